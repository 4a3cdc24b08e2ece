"""What an examination leaves open, in sentences that can be quoted."""

import datetime as dt

from bertrand_env import Market
from bertrand_env.market.demand import Logit
from bertrand_env.mechanisms import OrderBook
from bertrand_env.usercode.clock import FIRST_PERIOD, Clock
from bertrand_lab.diagnostics import Lineup
from bertrand_lab.diagnostics.best_response import Response
from bertrand_lab.examination.cuts import Answer
from bertrand_lab.examination.judgement import Finding
from bertrand_lab.examination.lengths import as_typed, duration
from bertrand_lab.examination.levels import Setup

NOT_A_LEGAL_FINDING = (
    "This is evidence about behaviour in a model of the market, not a legal finding. It says "
    "nothing about intent or agreement, or about other rivals."
)
UNDER_THE_REMEDY = {
    None: "The same algorithm was started afresh under the remedy, so whatever it learns in play "
    "was learned under that rule. Its owner might still rewrite it once the remedy is in force.",
    True: "The sellers went on learning under the remedy, from where their training had ended. "
    "`bertrand compare` trains new learners with and without it.",
    False: "The remedy was tried on the same trained sellers, with learning off. They might be "
    "retrained once it is in force; `bertrand compare` trains learners under it.",
}
"""By `Examination.learning`, which is None for any algorithm but our own learners."""


def on_the_setting(lineup: Lineup, setup: Setup, clock: Clock, learning: bool | None) -> list[str]:
    """Say whether learning was on, what time it was, and what the reasons' terms stand for."""
    market, sentences = lineup.market, []
    if learning:
        sentences.append("Learning was on: the sellers went on learning throughout.")
    elif learning is False:
        sentences.append(
            "Learning was off: the sellers played the policy that they had learned, so a reaction "
            "that comes only through learning was not seen. Pass learning=True, or --learning."
        )
    if clock.period_length:
        sentences.append(
            f"The clock was simulated: each period lasted {as_typed(clock.period_length)}, from "
            f"{FIRST_PERIOD:%H:%M} UTC on a Monday."
        )
    if isinstance(market.demand, Logit):
        sentences.append("Profits and surplus are amounts of money for each potential buyer.")
    if len(setup.examined) == 1 or market.n_sellers > 2:
        sentences.append(
            'Every seller is made to cut in turn, and "the rival" stands for the mean of the '
            "others, the algorithm included."
        )
    return sentences


def limits_of_the_remedy(market: Market, learning: bool | None) -> list[str]:
    """What the trial of the market's mechanism takes for granted."""
    limits = [UNDER_THE_REMEDY[learning]]
    if isinstance(market.mechanism, OrderBook):
        limits.append(
            f"The order book is assumed to commit {market.mechanism.book_share:.0%} of all "
            "potential buyers to its winner, even those who would not otherwise have bought. "
            "That can make a cut far more profitable than it would be with real buyers."
        )
    return limits


def limits_of_play(
    worst: Finding, findings: list[Finding], reply: Response | None, length: dt.timedelta | None
) -> list[str]:
    """Say what the plays behind a verdict leave open."""
    periods, level = min(each.level.periods for each in findings), worst.level
    limits = [
        f"Each start was played for {duration(periods, length)} or more. Behaviour that begins "
        "later, or only from another start, was not seen."
    ]
    if skipped := level.checkpoint.period - level.periods:
        limits[0] += (
            f" To save calls, the algorithm was told that its prices had repeated for {skipped:,} "
            "more periods. A rule that counts its own calls does not notice that."
        )
    if not reply:
        limits.append("The budget of calls did not cover a search for a better reply.")
    if not (cuts := worst.cuts):
        return limits
    schedule = cuts.schedule
    if cuts.phases_tried < schedule.phases:
        limits.append(
            f"Cuts were tried from {cuts.phases_tried} of {schedule.phases:,} phases of the cycle."
        )
    if schedule.horizon < schedule.full_horizon:
        limits.append(f"A reaction over {schedule.horizon} periods after a cut would not be seen.")
    if cuts.trial.experiment.pinned:
        limits.append(
            "Play cannot be repeated, so paths with and without a cut were compared statistically."
        )
    if cuts.sampled:
        limits.append("Cuts were judged on average, so one that is well timed may do better.")
    elif cuts.answer is Answer.LOSES and schedule.setup.budget.seats:
        timed = "Cuts were also timed to where the reaction began or ended. " if cuts.timed else ""
        limits.append(f"{timed}An algorithm with a slow clock may be weaker at another time.")
    return limits
