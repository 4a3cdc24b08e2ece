"""The catalogue by name: environments, demands, mechanisms, learning agents and fixed sellers.

Each `register_...` function is also a decorator. A registered name works in
`gymnasium.make`, in study files and, with `--plugin FILE.py`, on the command line.

A name belongs to the file that registered it. Running that file or notebook cell again replaces
the entry; another file that asks for the name is refused.
"""

import dataclasses
import inspect
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from agents import FictitiousPlay, Learner
from agents.seats import AGENTS
from bertrand_env import ENV_ID, InputError, Market, Seller
from bertrand_env.market.demand import DEMANDS
from bertrand_env.market.function_demand import FunctionDemand
from bertrand_env.mechanisms import MECHANISMS, Mechanism
from bertrand_env.sellers.catalogue import SELLERS, TRAINED
from bertrand_env.settings import Settings

__all__ = ["names", "register_agent", "register_demand", "register_mechanism", "register_seller"]

SELLERS["fictitious_play"] = FictitiousPlay

CATALOGUES: dict[str, dict[str, Any]] = {
    "demands": DEMANDS,
    "mechanisms": MECHANISMS,
    "agents": AGENTS,
    "sellers": SELLERS,
}

_BUILT_IN = {title: dict(catalogue) for title, catalogue in CATALOGUES.items()}
# These were built in after the first release, when users could already hold them.
_OPEN_NAMES = {"ucb", "timed_rises", "price_cap", "display_cap", "ppo"}
_SEAT_KINDS = ("agents", "sellers")  # a seat takes a name from either, so they share their names
_KEYWORDS = {"agent", "order_book", "name", "revision", "seed", "seat", "market"}
_Kind = TypeVar("_Kind", bound=type)
_Function = TypeVar("_Function", bound=Callable[..., Any])


class _Origin(NamedTuple):
    """Where a registered class or function was written. A notebook has no file."""

    file: Path | None
    qualified_name: str

    def __str__(self) -> str:
        return f"{self.qualified_name} in {self.file or 'this notebook or prompt'}"


_origins: dict[tuple[str, str], _Origin] = {}


def names() -> dict[str, list[str]]:
    """Everything in the catalogue.

    Returns:
        The names that can be used, under headings such as "mechanisms", "agents" and "sellers".
    """
    listed = {title: list(catalogue) for title, catalogue in CATALOGUES.items()}
    return {"environments": [ENV_ID], **listed, "sellers": [TRAINED, *SELLERS]}


def register_agent(kind: _Kind) -> _Kind:
    """Add a learning algorithm, so that `agent=NAME` and `--agent NAME` train it.

    Args:
        kind: A frozen dataclass that subclasses `agents.Learner` and has a `name`. Its fields
            become study settings and flags, so each needs a default.

    Returns:
        The class, unchanged.
    """
    _check_settings(kind, Learner, taken=_settings_of(Market, *MECHANISMS.values()))
    if len(inspect.signature(kind.train).parameters) < 4:  # type: ignore[attr-defined]
        raise InputError(f"{kind.__name__}.train must take (self, market, seed, progress=None)")
    _add("agents", vars(kind).get("name"), kind)
    return kind


def register_mechanism(kind: _Kind) -> _Kind:
    """Add a rule on prices or buyers, so that `mechanism=NAME` and `--mechanism NAME` use it.

    Args:
        kind: A frozen dataclass that subclasses `bertrand_env.mechanisms.Mechanism` and has a
            `name`. Its fields become market keywords and flags, so each needs a default.

    Returns:
        The class, unchanged.
    """
    _check_settings(kind, Mechanism, taken=_settings_of(Market, *AGENTS.values()))
    _add("mechanisms", vars(kind).get("name"), kind)
    return kind


def register_demand(
    function: _Function, name: str | None = None, *, surplus: Callable[..., float] | None = None
) -> _Function:
    """Add a demand, so that `demand=NAME` and `--demand NAME` use it.

    Args:
        function: Plain Python from an array of prices, one for each seller, to each seller's
            quantity. To allow `demand_shocks`, give it a second argument named `shock`.
        name: By default, the function's own.
        surplus: A function of the same arguments that gives the buyers' surplus. Without it,
            consumer surplus is NaN.

    Returns:
        The function, unchanged.
    """
    demand = FunctionDemand(function, name, surplus)
    _add(
        "demands", demand.name, function if inspect.isroutine(function) else type(function), demand
    )
    return function


def register_seller(kind: _Kind) -> _Kind:
    """Add a seller that does not train, so that its name can be an opponent or an entrant.

    Args:
        kind: A subclass of `bertrand_env.Seller` that has a `name` and is built with no arguments.

    Returns:
        The class, unchanged.
    """
    _check_base(kind, Seller)
    try:
        inspect.signature(kind).bind()
    except TypeError as error:
        raise InputError(
            f"a registered seller is built as {kind.__name__}(), so give each of its arguments a "
            f"default ({error})"
        ) from None
    _add("sellers", vars(kind).get("name"), kind)
    return kind


def users_entries() -> dict[tuple[str, str], Any]:
    """What is not built in, by catalogue and name. A worker needs these to resolve the names."""
    return {
        (title, name): entry
        for title, catalogue in CATALOGUES.items()
        for name, entry in catalogue.items()
        if entry is not _BUILT_IN[title].get(name)
    }


def _settings_of(*owners: type[Settings]) -> set[str]:
    """Keyword-only settings came after the first release, when plug-ins could use their names."""
    return {each.name for owner in owners for each in dataclasses.fields(owner) if not each.kw_only}


def _check_base(kind: Any, base: type) -> None:
    if not isinstance(kind, type) or not issubclass(kind, base):
        raise InputError(f"register a subclass of {base.__name__}; got {kind!r}")


def _check_settings(kind: Any, base: type[Settings], taken: set[str]) -> None:
    """Settings share one flat set of names, so a clash would feed one value to two owners."""
    _check_base(kind, base)
    declared = inspect.get_annotations(kind).keys() - {"name", "revision"}
    if declared and "__dataclass_fields__" not in vars(kind):
        raise InputError(f"put @dataclass(frozen=True) on {kind.__name__}, below the register line")
    for name, default in kind.defaults().items():
        if name in taken | _KEYWORDS:
            raise InputError(f"{kind.__name__} cannot have a setting called {name!r}: it is taken")
        if default is dataclasses.MISSING or not isinstance(default, int | float | str | tuple):
            raise InputError(f"{kind.__name__}.{name} needs a default: a number, text or a tuple")


def _origin_of(source: Any) -> _Origin:
    file = getattr(sys.modules.get(source.__module__), "__file__", None)
    return _Origin(Path(file).resolve() if file else None, source.__qualname__)


def _check_free(title: str, name: str, origin: _Origin) -> None:
    """Refuse a name that something else holds, unless that is this same code run again."""
    for other in _SEAT_KINDS if title in _SEAT_KINDS else (title,):
        if name in _BUILT_IN[other] and name not in _OPEN_NAMES:
            raise InputError(f"the name {name!r} is built in; choose another")
        owner = _origins.get((other, name))
        if owner is None or name not in CATALOGUES[other]:
            continue
        both_interactive = owner.file is None and origin.file is None
        if other != title or not (owner == origin or both_interactive):
            raise InputError(
                f"the name {name!r} is registered twice, by {owner} and by {origin}; rename one"
            )


def _add(title: str, name: Any, source: Any, entry: Any = None) -> None:
    """List a user's class or function under `name`, or list an `entry` made from it."""
    if not isinstance(name, str) or not re.fullmatch(r"[a-z][a-z0-9_]{0,39}", name):
        raise InputError(
            f"{source.__name__} needs a name of lower-case letters, digits and _, as in "
            f'name = "my_rule"; got {name!r}'
        )
    origin = _origin_of(source)
    _check_free(title, name, origin)
    CATALOGUES[title][name] = source if entry is None else entry
    _origins[title, name] = origin
