"""What the PettingZoo forms and the single Gymnasium form share."""

import collections
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from bertrand_env.envs.options import NotPlaying, Options, checked_render_mode, history_option
from bertrand_env.envs.rendering import Frame, Screen
from bertrand_env.market.view import checked_history, flat_history
from bertrand_env.randomness import Seeded
from bertrand_env.rules.period import HOLDER, draw_history
from bertrand_env.rules.stage import NOBODY
from bertrand_env.sellers.base import Seller
from bertrand_env.simulation.game import Game, Outcome

FRAMES_KEPT = 60
Observation = np.int64 | np.ndarray


class OneMarket(Seeded):
    """One episode at a time of one market: resets, observations, the time limit and rendering.

    Attributes:
        market: The market that is played.
        views: What each seat sees, and how it acts.
        max_cycles: The periods until an episode is truncated.
        render_mode: "ansi", "rgb_array", "human" or None.
        state_space: The space of `state()`.
    """

    def __init__(self, options: Options) -> None:
        self.market, self.views = options.market, options.views
        self.max_cycles = options.episodes.max_cycles
        self.render_mode = options.render_mode
        self.state_space = options.state_space()
        self._random_start = options.episodes.start == "random"
        self._bound_views, self._round_length = options.bound_views, options.round_length
        self._opponents: dict[int, Seller] = {}
        self._game: Game | None = None
        self._frames: collections.deque[Frame] = collections.deque(maxlen=FRAMES_KEPT)
        self._screen = Screen(self.market, self.views)

    def _begin(self, seed: int | None, options: object) -> Game:
        """Open a new episode, from the history in `options` or else from a drawn one."""
        market, given = self.market, history_option(options)
        history = flat_history(market) if given is None else checked_history(market, given)
        self._seed_streams(seed)
        if given is None:
            draw_history(history, market.n_prices, self._random_start, self._streams.resets)
        game = Game(market, history, self._opponents, self._streams)
        game.reset_sellers()
        self._game = game
        # Until a period is played, the last outcome is the history's last prices in a spot market.
        posted = list(game.history[-1])
        spot = market.spot([market.prices[index] for index in posted])
        self._outcome = Outcome(
            posted=posted,
            profits=spot.profits,
            quantities=spot.quantities,
            realized_price=spot.realized_price,
            consumer_surplus=spot.consumer_surplus,
            favoured=NOBODY,
            took_up=False,
        )
        self._frames.clear()
        if self.render_mode is not None:
            self._show(Frame(0, self._outcome, self._states(game), actions=()))
        return game

    def _started(self) -> Game:
        if self._game is None:
            raise NotPlaying("call reset() before step(), state() or render()")
        return self._game

    def _in_play(self) -> Game:
        game = self._started()
        if game.period >= self.max_cycles:
            raise NotPlaying(f"the episode ended after {game.period} periods; call reset()")
        return game

    def _play(self, game: Game, posted: list[int], actions: Sequence[Any]) -> Sequence[float]:
        """Play one period, and return the rewards. An opponent's action is None."""
        if self.render_mode is None:
            self._outcome, rewards = game.trade(posted)
            return rewards
        states = self._states(game)
        moves = [self._move(game, seat, actions[seat], index) for seat, index in enumerate(posted)]
        self._outcome, rewards = game.trade(posted)
        stood = zip(moves, posted, self._outcome.posted, strict=True)
        moves = [move if asked == index else None for move, asked, index in stood]
        self._show(Frame(game.period, self._outcome, states, moves))
        return rewards

    def _observe(self, game: Game, seat: int) -> tuple[Observation, dict[str, Any]]:
        """Return a seller's observation and info. `docs/environment.md` lists the info's keys."""
        view, last, holder = self._bound_views[seat], self._outcome, game.memory[HOLDER]
        state = view.state(game.history, holder, game.period) if view.has_ids else None
        info = {
            "state_id": state,
            "price_index": last.posted[seat],
            "price": self.market.prices[last.posted[seat]],
            "realized_price": last.realized_price,
            "book_active": last.favoured != NOBODY,
            "took_up_book": last.took_up and last.favoured == seat,
        }
        if state is None:
            del info["state_id"]
        if self.market.stage.takes_turns:
            info["may_move"] = game.may_move(seat)
        return view.encode(game.history, holder, game.period, state), info

    def _states(self, game: Game) -> list[int]:
        return [view.state(game.history, game.holder, game.period) for view in self._bound_views]

    def _move(self, game: Game, seat: int, action: Any, index: int) -> int | None:
        """Return an action that posts this price index, for the picture; None if no id does."""
        view = self._bound_views[seat]
        if view.continuous:
            return None
        if view.rules.absolute:
            return index
        candidates = range(view.n_actions) if action is None else [action]
        return next((each for each in candidates if view.decode(each, game.history) == index), None)

    def _show(self, frame: Frame) -> None:
        self._frames.append(frame)
        if self.render_mode == "human":
            self.render()

    def state(self) -> np.ndarray:
        """The whole market, as a centralised critic would see it.

        Returns:
            The history's price indices, oldest period first; then the mechanism's memory; then,
            if turns, a rule or a clock make time matter, the next period's place in their round.
        """
        game = self._started()
        indices = [index for period in game.history for index in period]
        turn = [game.period % self._round_length] if self._round_length > 1 else []
        return np.array([*indices, *game.memory, *turn], np.float32)

    def render(self) -> Any:
        """Draw the latest periods: text for "ansi", an image for "rgb_array", or in a window."""
        mode = checked_render_mode(self.render_mode)
        if mode is None:
            warnings.warn("render() draws nothing without a render_mode", stacklevel=2)
            return None
        game = self._started()
        if not self._frames:  # the mode was set after the reset
            self._frames.append(Frame(game.period, self._outcome, self._states(game), ()))
        return self._screen.render(mode, self._frames)

    def close(self) -> None:
        """Close the window, if there is one, and end any opponent's program."""
        self._screen.close()
        for seller in self._opponents.values():
            seller.close()
