"""Command-line flags, made from the settings that markets, mechanisms and learners declare."""

import dataclasses
from collections.abc import Iterable
from types import GenericAlias
from typing import Annotated, Any, Literal

import tyro

from agents.seats import SHARED
from bertrand_env import InputError, Market
from bertrand_env.market.demand import DEMANDS
from bertrand_env.market.keywords import changed_market
from bertrand_env.mechanisms import MECHANISMS
from bertrand_env.sellers.named import SELLERS
from bertrand_env.settings import typed_default
from registry import AGENTS

COMMON = ("agent", "steps", "discount", "learning_rate", "mechanism", "costs", "demand", "n_prices")
"""The help lists these first in their groups."""


def _flag(name: str, kind: Any, help: str, default: Any = None, **options: Any) -> Any:
    hint = options.pop("hint", "")
    conf = tyro.conf.arg(help=help.replace("%", "%%"), help_behavior_hint=hint, **options)
    return name, Annotated[kind, conf], dataclasses.field(default=default)


def _setting_flag(owner: Any, field: dataclasses.Field[Any], by_seat: bool) -> Any:
    """A flag that defaults to None, so that each owner keeps its own default."""
    default = typed_default(field)
    values: Any = default if isinstance(default, tuple) else (default,)
    item: Any = type(values[0]) if values else str
    shown = " ".join(map(str, values)) if field.default not in ((), "") else "none"
    help = field.metadata.get("help", f"A setting of {getattr(owner, 'name', '')}.")
    options: dict[str, Any] = {"hint": "" if default is False else f"(default: {shown})"}
    kind = GenericAlias(tuple, (item, ...)) if isinstance(default, tuple) else item
    if by_seat and not isinstance(default, tuple) and field.name not in SHARED:
        kind = GenericAlias(tuple, (item if item is str else item | Literal["default"], ...))
        options["metavar"] = item.__name__.upper()
    return _flag(field.name, kind | None, help, **options)


def _flags_of(owners: Iterable[Any], by_seat: bool = False, taken: Iterable[str] = ()) -> list[Any]:
    """A flag for each setting whose name is not `taken`. `by_seat` ones take a value a seat."""
    flags: dict[str, Any] = dict.fromkeys(taken)
    for owner in owners:
        for field in dataclasses.fields(owner):
            if field.name not in flags and isinstance(field.default, int | float | str | tuple):
                flags[field.name] = _setting_flag(owner, field, by_seat)
    return [flag for flag in flags.values() if flag is not None]


def _group(name: str, flags: list[Any]) -> Any:
    flags.sort(key=lambda flag: (*COMMON, flag[0]).index(flag[0]))
    return Annotated[
        dataclasses.make_dataclass(name, flags, frozen=True), tyro.conf.OmitArgPrefixes
    ]


# A plug-in may hold the name of a setting that was added after it was written. It keeps the flag.
_OF_MECHANISMS = {name for kind in MECHANISMS.values() for name in kind.defaults()}
_OF_LEARNERS = {name for kind in AGENTS.values() for name in kind.defaults()} - _OF_MECHANISMS

MarketFlags: Any = _group(
    "Market",
    [
        _flag("no_order_book", bool, "Switch the book off.", False),
        _flag("order_book", bool, "Switch the book on.", False),
        _flag(
            "mechanism",
            str | None,
            f"One of {', '.join(MECHANISMS)}.",
            hint="(default: order_book, except in examine)",
        ),
        _flag("demand", str | None, f"One of {', '.join(DEMANDS)}.", hint="(default: logit)"),
        *_flags_of([Market, *DEMANDS.values()], taken=_OF_MECHANISMS | _OF_LEARNERS),
        *_flags_of(MECHANISMS.values()),
    ],
)
LearnerFlags: Any = _group(
    "Learner",
    [
        _flag(
            "agent",
            tuple[str, ...] | None,
            f"One for all seats, or one for each: a learner ({', '.join(AGENTS)}), a fixed seller "
            f"({', '.join(SELLERS)}), a policy file or a price(past) file. The settings below also "
            "take one value or one for each seat, where 'default' holds a place. The defaults "
            "shown are the DQN's.",
            hint="(default: dqn)",
        ),
        _flag(
            "start_from",
            tuple[str, ...] | None,
            "A policy file from whose Q-values or weights the learners go on; or one for each "
            "seat, where 'default' starts afresh. Exploration starts afresh.",
        ),
        *_flags_of(AGENTS.values(), by_seat=True, taken={*_OF_MECHANISMS, "start_from"}),
    ],
)


def _is_list_setting(name: str) -> bool:
    owners: tuple[Any, ...] = (Market, *MECHANISMS.values(), *AGENTS.values())
    return any(isinstance(owner.defaults().get(name), tuple) for owner in owners)


def given(*groups: Any) -> dict[str, Any]:
    """The settings that the user typed."""
    typed = {}
    for group in groups:
        for name, value in vars(group).items():
            alone = isinstance(value, tuple) and len(value) == 1 and not _is_list_setting(name)
            if value is not None:
                typed[name] = value[0] if alone else value
    on, off = typed.pop("order_book", False), typed.pop("no_order_book", False)
    if on and off:
        raise InputError("--order-book contradicts --no-order-book; pass one")
    return typed | ({"order_book": on} if on or off else {})


def market_with(flags: Any, base: Market = Market()) -> Market:
    """`base`, changed by whichever flags were typed."""
    return changed_market(base, given(flags))
