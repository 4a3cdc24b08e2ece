"""The paper's order book: a deep undercut wins a protected block of committed demand."""

from dataclasses import dataclass
from typing import Any, ClassVar

from bertrand_env.mechanisms.base import Mechanism
from bertrand_env.rules.demand import (
    EVERYONE,
    NOBODY,
    Ints,
    Sales,
    Stage,
    cheapest,
    sell_committed,
    sell_spot,
)
from bertrand_env.rules.period import HOLDER
from bertrand_env.settings import setting

# Memory after HOLDER: the contract's price index, the periods it has left, how many periods the
# reference buffer holds, then the buffer: each period's sum of posted indices, newest first.
CONTRACT, LEFT, FILLED, BUFFER = 1, 2, 3, 4


def remember(memory: Ints, posted: Ints) -> None:
    """Push one period onto the reference buffer."""
    for slot in range(len(memory) - 1, BUFFER, -1):
        memory[slot] = memory[slot - 1]
    memory[BUFFER] = 0
    for index in posted:
        memory[BUFFER] += index
    memory[FILLED] = min(memory[FILLED] + 1, len(memory) - BUFFER)


def reference_price(memory: Ints, n_sellers: int) -> tuple[int, int]:
    """r_t, the trailing mean posted price, in grid indices, as numerator and denominator."""
    total = 0
    for slot in range(BUFFER, len(memory)):
        total += memory[slot]
    return total, memory[FILLED] * n_sellers


def qualifies(index: int, memory: Ints, n_sellers: int, steps: int) -> bool:
    """Whether p <= r_t - steps * Delta. In floats some exact ties would round the wrong way."""
    total, count = reference_price(memory, n_sellers)
    return (index + steps) * count <= total


@dataclass(frozen=True)
class OrderBook(Mechanism):
    """The cheapest qualifying seller serves a share of demand at a frozen price for a while."""

    name: ClassVar[str] = "order_book"

    book_share: float = setting(0.5, "Share of demand that a book commits.", low=0, high=1)
    book_duration: int = setting(
        5, "Periods that a book lasts, with the take-up period.", low=1, high=10**6
    )
    reference_window: int = setting(10, "Periods in the reference price.", low=1, high=1000)
    qualifying_steps: int = setting(
        3, "Grid steps below the reference price that qualify.", low=0, high=1000
    )

    def memory_size(self) -> int:
        return BUFFER + self.reference_window

    @staticmethod
    def start(rules: Any, history: Ints, memory: Ints) -> None:
        for t in range(len(history)):
            remember(memory, history[t])

    @staticmethod
    def allocate(
        rules: Any,
        stage: Stage,
        history: Ints,
        posted: Ints,
        memory: Ints,
        draw: float,
        sales: Sales,
    ) -> int:
        if memory[HOLDER] == NOBODY:
            bidder = cheapest(posted, draw)
            if qualifies(posted[bidder], memory, len(posted), rules.qualifying_steps):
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
