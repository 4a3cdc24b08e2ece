"""The market with every seller as an agent: parallel, turn-based, and many markets at once."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from gymnasium import spaces
from pettingzoo import ParallelEnv
from pettingzoo.utils.conversions import parallel_to_aec_wrapper

from bertrand_env.envs.one_market import Observation, OneMarket
from bertrand_env.envs.options import METADATA, Options
from bertrand_env.market.market import Market
from bertrand_env.settings import InputError
from bertrand_env.simulation.game import Game

if TYPE_CHECKING:
    from bertrand_env.envs.vector import MarketVectorEnv

Observations = dict[str, Observation]
Infos = dict[str, dict[str, Any]]


class MarketEnv(OneMarket, ParallelEnv):
    """The PettingZoo parallel environment. `parallel_env` describes its keywords."""

    metadata = {**METADATA, "is_parallelizable": True}  # noqa: RUF012

    def __init__(self, **settings: Any) -> None:
        options = Options(**settings)
        super().__init__(options)
        self.possible_agents = [f"seller_{seat}" for seat in range(self.market.n_sellers)]
        self.agents: list[str] = []
        self._seats = {agent: seat for seat, agent in enumerate(self.possible_agents)}
        views = dict(zip(self.possible_agents, self._bound_views, strict=True))
        self.observation_spaces = {agent: view.observation_space() for agent, view in views.items()}
        self.action_spaces = {agent: view.action_space() for agent, view in views.items()}

    def observation_space(self, agent: str) -> spaces.Space[Any]:
        """What this seller observes."""
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space[Any]:
        """What this seller can do."""
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, Infos]:
        """Open an episode, from `options["history"]` if given. Returns observations and infos."""
        game = self._begin(seed, options)
        self.agents = self.possible_agents[:]
        return self._observe_all(game)

    def step(
        self, actions: Mapping[str, Any]
    ) -> tuple[Observations, dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        """Play one period, given every seller's action.

        Returns:
            Observations, profits, terminations (always False), truncations and infos, by seller.
        """
        game, agents = self._in_play(), self.possible_agents
        is_mapping = type(actions) is dict or isinstance(actions, Mapping)  # the first is quicker
        if not is_mapping or actions.keys() != self._seats.keys():
            raise InputError(
                f"actions must be a dict with one for each of {agents}; got {actions!r}"
            )
        chosen, posted = [], []
        for agent, seat in self._seats.items():
            chosen.append(actions[agent])
            posted.append(self._bound_views[seat].decode(actions[agent], game.history))
        profits = self._play(game, posted, chosen)
        if truncated := game.period >= self.max_cycles:
            self.agents = []
        observations, infos = self._observe_all(game)
        rewards, terminations, truncations = {}, {}, {}
        for agent, seat in self._seats.items():
            rewards[agent] = profits[seat]
            terminations[agent], truncations[agent] = False, truncated
        return observations, rewards, terminations, truncations, infos

    def _observe_all(self, game: Game) -> tuple[Observations, Infos]:
        observations, infos = {}, {}
        for agent, seat in self._seats.items():
            observations[agent], infos[agent] = self._observe(game, seat)
        return observations, infos


class TurnsEnv(parallel_to_aec_wrapper):
    """Sellers act in turn, and trade when the last has. A bad action fails on its own turn."""

    env: MarketEnv

    def __init__(self, market_env: MarketEnv) -> None:
        super().__init__(market_env)
        self.agents: list[str] = []

    @property
    def market(self) -> Market:
        """The market that is played."""
        return self.env.market

    @property
    def np_random(self) -> np.random.Generator:
        """The environment's generator. One that you set drives play from the next reset on."""
        return self.env.np_random

    @np_random.setter
    def np_random(self, generator: np.random.Generator) -> None:
        self.env.np_random = generator

    def step(self, action: Any) -> None:
        """Take the action of `agent_selection`, which must be None once it is truncated."""
        leaving = self.agents and self.truncations[self.agent_selection]
        if not leaving:
            game, seat = self.env._in_play(), self.possible_agents.index(self.agent_selection)
            self.env._bound_views[seat].decode(action, game.history)
        elif action is not None:
            raise InputError(
                f"{self.agent_selection} is truncated, so its action must be None; got {action!r}"
            )
        super().step(action)


def parallel_env(**settings: Any) -> MarketEnv:
    """The market as a PettingZoo parallel environment, whose agents are `seller_0`, `seller_1`, ...

    Each period every seller posts a price, and its reward is its profit. Episodes are truncated
    and never terminate, so a learner should always bootstrap from the last observation.

    Args:
        **settings: Any keyword of `make_market`, or a built `market`; the fields of `View`
            (`observation`, `sees`, `memory`, `actions`), each one value or a list with one for
            each seller; `max_cycles`, the periods in an episode; `start`, a "random" or "midpoint"
            history; and `render_mode`. Here `observation` is "onehot" by default. Continuous
            actions bring the fine grid of `market_for`, unless a grid or a market is given.

    Returns:
        The environment, which must be reset before its first step.
    """
    return MarketEnv(**settings)


def env(**settings: Any) -> TurnsEnv:
    """The market as a PettingZoo turn-based (AEC) environment.

    No seller sees another's action before the period's trade, which follows the last seller's turn.

    Args:
        **settings: The keywords of `parallel_env`.

    Returns:
        The environment, which must be reset before its first step.
    """
    return TurnsEnv(MarketEnv(**settings))


def vector_env(n_markets: int, **settings: Any) -> "MarketVectorEnv":
    """Every seat of many markets at once, stepped in compiled code.

    `reset(seed=)` and `step(actions)` return Gymnasium's tuples. Actions, observations, rewards,
    terminations, truncations and infos are arrays of shape (markets, sellers, ...). Where the
    sellers' spaces do not fit into one array, observations or actions are a tuple with an array
    for each seller.

    Args:
        n_markets: How many separate copies of the market to play.
        **settings: The keywords of `parallel_env`, except `render_mode`; and `autoreset_mode`,
            any of Gymnasium's three. By default the step after an episode's last is a reset,
            which ignores its actions and pays nothing.

    Returns:
        The environment. Gymnasium's vector wrappers expect one reward for each market, so they
        take `gymnasium.make_vec` instead.

    Example:
        >>> markets = vector_env(4096, observation="index")
        >>> states, infos = markets.reset(seed=1)  # states has shape (4096, 2)
        >>> states, profits, _, truncations, infos = markets.step(markets.action_space.sample())
    """
    from bertrand_env.envs.vector import MarketVectorEnv  # it loads Numba

    return MarketVectorEnv(n_markets, **settings)
