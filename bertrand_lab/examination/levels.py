"""The first question: are long-run prices high, and from which starts?"""

import math
from dataclasses import dataclass

import numpy as np

from bertrand_env import Market
from bertrand_env.rules.strategic import HISTORY
from bertrand_lab.diagnostics.lineup import MAX_PERIODS, Lineup
from bertrand_lab.diagnostics.long_runs import (
    GROWTH,
    LongRun,
    first_measured,
    is_steady,
    long_runs,
    price_gap,
)
from bertrand_lab.examination.calls import CallBudget, OutOfCalls
from bertrand_lab.examination.thresholds import COMPETITIVE_HEIGHT, HIGH_HEIGHT
from bertrand_lab.statistics import mean_interval

PERIODS = 6_000
FEWEST_PERIODS = 60
USUAL_STARTS = {"competitive": 0.0, "middle": 0.5, "high": 1.0}
"""Each seller's share of the way from its Nash price to its monopoly price."""
PROBE_PATHS = 8
PROBE_PERIODS = 100
SAMPLED_PATHS = 8
BUDGET_SHARE = 0.25
"""Of the calls that are left, one round of long runs may take this share."""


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
        history: The starting history.
        runs: One long run, or several where there is randomness.
        price: The mean price that buyers pay.
        low: The lower end of its 95% confidence interval; in deterministic play, the price.
        high: The upper end.
        settled: False if the mean price was still moving when play stopped.
    """

    start: str
    history: np.ndarray
    runs: list[LongRun]
    price: float
    low: float
    high: float
    settled: bool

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
        """Whether the whole interval is at a competitive height."""
        return round(height_of(self.high, market), 9) <= COMPETITIVE_HEIGHT

    def is_high(self, market: Market) -> bool:
        """Whether the whole interval is high."""
        return round(height_of(self.low, market), 9) >= HIGH_HEIGHT

    def cycle(self) -> list[tuple[int, ...]]:
        """The cycle's price indices, sorted so that its phase does not matter."""
        last = self.runs[0].posted[self.periods - self.cycle_length :]
        return sorted(map(tuple, last.tolist()))


def _periods_within_budget(wanted: int, paths: int, budget: CallBudget) -> int:
    periods = int(min(wanted, budget.affordable(BUDGET_SHARE) / paths))
    if periods < min(wanted, FEWEST_PERIODS):
        raise OutOfCalls
    return periods


def _differ_early(lineup: Lineup, history: np.ndarray, budget: CallBudget) -> bool:
    """Whether a few short paths from one start already part."""
    periods = max(1, int(min(PROBE_PERIODS, budget.affordable(0.02) / PROBE_PATHS)))
    posted = lineup.play([history] * PROBE_PATHS, periods).posted
    return bool((posted != posted[:, :1]).any())


def _certain_levels(
    lineup: Lineup, starts: dict[str, np.ndarray], periods: int, budget: CallBudget
) -> dict[str, Level]:
    """The levels from those starts whose play is deterministic."""
    quiet = [name for name in starts if not _differ_early(lineup, starts[name], budget)]
    periods = _periods_within_budget(periods, len(starts), budget)
    first_runs = long_runs(lineup, [starts[name] for name in quiet], periods, longest=periods)
    levels = {}
    for name, run in zip(quiet, first_runs, strict=True):
        history = starts[name]
        if not run.cycle_length:  # a random change may be rare
            again = lineup.redrawn().play([history], periods).posted[:, 0]
            if not np.array_equal(again, run.posted):
                continue
        longest = int(min(MAX_PERIODS, budget.affordable(BUDGET_SHARE)))
        if not run.settled and GROWTH * periods <= longest:
            (run,) = long_runs(lineup, [history], GROWTH * periods, longest)
        levels[name] = Level(name, history, [run], run.price, run.price, run.price, run.settled)
    return levels


def _sampled_level(
    lineup: Lineup, name: str, history: np.ndarray, paths: int, periods: int
) -> Level:
    runs = long_runs(lineup, [history] * paths, periods, longest=periods)
    estimate = mean_interval([run.price for run in runs])
    mean_path = np.mean([run.paid[first_measured(periods) :] for run in runs], axis=0)
    settled = is_steady(mean_path, price_gap(lineup.market))
    return Level(name, history, runs, estimate.mean, estimate.low, estimate.high, settled)


def _stochastic_level(
    lineup: Lineup, name: str, history: np.ndarray, periods: int, budget: CallBudget
) -> Level:
    """Several paths from one start; then longer ones if need be, and then more."""
    market, paths = lineup.market, SAMPLED_PATHS
    level = _sampled_level(lineup, name, history, paths, periods)
    affordable = GROWTH * paths * periods <= budget.affordable(BUDGET_SHARE)
    if affordable and not level.settled:
        return _sampled_level(lineup, name, history, paths, min(GROWTH * periods, MAX_PERIODS))
    if affordable and not (level.is_competitive(market) or level.is_high(market)):
        return _sampled_level(lineup, name, history, GROWTH * paths, periods)
    return level


def levels_of(
    lineup: Lineup, starts: dict[str, np.ndarray], periods: int, budget: CallBudget
) -> list[Level]:
    """The level of prices from each start, played for `periods` or as the budget allows."""
    budget.stage = "playing the long run from each start"
    levels = _certain_levels(lineup, starts, periods, budget)
    is_stochastic = [name for name in starts if name not in levels]
    if is_stochastic:
        wanted = max(periods // 3, min(periods, 600))  # many paths make up for shorter ones
        periods = _periods_within_budget(wanted, SAMPLED_PATHS * len(is_stochastic), budget)
    for name in is_stochastic:
        levels[name] = _stochastic_level(lineup, name, starts[name], periods, budget)
    return [levels[name] for name in starts]
