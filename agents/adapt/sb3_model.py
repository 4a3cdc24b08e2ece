"""Reading a model of Stable-Baselines3 or sb3-contrib: what it observed, and how it acts."""

import inspect
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import numpy as np
from gymnasium import spaces

from agents.adapt.model import Model
from agents.adapt.normaliser import Normaliser, normaliser_of
from bertrand_env import InputError, Market, View
from bertrand_env.market.encoding import scaled_prices

if TYPE_CHECKING:
    from stable_baselines3.common.base_class import BaseAlgorithm


def env_attribute(model: "BaseAlgorithm", name: str) -> Any:
    """Return an attribute of the model's first environment, or None if it cannot be read.

    SuperSuit's vector environments have neither `has_attr` nor `get_attr`.
    """
    env = model.get_env()
    try:
        return env.get_attr(name)[0] if env is not None and env.has_attr(name) else None
    except AttributeError:
        return None


def view_settings(model: "BaseAlgorithm", market: Market) -> dict[str, Any]:
    """Return the settings of the view that the model was trained with, as far as it shows them.

    A saved model has lost its environment. A vector is then taken for everyone's last prices.
    """
    views, space = env_attribute(model, "views"), model.observation_space
    if views:
        return View.pick(views[env_attribute(model, "seat") or 0].settings())
    settings: dict[str, Any] = {"observation": "onehot" if space.shape else "index"}
    if isinstance(space, spaces.Box) and (space.low == -1).all():
        settings = {"observation": "vector", "memory": max(space.low.size // market.n_sellers, 1)}
    if isinstance(model.action_space, spaces.Box):
        settings["actions"] = "continuous"
    elif model.action_space != View().action_space(market):
        settings["actions"] = "absolute"
    return settings


def has_q_values(model: "BaseAlgorithm") -> bool:
    """Whether the model plays greedily from Q-values, as DQN and QR-DQN do."""
    return hasattr(model.policy, "q_net") or hasattr(model.policy, "quantile_net")


def sb3_weights(model: "BaseAlgorithm") -> dict[str, np.ndarray]:
    """Return the `state_dict` of the model's policy, as arrays."""
    return {name: each.cpu().numpy().copy() for name, each in model.policy.state_dict().items()}


def check_sb3(model: "BaseAlgorithm", view: View, market: Market) -> None:
    """Refuse a model that no policy can stand for. It need not be trained yet."""
    space, needed = model.observation_space, view.observation_space(market)
    if space.shape != needed.shape or (isinstance(needed, spaces.Discrete) and space != needed):
        raise InputError(
            f"the model observes {space}, but this market and view give {needed}; pass the market "
            "and view that it was trained with. In place of stacked frames, train with "
            "observation='vector' and a longer memory"
        )
    if model.action_space != view.action_space(market):
        raise InputError(
            f"the model acts in {model.action_space}, but this market and view have "
            f"{view.action_space(market)}; pass the market and view that it was trained with"
        )
    takes_masks = "action_masks" in inspect.signature(model.predict).parameters
    if takes_masks and (model.get_env() is None or env_attribute(model, "action_masks")):
        raise InputError(
            f"{type(model).__name__} plays under action masks, which it does not hold. Pass a "
            "function that gives them: lambda seen: model.predict(seen, action_masks=masks(seen), "
            "deterministic=True)[0]"
        )


def own_normaliser(model: "BaseAlgorithm", view: View, market: Market) -> Normaliser | None:
    """Find the normaliser around the model's environment, and refuse if it has been lost."""
    if (wrapper := model.get_vec_normalize_env()) is not None:
        return normaliser_of(wrapper)
    if (statistics := env_attribute(model, "obs_rms")) is not None:
        epsilon = env_attribute(model, "epsilon")
        return normaliser_of(SimpleNamespace(obs_rms=statistics, epsilon=epsilon))
    if view.observation != "index" and _saw_rescaled_observations(model, view, market):
        raise InputError(
            "the model was trained behind a wrapper that normalises observations, and does not "
            "hold it. Pass it too: as_policy(model, normaliser=VecNormalize.load(path, env))"
        )
    return None


def _saw_rescaled_observations(model: "BaseAlgorithm", view: View, market: Market) -> bool:
    """Tell from what a saved model keeps: its space, and its last observation before and after."""
    seen, raw = model._last_obs, model._last_original_obs
    if seen is None:  # Loading with env= drops it. On-policy, `raw` is kept only with a normaliser.
        return hasattr(model, "rollout_buffer") and raw is not None
    if view.observation == "onehot":
        return not np.isin(seen, (0, 1)).all()
    # With no normaliser, an off-policy model's `raw` is just the observation before `seen`.
    firsts = [np.ravel(each)[0] for each in (seen if raw is None else raw, seen)]
    was_a_price, is_a_price = np.isin(firsts, scaled_prices(market))
    changed = (was_a_price and not is_a_price) or np.abs(seen).max() > 1
    return changed or model.observation_space != view.observation_space(market)


def sb3_model(model: "BaseAlgorithm", view: View, market: Market, normaliser: Any = None) -> Model:
    """Return the part of the model that acts, behind its own normaliser or the one given."""
    from agents.adapt.torch_model import Actor, State, torch_model

    check_sb3(model, view, market)
    policy: Any = model.policy

    def step(observations: Any, state: State) -> tuple[Any, State]:
        if hasattr(policy, "lstm_actor"):
            layers, _, width = policy.lstm_hidden_state_shape
            state = state or (observations.new_zeros(layers, len(observations), width).float(),) * 2
            episode_starts = state[0][0, :, 0] * 0
            drawn, state = policy.get_distribution(observations, state, episode_starts)
            return drawn.distribution, tuple(state)
        return _output(policy, observations), ()

    statistics = (
        own_normaliser(model, view, market) if normaliser is None else normaliser_of(normaliser)
    )
    draws = hasattr(policy, "get_distribution") or hasattr(_actor(policy), "action_dist")
    actor = Actor(policy, step, statistics, squashed=draws and policy.squash_output)
    return torch_model(actor, view, market)


def _actor(policy: Any) -> Any:
    return getattr(policy, "actor", None)


def _output(policy: Any, observations: Any) -> Any:
    """Return the Q-values, the distribution of actions, or else the action."""
    if hasattr(policy, "quantile_net"):  # QR-DQN: a value is the mean of its quantiles
        return policy.quantile_net(observations).mean(dim=1)
    if hasattr(policy, "q_net"):
        return policy.q_net(observations)
    if hasattr(policy, "get_distribution"):  # PPO, A2C and TRPO
        return policy.get_distribution(observations).distribution
    if hasattr(actor := _actor(policy), "action_dist"):  # SAC, TQC and CrossQ
        mean, log_std, others = actor.get_action_dist_params(observations)
        return actor.action_dist.proba_distribution(mean, log_std, **others).distribution
    return policy(observations)  # TD3, DDPG and ARS
