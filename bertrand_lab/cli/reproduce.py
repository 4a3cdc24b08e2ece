"""The command `bertrand reproduce`."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import tyro

from bertrand_env import InputError
from bertrand_env.files import check_writable, write_whole
from bertrand_env.settings import one_of
from bertrand_lab.cli.output import note, warn
from bertrand_lab.cli.run import Trains

if TYPE_CHECKING:
    from bertrand_lab.analysis.results import Results


@dataclass(frozen=True, kw_only=True)
class Reproduce(Trains):
    """Set a paper's published results beside ours, from the shipped sellers."""

    paper: tyro.conf.Positional[str] = "banerjee"
    """banerjee, calvano, klein, asker or hansen; or landmarks for the last four together."""
    out: Path = Path("runs/reproduce")
    """Folder for the report, and for retrained runs."""
    export: tuple[str, ...] = ()
    """Also write figures as pdf or png, and tables as csv or tex."""
    page: Path | None = None
    """Also write the results here, as a page in Markdown."""
    retrain: bool = False
    """Train every run afresh instead of using the shipped ones."""
    seeds: int | None = None
    """With --retrain: this many seeds in place of the study's own."""
    steps: int | None = None
    """With --retrain: at most this many periods in place of the study's own."""

    def run(self) -> int:
        from bertrand_lab.replication.papers import LANDMARKS, PAPERS, Replication
        from bertrand_lab.report.document import checked_exports, write_document

        paper = one_of("paper", self.paper.lower(), [*PAPERS, "landmarks"])
        if not self.retrain and {self.seeds, self.steps, self.scheduler} != {None}:
            raise InputError("--seeds, --steps and --scheduler need --retrain")
        if not self.retrain and self.workers is not None:
            warn("--workers has no effect without --retrain")
        export = checked_exports(self.export)
        report = self.out / ("report.html" if paper == "banerjee" else f"{paper}.html")
        for path in filter(None, (report, self.page)):
            check_writable(path)
        names = LANDMARKS if paper == "landmarks" else [paper]
        studies = self._studies(study for name in names for study in PAPERS[name].studies)
        found = Replication(names, studies)
        self.show(found.as_dict(), *found.sections)
        if self.page:
            write_whole(self.page, found.markdown().encode())
        note(f"Report: {write_document(report, found.title, found.sections, export)}")
        return any(results.failures for results in studies.values())

    def _studies(self, names: Iterable[str]) -> dict[str, "Results"]:
        """The results of each shipped study, trained afresh if that was asked for."""
        from bertrand_lab.analysis.shipped import shipped_results, shipped_study

        if not self.retrain:
            return {name: shipped_results(name) for name in names}
        resized = {name: shipped_study(name).resized(self.seeds, self.steps) for name in names}
        return {name: self.train(study, self.out) for name, study in resized.items()}
