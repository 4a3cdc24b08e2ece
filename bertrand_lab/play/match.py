"""One student's game against one rival. Every rule comes from the environment."""

from typing import Any, NamedTuple

import pandas as pd

from bertrand_env import InputError, Market, Seller
from bertrand_env.envs.rendering import price_decimals
from bertrand_env.market.view import View, flat_history, view_rules
from bertrand_env.mechanisms import NOBODY, OrderBook
from bertrand_env.randomness import streams
from bertrand_env.rules.period import observe, posted_index
from bertrand_env.rules.strategic import MOVES, OFFSETS
from bertrand_env.settings import check_bool, check_float, check_int
from bertrand_env.simulation.game import Game
from bertrand_lab.play.briefing import RIVAL, STUDENT, book_of
from bertrand_lab.tables import as_csv

MAX_PERIODS = 2000
PERIODS_SHOWN = 60
MAX_PRICES_LISTED = 1000
FORMAT = 1
OWNERS = {NOBODY: "nobody", STUDENT: "you", RIVAL: "rival"}


class Row(NamedTuple):
    """One period, as the page draws it and the CSV file holds it."""

    period: int
    your_price: float
    rival_price: float
    your_profit: float
    rival_profit: float
    realized_price: float
    order_book: bool
    book_owner: str
    rival_saw: str


class StudentGame:
    """The student sits first. Switching the book keeps the prices and ends any contract."""

    def __init__(self, market: Market, rival: Seller, order_book: object) -> None:
        self.market, self.rival = market, rival
        self.rows: list[Row] = []
        self._decimals = price_decimals(market)
        self._thought: dict[str, Any] | None = None
        self._game = Game(market, flat_history(market), {RIVAL: rival}, streams(None))
        self._game.reset_sellers()
        self.switch(order_book)

    @property
    def order_book(self) -> bool:
        """Whether the book is on."""
        return isinstance(self._game.market.mechanism, OrderBook)

    def switch(self, order_book: object) -> None:
        """Turn the book on or off."""
        if check_bool("order_book", order_book) != self.order_book:
            market = self.market.with_mechanism(book_of(self.market) if order_book else None)
            game = self._game
            self._game = Game(market, game.history, game.sellers, game.rngs)
            self._game.period = game.period  # turns and clocks run on

    def post(self, index: object) -> None:
        """Post the price with this index, and play until the student may move again."""
        index = check_int("index", index, 0, self.market.n_prices - 1)
        if len(self.rows) >= MAX_PERIODS:
            raise InputError(
                f"a game lasts at most {MAX_PERIODS} periods; download it and start another"
            )
        self._play(index)
        while not self._game.may_move(STUDENT):
            self._play(index)

    def post_price(self, price: object) -> None:
        """Post the grid price nearest to one that the student typed."""
        prices = self.market.prices
        self.post(
            self.market.nearest_index(check_float("your price", price, prices[0], prices[-1]))
        )

    def _play(self, index: int) -> None:
        game, market = self._game, self.market
        self._thought = self._what_the_rival_sees()
        outcome, profits = game.trade(game.ask(index))
        row = Row(
            period=len(self.rows) + 1,
            your_price=market.prices[outcome.posted[STUDENT]],
            rival_price=market.prices[outcome.posted[RIVAL]],
            your_profit=profits[STUDENT],
            rival_profit=profits[RIVAL],
            realized_price=outcome.realized_price,
            order_book=self.order_book,
            book_owner=OWNERS[outcome.favoured],
            rival_saw=self._thought["saw"],
        )
        self.rows.append(row)

    def _what_the_rival_sees(self) -> dict[str, Any]:
        traits, game, market = self.rival.traits, self._game, self.market
        table = traits.table
        view = (table or traits.network).view if table or traits.network else View()
        state = observe(view_rules(view, market), game.history, RIVAL, game.holder, game.period)
        values = table.values[state].tolist() if table and table.values is not None else []
        q = [
            {"move": view.describe_action(market, action), "value": value}
            for action, value in enumerate(values)
        ]
        return {"saw": view.describe_state(market, state), "q": q}

    def _moves(self) -> list[dict[str, Any]]:
        """The paper's six moves, and the price that each would post now."""
        relative, moves = view_rules(View(), self.market), []
        for action, (name, steps) in enumerate(zip(MOVES, OFFSETS, strict=True)):
            index = posted_index(relative, action, self._game.history, STUDENT)
            moves.append({"name": name, "steps": steps, "index": index})
        return moves

    def state(self) -> dict[str, Any]:
        """All that the page draws."""
        market, (own, theirs) = self.market, self._game.history[-1]
        marks = {"Nash": market.nash, "monopoly": market.monopoly}
        your_total = sum(row.your_profit for row in self.rows)
        rival_total = sum(row.rival_profit for row in self.rows)
        return {
            "prices": market.prices if market.n_prices <= MAX_PRICES_LISTED else [],
            "price_range": [market.prices[0], market.prices[-1]],
            "decimals": self._decimals,
            "index": own,
            "rival_index": theirs,
            "price": market.prices[own],
            "rival_price": market.prices[theirs],
            "moves": self._moves(),
            "price_marks": {name: spot.realized_price for name, spot in marks.items()},
            "profit_marks": {name: spot.profits[STUDENT] for name, spot in marks.items()},
            "order_book": self.order_book,
            "rows": [row._asdict() for row in self.rows[-PERIODS_SHOWN:]],
            "totals": [your_total, rival_total],
            "thought": self._thought,
        }

    def csv(self) -> str:
        """Every period so far."""
        return as_csv(pd.DataFrame(self.rows, columns=Row._fields).assign(format=FORMAT))
