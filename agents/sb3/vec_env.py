"""The adapter from SuperSuit's vector environments to Stable-Baselines3's."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from pettingzoo import ParallelEnv
from pettingzoo.utils.wrappers import BaseParallelWrapper
from stable_baselines3.common.vec_env import VecEnv


class LastInfos(BaseParallelWrapper):
    """Keeps each step's infos and each reset's, which SuperSuit mixes at an episode's end."""

    def reset(self, seed: int | None = None, options: Any = None) -> Any:
        observations, infos = super().reset(seed, options)
        self.reset_infos = list(infos.values())
        return observations, infos

    def step(self, actions: Any) -> Any:
        result = super().step(actions)
        self.last_infos = list(result[-1].values())
        return result


class SharedVecEnv(VecEnv):
    """Rows run over markets, and within a market over its sellers."""

    def __init__(self, envs: Sequence[ParallelEnv], to_vector: Callable[[Any], Any]) -> None:
        self.markets = [to_vector(LastInfos(env)) for env in envs]
        first = self.markets[0]
        self.sellers = first.num_envs
        super().__init__(len(envs) * self.sellers, first.observation_space, first.action_space)
        self.metadata["render_fps"] = first.metadata["render_fps"]

    def reset(self) -> np.ndarray:
        observations, self.reset_infos = [], []
        for place, market in enumerate(self.markets):
            row = place * self.sellers
            seen, infos = market.reset(seed=self._seeds[row], options=self._options[row])
            observations.append(seen)
            self.reset_infos += infos
        self._reset_seeds()
        self._reset_options()
        return np.concatenate(observations)

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = np.reshape(actions, (-1, self.sellers))

    def step_wait(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        observations, rewards, dones, infos = [], [], [], []
        for market, actions in zip(self.markets, self._actions, strict=True):
            seen, profits, _, truncations, _ = market.step(actions)
            observations.append(seen)
            rewards.append(profits)
            dones.append(truncations.astype(bool))
            for info, truncated in zip(market.par_env.last_infos, truncations, strict=True):
                infos.append(info | {"TimeLimit.truncated": bool(truncated)})
        self.reset_infos = [info for market in self.markets for info in market.par_env.reset_infos]
        return np.concatenate(observations), np.concatenate(rewards), np.concatenate(dones), infos

    def get_images(self) -> list[np.ndarray | None]:
        return [market.render() for market in self.markets]

    def render(self, mode: str | None = None) -> Any:
        if self.render_mode == "ansi":  # SB3 would draw the text once a seller and drop it
            return "\n\n".join(market.render() for market in self.markets)
        return super().render(mode)

    def _envs(self, indices: Any) -> list[Any]:
        return [
            self.markets[i // self.sellers].par_env.unwrapped for i in self._get_indices(indices)
        ]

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
