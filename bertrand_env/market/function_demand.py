"""A user's demand: a plain Python function from prices to quantities."""

import hashlib
import inspect
import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import numpy as np

from bertrand_env.market.demand import Demand, spot_at
from bertrand_env.market.equilibrium import OUT_OF_BOUNDS, Profits
from bertrand_env.market.tabulation import DemandTable
from bertrand_env.rules.stage import TABULATED, Stage
from bertrand_env.settings import InputError
from bertrand_env.usercode.places import place_of

SAMPLED_PROFILES = 2000


class FunctionDemand(Demand):
    """`function(prices)` gives each seller's quantity, and `surplus(prices)` the buyers' surplus.

    Either may take the period's demand shock as a second argument, named `shock`.
    """

    function: Callable[..., Any]
    surplus: Callable[..., Any] | None
    name: ClassVar[str]

    def __init__(
        self,
        function: Callable[..., Any],
        name: str | None = None,
        surplus: Callable[..., Any] | None = None,
    ) -> None:
        for given in (function, surplus or function):
            if not callable(given) or isinstance(given, type):
                raise InputError(f"a demand must be a function of prices; got {given!r}")
        name = name or getattr(function, "__name__", "custom")
        vars(self).update(function=function, surplus=surplus, name=name)
        vars(self)["_takes_shock"] = [_takes_shock(function), _takes_shock(surplus)]

    def __repr__(self) -> str:
        return f"FunctionDemand({self.name!r})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, FunctionDemand) and vars(self) == vars(other)

    def __hash__(self) -> int:
        return hash(self.name)

    def complete(self, stage: Stage) -> Stage:
        if tuple(stage.shocks) != (0.0,) and not _takes_shock(self.function):
            raise InputError(
                f"the demand {self.name!r} does not say what a shock does; write it as "
                "demand(prices, shock), or leave demand_shocks out"
            )
        n_sellers = len(stage.costs)
        table = DemandTable(self._answer, stage.prices, stage.shocks, n_sellers)
        answers = self._sample(stage)
        buyers = max(1.0, float(answers[:, :n_sellers].sum(axis=1).max()))
        if table.fits:
            table.filled  # noqa: B018  # checks every answer now
        return stage._replace(form=TABULATED, table=table, market_size=buyers)

    def revision(self, stage: Stage) -> str:
        """A digest of what the function answers, so editing it cannot reuse old runs."""
        quantities = self._sample(stage)[:, :-1].astype(np.float32)
        return hashlib.sha256(quantities.tobytes()).hexdigest()[:12]

    def highest_price(self, stage: Stage) -> float:
        """Past the top of the grid, for as long as a higher common price earns more."""
        profits, n_sellers = self.profits(stage), len(stage.costs)
        price = stage.prices[-1]
        for _ in range(10):
            further = 2 * price - min(stage.costs)
            if (
                profits(np.full(n_sellers, further)).sum()
                <= profits(np.full(n_sellers, price)).sum()
            ):
                break
            price = further
        return further

    def profits(self, stage: Stage) -> Profits:
        """Off the grid, prices that the function was not written for count as the worst choice."""

        def profits(prices: np.ndarray) -> np.ndarray:
            try:
                return np.array(spot_at(stage, prices.tolist()).profits)
            except InputError:
                return np.full(len(prices), OUT_OF_BOUNDS)

        return profits

    def _sample(self, stage: Stage) -> np.ndarray:
        """The answers at the grid's corners and at a fixed spread of other profiles."""
        n_sellers, prices = len(stage.costs), stage.prices
        corners = itertools.product((0, len(prices) - 1), repeat=n_sellers)
        spread = np.random.default_rng(0).integers(len(prices), size=(SAMPLED_PROFILES, n_sellers))
        indices = dict.fromkeys([*corners, *map(tuple, spread.tolist())])
        profiles = [[prices[index] for index in profile] for profile in indices]
        cases = list(itertools.product(profiles, stage.shocks))
        answers = np.array([self._answer(*case) for case in cases])
        again = [self._answer(*case) for case in cases[:20]]
        if not np.array_equal(answers[:20], again, equal_nan=True):
            raise InputError(
                f"the demand {self.name!r} gave two answers for the same prices; it must not draw "
                "or remember anything. For random demand, use demand_shocks"
            )
        return answers

    def _answer(self, prices: Sequence[float], shock: float) -> tuple[float, ...]:
        """Each seller's quantity and then the surplus, checked."""
        shocked, surplus_shocked = (
            {"shock": shock} if t else {} for t in vars(self)["_takes_shock"]
        )
        try:
            answer = self.function(np.array(prices), **shocked)
            surplus = (
                self.surplus(np.array(prices), **surplus_shocked) if self.surplus else math.nan
            )
            surplus = float(surplus)
        except Exception as error:
            raise InputError(
                f"the demand {self.name!r} fails at {place_of(error)} for the prices "
                f"{list(prices)}: {error!r}"
            ) from error
        try:
            quantities = np.asarray(answer, float)
        except (TypeError, ValueError):
            quantities = np.array(math.nan)
        listed = quantities.tolist()
        if quantities.shape != (len(prices),) or not all(0 <= q < math.inf for q in listed):
            raise InputError(
                f"the demand {self.name!r} must return {len(prices)} quantities, one for each "
                f"seller, that are finite and not negative; for the prices {list(prices)} it "
                f"returned {answer!r}. np.maximum(quantities, 0) removes negative ones"
            )
        return (*listed, surplus)


def _takes_shock(function: Callable[..., Any] | None) -> bool:
    try:
        return function is not None and "shock" in inspect.signature(function).parameters
    except ValueError:  # a compiled function with no signature
        return False
