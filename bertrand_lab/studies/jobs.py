"""One run as a piece of work: what is sent to a worker, and what comes back."""

import contextlib
import pickle
import traceback
import warnings
from collections.abc import Generator
from pathlib import Path
from typing import NamedTuple

import cloudpickle

import registry
from agents.learner import Progress
from bertrand_env import InputError, Policy
from bertrand_env.settings import MarketWarning
from bertrand_lab.studies.cell import Cell, train_run


class Job(NamedTuple):
    """A run to train."""

    cell: Cell
    seed: int
    keep_weights: bool
    tensorboard: Path | None = None


class Failure(NamedTuple):
    """A run that did not finish. `cell` is its cell's key, and `details` its traceback."""

    cell: str
    seed: int
    reason: str
    details: str = ""


Ended = Generator[tuple[Job, Policy | Failure], None, None]
"""Each job with its outcome, in the order in which they end."""


class PackedJob:
    """A job with the user's code that it needs, as bytes that any transport can carry.

    Dask tries plain pickle first, which names a class where cloudpickle would send it, and it
    takes tuples and dataclasses apart. It leaves a plain object of bytes alone.
    """

    def __init__(self, job: Job) -> None:
        self.key, self.seed = job.cell.key, job.seed
        entries, named = registry.users_entries(), job.cell.users_entries()
        try:
            self.needed = cloudpickle.dumps((job, named))
        except (pickle.PicklingError, TypeError) as error:
            raise InputError(
                f"{self.key} cannot be sent to a worker ({error}). Open files, locks and "
                "connections inside the method that uses them, not at the top of the file"
            ) from None
        # A learner may look other names up as it trains, so those go too if they can.
        self.spare: dict[tuple[str, str], bytes] = {}
        for place in entries.keys() - named.keys():
            with contextlib.suppress(Exception):
                self.spare[place] = cloudpickle.dumps(entries[place])

    def unpack(self) -> Job:
        """On the worker: register the user's names, and return the job."""
        for (title, name), entry in self.spare.items():
            with contextlib.suppress(Exception):
                registry.CATALOGUES[title][name] = pickle.loads(entry)
        job, named = pickle.loads(self.needed)
        for (title, name), entry in named.items():
            registry.CATALOGUES[title][name] = entry
        return job


def failure_of(key: str, seed: int, error: BaseException) -> Failure:
    """The record of a run that `error` ended."""
    first_line = str(error).strip().partition("\n")[0]
    reason = f"{type(error).__name__}: {first_line}"
    if isinstance(error, ModuleNotFoundError):
        reason = (
            f"the worker cannot import {error.name!r}. Install it there or, if it is a file "
            "beside your plug-in, import it at the top of the plug-in so that it is sent along"
        )
    return Failure(key, seed, reason, "".join(traceback.format_exception(error)))


def attempt(packed: PackedJob, progress: Progress | None = None) -> bytes:
    """On the worker: train a job. `outcome_of` reads the policy or failure that this returns."""
    warnings.filterwarnings("ignore", category=MarketWarning)  # the sender has given them already
    try:
        job = packed.unpack()
        policy = train_run(job.cell, job.seed, job.keep_weights, progress, job.tensorboard)
        return cloudpickle.dumps(policy)
    except (Exception, SystemExit) as error:
        return cloudpickle.dumps(failure_of(packed.key, packed.seed, error))


def outcome_of(job: Job, answer: bytes | BaseException) -> Policy | Failure:
    """What became of a job, from a worker's answer or from the error that took its place."""
    if isinstance(answer, BaseException):
        return failure_of(job.cell.key, job.seed, answer)
    outcome: Policy | Failure = pickle.loads(answer)
    if isinstance(outcome, Policy) and outcome.run["revision"] != job.cell.revision():
        return Failure(job.cell.key, job.seed, "the worker runs another revision; update it")
    return outcome
