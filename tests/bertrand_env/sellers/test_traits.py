"""A seller describes, clones and closes itself, whatever it is wrapped in."""

import numpy as np
import pytest

from bertrand_env import Market, Seller, make_market, make_seller
from bertrand_env.randomness import streams
from bertrand_env.sellers import Exploring, PriceFunction
from bertrand_env.sellers.base import Wrapper
from bertrand_env.sellers.scripted import Match
from bertrand_env.simulation.simulation import Simulation
from bertrand_lab.diagnostics import Lineup, rollout

CENTS = make_market(order_book=False, tick=0.01)
START = np.full((8, 2), 10)


class Holding(Seller):
    """A wrapper as a user would write it, with no base class to forward anything."""

    def __init__(self, inner):
        self.inner = inner


def test_a_seller_that_holds_another_plays_in_its_market_and_closes_it():
    assert Holding(make_seller("dqn")).traits.trained_in == Market()
    algorithm, closed = PriceFunction(lambda past: 1.5), []
    algorithm.close = lambda: closed.append(True)
    assert Holding(Exploring(algorithm, 0.5)).traits.real_prices
    Holding(Exploring(algorithm, 0.5)).close()
    assert closed == [True]


def test_a_wrapper_that_changes_prices_is_no_table():
    table = make_seller("dqn")
    assert Wrapper(table).traits.table.probabilities is table.chances
    assert Exploring(table, 0).traits.rule is table
    exploring = Exploring(table, 0.1).traits
    assert (exploring.table, exploring.rule, exploring.random) == (None, None, True)


def test_a_subclass_does_not_inherit_claims_about_what_it_overrides():
    class Moody(Match):
        def post(self, history, holder):
            return int(self.rng.integers(15))

    assert (Match().traits.random, Match().traits.remembers) == (False, False)
    assert (Moody().traits.random, Moody().traits.rule) == (True, None)


def price(p, step=0.01):
    return min(p.rivals[-1]) - step


def windowed(p, window=2):
    return p.rivals[-window][0] - 0.01


@pytest.mark.parametrize(
    "function",
    [price, windowed, lambda p, level=1.54: level, lambda history, seat=0: 54, lambda h, s=0: 54],
)
def test_a_function_with_an_optional_argument_plays(function):
    assert Lineup(function, CENTS).play([np.full((8, 2), 55)], 1).posted.tolist() == [[[54, 54]]]


def test_one_rule_rounds_every_half_cent_down():
    halves = [round(1.005 + cent / 100, 3) for cent in range(110)]
    posted = Lineup(lambda past: halves[past.period], CENTS).play([START], 110).posted[:, 0, 0]
    assert [CENTS.nearest_index(half) for half in halves] == posted.tolist() == list(range(110))


@pytest.mark.slow
def test_a_seller_that_holds_a_freshly_trained_model_plays():
    import gymnasium
    import torch
    from stable_baselines3 import PPO

    class Trained(Seller):
        def __init__(self):
            env = gymnasium.make("BertrandOrderBook-v0")
            self.model = PPO("MlpPolicy", env, n_steps=8, batch_size=8, verbose=1).learn(8)
            self.network = torch.nn.Linear(1, 1)
            self.output = self.network(torch.ones(1))  # it carries a gradient graph

        def post(self, history, holder):
            return 12

    seller = Trained()
    twin = seller.clone()
    assert twin.model is seller.model
    assert twin.network is not seller.network
    assert twin.output.item() == seller.output.item()
    assert rollout(seller, periods=2)["price_0"].tolist() == [Market().prices[12]] * 2


def wandering(past):
    past.memory["level"] = past.memory.get("level", 1.5) + past.rng.normal(0, 0.02)
    return np.clip(past.memory["level"] + past.profits[-1] / 10, 1, 2)


@pytest.mark.parametrize("source", ["dqn", "random", "trigger", wandering])
def test_a_fork_goes_on_as_the_simulation_would_and_leaves_it_alone(source):
    market = make_market(demand_shocks=(-0.1, 0.1))

    def after_ten_periods():
        sellers = {seat: make_seller(source, market, seat) for seat in range(2)}
        simulation = Simulation(market, 3, sellers, streams(5), expected=True)
        simulation.restart(np.arange(3), START)
        simulation.play(10)
        return simulation

    expected, simulation = after_ten_periods().play(30), after_ten_periods()
    disturbed = simulation.fork().play(30, np.zeros((1, 3, 2), int))
    assert not np.array_equal(disturbed.posted, expected.posted)
    for played in (simulation.fork().play(30), simulation.play(30)):
        np.testing.assert_array_equal(played.posted, expected.posted)
        np.testing.assert_array_equal(played.profits, expected.profits)


@pytest.mark.parametrize("source", ["random", wandering])
def test_copies_of_one_market_share_its_past_and_go_on_independently(source):
    market = make_market(order_book=False)
    sellers = {seat: make_seller(source, market, seat) for seat in range(2)}
    simulation = Simulation(market, 3, sellers, streams(5))
    simulation.restart(np.arange(3), START)
    last = simulation.play(10).posted[-1]
    one, again = (simulation.fork(np.array([2, 2, 0]), streams(6)) for _ in range(2))
    assert one.batch.histories[:, -1].tolist() == last[[2, 2, 0]].tolist()
    posted = one.play(30).posted
    assert not np.array_equal(posted[:, 0], posted[:, 1])
    np.testing.assert_array_equal(again.play(30).posted, posted)
