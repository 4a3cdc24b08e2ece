"""A seller that plays from a neural network, in one market or in many at once."""

import numpy as np

from bertrand_env.market.encoding import scaled_prices
from bertrand_env.market.market import Market
from bertrand_env.market.view import View, bind, clock_of
from bertrand_env.rules.arrays import History
from bertrand_env.rules.timing import may_move
from bertrand_env.sellers.base import Seller, Traits, overrides
from bertrand_env.sellers.network import Answer, Network
from bertrand_env.sellers.table import check_grid
from bertrand_env.settings import InputError


class NetworkSeller(Seller):
    """One seat of a `Policy` that is too large for a table, or is recurrent or continuous.

    Args:
        network: Its graph.
        view: What it observes, and how it acts.
        trained_in: The market in which it learned.
        stochastic: Whether it draws from the network's distribution, or takes its likeliest action.
    """

    def __init__(self, network: Network, view: View, trained_in: Market, stochastic: bool) -> None:
        self.network, self.view = network, view
        self.trained_in, self.stochastic = trained_in, stochastic

    @property
    def traits(self) -> Traits:
        traits = super().traits._replace(trained_in=self.trained_in, clock=clock_of(self.view))
        if overrides(self, NetworkSeller, "post", "probabilities", "reset", "record_sales"):
            return traits
        recurrent = self.network.state_size > 0
        return traits._replace(
            random=self.stochastic, remembers=recurrent, view=self.view, network=self
        )

    def reset(self, market: Market, seat: int, rng: np.random.Generator) -> None:
        super().reset(market, seat, rng)
        if market is not self.trained_in:
            check_grid(self.view, self.trained_in, market)
        self._bound = bind(self.view, market, seat)
        check_inputs(self.network, self.view, market)
        self._state, self._period = self.network.initial_state(1), 0

    def set_period(self, period: int) -> None:
        self._period = period

    def post(self, history: History, holder: int) -> int:
        (action,) = self._actions(self._ask_once(history, holder))
        return self._bound.decode(action, history)

    def probabilities(self, history: History, holder: int) -> np.ndarray:
        answer, n_prices = self._ask_once(history, holder), self.market.n_prices
        if not self.stochastic:
            index = self._bound.decode(self._actions(answer)[0], history)
            return (np.arange(n_prices) == index).astype(float)
        if self.view.is_continuous:
            return self._normal_on_grid(answer)
        (row,) = as_probabilities(answer.first.astype(float))
        indices = [self._bound.decode(action, history) for action in range(len(row))]
        return np.bincount(indices, row / row.sum(), n_prices)

    def post_batch(
        self, histories: np.ndarray, holders: np.ndarray, periods: np.ndarray, state: np.ndarray
    ) -> np.ndarray:
        """Return its next price index in each market, and move each row of `state` on."""
        answer = self._ask(self._bound.encode_batch(histories, holders, periods), periods, state)
        return self._bound.decode_batch(self._actions(answer), histories)

    def _ask_once(self, history: History, holder: int) -> Answer:
        observation = np.asarray(self._bound.encode(history, holder, self._period))
        answer = self._ask(observation[None], np.array([self._period]), self._state)
        self._period += 1
        return answer

    def _ask(self, observations: np.ndarray, periods: np.ndarray, state: np.ndarray) -> Answer:
        """Run the network. As in training, its state moves on only when the seller may move."""
        answer = self.network.run(observations, state)
        if np.isnan(answer.first).any():
            raise InputError("the network's answer holds NaN. Its training may have diverged")
        if self.network.state_size:
            moves = may_move(self.market.stage, periods, self.seat)
            state[moves] = answer.state[moves]
        return answer

    def _actions(self, answer: Answer) -> np.ndarray:
        """Return an element of the action space for each market."""
        first = answer.first
        if self.view.is_continuous:
            if self.stochastic and answer.std is not None:
                first = first + answer.std * self.rng.standard_normal(first.shape)
            return np.tanh(first) if self.network.squashed else first
        if first.shape[1] == 1:
            return first[:, 0]
        if not self.stochastic:
            return first.argmax(axis=1)
        totals = as_probabilities(first).cumsum(axis=1)
        draws = self.rng.random((len(first), 1)) * totals[:, -1:]
        return np.asarray((totals <= draws).sum(axis=1))

    def _normal_on_grid(self, answer: Answer) -> np.ndarray:
        """Return the probability with which a drawn action is nearest to each grid price."""
        from scipy.special import ndtr

        assert answer.std is not None
        scaled = scaled_prices(self.market).astype(float)
        halfway = (scaled[1:] + scaled[:-1]) / 2
        edges = np.arctanh(halfway) if self.network.squashed else halfway
        below = ndtr((edges - answer.first.item()) / max(answer.std.item(), 1e-12))
        return np.diff(below, prepend=0.0, append=1.0)


def as_probabilities(outputs: np.ndarray) -> np.ndarray:
    """Return the softmax of each row, unless the rows are probabilities already."""
    if outputs.min() >= 0 and np.abs(outputs.sum(axis=-1) - 1).max() <= 1e-5:
        return outputs
    weights = np.exp(outputs - outputs.max(axis=-1, keepdims=True))
    return np.asarray(weights / weights.sum(axis=-1, keepdims=True))


def observation_size(view: View, market: Market) -> int:
    """Return how many numbers one observation holds. A state id is one."""
    return int(np.prod(view.observation_space(market).shape or 1))


def check_inputs(network: Network, view: View, market: Market) -> None:
    """Refuse a network whose observations are not of the size that this view has in `market`."""
    needed = observation_size(view, market)
    if network.input_size != needed:
        raise InputError(
            f"the network takes {network.input_size} numbers for one observation, but with "
            f"{market.n_sellers} sellers, observation={view.observation!r}, memory={view.memory} "
            f"and sees_clock={view.sees_clock} give {needed}; use the market and view that it was "
            "trained with"
        )


def check_network(network: Network, view: View, market: Market, stochastic: bool) -> None:
    """Try a network on two observations, and refuse it if it cannot play with this view."""
    check_inputs(network, view, market)
    observations = np.zeros((2, network.input_size), np.float32)
    first, std, _ = network.run(observations, network.initial_state(2))
    width, n_actions = first.shape[1], view.n_actions(market)
    if view.is_continuous:
        fits, expected = width == 1 and first.dtype.kind == "f", "one real number, from -1 to 1"
    else:
        fits = width == n_actions or (width == 1 and first.dtype.kind == "i")
        expected = f"a score for each of {n_actions} actions, or one action's integer id"
    if not fits:
        raise InputError(
            f"with actions={view.actions!r} a network must give {expected}; this one gives "
            f"{width} of type {first.dtype}. Use the view that it was trained with"
        )
    if np.isnan(first).any() or (std is not None and not (std >= 0).all()):
        raise InputError("the network's answer holds NaN. Its training may have diverged")
    if stochastic and (std is None if view.is_continuous else width == 1):
        raise InputError(
            "stochastic=True needs a distribution to draw from: logits, or a mean with an output "
            "named 'std' or 'log_std'. This network gives only an action, so leave stochastic out"
        )
