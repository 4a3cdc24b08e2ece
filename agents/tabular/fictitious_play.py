"""The competitive stage-game learner of the paper's last appendix."""

import numpy as np

from bertrand_env import Market, Seller
from bertrand_env.market.replies import profits_by_price
from bertrand_env.rules.arrays import History
from bertrand_env.sellers.base import Traits
from bertrand_env.settings import check_float


class FictitiousPlay(Seller):
    """Best-responds to the rival prices seen this episode; explores with probability `epsilon`."""

    def __init__(self, epsilon: float = 0.05) -> None:
        self.epsilon = check_float("epsilon", epsilon, 0, 1)

    @property
    def traits(self) -> Traits:
        """It learns as it plays."""
        return super().traits._replace(learns=True)

    def reset(self, market: Market, seat: int, rng: np.random.Generator) -> None:
        super().reset(market, seat, rng)
        self._earned = np.zeros(market.n_prices)  # what each price would have earned so far
        self._profits: dict[tuple[int, ...], np.ndarray] = {}

    def probabilities(self, history: History, holder: int) -> np.ndarray:
        market, seat = self.market, self.seat
        rivals = tuple(index for i, index in enumerate(history[-1]) if i != seat)
        if rivals not in self._profits:
            last = [market.prices[index] for index in history[-1]]
            self._profits[rivals] = np.array(profits_by_price(market, last, seat))
        self._earned += self._profits[rivals]
        probabilities = np.full(market.n_prices, self.epsilon / market.n_prices)
        probabilities[self._earned.argmax()] += 1 - self.epsilon
        return probabilities
