"""When a difference between runs counts as a finding. Every verdict on a study is reached here."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bertrand_env import Market
from bertrand_lab.statistics import (
    HIGHER,
    INCONCLUSIVE,
    LOWER,
    ROUNDING,
    Estimate,
    holm,
    mean_interval,
    side_of,
)

FEWEST_SEEDS = 5
"""Below this, a Student-t interval rests on a normal distribution that runs do not have."""

MOST_CUT_SHORT = 0.05
"""The largest share of seeds with a run that was still learning, in a finding."""

SIGNIFICANCE = 0.05

OTHER_PRICES = {
    "long_run_price": "the long-run price",
    "price_per_unit": "the price per unit bought",
}
"""Other measures of what buyers pay. A finding about `price` must hold on them too."""

CUT_SHORT = "training was cut short"


@dataclass(frozen=True)
class Effect:
    """A mean difference over seeds, and what may be said of it.

    Attributes:
        estimate: The mean, with its 95% confidence interval.
        verdict: "lower", "higher" or "inconclusive".
        reason: Why it is inconclusive, as a clause; empty otherwise.
    """

    estimate: Estimate
    verdict: str
    reason: str = ""


def has_spread(estimate: Estimate) -> bool:
    """Whether the seeds differ at all. If not, their interval has no width and means nothing."""
    return estimate.sd > ROUNDING


def judge(
    differences: pd.Series, cut_short: pd.Series, checks: Mapping[str, pd.Series] | None = None
) -> Effect:
    """Say whether differences are below zero, above it, or neither for sure.

    Args:
        differences: A difference for each seed, indexed by the seed.
        cut_short: For each seed, whether a run behind it stopped while still learning.
        checks: The same differences measured in other ways, by their names in words.
    """
    estimate = mean_interval(differences)
    if not has_spread(estimate):
        estimate = estimate._replace(p_value=np.nan)
    finished = differences[~cut_short[differences.index]]
    if reason := _objection(estimate, finished, checks or {}):
        return Effect(estimate, INCONCLUSIVE, reason)
    return Effect(estimate, LOWER if estimate.mean < 0 else HIGHER)


def _objection(estimate: Estimate, finished: pd.Series, checks: Mapping[str, pd.Series]) -> str:
    """The first reason not to believe the sign of an estimate, or an empty text."""
    unfinished = estimate.n - len(finished)
    if np.isnan(estimate.mean):
        return "the measure is not defined for these runs"
    if unfinished > MOST_CUT_SHORT * estimate.n:
        return f"{CUT_SHORT} in {unfinished:,} of {estimate.n:,} seed{'s' * (estimate.n > 1)}"
    if estimate.n < FEWEST_SEEDS:
        return f"a verdict needs {FEWEST_SEEDS} seeds or more, and this has {estimate.n}"
    if not has_spread(estimate):
        return "every seed gave the same figure, so there is no interval to judge by"
    side = side_of(estimate.low, estimate.high)
    if side == INCONCLUSIVE:
        return "the 95% confidence interval includes zero"
    if unfinished and _side(finished) != side:
        return "it rests on the seeds whose training was cut short"
    for name, differences in checks.items():
        if differences.isna().any():
            return "in some runs nobody buys"
        if _side(differences) != side:
            return f"{name} does not clearly move the same way"
    return ""


def _side(differences: pd.Series) -> str:
    estimate = mean_interval(differences)
    return side_of(estimate.low, estimate.high)


def contrast(treated: pd.DataFrame, baseline: pd.DataFrame, measure: str) -> Effect:
    """Return the effect on a measure, over the seeds that both tables have.

    Each table has a row for each run, indexed by its seed, and a column `cut_short`.
    """
    treated, baseline = treated.align(baseline, join="inner", axis=0)
    checks = {
        words: treated[name] - baseline[name]
        for name, words in OTHER_PRICES.items()
        if measure == "price" and name in treated
    }
    cut_short = treated["cut_short"] | baseline["cut_short"]
    return judge(treated[measure] - baseline[measure], cut_short, checks)


def against(runs: pd.DataFrame, measure: str, level: float = 0.0) -> Effect:
    """Whether a measure lies above or below a fixed level, in a table such as `contrast` takes."""
    flat = runs.assign(**{name: level for name in (measure, *OTHER_PRICES) if name in runs})
    return contrast(runs, flat, measure)


def _corrected(effect: Effect, p_adjusted: float, comparisons: int) -> Effect:
    """Return the effect, made inconclusive if its adjusted p-value is not significant."""
    if effect.verdict == INCONCLUSIVE or p_adjusted < SIGNIFICANCE:
        return effect
    reason = f"it is not significant after correcting for {comparisons:,} comparisons"
    return Effect(effect.estimate, INCONCLUSIVE, reason)


def judged_together(effects: Mapping[str, Effect]) -> dict[str, Effect]:
    """Return the cells' effects, with Holm's correction for testing them all at once."""
    if not effects:
        return {}
    adjusted = holm([effect.estimate.p_value for effect in effects.values()])
    return {
        cell: _corrected(effects[cell], p_value, len(effects))
        for cell, p_value in zip(effects, adjusted, strict=True)
    }


def picked_from(effect: Effect, cells: int) -> Effect:
    """Apply Bonferroni's correction to an effect between two cells picked for their results."""
    comparisons = cells * (cells - 1) // 2
    return _corrected(effect, effect.estimate.p_value * comparisons, comparisons)


def nash_on_grid(market: Market) -> float:
    """What buyers pay when each seller posts the grid price nearest to its Nash price."""
    nearest = [market.prices[market.nearest_index(price)] for price in market.nash.prices]
    return market.spot(nearest).realized_price


def excess_over_nash(runs: pd.DataFrame, market: Market) -> Effect:
    """A cell's price less the Nash price. A gap that the grid's rounding explains is no finding."""
    effect = against(runs, "price", market.nash.realized_price)
    if effect.verdict in (HIGHER, LOWER):
        on_grid = against(runs, "price", nash_on_grid(market))
        if on_grid.verdict != effect.verdict:
            reason = "rounding the Nash price to the price grid could explain the gap"
            return Effect(effect.estimate, INCONCLUSIVE, reason)
    return effect
