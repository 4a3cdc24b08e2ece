"""Make the suite of `bertrand score`: its rivals, its starts, and each rival's two anchors.

    python tools/make_suite.py --out suite-2.npz

A released suite is never made again, since scores would move. This script records how the first
was made, and is the place to begin a second. It takes about three minutes.
"""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tyro

from bertrand_env import Market, View, make_market, make_seller
from bertrand_env.files import write_archive
from bertrand_env.market.view import view_header
from bertrand_env.mechanisms.order_book import BUFFER, FILLED, LEFT
from bertrand_env.rules.strategic import HISTORY
from bertrand_env.sellers.scripted import Trigger
from bertrand_env.simulation.batch import Batch, trade_once
from bertrand_env.simulation.simulation import BatchSeller
from bertrand_lab import load_shipped
from bertrand_lab.diagnostics.decision_problem import DecisionProblem, TooManyStates
from bertrand_lab.diagnostics.lineup import Lineup
from bertrand_lab.scoring.suite import DISCOUNT, FORMAT, PERIODS, TRACKS, build_rival, play_values

STARTS = 32
REPEATS = 256
"""An expected value is a mean over so many paths from each start."""
SEEDS = range(91, 101)
"""The trained rivals are the second sellers of the last ten shipped seeds, however they play."""
CELLS = {
    "dqn": ("symmetric", "{}"),
    "q_learning": ("remedies", "q_learning {} costs=1.0,1.0 sees=prices"),
}
LAST_PRICE = View("rivals", 1, "absolute")
BONUSES = (0.005, 0.02)
"""The search is run with each of these guesses at what a higher reference price is worth."""


def store_rivals(market: Market, arm: str) -> list[dict[str, Any]]:
    """Return each rival as `build_rival` reads it."""
    rivals: list[dict[str, Any]] = []
    for name in ("nash", "monopoly", "match", "undercut"):
        seller = make_seller(name, market)
        seller.reset(market, 1, np.random.default_rng(0))
        actions = [seller.post([[last, last]] * HISTORY, -1) for last in range(market.n_prices)]
        rivals.append({"family": name, "view": view_header(LAST_PRICE), "actions": actions})
    (low, *_), (high, *_) = (rival["actions"] for rival in rivals[:2])
    rivals.append({"family": "trigger", "trigger": {"periods": 5, "high": high, "low": low}})
    for family, (study, cell) in CELLS.items():
        for seed in SEEDS:
            table = load_shipped(study, cell.format(arm), seed).seller(1).traits.table
            view, actions = view_header(table.view), table.probabilities.argmax(axis=1).tolist()
            rivals.append({"family": family, "seed": seed, "view": view, "actions": actions})
    return rivals


def solve_plans(lineup: Lineup, starts: np.ndarray) -> np.ndarray:
    """Return the exact best reply's price indices, with axes start and period."""
    problem = DecisionProblem(lineup, 0, starts)
    rule, states, plans = problem.best_rule(DISCOUNT), problem.start_states, []
    for _ in range(PERIODS):
        plans.append(rule[states])
        states = problem.choices.following[states, plans[-1], 0]
    return np.transpose(plans)


def book_rewards(
    batch: Batch, rivals: np.ndarray, spot: np.ndarray, period: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return what each own price earns in each market, and the periods of any book it leaves.

    A book counts in full when it opens, and a tie for it counts half. Who holds it changes
    nothing else, since no rival of the suite can see that. This only guides the search: the plans
    found are valued by playing them.
    """
    market, book, own = batch.market, batch.market.mechanism, np.arange(batch.market.n_prices)
    left, lowest = batch.memory[:, LEFT, None], np.minimum(own, rivals[:, None])
    total, count = batch.memory[:, BUFFER:].sum(axis=1), 2 * batch.memory[:, FILLED]
    opens = (left == 0) & (lowest <= (total // count - book.qualifying_steps)[:, None])
    left = np.where(opens, book.book_duration, left)
    wins = (own < rivals[:, None]) + 0.5 * (own == rivals[:, None])
    annuity = sum(DISCOUNT**later for later in range(min(book.book_duration, PERIODS - period)))
    contracts = opens * wins * annuity * committed_profits(market)
    return spot * (1 - book.book_share * (left > 0)) + contracts, left


def committed_profits(market: Market) -> np.ndarray:
    """Return what a book at each price earns in a period, from a trade that opens one."""
    top, share = market.n_prices - 1, market.mechanism.book_share
    posted = np.array([[index, top] for index in range(market.n_prices)])
    batch = Batch(market, len(posted), expected=True)
    batch.restart(np.arange(batch.size), top)
    profits = batch.step(posted, np.zeros(batch.size)).profits
    return (profits - (1 - share) * trade_once(market, posted).profits)[:, 0]


def search_plans(lineup: Lineup, starts: np.ndarray, bonus: float) -> np.ndarray:
    """Return good plans, by dynamic programming forwards in time over summaries of the state.

    Each period, every plan tries every price. Of the plans with one summary, the richest goes on.
    The summary is both last prices, the rival's memory and the book's periods left. For the trigger
    with no mechanism that is the whole state, so the search is exact. Under the book, high prices
    raise later contracts, so a plan is also credited with `bonus` for each index of recent prices.
    """
    market, size = lineup.market, lineup.market.n_prices
    pairs = np.indices((size, size)).reshape(2, -1).T.copy()
    spot = trade_once(market, pairs).profits[:, 0].reshape(size, size).T
    rng, own = np.random.default_rng(0), np.arange(size)
    batch, origins = Batch(market, len(starts), True, with_surplus=False), np.arange(len(starts))
    batch.restart(origins, starts)
    rival = BatchSeller(lineup.sellers[1], batch, 1)
    rival.restart(origins, rng)
    values, steps = np.zeros(len(starts)), []
    for period in range(PERIODS):
        theirs = rival.post()
        rewards, left, credit = spot[theirs], 0, np.zeros(batch.size)
        if not lineup.is_plain:
            rewards, left = book_rewards(batch, theirs, rewards, period)
            recent = batch.memory[:, BUFFER:]
            credit = bonus * recent @ np.linspace(1, 0, recent.shape[1])
        memories = rival._memories[:, 0] + 1  # like a book's periods left, from 0 to 5
        summary = (origins * 6 + memories) * size + theirs
        keys = (summary[:, None] * size + own) * 6 + left
        tried = values[:, None] + DISCOUNT**period * rewards
        kept = richest(keys.ravel(), (tried + DISCOUNT**period * credit[:, None]).ravel())
        parents, prices = np.divmod(kept, size)
        steps.append((parents, prices))
        values, origins, batch = tried.ravel()[kept], origins[parents], batch.copies(parents)
        rival = rival.fork(batch, parents, rng, [])
        batch.step(np.column_stack([prices, theirs[parents]]), np.zeros(batch.size))
    ends, plans = richest(origins, values), []
    for parents, prices in reversed(steps):
        plans.append(prices[ends])
        ends = parents[ends]
    return np.transpose(plans[::-1])


def richest(keys: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return the place of the highest value under each key, in the order of the keys."""
    numbers, distinct = pd.factorize(keys, sort=True)
    highest, places = np.full(len(distinct), -np.inf), np.zeros(len(distinct), int)
    np.maximum.at(highest, numbers, values)
    winners = np.flatnonzero(values == highest[numbers])
    places[numbers[winners]] = winners
    return places


def expected_values(lineup: Lineup, starts: np.ndarray, plans: np.ndarray | None) -> np.ndarray:
    """Return the mean value from each start of these plans, or else of uniformly random prices."""
    shape = (REPEATS * len(starts), PERIODS)
    drawn = np.random.default_rng(lineup.seed).integers(lineup.market.n_prices, size=shape)
    plans = drawn if plans is None else np.tile(plans, (REPEATS, 1))
    return play_values(lineup, np.tile(starts, (REPEATS, 1, 1)), plans).reshape(REPEATS, -1).mean(0)


def find_best_plans(lineup: Lineup, starts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the best plan from each start, solved or else searched for, and its value."""
    try:
        found = [solve_plans(lineup, starts)]
    except TooManyStates:
        assert not lineup.is_plain or isinstance(lineup.sellers[1], Trigger)  # or it is not exact
        found = [search_plans(lineup, starts, bonus) for bonus in BONUSES]
    values = np.array([expected_values(lineup, starts, plans) for plans in found])
    return np.array(found)[values.argmax(axis=0), np.arange(len(starts))], values.max(axis=0)


def main(out: Path) -> None:
    """Write the suite.

    Args:
        out: The file to write.
    """
    starts = np.random.default_rng(0).integers(Market().n_prices, size=(STARTS, HISTORY, 2))
    header: dict[str, Any] = {"format": FORMAT}
    arrays = {"starts": starts}
    for order_book, track in TRACKS.items():
        market = make_market(order_book=order_book)
        header[track] = store_rivals(market, "order_book" if order_book else "baseline")
        anchors = []
        for seed, stored in enumerate(header[track], start=1):
            # The first seat only posts the prices that it is given, so any table may hold it.
            sellers = [build_rival(each, market) for each in (header[track][0], stored)]
            lineup = Lineup(sellers, market, seed)
            plans, best = find_best_plans(lineup, starts)
            random = expected_values(lineup, starts, None)
            stored["exact"] = not order_book
            anchors.append((random, best, plans.astype(np.int8)))
            print(f"{track}, {stored['family']}: {random.mean():.4f} to {best.mean():.4f}")
        names = ("random_values", "best_values", "best_plans")
        for name, column in zip(names, zip(*anchors, strict=True), strict=True):
            arrays[f"{track}/{name}"] = np.array(column)
    write_archive(out, header, arrays)


if __name__ == "__main__":
    tyro.cli(main, description=__doc__)
