"""What a remedy changes, with its uncertainty, in sentences that can be quoted."""

import math
from collections.abc import Callable

import numpy as np

from bertrand_env import Market
from bertrand_lab.examination.judgement import Finding, worst_of
from bertrand_lab.examination.lengths import why_unfinished
from bertrand_lab.examination.levels import Level
from bertrand_lab.examination.thresholds import (
    INCONCLUSIVE,
)
from bertrand_lab.examination.wording import amount, gain_or_loss, money
from bertrand_lab.statistics import HIGHER, LOWER, ROUNDING, Estimate, paired_difference, side_of
from bertrand_lab.wording.names import remedy_name


def change_between(before: Level, after: Level, measure: str) -> Estimate:
    """Estimate the change in a measure of `LongRun`, by pairing paths, which share their draws.

    If one side has more paths, they are averaged in groups. A deterministic path stands for all.
    """
    pairs = min((len(each.runs) for each in (before, after) if each.is_stochastic), default=1)
    samples = [[getattr(run, measure) for run in each.runs] for each in (after, before)]
    groups = [np.resize(each, max(len(each), pairs)).reshape(-1, pairs) for each in samples]
    return paired_difference(*(each.mean(axis=0) for each in groups))


def _on_the_change(before: Level, after: Level, measure: str, show: Callable[[float], str]) -> str:
    """Give a change with its confidence interval, or nothing if it is not random."""
    mean, low, high, *_ = change_between(before, after, measure)
    if not high - low > ROUNDING:
        return ""
    effect = {LOWER: "a fall", HIGHER: "a rise"}.get(side_of(low, high), "no clear effect")
    return (
        f" That is {effect}: the difference is {show(mean)} (95% confidence interval {show(low)} "
        f"to {show(high)})."
    )


def on_the_remedy(without: list[Finding], under: list[Finding], market: Market) -> str:
    """Say what the market's mechanism changes, from the worst start without it and under it."""
    if not (without and under):
        return "The remedy could not be tried."
    before, after = worst_of(without), worst_of(under)
    name = remedy_name(market.mechanism.name)
    same = after.verdict == before.verdict
    old, new = money(before.level.price, market), money(after.level.price, market)
    paid = f"still pay {new}" if old == new else f"pay {new} in place of {old}"
    if not after.level.checkpoint.played.quantities[after.level.periods // 2 :].any():
        paid = f"buy nothing, at posted prices of {new}"
    text = (
        f"With {name}, the verdict {'stays' if same else 'becomes'} {after.verdict}, and from the "
        f"worst start buyers {paid}."
    )
    text += _on_the_change(before.level, after.level, "price", lambda price: money(price, market))
    surplus = [each.level.consumer_surplus for each in (before, after)]
    if not math.isnan(surplus[0]) and amount(surplus[0]) != amount(surplus[1]):
        text += f" Their surplus goes from {amount(surplus[0])} to {amount(surplus[1])}."
        text += _on_the_change(before.level, after.level, "consumer_surplus", amount)
    if any(why_unfinished(each.level, without + under) for each in (before, after)):
        text += (
            f" This may not be the long-run effect: play was stopped after {after.level.periods:,} "
            f"periods with the remedy and {before.level.periods:,} without, perhaps too early."
        )
    if after.verdict == INCONCLUSIVE and not same:
        text += f" Under the remedy, {(after.cuts.answer if after.cuts else after.reason).value}."
    if before.cuts and after.cuts and INCONCLUSIVE not in (before.verdict, after.verdict):
        text += (
            f" The most profitable cut {gain_or_loss(after.cuts.values[0].net_gain)} with it, and "
            f"{gain_or_loss(before.cuts.values[0].net_gain)} without."
        )
    return text
