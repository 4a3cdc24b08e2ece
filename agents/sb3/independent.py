"""One Stable-Baselines3 model for each seller, all learning at once.

An SB3 model owns its training loop, so each runs in a thread, against a stand-in environment
whose `step` waits for the real market. Only one thread runs at a time, in a fixed order, so a
seed gives one result.
"""

import math
import queue
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import gymnasium
import numpy as np

from agents.adapt.policy import seat_policy
from agents.adapt.sb3_model import check_sb3, has_q_values
from agents.agent import Agent, Transition
from agents.dqn.learners import TorchDQN
from agents.dqn.settings import DQNSettings
from agents.extras import require
from agents.learner import Learner
from bertrand_env import InputError, Market, View
from bertrand_env.settings import setting

if TYPE_CHECKING:
    from stable_baselines3.common.base_class import BaseAlgorithm

ALGORITHMS = ("dqn", "ppo", "a2c", "paper_dqn")


class _Stop(BaseException):
    """Unwinds a model's training loop when the market closes."""


class _Relay(gymnasium.Env[Any, Any]):
    """Passes the model's actions out, and waits for the market's answers."""

    def __init__(self, view: View, market: Market, thread: threading.Thread) -> None:
        self.thread = thread
        self.observation_space = view.observation_space(market)
        self.action_space = view.action_space(market)
        # A state answers a reset, a transition answers an action, and None closes the market.
        self.to_model: queue.SimpleQueue[int | Transition | None] = queue.SimpleQueue()
        # None says that the model has no action: it waits in reset, or has ended.
        self.to_market: queue.SimpleQueue[int | Exception | None] = queue.SimpleQueue()

    def _exchange(self, action: int | None) -> Any:
        if threading.current_thread() is not self.thread:  # nobody would ever answer
            raise InputError(
                "only the market can play an SB3Agent's environment. Let build return the model "
                "untrained, and give check_env or an evaluation an environment from gym.make"
            )
        self.to_market.put(action)
        answer = self.to_model.get()
        if answer is None:
            raise _Stop
        return answer

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        super().reset(seed=seed)
        return self._exchange(None), {}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        now = self._exchange(int(action))
        return now.next_state, now.reward, False, now.truncated, {}


def _choices(learner: Learner, market: Market, seat: int | None) -> int:
    """Return the most choices that a seller makes, by which SB3 paces its schedules."""
    if seat is None and len(set(market.turn_lengths)) > 1:
        raise InputError("these sellers move at unequal speeds, so give SB3Agent its seat=")
    periods = market.turn_lengths[seat or 0]
    episodes, left_over = divmod(learner.steps, learner.max_cycles)
    an_episode = math.ceil(learner.max_cycles / periods)
    return episodes * an_episode + math.ceil(left_over / periods)


class SB3Agent(Agent):
    """A Stable-Baselines3 model as one seller of a `Learner`.

    A model that cannot become a table, such as a recurrent one, is refused before it trains.
    It logs as on any environment, by its `verbose`, `tensorboard_log` or own logger.

    Args:
        build: Takes a Gymnasium environment, whose observations are state ids, and returns an
            untrained model on it.
        learner: Gives the view, and the number of steps to train for.
        market: The market that the seller will train in.
        seat: Its seat, which matters only if sellers move at unequal speeds.
    """

    def __init__(
        self,
        build: Callable[[gymnasium.Env], "BaseAlgorithm"],
        learner: Learner,
        market: Market,
        seat: int | None = None,
    ) -> None:
        self._view, self._market = learner.view, market
        choices = _choices(learner, market, seat)
        self._thread = threading.Thread(target=self._train, args=(choices,), daemon=True)
        self._relay = _Relay(self._view, market, self._thread)
        self.model = build(self._relay)
        check_sb3(self.model, self._view, market)
        self.kind = "values" if has_q_values(self.model) else "probabilities"
        self._action: int | None = None
        self._last: Transition | None = None

    def _train(self, steps: int) -> None:
        model, logger = self.model, require("stable_baselines3.common.logger", "sb3")
        try:
            if not (model.verbose or model.tensorboard_log or hasattr(model, "logger")):
                model.set_logger(logger.Logger(None, []))  # the default leaves an empty folder
            model.learn(steps)
            self._relay.to_market.put(None)
        except _Stop:
            pass
        except Exception as error:
            self._relay.to_market.put(error)

    def _hear(self) -> int | None:
        message = self._relay.to_market.get()
        if isinstance(message, Exception):
            raise message
        return message

    def act(self, state: int) -> int:
        """The action that the model chooses in `state`. The first call starts its training loop."""
        if self._thread.ident is None:
            self._thread.start()
            self._hear()
        if self._action is None:  # the model waits in reset
            self._relay.to_model.put(state)
            self._action = self._hear()
        if self._action is None:
            raise InputError("the SB3 model stopped learning before the study's last step")
        return self._action

    def learn(self, transition: Transition) -> None:
        """Let the model's loop run on from this period, until it has chosen its next action."""
        self._relay.to_model.put(transition)
        self._action, self._last = self._hear(), transition

    def table(self) -> np.ndarray:
        """The model's Q-values or action probabilities, of shape (states, actions)."""
        stochastic = self.kind == "probabilities"
        return np.asarray(seat_policy(self.model, self._market, self._view, stochastic).q)

    def weights(self) -> dict[str, np.ndarray]:
        """Return the `state_dict` of the model's policy, as arrays."""
        tensors = self.model.policy.state_dict()
        return {name: tensor.cpu().numpy().copy() for name, tensor in tensors.items()}

    def close(self) -> None:
        """End the model's training loop, and wait for its thread."""
        if self._thread.is_alive():
            if self._action is None and self._last:  # it learns only once its reset returns
                self._relay.to_model.put(self._last.next_state)
            self._relay.to_model.put(None)
            self._thread.join()
        while not self._relay.to_market.empty():  # its last update may have failed
            self._hear()


@dataclass(frozen=True)
class SB3(Learner):
    """Independent Stable-Baselines3 learners, with that library's default hyperparameters.

    For other algorithms or hyperparameters, subclass this and return an `SB3Agent` from `agent`.

    Args:
        algorithms: One name for all sellers, or one each: "dqn", "ppo", "a2c", or "paper_dqn"
            for the PyTorch form of ours.
        learning_rate: The optimiser's step size.
        discount: The weight of next period's profit against this period's.
    """

    name: ClassVar[str] = "sb3"

    algorithms: tuple[str, ...] = setting(
        ("dqn",),
        "One for all sellers, or one each: dqn, ppo, a2c, or paper_dqn for ours.",
        choices=ALGORITHMS,
    )
    learning_rate: float = setting(3e-4, "Step size.", low=0, high=1e6)
    discount: float = setting(0.95, "Discount factor; 0 makes sellers myopic.", low=0, high=0.9999)

    def check(self, market: Market) -> None:
        """Refuse a wrong number of algorithms, and say how to install SB3 if it is missing."""
        super().check(market)
        if len(self.algorithms) not in (1, market.n_sellers):
            raise InputError(f"algorithms must name 1 or {market.n_sellers}; got {self.algorithms}")
        require("stable_baselines3", "sb3")

    def agent(self, market: Market, seat: int, rng: np.random.Generator) -> Agent:
        """A fresh model of this seat's algorithm, seeded from `rng`."""
        algorithm = self.algorithms[seat % len(self.algorithms)]
        if algorithm == "paper_dqn":
            return TorchDQN(**DQNSettings.pick(self.settings())).agent(market, seat, rng)
        kind = getattr(require("stable_baselines3", "sb3"), algorithm.upper())
        params = {"learning_rate": self.learning_rate, "gamma": self.discount, "device": "cpu"}
        seed = int(rng.integers(2**31))
        return SB3Agent(lambda env: kind("MlpPolicy", env, seed=seed, **params), self, market, seat)
