"""Training runs in processes on this machine. The caller does all the writing."""

import contextlib
import multiprocessing
import os
import signal
import time
from collections.abc import Callable, Iterator
from concurrent import futures
from multiprocessing.connection import Connection
from typing import TypeVar

import loky

from bertrand_env.usercode.ending import start_guard
from bertrand_lab.studies.jobs import Ended, Job, PackedJob, attempt, outcome_of

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
ROOM_TO_GROW = {"LOKY_MAX_MEMORY_LEAK_SIZE": "2e9"}
"""Loky restarts a worker that grows by this many bytes. Loading torch can pass its default."""
POLL_SECONDS = 0.2
_Result = TypeVar("_Result")

_pipe_to_parent: Connection
"""In a worker: where it reports the fraction of its run that is done."""


def _start_worker(pipe: Connection, parent: int) -> None:
    """Leave Ctrl-C to the parent, and end with all its children as soon as the parent does."""
    global _pipe_to_parent
    _pipe_to_parent = pipe
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.dup2(2, 1)  # a learner's prints must not land among the results
    start_guard(os.getpid(), parent)


def _attempt_and_report(packed: PackedJob, steps: int) -> bytes:
    last_report = time.monotonic()

    def report(played: int) -> None:
        nonlocal last_report
        if time.monotonic() - last_report > POLL_SECONDS:
            last_report = time.monotonic()
            _pipe_to_parent.send(played / steps)

    return attempt(packed, report)


@contextlib.contextmanager
def _ctrl_c_held() -> Iterator[None]:
    """A process started in here cannot be interrupted while it is still importing."""
    mask = getattr(signal, "pthread_sigmask", None)
    before = mask(signal.SIG_BLOCK, {signal.SIGINT}) if mask else ()
    try:
        yield
    finally:
        if mask:
            mask(signal.SIG_SETMASK, before)


class Worker:
    """One process in a pool of its own, so that its crash costs one piece of work."""

    def __init__(self) -> None:
        self._pipe, self._far_end = multiprocessing.Pipe()
        self._pool = loky.ProcessPoolExecutor(
            max_workers=1,
            initializer=_start_worker,
            initargs=(self._far_end, os.getpid()),
            env=ONE_THREAD | ROOM_TO_GROW,
        )
        self._fraction = 0.0

    def start(self, function: Callable[..., _Result], *args: object) -> futures.Future[_Result]:
        """Call `function(*args)` in the process."""
        self.fraction()  # empties the pipe of the last run's reports
        self._fraction = 0.0
        with _ctrl_c_held():
            return self._pool.submit(function, *args)

    def fraction(self) -> float:
        """How much of its run the process last said that it had done."""
        while self._pipe.poll():
            self._fraction = self._pipe.recv()
        return self._fraction

    def stop(self) -> None:
        """End the process, whatever it is doing."""
        self._pool.shutdown(kill_workers=True)
        self._pipe.close()
        self._far_end.close()


def on_this_machine(jobs: Iterator[Job], workers: int, under_way: Callable[[float], None]) -> Ended:
    """Train in `workers` processes. `under_way` hears the summed fractions of running jobs."""
    pool = [Worker() for _ in range(workers)]
    running: dict[futures.Future[bytes], Worker] = {}
    job_of: dict[Worker, Job] = {}
    under_way(0.0)
    try:
        while True:
            idle = [worker for worker in pool if worker not in job_of]
            for worker, job in zip(idle, jobs, strict=False):
                future = worker.start(_attempt_and_report, PackedJob(job), job.cell.learner.steps)
                running[future], job_of[worker] = worker, job
            if not running:
                return
            for future in futures.wait(running, POLL_SECONDS, futures.FIRST_COMPLETED).done:
                worker = running.pop(future)
                job, crash = job_of.pop(worker), future.exception()
                if crash is not None:
                    worker.stop()
                    pool[pool.index(worker)] = Worker()
                yield job, outcome_of(job, crash or future.result())
            under_way(sum(worker.fraction() for worker in job_of))
    finally:
        for worker in pool:
            worker.stop()
