"""Histories for play to start from: eight periods of everyone's price indices, oldest first."""

from typing import Any

from bertrand_env.market.market import Market
from bertrand_env.rules.strategic import HISTORY
from bertrand_env.settings import InputError, check_int, check_list


def flat_history(market: Market, index: int | None = None) -> list[list[int]]:
    """Eight periods in which every seller posts `index`, by default the grid's midpoint."""
    index = market.n_prices // 2 if index is None else index
    return [[index] * market.n_sellers for _ in range(HISTORY)]


def checked_history(market: Market, history: Any) -> list[list[int]]:
    """A copy of a user's history, which must be eight periods of grid indices."""
    rows = [check_list("each period of history", row) for row in check_list("history", history)]
    if len(rows) != HISTORY or any(len(row) != market.n_sellers for row in rows):
        raise InputError(
            f"history must be {HISTORY} periods of {market.n_sellers} price indices, oldest first; "
            f"got periods of {[len(row) for row in rows[:12]]} indices"
        )
    top = market.n_prices - 1
    return [[check_int("each price index in history", k, 0, top) for k in row] for row in rows]
