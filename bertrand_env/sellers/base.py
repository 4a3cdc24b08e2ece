"""What a seller is: anything that maps the public history to its next price index."""

import copy
from collections.abc import Callable
from typing import Any

import numpy as np

from bertrand_env.market.market import Market
from bertrand_env.rules.arrays import Counters, History, Values
from bertrand_env.settings import InputError, check_float, check_int, check_type

Terms = int | np.ndarray | tuple[Any, ...]
"""The numbers that a seller's rule reads: whatever compiled code can take."""


def pick(probabilities: Values, draw: float) -> int:
    """The index on which a uniform `draw` falls; never one of probability zero."""
    chosen = 0
    for index in range(len(probabilities)):
        if probabilities[index] > 0:
            chosen = index
            draw -= probabilities[index]
            if draw < 0:
                break
    return chosen


class Seller:
    """A seller that does not learn. Override `post`, or `probabilities` for a stochastic one.

    One of them is called once a period, so a seller may keep memory; it clears that in `reset`.
    """

    market: Market
    seat: int
    rng: np.random.Generator

    def reset(self, market: Market, seat: int, rng: np.random.Generator) -> None:
        """Take `seat` in `market` for a new episode. All chance must come from `rng`."""
        self.market, self.seat, self.rng = market, seat, rng

    def post(self, history: History, holder: int) -> int:
        """Choose the next price.

        Args:
            history: Eight periods of everyone's price indices, oldest first. Do not change it.
            holder: The seat that holds the book, or -1. A blind seller ignores it.

        Returns:
            An index into `self.market.prices`. Under alternating moves it is ignored off the
            seller's turn.
        """
        chances = checked_probabilities(self, self.market, history, holder)
        if chances is None:
            raise InputError(f"{type(self).__name__} must define post or probabilities")
        return pick(chances, self.rng.random())

    def probabilities(self, history: History, holder: int) -> np.ndarray | None:
        """The chance of each price index, or None from a seller that does not report them."""
        return None

    def record_sales(self, quantity: float, profit: float) -> None:
        """Hear how much it sold and earned in the period just played."""


def copied(seller: Seller) -> Seller:
    """A seller with memory of its own, for another seat or another path of play."""
    try:
        return copy.deepcopy(seller)
    except (TypeError, RuntimeError, ValueError) as error:
        raise InputError(
            f"{type(seller).__name__} cannot be copied ({error}), and each path of play needs a "
            "seller of its own. Open pipes, files and locks in reset, not in __init__, or define "
            "__deepcopy__ to say what copies share"
        ) from error


def checked_probabilities(
    seller: Seller, market: Market, history: History, holder: int
) -> np.ndarray | None:
    """What a seller reports, which must be a distribution over the grid."""
    reported = seller.probabilities(history, holder)
    if reported is None:
        return None
    chances = np.asarray(reported, float)
    if chances.shape != (market.n_prices,) or not (
        chances.min() >= 0 and abs(chances.sum() - 1) < 1e-4
    ):
        raise InputError(
            f"{type(seller).__name__}.probabilities must give {market.n_prices} chances, "
            f"one for each grid price, that sum to 1; got {chances.round(3)}"
        )
    return chances


def checked_post(seller: Seller, market: Market, history: History, holder: int) -> int:
    """A seller's next index, which must be on the grid."""
    index = seller.post(history, holder)
    if type(index) is int and 0 <= index < market.n_prices:
        return index
    return check_int(
        f"the price index that {type(seller).__name__} posts", index, 0, market.n_prices - 1
    )


class RuleSeller(Seller):
    """A seller whose `post` is one plain function, which compiled loops can run too."""

    def terms(self, market: Market, seat: int) -> Terms:
        """The numbers that `rule` needs in this seat."""
        return 0

    @staticmethod
    def rule(
        terms: Any, history: History, seat: int, holder: int, memory: Counters, draw: float
    ) -> int:
        """The next index. `memory` is one integer, 0 at reset; `draw` is uniform on [0, 1)."""
        raise NotImplementedError

    def reset(self, market: Market, seat: int, rng: np.random.Generator) -> None:
        super().reset(market, seat, rng)
        self._terms: Any = self.terms(market, seat)
        self._memory = [0]

    def post(self, history: History, holder: int) -> int:
        return int(
            self.rule(self._terms, history, self.seat, holder, self._memory, self.rng.random())
        )


def follows_rule(seller: Seller) -> bool:
    """Whether `rule` is the whole of a seller, as it is unless a subclass overrides more."""
    methods = ("post", "reset", "record_sales")
    return all(getattr(type(seller), name) is getattr(RuleSeller, name) for name in methods)


class FunctionSeller(Seller):
    """A seller from `function(history, seat) -> price index`."""

    def __init__(self, function: Callable[[History, int], int]) -> None:
        self.function = function

    def post(self, history: History, holder: int) -> int:
        return self.function([list(period) for period in history], self.seat)


class Exploring(Seller):
    """Another seller that, with chance `epsilon`, posts a uniformly drawn price instead."""

    def __init__(self, seller: Seller, epsilon: float) -> None:
        check_type("seller", seller, Seller)
        self.seller, self.epsilon = seller, check_float("epsilon", epsilon, 0, 1)

    def reset(self, market: Market, seat: int, rng: np.random.Generator) -> None:
        super().reset(market, seat, rng)
        self.seller.reset(market, seat, rng)

    def record_sales(self, quantity: float, profit: float) -> None:
        self.seller.record_sales(quantity, profit)

    def probabilities(self, history: History, holder: int) -> np.ndarray:
        chances = checked_probabilities(self.seller, self.market, history, holder)
        if chances is None:
            chances = np.zeros(self.market.n_prices)
            chances[checked_post(self.seller, self.market, history, holder)] = 1.0
        return (1 - self.epsilon) * chances + self.epsilon / self.market.n_prices
