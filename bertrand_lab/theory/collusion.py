"""Whether any price at all tempts a seller away from collusion, with the book and without.

The paper's constraint is that of one undercut, q*. Collusion holds only if no price pays: a
shallower cut may earn more in the spot market, and a higher contract price more from the book.
"""

import contextlib
import dataclasses
import functools
from collections.abc import Sequence

import numpy as np
import pandas as pd

from bertrand_env import Market
from bertrand_env.market.replies import profits_by_price
from bertrand_env.mechanisms import OrderBook
from bertrand_lab.theory.incentives import (
    NoSolution,
    Profile,
    buyer_gain,
    buyer_threshold,
    critical_discount,
    elimination,
    enforcement_region,
    powers,
    protected_profit,
    protection_value,
    slack,
)
from bertrand_lab.theory.profiles import (
    Prices,
    book_of,
    contract_volume,
    deviations_to_try,
    each_sellers_price,
    highest_qualifying,
    nash_reversion,
    punished_by_nash,
)

ROUNDING = 1e-12
SHARES, DURATIONS = (0.1, 0.2, 0.3, 0.4, 0.5), (1, 2, 4, 7)
MOST_PRICES_TRIED = 50

Facts = dict[str, float | int | bool | str | list[float]]
"""Answers by name. Where the theory has none, the reason stands in its place."""


class Deviations:
    """Every grid price to which one seller could deviate, punished by a spell of Nash prices."""

    def __init__(
        self, market: Market, prices: Prices, periods: int, discount: float, seat: int
    ) -> None:
        self.market, self.periods, self.discount, self.seat = market, periods, discount, seat
        self.prices = each_sellers_price(market, prices)
        indices = deviations_to_try(market, self.prices)
        self.offers = np.array([market.prices[index] for index in indices])
        self.profits = np.array(profits_by_price(market, self.prices, seat, indices))

    def best_gain(self, book: OrderBook | None) -> float:
        """Return the most that a deviation gains, punishment included, under `book` or none."""
        wins = np.zeros(len(self.offers), bool) if book is None else self._wins(book)
        gains = []
        if not wins.all():
            profile = self._profile(self.offers[~wins][self.profits[~wins].argmax()])
            gains.append(-slack(profile, self.discount))
        if book is not None and wins.any():
            gains.append(self._contract_gain(book, self.offers[wins], self.profits[wins]))
        return max(gains)

    def _wins(self, book: OrderBook) -> np.ndarray:
        """Which offers win the book: those that qualify, and undercut every rival."""
        qualifies = self.offers <= highest_qualifying(self.market, self.prices, book)
        return qualifies & (self.offers < np.delete(self.prices, self.seat).min())

    def _contract_gain(self, book: OrderBook, offers: np.ndarray, profits: np.ndarray) -> float:
        share, later = book.book_share, book.book_duration - 1
        volumes = np.array([contract_volume(self.market, offer, self.seat) for offer in offers])
        a_period = volumes * (offers - self.market.costs[self.seat])
        # Only these two terms of a deviation's value depend on its price.
        spot = (1 - share) * profits
        contract = share * a_period * powers(self.discount, book.book_duration).sum()
        profile = self._profile(offers[np.argmax(spot + contract)])
        protection = protection_value(profile, share, later, self.discount, take_up=True)
        return protection - slack(profile, self.discount)

    def _profile(self, price: float) -> Profile:
        return punished_by_nash(self.market, self.prices, float(price), self.periods, self.seat)


def collusion_holds(deviations: list[Deviations], book: OrderBook | None) -> bool:
    """Whether none of these sellers has a deviation that pays."""
    return all(seller.best_gain(book) <= ROUNDING for seller in deviations)


def seller_constraints(
    market: Market, prices: Prices, periods: int, discount: float
) -> pd.DataFrame:
    """Each seller's incentive to collude. Collusion fails if any one of them would deviate.

    Args:
        market: The market. If it has no order book, the paper's is used.
        prices: The collusive price, or one for each seller.
        periods: How long a deviation is punished by the one-shot Nash prices.
        discount: The sellers' discount factor.

    Returns:
        A row for each seller. `slack` is S at the paper's `undercut`, q*. `protection_value` is
        what the book adds to that undercut: `take_up_protection` in the deviation's own period,
        and the paper's B over the book's remaining periods. `gain_without_book` and
        `gain_with_book` are those of the best of all grid prices, and collusion `holds` where
        that gain is not positive.

    Raises:
        NoSolution: If no price qualifies for the book.
    """
    book, rows = book_of(market), []
    share, later = book.book_share, book.book_duration - 1
    for seat in range(market.n_sellers):
        profile = nash_reversion(market, prices, periods, seat)
        deviations = Deviations(market, prices, periods, discount, seat)
        plain, booked = deviations.best_gain(None), deviations.best_gain(book)
        rows.append(
            {
                "seller": seat,
                "undercut": profile.contract_price,
                "collusive_profit": profile.collusive_profit,
                "deviation_profit": profile.deviation_profit,
                "slack": slack(profile, discount),
                "protection_value": protection_value(profile, share, later, discount, take_up=True),
                "holds_without_book": plain <= ROUNDING,
                "holds_with_book": booked <= ROUNDING,
                "take_up_protection": protection_value(profile, share, 0, discount, take_up=True),
                "gain_without_book": plain,
                "gain_with_book": booked,
            }
        )
    return pd.DataFrame(rows)


class Collusion:
    """Sellers who hold `prices`, and punish a deviation by `periods` of the Nash prices.

    Every figure is that of the simulated book, so it counts the take-up period.
    """

    def __init__(self, market: Market, prices: Prices, periods: int, discount: float) -> None:
        self.market, self.periods, self.discount = market, periods, discount
        self.book = book_of(market)
        self.share, self.later = self.book.book_share, self.book.book_duration - 1
        self.prices = each_sellers_price(market, prices)
        self.profile = nash_reversion(market, self.prices, periods)
        self.sellers = seller_constraints(market, self.prices, periods, discount)

    def finding(self) -> str:
        """Whether collusion holds without the book and with it, in words."""

        def outcome(arm: str) -> str:
            gain = self.sellers[f"gain_{arm}"].max()
            if self.sellers[f"holds_{arm}"].all():
                return f"holds: the best deviation loses {abs(gain):.4f}"
            return f"fails: the best deviation gains {gain:.4f}"

        return (
            f"Without the book, collusion {outcome('without_book')}. "
            f"With it, collusion {outcome('with_book')}."
        )

    def undercut_facts(self, expanded_share: float | None, margins: Sequence[float]) -> Facts:
        """Return the paper's figures for the first seller's undercut, q*, and B's variants."""
        profile, facts = self.profile, Facts()
        for arm, share in (("without_book", 0.0), ("with_book", self.share)):
            name = f"critical_discount_{arm}"
            try:
                facts[name] = critical_discount(profile, share, self.later, take_up=True)
            except NoSolution as reason:
                facts[name] = str(reason)
        punished = self.market.nash.profits[0]
        facts["protected_profit"] = protected_profit(
            punished, profile.contract_price, profile.cost, self.share, profile.volume
        )
        expected = [float(np.mean(self.prices))] * self.book.book_duration
        facts["buyer_threshold"] = buyer_threshold(expected, self.discount)
        facts["buyer_gain"] = buyer_gain(expected, profile.contract_price, 1.0, self.discount)
        protection = functools.partial(
            protection_value, profile, self.share, self.later, self.discount, take_up=True
        )
        if expanded_share is not None:
            facts["protection_value_with_expanded_share"] = protection(
                expanded_share=expanded_share
            )
        if margins:
            facts["protection_value_with_margins"] = protection(margins=margins)
        return facts

    def region(self) -> pd.DataFrame:
        """The enforcement region, where `sustainable` means that no deviation pays."""
        table = enforcement_region(self.profile, self.discount, SHARES, DURATIONS, take_up=True)
        deviations, holds = self._deviations(self.prices), []
        for row in table.itertuples():
            book = dataclasses.replace(
                self.book, book_share=row.share, book_duration=row.duration + 1
            )
            holds.append(collusion_holds(deviations, book))
        return table.assign(sustainable=holds)

    def survival(self) -> Facts:
        """Which common grid prices above Nash hold without the book, and still hold with it."""
        tried, held, left = self._prices_above_nash(), [], []
        for price in tried:
            deviations = self._deviations(price)
            if collusion_holds(deviations, None):
                held.append(price)
                if collusion_holds(deviations, self.book):
                    left.append(float(f"{price:.5g}"))
        if not held:
            reason = "no price above Nash holds even with no book"
            return {"prices_tried": len(tried), "no_collusive_price_survives": reason}
        return {
            **self._corollary(held),
            "prices_tried": len(tried),
            "no_collusive_price_survives": not left,
            "surviving_prices": left,
        }

    def _corollary(self, prices: list[float]) -> Facts:
        """sup S and inf B, over those of `prices` that have a qualifying undercut."""
        profiles = []
        for price in prices:
            with contextlib.suppress(NoSolution):
                profiles.append(nash_reversion(self.market, price, self.periods))
        try:
            test = elimination(profiles, self.share, self.later, self.discount, take_up=True)
        except NoSolution:
            return {}
        return {"greatest_slack": test.greatest_slack, "least_protection": test.least_protection}

    def _prices_above_nash(self) -> list[float]:
        """All of them, or on a fine grid an even sample."""
        market, grid = self.market, np.asarray(self.market.prices)
        above = grid[grid > max(market.nash.prices)]
        if len(above) > MOST_PRICES_TRIED:
            above = above[np.linspace(0, len(above) - 1, MOST_PRICES_TRIED).round().astype(int)]
        return list(above.tolist())

    def _deviations(self, prices: Prices) -> list[Deviations]:
        seats = range(self.market.n_sellers)
        return [Deviations(self.market, prices, self.periods, self.discount, i) for i in seats]
