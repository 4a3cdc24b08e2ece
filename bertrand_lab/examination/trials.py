"""One move, made in every case of an experiment, and what it is worth.

After its move, a seller either follows its own rule again, or goes straight back to the prices that
it would have posted anyway, whichever earns more. The second way is the control that matters:
against a rival that ignores a cut it keeps exactly the first period's gain, so a loss can come only
from a reaction.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import stats

from bertrand_lab.diagnostics.experiment import DeviationPath, Experiment
from bertrand_lab.diagnostics.lineup import discounted
from bertrand_lab.examination.schedule import Schedule
from bertrand_lab.examination.thresholds import CONFIDENCE, FEWEST_CASES


class Trial(NamedTuple):
    """One kind of move, made in every case of an experiment and followed up in both ways.

    Attributes:
        experiment: The cases and their controls.
        moved: In which cases the move changed the price.
        resumed: What follows if the mover then follows its own rule.
        returned: What follows if it goes back to the prices of the control.
        first_gain: In each case, the mover's gain in the period of the move.
        net_gains: Its discounted gain over all periods; a row for each way, a column for each case.
        tails: What would be added to those if its last gains went on for ever; 0 at a full horizon.
    """

    experiment: Experiment
    moved: np.ndarray
    resumed: DeviationPath
    returned: DeviationPath
    first_gain: np.ndarray
    net_gains: np.ndarray
    tails: np.ndarray

    def rival_changes(self) -> np.ndarray:
        """True where another seller's move changed a price, with axes period, case and seller."""
        control = self.experiment.control.posted
        changed = (self.resumed.posted != control) | (self.returned.posted != control)
        return changed & ~self.experiment.is_mover

    def reacting_seats(self) -> set[int]:
        """The sellers whose prices ever changed because another seller was moved."""
        return set(np.flatnonzero(self.rival_changes().any(axis=(0, 1))).tolist())


def try_move(schedule: Schedule, experiment: Experiment, indices: np.ndarray) -> Trial:
    """Move each case's seller to one of `indices`, and value what follows."""
    resumed = experiment.move(indices)
    strayed = (resumed.posted[1:] != experiment.control.posted[1:]) & experiment.is_mover
    returned = experiment.move(indices, then_as_before=True) if strayed.any() else resumed
    gains = np.stack([path.profits - experiment.control.profits for path in (resumed, returned)], 1)
    discount, horizon = schedule.setup.discount, schedule.horizon
    weight = discount**horizon / (1 - discount) if horizon < schedule.full_horizon else 0
    tails = weight * gains[-max(horizon // 4, 1) :].mean(axis=0)
    moved = resumed.posted[0][experiment.is_mover] != experiment.meant
    return Trial(
        experiment, moved, resumed, returned, gains[0, 0], discounted(gains, discount), tails
    )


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
    tails = trial.tails[:, cases].mean(axis=1)
    low = float((means - margins + tails.clip(max=0)).max())
    _, gains_if_returned = gains
    kept_its_gain = np.allclose(gains_if_returned, trial.first_gain[cases], rtol=1e-9, atol=0)
    if kept_its_gain and math.isfinite(low) and trial.first_gain[cases].min() > 0:
        low = max(low, 0.0)  # it gained every time, so only the size is in doubt
    return Value(
        cases=cases,
        first_gain=float(trial.first_gain[cases].mean()),
        net_gain=float(means.max()),
        low=low,
        high=float((means + margins + tails.clip(min=0)).max()),
    )
