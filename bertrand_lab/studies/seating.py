"""From a study's flat settings to whoever holds each seat."""

import os
from collections.abc import Mapping
from typing import Any

from agents import Learner, Seats
from agents.seats import NO_VALUE, SHARED
from bertrand_env import InputError
from bertrand_env.sellers.named import SELLERS
from bertrand_env.settings import check_list, registered
from registry import AGENTS


def _named(name: Any) -> type[Learner] | str:
    """A learner's class, or the name or file of a fixed seller. "dqn" is the learner."""
    name = os.fspath(name) if isinstance(name, os.PathLike) else name
    if isinstance(name, str) and name not in AGENTS:
        is_file = name.lower().endswith((".py", ".npz")) or os.path.isfile(name)
        if name in SELLERS or is_file:
            return name
    registered("agent", name, {**AGENTS, **SELLERS})
    return AGENTS[name]


def agents_in(settings: Mapping[str, Any]) -> list[type[Learner] | str]:
    """What `agent` names: one for all seats, or one for each."""
    names = settings.get("agent", "dqn")
    return [_named(name) for name in (names if isinstance(names, list | tuple) else [names])]


def learner_settings(settings: Mapping[str, Any]) -> list[str]:
    """The names of the settings that the chosen learners have."""
    kinds = [kind for kind in agents_in(settings) if not isinstance(kind, str)]
    return [name for kind in kinds for name in kind.defaults()]


def _is_by_seat(value: Any, default: Any) -> bool:
    """A list gives one value for each seat, unless the setting is itself a list of plain values."""
    if not isinstance(value, list | tuple):
        return False
    if isinstance(default, tuple):
        return any(isinstance(item, list | tuple) for item in value)
    return True


def _own_settings(
    kinds: list[type[Learner] | str], settings: Mapping[str, Any]
) -> list[dict[str, Any]]:
    """Each seat's settings. One value goes to every seat that has that setting."""
    defaults = [{} if isinstance(kind, str) else kind.defaults() for kind in kinds]
    own: list[dict[str, Any]] = [{} for _ in kinds]
    for name, value in settings.items():
        owners = [seat for seat in range(len(kinds)) if name in defaults[seat]]
        if not owners or not _is_by_seat(value, defaults[owners[0]][name]):
            for seat in owners:
                own[seat][name] = value
            continue
        if name in SHARED:
            raise InputError(
                f"all seats train in one run, so {name} takes one value; got {value!r}"
            )
        if len(value) != len(kinds):
            raise InputError(
                f"{name} must be one value, or one for each of {len(kinds)} seats; got {value!r}"
            )
        for seat, item in enumerate(check_list(name, value)):
            if item is None or item == NO_VALUE:
                continue
            if seat not in owners:
                holder = getattr(kinds[seat], "name", kinds[seat])
                raise InputError(
                    f"{holder!r} in seat {seat} has no setting {name}; in its place write "
                    f'"{NO_VALUE}", or give one value for the seats that have it'
                )
            own[seat][name] = item
    return own


def simplest_form(holders: list[Any]) -> Learner | Seats:
    """One learner if all seats hold the same, so that its runs are found however it was named."""
    first = holders[0]
    if isinstance(first, Learner) and all(each == first for each in holders):
        return first
    return Seats(holders)


def seat_holders(settings: Mapping[str, Any], n_sellers: int) -> Learner | Seats:
    """Who `agent` and the learners' settings put into a market of so many sellers."""
    kinds = agents_in(settings)
    if len(kinds) not in (1, n_sellers):
        raise InputError(
            f"agent must name one seller for all seats, or one for each of the market's "
            f"{n_sellers}; got {len(kinds)}. The market has one seat for each of its costs"
        )
    kinds *= n_sellers // len(kinds)
    holders = [
        kind if isinstance(kind, str) else kind(**own)
        for kind, own in zip(kinds, _own_settings(kinds, settings), strict=True)
    ]
    return simplest_form(holders)
