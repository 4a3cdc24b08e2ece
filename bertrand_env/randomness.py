"""One seed, split into a generator for each use, and Gymnasium's rules for seeding.

Each generator draws a fixed number of values a period, so the two arms of a seed get the same
weights, resets and exploration (common random numbers), and the book's tie-breaks disturb none.
"""

import math
from typing import NamedTuple

import numpy as np
from gymnasium.utils import seeding

from bertrand_env.settings import check_int

UNKNOWN_SEED = -1
"""Gymnasium's `np_random_seed` for a generator that the user has set."""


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


class Seeded:
    """Gives an environment `np_random`, and the random streams that follow from it.

    No entropy is drawn before it is needed, so copies of a new environment play different
    episodes. The streams are apart from `np_random` itself, so a wrapper that draws from that
    leaves the episodes as they were.
    """

    _np_random: np.random.Generator | None = None
    _np_random_seed: int | None = None
    _streams: Streams
    _source_of_streams: np.random.Generator | None = None

    @property
    def np_random(self) -> np.random.Generator:
        """The environment's generator. One that you set drives play from the next reset on."""
        if self._np_random is None:
            self._np_random, self._np_random_seed = seeding.np_random()
        return self._np_random

    @np_random.setter
    def np_random(self, generator: np.random.Generator) -> None:
        self._np_random, self._np_random_seed = generator, UNKNOWN_SEED
        self._source_of_streams = None

    @property
    def np_random_seed(self) -> int:
        """The seed that replays the episodes so far, or -1 if `np_random` was set by hand."""
        if self._np_random is None:
            self._np_random, self._np_random_seed = seeding.np_random()
        return UNKNOWN_SEED if self._np_random_seed is None else self._np_random_seed

    def _seed_streams(self, seed: int | None) -> None:
        """At a reset: start the streams from `seed` or from a new `np_random`, or let them run."""
        if seed is not None:
            self._streams = streams(seed)
            self._np_random, self._np_random_seed = seeding.np_random(int(seed))
        elif self._source_of_streams is None and self.np_random_seed != UNKNOWN_SEED:
            self._streams = streams(self.np_random_seed)
        elif self._source_of_streams is not self.np_random:
            self._streams = streams(int(self.np_random.integers(2**63)))
        self._source_of_streams = self.np_random
