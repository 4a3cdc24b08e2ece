"""What `as_policy` needs of a model, and the two kinds that need no torch: functions and ONNX."""

import inspect
import os
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from bertrand_env import InputError, Market, View
from bertrand_env.files import as_path
from bertrand_env.rules.strategic import HISTORY
from bertrand_env.sellers.network import Answer, Network, check_network_size
from bertrand_env.sellers.network_seller import check_network, observation_size

BATCH = 512
GIVEN = {
    "index": "a state id",
    "onehot": "a one-hot array; observation='index' gives a state id, and 'vector' the prices",
    "vector": "a vector of prices",
}


class Model(NamedTuple):
    """A user's model, whatever library it came from.

    Attributes:
        answer: From a batch of observations to a row of scores, or an action, for each.
        network: Makes the network that stands for it.
        gives_values: Whether its scores are worth keeping as Q-values.
        recurrent: Whether it carries a state from one period to the next.
    """

    answer: Callable[[np.ndarray], np.ndarray]
    network: Callable[[], Network]
    gives_values: bool = True
    recurrent: bool = False


def ask_twice(model: Model, encode: Callable[[np.ndarray], np.ndarray], count: int) -> np.ndarray:
    """Return a model's answers to the observations `encode(0)` to `encode(count - 1)`.

    They are asked for in two orders, since hidden memory or randomness makes the answers differ.
    """

    def in_order(numbers: np.ndarray) -> np.ndarray:
        batches = np.array_split(numbers, 1 + count // BATCH)
        return np.concatenate([model.answer(encode(batch)) for batch in batches])

    upwards, downwards = in_order(np.arange(count)), in_order(np.arange(count - 1, -1, -1))
    if upwards.dtype.kind not in "fiu":
        raise InputError(f"the model must return numbers; got {upwards.dtype}")
    if not np.allclose(upwards, downwards[::-1], rtol=1e-4, atol=1e-5, equal_nan=True):
        raise InputError(
            "the model gave two answers for one observation, so it hides memory or random draws. "
            "Return its distribution and pass stochastic=True; make a recurrent module return "
            "(output, state); or subclass bertrand_env.Seller, which can be examined too"
        )
    return upwards


def sample_observations(view: View, market: Market, count: int) -> np.ndarray:
    """Return the observations of so many random histories, the same ones every time."""
    shape = (count, HISTORY, market.n_sellers)
    histories = np.random.default_rng(0).integers(market.n_prices, size=shape)
    return np.array([view.encode(market, each, 0, period=t) for t, each in enumerate(histories)])


def is_onnx(source: object) -> bool:
    """Whether `source` is the path of an ONNX file, its bytes, or an `onnx.ModelProto`."""
    return isinstance(source, str | os.PathLike | bytes) or hasattr(source, "SerializeToString")


def onnx_model(source: Any, view: View, market: Market, stochastic: bool) -> Model:
    """Open an ONNX graph, and refuse it if it does not fit the view."""
    if isinstance(source, str | os.PathLike):
        path = as_path("model", source)
        if path.suffix.lower() != ".onnx" or not path.is_file():
            raise InputError(
                f"{path} is not an .onnx file. Load a model of any other format with its own "
                "library, as in SAC.load(path), and pass the model"
            )
        check_network_size(path.stat().st_size)
        source = path.read_bytes()
    network = Network(source if isinstance(source, bytes) else source.SerializeToString())
    check_network(network, view, market, stochastic)

    def answer(observations: np.ndarray) -> np.ndarray:
        return network.run(observations, network.initial_state(len(observations))).first

    return Model(answer, lambda: network, recurrent=network.state_size > 0)


def function_model(function: Callable[[Any], Any], view: View, market: Market) -> Model:
    """Wrap a function of one observation."""
    try:
        inspect.signature(function).bind(0)
    except TypeError:
        raise InputError(
            "the function must take one argument, the observation. make_seller takes a function "
            "of (history, seat)"
        ) from None
    network = FunctionNetwork(function, view, market)
    return Model(network.answer, lambda: network)


class FunctionNetwork(Network):
    """A Python function in a network's place. It plays like one, but no file can hold it."""

    def __init__(self, function: Callable[[Any], Any], view: View, market: Market) -> None:
        self._function, self._view, self._market = function, view, market
        self.input_size = observation_size(view, market)
        self.state_size, self.squashed = 0, False

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return FunctionNetwork, (self._function, self._view, self._market)

    @property
    def graph(self) -> bytes:  # type: ignore[override]
        """Refuse, since a function has no graph."""
        raise InputError(
            "a policy file cannot hold a Python function. Keep the policy in memory, or give "
            "as_policy the model as a torch module or an ONNX file"
        )

    def answer(self, observations: np.ndarray) -> np.ndarray:
        """Call the function on each observation."""
        form = self._view.observation
        each = observations.astype(int).ravel().tolist() if form == "index" else observations
        try:
            return np.array([self._function(observation) for observation in each])
        except (LookupError, TypeError, ValueError) as error:
            raise InputError(f"the function raised {error!r}. It is given {GIVEN[form]}") from error

    def run(self, observations: np.ndarray, state: np.ndarray) -> Answer:
        return Answer(self.answer(observations).reshape(len(observations), -1), None, state)
