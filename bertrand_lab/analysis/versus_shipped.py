"""A few fresh pairs of the paper's design, set among the 100 pairs that ship with the package."""

import functools
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bertrand_lab.analysis.comparison import Comparison, arms, compare, paired
from bertrand_lab.analysis.evidence import INCONCLUSIVE
from bertrand_lab.analysis.names import counted
from bertrand_lab.analysis.results import Results
from bertrand_lab.analysis.shipped import shipped_results

DESIGNS = ("symmetric", "heterogeneous")
"""The shipped studies that set the paper's book against none."""


@dataclass(frozen=True, eq=False)
class Placement:
    """Fresh pairs beside the shipped pairs of the same design.

    Attributes:
        study: The shipped study's name.
        comparison: What its pairs show.
        own: What the fresh pairs show.
        shipped: A row for each shipped seed, with the `baseline` and `treated` prices and their
            `difference`.
        fresh: The same for the user's seeds.
    """

    study: str
    comparison: Comparison
    own: Comparison
    shipped: pd.DataFrame
    fresh: pd.DataFrame

    def finding(self) -> list[str]:
        """Both results as paragraphs. The fresh pairs lead only if they settle the question."""
        verdict, *details = self.own.finding()
        if self.own.verdict == INCONCLUSIVE:
            alone = f"Taken alone, your runs settle nothing. {verdict}"
            return [*self._shipped_finding(), " ".join([alone, *details])]
        return [verdict, " ".join(details), *self._shipped_finding()]

    def _shipped_finding(self) -> list[str]:
        shipped, (low, high) = self.comparison, self.comparison.ci95
        fell = int((self.shipped["difference"] < 0).sum())
        verdict = shipped.finding()[0].removesuffix(".")
        return [
            f"{verdict}, judged by the {shipped.pairs} pairs of this design that ship with "
            "bertrand, already trained. The order book rewards a seller who cuts its price deeply "
            "with a block of buyers, and a pair is one market trained without it and with it.",
            f"In the shipped pairs, buyers pay {shipped.baseline:.4f} on average without the book "
            f"and {shipped.order_book:.4f} with it, a difference of {shipped.difference:+.4f} (95% "
            f"interval {low:+.4f} to {high:+.4f}). Competition would give {shipped.nash:.4f}, the "
            f"Nash price. Prices fell in {fell} of the {shipped.pairs} pairs.",
            " ".join([self._place(), *self._repeats()]),
        ]

    def _place(self) -> str:
        difference, others = self.fresh["difference"].mean(), self.shipped["difference"]
        if len(self.fresh) > 1:
            return (
                f"Your {len(self.fresh)} fresh pairs differ by {difference:+.4f} on average. "
                f"Single shipped pairs range from {others.min():+.4f} to {others.max():+.4f}."
            )
        below = int((others.round(9) < round(difference, 9)).sum())
        return (
            f"Your fresh pair differs by {difference:+.4f}. Shipped pairs range from "
            f"{others.min():+.4f} to {others.max():+.4f}, and {below} of them lie below yours."
        )

    def _repeats(self) -> list[str]:
        """A run depends only on its settings and seed, so a fresh pair may be a shipped one."""
        fresh, shipped = self.fresh.align(self.shipped, join="inner", axis=0)
        seeds = fresh.index[np.isclose(fresh, shipped, rtol=0, atol=1e-9).all(axis=1)]
        if seeds.empty:
            return []
        which = counted(len(seeds), "seed") if len(seeds) > 1 else f"seed {seeds[0]}"
        return [
            f"Your training reproduced the shipped prices of {which} exactly, so it checks the "
            "shipped runs and is not further evidence."
        ]


def among_shipped(results: Results) -> Placement | None:
    """Place a study among the shipped pairs, if it is one of their designs with fewer seeds."""
    keys = {entry.key for entry in results.stored.entries.values()}
    for study in DESIGNS:
        shipped = _shipped(study)
        if keys == {entry.key for entry in shipped.stored.entries.values()}:
            return _placed(results, study, shipped)
    return None


@functools.cache
def _shipped(study: str) -> Results:
    return shipped_results(study)


def _placed(results: Results, study: str, shipped: Results) -> Placement | None:
    seeds = [set(runs["seed"]) for _, runs in results.prices().groupby("cell")]
    n_shipped = len(shipped.stored.entry("baseline").seeds)
    if len(seeds) < 2 or not 0 < len(set.intersection(*seeds)) < n_shipped:
        return None
    fresh = paired(results.prices(), arms(results, None), "price")
    theirs = paired(shipped.prices(), arms(shipped, None), "price")
    return Placement(study, compare(shipped), compare(results), theirs, fresh)
