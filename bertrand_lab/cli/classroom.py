"""The commands for a class: a tournament of its algorithms, and a game in the browser."""

import glob
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import tyro

from bertrand_env import InputError
from bertrand_env.files import check_writable, write_whole
from bertrand_env.settings import check_int, one_of
from bertrand_lab.cli.flags import MarketFlags, market_with
from bertrand_lab.cli.output import Command, note, progress_bar


def _python_files_under(folder: str) -> list[str]:
    """The Python files in a folder and the folders inside it. Any others are named on stderr."""
    paths = glob.glob(os.path.join(glob.escape(folder), "**", "*"), recursive=True)
    files = [path for path in paths if os.path.isfile(path) and "__pycache__" not in path]
    others = sorted(path for path in files if not path.lower().endswith(".py"))
    if others:
        note(f"Left out, since their names do not end in .py: {', '.join(others)}")
    return [path for path in files if path not in others]


def _expanded(entrants: Sequence[str]) -> list[str]:
    """A folder stands for its Python files. Patterns are matched here for shells that do not."""
    from registry import names

    taken = {name for listed in names().values() for name in listed}
    expanded = []
    for entrant in entrants:
        if os.path.isdir(entrant) and entrant not in taken:
            files = _python_files_under(entrant)
        elif "*" in entrant and not os.path.exists(entrant):
            files = glob.glob(entrant)
        else:
            files = [entrant]
        if not files:
            raise InputError(f"{entrant} holds or matches no Python file")
        expanded += sorted(files)
    return expanded


@dataclass(frozen=True, kw_only=True)
class Tournament(Command):
    """Play sellers, such as a class's files, against each other, and rank them by profit."""

    entrants: tyro.conf.Positional[tuple[str, ...]] = (
        "dqn",
        "match",
        "undercut",
        "nash",
        "monopoly",
        "trigger",
    )
    """Python files that define price(past), folders of them, policy files and sellers' names."""
    out: Path = Path("runs/tournament.png")
    """The figure to write, .png, .pdf or .svg, with the page beside it; or .html for the page."""
    seed: int = 1
    """For ties, stochastic sellers, and learners that must be trained first."""
    periods: int = 100
    """Periods in each match, after a warm-up of 200."""
    timeout: float = 2.0
    """Seconds that a file may take over one price before it is disqualified."""
    market: MarketFlags

    def run(self) -> None:
        from bertrand_lab.report import tournament as report
        from bertrand_lab.report.document import image
        from bertrand_lab.tournaments.round_robin import MATCH_COLUMNS, play_tournament

        kind = one_of("figure type", self.out.suffix[1:].lower(), ("png", "pdf", "svg", "html"))
        market, entrants = market_with(self.market), _expanded(self.entrants)
        page = self.out if kind == "html" else self.out.with_suffix(".html")
        check_writable(self.out)
        check_writable(page)
        with progress_bar("matches") as progress:
            standings = play_tournament(
                entrants, market, self.seed, self.periods, self.timeout, progress
            )
        # The files come first, since a reader such as `head` may stop the printing early.
        report.write_page(standings, page)
        if kind != "html":
            write_whole(self.out, image(report.grids(standings), kind))
        board = report.leaderboard_table(standings)
        parts = [*report.finding(standings), report.rules(standings.market), board]
        parts += [f"Disqualified: {line}" for line in report.disqualifications(standings)]
        data = {
            "matches": standings.matches[MATCH_COLUMNS],
            "leaderboard": standings.leaderboard(),
            "disqualified": [out._asdict() for out in standings.disqualified],
        }
        self.show(data, *parts)
        note(f"Page: {page}" if kind == "html" else f"Figure: {self.out}\nPage: {page}")


@dataclass(frozen=True, kw_only=True)
class Play(Command):
    """Serve a page on 127.0.0.1 where a student prices against a trained or scripted seller."""

    port: int = 8765
    """The port to serve on; 0 takes a free one."""
    policy: tuple[Path, ...] = ()
    """Further rivals to offer: policy files, or Python files that define price(past)."""
    market: MarketFlags

    def run(self) -> None:
        from bertrand_lab.play.server import make_server

        server = make_server(
            market_with(self.market), self.policy, check_int("port", self.port, 0, 65535)
        )
        address = f"http://127.0.0.1:{server.port}/"
        self.show({"url": address}, f"Open {address} in a browser. Ctrl-C stops the server.")
        server.serve_forever()
