"""Who learns to set prices. Importing it loads neither torch nor numba."""

from agents.adapt.policy import as_policy
from agents.agent import Agent, Transition
from agents.compiled_learner import CompiledLearner
from agents.dqn.learners import DQN, TorchDQN, load_network
from agents.learner import Learner
from agents.ppo import PPO
from agents.seats import Seats
from agents.tabular.bandit import UCB
from agents.tabular.fictitious_play import FictitiousPlay
from agents.tabular.q_learning import QLearning

__all__ = [
    "DQN",
    "PPO",
    "UCB",
    "Agent",
    "CompiledLearner",
    "FictitiousPlay",
    "Learner",
    "QLearning",
    "Seats",
    "TorchDQN",
    "Transition",
    "as_policy",
    "load_network",
]
