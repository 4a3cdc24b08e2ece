"""Built-in PPO: its `speed` for each period, and its time to a best `reply`.

Give one of those two words as an argument to run only that part. All times are CPU times.
"""

from one_core import race  # isort: skip

import itertools
import sys
import time

import gymnasium as gym
import stable_baselines3
from replies import CONTINUOUS, LOW, PLAIN, VECTORS, best_steady_profit, profit
from stable_baselines3.common.logger import Logger

from agents import PPO, Seats, as_policy
from agents.sb3 import SB3
from bertrand_env import ENV_ID, make_market, market_for
from bertrand_env.sellers import Hold


def speed(steps=200_000):
    """Time whole runs of a pair, with their set-up and the making of their policies."""
    from ppo_in_jax import jax_trainer

    def whole_runs(learner, market):
        return lambda: learner.train(market, seed=1).curve[-1, 0]

    def in_jax():
        train_in_jax(1)
        return steps

    vectors, continuous = PPO(steps=steps, **VECTORS), PPO(steps=steps, **CONTINUOUS)
    train_in_jax = jax_trainer(vectors, PLAIN)
    contestants = {
        "PPO": whole_runs(PPO(steps=steps), make_market()),
        "Stable-Baselines3": whole_runs(SB3(algorithms=("ppo",), steps=2048), make_market()),
        "PPO, continuous": whole_runs(continuous, market_for([continuous.view])),
        "PPO, vectors, no book": whole_runs(vectors, PLAIN),
        "the same in JAX": in_jax,
    }
    times = race(contestants, rounds=3, clock=time.process_time)
    for name, micros in times.items():
        print(f"{name:24} {micros:8.1f} us a period {micros / times['PPO']:6.1f} x PPO")
    print(f"PPO takes {times['PPO, vectors, no book'] / times['the same in JAX']:.2f} x JAX's time")
    profits = vectors.train(PLAIN, seed=1).curve[-1, 2], train_in_jax(1)[-1]
    print("They end at mean profits of {:.3f} and {:.3f}".format(*profits))


def our_runs(seed):
    """Yield periods, CPU seconds and the policy, for runs that are each one rollout longer."""
    for rollouts in itertools.count(1):
        learner = PPO(steps=rollouts * PPO.n_markets * PPO.rollout_length)
        began = time.process_time()
        policy = Seats([learner, Hold([LOW])]).train(PLAIN, seed)
        yield learner.steps, time.process_time() - began, policy


def sb3_runs(seed):
    """Yield the same after each rollout of one run, with the hyperparameters of `SB3`."""
    env = gym.make(ENV_ID, market=PLAIN, observation="index", opponent=Hold([LOW]))
    model = stable_baselines3.PPO("MlpPolicy", env, gamma=SB3.discount, seed=seed, device="cpu")
    model.set_logger(Logger(None, []))
    seconds = 0.0
    while True:
        began = time.process_time()
        model.learn(model.n_steps, reset_num_timesteps=False)
        seconds += time.process_time() - began
        yield model.num_timesteps, seconds, as_policy(model, PLAIN, stochastic=True)


def reply(goal=0.98):
    """Time each library until its seller, drawing its actions, earns so much of the best reply."""
    rival, best = Hold([LOW]), best_steady_profit(Hold([LOW]))
    untrained = Seats([PPO(steps=1, learning_rate=0), rival]).train(PLAIN, seed=1)
    print(f"An untrained seller earns {profit(untrained, rival) / best:.0%} of the best reply")
    for seed in (1, 2, 3):
        for name, runs in (("PPO", our_runs), ("Stable-Baselines3", sb3_runs)):
            reached = (run for run in runs(seed) if profit(run[2], rival) >= goal * best)
            periods, seconds, _ = next(reached)
            print(f"{name:18} seed {seed}: {goal:.0%} after {periods:7,} periods, {seconds:6.2f} s")


for part in sys.argv[1:] or ("speed", "reply"):
    {"speed": speed, "reply": reply}[part]()
