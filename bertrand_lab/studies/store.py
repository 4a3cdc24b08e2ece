"""The run store: a folder with one policy file for each run, and a list of cells for each study."""

import contextlib
import hashlib
import json
import re
import time
import uuid
from pathlib import Path
from typing import Any, NamedTuple

from bertrand_env import InputError, Policy, load_policy
from bertrand_env.files import DamagedFile, PathLike, as_path, check_format, write_whole
from bertrand_env.settings import one_of
from bertrand_lab.studies.cell import Cell
from bertrand_lab.studies.study import MAX_RUNS, Study

FORMAT = 1
ABANDONED_AFTER = 3600  # seconds; a younger draft may belong to another command


class Entry(NamedTuple):
    """A cell as its study lists it. Reading this needs no learner, and outlives its revision."""

    key: str
    settings: dict[str, Any]
    seeds: range
    baseline: str


def entry_of(cell: Cell, seeds: range) -> Entry:
    """How a study lists one of its cells."""
    return Entry(cell.key, cell.settings(), seeds, cell.baseline().key)


def entries_of(study: Study) -> list[Entry]:
    """How a study lists all its cells."""
    return [entry_of(cell, seeds) for cell, seeds in study.cells.items()]


class Store:
    """Every write is atomic, and any two writers of one run write the same results."""

    def __init__(self, folder: PathLike) -> None:
        self.folder = as_path("folder", folder)

    def path(self, key: str, seed: int) -> Path:
        """Where the run of this cell and seed is kept."""
        return self.folder / "runs" / key / f"seed-{seed}.npz"

    def load(self, entry: Entry, seed: int) -> Policy | None:
        """A stored run, or None. One that is not what its name says counts as damaged.

        The file that it started from may have been renamed since, as the key follows its content.
        """
        path = self.path(entry.key, seed)
        if not path.exists():
            return None
        policy = load_policy(path)
        stored = policy.run.get("settings")
        same = isinstance(stored, dict) and all(
            entry.settings.get(k, v) == v for k, v in stored.items() if k != "start_from"
        )
        if not same or (policy.run.get("key"), policy.run.get("seed")) != (entry.key, seed):
            raise DamagedFile(f"{path} holds a run of other settings or another seed")
        return policy

    def set_aside(self, key: str, seed: int) -> Path:
        """Move a run's file out of the way, keeping it."""
        target = self.folder / "damaged" / f"{key}-seed-{seed}-{uuid.uuid4().hex[:6]}.npz"
        target.parent.mkdir(exist_ok=True)
        with contextlib.suppress(FileNotFoundError):  # another command was first
            self.path(key, seed).rename(target)
        return target

    def remove_drafts(self) -> None:
        """Delete the half-written files that killed commands left."""
        for draft in self.folder.glob("runs/*/.*.part"):
            with contextlib.suppress(OSError):
                if time.time() - draft.stat().st_mtime > ABANDONED_AFTER:
                    draft.unlink()

    def record(self, study: Study) -> None:
        """List a study's cells, in place of the last list under its name."""
        cells = [
            entry._asdict() | {"seeds": [entry.seeds[0], entry.seeds[-1]]}
            for entry in entries_of(study)
        ]
        listing = {"format": FORMAT, "name": study.name, "recorded": time.time(), "cells": cells}
        digest = hashlib.sha256(study.name.encode()).hexdigest()[:12]
        path = self.folder / "studies" / f"{digest}.json"
        write_whole(path, json.dumps(listing, indent=1).encode())

    def listing(self, name: str | None) -> tuple[str, list[Entry]]:
        """The name and cells of a study in this folder, by default the last one run."""
        paths = sorted(self.folder.glob("studies/*.json"))
        if not paths:
            raise InputError(
                f"{self.folder} holds no study; give the --out folder of run or compare"
            )
        listings, last_run, errors = {}, {}, []
        for path in paths:
            try:
                study, when, entries = _read_listing(path)
                listings[study], last_run[study] = entries, when
            except DamagedFile as error:
                errors.append(error)
        if errors and name not in listings:
            raise errors[0]
        if name is None:
            name = max(last_run, key=last_run.__getitem__)
        return name, listings[one_of("study", name, listings)]


def _read_entry(cell: dict[str, Any], keys: set[str]) -> Entry:
    seeds = range(cell["seeds"][0], cell["seeds"][1] + 1)
    entry = Entry(cell["key"], dict(cell["settings"]), seeds, cell["baseline"])
    safe_as_folder = re.fullmatch(r"[\w-]+", entry.key)
    named = {"agent", "mechanism"} <= entry.settings.keys()
    if not safe_as_folder or not named or len(seeds) > MAX_RUNS or entry.baseline not in keys:
        raise ValueError(f"cell {entry.key!r} is incomplete")
    return entry


def _read_listing(path: Path) -> tuple[str, float, list[Entry]]:
    """Return a study's name, when it was last run, and its cells."""
    try:
        listing = json.loads(path.read_bytes())
        check_format(path, listing, FORMAT)
        keys = {cell["key"] for cell in listing["cells"]}
        entries = [_read_entry(cell, keys) for cell in listing["cells"]]
        return str(listing["name"]), float(listing["recorded"]), entries
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, OverflowError, RecursionError) as error:
        raise DamagedFile(
            f"{path} is damaged ({error!r}); run the study again to rewrite it. No run is lost"
        ) from None
