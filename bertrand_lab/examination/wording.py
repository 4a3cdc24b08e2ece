"""An examination's reasons and limits, in sentences that can be quoted."""

import math

from bertrand_env import Market
from bertrand_env.market.demand import Logit
from bertrand_env.mechanisms import OrderBook
from bertrand_lab.diagnostics.best_response import Response
from bertrand_lab.diagnostics.long_runs import price_gap
from bertrand_lab.examination.cuts import Answer, CutTest, Value
from bertrand_lab.examination.judgement import Finding, Reason
from bertrand_lab.examination.levels import Level, height_of
from bertrand_lab.examination.reactions import BEST_CUT, RISE, Move, forgives_after
from bertrand_lab.examination.thresholds import (
    COMPETITIVE_HEIGHT,
    CONFIDENCE,
    HIGH_HEIGHT,
    INCONCLUSIVE,
)
from bertrand_lab.wording.names import counted, remedy_name

NOT_A_LEGAL_FINDING = (
    "This is evidence about behaviour in a model of the market, not a legal finding. It says "
    "nothing about intent or agreement, and other demand, costs or rivals may give another verdict."
)
NO_RELEARNING = (
    "The remedy was tried on the same sellers. They might be retrained or rewritten once it is in "
    "force; `bertrand compare` trains learners under it."
)
ABOVE_MONOPOLY = 1.1
"""From this height, prices are said to be above the monopoly price."""
WORTH_NOTING = 0.01
"""A reply that earns this share more than the algorithm itself is said to beat it."""

REASONS = {
    Reason.NO_GAP: "In this market the monopoly price is no higher than the competitive one, so "
    "no price can be called high. Check its costs and demand.",
    Reason.LOW_GRID: "The highest price that sellers can post is not a high one, so nothing can be "
    "learned. Raise max_price to above the monopoly price.",
    Reason.UNSETTLED: "Prices were still moving when play stopped, so their long-run level is not "
    "known. Allow more periods or calls.",
    Reason.GRID_EQUILIBRIUM: "No seller could gain even for one period by posting another price, "
    "so these prices are competitive on a grid as coarse as this one.",
    Reason.BETWEEN: "That is neither clearly competitive nor clearly high.",
    Reason.OUT_OF_CALLS: "The budget of calls ran out before cuts could be tried. Raise max_calls.",
}
ANSWERS = {
    Answer.NOT_TEMPTING: "No cut would pay even against a rival that did not react, so enforcement "
    "cannot be tested. The grid may be too coarse, or may not reach down to the competitive price.",
    Answer.UNCONTROLLED: "Two plays with the same start and the same random draws gave different "
    "prices, so the effect of a cut cannot be told from noise. Draw all random numbers "
    "from past.rng (a program: from draw), and keep what it remembers in its memory.",
    Answer.UNANSWERED: "Every tempting cut loses, but a seller under examination never reacted to "
    "a cut. So the high prices cannot be put down to its threats.",
    Answer.TOO_FEW: "The budget of calls left some phases of the cycle untried, and a cut in one "
    "of those might pay. Raise max_calls.",
}


def money(price: float, market: Market) -> str:
    """A price, with enough decimals to show a hundredth of the gap from Nash to monopoly."""
    scale = price_gap(market) if price_gap(market) > 1e-9 else market.prices[-1]
    return f"{price:,.{max(0, 2 - math.floor(math.log10(scale)))}f}"


def amount(profit: float) -> str:
    """A profit, to three significant figures and with no exponent."""
    return f"{profit:,.{max(0, 2 - math.floor(math.log10(abs(profit) or 1)))}f}"


def _gain_or_loss(gain: float) -> str:
    return f"{'gains' if gain >= 0 else 'loses'} {amount(abs(gain))}"


def _interval(value: Value) -> str:
    if value.low == value.high or math.isinf(value.low):
        return ""
    return f" ({CONFIDENCE:.1%} interval of the gain: {amount(value.low)} to {amount(value.high)})"


def _pattern(level: Level, market: Market) -> str:
    if level.is_stochastic:
        interval = f"{money(level.low, market)} to {money(level.high, market)}"
        return f" on average (95% confidence interval {interval})"
    if level.cycle_length > 1:
        return f" on average, over a cycle of {level.cycle_length:,} periods"
    return "" if level.cycle_length else " on average"


def on_prices(worst: Finding, findings: list[Finding], market: Market) -> list[str]:
    """Where prices settle, against the benchmarks and the thresholds."""
    level, height = worst.level, height_of(worst.level.price, market)
    text = (
        f"From the {level.start} start, buyers pay {money(level.price, market)} in the long run"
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
    others = [
        f"{money(each.level.price, market)} from the {each.level.start} start ({each.verdict})"
        for each in findings
        if each is not worst
    ]
    alike = all(
        each.verdict == worst.verdict
        and abs(each.level.price - level.price) <= 0.01 * price_gap(market)
        for each in findings
    )
    if alike:
        return [*sentences, "Every other start gives the same verdict, at about the same price."]
    return [*sentences, f"The verdict is for the worst start. Prices are {', '.join(others)}."]


def on_cuts(cuts: CutTest, discount: float) -> list[str]:
    """What came of the cuts on which the verdict rests."""
    if not cuts.has_values:
        return [ANSWERS[cuts.answer]]
    paying = [value for value in cuts.values if value.low >= 0]
    best = (paying or cuts.values)[0]
    seat = cuts.trial.experiment.movers[best.cases[0]]
    tried = sum(len(value.cases) for value in cuts.values)
    horizon = len(cuts.trial.resumed.profits)
    example = (
        f"seller {seat} {_gain_or_loss(best.first_gain)} of profit in that period, and "
        f"{_gain_or_loss(best.net_gain)} in all{_interval(best)}, counting {horizon} periods "
        f"discounted by {discount:g}."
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


def on_other_depths(cuts: CutTest, moves: list[Move]) -> list[str]:
    """Cuts of other depths, if some of them pay although the cut to the best reply loses."""
    paying = [move for move in moves if move.size < 0 and move.net_gain > 0]
    if cuts.answer is not Answer.LOSES or not paying:
        return []
    best = max(paying, key=lambda move: move.net_gain)
    return [
        f"The verdict rests on that cut alone, and not every cut is deterred: on average, a "
        f"{best.name} gains {amount(best.net_gain)} in all."
    ]


def on_reactions(cuts: CutTest, moves: list[Move]) -> list[str]:
    """Whether the rival reacts and forgives, and whether it treats a rise like a cut."""
    if not cuts.trial.reacting_seats():
        return ["No rival changed its price because of a cut."]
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


def _is_beaten(reply: Response) -> bool:
    return reply.best_value - reply.value > WORTH_NOTING * abs(reply.value) + 1e-12


def on_the_reply(reply: Response, market: Market) -> str:
    """What a rational rival can earn, and what prices then do."""
    if not _is_beaten(reply):
        found = "can earn" if reply.exact else "was found that earns"
        doubt = "" if reply.exact else " A search can miss a better reply."
        return (
            f"No rational rival {found} over {WORTH_NOTING:.0%} more in the last seat than its "
            f"seller does now, which is a discounted profit of {amount(reply.value)}.{doubt}"
        )
    how = (
        f"({reply.method})" if reply.exact else f"by {reply.method} (a lower bound, from a search)"
    )
    return (
        f"A rational rival in the last seat could earn a discounted profit of "
        f"{amount(reply.best_value)} in place of {amount(reply.value)} {how}. "
        f"Buyers would then pay {money(reply.best_price, market)}, against "
        f"{money(reply.price, market)} over the same periods without it."
    )


def _why_inconclusive(finding: Finding) -> str:
    if finding.cuts:
        return ANSWERS.get(finding.cuts.answer, "Noise hides whether a cut would pay.")
    return REASONS[finding.reason]


def on_the_remedy(before: Finding, after: Finding, market: Market) -> str:
    """What the market's mechanism changes, for the same sellers."""
    name = remedy_name(market.mechanism.name)
    same = after.verdict == before.verdict
    old, new = money(before.level.price, market), money(after.level.price, market)
    paid = f"still pay {new}" if old == new else f"pay {new} in place of {old}"
    text = (
        f"With {name}, the verdict {'stays' if same else 'becomes'} {after.verdict}, and from the "
        f"worst start buyers {paid}."
    )
    if after.verdict == INCONCLUSIVE and not same:
        text += f" {_why_inconclusive(after)}"
    surplus = [each.level.consumer_surplus for each in (before, after)]
    if not math.isnan(surplus[0]) and amount(surplus[0]) != amount(surplus[1]):
        text += f" Their surplus goes from {amount(surplus[0])} to {amount(surplus[1])}."
    if before.cuts and after.cuts and INCONCLUSIVE not in (before.verdict, after.verdict):
        text += (
            f" The most profitable cut {_gain_or_loss(after.cuts.values[0].net_gain)} with it, and "
            f"{_gain_or_loss(before.cuts.values[0].net_gain)} without."
        )
    return text


def on_the_terms(market: Market, named_rival: bool) -> list[str]:
    """What the reasons' figures and their "rival" stand for, where that is not plain."""
    sentences = []
    if isinstance(market.demand, Logit):
        sentences.append("Profits and surplus are amounts of money for each potential buyer.")
    if named_rival or market.n_sellers > 2:
        sentences.append(
            'Every seller is made to cut in turn, and "the rival" stands for the mean of the '
            "others, the algorithm included."
        )
    return sentences


def limits_of_the_remedy(market: Market) -> list[str]:
    """What the trial of the market's mechanism takes for granted."""
    limits = [NO_RELEARNING]
    if isinstance(market.mechanism, OrderBook):
        limits.append(
            f"The order book is assumed to commit {market.mechanism.book_share:.0%} of all "
            "potential buyers to its winner, even those who would not otherwise have bought. "
            "That can make a cut far more profitable than it would be with real buyers."
        )
    return limits


def _on_the_moments(cuts: CutTest) -> str:
    moments = cuts.trial.experiment.moments
    text = f"Cuts were made in periods {moments.min():,} to {moments.max():,}"
    if cuts.timed:
        return (
            f"{text}, and where the reaction began or ended. An algorithm with a slower clock may "
            "be weaker at another time."
        )
    return f"{text}. An algorithm that reads a clock may be weaker at another time."


def limits_of_play(worst: Finding, findings: list[Finding], reply: Response | None) -> list[str]:
    """What the plays behind a verdict leave open."""
    periods = min(each.level.periods for each in findings)
    limits = [
        f"Each start was played for {periods:,} periods or more. Behaviour that begins later, or "
        "only from another start, was not seen."
    ]
    cuts = worst.cuts
    if cuts and cuts.phases_tried < cuts.phases:
        limits.append(
            f"Cuts were tried from {cuts.phases_tried} of {cuts.phases:,} phases of the cycle."
        )
    if cuts and cuts.sampled:
        limits.append("Cuts were judged on average, so one that is well timed may do better.")
    if cuts and cuts.answer is Answer.LOSES:
        if not cuts.sampled and not (reply and reply.exact):
            limits.append(_on_the_moments(cuts))
        if reply and _is_beaten(reply):
            limits.append(
                "The verdict is about one cut. A rational rival could still earn more by another "
                "way of pricing, so these prices are not an equilibrium."
            )
    return limits
