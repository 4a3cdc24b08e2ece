"""Tuned DQN sellers in their seats: the way in and out of their records."""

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
from agents.learner import per_choice
from agents.training.seat import LearnerSeat, Place, Seat, Seated
from bertrand_env import Market
from bertrand_env._jit.compiling import compiled
from bertrand_env.named_values import named_values
from bertrand_env.randomness import Streams
from bertrand_env.sellers.seat_policy import SeatPolicy

KERNELS_READ = ("learning_starts", "epsilon_start", "epsilon_end", "epsilon_decay")


@functools.cache
def _on_its_own(function: Callable[..., Any], variant: np.dtype | None) -> Callable[..., Any]:
    return compiled(function, variant)


def _start_flushing() -> int:
    return int(flush_denormals())


def _stop_flushing(mode: int) -> None:
    restore_mode(mode)


@contextlib.contextmanager
def denormals_flushed() -> Iterator[None]:
    """Adam's moments decay into denormal floats, which a processor handles very slowly."""
    mode = _on_its_own(_start_flushing, None)()
    try:
        yield
    finally:
        _on_its_own(_stop_flushing, None)(mode)


class NetworkSeat(LearnerSeat):
    """The seat of one tuned DQN, whose `memory` is filled here from its starting `weights`."""

    large = True
    functions: tuple[Callable[..., Any], ...] = (act, learn, CompiledLearner.converged)

    def __init__(
        self,
        learner: DQNSettings,
        market: Market,
        weights: Mapping[str, np.ndarray],
        memory: NetworkMemory,
        rng: np.random.Generator,
    ) -> None:
        super().__init__(learner.name, learner.view, learner.discount, rng)
        self.memory, self.variant, self._like = memory, memory.record.dtype, weights
        self.settings = named_values({name: getattr(learner, name) for name in KERNELS_READ})
        record = memory.record
        for name, view in parameters(record[0], weights).items():
            view[...] = weights[name]
        record["role"], record["slot"] = AWAKE, NO_SLOT
        last_slot = record["hidden"].shape[1] - 1
        record["every_slot"] = np.arange(record["every_slot"].size).clip(max=last_slot)
        record["target_period"] = learner.target_period
        record["learning_rate"] = learner.learning_rate
        record["discount"] = per_choice(learner, market).discount
        record["clip"], record["huber"] = learner.gradient_clip, learner.huber_threshold
        record["target"] = self._padded_table()

    def sit(self, place: Place) -> Seated:
        if not place.compiled:  # the kernels have no plain form
            dtype = self.memory.record.dtype
            self.functions = tuple(_on_its_own(each, dtype) for each in NetworkSeat.functions)
        return self._sit_compiled(place, self.settings, self.memory)

    def while_training(self) -> contextlib.AbstractContextManager[None]:
        return denormals_flushed()

    def result(self) -> SeatPolicy:
        q = self._padded_table()[:, : len(self._like["4.bias"])].copy()
        return SeatPolicy(q, self.view, "values", self.visits)

    def weights(self) -> dict[str, np.ndarray]:
        self._padded_table()  # reading a row makes it catch up
        views = parameters(self.memory.record[0], self._like)
        return {name: view.copy() for name, view in views.items()}

    def _padded_table(self) -> np.ndarray:
        record = self.memory.record
        table = np.zeros(record["target"].shape[1:], np.float32)
        with denormals_flushed():
            _on_its_own(tabulate_now, record.dtype)(record, table)
        return table


def network_seats(learner: DQNSettings, market: Market, count: int, rngs: Streams) -> list[Seat]:
    """So many fresh sellers. Their records lie side by side, so that they share huge pages."""
    shape = (learner.n_states(market), learner.hidden, learner.n_actions(market))
    records = allocate(network_dtype(*shape, learner.batch_size), count)
    replays = allocate(TRANSITION, count * learner.replay_capacity).reshape(count, -1)
    seats: list[Seat] = []
    for place in range(count):
        weights = learner.initial_weights(market, rngs.weights)
        memory = NetworkMemory(records[place : place + 1], replays[place], rngs.replay)
        seats.append(NetworkSeat(learner, market, weights, memory, rngs.exploration))
    return seats
