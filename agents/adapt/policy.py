"""Turning any model into a policy, by asking it about every state."""

import inspect
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from gymnasium import spaces

from bertrand_env import InputError, Market, Policy, View
from bertrand_env.market.view import check_size
from bertrand_env.sellers.policy import policy_of_seats
from bertrand_env.sellers.seat_policy import SeatPolicy
from bertrand_env.settings import check_bool, check_int, check_type, one_of

if TYPE_CHECKING:
    from stable_baselines3.common.base_class import BaseAlgorithm
    from torch.nn import Module

STATES_A_CALL = 512
USE_A_SELLER = (
    "A table has no memory and no hidden chance. Return probabilities and pass stochastic=True, or "
    "subclass bertrand_env.Seller, which can be diagnosed and used as an opponent too"
)


class Table(NamedTuple):
    """A row for each state and a column for each action, of "values" or "probabilities"."""

    rows: np.ndarray
    kind: str


class Shape(NamedTuple):
    """The size of a seat's table."""

    n_states: int
    n_actions: int


def _ask(answer: Callable[[np.ndarray], Any], n_states: int, onehot: bool, who: str) -> np.ndarray:
    """Answers for every state, asked in two orders: memory or chance makes them differ."""

    def in_order(states: np.ndarray) -> np.ndarray:
        answers = []
        for chunk in np.array_split(states, 1 + n_states // STATES_A_CALL):
            if onehot:
                chunk = (chunk[:, None] == np.arange(n_states)).astype(np.float32)
            answers.append(answer(chunk))
        return np.concatenate(answers)

    upwards = in_order(np.arange(n_states))
    downwards = in_order(np.arange(n_states - 1, -1, -1))
    if upwards.dtype.kind not in "fiu":
        raise InputError(f"{who} must return numbers; got {upwards.dtype}")
    if not np.allclose(upwards, downwards[::-1], rtol=1e-4, atol=1e-5, equal_nan=True):
        raise InputError(f"{who} gave two answers for one state. {USE_A_SELLER}")
    return upwards


def _is_recurrent(module: "Module") -> bool:
    import torch

    recurrent = torch.nn.RNNBase | torch.nn.RNNCellBase
    return any(isinstance(part, recurrent) for part in module.modules())


def _saw_rescaled_observations(model: "BaseAlgorithm") -> bool:
    """Whether a wrapper changed the one-hot observations that the model was trained on.

    A saved model loses its wrappers, but keeps its observation space and its last observation.
    """
    normaliser, space = model.get_vec_normalize_env(), model.observation_space
    if normaliser is not None:
        return bool(normaliser.norm_obs)
    if not isinstance(space, spaces.Box):
        return False
    if model._last_obs is not None:
        return not np.isin(model._last_obs, (0, 1)).all()
    # Loading with env= drops the last observation. An on-policy model keeps a raw one only if it
    # had a normaliser.
    on_policy = hasattr(model, "rollout_buffer")
    return on_policy and model._last_original_obs is not None


def _env_attribute(model: "BaseAlgorithm", name: str) -> Any:
    """An attribute of the model's first environment, or None if it cannot be read.

    SuperSuit's vector environments have neither `has_attr` nor `get_attr`.
    """
    env = model.get_env()
    try:
        return env.get_attr(name)[0] if env is not None and env.has_attr(name) else None
    except AttributeError:
        return None


def _may_have_used_masks(model: "BaseAlgorithm") -> bool:
    if "action_masks" not in inspect.signature(model.predict).parameters:
        return False
    return model.get_env() is None or _env_attribute(model, "action_masks") is not None


def sb3_kind(model: "BaseAlgorithm", shape: Shape) -> str:
    """The kind of table that an SB3 model gives. It is refused if no table would play as it does.

    This needs no training, so a learner can ask before it starts.
    """
    name, space, policy = type(model).__name__, model.observation_space, model.policy
    if _is_recurrent(policy):
        raise InputError(f"{name} is recurrent. {USE_A_SELLER}")
    if space.shape != (shape.n_states,) and space != spaces.Discrete(shape.n_states):
        raise InputError(
            f"the model observes {space}, but this market and view have {shape.n_states} states; "
            f"pass the market and view it was trained with. If it sees stacked frames: "
            f"{USE_A_SELLER}"
        )
    if model.action_space != spaces.Discrete(shape.n_actions):
        raise InputError(
            f"the model acts in {model.action_space}, but this market and view have "
            f"{shape.n_actions} actions; pass the market and view it was trained with"
        )
    if _saw_rescaled_observations(model):
        raise InputError(
            "the model was trained behind a wrapper that normalises observations. Pass a function "
            "that does so too: lambda seen: model.predict(normaliser.normalize_obs(seen), "
            "deterministic=True)[0]. If it had norm_obs=False, load it without env="
        )
    if _may_have_used_masks(model):
        raise InputError(
            f"{name} plays under action masks, which it does not hold. Pass a function that gives "
            "them: lambda seen: model.predict(seen, action_masks=masks(seen), "
            "deterministic=True)[0]"
        )
    if hasattr(policy, "q_net") or hasattr(policy, "quantile_net"):
        return "values"
    if hasattr(policy, "get_distribution"):
        return "probabilities"
    raise InputError(f"{name} has neither Q-values nor action probabilities")


def sb3_table(model: "BaseAlgorithm", shape: Shape, stochastic: bool) -> Table:
    """A Stable-Baselines3 model's Q-values, or its action probabilities."""
    import torch

    policy, kind = model.policy, sb3_kind(model, shape)
    if kind == "values" and stochastic:
        raise InputError("a DQN plays greedily; wrap its seller in Exploring to make it stochastic")

    def answer(observations: np.ndarray) -> np.ndarray:
        seen = torch.as_tensor(observations, device=policy.device)
        with torch.no_grad():
            if kind == "probabilities":
                rows = policy.get_distribution(seen).distribution.probs
            elif hasattr(policy, "quantile_net"):  # QR-DQN: a value is the mean of its quantiles
                rows = policy.quantile_net(seen).mean(dim=1)
            else:
                rows = policy.q_net(seen)
        return np.asarray(rows.cpu())

    policy.set_training_mode(False)
    onehot = model.observation_space.shape != ()
    rows = _ask(answer, shape.n_states, onehot, "the model")
    if kind == "probabilities" and not stochastic:
        rows = np.eye(shape.n_actions)[rows.argmax(axis=1)]
    return Table(rows, kind)


def _warn_of_another_market(model: "BaseAlgorithm", market: Market) -> None:
    if _env_attribute(model, "market") not in (None, market):
        warnings.warn(
            "the model was trained in another market than the default one, which this policy "
            "will play in; pass market= to say which you mean",
            stacklevel=3,
        )


def _as_probabilities(outputs: np.ndarray) -> np.ndarray:
    """The softmax of each row, unless the module has already taken it."""
    if outputs.min() >= 0 and np.allclose(outputs.sum(axis=-1), 1, atol=1e-5):
        return outputs
    weights = np.exp(outputs - outputs.max(axis=-1, keepdims=True))
    return weights / weights.sum(axis=-1, keepdims=True)


def _module_table(module: "Module", shape: Shape, onehot: bool, stochastic: bool) -> Table:
    import torch

    if _is_recurrent(module):
        raise InputError(f"the module is recurrent. {USE_A_SELLER}")
    like = next(module.parameters(), torch.zeros(1))

    def answer(observations: np.ndarray) -> np.ndarray:
        dtype = like.dtype if onehot else None
        seen = torch.as_tensor(observations, device=like.device, dtype=dtype)
        try:
            with torch.no_grad():
                outputs = module(seen)
        except (RuntimeError, IndexError) as error:
            raise InputError(
                f"the module cannot take inputs of shape {tuple(seen.shape)}: {error}"
            ) from error
        if not isinstance(outputs, torch.Tensor):
            raise InputError(f"the module must return one tensor; got {type(outputs).__name__}")
        return np.asarray(outputs.cpu().double())

    modes = {part: part.training for part in module.modules()}
    try:
        module.eval()
        rows = _ask(answer, shape.n_states, onehot, "the module")
    finally:
        for part, training in modes.items():
            part.training = training
    return Table(_as_probabilities(rows), "probabilities") if stochastic else Table(rows, "values")


def _function_table(
    function: Callable[[Any], Any], shape: Shape, onehot: bool, stochastic: bool
) -> Table:
    try:
        inspect.signature(function).bind(0)
    except TypeError:
        raise InputError(
            "the function must take one argument, the observation. make_seller takes a function "
            "of (history, seat)"
        ) from None
    given = "a one-hot array; observation='index' gives a state id" if onehot else "a state id"

    def answer(observations: np.ndarray) -> np.ndarray:
        try:
            return np.array([function(one if onehot else int(one)) for one in observations])
        except (LookupError, TypeError, ValueError) as error:
            raise InputError(f"the function raised {error!r}. It is given {given}") from error

    answers = _ask(answer, shape.n_states, onehot, "the function")
    if answers.ndim > 1:
        return Table(answers, "probabilities" if stochastic else "values")
    top = shape.n_actions - 1
    actions = [check_int("the function's action", action, 0, top) for action in answers]
    return Table(np.eye(shape.n_actions)[actions], "probabilities")


def _table_of(model: Any, shape: Shape, onehot: bool, stochastic: bool) -> Table:
    if _is_sb3(model):
        table = sb3_table(model, shape, stochastic)
    elif hasattr(model, "modules") and hasattr(model, "forward"):
        table = _module_table(model, shape, onehot, stochastic)
    elif callable(model):
        table = _function_table(model, shape, onehot, stochastic)
    else:
        raise InputError(
            f"a model must be an SB3 model, a torch module or a function; got {model!r}"
        )
    if table.rows.shape != shape:
        raise InputError(
            f"a model must give one number for each of {shape.n_actions} actions in each "
            f"state; its answers have shape {table.rows.shape}"
        )
    return table


def _is_sb3(model: object) -> bool:
    return hasattr(model, "policy") and hasattr(model, "predict")


def _for_each_seat(name: str, given: Any, market: Market) -> list[Any]:
    if not isinstance(given, list | tuple):
        return [given] * market.n_sellers
    if len(given) != market.n_sellers:
        raise InputError(
            f"{name} must be one for all seats, or a list of {market.n_sellers}; got {len(given)}"
        )
    return list(given)


_PAPERS_MARKET = Market()


def as_policy(
    models: Any,
    market: Market = _PAPERS_MARKET,
    view: View | Sequence[View] = View(),
    *,
    observation: str = "onehot",
    stochastic: bool = False,
) -> Policy:
    """Turn trained models into a policy, which can be saved, diagnosed and played against.

    Each model is asked about every state. One that no table can stand for is refused: a recurrent
    one, or one that needs a wrapper's action masks, stacked frames or normalised observations.

    Args:
        models: One model for every seat, or a list with one for each. A model is a
            Stable-Baselines3 model; a torch module from a batch of observations to Q-values; or a
            function from one observation to an action or to Q-values.
        market: The market in which the models were trained.
        view: What they saw and how they acted, or a list with a view for each seat.
        observation: The form that a module or function takes, "onehot" or "index".
        stochastic: Draw each action in place of taking the best: from an SB3 policy's
            distribution, a function's probabilities, or a module's outputs. Those go through a
            softmax unless they are probabilities already.

    Returns:
        A policy with one table for each seat.
    """
    check_type("market", market, Market)
    onehot = one_of("observation", observation, ("onehot", "index")) == "onehot"
    stochastic = check_bool("stochastic", stochastic)
    views = [check_type("view", each, View) for each in _for_each_seat("view", view, market)]
    # A table has a row for each state id, also if its model saw that id as a one-hot vector.
    views = [
        replace(each, observation="index") if each.observation == "onehot" else each
        for each in views
    ]
    tables: dict[tuple[int, View], Table] = {}  # a model that holds several seats is asked once
    seats = []
    for model, own_view in zip(_for_each_seat("models", models, market), views, strict=True):
        key = (id(model), own_view)
        if key not in tables:
            shape = Shape(own_view.n_states(market), own_view.n_actions(market))
            bytes_a_state = 16 * shape.n_actions * market.n_sellers + 2048 * onehot
            check_size("a table", own_view, market, bytes_a_state)
            tables[key] = _table_of(model, shape, onehot, stochastic)
            if market is _PAPERS_MARKET and _is_sb3(model):
                _warn_of_another_market(model, market)
        seats.append(SeatPolicy(tables[key].rows, own_view, tables[key].kind))
    return policy_of_seats(seats, market)
