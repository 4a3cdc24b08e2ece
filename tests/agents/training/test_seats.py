"""Any learner or fixed seller in each seat: from Python, in studies, and in policy files."""

import json
from dataclasses import dataclass

import numpy as np
import pytest

from agents import DQN, UCB, Agent, Learner, QLearning, Seats
from bertrand_env import (
    InputError,
    Market,
    Policy,
    Seller,
    View,
    load_policy,
    make_market,
    make_seller,
)
from bertrand_env.files import read_archive
from bertrand_env.sellers import Trigger, named
from bertrand_env.sellers.policy import policy_of_seats
from bertrand_env.sellers.seat_policy import SeatPolicy
from bertrand_lab import Study, load_study
from bertrand_lab.diagnostics import cycle
from bertrand_lab.studies.cell import make_cell

PLAIN = make_market(order_book=False)


def profit(own, rival, market=PLAIN):
    return market.spot([market.prices[own], market.prices[rival]]).profits[0]


class Recorder(Agent):
    """Posts its script's prices in turn, and keeps what it is told."""

    def __init__(self, script, shape):
        self.script, self.shape, self.heard = script, shape, []

    def act(self, state):
        return self.script[len(self.heard) % len(self.script)]

    def learn(self, transition):
        self.heard.append(transition)

    def table(self):
        return np.zeros(self.shape)


def recorded(market, *scripts, **settings):
    """What each seat's agent is told, and the discount that it is made with."""
    agents, discounts = [], []

    @dataclass(frozen=True)
    class Scripted(Learner):
        discount: float = 0.9

        def agent(self, market, seat, rng):
            discounts.append(self.discount)
            agents.append(Recorder(scripts[seat], (self.n_states(market), 15)))
            return agents[-1]

    Scripted("rivals", actions="absolute", start="midpoint", **settings).train(market, seed=1)
    return [agent.heard for agent in agents], discounts


@pytest.mark.slow
def test_under_alternating_moves_a_choice_earns_both_periods_for_which_it_stood():
    market = make_market(order_book=False, timing="alternating")
    (first, second), discounts = recorded(market, [10, 8], [9, 12], steps=4, max_cycles=4)
    assert discounts == pytest.approx([0.81, 0.81])
    assert first == [
        (7, 10, pytest.approx(profit(10, 7) + 0.9 * profit(10, 9)), 9, False),
        (9, 8, pytest.approx(profit(8, 9) + 0.9 * profit(8, 12)), 12, True),
    ]
    assert second == [
        (10, 9, pytest.approx(profit(9, 10) + 0.9 * profit(9, 8)), 8, False),
        (8, 12, pytest.approx(1.9 * profit(12, 8)), 8, True),  # cut short, and scaled up
    ]


@pytest.mark.slow
def test_learners_meet_each_shock_and_see_profit_with_uniform_noise():
    shocked = make_market(order_book=False, demand_shocks=(-0.1, 0.1))
    rewards = [each.reward for each in recorded(shocked, [9], [9], steps=400)[0][0]]
    each_shock = [profit(9, 9, Market(outside_quality=shock)) for shock in (0.1, -0.1)]
    assert sorted(set(rewards)) == pytest.approx(each_shock)
    assert 170 < rewards.count(min(rewards)) < 230
    noisy = make_market(order_book=False, profit_noise=0.5)
    errors = np.array(recorded(noisy, [9], [9], steps=2000)[0])[:, :, 2] - profit(9, 9)
    assert (errors.min(), errors.max(), errors.std()) == pytest.approx(
        (-0.5, 0.5, 12**-0.5), abs=0.01
    )
    assert abs(np.corrcoef(errors)[0, 1]) < 0.06


@pytest.mark.slow
def test_an_agents_error_or_bad_action_ends_the_run_with_its_cause():
    with pytest.raises(InputError, match="action of seller_1 must be a whole number from 0 to 14"):
        recorded(PLAIN, [9], [9, 15], steps=10)
    with pytest.raises(ZeroDivisionError):
        recorded(PLAIN, [9], [], steps=10)


@pytest.mark.slow
def test_a_late_mechanism_leaves_the_earlier_training_as_the_baselines():
    learner = QLearning(epsilon_decay=5000, stable_periods=20_000, mechanism_starts=333_333)
    late = learner.train(Market(), seed=1)
    plain = QLearning(epsilon_decay=5000, stable_periods=0, steps=1_000_000).train(PLAIN, seed=1)
    np.testing.assert_array_equal(late.curve[:33], plain.curve[:33])
    assert late.curve[33, 0] == 333_333
    assert late.curve[-1, 0] >= 353_333
    assert late.run == {"converged": True}
    random = QLearning(epsilon_end=1, steps=2000, mechanism_starts=1010).train(Market(), seed=1)
    steps, book = random.curve[:, 0], random.curve[:, 4]
    assert (book[steps <= 1010].max(), book[steps > 1010].mean() > 0.5) == (0, True)
    assert random.run == {"converged": False}


@pytest.mark.slow
@pytest.mark.parametrize(("rival", "index"), [("match", 12), ("nash", 6)])
def test_q_learning_finds_the_best_steady_price_against_a_rule(rival, index):
    """Index 12 is the grid's nearest to monopoly, and 6 is the one-shot reply to Nash."""
    learner = QLearning(epsilon_decay=2e6)
    policy = Seats([learner, rival]).train(PLAIN, seed=1)
    assert cycle(policy).prices.tolist() == [[PLAIN.prices[index]] * 2]


class Bookkeeper(Seller):
    """Matches its rival, in Python, and adds up its profits."""

    earned = 0.0

    def post(self, history, holder):
        return history[-1][1 - self.seat]

    def record_sales(self, quantity, profit):
        Bookkeeper.earned += profit


@pytest.mark.slow
def test_a_python_seller_beside_a_compiled_learner_plays_as_the_compiled_rule_does():
    learner = QLearning(steps=3000)
    rule, python = (Seats([learner, rival]).train(PLAIN, 1) for rival in ("match", Bookkeeper()))
    np.testing.assert_array_equal(rule.q[0], python.q[0])
    assert 0.1 < Bookkeeper.earned / 3000 < 0.3
    with pytest.raises(InputError, match="cannot hold the Bookkeeper"):
        python.save("never.npz")


def unlike_policy(fixed):
    table = SeatPolicy(np.eye(15)[[3] * 15], View("rivals", 1, "absolute"), visits=np.arange(15))
    return policy_of_seats([table, SeatPolicy(fixed=fixed)], PLAIN)


def test_unlike_seats_are_stored_in_format_2_and_like_seats_still_in_format_1(tmp_path):
    unlike_policy(named.NamedSeller("trigger")).save(tmp_path / "unlike.npz")
    Policy(np.zeros((2, 375, 6))).save(tmp_path / "like.npz")
    headers = [read_archive(tmp_path / name)[0] for name in ("unlike.npz", "like.npz")]
    assert [header["format"] for header in headers] == [2, 1]
    assert "demand" not in json.dumps(headers)
    policy = load_policy(tmp_path / "unlike.npz")
    assert (policy.seller(0).view.sees, policy.visits[0][14]) == ("rivals", 14)
    assert isinstance(policy.seller(1), Trigger)


def test_a_policy_file_runs_only_code_that_its_user_has_run_before(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    code = tmp_path / "theirs.py"
    code.write_text(f"open({str(tmp_path / 'ran')!r}, 'w').close()\ndef price(past): return 1.5")
    unlike_policy(named.NamedSeller.of_file(code)).save(tmp_path / "p.npz")
    with pytest.raises(InputError, match="not run on this machine"):
        load_policy(tmp_path / "p.npz").sellers()
    assert not (tmp_path / "ran").exists()
    named.algorithm_in(code)
    monkeypatch.setattr(named, "_run_in_this_process", set())
    assert load_policy(tmp_path / "p.npz").seller(1).path == code
    code.write_text("def price(past): return 2")
    with pytest.raises(InputError, match="missing or has changed"):
        load_policy(tmp_path / "p.npz").sellers()


def test_like_seats_have_the_key_of_the_one_learner():
    for settings in ({"agent": ["dqn", "dqn"]}, {"learning_rate": [1e-4, "default"]}):
        assert make_cell(settings).key == "dqn-order_book-e81f3af88d8b"
    assert make_cell({"mechanism_starts": 5}).baseline().key == make_cell({}).baseline().key
    assert make_cell({"sees": ["sighted", "strategic"]}).baseline() == make_cell({}).baseline()


def test_one_value_goes_to_every_seat_that_has_the_setting_and_the_run_is_shared():
    settings = {"agent": ["dqn", "q_learning", "undercut"], "costs": [1, 1, 1], "discount": 0.5}
    cell = make_cell(settings | {"hidden": [8, 8], "learning_rate": ["default", 0.3, "default"]})
    dqn, q_learning, _ = cell.learner.holders
    assert dqn == DQN(discount=0.5, hidden=(8, 8))
    assert q_learning == QLearning(discount=0.5, learning_rate=0.3, steps=10**6, max_cycles=250)
    assert cell.settings()["learning_rate"] == [1e-4, 0.3, "default"]
    assert Seats([DQN(), QLearning(steps=3_000_000), UCB()]).steps == 3_000_000


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"agent": ["dqn", "dqn", "dqn"]}, "market's 2; got 3"),
        ({"agent": ["dqn", "undercut"], "discount": [0.9, 0.9]}, "'undercut' in seat 1 has no"),
        ({"agent": ["dqn", "undercut"], "stable_periods": 5}, "unknown setting"),
        ({"agent": ["dqn", "undercat"]}, "Did you mean 'undercut'"),
        ({"agent": ["dqn", "missing.npz"]}, "not a file"),
        ({"agent": ["match", "undercut"]}, "nothing to train"),
        ({"discount": [0.1, 0.2, 0.3]}, "one for each of 2 seats"),
        ({"steps": [10, 20]}, "steps takes one value"),
        ({"mechanism_starts": 10**6}, "raise steps"),
        ({"agent": "ucb", "memory": 1}, "a bandit sees no prices"),
        ({"agent": "q_learning", "temperature": 5}, "unless exploration is 'boltzmann'"),
        (
            {"agent": "q_learning", "updating": "synchronous", "timing": "alternating"},
            "simultaneous",
        ),
        ({"agent": "q_learning", "tick": 1e-5}, "the limit is 2.0 GB"),
        ({"demand": lambda prices: 0.2 / prices**2.5}, "register_demand"),
    ],
)
def test_seats_that_cannot_train_are_refused_before_any_training(settings, words):
    with pytest.raises(InputError, match=words):
        Study(settings=settings)


def test_a_study_finds_a_sellers_file_beside_it_and_keys_its_runs_by_the_content(tmp_path):
    (tmp_path / "s.toml").write_text('[grid]\nagent = [["q_learning", "rule.py"], "q_learning"]')
    keys = []
    for price in (1.5, 1.6):
        (tmp_path / "rule.py").write_text(f"def price(past): return {price}")
        keys.append({cell.key for cell in load_study(tmp_path / "s.toml").cells})
    assert (len(keys[0]), len(keys[0] & keys[1])) == (4, 2)


@pytest.mark.parametrize(
    ("name", "default", "other"),
    [
        ("steps", 1_000_000, 5000),
        ("max_cycles", 250, 10),
        ("start", "random", "midpoint"),
        ("mechanism_starts", 0, 10),
    ],
)
def test_a_given_value_of_the_run_counts_even_if_it_is_the_default(name, default, other):
    with pytest.raises(InputError, match=name):
        Seats([DQN(**{name: default}), QLearning(**{name: other})])
    assert Seats([DQN(), QLearning(**{name: other})]).settings()[name] == other


def test_a_given_default_holds_over_a_smaller_default_of_another_learner():
    assert Seats([DQN(), UCB(steps=2_000_000)]).steps == 2_000_000


def test_a_given_default_that_has_no_effect_is_pointed_out(recwarn):
    make_cell(make_cell({"agent": "q_learning"}).settings())
    assert len(recwarn) == 0
    with pytest.warns(UserWarning, match="temperature"):
        assert make_cell({"agent": "q_learning", "temperature": 1000}).learner == QLearning()


def test_a_learners_name_means_the_learner_in_python_as_in_a_study():
    names = ["dqn", "q_learning"]
    assert Seats(names) == Seats([DQN(), QLearning()]) == make_cell({"agent": names}).learner
    assert Seats([QLearning(), make_seller("dqn")]).learners == [QLearning()]
