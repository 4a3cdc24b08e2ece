"""The training loop: the market's own rules around each seat's steps.

It is plain Python that Numba can compile, and there is only this one, whoever is in the seats.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from agents.training import curve
from agents.training.adapter import BOOK, PRICE, PROFITS, Now, Play, Steps
from agents.training.agent_adapter import as_index
from bertrand_env.rules.arrays import Counters, History
from bertrand_env.rules.period import (
    HOLDER,
    Allocate,
    Restrict,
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


def trade(
    restrict: Restrict,
    allocate: Allocate,
    play: Play,
    history: History,
    memory: Counters,
    period: int,
    posted: Counters,
    draw: float,
) -> int:
    """Play one period, as `play_period` does, and return its row of `play.trades`.

    Buyers are not allocated again at prices whose row is already known.
    """
    stage, sales, n_sellers, row = play.stage, play.sales, len(play.seats), 0
    constrain(restrict, play.rules, stage, history, memory, period, posted)
    if len(play.trades) > 1:
        if len(stage.shocks) > 1:
            row = shock_drawn(stage, draw)
        for seat in range(n_sellers):
            row = row * len(stage.prices) + posted[seat]
        row = as_index(row)
        is_known = play.trades[row, PRICE] >= 0  # a row's price is -1 until it is worked out
        if is_known:
            append(history, posted)
            return row
    favoured, _ = advance(allocate, play.rules, stage, history, memory, posted, draw, sales)
    play.trades[row, PRICE] = realized_price(stage, posted, sales)
    play.trades[row, BOOK] = favoured != NOBODY
    for seat in range(n_sellers):
        play.trades[row, PROFITS + seat] = profit(stage, sales, seat)
        play.trades[row, PROFITS + n_sellers + seat] = sales.quantity[seat]
    return row


def try_every_action(
    restrict: Restrict, allocate: Allocate, play: Play, period: int, draw: float
) -> None:
    """Play this period on a copy of the market, once for each action of each seat that asks."""
    other = play.other
    history, memory, posted = other.history, other.memory, other.posted
    for seat in range(len(play.seats)):
        view = other.views[seat]
        for action in range(other.n_actions[seat]):
            for each in range(len(play.seats)):
                posted[each] = play.posted[each]
                for t in range(HISTORY):
                    history[t][each] = play.history[t][each]
            for slot in range(len(play.memory)):
                memory[slot] = play.memory[slot]
            posted[seat] = posted_index(view, action, play.history, seat)
            row = trade(restrict, allocate, play, history, memory, period, posted, draw)
            other.rewards[seat, action] = play.trades[row, PROFITS + seat]
            other.next_states[seat, action] = observe(
                view, history, seat, memory[HOLDER], period + 1
            )


def by_seat(steps: Sequence[Step], alike: bool, first: int = 0) -> Step:
    """Return one function that gives each seat's state to that seat's own step.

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
    restrict: Restrict,
    allocate: Allocate,
    seats: Sequence[Steps],
    *,
    alike: bool,
    every_action: bool,
    reverse_order: bool,
) -> Callable[..., bool]:
    """Return the loop for this mechanism and these seats.

    Args:
        start: The mechanism's `start`.
        restrict: The mechanism's `restrict_prices`.
        allocate: The mechanism's `allocate`.
        seats: Each seat's steps.
        alike: Whether all seats have the same steps and the same type of state.
        every_action: Whether any seat learns from the actions that it did not take.
        reverse_order: Let seats learn in the reverse order every other period, so that the one
            whose network is still in the processor's cache goes next.
    """
    restart = by_seat([seat.restart for seat in seats], alike)
    choose = by_seat([seat.choose for seat in seats], alike)
    finish = by_seat([seat.finish for seat in seats], alike)

    def train_periods(
        states: Any, play: Play, first: int, end: int, width: int, bins: np.ndarray
    ) -> bool:
        """Play the periods from `first` up to `end`, and say whether all seats converged.

        Each `width` periods are summed into the next row of `bins`, for the learning curve.
        """
        n_sellers, history, memory = len(play.seats), play.history, play.memory
        lengths = (len(play.posted), len(history[0]), play.trades.shape[1])
        if lengths != (n_sellers, n_sellers, PROFITS + 2 * n_sellers):
            raise AssertionError  # never, but now the compiler knows the lengths, and unrolls
        draws_matter = len(play.trades) == 1 or len(play.stage.shocks) > 1
        episode_period = first % play.max_cycles
        place, converged = 0, False
        for period in range(first, end):
            if period == first + (place + 1) * width:
                place += 1
            sums = bins[place]
            truncated = episode_period == play.max_cycles - 1
            now = Now(period, episode_period, truncated, 0)
            if episode_period == 0:
                draw_history(history, len(play.stage.prices), play.random_start, play.resets)
                begin(start, restrict, play.rules, play.stage, history, memory)
                for seat in range(n_sellers):
                    restart(states, seat, play, now)

            for seat in range(n_sellers):
                choose(states, seat, play, now)
            draw = play.ties.random() if draws_matter else 0.0
            if every_action:
                try_every_action(restrict, allocate, play, episode_period, draw)
            row = trade(
                restrict, allocate, play, history, memory, episode_period, play.posted, draw
            )

            now, loss, converged = Now(period, episode_period, truncated, row), 0.0, True
            for turn in range(n_sellers):
                seat = n_sellers - 1 - turn if reverse_order and period % 2 == 1 else turn
                learned = finish(states, seat, play, now)
                loss += learned.loss
                converged &= learned.converged
                sums[curve.UPDATES] += learned.updates
                sums[curve.PROFIT] += play.trades[row, PROFITS + turn] / n_sellers
            sums[curve.PERIODS] += 1
            sums[curve.PRICE] += play.trades[row, PRICE]
            sums[curve.BOOK] += play.trades[row, BOOK]
            sums[curve.LOSS] += loss
            if converged and period >= play.may_stop_from and (period + 1) % play.day == 0:
                break
            episode_period = 0 if truncated else episode_period + 1
        return converged

    return train_periods
