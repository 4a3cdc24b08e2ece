"""A study's measures, gathered by cell or paired by seed, for a command or a report to show."""

from collections.abc import Sequence

import pandas as pd

from bertrand_env import InputError, Market
from bertrand_env.settings import check_type
from bertrand_lab.analysis.effects import RunsByCell, by_cell
from bertrand_lab.analysis.results import Results
from bertrand_lab.diagnostics.long_runs import prices_part
from bertrand_lab.diagnostics.summary import DEVIATION_PARTS
from bertrand_lab.statistics import mean_interval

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
    """Return each cell's `prices()` and endings, in the form in which evidence is judged."""
    return by_cell(results.prices(cells), results.convergence(cells))


def seats_differ(results: Results) -> bool:
    """Whether some cell gives its seats unlike sellers, settings, costs or qualities."""
    for entry in results.stored.entries.values():
        for name, value in entry.settings.items():
            by_seat = isinstance(value, list) and name not in NOT_BY_SEAT
            if by_seat and any(item != value[0] for item in value):
                return True
    return False


def long_run_parted(runs: pd.DataFrame, market: Market) -> int:
    """In how many of a cell's runs the first 100 periods misstate the long-run price."""
    both = zip(runs["price"], runs["long_run_price"], strict=True)
    return sum(prices_part(price, long_run_price, market) for price, long_run_price in both)


def arms(results: Results, cell: str | None) -> tuple[str, str]:
    """The labels of a baseline and of its cell with a mechanism, by default the main one."""
    check_type("results", results, Results)
    cell = results.stored.main_cell() if cell is None else cell
    if results.stored.is_baseline(cell):
        raise InputError(f"compare needs finished runs with a mechanism, and {cell!r} has none")
    return results.stored.baseline_of(cell), cell


def paired(table: pd.DataFrame, labels: tuple[str, str], measure: str, *by: str) -> pd.DataFrame:
    """A measure's `baseline` and `treated` values and their `difference`, where both exist.

    Args:
        table: A table of runs, with `cell` and `seed` among its columns.
        labels: The baseline's and the treated cell's, as `arms` gives them.
        measure: The column to pair.
        by: Further columns that tell a seed's cases apart. With the seed, they are the index.
    """
    sides = [table[table["cell"] == label].set_index(["seed", *by])[measure] for label in labels]
    both = pd.concat(sides, axis=1, keys=["baseline", "treated"], join="inner")
    if both.empty:
        raise InputError(f"no seed has finished in both {labels[0]!r} and {labels[1]!r}")
    return both.assign(difference=both["treated"] - both["baseline"])


def channel_table(results: Results, cell: str | None = None) -> pd.DataFrame:
    """The paper's table of forced deviations: how a mechanism changes the value of a price cut.

    Args:
        results: A study's results.
        cell: The label of a cell with a mechanism, as for `compare`.

    Returns:
        A row for each part of a forced cut's value, and a last one for prices from high starts.
        Each has the `baseline` and `treated` means and their `difference`. The interval from `low`
        to `high` takes the seed as the unit; that from `case_low` to `case_high` takes every start
        and deviator as independent, as the paper does. The last columns count the cases and the
        runs whose difference is below zero and above it.
    """
    labels = arms(results, cell)
    forced = results.detail("forced_deviations", labels)
    measures = {part: paired(forced, labels, part, "start", "deviator") for part in DEVIATION_PARTS}
    high = results.detail("high_starts", labels)
    measures["high_start_price"] = paired(high, labels, "price", "start")
    return pd.DataFrame([_channel_row(measure, pairs) for measure, pairs in measures.items()])


def _channel_row(measure: str, pairs: pd.DataFrame) -> dict[str, object]:
    cases = pairs["difference"].round(12)  # equal paths must not count as a sign
    runs = cases.groupby("seed").mean().round(12)
    over_seeds, over_cases = mean_interval(runs), mean_interval(cases)
    row = {"measure": measure, **pairs.mean(), "low": over_seeds.low, "high": over_seeds.high}
    row |= {"case_low": over_cases.low, "case_high": over_cases.high}
    for unit, differences in (("cases", cases), ("runs", runs)):
        row[unit] = len(differences)
        row[f"{unit}_below"] = (differences < 0).sum()
        row[f"{unit}_above"] = (differences > 0).sum()
    return row
