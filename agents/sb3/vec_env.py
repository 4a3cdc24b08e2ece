"""PettingZoo markets as one Stable-Baselines3 vector environment, with a row for each seller."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pettingzoo import ParallelEnv
from stable_baselines3.common.vec_env import VecEnv


class SharedVecEnv(VecEnv):
    """Rows run over markets, and within a market over its sellers."""

    def __init__(self, markets: Sequence[ParallelEnv]) -> None:
        first, agent = markets[0], markets[0].possible_agents[0]
        self.markets, self.sellers = markets, len(first.possible_agents)
        spaces = (first.observation_space(agent), first.action_space(agent))
        super().__init__(len(markets) * self.sellers, *spaces)
        self.metadata["render_fps"] = first.metadata["render_fps"]

    def _reset_market(self, row: int, seed: int | None = None, options: Any = None) -> list[Any]:
        """Reset the market whose first row this is, and return its sellers' observations."""
        seen, infos = self.markets[row // self.sellers].reset(seed=seed, options=options)
        self.reset_infos[row : row + self.sellers] = infos.values()
        return list(seen.values())

    def reset(self) -> np.ndarray:
        observations = []
        for row in range(0, self.num_envs, self.sellers):
            observations += self._reset_market(row, self._seeds[row], self._options[row])
        self._reset_seeds()
        self._reset_options()
        return np.array(observations, self.observation_space.dtype)

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = np.reshape(actions, (-1, self.sellers))

    def step_wait(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        observations: list[Any] = []
        rewards: list[float] = []
        infos = []
        for market, actions in zip(self.markets, self._actions, strict=True):
            seen, profits, _, _, facts = market.step(dict(zip(market.agents, actions, strict=True)))
            ended = not market.agents  # always by truncation, so SB3 must bootstrap
            for agent, info in facts.items():
                last = {"terminal_observation": seen[agent]} if ended else {}
                infos.append(info | last | {"TimeLimit.truncated": ended})
            observations += self._reset_market(len(observations)) if ended else seen.values()
            rewards += profits.values()
        dones = np.array([info["TimeLimit.truncated"] for info in infos])
        stacked = np.array(observations, self.observation_space.dtype)
        return stacked, np.array(rewards, np.float32), dones, infos

    def get_images(self) -> list[np.ndarray | None]:
        return [market.render() for market in self.markets]

    def render(self, mode: str | None = None) -> Any:
        if self.render_mode == "ansi":  # SB3 would draw the text once a seller and drop it
            return "\n\n".join(market.render() for market in self.markets)
        return super().render(mode)

    def _envs(self, indices: Any) -> list[Any]:
        return [self.markets[i // self.sellers].unwrapped for i in self._get_indices(indices)]

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [getattr(env, attr_name) for env in self._envs(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        for env in self._envs(indices):
            setattr(env, attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any
    ) -> list[Any]:
        return [getattr(env, method_name)(*args, **kwargs) for env in self._envs(indices)]

    def env_is_wrapped(self, wrapper_class: Any, indices: Any = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def close(self) -> None:
        for market in self.markets:
            market.close()
