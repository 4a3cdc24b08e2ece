"""The examination of one set of sellers: who sits where, the questions, and the remedy."""

import dataclasses
import math
import os
from collections.abc import Sequence
from typing import Any

from bertrand_env import Market, Policy, Seller, make_market
from bertrand_env.sellers.base import Wrapper
from bertrand_env.sellers.catalogue import home_markets, load_seller, make_sellers
from bertrand_env.sellers.real_prices import TIMEOUT
from bertrand_lab.diagnostics import Lineup
from bertrand_lab.diagnostics.best_response import Response
from bertrand_lab.diagnostics.lineup import DISCOUNT
from bertrand_lab.diagnostics.long_runs import first_periods
from bertrand_lab.diagnostics.warnings import seller_warnings, start_recording
from bertrand_lab.examination import wording
from bertrand_lab.examination.calls import CallBudget, OutOfCalls, metered
from bertrand_lab.examination.cuts import Schedule
from bertrand_lab.examination.judgement import Finding, findings_of, worst_of
from bertrand_lab.examination.levels import PERIODS
from bertrand_lab.examination.reactions import Move, other_moves, rational_reply
from bertrand_lab.examination.result import Examination
from bertrand_lab.examination.thresholds import INCONCLUSIVE

TOO_FEW_CALLS = (
    "The budget of calls is too small to play the long run from each start. Raise max_calls: "
    "30,000 is usually enough for two sellers whose prices settle quickly."
)
CUT_SHORT = "The budget of calls ran out, so other cuts or a rational rival were not tried."


CENT = 0.01


def _each(source: object) -> list[object]:
    return list(source) if isinstance(source, list | tuple) else [source]


def default_market(sources: Sequence[Policy | Seller | str]) -> Market:
    """Where these loaded sellers play if no market is given.

    That is the market in which one of them was trained. Otherwise it is the paper's with no
    mechanism, in cents if a seller works in real prices: on 15 prices, rounding would turn an
    undercut of a cent into a match.
    """
    if homes := home_markets(sources):
        return homes[0]
    if any(isinstance(each, Seller) and each.traits.real_prices for each in sources):
        return make_market(order_book=False, tick=CENT)
    return make_market(order_book=False)


def _name_of(source: object) -> str:
    if isinstance(source, list | tuple):
        return " and ".join(map(_name_of, source))
    if isinstance(source, str | os.PathLike):
        return str(source)
    if isinstance(source, Policy | Lineup):
        return "these sellers"
    if isinstance(source, Wrapper):
        return _name_of(source.seller)
    return str(getattr(source, "name", None) or getattr(source, "__name__", type(source).__name__))


class Examiner:
    """Seats some sellers, and puts the questions to them. The arguments are those of `examine`.

    Attributes:
        lineup: The sellers, in the market as given.
        examined: The seats that hold `source`: all, or only the first if there is a `rival`.
    """

    def __init__(
        self,
        source: object,
        market: Market | None = None,
        rival: object = None,
        seed: int = 0,
        discount: float = DISCOUNT,
        periods: int | None = None,
        timeout: float | None = None,
        budget: CallBudget | None = None,
    ) -> None:
        name = _name_of(source)
        if isinstance(source, Lineup):
            sources: list[Any] = [source]
            market = market or source.market
        else:
            sources = [load_seller(each, timeout or TIMEOUT) for each in _each(source)]
        rivals = [] if rival is None else [load_seller(r, timeout or TIMEOUT) for r in _each(rival)]
        market = market or default_market([*sources, *rivals])
        # "dqn" must be one seller with and without a remedy, so names are read with no mechanism.
        plain = market.with_mechanism(None)
        lineup = Lineup(sources if isinstance(source, list | tuple) else sources[0], plain, seed)
        examined = set(lineup.seats)
        if rival is not None:
            for_the_seats = rivals[0] if len(rivals) == 1 else rivals
            lineup.sellers[1:] = make_sellers(
                "rival", for_the_seats, plain, lineup.seats[1:]
            ).values()
            examined, name = {0}, f"{name}, against {_name_of(rival)}"
        elif not isinstance(sources[0], Policy | Lineup) and len(sources) == 1:
            name += ", against copies of itself"
        for algorithm in lineup.algorithms:
            algorithm.timeout = timeout or algorithm.timeout
        start_recording(lineup)
        self.lineup, self.examined, self.name = Lineup(lineup, market), examined, name
        self.discount, self.budget = discount, budget or CallBudget()
        self.periods = periods or first_periods(lineup, PERIODS)

    def worst_finding(self) -> Finding:
        """Return the verdict alone, under whatever mechanism the market has."""
        with metered(self.lineup, self.budget) as lineup:
            return worst_of(self.findings(lineup))

    def findings(self, lineup: Lineup) -> list[Finding]:
        """The finding from each start; none if the budget does not cover the long runs."""
        try:
            return findings_of(lineup, self.examined, self.periods, self.discount, self.budget)
        except OutOfCalls:
            return []

    def examination(self) -> Examination:
        """The verdict with no mechanism, and what the market's mechanism changes if it has one."""
        market = self.lineup.market
        with metered(self.lineup, self.budget) as lineup:
            plain = Lineup(lineup, market.with_mechanism(None))
            # Verdicts come before details, in case the calls run out.
            findings = self.findings(plain)
            remedied = None if lineup.is_plain else self.findings(lineup)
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
            calls=self.budget.calls,
        )

    def _explained(self, lineup: Lineup, findings: list[Finding]) -> Examination:
        """Add the details from the worst start, and put it all in words."""
        worst = worst_of(findings) if findings else None
        moves: list[Move] = []
        reply: Response | None = None
        reasons, limits = [TOO_FEW_CALLS], [wording.NOT_A_LEGAL_FINDING]
        if worst:
            cuts, schedule = worst.cuts, Schedule(lineup, worst.level, self.discount, self.budget)
            reasons = wording.on_prices(worst, findings, lineup.market)
            reasons += wording.on_cuts(cuts, self.discount) if cuts else []
            try:
                if cuts and cuts.has_values and lineup.is_plain:
                    moves = other_moves(schedule, cuts)
                reply = rational_reply(schedule, cuts)
            except OutOfCalls:
                limits.append(CUT_SHORT)
            if cuts and cuts.has_values:
                reasons += wording.on_other_depths(cuts, moves)
                reasons += wording.on_reactions(cuts, moves)
            reasons += [wording.on_the_reply(reply, lineup.market)] if reply else []
            limits += wording.limits_of_play(worst, findings, reply)
            named_rival = self.examined != set(lineup.seats)
            limits += wording.on_the_terms(lineup.market, named_rival)
        return Examination(
            name=self.name,
            verdict=worst.verdict if worst else INCONCLUSIVE,
            price=worst.level.price if worst else math.nan,
            profit_gain=worst.level.profit_gain if worst else math.nan,
            reasons=reasons,
            limits=limits + seller_warnings(lineup),
            remedy=None,
            calls=self.budget.calls,
            market=lineup.market,
            discount=self.discount,
            findings=findings,
            moves=moves,
            reply=reply,
        )
