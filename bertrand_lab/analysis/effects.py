"""What remedies and other settings did to a measure, and which remedy did most."""

import json
import math
from collections import defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple

import pandas as pd

from bertrand_lab.analysis.evidence import (
    OTHER_PRICES,
    Effect,
    contrast,
    judged_together,
    picked_from,
)
from bertrand_lab.analysis.loading import StoredRuns
from bertrand_lab.statistics import LOWER, holm, mean_interval

ESTIMATES = ("difference", "low", "high", "p_value", "p_holm", "baseline_mean")
NO_EFFECT = {"pairs": 0, **dict.fromkeys(ESTIMATES, math.nan), "verdict": None, "reason": None}

RunsByCell = Mapping[str, pd.DataFrame]
"""For each cell that has runs, a table of their measures and endings, indexed by the seed."""


def by_cell(measured: pd.DataFrame, endings: pd.DataFrame) -> RunsByCell:
    """Join two tables of runs by cell and seed, and part them by cell."""
    endings = endings[["cell", "seed", "converged", "cut_short", "moving"]]
    runs = measured.merge(endings, on=["cell", "seed"]).set_index("seed")
    return dict(iter(runs.groupby("cell", sort=False)))


def _share_seeds(one: pd.DataFrame, other: pd.DataFrame) -> bool:
    return bool(one.index.isin(other.index).any())


def remedy_effects(stored: StoredRuns, runs: RunsByCell, measure: str) -> dict[str, Effect]:
    """The effect of each cell that shares seeds with its baseline, judged all together."""
    effects = {}
    for cell, own in runs.items():
        baseline = stored.baseline_of(cell)
        if baseline != cell and baseline in runs and _share_seeds(own, runs[baseline]):
            effects[cell] = contrast(own, runs[baseline], measure)
    return judged_together(effects)


def effects_table(stored: StoredRuns, runs: RunsByCell, measure: str) -> pd.DataFrame:
    """Return the table of `Results.effects`."""
    effects, rows = remedy_effects(stored, runs, measure), []
    for cell, own in runs.items():
        level = mean_interval(own[measure])
        row = stored.key_columns(cell) | {"runs": level.n, "mean": level.mean}
        row |= {"mean_low": level.low, "mean_high": level.high}
        row |= {"median": level.median, "sd": level.sd} | NO_EFFECT
        if effect := effects.get(cell):
            change, baseline = effect.estimate, runs[stored.baseline_of(cell)][measure]
            row |= {"pairs": change.n, "difference": change.mean, "p_value": change.p_value}
            row |= {"low": change.low, "high": change.high}
            row |= {"verdict": effect.verdict, "reason": effect.reason}
            row["baseline_mean"] = baseline[baseline.index.intersection(own.index)].mean()
        row["unconverged"] = (own["converged"] == "no").sum()
        row["unknown"] = (own["converged"] == "unknown").sum()
        rows.append(row)
    table = pd.DataFrame(rows)
    return table.assign(p_holm=holm(table["p_value"]))


class Level(NamedTuple):
    """One `value` of a setting, the `cells` that have it, and their mean `price`."""

    value: Any
    cells: list[str]
    price: float


class Variation(NamedTuple):
    """Prices at each of the `levels` of one `setting`. `effect` is `highest` less `lowest`."""

    setting: str
    levels: list[Level]
    highest: Level
    lowest: Level
    effect: Effect


def variation(stored: StoredRuns, runs: RunsByCell, setting: str) -> Variation | None:
    """What a setting did to prices; None if no cells with common seeds differ in it alone.

    It is measured with no remedy, unless only cells with one differ in it. Where other settings
    vary too, each level is averaged over the same combinations of them.
    """
    series = _series(stored, runs, setting)
    each = [set(runs[cell].index) for one in series for cell in one.values()]
    if not each or not (seeds := sorted(set.intersection(*each))):
        return None
    levels, by_seed = [], {}
    for value in series[0]:
        cells = [one[value] for one in series]
        stacked = pd.concat([runs[cell].loc[seeds] for cell in cells]).groupby("seed")
        means = stacked[["price", *OTHER_PRICES]].agg(pd.Series.mean, skipna=False)
        by_seed[value] = means.assign(cut_short=stacked["cut_short"].any())
        levels.append(Level(value, cells, float(means["price"].mean())))
    lowest, *_, highest = sorted(levels, key=lambda level: level.price)
    effect = contrast(by_seed[highest.value], by_seed[lowest.value], "price")
    return Variation(setting, levels, highest, lowest, picked_from(effect, len(levels)))


def _series(stored: StoredRuns, runs: RunsByCell, setting: str) -> list[dict[Any, str]]:
    """Sets of cells that differ in `setting` alone, each by its value. All have the same values."""
    alike: dict[str, dict[Any, str]] = defaultdict(dict)
    for cell in runs:
        keys = stored.key_columns(cell)
        others = [keys[name] for name in stored.varying if name != setting]
        if keys[setting] is not None:
            alike[json.dumps(others)][keys[setting]] = cell
    series = [one for one in alike.values() if len(one) > 1]
    plain = [one for one in series if all(map(stored.is_baseline, one.values()))]
    series = plain or series
    longest = max(series, key=len, default={})
    return [one for one in series if one.keys() == longest.keys()]


class Contest(NamedTuple):
    """The remedy that is `best` at lowering a `baseline`'s prices, with its `effect`.

    The others are `beaten` if their prices are significantly higher, and are otherwise `close`.
    """

    baseline: str
    best: str
    effect: Effect
    beaten: list[str]
    close: list[str]


def contests(stored: StoredRuns, runs: RunsByCell, effects: Mapping[str, Effect]) -> list[Contest]:
    """A contest for each baseline that has several remedies, of which at least one works."""
    rivals: dict[str, list[str]] = defaultdict(list)
    for cell in effects:
        rivals[stored.baseline_of(cell)].append(cell)
    found = []
    for baseline, cells in rivals.items():
        working = [cell for cell in cells if effects[cell].verdict == LOWER]
        if len(cells) < 2 or not working:
            continue
        best = min(working, key=lambda cell: effects[cell].estimate.mean)
        others = [cell for cell in cells if cell != best]
        leads = {
            other: picked_from(contrast(runs[best], runs[other], "price"), len(cells))
            for other in others
            if _share_seeds(runs[best], runs[other])
        }
        beaten = [other for other, lead in leads.items() if lead.verdict == LOWER]
        close = [other for other in others if other not in beaten]
        found.append(Contest(baseline, best, effects[best], beaten, close))
    return found
