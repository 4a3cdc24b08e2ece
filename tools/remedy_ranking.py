"""The table and the figure that open the remedies page: every remedy, ranked."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from bertrand_lab import Results
from bertrand_lab.analysis.evidence import contrast, judged_together
from bertrand_lab.analysis.summaries import priced_runs
from bertrand_lab.report import style

SELLERS = {"q_learning": "Q-learning", "dqn": "DQN"}
MEASURES = {"price": "price paid", "consumer_surplus": "consumer surplus"}
TWO_SELLERS = {"costs": [1.0, 1.0], "moves_every": None, "sees_clock": None}
CLOCK = {"mechanism": "none", "sees_clock": 4}

REMEDIES = {  # each one's study, its settings, and those of its baseline
    "order book": ("remedies", {"mechanism": "order_book"}, {}),
    "strong order book": ("book_confirmation", {"mechanism": "order_book"}, {}),
    "prominence": ("remedies", {"mechanism": "prominence"}, {}),
    "dynamic prominence": ("remedies", {"mechanism": "dynamic_prominence"}, {}),
    "price cap": ("price_rules", {"mechanism": "price_cap"}, {}),
    "display cap": ("price_rules", {"mechanism": "display_cap"}, {}),
    "timed rises": ("price_rules", CLOCK | {"mechanism": "timed_rises"}, CLOCK),
    "one seller slowed": ("price_rules", CLOCK | {"moves_every": [4, 1]}, CLOCK),
    "a clock alone": ("price_rules", CLOCK, {}),
}


def cell_of(results: Results, **settings: Any) -> str | None:
    """Return the label of the cell of two blind sellers that has these settings, if any does."""
    wanted = TWO_SELLERS | {"mechanism": "none"} | settings
    for cell, entry in results.stored.entries.items():
        own = entry.settings
        if own["sees"] != "sighted" and all(own.get(name) == wanted[name] for name in wanted):
            return cell
    return None


def runs_of(results: Results, cell: str) -> pd.DataFrame:
    """Return a cell's measures and endings, indexed by the seed."""
    return priced_runs(results, [cell])[cell]


def ranking(studies: Mapping[str, Results]) -> pd.DataFrame:
    """Return a row for each kind of seller and remedy, with its levels, effects and ranks."""
    pairs = {}
    for agent, sellers in SELLERS.items():
        for remedy, (study, *arms) in REMEDIES.items():
            results = studies[study]
            cells = [cell_of(results, agent=agent, **settings) for settings in arms]
            if None not in cells:
                treated, baseline = (runs_of(results, cell) for cell in cells)
                pairs[sellers, remedy] = treated.align(baseline, join="inner", axis=0)
    rows = {key: {"seeds": len(pair[0])} for key, pair in pairs.items()}
    for measure in MEASURES:
        effects = judged_together({key: contrast(*pair, measure) for key, pair in pairs.items()})
        for key, (treated, baseline) in pairs.items():
            levels = {"mean": treated[measure].mean(), "baseline": baseline[measure].mean()}
            rows[key] |= {measure: effects[key], f"{measure} change": effects[key].estimate.mean}
            rows[key] |= {f"{measure} {name}": level for name, level in levels.items()}
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis(["sellers", "remedy"])
    by_sellers = table.groupby("sellers")
    table["price rank"] = by_sellers["price change"].rank().astype(int)
    table["surplus rank"] = by_sellers["consumer_surplus change"].rank(ascending=False).astype(int)
    return table.reset_index().sort_values(["sellers", "price rank"], ascending=[False, True])


@style.styled()
def draw(table: pd.DataFrame) -> style.Drawing:
    """Draw each remedy's effects, with their 95% confidence intervals, in the table's order."""
    figure, panels = style.panels(1, 2, height=4.2, sharey=True)
    figure.set_figwidth(1.8 * style.WIDTH)
    order = list(table["remedy"].unique())
    marks = ((style.NO_REMEDY, "o", -0.14), (style.REMEDY, "s", 0.14))
    for axes, (measure, words) in zip(panels, MEASURES.items(), strict=True):
        axes.axvline(0, color="0.35", linewidth=1)
        for sellers, (colour, marker, shift) in zip(SELLERS.values(), marks, strict=True):
            own = table[table["sellers"] == sellers]
            estimates = [effect.estimate for effect in own[measure]]
            axes.errorbar(
                [each.mean for each in estimates],
                [order.index(remedy) + shift for remedy in own["remedy"]],
                xerr=[each.high - each.mean for each in estimates],
                fmt=marker,
                color=colour,
                markersize=4.5,
                label=sellers,
            )
        axes.set_xlabel(f"change in {words}")
        axes.locator_params(axis="x", nbins=5)
        axes.grid(axis="y", color="0.92")
    panels[0].set_yticks(range(len(order)), order)
    panels[0].invert_yaxis()
    style.legend(figure, panels[0])
    return style.Drawing(figure, "")
