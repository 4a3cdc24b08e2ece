"""Continuous PPO in one file, in the style of CleanRL, on nothing but the Gymnasium interface.

Its rival matches its price, so undercutting gains little, and it learns to raise prices.
"""

import sys

import gymnasium as gym
import torch
from torch.distributions import Normal
from torch.nn import Linear, Sequential, Tanh

ROUNDS = int(sys.argv[1]) if len(sys.argv) > 1 else 30
PERIODS, EPOCHS, DISCOUNT, GAE_LAMBDA, CLIP = 250, 10, 0.95, 0.8, 0.2

torch.manual_seed(1)
env = gym.make("bertrand_env:BertrandOrderBookContinuous-v0", opponent="match", order_book=False)
actor, critic = (Sequential(Linear(2, 32), Tanh(), Linear(32, 1)) for _ in range(2))
log_std = torch.nn.Parameter(torch.tensor([-1.0]))
optimiser = torch.optim.Adam([*actor.parameters(), *critic.parameters(), log_std], 3e-3)

for seed in range(ROUNDS):
    observations = torch.zeros(PERIODS + 1, 2)  # both last prices, from -1 to 1
    actions, rewards = torch.zeros(PERIODS, 1), torch.zeros(PERIODS, 1)
    with torch.no_grad():
        observations[0] = torch.tensor(env.reset(seed=seed)[0])
        for t in range(PERIODS):
            actions[t] = actor(observations[t]) + log_std.exp() * torch.randn(1)
            observation, rewards[t], *_ = env.step(actions[t].numpy())
            observations[t + 1] = torch.tensor(observation)
        seen = observations[:-1]
        old_log_probs = Normal(actor(seen), log_std.exp()).log_prob(actions)
        rewards -= rewards.mean()  # the market never ends, so a constant changes no choice
        values = critic(observations)  # and the last period bootstraps like any other
        advantages = rewards + DISCOUNT * values[1:] - values[:-1]
        for t in reversed(range(PERIODS - 1)):
            advantages[t] += DISCOUNT * GAE_LAMBDA * advantages[t + 1]
        returns = values[:-1] + advantages
        advantages = (advantages - advantages.mean()) / advantages.std()
    for _ in range(EPOCHS):
        ratio = (Normal(actor(seen), log_std.exp()).log_prob(actions) - old_log_probs).exp()
        gain = torch.min(ratio * advantages, ratio.clamp(1 - CLIP, 1 + CLIP) * advantages)
        optimiser.zero_grad()
        ((critic(seen) - returns) ** 2 - gain).mean().backward()
        optimiser.step()

observation, _ = env.reset(seed=0)
for _ in range(50):  # with no exploration
    observation, *_, info = env.step(actor(torch.tensor(observation)).detach().numpy())
print(f"Price: {info['price']:.3f}. Nash is 1.473, and monopoly 1.925.")
