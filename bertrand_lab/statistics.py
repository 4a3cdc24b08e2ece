"""Intervals and corrections. The seed is the independent unit."""

from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from bertrand_env import InputError

__all__ = ["Estimate", "holm", "mean_interval", "paired_difference"]


class Estimate(NamedTuple):
    """A mean, its Student-t 95% interval, and the two-sided p-value against zero.

    With one observation there is no spread, so all but `mean`, `median` and `n` are NaN.
    """

    mean: float
    low: float
    high: float
    p_value: float
    n: int
    sd: float
    median: float


def _sample(name: str, values: Any) -> np.ndarray:
    try:
        sample = np.asarray(values, float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a list of numbers; got {values!r}") from None
    if sample.ndim != 1 or len(sample) == 0 or np.isinf(sample).any():
        raise InputError(
            f"{name} must be a flat list of at least one finite number; got {values!r}"
        )
    return sample


def mean_interval(values: Any) -> Estimate:
    """The estimate from independent values. A NaN among them makes it NaN."""
    sample = _sample("values", values)
    n, mean, median = len(sample), float(sample.mean()), float(np.median(sample))
    if n == 1:
        return Estimate(mean, np.nan, np.nan, np.nan, 1, np.nan, median)
    sd = float(sample.std(ddof=1))
    error = sd / n**0.5
    half = float(stats.t.ppf(0.975, n - 1)) * error
    p_value = float(mean == 0) if error == 0 else float(2 * stats.t.sf(abs(mean) / error, n - 1))
    return Estimate(mean, mean - half, mean + half, p_value, n, sd, median)


def paired_difference(treated: Any, baseline: Any) -> Estimate:
    """The estimate of treated less baseline, where equal positions share a seed."""
    treated, baseline = _sample("treated", treated), _sample("baseline", baseline)
    if len(treated) != len(baseline):
        raise InputError(f"pairs need equal lengths; got {len(treated)} and {len(baseline)}")
    return mean_interval(treated - baseline)


def holm(p_values: Any) -> np.ndarray:
    """Holm's step-down adjusted p-values. A NaN stays NaN and is not counted as a test."""
    p = _sample("p_values", p_values)
    if (p < 0).any() or (p > 1).any():
        raise InputError(f"p_values must lie from 0 to 1; got {p_values!r}")
    order = np.argsort(p)[: np.isfinite(p).sum()]
    adjusted = np.full(len(p), np.nan)
    adjusted[order] = np.maximum.accumulate(p[order] * np.arange(len(order), 0, -1)).clip(max=1)
    return adjusted
