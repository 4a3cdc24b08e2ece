"""Training runs on a Dask cluster. The caller does all the writing, so workers need no disk."""

import contextlib
import logging
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from typing import TYPE_CHECKING

from agents.extras import require
from bertrand_env import InputError
from bertrand_lab.studies.jobs import Ended, Job, PackedJob, attempt, outcome_of

if TYPE_CHECKING:
    from distributed import Client, Future

log = logging.getLogger("bertrand")
CONNECT_SECONDS = 10
POLL_SECONDS = 0.1
ROLL_CALL_SECONDS = 2.0
LOST = "lost the Dask scheduler at {}. Start it and its workers again."


def on_cluster(jobs: Iterator[Job], address: str, under_way: Callable[[float], None]) -> Ended:
    """Train on the Dask scheduler at `address`, which retries the runs of a worker that dies.

    `under_way` is called now and then while the cluster has workers.
    """
    distributed = require("distributed", "cluster")
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address!r} ({error}); start one with `dask scheduler`"
        ) from None
    with _quiet_once_lost(client), client:
        sent = {
            client.submit(attempt, PackedJob(job), pure=False, priority=-rank): job
            for rank, job in enumerate(jobs)
        }
        ended = distributed.as_completed(sent, loop=client.loop)
        staffed, next_roll_call = True, 0.0
        while sent:
            if time.monotonic() >= next_roll_call:
                staffed = _roll_call(client, address, was_staffed=staffed)
                next_roll_call = time.monotonic() + ROLL_CALL_SECONDS
                if staffed:
                    under_way(0.0)
            if not ended.has_ready():
                time.sleep(POLL_SECONDS)
                continue
            future = next(ended)
            job = sent.pop(future)
            yield job, outcome_of(job, _answer(future, client, address))


@contextlib.contextmanager
def _quiet_once_lost(client: "Client") -> Iterator[None]:
    """Drop the tracebacks that Dask logs as it fails to reconnect. `LOST` says it all."""

    def connected(_: logging.LogRecord) -> bool:
        return bool(client.status == "running")

    loggers = [logging.getLogger(f"distributed.{part}") for part in ("client", "core", "batched")]
    for logger in loggers:
        logger.addFilter(connected)
    try:
        yield
    finally:
        for logger in loggers:
            logger.removeFilter(connected)


def _roll_call(client: "Client", address: str, was_staffed: bool) -> bool:
    """Whether the cluster has workers. Say so when it has just been found to have none."""
    if client.status != "running":
        raise ConnectionError(LOST.format(address))
    try:
        staffed = bool(client.nthreads())
    except (OSError, AttributeError):  # a client that loses its scheduler sets it to None
        raise ConnectionError(LOST.format(address)) from None
    if was_staffed and not staffed:
        log.warning(
            "waiting for workers: the scheduler has none. Start one with `dask worker %s`", address
        )
    return staffed


def _answer(future: "Future", client: "Client", address: str) -> bytes | BaseException:
    try:
        answer: bytes = future.result()
    except CancelledError:  # nothing but a lost or restarted scheduler cancels our runs
        raise ConnectionError(LOST.format(address)) from None
    except Exception as error:
        _roll_call(client, address, was_staffed=False)
        return error
    future.release()
    return answer
