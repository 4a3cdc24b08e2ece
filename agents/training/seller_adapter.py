"""A fixed `Seller` in the training loop: as a compiled rule if it is one, or else in Python."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from agents.training.adapter import PROFITS, Adapter, Connection, Learned, Now, Play, Steps
from bertrand_env import Market, Seller
from bertrand_env._jit.python_calls import Callback, call_python
from bertrand_env.rules.period import HOLDER
from bertrand_env.sellers.base import Params, checked_post
from bertrand_env.sellers.seat_policy import SeatPolicy


class RuleState(NamedTuple):
    """What a `RuleSeller`'s rule is called with."""

    params: Params
    memory: np.ndarray
    rng: np.random.Generator


@functools.lru_cache(maxsize=64)
def rule_steps(rule: Callable[..., int]) -> Steps:
    """Return the steps of a seller whose whole behaviour is this rule."""

    def restart(own: RuleState, seat: int, play: Play, now: Now) -> None:
        own.memory[0] = 0

    def choose(own: RuleState, seat: int, play: Play, now: Now) -> None:
        holder, draw = play.memory[HOLDER], own.rng.random()
        play.posted[seat] = rule(own.params, play.history, seat, holder, own.memory, draw)

    def finish(own: RuleState, seat: int, play: Play, now: Now) -> Learned:
        return Learned(0.0, 0, True)

    return Steps(restart, choose, finish)


class SellerCallbacks(NamedTuple):
    """A Python seller's methods."""

    reset: Callback
    post: Callback
    record_sales: Callback


def _reset(own: SellerCallbacks, seat: int, play: Play, now: Now) -> None:
    call_python(own.reset, ())


def _post(own: SellerCallbacks, seat: int, play: Play, now: Now) -> None:
    play.posted[seat] = int(call_python(own.post, (play.memory[HOLDER],)))


def _record_sales(own: SellerCallbacks, seat: int, play: Play, now: Now) -> Learned:
    trade = play.trades[now.trade]
    call_python(own.record_sales, (trade[PROFITS + len(play.seats) + seat], trade[PROFITS + seat]))
    return Learned(0.0, 0, True)


class SellerAdapter(Adapter):
    """Adapts a seller that does not learn. `stored` is how a policy will hold it."""

    def __init__(self, seller: Seller, stored: SeatPolicy, rng: np.random.Generator) -> None:
        self.seller, self._stored, self._rng = seller, stored, rng
        self.name = f"the seller {type(seller).__name__}"
        if rule := seller.traits.rule:
            self.functions = (rule.rule,)

    def connect(self, market: Market, seat: int, play: Play, compiled: bool) -> Connection:
        if rule := self.seller.traits.rule:
            state = RuleState(rule.terms(market, seat), np.zeros(1, np.int64), self._rng)
            return rule_steps(rule.rule), state

        def reset() -> float:
            self.seller.reset(market, seat, self._rng)
            return 0.0

        def post(holder: int) -> int:
            return checked_post(self.seller, market, np.asarray(play.history).tolist(), holder)

        def record_sales(quantity: float, profit: float) -> float:
            self.seller.record_sales(quantity, profit)
            return 0.0

        callbacks = SellerCallbacks(Callback(reset), Callback(post), Callback(record_sales))
        return Steps(_reset, _post, _record_sales), callbacks

    def result(self) -> SeatPolicy:
        return self._stored

    def close(self) -> None:
        self.seller.close()
