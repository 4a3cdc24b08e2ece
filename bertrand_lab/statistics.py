"""Confidence intervals and corrections for multiple tests. The seed is the independent unit."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from bertrand_env import InputError

__all__ = ["Estimate", "holm", "mean_interval", "paired_difference"]

LOWER, HIGHER, INCONCLUSIVE = "lower", "higher", "inconclusive"
ROUNDING = 1e-9


class Estimate(NamedTuple):
    """A mean, and how far it can be trusted.

    With one observation there is no spread, so all but `mean`, `median` and `n` are NaN.

    Attributes:
        mean: The sample's mean.
        low: The lower end of its 95% confidence interval, from Student's t.
        high: The upper end.
        p_value: The two-sided p-value against a true mean of zero.
        n: The number of observations.
        sd: Their standard deviation, with n - 1 as the divisor.
        median: Their median.
    """

    mean: float
    low: float
    high: float
    p_value: float
    n: int
    sd: float
    median: float


def side_of(low: float, high: float, level: float = 0.0) -> str:
    """Return on which side of a level a whole confidence interval lies, or "inconclusive"."""
    if low > level + ROUNDING:
        return HIGHER
    return LOWER if high < level - ROUNDING else INCONCLUSIVE


def _sample(name: str, values: ArrayLike) -> np.ndarray:
    try:
        sample = np.asarray(values, float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a list of numbers; got {values!r}") from None
    if sample.ndim != 1 or len(sample) == 0 or np.isinf(sample).any():
        raise InputError(
            f"{name} must be a flat list of at least one finite number; got {values!r}"
        )
    return sample


def mean_interval(values: ArrayLike) -> Estimate:
    """Estimate a mean, with the interval mean +- t(0.975, n - 1) sd / sqrt(n).

    Args:
        values: Independent observations, such as one for each seed. A NaN makes the estimate NaN.

    Returns:
        The estimate. If all values are equal its interval has no width, which shows only that the
        sample has no spread.
    """
    sample = _sample("values", values)
    n, mean, median = len(sample), float(sample.mean()), float(np.median(sample))
    sd = float(sample.std(ddof=1)) if n > 1 else np.nan
    error = sd / n**0.5
    half = float(stats.t.ppf(0.975, n - 1)) * error
    p_value = float(mean == 0) if error == 0 else float(2 * stats.t.sf(abs(mean) / error, n - 1))
    return Estimate(mean, mean - half, mean + half, p_value, n, sd, median)


def paired_difference(treated: ArrayLike, baseline: ArrayLike) -> Estimate:
    """Estimate the mean of treated less baseline, as a paired t-test does.

    Args:
        treated: One value for each seed.
        baseline: The values of the same seeds, in the same order.

    Returns:
        `mean_interval` of the differences.
    """
    after, before = _sample("treated", treated), _sample("baseline", baseline)
    if len(after) != len(before):
        raise InputError(f"pairs need equal lengths; got {len(after)} and {len(before)}")
    return mean_interval(after - before)


def holm(p_values: ArrayLike) -> np.ndarray:
    """Correct p-values for being tested together, by Holm's step-down method.

    The i-th smallest of m is multiplied by m - i + 1, and raised if need be to keep their order.

    Args:
        p_values: One for each test. A NaN stays NaN, and is not counted as a test.

    Returns:
        The corrected values, in the order given. Rejecting those under 0.05 keeps the probability
        of any false rejection under 5%.
    """
    p = _sample("p_values", p_values)
    if (p < 0).any() or (p > 1).any():
        raise InputError(f"p_values must lie from 0 to 1; got {p_values!r}")
    n_tests = np.isfinite(p).sum()
    smallest_first = np.argsort(p)[:n_tests]  # NaN sorts last
    scaled = p[smallest_first] * np.arange(n_tests, 0, -1)
    adjusted = np.full(len(p), np.nan)
    adjusted[smallest_first] = np.maximum.accumulate(scaled).clip(max=1)
    return adjusted
