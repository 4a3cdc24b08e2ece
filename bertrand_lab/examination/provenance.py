"""What was examined: its name, the digest of its code, and the command that repeats the work."""

import contextlib
import hashlib
import inspect
import os
import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bertrand_env import InputError, Market, Policy
from bertrand_env.market.keywords import changed_market, keywords_in_effect
from bertrand_env.market.market import has_real_prices
from bertrand_env.sellers import PriceFile, Program
from bertrand_env.sellers.base import Wrapper
from bertrand_env.usercode.neighbours import digest_of
from bertrand_lab.diagnostics import Lineup


def name_of(source: object) -> str:
    """Return what to call anything that `examine` takes."""
    if isinstance(source, list | tuple):
        return " and ".join(map(name_of, source))
    if isinstance(source, str | os.PathLike):
        return str(source)
    if isinstance(source, Policy | Lineup):
        return "these sellers"
    if isinstance(source, Wrapper):
        return name_of(source.seller)
    return str(getattr(source, "name", None) or getattr(source, "__name__", type(source).__name__))


def digest_of_source(source: Any) -> str | None:
    """Return the SHA-256 of a seller's file with the modules beside it, or of a function's text."""
    path = source if isinstance(source, str | os.PathLike) else getattr(source, "path", None)
    if isinstance(path, str | os.PathLike) and os.path.isfile(path):
        return digest_of(Path(path))
    with contextlib.suppress(OSError):
        if inspect.isfunction(source):
            return hashlib.sha256(inspect.getsource(source).encode()).hexdigest()
    return None


def settings_in_effect(market: Market) -> dict[str, Any]:
    """Return those of a market's settings that matter."""
    settings = market.settings()
    idle = "n_prices" if has_real_prices(market) else "tick"
    names = keywords_in_effect(settings | {"demand": market.demand})
    return {name: settings[name] for name in names if settings.get(name, ()) != () and name != idle}


def _changes(market: Market, default: Market) -> dict[str, Any]:
    """The settings that turn `default` into `market`: only those that differ, if that will do."""
    settings, usual = settings_in_effect(market), default.settings()
    changes = {name: value for name, value in settings.items() if value != usual.get(name)}
    with contextlib.suppress(InputError):
        if changed_market(default, changes) == market:
            return changes
    return settings


def command_for(
    source: object,
    rivals: list[object],
    market: Market,
    default: Market,
    options: Mapping[str, Any],
) -> str | None:
    """Return the command that repeats an examination, or None if a seller has no file or name."""
    if not all(isinstance(each, str | os.PathLike | PriceFile) for each in rivals):
        return None
    if not isinstance(source, str | os.PathLike | PriceFile | Program):
        return None
    words = ["bertrand", "examine", name_of(source), *["--program"] * isinstance(source, Program)]
    flags = {"rival": tuple(map(name_of, rivals)) or None, **options}
    for name, value in {**_changes(market, default), **flags}.items():
        values = value if isinstance(value, list | tuple) else [value]
        if value is not None:
            is_switch = name in options and value is True
            words += [f"--{name.replace('_', '-')}", *([] if is_switch else map(_typed, values))]
    return shlex.join(words)


def _typed(value: object) -> str:
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)
