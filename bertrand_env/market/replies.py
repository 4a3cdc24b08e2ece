"""What one seller could earn in a period while its rivals' prices stay as they are."""

from collections.abc import Iterable, Sequence

import numpy as np

from bertrand_env.market.demand import spot_at
from bertrand_env.market.market import Market

SCANNED = 200
"""On a grid of more prices than this, the best reply is found by narrowing a scan."""


def profits_by_price(
    market: Market, prices: Sequence[float], seat: int, indices: Iterable[int] | None = None
) -> list[float]:
    """A seller's expected spot profit at each grid price, while its rivals keep to `prices`.

    `indices` picks some of the grid's prices in place of all.
    """
    before, after = prices[:seat], prices[seat + 1 :]
    own_prices = market.prices if indices is None else [market.prices[index] for index in indices]
    return [spot_at(market.stage, [*before, own, *after]).profits[seat] for own in own_prices]


def best_reply(market: Market, prices: Sequence[float], seat: int) -> int:
    """The grid index that earns most in one period against `prices`; the lowest if several do.

    On a fine grid it narrows an even scan around its best point. The prices next to each rival's
    are always tried, because that is where profit can jump.
    """
    top = market.n_prices - 1
    nearest = [market.nearest_index(price) for price in prices]
    edges = {min(max(index + side, 0), top) for index in nearest for side in (-1, 0, 1)}
    low, high = 0, top
    while True:
        stride = 1 + (high - low) // SCANNED
        tried = sorted({*range(low, high, stride), high, *edges})
        best = tried[int(np.argmax(profits_by_price(market, prices, seat, tried)))]
        if stride == 1:
            return best
        edges.add(best)
        low, high = max(best - stride, 0), min(best + stride, top)
