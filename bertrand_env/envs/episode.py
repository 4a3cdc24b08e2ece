"""One episode of one market, as each seller sees it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded

from bertrand_env.envs.options import Options
from bertrand_env.market.view import view_rules
from bertrand_env.rules.period import observe, posted_index
from bertrand_env.rules.stage import NOBODY
from bertrand_env.settings import check_int
from bertrand_env.simulation.game import Game, Outcome

Observation = np.int64 | np.ndarray


class NotPlaying(ResetNeeded, RuntimeError):
    """The environment needs a reset first."""


class Observers:
    """How each seat's state becomes an observation, and its action a price index."""

    def __init__(self, options: Options) -> None:
        market = options.market
        self.onehot = options.onehot
        self.rules = [view_rules(view, market) for view in options.views]
        self.n_states = [view.n_states(market) for view in options.views]
        self.n_actions = [view.n_actions(market) for view in options.views]


class Episode:
    """A `Game` from its starting history on, with what the last period brought each seller.

    Attributes:
        outcome: The last period. At the start, the history's last prices in a plain spot market.
        rewards: Each seller's profit as it sees it, which is with any noise.
        states: The id of the state that each seller is in.
    """

    def __init__(self, game: Game, observers: Observers) -> None:
        self.game, self.market = game, game.market
        self._observers = observers
        posted = list(game.history[-1])
        spot = self.market.spot([self.market.prices[index] for index in posted])
        self.outcome = Outcome(
            posted=posted,
            profits=spot.profits,
            quantities=spot.quantities,
            realized_price=spot.realized_price,
            consumer_surplus=spot.consumer_surplus,
            favoured=NOBODY,
            took_up=False,
        )
        self.rewards: Sequence[float] = spot.profits
        self._alternating = self.market.alternating
        self._look()

    def index_for(self, seat: int, action: Any) -> int:
        """The price index that a seller's action posts."""
        n_actions = self._observers.n_actions[seat]
        if type(action) is not int or not 0 <= action < n_actions:
            action = check_int(f"the action of seller_{seat}", action, 0, n_actions - 1)
        return posted_index(self._observers.rules[seat], action, self.game.history, seat)

    def action_behind(self, seat: int, index: int) -> int | None:
        """An action that would post this index, if there is one."""
        if self._observers.rules[seat].absolute:
            return index
        actions = range(self._observers.n_actions[seat])
        return next((action for action in actions if self.index_for(seat, action) == index), None)

    def step(self, posted: Sequence[int]) -> None:
        """Play one period at these price indices."""
        self.outcome, self.rewards = self.game.trade(posted)
        self._look()

    def _look(self) -> None:
        history, holder = self.game.history, self.game.holder
        self.states: list[int] = []
        for seat, view in enumerate(self._observers.rules):
            self.states.append(observe(view, history, seat, holder))

    def observation(self, seat: int) -> Observation:
        """A seller's state, as an id or as a one-hot vector."""
        if not self._observers.onehot:
            return np.int64(self.states[seat])
        onehot = np.zeros(self._observers.n_states[seat], np.float32)
        onehot[self.states[seat]] = 1.0
        return onehot

    def info(self, seat: int) -> dict[str, Any]:
        """What a seller is told beside its observation. `docs/environment.md` lists the keys."""
        last = self.outcome
        info = {
            "state_id": self.states[seat],
            "price_index": last.posted[seat],
            "price": self.market.prices[last.posted[seat]],
            "realized_price": last.realized_price,
            "book_active": last.favoured != NOBODY,
            "took_up_book": last.took_up and last.favoured == seat,
        }
        if self._alternating:
            info["may_move"] = self.game.may_move(seat)
        return info

    def state(self) -> np.ndarray:
        """The history, the mechanism's memory and, if moves alternate, the seat that is next."""
        game = self.game
        indices = [index for period in game.history for index in period]
        turn = [game.period % self.market.n_sellers] if self._alternating else []
        return np.array([*indices, *game.memory, *turn], np.float32)
