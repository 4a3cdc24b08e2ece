"""Where prices go when sellers are left alone."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bertrand_env.market.view import flat_history
from bertrand_env.rules.stage import NOBODY
from bertrand_env.settings import one_of
from bertrand_lab.diagnostics.lineup import Sellers, as_lineup

HIGH_PERIODS = 80
HIGH_TAIL = 20


def rollout(lineup: Sellers, start: str = "reference", periods: int = 100) -> pd.DataFrame:
    """Let the sellers play, undisturbed.

    Args:
        lineup: A `Lineup`, or whatever one is made from.
        start: "reference" is the end of the warm-up, and "neutral" the grid's midpoint.
        periods: How long to play.

    Returns:
        A row for each `period`: the `price` that buyers paid, their `consumer_surplus`, the use
        of the book, each seller's posted price and profit, and the `quantity` sold in all.
    """
    lineup = as_lineup(lineup)
    neutral = one_of("start", start, ("reference", "neutral")) == "neutral"
    history = flat_history(lineup.market) if neutral else lineup.reference_start
    path = lineup.play([history], periods)
    columns = {
        "period": np.arange(periods),
        "price": path.realized_price[:, 0],
        "consumer_surplus": path.consumer_surplus[:, 0],
        "book_active": path.favoured[:, 0] != NOBODY,
        "took_up_book": path.took_up[:, 0],
    }
    for seat in lineup.seats:
        columns[f"price_{seat}"] = lineup.prices[path.posted[:, 0, seat]]
        columns[f"profit_{seat}"] = path.profits[:, 0, seat]
    columns["quantity"] = path.quantities[:, 0].sum(axis=1)
    return pd.DataFrame(columns)


def high_starts(lineup: Sellers, starts: Sequence[int] | None = None) -> pd.DataFrame:
    """Whether prices that start high stay high.

    Args:
        lineup: A `Lineup`, or whatever one is made from.
        starts: The price indices of flat starting histories; by default the paper's high starts.

    Returns:
        For each `start`, the mean posted `price` over the last 20 of 80 periods.
    """
    lineup = as_lineup(lineup)
    indices = lineup.high_indices(starts)
    path = lineup.play([flat_history(lineup.market, index) for index in indices], HIGH_PERIODS)
    prices = lineup.prices[path.posted[-HIGH_TAIL:]].mean(axis=(0, 2))
    return pd.DataFrame({"start": indices, "price": prices})
