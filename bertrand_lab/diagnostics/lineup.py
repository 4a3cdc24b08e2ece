"""Sellers seated in a market, and the one way in which every diagnostic plays them."""

import copy
import functools
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from bertrand_env import InputError, Market, Policy, Seller
from bertrand_env.files import PathLike
from bertrand_env.market.market import has_real_prices
from bertrand_env.market.view import flat_history
from bertrand_env.mechanisms import Mechanism
from bertrand_env.mechanisms.base import has_price_rule
from bertrand_env.randomness import streams
from bertrand_env.rules.strategic import HISTORY
from bertrand_env.rules.timing import next_turn
from bertrand_env.sellers.catalogue import home_markets, load_seller, make_seller
from bertrand_env.sellers.real_prices import RealPriceSeller, algorithms_in
from bertrand_env.settings import check_int, check_type
from bertrand_env.simulation.batch import Outcomes
from bertrand_env.simulation.game import Game
from bertrand_env.simulation.simulation import Simulation

DISCOUNT = 0.95
WARM_UP, FEWEST_ROUNDS = 200, 20
MAX_PERIODS = 100_000
PAPERS = Market()
HIGH_STARTS = range(9, 13)


def _home_market(loaded: Sequence[Policy | Seller | str]) -> Market:
    """The market in which these sellers were trained, or the paper's if none of them was."""
    homes = home_markets(loaded)
    if len(homes) > 1:
        raise InputError("these sellers were trained in different markets; say which with market=")
    return homes.pop() if homes else Market()


def index_between(market: Market, share: float) -> int:
    """The grid index nearest to this share of the way from the Nash to the monopoly price."""
    nash, monopoly = market.nash.realized_price, market.monopoly.realized_price
    return market.nearest_index(nash + share * (monopoly - nash))


def _high_index(market: Market, papers_index: int) -> int:
    if market.demand == PAPERS.demand and not has_real_prices(market):
        return round(papers_index * (market.n_prices - 1) / (PAPERS.n_prices - 1))
    nash, monopoly = PAPERS.nash.realized_price, PAPERS.monopoly.realized_price
    return index_between(market, (PAPERS.prices[papers_index] - nash) / (monopoly - nash))


def _allowed(market: Market, index: int) -> int:
    """Return the index that stands if play opens with every seller at `index`."""
    return min(Game(market, flat_history(market, index)).history[-1])


def warm_up_market(market: Market) -> Market:
    """Return the market with no mechanism, unless that is a rule on prices, which always holds."""
    return market if has_price_rule(market.mechanism) else market.with_mechanism(None)


def _own_seed(policy: Policy | None) -> int:
    """The seed that a policy was trained with, or 0 if it records none."""
    seed = policy.run.get("seed") if policy else None
    return seed if type(seed) is int and seed >= 0 else 0


class Lineup:
    """Sellers in their seats in one market. Every diagnostic takes one.

    Args:
        sellers: A policy or its file; a list with anything that `make_seller` takes for each
            seat; one such seller, which then plays copies of itself; or another lineup.
        market: Where they play. By default, the market in which they were trained, or else the
            paper's.
        seed: Drives ties and stochastic sellers; every play of as many paths gets the same draws.
            The default, 0, stands for a trained policy's own seed, so that the runs of a study
            do not all share one sequence of lucky and unlucky ties.

    Attributes:
        policy: The policy that the sellers came from, or None.
        sellers: The `Seller` in each seat.
        seats: The seats' numbers.
        prices: The price of each grid index, as an array.
        is_plain: Whether the market has no mechanism.
        round_length: The periods after which turns, the mechanism's clock and the sellers' clocks
            all repeat. It is 1 in the paper's market.
    """

    def __init__(self, sellers: object, market: Market | None = None, seed: int = 0) -> None:
        market = None if market is None else check_type("market", market, Market)
        seed = check_int("seed", seed)
        self.policy: Policy | None = None
        if isinstance(sellers, Lineup):
            self.policy = sellers.policy
            market, seed = market or sellers.market, seed or sellers.seed
            sellers = sellers.sellers
        if isinstance(sellers, list | tuple):
            sources = [load_seller(each) for each in sellers]
            market = market or _home_market(sources)
        else:
            source = load_seller(sellers)
            market = market or _home_market([source])
            if isinstance(source, Policy):
                self.policy = source
                sources = list(source.sellers())
            else:
                sources = [source] * market.n_sellers
        if len(sources) != market.n_sellers:
            raise InputError(f"the market has {market.n_sellers} seats; got {len(sources)} sellers")
        self.market: Market = market
        self.seed: int = seed or _own_seed(self.policy)
        self.sellers: list[Seller] = [
            make_seller(each, market, seat) for seat, each in enumerate(sources)
        ]
        self.seats = range(market.n_sellers)
        self.prices = np.array(market.prices)
        self.is_plain = type(market.mechanism) is Mechanism
        clocks = [seller.traits.clock for seller in self.sellers]
        self.round_length: int = math.lcm(market.round_length, *clocks)

    @property
    def algorithms(self) -> list[RealPriceSeller]:
        """The algorithms in real prices among the sellers, or inside them."""
        return [each for seller in self.sellers for each in algorithms_in(seller)]

    def first_turn(self, seat: int) -> int:
        """The first period in which the seller in `seat` may change its price."""
        return int(next_turn(self.market.stage, 0, seat))

    def redrawn(self) -> "Lineup":
        """The same sellers with other random draws."""
        twin = copy.copy(self)
        twin.seed = (self.seed + 2**62) % 2**63
        return twin

    def play(
        self,
        starts: Sequence[ArrayLike] | np.ndarray,
        periods: int,
        forced: np.ndarray | None = None,
        market: Market | None = None,
        first_movers: ArrayLike = 0,
    ) -> Outcomes:
        """Play one path from each starting history. Every seller is reset first.

        Args:
            starts: For each path, eight periods of everyone's price indices.
            periods: How long to play.
            forced: Price indices for the first periods, with axes period, path and seller. They
                override the sellers' choices wherever they are not -1. A forced seller is still
                asked, so one with memory sees every period. Off its turn, its price stands.
            market: Another market on the same grid to play in, such as one with no mechanism.
            first_movers: The number of each path's first period. Under alternating moves, that is
                the seat that moves first.

        Returns:
            Arrays of what happened, with axes period, path and seller. Under demand shocks, sales
            and profits are their expected values at the prices posted.
        """
        periods = check_int("periods", periods, 1, MAX_PERIODS)
        return start_paths(self, np.asarray(starts), market, first_movers).play(periods, forced)

    @functools.cached_property
    def warm_up(self) -> np.ndarray:
        """The indices of about 200 periods in `warm_up_market`, from the midpoint history.

        A learner that was never reset starts instead from where its training ended.
        """
        origin = np.array(flat_history(self.market))
        if self.policy and self.policy.last_history is not None:
            origin = self.policy.last_history.clip(0, self.market.n_prices - 1)
        name = "for diagnostics, the periods after which all turns and clocks repeat"
        length = check_int(name, self.round_length, 1, MAX_PERIODS // FEWEST_ROUNDS)
        whole_rounds = max(WARM_UP // length, FEWEST_ROUNDS) * length
        return self.play([origin], whole_rounds, market=warm_up_market(self.market)).posted[:, 0]

    @property
    def reference_start(self) -> np.ndarray:
        """The history from which most diagnostics begin: the warm-up's last eight periods."""
        return self.warm_up[-HISTORY:]

    def high_indices(self, starts: Sequence[int] | None, lowest: int = 0) -> list[int]:
        """The paper's high starts, indices 9 to 12, or what stands for them in another market.

        An even grid under the paper's demand has them at the same places along its length. With
        real prices or another demand they are as far from the Nash price towards the monopoly
        price as the paper's are: 52%, 69%, 87% and 104% of the way. A start that a rule on prices
        forbids is replaced by the price that would stand.

        Args:
            starts: Price indices to check and use instead, or None.
            lowest: The lowest index allowed.
        """
        top = self.market.n_prices - 1
        if starts is None:
            highs = {max(_high_index(self.market, index), lowest) for index in HIGH_STARTS}
            return sorted({_allowed(self.market, index) for index in highs})
        if not isinstance(starts, list | tuple | range) or not starts:
            raise InputError(f"starts must list at least one price index; got {starts!r}")
        return [_allowed(self.market, check_int("each of starts", k, lowest, top)) for k in starts]


def start_paths(
    lineup: Lineup, starts: ArrayLike, market: Market | None = None, first_movers: ArrayLike = 0
) -> Simulation:
    """Return a simulation that is about to play. The arguments are those of `Lineup.play`."""
    histories, sellers = np.asarray(starts), dict(enumerate(lineup.sellers))
    rngs = streams(lineup.seed)
    simulation = Simulation(market or lineup.market, len(histories), sellers, rngs, expected=True)
    simulation.restart(np.arange(len(histories)), histories, first_movers)
    return simulation


Sellers = Lineup | Policy | Seller | PathLike | Sequence[object]
"""What every diagnostic takes: a lineup, or whatever one is made from."""


def as_lineup(sellers: Sellers) -> Lineup:
    """A lineup as it is, and anything else in its default market."""
    return sellers if isinstance(sellers, Lineup) else Lineup(sellers)


def discounted(values: np.ndarray, discount: float = DISCOUNT) -> np.ndarray:
    """The sum over the first axis of discount^t times `values`."""
    return np.tensordot(discount ** np.arange(len(values)), values, axes=1)
