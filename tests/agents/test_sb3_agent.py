"""A Stable-Baselines3 model in a seat keeps that library's conventions."""

import dataclasses
import tempfile

import numpy as np
import pandas as pd
import pytest
import stable_baselines3 as sb3
from stable_baselines3.common.logger import configure
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from agents.sb3 import SB3, SB3Agent, shared_policy_env
from bertrand_env import InputError, load_policy, make_market

MARKET = make_market(order_book=False)


def small_ppo(env, kind=sb3.PPO, **params):
    return kind("MlpPolicy", env, n_steps=10, batch_size=10, n_epochs=1, seed=1, **params)


def train(build):
    """Two episodes of 10 periods, each of which is one rollout of `small_ppo`."""

    @dataclasses.dataclass(frozen=True)
    class Pair(SB3):
        def agent(self, market, seat, rng):
            return SB3Agent(lambda env: build(env, seat), self, market)

    return Pair(steps=20, max_cycles=10).train(MARKET, seed=1)


def test_each_model_writes_its_own_tensorboard_run(tmp_path):
    policy = train(lambda env, seat: small_ppo(env, tensorboard_log=str(tmp_path)))
    runs = [EventAccumulator(str(tmp_path / name)).Reload() for name in ("PPO_1", "PPO_2")]
    returns = [run.Scalars("rollout/ep_rew_mean") for run in runs]
    assert [[event.step for event in events] for events in returns] == [[10, 20]] * 2
    mean_return = np.mean([events[-1].value for events in returns])
    assert mean_return == pytest.approx(10 * policy.curve[:, 2].mean(), rel=1e-4)


def test_a_model_keeps_its_own_logger_or_its_verbosity(tmp_path, capsys):
    def build(env, seat):
        model = small_ppo(env, verbose=seat)
        if seat == 0:
            model.set_logger(configure(str(tmp_path), ["csv"]))
        return model

    train(build)
    assert pd.read_csv(tmp_path / "progress.csv")["time/total_timesteps"].tolist() == [10, 20]
    assert capsys.readouterr().out.count("ep_rew_mean") == 2


def test_a_silent_model_leaves_no_folder(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    train(lambda env, seat: small_ppo(env))
    assert list(tmp_path.glob("SB3*")) == []


def test_an_error_in_a_models_last_update_is_raised():
    class Failing(sb3.PPO):
        def train(self):
            if self.num_timesteps == 20:
                raise FloatingPointError

    with pytest.raises(FloatingPointError):
        train(lambda env, seat: small_ppo(env, Failing))


def test_playing_the_environment_inside_build_is_refused_and_does_not_hang():
    with pytest.raises(InputError, match="gym.make"):  # noqa: RUF043
        train(lambda env, seat: small_ppo(env).learn(10))


def test_kept_weights_rebuild_the_trained_model(cli, tmp_path):
    import torch

    flags = ("--agent", "sb3", "--steps", 120, "--no-order-book", "--keep-weights")
    assert cli("train", *flags, "--out", "p.npz")[0] == 0
    policy = load_policy(tmp_path / "p.npz")
    agent = SB3Agent(lambda env: sb3.DQN("MlpPolicy", env, buffer_size=1), SB3(), MARKET)
    names = agent.model.policy.state_dict()
    agent.model.policy.load_state_dict({n: torch.tensor(policy.weights[f"1/{n}"]) for n in names})
    np.testing.assert_array_equal(agent.table(), policy.q[1])


def test_a_shared_policy_reports_the_infos_of_an_automatic_reset():
    env = shared_policy_env(max_cycles=1, sees="rivals", observation="index")
    env.seed(1)
    env.reset()
    for _ in range(3):
        rivals_prices = env.step(np.array([3, 3]))[0].tolist()
        assert [info["price_index"] for info in env.reset_infos] == rivals_prices[::-1]
