"""One market in play, stepped on price indices."""

from collections.abc import Sequence
from typing import NamedTuple

from bertrand_env.market.market import Market
from bertrand_env.rules.period import HOLDER, advance, begin
from bertrand_env.rules.stage import empty_sales, profit, realized_price
from bertrand_env.rules.timing import hold_prices, may_move


class Outcome(NamedTuple):
    """What happened in one period. `posted` has the indices that stood."""

    posted: Sequence[int]
    profits: Sequence[float]
    quantities: Sequence[float]
    realized_price: float
    consumer_surplus: float
    favoured: int
    took_up: bool


class Game:
    """The public history and the mechanism's memory. It trusts its caller's indices.

    Under alternating moves, seat `period % n` is next, and `period` starts at `first_mover`.
    """

    def __init__(
        self, market: Market, history: Sequence[Sequence[int]], first_mover: int = 0
    ) -> None:
        self.market, self.period = market, first_mover
        self.history = [list(period) for period in history]
        self.memory = [0] * market.mechanism.memory_size()
        self._rules = market.mechanism.rules()
        self._sales = empty_sales(market.n_sellers)
        self._alternating = market.alternating
        begin(market.mechanism.start, self._rules, self.history, self.memory)

    @property
    def holder(self) -> int:
        """The seller who enters the next period favoured, or NOBODY."""
        return self.memory[HOLDER]

    def may_move(self, seat: int) -> bool:
        """Whether this seller may change its price in the next period."""
        return may_move(self._alternating, self.period, seat, self.market.n_sellers)

    def step(self, posted: Sequence[int], draw: float) -> Outcome:
        """Trade at the posted indices, except that a seller off its turn keeps its price.

        `draw`, uniform on [0, 1), picks the demand shock and breaks the mechanism's ties.
        """
        stage, sales, allocate = self.market.stage, self._sales, self.market.mechanism.allocate
        if self._alternating:
            posted = list(posted)
            hold_prices(self.history, posted, self.period)
        favoured, took_up = advance(
            allocate, self._rules, stage, self.history, self.memory, posted, draw, sales
        )
        self.period += 1
        profits = [profit(stage, sales, seat) for seat in range(len(posted))]
        price = realized_price(stage, posted, sales)
        return Outcome(
            posted, profits, list(sales.quantity), price, sales.surplus[0], favoured, took_up
        )
