"""Sellers that follow a script."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bertrand_env.market.market import Market
from bertrand_env.market.view import View
from bertrand_env.rules.arrays import Counters, History
from bertrand_env.rules.strategic import HISTORY, rival_index
from bertrand_env.sellers.base import RuleSeller, Traits
from bertrand_env.settings import InputError, check_int, check_list


def _on_grid(name: str, index: int, market: Market) -> int:
    return check_int(name, index, 0, market.n_prices - 1)


class _Memoryless(RuleSeller):
    """A seller whose price follows from the last prices alone, unless a subclass changes that."""

    @property
    def traits(self) -> Traits:
        traits = super().traits
        if traits.rule is None or type(self).rule not in (Match.rule, Nash.rule):
            return traits
        return traits._replace(random=False, remembers=False, view=View("prices", 1, "absolute"))


class Match(_Memoryless):
    """Posts the rival's last price."""

    @staticmethod
    def rule(
        terms: int, history: History, seat: int, holder: int, memory: Counters, draw: float
    ) -> int:
        return max(0, rival_index(history[HISTORY - 1], seat) - terms)


class Undercut(Match):
    """Posts the next price on the grid below the rival's last price."""

    def terms(self, market: Market, seat: int) -> int:
        return 1


class Hold(RuleSeller):
    """Draws one price for each episode, and posts it whatever the rival does.

    Args:
        indices: The price indices to draw from, each equally likely.
    """

    def __init__(self, indices: Sequence[int]) -> None:
        self.indices = check_list("indices", indices)
        if not self.indices:
            raise InputError("indices must hold at least one price index; got none")

    def terms(self, market: Market, seat: int) -> np.ndarray:
        """Its indices, which must be on this market's grid."""
        return np.array([_on_grid("each of indices", index, market) for index in self.indices])

    @staticmethod
    def rule(
        terms: np.ndarray, history: History, seat: int, holder: int, memory: Counters, draw: float
    ) -> int:
        """The index that it drew in its first period, whose place it keeps in `memory`."""
        if memory[0] == 0:
            memory[0] = 1 + int(draw * len(terms))
        return int(terms[memory[0] - 1])


class Nash(_Memoryless):
    """Posts the grid price nearest its one-shot Nash price."""

    def terms(self, market: Market, seat: int) -> int:
        return market.nearest_index(market.nash.prices[seat])

    @staticmethod
    def rule(
        terms: int, history: History, seat: int, holder: int, memory: Counters, draw: float
    ) -> int:
        return terms


class Monopoly(Nash):
    """Posts the grid price nearest its joint-profit price."""

    def terms(self, market: Market, seat: int) -> int:
        return market.nearest_index(market.monopoly.prices[seat])


class Random(RuleSeller):
    """Posts a uniformly drawn price each period."""

    def terms(self, market: Market, seat: int) -> int:
        return market.n_prices

    @staticmethod
    def rule(
        terms: int, history: History, seat: int, holder: int, memory: Counters, draw: float
    ) -> int:
        return int(draw * terms)

    def probabilities(self, history: History, holder: int) -> np.ndarray:
        return np.full(self.market.n_prices, 1 / self.market.n_prices)


class TriggerParams(NamedTuple):
    """What a trigger needs to know in its seat."""

    high: np.ndarray  # every seller's collusive index
    low: int
    periods: int
    round_length: int  # periods until every seller has had a turn


class Trigger(RuleSeller):
    """Posts a high price until anyone prices below it, then punishes for a while, then forgives.

    Its own cut starts the punishment too, so two triggers punish together and return together.
    It judges only periods in which it meant to collude, never the starting history. Where
    sellers must wait to move, it first gives every seller a turn to reach the high price.

    Args:
        periods: How long a punishment lasts.
        high: The collusive price index; by default each seller's nearest to monopoly.
        low: The punishing price index; by default its nearest to Nash.
    """

    def __init__(self, periods: int = 5, high: int | None = None, low: int | None = None) -> None:
        self.periods, self.high, self.low = check_int("periods", periods, 1), high, low

    def terms(self, market: Market, seat: int) -> TriggerParams:
        """Its prices in this market and seat."""
        if self.high is None:
            high = [Monopoly().terms(market, each) for each in range(market.n_sellers)]
        else:
            high = [_on_grid("high", self.high, market)] * market.n_sellers
        low = Nash().terms(market, seat) if self.low is None else _on_grid("low", self.low, market)
        return TriggerParams(np.array(high), low, self.periods, market.round_length)

    @staticmethod
    def rule(
        terms: TriggerParams,
        history: History,
        seat: int,
        holder: int,
        memory: Counters,
        draw: float,
    ) -> int:
        """`memory[0]` counts the punishment still to come, or below 0 the collusive periods."""
        if memory[0] == -terms.round_length:
            for each in range(len(terms.high)):
                if history[HISTORY - 1][each] < terms.high[each]:
                    memory[0] = terms.periods
        if memory[0] > 0:
            memory[0] -= 1
            return terms.low
        memory[0] = max(memory[0] - 1, -terms.round_length)
        return int(terms.high[seat])
