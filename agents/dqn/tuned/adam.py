"""Adam with PyTorch's constants, a vector at a time: its step, and its sum over idle steps.

The moments are kept as m / (1 - beta1) and v / (1 - beta2), which saves two multiplications. Then
update t moves a parameter by -lr * STEP[t] * m / (sqrt(v) + EPSILON[t]).
"""

import math
from typing import NamedTuple

import numpy as np

from agents.dqn.tuned.emit import LANES
from agents.dqn.tuned.layout import AWAKE, LINEAR, M, Network, V, W
from agents.dqn.tuned.simd import Vector, fma, larger, load, smaller, splat, sqrt, store, total
from agents.dqn.tuned.tiles import add_scaled, empty_tile, load_rows, mix, splat_each, store_tile

BETA1, BETA2, EPS = 0.9, 0.999, 1e-8
SETTLED = 20_000  # by then both bias corrections are 1 in float32
FORGOTTEN = 512  # idle updates after which momentum is 1e-23 of what it was

_t = np.maximum(np.arange(SETTLED + 1), 1)
_correction = np.sqrt((1 - BETA2**_t) / (1 - BETA2))
STEP = _correction * (1 - BETA1) / (1 - BETA1**_t)
EPSILON = EPS * _correction


def _tail_sums(terms: np.ndarray, ratio: float) -> np.ndarray:
    """For each t, the sum over j >= 0 of terms[t + j] * ratio**j; the last term repeats forever."""
    sums = terms.tolist()
    sums[-1] /= 1 - ratio
    for t in range(len(sums) - 2, -1, -1):
        sums[t] += ratio * sums[t + 1]
    return np.array(sums)


_RATIOS = (BETA1 / BETA2**0.5, BETA1 / BETA2)
TAILS = np.stack([_tail_sums(STEP, _RATIOS[0]), _tail_sums(STEP * EPSILON, _RATIOS[1])], axis=1)
POWERS = np.array([*_RATIOS, BETA1, BETA2]) ** np.arange(FORGOTTEN + 1)[:, None]


def idle_steps(done: int, k: int) -> tuple[float, float, float, float]:
    """Fold the k updates after update `done` into one, for moments that get no new gradient.

    Their j-th moves a weight by a_j m / (sqrt(v) + e_j). The sum is taken as A m / (sqrt(v) + E),
    with A the sum of the a_j and E the a-weighted mean of the e_j: exact for k = 1, and otherwise
    off by the variance of e_j over (sqrt(v) + E)^2. Returns A, E and both moments' decay.
    """
    if k == 0:
        return 0.0, 1.0, 1.0, 1.0
    first, after, n = min(done + 1, SETTLED), min(done + 1 + k, SETTLED), min(k, FORGOTTEN)
    step = TAILS[first, 0] - POWERS[n, 0] * TAILS[after, 0]
    weighted = TAILS[first, 1] - POWERS[n, 1] * TAILS[after, 1]
    return step, weighted / step, POWERS[n, 2], POWERS[n, 3] if k == n else BETA2**k


def clipped(gradient: Vector, limit: Vector) -> Vector:
    return larger(splat(0) - limit, smaller(limit, gradient))


def absorb(block: np.ndarray, i: int, gradient: Vector) -> None:
    """Decay the moments of a vector of parameters and add their gradient."""
    store(block[M], i, fma(load(block[M], i), splat(BETA1), gradient))
    store(block[V], i, fma(load(block[V], i), splat(BETA2), gradient * gradient))


def direction(block: np.ndarray, i: int, epsilon: Vector) -> Vector:
    """m / (sqrt(v) + epsilon), for a vector of parameters."""
    return load(block[M], i) / (sqrt(load(block[V], i)) + epsilon)


class StepTerms(NamedTuple):
    """This update's step size, epsilon and gradient bound, each in every lane."""

    rate: Vector
    epsilon: Vector
    limit: Vector


def move(block: np.ndarray, i: int, terms: StepTerms, squares: Vector) -> Vector:
    """Step a vector of weights along their moments. Adds the squared direction to `squares`."""
    step = direction(block, i, terms.epsilon)
    store(block[W], i, fma(terms.rate, step, load(block[W], i)))
    return fma(step, step, squares)


def descend(block: np.ndarray, gradient: np.ndarray, first: int, terms: StepTerms) -> Vector:
    """Step a block from `first` on and clear its gradient. Returns the squared directions."""
    squares = splat(0)
    for i in range(first, len(gradient), LANES):
        absorb(block, i, clipped(load(gradient, i), terms.limit))
        store(gradient, i, splat(0))
    for i in range(first, len(gradient), LANES):
        squares = move(block, i, terms, squares)
    return squares


def step_linear(net: Network, terms: StepTerms) -> Vector:
    """Adam on the linear units, whose gradient w3 @ d_folded is never stored.

    One unit's multiplications share a loop with the previous unit's divisions, so that both
    kinds of hardware stay busy. Returns the largest squared directions.
    """
    width, spare = net.hidden.shape[1], len(net.role)
    previous, farthest = net.spare_unit[0], splat(0)
    for k in range(net.count[LINEAR]):
        unit = net.members[LINEAR, k]
        block, flipped = net.units[unit], net.last_flip[unit] == net.updates
        outgoing = splat_each(net.folded, block[W], width)
        from_flips, squares = net.d_units[unit if flipped else spare], splat(0)
        for i in range(0, width, LANES):
            squares = move(previous, i, terms, squares)
            gradient = mix(outgoing, load_rows(net.d_folded, i), load(from_flips, i))
            absorb(block, i, clipped(gradient, terms.limit))
        for i in range(width, block.shape[1], LANES):
            squares = move(previous, i, terms, squares)
            absorb(block, i, clipped(load(net.d_units[unit], i), terms.limit))
            store(net.d_units[unit], i, splat(0))
        for i in range(0, width if flipped else 0, LANES):
            store(from_flips, i, splat(0))
        previous, farthest = block, larger(farthest, squares)
    squares = splat(0)
    for i in range(0, previous.shape[1], LANES):
        squares = move(previous, i, terms, squares)
    return larger(farthest, squares)


def step_units(net: Network) -> None:
    """Adam on the moving units and the biases.

    `travel` grows by a bound on how far any unit moved, which is what wears certificates out.
    """
    t = min(net.updates, SETTLED)
    terms = StepTerms(splat(-net.learning_rate * STEP[t]), splat(EPSILON[t]), splat(net.clip))
    net.travel[LINEAR] += net.learning_rate * STEP[t] * math.sqrt(total(step_linear(net, terms)))
    farthest = splat(0)
    for k in range(net.count[AWAKE]):
        unit = net.members[AWAKE, k]
        farthest = larger(farthest, descend(net.units[unit], net.d_units[unit], 0, terms))
    descend(net.bias1, net.d_bias1, 0, terms)
    descend(net.bias3, net.d_bias3, 0, terms)
    net.travel[AWAKE] += net.learning_rate * STEP[t] * math.sqrt(total(farthest))


def fold(net: Network) -> None:
    """Multiply the linear units' two layers into one: folded = w3' @ w2, offset = w3' b2 + b3."""
    width, actions = net.hidden.shape[1], len(net.folded)
    empty = empty_tile(net.folded)
    height = len(empty) // 2
    for action in range(0, actions, height):
        first = min(action, actions - height)  # the last tile may overlap
        for i in range(0, width, 2 * LANES):
            sums = empty
            for k in range(net.count[LINEAR]):
                weights = net.units[net.members[LINEAR, k], W]
                x, y = load(weights, i), load(weights, i + LANES)
                sums = add_scaled(sums, weights, width + first, x, y)
            store_tile(net.folded, first * width + i, sums)
    for a in range(0, len(net.offset), LANES):
        sums = load(net.bias3[W], a)
        for k in range(net.count[LINEAR]):
            weights = net.units[net.members[LINEAR, k], W]
            sums = fma(splat(weights[width + actions]), load(weights, width + a), sums)
        store(net.offset, a, sums)
