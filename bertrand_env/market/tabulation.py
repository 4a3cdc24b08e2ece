"""A plain Python function of prices, as the table that `rules.demand.tabulated` reads."""

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np

MAX_ROWS = 300_000
"""A larger table is never filled, so loops over it stay in Python."""

ROWS_CACHED = 100_000
NEGLIGIBLE = 1e-14

Answer = Callable[[Sequence[float], float], tuple[float, ...]]
"""From each seller's price and a shock, to each seller's quantity and then the surplus."""


class DemandTable:
    """Rows are worked out when they are first read. `filled` has them all, for compiled code."""

    def __init__(
        self, answer: Answer, prices: Sequence[float], shocks: Sequence[float], n_sellers: int
    ) -> None:
        self._answer, self._prices, self._shocks = answer, prices, shocks
        self._n_sellers = n_sellers
        self._profiles = len(prices) ** n_sellers
        self._rows_a_shock = self._profiles + n_sellers * len(prices)
        self._known: dict[int, tuple[float, ...]] = {}

    def on(self, prices: Sequence[float]) -> "DemandTable":
        """The same demand on another grid."""
        return DemandTable(self._answer, prices, self._shocks, self._n_sellers)

    def __getitem__(self, row: int) -> tuple[float, ...]:
        if row not in self._known:
            if len(self._known) >= ROWS_CACHED:
                self._known.clear()
            self._known[row] = self._work_out(row)
        return self._known[row]

    @property
    def fits(self) -> bool:
        """Whether the table is small enough to fill."""
        return self._rows_a_shock * len(self._shocks) <= MAX_ROWS

    @functools.cached_property
    def filled(self) -> np.ndarray:
        """Every row."""
        rows = range(self._rows_a_shock * len(self._shocks))
        return np.array([self._work_out(row) for row in rows])

    def _work_out(self, row: int) -> tuple[float, ...]:
        shock, profile = divmod(row, self._rows_a_shock)
        if profile >= self._profiles:
            seat, index = divmod(profile - self._profiles, len(self._prices))
            return self._alone(seat, self._prices[index], self._shocks[shock])
        prices: list[float] = []
        for _ in range(self._n_sellers):
            profile, index = divmod(profile, len(self._prices))
            prices.insert(0, self._prices[index])
        return self._answer(prices, self._shocks[shock])

    def _alone(self, seat: int, price: float, shock: float) -> tuple[float, ...]:
        """Demand from buyers who see one seller: its rivals are priced just out of the market.

        The row is NaN if no price puts the rivals out.
        """

        def against(rivals_price: float) -> tuple[float, ...]:
            prices = [rivals_price] * self._n_sellers
            prices[seat] = price
            return self._answer(prices, shock)

        def rivals_are_out(rivals_price: float) -> bool:
            quantities = against(rivals_price)[:-1]
            return sum(quantities[:seat] + quantities[seat + 1 :]) <= NEGLIGIBLE * sum(quantities)

        low, high = self._prices[0], self._prices[-1]
        try:
            while not rivals_are_out(high):
                if high > 1e9 * self._prices[-1]:
                    raise OverflowError
                high *= 2
            for _ in range(50):
                middle = (low + high) / 2
                low, high = (low, middle) if rivals_are_out(middle) else (middle, high)
            return against(high)
        except (ValueError, OverflowError):  # the function was not written for such prices
            return (math.nan,) * (self._n_sellers + 1)
