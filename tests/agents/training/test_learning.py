"""Learners against a rival that holds a drawn price for each episode, and golden runs."""

import json

import gymnasium as gym
import numpy as np
import pytest

from agents import DQN, QLearning, TorchDQN, Transition, as_policy
from bertrand_env import InputError, Market, Policy, make_market
from bertrand_env.sellers import Hold

pytestmark = pytest.mark.slow

MARKET, RIVAL = make_market(order_book=False), Hold([1, 4, 7, 10, 13])
QUICK = {
    "learning_rate": 1e-3,
    "epsilon_decay": 4000,
    "target_period": 100,
    "max_cycles": 25,
    "discount": 0.5,
}


def first_seller(table):
    return Policy([table, table], MARKET).seller(0)


def test_no_constant_action_is_near_the_best_response(share_of_best_response):
    shares = [share_of_best_response(as_policy(lambda _, a=a: a).seller(0)) for a in range(6)]
    assert 0.8 < max(shares) < 0.86


def test_the_tuned_trainer_learns_the_best_response_at_the_papers_settings(
    share_of_best_response, training
):
    training = training(DQN(), MARKET, seed=1, rival=RIVAL)
    training.run(200_000)
    assert share_of_best_response(first_seller(training.seats[0].result().q)) >= 0.97


def test_the_readable_trainer_learns_the_best_response(share_of_best_response):
    agent = TorchDQN(**QUICK).agent(MARKET, 0, np.random.default_rng(1))
    env = gym.make(
        "BertrandOrderBook-v0", market=MARKET, opponent=RIVAL, observation="index", max_cycles=25
    )
    state, _ = env.reset(seed=1)
    for _ in range(4000):
        action = agent.act(state)
        following, reward, _, truncated, _ = env.step(action)
        agent.learn(Transition(state, action, reward, following))
        state = env.reset()[0] if truncated else following
    assert share_of_best_response(first_seller(agent.table())) >= 0.97


def test_both_arms_of_a_seed_share_weights_resets_and_exploration():
    learner = DQN(steps=2000, epsilon_start=1, epsilon_end=1, learning_rate=0)
    booked, plain = learner.train(Market(), 7), learner.train(MARKET, 7)
    np.testing.assert_array_equal(booked.visits, plain.visits)
    np.testing.assert_array_equal(booked.q, plain.q)
    assert booked.curve[:, 4].mean() > 0.05


def test_a_network_gone_to_nan_is_reported_as_diverged(training):
    training = training(DQN(), Market(), seed=1)
    training.seats[0].agent.memory.record["units"][0, 3] = np.nan
    training.seats[0].agent.memory.record["bias3"][0] = np.nan
    with pytest.raises(ArithmeticError, match="diverged"):
        training.run(500)


def test_the_golden_runs_are_unchanged(root):
    """If this fails, the draws or the algorithm changed: raise `revision` and record anew."""
    golden = json.loads((root / "tests/stored/golden.json").read_text())
    for learner in (
        DQN(steps=300, target_period=100, max_cycles=40, epsilon_decay=100),
        QLearning(steps=300_000),
    ):
        policy, expected = (
            learner.train(Market(), seed=1),
            golden[f"{learner.name} {learner.revision}"],
        )
        assert int((policy.visits * np.arange(policy.q.shape[1])).sum()) == expected["visits"]
        np.testing.assert_allclose(policy.q[:, ::45].ravel(), expected["q"], atol=2e-5)


def test_q_values_start_at_the_profit_against_a_uniform_rival():
    prices = MARKET.prices
    means = [np.mean([MARKET.spot([rival, own]).profits[1] for rival in prices]) for own in prices]
    assert QLearning().initial_values(MARKET, 1) == pytest.approx(np.array(means) / 0.05)


def test_compiled_q_learning_is_the_textbook_rule_and_stops_when_stable():
    from agents.exploration import explore
    from bertrand_env.randomness import streams

    learner, rngs = QLearning(epsilon_decay=500, stable_periods=400, start="midpoint"), streams(2)
    q, last, stable, t = np.tile(learner.initial_values(MARKET, 0), (2, 15, 15, 1)), [7, 7], 0, 0
    while stable < 400:
        rows = [q[0][last[0], last[1]], q[1][last[1], last[0]]]
        greedy = [row.argmax() for row in rows]
        drawn = [explore(np.exp(-t / 500), 15, rngs.exploration) for _ in rows]
        last = [best if draw < 0 else draw for best, draw in zip(greedy, drawn, strict=True)]
        profits = MARKET.spot([MARKET.prices[k] for k in last]).profits
        for i, row in enumerate(rows):
            row[last[i]] += 0.15 * (
                profits[i] + 0.95 * q[i][last[i], last[1 - i]].max() - row[last[i]]
            )
        stable, t = (stable + 1 if greedy == [row.argmax() for row in rows] else 0), t + 1
    policy = learner.train(MARKET, 2)
    assert policy.curve[-1, 0] == t
    np.testing.assert_allclose(policy.q, q.reshape(2, 225, 15), rtol=1e-9)


@pytest.mark.parametrize("learner", [QLearning(), DQN(sees="prices")])
def test_a_table_over_six_sellers_prices_is_refused_with_its_size(learner):
    with pytest.raises(InputError, match=r"11,390,625 states would take [\d.]+ GB"):
        learner.train(Market(costs=(1.0,) * 6), 1)
