"""What the answers turn on: the same examination over a range of each uncertain assumption."""

import itertools
from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pandas as pd

from bertrand_env import InputError, Market
from bertrand_env.market.calibration import assumptions_of, refitted
from bertrand_env.settings import check_float, check_list
from bertrand_lab.examination.judgement import Answers

HIGHEST_DISCOUNT = 0.999
LIMITS = {
    "elasticity": (0.01, 1e3),
    "cost": (0, 1e6),
    "no_purchase": (1e-3, 0.999),
    "discount": (0.1, HIGHEST_DISCOUNT),
}
COLUMNS = ("assumption", "value", *Answers._fields)
BISECTIONS = 3

Ranges = Mapping[str, Sequence[float]]


def checked_ranges(market: Market, **ranges: object) -> Ranges:
    """Return the ranges that were given, each as its two ends, by the assumption's name."""
    checked = {}
    for name, ends in ranges.items():
        if ends is None:
            continue
        label = f"{name}_range"
        checked[name] = [check_float(label, end, *LIMITS[name]) for end in check_list(label, ends)]
        if len(checked[name]) != 2:
            raise InputError(f"{label} must be a lowest and a highest value; got {ends!r}")
        if name != "discount" and name not in assumptions_of(market, market.nash.prices):
            raise InputError(f"{label} needs logit demand, and this is {market.demand.name!r}")
    return checked


def vary(
    answer: Callable[[Market, float], Answers],
    market: Market,
    discount: float,
    found: Answers,
    ranges: Ranges,
    observed: Sequence[float],
) -> pd.DataFrame:
    """Return the answers at both ends of each range, and by bisection near where they flip.

    Args:
        answer: Examines the sellers in a market, at a discount.
        market: The market as assumed.
        discount: The discount as assumed.
        found: The answers under those assumptions.
        ranges: What to vary, one assumption at a time.
        observed: The prices at which every market keeps the other assumptions.
    """
    rows, assumed = [], assumptions_of(market, observed) | {"discount": discount}
    for name, ends in ranges.items():
        answers = {float(f"{assumed[name]:.6g}"): found}
        values = list(ends)
        for _ in range(1 + BISECTIONS):
            for value in values:
                if value not in answers and name == "discount":
                    answers[value] = answer(market, value)
                elif value not in answers:
                    answers[value] = answer(refitted(market, observed, {name: value}), discount)
            pairs = itertools.pairwise(sorted(answers))
            values = [
                float(np.mean(pair)) for pair in pairs if answers[pair[0]] != answers[pair[1]]
            ]
        rows += [(name, value, *answers[value]) for value in sorted(answers)]
    return pd.DataFrame(rows, columns=COLUMNS, dtype=object).astype({"value": float})
