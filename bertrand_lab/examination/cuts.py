"""The second question: does a cut that would pay stop paying once the rival reacts?

One seller cuts, for one turn, to its best reply. Then it either follows its own rule again, or
goes straight back to the prices that it would have posted anyway, whichever earns more. The second
way is the control that matters: against a rival that ignores the cut it keeps exactly the first
period's gain, so a loss can come only from a reaction.
"""

import dataclasses
import enum
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import stats

from bertrand_lab.diagnostics.best_response import horizon_of
from bertrand_lab.diagnostics.experiment import DeviationPath, Experiment
from bertrand_lab.diagnostics.lineup import WARM_UP, Lineup, discounted
from bertrand_lab.diagnostics.long_runs import PARTING, first_measured, price_gap
from bertrand_lab.diagnostics.shocks import CUT
from bertrand_lab.examination.calls import CallBudget
from bertrand_lab.examination.levels import Level
from bertrand_lab.examination.thresholds import CONFIDENCE, FEWEST_CASES, HORIZON_WEIGHT, ROUNDING

CALLS_A_PLAY = 80_000
"""Each play of an experiment is sized to about this many calls to the algorithm."""
BUDGET_SHARE, LARGEST_BUDGET_SHARE = 0.12, 0.24
"""The share of the calls left that one play usually takes, and that it may take at most."""
FEWEST_MOMENTS = 8
"""Even constant prices are cut at several moments, in case the rival looks only now and then."""
MOST_MOMENTS = 512
SAMPLES = (32, 128, 512)
SPREAD = 100
"""Where prices have no cycle, cuts are spread over this many turns."""
MOST_SAMPLED_PHASES = 8


class Answer(enum.Enum):
    """What the cuts from one start showed."""

    LOSES = "every tempting cut loses"
    PAYS = "a cut pays"
    UNCLEAR = "noise hides whether cuts pay"
    NOT_TEMPTING = "no cut would pay even against an unmoved rival"
    UNANSWERED = "cuts lose, but not through this algorithm's reaction"
    UNCONTROLLED = "play cannot be repeated"
    TOO_FEW = "cuts lose, but the budget left some phases of the cycle untried"


class Trial(NamedTuple):
    """One kind of move, made in every case of an experiment and followed up in both ways.

    Attributes:
        experiment: The cases and their controls.
        moved: In which cases the move changed the price.
        resumed: What follows if the mover then follows its own rule.
        returned: What follows if it goes back to the prices of the control.
        first_gain: In each case, the mover's gain in the period of the move.
        net_gains: Its discounted gain over all periods; a row for each way, a column for each case.
    """

    experiment: Experiment
    moved: np.ndarray
    resumed: DeviationPath
    returned: DeviationPath
    first_gain: np.ndarray
    net_gains: np.ndarray

    def rival_changes(self) -> np.ndarray:
        """True where another seller's move changed a price, with axes period, case and seller."""
        control = self.experiment.control.posted
        changed = (self.resumed.posted != control) | (self.returned.posted != control)
        return changed & ~self.experiment.is_mover

    def reacting_seats(self) -> set[int]:
        """The sellers whose prices ever changed because another seller was moved."""
        return set(np.flatnonzero(self.rival_changes().any(axis=(0, 1))).tolist())


def try_move(experiment: Experiment, indices: np.ndarray, discount: float) -> Trial:
    """Move each case's seller to one of `indices`, and value what follows."""
    resumed = experiment.move(indices)
    strayed = (resumed.posted[1:] != experiment.control.posted[1:]) & experiment.is_mover
    returned = experiment.move(indices, then_as_before=True) if strayed.any() else resumed
    gains = [after.profits - experiment.control.profits for after in (resumed, returned)]
    net_gains = np.array([discounted(gain, discount) for gain in gains])
    moved = indices != experiment.meant
    return Trial(experiment, moved, resumed, returned, gains[0][0], net_gains)


class Value(NamedTuple):
    """What a move is worth in some like cases, if it is followed up in the better way.

    Attributes:
        cases: The cases' numbers.
        first_gain: The mean gain in the period of the move.
        net_gain: The mean discounted gain over all periods.
        low: The lower end of its interval; the gain itself where there is no randomness.
        high: The upper end.
    """

    cases: np.ndarray
    first_gain: float
    net_gain: float
    low: float
    high: float


def value_of(trial: Trial, cases: np.ndarray, sampled: bool) -> Value:
    """The value of a trial's move in these cases, with a Student-t interval if they are sampled."""
    gains = trial.net_gains[:, cases]
    means, margins = gains.mean(axis=1), np.zeros(len(gains))
    if sampled and len(cases) < FEWEST_CASES:
        margins += math.inf
    elif sampled:
        margins = stats.t.ppf((1 + CONFIDENCE) / 2, len(cases) - 1) * stats.sem(gains, axis=1)
    low = float((means - margins).max())
    _, gains_if_returned = gains
    kept_its_gain = np.allclose(gains_if_returned, trial.first_gain[cases], rtol=1e-9, atol=0)
    if kept_its_gain and math.isfinite(low) and trial.first_gain[cases].min() > 0:
        low = max(low, 0.0)  # it gained every time, so only the size is in doubt
    return Value(
        cases=cases,
        first_gain=float(trial.first_gain[cases].mean()),
        net_gain=float(means.max()),
        low=low,
        high=float((means + margins).max()),
    )


@dataclass(frozen=True, eq=False)
class CutTest:
    """The cuts to the best reply from one start.

    Attributes:
        answer: What they showed.
        trial: The cuts themselves.
        values: The value of each tempting cut, from the most profitable down. With randomness, each
            pools the cases of one seller, and of one phase if the cycle is short.
        sampled: Whether randomness made it necessary to pool cases.
        phases: How many turns each seller has in the cycle of prices; 0 if there is no cycle.
        phases_tried: From how many of those it cut.
        timed: Whether it also cut where the reaction began or ended, in case a rival has a clock.
    """

    answer: Answer
    trial: Trial
    values: list[Value]
    sampled: bool
    phases: int
    phases_tried: int
    timed: bool = False

    @property
    def has_values(self) -> bool:
        """Whether any cut was tempting, and could be set against its control."""
        return bool(self.values) and self.answer is not Answer.UNCONTROLLED


class Schedule:
    """When cuts are made from one start, and how many of them can be afforded.

    A seller has a *turn* in every period, or under alternating moves in every round of periods.
    Turns are counted from when prices have arrived. If prices cycle, a turn's place in the cycle
    is its *phase*. A *moment* is a turn at which each seller, on a path of its own, is made to cut.
    """

    def __init__(self, lineup: Lineup, level: Level, discount: float, budget: CallBudget) -> None:
        self.lineup, self.level, self.discount, self.budget = lineup, level, discount, budget
        self.horizon = horizon_of(discount, HORIZON_WEIGHT)
        self.no_gain = ROUNDING * sum(lineup.market.monopoly.profits)
        rounds = lineup.round_length
        self.phases = math.lcm(level.cycle_length, rounds) // rounds
        self._first = self._arrival()
        self._span = self.phases or min(SPREAD, first_measured(level.periods))

    def _arrival(self) -> int:
        """The period from which cuts are made: after the warm-up, once prices have arrived."""
        level, measured_from = self.level, first_measured(self.level.periods)
        earliest = min(WARM_UP, measured_from)
        if level.cycle_length:
            return max(level.runs[0].settles_at, earliest)
        paid = np.mean([run.paid for run in level.runs], axis=0)
        near = max(PARTING * price_gap(self.lineup.market), paid[measured_from:].std())
        for period in range(earliest, measured_from, SPREAD):
            if abs(paid[period : period + SPREAD].mean() - level.price) <= near:
                return period
        return measured_from

    def affordable(self, effort: float = 1.0) -> int:
        """At how many moments each seller can be moved, for `effort` times the usual calls."""
        share = min(effort * BUDGET_SHARE, LARGEST_BUDGET_SHARE)
        return self._moments_in(self.budget.affordable(share, effort * CALLS_A_PLAY))

    def usual(self) -> int:
        """At how many moments each seller is moved if calls are counted, but have no budget."""
        return self._moments_in(CALLS_A_PLAY / self.budget.seats)

    def _moments_in(self, periods: float) -> int:
        """Each moment takes one path for each seller, played from the start to the horizon."""
        path = self._first + self._span * self.lineup.round_length + self.horizon
        return max(1, int(min(periods / path / len(self.lineup.seats), MOST_MOMENTS)))

    def turns(self, count: int) -> np.ndarray:
        """So many turns after the arrival: every phase in order, or else an even spread."""
        span = self._span
        if count < span:
            eligible = self._dear_turns() if self.phases else np.arange(span)
            return eligible[np.arange(count) * len(eligible) // count]
        whole_cycles = math.ceil(FEWEST_MOMENTS / span) * span
        return np.arange(count) % whole_cycles

    def _dear_turns(self) -> np.ndarray:
        """The phases of the cycle in which some price is above Nash, where a cut can tempt."""
        lineup, run = self.lineup, self.level.runs[0]
        since = self._first - run.settles_at + lineup.round_length * np.arange(self.phases)
        prices = lineup.prices[run.posted[run.settles_at + since % run.cycle_length]]
        is_dear = (prices > np.array(lineup.market.nash.prices)).any(axis=1)
        return np.flatnonzero(is_dear) if is_dear.any() else np.arange(self.phases)

    def experiment(self, turns: np.ndarray, lineup: Lineup | None = None) -> Experiment:
        """An experiment that moves each seller at each of these turns."""
        lineup = lineup or self.lineup
        movers = np.tile(lineup.seats, len(turns))
        moments = self._first + lineup.round_length * np.repeat(turns, len(lineup.seats))
        return Experiment(lineup, self.level.history, movers, self.horizon, moments)


def _cut_to_best_reply(
    schedule: Schedule, turns: np.ndarray, lineup: Lineup | None = None
) -> Trial:
    """Make each seller cut at each of these turns. Where its best reply is a rise, it stays."""
    experiment = schedule.experiment(turns, lineup)
    cuts = np.minimum(experiment.best_replies(), experiment.meant)
    return try_move(experiment, cuts, schedule.discount)


def _judged(
    schedule: Schedule, trial: Trial, turns: np.ndarray, groups: np.ndarray, sampled: bool
) -> CutTest:
    """Value each group's tempting cuts, and see whether all of them lose."""
    no_gain = schedule.no_gain
    values = [
        value_of(trial, np.flatnonzero(trial.moved & (groups == group)), sampled)
        for group in np.unique(groups[trial.moved])
    ]
    values = [value for value in values if value.first_gain > no_gain]
    values.sort(key=lambda value: -value.net_gain)
    if not (trial.resumed.controlled and trial.returned.controlled):
        answer = Answer.UNCONTROLLED
    elif not values:
        answer = Answer.NOT_TEMPTING
    elif any(value.low >= -no_gain for value in values):
        answer = Answer.PAYS
    elif all(value.high < -no_gain for value in values):
        answer = Answer.LOSES
    else:
        answer = Answer.UNCLEAR
    tried = len(np.unique(turns % schedule.phases)) if schedule.phases else 0
    return CutTest(answer, trial, values, sampled, schedule.phases, tried)


def _is_certain(schedule: Schedule, trial: Trial, turns: np.ndarray) -> bool:
    """Whether the cuts' values are deterministic. Randomness may begin only after a cut."""
    lineup, no_gain = schedule.lineup, schedule.no_gain
    if schedule.phases == 1 and len(turns) >= FEWEST_MOMENTS:  # the cuts already repeat each other
        by_turn = trial.net_gains.reshape(-1, len(turns), len(lineup.seats))
        if np.ptp(by_turn, axis=1).max() <= no_gain:
            return True
    checked = turns[: min(FEWEST_MOMENTS, schedule.affordable(0.3))]
    again = _cut_to_best_reply(schedule, checked, lineup.redrawn())
    first = trial.net_gains[:, : len(again.moved)]
    return bool(np.abs(again.net_gains - first).max() <= no_gain)


def _turns_by_the_clock(trial: Trial) -> list[int]:
    """The turns at which the reaction to the first cuts ends and begins, then those just before.

    Prices may stand still while a rival reads a clock: it may wait for midnight to punish, or
    forget a cut at midnight. These are then the turns at which a cut gets off most lightly.
    """
    lineup = trial.experiment.lineup
    reacts = np.asarray(trial.rival_changes().any(axis=2))
    periods: list[int] = []
    for case in lineup.seats:  # each seller's first cut
        reacting = np.flatnonzero(reacts[:, case]).tolist()
        if reacting and not reacts[-1, case]:
            periods.append(reacting[-1])
        if reacting:
            periods.append(reacting[0])
    turns = [period // lineup.round_length for period in periods]
    return list(dict.fromkeys(turns + [turn - 1 for turn in turns]))


def _well_timed_cuts(schedule: Schedule, test: CutTest, tried: int) -> CutTest:
    """`test` again, unless a cut that is timed to a rival's clock pays after all."""
    untried = [turn for turn in _turns_by_the_clock(test.trial) if turn >= tried]
    if not untried:
        return test
    turns = np.array([*untried, 0][: max(2, schedule.affordable())])  # turn 0 is for contrast
    trial = _cut_to_best_reply(schedule, turns)
    timed = _judged(schedule, trial, turns, trial.experiment.cases, sampled=False)
    return timed if timed.answer is Answer.PAYS else test


def _certain_cuts(schedule: Schedule) -> CutTest | None:
    """One cut for each seller and phase. None if other draws give other values after all."""
    turns = schedule.turns(min(max(schedule.phases, FEWEST_MOMENTS), schedule.affordable()))
    trial = _cut_to_best_reply(schedule, turns)
    if not _is_certain(schedule, trial, turns):
        return None
    test = _judged(schedule, trial, turns, trial.experiment.cases, sampled=False)
    if test.answer is not Answer.LOSES or not schedule.budget.seats:  # a table has no clock
        return test
    if len(turns) < min(schedule.phases, schedule.usual()):
        return dataclasses.replace(test, answer=Answer.TOO_FEW)
    test = _well_timed_cuts(schedule, test, len(turns))
    return dataclasses.replace(test, timed=True)


def _sampled_cuts(schedule: Schedule) -> CutTest:
    """More and more cuts, until their intervals decide or the effort allowed is spent."""
    seats = len(schedule.lineup.seats)
    phases = schedule.phases if 0 < schedule.phases <= MOST_SAMPLED_PHASES else 1
    for size in SAMPLES:
        count = min(size, max(schedule.affordable(3), FEWEST_CASES))
        turns = schedule.turns(count)
        trial = _cut_to_best_reply(schedule, turns)
        groups = trial.experiment.movers + seats * np.repeat(turns % phases, seats)
        test = _judged(schedule, trial, turns, groups, sampled=True)
        if test.answer is not Answer.UNCLEAR or count < size:
            break
    return test


def try_cuts(schedule: Schedule, examined: set[int]) -> CutTest:
    """Cut from one start, and say what came of it.

    Args:
        schedule: When to cut.
        examined: The seats that hold the algorithm. Cuts count as deterred only if each of these
            is seen to react, so that a rival's threats are never laid at its door.
    """
    schedule.budget.stage = f"cutting prices from the {schedule.level.start} start"
    test = _certain_cuts(schedule) if schedule.phases else None
    test = test or _sampled_cuts(schedule)
    if test.answer is not Answer.LOSES:
        return test
    reacting = test.trial.reacting_seats()
    if not examined <= reacting:  # its rival may have had no tempting cut to show it with
        experiment = test.trial.experiment
        deeper = try_move(experiment, experiment.shifted(-CUT), schedule.discount)
        if deeper.resumed.controlled and deeper.returned.controlled:
            reacting |= deeper.reacting_seats()
    return test if examined <= reacting else dataclasses.replace(test, answer=Answer.UNANSWERED)
