"""Figures with time along the bottom: play after training, answers to shocks, and learning."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator
from scipy import stats

from bertrand_lab.analysis.results import Results
from bertrand_lab.diagnostics.shocks import HELD
from bertrand_lab.report import style
from bertrand_lab.report.style import Drawing, legend, mark_benchmarks, panels, styled
from bertrand_lab.wording.names import capital, cell_names

CURVES = {
    "price": "price paid",
    "profit": "mean profit",
    "book_active": "share of periods\nwith a seller favoured",
    "loss": "training loss",
}


class Line(NamedTuple):
    """How one role is drawn. Dashes tell roles apart in print."""

    label: str
    colour: str
    dashes: str = "-"


def _arm(results: Results, cell: str, label: str) -> Line:
    if results.stored.is_baseline(cell):
        return Line(label, style.NO_REMEDY)
    return Line(label, style.REMEDY, "--")


def _mean_line(axes: Axes, rows: pd.DataFrame, x: str, y: str, line: Line) -> None:
    """The mean of `y` over seeds at each `x`, in a band that is its 95% confidence interval."""
    groups = rows.groupby(x)[y]
    mean, count = groups.mean(), groups.count()
    axes.plot(mean.index, mean, line.dashes, color=line.colour, label=line.label, linewidth=1.4)
    half = groups.sem() * stats.t.ppf(0.975, count - 1)
    half = half.where(count > 2)  # with two seeds the band would swamp the axes
    axes.fill_between(mean.index, mean - half, mean + half, color=line.colour, alpha=0.15, lw=0)


def _bands(rows: pd.DataFrame) -> str:
    seeds = rows["seed"].nunique()
    if seeds > 2:
        return "Lines are means over seeds, and bands their 95% confidence intervals."
    return "Lines are means over two seeds." if seeds == 2 else "This is one seed."


@styled()
def rollouts(results: Results, cells: Sequence[str]) -> Drawing:
    """The price paid in each of the first 100 periods after training, in a baseline and a cell."""
    figure, (axes,) = panels(height=3.5)
    names = cell_names(results.stored)
    for cell in cells:
        rows = results.detail("rollout", cell)
        label = f"{names[cell]} (mean {rows['price'].mean():.4f})"
        _mean_line(axes, rows, "period", "price", _arm(results, cell, label))
    mark_benchmarks(axes, results.stored.market(cells[0]))
    axes.set(xlabel="period after training", ylabel="price paid")
    legend(figure, axes)
    return Drawing(figure, f"{results.name}: prices once the sellers stop learning. {_bands(rows)}")


def _responses(
    cases: Mapping[str, pd.DataFrame], lines: Mapping[str, Line], forced: int, columns: int
) -> Figure:
    """A panel for each case, by its title, with the first `forced` periods shaded."""
    rows = len(cases) // columns
    figure, all_axes = panels(rows, columns, 4.4, sharex=True, sharey=True)
    for axes, (title, case) in zip(all_axes, cases.items(), strict=True):
        for column, line in lines.items():
            _mean_line(axes, case, "period", column, line)
        axes.axvspan(-0.5, forced - 0.5, color="0.92", zorder=0)
        axes.axhline(0, color="0.4", linewidth=0.6)
        axes.set_title(title)
    figure.supxlabel("period (shaded while a price is forced)")
    figure.supylabel("change in posted price")
    legend(figure, all_axes[0])
    return figure


FORCED = Line("the seller who is forced", style.MOVER, "--")
ANSWERING = Line("its rival", style.RESPONDER)


@styled()
def held_shocks(results: Results, cell: str) -> Drawing:
    """How a seller answers when its rival's price is held up or down for five periods."""
    rows = results.detail("held_shocks", cell)
    cases = {
        f"{'rise' if steps > 0 else 'cut'} of {abs(steps)} steps": rows[rows["shock"] == steps]
        for steps in (-2, -3, 2, 3)
    }
    figure = _responses(cases, {"rival": FORCED, "response": ANSWERING}, HELD, columns=2)
    name = capital(cell_names(results.stored)[cell])
    return Drawing(figure, f"{name}: the answer to a price held for five periods. {_bands(rows)}")


@styled()
def impulses(results: Results, cell: str) -> Drawing:
    """How a seller answers when its rival leaves the usual path for one period."""
    rows = results.detail("impulse_responses", cell)
    titles = {
        "-3": "cut of 3 steps",
        "best": "move to the price that pays best today",
        "+3": "rise of 3 steps",
    }
    cases = {title: rows[rows["move"] == move] for move, title in titles.items()}
    figure = _responses(cases, {"deviator": FORCED, "rival": ANSWERING}, forced=1, columns=1)
    name = capital(cell_names(results.stored)[cell])
    return Drawing(figure, f"{name}: the answer to a price forced for one period. {_bands(rows)}")


def _on_common_bins(curves: pd.DataFrame) -> pd.DataFrame:
    """Runs that stop at convergence have bins of their own, so all go on the widest."""
    width = curves.groupby("seed")["step"].min().max()
    binned = curves.assign(step=np.ceil(curves["step"] / width) * width)
    return binned.groupby(["seed", "step"], as_index=False)[list(CURVES)].mean()


def _count_periods(axes: Axes, ticks: int) -> None:
    axes.xaxis.set(major_locator=MaxNLocator(ticks), major_formatter=EngFormatter(sep=""))


@styled()
def learning_curves(results: Results, cells: Sequence[str]) -> Drawing | None:
    """Prices and profits during training; None if the runs kept no curves."""
    curves = results.detail("curve", cells)
    if curves.empty:
        return None
    shown = [name for name in CURVES if name == "price" or curves[name].fillna(0).any()]
    figure, all_axes = panels(len(shown), 1, 1.2 + 1.35 * len(shown), sharex=True)
    names = cell_names(results.stored)
    caption = f"Training, exploration included. {_bands(curves)}"
    for cell, rows in curves.groupby("cell", sort=False):
        binned = _on_common_bins(rows)
        starts = results.stored.entry(cell).settings.get("mechanism_starts")
        for axes, column in zip(all_axes, shown, strict=True):
            _mean_line(axes, binned, "step", column, _arm(results, cell, names[cell]))
            axes.set_ylabel(CURVES[column], fontsize=9)
            if starts and not results.stored.is_baseline(cell):
                axes.axvline(starts, color="k", linewidth=1, label="remedy starts")
    mark_benchmarks(all_axes[0], results.stored.market(cells[0]))
    all_axes[-1].set_xlabel("training period")
    _count_periods(all_axes[-1], 5)
    legend(figure, all_axes[0])
    if curves.groupby(["cell", "seed"])["step"].max().nunique() > 1:
        caption += " Runs stop at different times, so the later means are of the slower runs alone."
    return Drawing(figure, caption)


@styled()
def curves_by_run(results: Results, titles: Mapping[str, str], scale: float = 1) -> Drawing:
    """Each run's price during training, in a panel for each cell that `titles` names.

    The figure is `scale` times the usual width.
    """
    columns = min(len(titles), 2)
    rows = math.ceil(len(titles) / columns)
    figure, all_axes = panels(rows, columns, 1 + 1.6 * rows / scale**0.5, sharey=True)
    figure.set_figwidth(scale * style.WIDTH)
    title_width = int(scale * style.LINE / columns) + 3
    for axes, (cell, title) in zip(all_axes, titles.items(), strict=False):
        curves = _on_common_bins(results.detail("curve", cell))
        prices = curves.pivot(index="step", columns="seed", values="price")
        axes.plot(prices, color=_arm(results, cell, title).colour, linewidth=0.5, alpha=0.4)
        axes.plot(prices.mean(axis=1), color="k", linewidth=1.2, label="mean")
        mark_benchmarks(axes, results.stored.market(cell))
        axes.set_title(style.wrapped(title, title_width, lines=5), fontsize=9)
        _count_periods(axes, 3)
    for axes in all_axes[len(titles) :]:
        axes.remove()
    figure.supxlabel("training period")
    figure.supylabel("price paid")
    legend(figure, all_axes[0])
    return Drawing(figure, "Training, exploration included. Each thin line is one run.")
