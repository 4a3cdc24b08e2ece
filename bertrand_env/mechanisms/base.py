"""What a mechanism is: a rule that restricts prices, or allocates buyers among the sellers."""

import math
from dataclasses import dataclass
from typing import ClassVar

from bertrand_env.named_values import NamedValues, named_values
from bertrand_env.rules.arrays import Counters, History, Posted
from bertrand_env.rules.demand import sell_spot
from bertrand_env.rules.period import Allocate, Restrict, Start
from bertrand_env.rules.stage import EVERYONE, NOBODY, Sales, Stage
from bertrand_env.settings import Settings


@dataclass(frozen=True)
class Mechanism(Settings):
    """The plain spot market, and the base of every other mechanism.

    A subclass is a frozen dataclass of numeric settings with a `name`, and a static `allocate` or
    `restrict_prices`. Numba compiles those and `start`, so they keep to numbers, loops and plain
    functions.
    """

    name: ClassVar[str] = "none"
    revision: ClassVar[int] = 1
    """Raise it when the rule changes, so that stored runs are not reused."""

    def memory_size(self) -> int:
        """How many integers the mechanism carries between periods. Slot 0 is HOLDER."""
        return 1

    def memory_bounds(self, stage: Stage) -> list[tuple[float, float]]:
        """Return the least and greatest value of each slot of memory, for `state_space`."""
        holder = (NOBODY, len(stage.costs) - 1)
        return [holder, *[(-math.inf, math.inf)] * (self.memory_size() - 1)]

    def clock_length(self) -> int:
        """Return the periods after which `restrict_prices` repeats; 1 if it ignores the period."""
        return 1

    def check_stage(self, stage: Stage) -> None:
        """Raise an `InputError` if its settings make no sense with these prices and sellers."""

    @staticmethod
    def start(rules: NamedValues, history: History, memory: Counters) -> None:
        """Prepare `memory` for a new episode.

        Args:
            rules: The mechanism's settings, as attributes.
            history: The eight periods of price indices that the episode opens on.
            memory: `memory_size()` integers, which arrive as NOBODY followed by zeros.
        """

    @staticmethod
    def restrict_prices(
        rules: NamedValues,
        stage: Stage,
        history: History,
        posted: Counters,
        memory: Counters,
        period: int,
    ) -> None:
        """Replace, in `posted`, each price index that the rule forbids.

        Each row of a starting history is put through it too, as if in period 0.

        Args:
            rules: The mechanism's settings, as attributes.
            stage: The one-period game; `stage.prices[index]` is a price.
            history: The eight earlier periods' price indices, oldest first.
            posted: The indices asked for. A seller off its turn asks for its last one.
            memory: The integers that `start` and `allocate` keep. Do not change them here.
            period: The period's number in its episode, from 0.
        """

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
        """Sell to this period's buyers, through `sell_spot` and `sell_committed`.

        Args:
            rules: The mechanism's settings, as attributes.
            stage: The one-period game; `stage.prices[index]` is a price.
            history: The eight earlier periods' price indices, oldest first.
            posted: This period's price indices.
            memory: The integers that the mechanism carries to the next period.
            draw: A number that is uniform on [0, 1), for breaking ties.
            sales: The ledger to sell into. The shares sold must sum to 1.

        Returns:
            The seat of the seller that was favoured, or NOBODY.
        """
        sell_spot(stage, posted, sales, 1.0, EVERYONE)
        return NOBODY

    def rules(self) -> NamedValues:
        """The settings as a named tuple, which compiled code can read."""
        return named_values(self.settings())


def compiled_parts(mechanism: Mechanism) -> tuple[Start, Restrict, Allocate]:
    """Return the functions that loops take in."""
    return mechanism.start, mechanism.restrict_prices, mechanism.allocate


def has_price_rule(mechanism: Mechanism) -> bool:
    """Return whether a price that is asked for may fail to stand under this mechanism."""
    return mechanism.restrict_prices is not Mechanism.restrict_prices
