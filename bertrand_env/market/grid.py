"""The prices that sellers can post, and how far one of the paper's steps reaches among them."""

import bisect
import functools
import math
from collections.abc import Sequence

import numpy as np

from bertrand_env.settings import InputError

MAX_PRICES = 10**6 + 1

STEP_SHARE = 0.1738097297157949
"""The paper's grid step, 1.1 / 14, as a share of its gap from the Nash to the monopoly price."""

HALFWAY = 0.5 + 1e-6
"""A price rounds up only if it is further than this from one grid price towards the next."""

PAPERS_STEPS = 14
FINE_STEP = 10**6
"""On a grid of real prices, positions are counted in millionths of a step."""


def count_ticks(low: float, high: float, tick: float) -> int:
    """How many prices lie from `low` to `high`, a `tick` apart."""
    ticks = (high - low) / tick + 1e-6
    if not 1 <= ticks < MAX_PRICES:
        raise InputError(
            f"a tick of {tick:g} from min_price {low:g} to max_price {high:g} gives "
            f"{max(ticks, 0) // 1 + 1:,.0f} prices; choose one that gives 2 to {MAX_PRICES:,}"
        )
    return int(ticks) + 1


@functools.lru_cache(maxsize=8)
def ticked_prices(low: float, tick: float, count: int) -> tuple[float, ...]:
    """Prices a `tick` apart, rounded so that 12.34 is not 12.340000000000002."""
    prices = low + tick * np.arange(count)
    decimals = 13 - math.ceil(math.log10(prices[-1]))
    return tuple(prices.round(decimals).tolist())


def nearest_index(prices: Sequence[float], price: float) -> int:
    """Find the nearest of some sorted prices. Halfway goes down, whatever a float's last digits."""
    above = bisect.bisect_left(prices, price, 1, len(prices) - 1)
    halfway = prices[above - 1] + HALFWAY * (prices[above] - prices[above - 1])
    return above if price > halfway else above - 1


def nearest_indices(positions: np.ndarray) -> np.ndarray:
    """Round fractional grid indices by the rule of `nearest_index`."""
    indices: np.ndarray = np.ceil(positions - HALFWAY).astype(np.int64)
    return indices


def step_of_gap(prices: Sequence[float], gap: float) -> float:
    """One step in money, where `gap` is the monopoly price less the Nash price.

    With no gap to speak of, it is the same share of the grid as the paper's step is of its own.
    """
    span = prices[-1] - prices[0]
    return STEP_SHARE * gap if gap > 1e-5 * span else span / PAPERS_STEPS


def positions(prices: Sequence[float], step: float) -> tuple[int, ...]:
    """Each price's distance from the lowest, in whole units, so that ties are decided exactly."""
    steps = (np.array(prices) - prices[0]) / step
    return tuple(np.rint(FINE_STEP * steps).astype(np.int64).tolist())
