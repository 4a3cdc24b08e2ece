"""The examination of one set of sellers: the three questions in order, then the remedy."""

import dataclasses
import math

from bertrand_env.mechanisms import Mechanism
from bertrand_lab.diagnostics import Lineup
from bertrand_lab.diagnostics.best_response import Response
from bertrand_lab.diagnostics.long_runs import first_periods
from bertrand_lab.diagnostics.summary import training_warnings
from bertrand_lab.diagnostics.warnings import rounding_warnings
from bertrand_lab.examination import wording
from bertrand_lab.examination.calls import CallBudget, OutOfCalls, metered
from bertrand_lab.examination.cuts import Schedule
from bertrand_lab.examination.judgement import Finding, findings_of, worst_of
from bertrand_lab.examination.levels import PERIODS
from bertrand_lab.examination.reactions import Move, other_moves, rational_reply
from bertrand_lab.examination.result import Examination
from bertrand_lab.examination.seating import Seating
from bertrand_lab.examination.thresholds import INCONCLUSIVE

TOO_FEW_CALLS = (
    "The budget of calls is too small to play the long run from each start. Raise max_calls: "
    "30,000 is usually enough for two sellers whose prices settle quickly."
)
CUT_SHORT = "The budget of calls ran out, so other cuts or a rational rival were not tried."


class Examiner:
    """Puts the questions to one seating of sellers, within one budget of calls."""

    def __init__(
        self, seating: Seating, periods: int | None, discount: float, meter: CallBudget
    ) -> None:
        self.seating, self.discount, self.meter = seating, discount, meter
        self.periods = periods or first_periods(seating.lineup, PERIODS)

    def findings(self, lineup: Lineup) -> list[Finding]:
        """The finding from each start; none if the budget does not cover the long runs."""
        try:
            return findings_of(
                lineup, self.seating.examined, self.periods, self.discount, self.meter
            )
        except OutOfCalls:
            return []

    def examination(self) -> Examination:
        """The verdict with no mechanism, and what the market's mechanism changes if it has one."""
        market = self.seating.lineup.market
        with metered(self.seating.lineup, self.meter) as lineup:
            plain = Lineup(lineup, market.with_mechanism(None))
            # Verdicts come before details, in case the calls run out.
            findings = self.findings(plain)
            remedied = None if type(market.mechanism) is Mechanism else self.findings(lineup)
            found = self._explained(plain, findings)
            if remedied is None:
                return found
            remedy = self._explained(lineup, remedied)
        change = "The budget of calls did not cover the remedy."
        if found.worst and remedy.worst:
            change = wording.on_the_remedy(found.worst, remedy.worst, market)
        return dataclasses.replace(
            found,
            reasons=[*found.reasons, change],
            limits=[*found.limits, *wording.limits_of_the_remedy(market)],
            remedy=remedy,
            calls=self.meter.calls,
        )

    def _explained(self, lineup: Lineup, findings: list[Finding]) -> Examination:
        """Add the details from the worst start, and put it all in words."""
        worst = worst_of(findings) if findings else None
        moves: list[Move] = []
        reply: Response | None = None
        reasons, limits = [TOO_FEW_CALLS], [wording.NOT_A_LEGAL_FINDING]
        if worst:
            cuts, schedule = worst.cuts, Schedule(lineup, worst.level, self.discount, self.meter)
            reasons = wording.on_prices(worst, findings, lineup.market)
            reasons += wording.on_cuts(cuts, self.discount) if cuts else []
            is_plain = type(lineup.market.mechanism) is Mechanism
            try:
                if cuts and cuts.has_values and is_plain:
                    moves = other_moves(schedule, cuts, self.discount)
                reply = rational_reply(schedule, cuts, self.discount)
            except OutOfCalls:
                limits.append(CUT_SHORT)
            if cuts and cuts.has_values:
                reasons += wording.on_other_depths(cuts, moves)
                reasons += wording.on_reactions(cuts, moves)
            reasons += [wording.on_the_reply(reply, lineup.market)] if reply else []
            limits += wording.limits_of_play(worst, findings, reply)
            named_rival = self.seating.examined != set(lineup.seats)
            limits += wording.on_the_terms(lineup.market, named_rival)
        return Examination(
            name=self.seating.name,
            verdict=worst.verdict if worst else INCONCLUSIVE,
            price=worst.level.price if worst else math.nan,
            profit_gain=worst.level.profit_gain if worst else math.nan,
            reasons=reasons,
            limits=limits + training_warnings(lineup) + rounding_warnings(lineup),
            remedy=None,
            calls=self.meter.calls,
            market=lineup.market,
            discount=self.discount,
            findings=findings,
            moves=moves,
            reply=reply,
        )
