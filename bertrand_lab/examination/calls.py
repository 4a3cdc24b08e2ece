"""Calls to a user's algorithm: counted, held to a budget, and made repeatable."""

import contextlib
import math
import random
from collections.abc import Callable, Iterator

import numpy as np

from bertrand_env import Market, Seller
from bertrand_env.rules.arrays import History
from bertrand_env.sellers.base import Wrapper
from bertrand_lab.diagnostics import Lineup

Progress = Callable[[int, str], None]
"""Hears the number of calls so far, and what is being done."""


class OutOfCalls(Exception):
    """The budget of calls does not cover what was about to be played."""


class CallBudget:
    """Counts the calls to every copy of an algorithm.

    Attributes:
        calls: How many there have been.
        stage: What the examination is doing, in words.
        seats: How many seats hold a counted algorithm. Tables and built-in rules are free.
    """

    def __init__(self, limit: int | None = None, on_progress: Progress | None = None) -> None:
        self.limit = math.inf if limit is None else limit
        self.calls, self.stage, self.seats = 0, "starting", 0
        self._on_progress = on_progress

    def __deepcopy__(self, memo: dict[int, object]) -> "CallBudget":
        return self

    def count(self) -> None:
        """Allow one more call, or raise `OutOfCalls`."""
        if self.calls >= self.limit:
            raise OutOfCalls
        self.calls += 1
        if self._on_progress:
            self._on_progress(self.calls, self.stage)

    def affordable(self, share: float, most: float = math.inf) -> float:
        """How many periods of play a `share` of the calls left will buy, within `most` calls."""
        if not self.seats:
            return math.inf
        return min(share * (self.limit - self.calls), most) / self.seats


class Counted(Wrapper):
    """A user's seller, with its calls counted and a random stream that no other seller shares.

    An experiment compares two paths with the same draws. If sellers shared a stream, one that
    drew more numbers after a cut would change its rival's draws, which would look like a reaction.
    """

    def __init__(self, seller: Seller, budget: CallBudget) -> None:
        super().__init__(seller)
        self.budget = budget

    def reset(self, market: Market, seat: int, rng: np.random.Generator) -> None:
        """Seat the seller. The global generators are seeded too, for code that uses those."""
        own_seed, global_seed = rng.integers(2**32, size=2).tolist()
        random.seed(global_seed)
        np.random.seed(global_seed)
        super().reset(market, seat, np.random.default_rng(own_seed))

    def post(self, history: History, holder: int) -> int:
        """The seller's next index."""
        self.budget.count()
        return super().post(history, holder)


@contextlib.contextmanager
def metered(lineup: Lineup, budget: CallBudget) -> Iterator[Lineup]:
    """The lineup with its algorithms counted. Afterwards no program of theirs is left running."""
    counted = Lineup(lineup)
    users_seats = [seat for seat in lineup.seats if not lineup.sellers[seat].traits.rule]
    for seat in users_seats:
        counted.sellers[seat] = Counted(counted.sellers[seat], budget)
    budget.seats = len(users_seats)
    python_state, numpy_state = random.getstate(), np.random.get_state()
    try:
        yield counted
    finally:
        random.setstate(python_state)
        np.random.set_state(numpy_state)
        for seller in lineup.sellers:
            seller.close()
