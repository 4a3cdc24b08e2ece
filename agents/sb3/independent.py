"""One Stable-Baselines3 model for each seller, all learning at once.

An SB3 model owns its training loop, so each runs in a thread, against a stand-in environment
whose `step` waits for the real market. Only one thread runs at a time, in a fixed order, so a
seed gives one result.
"""

import logging
import math
import queue
import threading
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import gymnasium
import numpy as np

from agents.adapt.policy import seat_policy
from agents.adapt.sb3_model import check_sb3, has_q_values, sb3_weights
from agents.agent import Agent, Transition
from agents.extras import require
from agents.learner import Learner
from agents.training.warm_start import check_weights
from bertrand_env import InputError, Market, View

if TYPE_CHECKING:
    from stable_baselines3.common.base_class import BaseAlgorithm

log = logging.getLogger("bertrand")

LOSSES = ("train/loss", "train/critic_loss", "train/value_loss")
"""The names under which SB3's algorithms log the loss that goes into the learning curve."""


class _Stop(BaseException):
    """Unwinds a model's training loop when the market closes."""


class _Relay(gymnasium.Env[Any, Any]):
    """Passes the model's actions out, and waits for the market's answers."""

    def __init__(self, view: View, market: Market, thread: threading.Thread) -> None:
        self.thread = thread
        self.observation_space = view.observation_space(market)
        self.action_space = view.action_space(market)
        # An observation answers a reset, a transition an action, and None closes the market.
        self.to_model: queue.SimpleQueue[Any] = queue.SimpleQueue()
        # None says that the model has no action: it waits in reset, or has ended.
        self.to_market: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def _exchange(self, action: Any) -> Any:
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
        now = self._exchange(action)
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

    It logs as on any environment, by its `verbose`, `tensorboard_log` or own logger. Once trained,
    it draws from its probabilities over discrete actions, and takes its mean continuous action.

    Args:
        build: Takes a Gymnasium environment with the learner's spaces, and returns an untrained
            model on it.
        learner: Gives the view, and the number of steps to train for.
        market: The market that the seller will train in.
        seat: Its seat, which matters only if sellers move at unequal speeds.
        callback: What to give the model's `learn`. If it stops the training, the seller plays on
            without learning.
    """

    def __init__(
        self,
        build: Callable[[gymnasium.Env], "BaseAlgorithm"],
        learner: Learner,
        market: Market,
        seat: int | None = None,
        *,
        callback: Any = None,
    ) -> None:
        self._view, self._market, self._callback = learner.view, market, callback
        choices = _choices(learner, market, seat)
        self._thread = threading.Thread(target=self._train, args=(choices,), daemon=True)
        self._relay = _Relay(self._view, market, self._thread)
        self.model = build(self._relay)
        check_sb3(self.model, self._view, market)
        is_greedy = self._view.is_continuous or has_q_values(self.model)
        self.kind = "values" if is_greedy else "probabilities"
        self._action: Any = None
        self._has_ended, self._recurrent_state = False, None
        self._last: Transition | None = None

    def _train(self, steps: int) -> None:
        model, logger = self.model, require("stable_baselines3.common.logger", "sb3")
        try:
            if not (model.verbose or model.tensorboard_log or hasattr(model, "logger")):
                model.set_logger(logger.Logger(None, []))  # the default leaves an empty folder
            callback = model._init_callback(self._callback)
            try:
                model.learn(steps, callback)
            except _Stop:  # the market closed in the middle of a rollout
                callback.on_training_end()
            self._has_ended = True
            self._relay.to_market.put(None)
        except Exception as error:
            self._relay.to_market.put(error)

    def _hear(self) -> Any:
        message = self._relay.to_market.get()
        if isinstance(message, Exception):
            raise message
        return message

    def act(self, state: Any) -> Any:
        """The action that the model chooses in `state`. The first call starts its training loop."""
        if self._thread.ident is None:
            self._thread.start()
            self._hear()
        while self._action is None and not self._has_ended:  # the model waits in reset
            self._relay.to_model.put(state)
            self._action = self._hear()
        if self._has_ended:
            self._action, self._recurrent_state = self.model.predict(
                state, self._recurrent_state, deterministic=self.kind == "values"
            )
        return self._action

    def learn(self, transition: Transition) -> float | None:
        """Run the model's loop on until it has chosen its next action, and return its last loss."""
        if self._has_ended:
            self._recurrent_state = None if transition.truncated else self._recurrent_state
            return None
        self._relay.to_model.put(transition)
        self._action, self._last = self._hear(), transition
        logged = self.model.logger.name_to_value
        return next((logged[name] for name in LOSSES if name in logged), None)

    def table(self) -> np.ndarray:
        """The model's Q-values or action probabilities, of shape (states, actions)."""
        stochastic = self.kind == "probabilities"
        return np.asarray(seat_policy(self.model, self._market, self._view, stochastic).q)

    def trained_model(self) -> Any:
        """Return the model, or the table of a subclass that makes its own."""
        return self.model if type(self).table is SB3Agent.table else self.table()

    def resume(self, table: np.ndarray | None, weights: dict[str, np.ndarray]) -> None:
        """Put the saved weights into the model's policy, with its critics and target networks."""
        tensors = self.model.policy.state_dict()
        check_weights(weights, tensors)
        for name, tensor in tensors.items():
            tensor.copy_(tensor.new_tensor(weights[name]))

    def weights(self) -> dict[str, np.ndarray]:
        """Return the `state_dict` of the model's policy, as arrays."""
        return sb3_weights(self.model)

    def close(self) -> None:
        """End the model's training loop, and wait for its thread."""
        if self._thread.is_alive():
            if self._action is None and self._last:  # it learns only once its reset returns
                self._relay.to_model.put(self._last.next_state)
            self._relay.to_model.put(None)
            self._thread.join()
        while not self._relay.to_market.empty():  # its last update may have failed
            self._hear()
        if self.model.num_timesteps > 1 and not self.model._n_updates:
            log.warning(
                "%s made no update in %d steps, so it is untrained. Give it more steps than its "
                "n_steps or learning_starts.",
                type(self.model).__name__,
                self.model.num_timesteps,
            )
