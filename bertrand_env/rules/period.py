"""One period of play, in four stages.

1. *Ask.* Each seller observes a state, and its action names a price: `observe`, `posted_index`.
2. *Constrain.* The timing, and any rule on prices, replace what may not be posted: `constrain`.
3. *Allocate.* The mechanism divides the buyers among the sellers: its `allocate`.
4. *Record.* The prices that stood join the history: `append`.

`play_period` runs the last three.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bertrand_env.named_values import NamedValues
from bertrand_env.rules.arrays import Counters, History, Posted
from bertrand_env.rules.stage import AVERAGE_SHOCK, NOBODY, Sales, Stage
from bertrand_env.rules.strategic import (
    HISTORY,
    N_STATES,
    STRONG_FOLLOW,
    relative_move,
    rival_index,
    strategic_state,
)
from bertrand_env.rules.timing import may_move

HOLDER = 0
"""The slot of a mechanism's memory that names the seller who stays favoured next period."""

Start = Callable[[NamedValues, History, Counters], None]
Restrict = Callable[[NamedValues, Stage, History, Counters, Counters, int], None]
Allocate = Callable[[NamedValues, Stage, History, Posted, Counters, float, Sales], int]


class ViewRules(NamedTuple):
    """A seller's observation and action set, as plain numbers."""

    n_prices: int
    strategic: bool  # it sees the strategic state, and not raw prices
    sighted: bool  # it also sees who holds the book
    periods: int  # of raw prices
    own_prices: bool  # raw prices include its own
    absolute: bool  # an action is a price index, and not a relative move
    offsets: tuple[int, ...]  # each relative move, in grid indices
    clock: int  # it sees the period's number modulo this, which at 1 tells it nothing


def observe(view: ViewRules, history: History, seat: int, holder: int, period: int = 0) -> int:
    """Return the id of the state that `seat` sees in `period`. The clock is its leading digit."""
    time = period % view.clock if view.clock > 1 else 0
    if view.strategic:
        state = strategic_state(history, seat, view.n_prices, view.offsets[STRONG_FOLLOW])
        if view.sighted and holder != NOBODY:
            state += N_STATES if holder == seat else 2 * N_STATES
        return state + time * (3 * N_STATES if view.sighted else N_STATES)
    state = time
    for t in range(max(HISTORY - view.periods, 0), HISTORY):
        if view.own_prices:  # they come first, in any seat
            state = state * view.n_prices + history[t][seat]
        for i in range(len(history[t])):
            if i != seat:
                state = state * view.n_prices + history[t][i]
    return state


def posted_index(view: ViewRules, action: int, history: History, seat: int) -> int:
    """The price index that an action posts."""
    if view.absolute:
        return action
    rival = rival_index(history[HISTORY - 1], seat)
    return relative_move(action, rival, view.n_prices, view.offsets)


def observed_profit(profit: float, noise: float, draw: float) -> float:
    """Profit as a learner sees it: with an error that is uniform between -noise and noise."""
    return profit + noise * (2 * draw - 1)


def draw_history(history: History, n_prices: int, random: bool, rng: np.random.Generator) -> None:
    """Fill a starting history: each entry uniform on the grid, or all at its midpoint."""
    for t in range(HISTORY):
        for i in range(len(history[t])):
            history[t][i] = int(rng.random() * n_prices) if random else n_prices // 2


def begin(
    start: Start,
    restrict: Restrict,
    rules: NamedValues,
    stage: Stage,
    history: History,
    memory: Counters,
) -> None:
    """Clear a mechanism's memory for a new episode, and bring its `history` under the rule."""
    for slot in range(len(memory)):
        memory[slot] = 0
    memory[HOLDER] = NOBODY
    start(rules, history, memory)
    for t in range(HISTORY):
        restrict(rules, stage, history, history[t], memory, 0)


def append(history: History, posted: Posted) -> None:
    """Move the history on by one period."""
    for i in range(len(posted)):
        for t in range(HISTORY - 1):
            history[t][i] = history[t + 1][i]
        history[HISTORY - 1][i] = posted[i]


def constrain(
    restrict: Restrict,
    rules: NamedValues,
    stage: Stage,
    history: History,
    memory: Counters,
    period: int,
    posted: Counters,
) -> None:
    """Turn the prices asked for into those that stand.

    A seller off its turn keeps its price. The mechanism's rule on prices then has the last word.
    """
    if stage.takes_turns:
        for seat in range(len(posted)):
            if not may_move(stage, period, seat):
                posted[seat] = history[HISTORY - 1][seat]
    restrict(rules, stage, history, posted, memory, period)


def open_ledger(stage: Stage, sales: Sales, draw: float) -> float:
    """Clear the ledger and pick the period's demand shock. Returns what is left of the draw.

    With k shocks, the whole part of k times a uniform draw picks one. The fraction that remains
    is uniform too, and independent of the pick.
    """
    sales.surplus[0] = 0.0
    for i in range(len(sales.quantity)):
        sales.quantity[i] = sales.revenue[i] = 0.0
    if len(stage.shocks) == 1 or sales.shock[0] == AVERAGE_SHOCK:
        return draw
    sales.shock[0] = shock_drawn(stage, draw)
    stretched = draw * len(stage.shocks)
    return stretched - int(stretched)


def shock_drawn(stage: Stage, draw: float) -> int:
    """The place in `stage.shocks` that a uniform draw picks."""
    return min(int(draw * len(stage.shocks)), len(stage.shocks) - 1)


def advance(
    allocate: Allocate,
    rules: NamedValues,
    stage: Stage,
    history: History,
    memory: Counters,
    posted: Posted,
    draw: float,
    sales: Sales,
) -> tuple[int, bool]:
    """Allocate the buyers at the prices that stand, and record those in the history.

    Returns the seller that the mechanism favoured, or NOBODY, and whether it won that this period.
    """
    tie_draw = open_ledger(stage, sales, draw)
    inherited = memory[HOLDER]
    favoured = allocate(rules, stage, history, posted, memory, tie_draw, sales)
    append(history, posted)
    return favoured, favoured != NOBODY and favoured != inherited


def play_period(
    restrict: Restrict,
    allocate: Allocate,
    rules: NamedValues,
    stage: Stage,
    history: History,
    memory: Counters,
    period: int,
    posted: Counters,
    draw: float,
    sales: Sales,
) -> tuple[int, bool]:
    """Constrain the `posted` indices in place, and then `advance`, whose result this returns."""
    constrain(restrict, rules, stage, history, memory, period, posted)
    return advance(allocate, rules, stage, history, memory, posted, draw, sales)
