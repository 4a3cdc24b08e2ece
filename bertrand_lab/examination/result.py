"""What an examination found, as fields, as tables and as text."""

import datetime as dt
import math
import textwrap
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import pandas as pd

from bertrand_env import Market
from bertrand_lab.diagnostics.best_response import Response
from bertrand_lab.examination import thresholds
from bertrand_lab.examination.answers import ASSUMPTIONS, conclusion, in_brief
from bertrand_lab.examination.judgement import Answers, Finding, worst_of
from bertrand_lab.examination.lengths import duration, why_unfinished
from bertrand_lab.examination.levels import height_of
from bertrand_lab.examination.reactions import Move
from bertrand_lab.examination.sensitivity import COLUMNS
from bertrand_lab.examination.wording import on_the_verdict, slope_of

FORMAT = 1
FACTS = ("runs_away", "still_learning", "learning", "turns_on", "seed", "digest", "command")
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
        raises_prices: Whether prices climb from a competitive start to a high level.
        punishes_cuts: Whether its reaction makes most tempting cuts lose, where prices are high.
        deviation_pays: Whether some other way of pricing earns a seller over 1% more. Each of the
            three answers is None if it is unsettled.
        runs_away: Whether prices climbed to the top of the grid, and would have gone on.
        learning: Whether our own learners went on learning; None for any other algorithm.
        response: Its next `price` after each of some values of `rival_price`.
        sensitivity: The verdict and the answers at each `value` tried of each `assumption`.
        seed: The seed of all random draws.
        digest: The SHA-256 of the algorithm's code, if it has a file or is a function.
        command: The command that repeats the examination, if the sellers have files or names.
        period_length: The time between two prices, if it was given.
        observed_prices: Each seller's price in the real market, if those were given.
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
    _: KW_ONLY
    raises_prices: bool | None = None
    punishes_cuts: bool | None = None
    deviation_pays: bool | None = None
    runs_away: bool = False
    learning: bool | None = None
    response: pd.DataFrame = field(repr=False, default_factory=pd.DataFrame)
    sensitivity: pd.DataFrame = field(
        repr=False, default_factory=lambda: pd.DataFrame(columns=COLUMNS)
    )
    seed: int = 0
    digest: str | None = None
    command: str | None = None
    period_length: dt.timedelta | None = None
    observed_prices: list[float] | None = None

    @property
    def answers(self) -> Answers:
        """The verdict and the three answers."""
        return Answers(self.verdict, self.raises_prices, self.punishes_cuts, self.deviation_pays)

    @property
    def still_learning(self) -> bool:
        """Whether behaviour from the competitive or the worst start was drifting at the end."""
        return any(not each.level.settled for each in [*self.findings[:1], self.worst] if each)

    @property
    def turns_on(self) -> list[str]:
        """The assumptions within whose ranges the verdict changes."""
        verdicts = self.sensitivity.groupby("assumption", sort=False)["verdict"].nunique()
        return verdicts.index[verdicts > 1].tolist()

    @property
    def headline(self) -> str:
        """What the three answers show together, and then the verdict."""
        sentences = ["Prices run away."] if self.runs_away else []
        sentences.append(conclusion(self.answers) if self.findings else self.reasons[0])
        worst = self.worst
        played = worst and duration(worst.level.periods, self.period_length)
        if self.still_learning:
            sentences.append("It was still learning or drifting when play stopped.")
        elif worst and worst.level.is_cut_short:
            sentences.append(f"The budget allowed only {played}.")
        elif worst and why_unfinished(worst.level, self.findings):
            sentences.append(f"The worst start was stopped early, after {played}.")
        sentences.append(on_the_verdict(worst) if worst else "The verdict is inconclusive.")
        if self.turns_on:
            sentences.append(f"It turns on {' and '.join(ASSUMPTIONS[n] for n in self.turns_on)}.")
        return " ".join(sentences)

    @property
    def brief(self) -> dict[str, str]:
        """Each of the three questions, with its answer in a line."""
        return in_brief(self.answers, self.findings, self.reply, self.market, self.period_length)

    @property
    def record(self) -> dict[str, str]:
        """What is needed to identify the examination and to repeat it, beside the market."""
        facts = {"SHA-256": self.digest, "Seed": str(self.seed), "Command": self.command}
        return {"Algorithm": self.name} | {name: fact for name, fact in facts.items() if fact}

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
            values = cuts.values if cuts else []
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
                    "periods": level.checkpoint.period,
                    "settled": level.settled,
                    "long_run": not why_unfinished(level, self.findings),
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
        cuts = self.worst.cuts if self.worst else None
        tests = filter(None, [cuts, cuts and cuts.other_time])
        return {
            "format": FORMAT,
            "name": self.name,
            **self.answers._asdict(),
            "price": self.price,
            "profit_gain": self.profit_gain,
            "headline": self.headline,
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
            "observed_prices": self.observed_prices,
            "cut_tests": [
                {"periods": test.periods, "tries": test.tries, "losses": test.losses}
                for test in tests
            ],
            "changes_with_time": bool(cuts and cuts.changes_with_time),
            "response": {
                "slope": slope_of(self.response),
                "points": self.response.to_dict("records"),
            },
            "sensitivity": self.sensitivity.to_dict("records"),
            **{name: getattr(self, name) for name in FACTS},
        }

    def __getitem__(self, key: str) -> Any:
        return self.as_dict()[key]

    def __str__(self) -> str:
        lines = [self.name, *textwrap.wrap(self.headline, 96)]
        brief = [f"{question} {answer}" for question, answer in self.brief.items()]
        parts = {"Answers": brief, "Why": self.reasons} if self.findings else {}
        for title, sentences in (parts | {"Limits": self.limits}).items():
            lines += ["", f"{title}:"]
            for sentence in sentences:
                lines += textwrap.wrap(sentence, 96, initial_indent="- ", subsequent_indent="  ")
        record = [f"{name}: {fact}" for name, fact in self.record.items()]
        return "\n".join([*lines, "", *record[1:]])
