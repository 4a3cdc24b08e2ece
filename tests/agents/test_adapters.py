import dataclasses
import itertools
import sys

import gymnasium as gym
import numpy as np
import pytest
import sb3_contrib
import stable_baselines3 as sb3
import torch
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize, VecVideoRecorder

from agents import as_policy
from agents.sb3 import SB3, SB3Agent, shared_policy_env
from bertrand_env import InputError, View, load_policy, make_market
from bertrand_env.sellers import Hold

pytestmark = pytest.mark.slow
ID, MARKET = "BertrandOrderBook-v0", make_market(order_book=False)
Q = np.random.default_rng(0).random((375, 6)).astype(np.float32)


def test_modules_and_functions_become_the_same_table(tmp_path):
    linear, embedding = (
        torch.nn.Linear(375, 6, bias=False),
        torch.nn.Embedding.from_pretrained(torch.tensor(Q)),
    )
    linear.weight.data = torch.tensor(Q.T)
    for model, observation in (
        (linear, "onehot"),
        (embedding, "index"),
        (lambda x: x @ Q, "onehot"),
    ):
        np.testing.assert_allclose(as_policy(model, observation=observation).q, [Q, Q])
    as_policy(lambda state: state % 6, observation="index").save(tmp_path / "p.npz")
    assert load_policy(tmp_path / "p.npz").q[1].argmax(1).tolist() == [s % 6 for s in range(375)]


def test_a_stochastic_policy_draws_as_an_opponent():
    policy = as_policy(lambda _: [0, 0, 0.25, 0.75, 0, 0], stochastic=True)
    env = gym.make(ID, opponent=policy, actions="absolute", start="midpoint", max_cycles=2000)
    env.reset(seed=1)
    answers = [(env.step(7), env.unwrapped.state()[15])[1] for _ in range(2000)]
    assert set(answers) == {6, 7}
    assert np.mean(answers) == pytest.approx(6.75, abs=0.04)


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (torch.nn.LSTM(375, 6), "recurrent"),
        (lambda _, count=itertools.count(): next(count) % 6, "two answers"),  # noqa: B008
        (torch.nn.Linear(10, 6), "cannot take inputs"),
        (torch.nn.Linear(375, 4), "shape"),
        (lambda _: 9, "from 0 to 5; got 9"),
        (lambda history, seat: 1, "one argument"),
    ],
)
def test_what_cannot_be_a_table_is_refused_with_the_reason(model, words):
    with pytest.raises(InputError, match=words):
        as_policy(model)


@pytest.mark.parametrize(
    ("kind", "steps", "terms"),
    [
        (
            sb3.DQN,
            10_000,
            {"learning_rate": 1e-3, "target_update_interval": 200, "exploration_fraction": 0.8},
        ),
        (sb3.PPO, 16_000, {"learning_rate": 2e-3, "n_steps": 500, "batch_size": 250}),
    ],
)
def test_sb3_learns_the_best_response(kind, steps, terms, share_of_best_response):
    env = gym.make(
        ID, market=MARKET, opponent=Hold([1, 4, 7, 10, 13]), observation="index", max_cycles=25
    )
    model = kind("MlpPolicy", env, gamma=0.5, seed=1, device="cpu", **terms).learn(steps)
    assert share_of_best_response(as_policy(model, MARKET).seller(0)) >= 0.95


def small_dqn(env):
    return sb3.DQN("MlpPolicy", env, buffer_size=500, learning_starts=20, seed=1, device="cpu")


def trained_each_way(way):
    settings = {"max_cycles": 5, "observation": "index"}
    if way == "one learner":
        return small_dqn(gym.make(ID, **settings)).learn(60)
    if way == "shared":
        return small_dqn(shared_policy_env(2, **settings)).learn(240)
    agents = []

    @dataclasses.dataclass(frozen=True)
    class Pair(SB3):
        def agent(self, market, seat, rng):
            agents.append(SB3Agent(small_dqn, self, market))
            return agents[-1]

    Pair(steps=60, max_cycles=5).train(MARKET, seed=1)
    return agents[1].model


@pytest.mark.parametrize("way", ["one learner", "shared", "independent"])
def test_truncation_bootstraps_from_the_true_next_state_and_seeds_hold(way):
    model, again = trained_each_way(way), trained_each_way(way)
    buffer = model.replay_buffer
    assert buffer.dones[4:60:5].all()
    assert not buffer.sample(500).dones.any()  # what the Bellman target multiplies by
    rival_level = buffer.observations[:60, ..., 0] // 15 % 5
    own_level_next = buffer.next_observations[:60, ..., 0] // 75
    assert np.abs(own_level_next - rival_level).max() <= 2  # unlike after a reset
    assert (buffer.next_observations[4:55:5] != buffer.observations[5:56:5]).mean() > 0.8
    np.testing.assert_array_equal(as_policy(model).q, as_policy(again).q)


def test_shared_policy_keeps_the_last_periods_infos():
    env = shared_policy_env(max_cycles=1)
    env.seed(1)
    env.reset()
    before = [info["price_index"] for info in env.reset_infos]
    assert [info["price_index"] for info in env.step(np.array([3, 3]))[3]] == before[::-1]


@pytest.mark.parametrize("algorithms", [("dqn", "ppo"), ("a2c", "paper_dqn")])
def test_independent_learners_mix_and_repeat(algorithms):
    first, again, other = (
        SB3(algorithms=algorithms, steps=150).train(MARKET, seed) for seed in (1, 1, 2)
    )
    np.testing.assert_array_equal(first.q, again.q)
    assert first.kind == "probabilities"
    assert not np.array_equal(first.q, other.q)


def test_a_missing_extra_gives_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "stable_baselines3", None)
    with pytest.raises(ImportError, match=r'pip install ".\[sb3\]"'):
        shared_policy_env()


def small_ppo(env, kind=sb3.PPO):
    return kind("MlpPolicy", env, n_steps=16, batch_size=16, n_epochs=1, seed=1, device="cpu")


@pytest.mark.parametrize("build", [small_ppo, small_dqn])
@pytest.mark.parametrize("normalised", [True, False])
def test_normalised_observations_are_noticed_after_saving_too(build, normalised, tmp_path):
    normaliser = VecNormalize(DummyVecEnv([lambda: gym.make(ID)]), norm_obs=normalised)
    trained = build(normaliser).learn(32)
    trained.save(tmp_path / "model")
    loaded = type(trained).load(tmp_path / "model")
    seen = normaliser.normalize_obs(np.eye(375, dtype=np.float32))
    actions = loaded.predict(seen, deterministic=True)[0]
    if normalised:
        with pytest.raises(InputError, match="normalises observations"):
            as_policy(loaded)
        for policy in (as_policy(trained), as_policy(loaded, normaliser=normaliser)):
            np.testing.assert_array_equal(policy.q[0].argmax(1), actions)
        loaded = lambda seen: trained.predict(normaliser.normalize_obs(seen), deterministic=True)[0]  # noqa: E731
    np.testing.assert_array_equal(as_policy(loaded).q[0].argmax(1), actions)


def test_a_normalised_ppo_is_noticed_when_loaded_onto_a_plain_environment(tmp_path):
    small_ppo(VecNormalize(DummyVecEnv([lambda: gym.make(ID)]))).learn(16).save(tmp_path / "model")
    with pytest.raises(InputError, match="normalises observations"):
        as_policy(sb3.PPO.load(tmp_path / "model", env=gym.make(ID)))


class Masked(gym.Wrapper):
    def action_masks(self):
        return np.arange(6) > 2


def test_a_model_that_plays_under_masks_is_refused_and_before_training():
    with pytest.raises(InputError, match="action masks"):
        as_policy(small_ppo(Masked(gym.make(ID)), sb3_contrib.MaskablePPO))
    with pytest.raises(InputError, match="action masks"):
        SB3Agent(lambda env: small_ppo(Masked(env), sb3_contrib.MaskablePPO), SB3(), MARKET)


def test_quantiles_are_averaged_into_values():
    agent = SB3Agent(lambda env: sb3_contrib.QRDQN("MlpPolicy", env, buffer_size=9), SB3(), MARKET)
    quantiles = agent.model.quantile_net(torch.arange(375)).detach().numpy()
    assert agent.kind == "values"
    np.testing.assert_allclose(agent.table(), quantiles.mean(axis=1), atol=1e-6)


def test_a_module_that_ends_in_a_softmax_is_not_given_a_second():
    logits = torch.nn.Embedding.from_pretrained(torch.log(torch.tensor(Q)))
    for module in (logits, torch.nn.Sequential(logits, torch.nn.Softmax(-1))):
        policy = as_policy(module, observation="index", stochastic=True)
        np.testing.assert_allclose(policy.q[0], Q / Q.sum(1, keepdims=True), rtol=1e-5)


def test_a_model_is_not_silently_moved_to_the_default_market():
    with pytest.warns(UserWarning, match="trained in another market"):
        as_policy(small_dqn(gym.make(ID, costs=(1.0, 1.2))))


def test_a_shared_policy_needs_one_meaning_for_its_actions_not_only_one_count():
    with pytest.raises(InputError, match="same sees, memory and actions"):
        shared_policy_env(n_prices=6, actions=["relative", "absolute"])


def test_a_shared_policy_renders_each_market_once(tmp_path):
    one, two = (shared_policy_env(n, render_mode="rgb_array") for n in (1, 2))
    one.reset(), two.reset()
    assert two.render().size == 2 * one.render().size
    recorder = VecVideoRecorder(one, str(tmp_path), lambda step: step == 0, video_length=1)
    recorder.reset()
    recorder.step(np.array([3, 3]))
    recorder.close()
    assert len(list(tmp_path.glob("*.mp4"))) == 1


def test_each_seat_can_have_its_own_view():
    views = [View(), View(sees="rivals", actions="absolute")]
    policy = as_policy([lambda state: 3, lambda rival: rival], view=views, observation="index")
    assert policy.seller(1).view == views[1]
    np.testing.assert_array_equal(policy.seller(1).chances, np.eye(15))


def test_under_alternating_moves_sb3_paces_itself_by_its_own_turns():
    agents = []

    @dataclasses.dataclass(frozen=True)
    class Pair(SB3):
        def agent(self, market, seat, rng):
            agents.append(SB3Agent(small_dqn, self, market))
            return agents[-1]

    Pair(steps=63, max_cycles=5).train(make_market(False, timing="alternating"), seed=1)
    # Seat 0 moves in periods 0, 2 and 4 of twelve episodes, and twice in the last three periods.
    assert agents[0].model._total_timesteps == 12 * 3 + 2
    assert 12 * 3 <= agents[0].model.num_timesteps <= 12 * 3 + 2


def test_a_model_trained_through_supersuit_becomes_a_policy():
    import supersuit

    from bertrand_env import parallel_env

    rows = supersuit.pettingzoo_env_to_vec_env_v1(parallel_env())
    env = supersuit.concat_vec_envs_v1(rows, 2, base_class="stable_baselines3")
    model = sb3.PPO("MlpPolicy", env, n_steps=16, batch_size=16).learn(64)
    chosen, _ = model.predict(np.eye(375, dtype=np.float32), deterministic=True)
    assert as_policy(model).q[0].argmax(axis=1).tolist() == chosen.tolist()


@pytest.mark.parametrize(("n_steps", "warnings"), [(2048, 2), (16, 0)])
def test_a_run_too_short_for_any_update_is_said_to_be_untrained(n_steps, warnings, caplog):
    hyperparameters = {"n_steps": n_steps, "batch_size": 16, "n_epochs": 1}
    SB3(algorithms=("ppo",), steps=20, hyperparameters=hyperparameters).train(MARKET, seed=1)
    assert caplog.text.count("untrained") == warnings
