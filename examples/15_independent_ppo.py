"""Independent PPO in plain PyTorch: one learner for each seat of many markets at once."""

import sys

import torch
from torch.distributions import Categorical
from torch.nn import Embedding

import bertrand_env
from agents import as_policy
from bertrand_lab import diagnose

ROUNDS = int(sys.argv[1]) if len(sys.argv) > 1 else 30
MARKETS, PERIODS, DISCOUNT, TRACE, CLIP = 256, 50, 0.95, 0.9, 0.2

torch.manual_seed(1)
market = bertrand_env.make_market(order_book=False)
env = bertrand_env.vector_env(MARKETS, market=market, observation="index", max_cycles=PERIODS)
actors = [Embedding.from_pretrained(torch.zeros(375, 6), freeze=False) for _ in range(2)]
critics = [Embedding.from_pretrained(torch.full((375, 1), 5.0), freeze=False) for _ in range(2)]
optimiser = torch.optim.Adam([net.weight for net in actors + critics], lr=0.05)


def each_seat(networks, states):  # no learner sees another's state, or shares its weights
    return torch.stack([net(states[..., seat]) for seat, net in enumerate(networks)], dim=-2)


for seed in range(ROUNDS):
    states = torch.zeros(PERIODS + 1, MARKETS, 2, dtype=torch.long)
    actions, profits = torch.zeros_like(states[1:]), torch.zeros(PERIODS, MARKETS, 2)
    with torch.no_grad():
        states[0] = torch.as_tensor(env.reset(seed=seed)[0])
        for t in range(PERIODS):
            actions[t] = Categorical(logits=each_seat(actors, states[t])).sample()
            states[t + 1], profits[t] = map(torch.as_tensor, env.step(actions[t].numpy())[:2])
        old_log_probs = Categorical(logits=each_seat(actors, states[:-1])).log_prob(actions)
        values = each_seat(critics, states)[..., 0]  # the market never ends, so always bootstrap
        advantages = profits + DISCOUNT * values[1:] - values[:-1]
        for t in reversed(range(PERIODS - 1)):
            advantages[t] += DISCOUNT * TRACE * advantages[t + 1]
    for _ in range(4):
        log_probs = Categorical(logits=each_seat(actors, states[:-1])).log_prob(actions)
        ratio = (log_probs - old_log_probs).exp()
        gain = torch.min(ratio * advantages, ratio.clamp(1 - CLIP, 1 + CLIP) * advantages)
        error = each_seat(critics, states[:-1])[..., 0] - (values[:-1] + advantages)
        optimiser.zero_grad()
        (error**2 - gain).mean().backward()
        optimiser.step()

summary = diagnose(as_policy(actors, market, observation="index")).summary
print(f"Price {summary['price']:.3f}, against a Nash price of {market.nash.prices[0]:.3f}")
