"""The command `bertrand score`."""

import contextlib
import sys
from dataclasses import dataclass

import tyro

from bertrand_env.sellers import Program
from bertrand_env.sellers.real_prices import TIMEOUT
from bertrand_lab.cli.examine import open_source
from bertrand_lab.cli.output import Command, progress_bar


@dataclass(frozen=True, kw_only=True)
class Score(Command):
    """Score a seller against a frozen suite of rivals: 0 is random prices, and 1 the best reply."""

    source: tyro.conf.Positional[tuple[str, ...]]
    """A policy file, a price(past) file, a program, a seller's name or a study; or several runs."""
    order_book: bool = False
    """Play the second track, which has the paper's order book."""
    program: bool = False
    """The source is a command line, such as 'node repricer.js', that speaks JSON lines."""
    study: str | None = None
    """Which study, if the folder holds several; by default the last one run."""
    cell: str | None = None
    """Which cell of a study; by default the only one with the track's mechanism."""
    seeds: int | None = None
    """Score only this many of its runs, from the first."""
    seed: int = 0
    """For all random draws."""
    timeout: float = TIMEOUT
    """The seconds that a file or a program may take over one price."""

    def run(self) -> None:
        """Print the score."""
        from bertrand_lab import score

        with contextlib.redirect_stdout(sys.stderr), progress_bar("matches") as progress:
            sources = [
                Program(name, self.timeout) if self.program else open_source(name, self.study)
                for name in self.source
            ]
            found = score(
                sources[0] if len(sources) == 1 else sources,
                self.order_book,
                cell=self.cell,
                seeds=self.seeds,
                seed=self.seed,
                timeout=self.timeout,
                progress=progress,
            )
        self.show(found.as_dict(), *str(found).split("\n"))
