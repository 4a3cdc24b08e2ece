"""A paper to replicate: its studies and claims, and the sections that set them beside our runs."""

import dataclasses
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from bertrand_env import InputError, Policy
from bertrand_lab.analysis.convergence import Ending, ending_of
from bertrand_lab.analysis.results import Results
from bertrand_lab.replication.verdicts import TOO_FEW, Claim
from bertrand_lab.report.document import Section
from bertrand_lab.wording.caveats import Convergence
from bertrand_lab.wording.names import listed

SECOND_HAND = (
    "Second-hand: the settings and figures come from others' notes on the paper, not from its text."
)
DIRECTIONS = {
    "holds": "same direction",
    "reversed": "opposite direction",
    "unclear": "inconclusive",
}


class Runs:
    """The results of a paper's `studies`, by name, and the `endings` of the runs measured."""

    def __init__(self, studies: Mapping[str, Results]) -> None:
        self.studies = studies
        self.endings: list[Ending] = []

    def measured(
        self, study: str, measure: Callable[[Policy], Mapping[str, float]], **settings: object
    ) -> pd.DataFrame:
        """Return a row of `measure` for each run of the study's one cell with these settings."""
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
class Paper:
    """One paper that the shipped runs are checked against.

    Attributes:
        title: Its authors and year.
        finding: What it studies and finds, for someone who has not read it.
        source: Where its figures come from, and so how far to trust them.
        readings: The points that the source leaves open, and how we read each.
        studies: The names of the shipped studies that reproduce it.
        claims: Judges each published figure by the results of those studies. A paper with many
            claims can group them with `claims_section`, and add other sections between them.
    """

    title: str
    finding: str
    source: str
    readings: tuple[str, ...]
    studies: tuple[str, ...]
    claims: Callable[[Runs], Iterable[Claim | Section]]

    def replicate(self, studies: Mapping[str, Results]) -> list[Section]:
        """Judge every claim. The first section sums the verdicts up, and the last has readings."""
        runs = Runs(studies)
        parts = list(self.claims(runs))
        claims = [part for part in parts if isinstance(part, Claim)]
        opening = self._listing(claims) if claims else Section(self.title)
        sections = [part for part in parts if isinstance(part, Section)]
        text = [self.finding, *tally([opening, *sections])]
        if runs.endings:
            text.append(Convergence.of(pd.DataFrame(runs.endings)).in_words())
        title = f"Our readings of {self.title}"
        readings = Section(title, points=self.readings, detail=True)
        text.append(f"{self.source} Our runs are those of {listed(map(repr, self.studies))}.")
        return [dataclasses.replace(opening, text=text), *sections, readings]

    def _listing(self, claims: list[Claim]) -> Section:
        """Return its table of claims. Its CSV and JSON also keep three released columns."""
        section, name = claims_section(self.title, claims), self.studies[0]
        table = section.data[self.title]
        verdict = table["size"].mask(table["size"] == "", table["sign"].replace(DIRECTIONS))
        table = table.assign(published=table["paper"], runs=table["seeds"], verdict=verdict)
        return Section(self.title, tables={name: section.tables[self.title]}, data={name: table})


def claims_section(title: str, claims: Iterable[Claim], text: Sequence[str] = ()) -> Section:
    """Return a section with a table of claims, which enter their paper's tally."""
    table = pd.DataFrame(map(dataclasses.asdict, claims))
    shown = table.loc[:, table.ne("yes").any()]  # `counted` says nothing if all are
    return Section(title, text, tables={title: shown}, data={title: table})


def tally(sections: Sequence[Section]) -> list[str]:
    """Say how many distinct claims got each verdict, and which ones go against the paper."""
    tables = {title: table for each in sections for title, table in each.data.items()}
    rows = pd.concat({title: table for title, table in tables.items() if "sign" in table})
    claims = rows[rows["counted"] == "yes"]
    signs, sizes = Counter(claims["sign"]), Counter(claims["size"])
    sentences = [
        f"Of {len(claims)} distinct claims, the sign holds in {signs['holds']}, is unclear in "
        f"{signs['unclear']} and is reversed in {signs['reversed']}. The size agrees in "
        f"{sizes['agrees']}, differs in {sizes['differs']} and is inconclusive in "
        f"{sizes['inconclusive']}."
    ]
    if sizes[TOO_FEW]:
        sentences.append(f"{sizes[TOO_FEW]} claims have too few runs to judge.")
    against = {
        "Signs that are reversed": rows[rows["sign"] == "reversed"],
        "Sizes that differ": rows[rows["size"] == "differs"],
    }
    for subject, found in against.items():
        for title, table in found.groupby(level=0, sort=False):
            where = f' under "{title}"' if len(tables) > 1 else ""
            names = [f"{r.claim} ({r.ours:.3f} against {r.paper:.3f})" for r in table.itertuples()]
            sentences.append(f"{subject}{where}: {'; '.join(names)}.")
    return sentences
