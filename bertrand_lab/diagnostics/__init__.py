"""Instruments that explain prices. Each takes a `Lineup`, so it serves any kind of seller."""

from bertrand_lab.diagnostics.best_response import exact_best_responses
from bertrand_lab.diagnostics.lineup import Lineup
from bertrand_lab.diagnostics.long_runs import cycle, high_starts, long_run, rollout
from bertrand_lab.diagnostics.search import best_deviations
from bertrand_lab.diagnostics.shocks import forced_deviations, held_shocks, impulse_responses
from bertrand_lab.diagnostics.strategy import cut_advantage, policy_in_words, policy_map

__all__ = [
    "Lineup",
    "best_deviations",
    "cut_advantage",
    "cycle",
    "exact_best_responses",
    "forced_deviations",
    "held_shocks",
    "high_starts",
    "impulse_responses",
    "long_run",
    "policy_in_words",
    "policy_map",
    "rollout",
]
