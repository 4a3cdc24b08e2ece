"""The command `bertrand compare`."""

import dataclasses
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import tyro

from bertrand_env import InputError
from bertrand_env.settings import check_int
from bertrand_lab.cli.flags import LearnerFlags, MarketFlags, given
from bertrand_lab.cli.output import note
from bertrand_lab.cli.training import Trains
from bertrand_lab.studies.study import MAX_RUNS, Study

if TYPE_CHECKING:
    from bertrand_lab.analysis.results import Results


@dataclass(frozen=True, kw_only=True)
class Compare(Trains):
    """Train pairs of markets with and without the order book, and say what it did to prices."""

    pairs: Annotated[int, tyro.conf.arg(aliases=["--seeds"])] = 2
    """Seeds, from 1; each is trained in both arms."""
    out: Path = Path("runs/compare")
    """Folder for the runs and the report. Runs already there are reused."""
    market: MarketFlags
    learner: LearnerFlags

    def run(self) -> int:
        """Train what is missing, print the finding and write the report."""
        pairs = check_int("pairs", self.pairs, 1, MAX_RUNS // 2)
        study = Study("compare", pairs, given(self.market, self.learner))
        if len(study.cells) < 2:
            raise InputError("compare needs a mechanism to compare with none; it trains both arms")
        results = self.train(study, self.out)
        self._print(results)
        from bertrand_lab.report.page import write_report

        note(f"Report: {write_report(results, self.out / 'report.html')}")
        note(f"`bertrand examine` on {self.out} says whether these sellers collude.")
        return bool(results.failures)

    def _print(self, results: "Results") -> None:
        from bertrand_lab.analysis.summaries import seats_differ
        from bertrand_lab.report.cell_tables import levels_table, seat_means, seats_table
        from bertrand_lab.tables import as_lines
        from bertrand_lab.wording.comparison import among_shipped, compare
        from bertrand_lab.wording.findings import study_finding

        comparison, placed = compare(results), among_shipped(results)
        text = study_finding(results)
        data = dataclasses.asdict(comparison) | {"finding": text, "sellers": seat_means(results)}
        if placed:
            data["shipped"] = dataclasses.asdict(placed.comparison)
        seats = [seats_table(results)] if seats_differ(results) else []
        self.show(data, *as_lines(text), levels_table(results), *seats)
