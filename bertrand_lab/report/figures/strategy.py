"""A trained seller's table or network as a picture: what it does in each state."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from bertrand_env.rules.strategic import DURATIONS, LEVELS, MOVEMENTS, MOVES
from bertrand_lab.diagnostics import Lineup, policy_map
from bertrand_lab.diagnostics.strategy import has_map, price_map
from bertrand_lab.report.style import Drawing, panels, styled

MOVE_COLOURS = ("#40004b", "#9970ab", "#d9bfe0", "#f0f0f0", "#a6dba0", "#1b7837")
"""Purple for cuts and green for rises, darker with size."""

MARKS = {"rare": (".", "k", "rarely met"), "unreachable": ("x", "0.5", "impossible")}
MOST_MARKED = 1000
"""With more states than this, marks would hide the colours."""


@styled()
def strategy_map(lineup: Lineup, seat: int, title: str) -> Drawing | None:
    """A seller's move in each state; None for a table whose states do not fill two axes."""
    if lineup.sellers[seat].traits.network:
        return _network_map(lineup, seat, title)
    own, n_prices = lineup.sellers[seat].traits.table, lineup.market.n_prices
    if own is None or not has_map(lineup.sellers[seat]):
        return None
    is_strategic = own.view.sees in ("strategic", "sighted")
    sees_last_pair = (own.view.sees, own.view.memory, len(lineup.seats)) == ("prices", 1, 2)
    if is_strategic:
        shape = (len(LEVELS) ** 2, len(MOVEMENTS) * len(DURATIONS))
    elif sees_last_pair:
        shape = (n_prices, n_prices)
    else:
        return None
    table = policy_map(lineup, seat).head(shape[0] * shape[1])
    actions = table["action"].to_numpy().reshape(shape)
    status = table["status"].to_numpy().reshape(shape)
    figure, (axes,) = panels(height=6.2 if is_strategic else 4.2)
    key: list[Artist] = []
    if own.view.actions == "relative":
        moves = np.ma.masked_where(status == "unreachable", actions)
        axes.pcolormesh(moves, cmap=ListedColormap(MOVE_COLOURS), vmin=-0.5, vmax=5.5)
        key += [Patch(color=c, label=move) for c, move in zip(MOVE_COLOURS, MOVES, strict=True)]
    else:
        prices = np.ma.masked_where(status == "unreachable", lineup.prices[actions])
        mesh = axes.pcolormesh(
            prices, cmap="cividis", vmin=lineup.prices[0], vmax=lineup.prices[-1]
        )
        figure.colorbar(mesh, label="price posted next")
    if status.size <= MOST_MARKED:
        key += _mark_states(axes, status)
    if is_strategic:
        _name_strategic_axes(axes)
    else:
        _name_price_axes(axes, lineup.prices)
    if key:
        figure.legend(handles=key, loc="outside upper center", ncols=3, columnspacing=1)
    book = ", when nobody holds the book" if own.view.sees == "sighted" else ""
    time = ", in the first period of its clock" if own.view.sees_clock > 1 else ""
    return Drawing(figure, f"{title}: its next move in each situation{book}{time}.")


def _network_map(lineup: Lineup, seat: int, title: str) -> Drawing:
    prices = price_map(lineup, seat)
    figure, (axes,) = panels(height=4.2)
    low, high = lineup.prices[[0, -1]]
    mesh = axes.pcolormesh(
        prices.columns, prices.index, prices, cmap="cividis", vmin=low, vmax=high
    )
    figure.colorbar(mesh, label="price posted next")
    axes.set(xlabel="rival's last price", ylabel="own last price")
    caption = "its likeliest next price, after both prices have stood for eight periods"
    return Drawing(figure, f"{title}: {caption}.")


def _mark_states(axes: Axes, status: np.ndarray) -> list[Line2D]:
    """Mark the states whose moves mean little, and return the marks that were used."""
    used = []
    for name, (marker, colour, label) in MARKS.items():
        rows, columns = np.nonzero(status == name)
        if len(rows):
            used += axes.plot(columns + 0.5, rows + 0.5, marker, color=colour, ms=3, label=label)
    return used


def _name_price_axes(axes: Axes, prices: np.ndarray) -> None:
    ticks = np.arange(0, len(prices), 1 + len(prices) // 6)
    labels = [f"{prices[tick]:.2f}" for tick in ticks]
    axes.set_xticks(ticks + 0.5, labels)
    axes.set_yticks(ticks + 0.5, labels)
    axes.set(xlabel="rival's last price", ylabel="own last price")


def _name_strategic_axes(axes: Axes) -> None:
    levels = len(LEVELS)
    movements = [f"{movement}, {duration}" for movement in MOVEMENTS for duration in DURATIONS]
    axes.set_xticks(np.arange(len(movements)) + 0.5, movements, rotation=90)
    axes.set_yticks(np.arange(levels**2) + 0.5, LEVELS * levels)
    axes.hlines(range(levels, levels**2, levels), 0, len(movements), color="k", linewidth=0.8)
    axes.set(xlabel="rival's latest move, and for how long", ylabel="rival's price")
    right = axes.secondary_yaxis("right")
    right.set_yticks((np.arange(levels) + 0.5) * levels, LEVELS, rotation=90, va="center")
    right.set_ylabel("own price")
