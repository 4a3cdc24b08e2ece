"""Stable-Baselines3 in the market: independent learners, and one policy shared by all sellers."""

from agents.sb3.independent import SB3Agent
from agents.sb3.learner import SB3
from agents.sb3.shared import shared_policy_env

__all__ = ["SB3", "SB3Agent", "shared_policy_env"]
