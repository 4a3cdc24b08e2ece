"""One DQN seller in plain PyTorch. This is the reference that the tuned trainer is held to."""

import copy
from collections.abc import Mapping

import numpy as np
import torch
from torch import nn
from torch.nn import functional

from agents.agent import Agent, Transition
from agents.dqn.settings import DQNSettings
from agents.exploration import epsilon, explore
from agents.training.warm_start import check_weights
from bertrand_env import InputError


def q_network(weights: Mapping[str, np.ndarray]) -> nn.Sequential:
    """states -> hidden -> hidden -> actions, with ReLU between, holding a copy of `weights`."""
    first, second, third = (
        nn.Linear(*reversed(weights[f"{layer}.weight"].shape), device="meta") for layer in (0, 2, 4)
    )
    network = nn.Sequential(first, nn.ReLU(), second, nn.ReLU(), third)
    tensors = {name: torch.tensor(np.ascontiguousarray(array)) for name, array in weights.items()}
    network.load_state_dict(tensors, assign=True)
    return network


class DQNAgent(Agent):
    """A network, its target, an optimiser, a replay buffer and an epsilon counter.

    If it waits for its turn, it chooses once in `round_length` periods, and exploration still
    decays by the period.
    """

    def __init__(
        self,
        settings: DQNSettings,
        weights: Mapping[str, np.ndarray],
        exploration: np.random.Generator,
        replay: np.random.Generator,
        device: str = "cpu",
        round_length: int = 1,
    ) -> None:
        self.settings, self.device, self.round_length = settings, device, round_length
        self.exploration, self.replay = exploration, replay
        self.n_states, self.n_actions = weights["0.weight"].shape[1], len(weights["4.bias"])
        try:
            self.network = q_network(weights).to(device)
        except (RuntimeError, AssertionError) as error:
            raise InputError(f"device {device!r} is not usable: {error}") from None
        self.target = copy.deepcopy(self.network).requires_grad_(False)
        self.optimiser = torch.optim.Adam(self.network.parameters(), lr=settings.learning_rate)
        self.moves = np.zeros((settings.replay_capacity, 3), np.int64)  # state, action, next state
        self.rewards = np.zeros(settings.replay_capacity, np.float32)
        self.choices = 0

    def one_hot(self, states: np.ndarray) -> torch.Tensor:
        """A row for each state, with a 1 in that state's column."""
        ids = torch.as_tensor(states, device=self.device)
        rows = torch.zeros(len(ids), self.n_states, device=self.device)
        return rows.scatter_(1, ids[:, None], 1.0)

    def act(self, state: int) -> int:
        settings, period = self.settings, self.choices * self.round_length
        start, end = settings.epsilon_start, settings.epsilon_end
        probability = epsilon(start, end, settings.epsilon_decay, period)
        action = explore(probability, self.n_actions, self.exploration)
        if action >= 0:
            return action
        with torch.no_grad():
            values = self.network(self.one_hot(np.array([state])))
        return int(values.argmax())

    def learn(self, transition: Transition) -> float | None:
        settings, loss = self.settings, None
        place = self.choices % settings.replay_capacity
        self.moves[place] = transition.state, transition.action, transition.next_state
        self.rewards[place] = transition.reward
        self.choices += 1
        if self.choices >= settings.learning_starts:
            stored = min(self.choices, settings.replay_capacity)
            batch = (self.replay.random(settings.batch_size) * stored).astype(np.int64)
            loss = self.update(batch)
        if self.choices % settings.target_period == 0:
            self.target.load_state_dict(self.network.state_dict())
        return loss

    def update(self, batch: np.ndarray) -> float:
        """One Adam step towards y = r + gamma Q-(s', argmax_a Q(s', a))."""
        settings = self.settings
        states, actions, next_states = self.moves[batch].T
        taken = torch.as_tensor(actions, device=self.device)[:, None]
        rewards = torch.as_tensor(self.rewards[batch], device=self.device)[:, None]
        with torch.no_grad():
            targets = rewards + settings.discount * self.value_of(self.one_hot(next_states))
        values = self.network(self.one_hot(states)).gather(1, taken)
        loss = functional.huber_loss(values, targets, delta=settings.huber_threshold)
        self.optimiser.zero_grad()
        loss.backward()
        nn.utils.clip_grad_value_(self.network.parameters(), settings.gradient_clip)
        self.optimiser.step()
        return loss.item()

    def value_of(self, observations: torch.Tensor) -> torch.Tensor:
        """Double DQN: the network chooses the action, and the target network values it."""
        best = self.network(observations).argmax(dim=1, keepdim=True)
        value: torch.Tensor = self.target(observations).gather(1, best)
        return value

    def table(self) -> np.ndarray:
        chunks = np.array_split(np.arange(self.n_states), 1 + self.n_states // 512)
        with torch.no_grad():
            values = [self.network(self.one_hot(chunk)) for chunk in chunks]
        return torch.cat(values).cpu().numpy()

    def weights(self) -> dict[str, np.ndarray]:
        parameters = self.network.state_dict()
        return {name: value.cpu().numpy().copy() for name, value in parameters.items()}

    def resume(self, table: np.ndarray | None, weights: dict[str, np.ndarray]) -> None:
        check_weights(weights, self.weights())
        for network in (self.network, self.target):
            network.load_state_dict({name: torch.tensor(weights[name]) for name in weights})
