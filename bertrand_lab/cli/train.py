"""The command `bertrand train`."""

from dataclasses import dataclass
from pathlib import Path

from bertrand_env.files import check_writable
from bertrand_env.settings import check_int
from bertrand_lab.cli.flags import LearnerFlags, MarketFlags, given
from bertrand_lab.cli.output import Command, progress_bar
from bertrand_lab.studies.cell import (
    make_cell,
    refuse_unused,
    setting_names,
    train_run,
    warn_of_idle_start,
)


@dataclass(frozen=True, kw_only=True)
class Train(Command):
    """Train one market on one core, and write its policy file."""

    out: Path = Path("policy.npz")
    """The policy file to write."""
    seed: int = 1
    """Decides the weights, resets and exploration."""
    keep_weights: bool = False
    """Keep the networks' weights, which --start-from needs. This is the default."""
    drop_weights: bool = False
    """Leave the weights out, for a smaller file."""
    tensorboard: Path | None = None
    """Write each run's price, profit and loss in this folder while it trains, for TensorBoard."""
    market: MarketFlags
    learner: LearnerFlags

    def run(self) -> None:
        settings = given(self.market, self.learner)
        refuse_unused(settings, setting_names(settings))
        cell, seed = make_cell(settings), check_int("seed", self.seed)
        warn_of_idle_start(settings, [cell])
        keep_weights = self.keep_weights or not self.drop_weights
        check_writable(self.out)
        with progress_bar("periods") as progress:
            progress(0, cell.learner.steps)
            policy = train_run(
                cell,
                seed,
                keep_weights,
                lambda n: progress(n, cell.learner.steps),
                self.tensorboard,
            )
        policy.save(self.out)
        unfinished = [
            f"The sellers had not converged when training stopped at {cell.learner.steps:,} "
            "periods, so their policy may still be changing; raise --steps."
        ]
        self.show(
            {"out": str(self.out), **policy.run},
            *(unfinished if policy.run.get("converged") is False else []),
            f"Wrote {self.out}; `bertrand examine` judges it, and `diagnose` explains it.",
        )
