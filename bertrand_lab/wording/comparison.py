"""The headline of a study: one cell against its baseline, and among the shipped pairs."""

import functools
import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bertrand_lab.analysis.evidence import FEWEST_SEEDS, MOST_CUT_SHORT, contrast, nash_on_grid
from bertrand_lab.analysis.results import Results
from bertrand_lab.analysis.shipped import shipped_results
from bertrand_lab.analysis.summaries import arms, long_run_parted, paired, priced_runs
from bertrand_lab.statistics import HIGHER, INCONCLUSIVE, LOWER, ROUNDING, mean_interval
from bertrand_lab.wording.caveats import Convergence, long_run_warning
from bertrand_lab.wording.names import capital, counted, remedy_name

FEW_PAIRS = 20
_shipped_design = functools.cache(shipped_results)  # so that its runs are played once


@dataclass(frozen=True)
class Comparison:
    """What buyers paid with a mechanism and without, over the seeds that both arms have.

    Where a field holds two values, the baseline's is first.

    Attributes:
        pairs: The number of those seeds.
        baseline: The mean price paid with no mechanism.
        order_book: The same with the mechanism, whichever it is.
        difference: The second less the first.
        ci95: Its 95% confidence interval; NaN for one pair.
        gap_closed: -difference / (baseline - nash). It is NaN if the baseline is not clearly above
            Nash or training was cut short, and is a finding only if `verdict` is one.
        nash: The competitive price.
        monopoly: The price that maximises the sellers' joint profit.
        percent_over_nash: How far each arm's mean lies above Nash.
        medians: Each arm's median over seeds.
        sds: Each arm's standard deviation over seeds.
        mechanism: The mechanism's name.
        verdict: "lower" or "higher" prices with the mechanism, or "inconclusive".
        reason: Why it is inconclusive; empty otherwise.
        convergence: How the training of these runs ended.
        long_run: Each arm's mean price once play has settled.
        long_run_parted: In how many runs that differs much from the 100-period price.
    """

    pairs: int
    baseline: float
    order_book: float
    difference: float
    ci95: tuple[float, float]
    gap_closed: float
    nash: float
    monopoly: float
    percent_over_nash: tuple[float, float]
    medians: tuple[float, float]
    sds: tuple[float, float]
    mechanism: str
    verdict: str = INCONCLUSIVE
    reason: str = "the runs have not been judged"
    convergence: Convergence = Convergence()
    long_run: tuple[float, float] = (math.nan, math.nan)
    long_run_parted: int = 0

    def finding(self) -> list[str]:
        """The result in plain sentences: the verdict, the figures, then any caveats."""
        name = remedy_name(self.mechanism)
        verdicts = {
            LOWER: f"{capital(name)} lowers prices.",
            HIGHER: f"{capital(name)} raises prices.",
            INCONCLUSIVE: f"The effect of {name} on prices is inconclusive: {self.reason}.",
        }
        lines = [
            verdicts[self.verdict],
            f"Over {counted(self.pairs, 'paired seed')}, the mean price that buyers pay is "
            f"{self.baseline:.4f} without {name} and {self.order_book:.4f} with it; the "
            f"competitive (Nash) price is {self.nash:.4f}.",
            self._difference(),
            self._gap(),
            self.convergence.in_words(),
            *long_run_warning(self.long_run_parted),
        ]
        if FEWEST_SEEDS <= self.pairs < FEW_PAIRS:
            lines.append(
                "With so few pairs the interval is wide or unreliable, since single runs "
                "differ a lot; the paper uses 100."
            )
        return [line for line in lines if line]

    def _difference(self) -> str:
        difference, (low, high) = f"The difference is {self.difference:+z.4f}", self.ci95
        if not high - low > ROUNDING:  # one pair has no interval
            return f"{difference} in every pair." if self.pairs > 1 else f"{difference}."
        return f"{difference}, with a 95% confidence interval of {low:+z.4f} to {high:+z.4f}."

    def _gap(self) -> str:
        if math.isnan(self.gap_closed) and not self.convergence.cut_short:
            return (
                "The baseline is not clearly above Nash, so the share of the gap closed is "
                "undefined."
            )
        if self.verdict == INCONCLUSIVE or math.isnan(self.gap_closed):
            return ""
        if self.gap_closed > 1:
            return "That closes the baseline's whole gap over Nash, and takes the mean below Nash."
        verb = "closes" if self.gap_closed >= 0 else "widens"
        return f"That {verb} the baseline's gap over Nash by {abs(self.gap_closed):.1%}."


def compare(results: Results, cell: str | None = None) -> Comparison:
    """Compare what buyers pay in a cell with what they pay in its baseline, seed by seed.

    Args:
        results: A study's results.
        cell: The label of a cell with a mechanism; by default the one with the paper's book, or
            else the first.

    Returns:
        The means, their difference and a verdict. Its `finding()` says it all in words.
    """
    labels = baseline, cell = arms(results, cell)
    seeds = paired(results.prices(labels), labels, "price").index
    runs = priced_runs(results, labels)
    plain, treated = runs[baseline].loc[seeds], runs[cell].loc[seeds]
    effect = contrast(treated, plain, "price")
    before, after = mean_interval(plain["price"]), mean_interval(treated["price"])
    both, market = pd.concat([plain, treated]), results.stored.market(cell)
    nash = market.nash.realized_price
    is_trained = (plain["cut_short"] | treated["cut_short"]).mean() <= MOST_CUT_SHORT
    least = before.low if before.n > 1 else before.mean  # a gap must exceed noise and rounding
    has_gap = is_trained and least > max(nash, nash_on_grid(market)) + ROUNDING
    return Comparison(
        pairs=effect.estimate.n,
        baseline=before.mean,
        order_book=after.mean,
        difference=effect.estimate.mean,
        ci95=(effect.estimate.low, effect.estimate.high),
        gap_closed=-effect.estimate.mean / (before.mean - nash) if has_gap else math.nan,
        nash=nash,
        monopoly=market.monopoly.realized_price,
        percent_over_nash=(_percent_over(before.mean, nash), _percent_over(after.mean, nash)),
        medians=(before.median, after.median),
        sds=(before.sd, after.sd),
        mechanism=market.mechanism.name,
        verdict=effect.verdict,
        reason=effect.reason,
        convergence=Convergence.of(both),
        long_run=(float(plain["long_run_price"].mean()), float(treated["long_run_price"].mean())),
        long_run_parted=long_run_parted(both, market),
    )


def _percent_over(price: float, nash: float) -> float:
    """NaN for a Nash price of zero, which identical goods with no cost have."""
    return 100 * (price / nash - 1) if nash > ROUNDING else math.nan


class Placement:
    """Fresh pairs beside the shipped pairs of the same design.

    Attributes:
        study: The shipped study's name.
        comparison: What its pairs show. `own` is the same for the fresh pairs.
        shipped: Its prices by seed, as `paired` gives them. `fresh` is the same for the user's.
    """

    def __init__(self, results: Results, shipped: Results) -> None:
        self.study, self.comparison, self.own = shipped.name, compare(shipped), compare(results)
        self.shipped = paired(shipped.prices(), arms(shipped, None), "price")
        self.fresh = paired(results.prices(), arms(results, None), "price")

    def finding(self) -> list[str]:
        """Both results as paragraphs. The fresh pairs lead only if they settle the question."""
        verdict, *details = self.own.finding()
        if self.own.verdict != INCONCLUSIVE:
            shipped = " ".join([self._shipped_figures(), *self._repeats()])
            return [verdict, " ".join(details), shipped]
        own, differences = self.own, self.shipped["difference"]
        yours = (
            f"In your {counted(own.pairs, 'pair')}, buyers pay {own.baseline:.4f} and "
            f"{own.order_book:.4f}, a difference of {own.difference:+z.4f}; single shipped pairs "
            f"range from {differences.min():+z.4f} to {differences.max():+z.4f}. Alone, yours is "
            f"inconclusive: {own.reason}."
        )
        return [
            f"{self.comparison.finding()[0]} {self._shipped_figures()} The book rewards a deep "
            "price cut with a block of buyers. A pair is one seed, trained without it and with it.",
            " ".join([yours, *self._repeats()]),
        ]

    def _shipped_figures(self) -> str:
        shipped, (low, high) = self.comparison, self.comparison.ci95
        return (
            f"In the {shipped.pairs} pairs that ship already trained, buyers pay "
            f"{shipped.baseline:.4f} without the book and {shipped.order_book:.4f} with it, a "
            f"difference of {shipped.difference:+z.4f} (95% confidence interval {low:+z.4f} to "
            f"{high:+z.4f}). The competitive (Nash) price is {shipped.nash:.4f}."
        )

    def _repeats(self) -> list[str]:
        """A run depends only on its settings and seed, so a fresh pair may be a shipped one."""
        fresh, shipped = self.fresh.align(self.shipped, join="inner", axis=0)
        seeds = fresh.index[np.isclose(fresh, shipped, rtol=0, atol=1e-9).all(axis=1)]
        if seeds.empty:
            return []
        which = counted(len(seeds), "seed") if len(seeds) > 1 else f"seed {seeds[0]}"
        return [f"Your training reproduced {which} as shipped, so that is no new evidence."]


def among_shipped(results: Results) -> Placement | None:
    """Place a study among the shipped pairs, if it is one of their designs with fewer seeds."""
    keys = {entry.key for entry in results.stored.entries.values()}
    for shipped in map(_shipped_design, ("symmetric", "heterogeneous")):
        if keys == {entry.key for entry in shipped.stored.entries.values()}:
            cells_by_seed = results.prices()["seed"].value_counts()
            if 0 < (cells_by_seed == 2).sum() < len(shipped.stored.entry("baseline").seeds):
                return Placement(results, shipped)
    return None
