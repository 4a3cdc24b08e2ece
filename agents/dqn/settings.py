"""The paper's DQN hyperparameters, as in its appendix "Implementation Details"."""

import itertools
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from agents.learner import Learner
from agents.training.schedule import MAX_STEPS
from bertrand_env import InputError, Market
from bertrand_env.market.view import check_size
from bertrand_env.settings import setting


@dataclass(frozen=True)
class DQNSettings(Learner):
    """Double DQN with Adam, Huber loss, elementwise clipping and a hard target update."""

    tabular: ClassVar[bool] = True

    hidden: tuple[int, ...] = setting(
        (128, 128), "The two hidden layers' widths.", low=1, high=2048
    )
    learning_rate: float = setting(1e-4, "Step size.", low=0, high=1e6)
    discount: float = setting(0.95, "Discount factor; 0 makes sellers myopic.", low=0, high=0.9999)
    batch_size: int = setting(64, "Transitions in a minibatch.", low=1, high=4096)
    replay_capacity: int = setting(100_000, "Transitions each seller keeps.", low=1, high=10**7)
    learning_starts: int = setting(64, "Transitions stored before the first update.", low=1)
    target_period: int = setting(1000, "Periods between copies to the target network.", low=1)
    gradient_clip: float = setting(1.0, "Bound on each element of the gradient.", low=1e-9)
    huber_threshold: float = setting(1.0, "Error at which the loss turns linear.", low=1e-9)
    epsilon_start: float = setting(0.9, "Probability of exploring at first.", low=0, high=1)
    epsilon_end: float = setting(0.01, "Probability of exploring in the limit.", low=0, high=1)
    epsilon_decay: float = setting(
        250_000.0, "Periods in which exploration falls by a factor e.", low=1, high=MAX_STEPS
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(self.hidden) != 2:
            raise InputError(f"hidden must hold two widths, such as (128, 128); got {self.hidden}")

    def check(self, market: Market) -> None:
        per_state = 17 * self.hidden[0] + 6 * self.hidden[1] + 200
        super().check(market)
        check_size("networks", self, market, market.n_sellers * per_state)

    def initial_weights(self, market: Market, rng: np.random.Generator) -> dict[str, np.ndarray]:
        """PyTorch's default, uniform within 1 / sqrt(fan in), drawn here for both trainers."""
        sizes = (self.n_states(market), *self.hidden, self.n_actions(market))
        weights = {}
        for layer, (fan_in, fan_out) in enumerate(itertools.pairwise(sizes)):
            for name, shape in (("weight", (fan_out, fan_in)), ("bias", (fan_out,))):
                draws = (2 * rng.random(shape) - 1) / np.sqrt(fan_in)
                weights[f"{2 * layer}.{name}"] = draws.astype(np.float32)
        return weights
