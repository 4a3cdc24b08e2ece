"""The one experiment: force some prices, beside the same paths left alone.

The papers' tests of deviation differ only in its arguments.
"""

import copy
import functools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bertrand_env import Market
from bertrand_env.market.replies import best_reply
from bertrand_env.mechanisms import HOLDER
from bertrand_env.rules.timing import next_turn
from bertrand_env.simulation.batch import Batch, Outcomes
from bertrand_env.simulation.simulation import FREE, Simulation
from bertrand_lab.diagnostics.lineup import Lineup, start_paths

SCANNED_PRICES = 2_000


def spread(low: int, high: int, count: int) -> list[int]:
    """Return up to `count` indices, evenly spaced from `low` to `high`."""
    return sorted(set(np.linspace(low, high, count).round().astype(int).tolist()))


def best_replies_to(market: Market, posted: np.ndarray, seats: ArrayLike) -> np.ndarray:
    """Return the one-period best reply of each of `seats` to its row of price indices."""
    situations = np.column_stack([np.broadcast_to(seats, len(posted)), posted])
    distinct, places = np.unique(situations, axis=0, return_inverse=True)
    replies = [
        best_reply(market, [market.prices[index] for index in indices], seat)
        for seat, *indices in distinct.tolist()
    ]
    return np.array(replies)[places.ravel()]


def tie_draws(market: Market) -> np.ndarray:
    """Return equally likely draws that split a tie among any number of the sellers exactly."""
    count = math.lcm(*range(1, market.n_sellers + 1))
    return (np.arange(count) + 0.5) / count


def try_profiles(
    batch: Batch, markets: np.ndarray, posted: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Trade for one period at each of many profiles of prices, and leave `batch` as it was.

    Args:
        batch: Markets in play.
        markets: The numbers of those to trade in.
        posted: Price indices, with axes market, profile and seller.

    Returns:
        The profits, with the same axes; and who is favoured next, for each of `tie_draws`.
    """
    rows = np.repeat(markets, posted.shape[1])
    profits, holders = [], []
    for draw in tie_draws(batch.market):
        trial = batch.copies(rows)
        profits.append(trial.step(np.concatenate(posted), np.full(len(rows), draw)).profits)
        holders.append(trial.memory[:, HOLDER].reshape(posted.shape[:2]))
    return np.mean(profits, axis=0).reshape(posted.shape), np.stack(holders, axis=2)


class DeviationPath(NamedTuple):
    """What followed a move. Periods are counted from the move, which is period 0.

    Attributes:
        posted: Everyone's price indices, with axes period, case and seller.
        profits: The mover's profits, with axes period and case.
        controlled: Whether each path was the same as its control until the move. It is not if a
            seller draws from another generator than its own, or has memory that is never reset.
    """

    posted: np.ndarray
    profits: np.ndarray
    controlled: bool


Start = ArrayLike | Callable[[Lineup, int], Simulation]
"""One history for all cases, or one for each; or a function that gives so many markets in play."""


class Experiment:
    """Cases in each of which prices are forced from one moment on, each with its own control.

    A case and its control get the same random draws (common random numbers).

    Args:
        lineup: The sellers.
        starts: Where play begins. Periods are counted from there.
        movers: The seat that each case is about.
        horizon: How many periods are followed, with that of the moment.
        moments: The period of each move, which under alternating moves waits for the mover's
            turn. By default, prices are forced from period 0, whoever's turn that is.
        market: Another market on the same grid to play in.
        first_movers: Under alternating moves, the seat that moves first in each case.
        pinned: Hold each case to its control's prices until the move, where play does not repeat.

    Attributes:
        is_mover: True at each case's mover, with axes case and seller.
    """

    def __init__(
        self,
        lineup: Lineup,
        starts: Start,
        movers: Sequence[int] | np.ndarray,
        horizon: int,
        moments: ArrayLike | None = None,
        market: Market | None = None,
        first_movers: ArrayLike = 0,
        pinned: bool = False,
    ) -> None:
        self.lineup, self.movers, self.pinned = lineup, np.array(movers), pinned
        self.cases = np.arange(len(self.movers))
        self.moments = np.zeros_like(self.cases)
        if moments is not None:
            cases = np.broadcast(moments, self.movers)
            self.moments = np.array([next_turn(lineup.market.stage, *case) for case in cases])
        self.is_mover = self.movers[:, None] == np.array(lineup.seats)
        self._followed = self.moments + np.arange(horizon)[:, None]
        periods = np.arange(self._followed.max() + 1)[:, None, None]
        self._before_the_move = periods < self.moments[:, None] + ~self.is_mover
        if callable(starts):
            self._start = functools.partial(starts, lineup, len(self.cases))
        else:
            histories = np.broadcast_to(starts, (len(self.cases), *np.shape(starts)[-2:]))
            self._start = functools.partial(start_paths, lineup, histories, market, first_movers)

    def force(self, forced: np.ndarray | None = None) -> Outcomes:
        """Play with prices forced from each case's moment on, wherever `forced` is not FREE.

        The axes of `forced`, and of the result, are periods since the moment, case and seller.
        """
        return self._from_the_moments(self._play(forced))

    def follow(self, plans: np.ndarray) -> Outcomes:
        """`force` the movers alone. `plans` has a row of price indices or FREE for each case."""
        return self.force(self._for_movers(plans.T))

    def movers_profits(self, played: Outcomes) -> np.ndarray:
        """Pick each case's mover out of some outcomes. The axes are period and case."""
        return played.profits[:, self.cases, self.movers]

    @functools.cached_property
    def control(self) -> DeviationPath:
        """What happens when nobody is moved."""
        return self._path(self._undisturbed)

    @functools.cached_property
    def meant(self) -> np.ndarray:
        """The index that each mover posts at its moment if it is left alone."""
        return self.control.posted[0, self.cases, self.movers]

    def move(self, indices: ArrayLike, then_as_before: bool = False) -> DeviationPath:
        """Make each case's mover post one of `indices` at its moment.

        Afterwards it follows its own rule again, or with `then_as_before` it posts what it posts
        in the control, whatever its rivals do.
        """
        own = self.control.posted[: None if then_as_before else 1, self.cases, self.movers]
        own[0] = indices
        return self._path(self._play(self._for_movers(own)))

    def shifted(self, steps: int) -> np.ndarray:
        """For each case, the index so many of the paper's steps from what the mover meant."""
        return np.array([self.lineup.market.shifted(index, steps) for index in self.meant.tolist()])

    def price_changes(self, after: DeviationPath | Outcomes) -> np.ndarray:
        """Prices less those of the control, in money, with axes period, case and seller."""
        return self.lineup.prices[after.posted] - self.lineup.prices[self.control.posted]

    def spot_replies(self) -> np.ndarray:
        """Return each mover's best price for that one period, with no mechanism."""
        return best_replies_to(self.lineup.market, self.control.posted[0], self.movers)

    def best_replies(self) -> np.ndarray:
        """The same under the market's mechanism, which may reward a deeper cut."""
        market = self.lineup.market
        if self.lineup.is_plain:
            return self.spot_replies()
        scanned = np.array(spread(0, market.n_prices - 1, SCANNED_PRICES))
        undisturbed, replies = self._undisturbed, np.empty(len(self.cases), np.int64)
        replay, ties = self._opening[0].copies(self.cases), copy.deepcopy(self._opening[1])
        for period in range(self.moments.max() + 1):
            for case in np.flatnonzero(self.moments == period).tolist():
                posted = np.where(
                    self.is_mover[case], scanned[:, None], self.control.posted[0, case]
                )
                profits, _ = try_profiles(replay, np.array([case]), posted[None])
                replies[case] = scanned[profits[0, :, self.movers[case]].argmax()]
            replay.step(undisturbed.posted[period], ties.random(replay.size))
        return replies

    def _for_movers(self, indices: np.ndarray) -> np.ndarray:
        """Spread indices with axes period and case over the seats, leaving the others FREE."""
        return np.where(self.is_mover, indices[:, :, None], FREE)

    @functools.cached_property
    def _undisturbed(self) -> Outcomes:
        """Play the control, and keep the markets and the draws with which it opened."""
        simulation = self._start()
        markets = simulation.batch.copies(self.cases, expected=True)
        self._opening = markets, copy.deepcopy(simulation.rngs.ties)
        return simulation.play(len(self._before_the_move))

    def _play(self, forced: np.ndarray | None = None) -> Outcomes:
        """Return whole paths, from period 0."""
        by_period = np.full(self._before_the_move.shape, FREE)
        if forced is not None:
            forced = forced[: len(self._followed)]
            by_period[self._followed[: len(forced)], self.cases] = forced
        if self.pinned:
            np.copyto(by_period, self._undisturbed.posted, where=self._before_the_move)
        return self._start().play(len(by_period), by_period)

    def _from_the_moments(self, played: Outcomes) -> Outcomes:
        if not self.moments.any():
            return played
        return Outcomes(*(values[self._followed, self.cases] for values in played))

    def _path(self, played: Outcomes) -> DeviationPath:
        strayed = (played.posted != self._undisturbed.posted) & self._before_the_move
        followed = self._from_the_moments(played)
        return DeviationPath(followed.posted, self.movers_profits(followed), not strayed.any())
