"""Sellers playing many markets at once, in a simulation that can fork."""

import copy
import functools
from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from bertrand_env._jit.compiling import Loop
from bertrand_env.market.market import Market
from bertrand_env.mechanisms.base import compiled_parts
from bertrand_env.randomness import Streams
from bertrand_env.rules.period import HOLDER, Allocate, Restrict
from bertrand_env.sellers.base import Params, Seller, checked_post, shared_models
from bertrand_env.sellers.table import TableParams, look_up
from bertrand_env.simulation.batch import (
    Batch,
    BatchState,
    Outcomes,
    can_compile,
    empty_outcomes,
    settle,
)
from bertrand_env.usercode.copying import deep_copy, reseed
from bertrand_env.usercode.time_limit import watched

FREE = -1
"""In an array of forced prices: this seller chooses for itself."""


@functools.cache
def _rule_loop(rule: Callable[..., int]) -> Loop:
    def post_all(
        params: Params,
        histories: np.ndarray,
        holders: np.ndarray,
        seat: int,
        memories: np.ndarray,
        draws: np.ndarray,
        posted: np.ndarray,
    ) -> None:
        for m in range(len(posted)):
            posted[m] = rule(params, histories[m], seat, holders[m], memories[m], draws[m])

    return Loop(post_all)


class BatchSeller:
    """One seller in one seat of every market of a batch, with separate memory in each.

    A seller that is a plain rule runs compiled, and a network answers for all markets in one call.
    Any other is cloned for each market.
    """

    def __init__(self, seller: Seller, batch: Batch, seat: int) -> None:
        self.batch, self.seat, self.traits = batch, seat, seller.traits
        self._memories: np.ndarray = np.zeros((batch.size, 1), np.int64)
        self.clones: list[Seller] = []
        self.params: Params = 0
        if rule := self.traits.rule:
            self.params, self._rule = rule.terms(batch.market, seat), rule.rule
        elif self.traits.network:
            self._network = self.traits.network.clone()
            self._memories = self._network.network.initial_state(batch.size)
        else:
            self.clones = [seller.clone() for _ in range(batch.size)]

    def restart(self, which: np.ndarray, rng: np.random.Generator) -> None:
        """Open a new episode in the markets numbered `which`."""
        self._memories[which], self._rng = 0, rng
        if self.traits.network:
            self._network.reset(self.batch.market, self.seat, rng)
        if self.clones:
            for m in which:
                self.clones[m].reset(self.batch.market, self.seat, rng)
                if period := int(self.batch.periods[m]):
                    self.clones[m].set_period(period)

    def post(self) -> np.ndarray:
        """Return its next price index in each market."""
        batch = self.batch
        holders = batch.memory[:, HOLDER].copy()
        if self.clones:
            asked = zip(self.clones, batch.histories.tolist(), holders.tolist(), strict=True)
            return np.array(
                [checked_post(one, batch.market, history, holder) for one, history, holder in asked]
            )
        if self.traits.network:
            return self._network.post_batch(batch.histories, holders, batch.periods, self._memories)
        if self.traits.table:
            self._memories[:, 0] = batch.periods  # which is all that a table's memory holds
        posted, draws = np.empty(batch.size, np.int64), self._rng.random(batch.size)
        post_all = _rule_loop(self._rule)
        post_all(self.params, batch.histories, holders, self.seat, self._memories, draws, posted)
        return posted

    def record_sales(self, outcomes: Outcomes) -> None:
        """Tell it what it sold and earned in each market in the period just played."""
        if self.clones:
            quantities = outcomes.quantities[:, self.seat].tolist()
            profits = outcomes.profits[:, self.seat].tolist()
            for seller, quantity, profit in zip(self.clones, quantities, profits, strict=True):
                seller.record_sales(quantity, profit)

    def fork(
        self, batch: Batch, markets: np.ndarray, rng: np.random.Generator, salts: list[int]
    ) -> "BatchSeller":
        """Return a copy for `batch`, with its memory of these `markets` and `rng` to draw from.

        With `salts`, one for each market, any generator that a clone owns takes a new course.
        """
        twin = copy.copy(self)
        twin.batch, twin._rng, twin._memories, twin.clones = batch, rng, self._memories[markets], []
        if self.traits.network:
            twin._network = copy.copy(self._network)
            twin._network.rng = rng
        for place, m in enumerate(markets if self.clones else ()):
            copies = {id(self._rng): rng}
            twin.clones.append(deep_copy(self.clones[m], shared_models(self.clones[m]), copies))
            if salts:
                reseed([own for own in copies.values() if own is not rng], salts[place])
        return twin


@functools.cache
def _table_loop(restrict: Restrict, allocate: Allocate, compile_it: bool, version: object) -> Loop:
    def play_all(
        state: BatchState,
        params: tuple[TableParams, ...],
        draws: np.ndarray,
        ties: np.ndarray,
        out: Outcomes,
    ) -> None:
        """A row of `out` is one period of one market, and comes with its forced prices."""
        histories, memory, periods = state.histories, state.memory, state.periods
        for t in range(len(ties)):
            for m in range(len(histories)):
                row, holder = t * len(histories) + m, memory[m, HOLDER]
                for seat in range(len(params)):
                    if out.posted[row, seat] == FREE:
                        out.posted[row, seat] = look_up(
                            params[seat], histories[m], seat, holder, periods[m], draws[t, seat, m]
                        )
                settle(restrict, allocate, state, m, ties[t, m], out, row)

    return Loop(play_all, compile_it)


class Simulation:
    """`size` copies of a market, with the sellers in their seats and the random generators.

    Args:
        market: The market.
        size: How many copies of it to play.
        sellers: The seller of each seat that has one. The caller sets the prices of other seats.
        rngs: The generators for the sellers, and for ties and demand shocks.
        expected: Report sales and profits as their means over demand shocks. A seller that is
            told its sales still meets the real shocks.
        with_surplus: False allows consumer surplus to be NaN, which is quicker.
    """

    def __init__(
        self,
        market: Market,
        size: int,
        sellers: Mapping[int, Seller],
        rngs: Streams,
        expected: bool = False,
        with_surplus: bool = True,
    ) -> None:
        hears = any(seller.traits.hears_sales for seller in sellers.values())
        self.market, self.rngs = market, rngs
        self.batch = Batch(market, size, expected and not hears, with_surplus)
        self._sellers = [BatchSeller(seller, self.batch, seat) for seat, seller in sellers.items()]
        valued_apart = expected and hears and len(market.demand_shocks) > 1
        self._expected = Batch(market, size, expected=True) if valued_apart else None

    @property
    def clones(self) -> list[Seller]:
        """The sellers that play in Python: one for each market, in each of their seats."""
        return [clone for seller in self._sellers for clone in seller.clones]

    def restart(self, which: np.ndarray, histories: ArrayLike, first_period: ArrayLike = 0) -> None:
        """Open a new episode in the markets numbered `which`, and reset their sellers."""
        for batch in filter(None, (self.batch, self._expected)):
            batch.restart(which, histories, first_period)
        for seller in self._sellers:
            seller.restart(which, self.rngs.opponents)

    def step(self, posted: np.ndarray) -> Outcomes:
        """Play one period, in which the sellers fill the FREE places of `posted`.

        Its axes are market and seller. A forced seller is still asked, so it sees every period.
        """
        for seller in self._sellers:
            column = posted[:, seller.seat]
            np.copyto(column, seller.post(), where=column == FREE)
        draws = self.rngs.ties.random(self.batch.size)
        outcomes = self.batch.step(posted, draws)
        for seller in self._sellers:
            seller.record_sales(outcomes)
        return self._expected.step(outcomes.posted, draws) if self._expected else outcomes

    def play(self, periods: int, forced: np.ndarray | None = None) -> Outcomes:
        """Play on for so many periods, the first of them at any `forced` prices that are not FREE.

        The axes of `forced`, and of the result, are period, market and seller.
        """
        posted = np.full((periods, self.batch.size, self.market.n_sellers), FREE, np.int64)
        if forced is not None:
            for period in range(min(periods, len(forced))):
                posted[period] = forced[period]
        if sum(seller.traits.table is not None for seller in self._sellers) == posted.shape[2]:
            return self._play_tables(posted)
        steps = map(self.step, posted)
        is_timed = any(seller.traits.real_prices for seller in self._sellers)
        periods_played = watched(lambda: list(steps)) if is_timed else steps
        return Outcomes(*map(np.array, zip(*periods_played, strict=True)))

    def _play_tables(self, posted: np.ndarray) -> Outcomes:
        """Play all periods in one compiled call, with the draws that `step` would take."""
        (periods, size, seats), batch = posted.shape, self.batch
        draws = self.rngs.opponents.random((periods, seats, size))
        out = empty_outcomes(posted.reshape(-1, seats))
        params = tuple(seller.params for seller in self._sellers)
        _, restrict, allocate = compiled_parts(self.market.mechanism)
        loop = _table_loop(restrict, allocate, can_compile(self.market), batch.version)
        loop(batch.state, params, draws, self.rngs.ties.random((periods, size)), out)
        return Outcomes(*(rows.reshape(periods, size, *rows.shape[1:]) for rows in out))

    def fork(
        self, markets: np.ndarray | None = None, rngs: Streams | None = None
    ) -> "Simulation | None":
        """Return a copy that goes on just as this one would; None if a seller cannot be cloned.

        Args:
            markets: The numbers of the markets to copy, which may repeat; by default all.
            rngs: New generators, so that copies of one market go on independently.
        """
        if not all(seller.traits.forks for seller in self._sellers):
            return None
        markets = np.arange(self.batch.size) if markets is None else markets
        salts = rngs.resets.integers(2**63, size=len(markets)).tolist() if rngs else []
        twin = copy.copy(self)
        twin.rngs, twin.batch = rngs or copy.deepcopy(self.rngs), self.batch.copies(markets)
        twin._expected = self._expected and self._expected.copies(markets)
        try:
            rng = twin.rngs.opponents
            twin._sellers = [each.fork(twin.batch, markets, rng, salts) for each in self._sellers]
        except (TypeError, RuntimeError, ValueError):  # such as a file that it opened in reset
            return None
        return twin if all(clone.traits.forks for clone in twin.clones) else None
