"""Showing an episode as text, as an image, or in a window. Matplotlib loads on first use."""

import functools
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from bertrand_env.market.market import Market
from bertrand_env.market.view import View
from bertrand_env.rules.stage import NOBODY
from bertrand_env.rules.timing import may_move
from bertrand_env.simulation.game import Outcome

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
"""Okabe and Ito's palette, which colour-blind readers can tell apart."""

BENCHMARK, BENCHMARK_DASHES = "0.35", {"Nash": "--", "monopoly": ":"}
MARKERS = "osv^Dp"
TEXT_ROWS = 15


class Frame(NamedTuple):
    """One period: its outcome, and the states in which the sellers chose their actions.

    An action is None where none describes the move, and a starting history has no actions.
    """

    period: int
    outcome: Outcome
    states: Sequence[int]
    actions: Sequence[int | None]


def benchmarks(market: Market) -> dict[str, float]:
    """Return what buyers pay at the Nash and the monopoly prices, by the names that figures use."""
    return {"Nash": market.nash.realized_price, "monopoly": market.monopoly.realized_price}


def mark_benchmarks(axes: "Axes", market: Market) -> None:
    """Draw the Nash and monopoly prices across the axes, for the legend to name."""
    for name, price in benchmarks(market).items():
        dashes = BENCHMARK_DASHES[name]
        axes.axhline(price, color=BENCHMARK, linestyle=dashes, linewidth=1, zorder=1, label=name)


def price_decimals(market: Market) -> int:
    """The decimals that tell any two of the grid's prices apart, and at least two."""
    closest = np.diff(market.prices).min()
    return max(2, math.ceil(-math.log10(closest) - 1e-6))


class Screen:
    """Draws the latest frames. It holds a figure only between the first image and `close`."""

    def __init__(self, market: Market, views: Sequence[View]) -> None:
        self.market, self.views = market, views
        self._figure: Any = None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_figure": None}

    def render(self, mode: str, frames: Sequence[Frame]) -> str | np.ndarray | None:
        """The frames as text, as an image, or in a window."""
        if mode == "ansi":
            return "\n".join([*self._chart(frames), *self._words(frames[-1])])
        import matplotlib.style

        with matplotlib.style.context("default"):  # whatever the user's matplotlibrc says
            if self._figure is None:
                self._figure = self._new_figure(window=mode == "human")
            self._draw(frames)
            canvas = self._figure.canvas
            canvas.draw()
        if mode == "rgb_array":
            return np.array(canvas.buffer_rgba())[:, :, :3].copy()
        if canvas.required_interactive_framework:
            self._figure.show()
            canvas.start_event_loop(0.2)
        return None

    def close(self) -> None:
        """Let go of the figure, and close its window."""
        if self._figure is not None and self._figure.canvas.manager is not None:
            import matplotlib.pyplot as plt

            plt.close(self._figure)
        self._figure = None

    @functools.cached_property
    def _decimals(self) -> int:
        return price_decimals(self.market)

    def _words(self, frame: Frame) -> list[str]:
        market, outcome = self.market, frame.outcome
        owner = "nobody" if outcome.favoured == NOBODY else f"seller_{outcome.favoured}"
        lines = [
            f"period {frame.period}: realized price {outcome.realized_price:.3f}, book: {owner}"
        ]
        for seat, view in enumerate(self.views):
            price = f"{market.prices[outcome.posted[seat]]:.{self._decimals}f}"
            seen = view.describe_state(market, frame.states[seat])
            if not frame.actions:
                lines += [f"seller_{seat} sees {seen}", f"    starts at {price}"]
                continue
            action = frame.actions[seat]
            if not may_move(market.stage, frame.period - 1, seat):
                move = "off its turn: keeps"
            elif action is None:
                move = "posts"
            else:
                move = f"{view.describe_action(market, action)}: posts"
            earned = f"    {move} {price}, earns {outcome.profits[seat]:.3f}"
            lines += [f"seller_{seat} saw {seen}", earned]
        return lines

    def _chart(self, frames: Sequence[Frame]) -> list[str]:
        """A column a period. A digit is that seller's price, and * is several sellers'."""
        market = self.market
        levels = np.linspace(market.prices[0], market.prices[-1], min(TEXT_ROWS, market.n_prices))
        if market.n_prices <= TEXT_ROWS:
            levels = np.array(market.prices)

        def row_of(price: float) -> int:
            return int(np.abs(levels - price).argmin())

        names = {row_of(price): name for name, price in benchmarks(market).items()}
        cells = [["-" if row in names else " "] * len(frames) for row in range(len(levels))]
        for column, frame in enumerate(frames):
            rows = [row_of(market.prices[index]) for index in frame.outcome.posted]
            for seat, row in enumerate(rows):
                cells[row][column] = "*" if rows.count(row) > 1 else str(seat)
        labels = [f"{level:.{self._decimals}f}" for level in levels]
        width = max(5, *map(len, labels))
        lines = [
            f"{labels[row]:>{width}} |{''.join(cells[row])} {names.get(row, '')}".rstrip()
            for row in reversed(range(len(levels)))
        ]
        owners = [frame.outcome.favoured for frame in frames]
        book = "".join("." if owner == NOBODY else str(owner) for owner in owners)
        return [*lines, f"{'book':>{width}} |{book}"]

    def _new_figure(self, window: bool) -> "Figure":
        size = (7.2, 4.0 + 0.32 * self.market.n_sellers)
        if window:
            import matplotlib.pyplot as plt

            return plt.figure(figsize=size, dpi=100)
        from matplotlib.backends.backend_agg import FigureCanvasAgg
        from matplotlib.figure import Figure

        return FigureCanvasAgg(Figure(figsize=size, dpi=100)).figure

    def _draw(self, frames: Sequence[Frame]) -> None:
        figure, market = self._figure, self.market
        figure.clear()
        height = figure.get_figheight()
        axes = figure.add_axes((0.09, 1 - 3.2 / height, 0.88, 2.85 / height))
        periods = [frame.period for frame in frames]
        for seat in range(market.n_sellers):
            prices = [market.prices[frame.outcome.posted[seat]] for frame in frames]
            style = {"color": COLOURS[seat], "marker": MARKERS[seat], "markersize": 5 - seat / 2}
            axes.plot(periods, prices, label=f"seller_{seat}", linewidth=1.2, **style)
        for frame in frames:
            if frame.outcome.favoured != NOBODY:
                colour = COLOURS[frame.outcome.favoured]
                axes.axvspan(frame.period - 0.5, frame.period + 0.5, color=colour, alpha=0.15, lw=0)
        mark_benchmarks(axes, market)
        pad = 0.04 * (market.prices[-1] - market.prices[0])
        axes.set(xlabel="period (shaded in the colour of the book's owner)", ylabel="price")
        axes.set_xlim(periods[0] - 0.5, max(periods[-1], periods[0] + 30) + 0.5)
        axes.set_ylim(market.prices[0] - pad, market.prices[-1] + pad)
        in_a_row = {"ncols": 8, "columnspacing": 0.8, "handlelength": 1.6, "fontsize": 8}
        axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), frameon=False, **in_a_row)
        figure.text(0.02, 0.02, "\n".join(self._words(frames[-1])), fontsize=8, family="monospace")
