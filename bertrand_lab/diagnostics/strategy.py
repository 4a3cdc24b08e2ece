"""Reading a trained seller: its moves state by state, in words, and its taste for cutting."""

import functools
import itertools
import math

import numpy as np
import pandas as pd

from bertrand_env import InputError, Seller
from bertrand_env.market.view import flat_history, move_offsets, view_rules
from bertrand_env.rules.period import observe
from bertrand_env.rules.stage import NOBODY
from bertrand_env.rules.strategic import (
    HISTORY,
    LEVELS,
    N_STATES,
    OFFSETS,
    STRONG_FOLLOW,
    decode,
    strategic_state,
)
from bertrand_env.settings import check_int
from bertrand_lab.diagnostics.experiment import spread
from bertrand_lab.diagnostics.lineup import Lineup, Sellers, as_lineup

CUTS = np.array(OFFSETS) < 0
RARE = 100
"""A state is rarely visited if training met it fewer times than this."""

MAX_STATES = 100_000
MAP_PRICES = 43
"""The most prices along each side of a network's map: the paper's 15, and two in each step."""


def cut_advantage(lineup: Sellers) -> tuple[float, float]:
    """How much the sellers favour a cut when all prices have been high and flat.

    Args:
        lineup: A `Lineup`, or whatever one is made from.

    Returns:
        The best cut's Q-value less the best other move's, and the share of moves that are cuts.
        Both are means over the high starts and the sellers. They are NaN unless every seller
        makes relative moves, and the first is NaN too without Q-values.
    """
    lineup = as_lineup(lineup)
    advantages, shares = [], []
    for seat, index in itertools.product(lineup.seats, lineup.high_indices(None)):
        table = lineup.sellers[seat].traits.table
        if table is None or table.view.actions != "relative":
            return np.nan, np.nan
        seat_view = view_rules(table.view, lineup.market)
        state = observe(seat_view, flat_history(lineup.market, index), seat, NOBODY)
        if table.values is not None:
            q = table.values[state].astype(float)
            advantages.append(q[CUTS].max() - q[~CUTS].max())
        shares.append(table.probabilities[state, CUTS].sum())
    advantage = np.mean(advantages) if len(advantages) == len(shares) else np.nan
    return float(advantage), float(np.mean(shares))


@functools.cache
def reachable_states(n_prices: int, sharp: int) -> np.ndarray:
    """Which strategic states some history gives. One jump of the rival can make any of them.

    It is enough to try jumps that end at the lowest and the highest index of each price level.
    """
    lowest = [math.ceil(level * n_prices / len(LEVELS)) for level in range(len(LEVELS) + 1)]
    ends = {index + side for index in lowest for side in (-1, 0)}
    of_the_rival = np.zeros(N_STATES // len(LEVELS), bool)
    for after, jump, when in itertools.product(ends, (-sharp, -1, 0, 1, sharp), range(1, HISTORY)):
        if 0 <= after < n_prices and 0 <= after - jump < n_prices:
            history = [[0, after - jump]] * when + [[0, after]] * (HISTORY - when)
            of_the_rival[strategic_state(history, 0, n_prices, sharp)] = True
    return np.tile(of_the_rival, len(LEVELS))


def has_map(seller: Seller) -> bool:
    """Whether a seller plays from a table that is small enough to list."""
    table = seller.traits.table
    return table is not None and len(table.probabilities) <= MAX_STATES


def policy_map(lineup: Sellers, seat: int = 0) -> pd.DataFrame:
    """List a table seller's likeliest move in every state.

    Args:
        lineup: A `Lineup`, or whatever one is made from.
        seat: Which seller.

    Returns:
        A row for each `state`, with its `words`, the `action` and its `move` in words, and the
        `visits` in training. `status` is "unreachable" if no history gives the state, "rare" if
        training met it under 100 times, and otherwise "visited", or "reachable" where visits were
        not kept.
    """
    lineup = as_lineup(lineup)
    seller = lineup.sellers[check_int("seat", seat, 0, len(lineup.sellers) - 1)]
    own = seller.traits.table
    if own is None or not has_map(seller):
        raise InputError(
            f"a policy map needs a table seller of at most {MAX_STATES:,} states. A study's report "
            "draws a network's next price against the last two"
        )
    view, market, states = own.view, lineup.market, range(len(own.probabilities))
    table = pd.DataFrame({"state": states})
    table["words"] = [view.describe_state(market, state) for state in states]
    table["action"] = own.probabilities.argmax(axis=1)
    table["move"] = [view.describe_action(market, action) for action in table["action"]]
    all_visits = lineup.policy.visits if lineup.policy else None
    visits = None if all_visits is None else all_visits[seat]
    table["visits"] = np.nan if visits is None else visits
    table["status"] = "reachable" if visits is None else np.where(visits < RARE, "rare", "visited")
    if view.sees_prices:
        return table
    strategic = table["state"].to_numpy() % N_STATES
    reachable = reachable_states(market.n_prices, move_offsets(market)[STRONG_FOLLOW])
    table.loc[~reachable[strategic], "status"] = "unreachable"
    return table.join(pd.DataFrame([decode(state) for state in strategic.tolist()]))


def policy_in_words(lineup: Sellers, seat: int = 0) -> list[str]:
    """Sum up a table seller in a few sentences.

    Args:
        lineup: A `Lineup`, or whatever one is made from.
        seat: Which seller.

    Returns:
        Its usual moves after each kind of rival movement, weighted by visits in training. For a
        seller that sees raw prices, its moves in the five most visited states.
    """
    table = policy_map(lineup, seat)
    table = table[table["status"] != "unreachable"].fillna({"visits": 1})
    if "movement" not in table:
        return [f"At {row.words}: {row.move}." for row in table.nlargest(5, "visits").itertuples()]
    lines = []
    for movement, states in table[table["visits"] > 0].groupby("movement", sort=False):
        shares = states.groupby("move")["visits"].sum() / states["visits"].sum()
        usual = shares[shares >= 0.01].nlargest(2)
        moves = ", else ".join(f"{move} ({share:.0%})" for move, share in usual.items())
        lines.append(f"After a rival's {movement}: {moves}.")
    return lines


def price_map(lineup: Lineup, seat: int) -> pd.DataFrame:
    """Return a network's likeliest next price, after its own and its rivals' prices have stood.

    The rows are its own last price, and the columns its rivals'. Both have stood for eight
    periods, all of which a recurrent network has seen.
    """
    market, seller = lineup.market, lineup.sellers[seat].traits.network.clone()
    seller.stochastic = False
    seller.reset(market, seat, np.random.default_rng(0))
    shown = np.array(spread(0, market.n_prices - 1, MAP_PRICES), np.int64)
    own, rival = (each.ravel() for each in np.meshgrid(shown, shown, indexing="ij"))
    histories = np.tile(rival[:, None, None], (1, HISTORY, market.n_sellers))
    histories[:, :, seat] = own[:, None]
    holders, periods = np.full(len(own), NOBODY), np.full(len(own), lineup.first_turn(seat))
    state = seller.network.initial_state(len(own))
    for _ in range(HISTORY):
        posted = seller.post_batch(histories, holders, periods, state)
    prices = lineup.prices[shown]
    return pd.DataFrame(lineup.prices[posted].reshape(len(shown), -1), prices, prices)
