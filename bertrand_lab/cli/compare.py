"""The command `bertrand compare`."""

import dataclasses
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import tyro

from bertrand_env import InputError
from bertrand_env.settings import check_int
from bertrand_lab.cli.flags import LearnerFlags, MarketFlags, given
from bertrand_lab.cli.output import note
from bertrand_lab.cli.run import Trains
from bertrand_lab.studies.study import MAX_RUNS, Study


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
        from bertrand_lab.report.cell_tables import seat_means, study_summary
        from bertrand_lab.report.page import write_report
        from bertrand_lab.wording.comparison import among_shipped, compare

        pairs = check_int("pairs", self.pairs, 1, MAX_RUNS // 2)
        study = Study("compare", pairs, given(self.market, self.learner))
        if len(study.cells) < 2:
            raise InputError("compare needs a mechanism to compare with none; it trains both arms")
        results = self.train(study, self.out)
        summary, data = study_summary(results), dataclasses.asdict(compare(results))
        data |= {"finding": summary.text, "sellers": seat_means(results)}
        if placed := among_shipped(results):
            data["shipped"] = dataclasses.asdict(placed.comparison)
        self.show(data, summary)
        note(f"Report: {write_report(results, self.out / 'report.html')}")
        note(f"`bertrand examine` on {self.out} says whether these sellers collude.")
        return bool(results.failures)
