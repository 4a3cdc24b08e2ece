"""Going on learning from saved sellers: what each seat takes from a policy."""

import os
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from bertrand_env import InputError, Market, Policy, View, load_policy
from bertrand_env.sellers.policy import seats_of
from bertrand_env.sellers.seat_policy import SeatPolicy
from bertrand_env.sellers.table import check_grid
from bertrand_env.settings import check_type

StartFrom = Policy | str | os.PathLike[str] | Sequence[Any] | None
"""A policy or its file, or a list with one for each seat, in which None starts a seat afresh."""


class Saved(NamedTuple):
    """One saved seller: how it `plays`, and its `weights`, under the names that it gave them."""

    plays: SeatPolicy
    weights: dict[str, np.ndarray]


def open_policy(source: Any) -> Policy:
    """Return the policy that one item of `start_from` is, or names."""
    is_path = isinstance(source, str | os.PathLike)
    return check_type("start_from", load_policy(source) if is_path else source, Policy)


def weights_of(policy: Policy, seat: int) -> dict[str, np.ndarray]:
    """Return one seat's weights, without the seat's number in their names."""
    kept, prefix = policy.weights, f"{seat}/"
    return {name.removeprefix(prefix): kept[name] for name in kept if name.startswith(prefix)}


def saved_sellers(
    start_from: StartFrom, market: Market, views: Sequence[View | None]
) -> dict[int, Saved]:
    """Return what each seat goes on from. `views` has None for a seat that does not learn."""
    sources = start_from if isinstance(start_from, list | tuple) else [start_from] * len(views)
    if len(sources) != len(views):
        raise InputError(
            f"start_from must be one policy, or one for each of {len(views)} seats; got "
            f"{len(sources)}"
        )
    saved = {}
    for seat, (source, view) in enumerate(zip(sources, views, strict=True)):
        if source is None or view is None:
            continue
        policy = open_policy(source)
        old_seat = min(seat, policy.market.n_sellers - 1)
        plays = seats_of(policy)[old_seat]
        if plays.fixed is not None or _meaning(plays.view) != _meaning(view):
            held = "a fixed seller" if plays.fixed is not None else _meaning(plays.view)
            raise InputError(
                f"seat {seat} learns with {_meaning(view)}, but in start_from it has {held}. Use "
                "the same settings, or give start_from one item for each seat, with None "
                "('default' in a command or study) for a seat that starts afresh"
            )
        check_grid(plays.view, policy.market, market)
        saved[seat] = Saved(plays, weights_of(policy, old_seat))
    return saved


def _meaning(view: View) -> str:
    """Describe a view without its `observation`, which a table does not record."""
    settings = View.pick(view.settings())
    return ", ".join(f"{name}={settings[name]!r}" for name in settings if name != "observation")


def check_weights(saved: Mapping[str, np.ndarray], own: Mapping[str, Any]) -> None:
    """Refuse saved weights that have not the names and shapes of a learner's `own`."""
    if not saved:
        raise InputError(
            "start_from holds no weights, and this learner needs them. Train it again with the "
            "same learner and --keep-weights (in a study, keep_weights = true)"
        )
    for name in {**own, **saved}:
        got, needed = (tuple(each[name].shape) if name in each else None for each in (saved, own))
        if got != needed:
            raise InputError(
                f"the weights {name!r} have shape {got} in start_from, and {needed} in this "
                "learner. Use the algorithm, observation, layer sizes and number of sellers that "
                "it was trained with"
            )
