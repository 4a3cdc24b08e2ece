"""A tuned DQN as an agent: the way in and out of the record that holds its network."""

import contextlib
import functools
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from agents.compiled_learner import CompiledLearner
from agents.dqn.settings import DQNSettings
from agents.dqn.tuned.layout import AWAKE, NO_SLOT, TRANSITION, allocate, network_dtype, parameters
from agents.dqn.tuned.network import NetworkMemory, act, learn, tabulate_now
from agents.dqn.tuned.simd import flush_denormals, restore_mode
from agents.training.agent_adapter import CompiledAgent
from bertrand_env import InputError, Market
from bertrand_env._jit.compiling import compiled, specialise
from bertrand_env._jit.errors import CompileError
from bertrand_env._jit.support import is_enabled
from bertrand_env.named_values import named_values
from bertrand_env.randomness import Streams

KERNELS_READ = ("learning_starts", "epsilon_start", "epsilon_end", "epsilon_decay")
NO_PLAIN_FORM = "The tuned DQN cannot run as plain Python, but the agent 'dqn_torch' can."

_on_its_own = functools.cache(compiled)


def _start_flushing() -> int:
    return int(flush_denormals())


def _stop_flushing(mode: int) -> None:
    restore_mode(mode)


@contextlib.contextmanager
def denormals_flushed() -> Iterator[None]:
    """Treat denormal floats as zero. Adam's moments decay into them, and they are very slow."""
    mode = specialise(_on_its_own(_start_flushing))()
    try:
        yield
    finally:
        _on_its_own(_stop_flushing)(mode)


def _padded_table(memory: NetworkMemory) -> np.ndarray:
    record = memory.record
    table = np.zeros(record["target"].shape[1:], np.float32)
    with denormals_flushed():
        specialise(_on_its_own(tabulate_now, record.dtype), record, table)(record, table)
    return table


class TunedAgent(CompiledAgent):
    """One tuned DQN, whose `memory` is filled here from its starting `weights`."""

    def __init__(
        self,
        learner: DQNSettings,
        weights: Mapping[str, np.ndarray],
        memory: NetworkMemory,
        rng: np.random.Generator,
    ) -> None:
        settings = named_values({name: getattr(learner, name) for name in KERNELS_READ})
        functions = (act, learn, CompiledLearner.converged)
        super().__init__(functions, settings, memory, rng, _padded_table)
        record, self._like = memory.record, weights
        self.record_type, self.while_training = record.dtype, denormals_flushed
        for name, view in parameters(record[0], weights).items():
            view[...] = weights[name]
        record["role"], record["slot"] = AWAKE, NO_SLOT
        last_slot = record["hidden"].shape[1] - 1
        record["every_slot"] = np.arange(record["every_slot"].size).clip(max=last_slot)
        record["target_period"] = learner.target_period
        record["learning_rate"], record["discount"] = learner.learning_rate, learner.discount
        record["clip"], record["huber"] = learner.gradient_clip, learner.huber_threshold
        record["target"] = _padded_table(memory)

    def _call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Call a kernel from a loop that is not compiled."""
        return _on_its_own(function, self.record_type)(self.settings, self.memory, *arguments)

    def table(self) -> np.ndarray:
        return super().table()[:, : len(self._like["4.bias"])].copy()

    def weights(self) -> dict[str, np.ndarray]:
        self.table()  # reading a row makes it catch up
        views = parameters(self.memory.record[0], self._like)
        return {name: view.copy() for name, view in views.items()}


def tuned_agents(
    learner: DQNSettings, market: Market, count: int, rngs: Streams
) -> list[TunedAgent]:
    """Make so many agents. Their records lie side by side, so that they share huge pages."""
    if not is_enabled():
        raise InputError(f"NUMBA_DISABLE_JIT is set. {NO_PLAIN_FORM}")
    shape = (learner.n_states(market), learner.hidden, learner.n_actions(market))
    records = allocate(network_dtype(*shape, learner.batch_size), count)
    replays = allocate(TRANSITION, count * learner.replay_capacity).reshape(count, -1)
    agents = []
    for place in range(count):
        weights = learner.initial_weights(market, rngs.weights)
        memory = NetworkMemory(records[place : place + 1], replays[place], rngs.replay)
        try:
            agents.append(TunedAgent(learner, weights, memory, rngs.exploration))
        except CompileError as error:
            raise InputError(f"{error} {NO_PLAIN_FORM}") from error
    return agents
