"""A pricing algorithm in any language: a program that answers one line of JSON with another.

The program is started once and serves every seat and path. So each request holds all that it
needs: the last eight periods, a random draw, and the memory that it returned last time.
"""

import contextlib
import functools
import json
import os
import reprlib
import shlex
from collections.abc import Sequence
from pathlib import Path

from bertrand_env.rules.arrays import History
from bertrand_env.rules.strategic import HISTORY
from bertrand_env.sellers.base import Traits
from bertrand_env.sellers.real_prices import TIMEOUT, Past, RealPriceSeller, SellerError
from bertrand_env.settings import InputError
from bertrand_env.usercode.connection import Connection

PROTOCOL = 1
ONE_LINE = (
    'it must answer each request with one line such as {"price": 19.99}, and write anything else '
    "to stderr"
)


def _excerpt(line: bytes) -> str:
    return repr(line[:200].decode(errors="replace").strip())


def split_command(line: str, windows: bool = os.name == "nt") -> list[str]:
    """Split a command line into words. On Windows, only double quotes are special."""
    words = shlex.shlex(line, posix=True)
    words.whitespace_split, words.commenters = True, ""
    if windows:
        words.quotes, words.escape = '"', ""
    return list(words)


def _words_of(command: object) -> list[str]:
    """Return a command as the program's name and its arguments."""
    words = command
    if isinstance(command, os.PathLike):
        words = [Path(command).resolve()]
    elif isinstance(command, str):
        with contextlib.suppress(ValueError):  # a quotation that is not closed
            words = split_command(command)
    listed = words if isinstance(words, list | tuple) else []
    if not listed or not all(isinstance(word, str | os.PathLike) for word in listed):
        raise InputError(
            f"command must be a command line, such as 'node repricer.js', or a list of its words; "
            f"got {reprlib.repr(command)}"
        )
    return [os.fspath(word) for word in listed]


class Program(RealPriceSeller):
    """A seller from a program that speaks the JSON-lines protocol of docs/examine.md.

    The program is started at the first request. It is ended, with everything that it started, by
    `close`, by any fault of its own, when no copy of the seller is left, or when Python exits.

    Args:
        command: A command line or a list of its words, run without a shell; or an executable's
            `Path`.
        timeout: The seconds that one answer may take.

    Attributes:
        path: The last file that the command names, such as its script, or None.
    """

    def __init__(
        self, command: str | os.PathLike[str] | Sequence[str], timeout: float = TIMEOUT
    ) -> None:
        words = _words_of(command)
        super().__init__(shlex.join(words), timeout)
        files = [Path(word).resolve() for word in reversed(words) if os.path.isfile(word)]
        self.path = files[0] if files else None
        self._connection = Connection(words, os.getcwd())

    @property
    def traits(self) -> Traits:
        """A program may keep what it remembers under the game's number, out of a clone's reach."""
        return super().traits._replace(forks=False)

    def ask(self, past: Past) -> object:
        """Send the program one request, and keep the memory that comes back with its price."""
        if past.period == 0:
            self._game = next(self._connection.games)
        request = {
            "protocol": PROTOCOL,
            "game": self._game,
            "period": past.period,
            "cost": past.cost,
            "own": past.own[-HISTORY:],
            "rivals": past.rivals[-HISTORY:],
            "quantities": past.quantities[-HISTORY:],
            "profits": past.profits[-HISTORY:],
            "draw": past.rng.random(),
            "memory": past.memory,
        }
        if past.time:
            request["time"] = past.time.strftime("%Y-%m-%dT%H:%M:%SZ")
        fault = functools.partial(SellerError, self.name, period=past.period)
        line = self._connection.exchange(json.dumps(request).encode() + b"\n", self.timeout, fault)
        first, *extra = line.split(b"\n", 2)[:2]
        try:
            reply = json.loads(first)
            price = reply["price"]
        except (ValueError, TypeError, KeyError, RecursionError):
            raise fault(f"{ONE_LINE}; got {_excerpt(first)}") from None
        if isinstance(price, list) and len(price) == 1:  # as R writes every number
            price = price[0]
        if extra:
            self._index_of(price)  # a bad price is the earlier fault
            raise fault(f"{ONE_LINE}; got two lines, {_excerpt(first)} and {_excerpt(extra[0])}")
        past.memory = reply.get("memory", past.memory)
        return price

    def post(self, history: History, holder: int) -> int:
        """The next price index. Any fault ends the program."""
        try:
            return super().post(history, holder)
        except SellerError:
            self.close()
            raise

    def close(self) -> None:
        """End the program. It starts again if it is asked again."""
        self._connection.close()
