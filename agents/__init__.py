"""Who learns to set prices. Importing it loads neither torch nor numba."""

from agents.adapt import as_policy
from agents.dqn import DQN, TorchDQN, load_network
from agents.fictitious_play import FictitiousPlay
from agents.learner import Agent, Learner, Transition
from agents.q_learning import QLearning

__all__ = [
    "DQN",
    "Agent",
    "FictitiousPlay",
    "Learner",
    "QLearning",
    "TorchDQN",
    "Transition",
    "as_policy",
    "load_network",
]
