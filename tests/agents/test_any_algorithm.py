"""Learners with vectors and continuous actions: a user's own, and any of SB3's."""

import copy
import dataclasses

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import SAC
from stable_baselines3.common.callbacks import BaseCallback

from agents import Agent, Learner, Seats, as_policy
from agents.sb3 import SB3
from bertrand_env import InputError, Market, load_policy, make_market, market_for
from bertrand_env.sellers import Hold, Seller
from bertrand_lab import Study
from bertrand_lab.studies.cell import make_cell

TINY = {"policy_kwargs": {"net_arch": [8]}}
SMALL = {
    "sac": {"batch_size": 8, "learning_starts": 20},
    "td3": {"batch_size": 8, "learning_starts": 20},
    "dqn": {"batch_size": 8, "learning_starts": 20},
    "a2c": {},
    "ppo": {"n_steps": 10, "batch_size": 10, "n_epochs": 1},
    "recurrent_ppo": {"n_steps": 10, "batch_size": 10, "n_epochs": 1},
}


def small(algorithm, steps=35, **settings):
    params = TINY | SMALL[algorithm]
    return SB3(algorithms=algorithm, steps=steps, max_cycles=8, hyperparameters=params, **settings)


def reply(seller, market, held):
    """The price at which a seller in seat 0 ends, against a rival that holds one price index."""
    seller.reset(market, 0, np.random.default_rng(0))
    own = market.n_prices // 2
    for _ in range(10):
        own = seller.post([[own, held]] * 8, -1)
    return market.prices[own]


class Recorder(Agent):
    def __init__(self, action, heard):
        self.action, self.heard = action, heard

    def act(self, state):
        return self.action

    def learn(self, transition):
        self.heard.append(transition)

    def trained_model(self):
        return torch.nn.Linear(16, 1)


def recording(action, heard, **settings):
    @dataclasses.dataclass(frozen=True)
    class Recording(Learner):
        def agent(self, market, seat, rng):
            return Recorder(action, heard)

    return Recording(observation="vector", memory=8, actions="continuous", steps=2, **settings)


@pytest.mark.parametrize("timing", ["simultaneous", "alternating"])
def test_an_agent_sees_scaled_prices_and_gets_its_own_action_back(timing):
    heard = []
    learner = recording(np.array([7.0]), heard, start="midpoint")
    market = market_for(learner, order_book=False, timing=timing)
    policy = Seats([learner, Hold([0])]).train(market, seed=1)
    first = heard[0]
    assert first.state.tolist() == pytest.approx([0] * 16, abs=1e-6)
    assert (first.action.tolist(), first.next_state[-2:].tolist()) == ([7.0], [1, -1])
    if timing == "simultaneous":
        assert first.reward == pytest.approx(market.spot([2.1, 1.0]).profits[0])
    assert policy.network[0].input_size == 16


@pytest.mark.parametrize("action", [np.nan, [0.1, 0.2], None, "high"], ids=str)
def test_an_action_that_is_not_one_number_is_refused(action):
    learner = recording(action, [])
    with pytest.raises(InputError, match="seller_0"):
        Seats([learner, Hold([0])]).train(market_for(learner, order_book=False), seed=1)


def test_a_model_of_the_wrong_shape_is_refused_before_it_trains():
    heard = []
    learner = dataclasses.replace(recording(0.0, heard), memory=2)
    with pytest.raises(InputError, match="Linear"):
        Seats([learner, Hold([0])]).train(market_for(learner, order_book=False), seed=1)
    assert heard == []


@pytest.mark.parametrize("names", [("sac", "dqn"), ("td3", "recurrent_ppo"), ("ppo", "a2c")])
def test_unlike_algorithms_learn_together_and_go_on_from_their_file(names, tmp_path):
    seats = Seats([small(name) for name in names])
    market = market_for(seats.learners, order_book=False)
    trained = seats.train(market, seed=1)
    assert np.isfinite(trained.curve[-1, 3]), "their losses reach the learning curve"
    trained.save(tmp_path / "pair.npz")
    brief = Seats([small(name, steps=1) for name in names])
    fresh = brief.train(market, seed=1)
    resumed = brief.train(market, seed=2, start_from=tmp_path / "pair.npz")
    np.testing.assert_equal(resumed.weights, trained.weights)
    for seat in "01":
        own = [name for name in trained.weights if name.startswith(seat)]
        assert any((fresh.weights[name] != trained.weights[name]).any() for name in own)


def test_a_model_that_was_trained_alone_goes_on_in_a_pair():
    env = gym.make("BertrandOrderBookContinuous-v0", opponent="random", order_book=False)
    model = SAC("MlpPolicy", env, seed=1, **copy.deepcopy(TINY), **SMALL["sac"]).learn(25)
    alone = as_policy(model)
    pair = small("sac", steps=1).train(alone.market, seed=1, start_from=alone)
    seen = np.float32([[0.5, -0.5]])
    mean = pair.network[1].run(seen, np.zeros((1, 0))).first
    assert np.tanh(mean) == pytest.approx(model.predict(seen, deterministic=True)[0], abs=1e-6)


def test_a_network_holds_a_fixed_seat_and_is_stored_whole(tmp_path):
    matcher = torch.nn.Linear(2, 1, bias=False)
    matcher.weight.data = torch.tensor([[0.0, 1.0]])
    rival = as_policy(matcher, observation="vector", actions="continuous").seller(1)
    learner = recording(0.5, [])
    Seats([learner, rival]).train(market_for(learner, order_book=False), seed=1).save(
        tmp_path / "run.npz"
    )
    stored = load_policy(tmp_path / "run.npz")
    assert stored.network[1].graph == rival.network.graph
    assert reply(stored.seller(1), stored.market, held=0) == 1.0


class LowOrHigh(Seller):
    """Holds the lowest or the highest price for a whole episode."""

    def reset(self, market, seat, rng):
        self.held = int(rng.choice([0, market.n_prices - 1]))

    def post(self, history, holder):
        return self.held


@pytest.mark.slow
def test_a_learner_finds_the_best_reply_to_each_of_two_rivals_and_not_before_training():
    view = {"observation": "vector", "actions": "continuous", "sees": "rivals"}
    params = {"n_steps": 250, "batch_size": 250, "policy_kwargs": {"log_std_init": -1}}
    ppo = SB3(algorithms="ppo", discount=0, learning_rate=3e-3, hyperparameters=params, **view)
    market = market_for(ppo, order_book=False)
    prices = np.array(market.prices)

    def errors(steps):
        learner = dataclasses.replace(ppo, steps=steps, max_cycles=25)
        seller = Seats([learner, LowOrHigh()]).train(market, seed=1).seller(0)
        for held in (0, len(prices) - 1):
            appeal, rivals = np.exp((2 - prices) / 0.25), np.exp((2 - prices[held]) / 0.25)
            best = prices[np.argmax((prices - 1) * appeal / (1 + appeal + rivals))]
            yield abs(reply(seller, market, held) - best)

    assert min(errors(steps=1)) > 0.15
    assert max(errors(steps=4000)) < 0.1, "the best replies, 1.32 and 1.72, are 0.4 apart"


class Counting(BaseCallback):
    def __init__(self, limit):
        super().__init__()
        self.limit, self.ended = limit, 0

    def _on_step(self):
        return self.n_calls < self.limit

    def _on_training_end(self):
        self.ended += 1


def test_each_seats_callback_runs_and_may_stop_its_learning():
    callbacks = [Counting(100), Counting(12)]
    policy = small("ppo", callback=callbacks).train(make_market(order_book=False), seed=1)
    assert [(each.n_calls, each.ended) for each in callbacks] == [(35, 1), (12, 1)]
    assert policy.curve[-1, 0] == 35
    with pytest.raises(InputError, match="each seat"):
        small("ppo", callback=Counting(5)).train(Market(), seed=1)


def test_a_study_gives_each_seat_its_view_and_hyperparameters():
    cell = make_cell(
        {
            "agent": "sb3",
            "algorithms": ["sac", "dqn"],
            "hyperparameters": [{"tau": 0.1}, '{"batch_size": 8}'],
        }
    )
    sac, dqn = cell.learner.holders
    assert (sac.observation, sac.actions, dqn.view) == ("vector", "continuous", Learner().view)
    assert (sac.hyperparameters, dqn.hyperparameters) == ('{"tau": 0.1}', '{"batch_size": 8}')
    assert cell.market.n_prices == 1009


def test_released_runs_of_sb3_keep_their_keys():
    cell = make_cell({"agent": "sb3", "algorithms": ["dqn", "ppo"], "steps": 20_000})
    assert cell.key == "sb3-order_book-a228809aa181"


@pytest.mark.parametrize("params", [{"batchsize": 8}, {"gamma": 0.5}, {"tau": object()}, "[1]"])
def test_wrong_hyperparameters_are_refused_before_any_run(params):
    with pytest.raises(InputError, match="hyperparameter"):
        Study(settings={"agent": "sb3", "algorithms": "sac", "hyperparameters": params})


@pytest.mark.slow
def test_three_ppos_with_a_memory_of_four_train_from_the_command_line(cli, tmp_path):
    flags = "--agent sb3 --algorithms ppo --observation vector --memory 4 --costs 1 1 1 --steps 20"
    params = '{"n_steps": 10, "batch_size": 10}'
    assert cli("train", *flags.split(), "--hyperparameters", params)[0] == 0
    policy = load_policy(tmp_path / "policy.npz")
    assert [network.input_size for network in policy.network] == [12] * 3
