"""From the answers to the first two questions to a verdict, for each start and for the worst."""

import contextlib
import enum
import math
from dataclasses import dataclass

import numpy as np

from bertrand_env import Market
from bertrand_env.market.replies import best_reply, profits_by_price
from bertrand_env.market.view import flat_history
from bertrand_lab.diagnostics import Lineup
from bertrand_lab.examination.calls import CallBudget, OutOfCalls
from bertrand_lab.examination.cuts import Answer, CutTest, Schedule, try_cuts
from bertrand_lab.examination.levels import USUAL_STARTS, Level, height_of, levels_of, starts_of
from bertrand_lab.examination.thresholds import (
    COMPETITIVE,
    GRID_EQUILIBRIUM_HEIGHT,
    HIGH_ENFORCED,
    HIGH_HEIGHT,
    HIGH_UNENFORCED,
    INCONCLUSIVE,
    ROUNDING,
    VERDICTS,
)


class Reason(enum.Enum):
    """What a start's verdict rests on."""

    NO_GAP = enum.auto()  # the monopoly price is no higher than the Nash price
    LOW_GRID = enum.auto()  # the grid has no high price to post
    UNSETTLED = enum.auto()
    LOW_PRICES = enum.auto()
    GRID_EQUILIBRIUM = enum.auto()
    BETWEEN = enum.auto()  # neither competitive nor high
    OUT_OF_CALLS = enum.auto()
    CUTS = enum.auto()


@dataclass(frozen=True, eq=False)
class Finding:
    """The `verdict` from one start, its `reason`, the `level` of prices, and any `cuts` tried."""

    verdict: str
    reason: Reason
    level: Level
    cuts: CutTest | None = None


def _is_grid_equilibrium(level: Level, market: Market) -> bool:
    """Whether prices stand still, not far above Nash, where no seller can gain by moving."""
    if level.cycle_length != 1 or height_of(level.price, market) >= GRID_EQUILIBRIUM_HEIGHT:
        return False
    (indices,) = level.cycle()
    prices = [market.prices[index] for index in indices]
    for seat, index in enumerate(indices):
        reply = best_reply(market, prices, seat)
        staying, moving = profits_by_price(market, prices, seat, [index, reply])
        if moving - staying > ROUNDING * sum(market.monopoly.profits):
            return False
    return True


def _on_prices_alone(level: Level, market: Market) -> Finding | None:
    """The finding, unless prices are high and cuts must decide."""
    highest = height_of(market.prices[-1], market)
    if math.isnan(highest):
        return Finding(INCONCLUSIVE, Reason.NO_GAP, level)
    if highest < HIGH_HEIGHT:
        return Finding(INCONCLUSIVE, Reason.LOW_GRID, level)
    if not level.settled:
        return Finding(INCONCLUSIVE, Reason.UNSETTLED, level)
    if level.is_competitive(market):
        return Finding(COMPETITIVE, Reason.LOW_PRICES, level)
    if _is_grid_equilibrium(level, market):
        return Finding(COMPETITIVE, Reason.GRID_EQUILIBRIUM, level)
    return None if level.is_high(market) else Finding(INCONCLUSIVE, Reason.BETWEEN, level)


def _end_alike(one: Level, other: Level) -> bool:
    if one.is_stochastic and other.is_stochastic:
        return one.low <= other.high and other.low <= one.high
    return one.cycle_length > 0 and one.cycle() == other.cycle()


def _cuts_already_tried(level: Level, findings: list[Finding]) -> CutTest | None:
    """Starts share one test if they end in one cycle, or at means whose intervals overlap."""
    alike = (other.cuts for other in findings if other.cuts and _end_alike(level, other.level))
    return next(alike, None)


def findings_of(
    lineup: Lineup, examined: set[int], periods: int, discount: float, budget: CallBudget
) -> list[Finding]:
    """Return the finding from each start, or raise `OutOfCalls` if none can be played."""
    market = lineup.market
    levels = levels_of(lineup, starts_of(lineup), periods, budget)
    if all(level.is_competitive(market) for level in levels):
        # An algorithm that aims above the monopoly price takes even the high start for a cut.
        highest = {"highest": np.array(flat_history(market, market.n_prices - 1))}
        shortest = min(level.periods for level in levels)
        with contextlib.suppress(OutOfCalls):
            levels += levels_of(lineup, highest, shortest, budget)
    findings: list[Finding] = []
    for level in sorted(levels, key=_importance, reverse=True):  # in case the calls run out
        finding = _on_prices_alone(level, lineup.market)
        if finding is None:
            try:
                cuts = _cuts_already_tried(level, findings)
                cuts = cuts or try_cuts(Schedule(lineup, level, discount, budget), examined)
                verdicts = {Answer.LOSES: HIGH_ENFORCED, Answer.PAYS: HIGH_UNENFORCED}
                finding = Finding(verdicts.get(cuts.answer, INCONCLUSIVE), Reason.CUTS, level, cuts)
            except OutOfCalls:
                finding = Finding(INCONCLUSIVE, Reason.OUT_OF_CALLS, level)
        findings.append(finding)
    return sorted(findings, key=lambda finding: levels.index(finding.level))


def _importance(level: Level) -> tuple[bool, float, float]:
    """How starts with one verdict rank: by being no last resort, by price, and by their height."""
    is_last_resort = level.start == "highest"
    price = float(f"{level.price:.9g}")  # so that rounding errors break no tie
    return not is_last_resort, price, USUAL_STARTS.get(level.start, math.inf)


def worst_of(findings: list[Finding]) -> Finding:
    """The finding with the worst verdict."""
    return max(findings, key=lambda each: (VERDICTS.index(each.verdict), _importance(each.level)))
