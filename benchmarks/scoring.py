"""Seconds that `score` takes over one source of each kind, once its loops are compiled."""

from one_core import race  # isort: skip

import functools

from torch import nn

from agents import as_policy
from bertrand_env import View, market_for
from bertrand_lab import load_shipped, score

view = View(observation="vector", actions="continuous")
layers = nn.Sequential(nn.Linear(2, 64), nn.Tanh(), nn.Linear(64, 64), nn.Tanh(), nn.Linear(64, 1))
sources = {
    "a pair of tables": load_shipped("symmetric", "baseline", 1),
    "a pair of continuous networks": as_policy(layers, market_for(view), view),
    "a price(past) function": lambda past: past.rivals[-1][0],
}


def score_once(source):
    return score(source).runs


contestants = {name: functools.partial(score_once, source) for name, source in sources.items()}
for name, micros in race(contestants, rounds=2).items():
    print(f"{name:30} {micros / 1e6:6.2f} s")
