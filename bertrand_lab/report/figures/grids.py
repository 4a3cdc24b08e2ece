"""Figures of a study that varies two settings."""

import math

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm
from matplotlib.image import AxesImage

from bertrand_lab.analysis.results import Results
from bertrand_lab.report import style
from bertrand_lab.report.style import Drawing, legend, mark_benchmarks, panels, styled, wrapped
from bertrand_lab.statistics import INCONCLUSIVE
from bertrand_lab.wording.names import setting_name, value_name

MOST_COLUMNS, MOST_ROWS = 5, 16
"""A heat map with more has no room for its numbers, and names only some of its values."""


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
    figure, (axes,) = panels(height=2.0 + 0.42 * min(len(rows), MOST_ROWS))
    if has_remedy:
        picture = axes.imshow(shades, cmap="PRGn", norm=CenteredNorm(), aspect="auto")
    else:
        picture = axes.imshow(shades, cmap="cividis", aspect="auto")
    if len(columns) <= MOST_COLUMNS and len(rows) <= MOST_ROWS:
        _write_on(axes, picture, shades, texts)
    axes.set_xticks(*_ticks(across, columns, MOST_COLUMNS, 40 // min(len(columns), 4)))
    axes.set_yticks(*_ticks(down, rows, MOST_ROWS, 12))
    axes.set(xlabel=setting_name(across), ylabel=setting_name(down))
    measure = "change in the price paid" if has_remedy else "mean price paid"
    figure.colorbar(picture, label=measure, location="top").ax.locator_params(nbins=5)
    caption = f"The {measure}, by {setting_name(down)} and {setting_name(across)}."
    if table["verdict"].eq(INCONCLUSIVE).any():
        caption += " Figures in brackets are inconclusive."
    return Drawing(figure, caption)


def _write_on(
    axes: Axes, picture: AxesImage, shades: np.ndarray, texts: dict[tuple[int, int], str]
) -> None:
    """Write each square's figure on it, in black or white as its shade needs."""
    for (row, column), text in texts.items():
        red, green, blue, _ = picture.cmap(picture.norm(shades[row, column]))
        colour = "k" if 0.3 * red + 0.59 * green + 0.11 * blue > 0.5 else "w"
        axes.text(column, row, text, ha="center", va="center", color=colour, fontsize=9)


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
