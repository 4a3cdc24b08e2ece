"""Play that is paused, so that it can go on, or branch into the cases of an experiment."""

import functools
import math

import numpy as np

from bertrand_env.randomness import streams
from bertrand_env.sellers import SellerError
from bertrand_env.simulation.batch import Outcomes
from bertrand_env.simulation.simulation import Simulation
from bertrand_lab.diagnostics.lineup import Lineup, start_paths
from bertrand_lab.examination.calls import Counted, seed_globally

PROBED_PERIODS = 4


class Checkpoint:
    """Some paths from one starting history, paused.

    Attributes:
        played: Every period so far, with axes period, path and seller.
        period: The number of the next period. It counts any that were skipped.
    """

    def __init__(self, lineup: Lineup, history: np.ndarray, paths: int = 1) -> None:
        self.lineup, self.history, self.paths, self.period = lineup, history, paths, 0
        self._simulation = start_paths(lineup, [history] * paths)
        self._stretches: list[Outcomes] = []

    @property
    def played(self) -> Outcomes:
        return Outcomes(*map(np.concatenate, zip(*self._stretches, strict=True)))

    def play(self, periods: float) -> None:
        """Play on for so many periods, in whole rounds of turns."""
        if whole := int(periods) - int(periods) % self.lineup.round_length:
            self._stretches.append(self._simulation.play(whole))
            self.period += whole

    def skip_to(self, period: int, cycle_length: int) -> None:
        """Tell algorithms in real prices that their cycle went on until about `period`.

        That costs no calls, and shows what a rule that reads the period or the time does later.
        """
        length = math.lcm(cycle_length, self.lineup.round_length)
        skipped = (period - self.period) // length * length
        if self.lineup.algorithms and skipped > 0 and self.forks:
            self.period += skipped
            for clone in self._simulation.clones:
                if isinstance(clone, Counted):
                    clone.skip(skipped, cycle_length)

    def earlier(self, period: int) -> "Checkpoint":
        """Return play from the same start, paused at an earlier period."""
        twin = Checkpoint(self.lineup, self.history, self.paths)
        twin.forks = self.forks
        if self.forks:
            twin.play(period)
        else:
            twin.period = period - period % self.lineup.round_length
        return twin

    @functools.cached_property
    def forks(self) -> bool:
        """Whether a fork goes on as the original does. If not, each branch replays the past."""
        paused = self._simulation.fork()
        if paused is None or not self._simulation.clones:
            return paused is not None
        trials = []
        try:
            for simulation in (paused.fork(), paused.fork(), self._simulation):
                if simulation is None:
                    return False
                seed_globally(0)
                trials.append(simulation.play(PROBED_PERIODS).posted)
        except SellerError:
            return False
        fork, twin, original = trials
        if np.array_equal(fork, twin) and not np.array_equal(fork, original):
            return False  # some of its state lies where a clone does not reach
        self._simulation = paused
        return True

    def branch(self, lineup: Lineup, cases: int, paths: int | None = None) -> Simulation:
        """Return `cases` markets that stand here, and go on with the draws of `lineup`'s seed.

        They are taken in turn from the first so many `paths`, or from all.
        """
        if not self.forks:
            simulation = start_paths(lineup, [self.history] * cases)
            if self.period:
                simulation.play(self.period)
            return simulation
        rngs = streams(lineup.seed + 2**63)
        fork = self._simulation.fork(np.arange(cases) % (paths or self.paths), rngs)
        assert fork is not None
        seed_globally(lineup.seed)
        return fork

    def repeats(self, lineup: Lineup) -> bool:
        """Return whether play goes on in the same way under `lineup`'s seed as under its own."""
        one, other = (
            self.branch(each, 1).play(2 * PROBED_PERIODS) for each in (self.lineup, lineup)
        )
        return np.array_equal(one.posted, other.posted)
