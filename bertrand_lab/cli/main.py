"""The entry point: plug-ins, parsing, and turning errors into messages and exit statuses."""

import argparse
import contextlib
import dataclasses
import logging
import os
import pkgutil
import re
import signal
import sys
import threading
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Any

import tyro
from tyro.constructors import ConstructorRegistry, PrimitiveConstructorSpec, PrimitiveTypeInfo

import bertrand_env
from agents.agent import Diverged
from agents.extras import MissingExtra
from bertrand_env import InputError
from bertrand_env.settings import MarketWarning
from bertrand_env.usercode.loading import load_plugin
from bertrand_lab.cli.output import Command, note, warn

BAD_INPUT, FAILED, INTERRUPTED = 2, 1, 130
COMMANDS = (
    *("studies:Compare", "examine:Examine", "calibrate:Calibrate", "train:Train", "studies:Run"),
    *("diagnose:Diagnose", "studies:Report", "studies:Reproduce", "theory:Theory", "audit:Audit"),
    *("score:Score", "classroom:Tournament", "classroom:Play"),
)
"""Each command's module and class, whose name it takes. The help lists them in this order."""


def commands() -> dict[str, type[Command]]:
    """Import the commands. That is done late, so that plug-ins' settings become flags too."""
    kinds = [pkgutil.resolve_name(f"bertrand_lab.cli.{place}") for place in COMMANDS]
    return {kind.__name__.lower(): kind for kind in kinds}


class _MistypedNumber(Exception):
    """A refusal with a hint. The parser would swallow the message of a ValueError."""


def read_number(kind: type[int] | type[float], typed: str) -> float:
    """Read a number as a study file does, so 1e6 is a whole one. A refusal says what to type."""
    with contextlib.suppress(ValueError):
        return kind(typed)
    with contextlib.suppress(ValueError):
        if float(typed).is_integer():
            return int(Decimal(typed))
    if not re.search(r"\d", typed):  # it may be a word that the flag takes, such as "default"
        raise ValueError(f"{typed!r} is not a number")
    hint = "Write digits alone, with no unit or currency sign."
    if "," in typed:
        hint = "Use a point for decimals, no thousands separator, and spaces between values."
    elif percent := re.fullmatch(r"(\d*\.?\d+) ?%", typed):
        hint = f"Write a percentage as a fraction: {float(percent[1]) / 100:g}."
    elif re.fullmatch(r"[-+.\deE]+", typed):
        hint = "Write it as in 1000000 or 1e6."
    raise _MistypedNumber(f"{typed!r} is not a {'whole ' if kind is int else ''}number. {hint}")


def _number_flag(flag: PrimitiveTypeInfo) -> PrimitiveConstructorSpec[Any] | None:
    """Tell the parser to read every number with `read_number`."""
    if flag.type not in (int, float):
        return None
    return PrimitiveConstructorSpec(
        nargs=1,
        metavar=flag.type.__name__.upper(),
        instance_from_str=lambda words: read_number(flag.type, words[0]),
        is_instance=lambda value: isinstance(value, int | flag.type),
        str_from_instance=lambda value: [str(value)],
    )


def _warn_of_repeats(args: Sequence[str]) -> None:
    flags = Counter(arg.partition("=")[0].replace("_", "-") for arg in args if arg[:2] == "--")
    for flag, count in flags.items():
        if count > 1 and flag != "--plugin":
            warn(f"only the last {flag} counts; to give several values, list them after one")


def _with_plain_help(kind: type[Command]) -> type[Command]:
    """Return the command with its own flags before the shared ones, and no empty default shown."""
    own, no_default = kind.__annotations__, tyro.conf.arg(help_behavior_hint="")
    fields = sorted(dataclasses.fields(kind), key=lambda flag: flag.name not in own)
    empty = (dataclasses.MISSING, None, False, ())
    unset = [each for each in fields if repr(each.default) in map(repr, empty)]
    members = {
        "__doc__": kind.__doc__,
        "__annotations__": {each.name: Annotated[each.type, no_default] for each in unset},
        "__dataclass_fields__": {each.name: each for each in fields},
    }
    return type(kind.__name__, (kind,), members)


def parse(args: Sequence[str]) -> Command:
    """Build only the parser of the command named, which keeps start-up short."""
    early = argparse.ArgumentParser("bertrand", add_help=False, allow_abbrev=False)
    early.add_argument("--plugin", action="append", type=Path, default=[])
    for path in early.parse_known_args(args)[0].plugin:
        load_plugin(path)
    kinds = commands()
    first = argparse.ArgumentParser("bertrand", description="A lab for algorithmic collusion.")
    first.add_argument("--version", action="version", version=bertrand_env.__version__)
    choices = first.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, kind in kinds.items():
        choices.add_parser(name, help=kind.__doc__)
    name = first.parse_args(args[:1]).command
    config: Any = (tyro.conf.FlagCreatePairsOff, tyro.conf.DisallowNone)
    numbers = ConstructorRegistry()
    numbers.primitive_rule(_number_flag)
    _warn_of_repeats(args)
    try:
        kind, prog = _with_plain_help(kinds[name]), f"bertrand {name}"
        return tyro.cli(kind, args=args[1:], prog=prog, config=config, registry=numbers)
    except _MistypedNumber as error:
        raise InputError(str(error)) from None


@contextlib.contextmanager
def _market_warnings_as_lines() -> Iterator[None]:
    """Print each warning about a market once, with no file and line: the user wrote no code."""
    usual, said = warnings.showwarning, set[str]()

    def show(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        if not issubclass(category, MarketWarning):
            usual(message, category, *place, **more)
        elif str(message) not in said:
            said.add(str(message))
            warn(str(message))

    with warnings.catch_warnings(action="always", category=MarketWarning):
        warnings.showwarning = show
        yield


@contextlib.contextmanager
def _ending_like_ctrl_c() -> Iterator[None]:
    """Treat SIGTERM and SIGHUP as Ctrl-C, so that whatever the command started is ended too."""
    in_main_thread = threading.current_thread() is threading.main_thread()
    with contextlib.ExitStack() as handlers:
        for name in ("SIGTERM", "SIGHUP") if in_main_thread else ():
            number = getattr(signal, name, None)  # Windows has no SIGHUP
            if number and signal.getsignal(number) == signal.SIG_DFL:  # nohup ignores it
                signal.signal(number, signal.default_int_handler)
                handlers.callback(signal.signal, number, signal.SIG_DFL)
        yield


def _stop(status: int, message: str, error: BaseException) -> int:
    with contextlib.suppress(OSError):  # the terminal may be gone
        note("\n".join([f"bertrand: {message}", *getattr(error, "__notes__", ())]))
    return status


def main(args: Sequence[str] | None = None) -> int:
    """Run the command in `args`, by default the process's own, and return its exit status."""
    logging.basicConfig(format="bertrand: %(message)s")
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with _ending_like_ctrl_c(), _market_warnings_as_lines():
            return int(parse(sys.argv[1:] if args is None else args).run() or 0)
    except BrokenPipeError:  # the reader, such as `head`, has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except (InputError, MissingExtra) as error:
        return _stop(BAD_INPUT, str(error), error)
    except (ConnectionError, Diverged) as error:
        return _stop(FAILED, str(error), error)
    except OSError as error:
        return _stop(BAD_INPUT, f"{error.strerror or error} {error.filename or ''}".strip(), error)
    except KeyboardInterrupt as error:
        return _stop(INTERRUPTED, "stopped.", error)
