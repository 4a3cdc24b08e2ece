"""A seller that plays from a table with one row for each state."""

import copy
from typing import Any, NamedTuple

import numpy as np

from bertrand_env.market.grid import nearest_index
from bertrand_env.market.market import Market
from bertrand_env.market.view import View, clock_of, view_rules
from bertrand_env.rules.arrays import Counters, History
from bertrand_env.rules.period import ViewRules, observe, posted_index
from bertrand_env.sellers.base import (
    RuleSeller,
    Seller,
    Table,
    Traits,
    Wrapper,
    checked_post,
    overrides,
    pick,
)
from bertrand_env.settings import InputError

FINE_GRID = 1000
"""A grid of more prices than this stands for continuous prices."""


class TableParams(NamedTuple):
    """What a table seller's rule reads. Every table gives the same types, so loops can mix them."""

    view_rules: ViewRules
    probabilities: np.ndarray


def look_up(
    params: TableParams, history: History, seat: int, holder: int, period: int, draw: float
) -> int:
    """Return the price index that a table posts."""
    state = observe(params.view_rules, history, seat, holder, period)
    action = pick(params.probabilities[state], draw)
    return posted_index(params.view_rules, action, history, seat)


class TableSeller(RuleSeller):
    """One seat of a `Policy`.

    Attributes:
        chances: Each action's probability in each state.
        q: Each action's value in each state; None where only the probabilities are known.
    """

    def __init__(
        self, chances: np.ndarray, view: View, trained_in: Market, q: np.ndarray | None = None
    ) -> None:
        self.chances = np.require(chances, np.float32, ["C_CONTIGUOUS", "WRITEABLE"])
        self.view, self.trained_in, self.q = view, trained_in, q
        self._random = bool(self.chances.max(axis=1).min() < 1)

    @property
    def traits(self) -> Traits:
        traits = super().traits._replace(trained_in=self.trained_in, clock=clock_of(self.view))
        if traits.rule is None or overrides(self, TableSeller, "rule"):
            return traits
        table = Table(self.view, self.chances, self.q)
        return traits._replace(random=self._random, remembers=False, view=self.view, table=table)

    def __deepcopy__(self, memo: dict[int, Any]) -> "TableSeller":
        twin = copy.copy(self)  # the tables never change, so copies share them
        rest = {name: value for name, value in vars(self).items() if name in ("rng", "_memory")}
        vars(twin).update(copy.deepcopy(rest, memo))
        return twin

    def terms(self, market: Market, seat: int) -> TableParams:
        needed = (self.view.n_states(market), self.view.n_actions(market))
        if self.chances.shape != needed:
            raise InputError(
                f"this seller's table has shape {self.chances.shape}, but a market of "
                f"{market.n_sellers} sellers and {market.n_prices} prices needs {needed}; "
                "use the market that it was trained in"
            )
        check_grid(self.view, self.trained_in, market)
        return TableParams(view_rules(self.view, market), self.chances)

    @staticmethod
    def rule(
        terms: TableParams, history: History, seat: int, holder: int, memory: Counters, draw: float
    ) -> int:
        """Look the price up. With a clock, `memory` counts the periods."""
        period = memory[0]
        if terms.view_rules.clock > 1:
            memory[0] += 1
        return look_up(terms, history, seat, holder, period, draw)

    def set_period(self, period: int) -> None:
        if self.view.sees_clock:
            self._memory[0] = period

    def probabilities(self, history: History, holder: int) -> np.ndarray:
        view, period = self._params.view_rules, self._memory[0]
        self.set_period(period + 1)
        row = self.chances[observe(view, history, self.seat, holder, period)].astype(float)
        indices = [posted_index(view, action, history, self.seat) for action in range(len(row))]
        return np.bincount(indices, row / row.sum(), self.market.n_prices)


class OnOwnGrid(Wrapper):
    """A seller that knows only the price indices of `home`, in a market with a finer grid.

    It sees each price as the nearest that it knows, and posts the nearest to its choice.
    """

    def __init__(self, seller: Seller, home: Market) -> None:
        super().__init__(seller)
        self.home = home

    def reset(self, market: Market, seat: int, rng: np.random.Generator) -> None:
        Seller.reset(self, market, seat, rng)
        self.seller.reset(self.home, seat, rng)

    def post(self, history: History, holder: int) -> int:
        index = checked_post(self.seller, self.home, self._at_home(history), holder)
        return nearest_index(self.market.prices, self.home.prices[index])

    def probabilities(self, history: History, holder: int) -> np.ndarray | None:
        own = self.seller.probabilities(self._at_home(history), holder)
        indices = [nearest_index(self.market.prices, price) for price in self.home.prices]
        return None if own is None else np.bincount(indices, own, self.market.n_prices)

    def _at_home(self, history: History) -> History:
        prices, known = self.market.prices, self.home.prices
        return [[nearest_index(known, prices[index]) for index in period] for period in history]


def fit_to_grid(seller: Seller, market: Market) -> Seller:
    """Let a seller that knows a coarse grid's indices play on a fine grid of the same span."""
    view, home = seller.traits.view, seller.traits.trained_in
    if view is None or home is None or not _by_index(view):
        return seller
    is_finer = home.n_prices <= FINE_GRID < market.n_prices and home.n_sellers == market.n_sellers
    slack = (market.prices[-1] - market.prices[0]) / FINE_GRID
    overhang = max(market.prices[0] - home.prices[0], home.prices[-1] - market.prices[-1])
    return OnOwnGrid(seller, home) if is_finer and overhang <= slack else seller


def check_grid(view: View, home: Market, market: Market) -> None:
    """Refuse a grid on which the observations or actions learned in `home` mean other prices."""
    own, other = home.prices, market.prices
    if _by_index(view):
        fits = own == other or (len(own) == len(other) and np.allclose(own, other))
    else:
        on_a_scale = view.observation == "vector" or view.is_continuous
        fits = not on_a_scale or np.allclose((own[0], own[-1]), (other[0], other[-1]))
    if not fits:
        raise InputError(
            f"this seller knows {len(own)} prices from {own[0]:.4f} to {own[-1]:.4f}, and its "
            "observations or actions mean others on this market's grid; use the grid that it was "
            "trained on"
        )


def _by_index(view: View) -> bool:
    """Whether its observations or actions are grid indices."""
    return (view.sees_prices and view.observation != "vector") or view.actions == "absolute"
