"""Calls to a user's algorithm: counted, held to a budget, and made repeatable."""

import contextlib
import math
import random
from collections.abc import Callable, Iterator

import numpy as np

from bertrand_env import Market, Seller
from bertrand_env.rules.arrays import History
from bertrand_env.sellers.base import Wrapper
from bertrand_env.sellers.real_prices import algorithms_in
from bertrand_env.usercode.clock import Clock, this_thread
from bertrand_lab.diagnostics import Lineup

Progress = Callable[[int, str], None]
"""Hears the number of calls so far, and what is being done."""


SMALLEST_PORTION = 600
"""So many calls always show the price reached, and the response to a rival's price."""


class ReadsTheClock(Exception):
    """The algorithm read the time, and the length of a period is not known."""


class OutOfCalls(Exception):
    """The budget of calls does not cover what was about to be played."""


class CallBudget:
    """Counts the calls to every copy of an algorithm.

    Attributes:
        calls: How many there have been.
        stage: What the examination is doing, in words.
        seats: How many seats hold a counted algorithm. Tables, networks and rules are free.
    """

    def __init__(self, limit: int | None = None, on_progress: Progress | None = None) -> None:
        self.limit = math.inf if limit is None else limit
        self.calls, self.stage, self.seats = 0, "starting", 0
        self._on_progress = on_progress

    def __deepcopy__(self, memo: dict[int, object]) -> "CallBudget":
        return self

    def count(self) -> None:
        """Allow one more call, or raise `OutOfCalls`."""
        if self.calls + 1 > self.limit:
            raise OutOfCalls
        self.calls += 1
        if self._on_progress:
            self._on_progress(self.calls, self.stage)

    def affordable(self, share: float) -> float:
        """Return how many periods of play a `share` of the calls left will buy."""
        return share * (self.limit - self.calls) / self.seats if self.seats else math.inf

    @contextlib.contextmanager
    def portion(self, share: float) -> Iterator[None]:
        """Allow only a `share` of the calls left for a while, and keep the rest for later."""
        whole = self.limit
        self.limit = min(whole, self.calls + max(share * (whole - self.calls), SMALLEST_PORTION))
        try:
            yield
        finally:
            self.limit = whole


def seed_globally(seed: int) -> None:
    """Seed the generators that a user's code may draw from in place of its own."""
    random.seed(seed)
    np.random.seed(seed % 2**32)


class Counted(Wrapper):
    """A user's seller, with its calls counted, a clock, and a random stream of its own.

    An experiment compares two paths with the same draws. If sellers shared a stream, one that
    drew more numbers after a cut would change its rival's draws, which would look like a reaction.
    """

    def __init__(self, seller: Seller, budget: CallBudget, clock: Clock) -> None:
        super().__init__(seller)
        self.budget, self.clock, self._period = budget, clock, 0

    def reset(self, market: Market, seat: int, rng: np.random.Generator) -> None:
        """Seat the seller. The global generators are seeded too, for code that uses those."""
        own_seed, global_seed = rng.integers(2**32, size=2).tolist()
        self._period = 0
        seed_globally(global_seed)
        super().reset(market, seat, np.random.default_rng(own_seed))

    def post(self, history: History, holder: int) -> int:
        """The seller's next index."""
        self.budget.count()
        this_thread.call = (self.clock, self._period)
        try:
            index = super().post(history, holder)
        finally:
            this_thread.call = None
        if self.clock.read_at:
            raise ReadsTheClock
        self._period += 1
        return index

    def skip(self, periods: int, cycle_length: int) -> None:
        """Move the seller's clock on, and fill in any past that it keeps with the last cycle."""
        self._period += periods
        for algorithm in algorithms_in(self.seller):
            algorithm.skip(periods, cycle_length)


@contextlib.contextmanager
def metered(lineup: Lineup, budget: CallBudget, clock: Clock) -> Iterator[Lineup]:
    """The lineup with its algorithms counted. Afterwards no program of theirs is left running."""
    counted = Lineup(lineup)
    traits = [seller.traits for seller in lineup.sellers]
    users_seats = [seat for seat in lineup.seats if not (traits[seat].rule or traits[seat].network)]
    for seat in users_seats:
        counted.sellers[seat] = Counted(counted.sellers[seat], budget, clock)
    for algorithm in counted.algorithms:
        algorithm.clock = clock
    budget.seats = len(users_seats)
    python_state, numpy_state = random.getstate(), np.random.get_state()
    try:
        with clock.running() if users_seats else contextlib.nullcontext():
            yield counted
    finally:
        random.setstate(python_state)
        np.random.set_state(numpy_state)
        for seller in lineup.sellers:
            seller.close()
