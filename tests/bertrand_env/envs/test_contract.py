"""One contract for every form of the environment: seeding, copies, pickling and time limits."""

import copy
import json
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from hypothesis import given, settings
from hypothesis import strategies as st

import bertrand_env
from bertrand_env import InputError
from bertrand_env.envs.seat import SeatEnv

ID = "BertrandOrderBook-v0"


def plain(value):
    """The same values without arrays, so that == compares them."""
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, tuple):
        return [plain(item) for item in value]
    return value.tolist() if isinstance(value, np.ndarray) else value


class Parallel:
    """Drives one form. `step` plays a period, and returns what came back and whether it ended."""

    limit_keyword = "max_cycles"

    def __init__(self, **keywords):
        self.env = self.make(observation="index", **keywords)

    make = staticmethod(bertrand_env.parallel_env)

    def reset(self, seed=None):
        return self.env.reset(seed=seed), self.env.unwrapped.state()

    def step(self, action):
        result = self.env.step(dict.fromkeys(self.env.agents, action))
        return result, all(result[3].values())

    def play(self, periods, seed=None):
        """A reset and so many periods, with a further reset after each truncation."""
        return [plain(self.reset(seed)), *self.play_on(periods)]

    def play_on(self, periods):
        record = []
        for period in range(periods):
            result, truncated = self.step((1, 1, 5, 3)[period % 4])  # cuts that tie for the book
            record += [plain(result), plain(self.reset()) if truncated else None]
        return record


class Turns(Parallel):
    make = staticmethod(bertrand_env.env)

    def step(self, action):
        for _ in self.env.possible_agents:
            self.env.step(action)
        return self.env.last(), self.env.last()[3]


class Seat(Parallel):
    limit_keyword = "max_episode_steps"

    def make(self, **keywords):
        return gym.make(ID, opponent="random", **keywords)

    def step(self, action):
        result = self.env.step(action)
        return result, result[3]


class SeatVector(Seat):
    def make(self, **keywords):
        return gym.make_vec(ID, 2, opponent="random", **keywords)

    def step(self, action):
        result = self.env.step(np.full(self.env.action_space.shape, action))
        return result, result[3].all()


class MarketVector(SeatVector):
    limit_keyword = "max_cycles"

    def make(self, **keywords):
        return bertrand_env.vector_env(2, **keywords)


FORMS = [Parallel, Turns, Seat]
FORMS += [pytest.param(form, marks=pytest.mark.slow) for form in (SeatVector, MarketVector)]
MARKETS = st.fixed_dictionaries(
    {
        "max_cycles": st.integers(1, 7),
        "costs": st.sampled_from([(1.0, 1.0), (1.0, 1.1, 1.0)]),
        "timing": st.sampled_from(["simultaneous", "alternating"]),
        "demand_shocks": st.sampled_from([(0.0,), (-0.1, 0.1)]),
        "profit_noise": st.sampled_from([0.0, 0.05]),
    }
)
SEEDS = st.integers(0, 9) | st.integers(2**63, 2**128)


def twin_of(form, pickled):
    twin = copy.copy(form)
    twin.env = pickle.loads(pickle.dumps(form.env)) if pickled else copy.deepcopy(form.env)
    return twin


@pytest.mark.parametrize("kind", FORMS)
@settings(max_examples=12)
@given(market=MARKETS, seed=SEEDS, pickled=st.booleans())
def test_every_form_keeps_the_contract(kind, market, seed, pickled):
    form = kind(**market)
    first, second = twin_of(form, pickled), twin_of(form, pickled)

    unseeded = first.play(9)
    assert unseeded != second.play(9), "copies of a new one draw their own entropy"
    replayed = form.play(9, seed=first.env.unwrapped.np_random_seed)
    assert replayed == unseeded, "np_random_seed replays an unseeded start"

    seeded = first.play(9, seed)
    assert second.play(9, seed) == seeded, "a seed decides all later episodes"
    assert second.play(9, seed + 1) != seeded
    assert first.env.unwrapped.np_random_seed == seed

    twin = twin_of(first, pickled)
    assert twin.play_on(9) == first.play_on(9), "a copy plays on alike, and alone"

    for each in (first, second):
        each.env.unwrapped.np_random = np.random.default_rng(seed)
    assert first.play(9) == second.play(9), "a generator that is set drives play"

    second.reset(seed)
    second.env.unwrapped.np_random.random()
    assert second.play_on(9) == seeded[1:], "a wrapper's draws disturb nothing"


@pytest.mark.parametrize("kind", FORMS)
@pytest.mark.parametrize("limit", [1, 5, 300])
def test_every_form_truncates_at_the_limit_under_its_own_name(kind, limit):
    form = kind(**{kind.limit_keyword: limit})
    form.reset(1)
    assert [form.step(3)[1] for _ in range(limit)] == [False] * (limit - 1) + [True]


@pytest.mark.parametrize("kind", FORMS)
@pytest.mark.parametrize("seed", [-1, 1.5, "1", [1, 2]])
def test_every_form_refuses_a_bad_seed(kind, seed):
    with pytest.raises(InputError, match="seed must be a whole number"):
        kind().reset(seed)


def episode_length(env):
    env.reset(seed=1)
    return next(period for period in range(1, 2000) if env.step(3)[3])


class OwnSeat(SeatEnv):
    def __init__(self, **keywords):
        super().__init__(opponent="match", **keywords)


@pytest.mark.parametrize(
    "entry_point",
    [SeatEnv, OwnSeat, lambda **keys: OwnSeat(**keys), lambda **keys: gym.make(ID, **keys)],
    ids=["ours", "subclass", "factory", "nested make"],
)
def test_gymnasiums_limit_holds_however_the_market_is_made(entry_point, monkeypatch):
    make = gym.make
    monkeypatch.setattr(gym, "make", lambda *args, **keywords: make(*args, **keywords))
    monkeypatch.setitem(gym.registry, "Own-v0", EnvSpec("Own-v0", entry_point))
    assert episode_length(gym.make("Own-v0")) == 250
    assert episode_length(gym.make("Own-v0", max_cycles=300)) == 300
    assert episode_length(gym.make("Own-v0", max_episode_steps=1000)) == 1000
    assert episode_length(gym.make(EnvSpec("Own-v0", entry_point, max_episode_steps=400))) == 400
    assert episode_length(gym.wrappers.TimeLimit(gym.make("Own-v0"), 500)) == 500


def test_other_environments_keep_their_time_limits():
    gym.make(ID)
    assert gym.make("CartPole-v1", max_episode_steps=7).spec.max_episode_steps == 7


@pytest.mark.parametrize("mechanism", ["none", "order_book", "dynamic_prominence"])
@pytest.mark.parametrize("market", [{}, {"tick": 0.01, "timing": "alternating"}, {"tick": 0.5}])
def test_the_state_space_has_true_bounds(mechanism, market):
    env = bertrand_env.parallel_env(mechanism=mechanism, actions="absolute", **market)
    top, space = env.market.n_prices - 1, env.state_space
    env.reset(seed=1, options={"history": [[top, top]] * 8})
    states = []
    for pair in [(top, top)] * 12 + [(0, top)] * 2 + [(0, 0)] * 20 + [(top, 0)] * 20:
        env.step(dict(zip(env.agents, pair, strict=True)))
        states.append(env.state())
    assert all(state in space for state in states)
    rescaled = (np.array(states) - space.low) / (space.high - space.low)
    assert np.ptp(rescaled[:, :16], axis=0).tolist() == [1] * 16
    assert rescaled[:, -1].max() == 1 or mechanism == "none"


def test_a_longer_limit_than_max_cycles_is_not_cut_short_in_silence():
    with pytest.warns(UserWarning, match="raise max_cycles"):
        assert episode_length(gym.make(ID, max_episode_steps=9, max_cycles=3)) == 3
    assert gym.make(gym.make(ID, max_episode_steps=900).spec).unwrapped.max_cycles == 900


def test_the_limit_and_the_render_mode_can_be_set_later_as_on_pettingzoos_own():
    form = Parallel()
    form.reset(1)
    form.env.max_cycles, form.env.render_mode = 1, "ansi"
    assert "period 0" in form.env.render()
    assert form.step(3)[1]


def test_a_stored_spec_is_made_again_or_says_how_to_store_it():
    market = bertrand_env.make_market(costs=(1, 1.2), mechanism="prominence")
    stored = gym.make(ID, **market.settings()).spec.to_json()
    assert gym.make(EnvSpec.from_json(stored)).unwrapped.market == market
    with pytest.raises(InputError, match=r"\*\*market.settings\(\)"):
        gym.make(EnvSpec.from_json(gym.make(ID, market=market).spec.to_json()))


@pytest.mark.slow
def test_a_spec_that_the_first_release_stored_still_loads():
    spec = json.loads(gym.make(ID, costs=(1, 1.2)).spec.to_json())
    spec["entry_point"] = "bertrand_env.faces.seat:SeatEnv"
    spec["vector_entry_point"] = "bertrand_env.faces.vector:SeatVectorEnv"
    for make in (gym.make, gym.make_vec):
        assert make(EnvSpec.from_json(json.dumps(spec))).unwrapped.market.costs == (1, 1.2)


def test_supersuit_can_skip_frames_and_copy_an_unseeded_market():
    import supersuit

    skipping = supersuit.frame_skip_v0(bertrand_env.parallel_env(max_cycles=3), 3)
    skipping.reset(seed=1)
    assert all(skipping.step({"seller_0": 3, "seller_1": 3})[3].values())
    one = supersuit.pettingzoo_env_to_vec_env_v1(bertrand_env.parallel_env(observation="index"))
    assert len(set(supersuit.concat_vec_envs_v1(one, 8).reset()[0])) > 2


@pytest.mark.parametrize(
    ("kind", "released"),
    [
        (Parallel, [0.189329, 0.019394, 0.081489]),
        (Seat, [0.312156, 0.222033, 0.012974]),
        pytest.param(SeatVector, [0.323786, 0.0, 0.286208], marks=pytest.mark.slow),
    ],
)
def test_a_seed_gives_the_rewards_that_it_gave_in_the_first_release(kind, released):
    form, rewards = kind(max_cycles=1), []
    for seed in (7, None, None):
        form.reset(seed)
        reward = form.step(1)[0][1]
        rewards.append(reward["seller_0"] if kind is Parallel else np.ravel(reward)[0])
    assert rewards == pytest.approx(released, abs=1e-6)
