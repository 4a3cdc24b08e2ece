"""`market.replies.profits_by_price` for thousands of rivals' profiles at once."""

import numpy as np

from bertrand_env.market.market import Market
from bertrand_env.simulation.batch import trade_once

MOST_PRICES = 1000


def mean_profits_by_price(market: Market, rivals: np.ndarray, seat: int) -> np.ndarray:
    """Each own price's expected spot profit, as a mean over the rows of rivals' price indices.

    A grid of over a thousand prices is thinned evenly to that many.
    """
    own_indices = np.linspace(0, market.n_prices - 1, min(market.n_prices, MOST_PRICES))
    means = []
    for own in own_indices.round().astype(int):
        posted = np.insert(rivals, seat, own, axis=1)
        means.append(trade_once(market, posted).profits[:, seat].mean())
    return np.interp(np.arange(market.n_prices), own_indices, means)
