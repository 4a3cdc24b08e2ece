"""`as_policy`, the one door from a trained model to a policy."""

import dataclasses
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from agents.adapt.model import (
    Model,
    ask_twice,
    function_model,
    is_onnx,
    onnx_model,
    sample_observations,
)
from agents.adapt.normaliser import normaliser_of
from agents.adapt.sb3_model import (
    env_attribute,
    has_q_values,
    own_normaliser,
    sb3_model,
    sb3_weights,
    view_settings,
)
from bertrand_env import InputError, Market, Policy, View
from bertrand_env.market.keywords import market_for
from bertrand_env.market.view import bind, check_size
from bertrand_env.sellers.base import is_sb3_model
from bertrand_env.sellers.network_seller import as_probabilities
from bertrand_env.sellers.policy import policy_of_seats
from bertrand_env.sellers.seat_policy import SeatPolicy
from bertrand_env.settings import check_bool, check_int, check_type, given_settings

SMALL_TABLE = 10**6
"""A model of price vectors becomes a table if that has no more entries than this."""

_PAPERS_MARKET = Market()


def as_policy(
    models: Any,
    market: Market = _PAPERS_MARKET,
    view: View | Sequence[View] = View(),
    *,
    observation: str = "onehot",
    stochastic: bool = False,
    actions: str | None = None,
    normaliser: Any = None,
) -> Policy:
    """Turn trained models into a policy, which can be saved, examined, scored and played against.

    A model with discrete actions, no recurrent state and few states becomes a table. Any other
    becomes a network, which is stored as ONNX and plays without torch.

    Args:
        models: One model for every seat, or a list with one for each. A model is one of
            Stable-Baselines3 or sb3-contrib; a torch module from a batch of observations to
            Q-values, logits, continuous actions, or a `Categorical` or `Normal` distribution; the
            path of an ONNX file that does the same; or a function from one observation to an
            action or to Q-values. A recurrent module takes `(observations, state)`, with None at
            first, and returns `(output, state)`.
        market: The market in which the models were trained. By default the paper's, on a fine grid
            if actions are continuous. An SB3 model with another view than the paper's has that of
            its environment.
        view: What they saw and how they acted, or a list with a view for each seat. By default the
            paper's, or what an SB3 model's environment and spaces show.
        observation: The form that a model takes: "onehot", "index" or "vector". Leave it out if
            the view says so.
        stochastic: Draw each action in place of taking the likeliest. A module's or graph's scores
            go through a softmax, unless they are probabilities already.
        actions: "relative", "absolute" or "continuous". Leave it out if the view says so.
        normaliser: The `VecNormalize`, or the environment inside `NormalizeObservation`, behind
            which a model was trained; or a list with one for each seat. An SB3 model that still
            has its environment needs none.

    Returns:
        A policy with a table or a network for each seat. It keeps the weights of an SB3 model
        that has no normaliser, so that `start_from` can go on from them.
    """
    stochastic = check_bool("stochastic", stochastic)
    keywords = {}
    if check_type("observation", observation, str) != "onehot":
        keywords["observation"] = observation
    if actions is not None:
        keywords["actions"] = check_type("actions", actions, str)
    if check_type("market", market, Market) is _PAPERS_MARKET:
        market = _default_market(models, view, keywords)
    models = _for_each_seat("models", models, market)
    views = _for_each_seat("view", view, market)
    wrappers = _for_each_seat("normaliser", normaliser, market)
    made: dict[tuple[int, View, int], SeatPolicy] = {}  # a model in several seats is asked once
    seats, weights = list[SeatPolicy](), dict[str, np.ndarray]()
    for model, its_view, wrapper in zip(models, views, wrappers, strict=True):
        its_view = _view_of(model, its_view, keywords, market)
        key = (id(model), its_view, id(wrapper))
        if key not in made:
            made[key] = seat_policy(model, market, its_view, stochastic, wrapper)
        is_sb3 = _is_sb3_in_torch(model)
        if is_sb3 and wrapper is None and own_normaliser(model, its_view, market) is None:
            weights |= {f"{len(seats)}/{name}": a for name, a in sb3_weights(model).items()}
        seats.append(made[key])
    return policy_of_seats(seats, market, weights=weights)


def _as_list(given: Any) -> list[Any]:
    return list(given) if isinstance(given, list | tuple) else [given]


def _for_each_seat(name: str, given: Any, market: Market) -> list[Any]:
    if not isinstance(given, list | tuple):
        return [given] * market.n_sellers
    if len(given) != market.n_sellers:
        raise InputError(
            f"{name} must be one for all seats, or a list of {market.n_sellers}; got {len(given)}"
        )
    return list(given)


def _is_sb3_in_torch(model: Any) -> bool:
    """Tell an SB3 model from one of its ports to JAX, which has no torch module to read."""
    return is_sb3_model(model) and hasattr(model.policy, "forward")


def _view_of(model: Any, view: View, keywords: dict[str, Any], market: Market) -> View:
    """Combine what the user gave with what the model shows. The user's word stands."""
    said = View.pick(given_settings(check_type("view", view, View)))
    for name in said.keys() & keywords.keys():
        if said[name] != keywords[name]:
            raise InputError(f"{name}={keywords[name]!r} contradicts the view's {said[name]!r}")
    shown: dict[str, Any] = {"observation": "onehot"}
    if is_sb3_model(model):
        shown = view_settings(model, market)
        if "vector" not in (shown["observation"], keywords.get("observation")):
            # Its space tells an id from a one-hot vector, so no view need say which it takes.
            return View(**shown | said | keywords | {"observation": shown["observation"]})
    return View(**shown | said | keywords)


def _default_market(models: Any, view: Any, keywords: dict[str, Any]) -> Market:
    homes = [env_attribute(each, "market") for each in _as_list(models) if is_sb3_model(each)]
    home = next((each for each in homes if each is not None), None)
    views = [
        _view_of(model, each, keywords, home or _PAPERS_MARKET)
        for model in _as_list(models)
        for each in _as_list(view)
    ]
    if home is None:
        return market_for(views)
    if any(dataclasses.replace(each, observation="index") != View() for each in views):
        return check_type("the model's market", home, Market)
    if home != _PAPERS_MARKET:
        warnings.warn(
            "the model was trained in another market than the default one, which this policy "
            "will play in; pass market= to say which you mean",
            stacklevel=3,
        )
    return _PAPERS_MARKET


def seat_policy(
    source: Any, market: Market, view: View, stochastic: bool = False, normaliser: Any = None
) -> SeatPolicy:
    """Turn one model into one seat's table or network. The arguments are those of `as_policy`."""
    small = view.n_states(market) * view.n_actions(market) <= SMALL_TABLE
    tabular = not view.is_continuous and (small or view.observation != "vector")
    if tabular:
        bytes_a_state = 16 * view.n_actions(market) * market.n_sellers
        check_size("a table", view, market, bytes_a_state + 2048 * (view.observation == "onehot"))
    model = _open(source, market, view, stochastic, normaliser)
    if tabular and not model.recurrent:
        is_function = callable(source) and not hasattr(source, "forward")
        return _table(model, market, view, stochastic, softmax=not is_function)
    ask_twice(model, sample_observations(view, market, 16).__getitem__, 16)
    kind = "probabilities" if stochastic else "values"
    return SeatPolicy(view=view, kind=kind, network=model.network()).checked(market)


def _open(source: Any, market: Market, view: View, stochastic: bool, normaliser: Any) -> Model:
    if _is_sb3_in_torch(source):
        if stochastic and has_q_values(source):
            raise InputError(
                "a DQN plays greedily; wrap its seller in Exploring to make it stochastic"
            )
        return sb3_model(source, view, market, normaliser)
    if hasattr(source, "modules") and hasattr(source, "forward"):
        from agents.adapt.torch_model import module_actor, torch_model

        return torch_model(module_actor(source, normaliser_of(normaliser)), view, market)
    if normaliser is not None:
        raise InputError("normaliser is for torch models; make it part of the function or graph")
    if is_onnx(source):
        return onnx_model(source, view, market, stochastic)
    if callable(source):
        return function_model(source, view, market)
    raise InputError(
        "a model must be an SB3 model, a torch module, an ONNX file or a function of one "
        f"observation; got {source!r}"
    )


def _table(model: Model, market: Market, view: View, stochastic: bool, softmax: bool) -> SeatPolicy:
    """Ask a model about every state."""
    n_states, n_actions = view.n_states(market), view.n_actions(market)
    rows = ask_twice(model, bind(view, market, 0).encode_states, n_states)
    view = dataclasses.replace(view, observation="index")
    if rows.size == n_states and (rows.ndim == 1 or rows.dtype.kind != "f"):
        chosen = [check_int("the model's action", each, 0, n_actions - 1) for each in rows.ravel()]
        return SeatPolicy(np.eye(n_actions)[chosen], view, "probabilities")
    if rows.shape != (n_states, n_actions):
        raise InputError(
            f"a model must give one number for each of {n_actions} actions in each state; its "
            f"answers have shape {rows.shape}. If it gives one real number, pass "
            "actions='continuous'"
        )
    if stochastic:
        return SeatPolicy(as_probabilities(rows) if softmax else rows, view, "probabilities")
    values = SeatPolicy(rows, view, "values").checked(market)
    return values if model.gives_values else values.as_probabilities()
