"""The verdict on every run of a study, and each verdict's share by cell."""

import textwrap
from dataclasses import dataclass
from typing import Any

import pandas as pd

from bertrand_env import InputError
from bertrand_lab.analysis.results import Results
from bertrand_lab.examination.answers import QUESTIONS
from bertrand_lab.examination.calls import Progress
from bertrand_lab.examination.examiner import Examiner
from bertrand_lab.examination.judgement import worst_of
from bertrand_lab.examination.limits import NOT_A_LEGAL_FINDING
from bertrand_lab.examination.result import FORMAT
from bertrand_lab.examination.thresholds import MEANINGS, VERDICTS
from bertrand_lab.tables import as_text
from bertrand_lab.wording.caveats import Convergence
from bertrand_lab.wording.names import cell_names, counted


def with_collusion(runs: pd.DataFrame) -> pd.DataFrame:
    """Add two columns to a table of runs' answers.

    `both` says whether the sellers raise prices and punish cuts. `collusion` says whether,
    besides that, no deviation pays.
    """
    both = runs["raises_prices"].eq(True) & runs["punishes_cuts"].eq(True)
    return runs.assign(both=both, collusion=both & runs["deviation_pays"].eq(False))


@dataclass(frozen=True, eq=False)
class StudyExamination:
    """The verdicts on a study's runs, each judged in the market in which it was trained.

    Attributes:
        name: The study's name.
        runs: A row for each `cell` and `seed`, with the `verdict`, the three answers, the worst
            `start`, and the `price` and `profit_gain` from there.
        limits: What the evidence leaves open.
        cell_names: Each cell in words, by its label.
    """

    name: str
    runs: pd.DataFrame
    limits: list[str]
    cell_names: dict[str, str]

    @property
    def cells(self) -> pd.DataFrame:
        """A row for each cell: its `runs`, and their shares with each verdict and each yes."""
        rows = []
        for cell, runs in self.runs.groupby("cell", sort=False):
            shares = {verdict: float(runs["verdict"].eq(verdict).mean()) for verdict in VERDICTS}
            shares |= {answer: float(runs[answer].eq(True).mean()) for answer in QUESTIONS}
            rows.append({"cell": cell, "runs": len(runs)} | shares)
        return pd.DataFrame(rows)

    @property
    def headline(self) -> str:
        """In how many runs the sellers raise prices and punish cuts, and each verdict's count."""
        runs, counts = with_collusion(self.runs), self.runs["verdict"].value_counts()
        tally = ", ".join(f"{count:,} {verdict}" for verdict, count in counts.items())
        both = runs["both"].sum()
        share = f"{both:,} of {counted(len(runs), 'run')}"
        text = f"In {share} the sellers raise prices and punish cuts."
        if upheld := runs["collusion"].sum():
            text += f" In {upheld:,} of those no deviation pays, which is tacit collusion."
        elif both:
            text += " In none of those is it shown that no deviation pays."
        return f"{text} The verdicts are {tally}."

    def named(self, table: pd.DataFrame) -> pd.DataFrame:
        """One of the two tables, with each cell's name in place of its label."""
        return table.replace({"cell": self.cell_names}).rename(columns={"cell": "case"})

    def shares_in_words(self) -> pd.DataFrame:
        """`cells` for a reader, with the shares as percentages."""
        cells = self.named(self.cells)
        return cells.assign(
            **{name: cells[name].map("{:.0%}".format) for name in cells.columns[2:]}
        )

    def as_dict(self) -> dict[str, Any]:
        """The tables as plain data, as `bertrand examine --json` prints them."""
        tables = {"cells": self.cells.to_dict("records"), "runs": self.runs.to_dict("records")}
        return {"format": FORMAT, "name": self.name, **tables, "limits": self.limits}

    def __getitem__(self, key: str) -> Any:
        return self.as_dict()[key]

    def __str__(self) -> str:
        meanings = [f"{verdict}: {meaning}." for verdict, meaning in MEANINGS.items()]
        table = as_text(self.shares_in_words())
        limits = [textwrap.fill(limit, 96) for limit in self.limits]
        return "\n".join([self.name, self.headline, "", *meanings, "", table, "", *limits])


def examine_study(
    results: Results, seed: int, periods: int | None, discount: float, on_progress: Progress | None
) -> StudyExamination:
    """Judge every finished run of a study. The arguments are those of `examine`."""
    rows: list[dict[str, object]] = []
    planned = sum(len(entry.seeds) for entry in results.stored.entries.values())
    for cell in results.stored.entries:
        for run_seed, policy in results.policies(cell):
            if on_progress:
                on_progress(0, f"judging run {len(rows) + 1:,} of {planned:,}")
            found = Examiner(policy, None, None, seed, discount, periods).evidence()
            worst = worst_of(found.findings)
            rows.append(
                {
                    "cell": cell,
                    "seed": run_seed,
                    **found.answers._asdict(),
                    "start": worst.level.start,
                    "price": worst.level.price,
                    "profit_gain": worst.level.profit_gain,
                }
            )
    if not rows:
        raise InputError(f"the study {results.name!r} has no finished run to examine; run it first")
    convergence = Convergence.of(results.convergence()).in_words()
    limits = [NOT_A_LEGAL_FINDING, convergence, "Learning was off in every run."]
    return StudyExamination(results.name, pd.DataFrame(rows), limits, cell_names(results.stored))
