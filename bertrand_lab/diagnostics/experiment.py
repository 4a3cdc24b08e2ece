"""A controlled experiment: move one seller's price once, beside the same path left alone."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bertrand_env.market.replies import best_reply
from bertrand_env.mechanisms import Mechanism
from bertrand_env.randomness import streams
from bertrand_env.simulation.batch import Batch
from bertrand_env.simulation.simulation import FREE
from bertrand_lab.diagnostics.lineup import Lineup

SCANNED_PRICES = 2_000


class DeviationPath(NamedTuple):
    """What followed a move. Periods are counted from the move, which is period 0.

    Attributes:
        posted: Everyone's price indices, with axes period, case and seller.
        profits: The mover's profits, with axes period and case.
        controlled: Whether each path was the same as its control until the move. It is not if a
            seller has chance or memory that a new start does not reset.
    """

    posted: np.ndarray
    profits: np.ndarray
    controlled: bool


class Experiment:
    """Cases in each of which one seller is moved at one moment, each with its own control.

    Every case is played from its start, so a seller with memory or a clock arrives at the moment
    as it really would. A case and its control get the same random draws.

    Args:
        lineup: The sellers.
        starts: One starting history for all cases, or one for each.
        movers: The seat that is moved in each case.
        moments: The period of each move. Under alternating moves, it waits for the mover's turn.
        horizon: How many periods are followed, with that of the move.

    Attributes:
        control: What happens when nobody is moved.
        meant: The index that each mover posts at its moment if it is left alone.
        is_mover: True at each case's mover, with axes case and seller.
    """

    def __init__(
        self,
        lineup: Lineup,
        starts: ArrayLike,
        movers: Sequence[int] | np.ndarray,
        moments: ArrayLike,
        horizon: int,
    ) -> None:
        self.lineup, self.movers = lineup, np.array(movers)
        self.cases = np.arange(len(self.movers))
        wait = (self.movers - np.asarray(moments)) % lineup.round_length
        self.moments = np.asarray(moments) + wait
        self.is_mover = self.movers[:, None] == np.array(lineup.seats)
        histories = np.asarray(starts)
        self._starts = np.broadcast_to(histories, (len(self.cases), *histories.shape[-2:]))
        self._followed = self.moments + np.arange(horizon)[:, None]
        played = lineup.play(self._starts, int(self._followed.max()) + 1)
        self._undisturbed = played.posted
        self.control = self._path(played.posted, played.profits)
        self.meant: np.ndarray = self.control.posted[0, self.cases, self.movers]

    def move(self, indices: ArrayLike, then_as_before: bool = False) -> DeviationPath:
        """Make each case's mover post one of `indices` at its moment.

        Afterwards it follows its own rule again, or with `then_as_before` it posts what it posts
        in the control, whatever its rivals do.
        """
        forced = np.full(self._undisturbed.shape, FREE)
        if then_as_before:
            own = self.control.posted[:, self.cases, self.movers]
            forced[self._followed, self.cases, self.movers] = own
        forced[self.moments, self.cases, self.movers] = indices
        played = self.lineup.play(self._starts, len(forced), forced)
        return self._path(played.posted, played.profits)

    def shifted(self, steps: int) -> np.ndarray:
        """For each case, the index so many of the paper's steps from what the mover meant."""
        return np.array([self.lineup.market.shifted(index, steps) for index in self.meant.tolist()])

    def price_changes(self, after: DeviationPath) -> np.ndarray:
        """Prices less those of the control, in money, with axes period, case and seller."""
        return self.lineup.prices[after.posted] - self.lineup.prices[self.control.posted]

    def spot_replies(self) -> np.ndarray:
        """Each mover's best price for that one period, with no mechanism and its rivals unmoved."""
        known: dict[tuple[int, ...], int] = {}
        replies = []
        for seat, posted in zip(self.movers.tolist(), self.control.posted[0].tolist(), strict=True):
            situation = (seat, *posted)
            if situation not in known:
                prices = self.lineup.prices[posted].tolist()
                known[situation] = best_reply(self.lineup.market, prices, seat)
            replies.append(known[situation])
        return np.array(replies)

    def best_replies(self) -> np.ndarray:
        """The same under the market's mechanism, which may reward a deeper cut."""
        market = self.lineup.market
        if type(market.mechanism) is Mechanism:
            return self.spot_replies()
        replay = Batch(market, len(self.cases), expected=True)
        replay.restart(self.cases, self._starts)
        ties, replies = streams(self.lineup.seed).ties, np.empty(len(self.cases), np.int64)
        for period in range(self.moments.max() + 1):
            for case in np.flatnonzero(self.moments == period).tolist():
                replies[case] = self._best_in_place(replay, case)
            replay.step(self._undisturbed[period].copy(), ties.random(replay.size))
        return replies

    def _best_in_place(self, replay: Batch, case: int) -> int:
        """The mover's best price in the state that `replay` has reached, averaged over ties."""
        market, mover = self.lineup.market, self.movers[case]
        count = min(market.n_prices, SCANNED_PRICES)
        scanned = np.linspace(0, market.n_prices - 1, count).round().astype(np.int64)
        ties = math.lcm(*range(1, market.n_sellers + 1))
        trial = Batch(market, count * ties, expected=True)
        trial.histories[:] = replay.histories[case]
        trial.memory[:] = replay.memory[case]
        trial.periods[:] = replay.periods[case]
        posted = np.tile(self.control.posted[0, case], (trial.size, 1))
        posted[:, mover] = np.repeat(scanned, ties)
        draws = np.tile((np.arange(ties) + 0.5) / ties, count)
        profits = trial.step(posted, draws).profits[:, mover].reshape(count, ties)
        return int(scanned[profits.mean(axis=1).argmax()])

    def _path(self, posted: np.ndarray, profits: np.ndarray) -> DeviationPath:
        periods = np.arange(len(posted))[:, None, None]
        before_the_move = periods < self.moments[:, None] + ~self.is_mover
        return DeviationPath(
            posted=posted[self._followed, self.cases],
            profits=profits[self._followed, self.cases, self.movers],
            controlled=not ((posted != self._undisturbed) & before_the_move).any(),
        )
