"""Independent PPO with continuous prices: against a rival that matches, then against another."""

import sys

from agents import PPO, Seats
from bertrand_env import market_for
from bertrand_lab import diagnose

STEPS = int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000

learner = PPO(observation="vector", actions="continuous", steps=STEPS)
market = market_for([learner.view], order_book=False)  # a grid of over 1,000 prices
print(f"Nash {market.nash.prices[0]:.3f}, monopoly {market.monopoly.prices[0]:.3f}")

# A matcher follows any rise, so the best reply to it is near the monopoly price.
reply = Seats([learner, "match"]).train(market, seed=1)
print(f"Against a matcher: {diagnose(reply).summary['price']:.3f}")

# Both seats learn now. The first goes on from what it has learned, and the second starts afresh.
pair = learner.train(market, seed=1, start_from=[reply, None])
print(f"Against another learner: {diagnose(pair).summary['price']:.3f}")
