"""One market in play, stepped in Python on price indices."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from bertrand_env.market.market import Market
from bertrand_env.randomness import Streams, streams
from bertrand_env.rules.period import HOLDER, begin, observed_profit, play_period
from bertrand_env.rules.stage import empty_sales, profit, realized_price
from bertrand_env.rules.timing import may_move
from bertrand_env.sellers.base import Seller, checked_post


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
    """One market, with its history and the mechanism's memory. It trusts its caller's indices.

    A period is `ask`, which gathers the prices of the fixed `sellers`, and then `trade`. Both
    draw from `rngs`. A caller that has its own prices and draws needs only `step`.
    """

    def __init__(
        self,
        market: Market,
        history: Sequence[Sequence[int]],
        sellers: Mapping[int, Seller] | None = None,
        rngs: Streams | None = None,
    ) -> None:
        self.market, self.period = market, 0
        self.sellers, self.rngs = sellers or {}, rngs or streams(0)
        self.history = [list(period) for period in history]
        self.memory = [0] * market.mechanism.memory_size()
        self._rules = market.mechanism.rules()
        self._sales = empty_sales(market.n_sellers)
        start, restrict = market.mechanism.start, market.mechanism.restrict_prices
        begin(start, restrict, self._rules, market.stage, self.history, self.memory)

    @property
    def holder(self) -> int:
        """The seller who enters the next period favoured, or NOBODY."""
        return self.memory[HOLDER]

    def may_move(self, seat: int) -> bool:
        """Whether this seller may change its price in the next period."""
        return bool(may_move(self.market.stage, self.period, seat))

    def step(self, posted: Sequence[int], draw: float) -> Outcome:
        """Trade at the posted indices, as far as the timing and any rule on prices let them stand.

        `draw`, uniform on [0, 1), picks the demand shock and breaks the mechanism's ties.
        """
        stage, sales, mechanism = self.market.stage, self._sales, self.market.mechanism
        posted = list(posted)
        favoured, took_up = play_period(
            mechanism.restrict_prices,
            mechanism.allocate,
            self._rules,
            stage,
            self.history,
            self.memory,
            self.period,
            posted,
            draw,
            sales,
        )
        self.period += 1
        profits = [profit(stage, sales, seat) for seat in range(len(posted))]
        price = realized_price(stage, posted, sales)
        return Outcome(
            posted, profits, list(sales.quantity), price, sales.surplus[0], favoured, took_up
        )

    def reset_sellers(self) -> None:
        """Clear the sellers' memory, for a new episode."""
        for seat, seller in self.sellers.items():
            seller.reset(self.market, seat, self.rngs.opponents)

    def ask(self, chosen: int = 0) -> list[int]:
        """Return each seller's price index, with `chosen` in any seat that has no seller."""
        posted = [chosen] * self.market.n_sellers
        for seat, seller in self.sellers.items():
            posted[seat] = checked_post(seller, self.market, self.history, self.holder)
        return posted

    def trade(self, posted: Sequence[int]) -> tuple[Outcome, Sequence[float]]:
        """Play a period. Return its outcome, and the profits as learners see them, with noise."""
        outcome = self.step(posted, self.rngs.ties.random())
        for seat, seller in self.sellers.items():
            seller.record_sales(outcome.quantities[seat], outcome.profits[seat])
        if noise := self.market.profit_noise:
            draw = self.rngs.noise.random
            return outcome, [observed_profit(profit, noise, draw()) for profit in outcome.profits]
        return outcome, outcome.profits
