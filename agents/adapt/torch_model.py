"""A torch module as a model: calling it on observations, and exporting it to ONNX."""

import contextlib
import inspect
import io
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import torch
from torch import distributions, nn

from agents.adapt.model import Model, sample_observations
from agents.adapt.normaliser import Normaliser
from bertrand_env import InputError, Market, View
from bertrand_env.sellers.network import Network

State = tuple[torch.Tensor, ...]
Step = Callable[[torch.Tensor, State], tuple[Any, State]]
"""From observations and a recurrent state to an output and the next state. () is the first."""


class Actor(nn.Module):
    """The part of a model that chooses actions, with tensors alone as its inputs and outputs.

    Args:
        owner: The module that holds the weights.
        step: Runs it for one period. Its output is a tensor or a torch distribution.
        normaliser: What is done to observations first, if anything.
        squashed: Whether a continuous action goes through tanh after it is drawn.
    """

    def __init__(
        self, owner: nn.Module, step: Step, normaliser: Normaliser | None, squashed: bool = False
    ) -> None:
        super().__init__()
        self.owner, self.step, self.normaliser, self.squashed = owner, step, normaliser, squashed
        self.names: list[str] = []
        self.like = next(owner.parameters(), torch.zeros(1)).detach().new_zeros(0)

    def forward(self, observations: torch.Tensor, *state: torch.Tensor) -> State:
        """Return the outputs that `self.names` then lists, followed by the next state."""
        if self.normaliser is not None:
            mean, std = (torch.tensor(a, device=self.like.device) for a in self.normaliser[:2])
            limit = self.normaliser.limit
            observations = ((observations.double() - mean) / std).clamp(-limit, limit)
        if observations.is_floating_point():
            observations = observations.to(self.like.dtype)
        output, state = self.step(observations, state)
        named = self._named_outputs(output)
        self.names = list(named)
        return (*named.values(), *state)

    def _named_outputs(self, output: Any) -> dict[str, torch.Tensor]:
        if isinstance(output, torch.Tensor):
            return {"output": output}
        if isinstance(output, distributions.Categorical):
            return {"probabilities": output.probs}
        if isinstance(output, distributions.Normal):
            return {"mean": output.loc, "std": output.scale}
        transforms = [type(each) for each in getattr(output, "transforms", ())]
        if isinstance(output, distributions.Independent):
            return self._named_outputs(output.base_dist)
        if transforms == [distributions.TanhTransform]:
            self.squashed = True
            return self._named_outputs(output.base_dist)
        size = f" of {len(output)}" if isinstance(output, tuple) else ""
        raise TypeError(f"it returned a {type(output).__name__}{size}")


def module_actor(module: nn.Module, normaliser: Normaliser | None) -> Actor:
    """Wrap `module(observations)`, or a recurrent `module(observations, state)`.

    A recurrent module is given None at first, and returns its output and its next state. That is
    a tensor, or a tuple of them.
    """
    parameters = [*inspect.signature(module.forward).parameters.values()]
    takes_state = len(parameters) == 2 and parameters[1].kind is parameters[1].POSITIONAL_OR_KEYWORD
    needs_state = takes_state and parameters[1].default is parameters[1].empty

    def step(observations: torch.Tensor, state: State) -> tuple[Any, State]:
        given = state[0] if len(state) == 1 else state or None
        output = module(observations, given) if state or needs_state else module(observations)
        if not (takes_state and isinstance(output, tuple) and len(output) == 2):
            return output, ()
        return output[0], (output[1],) if torch.is_tensor(output[1]) else tuple(output[1])

    return Actor(module, step, normaliser)


def torch_model(actor: Actor, view: View, market: Market) -> Model:
    """Try an actor on this view's observations, and return it as a model."""
    observations = sample_observations(view, market, 3)
    outputs, fewer = _call(actor, view, observations), _call(actor, view, observations[:2])
    state = outputs[len(actor.names) :]
    batch_axes = [_batch_axis(*pair) for pair in zip(state, fewer[len(actor.names) :], strict=True)]
    if state and not np.allclose(
        _call(actor, view, observations, *map(np.zeros_like, state))[0], outputs[0], atol=1e-5
    ):
        raise InputError("a recurrent module must start from a state of zeros when given None")
    return Model(
        answer=lambda batch: _call(actor, view, batch)[0],
        network=lambda: _checked_export(actor, view, market, state, batch_axes),
        gives_values=actor.names == ["output"],
        recurrent=bool(state),
    )


@contextlib.contextmanager
def _evaluating(module: nn.Module) -> Iterator[None]:
    """Switch off dropout and gradients, and then leave each part in the mode that it had."""
    modes = {part: part.training for part in module.modules()}
    try:
        with torch.no_grad():
            module.eval()
            yield
    finally:
        for part, training in modes.items():
            part.training = training


def _as_tensors(actor: Actor, arrays: tuple[np.ndarray, ...]) -> State:
    observations, *state = (torch.as_tensor(array, device=actor.like.device) for array in arrays)
    return (observations, *(each.to(actor.like.dtype) for each in state))


def _call(actor: Actor, view: View, *inputs: np.ndarray) -> list[np.ndarray]:
    try:
        with _evaluating(actor):
            outputs = actor(*_as_tensors(actor, inputs))
    except Exception as error:  # each library's wrapper fails in a way of its own
        wanted = "a number from -1 to 1" if view.is_continuous else "a score for each action"
        raise InputError(
            f"{type(actor.owner).__name__} cannot take inputs of shape {inputs[0].shape}, which "
            f"is a batch with observation={view.observation!r}: {error}. A module must take that "
            f"one tensor, and return one tensor with {wanted}, or a Categorical or Normal "
            "distribution. A recurrent one takes (observations, state) and returns (output, "
            "state). If this is a library's wrapper, as TorchRL's actors and skrl's models are, "
            "pass the network inside it"
        ) from error
    return [(each.double() if each.is_floating_point() else each).cpu().numpy() for each in outputs]


def _batch_axis(of_three: np.ndarray, of_two: np.ndarray) -> int:
    """Find the axis of a recurrent state that runs over the markets."""
    axes = np.flatnonzero(np.subtract(of_three.shape, of_two.shape))
    if len(axes) != 1:
        raise InputError(
            f"a recurrent module must keep a state for each of a batch of markets, but for 3 its "
            f"state has shape {of_three.shape}. Its input is one period of many markets, so give "
            "an nn.LSTM `observations[None]`, or use an nn.LSTMCell"
        )
    return int(axes[0])


def _checked_export(
    actor: Actor, view: View, market: Market, state: list[np.ndarray], batch_axes: list[int]
) -> Network:
    """Export an actor, and check that the graph answers as it does over two periods."""
    try:
        graph = _export(actor, (sample_observations(view, market, 3), *state), batch_axes)
    except Exception as error:  # the exporters have dozens of errors
        raise InputError(
            f"torch cannot export {type(actor.owner).__name__} to ONNX: {str(error)[:500]}. Pass "
            "a function of one observation instead, which plays but cannot be saved"
        ) from error
    network = Network(graph)
    own_state, exported_state = list[np.ndarray](), network.initial_state(32)
    for observations in np.split(sample_observations(view, market, 64), 2):
        own = _call(actor, view, observations, *own_state)
        first, _, exported_state = network.run(observations, exported_state)
        own_state = own[len(actor.names) :]
        if not np.allclose(first, own[0].reshape(32, -1), rtol=1e-3, atol=1e-4, equal_nan=True):
            raise InputError(
                "the exported network answers differently from its model, as happens when "
                "`forward` branches on its input's values. Use torch.where, or pass a function"
            )
    return network


def _export(actor: Actor, inputs: tuple[np.ndarray, ...], batch_axes: list[int]) -> bytes:
    import onnx

    states = [f"state_{number}" for number in range(len(batch_axes))]
    names = ["observations", *states]
    options: dict[str, Any] = {
        "args": _as_tensors(actor, inputs),
        "input_names": names,
        "output_names": [*actor.names, *(f"next_{name}" for name in states)],
        "dynamic_axes": {n: {a: "batch"} for n, a in zip(names, [0, *batch_axes], strict=True)},
    }
    with _evaluating(actor), warnings.catch_warnings(action="ignore"):
        # The tracing exporter is far faster than the newer one, and records no file paths.
        torch.onnx.export(actor, f=(buffer := io.BytesIO()), dynamo=False, **options)
    graph = onnx.load_model_from_string(buffer.getvalue())
    if actor.squashed:
        onnx.helper.set_model_props(graph, {"squash": "tanh"})
    return bytes(graph.SerializeToString())
