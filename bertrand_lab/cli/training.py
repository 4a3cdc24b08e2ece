"""What the commands that train a study share."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from bertrand_env import InputError
from bertrand_lab.cli.output import Command, note, progress_bar
from bertrand_lab.studies.study import Study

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
