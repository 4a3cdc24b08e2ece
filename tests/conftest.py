import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

os.environ.update(OMP_NUM_THREADS="1", MKL_NUM_THREADS="1", MPLBACKEND="Agg")
os.environ["LOKY_MAX_CPU_COUNT"] = "1"  # unless a test asks for more: each worker would compile
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def root():
    return Path(__file__).parent.parent


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run the command in this process, in an empty folder: its status, stdout and stderr."""
    from bertrand_lab.cli.main import main

    monkeypatch.chdir(tmp_path)

    def run(*args):
        try:
            status = main([str(arg) for arg in args])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def python(tmp_path):
    """Run Python in a new process, in an empty folder, and return what it printed."""

    def run(*args, **env):
        command = [sys.executable, *map(str, args)]
        done = subprocess.run(
            command, cwd=tmp_path, env=os.environ | env, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run


@pytest.fixture
def browser():
    import shutil

    from playwright.sync_api import sync_playwright

    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None and not os.environ.get("CI"):
        pytest.skip("needs Chromium on the PATH")
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=path, args=["--disable-quic"])
        yield chromium
        chromium.close()


@pytest.fixture(scope="session")
def training():
    """Start a run that a test can carry on a stretch at a time, with an optional fixed rival."""
    from agents.seats import Fixed
    from agents.training.run import Training
    from bertrand_env.randomness import streams

    def start(learner, market, seed, rival=None):
        rngs = streams(seed)
        seats = learner.take_seats(market, range(market.n_sellers if rival is None else 1), rngs)
        if rival is not None:
            seats.append(Fixed.of(rival).take_seat(market, 1, rngs.opponents))
        return Training(market, seats, learner, rngs)

    return start


@pytest.fixture(scope="session")
def share_of_best_response():
    """A greedy table's profit against a rival that holds 1, 4, 7, 10 or 13, over the best."""
    import numpy as np

    from bertrand_env import make_market
    from bertrand_env.sellers import Hold
    from bertrand_lab.diagnostics import Lineup

    market = make_market(order_book=False)
    starts = np.random.default_rng(0).integers(15, size=(20, 8, 2))

    def share(seller):
        earned = best = 0.0
        for held in (1, 4, 7, 10, 13):
            earned += (
                Lineup([seller, Hold([held])], market).play(starts, 250).profits[..., 0].mean()
            )
            reach = np.clip(held + np.array([-4, -3, -1, 0, 1, 3]), 0, 14)
            best += max(
                market.spot([market.prices[k], market.prices[held]]).profits[0] for k in reach
            )
        return earned / best

    return share


@pytest.fixture
def catalogues_restored(monkeypatch):
    """Forget whatever a test registers, and the folders of its plug-ins."""
    import registry

    monkeypatch.setattr(sys, "path", sys.path[:])
    kept = [(catalogue, dict(catalogue)) for catalogue in registry.CATALOGUES.values()]
    yield
    for catalogue, entries in kept:
        catalogue.clear()
        catalogue.update(entries)
