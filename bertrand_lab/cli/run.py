"""The command `bertrand run`, and what all commands that train a study share."""

import dataclasses
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import tyro

from bertrand_env import InputError
from bertrand_lab.cli.output import Command, duration, note, progress_bar, warn
from bertrand_lab.studies.study import Study, load_study

if TYPE_CHECKING:
    from bertrand_lab.analysis.results import Results

if TYPE_CHECKING:
    from bertrand_lab.analysis.results import Results


@dataclass(frozen=True, kw_only=True)
class Trains(Command):
    """A command that trains a study."""

    workers: int | None = None
    """Processes to train in; by default one for each core."""
    scheduler: str | None = None
    """Train on the Dask scheduler at this address instead."""

    def train(self, study: Study, out: Path) -> "Results":
        """Run a study behind a progress bar, and say what failed or how to resume."""
        from bertrand_lab.analysis.results import run_study

        resume = f"Finished runs are kept in {out}; run the same command again to resume."
        try:
            with progress_bar("runs") as progress:
                results = run_study(study, out, self.workers, self.scheduler, progress)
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
        from bertrand_lab.studies.runner import plan_study

        if self.scheduler:
            warn("a dry run does not ask the scheduler; give its number of workers as --workers")
        plan = plan_study(study, self.out, self.workers)
        self.show(
            plan._asdict(),
            f"{study.name}: {plan.runs:,} runs in {plan.cells:,} cells, {plan.to_train:,} "
            f"still to train. That is roughly {duration(plan.seconds)} on {plan.workers} "
            f"worker{'s' * (plan.workers > 1)}.",
        )

    def _print_results(self, results: "Results") -> None:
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
