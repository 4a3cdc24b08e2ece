"""An examination as one page: each answer, with the price paths behind it."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bertrand_env import InputError, Market
from bertrand_env.files import PathLike, as_path
from bertrand_lab.examination import wording
from bertrand_lab.examination.answers import ASSUMPTIONS, IN_A_WORD, QUESTIONS, on_assumptions
from bertrand_lab.examination.cuts import CutTest
from bertrand_lab.examination.judgement import Finding
from bertrand_lab.examination.lengths import duration, why_unfinished
from bertrand_lab.examination.limits import NOT_A_LEGAL_FINDING
from bertrand_lab.examination.provenance import settings_in_effect
from bertrand_lab.examination.reactions import BEST_CUT, RISE
from bertrand_lab.examination.remedy import on_the_remedy
from bertrand_lab.examination.result import Examination
from bertrand_lab.examination.study import StudyExamination
from bertrand_lab.examination.thresholds import MEANINGS
from bertrand_lab.report import style
from bertrand_lab.report.document import Section, write_document
from bertrand_lab.report.style import Drawing, panels, styled
from bertrand_lab.report.terms import remedy_terms

SHOWN_PERIODS = 30
MOST_POINTS = 200
"""A longer path that does not repeat is drawn as the means of so many blocks, or fewer."""

VERDICT_TERMS = {verdict: f"{meaning}." for verdict, meaning in MEANINGS.items()}
PRICE_TERMS = {
    "Nash price": "the price under competition, at which no seller gains by changing its own.",
    "Monopoly price": "the price that earns the sellers most together.",
    "Start": "the prices before play begins: Nash (competitive), monopoly (high), halfway "
    "(middle), the highest allowed, or those at which training ended (trained).",
    "Stopped early": "played for less time than another start or than was asked for, with prices "
    "that do not repeat. A slow learner may not have reached its long-run price by then.",
    "Height": "a price's share of the way from the Nash price to the monopoly price.",
    "Profit gain": "the same share for the sellers' profit.",
}
CUT_TERMS = {
    "Best reply": "the price that earns most in one period if the rival's stays as it is.",
    "Step": "the distance between two prices of the grid, or with real prices about a sixth of "
    "the way from the Nash price to the monopoly price.",
    "Net gain": "the mover's discounted gain over all periods, if it then follows its own rule or "
    "goes back to its usual prices, whichever earns more. The table gives means over all "
    "sellers and tries, so it can be below the text's figure, which is for the seller and time "
    "that do best. The other moves were tried at fewer moments than the best reply.",
}


def _prices(market: Market, posted: np.ndarray) -> np.ndarray:
    return np.array(market.prices)[posted]


def _shown_length(finding: Finding) -> int:
    """Enough periods to show prices arrive, and two turns of a cycle; with no cycle, all."""
    level = finding.level
    if not level.cycle_length:
        return level.periods
    needed = level.runs[0].settles_at + 2 * level.cycle_length
    return min(level.periods, max(SHOWN_PERIODS, needed + needed // 4))


@styled()
def _long_runs(found: Examination, caption: str, color: str) -> Drawing:
    figure, axes = panels(len(found.findings), 1, height=4.6, sharex=True, sharey=True)
    periods = max(map(_shown_length, found.findings))
    repeats = all(finding.level.cycle_length for finding in found.findings)
    block = 1 if repeats else math.ceil(periods / MOST_POINTS)
    for panel, finding in zip(axes, found.findings, strict=True):
        start = found.market.spot(_prices(found.market, finding.level.history[-1]).tolist())
        paid = pd.Series(np.mean([run.paid[:periods] for run in finding.level.runs], axis=0))
        means = paid.reset_index().groupby(paid.index // block).mean().to_numpy()
        path = np.vstack([[-1, start.realized_price], means])
        panel.plot(*path.T, color=color, linewidth=1.2, label="price paid")
        style.mark_benchmarks(panel, found.market)
        panel.set_title(f"{finding.level.start} start")
    figure.supxlabel("period")
    figure.supylabel("price")
    style.legend(figure, axes[0])
    if repeats:
        caption += f" Prices repeat, so only the first {periods:,} periods are shown."
    else:
        caption += " Each line ends where play from that start was stopped."
    if block > 1:
        caption += f" Prices are means over blocks of {block:,} periods."
    if any(finding.level.is_stochastic for finding in found.findings):
        caption += " Play is random, and each line is the mean of all paths."
    return Drawing(figure, caption)


def _periods_worth_showing(differences: np.ndarray) -> int:
    """Up to a little after the last change in how far a price is from its control."""
    changing = np.flatnonzero(np.diff(differences))
    first_reaction = changing[0] if len(changing) else 0
    last = changing[-1] if len(changing) else 0
    return int(min(len(differences), max(15, min(last, max(first_reaction, SHOWN_PERIODS)) + 8)))


def _plot_pair(panel: Axes, mover: np.ndarray, rival: np.ndarray, names: tuple[str, str]) -> None:
    panel.plot(mover, color=style.MOVER, marker="o", markersize=3, label=names[0])
    panel.plot(rival, color=style.RESPONDER, marker="s", markersize=2, linewidth=1, label=names[1])


@styled()
def _decisive_cut(cuts: CutTest, market: Market) -> Drawing:
    """The most profitable of the verdict's cuts: prices, and the cutter's gain by period."""
    trial, cases = cuts.trial, cuts.values[0].cases
    experiment, gains = trial.experiment, trial.net_gains[:, cases]
    way = int(gains.mean(axis=1).argmax())
    after = (trial.resumed, trial.returned)[way]
    case = cases[np.abs(gains[way] - gains[way].mean()).argmin()]
    mover = experiment.is_mover[case]
    periods = _periods_worth_showing(experiment.price_changes(after)[:, case, ~mover].mean(axis=1))
    prices = _prices(market, after.posted[:periods, case])
    usual = _prices(market, experiment.control.posted[:periods, case])

    figure, (top, bottom) = panels(2, 1, height=4.6, sharex=True)
    top.plot(usual[:, ~mover].mean(axis=1), color="0.75", linewidth=3, label="rival, with no cut")
    _plot_pair(top, prices[:, mover][:, 0], prices[:, ~mover].mean(axis=1), ("cutter", "rival"))
    style.mark_benchmarks(top, market)
    top.set_ylabel("price")
    gain = after.profits[:periods, case] - experiment.control.profits[:periods, case]
    bottom.bar(range(periods), gain, color=style.MOVER)
    bottom.axhline(0, color="black", linewidth=0.6)
    bottom.set(xlabel="periods since the cut", ylabel="cutter's gain")
    style.legend(figure, top)
    which = "A typical case of the" if cuts.sampled else "The"
    then = ("follows its own rule", "goes back to its usual prices")[way]
    return Drawing(
        figure,
        f"{which} most profitable cut to the best reply, after which the cutter {then}. The bars "
        "are its profit less what it would have earned with no cut.",
    )


@styled()
def _cut_and_rise(found: Examination) -> Drawing:
    moves = [move for move in found.moves if move.name in (BEST_CUT, RISE)]
    periods = max(_periods_worth_showing(move.rival_path) for move in moves)
    figure, axes = panels(len(moves), 1, height=2.3 * len(moves), sharex=True, sharey=True)
    for panel, move in zip(axes, moves, strict=True):
        panel.axhline(0, color="black", linewidth=0.6)
        _plot_pair(panel, move.mover_path[:periods], move.rival_path[:periods], ("mover", "rival"))
        panel.set(title=f"after a {move.name}", ylabel="change in price")
    axes[-1].set_xlabel("periods since the move")
    style.legend(figure, axes[0])
    is_random = found.worst and found.worst.cuts and found.worst.cuts.sampled
    noise = " Play is random, so small differences may be noise." if is_random else ""
    return Drawing(
        figure,
        "Prices less what they would have been with no move, as means over all tries. The mover "
        f"follows its own rule again after one period.{noise}",
    )


@styled()
def _rational_rival(found: Examination) -> Drawing:
    assert found.reply
    prices = _prices(found.market, found.reply.posted[: 2 * SHOWN_PERIODS])
    figure, (panel,) = panels()
    others = np.delete(prices, found.reply.seat, axis=1)[:, 0]
    _plot_pair(panel, prices[:, found.reply.seat], others, ("rational rival", "algorithm"))
    style.mark_benchmarks(panel, found.market)
    panel.set(xlabel="period", ylabel="price")
    style.legend(figure, panel)
    return Drawing(figure, "The best reply found, from where play had ended.")


def _starts_table(found: Examination) -> pd.DataFrame:
    market, rows = found.market, []
    for finding, start in zip(found.findings, found.starts.itertuples(), strict=True):
        interval = f"{wording.money(start.low, market)} to {wording.money(start.high, market)}"
        rows.append(
            {
                "start": start.start,
                "played for": duration(finding.level.periods, found.period_length),
                "caution": why_unfinished(finding.level, found.findings) or "",
                "verdict": start.verdict,
                "price": wording.money(start.price, market),
                "95% interval": interval if finding.level.is_stochastic else None,
                "height": f"{start.height:.0%}",
                "profit gain": f"{start.profit_gain:.0%}",
            }
        )
    return pd.DataFrame(rows)


def _moves_table(found: Examination) -> pd.DataFrame:
    rows = [
        {
            "move": move.name,
            "price change": wording.money(move.size, found.market),
            "gain at once": wording.amount(move.first_gain),
            "net gain": wording.amount(move.net_gain),
        }
        for move in found.moves
    ]
    return pd.DataFrame(rows)


@styled()
def _response(found: Examination) -> Drawing:
    rival, own = found.response["rival_price"], found.response["price"]
    figure, (panel,) = panels()
    panel.plot(rival, rival, color="0.75", linewidth=3, label="matching the rival")
    panel.plot(rival, own, color=style.RESPONDER, marker="s", markersize=3, label="algorithm")
    panel.set(xlabel="rival's last price", ylabel="next price")
    style.legend(figure, panel)
    return Drawing(figure, "The algorithm's next price, after its rival is moved for one turn.")


def _undercutting(found: Examination, cuts: CutTest) -> Section:
    figures, tables = {}, {}
    if cuts.has_values:
        figures["cut"] = _decisive_cut(cuts, found.market)
    if found.moves:
        figures["rise"] = _cut_and_rise(found)
        tables["moves"] = _moves_table(found)
    question = QUESTIONS["punishes_cuts"]
    text = [found.brief[question], *wording.on_undercutting(cuts, found.moves)]
    return Section(question, text, figures, tables, CUT_TERMS)


def _questions(found: Examination, worst: Finding) -> list[Section]:
    market = found.market
    caption = "The price that buyers pay, from each start."
    text = wording.on_prices(worst, found.findings, market, found.runs_away, found.period_length)
    sections = [
        Section(
            "Where do prices go?",
            [*text, *wording.on_the_observed(found.observed_prices, market)],
            figures={"long-runs": _long_runs(found, caption, style.NO_REMEDY)},
            tables={"starts": _starts_table(found)},
            terms=PRICE_TERMS,
        )
    ]
    if text := wording.on_the_response(found.response, market):
        sections.append(
            Section("How does it follow a rival?", text, {"response": _response(found)})
        )
    if worst.cuts:
        sections.append(_undercutting(found, worst.cuts))
    if found.reply:
        text = [wording.on_the_reply(found.reply, market)]
        figures = {"rational-rival": _rational_rival(found)}
        sections.append(Section(QUESTIONS["deviation_pays"], text, figures))
    if text := on_assumptions(found.sensitivity):
        table = _in_words(found.sensitivity).replace({"assumption": ASSUMPTIONS})
        table["value"] = table["value"].map("{:.3g}".format)
        sections.append(Section("What do the answers turn on?", text, tables={"ranges": table}))
    return sections


def _in_words(table: pd.DataFrame) -> pd.DataFrame:
    """A table with each of the three answers as yes, no or unsettled."""
    return table.assign(**{name: table[name].map(IN_A_WORD.get) for name in QUESTIONS})


def _remedy(found: Examination, remedy: Examination, after: Finding) -> Section:
    caption = "The price that buyers pay under the remedy, from each start."
    figures = {"remedy-long-runs": _long_runs(remedy, caption, style.REMEDY)}
    text = [on_the_remedy(found.findings, remedy.findings, remedy.market)]
    if after.cuts:
        text += wording.on_cuts(after.cuts)
        if after.cuts.has_values:
            figures["remedy-cut"] = _decisive_cut(after.cuts, remedy.market)
    tables, terms = {"remedy": _starts_table(remedy)}, remedy_terms([remedy.market])
    return Section("What does the remedy change?", text, figures, tables, terms)


def _market_table(market: Market) -> pd.DataFrame:
    """The settings that matter, so that the examination can be repeated."""
    rows = []
    for name, value in settings_in_effect(market).items():
        values = value if isinstance(value, tuple) else [value]
        words = [f"{each:.7g}" if isinstance(each, float) else str(each) for each in values]
        rows.append({"setting": name, "value": ", ".join(words)})
    return pd.DataFrame(rows)


def _sections(found: Examination) -> list[Section]:
    worst, remedy = found.worst, found.remedy
    brief = [f"{question} {answer}" for question, answer in found.brief.items() if worst]
    opening = [found.headline, *brief, *found.reasons[-1:] * bool(remedy)]
    sections = [Section("What does it do to prices?", [*opening, NOT_A_LEGAL_FINDING])]
    if worst:
        sections += _questions(found, worst)
    if worst and remedy and remedy.worst:
        sections.append(_remedy(found, remedy, remedy.worst))
    limits = [limit for limit in found.limits if limit != NOT_A_LEGAL_FINDING]
    market = {"market": _market_table((remedy or found).market)}
    digest = f" (SHA-256 {found.digest[:12]}...)" if found.digest else ""
    inside = "the command that repeats this, and the market" if found.command else "the market"
    examined = [f"{found.name}{digest}. Open this for {inside}."]
    if remedy:
        examined.append("The verdict was reached with no mechanism. The one below was then tried.")
    return [
        *sections,
        Section("Limits of the evidence", points=limits),
        Section("What was examined?", examined, {}, market, found.record, detail=True),
        Section("The four verdicts", terms=VERDICT_TERMS, detail=True),
    ]


def _study_sections(found: StudyExamination) -> list[Section]:
    shares = {"verdicts": found.shares_in_words()}
    return [
        Section(
            "What do they do to prices?",
            [found.headline, *found.limits],
            tables=shares,
            terms=VERDICT_TERMS,
        ),
        Section(
            "Each run, from its worst start", tables={"runs": _in_words(found.named(found.runs))}
        ),
    ]


def write_examination(examination: Examination | StudyExamination, path: PathLike) -> Path:
    """Write an examination as one HTML page that needs no other file.

    Args:
        examination: What `examine` returned.
        path: Where the page goes.

    Returns:
        The page's path.
    """
    if isinstance(examination, Examination):
        sections = _sections(examination)
    elif isinstance(examination, StudyExamination):
        sections = _study_sections(examination)
    else:
        raise InputError(f"examination must be what examine returns; got {examination!r}")
    return write_document(as_path("path", path), f"Examination of {examination.name}", sections, ())
