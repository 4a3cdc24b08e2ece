"""Sellers that think in money, not in grid indices: what they know, and how a price is posted."""

import copy
import datetime as dt
import functools
import math
import numbers
import operator
import reprlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

import numpy as np

from bertrand_env.market.grid import nearest_index
from bertrand_env.market.market import Market
from bertrand_env.rules.arrays import History
from bertrand_env.sellers.base import Seller, Traits, parts_of
from bertrand_env.settings import InputError, check_float
from bertrand_env.usercode.clock import Clock

RECORDS = ("own", "rivals", "quantities", "profits")
LARGEST_STEP = 2
"""A price that is more than this many times the last is no step of a climb."""
TIMEOUT = 10.0
"""Seconds that an algorithm may take over one price, unless it is given another limit."""


def check_timeout(timeout: object) -> float:
    """Return a user's limit on the seconds that one price may take."""
    return check_float("timeout", timeout, 0.001, 1e6)


class SellerError(InputError):
    """A user's pricing algorithm raised an error, hung, died or gave a bad price.

    Attributes:
        entrant: The algorithm's file, function or command.
        problem: What went wrong, in words.
        line: The line of its source at which that happened, or None if that is not known.
        period: The period of play, counted from 0; None if it failed before play began.
    """

    def __init__(
        self, entrant: str, problem: str, line: int | None = None, period: int | None = None
    ) -> None:
        super().__init__(entrant, problem, line, period)
        self.entrant, self.problem, self.line, self.period = entrant, problem, line, period

    def __str__(self) -> str:
        line = "" if self.line is None else f", line {self.line}"
        period = "" if self.period is None else f", period {self.period}"
        return f"{self.entrant}{line}{period}: {self.problem}"


@dataclass
class Past:
    """What an algorithm knows when it sets a price.

    Each list is oldest first, and begins with the eight periods of the starting history.

    Attributes:
        cost: The seller's cost of one unit.
        rng: Its source of random numbers, so that a path can be played again.
        own: The seller's price in each period.
        rivals: In each period, the price of each other seller, in seat order.
        quantities: What the seller sold in each period.
        profits: What it earned in each period.
        memory: Whatever it wants to keep; empty at each start.
        period: How many periods have been played since the start.
        time: When this period begins, in UTC; None unless the length of a period was given.
    """

    cost: float
    rng: np.random.Generator
    own: list[float] = field(default_factory=list)
    rivals: list[list[float]] = field(default_factory=list)
    quantities: list[float] = field(default_factory=list)
    profits: list[float] = field(default_factory=list)
    memory: dict[Any, Any] = field(default_factory=dict)
    period: int = 0
    time: dt.datetime | None = field(default=None, kw_only=True)

    def __deepcopy__(self, memo: dict[int, object]) -> "Past":
        """Past periods never change, so copies share them, and a long past is quick to copy."""
        twin = copy.copy(self)
        for name in RECORDS:
            periods = getattr(self, name)
            memo.setdefault(id(periods), list(periods))
        vars(twin).update(copy.deepcopy(vars(self), memo))
        return twin


@dataclass
class Rounding:
    """How far the grid has moved an algorithm's prices. All copies of a seller add to one record.

    Attributes:
        largest: The furthest that a price inside the grid's range was moved.
        outside: How many prices lay beyond an end of the grid, and were posted at that end.
        allows_runaways: Whether prices that climb far past the top are posted there, not refused.
        ran_away: Whether rising prices have climbed past the top.
    """

    largest: float = 0.0
    outside: int = 0
    allows_runaways: bool = False
    ran_away: bool = False

    def __deepcopy__(self, memo: dict[int, object]) -> "Rounding":
        return self


@functools.lru_cache(maxsize=2**16)
def _tidy(price: float) -> float:
    """19.99, and not 19.990000000000002, which an algorithm's comparisons would trip over."""
    return float(f"{price:.12g}")


class RealPriceSeller(Seller):
    """A seller whose `ask` gives a price in money, which is posted at the nearest grid price.

    Args:
        name: What to call it in messages.
        timeout: The seconds that one price may take.
    """

    def __init__(self, name: str, timeout: float = TIMEOUT) -> None:
        self.name = name
        self.timeout = check_timeout(timeout)
        self.rounding, self.clock = Rounding(), Clock()

    def ask(self, past: Past) -> object:
        """The algorithm's answer, not yet checked."""
        raise NotImplementedError

    def line_of_answer(self, past: Past) -> int | None:
        """The line of the algorithm's source that gave its last answer, if that is known."""
        return None

    @property
    def traits(self) -> Traits:
        """It thinks in money, and is told its sales."""
        return super().traits._replace(real_prices=True)

    def reset(self, market: Market, seat: int, rng: np.random.Generator) -> None:
        """Take a seat with an empty past.

        The algorithm gets a stream of its own, so however many numbers it draws, its rivals'
        draws stay as they were.
        """
        super().reset(market, seat, rng)
        self._past = Past(market.costs[seat], np.random.default_rng(rng.integers(2**63)))
        self._period, self._last_price = 0, math.inf
        self._sale: tuple[float, float] | None = None

    def record_sales(self, quantity: float, profit: float) -> None:
        """Note what the last period brought."""
        self._sale = (float(quantity), float(profit))

    def post(self, history: History, holder: int) -> int:
        """Bring the past up to date, ask the algorithm, and put its price on the grid."""
        for posted in history[-1:] if self._period else history:
            self._record(posted)
        self._past.period, self._past.time = self._period, self.clock.time_of(self._period)
        index = self._index_of(self.ask(self._past))
        self._period += 1
        return index

    def skip(self, periods: int, cycle_length: int) -> None:
        """Go on as if the last `cycle_length` periods had repeated for so many more."""
        for name in RECORDS:
            record = getattr(self._past, name)
            record.extend(record[-cycle_length:] * (periods // cycle_length))
        self._period += periods

    def _record(self, posted: Sequence[int]) -> None:
        """Add a period to the past. One that was never traded gets the spot market's sales."""
        past, grid = self._past, self.market.prices
        prices = [_tidy(grid[index]) for index in posted]
        if self._sale is None:
            spot = self.market.spot(prices)
            self._sale = (spot.quantities[self.seat], spot.profits[self.seat])
        quantity, profit = self._sale
        past.own.append(prices.pop(self.seat))
        past.rivals.append(prices)
        past.quantities.append(quantity)
        past.profits.append(profit)
        self._sale = None

    def _index_of(self, answer: object) -> int:
        price, grid = _as_float(answer), self.market.prices
        has_risen, self._last_price = price > self._last_price, price
        if grid[0] <= price <= grid[-1]:
            index = nearest_index(grid, price)
            self.rounding.largest = max(self.rounding.largest, abs(price - grid[index]))
            return index
        if not (price > grid[-1] and self._runs_away(price, has_risen)):
            self._check_off_grid(answer)
        index = 0 if price < grid[0] else len(grid) - 1
        if not math.isclose(price, grid[index], abs_tol=1e-9 * grid[-1]):
            self.rounding.outside += 1
        return index

    def _runs_away(self, price: float, has_risen: bool) -> bool:
        """Whether a price above the grid is, or may be, one more step of a climb."""
        past, record = self._past, self.rounding
        before, last = ([past.own[t], *past.rivals[t]] for t in (-2, -1))
        is_a_step = price <= LARGEST_STEP * max(last)
        record.ran_away |= is_a_step and has_risen and any(map(operator.gt, last, before))
        return record.allows_runaways and (record.ran_away or (is_a_step and not self._period))

    def _check_off_grid(self, answer: object) -> None:
        """A price a little off the grid is an overshoot; one far off is a mistake of units."""
        price, grid = _as_float(answer), self.market.prices
        margin = (grid[-1] - grid[0]) / 2
        lowest = max(grid[0] - margin, min(0.0, grid[0] - 1.5 * (grid[1] - grid[0])))
        if lowest <= price <= grid[-1] + margin:
            return
        if math.isfinite(price) and price >= 0:
            problem = (
                f"it gave the price {price:g}, far outside the market's prices of {grid[0]:g} to "
                f"{grid[-1]:g}. Check its units. If they are right, set the market's costs and "
                "prices to suit them; `bertrand calibrate` prints such flags. Where the market is "
                "fixed, as in `bertrand score`, let it price from past.cost"
            )
        elif answer is None:
            problem = "it gave no price (None). Every way through it must end in a return"
        elif isinstance(answer, str):
            problem = f"a price must be a number, not text in quotes; got {reprlib.repr(answer)}"
        else:
            problem = f"a price must be a finite number, not negative; got {reprlib.repr(answer)}"
        raise SellerError(self.name, problem, self.line_of_answer(self._past), self._period)


def algorithms_in(seller: Seller) -> list[RealPriceSeller]:
    """Return the algorithms in real prices that a seller is, or holds."""
    own = [seller] if isinstance(seller, RealPriceSeller) else []
    return own + [each for part in parts_of(seller) for each in algorithms_in(part)]


def _as_float(answer: object) -> float:
    """An answer as a float, or NaN if it is no real number."""
    if type(answer) is float:
        return answer
    if isinstance(answer, np.ndarray) and answer.ndim == 0:
        answer = answer.item()
    if isinstance(answer, bool) or not isinstance(answer, numbers.Real | Decimal):
        return math.nan
    try:
        return float(answer)
    except (OverflowError, ValueError):
        return math.nan
