"""From the evidence to a verdict for each start, and to the three answers."""

import enum
import math
from dataclasses import dataclass
from typing import NamedTuple

from bertrand_env import Market
from bertrand_env.market.replies import best_reply, profits_by_price
from bertrand_lab.diagnostics.best_response import Response
from bertrand_lab.diagnostics.long_runs import PARTING, price_gap
from bertrand_lab.examination.calls import OutOfCalls
from bertrand_lab.examination.cuts import Answer, CutTest, try_cuts
from bertrand_lab.examination.levels import USUAL_STARTS, Level, Setup, height_of
from bertrand_lab.examination.schedule import Schedule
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

    NO_GAP = "the monopoly price is no higher than the competitive one"
    LOW_GRID = "the grid has no high price to post"
    UNSETTLED = "behaviour was still drifting when play stopped"
    LOW_PRICES = "prices are low"
    GRID_EQUILIBRIUM = "prices are an equilibrium of a coarse grid"
    BETWEEN = "prices are neither clearly competitive nor clearly high"
    OUT_OF_CALLS = "the budget of calls ran out before cuts could be tried"
    CUTS = "prices are high, so cuts decide"


@dataclass(frozen=True, eq=False)
class Finding:
    """The `verdict` from one start, its `reason`, the `level` of prices, and any `cuts` tried."""

    verdict: str
    reason: Reason
    level: Level
    cuts: CutTest | None = None


class Answers(NamedTuple):
    """The verdict, and the answers to the three questions, each None if it is unsettled."""

    verdict: str = INCONCLUSIVE
    raises_prices: bool | None = None
    punishes_cuts: bool | None = None
    deviation_pays: bool | None = None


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
    if not level.settled and not level.is_high(market):
        return Finding(INCONCLUSIVE, Reason.UNSETTLED, level)
    if level.is_competitive(market):
        return Finding(COMPETITIVE, Reason.LOW_PRICES, level)
    if _is_grid_equilibrium(level, market):
        return Finding(COMPETITIVE, Reason.GRID_EQUILIBRIUM, level)
    return None if level.is_high(market) else Finding(INCONCLUSIVE, Reason.BETWEEN, level)


def _end_alike(one: Level, other: Level) -> bool:
    if one.cycle_length or other.cycle_length:
        return one.cycle() == other.cycle()
    margin = PARTING * price_gap(one.checkpoint.lineup.market) * (not one.settled)
    return one.low - margin <= other.high and other.low <= one.high + margin


def _cuts_already_tried(level: Level, findings: list[Finding]) -> CutTest | None:
    """Starts share one test if they end in one cycle, or at means whose intervals overlap."""
    alike = (other.cuts for other in findings if other.cuts and _end_alike(level, other.level))
    return next(alike, None)


def findings_of(levels: list[Level], setup: Setup) -> list[Finding]:
    """Return the finding from each start."""
    findings: list[Finding] = []
    for level in sorted(levels, key=importance, reverse=True):  # in case the calls run out
        finding = _on_prices_alone(level, level.checkpoint.lineup.market)
        if finding is None and not setup.details and HIGH_ENFORCED in {f.verdict for f in findings}:
            finding = Finding(INCONCLUSIVE, Reason.OUT_OF_CALLS, level)  # it could be no worse
        if finding is None:
            try:
                cuts = _cuts_already_tried(level, findings) or try_cuts(Schedule(level, setup))
                verdicts = {Answer.LOSES: HIGH_ENFORCED, Answer.PAYS: HIGH_UNENFORCED}
                finding = Finding(verdicts.get(cuts.answer, INCONCLUSIVE), Reason.CUTS, level, cuts)
            except OutOfCalls:
                finding = Finding(INCONCLUSIVE, Reason.OUT_OF_CALLS, level)
        findings.append(finding)
    return sorted(findings, key=lambda finding: levels.index(finding.level))


def importance(level: Level) -> tuple[bool, float, float, float]:
    """Return how starts with one verdict rank. Of those that drift, the longest played is first."""
    is_last_resort, played = level.start == "highest", math.inf if level.settled else level.periods
    price = float(f"{level.price:.9g}")  # so that rounding errors break no tie
    return not is_last_resort, played, price, USUAL_STARTS.get(level.start, math.inf)


def _raises_prices(finding: Finding) -> bool | None:
    """Whether prices climb from this start to a high level; None if that is unsettled."""
    level, lineup = finding.level, finding.level.checkpoint.lineup
    first = lineup.market.spot(lineup.prices[level.history[-1]].tolist()).realized_price
    if finding.verdict == COMPETITIVE or (level.settled and level.high <= first * (1 + ROUNDING)):
        return False
    return True if level.is_high(lineup.market) else None


def worst_of(findings: list[Finding]) -> Finding:
    """The finding with the worst verdict."""
    return max(findings, key=lambda each: (VERDICTS.index(each.verdict), importance(each.level)))


def answers_of(findings: list[Finding], reply: Response | None) -> Answers:
    """Return the answers. The first is from the competitive start, and the rest from the worst."""
    if not findings:
        return Answers()
    worst = worst_of(findings)
    cuts, pays = worst.cuts, reply.pays if reply else None
    pays = True if cuts and cuts.one_is_worthwhile else pays
    punishes = cuts.punishes if cuts else None
    return Answers(worst.verdict, _raises_prices(findings[0]), punishes, pays)
