"""The built-in demands: their settings and their benchmarks. `rules.demand` has the equations."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from bertrand_env.market.equilibrium import (
    Profits,
    joint_profit_markup,
    nash_markups,
    search_monopoly,
    search_nash,
)
from bertrand_env.rules.demand import sell_spot
from bertrand_env.rules.stage import (
    EVERYONE,
    HOMOGENEOUS,
    LINEAR,
    LOGIT,
    TABULATED,
    UNIT,
    Stage,
    empty_sales,
    profit,
    realized_price,
)
from bertrand_env.settings import InputError, Settings, setting

LOGIT_SETTINGS = ("qualities", "outside_quality", "mu")
"""Settings of `Market` that only logit demand reads."""


class Spot(NamedTuple):
    """One period of the plain spot market at given prices, as a mean over demand shocks.

    `realized_price` is the mean price paid, weighted by quantity. `consumer_surplus` is NaN for a
    demand that defines none.
    """

    prices: tuple[float, ...]
    quantities: tuple[float, ...]
    profits: tuple[float, ...]
    realized_price: float
    consumer_surplus: float


def spot_at(stage: Stage, prices: Sequence[float]) -> Spot:
    """Trade once at `prices`, one for each seller. They stand in for the stage's grid."""
    prices, seats = tuple(prices), range(len(prices))
    table: Any = stage.table  # a user's demand has a `DemandTable`
    table = table.on(prices) if stage.form == TABULATED else table
    stage = stage._replace(prices=prices, table=table)
    sales = empty_sales(len(prices), expected=True)
    sell_spot(stage, seats, sales, 1.0, EVERYONE)
    return Spot(
        prices=prices,
        quantities=tuple(sales.quantity),
        profits=tuple(profit(stage, sales, seat) for seat in seats),
        realized_price=realized_price(stage, seats, sales),
        consumer_surplus=sales.surplus[0],
    )


@dataclass(frozen=True)
class Demand(Settings):
    """How buyers answer prices. By default the benchmarks are found by numerical search."""

    name: ClassVar[str] = ""
    reads: ClassVar[tuple[str, ...]] = ()
    price_floor: ClassVar[float] = 0.0
    """Where a grid that is built around the benchmarks stops."""

    def market_defaults(self) -> dict[str, Any]:
        """Costs and prices that suit this demand, for `make_market` to use in place of none."""
        return {}

    def complete(self, stage: Stage) -> Stage:
        """The stage with this demand's `form` and parameters. An unfit stage is refused."""
        raise NotImplementedError

    def revision(self, stage: Stage) -> int | str:
        """What changes whenever the demand does, so that stored runs are not reused."""
        return 1

    def highest_price(self, stage: Stage) -> float:
        """A price above both benchmarks."""
        raise NotImplementedError

    def profits(self, stage: Stage) -> Profits:
        """Each seller's expected profit, as a function of everyone's prices."""
        return lambda prices: np.array(spot_at(stage, prices.tolist()).profits)

    def nash_prices(self, stage: Stage) -> np.ndarray:
        """Prices from which no seller gains by moving alone, in one period."""
        return search_nash(self.profits(stage), np.array(stage.costs), self.highest_price(stage))

    def monopoly_prices(self, stage: Stage) -> np.ndarray:
        """The prices that maximise the sellers' joint profit."""
        costs = np.array(stage.costs)
        return search_monopoly(self.profits(stage), costs, self.highest_price(stage))


@dataclass(frozen=True)
class Logit(Demand):
    """The paper's demand: each buyer takes one unit from the seller it likes best, or none."""

    name: ClassVar[str] = "logit"
    reads: ClassVar[tuple[str, ...]] = LOGIT_SETTINGS
    price_floor: ClassVar[float] = -np.inf

    def complete(self, stage: Stage) -> Stage:
        return stage._replace(form=LOGIT)

    def highest_price(self, stage: Stage) -> float:
        weakest_outside_good = stage._replace(shocks=(min(stage.shocks),))
        return float(self.monopoly_prices(weakest_outside_good).max()) + stage.mu

    def nash_prices(self, stage: Stage) -> np.ndarray:
        if len(stage.shocks) > 1:
            return super().nash_prices(stage)
        return np.array(stage.costs) + stage.mu * np.array(nash_markups(self._values(stage)))

    def monopoly_prices(self, stage: Stage) -> np.ndarray:
        if len(stage.shocks) > 1:
            return super().monopoly_prices(stage)
        return np.array(stage.costs) + stage.mu * joint_profit_markup(self._values(stage))

    def _values(self, stage: Stage) -> tuple[float, ...]:
        """v_i = (A_i - c_i - A_0) / mu"""
        outside = stage.outside_quality + stage.shocks[0]
        sellers = zip(stage.qualities, stage.costs, strict=True)
        return tuple((quality - cost - outside) / stage.mu for quality, cost in sellers)


@dataclass(frozen=True)
class ChokedDemand(Demand):
    """A demand that falls to nothing at a choke price, which a shock moves up or down."""

    choke_price: float = setting(
        1.0, "Linear and homogeneous demand: the price above which nobody buys.", low=1e-6, high=1e6
    )
    market_size: float = setting(
        1.0, "Linear and homogeneous demand: what a lone seller sells at price 0.", low=1e-9
    )

    def market_defaults(self) -> dict[str, Any]:
        return {"costs": (0.0, 0.0), "min_price": 0.0, "max_price": self.choke_price}

    def complete(self, stage: Stage) -> Stage:
        if max(stage.costs) >= self.highest_price(stage):
            raise InputError(
                f"nobody buys at a cost of {max(stage.costs):g}, since {self.name} demand ends at "
                f"the choke price {self.choke_price:g}; lower costs or raise choke_price"
            )
        return stage._replace(choke_price=self.choke_price, market_size=self.market_size)

    def highest_price(self, stage: Stage) -> float:
        return self.choke_price + max(stage.shocks)


@dataclass(frozen=True)
class Linear(ChokedDemand):
    """Differentiated goods with p_i = a - b (q_i + gamma sum_j q_j), after Singh and Vives."""

    name: ClassVar[str] = "linear"

    substitutability: float = setting(
        0.5, "Linear demand: 0 for unrelated goods, near 1 for identical ones.", low=0, high=0.999
    )

    def complete(self, stage: Stage) -> Stage:
        return super().complete(stage)._replace(form=LINEAR, substitutability=self.substitutability)

    def nash_prices(self, stage: Stage) -> np.ndarray:
        """With all sellers selling, q = B (a - p), and each sets q_i = B_ii (p_i - c_i)."""
        costs, gamma = np.array(stage.costs), self.substitutability
        slopes = np.linalg.inv(gamma + (1 - gamma) * np.eye(len(costs)))
        own_slopes = np.diag(np.diag(slopes))
        intercepts = slopes.sum(axis=1) * (self.choke_price + stage.shocks[0])
        prices = np.linalg.solve(slopes + own_slopes, intercepts + own_slopes @ costs)
        if len(stage.shocks) == 1 and (prices > costs).all():
            return prices
        return super().nash_prices(stage)

    def monopoly_prices(self, stage: Stage) -> np.ndarray:
        """p_i = (a + c_i) / 2"""
        if len(stage.shocks) > 1:
            return super().monopoly_prices(stage)
        return (self.highest_price(stage) + np.array(stage.costs)) / 2


@dataclass(frozen=True)
class Homogeneous(ChokedDemand):
    """One good, which buyers take from the cheapest seller."""

    name: ClassVar[str] = "homogeneous"

    unit_demand: bool = setting(
        False, "Homogeneous demand: the whole market buys at any price up to the choke price."
    )

    def complete(self, stage: Stage) -> Stage:
        return super().complete(stage)._replace(form=UNIT if self.unit_demand else HOMOGENEOUS)

    def nash_prices(self, stage: Stage) -> np.ndarray:
        """Bertrand's benchmark: prices equal costs, but a lone cheapest seller just undercuts.

        A grid has further equilibria, a step or two higher, which are not used.
        """
        prices = np.array(stage.costs)
        lowest, second = np.sort(prices)[:2]
        if lowest < second:
            just_under = max(lowest, second - 1e-9 * self.choke_price)
            prices[prices.argmin()] = min(just_under, self._lone_sellers_price(stage))
        return prices

    def monopoly_prices(self, stage: Stage) -> np.ndarray:
        """The cheapest producers sell at a lone seller's price, and the others just above it."""
        costs, price = np.array(stage.costs), self._lone_sellers_price(stage)
        just_over = np.maximum(costs, price + 1e-9 * self.choke_price)
        return np.where(costs == costs.min(), price, just_over)

    def _lone_sellers_price(self, stage: Stage) -> float:
        """The best price, among those that are best when only the k strongest shocks buy."""
        cost = min(stage.costs)
        chokes = self.choke_price + np.sort(stage.shocks)[::-1]
        mean_chokes = chokes.cumsum() / np.arange(1, len(chokes) + 1)
        candidates = chokes if self.unit_demand else (mean_chokes + cost) / 2

        def earned(price: float) -> float:
            return (price - cost) * sum(spot_at(stage, [price] * len(stage.costs)).quantities)

        return float(max(candidates, key=earned))


DEMANDS: dict[str, Demand] = {demand.name: demand for demand in (Logit(), Linear(), Homogeneous())}
"""Each demand at its default settings, by name. `registry.register_demand` adds to it."""
