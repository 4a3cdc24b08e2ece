"""The one-period game, and the ledger that a period's sales are written into."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Protocol

from bertrand_env.rules.arrays import Counters, Posted, Totals, Values

NOBODY = -1
EVERYONE = -2

AVERAGE_SHOCK = -1
"""In `Sales.shock`: count the mean over all demand shocks, and draw none."""

LOGIT, LINEAR, HOMOGENEOUS, UNIT, TABULATED = range(5)
"""The forms that `rules.demand` has an equation for."""


class Rows(Protocol):
    """A table that gives a row of numbers for a row number."""

    def __getitem__(self, row: int, /) -> Values: ...


class Stage(NamedTuple):
    """The one-period game: the price of each grid index, and the sellers and buyers.

    In compiled code each sequence is an array.
    """

    prices: Sequence[float]
    costs: Sequence[float]
    qualities: Sequence[float]
    outside_quality: float
    mu: float
    shocks: Sequence[float] = (0.0,)
    form: int = LOGIT
    substitutability: float = 0.0
    choke_price: float = 1.0
    market_size: float = 1.0
    table: Rows = ((0.0,),)  # of a TABULATED demand
    positions: Sequence[int] = ()  # each price's distance from the lowest, in whole numbers
    step_size: int = 1  # the difference in position that makes one of the paper's steps
    alternating: bool = False  # seat i has its first turn in period i, and not in period 0
    moves_every: Sequence[int] = ()  # the periods from each seat's turn to its next
    takes_turns: bool = False  # some seat has to wait for its turn


class Sales(NamedTuple):
    """One period's totals: quantity and revenue by seller, and buyers' surplus in `surplus[0]`.

    `shock[0]` is the place of this period's demand shock in `Stage.shocks`. Unless `with_surplus`,
    nobody will read the surplus, and a demand may save itself the work.
    """

    quantity: Totals
    revenue: Totals
    surplus: Totals
    scratch: Totals
    shock: Counters
    with_surplus: bool = True


def empty_sales(n_sellers: int, expected: bool = False) -> Sales:
    """A ledger for one period. If `expected`, it counts the mean over demand shocks."""
    return Sales(
        quantity=[0.0] * n_sellers,
        revenue=[0.0] * n_sellers,
        surplus=[0.0],
        scratch=[0.0] * n_sellers,
        shock=[AVERAGE_SHOCK if expected else 0],
    )


def record_sale(sales: Sales, seller: int, quantity: float, price: float) -> None:
    """Enter so many units, sold at this price."""
    sales.quantity[seller] += quantity
    sales.revenue[seller] += quantity * price


def profit(stage: Stage, sales: Sales, seller: int) -> float:
    """Revenue less the cost of the units sold."""
    return float(sales.revenue[seller] - stage.costs[seller] * sales.quantity[seller])


def realized_price(stage: Stage, posted: Posted, sales: Sales) -> float:
    """The quantity-weighted mean transaction price; the lowest posted price if nothing sold."""
    quantity, revenue, lowest = 0.0, 0.0, math.inf
    for i in range(len(posted)):
        quantity += sales.quantity[i]
        revenue += sales.revenue[i]
        lowest = min(lowest, stage.prices[posted[i]])
    return revenue / quantity if quantity > 1e-300 else lowest


def cheapest(posted: Posted, draw: float) -> int:
    """Find the seller with the lowest price.

    Args:
        posted: Each seller's price index.
        draw: A number that is uniform on [0, 1), which breaks ties evenly.

    Returns:
        That seller's seat.
    """
    lowest, tied = posted[0], 0
    for index in posted:
        if index < lowest:
            lowest, tied = index, 0
        if index == lowest:
            tied += 1
    skip = int(draw * tied)
    for i in range(len(posted)):
        if posted[i] == lowest:
            if skip == 0:
                return i
            skip -= 1
    return NOBODY
