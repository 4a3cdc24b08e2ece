"""A study's cells by their labels, and the stored runs of each. Nothing is played here."""

import dataclasses
import json
import logging
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from bertrand_env import InputError, Market, Policy
from bertrand_env.files import DamagedFile
from bertrand_env.mechanisms import OrderBook
from bertrand_env.settings import one_of, one_or_many
from bertrand_lab.studies.store import Entry

KINDS = ("agent", "demand", "mechanism")
"""The settings that decide which others a cell has, and what their defaults are."""
MARKET_SETTINGS = {field.name for field in dataclasses.fields(Market)}
FINE_GRID = ("n_prices", "tick", "step_in_money")
"""The settings that continuous actions change by themselves."""

log = logging.getLogger("bertrand")

Load = Callable[[Entry, int], Policy | None]
"""Gives a cell's run of a seed, or None if it has not been trained."""


def own_settings(entry: Entry) -> dict[str, Any]:
    """The settings that describe a cell. With no mechanism, when it starts is not among them."""
    if entry.settings["mechanism"] != "none":
        return entry.settings
    return {name: value for name, value in entry.settings.items() if name != "mechanism_starts"}


def peers(entries: Mapping[str, Entry], name: str) -> list[list[str]]:
    """The labels of `entries`, in groups within which values of the setting `name` compare.

    A market's setting is compared among the cells with the same demand, and any other among those
    with the same agent, since demands and agents differ in defaults that nobody has varied.
    For the same reason, the grids of cells with continuous actions are compared apart.
    """
    groups: dict[str, list[str]] = defaultdict(list)
    for cell, entry in entries.items():
        groups[_owner(entry, name)].append(cell)
    return list(groups.values())


def _owner(entry: Entry, name: str) -> str:
    if name in KINDS:
        return ""
    owner = entry.settings.get("demand" if name in MARKET_SETTINGS else "agent")
    is_fine = name in FINE_GRID and "continuous" in json.dumps(entry.settings.get("actions"))
    return json.dumps([owner, is_fine])


def varying_settings(entries: Sequence[Entry]) -> list[str]:
    """The settings that tell cells apart, beyond those that come with their `KINDS`."""
    values: dict[tuple[str, str], set[str]] = defaultdict(set)
    for entry in entries:
        for name, value in own_settings(entry).items():
            values[name, _owner(entry, name)].add(json.dumps(value))
    varying = [name for (name, _), seen in values.items() if len(seen) > 1]
    return list(dict.fromkeys([*varying, *partly_listed(entries)]))


def partly_listed(entries: Sequence[Entry]) -> list[str]:
    """The settings that one cell lists and another, of the same `KINDS`, leaves out."""
    listings = Counter(name for entry in entries for name in own_settings(entry))
    left_out_by_some = [name for name, count in listings.items() if count < len(entries)]
    is_listed: dict[tuple[str, str, str], set[bool]] = defaultdict(set)
    for entry in entries:
        kind, own = json.dumps([entry.settings.get(each) for each in KINDS]), own_settings(entry)
        for name in left_out_by_some:
            is_listed[name, kind, _owner(entry, name)].add(name in own)
    return sorted({name for (name, *_), seen in is_listed.items() if len(seen) > 1})


def cell_label(entry: Entry, varying: Sequence[str]) -> str:
    """A cell's label, such as "baseline" or "order_book book_share=0.2"."""
    settings = own_settings(entry)
    words = [_joined(settings["agent"])] if "agent" in varying else []
    words.append("baseline" if settings["mechanism"] == "none" else settings["mechanism"])
    for name in varying:
        if name not in ("agent", "mechanism") and settings.get(name) not in (None, []):
            words.append(f"{name}={_joined(settings[name])}")
    return " ".join(words)


def _joined(value: Any) -> str:
    """A value with no spaces. A list of lists, with one for each seat, is parted by slashes."""
    if not isinstance(value, list):
        return str(value)
    nested = any(isinstance(item, list) for item in value)
    return ("/" if nested else ",").join(map(_joined, value))


class StoredRuns:
    """The runs of one study, found by a cell's label and a seed.

    Attributes:
        entries: Each cell's settings, seeds and baseline, by its label.
        varying: The names of the settings in which the cells differ.
    """

    def __init__(self, entries: Sequence[Entry], load: Load) -> None:
        self.varying = varying_settings(entries)
        labels = [cell_label(entry, self.varying) for entry in entries]
        uses = Counter(labels)  # two files of one name give one label, so the keys are added
        self.entries = {
            label if uses[label] == 1 else f"{label} {entry.key}": entry
            for label, entry in zip(labels, entries, strict=True)
        }
        self._labels = {entry.key: label for label, entry in self.entries.items()}
        self.load = load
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

    def policies(self, cell: str) -> Iterator[tuple[int, Policy]]:
        """Each seed of a cell that has a run, with its sellers. A damaged run is named once."""
        entry = self.entry(cell)
        for seed in entry.seeds:
            if (cell, seed) in self._damaged:
                continue
            try:
                policy = self.load(entry, seed)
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
