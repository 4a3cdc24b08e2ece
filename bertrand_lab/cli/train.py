"""The command `bertrand train`."""

from dataclasses import dataclass
from pathlib import Path

from bertrand_env.files import check_writable
from bertrand_env.settings import check_int
from bertrand_lab.cli.flags import LearnerFlags, MarketFlags, given
from bertrand_lab.cli.output import Command, progress_bar
from bertrand_lab.studies.cell import make_cell, refuse_unused, setting_names, train_run


@dataclass(frozen=True, kw_only=True)
class Train(Command):
    """Train one market on one core, and write its policy file."""

    out: Path = Path("policy.npz")
    """The policy file to write."""
    seed: int = 1
    """Decides the weights, resets and exploration."""
    keep_weights: bool = False
    """Keep the networks' weights beside the tables."""
    market: MarketFlags
    learner: LearnerFlags

    def run(self) -> None:
        settings = given(self.market, self.learner)
        refuse_unused(settings, setting_names(settings))
        cell, seed = make_cell(settings), check_int("seed", self.seed)
        check_writable(self.out)
        with progress_bar("periods") as progress:
            progress(0, cell.learner.steps)
            policy = train_run(
                cell, seed, self.keep_weights, lambda n: progress(n, cell.learner.steps)
            )
        policy.save(self.out)
        unfinished = [
            f"The sellers had not converged when training stopped at {cell.learner.steps:,} "
            "periods, so their policy may still be changing; raise --steps."
        ]
        self.show(
            {"out": str(self.out), **policy.run},
            *(unfinished if policy.run.get("converged") is False else []),
            f"Wrote {self.out}; `bertrand diagnose` explains it.",
        )
