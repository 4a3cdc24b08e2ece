"""The commands that read trained sellers: diagnose, report, reproduce and tournament."""

import dataclasses
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import tyro

from bertrand_env import InputError, load_policy
from bertrand_env.files import check_writable, write_whole
from bertrand_env.settings import one_of
from bertrand_lab.cli.flags import MarketFlags, given, market_with
from bertrand_lab.cli.output import Command, note
from bertrand_lab.cli.training import Trains
from bertrand_lab.studies.study import SHIPPED, load_study, shipped_studies


def _results(source: Path, study: str | None) -> Any:
    from bertrand_lab import load_results, shipped_results

    shipped = not source.exists() and str(source) in shipped_studies()
    return shipped_results(str(source)) if shipped else load_results(source, study)


@dataclass(frozen=True, kw_only=True)
class Diagnose(Command):
    """Explain the prices of a policy file, or of every run of a study."""

    source: tyro.conf.Positional[Path]
    """A policy file, a study's folder, or a shipped study's name."""
    study: str | None = None
    """Which study, if the folder holds several; by default the last one run."""
    deviation_periods: int | None = None
    """For a file: search all deviations of up to this many periods; by default 2."""
    states: bool = False
    """For a file: also list every seller's move in every state."""
    market: MarketFlags

    def run(self) -> None:
        if self.source.is_dir() or (
            not self.source.exists() and str(self.source) in shipped_studies()
        ):
            self._study()
        else:
            self._file()

    def _file(self) -> None:
        import pandas as pd

        from bertrand_lab import diagnose
        from bertrand_lab.diagnostics import Lineup, policy_in_words, policy_map
        from bertrand_lab.diagnostics.strategy import MAX_STATES

        policy = load_policy(self.source)
        market = market_with(self.market, policy.market)
        found, lineup = diagnose(policy, market, 0, self.deviation_periods), Lineup(policy, market)
        small = policy.q.shape[1] <= MAX_STATES
        words = {f"seller_{seat}": policy_in_words(lineup, seat) for seat in lineup.seats if small}
        maps = {f"seller_{seat}": policy_map(lineup, seat) for seat in lineup.seats if self.states}
        tables = {k: v for k, v in vars(found).items() if k not in ("summary", "rollout", "cycle")}
        data = (
            found.summary
            | tables
            | {"cycle": found.cycle._asdict(), "policy": words, "states": maps}
        )
        cycle = " -> ".join(
            "/".join(f"{p:.2f}" for p in period) for period in found.cycle.prices[:12]
        )
        self.show(
            data | {"mechanism": market.mechanism.name},
            f"Mechanism: {market.mechanism.name}. Nash price {market.nash.realized_price:.4f}, "
            f"monopoly price {market.monopoly.realized_price:.4f}.",
            pd.DataFrame(
                [(k.replace("_", " "), v) for k, v in found.summary.items()],
                columns=["measure", "value"],
            ),
            f"Cycle: {cycle or 'none'}{' -> ...' * (len(found.cycle.prices) > 12)}",
            *(line for name, lines in words.items() for line in (name, *(f"  {x}" for x in lines))),
            *(table[["state", "words", "move", "status"]] for table in maps.values()),
        )

    def _study(self) -> None:
        from bertrand_lab import channel_table
        from bertrand_lab.report.page import means_by_cell

        if given(self.market) or self.states or self.deviation_periods is not None:
            raise InputError(
                "a study's runs are diagnosed in their own markets; those flags are for one file"
            )
        results = _results(self.source, self.study)
        runs, effects = results._with_cross_play(), results.effects()
        channels = {
            cell: channel_table(results, cell) for cell in effects.loc[effects["pairs"] > 0, "cell"]
        }
        means = means_by_cell(runs)
        self.show(
            {"name": results.name, "means": means, "runs": runs, "forced_deviations": channels},
            f"{results.name}: means over seeds",
            means,
            *(
                part
                for cell, table in channels.items()
                for part in (f"{cell} less its baseline", table)
            ),
        )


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
        from bertrand_lab import write_report

        out = self.out or (self.source if self.source.is_dir() else Path()) / "report.html"
        path = write_report(_results(self.source, self.study), out, self.cell, self.export)
        self.show({"report": str(path)}, f"Wrote {path}")


@dataclass(frozen=True, kw_only=True)
class Reproduce(Trains):
    """Set each of the paper's results beside ours, from the shipped sellers."""

    out: Path = Path("runs/reproduce")
    """Folder for the report with the paper's figures, and for retrained runs."""
    export: tuple[str, ...] = ()
    """Also write figures as pdf or png, and tables as csv or tex."""
    page: Path | None = None
    """Also write the replication page, in Markdown, here."""
    retrain: bool = False
    """Train every run afresh instead of using the shipped ones."""
    seeds: int | None = None
    """With --retrain: this many seeds in place of 100."""
    steps: int | None = None
    """With --retrain: this many periods in place of 1,000,000."""

    def run(self) -> int:
        from bertrand_lab import compare, shipped_results
        from bertrand_lab.replication import page
        from bertrand_lab.replication.claims import claim_tables
        from bertrand_lab.report.document import checked_exports, write_document

        if not self.retrain and {self.seeds, self.steps, self.scheduler} != {None}:
            raise InputError("--seeds, --steps and --scheduler need --retrain")
        export = checked_exports(self.export)
        for path in filter(None, (self.out / "report.html", self.page)):
            check_writable(path)
        studies = {
            name: self.train(
                load_study(SHIPPED / f"{name}.toml").resized(self.seeds, self.steps), self.out
            )
            if self.retrain
            else shipped_results(name)
            for name in page.STUDIES
        }
        tables = claim_tables(studies)
        data: dict[str, Any] = {
            name: dataclasses.asdict(compare(studies[name])) for name in page.STUDIES[:2]
        }
        data |= {"sweep": studies["sweep"].effects().dropna(subset="book_share"), "claims": tables}
        self.show(
            data,
            *(part for pair in tables.items() for part in pair),
            *page.summary(studies, tables),
        )
        if self.page:
            write_whole(self.page, page.markdown(studies, tables).encode())
        sections = page.sections(studies, tables)
        note(f"Report: {write_document(self.out / 'report.html', 'Replication', sections, export)}")
        return any(results.failures for results in studies.values())


@dataclass(frozen=True, kw_only=True)
class Tournament(Command):
    """Play sellers against each other, and draw prices and profits as a matrix."""

    entrants: tyro.conf.Positional[tuple[str, ...]] = (
        "dqn",
        "match",
        "undercut",
        "nash",
        "monopoly",
        "trigger",
    )
    """Names from the catalogue, and policy files."""
    out: Path = Path("runs/tournament.png")
    """The figure to write: .png, .pdf or .svg."""
    seed: int = 1
    """For ties, stochastic sellers, and learners that must be trained first."""
    periods: int = 100
    """Periods in each match, after a warm-up of 200."""
    market: MarketFlags

    def run(self) -> None:
        from bertrand_lab import tournament
        from bertrand_lab.report.document import image
        from bertrand_lab.report.matrices import tournament_matrices

        kind, market = (
            one_of("figure type", self.out.suffix[1:].lower(), ("png", "pdf", "svg")),
            market_with(self.market),
        )
        check_writable(self.out)
        table = tournament(self.entrants, market, self.seed, self.periods)
        price, profit = (
            table.pivot_table(column, "seller", "rival", sort=False).rename_axis("").reset_index()
            for column in ("price", "profit")
        )
        self.show(
            {"matches": table},
            "Realized price, row against column",
            price,
            "The row's profit",
            profit,
        )
        write_whole(self.out, image(tournament_matrices(table, market), kind))
        note(f"Figure: {self.out}")
