"""Nash and joint-profit prices, off the grid: by numerical search, and in closed form for logit.

The logit forms work in logs, on v_i = (A_i - c_i - A_0) / mu, so they hold for a tiny mu.
"""

import functools
import math
from collections.abc import Callable

import numpy as np

from bertrand_env.settings import InputError

Profits = Callable[[np.ndarray], np.ndarray]
"""From each seller's price to each seller's profit."""

SCANNED = 48
MAX_ROUNDS = 300
PRECISION = 1e-8
OUT_OF_BOUNDS = -1e30
"""The profit at prices that a search must stay away from."""


def _best_point(value: Callable[[float], float], low: float, high: float) -> float:
    """Scan the whole range, so that a local peak cannot mislead, and then refine the best point."""
    from scipy.optimize import minimize_scalar

    points = np.linspace(low, high, SCANNED + 1)
    place = int(np.argmax([value(point) for point in points]))
    bounds = (points[max(place - 1, 0)], points[min(place + 1, SCANNED)])
    options = {"xatol": PRECISION * (high - low) / 100}
    refined = minimize_scalar(lambda x: -value(x), bounds=bounds, method="bounded", options=options)
    return float(max(points[place], refined.x, key=value))


def _best_own_price(
    goal: Callable[[np.ndarray], float], prices: np.ndarray, seat: int, low: float, high: float
) -> float:
    """The price in one seat that maximises `goal`. A tie keeps the price that is there."""

    def value(price: float) -> float:
        changed = prices.copy()
        changed[seat] = price
        return goal(changed)

    return float(max(prices[seat], _best_point(value, low, high), key=value))


def search_nash(profits: Profits, costs: np.ndarray, highest: float) -> np.ndarray:
    """Let sellers take turns to play a best reply, starting from their costs, until none moves.

    Where higher rival prices call for a higher reply, that finds the lowest equilibrium.
    """
    prices = costs.copy()
    for _ in range(MAX_ROUNDS):
        before = prices.copy()
        for seat, cost in enumerate(costs):

            def own_profit(profile: np.ndarray, seat: int = seat) -> float:
                return float(profits(profile)[seat])

            prices[seat] = _best_own_price(own_profit, prices, seat, cost, highest)
        if np.abs(prices - before).max() <= PRECISION * highest:
            return prices
    raise InputError(
        "no one-period Nash equilibrium was found for this demand: best replies kept moving, most "
        f"recently to {prices.round(4).tolist()}. Every result is measured against that benchmark, "
        "so smooth out any jump in the demand, or use demand='homogeneous'"
    )


def search_monopoly(profits: Profits, costs: np.ndarray, highest: float) -> np.ndarray:
    """Find the best common markup, and then improve on it by moving each price on its own.

    No price is raised past the point where its seller stops selling. A formula such as
    max(a - b p + c p_rival, 0) goes on sending buyers to the rival from there, without limit.
    """
    from scipy.optimize import minimize

    markup = _best_point(lambda each: profits(costs + each).sum(), 0.0, highest - costs.max())
    common = costs + markup
    selling = profits(common) > 0

    def joint(prices: np.ndarray) -> float:
        earned = profits(prices)
        return float(earned.sum()) if (earned[selling] > 0).all() else OUT_OF_BOUNDS

    prices = common.copy()
    for seat, cost in enumerate(costs):
        prices[seat] = _best_own_price(joint, prices, seat, cost, highest)
    polished = minimize(
        lambda each: -joint(each),
        prices,
        method="Nelder-Mead",
        bounds=[(cost, highest) for cost in costs],
        options={"xatol": PRECISION * highest, "fatol": np.inf, "maxfev": 3000},
    ).x
    clearly_better = joint(polished) > joint(common) + 1e-12 * abs(joint(common))
    return polished if clearly_better else common


@functools.lru_cache(maxsize=256)
def nash_markups(values: tuple[float, ...]) -> tuple[float, ...]:
    """(p_i - c_i) / mu = 1 / (1 - s_i), the first-order condition of every seller.

    Given the outside good's log share t, seller i's log odds y solve
    log s(y) + 1 + exp(y) = v_i + t; and t makes the shares sum to one.
    """
    from scipy.optimize import brentq
    from scipy.special import expit, log_expit

    def log_odds(level: float) -> float:
        low, high = min(level, 0.0) - 3, math.log(max(level, 0.0) + 3)
        root = brentq(lambda y: log_expit(y) + 1 + math.exp(y) - level, low, high, xtol=1e-14)
        return float(root)

    def excess(t: float) -> float:
        return math.exp(t) + sum(float(expit(log_odds(v + t))) for v in values) - 1

    t = brentq(excess, -max(*values, 0.0) - 10, 1.0, xtol=1e-14, maxiter=500)
    return tuple(1 + math.exp(log_odds(v + t)) for v in values)


@functools.lru_cache(maxsize=256)
def joint_profit_markup(values: tuple[float, ...]) -> float:
    """(p_i - c_i) / mu = 1 + W(sum_i exp(v_i - 1)), the same for every seller."""
    from scipy.special import logsumexp, wrightomega

    return 1 + float(wrightomega(logsumexp(values) - 1).real)
