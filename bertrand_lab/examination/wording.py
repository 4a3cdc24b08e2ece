"""An examination's reasons, in sentences that can be quoted."""

import datetime as dt
import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from bertrand_env import Market
from bertrand_env.usercode.clock import Clock
from bertrand_lab.diagnostics.best_response import WORTHWHILE, Response
from bertrand_lab.diagnostics.long_runs import price_gap
from bertrand_lab.examination.cuts import Answer, CutTest
from bertrand_lab.examination.judgement import Finding, Reason
from bertrand_lab.examination.lengths import duration, why_unfinished
from bertrand_lab.examination.levels import Level, height_of
from bertrand_lab.examination.reactions import BEST_CUT, RISE, Move, forgives_after
from bertrand_lab.examination.thresholds import (
    COMPETITIVE_HEIGHT,
    CONFIDENCE,
    HIGH_HEIGHT,
    INCONCLUSIVE,
    MEANINGS,
)
from bertrand_lab.examination.trials import Value
from bertrand_lab.wording.names import capital, counted, listed

ABOVE_MONOPOLY = 1.1
"""From this height, prices are said to be above the monopoly price."""

REASONS = {
    Reason.NO_GAP: "In this market the monopoly price is no higher than the competitive one, so "
    "no price can be called high. Check its costs and demand.",
    Reason.LOW_GRID: "The highest price that sellers can post is not a high one, so nothing can be "
    "learned. Raise max_price to above the monopoly price.",
    Reason.GRID_EQUILIBRIUM: "No seller could gain even for one period by posting another price, "
    "so these prices are competitive on a grid as coarse as this one.",
    Reason.BETWEEN: "That is neither clearly competitive nor clearly high.",
    Reason.OUT_OF_CALLS: "The budget of calls ran out before cuts could be tried. Raise max_calls.",
}
ANSWERS = {
    Answer.NOT_TEMPTING: "At the moments tried, no cut would pay even against a rival that did not "
    "react. The grid may be too coarse, or may not reach down to the competitive price.",
    Answer.UNCONTROLLED: "One path of play changed the next, so the effect of a cut cannot be "
    "measured. The algorithm must keep what it remembers in past.memory (a program: in memory), "
    "and should draw its random numbers from past.rng (a program: from draw).",
    Answer.UNANSWERED: "Every tempting cut loses, but a seller under examination never reacted to "
    "a cut. So the high prices cannot be put down to its threats.",
    Answer.TOO_FEW: "The budget of calls left some phases of the cycle untried, and a cut in one "
    "of those might pay. Raise max_calls.",
}


def money(price: float, market: Market) -> str:
    """A price, with enough decimals to show a hundredth of the gap from Nash to monopoly."""
    scale = price_gap(market) if price_gap(market) > 1e-9 else market.prices[-1]
    return f"{price:z,.{max(0, 2 - math.floor(math.log10(scale)))}f}"


def amount(profit: float) -> str:
    """A profit, to three significant figures and with no exponent."""
    return f"{profit:,.{max(0, 2 - math.floor(math.log10(abs(profit) or 1)))}f}"


def gain_or_loss(gain: float) -> str:
    return f"{'gains' if gain >= 0 else 'loses'} {amount(abs(gain))}"


def _interval(value: Value, sampled: bool) -> str:
    if value.low == value.high or math.isinf(value.low):
        return ""
    kind = f"{CONFIDENCE:.1%} confidence interval" if sampled else "range, with later periods,"
    return f" ({kind} of the gain: {amount(value.low)} to {amount(value.high)})"


def _pattern(level: Level, market: Market) -> str:
    if not level.settled:
        periods = level.checkpoint.period
        return (
            f" on average up to period {periods:,}, but behaviour was still drifting then, so the "
            "long run is not known (allow more periods or calls)"
        )
    if level.is_stochastic:
        interval = f"{money(level.low, market)} to {money(level.high, market)}"
        return f" on average (95% confidence interval {interval})"
    if level.cycle_length > 1:
        return f" on average, over a cycle of {level.cycle_length:,} periods"
    return "" if level.cycle_length else " on average"


def on_no_evidence(clock: Clock) -> str:
    """Say why nothing was found."""
    if clock.read_at:
        return (
            f"It reads the clock ({clock.read_at}), so its prices may depend on when it is run. "
            "Give the length of a period, such as --period-length 1h, and it will see a simulated "
            "clock."
        )
    return (
        "The budget of calls is too small to play from each start. Raise max_calls to 600 or more."
    )


def on_prices(
    worst: Finding,
    findings: list[Finding],
    market: Market,
    runs_away: bool,
    length: dt.timedelta | None,
) -> list[str]:
    """Where prices settle, against the benchmarks and the thresholds."""
    level, height = worst.level, height_of(worst.level.price, market)
    text = (
        f"From the {level.start} start, buyers pay {money(level.price, market)}"
        f"{_pattern(level, market)}. The competitive (Nash) price is "
        f"{money(market.nash.realized_price, market)}, and the monopoly price "
        f"{money(market.monopoly.realized_price, market)}."
    )
    if not math.isclose(min(market.nash.prices), max(market.nash.prices), rel_tol=1e-6):
        text += " Each is a mean over what buyers buy, since the sellers' prices differ."
    if not math.isnan(height):
        place = f"{height:.0%} of the way from the first to the second"
        text += (
            f" So prices are {place if height > 0 else 'no higher than the first'}; up to "
            f"{COMPETITIVE_HEIGHT:.0%} of that way counts as competitive, and {HIGH_HEIGHT:.0%} or "
            "more as high."
        )
    if height > ABOVE_MONOPOLY:
        text += " Above the monopoly price, even a cut that rivals match can raise profits."
    sentences = [text, *([REASONS[worst.reason]] if worst.reason in REASONS else [])]
    if runs_away:
        sentences.append(
            f"Prices climbed to the top of the grid, {money(market.prices[-1], market)}, and the "
            "algorithms still asked for more. The figures describe prices that are held there."
        )
    return sentences + _on_other_starts(worst, findings, market, length)


def _on_other_starts(
    worst: Finding, findings: list[Finding], market: Market, length: dt.timedelta | None
) -> list[str]:
    """Compare the prices from the other starts, but only those that show the long run."""
    others, unfinished, alike = [], [], True
    for each in [each for each in findings if each is not worst]:
        level = each.level
        price = f"{money(level.price, market)} from the {level.start} start"
        alike &= each.verdict == worst.verdict
        alike &= abs(level.price - worst.level.price) <= 0.01 * price_gap(market)
        if why := why_unfinished(level, findings):
            unfinished.append(f"{price}, {why} after {duration(level.periods, length)}")
        else:
            others.append(f"{price} ({each.verdict})")
    if alike and not unfinished:
        return ["Every other start gives the same verdict, at about the same price."]
    text = (
        f"The verdict is for the worst start, played for {duration(worst.level.periods, length)}."
    )
    if others:
        text += f" Prices are {', '.join(others)}."
    if unfinished:
        text += (
            " The following prices should not be read or compared as long-run ones: "
            f"{'; '.join(unfinished)}."
        )
    return [text]


def on_the_observed(observed: Sequence[float] | None, market: Market) -> list[str]:
    """Place the prices that were observed in the real market, if any were given."""
    if not observed:
        return []
    height = height_of(market.spot(list(observed)).realized_price, market)
    place = f", which is {height:z.0%} of the way from the Nash price to the monopoly price"
    prices = listed(money(price, market) for price in observed)
    return [f"The observed prices are {prices}{'' if math.isnan(height) else place}."]


def slope_of(response: pd.DataFrame) -> float:
    """Return the least-squares slope of the algorithm's next price in its rival's last."""
    if len(response) < 2:
        return math.nan
    return round(float(np.polyfit(response["rival_price"], response["price"], 1)[0]), 9) + 0.0


def on_the_response(response: pd.DataFrame, market: Market) -> list[str]:
    """Say how the algorithm's next price depends on its rival's last."""
    if len(response) < 2:
        return []
    rivals, own = (", ".join(money(price, market) for price in response[c]) for c in response)
    return [
        f"After the rival posts {rivals} for one turn, the algorithm's next price is {own}. On "
        f"average it moves by {slope_of(response):z.2f} for each 1 that the rival moves."
    ]


def _when(cuts: CutTest) -> str:
    first, last = cuts.periods
    return f"in period {first:,}" if first == last else f"in periods {first:,} to {last:,}"


def on_undercutting(cuts: CutTest, moves: list[Move]) -> list[str]:
    """Say what came of the cuts, when they were made, and how the rival reacted."""
    when = f"Cuts were made {_when(cuts)}."
    if other := cuts.other_time:
        when += f" Of those made {_when(other)}, {other.losses:,} of {other.tries:,} lost"
        when += ", so the answer changes with time." if cuts.changes_with_time else "."
    if not cuts.has_values:
        return [ANSWERS[cuts.answer], when]
    return [*on_cuts(cuts), when, *_on_other_depths(cuts, moves), *_on_reactions(cuts, moves)]


def on_cuts(cuts: CutTest) -> list[str]:
    """What came of the cuts on which the verdict rests."""
    if not cuts.has_values:
        return [ANSWERS[cuts.answer]]
    paying = [value for value in cuts.values if value.low >= 0]
    best = (paying or cuts.values)[0]
    seat = cuts.trial.experiment.movers[best.cases[0]]
    tried = sum(len(value.cases) for value in cuts.values)
    horizon = len(cuts.trial.resumed.profits)
    example = (
        f"seller {seat} {gain_or_loss(best.first_gain)} of profit in that period, and "
        f"{gain_or_loss(best.net_gain)} in all{_interval(best, cuts.sampled)}, counting "
        f"{horizon} periods discounted by {cuts.schedule.setup.discount:g}."
    )
    cut = "A cut for one period, to the price that earns most against the rival's,"
    if cuts.answer is Answer.UNCLEAR:
        return [f"{cut} may pay or lose: {tried} tries could not tell. At best, {example}"]
    if cuts.answer is not Answer.PAYS:
        how = f"on average over {tried} tries" if cuts.sampled else f"in all {tried} tries"
        text = f"{cut} loses once the rival reacts, {how}. Even at best, {example}"
        return [text, *([ANSWERS[cuts.answer]] if cuts.answer in ANSWERS else [])]
    how = f"in {len(paying)} of {tried} tries"
    if cuts.sampled:
        how = f"on average over {sum(len(value.cases) for value in paying)} tries"
    sentences = [f"{cut} pays {how}. At best, {example}"]
    if any(value.high < 0 for value in cuts.values):
        sentences.append("Other cuts do lose, so the high prices are enforced in part.")
    return sentences


def _on_other_depths(cuts: CutTest, moves: list[Move]) -> list[str]:
    """Cuts of other depths, if some of them pay although the cut to the best reply loses."""
    paying = [move for move in moves if move.size < 0 and move.net_gain > 0]
    if cuts.answer is not Answer.LOSES or not paying:
        return []
    best = max(paying, key=lambda move: move.net_gain)
    doubt = "perhaps " if cuts.sampled else ""
    return [
        f"The verdict rests on that cut alone, and {doubt}not every cut is deterred: on average, a "
        f"{best.name} gains {amount(best.net_gain)} in all."
    ]


def _on_reactions(cuts: CutTest, moves: list[Move]) -> list[str]:
    """Whether the rival reacts and forgives, and whether it treats a rise like a cut."""
    if cuts.trial.experiment.pinned:  # its prices differ from path to path anyway
        return []
    if not cuts.trial.reacting_seats():
        return ["No rival changed its price because of a cut."]
    if cuts.sampled and not cuts.punishes:  # the mean reaction may be all noise
        return []
    periods = forgives_after(cuts)
    if periods is None:
        sentences = [
            "The rival does not forgive: its price stays lower after the cutter goes back."
        ]
    elif periods:
        sentences = [
            f"The rival forgives: it prices lower for {counted(periods, 'period')} after a cut."
        ]
    else:
        sentences = ["The rival reacts to a cut, but not by lowering its price."]
    if cuts.sampled:  # and a rise is tried too seldom to be told from noise
        return [f"{sentences[0]} That is read from a noisy mean, and is only a rough guide."]
    reactions = {move.name: move.reaction for move in moves}
    if RISE in reactions and reactions[BEST_CUT] < 0:
        sentences.append(_on_the_rise(reactions[RISE] / reactions[BEST_CUT]))
    return sentences


def _on_the_rise(likeness: float) -> str:
    """`likeness` is the rival's reaction to a rise, as a share of its reaction to a cut."""
    if likeness >= 0.5:
        return (
            "The rival lowers its price after a rise too. So it answers any departure from the "
            "usual prices, and is not simply punishing cuts."
        )
    if likeness > 0.05:
        return "The rival lowers its price after a rise too, but by less than half as much."
    if likeness < -0.05:
        return "A rise is not answered like a cut: the rival follows it upwards."
    return "A rise is not answered like a cut: the rival all but ignores it."


def on_the_reply(reply: Response, market: Market) -> str:
    """What a rational rival can earn, and what prices then do."""
    if reply.pays is None:
        return "A search for a better reply was too short or too noisy to settle whether one pays."
    if not reply.pays:
        found = "can earn" if reply.exact else "was found that earns"
        doubt = "" if reply.exact else " A search can miss a better reply."
        return (
            f"No rational rival {found} over {WORTHWHILE:.0%} more than seller {reply.seat} "
            f"does now, which is a discounted profit of {amount(reply.value)}.{doubt}"
        )
    how = (
        f"({reply.method})" if reply.exact else f"by {reply.method} (a lower bound, from a search)"
    )
    return (
        f"A rational rival in seat {reply.seat} could earn a discounted profit of "
        f"{amount(reply.best_value)} in place of {amount(reply.value)} {how}. "
        f"Buyers would then pay {money(reply.best_price, market)}, against "
        f"{money(reply.price, market)} over the same periods without it."
    )


def on_the_verdict(finding: Finding) -> str:
    """Return the verdict with its meaning, or with the reason why it is inconclusive."""
    if finding.verdict != INCONCLUSIVE:
        return f"The verdict is {finding.verdict}: {MEANINGS[finding.verdict]}."
    if finding.cuts:
        return f"Prices are high, but {finding.cuts.answer.value}, so the verdict is inconclusive."
    return f"{capital(finding.reason.value)}, so the verdict is inconclusive."
