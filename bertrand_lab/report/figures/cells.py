"""Figures that set runs and cells side by side."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bertrand_env.envs.rendering import BENCHMARK, BENCHMARK_DASHES, benchmarks
from bertrand_lab.analysis.results import Results
from bertrand_lab.analysis.summaries import priced_runs
from bertrand_lab.report import style
from bertrand_lab.report.style import Drawing, legend, panels, styled, wrapped
from bertrand_lab.statistics import INCONCLUSIVE
from bertrand_lab.wording.comparison import Placement
from bertrand_lab.wording.names import cell_names

MOST_ROWS = 40
NAME_LINE = 0.18
"""The height of one line of a row's name, in inches."""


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
