"""What a table can read of one seller's past prices, as a small numbered set of tracks.

An exact best response needs a state that decides everything that the rivals will do. Eight
periods of prices are far too many. But a table of raw prices reads only the last few, and the
paper's strategic state reads only the last price and the latest run of moves. A *track* is a
class of one seller's eight-period pasts that no rival can ever tell apart.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bertrand_env.rules.strategic import HISTORY, strategic_state

Run = tuple[int, ...]
"""A seller's last seven price changes in grid indices, newest first."""


class RecentPrices:
    """The seller's last `depth` prices, as the digits of one number."""

    def __init__(self, n_prices: int, depth: int) -> None:
        self.n_prices, self.depth = n_prices, depth
        self.count: int = n_prices**depth

    def id_of(self, prices: Sequence[int]) -> int:
        """The track of eight price indices, oldest first."""
        return int(np.ravel_multi_index(tuple(prices[-self.depth :]), [self.n_prices] * self.depth))

    def prices_of(self, ids: np.ndarray) -> np.ndarray:
        """For each track, its prices, with the oldest of them repeated to fill eight periods."""
        ages = np.arange(HISTORY - 1, -1, -1).clip(max=self.depth - 1)
        return ids[:, None] // self.n_prices**ages % self.n_prices

    def following(self, ids: np.ndarray, posted: np.ndarray) -> np.ndarray:
        """Each track after the seller has posted one more price."""
        return (ids * self.n_prices + posted) % self.count


def _shortened(changes: Sequence[int], sharp: int) -> Run:
    """All that the strategic state can ever read of these changes.

    The latest run ends at the first change the other way, so older ones count as none. Once the
    run totals a sharp move, only the age of its older changes matters, and not their size.
    """
    kept, total = [0] * (HISTORY - 1), 0
    for age, change in enumerate(changes[: HISTORY - 1]):
        if change * total < 0:
            break
        size = min(abs(change), max(sharp - abs(total), 1))
        kept[age] = size if change > 0 else -size
        total += kept[age]
    return tuple(kept)


def _heights(run: Run) -> list[int]:
    """Eight prices that make these changes, oldest first, less the last of them."""
    return [-sum(run[:age]) for age in range(HISTORY - 1, -1, -1)]


class _RunClasses(NamedTuple):
    class_of: dict[Run, int]
    heights: np.ndarray  # of one run in each class
    following: np.ndarray  # the next class, for each class and each change from -sharp to sharp


@functools.cache
def _run_classes(sharp: int) -> _RunClasses:
    """Every run, merged wherever two give the same states whatever follows (Moore's algorithm)."""
    runs: list[Run] = [(0,) * (HISTORY - 1)]
    number_of = {runs[0]: 0}
    successors = []
    for run in runs:  # the list grows as new runs are found
        row = []
        for change in range(-sharp, sharp + 1):
            longer = _shortened((change, *run), sharp)
            if longer not in number_of:
                number_of[longer] = len(runs)
                runs.append(longer)
            row.append(number_of[longer])
        successors.append(row)

    following = np.array(successors)
    heights = np.array([_heights(run) for run in runs])
    histories = [[[0, height] for height in row] for row in heights.tolist()]
    classes = np.array([strategic_state(history, 0, 1, sharp) for history in histories])
    while True:
        signatures = np.column_stack([classes, classes[following]])
        _, firsts, finer = np.unique(signatures, axis=0, return_index=True, return_inverse=True)
        if len(firsts) == len(set(classes.tolist())):
            class_of = dict(zip(runs, finer.tolist(), strict=True))
            return _RunClasses(class_of, heights[firsts], finer[following[firsts]])
        classes = finer


class LatestRun:
    """The seller's last price, and its latest run of moves in one direction.

    Args:
        n_prices: The grid's size.
        sharp: The change, in grid indices, from which the strategic state calls a move sharp.
    """

    def __init__(self, n_prices: int, sharp: int) -> None:
        self.n_prices, self.sharp = n_prices, sharp
        self._classes = _run_classes(sharp)
        self.count: int = len(self._classes.heights) * n_prices
        last, posted = np.indices((n_prices, n_prices))
        change = (posted - last).clip(-sharp, sharp)
        self._following = (self._classes.following[:, change + sharp] * n_prices + posted).ravel()

    def id_of(self, prices: Sequence[int]) -> int:
        """The track of eight price indices, oldest first."""
        changes = np.diff(prices)[::-1].tolist()
        run_class = self._classes.class_of[_shortened(changes, self.sharp)]
        return run_class * self.n_prices + int(prices[-1])

    def prices_of(self, ids: np.ndarray) -> np.ndarray:
        """For each track, eight indices. Older ones may be off the grid: only changes are read."""
        run_class, last = np.divmod(ids, self.n_prices)
        return self._classes.heights[run_class] + last[:, None]

    def following(self, ids: np.ndarray, posted: np.ndarray) -> np.ndarray:
        """Each track after the seller has posted one more price."""
        return self._following.take(ids * self.n_prices + posted)


Tracks = RecentPrices | LatestRun
