"""One fixed seller in one seat of many markets."""

import functools
from collections.abc import Callable

import numpy as np

from bertrand_env._jit.compiling import Loop
from bertrand_env.rules.period import HOLDER
from bertrand_env.sellers.base import RuleSeller, Seller, Terms, checked_post, copied, follows_rule
from bertrand_env.simulation.batch import Batch, Outcomes


@functools.cache
def _rule_loop(rule: Callable[..., int]) -> Loop:
    def post_all(
        terms: Terms,
        histories: np.ndarray,
        holders: np.ndarray,
        seat: int,
        memories: np.ndarray,
        draws: np.ndarray,
        posted: np.ndarray,
    ) -> None:
        for m in range(len(posted)):
            posted[m] = rule(terms, histories[m], seat, holders[m], memories[m], draws[m])

    return Loop(post_all)


class BatchSeller:
    """One seller in one seat of every market of a batch, with separate memory in each.

    A seller that is a plain rule runs compiled. Any other is copied for each market.
    """

    def __init__(self, seller: Seller, batch: Batch, seat: int) -> None:
        self.batch, self.seat = batch, seat
        self._memories = np.zeros((batch.size, 1), np.int64)
        self._copies: list[Seller] = []
        if isinstance(seller, RuleSeller) and follows_rule(seller):
            self._terms, self._rule = seller.terms(batch.market, seat), seller.rule
        else:
            self._copies = [copied(seller) for _ in range(batch.size)]

    def restart(self, which: np.ndarray, rng: np.random.Generator) -> None:
        """Open a new episode in the markets numbered `which`."""
        self._memories[which], self._rng = 0, rng
        if self._copies:
            for m in which:
                self._copies[m].reset(self.batch.market, self.seat, rng)

    def post(self) -> np.ndarray:
        """Its next price index in each market."""
        batch = self.batch
        holders = batch.memory[:, HOLDER].copy()
        if self._copies:
            asked = zip(self._copies, batch.histories.tolist(), holders.tolist(), strict=True)
            return np.array(
                [checked_post(one, batch.market, history, holder) for one, history, holder in asked]
            )
        posted, draws = np.empty(batch.size, np.int64), self._rng.random(batch.size)
        post_all = _rule_loop(self._rule)
        post_all(self._terms, batch.histories, holders, self.seat, self._memories, draws, posted)
        return posted

    def record_sales(self, outcomes: Outcomes) -> None:
        """Tell it what it sold and earned in each market in the period just played."""
        if self._copies:
            quantities = outcomes.quantities[:, self.seat].tolist()
            profits = outcomes.profits[:, self.seat].tolist()
            for seller, quantity, profit in zip(self._copies, quantities, profits, strict=True):
                seller.record_sales(quantity, profit)
