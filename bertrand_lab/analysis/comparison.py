"""One cell against its baseline: the paper's headline, and its tables of paired diagnostics."""

import math
from dataclasses import dataclass

import pandas as pd

from bertrand_env import InputError, Market
from bertrand_env.settings import check_type
from bertrand_lab.analysis.benchmarks import nash_on_grid
from bertrand_lab.analysis.convergence import Convergence
from bertrand_lab.analysis.evidence import (
    HIGHER,
    INCONCLUSIVE,
    LOWER,
    MOST_CUT_SHORT,
    ROUNDING,
    contrast,
)
from bertrand_lab.analysis.names import capital, counted, remedy_name
from bertrand_lab.analysis.results import Results
from bertrand_lab.analysis.summaries import long_run_parted, long_run_warning, priced_runs
from bertrand_lab.diagnostics.summary import DEVIATION_PARTS
from bertrand_lab.statistics import Estimate, mean_interval

FEW_PAIRS = 20


@dataclass(frozen=True)
class Comparison:
    """What buyers paid with a mechanism and without, over the seeds that both arms have.

    Where a field holds two values, the baseline's is first.

    Attributes:
        pairs: The number of those seeds.
        baseline: The mean price paid with no mechanism.
        order_book: The same with the mechanism, whichever it is.
        difference: The second less the first.
        ci95: Its 95% interval; NaN for one pair.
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
        """The result in plain sentences: the verdict, the figures, then any doubts."""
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
        if 1 < self.pairs < FEW_PAIRS:
            lines.append(
                "With so few pairs the interval is wide or unreliable, since single runs "
                "differ a lot; the paper uses 100."
            )
        return [line for line in lines if line]

    def _difference(self) -> str:
        difference, (low, high) = f"The difference is {self.difference:+.4f}", self.ci95
        if self.pairs == 1:
            return f"{difference}. One pair gives no interval."
        if high - low <= ROUNDING:
            return f"{difference} in every pair."
        return f"{difference}, with a 95% interval of {low:+.4f} to {high:+.4f}."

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


def arms(results: Results, cell: str | None) -> tuple[str, str]:
    """The labels of a baseline and of its cell with a mechanism, by default the main one."""
    check_type("results", results, Results)
    cell = results.stored.main_cell() if cell is None else cell
    if results.stored.is_baseline(cell):
        raise InputError(f"compare needs finished runs with a mechanism, and {cell!r} has none")
    return results.stored.baseline_of(cell), cell


def _no_pairs(labels: tuple[str, str]) -> InputError:
    baseline, treated = labels
    return InputError(f"no seed has finished in both {baseline!r} and {treated!r}")


def paired(table: pd.DataFrame, labels: tuple[str, str], measure: str, *by: str) -> pd.DataFrame:
    """A measure's `baseline` and `treated` values and their `difference`, where both exist.

    Args:
        table: A table of runs, with `cell` and `seed` among its columns.
        labels: The baseline's and the treated cell's, as `arms` gives them.
        measure: The column to pair.
        by: Further columns that tell a seed's cases apart. With the seed, they are the index.
    """
    sides = [table[table["cell"] == label].set_index(["seed", *by])[measure] for label in labels]
    both = pd.concat(sides, axis=1, keys=["baseline", "treated"], join="inner")
    if both.empty:
        raise _no_pairs(labels)
    return both.assign(difference=both["treated"] - both["baseline"])


def by_seed(pairs: pd.DataFrame, column: str = "difference") -> Estimate:
    """The estimate of a column of `paired`, with each seed's cases averaged first."""
    return mean_interval(pairs[column].groupby("seed").mean())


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
    runs = priced_runs(results, labels)
    effect = contrast(runs[cell], runs[baseline], "price") if len(runs) == 2 else None
    if effect is None:
        raise _no_pairs(labels)
    plain, treated = runs[baseline].align(runs[cell], join="inner", axis=0)
    before, after = mean_interval(plain["price"]), mean_interval(treated["price"])
    both, market = pd.concat([plain, treated]), results.stored.market(cell)
    nash = market.nash.realized_price
    is_trained = (plain["cut_short"] | treated["cut_short"]).mean() <= MOST_CUT_SHORT
    has_gap = is_trained and _is_above_nash(before, market)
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


def _is_above_nash(price: Estimate, market: Market) -> bool:
    """Whether a mean exceeds Nash by more than its own noise and the grid's rounding."""
    at_least = price.low if price.n > 1 else price.mean
    return at_least > max(market.nash.realized_price, nash_on_grid(market)) + ROUNDING


def _percent_over(price: float, nash: float) -> float:
    """NaN for a Nash price of zero, which identical goods with no cost have."""
    return 100 * (price / nash - 1) if nash > ROUNDING else math.nan


def channel_table(results: Results, cell: str | None = None) -> pd.DataFrame:
    """The paper's table of forced deviations: how a mechanism changes the value of a price cut.

    Args:
        results: A study's results.
        cell: The label of a cell with a mechanism, as for `compare`.

    Returns:
        A row for each part of a forced cut's value, and a last one for prices from high starts.
        Each has the `baseline` and `treated` means and their `difference`. The interval from `low`
        to `high` takes the seed as the unit; that from `case_low` to `case_high` takes every start
        and deviator as independent, as the paper does. The last columns count the cases and the
        runs whose difference is below zero and above it.
    """
    labels = arms(results, cell)
    forced = results.detail("forced_deviations", labels)
    measures = {part: paired(forced, labels, part, "start", "deviator") for part in DEVIATION_PARTS}
    high = results.detail("high_starts", labels)
    measures["high_start_price"] = paired(high, labels, "price", "start")
    return pd.DataFrame([_channel_row(measure, pairs) for measure, pairs in measures.items()])


def _channel_row(measure: str, pairs: pd.DataFrame) -> dict[str, object]:
    cases = pairs["difference"].round(12)  # equal paths must not count as a sign
    runs = cases.groupby("seed").mean().round(12)
    over_seeds, over_cases = by_seed(pairs), mean_interval(cases)
    row = {"measure": measure, **pairs.mean(), "low": over_seeds.low, "high": over_seeds.high}
    row |= {"case_low": over_cases.low, "case_high": over_cases.high}
    for unit, differences in (("cases", cases), ("runs", runs)):
        row[unit] = len(differences)
        row[f"{unit}_below"] = (differences < 0).sum()
        row[f"{unit}_above"] = (differences > 0).sum()
    return row
