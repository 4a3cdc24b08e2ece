"""One tuned DQN seller: its choice of action, and its update."""

from typing import NamedTuple

import numpy as np

from agents.agent import Transition
from agents.dqn.tuned.backward import (
    claim_batch,
    draw_batch,
    huber_loss,
    into_rows,
    into_tails,
    through_flipped,
    through_folded,
)
from agents.dqn.tuned.descent import fold, step_units
from agents.dqn.tuned.forward import evaluate_claimed, greedy_action, release_slots, tabulate
from agents.dqn.tuned.layout import Network
from agents.dqn.tuned.roles import REVIEW_EVERY, review_roles
from agents.exploration import epsilon, explore
from bertrand_env.named_values import NamedValues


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
    claim_batch(net, replay)
    evaluate_claimed(net)
    loss = huber_loss(net, replay)
    through_flipped(net)
    through_folded(net)
    into_rows(net)
    into_tails(net)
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
        draw_batch(net, memory.replay, memory.batches)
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
