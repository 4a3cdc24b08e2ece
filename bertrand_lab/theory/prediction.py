"""The theory, tested against the simulator on the punishments that sellers really give."""

import numpy as np
import pandas as pd

from bertrand_lab.diagnostics.lineup import DISCOUNT, Lineup, Sellers, as_lineup, discounted
from bertrand_lab.diagnostics.shocks import CUT, deviation_paths
from bertrand_lab.theory.incentives import Profile, protection_value
from bertrand_lab.theory.profiles import book_of, contract_volume


def predicted_deviations(lineup: Sellers) -> pd.DataFrame:
    """The theory's value of each forced three-step cut under the book, beside the simulated one.

    Args:
        lineup: A policy, a policy file, a `Lineup` or a list of sellers.

    Returns:
        A row for each high `start` and `deviator`. `without_book` is the cut's discounted value,
        measured with no book. `protection` is what the theory says that the book adds on that
        same path, take-up period included, and is 0 if the cut does not win the book. `predicted`
        is their sum. `measured` differs from it when a later book is taken up, which the theory
        leaves out, or when the sellers see the book.
    """
    lineup = as_lineup(lineup)
    market, book = lineup.market, book_of(lineup.market)
    without_book = Lineup(lineup.sellers, market.with_mechanism(None), lineup.seed)
    with_book = Lineup(lineup.sellers, market.with_mechanism(book), lineup.seed)
    _, hold, cut = deviation_paths(without_book, None)
    cases, book_hold, book_cut = deviation_paths(with_book, None)

    later = min(book.book_duration, len(cut)) - 1
    protection = np.zeros(len(cases))
    for case in cases[cases["take_up"] > 0].itertuples():
        price = market.prices[market.shifted(case.start, -CUT)]
        profile = Profile(
            collusive_profit=hold[0, case.Index],
            deviation_profit=cut[0, case.Index],
            punishment=cut[1:, case.Index].tolist(),
            contract_price=price,
            cost=market.costs[case.deviator],
            volume=contract_volume(market, price, case.deviator),
        )
        protection[case.Index] = protection_value(
            profile, book.book_share, later, DISCOUNT, take_up=True
        )
    plain = discounted(cut - hold)
    return cases.drop(columns="take_up").assign(
        without_book=plain,
        protection=protection,
        predicted=plain + protection,
        measured=discounted(book_cut - book_hold),
    )
