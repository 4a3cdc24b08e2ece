"""Every demand and timing, under our mechanisms and a user's, from training to the diagnosis."""

import math
import runpy

import numpy as np
import pytest

from agents import DQN, QLearning
from bertrand_env import make_market
from bertrand_env.simulation.batch import Batch
from bertrand_env.simulation.game import Game
from bertrand_lab import diagnose

pytestmark = pytest.mark.slow


def straight(prices, shock=0.0):
    return np.maximum(2.4 + shock - 1.2 * prices + 0.5 * prices[::-1] - 0.5, 0)


DEMANDS = {
    "logit in cents": {"tick": 0.05},
    "linear": {"demand": "linear"},
    "homogeneous": {"demand": "homogeneous", "price_list": (0, 0.1, 0.15, 0.3, 0.5, 0.9)},
    "unit": {"demand": "homogeneous", "unit_demand": True, "max_price": 1.1},
    "a user's": {"demand": straight},
}


@pytest.fixture
def released_mechanism(root, catalogues_restored):
    return runpy.run_path(str(root / "examples/11_custom_mechanism.py"))["CutReward"]()


@pytest.mark.parametrize("timing", ["simultaneous", "alternating"])
@pytest.mark.parametrize("demand", DEMANDS)
def test_each_demand_and_timing_plays_trains_and_is_diagnosed(demand, timing, released_mechanism):
    settings = DEMANDS[demand] | {"timing": timing, "demand_shocks": (0, 0.05), "profit_noise": 0.1}
    rng = np.random.default_rng(0)
    for mechanism in ("none", "order_book", "dynamic_prominence", released_mechanism):
        market = make_market(mechanism=mechanism, **settings)
        path = rng.integers(market.n_prices, size=(38, 2))
        game, batch = Game(market, path[:8].tolist()), Batch(market, 1)
        batch.restart(np.arange(1), path[:8])
        for posted, draw in zip(path[8:], rng.random(30), strict=True):
            compiled = batch.step(posted[None], np.array([draw])).profits[0]
            assert compiled == pytest.approx(game.step(posted.tolist(), draw).profits, abs=1e-12)
        policy = QLearning(steps=500).train(market, seed=1)
        assert policy.visits.sum() == (500 if timing == "alternating" else 1000)
    summary = diagnose(DQN(steps=200).train(make_market(**settings), seed=1)).summary
    assert all(
        math.isfinite(summary[name]) for name in ("price", "profit_1", "net_deviation_value")
    )
