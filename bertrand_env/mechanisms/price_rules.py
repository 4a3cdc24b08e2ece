"""Rules on prices: when they may rise, how high they may go, and which ones buyers are shown."""

import warnings
from dataclasses import dataclass
from typing import ClassVar

from bertrand_env.mechanisms.base import Mechanism
from bertrand_env.named_values import NamedValues
from bertrand_env.rules.arrays import Counters, History, Posted
from bertrand_env.rules.demand import sell_spot
from bertrand_env.rules.stage import EVERYONE, NOBODY, TABULATED, Sales, Stage
from bertrand_env.rules.strategic import HISTORY
from bertrand_env.rules.timing import may_move
from bertrand_env.settings import InputError, MarketWarning, setting

ROUNDING = 1e-12  # a cap of 1.55 must allow the grid's 1.5500000000000003


def highest_within(stage: Stage, limit: float) -> int:
    """Find by bisection the highest index whose price is within `limit`; -1 if there is none."""
    within, above = -1, len(stage.prices)
    while above - within > 1:
        middle = (within + above) // 2
        if stage.prices[middle] <= limit * (1 + ROUNDING):
            within = middle
        else:
            above = middle
    return within


def _check_reachable(name: str, limit: float, stage: Stage) -> None:
    if highest_within(stage, limit) < 0:
        raise InputError(
            f"{name}={limit:g} is below every price, of which the lowest is {stage.prices[0]:g}. "
            f"Raise {name}, which is in money, or lower min_price"
        )


@dataclass(frozen=True, kw_only=True)
class TimedRises(Mechanism):
    """A price may fall at any time, but rise only once a day, as fuel prices may in Austria.

    A day is `rise_every` periods, and begins in period 0. A refused rise leaves the price as it is.
    """

    name: ClassVar[str] = "timed_rises"

    rise_every: int = setting(4, "Prices may rise only once in so many periods.", low=1, high=10**6)

    def clock_length(self) -> int:
        """Return the length of a day."""
        return self.rise_every

    def check_stage(self, stage: Stage) -> None:
        """Warn of a seller whose turn never comes at the start of a day."""
        for seat, turn_length in enumerate(stage.moves_every):
            days = range(turn_length if stage.alternating else 1)
            if not any(may_move(stage, day * self.rise_every, seat) for day in days):
                warnings.warn(
                    f"seller_{seat} can never raise its price: under alternating moves, no "
                    f"multiple of rise_every={self.rise_every} is its turn",
                    MarketWarning,
                    stacklevel=2,
                )

    @staticmethod
    def restrict_prices(
        rules: NamedValues,
        stage: Stage,
        history: History,
        posted: Counters,
        memory: Counters,
        period: int,
    ) -> None:
        """Refuse every rise, except in a day's first period."""
        if period % rules.rise_every != 0:
            for seat in range(len(posted)):
                posted[seat] = min(posted[seat], history[HISTORY - 1][seat])


@dataclass(frozen=True, kw_only=True)
class PriceCap(Mechanism):
    """A price above the cap is posted at the highest grid price within the cap."""

    name: ClassVar[str] = "price_cap"

    cap: float = setting(1.55, "The highest price allowed, in money.", low=0)

    def check_stage(self, stage: Stage) -> None:
        """Refuse a cap that allows no price."""
        _check_reachable("cap", self.cap, stage)

    @staticmethod
    def restrict_prices(
        rules: NamedValues,
        stage: Stage,
        history: History,
        posted: Counters,
        memory: Counters,
        period: int,
    ) -> None:
        """Lower every price that is above the cap."""
        highest = highest_within(stage, rules.cap)
        for seat in range(len(posted)):
            posted[seat] = min(posted[seat], highest)


@dataclass(frozen=True, kw_only=True)
class DisplayCap(Mechanism):
    """Buyers see only the sellers whose price is at or under a threshold, which may be nobody.

    The threshold is the lowest price, clipped to the range from `display_low` to `display_high`.
    If those are equal, it is fixed. The rule follows Brero and co-authors.
    """

    name: ClassVar[str] = "display_cap"

    display_low: float = setting(0.0, "A price at or under this is always shown.", low=0)
    display_high: float = setting(1.55, "A price above this is never shown.", low=0)

    def check_stage(self, stage: Stage) -> None:
        """Refuse an empty range, and a demand that cannot be shown only some of its sellers."""
        if self.display_low > self.display_high:
            raise InputError(
                f"display_low must not be above display_high; got {self.display_low:g} and "
                f"{self.display_high:g}"
            )
        _check_reachable("display_high", self.display_high, stage)
        if stage.form == TABULATED and len(stage.costs) > 2:
            raise InputError(
                "a display cap may show some sellers and hide others, but a demand function is "
                "asked only about all of them or one. Use two sellers, or a built-in demand"
            )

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
        """Sell from the sellers that are shown. One that is shown alone is favoured."""
        lowest = posted[0]
        for index in posted:
            lowest = min(lowest, index)
        threshold = min(max(stage.prices[lowest], rules.display_low), rules.display_high)
        max_index, shown = highest_within(stage, threshold), NOBODY
        for seat in range(len(posted)):
            if posted[seat] <= max_index:
                shown = seat if shown == NOBODY else EVERYONE
        sell_spot(stage, posted, sales, 1.0, shown, max_index)
        return NOBODY if shown == EVERYONE else shown
