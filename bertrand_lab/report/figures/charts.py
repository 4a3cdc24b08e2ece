"""Figures that set runs and cells side by side, in rows or over two varied settings."""

import math
from collections.abc import Sequence

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bertrand_env.envs.rendering import BENCHMARK, BENCHMARK_DASHES, benchmarks
from bertrand_lab.analysis.results import Results
from bertrand_lab.analysis.summaries import priced_runs
from bertrand_lab.report import style
from bertrand_lab.report.style import Drawing, legend, mark_benchmarks, panels, styled, wrapped
from bertrand_lab.statistics import INCONCLUSIVE
from bertrand_lab.wording.comparison import Placement
from bertrand_lab.wording.names import cell_names, setting_name, value_name

MOST_ROWS = 40
NAME_LINE = 0.18
"""The height of one line of a row's name, in inches."""

MOST_COLUMNS, MOST_GRID_ROWS = 5, 16
"""A heat map with more has no room for its numbers, and names only some of its values."""


def _named_rows(names: Sequence[str], height: float) -> tuple[Figure, Axes, list[float]]:
    """Axes with each row's name above it, which leaves the full width to the data.

    Returns:
        The figure, its axes, and the middle of each row. The y axis is in inches, downward.
    """
    labels = [wrapped(name, style.LINE + 4) for name in names]
    tops = np.cumsum([0, *(NAME_LINE * len(label.splitlines()) + height for label in labels)])
    figure, (axes,) = panels(height=1.1 + tops[-1])
    for label, top in zip(labels, tops, strict=False):
        paper = {"facecolor": "w", "edgecolor": "none", "pad": 0.5}
        across = axes.get_yaxis_transform()
        axes.axhline(top, color="0.85", linewidth=0.6, zorder=0)
        axes.text(0, top + 0.04, label, transform=across, va="top", fontsize=9, bbox=paper)
    axes.set(yticks=[], ylim=(tops[-1], 0))
    axes.spines["left"].set_visible(False)
    axes.xaxis.set_major_locator(MaxNLocator(6))
    return figure, axes, (tops[1:] - height / 2).tolist()


def _first_of(total: int) -> str:
    return f" These are the first {MOST_ROWS} of {total:,} cases." if total > MOST_ROWS else ""


@styled()
def spread(results: Results) -> Drawing:
    """Every run's price, with a row for each cell."""
    runs, names = priced_runs(results), cell_names(results.stored)
    cells = list(runs)[:MOST_ROWS]
    figure, axes, middles = _named_rows([names[cell] for cell in cells], height=0.3)
    for cell, middle in zip(cells, middles, strict=True):
        prices = runs[cell]["price"]
        colour = style.NO_REMEDY if results.stored.is_baseline(cell) else style.REMEDY
        jitter = np.linspace(-0.09, 0.09, len(prices) + 2)[1:-1]
        axes.plot(prices, middle + jitter, ".", color=colour, alpha=0.5)
        axes.plot(prices.mean(), middle, "D", color="k", fillstyle="none", label="mean")
        for name, price in benchmarks(results.stored.market(cell)).items():
            ends, dashes = [middle - 0.12, middle + 0.12], BENCHMARK_DASHES[name]
            axes.plot([price, price], ends, dashes, color=BENCHMARK, lw=1, label=name)
    axes.set_xlabel("price paid")
    legend(figure, axes)
    return Drawing(figure, f"{results.name}: each dot is one run's price.{_first_of(len(runs))}")


@styled()
def effects(results: Results) -> Drawing:
    """Each remedy's effect on prices, with the largest fall first."""
    table = results.effects().query("pairs > 0").sort_values("difference")
    names, rows = cell_names(results.stored), table.head(MOST_ROWS)
    figure, axes, middles = _named_rows([names[cell] for cell in rows["cell"]], height=0.22)
    for row, middle in zip(rows.itertuples(), middles, strict=True):
        is_clear = row.verdict != INCONCLUSIVE
        axes.plot([row.low, row.high], [middle, middle], color=style.REMEDY)
        mark = {"label": "clear"} if is_clear else {"label": INCONCLUSIVE, "markerfacecolor": "w"}
        axes.plot(row.difference, middle, "o", color=style.REMEDY, **mark)  # type: ignore[arg-type]
    axes.axvline(0, color=style.NO_REMEDY, linewidth=1, zorder=0, label="no change")
    axes.set_xlabel("change in the price paid")
    legend(figure, axes)
    caption = "Each remedy against the same seeds with none. Bars are 95% confidence intervals."
    return Drawing(figure, caption + _first_of(len(table)))


@styled()
def placement(placed: Placement) -> Drawing:
    """Each pair's price with the book against its price without, for shipped and fresh pairs."""
    figure, (axes,) = panels(height=4.2)
    shipped, fresh, nash = placed.shipped, placed.fresh, placed.comparison.nash
    label = f"{len(shipped)} shipped pairs"
    axes.plot(shipped["baseline"], shipped["treated"], "o", color="0.6", ms=4, label=label)
    label = f"your {len(fresh)} fresh pairs" if len(fresh) > 1 else "your fresh pair"
    size = 15 if len(fresh) <= 5 else 8
    axes.plot(fresh["baseline"], fresh["treated"], "*", color="k", ms=size, label=label)
    axes.axline((nash, nash), slope=1, color=style.NO_REMEDY, linewidth=1, label="no change")
    for line in (axes.axhline, axes.axvline):
        line(nash, color=BENCHMARK, linestyle="--", linewidth=1, label="Nash")
    axes.set(xlabel="price paid with no remedy", ylabel="price paid with the order book")
    legend(figure, axes)
    return Drawing(
        figure,
        "Each mark is one seed, trained twice. Below the sloping line, prices were lower with the "
        "order book.",
    )


def _two_settings(results: Results, table: pd.DataFrame) -> tuple[str, str] | None:
    """The settings for rows and columns, if the table's cells fill most of a grid of two."""
    varied = [name for name in results.stored.varying if table[name].nunique() > 1]
    if len(varied) != 2 or table[varied].isna().any(axis=None) or table.duplicated(varied).any():
        return None
    across, down = sorted(varied, key=lambda name: table[name].nunique())
    is_full = 2 * len(table) > table[across].nunique() * table[down].nunique()
    return (down, across) if is_full else None


def _values(column: pd.Series) -> list[object]:
    """A setting's values: numbers in order, and others as the study lists them."""
    values = column.drop_duplicates()
    return (values.sort_values() if values.dtype.kind in "fiu" else values).tolist()


def _ticks(name: str, values: list[object], most: int, width: int) -> tuple[range, list[str]]:
    places = range(0, len(values), math.ceil(len(values) / most))
    return places, [wrapped(value_name(name, values[place]), width, 4) for place in places]


@styled()
def heat_map(results: Results) -> Drawing | None:
    """A remedy's effect, or with no remedy the price, over two varied settings; else None."""
    table = results.effects()
    has_remedy = table["pairs"].any()
    table = table[table["pairs"] > 0] if has_remedy else table
    settings = _two_settings(results, table)
    if settings is None:
        return None
    down, across = settings
    rows, columns = _values(table[down]), _values(table[across])
    shades = np.full((len(rows), len(columns)), np.nan)
    texts: dict[tuple[int, int], str] = {}
    for _, cell in table.iterrows():
        place = rows.index(cell[down]), columns.index(cell[across])
        shades[place] = cell["difference" if has_remedy else "mean"]
        text = f"{shades[place]:{'+' if has_remedy else ''}.{3 if abs(shades[place]) < 10 else 1}f}"
        texts[place] = f"({text})" if cell["verdict"] == INCONCLUSIVE else text
    figure, (axes,) = panels(height=2.0 + 0.42 * min(len(rows), MOST_GRID_ROWS))
    if has_remedy:
        picture = axes.imshow(shades, cmap="PRGn", norm=CenteredNorm(), aspect="auto")
    else:
        picture = axes.imshow(shades, cmap="cividis", aspect="auto")
    if len(columns) <= MOST_COLUMNS and len(rows) <= MOST_GRID_ROWS:
        style.write_on(axes, picture, texts)
    axes.set_xticks(*_ticks(across, columns, MOST_COLUMNS, 40 // min(len(columns), 4)))
    axes.set_yticks(*_ticks(down, rows, MOST_GRID_ROWS, 12))
    axes.set(xlabel=setting_name(across), ylabel=setting_name(down))
    measure = "change in the price paid" if has_remedy else "mean price paid"
    figure.colorbar(picture, label=measure, location="top").ax.locator_params(nbins=5)
    caption = f"The {measure}, by {setting_name(down)} and {setting_name(across)}."
    if table["verdict"].eq(INCONCLUSIVE).any():
        caption += " Figures in brackets are inconclusive."
    return Drawing(figure, caption)


def is_sweep(results: Results) -> bool:
    """Whether cells differ in the book's share and duration, and in nothing else."""
    if set(results.stored.varying) != {"mechanism", "book_share", "book_duration"}:
        return False
    cells = results.cells()
    return set(cells["mechanism"]) == {"none", "order_book"} and cells["book_share"].nunique() <= 12


@styled()
def sweep(results: Results) -> Drawing:
    """The paper's figure of prices by the book's duration, with a line for each share."""
    table = results.effects()
    shares = table.sort_values("book_duration").groupby("book_share")
    figure, (axes,) = panels(height=4.2)
    colours = matplotlib.colormaps["Oranges"](np.linspace(0.4, 1, len(shares)))
    span = table["book_duration"].max() - table["book_duration"].min()
    offsets = np.linspace(-0.025, 0.025, len(shares)) * span  # so that the bars do not overlap
    for (share, cells), colour, offset in zip(shares, colours, offsets, strict=True):
        half = (cells["mean_high"] - cells["mean"]).where(cells["runs"] > 2)
        durations, label = cells["book_duration"] + offset, f"share {share:g}"
        axes.errorbar(durations, cells["mean"], half, fmt="o-", ms=4, color=colour, label=label)
    for mean in table.loc[table["mechanism"] == "none", "mean"]:
        axes.axhline(mean, color=style.NO_REMEDY, label="no remedy")
    mark_benchmarks(axes, results.stored.market(table["cell"].iloc[0]))
    axes.set(xlabel="book duration, in periods", ylabel="price paid")
    axes.locator_params(axis="x", integer=True)
    legend(figure, axes)
    return Drawing(
        figure,
        "Mean price by the book's share and duration, with 95% confidence intervals from 3 seeds.",
    )
