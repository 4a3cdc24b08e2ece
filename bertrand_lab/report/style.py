"""What all figures share. They are built without pyplot, so they need no display.

A figure is narrow enough to be read on a phone, and a wide page shows two side by side.
"""

import contextlib
import re
import textwrap
import warnings
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

from bertrand_env.envs.rendering import mark_benchmarks as mark_benchmarks
from bertrand_lab.text_files import printable

WIDTH = 4.4
"""In inches. On a phone, 10-point text in a figure this wide is 11 pixels tall."""
LINE = 46
"""How many characters fit across a figure."""

# One colour for one role, from Okabe and Ito's palette, which colour-blind readers can tell apart.
NO_REMEDY, REMEDY = "#0072B2", "#D55E00"
MOVER, RESPONDER = "#CC79A7", "#009E73"

STYLE: dict[Any, Any] = {
    "font.size": 10,
    "axes.titlesize": 10,
    "figure.labelsize": 10,
    "xtick.labelsize": 9,
    "ytick.labelsize": 9,
    "legend.fontsize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "text.parse_math": False,  # labels can be users' text
}


class Drawing(NamedTuple):
    """A `figure`, and the `caption` that says what it shows."""

    figure: Figure
    caption: str


@contextlib.contextmanager
def styled() -> Iterator[None]:
    """Draw or save figures in our style, not the user's. It also works as a decorator."""
    with matplotlib.style.context(["default", STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def panels(
    rows: int = 1, columns: int = 1, height: float = 3.2, **shared: Any
) -> tuple[Figure, list[Axes]]:
    """A figure `height` inches tall, and its axes row by row. `shared` is `sharex` or `sharey`."""
    figure = Figure(figsize=(WIDTH, height), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False, **shared).flat)


def wrapped(text: str, width: int = LINE, lines: int = 3) -> str:
    """Text broken into lines of at most `width` characters, and cut short after `lines`."""
    return textwrap.fill(printable(text), width, max_lines=lines, placeholder=" ...")


def write_on(axes: Axes, picture: AxesImage, texts: Mapping[Any, str]) -> None:
    """Write a text on each (row, column) of a picture, in black or white as its shade needs."""
    shades = picture.to_rgba(np.asarray(picture.get_array()))
    for (row, column), text in texts.items():
        colour = "k" if shades[row, column] @ (0.3, 0.59, 0.11, 0) > 0.5 else "w"
        axes.text(column, row, text, ha="center", va="center", color=colour, fontsize=9)


def legend(figure: Figure, axes: Axes) -> None:
    """Put the axes' labels above the figure, each once, in as many columns as will fit."""
    handles, labels = axes.get_legend_handles_labels()
    entries = dict(zip(labels, handles, strict=True))
    for line in axes.lines:  # Matplotlib hides a label that starts with "_", as a file's name may
        if not re.fullmatch(r"_child\d+|_nolegend_", str(line.get_label())):
            entries[str(line.get_label())] = line
    widest = max(map(len, entries), default=0) + 7  # with its line and the space after it
    figure.legend(
        entries.values(),
        [wrapped(label, LINE - 2) for label in entries],
        loc="outside upper center",
        ncols=max(1, (LINE + 14) // widest),
        columnspacing=1.2,
    )
