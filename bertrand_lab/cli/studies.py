"""The commands that train a study or report on one: run, compare, reproduce and report."""

import dataclasses
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import tyro

import bertrand_lab as lab  # its names load on first use, so the command line starts quickly
from bertrand_env import InputError
from bertrand_env.files import check_writable, write_whole
from bertrand_env.settings import check_int, one_of
from bertrand_lab.cli.flags import LearnerFlags, MarketFlags, given
from bertrand_lab.cli.output import Command, duration, note, progress_bar, warn
from bertrand_lab.studies.study import MAX_RUNS, Study, load_study


@dataclass(frozen=True, kw_only=True)
class Trains(Command):
    """A command that trains a study."""

    workers: int | None = None
    """Processes to train in; by default one for each core."""
    scheduler: str | None = None
    """Train on the Dask scheduler at this address instead."""
    tensorboard: Path | None = None
    """Write each run's price, profit and loss in this folder while it trains, for TensorBoard."""

    def train(self, study: Study, out: Path) -> "lab.Results":
        """Run a study behind a progress bar, and say what failed or how to resume."""
        resume = f"Finished runs are kept in {out}; run the same command again to resume."
        try:
            with progress_bar("runs") as progress:
                results = lab.run_study(
                    study, out, self.workers, self.scheduler, progress, tensorboard=self.tensorboard
                )
        except (KeyboardInterrupt, OSError) as error:
            error.add_note(resume)
            raise
        if results.failures:
            first = results.failures[0]
            explains_itself = first.reason.startswith(InputError.__name__) or not first.details
            note(f"{len(results.failures)} runs failed, and are left out. The first:")
            note(first.reason if explains_itself else first.details)
        if len(results.failures) == len(study.runs()):
            raise SystemExit(1)
        return results


@dataclass(frozen=True, kw_only=True)
class Run(Trains):
    """Run a study: any grid of settings over a range of seeds."""

    study: tyro.conf.Positional[str]
    """A TOML file, or the name of a shipped study, such as symmetric, sweep or remedies."""
    out: Path = Path("runs")
    """Folder for the runs. Only those that it lacks are trained."""
    seeds: int | None = None
    """Use this many seeds in every cell."""
    steps: int | None = None
    """Train for this many periods in every cell."""
    dry_run: bool = False
    """Print the run count and an estimate of the time, and train nothing."""

    def run(self) -> int:
        """Train what is missing and print the finding, or for a dry run print the plan."""
        study = load_study(self.study).resized(self.seeds, self.steps)
        if self.dry_run:
            self._print_plan(study)
            return 0
        results = self.train(study, self.out)
        self._print_results(results)
        note(
            f"`bertrand report` on {self.out} writes the full report, and `bertrand examine` "
            "says whether the sellers collude."
        )
        return bool(results.failures)

    def _print_plan(self, study: Study) -> None:
        if self.scheduler:
            warn("a dry run does not ask the scheduler; give its number of workers as --workers")
        plan = lab.plan_study(study, self.out, self.workers)
        self.show(
            plan._asdict(),
            f"{study.name}: {plan.runs:,} runs in {plan.cells:,} cells, {plan.to_train:,} "
            f"still to train. That is roughly {duration(plan.seconds)} on {plan.workers} "
            f"worker{'s' * (plan.workers > 1)}.",
        )

    def _print_results(self, results: "lab.Results") -> None:
        from bertrand_lab.report.cell_tables import study_summary
        from bertrand_lab.wording.caveats import Convergence

        summary, endings = study_summary(results, f"{results.name}:"), results.convergence()
        data = {
            "name": results.name,
            "finding": summary.text,
            "convergence": dataclasses.asdict(Convergence.of(endings)),
            "cells": results.effects(),
            "runs": results.prices().merge(endings[["cell", "seed", "converged", "cut_short"]]),
            "failures": [failure._asdict() for failure in results.failures],
        }
        self.show(data, summary)


@dataclass(frozen=True, kw_only=True)
class Compare(Trains):
    """Train pairs of markets with and without a remedy (by default the order book), and compare."""

    pairs: Annotated[int, tyro.conf.arg(aliases=["--seeds"])] = 2
    """Seeds, from 1; each is trained in both arms."""
    out: Path = Path("runs/compare")
    """Folder for the runs and the report. Runs already there are reused."""
    keep_weights: bool = False
    """Keep the networks' weights, so that --start-from can go on from these runs."""
    market: MarketFlags
    learner: LearnerFlags

    def run(self) -> int:
        """Train what is missing, print the finding and write the report."""
        from bertrand_lab.report.cell_tables import seat_means, study_summary
        from bertrand_lab.wording.comparison import among_shipped, compare

        pairs = check_int("pairs", self.pairs, 1, MAX_RUNS // 2)
        study = Study(
            "compare", pairs, given(self.market, self.learner), keep_weights=self.keep_weights
        )
        if len(study.cells) < 2:
            raise InputError("compare needs a mechanism to compare with none; it trains both arms")
        results = self.train(study, self.out)
        summary, data = study_summary(results), dataclasses.asdict(compare(results))
        data |= {"finding": summary.text, "sellers": seat_means(results)}
        if placed := among_shipped(results):
            data["shipped"] = dataclasses.asdict(placed.comparison)
        self.show(data, summary)
        note(f"Report: {lab.write_report(results, self.out / 'report.html')}")
        note(f"`bertrand examine` on {self.out} says whether these sellers collude.")
        return bool(results.failures)


@dataclass(frozen=True, kw_only=True)
class Reproduce(Trains):
    """Set a paper's published results beside ours, from the shipped sellers."""

    paper: tyro.conf.Positional[str] = "banerjee"
    """banerjee, calvano, klein, asker, hansen or brero; or landmarks for all but the first."""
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
        self.show(found.as_dict(), *(each for each in found.sections if not each.detail))
        if self.page:
            write_whole(self.page, found.markdown().encode())
        note(f"Report: {write_document(report, found.title, found.sections, export)}")
        return any(results.failures for results in studies.values())

    def _studies(self, names: Iterable[str]) -> dict[str, "lab.Results"]:
        """The results of each shipped study, trained afresh if that was asked for."""
        from bertrand_lab.analysis.shipped import shipped_results, shipped_study

        if not self.retrain:
            return {name: shipped_results(name) for name in names}
        resized = {name: shipped_study(name).resized(self.seeds, self.steps) for name in names}
        return {name: self.train(study, self.out) for name, study in resized.items()}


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
        from bertrand_lab.analysis.shipped import open_results

        out = self.out or (self.source if self.source.is_dir() else Path()) / "report.html"
        path = lab.write_report(open_results(self.source, self.study), out, self.cell, self.export)
        self.show({"report": str(path)}, f"Wrote {path}")
