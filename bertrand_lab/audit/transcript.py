"""What an auditor is given: a seller's price distributions, prices and demand; and recording it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bertrand_env import InputError, Market, Seller
from bertrand_env.market.view import flat_history
from bertrand_env.mechanisms.base import has_price_rule
from bertrand_env.randomness import streams
from bertrand_env.rules.arrays import History
from bertrand_env.rules.demand import sell_committed
from bertrand_env.rules.stage import empty_sales
from bertrand_env.sellers.base import Wrapper, checked_probabilities, pick
from bertrand_env.settings import check_int
from bertrand_env.simulation.game import Game
from bertrand_lab.diagnostics import Lineup

MAX_PRICES = 2000
LEAST_PROBABILITY = 1e-100  # the square of its inverse must fit a float
WHY_PROBABILITIES = (
    "The audit estimates what other prices would have earned by weighting each round by one over "
    "the probability of its price; prices and demand alone cannot tell that."
)

MAX_ROUNDS = 5_000_000


class BadRound(InputError):
    """A transcript's round `index`, from 0, is impossible."""

    def __init__(self, index: int, problem: str) -> None:
        super().__init__(f"round {index + 1}: {problem}")
        self.index, self.problem = index, problem


def supported(probabilities: np.ndarray) -> np.ndarray:
    """Which prices could have been drawn. Every part of the audit asks this one function."""
    return probabilities > LEAST_PROBABILITY


def check_auditable(market: Market, n_prices: int) -> None:
    """Refuse a market, or a number of prices, for which the audit has no meaning."""
    if market.stage.takes_turns:
        raise InputError(
            "the audit judges a price by the one round in which it is posted, and here "
            "a price stands for longer; use timing='simultaneous' and moves_every=1"
        )
    if has_price_rule(market.mechanism):
        raise InputError(
            "the audit compares a price with every other that the seller could have posted, and "
            f"the mechanism {market.mechanism.name!r} forbids some; leave it out"
        )
    if n_prices > MAX_PRICES:
        raise InputError(
            f"the audit weighs every price against every other, so it takes at most "
            f"{MAX_PRICES:,} prices; got {n_prices:,}. Use a coarser grid"
        )


def whole_market(market: Market) -> float:
    """The quantity of which a transcript's demand is a share.

    It is the most that a seller could sell, alone and at the lowest price, but at least 1.
    """
    most = 1.0
    for shock in range(len(market.demand_shocks)):
        sales = empty_sales(market.n_sellers)
        sales.shock[0] = shock
        sell_committed(market.stage, sales, 1.0, 0, market.prices[0])
        most = max(most, sales.quantity[0])
    return most


@dataclass(frozen=True, eq=False)
class Transcript:
    """One seller's log of T rounds, over k prices.

    Attributes:
        prices: The k prices that it could post, rising.
        probabilities: Its probability of each price in each round, of shape (T, k).
        posted: The index in `prices` that it drew in each round.
        demand: What it sold in each round, as a share of the market.
    """

    prices: np.ndarray
    probabilities: np.ndarray
    posted: np.ndarray
    demand: np.ndarray

    def __post_init__(self) -> None:
        try:
            for name in ("prices", "probabilities", "demand"):
                object.__setattr__(self, name, np.asarray(getattr(self, name), float))
            indices = np.asarray(self.posted).astype(np.intp, casting="same_kind")
            object.__setattr__(self, "posted", indices)
        except (TypeError, ValueError) as error:
            raise InputError(
                f"a transcript holds arrays of numbers, and posted of indices: {error}"
            ) from None
        self._check_shapes()
        self._check_rounds()

    def _check_shapes(self) -> None:
        prices = self.prices
        listed = prices.ndim == 1 and len(prices) >= 2 and np.isfinite(prices).all()
        if not listed or (np.diff(prices) <= 0).any():
            raise InputError(f"prices must be two or more distinct, rising numbers; got {prices}")
        rounds = self.posted.size
        shapes = (self.probabilities.shape, self.posted.shape, self.demand.shape)
        if rounds == 0 or shapes != ((rounds, len(prices)), (rounds,), (rounds,)):
            raise InputError(
                f"a transcript needs one or more rounds, each with {len(prices)} probabilities, "
                f"a price and a demand; got {shapes[0]}, {shapes[1]} and {shapes[2]}"
            )

    def _check_rounds(self) -> None:
        probabilities, posted, demand = self.probabilities, self.posted, self.demand
        on_the_list = (posted >= 0) & (posted < len(self.prices))
        _require(on_the_list, "the price is not one of the listed prices")
        _require((demand >= 0) & (demand <= 1), "demand must be a share of the market, from 0 to 1")
        sums_to_one = np.abs(probabilities.sum(axis=1) - 1) <= 0.01
        none_negative = (probabilities >= 0).all(axis=1)
        _require(sums_to_one & none_negative, "probabilities must be >= 0 and sum to 1")
        drawn = probabilities[np.arange(len(posted)), posted]
        _require(supported(drawn), "the posted price has probability 0; save more decimals")


def _require(good: np.ndarray, problem: str) -> None:
    if not good.all():
        raise BadRound(int(good.argmin()), problem)


class _Logged(Wrapper):
    """A seller that writes the probabilities behind each price into the next row of `log`."""

    def __init__(self, seller: Seller, log: np.ndarray) -> None:
        super().__init__(seller)
        self._rows = iter(log)

    def post(self, history: History, holder: int) -> int:
        row = next(self._rows)
        reported = checked_probabilities(self.seller, self.market, history, holder)
        if reported is None:
            return super().post(history, holder)
        row[:] = reported
        return pick(reported, self.rng.random())


def record(
    sellers: Sequence[object] = ("fictitious_play", "fictitious_play"),
    rounds: int = 5000,
    market: Market | None = None,
    seed: int = 1,
) -> dict[str, Transcript]:
    """Let sellers play, and log each one that reports its probabilities.

    Args:
        sellers: For each seat, anything that `make_seller` takes. Wrap a seller in `Exploring`
            to give it probabilities.
        rounds: How many periods to play.
        market: By default the paper's, with no mechanism.
        seed: For the sellers' draws and the market's.

    Returns:
        The transcripts, under the names "seller_0", "seller_1" and so on. Where a seller can sell
        more than one unit, demand is a share of the most that it can sell.
    """
    import registry  # noqa: F401  # it adds fictitious play to the sellers' catalogue

    lineup = Lineup(sellers, Market().with_mechanism(None) if market is None else market)
    market = lineup.market
    check_auditable(market, market.n_prices)
    rounds = check_int("rounds", rounds, 1, MAX_ROUNDS)
    check_int("rounds times prices", rounds * market.n_prices, 1, 15 * MAX_ROUNDS)

    probabilities = np.zeros((market.n_sellers, rounds, market.n_prices))
    posted = np.zeros((market.n_sellers, rounds), int)
    demand = np.zeros((market.n_sellers, rounds))
    seated = {seat: _Logged(lineup.sellers[seat], probabilities[seat]) for seat in lineup.seats}
    game = Game(market, flat_history(market), seated, streams(seed))
    game.reset_sellers()
    for t in range(rounds):
        outcome, _ = game.trade(game.ask())
        posted[:, t], demand[:, t] = outcome.posted, outcome.quantities

    logged = [seat for seat in lineup.seats if probabilities[seat].any()]
    if not logged:
        raise InputError(
            f"no seller reports probabilities; wrap one in Exploring. {WHY_PROBABILITIES}"
        )
    shares = demand / whole_market(market)
    shares[np.isclose(shares, 1, rtol=0, atol=1e-9)] = 1.0  # rounding must not push one over
    return {
        f"seller_{seat}": Transcript(lineup.prices, probabilities[seat], posted[seat], shares[seat])
        for seat in logged
    }
