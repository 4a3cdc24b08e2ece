"""Whether the grid kept an algorithm in real prices from posting what it asked for."""

from bertrand_env.sellers.real_prices import Rounding
from bertrand_lab.diagnostics.lineup import Lineup
from bertrand_lab.diagnostics.long_runs import price_gap

COARSE = 0.02
"""Rounding is worth a warning once it moves a price by this share of the price gap."""


def start_recording(lineup: Lineup) -> None:
    """Forget how these sellers' prices were rounded in earlier play, perhaps on another grid."""
    for algorithm in lineup.algorithms:
        algorithm.rounding = Rounding()


def rounding_warnings(lineup: Lineup) -> list[str]:
    """A sentence for each way in which the grid has moved prices since `start_recording`."""
    market, warnings = lineup.market, []
    records = [algorithm.rounding for algorithm in lineup.algorithms]
    largest = max((record.largest for record in records), default=0.0)
    if largest > max(COARSE * price_gap(market), 1e-9):
        warnings.append(
            f"Rounding to the grid moved the algorithm's prices by up to {largest:.2g}, which can "
            "change what it does. Give a finer tick."
        )
    if any(record.outside for record in records):
        warnings.append(
            f"The algorithm sometimes asked for prices outside {market.prices[0]:g} to "
            f"{market.prices[-1]:g}, and the nearer end was posted. Widen min_price or max_price "
            "to see what it would really do."
        )
    return warnings
