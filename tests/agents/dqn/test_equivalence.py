"""The tuned trainer against the readable one, value by value."""

import copy

import numpy as np
import pytest
import torch

from agents import DQN, TorchDQN, Transition, load_network
from agents.dqn.readable import DQNAgent, q_network
from agents.dqn.tuned import adam
from agents.dqn.tuned.layout import SILENT, parameters
from bertrand_env import Market, make_market

pytestmark = pytest.mark.slow

TOLERANCE = 1e-4
UPDATES = 100


class PlainTargets(DQNAgent):
    def value_of(self, observations):
        return self.target(observations).max(dim=1, keepdim=True).values


class SparseAdam(DQNAgent):
    """Leaves the first layer's untouched columns, and their moments, where they were."""

    def update(self, batch):
        weight = self.network[0].weight
        tensors = [
            weight.data,
            *(self.optimiser.state[weight][k] for k in ("exp_avg", "exp_avg_sq")),
        ]
        before = [tensor.clone() for tensor in tensors]
        loss = super().update(batch)
        idle = np.setdiff1d(np.arange(self.n_states), self.moves[batch, 0])
        for tensor, old in zip(tensors, before, strict=True):
            tensor[:, idle] = old[:, idle]
        return loss


def readable_twin(training, settings, kind=DQNAgent):
    """Seat 0 of a tuned training as a PyTorch agent: weights, moments and replay buffer."""
    seat = training.seats[0]
    weights, net, replay = seat.weights(), seat.agent.memory.record[0], seat.agent.memory.replay
    agent = kind(TorchDQN(**settings.settings()), weights, None, None)
    first, second = (parameters(net, weights, part) for part in (adam.M, adam.V))
    asleep = np.where(net["role"] == SILENT, net["updates"] - net["asleep_since"], 0)
    for name, parameter in agent.network.named_parameters():
        m, v = first[name] * (1 - adam.BETA1), second[name] * (1 - adam.BETA2)
        if name.startswith("0.weight"):  # rows are kept decayed for the coming update
            m, v = m / adam.BETA1, v / adam.BETA2
        elif name.startswith("2.") or name == "4.weight":
            decay = adam.BETA2 ** asleep[: settings.hidden[1]]
            v = v * (decay[:, None] if name == "2.weight" else decay)
        moments = {"step": net["updates"], "exp_avg": m, "exp_avg_sq": v}
        agent.optimiser.state[parameter] = {
            k: torch.tensor(np.array(x, np.float32, order="C")) for k, x in moments.items()
        }
    agent.moves[:] = np.stack([replay["state"], replay["action"], replay["next_state"]], axis=1)
    agent.rewards[:], agent.choices = replay["reward"], int(net["periods"])
    return agent


def gap_after_updates(training, agent):
    """Run both on the tuned training's transitions and batches; return the largest Q gap."""
    for _ in range(UPDATES):
        agent.replay = copy.deepcopy(training.rngs.replay)  # seat 0 draws first
        training.run(1)
        choice = training.play.choices[0]
        agent.learn(Transition(*(choice[name] for name in Transition._fields[:4])))
    return np.abs(agent.table() - training.seats[0].result().q).max()


@pytest.fixture(scope="module")
def checkpoint(training):
    """Both trainers 60,000 periods in, and 50 before a target refresh.

    The target network is made to differ from the policy network.
    """
    source = training(DQN(), Market(), seed=3)
    source.run(59_950)

    def both(kind=DQNAgent, stressed=False, **fault):
        tuned = training(DQN(), Market(), seed=3)
        tuned.period = source.period
        for name in ("history", "memory", "choices"):
            getattr(tuned.play, name)[:] = getattr(source.play, name)
        for seat, original in zip(tuned.seats, source.seats, strict=True):
            record, replay = seat.agent.memory.record, seat.agent.memory.replay
            record[:], replay[:] = original.agent.memory.record, original.agent.memory.replay
            if stressed:
                replay["reward"] *= 40
                record["clip"] = 0.05
        record = tuned.seats[0].agent.memory.record
        settings = DQN(**{"gradient_clip": float(record["clip"][0]), **fault})
        agent = readable_twin(tuned, settings, kind)
        with torch.no_grad():
            agent.target[4].bias += torch.tensor([0.3, -0.2, 0.1, 0.0, -0.3, 0.2])
            record["target"][0, :, :6] = agent.target(torch.eye(375)).numpy()
        return tuned, agent

    return both


@pytest.mark.parametrize("stressed", [False, True])
def test_trainers_agree_from_a_trained_checkpoint_across_a_target_refresh(stressed, checkpoint):
    training, agent = checkpoint(stressed=stressed)
    before = training.seats[0].agent.memory.record["target"].copy()
    assert (training.seats[0].agent.memory.record["role"][0] == SILENT).sum() > 20
    assert gap_after_updates(training, agent) < TOLERANCE
    assert not np.array_equal(before, training.seats[0].agent.memory.record["target"])


@pytest.mark.parametrize(
    "fault",
    [
        {"kind": PlainTargets},
        {"huber_threshold": 1e9},
        {"gradient_clip": 1e9},
        {"kind": SparseAdam},
    ],
    ids=["plain DQN targets", "squared loss", "no clipping", "sparse Adam"],
)
def test_the_comparison_catches_a_different_algorithm(fault, checkpoint):
    assert gap_after_updates(*checkpoint(stressed=True, **fault)) > 10 * TOLERANCE


@pytest.mark.parametrize(
    ("market", "settings"),
    [
        (Market(), {}),
        (make_market(timing="alternating"), {"steps": 2 * (63 + UPDATES), "max_cycles": 30}),
        (
            Market(),
            {"target_period": 40, "max_cycles": 30, "epsilon_decay": 50, "replay_capacity": 90},
        ),
        (
            make_market(costs=(1.0, 1.1, 1.2), n_prices=9, mechanism="dynamic_prominence"),
            {"hidden": (37, 21), "batch_size": 17, "sees": "prices", "actions": "absolute"},
        ),
        (Market(), {"learning_starts": 900, "epsilon_start": 0.3, "max_cycles": 10, "steps": 950}),
    ],
    ids=["paper", "alternating", "short cycles", "other shapes", "many states before learning"],
)
def test_one_seed_gives_both_trainers_the_same_states_rewards_and_values(market, settings):
    settings = {"steps": 63 + UPDATES, **settings}
    tuned, readable = (kind(**settings).train(market, seed=1) for kind in (DQN, TorchDQN))
    assert load_network(tuned, 1)(torch.eye(len(tuned.q[1]))).detach().numpy() == pytest.approx(
        tuned.q[1], abs=1e-5
    )
    untrained = DQN(**{**settings, "steps": 1}).train(market, seed=1)
    assert np.abs(tuned.q - readable.q).max() < TOLERANCE
    assert np.abs(tuned.q - untrained.q).max() > 100 * TOLERANCE
    np.testing.assert_array_equal(tuned.visits, readable.visits)
    np.testing.assert_allclose(tuned.curve[:, [1, 2, 4]], readable.curve[:, [1, 2, 4]], rtol=1e-12)
    np.testing.assert_allclose(tuned.curve[:, 3], readable.curve[:, 3], rtol=1e-3)


@pytest.mark.parametrize("learning_rate", [1e-4, 3e-3])
def test_certificates_never_hide_a_unit_that_changed_sign(learning_rate, training):
    training = training(DQN(learning_rate=learning_rate), Market(), seed=5)
    for _ in range(150):
        training.run(137)
        network = q_network(training.seats[1].weights())
        dense = network(torch.eye(375)).detach().numpy()
        assert np.abs(dense - training.seats[1].result().q).max() < 1e-5


@pytest.mark.parametrize("done", [0, 5, 300, 19_990, 10**6])
@pytest.mark.parametrize("idle", [1, 2, 30, 2000])
def test_idle_steps_sum_to_what_adam_would_do(done, idle):
    early = done < 300  # the bias correction still moves fast
    bounds = ((1e-3, 1e-6), (1e-6, 1e-3 if early else 1e-5), (1e-12, 0.3 if early else 1e-3))
    for gradient, bound in bounds:
        m, v, moved = 0.1 * gradient, 0.001 * gradient**2, 0.0
        for t in range(done + 1, done + idle + 1):
            moved += m / (1 - 0.9**t) / ((v / (1 - 0.999**t)) ** 0.5 + 1e-8)
            m, v = 0.9 * m, 0.999 * v
        step, epsilon, _, decay = adam.idle_steps(done, idle)
        assert step * gradient / (gradient + epsilon) == pytest.approx(moved, rel=bound)
        assert decay == pytest.approx(0.999**idle)


def test_training_leaves_the_callers_denormals_alone():
    DQN(steps=100).train(Market(), seed=1)
    assert np.float32(1e-37) / np.float32(1000) > 0
