"""Vector observations and continuous actions, in every form."""

import itertools

import gymnasium as gym
import numpy as np
import pettingzoo
import pytest
from gymnasium.spaces import Box, Discrete
from gymnasium.utils.env_checker import check_env
from gymnasium.vector.utils import iterate
from pettingzoo.test import api_test, parallel_api_test

import bertrand_env
import registry  # noqa: F401  # it names fictitious_play
from agents import DQN, QLearning, as_policy
from bertrand_env import InputError, Policy, View, make_market, market_for
from bertrand_env.sellers import Exploring, Hold, Trigger
from bertrand_env.sellers.policy import header_of
from bertrand_lab.studies.cell import make_cell

ID = "BertrandOrderBookContinuous-v0"
BOTH = {"observation": "vector", "actions": "continuous"}
CONTINUOUS = View(**BOTH)
UNEVEN = make_market(costs=(1, 1, 1), price_list=(1.0, 1.25, 1.5, 2.0))  # -1, -0.5, 0 and 1
HISTORY = [[0, 0, 0]] * 6 + [[0, 1, 2], [3, 2, 1]]


def straight(prices):
    return np.maximum(1.9 - 1.2 * prices + 0.5 * prices[::-1], 0)


@pytest.mark.parametrize(
    ("settings", "seat", "expected"),
    [
        ({}, 0, [1, 0, -0.5]),
        ({}, 2, [-0.5, 1, 0]),
        ({"memory": 2}, 1, [-0.5, -1, 0, 0, 1, -0.5]),
        ({"memory": 2, "sees": "rivals"}, 1, [-1, 0, 1, -0.5]),
    ],
)
def test_a_vector_is_scaled_prices_with_the_oldest_and_the_own_first(settings, seat, expected):
    view = View(observation="vector", **settings)
    assert view.observation_space(UNEVEN) == Box(-1, 1, (len(expected),), np.float32)
    assert view.encode(UNEVEN, HISTORY, seat).tolist() == expected
    assert view.encode(UNEVEN, HISTORY, seat) in view.observation_space(UNEVEN)
    batch = view.encode(UNEVEN, [HISTORY, [[3] * 3] * 8], seat)
    assert (batch.dtype, batch.tolist()) == (np.float32, [expected, [1] * len(expected)])


@pytest.mark.parametrize(
    ("market", "actions", "indices"),
    [
        (UNEVEN, [-9, -0.75, -0.74, 0.5, 0.51, 1, 1e30], [0, 0, 1, 2, 3, 3, 3]),
        (
            make_market(costs=(1, 1, 1), n_prices=5),
            [-9, -0.75, -0.74, 0, 0.76, 3],
            [0, 0, 1, 2, 4, 4],
        ),
    ],
)
def test_a_continuous_action_is_clipped_and_posts_the_nearest_price(market, actions, indices):
    assert CONTINUOUS.action_space(market) == Box(-1, 1, (1,), np.float32)
    column = np.array(actions, np.float32)[:, None]
    assert [CONTINUOUS.decode(market, action, HISTORY, 0) for action in column] == indices
    assert CONTINUOUS.decode(market, column, [HISTORY] * len(actions), 0).tolist() == indices


def test_posting_what_was_observed_matches_that_price_exactly():
    market = market_for(CONTINUOUS)
    histories = np.broadcast_to(np.arange(1009)[:, None, None], (1009, 8, 2))
    seen = CONTINUOUS.encode(market, histories, 0)
    assert CONTINUOUS.decode(market, seen[:, 1:], histories, 0).tolist() == list(range(1009))


def test_the_papers_view_encodes_and_decodes_one_market_or_many():
    market, history = make_market(), [[12, 6]] * 8
    state = (5 * 4 + 2) * 15 + 3 * 2 + 2  # very high against middle, after a sustained hold
    assert View().observation_space(market) == Discrete(375)
    assert View().encode(market, history, 0) == state
    sighted = View("sighted", observation="onehot").encode(market, [history] * 3, 0, [-1, 0, 1])
    assert np.argwhere(sighted).tolist() == [[0, state], [1, state + 375], [2, state + 750]]
    assert View().decode(market, 1, history, 0) == 3
    assert View().decode(market, [0, 5], [history] * 2, 1).tolist() == [8, 14]


@pytest.mark.parametrize("settings", [{"sees": "sighted"}, {"sees": "strategic"}, {"memory": 0}])
def test_a_vector_refuses_a_setting_that_it_would_drop(settings):
    with pytest.raises(InputError, match=next(iter(settings))):
        View(observation="vector", **settings)


@pytest.mark.parametrize(
    "keywords", [{}, {"costs": (1, 1.2)}, {"demand": "linear"}, {"price_grid": "calvano"}], ids=str
)
def test_the_fine_grid_keeps_moves_and_the_book_at_their_size_in_money(keywords):
    usual, fine = make_market(**keywords), market_for([View(), CONTINUOUS], **keywords)
    assert fine.n_prices == 1009
    assert fine.prices[::72] == pytest.approx(usual.prices)
    assert make_market(**fine.settings()) == fine
    envs = [bertrand_env.parallel_env(market=market) for market in (usual, fine)]
    for env, middle in zip(envs, (7, 504), strict=True):
        env.reset(seed=1, options={"history": [[middle] * 2] * 8})
    books = 0
    for moves in np.random.default_rng(1).choice(6, (200, 2), p=[0.1] * 4 + [0.2, 0.4]):
        coarse, refined = (env.step(dict(zip(env.agents, moves, strict=True))) for env in envs)
        np.testing.assert_equal(refined[0], coarse[0])
        assert refined[1] == pytest.approx(coarse[1])
        books += coarse[4]["seller_0"]["took_up_book"]
    assert books > 3


def test_a_grid_that_was_given_is_kept():
    assert market_for(View()) == make_market()
    for grid in ({"n_prices": 15}, {"tick": 0.01}, {"price_list": (1.4, 2)}):
        assert market_for(CONTINUOUS, **grid) == make_market(**grid)
    assert gym.make(ID, market=make_market()).unwrapped.market.n_prices == 15


SETTINGS = [
    BOTH,
    {"observation": "vector", "mechanism": "prominence", "timing": "alternating"},
    {"actions": "continuous", "demand": "homogeneous", "mechanism": "dynamic_prominence"},
    BOTH | {"costs": (1, 1, 1), "memory": 4, "demand_shocks": (-0.1, 0.1), "profit_noise": 0.1},
    BOTH | {"demand": "linear", "sees": "rivals", "timing": "alternating", "order_book": False},
    BOTH | {"demand": straight},
    BOTH | {"price_list": (1.2, 1.45, 1.5, 1.95)},
    {"observation": ["vector", "index"], "actions": ["continuous", "relative"]},
    {"sees": ["strategic", "prices"]},
]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("settings", SETTINGS, ids=range(len(SETTINGS)))
def test_the_libraries_checkers_pass(settings):
    from stable_baselines3.common.env_checker import check_env as sb3_check_env

    settings = {"max_cycles": 12, **settings}
    parallel_api_test(bertrand_env.parallel_env(**settings), 15)
    api_test(bertrand_env.env(**settings), 15)
    check_env(gym.make("BertrandOrderBook-v0", **settings).unwrapped, skip_render_check=True)
    sb3_check_env(gym.make("BertrandOrderBook-v0", **settings))


def test_the_continuous_id_has_both_as_defaults_in_each_library():
    forms = [gym.make(ID), gym.make(ID, observation="index")]
    assert [env.observation_space for env in forms] == [Box(-1, 1, (2,)), Discrete(375)]
    for kind in ("parallel", "aec"):
        assert pettingzoo.make(kind, ID).action_space("seller_1") == Box(-1, 1, (1,))


@pytest.mark.slow
@pytest.mark.parametrize("settings", SETTINGS, ids=range(len(SETTINGS)))
def test_vector_env_plays_as_parallel_env(settings):
    settings = {"max_cycles": 25, **settings}
    many, one = bertrand_env.vector_env(1, **settings), bertrand_env.parallel_env(**settings)
    got, expected = many.reset(seed=5), one.reset(seed=5)
    many.action_space.seed(5)
    while one.agents:
        actions = many.action_space.sample()
        (by_seat,) = iterate(many.action_space, actions)
        got, expected = many.step(actions), one.step(dict(zip(one.agents, by_seat, strict=True)))
        assert got[0] in many.observation_space
        (observations,) = iterate(many.observation_space, got[0])
        np.testing.assert_equal(list(observations), list(expected[0].values()))
        assert got[1][0] == pytest.approx(list(expected[1].values()), abs=1e-12)
        assert ("state_id" in got[4]) == ("state_id" in expected[4]["seller_0"])


@pytest.mark.slow
@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
@pytest.mark.parametrize("opponent", ["dqn", lambda past: past.rivals[-1][0] - 0.01])
def test_make_vec_plays_as_gymnasiums_own(mode, opponent):
    settings = {"opponent": opponent, "order_book": False, "start": "midpoint", "max_cycles": 6}
    ours = gym.make_vec(ID, 3, autoreset_mode=mode, memory=8, **settings)
    theirs = gym.make_vec(ID, 3, "sync", {"autoreset_mode": mode}, memory=8, **settings)
    np.testing.assert_equal(ours.reset(seed=1), theirs.reset(seed=1))
    ours.action_space.seed(1)
    for _ in range(15):
        actions = ours.action_space.sample()
        got, expected = ours.step(actions), theirs.step(actions)
        for result in (got, expected):
            result[4]["final_obs"] = list(result[4].get("final_obs", ()))
        np.testing.assert_equal(got, expected)


def test_one_continuous_policy_can_price_for_every_seller():
    from agents.sb3 import shared_policy_env

    env = shared_policy_env(2, **BOTH)
    env.reset()
    observations = env.step(np.array([[-1], [1], [0], [0.5]], np.float32))[0]
    assert observations.tolist() == [[-1, 1], [1, -1], [0, 0.5], [0.5, 0]]


def test_a_state_id_is_given_only_where_it_fits_and_rendering_needs_none():
    assert gym.make(ID, start="midpoint").reset()[1]["state_id"] == 504 * 1009 + 504
    env = gym.make(ID, costs=(0.8,) * 6, memory=8, render_mode="ansi")
    observation, info = env.reset(seed=1)
    assert (observation.shape, "state_id" in info) == ((48,), False)
    env.step([1.0])
    assert "posts 2.100" in env.render()


def table_that_undercuts():
    """On the paper's 15 prices, it posts one below the rival."""
    choices = np.maximum(np.arange(225) % 15 - 1, 0)
    return Policy(np.array([np.eye(15)[choices]] * 2), view=View("prices", 1, "absolute"))


@pytest.mark.parametrize(
    ("opponent", "price"),
    [
        ("match", 1.825),
        ("undercut", 1.824),
        ("nash", 1.473),
        ("monopoly", 1.925),
        (Trigger(), 1.473),
        (Exploring(Hold([1008]), 0.0), 2.1),
        (lambda history, seat: 504, 1.55),
        (lambda past: past.rivals[-1][0] - 0.1, 1.725),
        (table_that_undercuts(), 1 + 9 * 1.1 / 14),
    ],
)
def test_every_kind_of_opponent_answers_a_continuous_price(opponent, price):
    env = gym.make(ID, opponent=opponent)
    env.reset(seed=1)
    rival = [env.step([0.5])[0][1] for _ in range(2)][-1]  # 0.5 posts 1.825
    assert 1.55 + 0.55 * rival == pytest.approx(price, abs=0.0006)


def test_fictitious_play_answers_with_the_best_reply():
    env = gym.make(ID, opponent="fictitious_play", start="midpoint")
    env.reset(seed=1)
    market = env.unwrapped.market
    best = max(market.prices, key=lambda own: market.spot([1.55, own]).profits[1])
    assert 1.55 + 0.55 * env.step([0.0])[0][1] == pytest.approx(best)


def test_the_default_opponent_plays_as_it_does_on_the_papers_grid():
    usual = gym.make("BertrandOrderBook-v0", actions="absolute", start="midpoint")
    fine = gym.make(ID, start="midpoint")
    usual.reset(seed=1), fine.reset(seed=1)
    for index in np.random.default_rng(1).integers(15, size=100):
        assert fine.step([index / 7 - 1])[1] == pytest.approx(usual.step(index)[1])


BAD = [np.nan, [np.inf], [0.1, 0.2], [[0.1]], [], None, "0.1", True, [0.1, [0.2]], 1j]


@pytest.mark.parametrize("action", BAD, ids=str)
def test_a_bad_action_is_named_and_leaves_the_episode_as_it_was(action):
    makers = (
        lambda: bertrand_env.parallel_env(**BOTH),
        lambda: bertrand_env.env(**BOTH),
        lambda: gym.make(ID, opponent="random").unwrapped,
    )
    shapes = (lambda own: {"seller_0": [0.3], "seller_1": own}, lambda own: own, lambda own: own)
    for make, shaped in zip(makers, shapes, strict=True):
        assert_refused_without_a_trace(make, shaped(action), shaped([0.2]))


@pytest.mark.slow
def test_bad_batches_of_actions_leave_the_episodes_as_they_were():
    good, mixed = np.zeros((3, 2, 1)), (np.zeros((3, 1)), np.zeros(3, int))
    nan = good.copy()
    nan[2, 1] = np.nan
    for bad in (nan, np.zeros((2, 3, 1)), np.zeros((3, 2, 2)), None):
        assert_refused_without_a_trace(lambda: bertrand_env.vector_env(3, **BOTH), bad, good)
    for bad in (nan[:, 1], np.zeros((3, 2)), np.zeros((1, 3)), 0.5):
        assert_refused_without_a_trace(lambda: gym.make_vec(ID, 3), bad, good[:, 0])
    for bad in (good, mixed[:1], mixed[::-1]):
        assert_refused_without_a_trace(
            lambda: bertrand_env.vector_env(3, actions=["continuous", "relative"]), bad, mixed
        )


def assert_refused_without_a_trace(make, bad, good):
    troubled, untroubled = make(), make()
    troubled.reset(seed=1), untroubled.reset(seed=1)
    with pytest.raises(InputError, match="action"):
        troubled.step(bad)
    for _ in range(2):
        np.testing.assert_equal(troubled.step(good), untroubled.step(good))
    np.testing.assert_equal(troubled.state(), untroubled.state())


def test_at_their_defaults_the_new_settings_change_no_key_and_no_header():
    cell = make_cell({"agent": "dqn", "observation": "index"})
    assert cell.key == "dqn-order_book-e81f3af88d8b"
    assert not {"observation", "step_in_money"} & cell.settings().keys()
    header = header_of(as_policy(lambda _: 3, view=bertrand_env.parallel_env().views))
    assert header["view"] == {"sees": "strategic", "memory": 1, "actions": "relative"}
    assert "step_in_money" not in header["market"]


@pytest.mark.parametrize(
    ("kind", "name"), list(itertools.product((QLearning, DQN), BOTH)), ids=lambda x: str(x)[-12:]
)
def test_a_learner_of_tables_refuses_the_new_spaces(kind, name):
    with pytest.raises(InputError, match=BOTH[name]):
        kind(**{name: BOTH[name]}).train(make_market(), seed=1)
