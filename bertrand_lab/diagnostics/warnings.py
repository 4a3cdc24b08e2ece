"""Why a figure about some sellers may mislead: their training, the grid, or too short a play."""

from bertrand_env.sellers.real_prices import Rounding
from bertrand_lab.diagnostics.lineup import Lineup
from bertrand_lab.diagnostics.long_runs import LongRun, price_gap, prices_part

COARSE = 0.02
"""Rounding is worth a warning once it moves a price by this share of the price gap."""


def start_recording(lineup: Lineup) -> None:
    """Forget how these sellers' prices were rounded in earlier play, perhaps on another grid."""
    for algorithm in lineup.algorithms:
        algorithm.rounding = Rounding(allows_runaways=True)


def seller_warnings(lineup: Lineup) -> list[str]:
    """Say if training stopped early, and how the grid has moved prices since `start_recording`."""
    market, warnings = lineup.market, []
    if lineup.policy and lineup.policy.run.get("converged") is False:
        warnings.append(
            "These sellers had not converged when their training stopped, so this describes an "
            "unfinished policy. Train for more steps."
        )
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


def diagnosis_warnings(price: float, run: LongRun, lineup: Lineup) -> tuple[str, ...]:
    """Say why the paper's 100-period price, or even the long-run one, may mislead."""
    found = seller_warnings(lineup)
    if prices_part(price, run.price, lineup.market):
        cause = f", over a cycle of {run.cycle_length:,} periods" if run.cycle_length > 1 else ""
        found.append(
            f"The mean price of the first 100 periods is {price:.4f}, but in the long run it is "
            f"{run.price:.4f}{cause}. Quote long_run_price, not price."
        )
    if not run.settled:
        found.append(
            f"Prices had not settled after {len(run.posted):,} periods, so long_run_price and "
            "profit_gain describe only that stretch."
        )
    return tuple(found)
