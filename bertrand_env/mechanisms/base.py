"""What a mechanism is: a rule that allocates one period's buyers among the sellers."""

import math
from dataclasses import dataclass
from typing import ClassVar

from bertrand_env.named_values import NamedValues, named_values
from bertrand_env.rules.arrays import Counters, History, Posted
from bertrand_env.rules.demand import sell_spot
from bertrand_env.rules.stage import EVERYONE, NOBODY, Sales, Stage
from bertrand_env.settings import Settings


@dataclass(frozen=True)
class Mechanism(Settings):
    """The plain spot market, and the base of every other mechanism.

    A subclass is a frozen dataclass of numeric settings with a `name` and a static `allocate`.
    Numba compiles `start` and `allocate`, so they keep to numbers, loops and plain functions.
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

    @staticmethod
    def start(rules: NamedValues, history: History, memory: Counters) -> None:
        """Prepare `memory` for a new episode.

        Args:
            rules: The mechanism's settings, as attributes.
            history: The eight periods of price indices that the episode opens on.
            memory: `memory_size()` integers, which arrive as NOBODY followed by zeros.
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
