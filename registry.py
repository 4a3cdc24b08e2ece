"""The catalogue by name: environments, mechanisms, learning agents and fixed sellers.

Each `register_...` function is also a class decorator. A registered name works in
`gymnasium.make`, in study files and, with `--plugin FILE.py`, on the command line.
"""

import dataclasses
import inspect
import re
from typing import Any, TypeVar

from agents import DQN, FictitiousPlay, Learner, QLearning, TorchDQN
from agents.sb3 import SB3
from bertrand_env import ENV_ID, InputError, Market, Seller
from bertrand_env.mechanisms import MECHANISMS, Mechanism
from bertrand_env.sellers.catalogue import SELLERS, TRAINED
from bertrand_env.settings import Settings

__all__ = ["names", "register_agent", "register_mechanism", "register_seller"]

AGENTS: dict[str, type[Learner]] = {kind.name: kind for kind in (DQN, TorchDQN, QLearning, SB3)}
SELLERS["fictitious_play"] = FictitiousPlay

_BUILT_IN = {*AGENTS, *MECHANISMS, *SELLERS}
_Kind = TypeVar("_Kind", bound=type)


def names() -> dict[str, list[str]]:
    """Everything in the catalogue."""
    return {
        "environments": [ENV_ID],
        "mechanisms": list(MECHANISMS),
        "agents": list(AGENTS),
        "sellers": [TRAINED, *SELLERS],
    }


def register_agent(kind: _Kind) -> _Kind:
    """Add a `Learner` subclass under its `name`."""
    _check_settings(kind, Learner, {*Market.defaults()})
    if len(inspect.signature(kind.train).parameters) < 4:  # type: ignore[attr-defined]
        raise InputError(f"{kind.__name__}.train must take (self, market, seed, progress=None)")
    return _add(AGENTS, kind)


def register_mechanism(kind: _Kind) -> _Kind:
    """Add a `Mechanism` subclass under its `name`."""
    taken = {*Market.defaults(), *(name for agent in AGENTS.values() for name in agent.defaults())}
    _check_settings(kind, Mechanism, taken)
    return _add(MECHANISMS, kind)


def register_seller(kind: _Kind) -> _Kind:
    """Add a `Seller` subclass, built with no arguments, under its `name`."""
    _check_base(kind, Seller)
    return _add(SELLERS, kind)


def _check_base(kind: Any, base: type) -> None:
    if not isinstance(kind, type) or not issubclass(kind, base):
        raise InputError(f"register a subclass of {base.__name__}; got {kind!r}")


def _check_settings(kind: Any, base: type[Settings], taken: set[str]) -> None:
    _check_base(kind, base)
    declared = vars(kind).get("__annotations__", {}).keys() - {"name", "revision"}
    if declared and "__dataclass_fields__" not in vars(kind):
        raise InputError(f"put @dataclass(frozen=True) on {kind.__name__}, below the register line")
    for name, default in kind.defaults().items():
        if name in {*taken, "agent", "order_book", "name", "revision", "seed", "seat", "market"}:
            raise InputError(f"{kind.__name__} cannot have a setting called {name!r}: it is taken")
        if default is dataclasses.MISSING or not isinstance(default, int | float | str | tuple):
            raise InputError(f"{kind.__name__}.{name} needs a default: a number, text or a tuple")


def _add(catalogue: dict[str, Any], kind: _Kind) -> _Kind:
    name = vars(kind).get("name")
    if not isinstance(name, str) or not re.fullmatch(r"[a-z][a-z0-9_]{0,39}", name):
        raise InputError(
            f"{kind.__name__} needs a name of lower-case letters, digits and _, as in "
            f'name = "my_rule"; got {name!r}'
        )
    if name in _BUILT_IN:
        raise InputError(f"the name {name!r} is built in; choose another")
    catalogue[name] = kind
    return kind
