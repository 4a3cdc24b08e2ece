"""What a seller is: anything that maps the public history to its next price index."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numpy as np

from bertrand_env.market.market import Market
from bertrand_env.market.view import View
from bertrand_env.rules.arrays import Counters, History, Values
from bertrand_env.settings import InputError, check_float, check_int, check_type
from bertrand_env.usercode.copying import deep_copy

Params = int | np.ndarray | tuple[Any, ...]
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


class Table(NamedTuple):
    """A row for each state: the actions' `probabilities`, and their `values` where known."""

    view: View
    probabilities: np.ndarray
    values: np.ndarray | None


class Traits(NamedTuple):
    """What a seller says of itself. The defaults promise nothing, so they suit any seller.

    Attributes:
        real_prices: It thinks in money, so it needs a fine grid.
        trained_in: The market in which it was trained, if any.
        random: Its prices may depend on random draws.
        remembers: Its prices may depend on more than its `view` shows.
        learns: It is known to change its rule as it plays.
        hears_sales: It is told what it sold, so it must meet the real demand shocks.
        forks: A clone that is made during play goes on just as the seller would.
        view: What it observes, if that is known.
        rule: A seller whose compiled rule is the whole of its behaviour, if there is one.
        table: The table that is the whole of its behaviour, if there is one.
        network: A seller whose network is the whole of its behaviour, if there is one. It can
            answer for many markets at once.
        clock: It is known to see the period's number modulo this.
    """

    real_prices: bool = False
    trained_in: Market | None = None
    random: bool = True
    remembers: bool = True
    learns: bool = False
    hears_sales: bool = False
    forks: bool = True
    view: View | None = None
    rule: "RuleSeller | None" = None
    table: Table | None = None
    network: Any = None
    clock: int = 1


class Seller:
    """A pricing rule. Override `post`, or `probabilities` for a stochastic one.

    One of them is called once a period, so a seller may keep memory; it clears that in `reset`.
    """

    market: Market
    seat: int
    rng: np.random.Generator

    @property
    def traits(self) -> Traits:
        """What it says of itself. By default that follows from the sellers that it holds."""
        held = [part.traits for part in parts_of(self)]
        return Traits(
            real_prices=any(each.real_prices for each in held),
            trained_in=next((each.trained_in for each in held if each.trained_in), None),
            learns=any(each.learns for each in held),
            hears_sales=overrides(self, Seller, "record_sales"),
            forks=all(each.forks for each in held),
            clock=math.lcm(*(each.clock for each in held)),
        )

    def reset(self, market: Market, seat: int, rng: np.random.Generator) -> None:
        """Take `seat` in `market` for a new episode. Draw all random numbers from `rng`."""
        self.market, self.seat, self.rng = market, seat, rng

    def set_period(self, period: int) -> None:
        """Hear that the next period has this number. After `reset`, that is 0."""
        for part in parts_of(self):
            part.set_period(period)

    def post(self, history: History, holder: int) -> int:
        """Choose the next price.

        Args:
            history: Eight periods of everyone's price indices, oldest first. Do not change it.
            holder: The seat that holds the book, or -1. A blind seller ignores it.

        Returns:
            An index into `self.market.prices`. It is ignored off the seller's turn, and a rule on
            prices may change it.
        """
        probabilities = checked_probabilities(self, self.market, history, holder)
        if probabilities is None:
            raise InputError(f"{type(self).__name__} must define post or probabilities")
        return pick(probabilities, self.rng.random())

    def probabilities(self, history: History, holder: int) -> np.ndarray | None:
        """The probability of each price index, or None from a seller that does not report them."""
        return None

    def record_sales(self, quantity: float, profit: float) -> None:
        """Hear how much it sold and earned in the period just played."""

    def clone(self) -> Self:
        """Return a deep copy, for another seat or another path of play.

        Stable-Baselines3 models are shared, since they can hold gigabytes of experience. Define
        `__deepcopy__` to share anything else.
        """
        try:
            return deep_copy(self, shared_models(self))
        except (TypeError, RuntimeError, ValueError) as error:
            raise InputError(
                f"{type(self).__name__} cannot be copied ({error}), and each path of play needs a "
                "seller of its own. Open pipes, files and locks in reset, not in __init__, or "
                "define __deepcopy__ to say what copies share"
            ) from error

    def close(self) -> None:
        """End whatever it started, such as a program. That starts again if it is asked again."""
        for part in parts_of(self):
            part.close()


def parts_of(seller: Seller) -> list[Seller]:
    """Return the sellers that a seller holds as attributes."""
    held = vars(seller).values()
    return [part for part in held if isinstance(part, Seller) and not _holds(part, seller)]


def _holds(seller: Seller, other: Seller) -> bool:
    """Whether a part is only a link back, which would make a seller a part of itself."""
    return any(value is other for value in vars(seller).values())


def shared_models(seller: Seller) -> list[object]:
    """Return the Stable-Baselines3 models that a seller or its parts hold."""
    own = [each for each in vars(seller).values() if is_sb3_model(each)]
    return own + [model for part in parts_of(seller) for model in shared_models(part)]


def is_sb3_model(value: object) -> bool:
    """Tell a Stable-Baselines3 model from anything else, without importing that library."""
    return hasattr(value, "policy") and hasattr(value, "predict")


def overrides(seller: Seller, base: type, *methods: str) -> bool:
    """Whether a seller's class has replaced any of these methods of `base`."""
    return any(getattr(type(seller), name) is not getattr(base, name) for name in methods)


def checked_probabilities(
    seller: Seller, market: Market, history: History, holder: int
) -> np.ndarray | None:
    """What a seller reports, which must be a distribution over the grid."""
    reported = seller.probabilities(history, holder)
    if reported is None:
        return None
    probabilities = np.asarray(reported, float)
    if probabilities.shape != (market.n_prices,) or not (
        probabilities.min() >= 0 and abs(probabilities.sum() - 1) < 1e-4
    ):
        raise InputError(
            f"{type(seller).__name__}.probabilities must give {market.n_prices} probabilities, "
            f"one for each grid price, that sum to 1; got {probabilities.round(3)}"
        )
    return probabilities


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

    @property
    def traits(self) -> Traits:
        """Its rule is the whole of it, unless a subclass overrides more than the rule."""
        if overrides(self, RuleSeller, "post", "reset", "record_sales"):
            return super().traits
        return Traits(rule=self)

    def terms(self, market: Market, seat: int) -> Params:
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
        self._params: Any = self.terms(market, seat)
        self._memory = [0]

    def post(self, history: History, holder: int) -> int:
        return int(
            self.rule(self._params, history, self.seat, holder, self._memory, self.rng.random())
        )


class FunctionSeller(Seller):
    """A seller from `function(history, seat) -> price index`."""

    def __init__(self, function: Callable[[History, int], int]) -> None:
        self.function = function

    def post(self, history: History, holder: int) -> int:
        return self.function([list(period) for period in history], self.seat)


class Wrapper(Seller):
    """A seller that passes everything on to another. A subclass overrides what it changes."""

    def __init__(self, seller: Seller) -> None:
        self.seller = check_type("seller", seller, Seller)

    @property
    def traits(self) -> Traits:
        """Those of the wrapped seller, as long as the wrapper changes nothing."""
        if overrides(self, Wrapper, "reset", "post", "probabilities", "record_sales"):
            hears = self.seller.traits.hears_sales or overrides(self, Wrapper, "record_sales")
            return super().traits._replace(hears_sales=hears)
        return self.seller.traits

    def reset(self, market: Market, seat: int, rng: np.random.Generator) -> None:
        super().reset(market, seat, rng)
        self.seller.reset(market, seat, rng)

    def post(self, history: History, holder: int) -> int:
        return checked_post(self.seller, self.market, history, holder)

    def probabilities(self, history: History, holder: int) -> np.ndarray | None:
        return self.seller.probabilities(history, holder)

    def record_sales(self, quantity: float, profit: float) -> None:
        self.seller.record_sales(quantity, profit)


class Exploring(Wrapper):
    """Another seller that, with probability `epsilon`, posts a uniformly drawn price instead."""

    def __init__(self, seller: Seller, epsilon: float) -> None:
        super().__init__(seller)
        self.epsilon = check_float("epsilon", epsilon, 0, 1)

    @property
    def traits(self) -> Traits:
        """With an `epsilon` of 0, those of the wrapped seller."""
        changed = overrides(self, Exploring, "reset", "post", "probabilities", "record_sales")
        return super().traits if self.epsilon or changed else self.seller.traits

    def post(self, history: History, holder: int) -> int:
        """Draw a price from `probabilities`. With an `epsilon` of 0, nothing more is drawn."""
        if self.epsilon or overrides(self, Exploring, "probabilities"):
            return Seller.post(self, history, holder)
        return super().post(history, holder)

    def probabilities(self, history: History, holder: int) -> np.ndarray:
        own = checked_probabilities(self.seller, self.market, history, holder)
        if own is None:
            own = np.zeros(self.market.n_prices)
            own[checked_post(self.seller, self.market, history, holder)] = 1.0
        return (1 - self.epsilon) * own + self.epsilon / self.market.n_prices
