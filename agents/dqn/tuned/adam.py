"""Adam with PyTorch's constants, a vector at a time, and its sum over idle steps.

The moments are kept as m / (1 - beta1) and v / (1 - beta2), which saves two multiplications. Then
update t moves a parameter by -lr * STEP[t] * m / (sqrt(v) + EPSILON[t]).
"""

import numpy as np

from agents.dqn.tuned.simd import Vector, fma, larger, load, smaller, splat, sqrt, store

BETA1, BETA2, EPS = 0.9, 0.999, 1e-8
SETTLED = 20_000  # by then both bias corrections are 1 in float32
FORGOTTEN = 512  # idle updates after which momentum is 1e-23 of what it was
W, M, V = 0, 1, 2  # the rows of a parameter block: weights and the two moments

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
