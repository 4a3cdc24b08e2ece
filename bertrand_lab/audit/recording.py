"""Playing sellers in order to write their transcripts."""

from collections.abc import Sequence

import numpy as np

from bertrand_env import InputError, Market, Seller
from bertrand_env.market.view import flat_history
from bertrand_env.randomness import streams
from bertrand_env.rules.arrays import History
from bertrand_env.sellers.base import Wrapper, checked_probabilities, pick
from bertrand_env.settings import check_int
from bertrand_env.simulation.game import Game
from bertrand_lab.audit.transcript import (
    WHY_PROBABILITIES,
    Transcript,
    check_auditable,
    whole_market,
)
from bertrand_lab.diagnostics import Lineup

MAX_ROUNDS = 5_000_000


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
