"""The Double-DQN loss of a batch, and its gradient through the folded network."""

import numpy as np

from agents.dqn.tuned import simd
from agents.dqn.tuned.adam import clipped
from agents.dqn.tuned.emit import GROUP, LANES
from agents.dqn.tuned.forward import claim
from agents.dqn.tuned.layout import LINEAR, SILENT, M, Network, V, W
from agents.dqn.tuned.roles import wake
from agents.dqn.tuned.simd import fma, load, splat, store, total, where_positive
from agents.dqn.tuned.tiles import multiply_rows


def draw_batch(net: Network, replay: np.ndarray, rng: np.random.Generator) -> None:
    """Draw a batch with replacement, counting the transition about to be stored, and fetch it."""
    stored = min(net.periods + 1, len(replay))
    for b in range(len(net.drawn)):
        net.drawn[b] = int(rng.random() * stored)
        simd.prefetch(replay, net.drawn[b])


def claim_batch(net: Network, replay: np.ndarray) -> None:
    """Give each distinct state a slot. Those that will get a gradient come first."""
    used = net.n_slots
    for b in range(len(net.drawn)):
        used = claim(net, replay[net.drawn[b]].state, used)
    net.n_learning = used
    for b in range(len(net.drawn)):
        used = claim(net, replay[net.drawn[b]].next_state, used)
    net.n_slots = used


def huber_loss(net: Network, replay: np.ndarray) -> float:
    """The mean loss. Its slope is summed into `d_q` by state and action."""
    loss, size, discount, threshold = 0.0, len(net.drawn), net.discount, net.huber
    for slot in range(net.n_learning):
        for a in range(0, net.d_q.shape[1], LANES):
            store(net.d_q[slot], a, splat(0))
    for b in range(size):
        sample = replay[net.drawn[b]]
        slot, action = net.slot[sample.state], sample.action
        onward = net.target[sample.next_state, net.best[net.slot[sample.next_state]]]
        error = net.q[slot, action] - (sample.reward + discount * onward)
        slope = max(-threshold, min(error, threshold))
        loss += slope * (error - 0.5 * slope)
        net.d_q[slot, action] += slope / size
    return loss / size


def through_outputs(net: Network, slopes: np.ndarray, unit: int | np.uint32) -> float:
    """slopes . w3: the slope at a unit's output, given one for each action."""
    weights, width, sums = net.units[unit, W], net.hidden.shape[1], splat(0)
    for a in range(0, len(net.folded), GROUP):
        sums = fma(simd.load_group(slopes, a), simd.load_group(weights, width + a), sums)
    return total(sums)


def through_flipped(net: Network) -> None:
    """Back through the corrections for units that went against their role."""
    width, actions = net.hidden.shape[1], len(net.folded)
    net.reads += net.n_learning
    for k in range(net.n_flipped):
        slot, unit = net.flipped[k, 0], net.flipped[k, 1]
        if slot >= net.n_learning:
            break
        if net.role[unit] == SILENT:
            wake(net, unit)
        net.flips[unit] += 1
        net.last_flip[unit] = net.updates + 1
        weights, gradient = net.units[unit, W], net.d_units[unit]
        for a in range(0, net.d_q.shape[1], LANES):
            d_q = load(net.d_q[slot], a)
            store(gradient, width + a, fma(d_q, splat(net.excess[k]), load(gradient, width + a)))
        d_z = -net.sign[unit] * through_outputs(net, net.d_q[slot], unit)
        gradient[width + actions] += d_z
        hidden, d_hidden = net.hidden[slot], net.d_hidden[slot]
        for i in range(0, width, LANES):
            store(gradient, i, fma(splat(d_z), load(hidden, i), load(gradient, i)))
            store(d_hidden, i, fma(splat(d_z), load(weights, i), load(d_hidden, i)))


def list_slopes(net: Network) -> int:
    """List where `d_q` is not zero, in order, and return the list's length."""
    found, tail = 0, net.d_q.shape[1]
    for slot in range(net.n_learning):
        for a in range(0, len(net.folded), GROUP):
            zero = simd.lanes_equal(simd.load_group(net.d_q[slot], a), splat(0))
            found = simd.list_false(net.sloped, found, zero, slot * tail + a)
    return found


def through_folded(net: Network) -> None:
    """d_folded = d_q' @ hidden, and d_hidden += d_q @ folded.

    A sample has one action, so most of `d_q` is zero, and only the rest is multiplied.
    """
    width, tail = net.hidden.shape[1], net.d_q.shape[1]
    for action in range(len(net.d_folded)):
        for i in range(0, width, LANES):
            store(net.d_folded[action], i, splat(0))
    for a in range(0, tail, LANES):
        sums = splat(0)
        for slot in range(net.n_learning):
            sums = sums + load(net.d_q[slot], a)
        store(net.d_bias3, a, sums)
    for k in range(list_slopes(net)):
        place = np.uint32(net.sloped[k])
        row, column = place // np.uint32(tail), place % np.uint32(tail)  # its slot and action
        slope = splat(net.d_q[row, column])
        hidden, d_hidden = net.hidden[row], net.d_hidden[row]
        folded, d_folded = net.folded[column], net.d_folded[column]
        for i in range(0, width, LANES):
            store(d_folded, i, fma(slope, load(hidden, i), load(d_folded, i)))
            store(d_hidden, i, fma(slope, load(folded, i), load(d_hidden, i)))


def into_rows(net: Network) -> None:
    """Add each row's gradient to its moments, which `read_row` has already decayed."""
    limit = splat(net.clip)
    for slot in range(net.n_learning):
        row, hidden, d_hidden = net.rows[net.state[slot]], net.hidden[slot], net.d_hidden[slot]
        for i in range(0, len(hidden), LANES):
            gradient = where_positive(load(hidden, i), load(d_hidden, i))
            store(d_hidden, i, splat(0))
            store(net.d_bias1, i, load(net.d_bias1, i) + gradient)
            gradient = clipped(gradient, limit)
            store(row[M], i, load(row[M], i) + gradient)
            store(row[V], i, fma(gradient, gradient, load(row[V], i)))


def into_tails(net: Network) -> None:
    """Linear units: d w3 = d_folded @ w2 + b2 d_bias3, and d b2 = w3 . d_bias3."""
    width, actions = net.hidden.shape[1], len(net.folded)
    multiply_rows(net.d_folded, net.units, net.members[LINEAR], net.count[LINEAR], net.products)
    for k in range(net.count[LINEAR]):
        unit = net.members[LINEAR, k]
        gradient, bias = net.d_units[unit], splat(net.units[unit, W, width + actions])
        for a in range(0, len(net.d_bias3), LANES):
            d_weights = load(gradient, width + a) + load(net.products[k], a)
            store(gradient, width + a, fma(bias, load(net.d_bias3, a), d_weights))
        gradient[width + actions] += through_outputs(net, net.d_bias3, unit)
