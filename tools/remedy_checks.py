"""The remedies page's figures that stand beside others' figures, or beside a closed form."""

import functools
import math
from collections.abc import Mapping

import numpy as np
import pandas as pd
from remedy_ranking import CLOCK, cell_of, runs_of

from bertrand_env import Market, Seller, make_market
from bertrand_env.market.replies import best_reply
from bertrand_env.simulation.game import Game
from bertrand_lab import Results
from bertrand_lab.diagnostics import long_run
from bertrand_lab.replication.verdicts import Claim, Published, judge_mean

JOHNSON = {  # changes in percent
    "prominence": {"price": -7.4, "consumer_surplus": -6.4},
    "dynamic_prominence": {"price": -19.1, "consumer_surplus": 27.2},
}
TIMED = CLOCK | {"mechanism": "timed_rises"}
SEPARATE = {  # the settings; then the price and the profit gain, each with its standard error
    "no rule": ({}, (1.783, 0.012), (0.83, 0.02)),
    "no rule, with the clock": (CLOCK, (1.758, 0.005), (0.75, 0.01)),
    "timed rises": (TIMED, (1.729, 0.005), (0.72, 0.01)),
}
THROUGH_THE_DAY = {"first": (0, 1.81), "last": (3, 1.62)}
SEPARATE_SEEDS, DAY = 30, 4


def johnson(results: Results) -> list[Claim]:
    """Judge the effects of prominence on Q-learners, in percent of their baseline's mean."""
    baseline, claims = runs_of(results, cell_of(results, agent="q_learning")), []
    for mechanism, figures in JOHNSON.items():
        treated = runs_of(results, cell_of(results, agent="q_learning", mechanism=mechanism))
        for measure, figure in figures.items():
            changes = 100 * (treated[measure] - baseline[measure]) / baseline[measure].mean()
            text = f"{mechanism}: {measure}, %".replace("_", " ")
            claims.append(judge_mean(text, Published(figure, rounding=0.05), changes))
    return claims


def _on_the_cycle(results: Results, settings: Mapping[str, object]) -> pd.DataFrame:
    """Return each run's profit gain, and its mean posted price in each period of the day."""
    rows = []
    for _, policy in results.policies(cell_of(results, **settings)):
        run = long_run(policy)
        length = math.lcm(run.cycle_length, DAY)
        prices = np.array(policy.market.prices)[run.posted[-length:]].mean(axis=1)
        by_time = dict(enumerate(prices.reshape(-1, DAY).mean(axis=0)))
        rows.append({"price": prices.mean(), "gain": run.profit_gain, **by_time})
    return pd.DataFrame(rows)


def _separate(value: float, error: float, rounding: float) -> Published:
    return Published(value, SEPARATE_SEEDS, (value - 1.96 * error, value + 1.96 * error), rounding)


def timed_rises(results: Results) -> list[Claim]:
    """Judge our runs on Calvano's grid by those of a separate program."""
    runs = {case: _on_the_cycle(results, figures[0]) for case, figures in SEPARATE.items()}
    claims = []
    for case, (_, price, gain) in SEPARATE.items():
        for text, theirs, ours in (
            ("posted price", _separate(*price, 0.0005), runs[case]["price"]),
            ("profit gain", _separate(*gain, 0.005), runs[case]["gain"]),
        ):
            claims.append(judge_mean(f"{case}: {text}", theirs, ours, None))
    for name, (period, price) in THROUGH_THE_DAY.items():
        text = f"timed rises: price in the day's {name} period"
        theirs = Published(price, SEPARATE_SEEDS, rounding=0.005)
        claims.append(judge_mean(text, theirs, runs["timed rises"][period], None))
    return claims


def hotelling(prices: np.ndarray) -> np.ndarray:
    """Return (1 - own + rival) / 2. Nobody pays 2, so that a monopoly price exists."""
    return np.maximum(1 - prices + prices[::-1], 0) * (prices < 2) / 2


class FastReplier(Seller):
    """Posts its one-period best reply to seat 0's last price."""

    def __init__(self, market: Market) -> None:
        self.reply = functools.cache(lambda k: best_reply(market, [market.prices[k]] * 2, 1))

    def post(self, history: list[list[int]], holder: int) -> int:
        return self.reply(history[-1][0])


def leader_and_replier(market: Market, candidates: np.ndarray) -> tuple[float, float]:
    """Return the price that a slow seller would keep choosing, and its fast rival's reply.

    A choice earns one period against the old reply, and the rest of its length against the new.
    """
    replier, length = FastReplier(market), market.turn_lengths[0]

    def earned(usual: int, index: int) -> float:
        game = Game(market, [[usual, replier.reply(usual)]] * 8, {1: replier})
        first, later = (game.trade(game.ask(index))[1][0] for _ in range(2))
        return first + (length - 1) * later

    indices = [market.nearest_index(price) for price in candidates]
    tried, price = set(), indices[0]
    while price not in tried:
        tried.add(price)
        price = max(indices, key=functools.partial(earned, price))
    return market.prices[price], market.prices[replier.reply(price)]


def unequal_speeds() -> pd.DataFrame:
    """Return the closed form's prices beside those that the simulator's profits give."""
    linear = {"demand": hotelling, "costs": (0, 0), "min_price": 0, "max_price": 2, "tick": 0.01}
    rows = []
    for length in (1, 4, 10**6):
        market = make_market(False, moves_every=(length, 1), **linear)
        share = 1 - 1 / length
        slow = 3 / (3 - share)
        ours = leader_and_replier(market, np.arange(0.9, 1.61, 0.02))
        rows.append(("linear", length, share, slow, ours[0], (1 + slow) / 2, ours[1]))
    market = make_market(False, moves_every=(10**6, 1), tick=0.00001)
    ours = leader_and_replier(market, np.arange(1.55, 1.75, 0.002))
    rows.append(("logit", 10**6, 1.0, 1.6384, ours[0], 1.5446, ours[1]))
    columns = ["demand", "periods", "w", "slow, derived", "slow, ours", "fast, derived"]
    return pd.DataFrame(rows, columns=[*columns, "fast, ours"])
