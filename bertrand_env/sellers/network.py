"""A neural network as an ONNX graph, which is checked when it is opened and runs without torch.

The graph's first input is a batch of observations. Any further inputs are a recurrent state, which
starts at zero; its last outputs are then the next state, in the same order. Its first output holds
a score for each action, an action's id, or a continuous action. An output named "std" or "log_std"
is the spread of a normal distribution around that action. With the metadata `squash = "tanh"`, a
continuous action goes through tanh after it is drawn, as in SAC. Other outputs are ignored.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple, Self

import numpy as np

from bertrand_env.files import DamagedFile
from bertrand_env.settings import InputError, in_bytes

MAX_NETWORK_BYTES = 100 * 10**6
"""The most that a graph may take, and any one array that it computes for one market."""

RANDOM_OPERATORS = ("Random", "Multinomial", "Bernoulli")
DTYPES = {"tensor(float)": np.float32, "tensor(double)": np.float64}
DTYPES |= {"tensor(int64)": np.int64, "tensor(int32)": np.int32}  # type: ignore[dict-item]


class Answer(NamedTuple):
    """What a network says for a batch: its `first` output, any `std`, and its next `state`."""

    first: np.ndarray
    std: np.ndarray | None
    state: np.ndarray


class _Input(NamedTuple):
    """One input of a graph. `shape` has -1 on the axis of the batch, if its size is free."""

    name: str
    dtype: Any
    shape: tuple[int, ...]

    @property
    def size(self) -> int:
        """How many numbers it holds for one market."""
        return abs(math.prod(self.shape))

    def from_rows(self, rows: np.ndarray) -> np.ndarray:
        """Turn a row for each market into this input's shape."""
        rows = rows.astype(self.dtype, copy=False)
        if -1 not in self.shape[1:]:
            return rows.reshape(self.shape)
        others = [length for length in self.shape if length != -1]
        return np.moveaxis(rows.reshape(-1, *others), 0, self.shape.index(-1))

    def to_rows(self, array: np.ndarray) -> np.ndarray:
        """Turn an array of this input's shape into a row for each market."""
        axis = self.shape.index(-1) if -1 in self.shape else 0
        return np.moveaxis(array, axis, 0).reshape(-1, self.size)


class Network:
    """An ONNX graph, ready to answer for many markets at once. It never changes.

    Attributes:
        graph: The bytes of the ONNX file.
        input_size: How many numbers one observation holds.
        state_size: How many numbers its recurrent state holds for one market; 0 if it has none.
        squashed: Whether its continuous action goes through tanh.
    """

    def __init__(self, graph: bytes) -> None:
        self.graph = graph
        self._session = _checked_session(graph)
        self._inputs = [_input_of(each) for each in self._session.get_inputs()]
        self._outputs = [each.name for each in self._session.get_outputs()]
        if not 0 < len(self._inputs) <= len(self._outputs):
            raise InputError(
                "a network takes a batch of observations and returns its actions. Each further "
                "input is a recurrent state, and needs an output of its own at the end. This one "
                f"has the inputs {[each.name for each in self._inputs]} and outputs {self._outputs}"
            )
        self.input_size = self._inputs[0].size
        self.state_size = sum(each.size for each in self._inputs[1:])
        self.squashed = self._session.get_modelmeta().custom_metadata_map.get("squash") == "tanh"
        self._takes_batches = all(-1 in each.shape for each in self._inputs)

    def __reduce__(self) -> tuple[type, tuple[bytes]]:
        return Network, (self.graph,)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self

    def initial_state(self, markets: int) -> np.ndarray:
        """Return the recurrent state at the start of an episode, with a row for each market."""
        return np.zeros((markets, self.state_size), np.float32)

    def run(self, observations: np.ndarray, state: np.ndarray) -> Answer:
        """Answer for a batch. Both arguments, and each part of the answer, have a row a market."""
        markets = len(observations)
        if markets > 1 and not self._takes_batches:
            answers = [self.run(observations[m : m + 1], state[m : m + 1]) for m in range(markets)]
            columns = zip(*answers, strict=True)
            parts: Any = [None if each[0] is None else np.concatenate(each) for each in columns]
            return Answer(*parts)
        seen, *states = self._inputs
        feed, used = {seen.name: seen.from_rows(observations)}, 0
        for each in states:
            feed[each.name] = each.from_rows(state[:, used : used + each.size])
            used += each.size
        try:
            outputs = self._session.run(self._outputs, feed)
            first = outputs[0].reshape(markets, -1)
            if states:
                rows = map(_Input.to_rows, states, outputs[-len(states) :])
                state = np.concatenate(list(rows), axis=1).reshape(state.shape)
        except Exception as error:  # ONNX Runtime's errors share no base class
            raise InputError(
                f"the network cannot answer for a batch of {markets}: {error}"
            ) from None
        named = dict(zip(self._outputs, outputs, strict=True))
        std = np.exp(named["log_std"]) if "log_std" in named else named.get("std")
        return Answer(first, None if std is None else np.resize(std, (markets, 1)), state)


def _input_of(declared: Any) -> _Input:
    shape = tuple(length if isinstance(length, int) else -1 for length in declared.shape)
    if declared.type not in DTYPES or shape.count(-1) > 1:
        raise InputError(
            f"the network's input {declared.name!r} is a {declared.type} of shape "
            f"{declared.shape}. It must hold numbers, and only its batch size may be left free"
        )
    return _Input(declared.name, DTYPES[declared.type], shape)


def _checked_session(graph: bytes) -> Any:
    """Open a graph in ONNX Runtime, on one thread, unless it is unfit to be a seller."""
    import onnx
    import onnxruntime

    check_network_size(len(graph))
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.log_severity_level = 4  # its errors are raised, so it need not print them too
    onnxruntime.disable_telemetry_events()
    try:
        model = onnx.load_model_from_string(graph)
        for part in _parts_of(model):
            _check_part(part)
        shapes = onnx.shape_inference.infer_shapes(model, data_prop=True).graph
        for array in (*shapes.input, *shapes.value_info, *shapes.output):
            lengths = [max(axis.dim_value, 1) for axis in array.type.tensor_type.shape.dim]
            check_network_size(4 * math.prod(lengths))
        return onnxruntime.InferenceSession(graph, options, ["CPUExecutionProvider"])
    except InputError:
        raise
    except Exception as error:  # protobuf, ONNX and its runtime each have errors of their own
        raise DamagedFile(
            f"the network is not a whole ONNX graph ({error}); export or copy it again"
        ) from None


def check_network_size(size: int) -> None:
    """Refuse a graph, or an array inside one, of so many bytes."""
    if size > MAX_NETWORK_BYTES:
        raise InputError(
            f"the network needs {in_bytes(size)}, and the limit is {in_bytes(MAX_NETWORK_BYTES)}. "
            "Export the actor alone, or play the model from a subclass of bertrand_env.Seller"
        )


def _parts_of(message: Any) -> Iterator[Any]:
    """Yield a protobuf message and every message inside it, at any depth."""
    yield message
    for field, value in message.ListFields():
        if field.message_type is not None:
            for each in [value] if hasattr(value, "ListFields") else value:
                yield from _parts_of(each)


def _check_part(part: Any) -> None:
    operator = getattr(part, "op_type", "")
    if getattr(part, "external_data", None) or getattr(part, "data_location", 0):
        raise InputError(
            "the network keeps its weights in other files, which are never read. Export it as one "
            "file; torch.onnx.export does so with external_data=False"
        )
    if operator.startswith(RANDOM_OPERATORS):
        raise InputError(
            f"the network draws random numbers of its own ({operator}), so a seed would not "
            "repeat its play. Export its logits, or its mean and an output named 'std', and pass "
            "stochastic=True to as_policy"
        )
    if operator == "Loop":
        raise InputError(
            "the network holds a Loop, which need never end. Export one period's step, with any "
            "recurrent state as further inputs and outputs"
        )
