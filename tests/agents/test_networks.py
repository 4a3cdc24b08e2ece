"""Models that become networks: they play as their sources do, from a file and without torch."""

import copy
import dataclasses

import gymnasium as gym
import numpy as np
import onnx
import pytest
import sb3_contrib
import stable_baselines3 as sb3
import torch
from scipy.stats import norm
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize
from torch import distributions, nn

from agents import as_policy
from bertrand_env import InputError, View, load_policy, make_market, market_for
from bertrand_env.files import read_archive, write_archive
from bertrand_env.sellers import Exploring, Seller
from bertrand_lab.analysis.packs import Pack, play_only, write_pack
from bertrand_lab.diagnostics import Lineup
from bertrand_lab.diagnostics.strategy import price_map

ID, CONTINUOUS_ID = "BertrandOrderBook-v0", "BertrandOrderBookContinuous-v0"
CONTINUOUS = View(observation="vector", actions="continuous")
FINE = market_for(CONTINUOUS)
THREE = {"costs": (1, 1, 1), "observation": "vector", "memory": 4}
SMALL = {"buffer_size": 50, "policy_kwargs": {"net_arch": [16]}}
LSTM = {"policy_kwargs": {"lstm_hidden_size": 8, "n_lstm_layers": 2}}


def shaken(module):
    """Give a module large weights, so that its actions vary with what it sees."""
    generator = torch.Generator().manual_seed(0)
    for name, weights in module.named_parameters():
        if "weight" in name:
            scale = weights.shape[-1] ** -0.5
            weights.data = scale * torch.randn(weights.shape, generator=generator)
    return module


def untrained(kind, env, **options):
    name = "MlpLstmPolicy" if kind is sb3_contrib.RecurrentPPO else "MlpPolicy"
    model = kind(name, env, seed=1, device="cpu", **copy.deepcopy(options))
    shaken(model.policy)
    return model


def reloaded(policy, folder):
    policy.save(folder / "policy.npz")
    return load_policy(folder / "policy.npz")


def assert_plays_as(policy, predict, periods=60):
    """Seat 1 posts what `predict(observation, state)` asks for, over random histories."""
    market, seller, state, posted = policy.market, policy.seller(1), None, []
    view = seller.traits.view
    seller.reset(market, 1, np.random.default_rng(0))
    shape = (periods, 8, market.n_sellers)
    for history in np.random.default_rng(1).integers(market.n_prices, size=shape).tolist():
        action, state = predict(view.encode(market, history, 1), state)
        posted.append(seller.post(history, -1))
        assert posted[-1] == view.decode(market, action, history, 1)
    assert len(set(posted)) > 3


@pytest.mark.parametrize(
    ("kind", "env_id", "settings", "options"),
    [
        (sb3.SAC, CONTINUOUS_ID, {}, SMALL),
        (sb3.SAC, ID, {"actions": "continuous", "observation": "index"}, SMALL | {"use_sde": True}),
        (sb3.TD3, CONTINUOUS_ID, {"order_book": False}, SMALL),
        (sb3.PPO, CONTINUOUS_ID, {"sees": "rivals", "memory": 2}, {}),
        (sb3.PPO, ID, THREE, {}),
        (sb3.DQN, ID, THREE | {"actions": "absolute"}, SMALL),
        (sb3_contrib.TQC, CONTINUOUS_ID, {}, SMALL),
        (sb3_contrib.RecurrentPPO, CONTINUOUS_ID, {}, LSTM),
        (sb3_contrib.RecurrentPPO, ID, {"observation": "index"}, LSTM),
    ],
)
def test_a_stored_network_acts_as_its_model(kind, env_id, settings, options, tmp_path):
    env = gym.make(env_id, opponent="match", **settings)
    model = untrained(kind, env, **options)
    policy = reloaded(as_policy(model), tmp_path)
    assert policy.market == env.unwrapped.market
    assert read_archive(tmp_path / "policy.npz")[0]["format"] == 3
    assert_plays_as(policy, lambda seen, state: model.predict(seen, state, deterministic=True))


def test_a_saved_model_shows_its_view_by_its_spaces(tmp_path):
    untrained(sb3.SAC, gym.make(CONTINUOUS_ID, memory=3), **SMALL).save(tmp_path / "sac")
    policy = as_policy(sb3.SAC.load(tmp_path / "sac"))
    assert policy.view[0] == View(observation="vector", actions="continuous", memory=3)
    assert policy.market == FINE


def test_a_model_of_few_vectors_becomes_a_table_in_the_first_format(tmp_path):
    env = gym.make(ID, observation="vector", memory=2, actions="absolute", n_prices=6)
    model = untrained(sb3.PPO, env)
    policy = reloaded(as_policy(model), tmp_path)
    assert read_archive(tmp_path / "policy.npz")[0]["format"] == 1
    seller, view = policy.seller(0), env.unwrapped.views[0]
    seller.reset(policy.market, 0, np.random.default_rng(0))
    for history in np.random.default_rng(0).integers(6, size=(40, 8, 2)).tolist():
        action, _ = model.predict(view.encode(policy.market, history, 0), deterministic=True)
        assert seller.post(history, -1) == action


def test_a_normaliser_is_carried_along_and_missed_when_lost(tmp_path):
    env = VecNormalize(DummyVecEnv([lambda: gym.make(CONTINUOUS_ID)]), clip_obs=1.5)
    model = untrained(sb3.PPO, env, n_steps=16, batch_size=16, n_epochs=1).learn(32)
    model.save(tmp_path / "ppo")
    loaded = sb3.PPO.load(tmp_path / "ppo")
    with pytest.raises(InputError, match="normaliser="):
        as_policy(loaded)
    for policy in (as_policy(model), as_policy(loaded, normaliser=env)):
        assert_plays_as(
            reloaded(policy, tmp_path),
            lambda seen, _: model.predict(env.normalize_obs(seen), deterministic=True),
        )


def test_gymnasiums_normaliser_is_carried_along():
    env = gym.wrappers.NormalizeObservation(gym.make(CONTINUOUS_ID))
    model = untrained(sb3.PPO, env, n_steps=16, batch_size=16, n_epochs=1).learn(16)
    env.update_running_mean = False
    for policy in (as_policy(model), as_policy(model, normaliser=gym.Wrapper(env))):
        assert_plays_as(
            policy, lambda seen, _: model.predict(env.observation(seen), deterministic=True)
        )


class Recurrent(nn.Module):
    def __init__(self):
        super().__init__()
        self.cell, self.head = nn.GRUCell(2, 5), nn.Linear(5, 1)

    def forward(self, observations, state):
        state = self.cell(observations, state)
        return self.head(state), state


def test_a_recurrent_module_plays_as_itself_alone_and_in_a_batch():
    module = shaken(Recurrent())
    policy = as_policy(module, view=CONTINUOUS)

    def predict(seen, state):
        action, state = module(torch.tensor(seen)[None], state)
        return action.item(), state

    assert_plays_as(policy, predict)

    class OneAtATime(Seller):
        def __init__(self, seller):
            self.seller = seller

        def reset(self, *place):
            self.seller.reset(*place)

        def post(self, history, holder):
            return self.seller.post(history, holder)

    starts = np.random.default_rng(0).integers(FINE.n_prices, size=(3, 8, 2))
    for timing in ("simultaneous", "alternating"):
        market = market_for(CONTINUOUS, timing=timing)
        apart = Lineup([OneAtATime(each) for each in policy.sellers()], market).play(starts, 30)
        np.testing.assert_array_equal(Lineup(policy, market).play(starts, 30).posted, apart.posted)


class Gaussian(nn.Module):
    def __init__(self, squashed):
        super().__init__()
        self.squashed = squashed

    def forward(self, observations):
        normal = distributions.Normal(observations[:, :1] * 0 + 0.5, 0.4)
        tanh = distributions.TransformedDistribution(normal, [distributions.TanhTransform()])
        return tanh if self.squashed else normal


@pytest.mark.parametrize("squashed", [False, True])
def test_a_stochastic_network_draws_from_its_distribution_with_the_sellers_seed(squashed):
    policy = as_policy(Gaussian(squashed), view=CONTINUOUS, stochastic=True)
    starts = np.zeros((100, 8, 2), int)
    first, again, other = (Lineup(policy, seed=seed).play(starts, 40).posted for seed in (1, 1, 2))
    np.testing.assert_array_equal(first, again)
    assert (first != other).mean() > 0.9
    seller = policy.seller(0)
    seller.reset(FINE, 0, np.random.default_rng(0))
    expected = norm.cdf(np.arctanh(0.5) if squashed else 0.5, 0.5, 0.4)  # index 756 is 0.5
    assert (first <= 756).mean() == pytest.approx(expected, abs=0.02)
    assert seller.probabilities(starts[0], -1)[:757].sum() == pytest.approx(expected, abs=0.002)


def test_logits_are_drawn_from_by_their_softmax():
    module = nn.Linear(12, 15)
    module.weight.data[:], module.bias.data[:] = 0, -99
    module.bias.data[[2, 9]] = torch.tensor([1.0, 3.0]).log()
    view = View(observation="vector", actions="absolute", memory=6)
    posted = (
        Lineup(as_policy(module, view=view, stochastic=True)).play([[[0, 0]] * 8] * 50, 40).posted
    )
    assert set(posted.ravel()) == {2, 9}
    assert (posted == 9).mean() == pytest.approx(0.75, abs=0.03)


def graph(nodes=None, weights=((0.0,), (1.0,)), batch="batch"):
    """An ONNX graph made without torch, which by default matches its rival's price."""
    numbers, describe = onnx.TensorProto.FLOAT, onnx.helper.make_tensor_value_info
    weights = np.array(weights, np.float32)
    made = onnx.helper.make_graph(
        nodes or [onnx.helper.make_node("MatMul", ["seen", "weights"], ["action"])],
        "seller",
        [describe("seen", numbers, [batch, len(weights)])],
        [describe("action", numbers, None)],
        [onnx.numpy_helper.from_array(weights, "weights")],
    )
    opset = [onnx.helper.make_opsetid("", 17)]
    return onnx.helper.make_model(made, opset_imports=opset, ir_version=8)


@pytest.mark.parametrize("batch", ["batch", 1])
def test_an_onnx_file_from_any_framework_is_an_opponent_in_many_markets(batch, tmp_path):
    onnx.save(graph(batch=batch), tmp_path / "match.onnx")
    policy = as_policy(tmp_path / "match.onnx", observation="vector", actions="continuous")
    envs = gym.make_vec(CONTINUOUS_ID, 3, opponent=policy)
    envs.reset(seed=0)
    asked = np.array([[-0.5], [0.0], [0.75]], np.float32)
    envs.step(asked)
    np.testing.assert_allclose(envs.step(asked * 0)[0][:, 1:], asked, atol=1e-6)


def test_a_continuous_network_plays_on_the_papers_grid_but_on_no_other_span():
    policy = as_policy(graph(), view=CONTINUOUS)
    assert Lineup(policy, make_market()).play([[[3, 11]] * 8], 1).posted.tolist() == [[[11, 3]]]
    with pytest.raises(InputError, match="grid"):
        Lineup(policy, make_market(max_price=3.0)).play([[[3, 11]] * 8], 1)


def test_a_wrapper_that_does_nothing_keeps_a_network_in_one_call():
    seller = as_policy(graph(), view=CONTINUOUS).seller(0)
    assert Exploring(seller, 0.0).traits.network is seller
    assert Exploring(seller, 0.1).traits.network is None


def test_a_function_of_vectors_plays_but_is_not_saved(tmp_path):
    policy = as_policy(lambda seen: -seen[1], view=CONTINUOUS)
    assert Lineup(policy).play([[[8, 100]] * 8], 1).posted.tolist() == [[[908, 1000]]]
    with pytest.raises(InputError, match="ONNX"):
        policy.save(tmp_path / "policy.npz")
    assert not list(tmp_path.iterdir())


def with_outside_weights():
    model = graph()
    onnx.external_data_helper.set_external_data(model.graph.initializer[0], "weights.bin")
    return model


def with_a_huge_array():
    size = onnx.numpy_helper.from_array(np.array([10**5, 10**5]))
    node = onnx.helper.make_node
    return graph(
        [
            node("Constant", [], ["size"], value=size),
            node("ConstantOfShape", ["size"], ["zeros"]),
            node("ReduceSum", ["zeros"], ["action"]),
        ]
    )


class Branching(nn.Module):
    def forward(self, seen):
        return seen[:, :1] if len(seen) < 20 else -seen[:, :1]


class Keyed(nn.Module):
    """Takes a dict, as skrl's models do."""

    def forward(self, inputs, role=""):
        return inputs.get("states"), {}


def torchrl_actor():
    from tensordict.nn import TensorDictModule

    return TensorDictModule(lambda seen: (seen, seen, seen), ["observation"], ["a", "b", "c"])


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: graph().SerializeToString()[:40], "not a whole ONNX graph"),
        (lambda: b"", "not a whole ONNX graph"),
        (lambda: bytes(10**8 + 1), "limit is 100.0 MB"),
        (with_a_huge_array, "40.0 GB"),
        (with_outside_weights, "other files"),
        (lambda: graph([onnx.helper.make_node("RandomNormalLike", ["seen"], ["action"])]), "seed"),
        (lambda: graph(weights=np.ones((4, 1))), "takes 4 numbers"),
        (lambda: graph(weights=np.ones((2, 3))), "gives 3"),
        (lambda: graph(weights=[[np.nan], [0]]), "NaN"),
        (lambda: "model.zip", "not an .onnx file"),
        (Branching, "answers differently"),
        (Keyed, "pass the network inside it"),
        (torchrl_actor, "pass the network inside it"),
    ],
)
def test_an_unfit_network_is_refused_with_its_cause(make, cause):
    with pytest.raises(InputError, match=cause):
        as_policy(make(), view=CONTINUOUS)


def test_only_a_distribution_can_be_drawn_from():
    with pytest.raises(InputError, match="needs a distribution"):
        as_policy(graph(), view=CONTINUOUS, stochastic=True)


def test_a_policy_file_with_a_damaged_network_is_named(tmp_path):
    as_policy(graph(), view=CONTINUOUS).save(tmp_path / "policy.npz")
    header, arrays = read_archive(tmp_path / "policy.npz")
    write_archive(tmp_path / "policy.npz", header, arrays | {"onnx/1": arrays["onnx/1"][:30]})
    with pytest.raises(InputError, match=r"policy\.npz is not a valid policy file: the network"):
        load_policy(tmp_path / "policy.npz")


def test_a_network_plays_without_torch(python, root):
    program = (
        "import sys, gymnasium as gym, bertrand_env\n"
        f"env = gym.make({CONTINUOUS_ID!r}, opponent=sys.argv[1])\n"
        "env.reset(seed=0), env.step([0.5])\n"
        "print(env.step([0.0])[0][1], 'torch' in sys.modules)"
    )
    assert python("-c", program, root / "tests/stored/policy-3.npz").split() == ["0.5", "False"]


def test_a_networks_map_shows_its_next_price_against_the_last_two():
    prices = price_map(Lineup(as_policy(graph(), view=CONTINUOUS)), seat=1)
    assert prices.shape == (43, 43)
    np.testing.assert_allclose(prices, np.tile(prices.columns, (43, 1)))  # it matches its rival


def test_a_pack_holds_networks_of_unlike_length(tmp_path):
    graphs = {1: graph(), 2: graph(batch=1)}
    runs = {
        seed: dataclasses.replace(as_policy(each, view=CONTINUOUS), run={"seed": seed})
        for seed, each in graphs.items()
    }
    write_pack(tmp_path / "pack.npz", {seed: play_only(run) for seed, run in runs.items()})
    for seed, each in graphs.items():
        assert Pack(tmp_path / "pack.npz").run(seed).network[0].graph == each.SerializeToString()
