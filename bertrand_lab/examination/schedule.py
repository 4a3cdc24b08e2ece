"""When cuts are made from one checkpoint, and how many of them can be afforded."""

import math

import numpy as np

from bertrand_lab.diagnostics.best_response import horizon_of
from bertrand_lab.diagnostics.experiment import Experiment
from bertrand_lab.diagnostics.lineup import WARM_UP, Lineup
from bertrand_lab.diagnostics.long_runs import first_measured
from bertrand_lab.examination.calls import OutOfCalls
from bertrand_lab.examination.checkpoint import Checkpoint
from bertrand_lab.examination.levels import Level, Setup
from bertrand_lab.examination.thresholds import FEWEST_CASES, HORIZON_WEIGHT, ROUNDING

CALLS_A_PLAY = 80_000
"""Each play of an experiment is sized to about this many calls to the algorithm."""
BUDGET_SHARE, LARGEST_BUDGET_SHARE = 0.12, 0.78
"""The share of the calls left that one play usually takes, and that an experiment may take."""
FEWEST_MOMENTS = 8
"""Even constant prices are cut at several moments, in case the rival looks only now and then."""
MOST_MOMENTS = 512
SPREAD = 100
"""Where prices have no cycle, cuts are spread over this many turns."""
SHORT_HORIZON_WEIGHT, SHORTEST_HORIZON = 0.01, 4
"""On a small budget, a cut is followed down to this weight at most, and for so many periods."""
COPIED_FOR_A_CALL = 50
"""Copying so many periods of an algorithm's past takes about as long as one call."""


class Schedule:
    """The moments at which sellers are moved, and for how long they are followed.

    A seller has a *turn* in every period, or under alternating moves in every round of periods.
    Turns are counted from the checkpoint. If prices cycle, a turn's place in the cycle is its
    *phase*. A *moment* is a turn at which each of the `movers`, on a path of its own, is moved.
    An experiment takes so many `plays`: a control, two treatments, and perhaps a placebo.

    Attributes:
        stride: The periods from one turn to the next. A slower seller waits for its own turn.
        phases: How many turns each seller has in the cycle of prices; 0 if there is no cycle.
        is_tight: Whether the budget is too small for every seller to cut at a few moments. Then
            the `horizon` is shorter, and one of the `movers` stands for all that are alike.
        playing: The movers that are in fact moved. Without details, one may stand for all too.
    """

    def __init__(
        self, level: Level, setup: Setup, checkpoint: Checkpoint | None = None, plays: int = 3
    ) -> None:
        self.level, self.setup, self.checkpoint = level, setup, checkpoint or level.checkpoint
        self.lineup = lineup = self.checkpoint.lineup
        self.no_gain = ROUNDING * sum(lineup.market.monopoly.profits)
        self.stride = lineup.market.n_sellers if lineup.market.alternating else 1
        self.phases = math.lcm(level.cycle_length, lineup.round_length) // self.stride
        self._waiting = max(lineup.market.turn_lengths) - 1
        self.replayed = 0 if self.checkpoint.forks else self.checkpoint.period
        self.full_horizon = self.horizon = horizon_of(setup.discount, HORIZON_WEIGHT)
        self._span = self.phases or min(SPREAD, first_measured(level.periods))
        self.movers = list(lineup.seats)
        fewest = 1 if self.phases else FEWEST_CASES + 2
        self._largest_share = LARGEST_BUDGET_SHARE / plays
        periods = setup.budget.affordable(self._largest_share)
        self.is_tight = periods < max(fewest, 4) * self._moment_length()
        if self.is_tight:
            self.movers = self.movers[-1:] if self.sellers_are_alike() else self.movers
            self._span = self.phases or 3
            spare = (periods / fewest - self._moment_length()) / len(self.movers)
            longest = horizon_of(setup.discount, SHORT_HORIZON_WEIGHT)
            self.horizon = int(max(min(longest, self.horizon + spare), SHORTEST_HORIZON))
        is_redundant = not setup.details and self.phases and lineup.round_length == 1
        self.playing = (
            self.movers[-1:] if is_redundant and self.sellers_are_alike() else self.movers
        )

    def earlier(self) -> "Schedule":
        """Return a schedule from soon after prices arrived, and from the same phase."""
        level, period = self.level, min(WARM_UP, first_measured(self.level.periods))
        if self.phases:
            period = min(WARM_UP, level.periods // 8)
            period = max(period, level.runs[0].settles_at)
            period += (level.periods - period) % (self.phases * self.stride)
        return Schedule(level, self.setup, level.checkpoint.earlier(period))

    def sellers_are_alike(self) -> bool:
        """Return whether copies of one algorithm have the same costs, buyers and mean prices."""
        market = self.lineup.market
        means = np.mean([run.prices for run in self.level.runs], axis=0)
        figures = [market.costs, market.nash.profits, *([means] if self.phases else [])]
        return self.setup.copies and all(np.allclose(each, each[0], atol=0) for each in figures)

    def affordable(self, effort: float = 1.0) -> int:
        """Return how many moments can be played, for `effort` times the usual calls."""
        share = min(effort * BUDGET_SHARE * (3 if self.is_tight else 1), self._largest_share)
        allowed = self.setup.budget.affordable(share) / self._moment_length()
        return int(max(1, min(allowed, self.usual(effort))))

    def usual(self, effort: float = 1.0) -> int:
        """Return the same as if there were no budget. Tables and built-in rules cost no calls."""
        copying = len(self.movers) * self.level.periods // COPIED_FOR_A_CALL
        calls = self.setup.budget.seats * (self._moment_length() + copying)
        return int(max(1, min(effort * CALLS_A_PLAY / max(calls, 1), MOST_MOMENTS)))

    def _moment_length(self) -> int:
        """The periods of one moment: a path for each mover, up to the last horizon."""
        waiting = (self._span - 1) * self.stride + self._waiting
        return len(self.movers) * (self.replayed + waiting + self.horizon)

    def turns(self, count: int) -> np.ndarray:
        """Return so many turns: every phase in order, or else an even spread."""
        span = self._span
        if count < span:
            eligible = self._dear_turns() if self.phases else np.arange(span)
            return eligible[np.arange(count) * len(eligible) // count]
        whole_cycles = span if self.is_tight else math.ceil(FEWEST_MOMENTS / span) * span
        return np.arange(count) % whole_cycles

    def _dear_turns(self) -> np.ndarray:
        """The phases of the cycle in which some price is above Nash, where a cut can tempt."""
        lineup, length = self.lineup, self.level.cycle_length
        cycle = lineup.prices[self.level.runs[0].posted[-length:]]
        prices = cycle[self.stride * np.arange(self.phases) % length]
        is_dear = (prices > np.array(lineup.market.nash.prices)).any(axis=1)
        return np.flatnonzero(is_dear) if is_dear.any() else np.arange(self.phases)

    def experiment(
        self, turns: np.ndarray, lineup: Lineup | None = None, pinned: bool = False
    ) -> Experiment:
        """Return an experiment that moves each mover at each of these turns.

        Raises:
            OutOfCalls: If the budget does not cover its control and two treatments.
        """
        movers = np.tile(self.playing, len(turns))
        moments = self.stride * np.repeat(turns, len(self.playing))
        periods = self.replayed + moments.max() + self._waiting + self.horizon
        if 3 * len(movers) * periods > self.setup.budget.affordable(1):
            raise OutOfCalls
        start = self.checkpoint.branch
        return Experiment(
            lineup or self.lineup, start, movers, self.horizon, moments, pinned=pinned
        )
