"""A whole DQN in one file, in the style of CleanRL, on nothing but the Gymnasium interface."""

import copy
import sys

import gymnasium as gym
import numpy as np
import torch

from agents import as_policy
from bertrand_lab import diagnose

STEPS = int(sys.argv[1]) if len(sys.argv) > 1 else 20_000
DISCOUNT, BATCH, TARGET_PERIOD = 0.95, 64, 200

torch.manual_seed(1)
rng = np.random.default_rng(1)
env = gym.make("BertrandOrderBook-v0", opponent="dqn", observation="index")
network = torch.nn.Sequential(torch.nn.Embedding(375, 64), torch.nn.ReLU(), torch.nn.Linear(64, 6))
target, optimiser = copy.deepcopy(network), torch.optim.Adam(network.parameters(), 1e-3)
moves, rewards = torch.zeros(STEPS, 3, dtype=torch.long), torch.zeros(STEPS)

state, _ = env.reset(seed=1)
for t in range(STEPS):
    explore = rng.random() < max(0.05, 1 - 2 * t / STEPS)
    action = int(rng.integers(6) if explore else network(torch.tensor(state)).argmax())
    following, rewards[t], _, truncated, _ = env.step(action)
    moves[t] = torch.tensor([state, action, following])
    state = env.reset()[0] if truncated else following

    batch = rng.integers(t + 1, size=BATCH)
    states, actions, next_states = moves[batch].T
    with torch.no_grad():  # the market never ends, so every target bootstraps
        goal = rewards[batch] + DISCOUNT * target(next_states).max(dim=1).values
    loss = torch.nn.functional.huber_loss(network(states)[range(BATCH), actions], goal)
    optimiser.zero_grad()
    loss.backward()
    optimiser.step()
    if t % TARGET_PERIOD == 0:
        target.load_state_dict(network.state_dict())

policy = as_policy(network, observation="index")
price = diagnose([policy, "dqn"]).summary["price"]
print(f"Price against the shipped DQN: {price:.3f}")
