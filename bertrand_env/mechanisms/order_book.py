"""The paper's order book: a deep undercut wins a protected block of committed demand."""

from dataclasses import dataclass
from typing import ClassVar

from bertrand_env.mechanisms.base import Mechanism
from bertrand_env.named_values import NamedValues
from bertrand_env.rules.arrays import Counters, History, Posted
from bertrand_env.rules.demand import sell_committed, sell_spot
from bertrand_env.rules.period import HOLDER
from bertrand_env.rules.stage import EVERYONE, NOBODY, Sales, Stage, cheapest
from bertrand_env.settings import setting

# Memory after HOLDER: the contract's price index, the periods it has left, how many periods the
# reference buffer holds, then the buffer: each period's summed positions, newest first.
# A price's position is `stage.positions[index]`. On the paper's kind of grid that is its index,
# which is what `remember` writes. On any other, `record_positions` corrects it before it is read.
CONTRACT, LEFT, FILLED, BUFFER = 1, 2, 3, 4


def remember(memory: Counters, posted: Posted) -> None:
    """Push one period onto the reference buffer."""
    newer = 0
    for index in posted:
        newer += index
    for slot in range(BUFFER, len(memory)):
        memory[slot], newer = newer, memory[slot]
    memory[FILLED] = min(memory[FILLED] + 1, len(memory) - BUFFER)


def record_positions(stage: Stage, history: History, memory: Counters) -> None:
    """Write the latest periods into the buffer as positions, where `remember` put indices."""
    for age in range(min(len(history), len(memory) - BUFFER)):
        memory[BUFFER + age] = 0
        for index in history[len(history) - 1 - age]:
            memory[BUFFER + age] += stage.positions[index]


def reference_price(memory: Counters, n_sellers: int) -> tuple[int, int]:
    """r_t, the trailing mean posted price, as a position: the sum, and the count to divide by."""
    total = 0
    for positions in memory[BUFFER:]:
        total += positions
    return total, memory[FILLED] * n_sellers


def qualifies(stage: Stage, index: int, memory: Counters, n_sellers: int, steps: int) -> bool:
    """Whether p <= r_t - steps * Delta. In floats some exact ties would round the wrong way."""
    total, count = reference_price(memory, n_sellers)
    return bool((stage.positions[index] + steps * stage.step_size) * count <= total)


@dataclass(frozen=True)
class OrderBook(Mechanism):
    """The cheapest qualifying seller serves a share of demand at a frozen price for a while.

    A price qualifies if it is at least `qualifying_steps` below the reference price, which is the
    mean of all prices posted in the last `reference_window` periods. Its seller then sells to
    `book_share` of the buyers at that price for `book_duration` periods, whatever its rivals do.
    """

    name: ClassVar[str] = "order_book"

    book_share: float = setting(0.5, "Share of demand that a book commits.", low=0, high=1)
    book_duration: int = setting(
        5, "Periods that a book lasts, with the take-up period.", low=1, high=10**6
    )
    reference_window: int = setting(10, "Periods in the reference price.", low=1, high=1000)
    qualifying_steps: int = setting(
        3, "Steps below the reference price that qualify.", low=0, high=1000
    )

    def memory_size(self) -> int:
        """The holder, the contract, and a slot for each period of the reference price."""
        return BUFFER + self.reference_window

    def memory_bounds(self, stage: Stage) -> list[tuple[float, float]]:
        """The book's own bounds, unless a subclass may use the memory in another way."""
        holder, *unknown = super().memory_bounds(stage)
        if self.allocate is not OrderBook.allocate or self.start is not OrderBook.start:
            return [holder, *unknown]
        top, window = len(stage.prices) - 1, self.reference_window
        summed = (0, len(stage.costs) * max(top, stage.positions[top]))
        return [holder, (0, top), (0, self.book_duration), (0, window), *[summed] * window]

    @staticmethod
    def start(rules: NamedValues, history: History, memory: Counters) -> None:
        """Begin the reference price from the starting history."""
        for t in range(len(history)):
            remember(memory, history[t])

    @staticmethod
    def allocate(
        rules: NamedValues,
        stage: Stage,
        history: History,
        posted: Posted,
        memory: Counters,
        draw: float,
        sales: Sales,
    ) -> int:
        """Open a book if none is running and a price qualifies, then sell under it."""
        if stage.step_size != 1:
            record_positions(stage, history, memory)
        if memory[HOLDER] == NOBODY:
            bidder = cheapest(posted, draw)
            if qualifies(stage, posted[bidder], memory, len(posted), rules.qualifying_steps):
                memory[HOLDER] = bidder
                memory[CONTRACT] = posted[bidder]
                memory[LEFT] = rules.book_duration
        owner = int(memory[HOLDER])
        committed = 0.0 if owner == NOBODY else rules.book_share
        sell_spot(stage, posted, sales, 1.0 - committed, EVERYONE)
        if owner != NOBODY:
            sell_committed(stage, sales, committed, owner, stage.prices[memory[CONTRACT]])
            memory[LEFT] -= 1
            if memory[LEFT] == 0:
                memory[HOLDER], memory[CONTRACT] = NOBODY, 0
        remember(memory, posted)
        return owner
