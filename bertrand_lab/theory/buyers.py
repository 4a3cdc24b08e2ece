"""Would buyers commit? The theory's gain G, on the contracts that sellers really take up."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bertrand_env import Market
from bertrand_env.market.view import flat_history
from bertrand_env.simulation.batch import Outcomes, trade_once
from bertrand_lab.diagnostics.lineup import DISCOUNT, Sellers, as_lineup
from bertrand_lab.diagnostics.shocks import CUT
from bertrand_lab.theory.incentives import buyer_gain
from bertrand_lab.theory.profiles import book_of

PATH_PERIODS = 100
COLUMNS = ["situation", "period", "contract_price", "gain", "gain_at_lowest"]


def contract_gains(lineup: Sellers) -> pd.DataFrame:
    """Measure what a buyer gains from each contract of the order book, with hindsight.

    The simulator assumes that buyers always commit. One would regret it if the spot prices that
    follow make `buyer_gain` negative. Here it commits one unit a period, and discounts by 0.95.

    Args:
        lineup: A policy, a policy file, a `Lineup` or a list of sellers.

    Returns:
        A row for each contract, with its `period` and `contract_price`. Its `situation` is "path"
        in the 100 periods from the reference start, or "cut" if one of the paper's forced cuts won
        it. `gain` is G at the mean price that spot buyers pay, and `gain_at_lowest` is G for a
        buyer who would always have found the lowest posted price.
    """
    lineup = as_lineup(lineup)
    book = book_of(lineup.market)
    market, length = lineup.market.with_mechanism(book), book.book_duration
    path = lineup.play([lineup.reference_start], PATH_PERIODS + length, market=market)
    highs = np.repeat(lineup.high_indices(None, market.shifted(0, CUT)), market.n_sellers)
    forced = np.tile(highs[:, None], market.n_sellers)
    for case, index in enumerate(highs.tolist()):
        forced[case, case % market.n_sellers] = market.shifted(index, -CUT)
    cuts = lineup.play([flat_history(market, k) for k in highs], length, forced[None], market)
    rows = [("path", *row) for row in _contracts(market, path, PATH_PERIODS, length)]
    rows += [("cut", *row) for row in _contracts(market, cuts, 1, length)]
    return pd.DataFrame(rows, columns=COLUMNS)


def _contracts(
    market: Market, played: Outcomes, periods: int, length: int
) -> Iterator[tuple[float, ...]]:
    """Yield the period, price and gains of each contract that begins in the first `periods`."""
    posted = np.array(market.prices)[played.posted]
    paid = trade_once(market, np.concatenate(played.posted)).realized_price
    spot_prices = (paid.reshape(played.took_up.shape), posted.min(axis=2))
    for period, path in np.argwhere(played.took_up[:periods]).tolist():
        price = posted[period, path, played.favoured[period, path]]
        later = [spot[period : period + length, path].tolist() for spot in spot_prices]
        yield period, price, *(buyer_gain(each, price, 1.0, DISCOUNT) for each in later)
