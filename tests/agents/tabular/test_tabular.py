"""The compiled interface for learners, and our tabular learners against their textbook rules."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pytest

from agents import UCB, CompiledLearner, QLearning, Seats, Transition
from agents.exploration import any_best, boltzmann
from bertrand_env import InputError, Market, make_market
from bertrand_env.named_values import named_values
from bertrand_env.simulation.game import Game

PLAIN = make_market(order_book=False)


@dataclass(frozen=True)
class Counter(CompiledLearner):
    """Takes one action, and adds up its rewards."""

    name = "counter"
    action: int = 3

    def initial_memory(self, market, seat, rng):
        return {"q": np.zeros((self.n_states(market), self.n_actions(market)))}

    @staticmethod
    def act(settings, memory, state, period, rng):
        return settings.action

    @staticmethod
    def learn(settings, memory, transition):
        memory.q[transition.state, transition.action] += transition.reward


def with_a_dict(settings, memory, transition):
    seen = {transition.state: "text", "text": object()}
    return len(seen)


@pytest.mark.slow
def test_code_that_cannot_compile_is_named_by_its_line_and_runs_uncompiled():
    kind = type("Odd", (Counter,), {"name": "odd", "learn": staticmethod(with_a_dict)})
    line = with_a_dict.__code__.co_firstlineno + 1
    words = rf"learner 'odd' at .*test_tabular.py, line {line}: .*object.*compiled=False"
    with pytest.raises(InputError, match=words):
        kind(steps=10).train(PLAIN, 1)
    assert kind(steps=10, compiled=False).train(PLAIN, 1).curve[-1, 3] == 2


def draws_with_one_bound(settings, memory, state, period, rng):
    return rng.integers(6)


def reads_the_period(settings, memory, transition):
    memory.q[0, 0] = transition.period


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"act": staticmethod(draws_with_one_bound)}, r"as in rng.integers\(0, n\)"),
        ({"learn": staticmethod(reads_the_period)}, "no 'period', only state, action, reward"),
    ],
)
def test_a_natural_slip_is_told_its_fix(change, words):
    with pytest.raises(InputError, match=words):
        type("Slip", (Counter,), change)(steps=10).train(PLAIN, 1)


@pytest.mark.parametrize(("stable_periods", "run"), [(10, {}), (10**6, {"converged": False})])
def test_a_pair_has_not_converged_just_because_one_of_its_learners_has(stable_periods, run):
    still = QLearning(learning_rate=0, steps=100, stable_periods=stable_periods, compiled=False)
    assert Seats([still, Counter(compiled=False)]).train(PLAIN, 1).run == run


@pytest.mark.slow
def test_a_users_learner_gives_the_same_compiled_or_not_and_its_actions_are_checked():
    fast, slow = (Counter(steps=600, compiled=each).train(PLAIN, 1) for each in (True, False))
    np.testing.assert_array_equal(fast.q, slow.q)
    assert fast.q.sum() == pytest.approx(2 * 600 * fast.curve[:, 2].mean())
    with pytest.raises(InputError, match="action of seller_0 must be .* 0 to 5; got 6"):  # noqa: RUF043
        Counter(action=6).train(PLAIN, 1)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"act": lambda self, settings, memory, state, period, rng: 0}, "@staticmethod"),
        ({"initial_memory": lambda *_: np.zeros(3)}, "must return a dict"),
        ({"initial_memory": lambda *_: {"q": [[0.0]]}}, "'q' is a list"),
        ({"initial_memory": lambda *_: {"values": np.zeros(3)}}, "name its table 'q'"),
        ({"initial_memory": lambda *_: {"q": np.zeros((5, 6))}}, r"shape \(375, 6\)"),
    ],
)
def test_a_learner_that_breaks_the_rules_is_refused_before_compiling(change, words):
    with pytest.raises(InputError, match=words):
        type("Broken", (Counter,), change)().train(PLAIN, 1)


def test_boltzmann_draws_in_proportion_to_the_exponential_and_is_greedy_when_cold():
    values, draws = np.array([1.0, 3.0, 2.0]), (np.arange(3000) + 0.5) / 3000
    counts = np.bincount([boltzmann(values, 1, 2.0, np.zeros(3), draw) for draw in draws])
    assert counts / 3000 == pytest.approx(np.exp(values / 2) / np.exp(values / 2).sum(), abs=1e-3)
    assert {boltzmann(values, 1, 0.0, np.zeros(3), draw) for draw in draws} == {1}


@pytest.mark.parametrize(("period", "probability"), [(100, math.exp(-1)), (10_000, 0.2)])
def test_exploration_falls_to_its_floor_and_no_further(period, probability):
    learner, rng = QLearning(epsilon_decay=100, epsilon_floor=0.2), np.random.default_rng(1)
    memory = named_values(learner.initial_memory(PLAIN, 0, rng))
    others = [learner.act(learner, memory, 0, period, rng) != memory.best[0] for _ in range(5000)]
    assert np.mean(others) == pytest.approx(probability * 14 / 15, abs=0.02)


def test_random_ties_are_split_evenly():
    values = np.array([2.0, 1.0, 2.0, 2.0])
    assert [any_best(values, 0, draw) for draw in (0.1, 0.5, 0.9)] == [0, 2, 3]


def test_the_bandit_tries_each_price_once_and_then_follows_the_tuned_index():
    rng, market = np.random.default_rng(1), make_market(n_prices=5)
    memory, profits = named_values(UCB().initial_memory(market, 0, rng)), [[] for _ in range(5)]
    for t in range(1500):
        action = UCB.act(None, memory, 0, t, rng)
        if t < 5:
            assert not profits[action]
        else:
            doubts = [math.log(t) / len(each) for each in profits]
            indices = [
                np.mean(each) + math.sqrt(doubt * min(0.25, np.var(each) + math.sqrt(2 * doubt)))
                for each, doubt in zip(profits, doubts, strict=True)
            ]
            assert action == np.argmax(indices)
        profits[action].append(0.1 * action + 0.1 * rng.random())
        UCB.learn(None, memory, Transition(0, action, profits[action][-1], 0))
    assert UCB().table(memory)[0, 4] > 0.9


@pytest.mark.slow
def test_synchronous_updating_credits_each_price_with_what_the_mechanism_would_have_paid():
    learner = QLearning(
        steps=1, start="midpoint", memory=0, learning_rate=1, discount=0, initial="uniform"
    )
    policy = Seats([replace(learner, updating="synchronous"), "monopoly"]).train(Market(), 1)
    earned = [Game(Market(), [[7, 7]] * 8).step([own, 12], 0).profits[0] for own in range(15)]
    assert policy.q[0][0] == pytest.approx(earned)


def test_first_values_can_be_drawn_from_a_range():
    learner = QLearning(initial="uniform", initial_low=10, initial_high=20)
    q = learner.initial_memory(PLAIN, 0, np.random.default_rng(1))["q"]
    assert (q.min(), q.mean(), q.max()) == pytest.approx((10, 15, 20), abs=0.15)


@pytest.mark.slow
def test_a_demand_too_large_to_tabulate_trains_uncompiled_to_the_same_tables(monkeypatch, caplog):
    from bertrand_env.market import function_demand

    def logit(prices):
        weights = np.exp((2 - prices) / 0.25)
        return weights / (1 + weights.sum())

    learner = QLearning(steps=2000)
    built_in, tabulated = learner.train(Market(), 1), learner.train(Market(demand=logit), 1)
    monkeypatch.setattr(function_demand, "MAX_ROWS", 10)
    called = learner.train(Market(demand=lambda prices: logit(prices)), 1)
    assert "plain Python" in caplog.text
    np.testing.assert_allclose(tabulated.q, built_in.q, rtol=1e-12)
    np.testing.assert_array_equal(called.q, tabulated.q)
