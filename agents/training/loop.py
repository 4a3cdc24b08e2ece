"""The training loop: the market's own rules around each seat's steps.

It is plain Python that Numba can compile, and there is only this one, whoever holds the seats.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from agents.training import curve
from agents.training.agent_adapter import as_index
from agents.training.state import BOOK, PRICE, PROFITS, Alternatives, Now, Play, Steps, Trading
from bertrand_env.rules.arrays import Counters, History
from bertrand_env.rules.period import (
    HOLDER,
    Allocate,
    Start,
    advance,
    append,
    begin,
    constrain,
    draw_history,
    observe,
    posted_index,
    shock_drawn,
)
from bertrand_env.rules.stage import NOBODY, profit, realized_price
from bertrand_env.rules.strategic import HISTORY

Step = Callable[[Any, int, Play, Now], Any]


def remembers_trades(play: Play) -> bool:
    """Whether `play.trades` keeps a row for each profile of prices, and not only the latest."""
    return len(play.trades) > 1


def trade(
    allocate: Allocate,
    trading: Trading,
    play: Play,
    history: History,
    memory: Counters,
    posted: Counters,
    draw: float,
) -> int:
    """Play the posted prices, move the history on, and return their row of `play.trades`."""
    stage, sales, n_sellers, row = trading.stage, trading.sales, len(play.seats), 0
    if remembers_trades(play):
        if len(stage.shocks) > 1:
            row = shock_drawn(stage, draw)
        for seat in range(n_sellers):
            row = row * len(stage.prices) + posted[seat]
        row = as_index(row)
        is_known = play.trades[row, PRICE] >= 0  # a row's price is -1 until it is worked out
        if is_known:
            append(history, posted)
            return row
    favoured, _ = advance(allocate, trading.rules, stage, history, memory, posted, draw, sales)
    play.trades[row, PRICE] = realized_price(stage, posted, sales)
    play.trades[row, BOOK] = favoured != NOBODY
    for seat in range(n_sellers):
        play.trades[row, PROFITS + seat] = profit(stage, sales, seat)
        play.trades[row, PROFITS + n_sellers + seat] = sales.quantity[seat]
    return row


def try_every_action(
    allocate: Allocate, trading: Trading, play: Play, other: Alternatives, draw: float
) -> None:
    """Play this period on a copy of the market, once for each action of each seat that asks."""
    for seat in range(len(play.seats)):
        view = other.views[seat]
        for action in range(other.n_actions[seat]):
            for each in range(len(play.seats)):
                other.posted[each] = play.posted[each]
                for t in range(HISTORY):
                    other.history[t][each] = play.history[t][each]
            for slot in range(len(play.memory)):
                other.memory[slot] = play.memory[slot]
            other.posted[seat] = posted_index(view, action, play.history, seat)
            row = trade(allocate, trading, play, other.history, other.memory, other.posted, draw)
            other.rewards[seat, action] = play.trades[row, PROFITS + seat]
            other.next_states[seat, action] = observe(
                view, other.history, seat, other.memory[HOLDER]
            )


def skip_other_actions(
    allocate: Allocate, trading: Trading, play: Play, other: Alternatives, draw: float
) -> None:
    """What stands in for `try_every_action` when no seat asks for it."""


def by_seat(steps: Sequence[Step], alike: bool, first: int = 0) -> Step:
    """One function that gives each seat's state to that seat's own step.

    Compiled code can pick from a tuple at run time only if its items have one type. Unlike seats
    are therefore told apart by a chain of tests, each with a seat number known when compiling.
    """
    step = steps[first]

    def any_seat(states: Any, seat: int, play: Play, now: Now) -> Any:
        return step(states[seat], seat, play, now)

    def last_seat(states: Any, seat: int, play: Play, now: Now) -> Any:
        return step(states[first], first, play, now)

    if alike or first == len(steps) - 1:
        return any_seat if alike else last_seat
    later_seats = by_seat(steps, alike, first + 1)

    def this_seat_or_later(states: Any, seat: int, play: Play, now: Now) -> Any:
        if seat == first:
            return step(states[first], first, play, now)
        return later_seats(states, seat, play, now)

    return this_seat_or_later


def training_loop(
    start: Start,
    allocate: Allocate,
    seats: Sequence[Steps],
    *,
    alike: bool,
    every_action: bool,
    swing: bool,
) -> Callable[..., bool]:
    """The loop for this mechanism and these seats.

    Args:
        start: The mechanism's `start`.
        allocate: The mechanism's `allocate`.
        seats: Each seat's steps.
        alike: Whether all seats have the same steps and the same type of state.
        every_action: Whether any seat learns from the actions that it did not take.
        swing: Let seats learn in the reverse order every other period, so that the one whose
            memory is still in the processor's cache goes next.
    """
    restart = by_seat([seat.restart for seat in seats], alike)
    choose = by_seat([seat.choose for seat in seats], alike)
    finish = by_seat([seat.finish for seat in seats], alike)
    try_others = try_every_action if every_action else skip_other_actions

    def train_periods(
        states: Any,
        play: Play,
        trading: Trading,
        other: Alternatives,
        first: int,
        end: int,
        width: int,
        bins: np.ndarray,
    ) -> bool:
        """Play the periods from `first` up to `end`, and say whether all seats settled.

        Each `width` periods are summed into the next row of `bins`, for the learning curve.
        """
        n_sellers, settled = len(play.seats), False
        lengths = (len(play.posted), len(play.history[0]), play.trades.shape[1])
        if lengths != (n_sellers, n_sellers, PROFITS + 2 * n_sellers):
            raise AssertionError  # never, but now the compiler knows the lengths, and unrolls
        draws_matter = not remembers_trades(play) or len(trading.stage.shocks) > 1
        episode_period = first % trading.max_cycles
        place = 0
        for period in range(first, end):
            if period == first + (place + 1) * width:
                place += 1
            sums = bins[place]
            truncated = episode_period == trading.max_cycles - 1
            now = Now(period, episode_period, truncated, 0)
            if episode_period == 0:
                n_prices = len(trading.stage.prices)
                draw_history(play.history, n_prices, trading.random_start, trading.resets)
                begin(start, trading.rules, play.history, play.memory)
                for seat in range(n_sellers):
                    restart(states, seat, play, now)

            for seat in range(n_sellers):
                choose(states, seat, play, now)
            constrain(trading.stage, episode_period, play.history, play.posted)
            draw = trading.ties.random() if draws_matter else 0.0
            try_others(allocate, trading, play, other, draw)
            row = trade(allocate, trading, play, play.history, play.memory, play.posted, draw)

            now, loss, settled = Now(period, episode_period, truncated, row), 0.0, True
            for turn in range(n_sellers):
                seat = n_sellers - 1 - turn if swing and period % 2 == 1 else turn
                learned = finish(states, seat, play, now)
                loss += learned.loss
                settled &= learned.settled
                sums[curve.UPDATES] += learned.updates
                sums[curve.PROFIT] += play.trades[row, PROFITS + turn] / n_sellers
            sums[curve.PERIODS] += 1
            sums[curve.PRICE] += play.trades[row, PRICE]
            sums[curve.BOOK] += play.trades[row, BOOK]
            sums[curve.LOSS] += loss
            if settled and period >= trading.may_stop_from:
                break
            episode_period = 0 if truncated else episode_period + 1
        return settled

    return train_periods
