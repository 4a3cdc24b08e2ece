"""Searching for a better way to play. What a search finds is a lower bound on the best reply."""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from bertrand_env import InputError
from bertrand_env.market.market import has_real_prices
from bertrand_env.market.replies import best_reply
from bertrand_env.settings import check_int
from bertrand_env.simulation.simulation import FREE
from bertrand_lab.diagnostics.best_response import Response, is_worthwhile, response_of
from bertrand_lab.diagnostics.experiment import Experiment, Start, best_replies_to, spread
from bertrand_lab.diagnostics.lineup import Lineup, Sellers, as_lineup, discounted
from bertrand_lab.diagnostics.shocks import HORIZON
from bertrand_lab.statistics import mean_interval

MAX_PLANS = 70_000
REPEATS = 32
FEW_PRICES = 60
"""On a grid of real prices with more than this, only so many are tried."""
QUICK_PLANS, ALL_PLANS = 90, 380
"""About how many plans a search plays before it turns to rarer ones, and in all."""
CUT_INTERVALS = (2, 3, 5, 10)
CUT_LENGTHS = (2, 3, 5, 8, 12, 18, 27, 40, 60)
POLISHED = ", with some prices adjusted"
POLISHED_TURNS = ((0, 1), (1, 4), (4, 16), (0, math.inf))


class Shape(NamedTuple):
    """Post a price that `falls` so many indices a turn for some `turns`, again `every` so many.

    In between, the seller posts what it would have posted anyway.
    """

    words: str
    turns: float = math.inf
    every: float = math.inf
    falls: int = 0


HOLD = Shape("holding its price at {}")
SHAPES = (
    Shape("posting {} once", turns=1),
    Shape("posting {} for four turns", turns=4),
    Shape("posting {} on one turn in 2", turns=1, every=2),
    Shape("posting {} on one turn in 5", turns=1, every=5),
    Shape("posting {} on two turns in 3", turns=2, every=3),
    Shape("going down from {} by one grid price a turn, anew every 16 turns", every=16, falls=1),
    Shape("going down from {} by two grid prices a turn, anew every 8 turns", every=8, falls=2),
)


def _prices_to_try(lineup: Lineup, seat: int) -> list[int]:
    """Every index; or on a fine grid an even sample, the best reply and any near a seller's."""
    market, last = lineup.market, lineup.reference_start[-1]
    if market.n_prices <= FEW_PRICES or not has_real_prices(market):
        return list(range(market.n_prices))
    top = market.n_prices - 1
    beside = np.clip([last - 1, last, last + 1], 0, top).ravel().tolist()
    reply = best_reply(market, lineup.prices[last].tolist(), seat)
    return sorted({*spread(0, top, FEW_PRICES), *beside, reply})


def _deviation_values(lineup: Lineup, seat: int, plans: np.ndarray) -> np.ndarray:
    """The discounted profit of each plan for the seat's next turns, over 60 periods."""
    turns = lineup.first_turn(seat) + lineup.market.turn_lengths[seat] * np.arange(plans.shape[1])
    by_period = np.full((len(plans), turns[-1] + 1), FREE)
    by_period[:, turns] = plans
    played = Experiment(lineup, lineup.reference_start, [seat] * len(plans), HORIZON).follow(
        by_period
    )
    return discounted(played.profits[:, :, seat])


def best_deviations(lineup: Sellers, periods: int = 2) -> pd.DataFrame:
    """For each seller, the best of all ways to leave the reference path for a short while.

    The winner is valued again on 32 paths, so that luck in ties or in a rival's draws is not
    counted as gain. On a fine grid of real prices, about 60 of them are tried.

    Args:
        lineup: A `Lineup`, or whatever one is made from.
        periods: For how many of its turns the seller may post any price.

    Returns:
        A row for each `seller`, with the `plan` and its discounted `gain`. A plan lists price
        indices, with -1 where the seller follows its policy.
    """
    lineup = as_lineup(lineup)
    periods = check_int("periods", periods, 1, HORIZON)
    rows = []
    for seat in lineup.seats:
        options = [FREE, *_prices_to_try(lineup, seat)]
        if len(options) ** periods > MAX_PLANS:
            raise InputError(
                f"deviations of {periods} periods make {len(options) ** periods:,} plans, and the "
                f"limit is {MAX_PLANS:,}; use fewer periods"
            )
        plans = np.array(list(itertools.product(options, repeat=periods)))
        comply = plans[0]
        best = plans[_deviation_values(lineup, seat, plans).round(12).argmax()]
        deviating = _deviation_values(lineup, seat, np.tile(best, (REPEATS, 1)))
        complying = _deviation_values(lineup, seat, np.tile(comply, (REPEATS, 1)))
        gain = float((deviating - complying).mean())
        plan = best if gain > 0 else comply
        rows.append({"seller": seat, "plan": tuple(plan.tolist()), "gain": max(gain, 0.0)})
    return pd.DataFrame(rows)


class _Search:
    """The best long plan so far. A plan gives a price index, or FREE, for each period.

    Plans are ranked on the first half of their periods, which holds nearly all the weight.
    """

    def __init__(
        self, lineup: Lineup, seat: int, start: Start, discount: float, periods: int, noisy: bool
    ) -> None:
        self.lineup, self.seat, self.discount, self.noisy = lineup, seat, discount, noisy
        waiting = np.maximum(np.arange(periods) - lineup.first_turn(seat), 0)
        self.turn, half = waiting // lineup.market.turn_lengths[seat], (periods + 1) // 2
        self.usual = Experiment(lineup, start, [seat], periods).control.posted[:, 0]
        self._experiment = functools.cache(
            lambda size: Experiment(lineup, start, [seat] * size, half)
        )
        self._value = discounted(self._experiment(1).control.profits, discount)[0]
        self.method, self.plan, self.gain = "keeping to its own rule", np.full(periods, FREE), 0.0
        self._posted = self.usual[:half]

    @property
    def is_clear(self) -> bool:
        """Whether the best plan so far gains twice as much as a deviation must."""
        return is_worthwhile(self.gain / 2, self._value)

    def try_plans(self, plans: list[tuple[str, np.ndarray]]) -> np.ndarray:
        """Play some named plans at once, keep any new best, and return their gains."""
        experiment = self._experiment(len(plans))
        played = experiment.follow(np.array([plan for _, plan in plans]))
        values = (
            discounted(experiment.control.profits, self.discount) if self.noisy else self._value
        )
        gains = discounted(played.profits[:, :, self.seat], self.discount) - values
        best = int(gains.argmax())
        if gains[best] > self.gain + 1e-9 * abs(self._value):
            self.method, self.plan = plans[best]
            self.gain, self._posted = gains[best], played.posted[:, best]
        return gains

    def try_shape(self, shape: Shape, count: int = 16, scans: int = 10) -> float:
        """Return a shape's best gain, from scans of `count` prices that narrow on their best."""
        place, prices = self.turn % shape.every, self.lineup.prices
        falling, low, high = (shape.falls * place).astype(int), 0, len(prices) - 1
        for _ in range(scans):
            tried = spread(low, high, count)
            plans = [
                np.where(place < shape.turns, (index - falling).clip(0), self.usual[:, self.seat])
                for index in tried
            ]
            names = [shape.words.format(f"{prices[index]:.6g}") for index in tried]
            gains = self.try_plans(list(zip(names, plans, strict=True)))
            if high - low < count:
                break
            best = int(gains.argmax())
            low, high = tried[max(best - 1, 0)], tried[min(best + 1, count - 1)]
        return float(gains.max())

    def try_best_replies(self) -> None:
        """Post the one-period best reply to the usual prices: for a while, or now and then."""
        reply, turn = best_replies_to(self.lineup.market, self.usual, self.seat), self.turn
        provoked = self._experiment(1).follow(reply[None]).posted[:, 0]  # it shows a hidden clock
        provoked = np.concatenate([provoked, self.usual[len(provoked) :]])
        rises = np.diff(np.delete(provoked, self.seat, axis=1).min(axis=1), append=0) > 0
        usual_rises = np.diff(np.delete(self.usual, self.seat, axis=1).min(axis=1), append=0) > 0
        times = {"once": turn == 0, "on every turn": turn >= 0}
        times |= {"just before its rivals rise": usual_rises, "just before they would reset": rises}
        times |= {f"for {count} turns": turn < count for count in CUT_LENGTHS}
        times |= {f"on one turn in {count}": turn % count == 0 for count in CUT_INTERVALS}
        words = "posting the one-period best reply to the usual prices"
        self.try_plans(
            [(f"{words} {when}", np.where(at, reply, FREE)) for when, at in times.items()]
        )

    def polish(self, nudge: int) -> None:
        """Move stretches of the best plan up, down, or towards the best reply to what it met."""
        market, own = self.lineup.market, self._posted[:, self.seat]
        reply, turn = best_replies_to(market, self._posted, self.seat), self.turn[: len(own)]
        method, plans = self.method.removesuffix(POLISHED) + POLISHED, []
        for (first, end), other in itertools.product(
            POLISHED_TURNS, (reply, (own + reply) // 2, own + nudge, own - nudge)
        ):
            head = np.where((first <= turn) & (turn < end), other.clip(0, market.n_prices - 1), own)
            plans.append((method, np.concatenate([head, self.plan[len(head) :]])))
        self.try_plans(plans)


def searched_response(
    lineup: Lineup,
    seat: int,
    start: Start,
    discount: float,
    periods: int,
    repeats: int,
    thorough: bool = True,
) -> Response:
    """Search long plans for a seller's best reply, until one clearly pays or all are tried.

    Args:
        lineup: The sellers, of any kind.
        seat: The one that replies.
        start: Where play begins.
        discount: The weight of next period's profit against this one's.
        periods: How long each plan is played.
        repeats: On how many fresh paths the winner is valued again, so that luck does not count.
            Over 2, play is taken to be random, and each plan gets a control of its own.
        thorough: False tries only held prices and one-period best replies.
    """
    search = _Search(lineup, seat, start, discount, periods, noisy=repeats > 2)
    search.try_shape(HOLD)
    search.try_best_replies()
    gains = {}
    for shape in SHAPES:
        if thorough and not search.is_clear:
            gains[shape] = search.try_shape(shape, count=10, scans=2)
    if gains:
        search.try_shape(max(gains, key=gains.__getitem__))
    for halvings in range(1, 5):
        if thorough and not search.is_clear:
            search.polish(max(1, lineup.market.shifted(0, 1) >> halvings))

    fresh = Experiment(lineup.redrawn(), start, [seat] * repeats, periods)
    usual, best = fresh.force(), fresh.follow(np.tile(search.plan, (repeats, 1)))
    values, best_values = (discounted(o.profits[:, :, seat], discount) for o in (usual, best))
    gain, value, method = mean_interval(best_values - values), values.mean(), search.method
    pays: bool | None = is_worthwhile(gain.low if repeats > 1 else gain.mean, value)
    if not pays and (is_worthwhile(gain.high, value) or not thorough):
        pays = None
    if gain.mean <= 0:
        best_values, best, method = values, usual, "keeping to its own rule"
    found = response_of(seat, [value, best_values.mean()], usual, best, method)
    return found._replace(exact=False, pays=pays)
