"""What the PettingZoo forms and the single Gymnasium form share."""

import collections
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from bertrand_env.envs.episode import Episode, NotPlaying, Observers
from bertrand_env.envs.options import Options, checked_render_mode, history_option
from bertrand_env.envs.rendering import Frame, Screen
from bertrand_env.envs.seeding import Seeded
from bertrand_env.market.view import checked_history, flat_history
from bertrand_env.rules.period import draw_history
from bertrand_env.sellers.base import Seller
from bertrand_env.simulation.game import Game

FRAMES_KEPT = 60


class OneMarket(Seeded):
    """Resets, the time limit and rendering, around one episode at a time.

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
        self._observers = Observers(options)
        self._opponents: dict[int, Seller] = {}
        self._episode: Episode | None = None
        self._frames: collections.deque[Frame] = collections.deque(maxlen=FRAMES_KEPT)
        self._screen = Screen(self.market, self.views)

    def _begin(self, seed: int | None, options: object) -> Episode:
        """Open a new episode, from the history in `options` or else from a drawn one."""
        market, given = self.market, history_option(options)
        history = flat_history(market) if given is None else checked_history(market, given)
        self._seed_streams(seed)
        if given is None:
            draw_history(history, market.n_prices, self._random_start, self._streams.resets)
        game = Game(market, history, self._opponents, self._streams)
        game.reset_sellers()
        self._episode = episode = Episode(game, self._observers)
        self._frames.clear()
        if self.render_mode is not None:
            self._show(Frame(0, episode.outcome, episode.states, actions=()))
        return episode

    def _started(self) -> Episode:
        if self._episode is None:
            raise NotPlaying("call reset() before step(), state() or render()")
        return self._episode

    def _in_play(self) -> Episode:
        episode = self._started()
        if episode.game.period >= self.max_cycles:
            raise NotPlaying(f"the episode ended after {episode.game.period} periods; call reset()")
        return episode

    def _play(self, episode: Episode, posted: list[int], actions: Sequence[int | None]) -> bool:
        """Play one period, and say whether it was the last. An opponent's action is None."""
        if self.render_mode is None:
            episode.step(posted)
        else:
            seen, moves = episode.states, list(actions)
            for seat, action in enumerate(actions):
                if not episode.game.may_move(seat):
                    moves[seat] = None
                elif action is None:
                    moves[seat] = episode.action_behind(seat, posted[seat])
            episode.step(posted)
            self._show(Frame(episode.game.period, episode.outcome, seen, moves))
        return episode.game.period >= self.max_cycles

    def _show(self, frame: Frame) -> None:
        self._frames.append(frame)
        if self.render_mode == "human":
            self.render()

    def state(self) -> np.ndarray:
        """The whole market, as a centralised critic would see it.

        Returns:
            The history's price indices, oldest period first; then the mechanism's memory; then,
            if moves alternate, the seat that is next.
        """
        return self._started().state()

    def render(self) -> Any:
        """Draw the latest periods: text for "ansi", an image for "rgb_array", or in a window."""
        mode = checked_render_mode(self.render_mode)
        if mode is None:
            warnings.warn("render() draws nothing without a render_mode", stacklevel=2)
            return None
        episode = self._started()
        if not self._frames:  # the mode was set after the reset
            self._frames.append(Frame(episode.game.period, episode.outcome, episode.states, ()))
        return self._screen.render(mode, self._frames)

    def close(self) -> None:
        """Close the window, if there is one, and end any opponent's program."""
        self._screen.close()
        for seller in self._opponents.values():
            seller.close()
