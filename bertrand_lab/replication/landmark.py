"""A landmark paper: its studies, its claims, and how they are shown."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

import pandas as pd

from bertrand_env import InputError, Policy
from bertrand_lab.analysis.convergence import Ending, ending_of
from bertrand_lab.analysis.results import Results
from bertrand_lab.replication.verdicts import Claim
from bertrand_lab.wording.caveats import Convergence

SECOND_HAND = (
    "Second-hand: the settings and figures come from others' notes on the paper, not from its text."
)
DIRECTIONS = {
    "holds": "same direction",
    "reversed": "opposite direction",
    "unclear": "inconclusive",
}


class Runs:
    """A paper's runs, which its claims measure cell by cell.

    Attributes:
        studies: The results of its studies, by name.
        endings: How the training ended in each run that has been measured.
    """

    def __init__(self, studies: Mapping[str, Results]) -> None:
        self.studies = studies
        self.endings: list[Ending] = []

    def measured(
        self, study: str, measure: Callable[[Policy], Mapping[str, float]], **settings: object
    ) -> pd.DataFrame:
        """A row of `measure` for each run of the study's one cell that has these settings."""
        results, rows = self.studies[study], {}
        entries = results.stored.entries.items()
        (cell,) = (label for label, entry in entries if settings.items() <= entry.settings.items())
        for seed, policy in results.policies(cell):
            rows[seed] = measure(policy)
            self.endings.append(ending_of(policy))
        if not rows:
            raise InputError(f"the study {study!r} has no finished run of {cell!r}")
        return pd.DataFrame.from_dict(rows, orient="index")


@dataclass(frozen=True)
class Landmark:
    """One paper that the shipped runs are checked against.

    Attributes:
        title: Its authors and year.
        finding: What it studies and finds, for someone who has not read it.
        source: Where its figures come from, and so how far to trust them.
        readings: The points that the source leaves open, and how we read each.
        studies: The names of the shipped studies that reproduce it.
        claims: Judges each published figure by the results of those studies.
    """

    title: str
    finding: str
    source: str
    readings: tuple[str, ...]
    studies: tuple[str, ...]
    claims: Callable[[Runs], Iterable[Claim]]

    def judged(self, studies: Mapping[str, Results]) -> "Judged":
        """Judge every claim by these results, which must include those of its own studies."""
        runs = Runs(studies)
        rows = [
            {
                "claim": claim.claim,
                "published": claim.paper,
                "ours": claim.ours,
                "low": claim.low,
                "high": claim.high,
                "runs": claim.seeds,
                "verdict": claim.size or DIRECTIONS.get(claim.sign, claim.sign),
            }
            for claim in self.claims(runs)
        ]
        return Judged(self, pd.DataFrame(rows), Convergence.of(pd.DataFrame(runs.endings)))


@dataclass(frozen=True, eq=False)
class Judged:
    """A paper beside our runs of it.

    Attributes:
        paper: The paper.
        claims: A row for each: the published figure, ours with its 95% interval, and a verdict.
        convergence: How the training of our runs ended.
    """

    paper: Landmark
    claims: pd.DataFrame
    convergence: Convergence

    def in_words(self) -> str:
        """The verdicts, with each difference named."""
        verdicts = Counter(self.claims["verdict"]).most_common()
        counts = ", ".join(f'{count} "{verdict}"' for verdict, count in verdicts)
        sentences = [f"Our verdicts on its {len(self.claims)} claims are: {counts}."]
        for row in self.claims[self.claims["verdict"] == "differs"].itertuples():
            sentences.append(
                f'For "{row.claim}" we find {row.ours:.3f}, and the source has {row.published:g}.'
            )
        return " ".join([*sentences, self.convergence.in_words()])
