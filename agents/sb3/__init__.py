"""Stable-Baselines3 in the market: independent learners, and one policy shared by all sellers."""

from agents.sb3.independent import SB3, SB3Agent
from agents.sb3.shared import shared_policy_env

__all__ = ["SB3", "SB3Agent", "shared_policy_env"]
