"""Studies under stress: workers, kills, damage, a full disk, two commands, and a cluster."""

import dataclasses
import errno
import os
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import psutil
import pytest

import registry
from agents import Learner, QLearning
from bertrand_env import Policy, load_policy
from bertrand_env.usercode.loading import load_plugin
from bertrand_lab import Study, load_results, load_study, plan_study, run_study
from bertrand_lab.studies.workers import Worker

pytestmark = pytest.mark.slow
TEXT = 'seeds = 6\n[settings]\nagent = "q_learning"\nsteps = 800000\nstable_periods = 800000\n'


def tables(folder):
    return {
        path.relative_to(folder): load_policy(path).q.tobytes()
        for path in folder.glob("runs/*/*.npz")
    }


def wait_for(condition):
    deadline = time.monotonic() + 180
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    """A study's file, and its tables from one worker."""
    folder = tmp_path_factory.mktemp("unbroken")
    (folder / "study.toml").write_text(TEXT)
    run_study(load_study(folder / "study.toml"), folder, workers=1)
    assert len(tables(folder)) == 12
    return folder / "study.toml", tables(folder)


def command(study, out, *more):
    args = [sys.executable, "-m", "bertrand_lab", "run", study, "--out", out, *more]
    return subprocess.Popen(
        args, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True, start_new_session=True
    )


def test_a_dqn_seed_is_the_same_with_one_worker_or_two(tmp_path):
    study = Study(seeds=2, settings={"steps": 3000}, keep_weights=True)
    for workers in (1, 2):
        results = run_study(study, tmp_path / str(workers), workers)
    assert len(tables(tmp_path / "1")) == 4
    assert tables(tmp_path / "1") == tables(tmp_path / "2")
    policy = results.policy("baseline", 2)
    assert policy.visits.sum() == 6000
    assert policy.weights["1/2.weight"].shape == (128, 128)
    assert {"numba", "cpu"} <= policy.run["versions"].keys()


@pytest.mark.parametrize("blow", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_study_leaves_no_workers_and_resumes_to_the_same_results(
    tmp_path, unbroken, blow
):
    process = command(unbroken[0], tmp_path, "--workers", "2")
    wait_for(lambda: any(tmp_path.glob("runs/*/*.npz")))
    children = psutil.Process(process.pid).children()
    (os.killpg if blow == signal.SIGINT else os.kill)(process.pid, blow)
    said = process.communicate(timeout=60)[1]
    wait_for(lambda: not any(c.is_running() and c.status() != "zombie" for c in children))
    if blow == signal.SIGINT:
        assert (process.returncode, "again to resume" in said, "Traceback" in said) == (
            130,
            True,
            False,
        )
    assert 0 < plan_study(load_study(unbroken[0]), tmp_path).to_train < 12
    run_study(load_study(unbroken[0]), tmp_path)
    assert tables(tmp_path) == unbroken[1]


def test_a_full_disk_stops_the_study_and_loses_nothing(tmp_path, unbroken, cli, monkeypatch):
    def fsync(descriptor):
        if len(list(tmp_path.glob("runs/*/*.npz"))) == 3:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fsync)
        status, _, said = cli("run", unbroken[0], "--out", tmp_path)
    assert (status, "No space left" in said, "resume" in said) == (2, True, True)
    assert not list(tmp_path.rglob("*.part"))
    assert cli("run", unbroken[0], "--out", tmp_path)[0] == 0
    assert tables(tmp_path) == unbroken[1]


def test_two_commands_on_one_folder_do_no_harm(tmp_path, unbroken):
    both = [command(unbroken[0], tmp_path, "--workers", "1") for _ in range(2)]
    assert [(process.communicate(), process.returncode)[1] for process in both] == [0, 0]
    assert tables(tmp_path) == unbroken[1]


def test_only_missing_damaged_or_misplaced_runs_are_trained(tmp_path, unbroken, caplog):
    study = load_study(unbroken[0])
    run_study(study.resized(seeds=4), tmp_path)
    cut, misplaced, kept = sorted(tmp_path.glob("runs/*/*.npz"))[:3]
    cut.write_bytes(cut.read_bytes()[:900])
    misplaced.write_bytes(kept.read_bytes())
    written = kept.stat().st_mtime_ns
    assert load_results(tmp_path).cells()["runs"].tolist() == [2, 4]
    assert plan_study(study, tmp_path).to_train == 2 + 4
    run_study(study, tmp_path)
    assert str(cut) in caplog.text
    assert len(list(tmp_path.glob("damaged/*"))) == 2
    assert kept.stat().st_mtime_ns == written
    assert tables(tmp_path) == unbroken[1]


def test_a_run_that_raises_diverges_or_crashes_does_not_sink_the_rest(tmp_path, monkeypatch):
    @dataclasses.dataclass(frozen=True)
    class Fragile(Learner):
        name = "fragile"

        def train(self, market, seed, progress=None):
            if seed == 1:
                raise RuntimeError("no luck")
            if seed == 2:
                os._exit(3)
            return Policy(np.full((2, 375, 6), np.nan if seed == 3 else 0.0), market)

    monkeypatch.setitem(registry.AGENTS, "fragile", Fragile)
    results = run_study(
        Study(seeds=5, settings={"agent": "fragile", "order_book": False}), tmp_path, 2
    )
    reasons = {failure.seed: failure.reason for failure in results.failures}
    assert sorted(reasons) == [1, 2, 3]
    assert "no luck" in reasons[1]
    assert "diverged" in reasons[3]
    assert results.prices()["seed"].tolist() == [4, 5]


def test_the_learning_curve_stays_short():
    from bertrand_env import Market

    curve = QLearning(steps=5_000_000, stable_periods=10**9).train(Market(), 1).curve
    assert 100 <= len(curve) <= 200
    assert curve[-1, 0] == 5_000_000


@pytest.fixture
def cluster():
    from distributed import LocalCluster

    local = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0", "dashboard": False},
    }
    with LocalCluster(n_workers=0, silence_logs=50, **local) as cluster:
        yield cluster


@pytest.fixture
def add_worker(cluster, tmp_path_factory):
    """Start a Dask worker in an empty folder, as on another machine, and return its process."""
    workers = []
    flags = (
        "--host 127.0.0.1 --nthreads 1 --no-nanny --no-dashboard --dashboard-address 127.0.0.1:0"
    )

    def add():
        args = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address]
        folder = tmp_path_factory.mktemp("worker")
        workers.append(
            subprocess.Popen(args + flags.split(), cwd=folder, stderr=subprocess.DEVNULL)
        )
        return workers[-1]

    yield add
    for worker in workers:
        worker.kill()
        worker.wait()


def test_a_cluster_that_loses_a_worker_gives_the_local_results(
    tmp_path, unbroken, cluster, add_worker
):
    doomed, _ = add_worker(), add_worker()

    def kill_one_midway(done, total):
        if done == 3:
            doomed.kill()

    wait_for(lambda: len(cluster.scheduler.workers) == 2)
    study = load_study(unbroken[0])
    results = run_study(
        study, tmp_path, scheduler=cluster.scheduler_address, progress=kill_one_midway
    )
    assert doomed.poll() == -signal.SIGKILL
    assert not results.failures
    assert tables(tmp_path) == unbroken[1]


PLUG_IN = """
from dataclasses import dataclass
import numpy as np
import beside, registry
from agents import Learner
from bertrand_env import Policy, Seller, make_seller
from bertrand_env.mechanisms import Mechanism

@registry.register_mechanism
@dataclass(frozen=True)
class Plain(Mechanism):
    name = "plain"

@registry.register_seller
class Fixed(Seller):
    name = "fixed"
    def post(self, history, holder):
        return beside.index()

@registry.register_agent
@dataclass(frozen=True)
class Copycat(Learner):
    name = "copycat"
    def train(self, market, seed, progress=None):
        if seed == 2:
            import imported_late
        return Policy(np.full((2, 375, 6), make_seller("fixed", market).post([], -1)), market)
"""


@pytest.mark.usefixtures("catalogues_restored")
def test_a_plug_in_reaches_a_worker_that_joins_late(tmp_path, cluster, add_worker, caplog):
    (tmp_path / "plug.py").write_text(PLUG_IN)
    (tmp_path / "beside.py").write_text("def index(): return 11")
    (tmp_path / "imported_late.py").write_text("")
    load_plugin(tmp_path / "plug.py")
    workers_at_each_report = []

    def report(done, total):
        workers_at_each_report.append(len(cluster.scheduler.workers))

    def join_once_missed():
        wait_for(lambda: "waiting for workers" in caplog.text)
        add_worker()

    threading.Thread(target=join_once_missed, daemon=True).start()
    study = Study(seeds=2, settings={"agent": "copycat", "mechanism": "plain"})
    results = run_study(study, tmp_path, scheduler=cluster.scheduler_address, progress=report)
    assert set(workers_at_each_report) == {1}  # so the bar never claims to be compiling before
    assert [load_policy(path).q.max() for path in tmp_path.glob("runs/*/*.npz")] == [11, 11]
    assert [failure.seed for failure in results.failures] == [2, 2]
    assert "cannot import 'imported_late'" in results.failures[0].reason


def test_a_scheduler_that_dies_gives_one_message_and_the_way_to_resume(tmp_path):
    (tmp_path / "study.toml").write_text(TEXT)
    flags = "--host 127.0.0.1 --port 0 --no-dashboard --dashboard-address 127.0.0.1:0"
    args = [sys.executable, "-m", "distributed.cli.dask_scheduler", *flags.split()]
    with subprocess.Popen(args, stderr=subprocess.PIPE, text=True) as scheduler:
        try:
            address = next(line for line in scheduler.stderr if "Scheduler at" in line).split()[-1]
            process = command(tmp_path / "study.toml", tmp_path, "--scheduler", address)
            assert "waiting for workers" in process.stderr.readline()
        finally:
            scheduler.kill()
    said = process.communicate(timeout=60)[1]
    assert (process.returncode, said.count("lost the Dask scheduler")) == (1, 1)
    assert "again to resume" in said
    assert "Traceback" not in said
    assert "compiles" not in said


def test_a_worker_that_loads_a_large_library_after_its_first_run_is_kept():
    def load_half_a_gigabyte():
        sys.loaded = np.ones(500_000_000, np.uint8)
        time.sleep(1.1)  # loky looks at a worker's memory once a second

    worker = Worker()
    try:
        first = worker.start(os.getpid).result()
        worker.start(load_half_a_gigabyte).result()
        assert worker.start(os.getpid).result() == first
    finally:
        worker.stop()
