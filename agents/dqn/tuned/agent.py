"""One tuned DQN: how it acts and learns, and the way in and out of its network's record."""

import contextlib
import functools
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from agents.agent import Transition
from agents.compiled_learner import CompiledLearner
from agents.dqn.settings import DQNSettings
from agents.dqn.tuned import backward, layout
from agents.dqn.tuned.adam import fold, step_units
from agents.dqn.tuned.forward import evaluate_claimed, greedy_action, release_slots, tabulate
from agents.dqn.tuned.layout import AWAKE, NO_SLOT, TRANSITION, Network
from agents.dqn.tuned.roles import REVIEW_EVERY, review_roles
from agents.dqn.tuned.simd import flush_denormals, restore_mode
from agents.exploration import epsilon, explore
from agents.training.agent_adapter import CompiledAgent
from agents.training.warm_start import check_weights
from bertrand_env import InputError, Market
from bertrand_env._jit.compiling import CompileError, compiled, specialise
from bertrand_env._jit.support import is_enabled
from bertrand_env.named_values import NamedValues, named_values
from bertrand_env.randomness import Streams

KERNELS_READ = ("learning_starts", "epsilon_start", "epsilon_end", "epsilon_decay")
NO_PLAIN_FORM = "The tuned DQN cannot run as plain Python, but the agent 'dqn_torch' can."

_on_its_own = functools.cache(compiled)


class NetworkMemory(NamedTuple):
    """One seller's network, its replay buffer, and the stream that its batches are drawn from."""

    record: np.ndarray  # holds one `Network`
    replay: np.ndarray
    batches: np.random.Generator


def finish_update(net: Network) -> None:
    """Step the weights that have their gradient, and keep the roles' books."""
    net.updates += 1
    release_slots(net)
    step_units(net)
    if net.updates % REVIEW_EVERY == 0:
        review_roles(net)


def update(net: Network, replay: np.ndarray) -> float:
    """One Double-DQN update on the drawn batch. Returns its loss."""
    backward.claim_batch(net, replay)
    evaluate_claimed(net)
    loss = backward.huber_loss(net, replay)
    backward.through_flipped(net)
    backward.through_folded(net)
    backward.into_rows(net)
    backward.into_tails(net)
    finish_update(net)
    fold(net)
    return loss


def remember(net: Network, replay: np.ndarray, transition: Transition) -> None:
    """Store a transition in place of the oldest."""
    stored = replay[net.periods % len(replay)]
    stored.state, stored.action = transition.state, transition.action
    stored.reward, stored.next_state = transition.reward, transition.next_state
    net.periods += 1


def act(
    settings: NamedValues, memory: NetworkMemory, state: int, period: int, rng: np.random.Generator
) -> int:
    """Explore, or take the best action. The coming update's batch starts to be fetched now."""
    net = memory.record[0]
    if net.periods + 1 >= settings.learning_starts:
        backward.draw_batch(net, memory.replay, memory.batches)
    start, end = settings.epsilon_start, settings.epsilon_end
    action = explore(epsilon(start, end, settings.epsilon_decay, period), len(net.folded), rng)
    return action if action >= 0 else int(greedy_action(net, state))


def learn(settings: NamedValues, memory: NetworkMemory, transition: Transition) -> float | None:
    """Store the transition, update the network, and refresh its target when that is due."""
    net, loss = memory.record[0], None
    remember(net, memory.replay, transition)
    if net.periods >= settings.learning_starts:
        loss = update(net, memory.replay)
    if net.periods % net.target_period == 0:
        tabulate(net, net.target)
    return loss


def tabulate_now(record: np.ndarray, table: np.ndarray) -> None:
    """Every state's Q-values, even before the first update."""
    net = record[0]
    if net.updates == 0:
        review_roles(net)
        fold(net)
    tabulate(net, table)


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
        self._learner, self._like = learner, weights
        self.record_type, self.while_training = memory.record.dtype, denormals_flushed
        self._fill_record(weights)

    def resume(self, table: np.ndarray | None, weights: dict[str, np.ndarray]) -> None:
        check_weights(weights, self._like)
        self.memory.record.view(np.uint8)[:] = 0  # all that is in it follows from the old weights
        self._fill_record(weights)

    def _fill_record(self, weights: Mapping[str, np.ndarray]) -> None:
        learner, record = self._learner, self.memory.record
        for name, view in layout.parameters(record[0], weights).items():
            view[...] = weights[name]
        record["role"], record["slot"] = AWAKE, NO_SLOT
        last_slot = record["hidden"].shape[1] - 1
        record["every_slot"] = np.arange(record["every_slot"].size).clip(max=last_slot)
        record["target_period"] = learner.target_period
        record["learning_rate"], record["discount"] = learner.learning_rate, learner.discount
        record["clip"], record["huber"] = learner.gradient_clip, learner.huber_threshold
        record["target"] = _padded_table(self.memory)

    def _call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Call a kernel from a loop that is not compiled."""
        return _on_its_own(function, self.record_type)(self.settings, self.memory, *arguments)

    def table(self) -> np.ndarray:
        return super().table()[:, : len(self._like["4.bias"])].copy()

    def weights(self) -> dict[str, np.ndarray]:
        self.table()  # reading a row makes it catch up
        views = layout.parameters(self.memory.record[0], self._like)
        return {name: view.copy() for name, view in views.items()}


def tuned_agents(
    learners: Sequence[DQNSettings], market: Market, rngs: Streams
) -> list[TunedAgent]:
    """Make an agent for each of `learners`, which may differ only in their discounts.

    Their records lie side by side, so that they share huge pages.
    """
    if not is_enabled():
        raise InputError(f"NUMBA_DISABLE_JIT is set. {NO_PLAIN_FORM}")
    learner, count = learners[0], len(learners)
    shape = (learner.n_states(market), learner.hidden, learner.n_actions(market))
    records = layout.allocate(layout.network_dtype(*shape, learner.batch_size), count)
    replays = layout.allocate(TRANSITION, count * learner.replay_capacity).reshape(count, -1)
    agents = []
    for place, learner in enumerate(learners):
        weights = learner.initial_weights(market, rngs.weights)
        memory = NetworkMemory(records[place : place + 1], replays[place], rngs.replay)
        try:
            agents.append(TunedAgent(learner, weights, memory, rngs.exploration))
        except CompileError as error:
            raise InputError(f"{error} {NO_PLAIN_FORM}") from error
    return agents
