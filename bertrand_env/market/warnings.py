"""Warnings about a market that can be played, but is probably a mistake."""

import inspect
import warnings
from collections.abc import Iterator, Sequence

from bertrand_env.market.demand import Spot
from bertrand_env.settings import MarketWarning

FEW_BUYERS = 1e-6
BUILDING_MODULES = ("bertrand_env.", "bertrand_lab.", "agents.", "dataclasses")


def market_warnings(prices: Sequence[float], nash: Spot, monopoly: Spot) -> Iterator[str]:
    """What is wrong with a market that has these grid prices and benchmarks."""
    if sum(nash.quantities) < FEW_BUYERS:
        yield (
            f"almost nobody buys: even at the Nash price, {nash.realized_price:.4g}, sales are "
            f"{sum(nash.quantities):.1g}. Set the demand on the scale of the costs (for logit, "
            "qualities and mu), or let bertrand_env.calibrate do it"
        )
        return
    lowest = prices[0] - (prices[1] - prices[0]) / 2
    highest = prices[-1] + (prices[-1] - prices[-2]) / 2
    for name, benchmark in (("Nash", nash), ("monopoly", monopoly)):
        sales = zip(benchmark.prices, benchmark.quantities, strict=True)
        missed = [price for price, sold in sales if sold > 0 and not lowest <= price <= highest]
        if missed:
            yield (
                f"the prices run from {prices[0]:.4g} to {prices[-1]:.4g}, so sellers cannot post "
                f"the {name} price, {missed[0]:.4g}; widen min_price and max_price"
            )


def warn(message: str) -> None:
    """Raise a `MarketWarning` at the line of the user's code that built the market."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith(BUILDING_MODULES):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, MarketWarning, stacklevel=level)
