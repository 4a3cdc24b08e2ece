"""Whether runs had finished learning when their training stopped."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from bertrand_env import Policy
from bertrand_lab.diagnostics.long_runs import prices_part

STILL_EXPLORING = 0.1
"""A run was cut short if its exploration rate, epsilon, had this much or more still to fall."""


class Ending(NamedTuple):
    """How one run's training ended.

    Attributes:
        converged: "yes" or "no" for a learner with a stopping rule; "unknown" if the run was stored
            with no record of that; and "untested" for a learner with no such rule, as the DQN.
        cut_short: Whether the run is known to have stopped while it was still learning.
        moving: Whether a run with no stopping rule was still changing its price: the last two
            fifths of its learning curve differ by over a tenth of the monopoly price less Nash.
    """

    converged: str
    cut_short: bool
    moving: bool = False


def ending_of(policy: Policy) -> Ending:
    """How a run's training ended, from the record that it keeps."""
    settings = policy.run.get("settings", {})
    converged = policy.run.get("converged")
    is_exploring = _exploration_left(settings) >= STILL_EXPLORING
    if converged is not None:
        return Ending("yes" if converged else "no", cut_short=is_exploring or not converged)
    could_be_old = isinstance(settings.get("agent"), str)  # unlike seats have always had them
    if could_be_old and all(setting_by_seat(settings, "stable_periods")):
        return Ending("unknown", cut_short=_reached_cap(policy, settings))
    return Ending("untested", is_exploring, prices_part(*late_prices(policy), policy.market))


def late_prices(policy: Policy) -> tuple[float, float]:
    """Return the mean price in each of the last two fifths of training, or NaN with no curve."""
    if policy.curve is None or len(policy.curve) == 0:
        return math.nan, math.nan
    ends, prices = np.append(0, policy.curve[:, 0]), policy.curve[:, 1]
    running_sums = np.append(0, np.cumsum(prices * np.diff(ends)))
    bounds = ends[-1] * np.array([0.6, 0.8, 1.0])
    earlier, later = np.diff(np.interp(bounds, ends, running_sums)) / np.diff(bounds)
    return float(earlier), float(later)


def _reached_cap(policy: Policy, settings: Mapping[str, Any]) -> bool:
    """A run with no record may still show, in its learning curve, that it used every period."""
    if policy.curve is None or len(policy.curve) == 0:
        return False
    last_period = policy.curve[-1, 0]
    return bool(last_period >= settings.get("steps", math.inf))


def _exploration_left(settings: Mapping[str, Any]) -> float:
    """(epsilon_start - epsilon_end) exp(-steps / epsilon_decay), in the seat that has most left."""
    names = ("exploration", "epsilon_start", "epsilon_end", "epsilon_decay", "steps")
    left = 0.0
    for kind, *numbers in zip(*(setting_by_seat(settings, name) for name in names), strict=True):
        start, end, decay, steps = numbers
        if kind != "boltzmann" and all(isinstance(n, int | float) for n in numbers) and decay:
            left = max(left, (start - end) * math.exp(-steps / decay))
    return left


def setting_by_seat(settings: Mapping[str, Any], name: str) -> list[Any]:
    """A setting's value in each seat, with None where a seat has none."""
    value, n_seats = settings.get(name), len(settings.get("costs", (0, 0)))
    if not isinstance(value, list | tuple) or len(value) != n_seats:
        return [value] * n_seats
    return [None if item == "default" else item for item in value]
