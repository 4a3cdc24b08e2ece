"""One seller's choices against fixed rivals, as a Markov decision problem, and its solution."""

import functools
import math
from typing import NamedTuple

import numpy as np

from bertrand_env import InputError, Market, Seller
from bertrand_env.market.view import move_offsets
from bertrand_env.mechanisms import (
    HOLDER,
    NOBODY,
    DisplayCap,
    DynamicProminence,
    Mechanism,
    PriceCap,
    Prominence,
    TimedRises,
)
from bertrand_env.rules.strategic import STRONG_FOLLOW
from bertrand_env.rules.timing import may_move
from bertrand_env.simulation.batch import Batch, trade_once
from bertrand_env.simulation.simulation import BatchSeller
from bertrand_lab.diagnostics.experiment import tie_draws, try_profiles
from bertrand_lab.diagnostics.lineup import Lineup
from bertrand_lab.diagnostics.tracks import LatestRun, RecentPrices, Tracks

MAX_STATES = 5_000_000
MAX_TRANSITIONS = 2_000_000
MAX_SHARP_MOVE = 6
MAX_STRATEGIC_PRICES = 60
PRECISION = 1e-12
SHORT_MEMORY = (Mechanism, Prominence, DynamicProminence, TimedRises, PriceCap, DisplayCap)
STRATEGIC = -1
"""In place of a number of periods: the seller reads the paper's strategic state."""


class TooManyStates(InputError):
    """An exact best response is out of reach. The message says why."""

    def __init__(self, reason: str) -> None:
        super().__init__(
            f"the states are too many for an exact best response: {reason}. best_deviations "
            "searches instead, and gives a lower bound"
        )


def _periods_read(seller: Seller) -> int:
    """How many periods of prices decide a seller's next one, or STRATEGIC."""
    traits = seller.traits
    if traits.view is None or traits.random or traits.remembers:
        raise TooManyStates("only greedy tables and rules without memory can be solved")
    return max(traits.view.memory, 1) if traits.view.sees_prices else STRATEGIC


def _tracks_of(lineup: Lineup, seat: int) -> list[Tracks]:
    """What must be known of each seller's past, for `seat` to foresee all its rivals."""
    market = lineup.market
    if type(market.mechanism) not in SHORT_MEMORY:
        raise TooManyStates(f"the mechanism {market.mechanism.name!r} has a long memory")
    read = [_periods_read(seller) for seller in lineup.sellers]
    if STRATEGIC in read and (market.n_sellers > 2 or not lineup.is_plain):
        raise TooManyStates("the strategic state can be solved for two sellers and no mechanism")
    if STRATEGIC not in read:
        return [RecentPrices(market.n_prices, max(read))] * market.n_sellers
    rival_reads = read[1 - seat]
    tracks: list[Tracks] = [RecentPrices(market.n_prices, max(rival_reads, 1))] * 2
    if rival_reads == STRATEGIC:
        sharp = move_offsets(market)[STRONG_FOLLOW]
        if sharp > MAX_SHARP_MOVE or market.n_prices > MAX_STRATEGIC_PRICES:
            raise TooManyStates("the grid is too fine")
        tracks[seat] = LatestRun(market.n_prices, sharp)
    return tracks


@functools.lru_cache(maxsize=4)
def _spot_profits(market: Market) -> np.ndarray:
    """Expected profits with no mechanism, with an axis for each seller's price, then the seller."""
    shape = [market.n_prices] * market.n_sellers
    profiles = np.indices(shape).reshape(market.n_sellers, -1).T.copy()
    return trade_once(market, profiles).profits.reshape(*shape, -1)


class Choices(NamedTuple):
    """What each price that the seller might post leads to, in each of some states.

    Attributes:
        meant: The index that each seller's own rule would post; axes state and seller. With no
            mechanism the states need not tell what the deciding seller would, so it has 0.
        profits: The seller's expected profit; axes state and price.
        following: The next state; axes state, price, and the draw that breaks a tie.
    """

    meant: np.ndarray
    profits: np.ndarray
    following: np.ndarray


class DecisionProblem:
    """The states that one seller can reach from a history, whatever prices it posts.

    A state is the place in a round, who is featured, and a track of each seller's past prices.

    Attributes:
        choices: The table of the problem. States are numbered from 0.
        start_states: The state of each history in `start`, which may be one or several. With one,
            that is state 0.
        ties: How many equally likely draws split any tie exactly.

    Raises:
        TooManyStates: If the sellers or the mechanism remember too much.
    """

    def __init__(self, lineup: Lineup, seat: int, start: np.ndarray) -> None:
        market = lineup.market
        self._lineup, self._seat = lineup, seat
        self._tracks = _tracks_of(lineup, seat)
        self._plain = lineup.is_plain
        self._turns = lineup.round_length
        holders = 1 if self._plain else market.n_sellers + 1
        self.ties = 1 if self._plain else len(tie_draws(market))
        self._shape = (self._turns, holders, *(tracks.count for tracks in self._tracks))
        if math.prod(self._shape) > MAX_STATES:
            raise TooManyStates(f"there are {math.prod(self._shape):,}")
        histories = start.reshape(-1, *start.shape[-2:])
        ids = [
            [tracks.id_of(history[:, each].tolist()) for history in histories]
            for each, tracks in enumerate(self._tracks)
        ]
        states = np.ravel_multi_index((0, 0, *ids), self._shape)
        distinct, self.start_states = np.unique(states, return_inverse=True)
        self.choices = self._explore(distinct)

    def _explore(self, starts: np.ndarray) -> Choices:
        """Find every reachable state, breadth first, and number them in the order found."""
        number_of = np.full(math.prod(self._shape), -1, np.intp)
        reached = np.zeros(len(number_of), bool)
        frontier, found, layers = starts, 0, []
        while len(frontier):
            number_of[frontier] = found + np.arange(len(frontier))
            found += len(frontier)
            if found * self._lineup.market.n_prices * self.ties > MAX_TRANSITIONS:
                raise TooManyStates(f"over {found:,} can be reached")
            layers.append(self._choices_in(frontier))
            reached[layers[-1].following.ravel()] = True
            frontier = np.flatnonzero(reached & (number_of < 0))
        return Choices(
            meant=np.concatenate([layer.meant for layer in layers]),
            profits=np.concatenate([layer.profits for layer in layers]),
            following=number_of.take(np.concatenate([layer.following for layer in layers])),
        )

    def _choices_in(self, states: np.ndarray) -> Choices:
        market, seats = self._lineup.market, self._lineup.seats
        turn, holder, *ids = np.unravel_index(states, self._shape)
        batch = Batch(market, len(states), expected=True)
        batch.memory[:, HOLDER], batch.periods[:] = holder + NOBODY, turn
        for seat in seats:
            batch.histories[:, :, seat] = self._tracks[seat].prices_of(ids[seat])
        meant = self._meant(batch)

        posted = []  # for each seller, an array that broadcasts over states and the seat's prices
        for seat in seats:
            chosen = np.arange(market.n_prices) if seat == self._seat else meant[:, seat, None]
            if market.stage.takes_turns:
                moves = may_move(market.stage, turn[:, None], seat)
                chosen = np.where(moves, chosen, batch.histories[:, -1, seat, None])
            posted.append(chosen)
        if self._plain:
            profits = _spot_profits(market)[(*posted, self._seat)]
            next_holder = np.zeros((1, 1, 1), np.int64)
        else:
            profiles = np.stack(np.broadcast_arrays(*posted), axis=2)
            all_profits, holders = try_profiles(batch, np.arange(batch.size), profiles)
            profits, next_holder = all_profits[:, :, self._seat], holders - NOBODY
            trial = batch.copies(np.repeat(np.arange(batch.size), market.n_prices))
            stood = trial.step(np.concatenate(profiles), np.zeros(trial.size)).posted
            posted = list(stood.T.reshape(len(seats), batch.size, -1))

        following = (turn[:, None, None] + 1) % self._turns * self._shape[1] + next_holder
        for seat, tracks in enumerate(self._tracks):
            next_ids = tracks.following(ids[seat][:, None], posted[seat])
            following = following * tracks.count + next_ids[:, :, None]
        return Choices(meant, profits, following)

    def _meant(self, batch: Batch) -> np.ndarray:
        """Return what each seller would post in each market of a batch."""
        meant = np.zeros((batch.size, len(self._tracks)), np.int64)
        for seat, seller in enumerate(self._lineup.sellers):
            if seat != self._seat or not self._plain:
                asked = BatchSeller(seller, batch, seat)
                asked.restart(np.arange(batch.size), np.random.default_rng(0))
                meant[:, seat] = asked.post()
        return meant

    def values_of(self, rule: np.ndarray, discount: float) -> np.ndarray:
        """Each state's discounted profit, if the seller posts `rule[state]` for ever."""
        states = np.arange(len(rule))
        profits = self.choices.profits[states, rule]
        following = self.choices.following[states, rule]
        values, weight = profits, discount
        if self.ties == 1:  # play is certain, so each pass can double the periods that are counted
            later = following.ravel()
            while weight > PRECISION:
                values = values + weight * values.take(later)
                later, weight = later.take(later), weight**2
            return values
        while weight > PRECISION:
            values = profits + discount * values[following].mean(axis=1)
            weight *= discount
        return values

    def best_rule(self, discount: float) -> np.ndarray:
        """The best price index in each state, by policy iteration on Bellman's equation.

        V(s) = max over p of [ profit(s, p) + discount * E V(next state) ]
        """
        profits, following = self.choices.profits, self.choices.following
        states, rule = np.arange(len(profits)), profits.argmax(axis=1)
        rounding = 1e-10 * np.abs(profits).max() / (1 - discount)
        while True:
            worth = (discount / self.ties * self.values_of(rule, discount)).take(following)
            worth = worth[:, :, 0] if self.ties == 1 else worth.sum(axis=2)
            worth += profits
            best = worth.argmax(axis=1)
            better = worth[states, best] > worth[states, rule] + rounding
            if not better.any():
                return rule
            rule = np.where(better, best, rule)
