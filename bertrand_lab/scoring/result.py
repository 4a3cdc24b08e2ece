"""A score, as data and in words."""

import dataclasses
import textwrap
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from bertrand_lab.tables import as_text
from bertrand_lab.wording.names import counted

FORMAT = 1


@dataclasses.dataclass(frozen=True, kw_only=True)
class Score(Mapping[str, Any]):
    """How a seller did against the suite. It is also a mapping, with the keys of its JSON.

    Attributes:
        format: The version of those keys.
        suite: The suite and its track. Only scores with the same `suite` can be compared.
        score: The mean of `rivals`. 0 is the profit of random prices, and 1 that of the best reply.
        low: The lower end of its 95% bootstrap confidence interval.
        high: The upper end.
        rivals: The score against each family of rivals.
        exact: For each family, whether 1 is the exact best reply, and not just the best known.
        runs: How many runs were scored.
        self_play_price: The mean price that buyers pay where a run's sellers meet each other.
        cross_play_price: The same among sellers of different runs; None with one run.
        nash_price: The price that buyers pay in the one-shot Nash equilibrium.
        monopoly_price: The price that they pay to a cartel.
        limits: What to keep in mind when reading these figures.
    """

    format: int = FORMAT
    suite: str
    score: float
    low: float
    high: float
    rivals: dict[str, float]
    exact: dict[str, bool]
    runs: int
    self_play_price: float
    cross_play_price: float | None
    nash_price: float
    monopoly_price: float
    limits: list[str]

    def as_dict(self) -> dict[str, Any]:
        """Return it as plain data, as `bertrand score --json` prints it."""
        return dataclasses.asdict(self)

    def __getitem__(self, key: str) -> Any:
        return vars(self)[key]

    def __iter__(self) -> Iterator[str]:
        return iter(vars(self))

    def __len__(self) -> int:
        return len(vars(self))

    def __str__(self) -> str:
        answer = (
            f"Score {self.score:.3f} (95% confidence interval {self.low:.3f} to {self.high:.3f}) "
            f"on {self.suite}, from {counted(self.runs, 'run')}. Uniformly random prices score 0, "
            "and the best reply to each rival scores 1."
        )
        table = {
            "rival": list(self.rivals),
            "score": list(self.rivals.values()),
            "best reply": ["exact" if exact else "best known" for exact in self.exact.values()],
        }
        prices = f"Buyers pay {self.self_play_price:.3f} in self-play"
        if self.cross_play_price is not None:
            prices += f", and {self.cross_play_price:.3f} among strangers from other runs"
        prices += f". Nash is {self.nash_price:.3f}, and monopoly {self.monopoly_price:.3f}."
        first, *rest = (textwrap.fill(text, 96) for text in [answer, prices, *self.limits])
        return "\n\n".join([first, as_text(pd.DataFrame(table)), *rest])
