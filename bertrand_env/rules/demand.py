"""What buyers buy: one equation for each form of demand, and the two ways of selling to them.

Each equation leaves in `sales.scratch` what a `share` of buyers would buy from the sellers from
`first` up to `end`, and returns those buyers' surplus. A seller whose price index is above
`max_index` is hidden from them.
"""

import math

from bertrand_env.rules.arrays import Posted
from bertrand_env.rules.stage import (
    AVERAGE_SHOCK,
    EVERYONE,
    LINEAR,
    LOGIT,
    TABULATED,
    UNIT,
    Sales,
    Stage,
    record_sale,
)

ANY_PRICE = 10**9


def logit(
    stage: Stage,
    posted: Posted,
    sales: Sales,
    share: float,
    first: int,
    end: int,
    shock: int,
    max_index: int,
) -> float:
    """s_i = exp((A_i - p_i) / mu) / (exp(A_0 / mu) + sum_j exp((A_j - p_j) / mu))

    The surplus is mu times the log of that denominator. A shock is added to A_0.
    """
    outside = stage.outside_quality + stage.shocks[shock]
    best = outside  # taken out of every exponent, so that a tiny mu cannot overflow
    for i in range(first, end):
        utility = stage.qualities[i] - stage.prices[posted[i]]
        sales.scratch[i] = utility if posted[i] <= max_index else -math.inf
        best = max(best, sales.scratch[i])
    total = math.exp((outside - best) / stage.mu)
    for i in range(first, end):
        weight = math.exp((sales.scratch[i] - best) / stage.mu)
        sales.scratch[i] = weight
        total += weight
    for i in range(first, end):
        sales.scratch[i] = share * sales.scratch[i] / total
    return share * (best + stage.mu * math.log(total)) if sales.with_surplus else math.nan


def linear(
    stage: Stage,
    posted: Posted,
    sales: Sales,
    share: float,
    first: int,
    end: int,
    shock: int,
    max_index: int,
) -> float:
    """The q >= 0 with p_i = a - b (q_i + gamma sum_j q_j) for every seller that sells anything.

    a is the choke price plus the shock, and b the choke price over the market size. The surplus
    is sum_i q_i (a - p_i) / 2.
    """
    choke = stage.choke_price + stage.shocks[shock]
    slope, gamma = stage.choke_price / stage.market_size, stage.substitutability
    cutoff = choke  # a seller sells if its price is below this, which each pass can only lower
    for _ in range(first, end):
        selling, gaps = 0, 0.0
        for i in range(first, end):
            if stage.prices[posted[i]] < cutoff and posted[i] <= max_index:
                selling += 1
                gaps += choke - stage.prices[posted[i]]
        cutoff = choke - gamma * gaps / (1 + gamma * (selling - 1))
    surplus = 0.0
    for i in range(first, end):
        price = stage.prices[posted[i]]
        margin = max(0.0, cutoff - price) if posted[i] <= max_index else 0.0
        sales.scratch[i] = share * margin / (slope * (1 - gamma))
        surplus += sales.scratch[i] * (choke - price) / 2
    return surplus


def from_one_seller(stage: Stage, price: float, shock: int) -> tuple[float, float]:
    """The quantity and surplus along a straight or a unit demand curve, at one price."""
    gap = stage.choke_price + stage.shocks[shock] - price
    if stage.form == UNIT:
        quantity = stage.market_size if gap >= -1e-12 * stage.choke_price else 0.0
        return quantity, quantity * gap
    quantity = stage.market_size * max(0.0, gap) / stage.choke_price
    return quantity, quantity * gap / 2


def homogeneous(
    stage: Stage, posted: Posted, sales: Sales, share: float, first: int, end: int, shock: int
) -> float:
    """The cheapest seller meets all demand, and sellers who tie split it evenly."""
    lowest, tied = math.inf, 0
    for i in range(first, end):
        price = stage.prices[posted[i]]
        if price < lowest:
            lowest, tied = price, 0
        if price == lowest:
            tied += 1
    if tied == 0:
        return 0.0
    quantity, surplus = from_one_seller(stage, lowest, shock)
    for i in range(first, end):
        sales.scratch[i] = share * quantity / tied if stage.prices[posted[i]] == lowest else 0.0
    return share * surplus


def tabulated(
    stage: Stage, posted: Posted, sales: Sales, share: float, first: int, end: int, shock: int
) -> float:
    """Look a user's demand up. A row holds each seller's quantity, and then the surplus.

    For each shock, the table has a row for each profile of prices, and then one for each seller
    and price, for buyers who see that seller alone.
    """
    if first == end or share == 0:
        for i in range(first, end):
            sales.scratch[i] = 0.0
        return 0.0
    n_sellers, n_prices = len(posted), len(stage.prices)
    profile, profiles = 0, 1
    for i in range(n_sellers):
        profile = profile * n_prices + int(posted[i])
        profiles *= n_prices
    if end - first == 1:
        profile = profiles + int(first) * n_prices + int(posted[first])
    row = stage.table[int(shock) * (profiles + n_sellers * n_prices) + profile]
    for i in range(first, end):
        sales.scratch[i] = share * row[i]
    return share * row[n_sellers]


def shocks_counted(stage: Stage, sales: Sales) -> tuple[int, int]:
    """The range of demand shocks that this ledger counts: the one drawn, or all of them."""
    if sales.shock[0] == AVERAGE_SHOCK:
        return 0, len(stage.shocks)
    return sales.shock[0], sales.shock[0] + 1


def sell_spot(
    stage: Stage, posted: Posted, sales: Sales, share: float, shown: int, max_index: int = ANY_PRICE
) -> None:
    """Let some buyers choose freely at the posted prices, by the market's demand.

    Args:
        stage: The one-period game, as `Mechanism.allocate` is given it.
        posted: Each seller's price index.
        sales: The ledger that the sales are added to.
        share: The share of all buyers who choose in this way.
        shown: Whom they can buy from: one seller's seat, EVERYONE or NOBODY.
        max_index: Hides the sellers whose price index is above this. It must leave the cheapest
            shown, and under a user's demand it must leave all of `shown`.
    """
    first, end = (0, len(posted)) if shown == EVERYONE else (max(shown, 0), shown + 1)
    first_shock, end_shock = shocks_counted(stage, sales)
    part = share / (end_shock - first_shock)
    for shock in range(first_shock, end_shock):
        if stage.form == LOGIT:
            surplus = logit(stage, posted, sales, part, first, end, shock, max_index)
        elif stage.form == LINEAR:
            surplus = linear(stage, posted, sales, part, first, end, shock, max_index)
        elif stage.form == TABULATED:
            surplus = tabulated(stage, posted, sales, part, first, end, shock)
        else:
            surplus = homogeneous(stage, posted, sales, part, first, end, shock)
        sales.surplus[0] += surplus
        for i in range(first, end):
            quantity = sales.scratch[i]
            sales.quantity[i] += quantity
            sales.revenue[i] += quantity * stage.prices[posted[i]]


def sell_committed(stage: Stage, sales: Sales, share: float, seller: int, price: float) -> None:
    """Let some buyers buy from one seller at a contract price, with no choice of seller.

    Under logit demand each buys one unit, and its surplus is the seller's quality less the price.
    Under linear and homogeneous demand they buy what they would from a lone seller at that
    price. Under a user's demand each buys one unit, and the surplus is unknown (NaN).

    Args:
        stage: The one-period game, as `Mechanism.allocate` is given it.
        sales: The ledger that the sales are added to.
        share: The share of all buyers who are committed.
        seller: The seat that they are committed to.
        price: The contract's price, in money.
    """
    if stage.form == LOGIT:
        record_sale(sales, seller, share, price)
        sales.surplus[0] += share * (stage.qualities[seller] - price)
    elif stage.form == TABULATED:
        record_sale(sales, seller, share * stage.market_size, price)
        sales.surplus[0] = math.nan
    else:
        first_shock, end_shock = shocks_counted(stage, sales)
        part = share / (end_shock - first_shock)
        for shock in range(first_shock, end_shock):
            quantity, surplus = from_one_seller(stage, price, shock)
            record_sale(sales, seller, part * quantity, price)
            sales.surplus[0] += part * surplus
