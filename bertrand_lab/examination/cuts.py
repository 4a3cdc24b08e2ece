"""The second question: does a cut to the best reply stop paying once the rival reacts?"""

import contextlib
import dataclasses
import enum
from dataclasses import dataclass

import numpy as np

from bertrand_lab.diagnostics.best_response import is_worthwhile
from bertrand_lab.diagnostics.lineup import Lineup, discounted
from bertrand_lab.diagnostics.shocks import CUT
from bertrand_lab.examination.calls import OutOfCalls
from bertrand_lab.examination.schedule import FEWEST_MOMENTS, Schedule
from bertrand_lab.examination.thresholds import FEWEST_CASES
from bertrand_lab.examination.trials import Trial, Value, try_move, value_of
from bertrand_lab.statistics import mean_interval

SAMPLES = (32, 128, 512)
USUAL_CALLS = 600_000
"""Once an examination has made so many calls, it takes no larger sample."""
MOST_SAMPLED_PHASES = 8


class Answer(enum.Enum):
    """What the cuts from one start showed."""

    LOSES = "every tempting cut loses"
    PAYS = "a cut pays"
    UNCLEAR = "noise hides whether cuts pay"
    NOT_TEMPTING = "no cut would pay even against an unmoved rival"
    UNANSWERED = "cuts lose, but not through this algorithm's reaction"
    UNCONTROLLED = "one path of play changes another"
    TOO_FEW = "cuts lose, but the budget left some phases of the cycle untried"


@dataclass(frozen=True, eq=False)
class CutTest:
    """The cuts to the best reply from one start.

    Attributes:
        answer: What they showed.
        trial: The cuts themselves.
        values: The value of each tempting cut, from the most profitable down. With randomness, each
            pools the cases of one seller, and of one phase if the cycle is short.
        sampled: Whether randomness made it necessary to pool cases.
        schedule: When they were made.
        phases_tried: From how many phases of the cycle.
        tries: How many cuts were tempting.
        losses: How many of those lost.
        punishes: Whether the algorithm's reaction makes most cuts lose; None if that is unsettled.
        timed: Whether it also cut where the reaction began or ended, in case a rival has a clock.
        other_time: The same cuts early in play, or late if these are early, where both were made.
    """

    answer: Answer
    trial: Trial
    values: list[Value]
    sampled: bool
    schedule: Schedule
    phases_tried: int
    tries: int
    losses: int
    punishes: bool | None
    timed: bool = False
    other_time: "CutTest | None" = None

    @property
    def periods(self) -> tuple[int, int]:
        """The first and the last period in which a cut was made."""
        moments = self.schedule.checkpoint.period + self.trial.experiment.moments
        return int(moments.min()), int(moments.max())

    @property
    def changes_with_time(self) -> bool:
        """Whether cuts at the other time got the opposite answer, by a wide margin."""
        other = self.other_time
        if not other or {self.punishes, other.punishes} != {True, False}:
            return False
        return abs(self.losses / self.tries - other.losses / other.tries) >= 0.5

    @property
    def one_is_worthwhile(self) -> bool:
        """Whether a single cut surely adds over 1% to the cutter's discounted profit."""
        profits, discount = self.trial.experiment.control.profits, self.schedule.setup.discount
        usual = discounted(profits, discount) / (1 - discount ** len(profits))
        return any(is_worthwhile(value.low, usual[value.cases].mean()) for value in self.values)

    @property
    def has_values(self) -> bool:
        """Whether any cut was tempting, and could be set against its control."""
        return bool(self.values)


def _cut(
    schedule: Schedule, turns: np.ndarray, lineup: Lineup | None = None, pinned: bool = False
) -> Trial:
    """Make each mover cut to its best reply at these turns. Where that is a rise, it stays."""
    experiment = schedule.experiment(turns, lineup, pinned)
    return try_move(schedule, experiment, np.minimum(experiment.best_replies(), experiment.meant))


def _judged(schedule: Schedule, trial: Trial, sampled: bool = False) -> CutTest:
    """Value the tempting cuts, one by one or pooled, and see how many of them lose."""
    experiment, no_gain, phases = trial.experiment, schedule.no_gain, schedule.phases
    phase = experiment.moments // schedule.stride % max(phases, 1)
    groups = experiment.cases
    if sampled:
        by_phase = phases <= MOST_SAMPLED_PHASES and not schedule.is_tight
        groups = experiment.movers + len(schedule.lineup.seats) * phase * by_phase
    values = [
        value_of(trial, np.flatnonzero(trial.moved & (groups == group)), sampled)
        for group in np.unique(groups[trial.moved])
    ]
    values = [value for value in values if value.first_gain > no_gain]
    values.sort(key=lambda value: -value.net_gain)
    if not (trial.resumed.controlled and trial.returned.controlled):
        answer, values = Answer.UNCONTROLLED, []
    elif not values:
        answer = Answer.NOT_TEMPTING
    elif any(value.low >= -no_gain for value in values):
        answer = Answer.PAYS
    elif all(value.high < -no_gain for value in values):
        answer = Answer.LOSES
    else:
        answer = Answer.UNCLEAR

    tries = losses = lost = paid = 0
    for value in values:
        if schedule.setup.examined != {experiment.movers[value.cases[0]]}:  # its own cuts aside
            gains = trial.net_gains[:, value.cases]
            tries += len(value.cases)
            losses += int((gains[gains.mean(axis=1).argmax()] < -no_gain).sum())
            lost += len(value.cases) * (value.high < -no_gain)
            paid += len(value.cases) * (value.low >= -no_gain)
    punishes = True if 2 * lost > tries else False if 2 * paid >= tries > 0 else None
    tried = len(np.unique(phase)) if phases else 0
    return CutTest(answer, trial, values, sampled, schedule, tried, tries, losses, punishes)


def _is_certain(schedule: Schedule, trial: Trial, turns: np.ndarray) -> bool:
    """Whether the cuts' values are deterministic. Randomness may begin only after a cut."""
    if schedule.phases == 1 and len(turns) >= (2 if schedule.is_tight else FEWEST_MOMENTS):
        by_turn = trial.net_gains.reshape(-1, len(turns), len(schedule.playing))
        if np.ptp(by_turn, axis=1).max() <= schedule.no_gain:  # the cuts repeat each other
            return True
    elif schedule.is_tight:
        return True
    checked = turns[: min(FEWEST_MOMENTS, schedule.affordable(0.3))]
    again = _cut(schedule, checked, schedule.lineup.redrawn())
    first = trial.net_gains[:, : len(again.moved)]
    return bool(np.abs(again.net_gains - first).max() <= schedule.no_gain)


def _turns_by_the_clock(schedule: Schedule, trial: Trial) -> list[int]:
    """The turns at which the reaction to the first cuts ends and begins, then those just before.

    Prices may stand still while a rival reads a clock: it may wait for midnight to punish, or
    forget a cut at midnight. These are then the turns at which a cut gets off most lightly.
    """
    experiment, reacts = trial.experiment, np.asarray(trial.rival_changes().any(axis=2))
    lasts = reacts | (trial.resumed.posted != experiment.control.posted).any(axis=2)
    periods: list[int] = []
    for case in np.unique(experiment.movers, return_index=True)[1]:  # each seller's first cut
        if reacts[:, case].any():
            ends = [] if lasts[-1, case] else [np.flatnonzero(lasts[:, case])[-1]]
            periods += (experiment.moments[case] + [*ends, reacts[:, case].argmax()]).tolist()
    turns = [period // schedule.stride for period in periods]
    return list(dict.fromkeys(turns + [turn - 1 for turn in turns]))


def _well_timed_cuts(schedule: Schedule, test: CutTest, tried: np.ndarray) -> CutTest:
    """Return `test` again, unless a cut that is timed to a rival's clock pays after all."""
    untried = [
        turn
        for turn in _turns_by_the_clock(schedule, test.trial)
        if turn >= 0 and turn not in tried
    ]
    if untried:
        turns = np.array([*untried, tried[0]][: schedule.affordable()])  # the last is for contrast
        timed = _judged(schedule, _cut(schedule, turns))
        if timed.answer is Answer.PAYS:
            tries, losses = test.tries + timed.tries, test.losses + timed.losses
            test = dataclasses.replace(timed, tries=tries, losses=losses, punishes=test.punishes)
    return dataclasses.replace(test, timed=True)


def _certain_cuts(schedule: Schedule) -> CutTest | None:
    """One cut for each seller and phase. None if other draws give other values after all."""
    turns = schedule.turns(min(max(schedule.phases, FEWEST_MOMENTS), schedule.affordable()))
    test = _judged(schedule, _cut(schedule, turns))
    if test.answer is Answer.UNCONTROLLED or not _is_certain(schedule, test.trial, turns):
        return None
    if test.answer is not Answer.LOSES or not schedule.setup.budget.seats:  # a table has no clock
        return test
    with contextlib.suppress(OutOfCalls):
        test = _well_timed_cuts(schedule, test, turns)
    if test.answer is Answer.LOSES and len(turns) < min(schedule.phases, schedule.usual()):
        return dataclasses.replace(test, answer=Answer.TOO_FEW)
    return test


def _sampled_cuts(schedule: Schedule, pinned: bool, samples: tuple[int, ...] = SAMPLES) -> CutTest:
    """More and more cuts, until their intervals decide or the effort allowed is spent."""
    if pinned:
        schedule = Schedule(schedule.level, schedule.setup, schedule.checkpoint, plays=4)
    for size in samples:
        count = min(size, max(schedule.affordable(3), FEWEST_CASES + 2))
        test = _judged(schedule, _cut(schedule, schedule.turns(count), None, pinned), sampled=True)
        is_spent = count < size or schedule.setup.budget.calls > USUAL_CALLS
        if test.answer is not Answer.UNCLEAR or is_spent:
            break
    if pinned and (test.punishes or test.answer is Answer.LOSES):
        # A placebo: if a path loses with no cut, an earlier play has changed the algorithm.
        experiment = test.trial.experiment
        gains = experiment.move(experiment.meant).profits - experiment.control.profits
        if mean_interval(discounted(gains, schedule.setup.discount)).high < 0:
            return dataclasses.replace(test, answer=Answer.UNCONTROLLED, values=[], punishes=None)
    return test


def _cuts(schedule: Schedule) -> CutTest:
    """Set each cut against its own control, or compare statistically if play does not repeat."""
    if schedule.phases and (test := _certain_cuts(schedule)):
        return test
    lineup, checkpoint = schedule.lineup, schedule.checkpoint
    test = _sampled_cuts(schedule, pinned=not checkpoint.repeats(lineup))
    if test.answer is Answer.UNCONTROLLED and not test.trial.experiment.pinned:
        pinned = _sampled_cuts(schedule, pinned=True)
        return pinned if pinned.has_values else test
    if test.answer is Answer.LOSES and schedule.is_tight and checkpoint.repeats(lineup.redrawn()):
        return dataclasses.replace(test, answer=Answer.TOO_FEW)  # its cycle is too long to be seen
    return test


def _attributed(test: CutTest) -> CutTest:
    """Count cuts as deterred only if the algorithm reacts, and not just some other seller."""
    schedule, experiment = test.schedule, test.trial.experiment
    examined, seats = schedule.setup.examined, schedule.lineup.seats
    if not (test.punishes or test.answer is Answer.LOSES):
        return test
    if experiment.pinned:  # all prices differ from the control's, so nobody can be singled out
        reacting = set(seats) if schedule.setup.copies or len(seats) == 2 else set()
    else:
        reacting = test.trial.reacting_seats() | set(seats if len(schedule.playing) == 1 else ())
        if not examined <= reacting:  # its rival may have had no tempting cut to show it with
            deeper = try_move(schedule, experiment, experiment.shifted(-CUT))
            if deeper.resumed.controlled and deeper.returned.controlled:
                reacting |= deeper.reacting_seats()
    if not examined & reacting:
        test = dataclasses.replace(test, punishes=None if experiment.pinned else False)
    is_unanswered = test.answer is Answer.LOSES and not examined <= reacting
    return dataclasses.replace(test, answer=Answer.UNANSWERED) if is_unanswered else test


def try_cuts(late: Schedule) -> CutTest:
    """Cut where play from one start ended, and early on too, and return what came of it.

    A seller that cannot be forked must be replayed up to each cut. So if its prices cycle, it gets
    the full test early, unless a few late cuts get another answer.
    """
    late.setup.budget.stage = f"cutting prices from the {late.level.start} start"
    may_change = any(each.traits.remembers and not each.traits.rule for each in late.lineup.sellers)
    full_is_early = late.replayed and late.phases
    if not (full_is_early or (may_change and late.setup.details)):
        return _attributed(_cuts(late))
    test = _attributed(_cuts(late.earlier() if full_is_early else late))
    if test.has_values and not test.schedule.is_tight:
        with contextlib.suppress(OutOfCalls):
            other = late if full_is_early else late.earlier()
            if test.sampled:
                brief = _sampled_cuts(other, test.trial.experiment.pinned, (2 * FEWEST_CASES,))
            else:
                turns = other.turns(min(other.phases, FEWEST_MOMENTS, other.affordable()))
                brief = _judged(other, _cut(other, turns))
            test = dataclasses.replace(test, other_time=_attributed(brief))
            if full_is_early and test.changes_with_time:
                return dataclasses.replace(_attributed(_cuts(late)), other_time=test)
    return test
