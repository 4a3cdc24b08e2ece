"""The paper's DQN as a learner: on the tuned kernels, and in readable PyTorch."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from agents.agent import Agent
from agents.dqn.settings import DQNSettings
from agents.extras import require
from agents.learner import adapt_agents, per_choice
from agents.training.adapter import Adapter
from agents.training.warm_start import weights_of
from bertrand_env import InputError, Market, Policy
from bertrand_env.randomness import Streams
from bertrand_env.settings import check_type, setting

if TYPE_CHECKING:
    from torch import nn

MAX_TUNED_ACTIONS = 64


@dataclass(frozen=True)
class DQN(DQNSettings):
    """The paper's Double DQN, compiled. It needs no torch.

    Each seller has a network from a one-hot state, through two hidden ReLU layers, to a value for
    each action. Every period it takes one Adam step on a batch from its replay buffer, towards
    y = r + discount * Q_target(s', argmax_a Q(s', a)), with the Huber loss. It explores with
    probability epsilon_end + (epsilon_start - epsilon_end) exp(-t / epsilon_decay).

    `bertrand train --help` describes each hyperparameter; the defaults are the paper's. The trained
    policy keeps the networks' weights.
    """

    name: ClassVar[str] = "dqn"

    def check(self, market: Market) -> None:
        """Refuse a `market` whose networks would be too large, or have over 64 actions."""
        super().check(market)
        if self.n_actions(market) > MAX_TUNED_ACTIONS:
            raise InputError(
                f"the tuned DQN takes up to {MAX_TUNED_ACTIONS} actions, not "
                f"{self.n_actions(market)}; use fewer prices or the agent 'dqn_torch'"
            )

    def take_seats(self, market: Market, seats: Sequence[int], chance: Streams) -> list[Adapter]:
        """Make fresh sellers for these `seats`. `train` and `Seats` call this; you need not."""
        from agents.dqn.tuned.agent import tuned_agents

        agents = tuned_agents([per_choice(self, market, seat) for seat in seats], market, chance)
        return adapt_agents(self, agents, chance)

    def estimate_seconds(self, market: Market) -> float:
        """Roughly how long one run in `market` takes, scaled from 20 microseconds an update."""
        size = self.hidden[0] / 128 * (self.hidden[1] / 128 + (self.batch_size / 64) ** 0.5) / 2
        updates = sum(1 / periods for periods in market.turn_lengths)
        return 20e-6 * size * updates * self.steps


@dataclass(frozen=True)
class TorchDQN(DQNSettings):
    """The algorithm of `DQN`, with the same random draws, in plain PyTorch on any `device`.

    It is the form to read, and to change. It needs the `torch` extra. Its draws differ from `DQN`'s
    only at unequal speeds, or if alternating moves end an episode in the middle of a round.
    """

    name: ClassVar[str] = "dqn_torch"

    device: str = setting("cpu", "Torch device.")

    def agent(self, market: Market, seat: int, rng: np.random.Generator) -> Agent:
        """Make a DQN for one seat, which draws all its random numbers from `rng`."""
        return self._agent(market, seat, Streams(*[rng] * len(Streams._fields)))

    def agents(self, market: Market, chance: Streams) -> list[Agent]:
        """Make a DQN for every seat. They use the generators in `chance` as the tuned ones do."""
        return [self._agent(market, seat, chance) for seat in range(market.n_sellers)]

    def _agent(self, market: Market, seat: int, rngs: Streams) -> Agent:
        make: Callable[..., Agent] = require("agents.dqn.readable", "torch").DQNAgent
        weights = self.initial_weights(market, rngs.weights)
        round_length = market.turn_lengths[seat]
        return make(self, weights, rngs.exploration, rngs.replay, self.device, round_length)


def load_network(policy: Policy, seat: int) -> "nn.Sequential":
    """Rebuild a trained DQN seller's network in PyTorch.

    Args:
        policy: A DQN policy that kept its weights (`--keep-weights`).
        seat: Whose network.

    Returns:
        A module from a batch of one-hot states to Q-values.
    """
    weights = weights_of(check_type("policy", policy, Policy), seat)
    if "4.bias" not in weights:
        raise InputError(
            f"the policy has no DQN weights for seat {seat!r}; train 'dqn' or 'dqn_torch' with "
            "--keep-weights. Other learners' weights are in policy.weights"
        )
    return require("agents.dqn.readable", "torch").q_network(weights)
