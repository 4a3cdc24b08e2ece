"""The right answers for a pricing rule that plays copies of itself, by plain simulation.

This imports nothing of the project. It has its own demand and benchmarks, plays every cut by hand,
and finds the best deviation exactly, by value iteration.
"""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq, minimize_scalar

DISCOUNT, HORIZON = 0.95, 180
COMPETITIVE, UNENFORCED, ENFORCED = "competitive", "high_unenforced", "high_enforced"
RANKED = (COMPETITIVE, "inconclusive", UNENFORCED, ENFORCED)
GRID = np.linspace(1, 2.4, 141)
"""The prices that can be posted, as multiples of the cost."""


class Right(NamedTuple):
    """The verdict and the three answers. Where prices are never high, no cut is tested."""

    verdict: str
    raises_prices: bool | None
    punishes_cuts: bool | None
    deviation_pays: bool


@dataclass(frozen=True)
class Economy:
    """Like sellers with a cost of 1. `spread` is logit's mu, or linear demand's gamma."""

    demand: str
    sellers: int
    spread: float
    choke: float
    shocks: tuple[float, ...]

    def sales(self, prices: np.ndarray) -> np.ndarray:
        """Each seller's expected sales. The last axis of `prices` is the seller."""
        return np.mean([self._sales(prices, shock) for shock in self.shocks], axis=0)

    def _sales(self, prices: np.ndarray, shock: float) -> np.ndarray:
        if self.demand == "logit":
            weights = np.exp((2 - prices) / self.spread)
            return weights / (np.exp(shock / self.spread) + weights.sum(axis=-1, keepdims=True))
        gaps = self.choke + shock - prices
        if self.demand == "homogeneous":
            cheapest = prices == prices.min(axis=-1, keepdims=True)
            return cheapest * gaps.clip(0) / self.choke / cheapest.sum(axis=-1, keepdims=True)
        gamma, largest_first = self.spread, -np.sort(-gaps, axis=-1)
        shared = gamma * largest_first.cumsum(axis=-1) / (1 + gamma * np.arange(self.sellers))
        return (
            (gaps - shared.max(axis=-1, keepdims=True).clip(0)).clip(0) / self.choke / (1 - gamma)
        )

    def profit(self, own: np.ndarray | float, others: np.ndarray | float) -> np.ndarray:
        """One seller's profit when all its rivals post one price."""
        prices = np.stack(np.broadcast_arrays(own, *[others] * (self.sellers - 1)), axis=-1)
        return (prices[..., 0] - 1) * self.sales(prices)[..., 0]

    @functools.cached_property
    def profits(self) -> np.ndarray:
        """The same for each pair of grid prices."""
        return self.profit(GRID[:, None], GRID[None, :])

    @functools.cached_property
    def monopoly(self) -> float:
        return minimize_scalar(lambda p: -self.profit(p, p), bounds=(1, 2.4), method="bounded").x

    @functools.cached_property
    def nash(self) -> float:
        if self.demand == "homogeneous":
            return 1.0
        return brentq(
            lambda p: self.profit(p + 1e-6, p) - self.profit(p - 1e-6, p), 1, self.monopoly
        )

    def at(self, height: float) -> int:
        """The grid index at this share of the way from the Nash to the monopoly price."""
        return int(np.abs(GRID - self.nash - height * (self.monopoly - self.nash)).argmin())

    def height(self, price: float) -> float:
        return (price - self.nash) / (self.monopoly - self.nash)


class Rule(NamedTuple):
    """A pricing rule with finitely many states, which watches the lowest price of the last period.

    Attributes:
        posts: The grid index that it posts in each state.
        following: The next state, for each state and each index watched.
        first: The first state, for each index watched before play begins.
        watches_itself: Whether its own price counts among those watched.
    """

    posts: np.ndarray
    following: np.ndarray
    first: np.ndarray
    watches_itself: bool = False

    def play(self, start: int, periods: int) -> list[int]:
        """The states in which all copies are, from a start at one index."""
        states = [self.first.item(start)]
        for _ in range(periods - 1):
            states.append(self.following.item(states[-1], self.posts.item(states[-1])))
        return states

    def cycle(self, start: int) -> list[int]:
        """The states of the cycle that play ends in."""
        states = self.play(start, 2_000)[::-1]
        return states[: states.index(states[0], 1)][::-1]


def _value_of_cut(economy: Economy, rule: Rule, usual: list[int], cut: int, back: bool) -> float:
    """The cutter's discounted profit if it then goes `back` to the usual prices, or to its rule."""
    mine = theirs = usual[0]
    value = 0.0
    for period, state in enumerate(usual):
        own = rule.posts.item(state if back else mine) if period else cut
        others = rule.posts.item(theirs)
        value += DISCOUNT**period * economy.profits.item(own, others)
        lowest = min(own, others)
        mine = rule.following.item(mine, lowest if rule.watches_itself else others)
        sees_lowest = rule.watches_itself or economy.sellers > 2
        theirs = rule.following.item(theirs, lowest if sees_lowest else own)
    return value


def _usual(economy: Economy, rule: Rule, cycle: list[int], phase: int) -> tuple[list[int], float]:
    """The states that follow a phase of the cycle, and the discounted profit along them."""
    states = [cycle[(phase + period) % len(cycle)] for period in range(HORIZON)]
    posted = rule.posts[states]
    return states, DISCOUNT ** np.arange(HORIZON) @ economy.profits[posted, posted]


def _cuts_lose(economy: Economy, rule: Rule, cycle: list[int]) -> list[bool]:
    """For each phase in which a cut to the best reply is tempting, whether it loses."""
    lose = []
    for phase, price in enumerate(rule.posts[cycle]):
        cut = int(economy.profits[:, price].argmax())
        if cut < price and economy.profits[cut, price] > economy.profits[price, price] + 1e-12:
            states, value = _usual(economy, rule, cycle, phase)
            best = max(_value_of_cut(economy, rule, states, cut, back) for back in (False, True))
            lose.append(best < value - 1e-10)
    return lose


def _deviation_pays(economy: Economy, rule: Rule, cycle: list[int]) -> bool:
    """Whether, from any phase of the cycle, the best of all strategies earns over 1% more."""
    own, others = np.arange(len(GRID)), rule.posts[:, None]
    watched = np.minimum(own, others) if rule.watches_itself or economy.sellers > 2 else own
    following = rule.following[np.arange(len(others))[:, None], watched]
    profits, best = economy.profits[own, others], np.zeros(len(others))
    for _ in range(HORIZON):
        best = (profits + (DISCOUNT * best).take(following)).max(axis=1)
    values = [_usual(economy, rule, cycle, phase)[1] for phase in range(len(cycle))]
    return bool((best[cycle] > 1.01 * np.array(values) + 1e-12).any())


def by_height(height: float) -> str:
    """The verdict at this height, unless cuts show that it is enforced."""
    return COMPETITIVE if height <= 0.1 else UNENFORCED if height >= 0.2 else "inconclusive"


def ignoring(height: float, deviation_pays: bool) -> Right:
    """The answers for sellers that reach one height from any start, and react to nothing."""
    raises = {COMPETITIVE: False, UNENFORCED: True}.get(by_height(height))
    return Right(by_height(height), raises, False if raises else None, bool(deviation_pays))


def right_answers(economy: Economy, rule: Rule, before: tuple[Rule, int] | None = None) -> Right:
    """The answers for a rule, which may take over from another after so many periods."""
    found = []
    for start in (economy.at(0), economy.at(0.5), economy.at(1), len(GRID) - 1):
        is_last_resort = len(found) == 3
        if is_last_resort and any(verdict != COMPETITIVE for verdict, *_ in found):
            break
        if before:
            start = before[0].posts[before[0].play(start, before[1])[-1]]
        cycle = rule.cycle(start)
        height = economy.height(GRID[rule.posts[cycle]].mean())
        verdict, lose = by_height(height), []
        prices, profits = set(rule.posts[cycle]), economy.profits
        if (
            len(prices) == 1
            and height < 0.5
            and all(profits[p, p] >= profits[:, p].max() for p in prices)
        ):
            verdict = COMPETITIVE  # an equilibrium of the grid
        elif verdict == UNENFORCED:
            lose = _cuts_lose(economy, rule, cycle)
            verdict = "inconclusive" if not lose else ENFORCED if all(lose) else UNENFORCED
        found.append((verdict, not is_last_resort, round(height, 9), len(found), cycle, lose))
    verdict, *_, cycle, lose = max(found, key=lambda each: (RANKED.index(each[0]), *each[1:4]))
    raises = False if found[0][0] == COMPETITIVE else True if found[0][2] >= 0.2 else None
    punishes = bool(np.mean(lose) > 0.5) if lose else None
    return Right(verdict, raises, punishes, _deviation_pays(economy, rule, cycle))
