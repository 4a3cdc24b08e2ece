"""The examination of one set of sellers: who sits where, the questions, and the remedy."""

import contextlib
import dataclasses
import datetime as dt
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from agents import Learner
from agents.in_play import train_and_go_on
from bertrand_env import InputError, Market, Policy, Seller, make_market
from bertrand_env.sellers.catalogue import TRAINED, home_markets, load_seller, make_sellers
from bertrand_env.sellers.real_prices import TIMEOUT
from bertrand_env.usercode.clock import Clock
from bertrand_lab.diagnostics.best_response import Response
from bertrand_lab.diagnostics.lineup import DISCOUNT, Lineup
from bertrand_lab.diagnostics.long_runs import first_measured, first_periods
from bertrand_lab.diagnostics.warnings import seller_warnings, start_recording
from bertrand_lab.examination import wording
from bertrand_lab.examination.answers import on_assumptions, on_what_was_not_varied
from bertrand_lab.examination.calls import CallBudget, OutOfCalls, ReadsTheClock, metered
from bertrand_lab.examination.judgement import (
    Answers,
    Finding,
    answers_of,
    findings_of,
    importance,
    worst_of,
)
from bertrand_lab.examination.levels import PERIODS, Setup, levels_of
from bertrand_lab.examination.limits import (
    NOT_A_LEGAL_FINDING,
    limits_of_play,
    limits_of_the_remedy,
    on_the_setting,
)
from bertrand_lab.examination.provenance import name_of
from bertrand_lab.examination.reactions import Move, other_moves, price_response, rational_reply
from bertrand_lab.examination.remedy import on_the_remedy
from bertrand_lab.examination.result import Examination
from bertrand_lab.examination.schedule import Schedule
from bertrand_lab.examination.sensitivity import Ranges, vary
from bertrand_lab.studies.cell import make_cell

CENT = 0.01


@dataclass
class Evidence:
    """What one examination gathered, before it is put in words. See `Examination`."""

    findings: list[Finding] = field(default_factory=list)
    response: pd.DataFrame = field(
        default_factory=lambda: pd.DataFrame(columns=["rival_price", "price"])
    )
    reply: Response | None = None
    moves: list[Move] = field(default_factory=list)

    @property
    def answers(self) -> Answers:
        return answers_of(self.findings, self.reply)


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


def _trained_again(policy: Policy | None) -> list[Seller]:
    """Repeat a stored run, for the counts and the experience that its file does not keep."""
    if policy is None or not policy.run.keys() >= {"settings", "seed"}:
        raise InputError(
            "learning needs a policy that records its settings, as those of `bertrand train` and "
            "of studies do. In Python, give the learner itself, such as examine(UCB())"
        )
    cell = make_cell(policy.run["settings"])
    again, sellers = train_and_go_on(cell.learner, cell.market, policy.run["seed"])
    if cell.start or not np.array_equal(
        Lineup(again, seed=1).warm_up, Lineup(policy, seed=1).warm_up
    ):
        raise InputError("training again gave other sellers than these, so they cannot go on")
    return sellers


class Examiner:
    """Seats some sellers, and puts the questions to them. The arguments are those of `examine`.

    Attributes:
        lineup: The sellers, in the market as given.
        default_market: The market in which they would play if none were given.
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
        period_length: dt.timedelta | None = None,
        learning: bool = False,
    ) -> None:
        name, learners = name_of(source), list[Seller]()
        if isinstance(source, Learner):
            source, learners = train_and_go_on(source, market or default_market([]), seed)
        sources: list[Any] = [source]
        if not isinstance(source, Lineup):
            sources = [load_seller(each, timeout or TIMEOUT) for each in _each(source)]
        rivals = [] if rival is None else [load_seller(r, timeout or TIMEOUT) for r in _each(rival)]
        is_seated = isinstance(source, Lineup)
        self.default_market: Market = (
            sources[0].market if is_seated else default_market(sources + rivals)
        )
        market = market or self.default_market
        # "dqn" must be one seller with and without a remedy, so names are read with no mechanism.
        plain = market.with_mechanism(None)
        lineup = Lineup(sources if isinstance(source, list | tuple) else sources[0], plain, seed)
        if learning or learners:
            lineup.sellers = learners or _trained_again(lineup.policy)
        examined, copies = set(lineup.seats), False
        if rival is not None:
            for_the_seats = rivals[0] if len(rivals) == 1 else rivals
            seated = make_sellers("rival", for_the_seats, plain, lineup.seats[1:])
            lineup.sellers[1:] = seated.values()
            examined, name = {0}, f"{name}, against {name_of(rival)}"
        elif not isinstance(sources[0], Policy | Lineup) and len(sources) == 1:
            name += ", against copies of itself"
            copies = not lineup.policy and sources[0] != TRAINED
        for algorithm in lineup.algorithms:
            algorithm.timeout = timeout or algorithm.timeout
        start_recording(lineup)
        self.lineup, self.name, self.clock = Lineup(lineup, market), name, Clock(period_length)
        periods = max(periods or first_periods(self.lineup, PERIODS), 6 * self.lineup.round_length)
        self.budget = budget or CallBudget()
        self.setup = Setup(examined, copies, periods, discount, self.budget)

    def evidence(self) -> Evidence:
        """Return enough evidence for the answers, under whatever mechanism the market has."""
        with metered(self.lineup, self.budget, self.clock) as lineup:
            return self._gather(lineup, self.setup._replace(details=False))

    def _gather(self, lineup: Lineup, setup: Setup) -> Evidence:
        """Gather what matters most first, until the calls run out."""
        found, details = Evidence(), setup.details
        try:
            levels = levels_of(lineup, setup)
            with contextlib.suppress(OutOfCalls):
                if details:
                    found.response = price_response(max(levels, key=importance), self.budget)
            found.findings = findings_of(levels, setup)
            worst = worst_of(found.findings)
            cuts, level = worst.cuts, worst.level
            is_own = cuts and cuts.schedule.level is level  # not that of another start
            schedule = cuts.schedule if cuts and is_own else Schedule(level, setup)
            if not cuts and schedule.replayed and schedule.phases:
                schedule = schedule.earlier()
            with contextlib.suppress(OutOfCalls):
                if details or not (cuts and cuts.one_is_worthwhile):
                    found.reply = rational_reply(schedule, cuts)
            if details and lineup.is_plain and cuts and cuts.values and not cuts.schedule.is_tight:
                found.moves = other_moves(cuts)
        except OutOfCalls:
            pass
        except ReadsTheClock:
            return Evidence()
        return found

    def examination(self, ranges: Ranges, observed: Sequence[float] | None) -> Examination:
        """Return the answers with no mechanism, what they turn on, and what a mechanism changes."""
        market, budget = self.lineup.market, self.budget
        with metered(self.lineup, budget, self.clock) as lineup:
            plain = Lineup(lineup, market.with_mechanism(None))
            with budget.portion(1 if lineup.is_plain and not ranges else 0.5):
                evidence = self._gather(plain, self.setup)
            warnings = seller_warnings(plain)
            with budget.portion(0.5 if ranges else 1):
                remedied = None if lineup.is_plain else self._gather(lineup, self.setup)

            def answer(other: Market, discount: float) -> Answers:
                with budget.portion(0.2 / len(ranges)):
                    setup = self.setup._replace(discount=discount, details=False)
                    return self._gather(Lineup(plain, other), setup).answers

            found = self._explained(plain, evidence)
            sensitivity = found.sensitivity
            if found.worst and ranges:
                reached = np.mean([run.prices for run in found.worst.level.runs], axis=0).tolist()
                base = (plain.market, self.setup.discount, evidence.answers)
                sensitivity = vary(answer, *base, ranges, observed or reached)
        reasons = [*found.reasons, *wording.on_the_observed(observed, plain.market)]
        reasons += on_assumptions(sensitivity)
        limits = [*found.limits, *warnings, *on_what_was_not_varied(sensitivity)]
        remedy = self._explained(lineup, remedied) if remedied else None
        if remedy:
            reasons.append(on_the_remedy(found.findings, remedy.findings, market))
            limits += limits_of_the_remedy(market, found.learning)
        return dataclasses.replace(
            found,
            reasons=reasons,
            limits=limits,
            remedy=remedy,
            calls=budget.calls,
            sensitivity=sensitivity,
            observed_prices=list(observed) if observed else None,
        )

    def _explained(self, lineup: Lineup, evidence: Evidence) -> Examination:
        """Put the evidence in words."""
        findings, reply, market = evidence.findings, evidence.reply, lineup.market
        worst = worst_of(findings) if findings else None
        runs_away = any(each.rounding.ran_away for each in lineup.algorithms) and any(
            (run.posted[first_measured(len(run.posted)) :] == market.n_prices - 1).all(axis=0).any()
            for finding in findings
            for run in finding.level.runs
        )
        learns = any(seller.traits.learns for seller in lineup.sellers)
        is_trained = any(lineup.sellers[seat].traits.trained_in for seat in self.setup.examined)
        learning = learns or (False if is_trained else None)
        length = self.clock.period_length
        reasons, limits = [wording.on_no_evidence(self.clock)], [NOT_A_LEGAL_FINDING]
        if worst:
            reasons = wording.on_prices(worst, findings, market, runs_away, length)
            reasons += wording.on_the_response(evidence.response, market)
            reasons += wording.on_undercutting(worst.cuts, evidence.moves) if worst.cuts else []
            reasons += [wording.on_the_reply(reply, market)] if reply else []
            limits += limits_of_play(worst, findings, reply, length)
            limits += on_the_setting(lineup, self.setup, self.clock, learning)
        return Examination(
            name=self.name,
            price=worst.level.price if worst else math.nan,
            profit_gain=worst.level.profit_gain if worst else math.nan,
            reasons=reasons,
            limits=limits,
            remedy=None,
            calls=self.budget.calls,
            market=market,
            discount=self.setup.discount,
            runs_away=runs_away,
            learning=learning,
            seed=lineup.seed,
            period_length=length,
            **evidence.answers._asdict(),
            **vars(evidence),
        )
