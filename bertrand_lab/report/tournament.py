"""A tournament in words, tables and coloured grids, for the terminal and for its page."""

import os
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bertrand_env import Market
from bertrand_env.market.view import flat_history
from bertrand_lab.diagnostics.lineup import WARM_UP
from bertrand_lab.report.document import Section, write_document
from bertrand_lab.report.style import WIDTH, Drawing, panels, styled, write_on
from bertrand_lab.report.terms import remedy_terms
from bertrand_lab.text_files import printable
from bertrand_lab.tournaments.round_robin import Standings
from bertrand_lab.wording.names import listed, remedy_name

MOST_WITH_FIGURES = 12
"""A grid with more entrants than this shows colours alone."""
LONGEST_LABEL = 16
LONGEST_REASON = 300


TITLES = {"price": "Price that buyers paid", "profit": "The row's profit"}
CAPTIONS = {
    "price": "What buyers paid when each row met each column.",
    "profit": "What each row earned a period in the first seat, against each column.",
}
TERMS = {
    "Profit": "An entrant's mean profit a period, over its matches with all the others.",
    "Posted price": "The mean price that it asked in those matches.",
    "Wins": "How many rivals it earned more than. Wins do not decide the rank: an entrant can win "
    "every price war and still earn little.",
    "Competition and cartel": "Under competition each seller posts the Nash price, from which none "
    "gains by moving alone. A cartel posts the monopoly price, which earns them the most together.",
}


def short_names(standings: Standings) -> dict[str, str]:
    """Each entrant's name without the folder that all the files share."""
    names = [*standings.matches["seller"].unique()]
    names += [out.entrant for out in standings.disqualified]
    folders = [name.split(os.sep)[:-1] for name in names if os.sep in name]
    common = os.path.commonprefix(folders)  # noqa: RUF071  # lists are compared folder by folder
    shared = "".join(folder + os.sep for folder in common)
    short = {name: name.removeprefix(shared) for name in names}
    return short if len(set(short.values())) == len(names) else {name: name for name in names}


def leaderboard_table(standings: Standings) -> pd.DataFrame:
    """The leaderboard as a reader should see it."""
    board = standings.leaderboard()
    return board.assign(entrant=board["entrant"].map(short_names(standings)))


def matrix(standings: Standings, measure: str) -> pd.DataFrame:
    """One measure of each row's seller against each column's, both in the order of their ranks."""
    order, names = standings.leaderboard()["entrant"], short_names(standings)
    table = standings.matches.pivot(index="seller", columns="rival", values=measure)
    return table.loc[order, order].rename(index=names, columns=names)


def rules(market: Market) -> str:
    """The market's rules, as far as an entrant needs them."""
    prices, costs = market.prices, listed(f"{cost:g}" for cost in dict.fromkeys(market.costs))
    return (
        f"The market has {market.demand.name} demand and {remedy_name(market.mechanism.name)}, and "
        f"a unit costs {costs}. Each price is rounded to the nearest of {len(prices):,} from "
        f"{prices[0]:g} to {prices[-1]:g}."
    )


def finding(standings: Standings) -> list[str]:
    """Who won, and how that compares with competition and with a cartel."""
    board, market = leaderboard_table(standings), standings.market
    winners = list(board.loc[board["rank"] == 1, "entrant"])
    who = f"{winners[0]} wins" if len(winners) == 1 else f"{', '.join(winners)} tie for first place"
    competition, cartel = np.mean(market.nash.profits), np.mean(market.monopoly.profits)
    count = len(standings.disqualified)
    left_out = f" {count} {'entrant was' if count == 1 else 'entrants were'} disqualified."
    return [
        f"{who}, with a profit of {board['profit'][0]:.4f} a period.{left_out if count else ''}",
        f"In this market competition pays a seller {competition:.4f} a period, at a price of "
        f"{market.nash.realized_price:.2f}, and a cartel pays it {cartel:.4f}, at "
        f"{market.monopoly.realized_price:.2f}.",
    ]


def disqualifications(standings: Standings) -> list[str]:
    """A line for each disqualified entrant: its name, its line and what went wrong."""
    names, lines = short_names(standings), []
    for out in standings.disqualified:
        reason = " ".join(out.reason.split())
        if len(reason) > LONGEST_REASON:
            reason = f"{reason[:LONGEST_REASON]}..."
        against = None if out.against is None else names[out.against]
        lines.append(str(out._replace(entrant=names[out.entrant], reason=reason, against=against)))
    return lines


def labels_of(names: Sequence[str]) -> list[str]:
    """For a figure: the folders and file of each path that no other path has, cut to length."""
    paths = [name.removesuffix(".py").split(os.sep) for name in names]
    uses = Counter(part for path in paths for part in set(path))
    labels = []
    for path in paths:
        own_parts = [part for part in path if uses[part] == 1]
        label = printable(os.sep.join(own_parts or path))
        if len(label) > LONGEST_LABEL:  # a student's name is most often at the start
            label = f"{label[: LONGEST_LABEL - 4]}…{label[-3:]}"
        labels.append(label)
    return labels


def _draw_grid(axes: Axes, standings: Standings, measure: str) -> None:
    table, market = matrix(standings, measure), standings.market
    ends = [
        spot.realized_price if measure == "price" else spot.profits[0]
        for spot in (market.nash, market.monopoly)
    ]
    values = table.to_numpy()
    low, high = min(values.min(), *ends), max(values.max(), *ends)
    picture = axes.imshow(values, cmap="cividis", vmin=low, vmax=high, aspect="auto")
    if len(table) <= MOST_WITH_FIGURES:
        decimals = 2 if high < 10 else 1 if high < 100 else 0
        write_on(axes, picture, {at: f"{each:.{decimals}f}" for at, each in np.ndenumerate(values)})
    else:
        axes.figure.colorbar(picture, ax=axes, aspect=40)
    labels = labels_of(list(table.index))
    axes.set_xticks(range(len(labels)), labels, rotation=90)
    axes.set_yticks(range(len(labels)), labels)
    title = f"{TITLES[measure]}\n(Nash {ends[0]:.2f}, monopoly {ends[1]:.2f})"
    axes.set(title=title, xlabel="rival", ylabel="seller")


@styled()
def grids(standings: Standings, measures: Sequence[str] = tuple(CAPTIONS)) -> Drawing:
    """A coloured grid for each measure, side by side."""
    count = standings.matches["seller"].nunique()
    cell = 0.42 if count <= MOST_WITH_FIGURES else 0.16
    side = max(WIDTH, 1.8 + cell * count)
    figure, all_axes = panels(1, len(measures))
    figure.set_size_inches(side * len(measures), max(WIDTH, 2 + 0.9 * cell * count))
    for axes, measure in zip(all_axes, measures, strict=True):
        _draw_grid(axes, standings, measure)
    return Drawing(figure, " ".join(CAPTIONS[measure] for measure in measures))


def write_page(standings: Standings, path: Path) -> Path:
    """Write the leaderboard, the disqualifications and every match as one HTML page."""
    board = {"leaderboard": leaderboard_table(standings)}
    sections = [Section("Who earned the most?", finding(standings), tables=board)]
    if standings.disqualified:
        opening = (
            "These entrants raised an error, took too long or gave something that is not a price. "
            "None of their matches counts, for either side."
        )
        sections.append(Section("Who was disqualified?", [opening, *disqualifications(standings)]))
    middle = standings.market.prices[flat_history(standings.market)[0][0]]
    method = (
        f"Each entrant met every other in both seats, and itself. A match is {WARM_UP} periods of "
        f"warm-up and then {standings.periods} that count. The warm-up begins as if everyone had "
        f"been posting {middle:.4g}. Matches against oneself are shown, but are not in the "
        f"leaderboard. The seed was {standings.seed}."
    )
    figures = {measure: grids(standings, [measure]) for measure in CAPTIONS}
    text, terms = [rules(standings.market), method], TERMS | remedy_terms([standings.market])
    sections.append(Section("Every match", figures=figures))
    sections.append(Section("The rules, and what the terms mean", text, terms=terms, detail=True))
    return write_document(path, "Pricing tournament", sections, export=())
