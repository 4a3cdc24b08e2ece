"""The command `bertrand report`."""

from dataclasses import dataclass
from pathlib import Path

import tyro

from bertrand_lab.cli.output import Command


@dataclass(frozen=True, kw_only=True)
class Report(Command):
    """Write a study's report as one HTML page that works offline."""

    source: tyro.conf.Positional[Path]
    """A study's folder, or a shipped study's name."""
    out: Path | None = None
    """The page to write; by default report.html in the folder."""
    study: str | None = None
    """Which study, if the folder holds several; by default the last one run."""
    cell: str | None = None
    """The cell to follow in detail, by its label."""
    export: tuple[str, ...] = ()
    """Also write figures as pdf or png, and tables as csv or tex."""

    def run(self) -> None:
        """Write the page, and say where it is."""
        from bertrand_lab import write_report
        from bertrand_lab.analysis.shipped import open_results

        out = self.out or (self.source if self.source.is_dir() else Path()) / "report.html"
        path = write_report(open_results(self.source, self.study), out, self.cell, self.export)
        self.show({"report": str(path)}, f"Wrote {path}")
