"""Tables with a row for each cell, in words. The terminal and the report share them."""

from collections.abc import Mapping, Sequence

import pandas as pd

from bertrand_lab.analysis.results import Results
from bertrand_lab.analysis.summaries import priced_runs, seats_differ
from bertrand_lab.report.document import Section
from bertrand_lab.statistics import INCONCLUSIVE, mean_interval
from bertrand_lab.tables import figure_text, interval_text, p_value_text, without_empty_columns
from bertrand_lab.wording.comparison import Comparison
from bertrand_lab.wording.findings import study_finding
from bertrand_lab.wording.names import cell_names, seat_names, value_name


def levels_table(results: Results, measure: str = "price") -> pd.DataFrame:
    """Each cell's mean of a measure. For prices, the long-run and Nash prices stand beside it."""
    effects, names = results.effects(measure), cell_names(results.stored)
    table = pd.DataFrame({"case": effects["cell"].map(names), "runs": effects["runs"]})
    if effects["unconverged"].any():
        table["not converged"] = effects["unconverged"]
    table["price paid" if measure == "price" else "mean"] = effects["mean"]
    table["95% CI"] = list(map(interval_text, effects["mean_low"], effects["mean_high"]))
    table["median"] = effects["median"]
    table["standard deviation"] = effects["sd"]
    if measure == "price":
        long_run = results.prices().groupby("cell")["long_run_price"].mean()
        table["long run"] = effects["cell"].map(long_run)
        table["Nash"] = [
            results.stored.market(cell).nash.realized_price for cell in effects["cell"]
        ]
    return without_empty_columns(table)


def change_columns(
    before: float, change: float, low: float, high: float, remedy: str = "with it"
) -> dict[str, object]:
    """Return a mean with no remedy and with one, their difference and its confidence interval."""
    return {
        "no remedy": before,
        remedy: before + change,
        "difference": figure_text(change, signed=True),
        "95% CI": interval_text(low, high, signed=True),
    }


def differences_table(results: Results, measure: str = "price") -> pd.DataFrame:
    """Each remedy's effect on a measure, beside both arms' means over the same seeds."""
    effects, names = results.effects(measure).query("pairs > 0"), cell_names(results.stored)
    rows = [
        {"case": names[row.cell], "pairs": row.pairs}
        | change_columns(row.baseline_mean, row.difference, row.low, row.high)
        | {"p-value": p_value_text(row.p_holm), "verdict": row.verdict}
        for row in effects.itertuples()
    ]
    return without_empty_columns(pd.DataFrame(rows))


def seats_table(results: Results, cells: list[str] | None = None) -> pd.DataFrame:
    """Each seat's mean posted price and profit, in `cells` or else in every cell."""
    table = seat_means(results, cells).drop(columns="seat")
    table["cell"] = table["cell"].map(cell_names(results.stored))
    bounds = zip(table.pop("lead_low"), table.pop("lead_high"), strict=True)
    table["profit less seller 0's (95%)"] = [interval_text(*each, signed=True) for each in bounds]
    return without_empty_columns(table.rename(columns={"cell": "case"}))


def study_summary(results: Results, title: str = "") -> Section:
    """Return what a command prints of a study: its finding, and the tables that bear on it."""
    tables, has_pairs = {}, results.effects()["pairs"] > 0
    if len(has_pairs) > 1 + has_pairs.any():  # of one cell, or one pair of them, the text says all
        tables["prices"] = levels_table(results)
        if has_pairs.any():
            tables["effects"] = differences_table(results)
    if seats_differ(results):
        tables["sellers"] = seats_table(results)
    return Section(title, study_finding(results), tables=tables)


def main_table(study: str, comparison: Comparison) -> pd.DataFrame:
    """The paper's table of main results, for one design."""
    low, high = comparison.ci95
    over_nash = pd.Series(comparison.percent_over_nash).dropna()
    row = {
        "study": study,
        "pairs": comparison.pairs,
        "baseline": comparison.baseline,
        comparison.mechanism: comparison.order_book,
        "difference": comparison.difference,
        "low": low,
        "high": high,
        "% over Nash": " / ".join(f"{percent:.2f}" for percent in over_nash),
        "gap_closed": None if comparison.verdict == INCONCLUSIVE else comparison.gap_closed,
        "verdict": comparison.verdict,
    }
    return pd.DataFrame([row])


def main_table_in_words(comparisons: Mapping[str, Comparison]) -> pd.DataFrame:
    """`main_table` as a reader sees it, with a row for each comparison, by whose runs it is of."""
    rows = []
    for whose, found in comparisons.items():
        is_quoted = found.verdict != INCONCLUSIVE and pd.notna(found.gap_closed)
        remedy, closed = value_name("mechanism", found.mechanism), f"{found.gap_closed:.1%}"
        rows.append(
            {"runs": whose, "pairs": found.pairs}
            | change_columns(found.baseline, found.difference, *found.ci95, remedy)
            | {"gap over Nash closed": closed if is_quoted else "", "verdict": found.verdict}
        )
    return without_empty_columns(pd.DataFrame(rows))


def seat_means(results: Results, cells: Sequence[str] | None = None) -> pd.DataFrame:
    """A row for each seat of each cell, with its mean `posted_price` and `profit` over seeds.

    `lead_low` and `lead_high` are the 95% confidence interval of its profit less seat 0's.
    """
    rows = []
    for cell, runs in priced_runs(results, cells).items():
        seats = range(results.stored.market(cell).n_sellers)
        for seat, name in enumerate(seat_names(results.stored.entry(cell).settings, seats)):
            lead = mean_interval(runs[f"profit_{seat}"] - runs["profit_0"])
            price, profit = runs[f"price_{seat}"].mean(), runs[f"profit_{seat}"].mean()
            rows.append((cell, seat, name, price, profit, lead.low, lead.high))
    columns = ["cell", "seat", "seller", "posted_price", "profit", "lead_low", "lead_high"]
    return pd.DataFrame(rows, columns=columns)
