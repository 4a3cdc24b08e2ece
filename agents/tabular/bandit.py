"""The UCB-tuned bandit of Auer, Cesa-Bianchi and Fischer (2002), as a seller."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from agents.agent import Transition
from agents.compiled_learner import CompiledLearner
from agents.exploration import first_best
from agents.learner import Learner
from agents.training.schedule import NEVER
from bertrand_env import InputError, Market
from bertrand_env.named_values import NamedValues
from bertrand_env.settings import redefault

RECENT = 1000


@dataclass(frozen=True)
class UCB(CompiledLearner):
    """A seller that sees only its own profit, and tries each price as far as it might be best.

    It first posts every price once, in random order. In round t it then posts the price with the
    highest index, mean + sqrt(ln t / n * min(1/4, variance + sqrt(2 ln t / n))), where n, mean
    and variance describe the profits that the price has brought. The 1/4 presumes profits from 0
    to 1. Its policy is how often it posted each price in its last 1,000 rounds.
    """

    name: ClassVar[str] = "ucb"
    kind: ClassVar[str] = "probabilities"

    sees: str = redefault(Learner, "sees", "prices")
    memory: int = redefault(Learner, "memory", 0)
    actions: str = redefault(Learner, "actions", "absolute")
    steps: int = redefault(Learner, "steps", 2_000_000)
    max_cycles: int = redefault(Learner, "max_cycles", NEVER)

    def check(self, market: Market) -> None:
        """Also refuse any observation, since a bandit has no state."""
        super().check(market)
        if self.n_states(market) != 1:
            raise InputError(
                f"a bandit sees no prices, so 'ucb' needs sees='prices', memory=0 and no clock; "
                f"got {self.sees!r}, {self.memory} and sees_clock={self.sees_clock}. Beside "
                "another learner, give one value a seat"
            )

    def estimate_seconds(self, market: Market) -> float:
        """Roughly how long one run in `market` takes: every index is worked out every round."""
        return 5e-9 * self.steps * self.n_actions(market) * market.n_sellers

    def initial_memory(
        self, market: Market, seat: int, rng: np.random.Generator
    ) -> dict[str, np.ndarray | float]:
        """Each price's record, the order of the first tries, and the latest actions."""
        n_actions = self.n_actions(market)
        return {
            "tries": np.zeros(n_actions),
            "rarity": np.zeros(n_actions),  # 1 / tries, which saves a division for each index
            "mean": np.zeros(n_actions),
            "mean_square": np.zeros(n_actions),
            "indices": np.zeros(n_actions),
            "order": rng.permutation(n_actions),
            "recent": np.zeros(RECENT, np.int64),
            "rounds": np.zeros(1, np.int64),
        }

    @staticmethod
    def act(
        settings: NamedValues,
        memory: NamedValues,
        state: int,
        period: int,
        rng: np.random.Generator,
    ) -> int:
        """The next untried price, or else the one with the highest index."""
        rounds = memory.rounds[0]
        if rounds < len(memory.order):
            return int(memory.order[rounds])
        log_rounds = math.log(rounds)
        for action in range(len(memory.indices)):
            mean, uncertainty = memory.mean[action], log_rounds * memory.rarity[action]
            variance = max(memory.mean_square[action] - mean * mean, 0.0)
            spread = min(0.25, variance + math.sqrt(2 * uncertainty))
            memory.indices[action] = mean + math.sqrt(uncertainty * spread)
        return first_best(memory.indices)

    @staticmethod
    def learn(settings: NamedValues, memory: NamedValues, transition: Transition) -> None:
        """Add the profit to the record of the price posted."""
        action, reward = transition.action, transition.reward
        memory.tries[action] += 1
        weight = memory.rarity[action] = 1 / memory.tries[action]
        memory.mean[action] += weight * (reward - memory.mean[action])
        memory.mean_square[action] += weight * (reward * reward - memory.mean_square[action])
        memory.recent[memory.rounds[0] % RECENT] = action
        memory.rounds[0] += 1

    def table(self, memory: NamedValues) -> np.ndarray:
        """One row: the share of its last 1,000 rounds in which it took each action."""
        recent = memory.recent[: max(memory.rounds[0], 1)]
        return np.bincount(recent, minlength=len(memory.order))[None] / len(recent)
