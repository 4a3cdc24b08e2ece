"""An `Agent` that takes vectors, sets continuous prices, or hands back a model and not a table.

The compiled loop knows only state ids and price indices. This adapter translates in Python.
"""

import dataclasses
from typing import Any

import numpy as np

from agents.adapt.policy import seat_policy
from agents.training.adapter import Connection, Play
from agents.training.agent_adapter import AgentAdapter
from bertrand_env import InputError, Market, View
from bertrand_env.market.view import bind
from bertrand_env.rules.period import HOLDER
from bertrand_env.sellers.seat_policy import SeatPolicy


class ModelAdapter(AgentAdapter):
    """Gives an agent the observations, and takes the actions, of its view's Gymnasium spaces."""

    @property
    def loop_view(self) -> View:
        """Vectors of prices can outnumber any id, so the loop's id then holds only the clock."""
        if self.view.observation != "vector":
            return self.view
        return dataclasses.replace(self.view, observation="index", memory=0)

    def connect(self, market: Market, seat: int, play: Play, compiled: bool) -> Connection:
        self._play, self._bound = play, bind(self.view, market, seat)
        connection = super().connect(market, seat, play, compiled)
        self.result()  # a model that cannot be stored is refused before it trains
        return connection

    def _observation(self, state: int) -> Any:
        if self.view.observation == "index":
            return state
        history, holder = self._play.history, self._play.memory[HOLDER]
        return self._bound.encode(history, holder, period=state, state=state)

    def _act(self, state: int, period: int) -> int:
        seen = self._observation(state)
        action = self.agent.act(seen)
        self._choice = (seen, action)
        if self.view.is_continuous:
            return self._bound.decode(action, self._play.history)
        return self._checked(action)

    def _learn(self, *fields: Any) -> float:
        _, _, reward, next_state, truncated = fields
        return super()._learn(*self._choice, reward, self._observation(next_state), truncated)

    def result(self) -> SeatPolicy:
        model, kind = self.agent.trained_model(), self.agent.kind
        if not isinstance(model, np.ndarray):
            seat = seat_policy(model, self._bound.market, self.view, kind == "probabilities")
        elif self.view.is_continuous:
            raise InputError(
                f"a table cannot hold continuous actions, so {self.name} must define "
                "trained_model() on its agent, or take 'relative' or 'absolute' actions"
            )
        else:
            view = dataclasses.replace(self.view, observation="index")
            seat = SeatPolicy(model, view, kind)
        is_counted = seat.q is not None and self.loop_view == self.view
        return seat._replace(visits=self._visits) if is_counted else seat
