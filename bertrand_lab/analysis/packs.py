"""A pack: all the runs of one cell in one small file, with their arrays stacked by seed.

Most packs keep only how the sellers play. A table that is certain of its action in every state is
stored as those actions, under "actions" in place of "q". Format 1 held sellers that were alike;
format 2 also holds unlike seats, tables of probabilities and learning curves. Format 3 also holds
networks, which differ in length, so their bytes are padded with zeros and their `lengths` are kept.
"""

import dataclasses
import functools
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from bertrand_env import Policy
from bertrand_env.files import check_format, read_archive, write_archive
from bertrand_env.sellers.policy import arrays_of, header_of, policy_from, policy_of_seats, seats_of

FORMAT = 3


def play_only(policy: Policy, keep_curve: bool = False) -> Policy:
    """The same play and the same record of its run, without values, visits or weights."""
    seats = [seat.as_probabilities()._replace(visits=None) for seat in seats_of(policy)]
    bare = policy_of_seats(seats, policy.market, last_history=policy.last_history, run=policy.run)
    if keep_curve and policy.curve is not None:
        return dataclasses.replace(bare, curve=policy.curve.astype(np.float32))
    return bare


def _is_table(name: str) -> bool:
    return name.partition("/")[0] == "q"


def _is_certain(tables: list[np.ndarray]) -> bool:
    """Whether every row of every table gives one action a probability of 1."""
    return all(
        (table.max(axis=-1) == 1).all() and np.count_nonzero(table) * table.shape[-1] == table.size
        for table in tables
    )


def write_pack(path: Path, runs: Mapping[int, Policy]) -> None:
    """Write one cell's runs, given by seed. They must have been trained with the same settings."""
    policies = [runs[seed] for seed in sorted(runs)]
    arrays = [arrays_of(policy) for policy in policies]
    stacked, n_actions, lengths = {}, {}, {}
    for name in arrays[0]:
        each = [own[name] for own in arrays]
        if _is_table(name) and _is_certain(each):
            name = name.replace("q", "actions", 1)
            n_actions[name] = each[0].shape[-1]
            smallest = np.min_scalar_type(n_actions[name])
            each = [table.argmax(axis=-1).astype(smallest) for table in each]
        if name.startswith("onnx/"):
            lengths[name] = [len(graph) for graph in each]
            each = [np.pad(graph, (0, max(lengths[name]) - len(graph))) for graph in each]
        stacked[name] = np.stack(each)
    headers = [header_of(policy) for policy in policies]
    header = {"format": FORMAT, "n_actions": n_actions, "lengths": lengths, "policies": headers}
    write_archive(path, header, stacked)
    open_pack.cache_clear()


class Pack:
    """A pack of any format, read into memory."""

    def __init__(self, path: Path) -> None:
        header, self._arrays = read_archive(path)
        check_format(path, header, FORMAT)
        self._path, self._headers = path, header["policies"]
        self._n_actions, self._lengths = header["n_actions"], header.get("lengths", {})
        if header["format"] == 1:
            self._upgrade()
        self._places = {each["run"]["seed"]: place for place, each in enumerate(self._headers)}

    @property
    def seeds(self) -> list[int]:
        """The seeds whose runs it holds."""
        return list(self._places)

    def run(self, seed: int) -> Policy | None:
        """The run of one seed, or None. Stored actions come back as probabilities of 0 and 1."""
        if seed not in self._places:
            return None
        place = self._places[seed]
        arrays = {name: array[place].copy() for name, array in self._arrays.items()}
        for name, lengths in self._lengths.items():
            arrays[name] = arrays[name][: lengths[place]]
        for name, n_actions in self._n_actions.items():
            probabilities = np.eye(n_actions, dtype=np.float32).take(arrays.pop(name), axis=0)
            arrays[name.replace("actions", "q", 1)] = probabilities
        return policy_from(self._path, self._headers[place], arrays)

    def _upgrade(self) -> None:
        """Format 1 has one number of actions, and headers that describe the unpacked runs."""
        if "actions" not in self._arrays:
            self._n_actions = {}
            return
        self._n_actions = {"actions": self._n_actions}
        self._headers = [header | {"kind": "probabilities"} for header in self._headers]


@functools.lru_cache(maxsize=4)
def open_pack(path: Path) -> Pack:
    """The pack at `path`. The last few are kept, since a cell's runs are read one by one."""
    return Pack(path)
