"""A small user's program for each released route, so that none breaks while its signature stands.

These use only what was released, and may not be edited to follow a change. The examples cover the
other routes: SB3 on one seat, with a shared policy and independently; TorchRL; videos; a custom
mechanism, demand and learner; and studies in Python. The commands `play` and `reproduce` are
run in `test_play.py` and in the tests of the replications.
"""

import json
from dataclasses import dataclass
from pathlib import Path

import gymnasium as gym
import numpy as np
import pettingzoo
import pytest

import bertrand_env
import registry
from agents import Learner, as_policy
from bertrand_env import Seller, View, load_policy, make_market
from bertrand_lab import Study, compare, diagnose, run_study

pytestmark = pytest.mark.slow
ID = "BertrandOrderBook-v0"
PLAIN = make_market(order_book=False)
MATCH, MIDPOINT = 3, {"start": "midpoint", "max_cycles": 4}
SHARE = np.exp(1.8) / (1 + 2 * np.exp(1.8))  # each seller's, where both post 1.55
PROFIT = 0.55 * SHARE
QUICK = ("--agent", "q_learning", "--steps", 2000)


@pytest.fixture(autouse=True)
def _scratch(tmp_path, monkeypatch, catalogues_restored):
    monkeypatch.chdir(tmp_path)


def test_pettingzoos_parallel_loop():
    env, earned = pettingzoo.make("parallel", ID, **MIDPOINT), 0
    env.reset(seed=1)
    while env.agents:
        earned += env.step(dict.fromkeys(env.agents, MATCH))[1]["seller_1"]
    assert earned == pytest.approx(4 * PROFIT)


def test_pettingzoos_turn_based_loop():
    env, earned = pettingzoo.make("aec", ID, **MIDPOINT), 0
    env.reset(seed=1)
    for _ in env.agent_iter():
        _, reward, terminated, truncated, _ = env.last()
        earned += reward
        env.step(None if terminated or truncated else MATCH)
    assert earned == pytest.approx(8 * PROFIT)


def test_gymnasiums_loop_with_its_wrappers():
    env = gym.make(f"bertrand_env:{ID}", opponent="match", **MIDPOINT)
    env = gym.wrappers.RecordEpisodeStatistics(gym.wrappers.FrameStackObservation(env, 2))
    env.reset(seed=1)
    observation, *_, info = [env.step(MATCH) for _ in range(4)][-1]
    assert (observation.shape, info["episode"]["r"]) == ((2, 375), pytest.approx(4 * PROFIT))


@pytest.mark.parametrize("mode", ["vector_entry_point", "sync"])
def test_gymnasiums_vector_environments(mode):
    env = gym.make_vec(ID, 3, mode, opponent="match", **MIDPOINT)
    env.reset(seed=1)
    assert env.step(np.full(3, MATCH))[1] == pytest.approx([PROFIT] * 3)
    env.close()


def test_all_seats_as_arrays():
    env = bertrand_env.vector_env(3, observation="index", **MIDPOINT)
    env.reset(seed=1)
    assert env.step(np.full((3, 2), MATCH))[1] == pytest.approx(np.full((3, 2), PROFIT))
    assert (env.num_envs, env.single_action_space.shape, env.state().shape) == (3, (2,), (3, 30))
    env.close()


def test_supersuits_wrappers():
    import supersuit

    env = supersuit.frame_stack_v1(bertrand_env.parallel_env(**MIDPOINT), 2)
    env = supersuit.agent_indicator_v0(supersuit.pad_action_space_v0(env))
    env.reset(seed=1)
    observations, rewards, *_ = env.step(dict.fromkeys(env.agents, MATCH))
    assert (observations["seller_1"].shape, rewards["seller_1"]) == ((752,), pytest.approx(PROFIT))


@pytest.mark.parametrize("observation", ["onehot", "index"])
@pytest.mark.parametrize("saved", [False, True])
def test_sb3_through_supersuit_to_a_policy(observation, saved):
    import supersuit
    from stable_baselines3 import PPO

    env = bertrand_env.parallel_env(observation=observation)
    rows = supersuit.pettingzoo_env_to_vec_env_v1(env)
    rows = supersuit.concat_vec_envs_v1(rows, 2, base_class="stable_baselines3")
    model = PPO("MlpPolicy", rows, n_steps=8, batch_size=32, n_epochs=1).learn(32)
    if saved:
        model.save("model.zip")
        model = PPO.load("model.zip")
    states = np.eye(375, dtype=np.float32) if observation == "onehot" else np.arange(375)
    chosen, _ = model.predict(states, deterministic=True)
    assert as_policy(model).q[1].argmax(axis=1).tolist() == chosen.tolist()


def test_an_sb3_model_of_ones_own_among_independent_learners():
    from stable_baselines3 import A2C

    from agents.sb3 import SB3, SB3Agent

    models = []

    def build(env):
        models.append(A2C("MlpPolicy", env, n_steps=4, seed=len(models)))
        return models[-1]

    class Mine(SB3):
        def agent(self, market, seat, rng):
            return SB3Agent(build, self, market)

    policy = Mine(steps=20).train(PLAIN, seed=1)
    chosen, _ = models[-1].predict(np.arange(375), deterministic=True)
    assert policy.q[1].argmax(axis=1).tolist() == chosen.tolist()


def test_each_kind_of_model_becomes_a_policy_and_then_an_opponent():
    import torch

    values = np.eye(6, dtype=np.float32)[[MATCH] * 375]
    linear = torch.nn.Linear(375, 6, bias=False)
    linear.weight.data = torch.tensor(values.T)
    embedding = torch.nn.Embedding.from_pretrained(torch.tensor(values))
    policies = [
        as_policy(linear),
        as_policy([embedding, lambda state: MATCH], observation="index"),
        as_policy(lambda onehot: onehot @ values, stochastic=True),
        as_policy(
            lambda state: state % 15, PLAIN, View("prices", 1, "absolute"), observation="index"
        ),
    ]
    for policy in policies:
        policy.save("matcher.npz")
        env = gym.make(ID, opponent="matcher.npz", actions="absolute")
        env.reset(seed=1)
        env.step(11), env.step(2)
        assert env.unwrapped.state()[14:16].tolist() == [2, 11]


def test_a_seller_with_memory_is_registered_and_diagnosed():
    class Grudge(Seller):
        name = "grudge"

        def reset(self, market, seat, rng):
            super().reset(market, seat, rng)
            self.lowest = 7

        def post(self, history, holder):
            self.lowest = min(self.lowest, *history[-1])
            return self.lowest

    registry.register_seller(Grudge)
    for seller in (Grudge(), "grudge"):
        assert diagnose([seller, "nash"], PLAIN).summary["price_0"] == pytest.approx(1.4714, 0.01)


def test_a_learner_with_its_own_loop_runs_in_a_study():
    @registry.register_agent
    @dataclass(frozen=True)
    class Steady(Learner):
        name = "steady"
        index: int = 3

        def train(self, market, seed, progress=None):
            return as_policy(lambda _: self.index, market, View(actions="absolute"))

    results = run_study(Study("steady", 2, {"agent": "steady", "index": 7}), "runs")
    assert results.prices()["price_0"].tolist() == pytest.approx([1.55] * 4)
    assert compare(results).pairs == 2


def answer(cli, *args):
    status, printed, said = cli(*args, "--json")
    assert status == 0, said
    return json.loads(printed)


def test_train_then_diagnose(cli):
    assert cli("train", *QUICK, "--no-order-book", "--out", "policy.npz")[0] == 0
    price = diagnose(load_policy("policy.npz")).summary["price"]
    assert answer(cli, "diagnose", "policy.npz")["price"] == pytest.approx(price)


def test_a_study_file_is_run_compared_and_reported(cli):
    study = 'format = 1\nseeds = 2\n[settings]\nagent = "q_learning"\nsteps = 2000\n'
    Path("study.toml").write_text(study)
    assert cli("run", "study.toml", "--out", "runs")[0] == 0
    prices = [run["price"] for run in answer(cli, "diagnose", "runs")["runs"]]
    compared = answer(cli, "compare", *QUICK, "--pairs", 2, "--out", "again")
    assert [compared["baseline"], compared["order_book"]] == pytest.approx(
        [np.mean(prices[:2]), np.mean(prices[2:])]
    )
    assert cli("report", "runs", "--out", "page.html")[0] == 0
    assert f"{compared['baseline']:.3f}" in Path("page.html").read_text(encoding="utf-8")


def test_a_plug_in_names_a_seller_for_a_command(cli):
    Path("plug.py").write_text(
        "import registry\nfrom bertrand_env import Seller\n\n@registry.register_seller\n"
        "class Middle(Seller):\n    name = 'middle'\n\n"
        "    def post(self, history, holder):\n        return 7\n"
    )
    found = answer(cli, "diagnose", "middle", "--plugin", "plug.py", "--no-order-book")
    assert found["price"] == pytest.approx(1.55)


def test_a_price_file_is_examined_and_enters_a_tournament(cli):
    Path("high.py").write_text("def price(past):\n    return 1.92\n")
    found = answer(cli, "examine", "high.py", "--periods", 120, "--max-calls", 80_000)
    assert found["verdict"] == "high_unenforced"
    status, printed, _ = cli("tournament", "high.py", "nash", "--no-order-book", "--periods", 20)
    assert status == 0
    assert {"high", "nash"} <= set(printed.replace(".py", "").split())


def test_calibrate_theory_and_audit(cli):
    observed = ("--prices", 1.55, 1.55, "--shares", SHARE, SHARE, "--costs", 1)
    elasticity = 1.55 * (1 - SHARE) / 0.25
    assert "--mu 0.25" in cli("calibrate", *observed, "--elasticity", elasticity)[1]
    assert len(answer(cli, "theory")["sellers"]) == 2
    played = cli("audit", "--sellers", "dqn", "--explore", 0.1, "--rounds", 300, "--write", "l.csv")
    assert cli("audit", "l.csv", "--cost", 1)[:2] == played[:2]
    assert played[0] == 0
