"""A learning curve that stays short however long the training runs."""

import math

import numpy as np

N_SUMS = 6
PERIODS, PRICE, PROFIT, BOOK, LOSS, UPDATES = range(N_SUMS)
"""The sums that a stretch of training reports."""

POINTS = 100
WIDEST_AT_FIRST = 10_000


class Curve:
    """Sums over bins of `width` periods. When there are too many, neighbours merge."""

    def __init__(self, steps: int) -> None:
        self.width = min(math.ceil(steps / POINTS), WIDEST_AT_FIRST)
        self._bins = [np.zeros(N_SUMS)]
        self._ended = False

    def room(self) -> int:
        """The most periods that can be added at once without crossing the end of a bin."""
        left = self.width - int(self._bins[-1][PERIODS])
        return left if left > 0 and not self._ended else self.width

    def end_bin(self) -> None:
        """Start a new bin with the next period, however short this one is."""
        self._ended = True

    def add(self, sums: np.ndarray) -> None:
        """Count a stretch of training."""
        if self._ended or self._bins[-1][PERIODS] >= self.width:
            if len(self._bins) == 2 * POINTS:
                self._bins = list(np.reshape(self._bins, (POINTS, 2, N_SUMS)).sum(axis=1))
                self.width *= 2
            self._bins.append(np.zeros(N_SUMS))
            self._ended = False
        self._bins[-1] += sums

    def table(self) -> np.ndarray:
        """A row a bin: its last step, then mean price, profit, loss and share of book periods."""
        sums = np.array(self._bins).T
        return np.stack([sums[PERIODS].cumsum(), *means_of(sums)], axis=1)


def means_of(sums: np.ndarray) -> list[np.ndarray]:
    """Return the mean price, profit, loss and share of book periods, from sums on axis 0."""
    periods = sums[PERIODS]
    with np.errstate(invalid="ignore"):
        loss = sums[LOSS] / sums[UPDATES]
    return [sums[PRICE] / periods, sums[PROFIT] / periods, loss, sums[BOOK] / periods]
