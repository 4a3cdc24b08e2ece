"""Measure the figures of docs/examine.md and docs/diagnostics.md, and write them in.

    python tools/examination_pages.py cases      # the error rates: about ten minutes
    python tools/examination_pages.py learners   # the verdicts on the shipped runs
    python tools/examination_pages.py replies    # the exact best replies to the paper's DQN

Each writes one table of results to tools/results/, and then the pages from all of those tables.
"""

import sys
from collections.abc import Iterator
from pathlib import Path

import known_cases
import pandas as pd
from results_pages import ROOT, filled

from bertrand_env import Policy
from bertrand_lab import diagnostics, shipped_results
from bertrand_lab.examination.examiner import Examiner
from bertrand_lab.examination.thresholds import VERDICTS
from bertrand_lab.statistics import mean_interval
from bertrand_lab.tables import as_markdown

RESULTS = Path(__file__).parent / "results"
CASES = 200
CASE_PERIODS = 600
LEARNERS = {
    "Calvano's Q-learners": ("calvano", "baseline"),
    "the paper's DQN": ("symmetric", "baseline"),
    "the paper's DQN, trained and judged with the book": ("symmetric", "order_book"),
}

Row = dict[str, object]


def verdict_on(case: known_cases.Case) -> str:
    """What `examine` says of a case, without the time that its details would take."""
    return Examiner(case.seller, case.market, periods=CASE_PERIODS).worst_finding().verdict


def case_row(number: int) -> Row:
    """A known case's right verdict, and the one given, also with all money multiplied by 100."""
    case = known_cases.case(number)
    return {
        "case": number,
        "kind": case.kind,
        "demand": case.market.demand.name,
        "sellers": case.market.n_sellers,
        "cost": case.market.costs[0],
        "right": case.right,
        "verdict": verdict_on(case),
        "verdict_times_100": verdict_on(known_cases.case(number, 100.0)),
    }


def learner_row(learners: str, seed: int, policy: Policy) -> Row:
    """One shipped run's verdict."""
    worst = Examiner(policy).worst_finding()
    return {"learners": learners, "seed": seed, "verdict": worst.verdict}


def reply_rows(seed: int, policy: Policy) -> list[Row]:
    """The exact best reply in each seat of one pair."""
    found = diagnostics.exact_best_responses(policy).drop(columns="plan")
    return [{"seed": seed} | row for row in found.to_dict("records")]


def measured(name: str) -> Iterator[Row]:
    """The rows of one table of results."""
    if name == "cases":
        yield from map(case_row, range(CASES))
    elif name == "learners":
        for learners, (study, cell) in LEARNERS.items():
            for seed, policy in shipped_results(study).policies(cell):
                yield learner_row(learners, seed, policy)
    elif name == "replies":
        for seed, policy in shipped_results("symmetric").policies("baseline"):
            yield from reply_rows(seed, policy)
    else:
        raise SystemExit(__doc__)


def stored(name: str) -> pd.DataFrame:
    """A table of results as it was last measured."""
    return pd.read_csv(RESULTS / f"{name}.csv")


def _tally(verdicts: pd.Series) -> Row:
    return {f"`{verdict}`": int((verdicts == verdict).sum()) for verdict in VERDICTS}


def _table(rows: list[Row]) -> str:
    table = pd.DataFrame(rows)
    return as_markdown(table.rename(columns=lambda name: name.strip("`")))


def error_rates() -> str:
    """How often each kind of known seller got the right verdict."""
    cases = stored("cases")
    right = cases["verdict"] == cases["right"]
    ignoring = cases[~cases["kind"].isin(known_cases.REACTING)]
    accused = (ignoring[["verdict", "verdict_times_100"]] == "high_enforced").any(axis=1).sum()
    changed = (cases["verdict"] != cases["verdict_times_100"]).sum()
    rows = [
        {"seller": kind, "cases": len(of_kind), "right": int(right[of_kind.index].sum())}
        | _tally(of_kind["verdict"])
        for kind, of_kind in cases.groupby("kind", sort=False)
    ]
    return (
        f"The verdict was right in {right.sum()} of {len(cases)} cases ({right.mean():.1%}). Of "
        f"the {len(ignoring)} sellers that ignore their rivals, {accused} were called "
        f"`high_enforced`. Multiplying all money by 100 changed {changed} verdicts.\n\n"
        + _table(rows)
    )


def learners() -> str:
    """How many shipped runs of each learner got each verdict."""
    by_learner = stored("learners").groupby("learners", sort=False)["verdict"]
    return _table(
        [{"sellers": name, "runs": len(each)} | _tally(each) for name, each in by_learner]
    )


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
        "docs/examine.md": filled("docs/examine.md", errors=error_rates(), learners=learners()),
        "docs/diagnostics.md": filled("docs/diagnostics.md", replies=best_replies()),
    }


if __name__ == "__main__":
    RESULTS.mkdir(exist_ok=True)
    for table_name in sys.argv[1:]:
        found = []
        for each_row in measured(table_name):
            print(*each_row.values(), file=sys.stderr, flush=True)
            found.append(each_row)
        pd.DataFrame(found).to_csv(RESULTS / f"{table_name}.csv", index=False, float_format="%.10g")
    for path, text in pages().items():
        (ROOT / path).write_text(text, encoding="utf-8")
