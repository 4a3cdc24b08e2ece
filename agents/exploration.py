"""Ways to choose an action that is not simply the best. Each takes one draw."""

import math

import numpy as np


def epsilon(start: float, end: float, decay: float, t: int) -> float:
    """eps_t = end + (start - end) exp(-t / decay)"""
    return end + (start - end) * math.exp(-t / decay)


def uniform_action(probability: float, n_actions: int, draw: float) -> int:
    """A uniform action if the uniform `draw` is below `probability`, and otherwise -1."""
    return min(int(draw / probability * n_actions), n_actions - 1) if draw < probability else -1


def explore(probability: float, n_actions: int, rng: np.random.Generator) -> int:
    """A uniform action with probability `probability`, and otherwise -1."""
    return uniform_action(probability, n_actions, rng.random())


def boltzmann(
    values: np.ndarray, best: int, temperature: float, weights: np.ndarray, draw: float
) -> int:
    """An action with probability proportional to exp(value / temperature).

    `best` is an action of the highest value, and `weights` is room to work in.
    """
    total = 0.0
    for action in range(len(values)):
        shortfall = values[best] - values[action]
        if shortfall == 0:
            total += 1.0
        elif shortfall < 40 * temperature:  # any less likely action is lost in rounding
            total += math.exp(-shortfall / temperature)
        weights[action] = total
    for action in range(len(values)):
        if draw * total < weights[action]:
            return action
    return best


def any_best(values: np.ndarray, best: int, draw: float) -> int:
    """One of the actions whose value equals that of `best`, each with the same probability."""
    tied = 0
    for value in values:
        tied += value == values[best]
    skip = int(draw * tied)
    for action in range(len(values)):
        if values[action] == values[best]:
            if skip == 0:
                return action
            skip -= 1
    return best


def first_best(values: np.ndarray) -> int:
    """The first of the best actions, so that ties go to the lowest price."""
    best, highest = 0, values[0]
    for action in range(1, len(values)):
        best = action if values[action] > highest else best
        highest = max(highest, values[action])
    return best
