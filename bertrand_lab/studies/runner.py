"""Running a study: finding what is missing, training it, and storing it."""

import contextlib
import logging
import statistics
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import loky

from agents.training.live_curves import tensorboard_folder
from bertrand_env.files import DamagedFile, PathLike, check_writable
from bertrand_env.settings import check_int, check_type
from bertrand_lab.studies.cell import Cell
from bertrand_lab.studies.cluster import on_cluster
from bertrand_lab.studies.jobs import Failure, Job
from bertrand_lab.studies.store import Store, entry_of
from bertrand_lab.studies.study import Study
from bertrand_lab.studies.workers import on_this_machine

log = logging.getLogger("bertrand")
MAX_WORKERS = 1024


class Plan(NamedTuple):
    """What running a study would take.

    Attributes:
        cells: The combinations of settings, with their baselines.
        runs: The runs of all cells, one for each seed.
        to_train: The runs that the folder lacks.
        workers: The processes that would train them.
        seconds: A rough guess at the wall-clock time.
    """

    cells: int
    runs: int
    to_train: int
    workers: int
    seconds: float


def _survey(study: Study, store: Store, repair: bool) -> tuple[list[Job], dict[Cell, list[float]]]:
    """Return the runs still to train, and the seconds that each cell's stored runs took."""
    check_type("study", study, Study)
    entries = {cell: entry_of(cell, seeds) for cell, seeds in study.cells.items()}
    jobs, seconds = [], {cell: list[float]() for cell in study.cells}
    for cell, seed in study.runs():
        try:
            policy = store.load(entries[cell], seed)
        except DamagedFile as error:
            policy = None
            if repair:
                kept_as = store.set_aside(cell.key, seed)
                log.warning("%s\nIt is kept as %s, and trained again.", error, kept_as)
        if policy is None or (study.keep_weights and not policy.run.get("weights_kept")):
            jobs.append(Job(cell, seed, study.keep_weights))
        elif isinstance(policy.run.get("seconds"), float):
            seconds[cell].append(policy.run["seconds"])
    for cell in dict.fromkeys(job.cell for job in jobs):
        cell.learner.check(cell.market)  # a study opens even if its learner's library is missing
    return jobs, seconds


def _worker_limit(workers: int | None) -> int:
    return loky.cpu_count() if workers is None else check_int("workers", workers, 1, MAX_WORKERS)


def plan_study(study: Study, out: PathLike, workers: int | None = None) -> Plan:
    """Count a study's runs and estimate its time, writing nothing.

    A cell's time is the median of its stored runs or, with none, its learner's own estimate.

    Args:
        study: The study to plan.
        out: The folder that it would run in. Runs already there are not counted as work.
        workers: The processes that it would train in; by default one for each core.

    Returns:
        The counts `cells`, `runs`, `to_train` and `workers`, and the estimate `seconds`.
    """
    jobs, timed = _survey(study, Store(out), repair=False)
    seconds_a_run = {
        cell: statistics.median(timed[cell] or [cell.learner.estimate_seconds(cell.market)])
        for cell in {job.cell for job in jobs}
    }
    workers = max(1, min(_worker_limit(workers), len(jobs)))
    seconds = sum(seconds_a_run[job.cell] for job in jobs) / workers
    return Plan(len(study.cells), len(study.runs()), len(jobs), workers, seconds)


def _warn_of_reuse(study: Study, jobs: list[Job]) -> None:
    """A run's key cannot see an edit to a user's class. It does see one to a demand."""
    to_train = Counter(job.cell for job in jobs)
    reusing = [cell for cell, seeds in study.cells.items() if to_train[cell] < len(seeds)]
    places = {place for cell in reusing for place in cell.users_entries()}
    if names := sorted(repr(name) for catalogue, name in places if catalogue != "demands"):
        log.warning(
            "stored runs of %s are reused. If you have edited that code since, raise its class's "
            "`revision` (1 by default) to train them again.",
            " and ".join(names),
        )


def train_missing(
    study: Study,
    store: Store,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[float, int], None] | None = None,
    tensorboard: PathLike | None = None,
) -> list[Failure]:
    """Train and store the runs of `study` that `store` lacks, and return those that failed."""
    if workers is not None and scheduler is not None:
        log.warning("workers has no effect with a scheduler, whose own workers do the training")
    workers = _worker_limit(workers)
    jobs, _ = _survey(study, store, repair=True)
    _warn_of_reuse(study, jobs)
    check_writable(store.folder / "studies" / "study.json")
    if tensorboard is not None:
        folder = tensorboard_folder(tensorboard)
        jobs = [job._replace(tensorboard=folder) for job in jobs]
    store.record(study)
    store.remove_drafts()
    done, failures = 0, list[Failure]()

    def report(under_way: float = 0.0) -> None:
        if progress and jobs:
            progress(done + under_way, len(jobs))

    def still_missing(job: Job) -> bool:
        """Another command on this folder may have trained the run since the survey."""
        nonlocal done
        stored = not job.keep_weights and store.path(job.cell.key, job.seed).exists()
        done += stored
        return not stored

    queue = filter(still_missing, jobs)
    if scheduler is None:
        ended = on_this_machine(queue, min(workers, len(jobs)), report)
    else:
        ended = on_cluster(queue, scheduler, report)
    with contextlib.closing(ended):
        for job, outcome in ended:
            if isinstance(outcome, Failure):
                is_repeat = any(outcome.reason == earlier.reason for earlier in failures)
                reason = "as above" if is_repeat else outcome.reason
                log.warning("%s, seed %d failed: %s", outcome.cell, outcome.seed, reason)
                failures.append(outcome)
            else:
                outcome.save(store.path(job.cell.key, job.seed))
            done += 1
            report()
    return failures
