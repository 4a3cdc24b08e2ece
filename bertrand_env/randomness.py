"""One seed, split into a stream for each kind of chance.

Each stream is used at a pace that play cannot change, so the two arms of a seed get the same
weights, resets and exploration, and the book's tie-breaks disturb none of them.
"""

import math
from typing import NamedTuple

import numpy as np

from bertrand_env.settings import check_int


class Streams(NamedTuple):
    """New streams go at the end: a stream's position is part of its seed."""

    resets: np.random.Generator
    ties: np.random.Generator  # one draw a period, which also picks the demand shock
    opponents: np.random.Generator
    weights: np.random.Generator
    exploration: np.random.Generator
    replay: np.random.Generator
    noise: np.random.Generator


def streams(seed: int | None) -> Streams:
    """The streams of any seed from 0 up; None takes fresh entropy."""
    root = np.random.SeedSequence(None if seed is None else check_int("seed", seed, 0, math.inf))
    children = root.spawn(len(Streams._fields))
    return Streams(*(np.random.Generator(np.random.PCG64(child)) for child in children))
