"""Where prices go when sellers are left alone: for a fixed time, or until they settle."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bertrand_env import Market
from bertrand_env.market.view import flat_history
from bertrand_env.rules.stage import NOBODY
from bertrand_env.settings import one_of
from bertrand_env.simulation.batch import Outcomes
from bertrand_lab.diagnostics.lineup import FEWEST_ROUNDS, MAX_PERIODS, Lineup, Sellers, as_lineup

HIGH_PERIODS, HIGH_TAIL = 80, 20
FIRST_PERIODS_OF_TABLES = 600
"""A table has no hidden memory, so a cycle that it repeats for whole rounds lasts for ever."""
FIRST_PERIODS = 3_000
GROWTH = 4
BLOCKS = 10
STEADY_ERROR = 0.025
"""A mean price is steady if its standard error is within this share of the price gap."""
TREND = 0.9
"""Block means that correlate with time more closely than this are still on their way."""
PARTING = 0.1
"""Two prices part if they differ by more than this share of the price gap."""


def rollout(lineup: Sellers, start: str = "reference", periods: int = 100) -> pd.DataFrame:
    """Let the sellers play, undisturbed.

    Args:
        lineup: A `Lineup`, or whatever one is made from.
        start: "reference" is the end of the warm-up, and "neutral" the grid's midpoint.
        periods: How long to play.

    Returns:
        A row for each `period`: the `price` that buyers paid, their `consumer_surplus`, the use
        of the book, each seller's posted price and profit, and the `quantity` sold in all.
    """
    lineup = as_lineup(lineup)
    neutral = one_of("start", start, ("reference", "neutral")) == "neutral"
    history = flat_history(lineup.market) if neutral else lineup.reference_start
    path = lineup.play([history], periods)
    columns = {
        "period": np.arange(periods),
        "price": path.realized_price[:, 0],
        "consumer_surplus": path.consumer_surplus[:, 0],
        "book_active": path.favoured[:, 0] != NOBODY,
        "took_up_book": path.took_up[:, 0],
    }
    for seat in lineup.seats:
        columns[f"price_{seat}"] = lineup.prices[path.posted[:, 0, seat]]
        columns[f"profit_{seat}"] = path.profits[:, 0, seat]
    columns["quantity"] = path.quantities[:, 0].sum(axis=1)
    return pd.DataFrame(columns)


def high_starts(lineup: Sellers, starts: Sequence[int] | None = None) -> pd.DataFrame:
    """Whether prices that start high stay high.

    Args:
        lineup: A `Lineup`, or whatever one is made from.
        starts: The price indices of flat starting histories; by default the paper's high starts.

    Returns:
        For each `start`, the mean posted `price` over the last 20 of 80 periods.
    """
    lineup = as_lineup(lineup)
    indices = lineup.high_indices(starts)
    path = lineup.play([flat_history(lineup.market, index) for index in indices], HIGH_PERIODS)
    prices = lineup.prices[path.posted[-HIGH_TAIL:]].mean(axis=(0, 2))
    return pd.DataFrame({"start": indices, "price": prices})


def price_gap(market: Market) -> float:
    """The monopoly price less the Nash price: the yardstick for prices in any currency."""
    return market.monopoly.realized_price - market.nash.realized_price


def profit_gain(market: Market, total_profit: float) -> float:
    """Calvano's (profit - Nash) / (monopoly - Nash); NaN where collusion could gain nothing."""
    nash, monopoly = sum(market.nash.profits), sum(market.monopoly.profits)
    return float((total_profit - nash) / (monopoly - nash)) if monopoly - nash > 1e-12 else np.nan


class LongRun(NamedTuple):
    """The means of one path, over whole cycles in its last two thirds.

    Attributes:
        price: The mean over periods of the price that buyers paid.
        profit_gain: 0 at the Nash profit, and 1 at the monopoly profit.
        consumer_surplus: Buyers' mean surplus.
        prices: Each seller's mean posted price.
        profits: Each seller's mean profit.
        cycle_length: The periods after which posted prices repeat; 0 if they do not.
        settles_at: The period in which that cycle is entered, or else the first one measured.
        settled: False if the mean price was still moving when play stopped.
        posted: The whole path's price indices, with axes period and seller.
        paid: The price that buyers paid in each period of the whole path.
    """

    price: float
    profit_gain: float
    consumer_surplus: float
    prices: np.ndarray
    profits: np.ndarray
    cycle_length: int
    settles_at: int
    settled: bool
    posted: np.ndarray
    paid: np.ndarray


def first_measured(periods: int) -> int:
    """The period from which a path is measured. Its first third is left for prices to arrive."""
    return periods // 3


def _cycle_length(posted: np.ndarray) -> int:
    """The shortest cycle that these periods go through at least twice, or 0."""
    whole, half = posted.tobytes(), posted[: (len(posted) + 1) // 2].tobytes()
    place, row = whole.find(half, 1), posted[0].nbytes
    while place > 0 and place % row:  # a match that begins inside a period is none
        place = whole.find(half, place + 1)
    length = max(place // row, 0)  # a cycle begins where the first half is first seen again
    return length if length and np.array_equal(posted[length:], posted[:-length]) else 0


def _cycle_entry(posted: np.ndarray, length: int) -> int:
    """The first period from which a path repeats itself every `length` periods."""
    differs = np.flatnonzero((posted[length:] != posted[:-length]).any(axis=1))
    return int(differs[-1]) + 1 if len(differs) else 0


def block_means(values: np.ndarray) -> np.ndarray:
    """Return the means of ten stretches of equal length, or the values if they are fewer."""
    return np.array([block.mean() for block in np.array_split(values, min(BLOCKS, len(values)))])


def is_steady(prices: np.ndarray, gap: float) -> bool:
    """Whether prices that do not repeat have a reliable mean, judged by the means of ten blocks."""
    means = block_means(prices)
    if np.ptp(means) <= 1e-9 * abs(gap):
        return True
    error = means.std(ddof=1) / np.sqrt(len(means))
    trend = np.corrcoef(means, np.arange(len(means)))[0, 1]
    return bool(error <= STEADY_ERROR * gap and abs(trend) < TREND)


def measure_path(lineup: Lineup, played: Outcomes, path: int) -> LongRun:
    """Return the long run of one of the paths played."""
    posted = played.posted[:, path]
    first = first_measured(len(posted))
    length = _cycle_length(posted[first:])
    if length:
        first += (len(posted) - first) % length
    paid = played.realized_price[first:, path]
    profits = played.profits[first:, path].mean(axis=0)
    return LongRun(
        price=float(paid.mean()),
        profit_gain=profit_gain(lineup.market, profits.sum()),
        consumer_surplus=float(played.consumer_surplus[first:, path].mean()),
        prices=lineup.prices[posted[first:]].mean(axis=0),
        profits=profits,
        cycle_length=length,
        settles_at=_cycle_entry(posted, length) if length else first,
        settled=length > 0 or is_steady(paid, price_gap(lineup.market)),
        posted=posted,
        paid=played.realized_price[:, path],
    )


def long_runs(
    lineup: Lineup, starts: Sequence[ArrayLike], periods: int, longest: int = MAX_PERIODS
) -> list[LongRun]:
    """The long run from each starting history.

    Args:
        lineup: The sellers.
        starts: A history for each path.
        periods: How long to play at first. A path that has not settled is played again, for four
            times as long.
        longest: The most periods to play.
    """
    runs: dict[int, LongRun] = {}
    pending = list(range(len(starts)))
    while pending:
        played = lineup.play([starts[place] for place in pending], periods)
        for path, place in enumerate(pending):
            runs[place] = measure_path(lineup, played, path)
        periods *= GROWTH
        pending = [place for place in pending if not runs[place].settled and periods <= longest]
    return list(runs.values())


def first_periods(lineup: Lineup, usual: int = FIRST_PERIODS) -> int:
    """How long to play before looking for a cycle: `usual`, or less if all sellers are tables."""
    tables = all(seller.traits.table for seller in lineup.sellers)
    periods = FIRST_PERIODS_OF_TABLES if tables else usual
    return min(max(periods, FEWEST_ROUNDS * lineup.round_length), MAX_PERIODS)


def long_run(lineup: Sellers) -> LongRun:
    """Where play goes from the reference start, however slow its cycle.

    It plays 3,000 periods (600 for tables), and up to 48,000 if prices have not settled by then.

    Args:
        lineup: A `Lineup`, or whatever one is made from.

    Returns:
        The means of the last two thirds of the path, with its cycle's length.
    """
    lineup = as_lineup(lineup)
    return long_runs(lineup, [lineup.reference_start], first_periods(lineup))[0]


def prices_part(price: float, long_run_price: float, market: Market) -> bool:
    """Whether a short measure misses the long-run price by over a tenth of the price gap."""
    return abs(price - long_run_price) > PARTING * max(price_gap(market), 1e-9)


class Cycle(NamedTuple):
    """What play settles into.

    Attributes:
        prices: A row of posted prices for each period of the cycle; no rows if there is none.
        profits: Each seller's mean profit.
        profit_gain: Calvano's (profit - Nash) / (monopoly - Nash), on sellers' total profit.
        consumer_surplus: Buyers' mean surplus.
    """

    prices: np.ndarray
    profits: np.ndarray
    profit_gain: float
    consumer_surplus: float


def cycle_of(lineup: Lineup, run: LongRun) -> Cycle:
    """The cycle of a long run that is already played."""
    first = first_measured(len(run.posted))
    prices = lineup.prices[run.posted[first : first + run.cycle_length]]
    return Cycle(prices, run.profits, run.profit_gain, run.consumer_surplus)


def cycle(lineup: Sellers) -> Cycle:
    """The shortest cycle that play from the reference start settles into; see `long_run`.

    Args:
        lineup: A `Lineup`, or whatever one is made from.

    Returns:
        The cycle's prices, and its mean profits and surplus. Where prices never repeat, the means
        are those of the long run.
    """
    lineup = as_lineup(lineup)
    return cycle_of(lineup, long_run(lineup))
