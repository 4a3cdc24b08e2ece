"""The command `bertrand diagnose`."""

import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import tyro

from bertrand_env import InputError, Market, Policy
from bertrand_env.sellers.catalogue import load_seller
from bertrand_lab.cli.flags import MarketFlags, given, market_with
from bertrand_lab.cli.output import Command, note

if TYPE_CHECKING:
    import pandas as pd

    from bertrand_lab import Results
    from bertrand_lab.report.document import Section

SHOWN_PERIODS = 12
QUESTIONS = {
    "Where do prices go, and who gains?": "price|profit|consumer|long_run|cycle",
    "Do they depend on the start, or on the rival?": "neutral_start|high_start|cross_play",
    "How do sellers answer a cut or a rise?": "held_|answer_to",
    "Would a forced cut pay?": "period0|continuation|net_deviation|cut_advantage|greedy_cut",
    "Is it an equilibrium?": "best_",
    "Is the mechanism used?": "book_active|took_up|take_up",
}
"""Each question, and how the names of the measures that answer it begin."""
LOWER_BOUND = "The best response cannot be solved here; the best deviation gain is a lower bound."
NEEDS_TABLES = "Cut advantage and greedy cut share are skipped: they need tables of relative moves."


def _cycle_in_words(cycle: list[list[float]]) -> str:
    periods = ["/".join(f"{price:.2f}" for price in period) for period in cycle[:SHOWN_PERIODS]]
    if len(cycle) > SHOWN_PERIODS:
        periods.append("...")
    return " -> ".join(periods) or "none"


def _by_question(table: "pd.DataFrame") -> list["Section"]:
    """Split a table that has a row for each `measure` by the question that each answers."""
    from bertrand_lab.report.document import Section
    from bertrand_lab.report.terms import measure_named

    keys = table["measure"].str.replace(" ", "_")
    table = table.assign(meaning=[measure_named(key).meaning for key in keys])
    first_question = next(iter(QUESTIONS))
    asked = [
        next((q for q in QUESTIONS if re.match(QUESTIONS[q], k)), first_question) for k in keys
    ]
    parts = {question: table[[each == question for each in asked]] for question in QUESTIONS}
    return [Section(title, tables={title: part}) for title, part in parts.items() if len(part)]


@dataclass(frozen=True, kw_only=True)
class Diagnose(Command):
    """Explain the prices of a policy file, of any other seller, or of every run of a study."""

    source: tyro.conf.Positional[Path]
    """A policy file, a seller's name, a price(past) file, or a study's folder or shipped name."""
    study: str | None = None
    """Which study, if the folder holds several; by default the last one run."""
    deviation_periods: int | None = None
    """For one seller or file: search all deviations of up to this many periods; by default 2."""
    states: bool = False
    """For a policy: also list every seller's move in every state."""
    market: MarketFlags

    def run(self) -> None:
        """Print the diagnosis."""
        from bertrand_lab import Results
        from bertrand_lab.analysis.shipped import study_or_seller

        source = study_or_seller(self.source, self.study)
        if isinstance(source, Results):
            self._study(source)
        else:
            self._sellers(load_seller(source))

    def _sellers(self, source: object) -> None:
        import pandas as pd

        from bertrand_lab.diagnostics import Lineup, policy_in_words, policy_map
        from bertrand_lab.diagnostics.strategy import has_map
        from bertrand_lab.diagnostics.summary import diagnosis_of

        market = market_with(self.market, source.market if isinstance(source, Policy) else Market())
        lineup = Lineup(source, market)
        found = diagnosis_of(lineup, self.deviation_periods)
        mapped = [seat for seat in lineup.seats if has_map(lineup.sellers[seat])]
        words = {f"seller_{seat}": policy_in_words(lineup, seat) for seat in mapped}
        maps = {}
        if self.states:  # with no table at all, the first seat's refusal says why
            maps = {f"seller_{seat}": policy_map(lineup, seat) for seat in mapped or [0]}

        details = {k: v for k, v in vars(found).items() if k not in ("summary", "rollout")}
        data = found.summary | details | {"cycle": found.cycle._asdict()}
        data |= {"policy": words, "states": maps, "mechanism": market.mechanism.name}
        measures = [(name.replace("_", " "), value) for name, value in found.summary.items()]
        policy_lines = []
        for name, lines in words.items():
            policy_lines += [name, *(f"  {line}" for line in lines)]
        self.show(
            data,
            f"In the long run buyers pay {found.summary['long_run_price']:.4f}. Nash price "
            f"{market.nash.realized_price:.4f}, monopoly price "
            f"{market.monopoly.realized_price:.4f}. Mechanism: {market.mechanism.name}.",
            f"Cycle: {_cycle_in_words(found.cycle.prices.tolist())}",
            "",
            *_by_question(pd.DataFrame(measures, columns=["measure", "value"])),
            *([LOWER_BOUND] if math.isnan(found.summary["best_response_gain"]) else []),
            *([NEEDS_TABLES] if math.isnan(found.summary["greedy_cut_share"]) else []),
            *policy_lines,
            *(table[["state", "words", "move", "status"]] for table in maps.values()),
        )
        for warning in found.warnings:
            note(f"Warning: {warning}")

    def _study(self, results: "Results") -> None:
        from bertrand_lab import channel_table
        from bertrand_lab.analysis.summaries import means_by_cell, with_cross_play
        from bertrand_lab.wording.caveats import Convergence
        from bertrand_lab.wording.findings import study_finding

        if given(self.market) or self.states or self.deviation_periods is not None:
            raise InputError(
                "a study's runs are diagnosed in their own markets; those flags are for one file"
            )
        runs, effects = with_cross_play(results), results.effects()
        channels = {
            cell: channel_table(results, cell) for cell in effects.loc[effects["pairs"] > 0, "cell"]
        }
        means, convergence = means_by_cell(runs), Convergence.of(results.convergence())
        data = {"name": results.name, "means": means, "runs": runs, "forced_deviations": channels}
        self.show(
            data | {"convergence": vars(convergence)},
            study_finding(results)[0],
            f"These are the means over the seeds of {results.name}.",
            "",
            *_by_question(means),
            *(
                part
                for cell, table in channels.items()
                for part in (f"{cell} less its baseline", table)
            ),
        )
        if convergence.cut_short:
            note(f"Warning: {convergence.in_words()}")
