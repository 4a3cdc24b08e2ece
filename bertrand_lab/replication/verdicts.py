"""How a published figure is judged by our runs. The seed is the independent unit."""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from bertrand_lab.analysis.evidence import FEWEST_SEEDS
from bertrand_lab.statistics import HIGHER, INCONCLUSIVE, mean_interval, side_of

TOO_FEW = "too few runs"
INTERVAL_IN_ERRORS = 2 * 1.96  # the width of a 95% interval


@dataclass(frozen=True)
class Published:
    """A figure from a paper, and how exact it is.

    Attributes:
        value: The figure, or NaN if the paper gives only a direction.
        runs: How many runs stand behind it. If that is unknown, we allow it as much error as ours.
        interval: Its 95% confidence interval, if the paper gives one.
        rounding: Half a unit of its last digit.
    """

    value: float
    runs: int | None = None
    interval: tuple[float, float] | None = None
    rounding: float = 5e-5


@dataclass(frozen=True)
class Claim:
    """A published figure beside ours.

    Attributes:
        claim: What is measured, in words.
        paper: The published figure.
        ours: Our estimate, with a 95% confidence interval from `low` to `high`, over `seeds`.
        sign: Whether the effect points the paper's way: "holds", "reversed" or "unclear".
        size: Whether the figures match: "agrees", "differs" or "inconclusive". Each of the two
            verdicts is empty where it does not apply.
        counted: "yes" for a distinct claim about trained sellers, or else why it is not one.
    """

    claim: str
    paper: float
    ours: float
    low: float
    high: float
    seeds: int
    sign: str = ""
    size: str = ""
    counted: str = "yes"

    def uncounted(self, reason: str) -> "Claim":
        """The same claim, kept out of the tally for this reason."""
        return dataclasses.replace(self, counted=f"no: {reason}")


def judge_mean(
    text: str, published: Published, values: ArrayLike, no_effect: float | None = 0.0
) -> Claim:
    """Judge a published mean. The figures match if their difference is within its 95% interval.

    Args:
        text: What is measured.
        published: The paper's figure. With no interval, its runs are taken to vary as ours do.
        values: Our value for each seed.
        no_effect: What the mean would be if there were no effect, or None if nothing would.
    """
    ours = mean_interval(values)
    claim = Claim(text, published.value, ours.mean, ours.low, ours.high, ours.n)
    return _judged_by_error(claim, published, ours.sd / math.sqrt(ours.n), no_effect)


def judge_quantile(
    text: str, published: Published, values: ArrayLike, level: float, no_effect: float | None
) -> Claim:
    """Judge a published quantile, such as the median for a `level` of 0.5, as a mean is judged.

    Our interval runs between two of our own values, with ranks from the binomial distribution.
    """
    ranked = np.sort(np.asarray(values, float))
    below, above = stats.binom.interval(0.95, len(ranked), level)
    low = float(ranked[max(int(below) - 1, 0)])
    high = float(ranked[min(int(above), len(ranked) - 1)])
    ours = float(np.quantile(ranked, level))
    claim = Claim(text, published.value, ours, low, high, len(ranked))
    return _judged_by_error(claim, published, (high - low) / INTERVAL_IN_ERRORS, no_effect)


def judge_spread(text: str, published: Published, values: ArrayLike) -> Claim:
    """Judge a published standard deviation s, as a mean is judged.

    By the delta method, its error is that of the mean squared deviation, over 2s.
    """
    sample = np.asarray(values, float)
    squares = mean_interval((sample - sample.mean()) ** 2)
    spread = mean_interval(sample).sd
    error = squares.sd / math.sqrt(squares.n) / (2 * spread) if spread > 0 else 0.0
    half = INTERVAL_IN_ERRORS / 2 * error
    claim = Claim(text, published.value, spread, spread - half, spread + half, squares.n)
    return _judged_by_error(claim, published, error, None)


def judge_share(
    text: str, published: Published, outcomes: ArrayLike, no_effect: float | None = None
) -> Claim:
    """Judge a published share of runs by Fisher's test. Our interval is Wilson's.

    Args:
        text: What is counted.
        published: The paper's share.
        outcomes: For each seed, whether its run is one of those counted.
        no_effect: What the share would be if there were no effect, or None if nothing would.
    """
    hits = np.asarray(outcomes, bool)
    runs, their_runs = len(hits), published.runs or len(hits)
    share = float(hits.mean())
    low, high = stats.binomtest(int(hits.sum()), runs).proportion_ci(method="wilson")

    def matches(ours: float) -> bool:
        if math.isnan(published.value):
            return False
        rounded = published.value + np.array([-1, 1]) * published.rounding
        count, their_count = round(ours * runs), round(np.clip(ours, *rounded) * their_runs)
        table = [[count, runs - count], [their_count, their_runs - their_count]]
        return bool(stats.fisher_exact(table).pvalue >= 0.05)

    claim = Claim(text, published.value, share, float(low), float(high), runs)
    return _judged(claim, matches(share), no_effect, no_effect is not None and matches(no_effect))


def judge_exact(text: str, published: Published, value: float) -> Claim:
    """Judge a figure that we compute with no runs. It must match to the published rounding."""
    matches = abs(value - published.value) <= published.rounding
    size = "agrees" if matches else "differs"
    return Claim(text, published.value, value, value, value, seeds=0, size=size)


def judge_direction(claim: Claim, above: bool, level: float) -> Claim:
    """Judge only whether a claim's estimate lies `above` a `level`, or else below it."""
    sign = _sign(claim, above, level) if claim.seeds >= FEWEST_SEEDS else TOO_FEW
    return dataclasses.replace(claim, sign=sign, size="")


def _judged_by_error(
    claim: Claim, published: Published, error: float, no_effect: float | None
) -> Claim:
    """Judge an estimate whose standard error is `error`."""
    if published.interval:
        their_error = (published.interval[1] - published.interval[0]) / INTERVAL_IN_ERRORS
    else:
        their_error = error * math.sqrt(claim.seeds / (published.runs or claim.seeds))
    allowed = stats.t.ppf(0.975, claim.seeds - 1) * math.hypot(error, their_error)
    allowed += published.rounding
    matches = abs(claim.ours - published.value) <= allowed
    too_lax = no_effect is not None and abs(no_effect - published.value) <= allowed
    return _judged(claim, matches, no_effect, too_lax)


def _judged(claim: Claim, matches: bool, no_effect: float | None, too_lax: bool) -> Claim:
    """Add the verdicts. The test is `too_lax` if finding no effect would have matched too."""
    if math.isnan(claim.paper):
        return claim
    sign = ""
    if no_effect is not None and claim.paper != no_effect:
        sign = _sign(claim, claim.paper > no_effect, no_effect)
    if claim.seeds < FEWEST_SEEDS:
        return dataclasses.replace(claim, sign=sign and TOO_FEW, size=TOO_FEW)
    if not matches:
        size = "differs"
    elif sign and (too_lax or sign != "holds"):
        size = "inconclusive"
    else:
        size = "agrees"
    return dataclasses.replace(claim, sign=sign, size=size)


def _sign(claim: Claim, above: bool, level: float) -> str:
    """Return whether our confidence interval lies on the paper's side of a level."""
    side = side_of(claim.low, claim.high, level)
    if side == INCONCLUSIVE:
        return "unclear"
    return "holds" if (side == HIGHER) == above else "reversed"
