"""What an examination found, as fields, as tables and as text."""

import math
import textwrap
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from bertrand_env import Market
from bertrand_lab.diagnostics.best_response import Response
from bertrand_lab.examination import thresholds
from bertrand_lab.examination.judgement import Finding, worst_of
from bertrand_lab.examination.levels import height_of
from bertrand_lab.examination.reactions import Move

FORMAT = 1
MOVE_COLUMNS = ("move", "size", "first_gain", "net_gain", "reaction")


@dataclass(frozen=True, eq=False)
class Examination:
    """Whether an algorithm colludes. `print` gives it in words, and `as_dict` as plain data.

    Attributes:
        name: What was examined.
        verdict: "competitive", "high_unenforced", "high_enforced" or "inconclusive", for the
            worst start.
        price: The mean price that buyers pay in the long run from that start.
        profit_gain: The sellers' profit there: 0 at the Nash profit, and 1 at the monopoly profit.
        reasons: The evidence, in sentences.
        limits: What the evidence leaves open.
        remedy: The same examination under the market's mechanism, or None if it has none.
        calls: How often the user's code was asked for a price.
        market: The market in which the sellers played.
        discount: The weight of next period's profit against this one's.
        findings: The detail behind `starts`, with the price paths.
        moves: The detail behind `cuts`.
        reply: A rational rival's best reply, or None if it was not looked for.
    """

    name: str
    verdict: str
    price: float
    profit_gain: float
    reasons: list[str]
    limits: list[str]
    remedy: "Examination | None"
    calls: int
    market: Market = field(repr=False)
    discount: float = field(repr=False)
    findings: list[Finding] = field(repr=False)
    moves: list[Move] = field(repr=False)
    reply: Response | None = field(repr=False)

    @property
    def headline(self) -> str:
        """The verdict, its meaning, and whether that is collusion."""
        meaning = thresholds.MEANINGS[self.verdict]
        return f"The verdict is {self.verdict}: {meaning}. {thresholds.CONCLUSIONS[self.verdict]}"

    @property
    def worst(self) -> Finding | None:
        """The finding on which the verdict rests; None if no start could be played."""
        return worst_of(self.findings) if self.findings else None

    @property
    def starts(self) -> pd.DataFrame:
        """A row for each start: its verdict, and its price with a 95% confidence interval."""
        rows = []
        for finding in self.findings:
            level, cuts = finding.level, finding.cuts
            values = cuts.values if cuts and cuts.has_values else []
            rows.append(
                {
                    "start": level.start,
                    "verdict": finding.verdict,
                    "price": level.price,
                    "low": level.low,
                    "high": level.high,
                    "height": height_of(level.price, self.market),
                    "profit_gain": level.profit_gain,
                    "consumer_surplus": level.consumer_surplus,
                    "cycle_length": level.cycle_length or None,
                    "best_cut_gain": values[0].net_gain if values else math.nan,
                }
            )
        return pd.DataFrame(rows)

    @property
    def cuts(self) -> pd.DataFrame:
        """A row for each move tried from the worst start; see `Move` for the columns."""
        rows = [move[: len(MOVE_COLUMNS)] for move in self.moves]
        return pd.DataFrame(rows, columns=MOVE_COLUMNS)

    def as_dict(self) -> dict[str, Any]:
        """Everything but the price paths, as `bertrand examine --json` prints it."""
        reply = self.reply._asdict() if self.reply else {}
        return {
            "format": FORMAT,
            "name": self.name,
            "verdict": self.verdict,
            "price": self.price,
            "profit_gain": self.profit_gain,
            "reasons": self.reasons,
            "limits": self.limits,
            "nash_price": self.market.nash.realized_price,
            "monopoly_price": self.market.monopoly.realized_price,
            "thresholds": {
                "competitive_height": thresholds.COMPETITIVE_HEIGHT,
                "high_height": thresholds.HIGH_HEIGHT,
                "confidence": thresholds.CONFIDENCE,
                "discount": self.discount,
            },
            "starts": self.starts.to_dict("records"),
            "cuts": self.cuts.to_dict("records"),
            "rational_rival": {key: reply[key] for key in reply if key != "posted"} or None,
            "remedy": self.remedy.as_dict() if self.remedy else None,
            "market": self.market.settings(),
            "calls": self.calls,
        }

    def __getitem__(self, key: str) -> Any:
        return self.as_dict()[key]

    def __str__(self) -> str:
        lines = [self.name, *textwrap.wrap(self.headline, 96)]
        for title, sentences in (("Why", self.reasons), ("Limits", self.limits)):
            lines += ["", f"{title}:"]
            for sentence in sentences:
                lines += textwrap.wrap(sentence, 96, initial_indent="- ", subsequent_indent="  ")
        return "\n".join(lines)
