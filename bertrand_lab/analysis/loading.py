"""Loading: a study's cells by label, and the stored runs of each. Nothing is played here."""

import logging
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from bertrand_env import InputError, Market, Policy
from bertrand_env.files import DamagedFile
from bertrand_env.mechanisms import OrderBook
from bertrand_env.settings import check_int, one_of, one_or_many
from bertrand_lab.analysis.labels import labelled, own_settings, varying_settings
from bertrand_lab.studies.store import Entry

log = logging.getLogger("bertrand")

Load = Callable[[Entry, int], Policy | None]
"""Gives a cell's run of a seed, or None if it has not been trained."""


class StoredRuns:
    """The runs of one study, found by a cell's label and a seed.

    Attributes:
        entries: Each cell's settings, seeds and baseline, by its label.
        varying: The names of the settings in which the cells differ.
    """

    def __init__(self, entries: Sequence[Entry], load: Load) -> None:
        self.varying = varying_settings(entries)
        self.entries = labelled(entries, self.varying)
        self._labels = {entry.key: label for label, entry in self.entries.items()}
        self._load = load
        self._damaged: set[tuple[str, int]] = set()

    def entry(self, cell: str) -> Entry:
        """A cell as its study lists it. An unknown label is refused, with the nearest one."""
        return self.entries[one_of("cell", cell, self.entries)]

    def chosen(self, cells: Sequence[str] | None) -> list[str]:
        """The labels given, checked and without repeats; for None, every label."""
        labels = self.entries if cells is None else one_or_many("cells", cells)
        return list(dict.fromkeys(one_of("cell", cell, self.entries) for cell in labels))

    def baseline_of(self, cell: str) -> str:
        """The label of the same cell with no mechanism, which may be the cell itself."""
        return self._labels[self.entry(cell).baseline]

    def is_baseline(self, cell: str) -> bool:
        """Whether a cell has no mechanism."""
        return self.baseline_of(cell) == cell

    def key_columns(self, cell: str) -> dict[str, Any]:
        """What a table's row about this cell opens with: its label and its varying settings."""
        settings = own_settings(self.entry(cell))
        return {"cell": cell} | {name: _hashable(settings.get(name)) for name in self.varying}

    def policy(self, cell: str, seed: int) -> Policy:
        """One run's sellers. A run that is missing is refused, with the seeds that there are."""
        policy = self._load(self.entry(cell), check_int("seed", seed))
        if policy is None:
            seeds = [seed for seed, _ in self.policies(cell)]
            has = f"{len(seeds)} seeds from {seeds[0]} to {seeds[-1]}" if seeds else "no runs"
            raise InputError(f"{cell!r} has no run of seed {seed}; it has {has}")
        return policy

    def policies(self, cell: str) -> Iterator[tuple[int, Policy]]:
        """Each seed of a cell that has a run, with its sellers. A damaged run is named once."""
        entry = self.entry(cell)
        for seed in entry.seeds:
            if (cell, seed) in self._damaged:
                continue
            try:
                policy = self._load(entry, seed)
            except DamagedFile as error:
                log.warning("%s\nIt is left out; run the study again to redo it.", error)
                self._damaged.add((cell, seed))
                continue
            if policy is not None:
                yield seed, policy

    def has_runs(self, cell: str) -> bool:
        """Whether any run of the cell has finished."""
        return next(self.policies(cell), None) is not None

    def market(self, cell: str) -> Market:
        """The market in which a cell's runs were trained."""
        for _, policy in self.policies(cell):
            return policy.market
        raise InputError(f"{cell!r} has no finished run; run the study first")

    def main_cell(self) -> str:
        """The cell to follow when none is named: the paper's book, or else the first mechanism."""
        paper = {"mechanism": OrderBook.name, **OrderBook.defaults()}

        def rank(cell: str) -> tuple[bool, bool, bool]:
            is_papers = paper.items() <= self.entries[cell].settings.items()
            return self.has_runs(cell), is_papers, not self.is_baseline(cell)

        return max(self.entries, key=rank)


def _hashable(value: Any) -> Any:
    """Lists as tuples, so that a table can be grouped by them."""
    return tuple(map(_hashable, value)) if isinstance(value, list) else value
