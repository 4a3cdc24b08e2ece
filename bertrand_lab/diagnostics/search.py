"""Searching for a better way to play. What a search finds is a lower bound on the best reply."""

import itertools

import numpy as np
import pandas as pd

from bertrand_env import InputError
from bertrand_env.market.market import has_real_prices
from bertrand_env.market.replies import best_reply
from bertrand_env.settings import check_int
from bertrand_env.simulation.batch import Outcomes
from bertrand_env.simulation.simulation import FREE
from bertrand_lab.diagnostics.best_response import Response, response_of
from bertrand_lab.diagnostics.experiment import Experiment, best_replies_to, spread
from bertrand_lab.diagnostics.lineup import Lineup, Sellers, as_lineup, discounted
from bertrand_lab.diagnostics.shocks import HORIZON

MAX_PLANS = 70_000
REPEATS = 32
FEW_PRICES = 60
"""On a grid of real prices with more than this, only so many are tried."""
HELD_PRICES = 16
CUT_INTERVALS = (1, 2, 3, 5, 10)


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


def _cutting_plans(lineup: Lineup, seat: int, usual: np.ndarray) -> dict[str, np.ndarray]:
    """Plans that post the one-period best reply to the usual path, once or every so often."""
    reply = best_replies_to(lineup.market, usual, seat)
    turn = (np.arange(len(usual)) - lineup.first_turn(seat)) / lineup.market.turn_lengths[seat]
    plans = {"posting the one-period best reply once": np.where(turn == 0, reply, FREE)}
    for interval in CUT_INTERVALS:
        often = "every turn" if interval == 1 else f"one turn in {interval}"
        words = f"posting the one-period best reply to the usual prices on {often}"
        plans[words] = np.where(turn % interval == 0, reply, FREE)
    return plans


def searched_response(
    lineup: Lineup, seat: int, start: np.ndarray, discount: float, periods: int, repeats: int
) -> Response:
    """The best of some simple long plans: holding one price, or undercutting every so often.

    Args:
        lineup: The sellers, of any kind.
        seat: The one that replies.
        start: The history from which play begins.
        discount: The weight of next period's profit against this one's.
        periods: How long each plan is played.
        repeats: On how many fresh paths the winner is valued again, so that luck does not count.
    """

    def values(players: Lineup, plans: list[np.ndarray]) -> tuple[np.ndarray, Outcomes]:
        played = Experiment(players, start, [seat] * len(plans), periods).follow(np.array(plans))
        return discounted(played.profits[:, :, seat], discount), played

    def holding(indices: list[int]) -> dict[str, np.ndarray]:
        return {
            f"holding its price at {lineup.prices[k]:.6g}": np.full(periods, k) for k in indices
        }

    coarse = spread(0, lineup.market.n_prices - 1, HELD_PRICES)
    place = int(values(lineup, list(holding(coarse).values()))[0].argmax())
    around = coarse[max(place - 1, 0) : place + 2]
    plans = holding([coarse[place], *spread(around[0], around[-1], HELD_PRICES)])
    plans |= _cutting_plans(lineup, seat, lineup.play([start], periods).posted[:, 0])
    method = list(plans)[values(lineup, list(plans.values()))[0].argmax()]

    fresh = lineup.redrawn()
    usual_values, usual = values(fresh, [np.full(periods, FREE)] * repeats)
    best_values, best = values(fresh, [plans[method]] * repeats)
    if best_values.mean() <= usual_values.mean():
        best_values, best, method = usual_values, usual, "keeping to its own rule"
    return response_of(usual_values.mean(), best_values.mean(), usual, best, False, method)
