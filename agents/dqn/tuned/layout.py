"""How one tuned DQN seller lies in memory.

It is a single NumPy record. Every shape is then known when compiling, and a kernel needs one
pointer. Widths are padded to whole vectors with zeros, which get no gradient and so stay zero.
"""

from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np

from agents.dqn.tuned.emit import LANES
from agents.dqn.tuned.tiles import AT_ONCE

W, M, V = 0, 1, 2  # the rows of a parameter block: weights and the two moments
ROLES = 3
SILENT, AWAKE, LINEAR = range(ROLES)
"""Roles of a second-layer unit: off and no longer moving; mostly off; mostly on."""

MOST_ACTED = 64
"""How many states that were acted in may hold a slot. Many gather before the first update."""

NO_SLOT = 2**32 - 1
CACHE_LINE, HUGE_PAGE = 64, 2**21
TRANSITION = np.dtype([("state", "u4"), ("action", "u4"), ("reward", "f4"), ("next_state", "u4")])


class Network(Protocol):
    """One record of `network_dtype`. Compiled code reads and writes its fields as attributes."""

    def __getattr__(self, field: str) -> Any: ...

    def __setattr__(self, field: str, value: Any) -> None: ...


def _padded(n: int, multiple: int = LANES) -> int:
    return -(-n // multiple) * multiple


def network_dtype(states: int, hidden: tuple[int, ...], actions: int, batch: int) -> np.dtype:
    """The record of one seller: parameters and moments, certificates, and scratch space."""
    width, units, tail = _padded(hidden[0], 2 * LANES), _padded(hidden[1]), _padded(actions + 1)
    slots = MOST_ACTED + 2 * batch  # a batch has states and next states
    fields = {
        # Blocks of (weights, m, v). A unit's block is its row of layer 2, then its "tail": its
        # weight for each action in layer 3, and its bias.
        "rows": ("f4", (states, 3, width)),
        "bias1": ("f4", (3, width)),
        "units": ("f4", (units, 3, width + tail)),
        "spare_unit": ("f4", (1, 3, width + tail)),
        "bias3": ("f4", (3, tail)),
        "caught_up": ("i8", (states,)),
        "target": ("f4", (states, tail)),
        # The linear units' part of the network: Q = folded @ h + offset.
        "folded": ("f4", (actions, width)),
        "offset": ("f4", (tail,)),
        "role": ("u4", (units,)),
        "members": ("u4", (ROLES, units + AT_ONCE)),
        "count": ("i8", (ROLES,)),
        "reach": ("f8", (ROLES,)),
        "travel": ("f8", (ROLES,)),
        "sign": ("f4", (units,)),
        "has_role": ("f4", (ROLES, units)),
        "renew": ("f4", (units,)),
        "flips": ("i8", (units,)),
        "last_flip": ("i8", (units,)),
        "asleep_since": ("i8", (units,)),
        # Each state's certificate, and the units that it leaves out.
        "anchor": ("f4", (states, width)),
        "issued": ("i8", (states,)),
        "margins": ("f4", (states, units)),
        "doubtful": ("f4", (units + LANES,)),
        "lapsed": ("u4", (slots + 1,)),
        "limit": ("f4", (ROLES,)),
        "length": ("f4", (states,)),
        "slack": ("f4", (states, ROLES)),
        "stamp": ("f8", (states, ROLES)),
        "n_watched": ("i4", (states,)),
        "watched": ("u2", (states, units + 1)),
        # The states evaluated since the last update, one to a slot.
        "slot": ("u4", (states,)),
        "state": ("u4", (slots + 1,)),
        "every_slot": ("u4", (slots + AT_ONCE,)),
        "hidden": ("f4", (slots, width)),
        "idle": ("f4", (slots, 4)),
        "drift": ("f4", (slots,)),
        "q": ("f4", (slots, tail)),
        "unbeaten": ("f4", (tail + LANES,)),
        "best": ("u4", (slots,)),
        "flipped": ("u4", (slots * units, 2)),
        "excess": ("f4", (slots * units,)),
        # One update's batch and gradients.
        "drawn": ("u8", (batch,)),
        "sloped": ("f4", (batch + LANES,)),
        "d_q": ("f4", (slots, tail)),
        "d_hidden": ("f4", (slots, width)),
        "d_folded": ("f4", (actions, width)),
        "products": ("f4", (max(units, slots) + AT_ONCE, tail + LANES)),
        "d_bias1": ("f4", (width,)),
        "d_bias3": ("f4", (tail,)),
        "d_units": ("f4", (units + 1, width + tail)),  # the last row serves all unflipped units
    }
    counts = ["periods", "updates", "reads", "n_slots", "n_ready", "n_learning"]
    counts += ["n_flipped", "edition", "target_period"]
    reals = ("learning_rate", "discount", "clip", "huber")
    formats: list[Any] = [*fields.values(), *["i8"] * len(counts), *["f8"] * len(reals)]
    sizes = [np.dtype(kind).itemsize for kind in formats]
    ends = np.cumsum([size if size == 8 else _padded(size, CACHE_LINE) for size in sizes])
    layout: Any = {
        "names": [*fields, *counts, *reals],
        "formats": formats,
        "offsets": [0, *ends[:-1].tolist()],
        "itemsize": _padded(int(ends[-1]), CACHE_LINE),
    }
    return np.dtype(layout)


def allocate(dtype: np.dtype, sellers: int) -> np.ndarray:
    """Zeroed records on huge-page boundaries. NumPy asks for huge pages from 4 MB up."""
    raw = np.zeros(sellers * dtype.itemsize + 2 * HUGE_PAGE, np.uint8)
    return np.ndarray(sellers, dtype, raw, -raw.ctypes.data % HUGE_PAGE)


def parameters(
    net: np.void, like: Mapping[str, np.ndarray], part: int = W
) -> dict[str, np.ndarray]:
    """Writable views of the weights, or of a moment, under PyTorch's names and shapes."""
    (second, first), actions = like["2.weight"].shape, len(like["4.bias"])
    units, width = net["units"][:second, part], net["bias1"].shape[1]
    return {
        "0.weight": net["rows"][:, part, :first].T,
        "0.bias": net["bias1"][part, :first],
        "2.weight": units[:, :first],
        "2.bias": units[:, width + actions],
        "4.weight": units[:, width : width + actions].T,
        "4.bias": net["bias3"][part, :actions],
    }
