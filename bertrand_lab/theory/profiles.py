"""Collusive profiles: from a market's own demand, or from sellers' real punishments."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bertrand_env import InputError, Market
from bertrand_env.market.replies import profits_by_price
from bertrand_env.mechanisms import OrderBook
from bertrand_env.rules.demand import sell_committed
from bertrand_env.rules.stage import empty_sales
from bertrand_env.settings import check_int, check_type, one_or_many
from bertrand_lab.diagnostics.lineup import DISCOUNT, Lineup, Sellers, as_lineup, discounted
from bertrand_lab.diagnostics.shocks import CUT, deviation_paths
from bertrand_lab.theory.incentives import MAX_PERIODS, NoSolution, Profile, protection_value

Prices = float | Sequence[float]

MOST_DEVIATIONS_TRIED = 1000
ROUNDING_IN_STEPS = 1e-7


def book_of(market: Market) -> OrderBook:
    """The market's book, or the paper's if it has none. A market outside the theory is refused."""
    if check_type("market", market, Market).stage.takes_turns:
        raise InputError(
            "the theory has every seller choose a price in every period, and under alternating "
            "moves or moves_every a price stands for longer; use simultaneous moves"
        )
    return market.mechanism if isinstance(market.mechanism, OrderBook) else OrderBook()


def contract_volume(market: Market, price: float, seat: int) -> float:
    """The units that all buyers would buy from one seller under a contract at `price`."""
    sales = empty_sales(market.n_sellers, expected=True)
    sell_committed(market.stage, sales, 1.0, seat, price)
    return sales.quantity[seat]


def each_sellers_price(market: Market, prices: Prices) -> list[float]:
    """One checked price a seller, from one for all or one each."""
    listed = one_or_many("prices", prices)
    if len(listed) == 1:
        listed = listed * market.n_sellers
    return list(market.spot(listed).prices)


def highest_qualifying(market: Market, prices: Sequence[float], book: OrderBook) -> float:
    """r - kappa, where r is the mean of `prices`, with a little room for rounding."""
    return float(np.mean(prices)) - (book.qualifying_steps - ROUNDING_IN_STEPS) * market.step


def deviations_to_try(market: Market, prices: Sequence[float]) -> list[int]:
    """Every index of the grid, or on a fine one an even sample and those where profit jumps."""
    top = market.n_prices - 1
    sample = np.linspace(0, top, min(market.n_prices, MOST_DEVIATIONS_TRIED)).round()
    jumps = [*prices, highest_qualifying(market, prices, book_of(market))]
    beside = [market.nearest_index(price) + side for price in jumps for side in (-1, 0, 1)]
    return np.union1d(sample, np.clip(beside, 0, top)).astype(int).tolist()


def best_qualifying_undercut(market: Market, prices: Prices, seat: int = 0) -> tuple[float, float]:
    """The paper's undercut: the price that earns most at once, of those that win the book.

    A grid price qualifies at or below r - kappa, where r is the mean of the collusive prices and
    kappa is the book's `qualifying_steps`. On a grid of over 1,000 prices, 1,000 are tried.

    Args:
        market: The market. If it has no order book, the paper's is used.
        prices: The collusive price, or one for each seller.
        seat: The seller who undercuts.

    Returns:
        The price q*, and its spot profit pi^D while the rivals keep to `prices`.

    Raises:
        NoSolution: If no grid price is low enough.
    """
    book, each = book_of(market), each_sellers_price(market, prices)
    seat = check_int("seat", seat, 0, market.n_sellers - 1)
    ceiling = highest_qualifying(market, each, book)
    offers = [index for index in deviations_to_try(market, each) if market.prices[index] <= ceiling]
    if not offers:
        raise NoSolution(
            f"no price qualifies: it must be at most {ceiling:.4f}, and the grid starts at "
            f"{market.prices[0]:.4f}"
        )
    profits = profits_by_price(market, each, seat, offers)
    best = int(np.argmax(profits))
    return market.prices[offers[best]], profits[best]


def punished_by_nash(
    market: Market, prices: Sequence[float], deviation: float, periods: int, seat: int
) -> Profile:
    """The profile of one seller who leaves `prices` for the price `deviation`."""
    deviated = list(prices)
    deviated[seat] = deviation
    return Profile(
        collusive_profit=market.spot(prices).profits[seat],
        deviation_profit=market.spot(deviated).profits[seat],
        punishment=[market.nash.profits[seat]] * check_int("periods", periods, 0, MAX_PERIODS),
        contract_price=deviation,
        cost=market.costs[seat],
        volume=contract_volume(market, deviation, seat),
    )


def nash_reversion(market: Market, prices: Prices, periods: int, seat: int = 0) -> Profile:
    """The profile of collusion that is enforced by a spell of the one-shot Nash prices.

    Args:
        market: The market. If it has no order book, the paper's is used.
        prices: The collusive price, or one for each seller.
        periods: How long the punishment lasts, T.
        seat: The seller who weighs the undercut, which is its `best_qualifying_undercut`.

    Returns:
        The profile as that seller faces it.
    """
    undercut, _ = best_qualifying_undercut(market, prices, seat)
    return punished_by_nash(market, each_sellers_price(market, prices), undercut, periods, seat)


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
