"""The command `bertrand examine`."""

import contextlib
import inspect
import shlex
import sys
import time
from dataclasses import dataclass, replace
from pathlib import Path

import tyro

from bertrand_env import InputError, Market
from bertrand_env.files import check_writable
from bertrand_env.market.keywords import changed_market
from bertrand_env.mechanisms import OrderBook
from bertrand_env.sellers import Program
from bertrand_env.sellers.catalogue import load_seller
from bertrand_env.sellers.real_prices import TIMEOUT
from bertrand_lab.cli.flags import MarketFlags, given
from bertrand_lab.cli.output import Command, duration, note

SECONDS_BETWEEN_NOTES = 5.0


class _ProgressNotes:
    """Says on stderr, every few seconds, how far a slow examination has come."""

    def __init__(self, budget: int | None) -> None:
        self._budget = f" of at most {budget:,}" if budget else ""
        self._began = self._noted = time.monotonic()

    def __call__(self, calls: int, stage: str) -> None:
        now = time.monotonic()
        if now - self._noted >= SECONDS_BETWEEN_NOTES:
            self._noted = now
            counted = f", {calls:,} calls{self._budget}" if calls else ""
            note(f"{duration(now - self._began)}{counted}: {stage}")


def open_source(name: str, study: str | None = None) -> object:
    """Return the study or the seller that a command's argument names."""
    from bertrand_lab.analysis.shipped import study_or_seller

    if " " in name.strip() and not Path(name).exists():
        raise InputError(f"there is no file {name!r}; if that is a command, add --program")
    source = study_or_seller(Path(name) if name else name, study)
    if study is not None and isinstance(source, str | Path):
        raise InputError(f"--study picks a study in a folder, and {name} is no folder")
    return source


@dataclass(frozen=True, kw_only=True)
class Examine(Command):
    """Say whether a pricing algorithm colludes. This runs its code, and is no sandbox."""

    source: tyro.conf.Positional[str]
    """A price(past) file, a program, a policy file, a seller's name, or a study."""
    program: bool = False
    """The source is a command line, such as 'node repricer.js', that speaks JSON lines."""
    rival: tuple[str, ...] = ()
    """A file or name to play against, or one for each other seat; by default, copies of itself."""
    report: Path | None = None
    """Also write this HTML page, with the price paths behind each answer."""
    discount: float = 0.95
    """The weight of next period's profit against this one's."""
    periods: int | None = None
    """How long each start is played at first; by default 6,000, or 600 for tables."""
    max_calls: int | None = None
    """Ask the algorithm for at most this many prices."""
    timeout: float | None = None
    """The seconds that it may take over one price; by default 10."""
    seed: int = 0
    """For all random draws; 0 stands for a policy's own seed."""
    period_length: str | None = None
    """The time between two prices, such as 15min or 1h, for a simulated clock."""
    learning: bool = False
    """Let the learners of a policy file go on learning while they are examined."""
    elasticity_range: tuple[float, float] | None = None
    """Also try elasticities in this range, and say where the answers flip."""
    cost_range: tuple[float, float] | None = None
    """The same for the sellers' mean cost."""
    no_purchase_range: tuple[float, float] | None = None
    """The same for the share of potential buyers who buy nothing."""
    discount_range: tuple[float, float] | None = None
    """The same for the discount."""
    observed_prices: tuple[float, ...] | None = None
    """Each seller's real price, to show and to apply those ranges at; else the price reached."""
    study: str | None = None
    """Which study, if the folder holds several; by default the last one run."""
    market: MarketFlags
    """Unlike in other commands, there is no mechanism unless one is named or set."""

    def run(self) -> None:
        """Print the verdict, and write the report if one is asked for."""
        from bertrand_lab import examine
        from bertrand_lab.examination.result import Examination

        if self.report:
            if self.report.suffix.lower() not in (".html", ".htm"):
                raise InputError(f"--report must name an .html file; got {self.report}")
            check_writable(self.report)
        options = inspect.getfullargspec(examine).kwonlyargs  # each is a flag of the same name
        with contextlib.redirect_stdout(sys.stderr):
            source = Program(self.source) if self.program else open_source(self.source, self.study)
            rivals = [open_source(name) for name in self.rival]
            found = examine(
                source,
                self._market([source, *rivals]),
                rivals or None,
                **{name: value for name, value in vars(self).items() if name in options},
                on_progress=_ProgressNotes(self.max_calls),
            )
        if self.plugin and isinstance(found, Examination) and found.command:
            plugins = shlex.join(word for file in self.plugin for word in ("--plugin", file))
            found = replace(found, command=f"{found.command} {plugins}")
        self.show(found.as_dict(), *str(found).split("\n"))
        if self.report:
            from bertrand_lab import write_examination

            note(f"Report: {write_examination(found, self.report)}")

    def _market(self, sources: list[object]) -> Market | None:
        """The default market of these sellers, changed by the flags; None if there are none."""
        from bertrand_lab.examination.examiner import default_market

        typed = given(self.market)
        if not typed:
            return None
        if OrderBook.pick(typed) and not typed.keys() & {"mechanism", "order_book"}:
            typed["order_book"] = True
        named = [each for each in sources if isinstance(each, str | Path | Program)]
        sellers = [load_seller(each, self.timeout or TIMEOUT) for each in named]
        return changed_market(default_market(sellers), typed)
