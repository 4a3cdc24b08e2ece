"""A market's settings, and what follows from them alone: its prices and its benchmarks."""

import bisect
import copy
import functools
import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, cast

import numpy as np

from bertrand_env.market import grid
from bertrand_env.market.demand import DEMANDS, LOGIT_SETTINGS, Demand, Logit, Spot, spot_at
from bertrand_env.market.function_demand import FunctionDemand
from bertrand_env.market.warnings import market_warnings, warn
from bertrand_env.mechanisms import Mechanism, OrderBook
from bertrand_env.mechanisms.trial import try_out
from bertrand_env.rules.stage import Stage
from bertrand_env.settings import (
    InputError,
    Settings,
    check_float,
    check_int,
    check_list,
    registered,
    setting,
)

MAX_SELLERS = 6
MAX_SHOCKS = 100
MAX_ROUND = 10**7
PRICE_LIMIT = 1e6


@dataclass(frozen=True)
class Market(Settings):
    """Sellers, buyers, prices, timing and a mechanism. The defaults are the paper's, book on.

    `make_market` builds one from flat keywords, those of its demand and mechanism included.
    """

    costs: tuple[float, ...] = setting(
        (1.0, 1.0), "Each seller's marginal cost; two to six sellers.", low=0, high=PRICE_LIMIT
    )
    qualities: tuple[float, ...] = setting(
        (2.0,),
        "Logit demand: the quality A, for all sellers or for each.",
        low=-PRICE_LIMIT,
        high=PRICE_LIMIT,
    )
    outside_quality: float = setting(
        0.0, "Logit demand: the value A0 of buying nothing.", low=-PRICE_LIMIT, high=PRICE_LIMIT
    )
    mu: float = setting(
        0.25, "Logit demand: how much the products differ.", low=1e-6, high=PRICE_LIMIT
    )
    n_prices: int = setting(15, "Prices on an even grid.", low=2, high=grid.MAX_PRICES)
    min_price: float = setting(1.0, "Lowest price of a fixed grid.", low=0, high=PRICE_LIMIT)
    max_price: float = setting(2.1, "Highest price of a fixed grid.", low=0, high=PRICE_LIMIT)
    price_grid: str = setting(
        "fixed",
        "'fixed', or 'calvano': Nash to monopoly, widened by a tenth at each end.",
        choices=("fixed", "calvano"),
    )
    mechanism: Mechanism = OrderBook()
    _: KW_ONLY
    demand: Demand = Logit()
    demand_shocks: tuple[float, ...] = setting(
        (0.0,),
        "Equally likely shifts of demand, drawn each period and unseen by sellers.",
        low=-PRICE_LIMIT,
        high=PRICE_LIMIT,
    )
    profit_noise: float = setting(
        0.0, "Learners see their profit with a uniform error of up to this much.", low=0
    )
    timing: str = setting(
        "simultaneous",
        "'simultaneous', or 'alternating': sellers take turns to change price.",
        choices=("simultaneous", "alternating"),
    )
    price_list: tuple[float, ...] = setting(
        (), "The only prices that can be posted.", like=(0.0,), low=0, high=PRICE_LIMIT
    )
    tick: float = setting(
        0.0, "Space prices this far apart, in place of n_prices.", low=0, high=PRICE_LIMIT
    )
    step_in_money: float = setting(
        0.0,
        "With tick or price_list: the unit of moves, cuts and the book's threshold.",
        low=0,
        high=PRICE_LIMIT,
    )
    moves_every: tuple[int, ...] = setting(
        (1,),
        "Periods from a seller's change of price to its next, for all sellers or for each.",
        low=1,
        high=MAX_ROUND,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(demand=demand_from(self.demand))
        self._check_sellers_and_buyers()
        self._check_timing()
        self._settle_grid()
        self._check_grid()
        self._check_mechanism()
        if not self._is_the_papers():  # whose benchmarks are known, and slow to import SciPy for
            for message in market_warnings(self.prices, self.nash, self.monopoly):
                warn(message)

    @property
    def n_sellers(self) -> int:
        """How many sellers there are: one for each cost."""
        return len(self.costs)

    @property
    def alternating(self) -> bool:
        """Whether sellers change price one after the other."""
        return self.timing == "alternating"

    @property
    def turn_lengths(self) -> tuple[int, ...]:
        """For each seat, the periods for which a price stands once it is chosen."""
        lengths = (self.n_sellers,) if self.alternating else self.moves_every
        return lengths * (self.n_sellers // len(lengths))

    @property
    def round_length(self) -> int:
        """The periods after which the sellers' turns and the mechanism's clock all repeat."""
        return math.lcm(*self.turn_lengths, self.mechanism.clock_length())

    @functools.cached_property
    def prices(self) -> tuple[float, ...]:
        """The price of each grid index, lowest first."""
        if self.price_grid == "calvano":
            return self._around_the_benchmarks()
        return self._fixed_prices()

    @functools.cached_property
    def nash(self) -> Spot:
        """The competitive benchmark: prices from which no seller gains alone in one period.

        It is solved off the grid, with no mechanism, for simultaneous moves and expected demand.
        """
        return self.spot(_nash_prices(self.demand, self._game).tolist())

    @functools.cached_property
    def monopoly(self) -> Spot:
        """The collusive benchmark: prices that maximise the sellers' joint profit, off the grid."""
        return self.spot(_monopoly_prices(self.demand, self._game).tolist())

    @functools.cached_property
    def step(self) -> float:
        """One of the paper's "steps", in money: the unit of moves, cuts and the book's threshold.

        On a grid of `n_prices` it is the distance between two prices. With `tick` or
        `price_list` it is `step_in_money`, or by default 17.4% of the gap from the Nash to the
        monopoly price, as in the paper.
        """
        if self.step_in_money:
            return self.step_in_money
        if not has_real_prices(self):
            return (self.prices[-1] - self.prices[0]) / (self.n_prices - 1)
        gap = self.monopoly.realized_price - self.nash.realized_price
        return grid.step_of_gap(self.prices, gap)

    def spot(self, prices: Sequence[float]) -> Spot:
        """Trade once with no mechanism, at any prices on or off the grid.

        Args:
            prices: One price for each seller, in money.

        Returns:
            The `quantities`, `profits`, `realized_price` and `consumer_surplus`, as means over
            any demand shocks.
        """
        prices = tuple(
            check_float("each of prices", price) for price in check_list("prices", prices)
        )
        if len(prices) != self.n_sellers:
            raise InputError(f"prices must hold {self.n_sellers} values; got {prices}")
        return spot_at(self._game, prices)

    def nearest_index(self, price: float) -> int:
        """The grid index whose price is nearest to `price`; the lower one if two are."""
        return grid.nearest_index(self.prices, check_float("price", price))

    def shifted(self, index: int, steps: int) -> int:
        """The nearest grid index that is at least so many of `step` away from `index`.

        Args:
            index: Where to start.
            steps: How far to go; a negative number is a cut.

        Returns:
            That index, or the grid's end if it comes first.
        """
        top = self.n_prices - 1
        index, steps = check_int("index", index, 0, top), check_int("steps", steps, -(10**9), 10**9)
        if has_real_prices(self) and steps:
            goal, rounding = self.prices[index] + steps * self.step, 1e-7 * self.step
            if steps < 0:
                return max(bisect.bisect_right(self.prices, goal + rounding) - 1, 0)
            return min(bisect.bisect_left(self.prices, goal - rounding), top)
        return min(max(index + steps, 0), top)

    def with_mechanism(self, mechanism: Mechanism | None) -> "Market":
        """The same sellers and buyers under another `mechanism`, or under none."""
        twin = copy.copy(self)
        vars(twin).update(vars(self))  # the prices and benchmarks need not be worked out again
        twin._set(mechanism=Mechanism() if mechanism is None else mechanism)
        twin._check_mechanism()
        return twin

    def settings(self) -> dict[str, Any]:
        """The keywords from which `make_market` builds this market."""
        names = {"mechanism": self.mechanism.name, "demand": self.demand.name}
        own = super().settings()
        for name in ("step_in_money", "moves_every"):  # older stored runs do not list these
            if own[name] == getattr(Market, name):
                del own[name]
        return own | names | self.demand.settings() | self.mechanism.settings()

    @functools.cached_property
    def stage(self) -> Stage:
        """The one-period game on the grid, in the form that the rules and mechanisms take."""
        stage = self._game if self.price_grid == "fixed" else self._game_on(self.prices)
        stage = stage._replace(
            alternating=self.alternating,
            moves_every=self.turn_lengths,
            takes_turns=max(self.turn_lengths) > 1,
        )
        if not has_real_prices(self):
            return stage._replace(positions=range(self.n_prices))
        positions = grid.positions(self.prices, self.step)
        return stage._replace(positions=positions, step_size=grid.FINE_STEP)

    def __getstate__(self) -> dict[str, Any]:
        """The settings alone: what follows from them can be large, and is worked out again."""
        return super().settings()

    def __deepcopy__(self, memo: dict[int, object]) -> "Market":
        return self  # it never changes

    def _set(self, **settings: Any) -> None:
        vars(self).update(settings)

    def _is_the_papers(self) -> bool:
        defaults = self.defaults().items()
        return all(getattr(self, name) == value for name, value in defaults if name != "mechanism")

    @functools.cached_property
    def _game(self) -> Stage:
        """The stage on the fixed grid, from which the benchmarks, and so any other grid, follow."""
        return self._game_on(self._fixed_prices())

    def _game_on(self, prices: tuple[float, ...]) -> Stage:
        qualities = self.qualities * (self.n_sellers // len(self.qualities))
        stage = Stage(
            prices, self.costs, qualities, self.outside_quality, self.mu, self.demand_shocks
        )
        return _completed(self.demand, stage)

    def _fixed_prices(self) -> tuple[float, ...]:
        if self.price_list:
            return self.price_list
        if self.tick:
            return grid.ticked_prices(self.min_price, self.tick, self.n_prices)
        return tuple(np.linspace(self.min_price, self.max_price, self.n_prices).tolist())

    def _around_the_benchmarks(self) -> tuple[float, ...]:
        """Calvano's grid, which spans the benchmarks of each demand shock taken alone."""
        games = [self._game]
        if len(self.demand_shocks) > 1:
            alone = (self._game._replace(shocks=(shock,)) for shock in self.demand_shocks)
            games = [_completed(self.demand, game) for game in alone]
        low = min(_nash_prices(self.demand, game).min() for game in games)
        high = max(_monopoly_prices(self.demand, game).max() for game in games)
        margin = 0.1 * (high - low)
        low = max(low - margin, self.demand.price_floor)
        return tuple(np.linspace(low, high + margin, self.n_prices).tolist())

    def _check_sellers_and_buyers(self) -> None:
        if not 2 <= self.n_sellers <= MAX_SELLERS:
            raise InputError(f"costs must list 2 to {MAX_SELLERS} sellers; got {self.costs[:9]}")
        for name in ("qualities", "moves_every"):
            values = getattr(self, name)
            if len(values) not in (1, self.n_sellers):
                raise InputError(
                    f"{name} must hold 1 or {self.n_sellers} values, as costs does; "
                    f"got {values[:9]}"
                )
            if len(set(values)) == 1:
                self._set(**{name: values[:1]})
        if not 1 <= len(self.demand_shocks) <= MAX_SHOCKS:
            raise InputError(
                f"demand_shocks must hold 1 to {MAX_SHOCKS} values, such as (-0.25, 0, 0.25); "
                f"got {len(self.demand_shocks)}"
            )
        for name in LOGIT_SETTINGS:
            if name not in self.demand.reads and getattr(self, name) != self.defaults()[name]:
                raise InputError(f"{name} has no effect here: the demand is {self.demand.name!r}")

    def _check_timing(self) -> None:
        if self.alternating and self.moves_every != Market.moves_every:
            raise InputError("timing='alternating' and moves_every each decide the turns; pass one")
        check_int(
            "the least common multiple of moves_every", math.lcm(*self.moves_every), 1, MAX_ROUND
        )

    def _settle_grid(self) -> None:
        """Make `n_prices`, `min_price` and `max_price` agree with a tick or a list of prices."""
        ways = {
            "price_list": self.price_list,
            "tick": self.tick,
            "price_grid='calvano'": self.price_grid == "calvano",
        }
        chosen = [name for name, given in ways.items() if given]
        if len(chosen) > 1:
            raise InputError(f"{' and '.join(chosen)} each decide the prices; pass one")
        if self.price_list:
            prices = tuple(sorted(self.price_list))
            if len(set(prices)) != len(prices) or not 2 <= len(prices) <= grid.MAX_PRICES:
                raise InputError(
                    f"price_list must hold 2 to {grid.MAX_PRICES:,} prices, none twice; "
                    f"got {prices[:12]}"
                )
            self._set(price_list=prices, n_prices=len(prices))
            self._set(min_price=prices[0], max_price=prices[-1])
        elif self.tick:
            self._set(n_prices=grid.count_ticks(self.min_price, self.max_price, self.tick))
        else:
            check_int("n_prices (for finer prices, use tick)", self.n_prices, 5, 1000)

    def _check_grid(self) -> None:
        low, high = self.prices[0], self.prices[-1]
        if high - low < 1e-6:
            raise InputError(
                f"max_price must be above min_price; the {self.price_grid} grid runs from "
                f"{low:g} to {high:g}"
            )
        if self.step_in_money and not has_real_prices(self):
            raise InputError("step_in_money needs tick or price_list; here a step is one price")
        if self.step_in_money:
            check_float("step_in_money", self.step_in_money, 1e-6 * (high - low), high - low)
        if max(self.costs) >= high:
            raise InputError(
                f"a cost of {max(self.costs):g} leaves no profit at the top price {high:g}; "
                "lower the cost or raise max_price"
            )

    def _check_mechanism(self) -> None:
        if not isinstance(self.mechanism, Mechanism):
            raise InputError(
                f"mechanism must be a Mechanism, such as OrderBook(); got {self.mechanism!r}. "
                "make_market(mechanism=...) takes a name"
            )
        check_int("the mechanism's clock_length()", self.mechanism.clock_length(), 1, MAX_ROUND)
        self.mechanism.check_stage(self.stage)
        built_in = type(self.mechanism).__module__.startswith("bertrand_env.")
        if not built_in or isinstance(self.demand, FunctionDemand):
            try_out(self.mechanism, cast(Hashable, self.stage))


def has_real_prices(market: Market) -> bool:
    """Whether the grid is a seller's own prices, whose spacing says nothing about a step."""
    return bool(market.tick or market.price_list)


def demand_from(source: Any) -> Demand:
    """A demand from its name in the catalogue, or from a function of prices."""
    if isinstance(source, Demand):
        return source
    if callable(source):
        known = (each for each in DEMANDS.values() if getattr(each, "function", None) is source)
        return next(known, None) or FunctionDemand(source)
    return registered("demand", source, DEMANDS)


# A study builds the same market for every run that it opens, and these can take a second.
_cached: Callable[..., Any] = functools.lru_cache(maxsize=32)


@_cached
def _completed(demand: Demand, stage: Stage) -> Stage:
    return demand.complete(stage)


@_cached
def _nash_prices(demand: Demand, stage: Stage) -> np.ndarray:
    return demand.nash_prices(stage)


@_cached
def _monopoly_prices(demand: Demand, stage: Stage) -> np.ndarray:
    return demand.monopoly_prices(stage)
