"""The adapter from SuperSuit's vector environments to Stable-Baselines3's."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from pettingzoo import ParallelEnv
from pettingzoo.utils.wrappers import BaseParallelWrapper
from stable_baselines3.common.vec_env import VecEnv


class LastInfos(BaseParallelWrapper):
    """Keeps each step's infos, over which SuperSuit lays those of its automatic reset."""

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

    def reset(self) -> np.ndarray:
        firsts = range(0, self.num_envs, self.sellers)
        starts = [
            market.reset(seed=self._seeds[row], options=self._options[row])
            for market, row in zip(self.markets, firsts, strict=True)
        ]
        self._reset_seeds()
        self._reset_options()
        self.reset_infos = [info for _, infos in starts for info in infos]
        return np.concatenate([observations for observations, _ in starts])

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = np.reshape(actions, (-1, self.sellers))

    def step_wait(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        steps = [market.step(a) for market, a in zip(self.markets, self._actions, strict=True)]
        observations, rewards, truncated = (
            np.concatenate([s[k] for s in steps]) for k in (0, 1, 3)
        )
        infos = [info for market in self.markets for info in market.par_env.last_infos]
        for info, ended in zip(infos, truncated, strict=True):
            info["TimeLimit.truncated"] = bool(ended)
        return observations, rewards, truncated.astype(bool), infos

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
