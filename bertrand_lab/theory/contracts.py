"""The buyers' side of a book, and contracts indexed to an input cost."""

from collections.abc import Sequence

import numpy as np

from bertrand_env import InputError
from bertrand_env.settings import number
from bertrand_lab.theory.incentives import numbers, powers


def _weights(expected_prices: Sequence[float], discount: float) -> tuple[np.ndarray, np.ndarray]:
    prices = numbers("expected_prices", expected_prices)
    if len(prices) == 0:
        raise InputError("expected_prices must hold a price for each period of the book; got none")
    return prices, powers(discount, len(prices))


def buyer_gain(
    expected_prices: Sequence[float], contract_price: float, share: float, discount: float
) -> float:
    """G = theta sum_s beta^s (E P_s - q), for a buyer who commits a `share` theta of its demand."""
    prices, weights = _weights(expected_prices, discount)
    return float(
        number("share", share, 0, 1) * weights @ (prices - number("contract_price", contract_price))
    )


def buyer_threshold(expected_prices: Sequence[float], discount: float) -> float:
    """The highest contract price that a buyer accepts: the discounted mean spot price."""
    prices, weights = _weights(expected_prices, discount)
    return float(weights @ prices / weights.sum())


def indexed_margins(
    index: Sequence[float], costs: Sequence[float], pass_through: float, markup: float
) -> list[float]:
    """alpha X_s + eta - c_s for each period, to pass to `protection_value` as `margins`."""
    x, c = numbers("index", index), numbers("costs", costs)
    if len(x) != len(c):
        raise InputError(f"index and costs need equal lengths; got {len(x)} and {len(c)}")
    return list((number("pass_through", pass_through) * x + number("markup", markup) - c).tolist())


def indexed_qualifies(markup: float, reference_markup: float, minimum_cut: float) -> bool:
    """eta <= reference eta - kappa_eta"""
    ceiling = number("reference_markup", reference_markup) - number("minimum_cut", minimum_cut, 0)
    return number("markup", markup) <= ceiling + 1e-12
