"""Logit demand, and the ledger that a period's sales are written into."""

import math
from typing import Any, NamedTuple

# A list in Python, an array in compiled code.
Ints = Any
Floats = Any

NOBODY = -1
EVERYONE = -2


class Stage(NamedTuple):
    """The one-period game: the price of each grid index, and the sellers and buyers."""

    prices: Floats
    costs: Floats
    qualities: Floats
    outside_quality: float
    mu: float


class Sales(NamedTuple):
    """One period's totals: quantity and revenue by seller, and buyers' surplus in `surplus[0]`."""

    quantity: Floats
    revenue: Floats
    surplus: Floats
    scratch: Floats


def sell_spot(stage: Stage, posted: Ints, sales: Sales, share: float, shown: int) -> None:
    """Let a `share` of buyers choose among the outside good and `shown`.

    That is a seller, EVERYONE or NOBODY.
    s_i = exp((A_i - p_i) / mu) / (exp(A_0 / mu) + sum_j exp((A_j - p_j) / mu)), and the buyers'
    surplus is mu times the log of that denominator.
    """
    first, end = (0, len(posted)) if shown == EVERYONE else (max(shown, 0), shown + 1)
    best = stage.outside_quality  # taken out of every exponent, so a tiny mu cannot overflow
    for i in range(first, end):
        best = max(best, stage.qualities[i] - stage.prices[posted[i]])
    total = math.exp((stage.outside_quality - best) / stage.mu)
    for i in range(first, end):
        weight = math.exp((stage.qualities[i] - stage.prices[posted[i]] - best) / stage.mu)
        sales.scratch[i] = weight
        total += weight
    for i in range(first, end):
        quantity = share * sales.scratch[i] / total
        sales.quantity[i] += quantity
        sales.revenue[i] += quantity * stage.prices[posted[i]]
    sales.surplus[0] += share * (best + stage.mu * math.log(total))


def sell_committed(stage: Stage, sales: Sales, share: float, seller: int, price: float) -> None:
    """Let a `share` of buyers each buy one unit from `seller` at a contract `price`.

    They have no choice left, so their surplus is the seller's quality less the price.
    """
    sales.quantity[seller] += share
    sales.revenue[seller] += share * price
    sales.surplus[0] += share * (stage.qualities[seller] - price)


def profit(stage: Stage, sales: Sales, seller: int) -> float:
    """Revenue less the cost of the units sold."""
    return float(sales.revenue[seller] - stage.costs[seller] * sales.quantity[seller])


def realized_price(stage: Stage, posted: Ints, sales: Sales) -> float:
    """The quantity-weighted mean transaction price; the lowest posted price if nothing sold."""
    quantity, revenue, lowest = 0.0, 0.0, math.inf
    for i in range(len(posted)):
        quantity += sales.quantity[i]
        revenue += sales.revenue[i]
        lowest = min(lowest, stage.prices[posted[i]])
    return revenue / quantity if quantity > 1e-300 else lowest


def cheapest(posted: Ints, draw: float) -> int:
    """The seller with the lowest price. `draw`, uniform on [0, 1), breaks ties evenly."""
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
