"""Settings that check themselves, and the error that bad input raises."""

import dataclasses
import difflib
import math
import numbers
import reprlib
from collections.abc import Iterable, Mapping
from typing import Any, Self, TypeVar

import numpy as np

MAX_SEED = 2**63 - 1
MAX_BYTES = 2 * 10**9
"""The most that one run's tables or networks may take."""

_T = TypeVar("_T")


class InputError(ValueError):
    """Bad input. The message names the value and what is allowed."""


class MarketWarning(UserWarning):
    """A market that can be played, but is probably not the one that was meant."""


def _scalar(value: Any) -> Any:
    if isinstance(value, np.generic) or (isinstance(value, np.ndarray) and value.ndim == 0):
        return value.item()
    return value


def _refuse(name: str, allowed: str, value: Any) -> InputError:
    return InputError(f"{name} must be {allowed}; got {reprlib.repr(value)}")


def check_int(name: str, value: Any, low: float = 0, high: float = MAX_SEED) -> int:
    """Return `value` as an int from `low` to `high`."""
    value = _scalar(value)
    if isinstance(value, bool) or not isinstance(value, int) or not low <= value <= high:
        top = "up" if high == math.inf else f"to {high:,}"
        raise _refuse(name, f"a whole number from {low:,} {top}", value)
    return value


def check_float(name: str, value: Any, low: float = -1e12, high: float = 1e12) -> float:
    """Return `value` as a float from `low` to `high`."""
    value = _scalar(value)
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not real or not low <= value <= high:
        raise _refuse(name, f"a number from {low:g} to {high:g}", value)
    return float(value) + 0.0  # -0.0 and 0.0 must give one run key


def check_bool(name: str, value: Any) -> bool:
    """Return `value`, which must be True or False."""
    value = _scalar(value)
    if not isinstance(value, bool):
        raise _refuse(name, "True or False", value)
    return value


def check_list(name: str, value: Any) -> list[Any]:
    """Return the items of a list, tuple, range or array."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if not isinstance(value, list | tuple | range):
        raise _refuse(name, "a list", value)
    return list(value)


def check_type(name: str, value: Any, kind: type[_T]) -> _T:
    """Return `value`, which must be of this class."""
    if not isinstance(value, kind):
        raise _refuse(name, f"a {kind.__name__} object", value)
    return value


def one_or_many(name: str, value: Any) -> list[Any]:
    """The items of a list, or a lone number or text as a list of one."""
    return [value] if isinstance(_scalar(value), int | float | str) else check_list(name, value)


def one_of(name: str, value: Any, options: Iterable[str]) -> str:
    """Return `value` if it is among `options`; otherwise name the nearest one."""
    options = list(options)
    if isinstance(value, str) and value in options:
        return value
    near = difflib.get_close_matches(str(value)[:100].lower(), options, n=1, cutoff=0.5)
    hint = f" Did you mean {near[0]!r}?" if near else ""
    raise InputError(f"unknown {name} {reprlib.repr(value)}.{hint} Allowed: {', '.join(options)}")


def registered(kind: str, name: Any, catalogue: Mapping[str, _T]) -> _T:
    """Look a name up in a catalogue that plug-ins can add to."""
    try:
        return catalogue[one_of(kind, name, catalogue)]
    except InputError as error:
        raise InputError(
            f"{error}. To add your own, put @registry.register_{kind} above it, and on the "
            "command line pass its file as --plugin FILE.py"
        ) from None


def setting(default: Any, help: str, like: Any = None, **limits: Any) -> Any:
    """Declare a setting once: its default, its help, and `low` and `high` or `choices`.

    The default's type is the setting's type. A tuple holds values of its first item's type. If
    the default is an empty tuple, `like` is an example that shows the type.
    """
    metadata = {"help": help, "like": like, "limits": limits}
    return dataclasses.field(default=default, metadata=metadata)


def redefault(owner: Any, name: str, default: Any) -> Any:
    """A base class's setting with another default."""
    return dataclasses.field(default=default, metadata=owner.__dataclass_fields__[name].metadata)


def typed_default(field: dataclasses.Field[Any]) -> Any:
    """A setting's default in the setting's type: `x: float = 1` means 1.0."""
    if field.metadata.get("like") is not None:
        return field.metadata["like"]
    real = field.type in (float, "float") and isinstance(field.default, int)
    return float(field.default) if real else field.default  # type: ignore[arg-type]


def _checked(name: str, value: Any, like: Any, limits: Mapping[str, Any]) -> Any:
    if isinstance(like, bool):
        return check_bool(name, value)
    if isinstance(like, int):
        if isinstance(value, float) and value.is_integer():  # steps = 1e6
            value = int(value)
        return check_int(name, value, **{"low": -MAX_SEED, **limits})
    if isinstance(like, float):
        return check_float(name, value, **limits)
    if isinstance(like, str):
        if "choices" in limits:
            return one_of(name, value, limits["choices"])
        if not isinstance(value, str):
            raise _refuse(name, "text", value)
    if isinstance(like, tuple) and like:
        items = one_or_many(name, value)
        return tuple(_checked(f"each of {name}", item, like[0], limits) for item in items)
    return value


@dataclasses.dataclass(frozen=True)
class Settings:
    """A frozen dataclass whose fields are checked and normalised when it is built."""

    def __new__(cls, *args: Any, **keywords: Any) -> Self:
        """Note which settings the caller names, for `given_settings`."""
        self, fields = super().__new__(cls), dataclasses.fields(cls)
        positional = [field.name for field in fields if not field.kw_only][: len(args)]
        copied = len(keywords) == len(fields)  # `dataclasses.replace` names every one
        named = cls.pick(keywords)
        if copied:  # it passes on the default itself, so another, equal number was the caller's
            usual = cls.defaults()
            named = {n: v for n, v in named.items() if type(v) is int and v is not usual[n]}
        vars(self)["_given"] = frozenset((*positional, *named))
        return self

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            value, limits = getattr(self, field.name), field.metadata.get("limits", {})
            if getattr(type(self), field.name, field.default) != field.default:
                raise InputError(
                    f"{type(self).__name__}.{field.name} would be ignored: give it a type, as in "
                    "`steps: int = 500`, and put @dataclass(frozen=True) on the class"
                )
            object.__setattr__(
                self, field.name, _checked(field.name, value, typed_default(field), limits)
            )

    @classmethod
    def defaults(cls) -> dict[str, Any]:
        """Each setting's name and default."""
        return {field.name: field.default for field in dataclasses.fields(cls)}

    @classmethod
    def pick(cls, settings: Mapping[str, Any]) -> dict[str, Any]:
        """Those of `settings` that belong to this class."""
        return {name: settings[name] for name in cls.defaults() if name in settings}

    def settings(self) -> dict[str, Any]:
        """Each setting's name and value."""
        return {name: getattr(self, name) for name in self.defaults()}


def changed_settings(owner: Settings) -> dict[str, Any]:
    """The names and values of those settings that are off their defaults."""
    usual = owner.defaults()
    return {name: getattr(owner, name) for name in usual if getattr(owner, name) != usual[name]}


def given_settings(owner: Settings) -> dict[str, Any]:
    """The names and values of those settings that were given, even if they equal their defaults."""
    return {name: getattr(owner, name) for name in vars(owner)["_given"]} | changed_settings(owner)


def in_bytes(size: float) -> str:
    """A byte count in words, for messages about size limits."""
    power = min(int(math.log10(max(size, 1)) // 3), 5)
    return f"{size / 1000**power:,.1f} {('bytes', 'kB', 'MB', 'GB', 'TB', 'PB')[power]}"
