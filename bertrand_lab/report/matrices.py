"""Figures that are coloured grids: policy maps and tournaments."""

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.colors import ListedColormap
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from bertrand_env import Market
from bertrand_env.rules.strategic import DURATIONS, LEVELS, MOVEMENTS, MOVES, N_STATES
from bertrand_lab.diagnostics import Lineup, policy_map
from bertrand_lab.report.style import Drawing, panels, styled

MOVE_COLOURS = ("#8c2d04", "#e66101", "#fdb863", "#f0f0f0", "#92c5de", "#0571b0")
"""Orange for cuts and blue for rises, darker with size, so that no colour vision is needed."""


@styled()
def strategy_map(lineup: Lineup, title: str) -> Drawing | None:
    """The first seller's move in each state; None for a seller with no such picture."""
    if lineup.policy is None:
        return None
    view, k = lineup.policy.view, lineup.market.n_prices
    if view.sees == "prices" and view.n_states(lineup.market) != k * k:
        return None
    table = policy_map(lineup)
    shape = (k, k) if view.sees == "prices" else (25, 15)
    cells = table.head(k * k if view.sees == "prices" else N_STATES)
    actions, status = (cells[name].to_numpy().reshape(shape).T for name in ("action", "status"))
    figure, (axes,) = panels(height=4.6)
    shown = np.ma.masked_where(status == "unreachable", actions)
    marks: list[Artist] = [
        Line2D([], [], marker=m, color="k", ls="", ms=4, label=text)
        for m, text in ((".", "rarely visited"), ("x", "unreachable"))
    ]
    if view.actions == "relative":
        axes.pcolormesh(
            shown, cmap=ListedColormap(MOVE_COLOURS), vmin=-0.5, vmax=5.5, ec="w", lw=0.3
        )
        marks = [
            *(Patch(color=c, label=move) for c, move in zip(MOVE_COLOURS, MOVES, strict=True)),
            *marks,
        ]
    else:
        prices = np.ma.array(lineup.prices[actions], mask=shown.mask)
        figure.colorbar(axes.pcolormesh(prices, cmap="cividis"), label="price posted")
    for marker, name, colour in ((".", "rare", "k"), ("x", "unreachable", "0.5")):
        rows, columns = np.nonzero(status == name)
        axes.plot(columns + 0.5, rows + 0.5, marker, color=colour, ms=3)
    if view.sees == "prices":
        ticks = np.arange(0, k, 1 + k // 10)
        labels = [f"{lineup.prices[tick]:.2f}" for tick in ticks]
        axes.set(xticks=ticks + 0.5, xticklabels=labels, yticks=ticks + 0.5, yticklabels=labels)
        axes.set(xlabel="own last price", ylabel="rival's last price")
    else:
        axes.set_xticks(np.arange(25) + 0.5, LEVELS * 5, rotation=90, fontsize=7)
        axes.set_yticks(
            np.arange(15) + 0.5, [f"{d} {m}" for m in MOVEMENTS for d in DURATIONS], fontsize=7
        )
        top = axes.secondary_xaxis("top")
        top.set_xticks(
            np.arange(5) * 5 + 2.5, [f"own price {level}" for level in LEVELS], fontsize=7
        )
        axes.vlines([5, 10, 15, 20], 0, 15, color="k", lw=0.8)
        axes.set(xlabel="rival's price", ylabel="rival's movement")
    figure.legend(handles=marks, loc="outside upper center", ncols=4, fontsize=8)
    book = ", when nobody holds the book" if view.sees == "sighted" else ""
    return Drawing(figure, f"{title}: the first seller's move in each state{book}.")


@styled()
def tournament_matrices(table: pd.DataFrame, market: Market) -> Drawing:
    names = list(table["seller"].unique())
    short = [name if len(name) <= 18 else f"...{name[-15:]}" for name in names]
    figure, all_axes = panels(1, 2, 3.9)
    figure.set_size_inches(max(9, 1.1 * len(names)), max(4.2, 0.52 * len(names)))
    ends = (market.nash, market.monopoly)
    marks = "\n(Nash {:.2f}, monopoly {:.2f})"
    titles = {
        "price": "realized price" + marks.format(*(end.realized_price for end in ends)),
        "profit": "the row's profit" + marks.format(*(end.profits[0] for end in ends)),
    }
    for axes, (column, title) in zip(all_axes, titles.items(), strict=True):
        values = table[column].to_numpy().reshape(len(names), -1)
        picture = axes.imshow(values, cmap="cividis")
        for (row, place), value in np.ndenumerate(values):
            colour = "k" if picture.norm(value) > 0.55 else "w"
            axes.text(
                place, row, f"{value:.2f}", ha="center", va="center", color=colour, fontsize=8
            )
        axes.set_xticks(range(len(names)), short, rotation=40, ha="right")
        axes.set_yticks(range(len(names)), short)
        axes.set(title=title, xlabel="rival", ylabel="seller")
    return Drawing(figure, "Each row's seller against each column's.")
