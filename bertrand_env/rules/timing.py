"""Whose turn it is. Each seat has a turn every so many periods, and otherwise keeps its price.

    timing          moves_every    seat 0 moves in    seat 1 moves in
    simultaneous    (1, 1)         0, 1, 2, ...       0, 1, 2, ...
    alternating     (2, 2)         0, 2, 4, ...       1, 3, 5, ...
    unequal speeds  (4, 1)         0, 4, 8, ...       0, 1, 2, ...

Both functions also take an array of periods.
"""

from typing import Any

from bertrand_env.rules.stage import Stage


def next_turn(stage: Stage, period: Any, seat: int) -> Any:
    """Return the first period, from `period` on, in which this seat may change its price."""
    if not stage.takes_turns:
        return period
    first_turn = seat if stage.alternating else 0
    return period + (first_turn - period) % stage.moves_every[seat]


def may_move(stage: Stage, period: Any, seat: int) -> Any:
    """Return whether this seat may change its price in `period`."""
    return next_turn(stage, period, seat) == period
