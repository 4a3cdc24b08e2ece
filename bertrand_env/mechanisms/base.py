"""What a mechanism is: a rule that allocates one period's buyers among the sellers."""

import collections
import functools
from dataclasses import dataclass
from typing import Any, ClassVar

from bertrand_env.rules.demand import EVERYONE, NOBODY, Ints, Sales, Stage, sell_spot
from bertrand_env.settings import Settings


@functools.cache
def _tuple_type(names: tuple[str, ...]) -> Any:
    """A named tuple class that pickle, and so Numba's disk cache, can find by name."""
    name = "__".join(("Rules", *names))
    globals()[name] = collections.namedtuple(name, names or ("unused",))
    return globals()[name]


def __getattr__(name: str) -> Any:
    if name.split("__")[0] != "Rules":
        raise AttributeError(name)
    return _tuple_type(tuple(name.split("__")[1:]))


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

    @staticmethod
    def start(rules: Any, history: Ints, memory: Ints) -> None:
        """Prepare `memory` for a new episode. It arrives as NOBODY followed by zeros."""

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
        """Sell to this period's buyers, and return the seller favoured or NOBODY.

        `rules` has the settings as attributes, `history` the eight earlier periods, `posted` this
        period's price indices, and `draw` is uniform on [0, 1).
        """
        sell_spot(stage, posted, sales, 1.0, EVERYONE)
        return NOBODY

    def rules(self) -> Any:
        """The settings as a named tuple, which compiled code can read."""
        settings = self.settings()
        return _tuple_type(tuple(settings))(*(settings.values() or (0,)))
