"""One PPO model prices for every seller. Sharing a policy is itself a form of coordination."""

import sys

from stable_baselines3 import PPO

from agents import as_policy
from agents.sb3 import shared_policy_env
from bertrand_lab import diagnose

STEPS = int(sys.argv[1]) if len(sys.argv) > 1 else 60_000

env = shared_policy_env(markets=4, observation="index")
model = PPO("MlpPolicy", env, n_steps=256, gamma=0.95, seed=1, device="cpu").learn(STEPS)

price = diagnose(as_policy(model)).summary["price"]
print(f"Price: {price:.3f}")
