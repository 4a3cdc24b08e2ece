from dataclasses import dataclass

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

import bertrand_env
from bertrand_env import InputError
from bertrand_env.mechanisms import EVERYONE, NOBODY, Mechanism, sell_spot

pytestmark = pytest.mark.slow
ID = "bertrand_env:BertrandOrderBook-v0"


def follow_up(history, seat):
    return min(14, history[-1][1 - seat] + 1)


def by_last_profit(past):
    return 1.2 + past.profits[-1]


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
@pytest.mark.parametrize(
    "settings",
    [
        {"order_book": False},
        {"order_book": False, "opponent": "trigger", "observation": "index", "seat": 1},
        {"order_book": False, "opponent": follow_up, "sees": "prices", "actions": "absolute"},
        {"opponent": "monopoly", "sees": "sighted"},  # it never qualifies, so there are no ties
        {"order_book": False, "opponent": by_last_profit, "timing": "alternating", "seat": 1},
    ],
)
def test_the_native_vector_environment_plays_as_gymnasiums_own(mode, settings):
    settings = {"max_cycles": 9, "start": "midpoint", **settings}
    ours = gym.make_vec(ID, 5, autoreset_mode=mode, **settings)
    theirs = gym.make_vec(ID, 5, "sync", {"autoreset_mode": mode}, **settings)
    assert type(ours).__name__ == "SeatVectorEnv"
    np.testing.assert_equal(ours.reset(seed=1), theirs.reset(seed=1))
    ours.action_space.seed(1)
    for _ in range(40):
        actions = ours.action_space.sample()
        got, expected = ours.step(actions), theirs.step(actions)
        for result in (got, expected):
            result[4]["final_obs"] = list(result[4].get("final_obs", ()))
        np.testing.assert_equal(got, expected)
        assert got[0] in ours.observation_space


def test_a_seed_repeats_and_markets_differ():
    env = gym.make_vec(ID, 64, observation="index", opponent="random")
    first, again = ([env.reset(seed=4)[0], env.step(np.full(64, 2))[1]] for _ in range(2))
    np.testing.assert_equal(first, again)
    assert len(set(first[0])) > 20


def test_without_autoreset_the_caller_resets_by_mask():
    env = gym.make_vec(ID, 2, max_cycles=2, autoreset_mode="Disabled")
    env.reset(seed=1)
    env.step([3, 3])
    env.reset(options={"reset_mask": np.array([True, False])})
    assert env.step([3, 3])[3].tolist() == [False, True]
    with pytest.raises(RuntimeError, match="call reset"):
        env.step([3, 3])


@pytest.mark.parametrize("actions", [[0, 6], [-1, 0], [1], [0.5, 1.0], None])
def test_bad_actions_are_refused(actions):
    env = gym.make_vec(ID, 2)
    env.reset(seed=1)
    with pytest.raises(InputError, match="2 whole numbers from 0 to 5"):
        env.step(actions)


MECHANISMS = ("none", "order_book", "prominence", "dynamic_prominence")


def assert_same_play(result, row, expected):
    """A row of each array of a vector step or reset, against the dicts of a parallel one."""
    for arrays, by_agent in zip(result[:-1], expected[:-1], strict=True):
        np.testing.assert_allclose(arrays[row], list(by_agent.values()), atol=1e-12)
    infos = list(expected[-1].values())
    assert {name for name in result[-1] if name[0] != "_"} == infos[0].keys()
    for name in infos[0]:
        np.testing.assert_allclose(result[-1][name][row], [info[name] for info in infos])


@pytest.mark.parametrize("mechanism", MECHANISMS)
@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"costs": (1, 1.1, 1), "sees": ["sighted", "prices", "rivals"], "observation": "index"},
        {"timing": "alternating", "demand_shocks": (-0.2, 0.2), "profit_noise": 0.1},
        {"demand": "linear", "actions": ["absolute", "relative"]},
        {"demand": "homogeneous", "tick": 0.01},
    ],
)
def test_one_market_of_vector_env_replays_parallel_env_from_its_seed(mechanism, settings):
    settings = {"mechanism": mechanism, "max_cycles": 40, **settings}
    vector, single = bertrand_env.vector_env(1, **settings), bertrand_env.parallel_env(**settings)
    assert_same_play(vector.reset(seed=5), 0, single.reset(seed=5))
    vector.action_space.seed(5)
    while single.agents:
        actions = vector.action_space.sample()
        result = vector.step(actions)
        assert_same_play(result, 0, single.step(dict(zip(single.agents, actions[0], strict=True))))
        assert result[0] in vector.observation_space
        np.testing.assert_array_equal(vector.state()[0], single.state())


@pytest.mark.parametrize("mechanism", MECHANISMS)
def test_many_markets_play_as_parallel_env_from_the_same_histories_and_actions(mechanism):
    rng, settings = np.random.default_rng(1), {"mechanism": mechanism, "actions": "absolute"}
    histories = rng.integers(15, size=(6, 8, 2))
    actions = 2 * rng.integers(7, size=(30, 6, 2)) + [0, 1]  # even against odd, so never a tie
    vector = bertrand_env.vector_env(6, **settings)
    results = [vector.reset(options={"history": histories}), *map(vector.step, actions)]
    for row, history in enumerate(histories):
        single = bertrand_env.parallel_env(**settings)
        assert_same_play(results[0], row, single.reset(options={"history": history}))
        for result, chosen in zip(results[1:], actions[:, row], strict=True):
            expected = single.step(dict(zip(single.agents, chosen, strict=True)))
            assert_same_play(result, row, expected)


def test_vector_env_resets_in_the_same_step_if_asked_and_keeps_the_last_observations():
    settings = {"max_cycles": 1, "start": "midpoint", "observation": "index"}
    same = bertrand_env.vector_env(3, autoreset_mode="SameStep", **settings)
    following = bertrand_env.vector_env(3, **settings)
    first, _ = same.reset(seed=1)
    following.reset(seed=1)
    actions = np.tile([0, 5], (3, 1))
    observations, _, _, truncations, infos = same.step(actions)
    assert truncations.shape == (3, 2)
    np.testing.assert_array_equal(observations, first)
    np.testing.assert_array_equal(np.stack(infos["final_obs"]), following.step(actions)[0])
    np.testing.assert_equal(following.step(actions)[:2], (first, np.zeros((3, 2))))


def test_vector_env_names_what_it_cannot_take():
    env = bertrand_env.vector_env(2, actions=["relative", "absolute"])
    with pytest.raises(InputError, match=r"shape \(2, 8, 2\)"):
        env.reset(options={"history": np.full((2, 8, 2), 15)})
    env.reset()
    for actions in ([3, 3], [[6, 6], [0, 0]], [[0, 0], [0]]):
        with pytest.raises(InputError, match=r"shape \(2, 2\)|seller_0 must be .* 0 to 5"):
            env.step(actions)


@dataclass(frozen=True)
class FavoursWhenBuyersGain(Mechanism):
    name = "reads_surplus"

    @staticmethod
    def allocate(rules, stage, history, posted, memory, draw, sales):
        sell_spot(stage, posted, sales, 1.0, EVERYONE)
        return 0 if sales.surplus[0] > 0 else NOBODY


def test_a_users_mechanism_can_read_the_surplus_that_the_environment_does_not():
    env = bertrand_env.vector_env(2, mechanism=FavoursWhenBuyersGain(), observation="index")
    env.reset(seed=1)
    assert env.step(np.full((2, 2), 3))[4]["book_active"].all()


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_gymnasiums_vector_wrappers_take_the_form_that_claims_to_be_gymnasiums(mode):
    wrappers = gym.wrappers.vector
    env = gym.make_vec(ID, 3, opponent="nash", max_cycles=4, start="midpoint", autoreset_mode=mode)
    env = wrappers.NormalizeReward(wrappers.RecordEpisodeStatistics(env))
    env = wrappers.DictInfoToList(wrappers.ClipReward(env, -5, 5))
    env.reset(seed=1)
    infos = [env.step([3, 3, 3])[4] for _ in range(4)][-1]
    market = env.unwrapped.market
    first, later = (market.spot([market.prices[k], market.prices[6]]).profits[0] for k in (7, 6))
    assert [info["episode"]["r"] for info in infos] == pytest.approx([first + 3 * later] * 3)
    env.close()
    assert not isinstance(bertrand_env.vector_env(3), gym.vector.VectorEnv)
