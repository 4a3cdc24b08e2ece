"""The three answers in words, and what they do and do not show together."""

import datetime as dt

import pandas as pd

from bertrand_env import Market
from bertrand_lab.diagnostics.best_response import Response
from bertrand_lab.examination.judgement import Answers, Finding, worst_of
from bertrand_lab.examination.lengths import duration
from bertrand_lab.examination.thresholds import COMPETITIVE, INCONCLUSIVE
from bertrand_lab.examination.wording import amount, money
from bertrand_lab.wording.names import counted

QUESTIONS = {
    "raises_prices": "Does it raise prices from a competitive start?",
    "punishes_cuts": "Does its reaction make a cut lose?",
    "deviation_pays": "Does any deviation earn over 1% more?",
}
IN_A_WORD = {True: "yes", False: "no", None: "unsettled"}
ASSUMPTIONS = {
    "elasticity": "the elasticity",
    "cost": "the cost",
    "no_purchase": "the share who buy nothing",
    "discount": "the discount",
}
SUBJECTS = {
    "verdict": "The verdict",
    "raises_prices": "Whether it raises prices",
    "punishes_cuts": "Whether it punishes cuts",
    "deviation_pays": "Whether a deviation pays",
}
PUNISHING = {
    False: "No deviation was found to pay. That is tacit collusion as economists use the word: "
    "supracompetitive prices, upheld by threats.",
    None: "Those are the marks of tacit collusion, but it is unsettled whether a deviation pays.",
    True: "But a rival could earn more by pricing in another way, so the threats are not shown to "
    "be enough to uphold these prices.",
}


def conclusion(answers: Answers) -> str:
    """Say in plain words what the three answers together do and do not show."""
    verdict, raises, punishes, pays = answers
    if raises:
        harm = "It raises prices from a competitive start, which harms buyers"
        if punishes:
            return f"{harm}, and it punishes cuts. {PUNISHING[pays]}"
        if punishes is None:
            return f"{harm}. Whether threats uphold those prices is unsettled."
        return f"{harm}, but it does not punish cuts. So the high prices do not rest on threats."
    if verdict == COMPETITIVE:
        return "It raises no price, and lets high prices fall. Nothing here shows harm to buyers."
    if verdict == INCONCLUSIVE and raises is None:
        return "The evidence does not show whether it raises prices."
    if verdict == INCONCLUSIVE:
        return (
            "It raises no price from a competitive start. What it does at high ones is unsettled."
        )
    cuts = {True: "and punishes cuts there", False: "though it does not punish cuts", None: ""}
    keeps = ", ".join(filter(None, ["it keeps a high price that it inherits", cuts[punishes]]))
    if raises is None:
        return f"Whether it raises prices from a competitive start is unsettled, but {keeps}."
    return (
        f"It raises no price from a competitive start, but {keeps}. So it can preserve high "
        "prices, and is not shown to create them."
    )


def in_brief(
    answers: Answers,
    findings: list[Finding],
    reply: Response | None,
    market: Market,
    length: dt.timedelta | None,
) -> dict[str, str]:
    """Return each of the three questions with its answer, and the figure on which that rests."""
    details = dict.fromkeys(QUESTIONS, "")
    if findings:
        cuts, level = worst_of(findings).cuts, findings[0].level
        price, nash = money(level.price, market), money(market.nash.realized_price, market)
        if not level.cycle_length:
            price += f" in play of {duration(level.periods, length)}"
        details["raises_prices"] = f"buyers come to pay {price}, where the Nash price is {nash}"
        if cuts and cuts.tries:
            details["punishes_cuts"] = f"{cuts.losses:,} of {counted(cuts.tries, 'cut')} lost"
    if reply and reply.pays:
        how = "by the exact best reply" if reply.exact else f"by {reply.method}"
        profits = f"{amount(reply.best_value)} against {amount(reply.value)}"
        details["deviation_pays"] = f"a discounted profit of {profits}, {how}"
    elif answers.deviation_pays is not None:
        how = "solved exactly" if reply and reply.exact else "a search found none"
        details["deviation_pays"] = "a single cut does" if answers.deviation_pays else how
    brief = {}
    for name, question in QUESTIONS.items():
        word = IN_A_WORD[getattr(answers, name)].capitalize()
        brief[question] = ": ".join(filter(None, [word, details[name]])) + "."
    if answers.verdict == COMPETITIVE:
        brief[QUESTIONS["punishes_cuts"]] = "Not tested: prices are never high."
    return brief


def _stretches(rows: pd.DataFrame, column: str) -> str:
    """Each stretch of an assumption's values over which one answer stays the same."""
    words, parts = rows[column].map(lambda answer: IN_A_WORD.get(answer, answer)), []
    for _, values in rows["value"].groupby((words != words.shift()).cumsum()):
        low, high = f"{values.min():.3g}", f"{values.max():.3g}"
        where = f"at {low}" if low == high else f"from {low} to {high}"
        parts.append(f"{words[values.index[0]]} {where}")
    return ", ".join(parts)


def on_assumptions(sensitivity: pd.DataFrame) -> list[str]:
    """Say where each answer flips, for each assumption that was varied."""
    sentences = []
    for name, rows in sensitivity.groupby("assumption", sort=False):
        words, values = ASSUMPTIONS[str(name)], rows["value"]
        flips = [
            f"{subject} turns on {words}: {_stretches(rows, column)}."
            for column, subject in SUBJECTS.items()
            if rows[column].nunique(dropna=False) > 1
        ]
        same = (
            f"The answers are the same with {words} at {values.min():.3g} and {values.max():.3g}."
        )
        sentences.append(" ".join(flips) or same)
    return sentences


def on_what_was_not_varied(sensitivity: pd.DataFrame) -> list[str]:
    """Name the assumptions for which no range was given."""
    fixed = [
        words for name, words in ASSUMPTIONS.items() if name not in {*sensitivity["assumption"]}
    ]
    advice = (
        "Other values may change the answers; to see, give a range such as --elasticity-range "
        "(in Python, elasticity_range)."
    )
    return [f"These assumptions were not varied: {', '.join(fixed)}. {advice}"] if fixed else []
