"""The keywords that every environment takes."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded

from bertrand_env.market.keywords import market_for, market_keywords
from bertrand_env.market.market import Market
from bertrand_env.market.view import View, bind, clock_of
from bertrand_env.rules.strategic import HISTORY
from bertrand_env.sellers.base import Seller
from bertrand_env.sellers.catalogue import TRAINED, make_sellers
from bertrand_env.settings import InputError, Settings, one_of, setting

RENDER_MODES = ["ansi", "rgb_array", "human"]
METADATA = {"name": "BertrandOrderBook-v0", "render_modes": RENDER_MODES, "render_fps": 5}
OF_ONE_SEAT = ("opponent", "seat")


class NotPlaying(ResetNeeded, RuntimeError):
    """The environment needs a reset first."""


@dataclass(frozen=True)
class Episodes(Settings):
    """How play is cut into episodes."""

    max_cycles: int = setting(250, "Periods until an episode is truncated.", low=1)
    start: str = setting(
        "random", "Starting history: 'random' or 'midpoint'.", choices=("random", "midpoint")
    )


class Options:
    """An environment's keywords, checked and sorted by owner."""

    def __init__(
        self,
        market: Market | None = None,
        render_mode: str | None = None,
        **settings: Any,
    ) -> None:
        of_market = {name: settings.pop(name) for name in market_keywords() if name in settings}
        for name in settings:
            _check_keyword(name)
        of_views: dict[str, Any] = {"observation": "onehot"} | View.pick(settings)
        self.market = _market_from(market, of_market, of_views.get("actions", View.actions))
        self.views = [self._view(of_views, seat) for seat in range(self.market.n_sellers)]
        self.bound_views = [bind(view, self.market, seat) for seat, view in enumerate(self.views)]
        self.round_length = math.lcm(self.market.round_length, *map(clock_of, self.views))
        self.episodes = Episodes(**Episodes.pick(settings))
        self.render_mode = checked_render_mode(render_mode)

    def _view(self, settings: Mapping[str, Any], seat: int) -> View:
        """Each view setting is one value for all sellers, or a list with one for each."""
        n_sellers, own = self.market.n_sellers, {}
        for name, value in settings.items():
            one_each = isinstance(value, list | tuple)
            if one_each and len(value) != n_sellers:
                raise InputError(
                    f"{name} must be one value or a list of {n_sellers}; got {value!r}"
                )
            own[name] = value[seat] if one_each else value
        return View(**own)

    def opponents(self, opponent: object, seat: int) -> dict[int, Seller]:
        """Make a seller for every seat but `seat`. None stands for the shipped DQN."""
        others = [other for other in range(self.market.n_sellers) if other != seat]
        if isinstance(opponent, list | tuple):
            opponent = [TRAINED if each is None else each for each in opponent]
        return make_sellers(
            "opponent", TRAINED if opponent is None else opponent, self.market, others
        )

    def state_space(self) -> spaces.Box:
        """Return the space of the history, the mechanism's memory and any place in a round."""
        market = self.market
        bounds = [(0.0, market.n_prices - 1.0)] * HISTORY * market.n_sellers
        bounds += market.mechanism.memory_bounds(market.stage)
        if self.round_length > 1:
            bounds.append((0, self.round_length - 1))
        low, high = np.array(bounds, np.float32).T
        return spaces.Box(low, high, dtype=np.float32)


def _check_keyword(name: str) -> None:
    if name in OF_ONE_SEAT:
        raise InputError(f"{name} belongs to gym.make: here every seller is an agent")
    if name == "max_episode_steps":
        raise InputError("max_episode_steps belongs to gym.make: here it is called max_cycles")
    general = ["market", "render_mode", *OF_ONE_SEAT]
    one_of("argument", name, [*general, *View.defaults(), *Episodes.defaults(), *market_keywords()])


def _market_from(market: object, keywords: dict[str, Any], actions: Any) -> Market:
    if market is None:
        each_seats = actions if isinstance(actions, list | tuple) else [actions]
        return market_for([View(actions=each) for each in each_seats], **keywords)
    if isinstance(market, Mapping):
        raise InputError(
            "market is a dict, as it becomes when a spec is stored as JSON, which loses the names "
            "of its demand and mechanism. Make the environment from keywords instead, as in "
            "gym.make(ID, **market.settings()); that spec can be stored"
        )
    if keywords or not isinstance(market, Market):
        raise InputError(
            f"market must be a Market, given with none of its keywords; got {market!r} "
            f"and {list(keywords)}"
        )
    return market


def checked_render_mode(mode: object) -> str | None:
    """One of the render modes, or None."""
    return None if mode is None else one_of("render_mode", mode, RENDER_MODES)


def history_option(options: object) -> Any:
    """The `history` of reset's options, or None. Other libraries pass keys of their own."""
    if options is None:
        return None
    if not isinstance(options, Mapping):
        raise InputError(f"options must be a dict such as {{'history': ...}}; got {options!r}")
    for key in options:
        if key != "history" and str(key).lower().startswith("hist"):
            one_of("option", key, ["history"])
    return options.get("history")
