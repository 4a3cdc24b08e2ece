"""The holder of one seat, as a training run sees it: its steps, its state, and its result."""

import abc
import contextlib
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from agents.agent import Agent, Transition
from agents.training.agent_adapter import LearnerState, RuleState, learner_steps, rule_steps
from agents.training.seller_adapter import (
    Call,
    Handle,
    PythonLearner,
    PythonSeller,
    call_directly,
    python_learner_steps,
    python_seller_steps,
)
from agents.training.state import Alternatives, Play, Steps
from bertrand_env import Market, Seller, View
from bertrand_env.market.view import view_rules
from bertrand_env.named_values import NamedValues, named_values
from bertrand_env.sellers.base import checked_post
from bertrand_env.sellers.seat_policy import SeatPolicy
from bertrand_env.settings import check_int


class Place(NamedTuple):
    """Where a seat is put. `compiled` says whether the loop around it is."""

    market: Market
    number: int
    play: Play
    other: Alternatives
    compiled: bool


class Seated(NamedTuple):
    """What the loop calls for a seat, and what it passes."""

    steps: Steps
    state: tuple[Any, ...]


class Seat(abc.ABC):
    """Whoever holds a seat during training."""

    name = ""
    view = View()
    every_action = False  # it learns from the actions that it did not take too
    in_python = False  # the loop calls back to Python for it
    large = False  # its memory fills the processor's cache
    variant: object = None  # the record type of its memory, if it has one
    functions: tuple[Callable[..., Any], ...] = ()  # those of its own that are compiled

    @abc.abstractmethod
    def sit(self, place: Place) -> Seated:
        """Take the place."""

    @abc.abstractmethod
    def result(self) -> SeatPolicy:
        """How it plays once training is over."""

    def converged(self) -> bool | None:
        """Whether it meets its stopping rule now; None if it has none."""
        return None

    def weights(self) -> dict[str, np.ndarray]:
        """Arrays worth keeping beside its table."""
        return {}

    def while_training(self) -> contextlib.AbstractContextManager[None]:
        """Whatever must hold while the loop runs."""
        return contextlib.nullcontext()

    def close(self) -> None:  # noqa: B027
        """Free whatever training held."""

    def _handles(self, place: Place, *functions: Callable[..., float]) -> tuple[Call, list[Handle]]:
        """How the loop can call these Python functions."""
        if not place.compiled:
            return call_directly, list(functions)
        from bertrand_env._jit.python_calls import call_python

        self._kept_alive = functions
        return call_python, [id(function) for function in functions]


class LearnerSeat(Seat):
    """A seat whose holder learns. `discount` weighs the periods for which one choice stands."""

    def __init__(self, name: str, view: View, discount: float, rng: np.random.Generator) -> None:
        self.name, self.view, self._discount, self._rng = name, view, discount, rng

    def _state(self, place: Place, settings: NamedValues, memory: Any) -> LearnerState:
        market = place.market
        self.visits = np.zeros(self.view.n_states(market), np.int64)
        return LearnerState(
            settings=settings,
            memory=memory,
            view_rules=view_rules(self.view, market),
            n_actions=self.view.n_actions(market),
            discount=self._discount,
            round_weight=sum(self._discount**power for power in range(market.n_sellers)),
            visits=self.visits,
            rewards=place.other.rewards[place.number],
            next_states=place.other.next_states[place.number],
            rng=self._rng,
        )

    def _sit_compiled(self, place: Place, settings: NamedValues, memory: Any) -> Seated:
        """Sit with `functions`, which are act, learn and converged, inside the loop."""
        steps = learner_steps(*self.functions, self.every_action)
        return Seated(steps, self._state(place, settings, memory))

    def _sit_in_python(
        self,
        place: Place,
        act: Callable[[int, int], Any],
        learn: Callable[[Transition], float | None],
    ) -> Seated:
        """Sit with an `act(state, period)` and a `learn(transition)` that the loop calls."""
        n_actions = self.view.n_actions(place.market)

        def checked_act(state: int, period: int) -> int:
            action = act(state, period)
            if isinstance(action, int | np.integer) and 0 <= action < n_actions:
                return int(action)
            return check_int(f"the action of seller_{place.number}", action, 0, n_actions - 1)

        def learn_from(*fields: Any) -> float:
            loss = learn(Transition(*fields))
            return math.nan if loss is None else float(loss)

        def has_converged() -> float:
            return float(bool(self.converged()))

        call, (acts, learns, tests) = self._handles(place, checked_act, learn_from, has_converged)
        python = PythonLearner(acts, learns, tests, can_converge=self.converged() is not None)
        steps = python_learner_steps(call, self.every_action)
        return Seated(steps, self._state(place, named_values({}), python))


class AgentSeat(LearnerSeat):
    """The seat of a Python `Agent`."""

    in_python = True

    def __init__(
        self, agent: Agent, name: str, view: View, discount: float, rng: np.random.Generator
    ) -> None:
        super().__init__(name, view, discount, rng)
        self.agent = agent

    def sit(self, place: Place) -> Seated:
        act = self.agent.act
        return self._sit_in_python(place, lambda state, period: act(state), self.agent.learn)

    def result(self) -> SeatPolicy:
        return SeatPolicy(np.asarray(self.agent.table()), self.view, self.agent.kind, self.visits)

    def weights(self) -> dict[str, np.ndarray]:
        return self.agent.weights()

    def close(self) -> None:
        self.agent.close()


class FixedSeat(Seat):
    """The seat of a seller that does not learn. `stored` is how a policy will hold it."""

    def __init__(self, seller: Seller, stored: SeatPolicy, rng: np.random.Generator) -> None:
        self.name, self._seller, self._stored, self._rng = (
            type(seller).__name__,
            seller,
            stored,
            rng,
        )
        self.in_python = seller.traits.rule is None

    def sit(self, place: Place) -> Seated:
        seller, market = self._seller, place.market
        if rule := seller.traits.rule:
            state = RuleState(rule.terms(market, place.number), np.zeros(1, np.int64), self._rng)
            return Seated(rule_steps(rule.rule), state)

        def reset() -> float:
            seller.reset(market, place.number, self._rng)
            return 0.0

        def post(holder: int) -> int:
            return checked_post(seller, market, np.asarray(place.play.history).tolist(), holder)

        def record_sales(quantity: float, profit: float) -> float:
            seller.record_sales(quantity, profit)
            return 0.0

        call, handles = self._handles(place, reset, post, record_sales)
        return Seated(python_seller_steps(call), PythonSeller(*handles))

    def result(self) -> SeatPolicy:
        return self._stored

    def close(self) -> None:
        self._seller.close()
