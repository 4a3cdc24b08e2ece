"""Q-values, each state at most once between two updates.

With relu(z) = z + relu(-z) for the units that are mostly on, the network is
Q = folded @ h + offset + the sum over flipped units of |z| times their layer-3 weights,
where a flipped unit is one that goes against its role in this state.
"""

import math

import numpy as np

from agents.dqn.tuned import simd
from agents.dqn.tuned.adam import direction, idle_steps
from agents.dqn.tuned.emit import GROUP, LANES
from agents.dqn.tuned.layout import MOST_ACTED, NO_SLOT, M, Network, V, W
from agents.dqn.tuned.roles import certify, is_certified, margin
from agents.dqn.tuned.simd import fma, larger, load, splat, store, total
from agents.dqn.tuned.tiles import multiply_rows

USUALLY_WATCHED = 4  # copying at least this many makes the loop's end predictable


def claim(net: Network, state: int, used: int) -> int:
    """Give a state the next slot unless it has one, and return how many are then in use.

    It has no branch, which would be mispredicted.
    """
    slot = min(net.slot[state], np.uint64(used))
    net.slot[state], net.state[slot] = slot, state
    return used + (slot == np.uint64(used))


def release_slots(net: Network) -> None:
    """Forget the evaluated states, to make room or because the weights are about to change."""
    for slot in range(net.n_slots):
        net.slot[net.state[slot]] = NO_SLOT
    net.n_slots = net.n_ready = net.n_flipped = 0


def plan_catch_up(net: Network, slot: int) -> None:
    """Work out the Adam steps that a row has missed since it was last read."""
    done = net.caught_up[net.state[slot]]
    net.caught_up[net.state[slot]] = net.updates
    step, epsilon, decay1, decay2 = idle_steps(done, net.updates - done)
    idle = net.idle[slot]
    idle[0], idle[1], idle[2], idle[3] = -net.learning_rate * step, epsilon, decay1, decay2


def read_row(net: Network, slot: int) -> None:
    """Layer 1, and the squared drift of h from the certificate's anchor.

    The input is one-hot, so layer 1 is a row. Its weights are moved only here, by all the steps
    that it missed.
    """
    state, idle = net.state[slot], net.idle[slot]
    row, hidden, anchor = net.rows[state], net.hidden[slot], net.anchor[state]
    rate, epsilon, decay1, decay2 = splat(idle[0]), splat(idle[1]), splat(idle[2]), splat(idle[3])
    drift = splat(0)
    following = net.state[slot + 1]
    for i in range(0, len(hidden), LANES):
        simd.prefetch(net.rows[following], 3 * i)
        simd.prefetch(net.rows[following], 3 * i + 2 * LANES)
        simd.prefetch(net.anchor[following], i)
        weights = fma(rate, direction(row, i, epsilon), load(row[W], i))
        store(row[W], i, weights)
        store(row[M], i, load(row[M], i) * decay1)
        store(row[V], i, load(row[V], i) * decay2)
        h = larger(splat(0), weights + load(net.bias1[W], i))
        store(hidden, i, h)
        change = h - load(anchor, i)
        drift = fma(change, change, drift)
    net.drift[slot] = total(drift)


def add_flipped(net: Network) -> None:
    """Compute the watched units, and correct Q for those that go against their role."""
    width, watched, found = net.hidden.shape[1], net.n_flipped, net.n_flipped
    for slot in range(net.n_ready, net.n_slots):
        state = net.state[slot]
        for k in range(max(net.n_watched[state], USUALLY_WATCHED)):
            pair = net.flipped[np.uint64(watched + k)]
            pair[0], pair[1] = slot, net.watched[state, k]
        watched += net.n_watched[state]
    for k in range(found, watched):
        net.excess[k] = -margin(net, net.flipped[k, 1], net.hidden[net.flipped[k, 0]])
    for k in range(found, watched):
        slot, unit, excess = net.flipped[k, 0], net.flipped[k, 1], net.excess[k]
        net.flipped[found, 0], net.flipped[found, 1], net.excess[found] = slot, unit, excess
        found += excess > 0
    for k in range(net.n_flipped, found):
        q, weights = net.q[net.flipped[k, 0]], net.units[net.flipped[k, 1], W]
        for a in range(0, len(q), LANES):
            store(q, a, fma(splat(net.excess[k]), load(weights, width + a), load(q, a)))
    net.n_flipped = found


def read_rows(net: Network) -> None:
    for slot in range(net.n_ready, net.n_slots):
        plan_catch_up(net, slot)
    for slot in range(net.n_ready, net.n_slots):
        read_row(net, slot)


def apply_folded(net: Network) -> None:
    """Q = folded @ h + offset, before any correction."""
    count = net.n_slots - net.n_ready
    multiply_rows(net.folded, net.hidden, net.every_slot[net.n_ready :], count, net.products)
    for k in range(count):
        for a in range(0, len(net.offset), LANES):
            store(net.q[net.n_ready + k], a, load(net.offset, a) + load(net.products[k], a))


def check_certificates(net: Network) -> None:
    """List the lapsed certificates first, with no branch to mispredict, and then renew them."""
    lapsed = 0
    for slot in range(net.n_ready, net.n_slots):
        net.lapsed[lapsed] = slot
        lapsed += not is_certified(net, net.state[slot], math.sqrt(net.drift[slot]))
    for k in range(lapsed):
        slot = net.lapsed[k]
        certify(net, net.state[slot], net.hidden[slot], math.sqrt(net.drift[slot]))


def pick_best(net: Network) -> None:
    """The first action that no other beats, found with no branch to mispredict."""
    for slot in range(net.n_ready, net.n_slots):
        q, highest, found = net.q[slot], net.q[slot, 0], 0
        for action in range(1, len(net.folded)):
            highest = max(highest, q[action])
        for a in range(0, len(net.folded), GROUP):
            beaten = simd.lanes_above(splat(highest), simd.load_group(q, a))
            found = simd.list_false(net.unbeaten, found, beaten, a)
        net.best[slot] = np.int32(net.unbeaten[0])


def evaluate_claimed(net: Network) -> None:
    """The Q-values and greedy actions of the slots claimed since the last call."""
    read_rows(net)
    apply_folded(net)
    check_certificates(net)
    add_flipped(net)
    pick_best(net)
    net.n_ready = net.n_slots


def greedy_action(net: Network, state: int) -> int:
    """The best action now. The next update reuses the work if its batch has this state."""
    if net.n_slots == MOST_ACTED:
        release_slots(net)
    net.n_slots = claim(net, state, net.n_slots)
    evaluate_claimed(net)
    return net.best[net.slot[state]]


def tabulate(net: Network, table: np.ndarray) -> None:
    """Every state's Q-values. The target network is no more than such a table."""
    for state in range(len(table)):
        release_slots(net)
        greedy_action(net, state)
        for a in range(0, table.shape[1], LANES):
            store(table[state], a, load(net.q[0], a))
    release_slots(net)
