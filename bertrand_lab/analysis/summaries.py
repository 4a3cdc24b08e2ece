"""A study's measures, gathered for a command or a report to show."""

from collections.abc import Sequence

import pandas as pd

from bertrand_env import Market
from bertrand_lab.analysis.convergence import setting_by_seat
from bertrand_lab.analysis.effects import RunsByCell, by_cell
from bertrand_lab.analysis.names import counted, seat_names
from bertrand_lab.analysis.results import Results
from bertrand_lab.diagnostics import Lineup
from bertrand_lab.diagnostics.long_runs import prices_part
from bertrand_lab.statistics import mean_interval
from bertrand_lab.theory import predicted_deviations

NOT_BY_SEAT = ("hidden", "demand_shocks", "price_list")
"""Settings that are lists, but not of one value for each seat."""


def with_cross_play(results: Results, cells: Sequence[str] | None = None) -> pd.DataFrame:
    """`results.diagnostics(cells)`, with each run's `cross_play_price` as a last column."""
    runs = results.diagnostics(cells)
    crossed = results.cross_play(cells).set_index(["cell", "seed"])
    return runs.join(crossed["cross_play_price"].astype(float), on=["cell", "seed"])


def means_by_cell(runs: pd.DataFrame) -> pd.DataFrame:
    """The mean over seeds of a table of runs, with a row for each `measure` and a column a cell."""
    measures = runs.loc[:, "seed":].drop(columns="seed").select_dtypes("number")
    means = measures.groupby(runs["cell"], sort=False).mean().T
    means.index = means.index.str.replace("_", " ")
    return means.rename_axis("measure").reset_index()


def priced_runs(results: Results, cells: Sequence[str] | None = None) -> RunsByCell:
    """Each cell's `prices()` and endings, in the form in which evidence is judged."""
    return by_cell(results.prices(cells), results.convergence(cells))


def diagnosed_runs(results: Results, cells: Sequence[str]) -> RunsByCell:
    """Each cell's `diagnostics()` and endings, in the form in which evidence is judged."""
    return by_cell(results.diagnostics(cells), results.convergence(cells))


def seat_means(results: Results, cells: Sequence[str] | None = None) -> pd.DataFrame:
    """A row for each seat of each cell, with its mean `posted_price` and `profit` over seeds.

    `lead_low` and `lead_high` are the 95% interval of its profit less seat 0's.
    """
    rows = []
    for cell, runs in priced_runs(results, cells).items():
        seats = range(results.stored.market(cell).n_sellers)
        for seat, name in enumerate(seat_names(results.stored.entry(cell).settings, seats)):
            lead = mean_interval(runs[f"profit_{seat}"] - runs["profit_0"])
            means = {
                "posted_price": runs[f"price_{seat}"].mean(),
                "profit": runs[f"profit_{seat}"].mean(),
                "lead_low": lead.low,
                "lead_high": lead.high,
            }
            rows.append({"cell": cell, "seat": seat, "seller": name} | means)
    return pd.DataFrame(rows)


def seats_differ(results: Results) -> bool:
    """Whether some cell gives its seats unlike sellers, settings, costs or qualities."""
    for entry in results.stored.entries.values():
        for name, value in entry.settings.items():
            by_seat = isinstance(value, list) and name not in NOT_BY_SEAT
            if by_seat and any(item != value[0] for item in value):
                return True
    return False


def unlike_views_warning(results: Results) -> list[str]:
    """A sentence if some cell's learners differ in what they see or in the moves they have."""
    for entry in results.stored.entries.values():
        differences = []
        for name in ("sees", "actions"):
            values = [value for value in setting_by_seat(entry.settings, name) if value is not None]
            if len(set(values)) > 1:
                differences.append(f"`{name}` ({' against '.join(values)})")
        if differences:
            return [
                f"The learners differ in {' and in '.join(differences)}, so a gap between the "
                "seats need not come from how they learn. Give both one value to rule that out."
            ]
    return []


def long_run_parted(runs: pd.DataFrame, market: Market) -> int:
    """In how many of a cell's runs the first 100 periods misstate the long-run price."""
    both = zip(runs["price"], runs["long_run_price"], strict=True)
    return sum(prices_part(price, long_run_price, market) for price, long_run_price in both)


def long_run_warning(parted: int) -> list[str]:
    """A sentence on the runs that `long_run_parted` counts, if there are any."""
    if not parted:
        return []
    return [
        f"In {counted(parted, 'run')} the mean price of the first 100 periods, which is the one "
        "quoted, is far from the long-run price."
    ]


def theory_beside_measurement(results: Results, cell: str) -> pd.DataFrame:
    """`predicted_deviations` of a baseline's sellers under its cell's book, as means by start."""
    market = results.stored.market(cell)
    policies = results.policies(results.stored.baseline_of(cell))
    cases = [predicted_deviations(Lineup(policy, market, seed)) for seed, policy in policies]
    return pd.concat(cases).drop(columns="deviator").groupby("start", as_index=False).mean()
