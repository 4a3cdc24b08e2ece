"""The buyers' side of a book, and contracts indexed to an input cost."""

from collections.abc import Sequence

import numpy as np

from bertrand_env import InputError
from bertrand_env.settings import check_float
from bertrand_lab.theory.incentives import numbers, powers


def _weights(expected_prices: Sequence[float], discount: float) -> tuple[np.ndarray, np.ndarray]:
    prices = numbers("expected_prices", expected_prices)
    if len(prices) == 0:
        raise InputError("expected_prices must hold a price for each period of the book; got none")
    return prices, powers(discount, len(prices))


def buyer_gain(
    expected_prices: Sequence[float], contract_price: float, share: float, discount: float
) -> float:
    """What a buyer saves by committing to the book: G = theta sum_s beta^s (E P_s - q).

    Args:
        expected_prices: E P_s, the spot price that it expects in each period of the book.
        contract_price: q, the book's frozen price.
        share: theta, the share of its demand that it commits.
        discount: beta, its discount factor.
    """
    prices, weights = _weights(expected_prices, discount)
    savings = prices - check_float("contract_price", contract_price)
    return float(check_float("share", share, 0, 1) * weights @ savings)


def buyer_threshold(expected_prices: Sequence[float], discount: float) -> float:
    """The highest contract price that a buyer accepts: the discounted mean spot price.

    Args:
        expected_prices: The spot price that it expects in each period of the book.
        discount: Its discount factor.
    """
    prices, weights = _weights(expected_prices, discount)
    return float(weights @ prices / weights.sum())


def indexed_margins(
    index: Sequence[float], costs: Sequence[float], pass_through: float, markup: float
) -> list[float]:
    """Each period's margin alpha X_s + eta - c_s, to pass to `protection_value` as `margins`.

    Args:
        index: X_s, the public index of input costs in each period.
        costs: c_s, the seller's own cost in each period.
        pass_through: alpha, how much of the index enters the contract price.
        markup: eta, which the contract adds on top.
    """
    indices, own = numbers("index", index), numbers("costs", costs)
    if len(indices) != len(own):
        raise InputError(f"index and costs need equal lengths; got {len(indices)} and {len(own)}")
    prices = check_float("pass_through", pass_through) * indices + check_float("markup", markup)
    return list((prices - own).tolist())


def indexed_qualifies(markup: float, reference_markup: float, minimum_cut: float) -> bool:
    """Whether an indexed offer wins the book: eta <= reference eta - kappa_eta.

    Args:
        markup: eta, the offer's markup over the index.
        reference_markup: The market's recent markup.
        minimum_cut: kappa_eta, how far below that an offer must be.
    """
    ceiling = check_float("reference_markup", reference_markup) - check_float(
        "minimum_cut", minimum_cut, 0
    )
    return check_float("markup", markup) <= ceiling + 1e-12
