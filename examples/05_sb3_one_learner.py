"""Train Stable-Baselines3's PPO against a fixed opponent, then analyse it like any seller."""

import sys

import gymnasium as gym
from stable_baselines3 import PPO

from agents import as_policy
from bertrand_env import make_market
from bertrand_lab import diagnose

STEPS = int(sys.argv[1]) if len(sys.argv) > 1 else 30_000

market = make_market(order_book=False)
env = gym.make("BertrandOrderBook-v0", market=market, opponent="match", observation="index")
model = PPO("MlpPolicy", env, gamma=0.95, seed=1, device="cpu").learn(STEPS)

policy = as_policy(model, market)
policy.save("runs/ppo.npz")
price = diagnose([policy, "match"], market).summary["price"]
print(f"Price against a matcher: {price:.3f}")
