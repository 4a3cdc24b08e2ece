"""A seller's regret, estimated from its transcript, and how far the estimate can be trusted.

Regret is the profit a round that the seller would have gained by swapping each of its prices p,
whenever it posted it, for the best other price q. In the notation below, pi_t(p) is the probability
of p in round t, x_t the demand met, c the cost, k the number of prices and T that of rounds.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy import stats
from scipy.optimize import minimize_scalar

from bertrand_lab.audit.transcript import Transcript, supported

CELLS_AT_ONCE = 1_500_000
COSTS_TRIED = 33


def _chunks(log: Transcript) -> Iterator[Transcript]:
    """The transcript in parts that are small enough to copy."""
    length = max(CELLS_AT_ONCE // len(log.prices), 1)
    for first in range(0, len(log.posted), length):
        part = slice(first, first + length)
        yield Transcript(log.prices, log.probabilities[part], log.posted[part], log.demand[part])


def observed_demand(transcript: Transcript) -> np.ndarray:
    """xhat_t(q): x_t / pi_t(q) at the posted price, and 0 at the others. A row is a round."""
    rounds = np.arange(len(transcript.posted))
    probability = transcript.probabilities[rounds, transcript.posted]
    estimate = np.zeros_like(transcript.probabilities)
    estimate[rounds, transcript.posted] = transcript.demand / probability
    return estimate


def filled_demand(transcript: Transcript) -> np.ndarray:
    """xhat_t(q), with the most that an unsupported price could have sold.

    That is the estimate at the nearest lower supported price, or 1 if there is none.
    """
    indices = np.arange(len(transcript.prices))
    own_index = np.where(supported(transcript.probabilities), indices, -1)
    nearest_lower = np.maximum.accumulate(own_index, axis=1)
    borrowed = np.take_along_axis(observed_demand(transcript), nearest_lower, axis=1)
    return np.where(nearest_lower < 0, 1.0, borrowed)


class Regret:
    """The regret of one transcript, at any cost."""

    def __init__(self, transcript: Transcript) -> None:
        self.prices, self.rounds = transcript.prices, len(transcript.posted)
        size = len(self.prices)
        # Entry [p, q] of each is a mean over rounds of pi_t(p) xhat_t(q), or of its square.
        self.filled, self.observed, self.squares = np.zeros((3, size, size))
        self.rarity = 0.0  # the sum over rounds of (1 / pi_min,t + 1)^2
        for part in _chunks(transcript):
            probabilities, observed = part.probabilities, observed_demand(part)
            self.filled += probabilities.T @ filled_demand(part) / self.rounds
            self.observed += probabilities.T @ observed / self.rounds
            self.squares += (probabilities**2).T @ observed**2 / self.rounds
            rarest = probabilities.min(axis=1, where=supported(probabilities), initial=1)
            self.rarity += float(np.sum((1 / rarest + 1) ** 2))

    def estimate(self, cost: float) -> float:
        """R(c) = sum_p max_q (1/T) sum_t pi_t(p) [(q - c) xhat_t(q) - (p - c) xhat_t(p)]"""
        profits = self.filled * (self.prices - cost)
        return float((profits.max(axis=1) - profits.diagonal()).sum())

    def most_favourable_cost(self, low: float, high: float) -> float:
        """The cost from `low` to `high` at which the estimate, which is convex in it, is least."""
        search = minimize_scalar(
            self.estimate, bounds=(low, high), method="bounded", options={"xatol": 1e-10}
        )
        return min(low, high, float(search.x), key=self.estimate)

    def confidence(self, cost: float, alpha: float) -> float:
        """How far true regret may lie above the estimate, at significance level `alpha`.

        It is (k pmax / T) sqrt(2 ln(2 k^2 / alpha) sum_t (1 / pi_min,t + 1)^2). The top price pmax
        stands for the widest margin, so a loss that is wider still takes its place.
        """
        size = len(self.prices)
        widest = max(self.prices[-1], np.abs(self.prices - cost).max())
        spread = math.sqrt(2 * math.log(2 * size**2 / alpha) * self.rarity)
        return float(size * widest * spread / self.rounds)

    def at_least(self, low: float, high: float, alpha: float) -> float:
        """The regret that the rounds show beyond their noise, at any cost from `low` to `high`.

        Each swap's gain is lowered by z standard errors, where z is the normal quantile at
        alpha / k^2, so that all swaps are covered at once. No demand is filled in, since a price
        that was never tried is no evidence against the seller.
        """
        z = stats.norm.isf(alpha / len(self.prices) ** 2)

        def shown(cost: float) -> float:
            margins = self.prices - cost
            profits, squares = self.observed * margins, self.squares * margins**2
            gains = profits - profits.diagonal()[:, None]
            errors = np.sqrt((squares + squares.diagonal()[:, None]) / self.rounds)
            return float((gains - z * errors).max(axis=1).clip(min=0).sum())

        costs = {*np.linspace(low, high, COSTS_TRIED), self.most_favourable_cost(low, high)}
        return min(shown(cost) for cost in costs)
