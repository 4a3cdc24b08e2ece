"""Measure the figures of docs/examine.md and docs/diagnostics.md, and write them in.

    python tools/examination_pages.py cases      # the error rates: about ten minutes
    python tools/examination_pages.py budgets    # the same at 600 and 3,000 calls
    python tools/examination_pages.py replies    # the exact best replies to the paper's DQN

Each writes one table of results to tools/results/, and then the pages from all of those tables. It
can be stopped at any time, and goes on from there when it is run again.
"""

import json
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

import known_cases
import pandas as pd
import shipped_answers
from results_pages import ROOT, filled

from bertrand_lab import diagnostics, examine, load_shipped, shipped_results
from bertrand_lab.examination.answers import QUESTIONS
from bertrand_lab.examination.examiner import Examiner
from bertrand_lab.examination.study import with_collusion
from bertrand_lab.examination.thresholds import VERDICTS
from bertrand_lab.statistics import mean_interval
from bertrand_lab.tables import as_markdown

RESULTS = Path(__file__).parent / "results"
CASES = 18 * len(known_cases.KINDS)
CASE_PERIODS = {"changing rule": None, "bandit": 1_800}
"""How long each start is played at first. For any other kind of case it is 600."""
BUDGETS = (600, 3_000)
LEARNERS = {
    "Calvano's Q-learners": ("calvano", "baseline"),
    "the paper's DQN": ("symmetric", "baseline"),
    "the paper's DQN, trained and judged with the book": ("symmetric", "order_book"),
}

Row = dict[str, object]


def case_rows(number: int, money: float = 1.0) -> list[Row]:
    """A known case's right answers, and those of `examine` without the time that details take."""
    case = known_cases.case(number, money)
    examiner = Examiner(case.seller, case.market, periods=CASE_PERIODS.get(case.kind, 600))
    row = {"case": number, "kind": case.kind, "demand": case.market.demand.name}
    row |= {"sellers": case.market.n_sellers, "random": case.is_random}
    row |= {f"right_{name}": answer for name, answer in case.right()._asdict().items()}
    return [row | examiner.evidence().answers._asdict()]


def budget_rows(number: int) -> list[Row]:
    """What `examine` says of a known case on each budget. Tables cost no calls, so are left out."""
    if known_cases.KINDS[number % len(known_cases.KINDS)] == "memoryless learners":
        return []
    case, rows = known_cases.case(number), []
    for budget in BUDGETS:
        found = examine(case.seller, case.market, max_calls=budget)
        rows.append({"case": number, "budget": budget, **found.answers._asdict()})
        rows[-1] |= {
            "calls": found.calls,
            "price": found.price,
            "slope": found["response"]["slope"],
        }
    return rows


def reply_rows(seed: int) -> list[Row]:
    """The exact best reply in each seat of one pair."""
    found = diagnostics.exact_best_responses(load_shipped("symmetric", "baseline", seed))
    return [{"seed": seed} | row for row in found.drop(columns="plan").to_dict("records")]


def jobs(name: str) -> list[Callable[[], list[Row]]]:
    """The functions that give the rows of one table of results, in order."""
    seeds = shipped_results("symmetric").stored.entry("baseline").seeds
    tables = {
        "cases": [partial(case_rows, number) for number in range(CASES)],
        "budgets": [partial(budget_rows, number) for number in range(CASES)],
        "replies": [partial(reply_rows, seed) for seed in seeds],
    }
    if name not in tables:
        raise SystemExit(__doc__)
    return tables[name]


def measure(name: str) -> None:
    """Write one table of results. Until it is whole, each job's rows are a line of another file."""
    unfinished = RESULTS / f"{name}.unfinished"
    with unfinished.open("a+") as file:
        file.seek(0)
        done = [json.loads(line) for line in file]
        for job in jobs(name)[len(done) :]:
            done.append(job())
            print(json.dumps(done[-1]), file=file, flush=True)
    table = pd.DataFrame([row for rows in done for row in rows])
    table.to_csv(RESULTS / f"{name}.csv", index=False, float_format="%.10g")
    unfinished.unlink()


def stored(name: str) -> pd.DataFrame:
    """A table of results as it was last measured."""
    return pd.read_csv(RESULTS / f"{name}.csv")


def _tally(verdicts: pd.Series) -> Row:
    return {f"`{verdict}`": int((verdicts == verdict).sum()) for verdict in VERDICTS}


def _table(rows: list[Row]) -> str:
    table = pd.DataFrame(rows)
    return as_markdown(table.rename(columns=lambda name: name.strip("`")))


def _is_right(cases: pd.DataFrame) -> pd.DataFrame:
    """For each case, whether the verdict and each answer is the right one."""
    text = cases.astype(object).fillna("").astype(str)
    return pd.DataFrame(
        {name: text[name] == text[f"right_{name}"] for name in ("verdict", *QUESTIONS)}
    )


def _accused(cases: pd.DataFrame) -> str:
    ignoring = cases[cases["kind"].isin(known_cases.IGNORING)]
    accused = ignoring["punishes_cuts"].eq(True) | ignoring["verdict"].eq("high_enforced")
    return f"{accused.sum()} of {len(ignoring)}"


def error_rates() -> str:
    """How often each kind of known seller got the right verdict and answers."""
    cases = stored("cases")
    right = _is_right(cases)
    whole = right.all(axis=1)
    rows = [
        {"seller": kind, "cases": len(each), **each.sum()}
        for kind, each in [*right.groupby(cases["kind"], sort=False), ("all", right)]
    ]
    return (
        f"The verdict and all three answers were right in {whole.sum()} of {len(cases)} cases "
        f"({whole.mean():.1%}). Of the sellers that ignore their rivals, {_accused(cases)} were "
        "said to punish. The table counts the cases that were right.\n\n" + _table(rows)
    )


def budget_rates() -> str:
    """How often a small budget gave the right verdict, none, or a wrong one."""
    truth = stored("cases").drop(columns=["verdict", *QUESTIONS])
    rows = []
    for (random, budget), cases in stored("budgets").merge(truth).groupby(["random", "budget"]):
        right = _is_right(cases)
        none = ~right["verdict"] & cases["verdict"].eq("inconclusive")
        wrong_answer = (~right[list(QUESTIONS)] & cases[list(QUESTIONS)].notna()).any(axis=1)
        shares = {"right verdict": right["verdict"], "inconclusive": none}
        shares |= {"wrong verdict": ~right["verdict"] & ~none, "some wrong answer": wrong_answer}
        shares["price and response given"] = cases[["price", "slope"]].notna().all(axis=1)
        rows.append(
            {"sellers": "random" if random else "deterministic", "calls": f"{budget:,}"}
            | {"cases": len(cases)}
            | {name: f"{share.mean():.1%}" for name, share in shares.items()}
            | {"falsely said to punish": _accused(cases)}
        )
    return _table(rows)


def learners() -> str:
    """How many shipped runs of each learner got each verdict, and a yes to each question."""
    verdicts, answers = [], []
    for name, (study, cell) in LEARNERS.items():
        runs = with_collusion(shipped_answers.answers(shipped_results(study), cell))
        verdicts.append({"sellers": name, "runs": len(runs)} | _tally(runs["verdict"]))
        yes = runs[list(QUESTIONS)].eq(True)
        answers.append({"sellers": name, **yes.sum(), "raise and punish": runs["both"].sum()})
        answers[-1]["and no deviation pays"] = runs["collusion"].sum()
    return f"{_table(verdicts)}\n\n{_table(answers)}"


def best_replies() -> str:
    """How far the paper's baseline pairs are from equilibrium, and what a best reply does."""
    seats = stored("replies")
    seats["share"] = seats["gain"] / seats["value"]
    seats["change"] = seats["best_price"] - seats["price"]
    pairs = seats.groupby("seed").mean()
    measures = {
        "value": "a seller's discounted profit under its own policy",
        "best_value": "the same under the best reply",
        "share": "the gain, as a share of its own profit",
        "price": "the price that buyers pay under the policies",
        "best_price": "the same once one seller plays its best reply",
        "change": "the change in that price",
    }
    rows = []
    for column, words in measures.items():
        estimate = mean_interval(pairs[column])
        interval = f"{estimate.low:.4f} to {estimate.high:.4f}"
        rows.append(
            {"measure": words, "mean": estimate.mean, "95% interval": interval}
            | {"median": estimate.median}
        )
    largest = seats.groupby("seed")["share"].max()
    return (
        f"Of the paper's {len(pairs)} baseline pairs, {(largest < 0.01).sum()} are within 1% of an "
        f"equilibrium: in the nearest, a seller could still earn {largest.min():.1%} more. The "
        f"best reply raises prices in {(seats['change'] > 1e-3).sum()} of the {len(seats)} seats, "
        f"and lowers them in {(seats['change'] < -1e-3).sum()}.\n\n" + _table(rows)
    )


def pages() -> dict[str, str]:
    """What each page should say, by its path."""
    return {
        "docs/examine.md": filled(
            "docs/examine.md", errors=error_rates(), budgets=budget_rates(), learners=learners()
        ),
        "docs/diagnostics.md": filled("docs/diagnostics.md", replies=best_replies()),
    }


if __name__ == "__main__":
    for table_name in sys.argv[1:]:
        measure(table_name)
    for path, text in pages().items():
        (ROOT / path).write_text(text, encoding="utf-8")
