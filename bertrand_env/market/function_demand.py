"""A user's demand: a plain Python function from prices to quantities, and its table of answers."""

import functools
import hashlib
import inspect
import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import numpy as np

from bertrand_env.market.demand import Demand, spot_at
from bertrand_env.market.equilibrium import OUT_OF_BOUNDS, Profits
from bertrand_env.rules.stage import TABULATED, Stage
from bertrand_env.settings import InputError
from bertrand_env.usercode.places import place_of

MAX_ROWS = 300_000
"""A larger table is never filled, so loops over it stay in Python."""

ROWS_CACHED = 100_000
NEGLIGIBLE = 1e-14

Answer = Callable[[Sequence[float], float], tuple[float, ...]]
"""From each seller's price and a shock, to each seller's quantity and then the surplus."""
SAMPLED_PROFILES = 2000


class DemandTable:
    """The table that `rules.demand.tabulated` reads. A row is worked out when it is first read."""

    def __init__(
        self, answer: Answer, prices: Sequence[float], shocks: Sequence[float], n_sellers: int
    ) -> None:
        self._answer, self._prices, self._shocks = answer, prices, shocks
        self._n_sellers = n_sellers
        self._profiles = len(prices) ** n_sellers
        self._rows_a_shock = self._profiles + n_sellers * len(prices)
        self._known: dict[int, tuple[float, ...]] = {}

    def on(self, prices: Sequence[float]) -> "DemandTable":
        """The same demand on another grid."""
        return DemandTable(self._answer, prices, self._shocks, self._n_sellers)

    def __getitem__(self, row: int) -> tuple[float, ...]:
        if row not in self._known:
            if len(self._known) >= ROWS_CACHED:
                self._known.clear()
            self._known[row] = self._work_out(row)
        return self._known[row]

    @property
    def fits(self) -> bool:
        """Whether the table is small enough to fill."""
        return self._rows_a_shock * len(self._shocks) <= MAX_ROWS

    @functools.cached_property
    def filled(self) -> np.ndarray:
        """Every row, for compiled code."""
        rows = range(self._rows_a_shock * len(self._shocks))
        return np.array([self._work_out(row) for row in rows])

    def _work_out(self, row: int) -> tuple[float, ...]:
        shock, profile = divmod(row, self._rows_a_shock)
        if profile >= self._profiles:
            seat, index = divmod(profile - self._profiles, len(self._prices))
            return self._alone(seat, self._prices[index], self._shocks[shock])
        prices: list[float] = []
        for _ in range(self._n_sellers):
            profile, index = divmod(profile, len(self._prices))
            prices.insert(0, self._prices[index])
        return self._answer(prices, self._shocks[shock])

    def _alone(self, seat: int, price: float, shock: float) -> tuple[float, ...]:
        """Demand from buyers who see one seller: its rivals are priced just out of the market.

        The row is NaN if no price puts the rivals out.
        """

        def against(rivals_price: float) -> tuple[float, ...]:
            prices = [rivals_price] * self._n_sellers
            prices[seat] = price
            return self._answer(prices, shock)

        def rivals_are_out(rivals_price: float) -> bool:
            quantities = against(rivals_price)[:-1]
            return sum(quantities[:seat] + quantities[seat + 1 :]) <= NEGLIGIBLE * sum(quantities)

        low, high = self._prices[0], self._prices[-1]
        try:
            while not rivals_are_out(high):
                if high > 1e9 * self._prices[-1]:
                    raise OverflowError
                high *= 2
            for _ in range(50):
                middle = (low + high) / 2
                low, high = (low, middle) if rivals_are_out(middle) else (middle, high)
            return against(high)
        except (ValueError, OverflowError):  # the function was not written for such prices
            return (math.nan,) * (self._n_sellers + 1)


class FunctionDemand(Demand):
    """`function(prices)` gives each seller's quantity, and `surplus(prices)` the buyers' surplus.

    Either may take the period's demand shock as a second argument, named `shock`.
    """

    function: Callable[..., Any]
    surplus: Callable[..., Any] | None
    name: ClassVar[str]
    _take_shock: tuple[bool, bool]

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
        takes_shock = (_takes_shock(function), _takes_shock(surplus))
        vars(self).update(function=function, surplus=surplus, name=name, _take_shock=takes_shock)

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
            now, then = (profits(np.full(n_sellers, each)).sum() for each in (price, further))
            if then <= now:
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
        for_function, for_surplus = ({"shock": shock} if each else {} for each in self._take_shock)
        try:
            answer, surplus = self.function(np.array(prices), **for_function), math.nan
            if self.surplus:
                surplus = float(self.surplus(np.array(prices), **for_surplus))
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
