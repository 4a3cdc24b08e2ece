"""The public history of prices, what a seller observes of it, and how the seller acts."""

import math
import reprlib
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from gymnasium import spaces

from bertrand_env.market.encoding import MAX_STATES, BoundView, as_numbers
from bertrand_env.market.market import Market
from bertrand_env.rules.period import ViewRules
from bertrand_env.rules.stage import NOBODY
from bertrand_env.rules.strategic import HISTORY, MOVES, N_STATES, OFFSETS, StrategicState, decode
from bertrand_env.settings import (
    MAX_BYTES,
    InputError,
    Settings,
    check_int,
    check_list,
    check_type,
    given_settings,
    in_bytes,
    one_or_many,
    setting,
)

HOLDERS = ("nobody holds the book", "it holds the book", "a rival holds the book")
LATER_SETTINGS = ("observation", "sees_clock")
"""Older releases do not know these, so files leave them out while they have their defaults."""


@dataclass(frozen=True)
class View(Settings):
    """What a seller observes, and how it acts. The defaults are the paper's.

    Args:
        sees: "strategic" is the paper's 375 states, which sum up both price levels and the
            rival's latest movement. "sighted" adds who holds the book. "prices" is everyone's
            last prices, and "rivals" is the same without the seller's own.
        memory: How many periods "prices" and "rivals" show. With 0 there is only one state.
        actions: "relative" is six moves around the rival's price, and "absolute" any grid price.
            "continuous" is one number, from -1 for the lowest price to +1 for the highest. It is
            clipped to that range, and posted at the nearest grid price.
        observation: "index" is the state's id, and "onehot" its one-hot vector. "vector" is the
            prices that it sees as numbers on the scale of a continuous action: oldest period
            first, and in each its own price before the others'. It implies `sees="prices"`, unless
            "rivals" is given.
        sees_clock: It also sees the period's number modulo this, such as the time of day. That is
            the leading digit of a state's id, or a vector's last number, from -1 to +1.
    """

    sees: str = setting(
        "strategic",
        "'strategic': the 375 states; 'sighted': those and who holds the book; "
        "'prices': everyone's last prices; 'rivals': only the others'.",
        choices=("strategic", "sighted", "prices", "rivals"),
    )
    memory: int = setting(
        1, "Periods of prices that 'prices' and 'rivals' show.", low=0, high=HISTORY
    )
    actions: str = setting(
        "relative",
        "'relative': six moves around the rival's price; 'absolute': any grid price; "
        "'continuous': a number from -1, the lowest price, to 1, the highest.",
        choices=("relative", "absolute", "continuous"),
    )
    _: KW_ONLY
    observation: str = setting(
        "index",
        "'index': the state's id; 'onehot': its one-hot vector; 'vector': the prices as numbers.",
        choices=("index", "onehot", "vector"),
    )
    sees_clock: int = setting(
        0, "It also sees the period's number modulo this; 0 is no clock.", low=0, high=10**6
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.observation == "vector":
            self._see_prices()
        if self.memory != 1 and not self.sees_prices:
            raise InputError(f"memory={self.memory} needs sees='prices'; got sees={self.sees!r}")

    def _see_prices(self) -> None:
        if not self.sees_prices and (self.sees == "sighted" or "sees" in given_settings(self)):
            raise InputError(
                f"observation='vector' shows prices, so it cannot have sees={self.sees!r}; leave "
                "sees out, or use observation='onehot'"
            )
        if self.memory == 0:
            raise InputError("observation='vector' with memory=0 is empty; give a memory from 1")
        if not self.sees_prices:
            object.__setattr__(self, "sees", "prices")

    @property
    def is_continuous(self) -> bool:
        """Whether an action is a real number, and not a choice from a list."""
        return self.actions == "continuous"

    @property
    def sees_prices(self) -> bool:
        """Whether a state is raw prices, and not the paper's summary of them."""
        return self.sees in ("prices", "rivals")

    def n_states(self, market: Market) -> int:
        """How many states there are in `market`. Their ids run from 0."""
        return clock_of(self) * self._states_at_a_time(market)

    def _states_at_a_time(self, market: Market) -> int:
        if self.sees_prices:
            return int(market.n_prices ** (self._sellers_seen(market) * self.memory))
        return N_STATES * (len(HOLDERS) if self.sees == "sighted" else 1)

    def n_actions(self, market: Market) -> int:
        """How many actions there are in `market`. Continuous ones count as the grid's prices."""
        return len(MOVES) if self.actions == "relative" else market.n_prices

    def observation_space(self, market: Market) -> spaces.Space[Any]:
        """Return the Gymnasium space of one seller's observations in `market`."""
        return bind(self, market, 0).observation_space()

    def action_space(self, market: Market) -> spaces.Space[Any]:
        """Return the Gymnasium space of one seller's actions in `market`."""
        return bind(self, market, 0).action_space()

    def encode(
        self, market: Market, history: Any, seat: int, holder: Any = NOBODY, period: Any = 0
    ) -> Any:
        """Turn a history into what a seller observes, as every environment does.

        Args:
            market: The market.
            history: Eight periods of everyone's price indices, oldest first; or, for a batch, an
                array of shape (markets, 8, sellers).
            seat: The seller's seat.
            holder: The seat that holds the book, or -1; for a batch, one for all or one for each.
            period: The number of the period about to be played, given in the same way.

        Returns:
            An element of `observation_space`, or an array with one for each market.
        """
        bound, top = bind(self, market, seat), market.n_sellers - 1
        if as_numbers(history).ndim < 3:
            holder = check_int("holder", holder, NOBODY, top)
            return bound.encode(
                checked_history(market, history), holder, check_int("period", period)
            )
        histories = checked_histories(market, history, len(history))
        holders = _for_each_market("holder", holder, len(histories), NOBODY, top)
        return bound.encode_batch(
            histories, holders, _for_each_market("period", period, len(histories))
        )

    def decode(self, market: Market, action: Any, history: Any, seat: int) -> Any:
        """Turn a seller's action into the price index that it posts, as every environment does.

        Args:
            market: The market.
            action: An element of `action_space`, or for a batch an array with one for each market.
            history: As in `encode`. Relative moves start from it.
            seat: The seller's seat.

        Returns:
            An index into `market.prices`, or an array with one for each market.
        """
        bound = bind(self, market, seat)
        if as_numbers(history).ndim < 3:
            return bound.decode(action, checked_history(market, history))
        return bound.decode_batch(action, checked_histories(market, history, len(history)))

    def describe_state(self, market: Market, state: int) -> str:
        """The state with this id, in words."""
        state = check_int("state", state, 0, self.n_states(market) - 1)
        time, state = divmod(state, self._states_at_a_time(market))
        clock = f"; period {time} of {self.sees_clock}" if self.sees_clock > 1 else ""
        if not self.sees_prices:
            book = f"; {HOLDERS[state // N_STATES]}" if self.sees == "sighted" else ""
            return f"{decode(state % N_STATES)}{book}{clock}"
        periods: list[str] = []
        for _ in range(self.memory):
            prices: list[str] = []
            for _ in range(self._sellers_seen(market)):
                state, index = divmod(state, market.n_prices)
                prices.insert(0, f"{market.prices[index]:.2f}")
            own = f"own {prices.pop(0)} against" if self.sees == "prices" else "rival at"
            periods.insert(0, f"{own} {'/'.join(prices)}")
        return (", then ".join(periods) or "any prices") + clock

    def describe_action(self, market: Market, action: int) -> str:
        """The action with this id, in words."""
        action = check_int("action", action, 0, self.n_actions(market) - 1)
        return MOVES[action] if self.actions == "relative" else f"post {market.prices[action]:.2f}"

    def _sellers_seen(self, market: Market) -> int:
        return market.n_sellers - 1 if self.sees == "rivals" else market.n_sellers


def _for_each_market(name: str, given: Any, size: int, *limits: int) -> np.ndarray:
    numbers = [check_int(name, each, *limits) for each in one_or_many(name, given)]
    if len(numbers) not in (1, size):
        raise InputError(f"{name} must be 1 or {size} numbers; got {len(numbers)}")
    return np.resize(numbers, size)


def clock_of(view: View) -> int:
    """Return how many times of day a view tells apart, which is 1 with no clock."""
    return max(view.sees_clock, 1)


def as_stored(settings: dict[str, Any]) -> dict[str, Any]:
    """Return flat settings without those of `LATER_SETTINGS` that have their defaults."""
    unsaid = [name for name in LATER_SETTINGS if settings.get(name) == getattr(View, name)]
    return {name: value for name, value in settings.items() if name not in unsaid}


def view_header(view: View) -> dict[str, Any]:
    """Return a view's settings for a file."""
    return as_stored(View.pick(view.settings()))


def bind(view: View, market: Market, seat: int) -> BoundView:
    """Bind a view to one seat of a market, for a loop that encodes and decodes many times."""
    seat = check_int("seat", seat, 0, check_type("market", market, Market).n_sellers - 1)
    if view.observation == "onehot":
        check_size("a one-hot observation space (try observation='index')", view, market, 100)
    return BoundView(
        market=market,
        seat=seat,
        rules=view_rules(view, market),
        observation=view.observation,
        continuous=view.is_continuous,
        n_states=view.n_states(market),
        n_actions=view.n_actions(market),
    )


def view_rules(view: View, market: Market) -> ViewRules:
    """Return a view in the form that the rules take."""
    if view.n_states(market) >= MAX_STATES and view.observation != "vector":
        check_size("a table", view, market, 4 * view.n_actions(market))
    return ViewRules(
        n_prices=market.n_prices,
        strategic=not view.sees_prices,
        sighted=view.sees == "sighted",
        periods=view.memory,
        own_prices=view.sees == "prices",
        absolute=view.actions != "relative",
        offsets=move_offsets(market),
        clock=clock_of(view),
    )


def move_offsets(market: Market) -> tuple[int, ...]:
    """The six relative moves in grid indices, at the grid's mean spacing and never too short."""
    spacing = (market.prices[-1] - market.prices[0]) / (market.n_prices - 1)
    sizes = [math.ceil(abs(steps) * market.step / spacing * (1 - 1e-9)) for steps in OFFSETS]
    return tuple(size if steps > 0 else -size for size, steps in zip(sizes, OFFSETS, strict=True))


def check_size(what: str, view: View, market: Market, bytes_a_state: float) -> None:
    """Refuse, before anything is allocated, what would not fit in memory."""
    states = view.n_states(market)
    if states * bytes_a_state > MAX_BYTES:
        count = f"{states:,}" if states < 10**18 else f"{states:.2e}"
        raise InputError(
            f"{what} over {count} states would take {in_bytes(states * bytes_a_state)}; the limit "
            f"is {in_bytes(MAX_BYTES)}. Use sees='strategic', observation='vector', or fewer "
            "sellers, prices or periods"
        )


def decode_state(state: int) -> StrategicState:
    """Read one of the paper's 375 strategic states.

    Args:
        state: Its id, such as an environment's `info["state_id"]`.

    Returns:
        Its `own_level`, `rival_level`, `movement` and `duration`, in words. `str` of the result
        is one phrase.
    """
    return decode(check_int("state", state, 0, N_STATES - 1))


def flat_history(market: Market, index: int | None = None) -> list[list[int]]:
    """Eight periods in which every seller posts `index`, by default the grid's midpoint."""
    index = market.n_prices // 2 if index is None else index
    return [[index] * market.n_sellers for _ in range(HISTORY)]


def checked_history(market: Market, history: Any) -> list[list[int]]:
    """A copy of a user's history, which must be eight periods of grid indices."""
    rows = [check_list("each period of history", row) for row in check_list("history", history)]
    if len(rows) != HISTORY or any(len(row) != market.n_sellers for row in rows):
        raise InputError(
            f"history must be {HISTORY} periods of {market.n_sellers} price indices, oldest first; "
            f"got periods of {[len(row) for row in rows[:12]]} indices"
        )
    top = market.n_prices - 1
    return [[check_int("each price index in history", k, 0, top) for k in row] for row in rows]


def checked_histories(market: Market, given: Any, size: int) -> np.ndarray:
    """Return a history for each of `size` markets, from one for all or from one for each."""
    histories, shape = as_numbers(given), (size, HISTORY, market.n_sellers)
    if histories.ndim < len(shape):
        return np.broadcast_to(checked_history(market, given), shape)
    whole = histories.shape == shape and histories.dtype.kind in "iu"
    if not whole or not size or histories.min() < 0 or histories.max() >= market.n_prices:
        raise InputError(
            f"a history for each market must have shape {shape}, and hold price indices from "
            f"0 to {market.n_prices - 1}; got {reprlib.repr(given)}"
        )
    return np.ascontiguousarray(histories, np.int64)
