"""Many markets stepped at once, by compiled loops over the same rules as `Game`."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bertrand_env._jit.compiling import Loop, version_of
from bertrand_env._jit.snapshot import is_ours
from bertrand_env._jit.support import log
from bertrand_env.market.function_demand import DemandTable
from bertrand_env.market.market import Market
from bertrand_env.mechanisms.base import compiled_parts
from bertrand_env.named_values import NamedValues
from bertrand_env.rules.period import (
    Allocate,
    Restrict,
    Start,
    begin,
    play_period,
)
from bertrand_env.rules.stage import Sales, Stage, empty_sales, profit, realized_price
from bertrand_env.rules.strategic import HISTORY

MOST_PRICES = 1000
LONG_LIVED = 20
"""After this many periods, a batch is worth the half millisecond of fixing its loop's types."""


@functools.lru_cache(maxsize=8)
def can_compile(market: Market) -> bool:
    """Return False, and warn once, if a user's demand has too many price profiles to tabulate."""
    table = market.stage.table
    if isinstance(table, DemandTable) and not table.fits:
        log.warning(
            "The demand %r has too many price profiles to tabulate, so the market runs as plain "
            "Python, which is far slower. Fewer prices would avoid that.",
            market.demand.name,
        )
        return False
    return True


@functools.lru_cache(maxsize=8)
def stage_arrays(market: Market) -> Stage:
    """The market's stage. One that cannot be compiled keeps its Python demand."""
    stage = market.stage
    if not can_compile(market):
        return stage
    table = stage.table.filled if isinstance(stage.table, DemandTable) else np.zeros((1, 1))
    sequences = ("prices", "costs", "qualities", "shocks", "positions", "moves_every")
    arrays: dict[str, Any] = {name: np.array(getattr(stage, name)) for name in sequences}
    return stage._replace(table=table, **arrays)


def sales_arrays(market: Market, expected: bool = False, with_surplus: bool = True) -> Sales:
    """An empty ledger. If `expected`, it counts the mean over demand shocks."""
    lists = empty_sales(market.n_sellers, expected)._asdict()
    arrays: dict[str, Any] = {name: np.array(values) for name, values in lists.items()}
    # A user's mechanism may read the surplus, even where its caller does not.
    arrays["with_surplus"] = with_surplus or not is_ours(market.mechanism.allocate)
    return Sales(**arrays)


class Outcomes(NamedTuple):
    """The fields of `Outcome`, as arrays whose last axes are the market and then the seller."""

    posted: np.ndarray
    profits: np.ndarray
    quantities: np.ndarray
    realized_price: np.ndarray
    consumer_surplus: np.ndarray
    favoured: np.ndarray
    took_up: np.ndarray


def empty_outcomes(posted: np.ndarray) -> Outcomes:
    """Room for what follows from each row of `posted`."""
    rows = len(posted)
    return Outcomes(
        posted=posted,
        profits=np.empty(posted.shape),
        quantities=np.empty(posted.shape),
        realized_price=np.empty(rows),
        consumer_surplus=np.empty(rows),
        favoured=np.empty(rows, np.int64),
        took_up=np.empty(rows, bool),
    )


class BatchState(NamedTuple):
    """A batch, in the form that compiled loops take."""

    seats: tuple[int, ...]  # a tuple, so that its length is known when compiling
    rules: NamedValues
    stage: Stage
    sales: Sales
    histories: np.ndarray
    memory: np.ndarray
    periods: np.ndarray


def settle(
    restrict: Restrict,
    allocate: Allocate,
    state: BatchState,
    m: int,
    draw: float,
    out: Outcomes,
    row: int,
) -> None:
    """Trade in market `m` at the prices in a row of `out`, and fill in the rest of that row."""
    stage, sales, posted = state.stage, state.sales, out.posted[row]
    if not len(posted) == len(sales.quantity) == state.histories.shape[2] == len(state.seats):
        raise AssertionError  # never, but now the compiler knows the lengths, and unrolls
    history, memory, period = state.histories[m], state.memory[m], state.periods[m]
    out.favoured[row], out.took_up[row] = play_period(
        restrict, allocate, state.rules, stage, history, memory, period, posted, draw, sales
    )
    state.periods[m] += 1
    out.realized_price[row] = realized_price(stage, posted, sales)
    out.consumer_surplus[row] = sales.surplus[0]
    for seat in range(len(posted)):
        out.profits[row, seat] = profit(stage, sales, seat)
        out.quantities[row, seat] = sales.quantity[seat]


@functools.cache
def _begin_loop(start: Start, restrict: Restrict, compile_it: bool, version: object) -> Loop:
    def begin_all(
        rules: NamedValues,
        stage: Stage,
        histories: np.ndarray,
        memory: np.ndarray,
        which: np.ndarray,
    ) -> None:
        for m in which:
            begin(start, restrict, rules, stage, histories[m], memory[m])

    return Loop(begin_all, compile_it)


@functools.cache
def _advance_loop(
    restrict: Restrict, allocate: Allocate, compile_it: bool, version: object
) -> Loop:
    def advance_all(state: BatchState, draws: np.ndarray, out: Outcomes) -> None:
        for m in range(len(draws)):
            settle(restrict, allocate, state, m, draws[m], out, m)

    return Loop(advance_all, compile_it)


class Batch:
    """`size` copies of one market. Like `Game`, it trusts its caller's indices.

    With `expected`, sales are the mean over demand shocks, and none is drawn. Market m is about
    to play period `periods[m]`. Without `with_surplus`, consumer surplus may be NaN.
    """

    def __init__(
        self, market: Market, size: int, expected: bool = False, with_surplus: bool = True
    ) -> None:
        functions: tuple[Any, ...] = compiled_parts(market.mechanism)
        self.version = tuple(map(version_of, functions))
        self.market, self.size = market, size
        self._expected, self._with_surplus = expected, with_surplus
        self.histories = np.zeros((size, HISTORY, market.n_sellers), np.int64)
        self.memory = np.zeros((size, market.mechanism.memory_size()), np.int64)
        self._advance_all: Callable[..., None] | None = None
        self.periods = np.zeros(size, np.int64)
        self.state = BatchState(
            seats=tuple(range(market.n_sellers)),
            rules=market.mechanism.rules(),
            stage=stage_arrays(market),
            sales=sales_arrays(market, expected, with_surplus),
            histories=self.histories,
            memory=self.memory,
            periods=self.periods,
        )

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_advance_all": None}

    def copies(self, markets: np.ndarray, expected: bool = False) -> "Batch":
        """Return a new batch with a copy of each of these markets, as it stands now."""
        twin = Batch(self.market, len(markets), expected or self._expected, self._with_surplus)
        twin.histories[:], twin.memory[:] = self.histories[markets], self.memory[markets]
        twin.periods[:] = self.periods[markets]
        return twin

    def restart(self, which: np.ndarray, histories: ArrayLike, first_period: ArrayLike = 0) -> None:
        """Open a new episode in the markets numbered `which`."""
        self.histories[which] = histories
        self.periods[which] = first_period
        start, restrict, _ = compiled_parts(self.market.mechanism)
        begin_all = _begin_loop(start, restrict, can_compile(self.market), self.version)
        begin_all(self.state.rules, self.state.stage, self.histories, self.memory, which)

    def step(self, posted: np.ndarray, draws: np.ndarray) -> Outcomes:
        """Trade in every market, at indices of shape (markets, sellers), with a draw for each."""
        out, draws = empty_outcomes(np.array(posted, np.int64, order="C")), np.array(draws, float)
        if self._advance_all is not None:
            self._advance_all(self.state, draws, out)
            return out
        _, restrict, allocate = compiled_parts(self.market.mechanism)
        loop = _advance_loop(restrict, allocate, can_compile(self.market), self.version)
        loop(self.state, draws, out)
        if self.periods.max(initial=0) > LONG_LIVED:
            self._advance_all = loop.for_types_of(self.state, draws, out)
        return out


def trade_once(market: Market, posted: np.ndarray) -> Outcomes:
    """Trade at each row of price indices in the plain spot market, for expected demand.

    Every price stands, whoever's turn it is.
    """
    batch = Batch(market.with_mechanism(None), len(posted), expected=True)
    batch.histories[:] = posted[:, None]
    return batch.step(posted, np.zeros(len(posted)))


def mean_profits_by_price(market: Market, rivals: np.ndarray, seat: int) -> np.ndarray:
    """Each own price's expected spot profit, as a mean over the rows of rivals' price indices.

    A grid of over a thousand prices is thinned evenly to that many.
    """
    own_indices = np.linspace(0, market.n_prices - 1, min(market.n_prices, MOST_PRICES))
    batch, means = Batch(market.with_mechanism(None), len(rivals), expected=True), []
    for own in own_indices.round().astype(int):
        posted = np.insert(rivals, seat, own, axis=1)
        batch.histories[:] = posted[:, None]  # so that every price stands, whoever's turn it is
        means.append(batch.step(posted, np.zeros(len(posted))).profits[:, seat].mean())
    return np.interp(np.arange(market.n_prices), own_indices, means)
