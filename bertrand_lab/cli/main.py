"""The entry point: plug-ins, parsing, and turning errors into messages and exit statuses."""

import argparse
import contextlib
import logging
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import tyro

import bertrand_env
from agents.agent import Diverged
from agents.extras import MissingExtra
from bertrand_env import InputError
from bertrand_env.settings import MarketWarning
from bertrand_env.usercode.plugins import load_plugin
from bertrand_lab.cli.output import Command, note

BAD_INPUT, FAILED, INTERRUPTED = 2, 1, 130


def commands() -> dict[str, type[Command]]:
    """Imported late, so that the settings of plug-ins become flags too."""
    from bertrand_lab.cli.audit import Audit
    from bertrand_lab.cli.calibrate import Calibrate
    from bertrand_lab.cli.compare import Compare
    from bertrand_lab.cli.diagnose import Diagnose
    from bertrand_lab.cli.examine import Examine
    from bertrand_lab.cli.play import Play
    from bertrand_lab.cli.report import Report
    from bertrand_lab.cli.reproduce import Reproduce
    from bertrand_lab.cli.run import Run
    from bertrand_lab.cli.theory import Theory
    from bertrand_lab.cli.tournament import Tournament
    from bertrand_lab.cli.train import Train

    kinds = (
        Compare,
        Examine,
        Calibrate,
        Train,
        Run,
        Diagnose,
        Report,
        Reproduce,
        Theory,
        Audit,
        Tournament,
        Play,
    )
    return {kind.__name__.lower(): kind for kind in kinds}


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
    return tyro.cli(kinds[name], args=args[1:], prog=f"bertrand {name}", config=config)


@contextlib.contextmanager
def _market_warnings_as_lines() -> Iterator[None]:
    """Print each doubt about a market once, with no file and line: the user wrote no code."""
    usual, said = warnings.showwarning, set[str]()

    def show(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        if not issubclass(category, MarketWarning):
            usual(message, category, *place, **more)
        elif str(message) not in said:
            said.add(str(message))
            note(f"bertrand: warning: {message}")

    with warnings.catch_warnings(action="always", category=MarketWarning):
        warnings.showwarning = show
        yield


def _stop(status: int, message: str, error: BaseException) -> int:
    note("\n".join([f"bertrand: {message}", *getattr(error, "__notes__", ())]))
    return status


def main(args: Sequence[str] | None = None) -> int:
    """Run the command in `args`, by default the process's own, and return its exit status."""
    logging.basicConfig(format="bertrand: %(message)s")
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with _market_warnings_as_lines():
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
