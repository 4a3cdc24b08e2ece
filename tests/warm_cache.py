"""Compile the loops that most tests share, once, on the core that set-up leaves idle."""

from agents import DQN, QLearning
from bertrand_env import make_market
from bertrand_lab import diagnose

for order_book in (False, True):
    for learner in (DQN, QLearning):
        diagnose(learner(steps=1).train(make_market(order_book), seed=1))
