"""A pricing algorithm in any language: a program that answers one line of JSON with another.

The program is started once and serves every seat and path. So each request holds all that it
needs: the last eight periods, a random draw, and the memory that it returned last time.
"""

import contextlib
import itertools
import json
import os
import reprlib
import shlex
import signal
import subprocess
import tempfile
import threading
import weakref
from collections.abc import Sequence
from pathlib import Path
from typing import IO

from bertrand_env.rules.arrays import History
from bertrand_env.rules.strategic import HISTORY
from bertrand_env.sellers.base import Traits
from bertrand_env.sellers.real_prices import START_UP, TIMEOUT, Past, RealPriceSeller, SellerError
from bertrand_env.settings import InputError
from bertrand_env.usercode.time_limit import TimeIsUp, within

PROTOCOL = 1
MAX_REPLY_BYTES = 2**24
STDERR_TAIL_BYTES = 600
EXIT_SECONDS = 0.5


class _NoReply(Exception):
    """The program gave no line back. The message says why."""


def _kill(process: subprocess.Popen[bytes]) -> None:
    """Kill a program, and on Unix everything that it started."""
    with contextlib.suppress(OSError):
        if hasattr(os, "killpg"):
            os.killpg(process.pid, signal.SIGKILL)
        else:
            process.kill()


def _end(process: subprocess.Popen[bytes], errors: IO[bytes]) -> None:
    """Close a program's input, give it a moment to finish, and leave nothing of it behind."""
    assert process.stdin
    assert process.stdout
    try:
        with contextlib.suppress(OSError, subprocess.TimeoutExpired):
            process.stdin.close()
            process.wait(EXIT_SECONDS)
    finally:
        _kill(process)
        process.wait()
        process.stdout.close()
        errors.close()


class _Connection:
    """The one process that all copies of a seller share. It starts at the first request."""

    def __init__(self, command: list[str], folder: str) -> None:
        self.command, self.folder = command, folder
        self.games = itertools.count()
        self._process: subprocess.Popen[bytes] | None = None
        self._lock = threading.Lock()

    def __deepcopy__(self, memo: dict[int, object]) -> "_Connection":
        return self

    def __reduce__(self) -> tuple[type, tuple[list[str], str]]:
        return _Connection, (self.command, self.folder)  # a worker starts a process of its own

    def exchange(self, request: bytes, timeout: float) -> bytes:
        """Send one line, and return the line that comes back."""
        with self._lock:
            seconds = timeout if self._process else START_UP * timeout
            process = self._process or self._start()
            try:
                reply = within(seconds, lambda: _talk(process, request), lambda: _kill(process))
            except TimeIsUp:
                _kill(process)
                raise _NoReply(
                    f"it gave no answer within {seconds:g} seconds. It must flush its output "
                    f"after each line; if it is slow, raise timeout{self._stderr_tail()}"
                ) from None
            except BaseException:  # such as Ctrl-C: its late reply must not answer the next request
                _kill(process)
                self.close()
                raise
            if reply:
                return reply
            try:
                ending = f"ended with status {process.wait(EXIT_SECONDS)}"
            except subprocess.TimeoutExpired:
                ending = "closed its input or output"
            raise _NoReply(f"the program {ending} before it answered{self._stderr_tail()}")

    def close(self) -> None:
        """End the process, if there is one."""
        if self._process:
            self._process = None
            self._finalizer()

    def _start(self) -> subprocess.Popen[bytes]:
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115 (it lives as long as the process)
        try:
            self._process = subprocess.Popen(
                self.command,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=self._errors,
                cwd=self.folder,
                start_new_session=True,  # a group of its own, which can be ended whole
            )
        except OSError as error:
            self._errors.close()
            raise _NoReply(f"the program could not be started: {error.strerror}") from None
        self._finalizer = weakref.finalize(self, _end, self._process, self._errors)
        return self._process

    def _stderr_tail(self) -> str:
        """The end of what the program wrote to stderr, where its own file and line will be."""
        size = self._errors.seek(0, os.SEEK_END)
        self._errors.seek(max(0, size - STDERR_TAIL_BYTES))
        text = self._errors.read().decode(errors="replace").strip()
        return f". Its last messages were:\n{text}" if text else ""


def _talk(process: subprocess.Popen[bytes], request: bytes) -> bytes:
    """One request and its reply, which is empty if the program has gone."""
    assert process.stdin
    assert process.stdout
    try:
        process.stdin.write(request)
        process.stdin.flush()
    except OSError:
        return b""
    return process.stdout.readline(MAX_REPLY_BYTES)


def _words_of(command: object) -> list[str]:
    """A command as the program's name and its arguments."""
    words = command
    if isinstance(command, os.PathLike):
        words = [Path(command).resolve()]
    elif isinstance(command, str):
        with contextlib.suppress(ValueError):  # a quotation that is not closed
            words = shlex.split(command, posix=os.name == "posix")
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
        self._connection = _Connection(words, os.getcwd())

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
        try:
            line = self._connection.exchange(json.dumps(request).encode() + b"\n", self.timeout)
        except _NoReply as error:
            raise SellerError(self.name, str(error), period=past.period) from None
        try:
            reply = json.loads(line)
            price = reply["price"]
        except (ValueError, TypeError, KeyError, RecursionError):
            text = line[:200].decode(errors="replace").strip()
            problem = (
                f'it must answer with one line such as {{"price": 19.99}}, and write anything '
                f"else to stderr; got {text!r}"
            )
            raise SellerError(self.name, problem, period=past.period) from None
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
