"""How well a learner replies to fixed rivals, which is how hyperparameters are chosen.

    python benchmarks/replies.py  # the built-in PPO under each view
    python benchmarks/replies.py 8 0.003  # SAC, with a step of this size every 8 periods

Each figure is the trained seller's profit, as a share of what the best steady price earns.
"""

import one_core  # noqa: F401  # isort: skip

import sys

import numpy as np

from agents import PPO, Seats
from agents.sb3 import SB3
from bertrand_env import make_market, market_for
from bertrand_env.sellers import Hold
from bertrand_lab.diagnostics import Lineup

PLAIN, LOW = make_market(order_book=False), 1  # the constant rival holds this index, or 1.08
VECTORS = {"observation": "vector", "actions": "absolute"}
CONTINUOUS = {"observation": "vector", "actions": "continuous"}


def profit(seller, rival, market=PLAIN):
    """Return a seller's mean profit from random starts, leaving out the first ten periods."""
    starts = np.random.default_rng(0).integers(market.n_prices, size=(200, 8, 2))
    return Lineup([seller, rival], market).play(starts, 60).profits[10:, :, 0].mean()


def best_steady_profit(rival, market=PLAIN):
    """Return the most that one price earns. On a fine grid, every sixth price is tried."""
    indices = range(0, market.n_prices, 1 if market.n_prices < 100 else 6)
    return max(profit(Hold([index]), rival, market) for index in indices)


def print_replies(name, learner):
    """Train one seller against each rival, with no order book, and print its share."""
    market = market_for([learner.view], order_book=False)
    constant = Hold([market.nearest_index(PLAIN.prices[LOW])])
    for label, rival in (("constant", constant), ("match", "match"), ("undercut", "undercut")):
        seller = Seats([learner, rival]).train(market, seed=3).seller(0)
        share = profit(seller, rival, market) / best_steady_profit(rival, market)
        print(f"{name:12} against {label:10} {share:.1%}", flush=True)


def sac(periods_a_step, learning_rate):
    """Return the SAC of the study `learners`, with these two hyperparameters."""
    params = {"train_freq": periods_a_step, "policy_kwargs": {"net_arch": [64, 64]}}
    return SB3(algorithms="sac", steps=50_000, learning_rate=learning_rate, hyperparameters=params)


if __name__ == "__main__":
    if sys.argv[1:]:
        print_replies("SAC", sac(int(sys.argv[1]), float(sys.argv[2])))
    else:
        for name, view in (("paper's", {}), ("vectors", VECTORS), ("continuous", CONTINUOUS)):
            print_replies(name, PPO(steps=2_000_000, **view))
