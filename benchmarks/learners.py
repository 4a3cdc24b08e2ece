"""Microseconds per period of tabular learners and of SB3, and seconds to examine two networks."""

from one_core import race  # isort: skip

import itertools
import runpy
import time
from dataclasses import dataclass
from pathlib import Path

import gymnasium as gym
import numpy as np
from stable_baselines3 import PPO

from agents import Agent, Learner, QLearning, Seats
from agents.sb3 import SB3
from bertrand_env import make_market, market_for
from bertrand_lab import examine

market = make_market(order_book=False, price_grid="calvano")
seeds, rng = itertools.count(1), np.random.default_rng(1)
PROFITS = np.array([[market.spot([p, q]).profits for q in market.prices] for p in market.prices])


def whole_runs(learner, market):
    """Each call is a whole run, with its set-up."""
    return lambda: learner.train(market, next(seeds)).curve[-1, 0]


def logit(prices):
    weights = np.exp((2 - prices) / 0.25)
    return weights / (1 + weights.sum())


class IdleAgent(Agent):
    def act(self, state):
        return 3

    def learn(self, transition):
        pass

    def table(self):
        return np.zeros((375, 6))


@dataclass(frozen=True)
class Idle(Learner):
    def agent(self, market, seat, rng):
        return IdleAgent()


def plain(periods=40_000):
    """Profits come from a table, and epsilon sweeps over a whole run's range."""
    q, state = np.tile(QLearning().initial_values(market, 0), (2, 15, 15, 1)), (0, 0)
    greedy, stable = q.argmax(axis=3), 0
    for t in range(periods):
        epsilon = np.exp(-7 * t / periods)
        actions = tuple(
            rng.integers(15) if rng.random() < epsilon else np.argmax(q[i][state]) for i in range(2)
        )
        stable += 1
        for i in range(2):
            row, goal = q[i][state], PROFITS[actions][i] + 0.95 * np.max(q[i][actions])
            row[actions[i]] += 0.15 * (goal - row[actions[i]])
            if (best := np.argmax(row)) != greedy[i][state]:
                greedy[i][state], stable = best, 0
        state = actions
    return periods


example = runpy.run_path(str(Path(__file__).parent.parent / "examples/13_compiled_learner.py"))
users = example["Hysteretic"](steps=2_000_000)
contestants = {
    "Q-learning": whole_runs(QLearning(), market),
    "the example's learner": whole_runs(users, market),
    "Q-learning, the order book": whole_runs(QLearning(), make_market()),
    "the same, a user's logit": whole_runs(QLearning(), make_market(demand=logit)),
    "Q-learning, a user's logit": whole_runs(
        QLearning(), make_market(order_book=False, price_grid="calvano", demand=logit)
    ),
    "idle Python agents": whole_runs(Idle(steps=50_000), market),
    "Q-learning in plain NumPy": plain,
}
times = race(contestants, rounds=10)
for name, micros in times.items():
    print(f"{name:28} {micros:7.3f} us a period {micros / times['Q-learning']:6.1f} x Q-learning")

# PPO does least work a period among the usual algorithms, so our loop's share is largest with it.
ppo = SB3(algorithms="ppo", observation="vector", actions="continuous", steps=4 * 2048)
fine = market_for(ppo)


def on_a_gymnasium_seat():
    env = gym.make("BertrandOrderBookContinuous-v0", market=fine, opponent="match")
    return PPO("MlpPolicy", env, gamma=0.95, device="cpu").learn(ppo.steps).num_timesteps


contestants = {"alone": on_a_gymnasium_seat, "in our loop": whole_runs(Seats([ppo, "match"]), fine)}
times = race(contestants, rounds=3)
for name, micros in times.items():
    print(f"SB3's PPO, {name:17} {micros:7.1f} us a period {micros / times['alone']:6.2f} x alone")

pair = ppo.train(fine.with_mechanism(None), seed=1)
began = time.process_time()
examine(pair)
print(f"Examining two 64 x 64 networks takes {time.process_time() - began:.1f} s")
