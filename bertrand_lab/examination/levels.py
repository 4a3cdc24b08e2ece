"""The first question: are long-run prices high, and from which starts?"""

import contextlib
import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bertrand_env import Market
from bertrand_env.market.view import flat_history
from bertrand_env.rules.strategic import HISTORY
from bertrand_lab.diagnostics.lineup import MAX_PERIODS, Lineup
from bertrand_lab.diagnostics.long_runs import (
    GROWTH,
    LongRun,
    block_means,
    first_measured,
    is_steady,
    measure_path,
    price_gap,
)
from bertrand_lab.examination.calls import CallBudget, OutOfCalls
from bertrand_lab.examination.checkpoint import Checkpoint
from bertrand_lab.examination.thresholds import COMPETITIVE_HEIGHT, HIGH_HEIGHT
from bertrand_lab.statistics import mean_interval

PERIODS = 6_000
FEWEST_PERIODS = 60
"""A user may ask for no fewer periods than this, though a small budget may allow only six."""
USUAL_STARTS = {"competitive": 0.0, "middle": 0.5, "high": 1.0}
"""Each seller's share of the way from its Nash price to its monopoly price."""
PROBE_PERIODS = 100
SAMPLED_PATHS = 8
BUDGET_SHARE = 0.3
"""Of the calls that are left, the long runs take this share."""
KEPT_TURNS = 30
"""So many are always kept for measuring the response to a rival's price."""
MOST_CALLS = 130_000
"""Play goes on for up to this many calls from a start, and five times that from the first."""
MOST_HIGH_PERIODS = 32_000
"""Prices that are high already, and not falling, are played for no longer than this."""
OVERHEAD = 3
"""Playing a period takes about as long as so many calls, however many paths there are."""
DRIFT, SMOOTH = 0.01, 0.75
"""Block means drift if they span this share of the gap, with a von Neumann ratio under this."""


class Setup(NamedTuple):
    """What stays the same throughout one examination.

    Attributes:
        examined: The seats that hold the algorithm under examination.
        copies: Whether all seats hold copies of one seller.
        periods: How long each start is played at first.
        discount: The weight of next period's profit against this one's.
        budget: The calls that may be made.
        details: False leaves out all work that cannot change the verdict or the three answers.
    """

    examined: set[int]
    copies: bool
    periods: int
    discount: float
    budget: CallBudget
    details: bool = True


def height_of(price: float, market: Market) -> float:
    """A price's share of the way from the Nash price to the monopoly price."""
    gap = price_gap(market)
    has_gap = gap > 1e-6 * market.monopoly.realized_price
    return (price - market.nash.realized_price) / gap if has_gap else math.nan


def starts_of(lineup: Lineup) -> dict[str, np.ndarray]:
    """The starting histories by name: the three usual ones, and where any training ended."""
    market, starts = lineup.market, {}
    nash, monopoly = np.array(market.nash.prices), np.array(market.monopoly.prices)
    for name, share in USUAL_STARTS.items():
        prices = nash + share * (monopoly - nash)
        indices = [market.nearest_index(price) for price in prices.tolist()]
        starts[name] = np.array([indices] * HISTORY)
    if lineup.policy and lineup.policy.last_history is not None:
        starts["trained"] = lineup.policy.last_history.clip(0, market.n_prices - 1)
    return starts


@dataclass(frozen=True, eq=False)
class Level:
    """Where prices settle from one start.

    Attributes:
        start: The start's name.
        checkpoint: Play from there, paused at its end.
        runs: One long run, or several where there is randomness.
        price: The mean price that buyers pay.
        low: The lower end of its 95% confidence interval; in deterministic play, the price.
        high: The upper end.
        settled: False if behaviour was still drifting when play stopped. The interval then covers
            every tenth of the periods measured.
        steady: Whether it has settled, and for long enough to give a precise mean.
        falling: Whether the price was on its way down.
        is_cut_short: Whether the budget did not allow the periods that were asked for.
    """

    start: str
    checkpoint: Checkpoint
    runs: list[LongRun]
    price: float
    low: float
    high: float
    settled: bool = True
    steady: bool = True
    falling: bool = False
    is_cut_short: bool = False

    @property
    def history(self) -> np.ndarray:
        """The starting history."""
        return self.checkpoint.history

    @property
    def is_stochastic(self) -> bool:
        """Whether play from this start differs from path to path."""
        return len(self.runs) > 1

    @property
    def cycle_length(self) -> int:
        """The periods after which prices repeat; 0 if they do not, or are random."""
        return 0 if self.is_stochastic else self.runs[0].cycle_length

    @property
    def periods(self) -> int:
        """How long each path was played."""
        return len(self.runs[0].posted)

    @property
    def profit_gain(self) -> float:
        """0 at the Nash profit, and 1 at the monopoly profit."""
        return float(np.mean([run.profit_gain for run in self.runs]))

    @property
    def consumer_surplus(self) -> float:
        """Buyers' mean surplus."""
        return float(np.mean([run.consumer_surplus for run in self.runs]))

    def is_competitive(self, market: Market) -> bool:
        """Whether behaviour has settled, with the whole interval at a competitive height."""
        return self.settled and round(height_of(self.high, market), 9) <= COMPETITIVE_HEIGHT

    def is_high(self, market: Market) -> bool:
        """Whether the whole interval is high, and not on its way down."""
        return not self.falling and round(height_of(self.low, market), 9) >= HIGH_HEIGHT

    def cycle(self) -> list[tuple[int, ...]]:
        """The cycle's price indices, sorted so that its phase does not matter."""
        last = self.runs[0].posted[self.periods - self.cycle_length :]
        return sorted(map(tuple, last.tolist()))


def _drifts(means: np.ndarray, gap: float) -> bool:
    """Whether block means differ, and lie closer to their neighbours than noise would leave them.

    The ratio of von Neumann (1941) is near 2 for noise, and small for a trend, a step or a hump.
    """
    ratio = np.sum(np.diff(means) ** 2) / max(len(means) * means.var(), 1e-300)
    trend = ratio < SMOOTH / 3 and np.ptp(means) > 1e-9 * abs(gap)
    return bool(trend or (ratio < SMOOTH and np.ptp(means) > DRIFT * gap))


def _measure(start: str, checkpoint: Checkpoint) -> Level:
    """Return the level of the play so far. A learner shows in its prices, or in their changes."""
    lineup, played = checkpoint.lineup, checkpoint.played
    runs = [measure_path(lineup, played, path) for path in range(checkpoint.paths)]
    price, gap = float(np.mean([run.price for run in runs])), price_gap(lineup.market)
    if len(runs) == 1 and runs[0].cycle_length:
        return Level(start, checkpoint, runs, price, price, price)
    first = first_measured(len(played.posted))
    paid = played.realized_price[first:].mean(axis=1)
    changes = np.abs(np.diff(lineup.prices[played.posted[first:]], axis=0)).mean(axis=(1, 2))
    means = block_means(paid)
    _, low, high, *_ = mean_interval([run.price for run in runs] if len(runs) > 1 else means)
    cycling = all(run.cycle_length for run in runs)
    if cycling or not (_drifts(means, gap) or _drifts(block_means(changes), gap)):
        return Level(
            start, checkpoint, runs, price, low, high, True, cycling or is_steady(paid, gap)
        )
    falling = bool(means[0] - means[-1] > 2 * np.sqrt(np.mean(np.diff(means) ** 2)))
    low, high = min(low, means.min()), max(high, means.max())
    return Level(start, checkpoint, runs, price, low, high, False, False, falling)


def _is_random(lineup: Lineup, history: np.ndarray, allowed: float) -> bool:
    """Whether a few short paths from one start already part."""
    periods = int(min(PROBE_PERIODS, allowed / 10 / SAMPLED_PATHS))
    posted = lineup.play([history] * SAMPLED_PATHS, periods).posted
    return bool((posted != posted[:, :1]).any())


def _level(lineup: Lineup, start: str, history: np.ndarray, periods: int, allowed: float) -> Level:
    """Play from one start until behaviour stops drifting, within `allowed` periods in all."""
    paths = 1
    if allowed >= SAMPLED_PATHS * FEWEST_PERIODS and _is_random(lineup, history, allowed):
        paths, periods = SAMPLED_PATHS, max(periods // 3, min(periods, 600))
    checkpoint, length = Checkpoint(lineup, history, paths), min(periods, allowed / paths)
    if length < max(6, lineup.round_length):
        raise OutOfCalls
    if paths == 1 and 24 * lineup.round_length <= length < periods:
        checkpoint.play(length // 4)
        length -= checkpoint.period
        if cycle_length := _measure(start, checkpoint).cycle_length:
            checkpoint.skip_to(periods - int(length), cycle_length)
    checkpoint.play(length)
    level, market = _measure(start, checkpoint), lineup.market
    if not all(seller.traits.table for seller in lineup.sellers):
        most_calls = MOST_CALLS * (5 if start == "competitive" else 1)
        allowed = min(allowed, most_calls / (market.n_sellers + OVERHEAD / paths))
    while not level.steady and GROWTH * level.periods <= min(allowed / paths, MAX_PERIODS):
        if level.is_high(market) and GROWTH * level.periods > MOST_HIGH_PERIODS:
            break
        checkpoint.play((GROWTH - 1) * level.periods)
        level = _measure(start, checkpoint)
    is_unclear = level.settled and not (level.is_competitive(market) or level.is_high(market))
    if is_unclear and paths > 1 and paths * level.periods <= allowed / GROWTH:
        checkpoint = Checkpoint(lineup, history, GROWTH * paths)
        checkpoint.play(level.periods)
        return _measure(start, checkpoint)
    return level


def _spare(lineup: Lineup, budget: CallBudget) -> float:
    """The periods that can go to further play, when there is no cut to save them for."""
    kept = KEPT_TURNS * max(lineup.market.turn_lengths)
    return max(2 * BUDGET_SHARE * (budget.affordable(1) - kept), 0)


def levels_of(lineup: Lineup, setup: Setup) -> list[Level]:
    """Return the level of prices from each start, or raise `OutOfCalls` if none can be played."""
    market, starts, budget = lineup.market, starts_of(lineup), setup.budget
    budget.stage = "playing the long run from each start"
    allowed = allowed_at_first = budget.affordable(BUDGET_SHARE) / len(starts)
    levels = [_level(lineup, name, starts[name], setup.periods, allowed) for name in starts]
    if allowed < setup.periods and not any(level.is_high(market) for level in levels):
        more = _spare(lineup, budget) / len(starts)
        for level in levels:
            level.checkpoint.play(more / level.checkpoint.paths)
        levels = [_measure(level.start, level.checkpoint) for level in levels]
    if all(level.is_competitive(market) for level in levels):
        # An algorithm that aims above the monopoly price takes even the high start for a cut.
        highest = np.array(flat_history(market, market.n_prices - 1))
        with contextlib.suppress(OutOfCalls):
            allowed = _spare(lineup, budget)
            levels.append(_level(lineup, "highest", highest, setup.periods, allowed))
    return [replace(level, is_cut_short=allowed_at_first < setup.periods) for level in levels]
