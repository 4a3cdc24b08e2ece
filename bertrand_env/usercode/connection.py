"""Talking to a user's program, one line for one line, and ending it."""

import contextlib
import itertools
import os
import select
import shutil
import subprocess
import tempfile
import threading
import weakref
from collections.abc import Callable

from bertrand_env.usercode.ending import kill_tree, start_guard
from bertrand_env.usercode.time_limit import START_UP, within

MAX_REPLY_BYTES = 2**24
STDERR_TAIL_BYTES = 600
EXIT_SECONDS = 0.5


class _Process(subprocess.Popen[bytes]):
    """A running program, in a process group of its own so that it can be ended whole."""

    def __init__(self, command: list[str], folder: str) -> None:
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115 (it lives as long as the process)
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": self._errors}
        try:
            super().__init__(command, cwd=folder, start_new_session=True, **pipes)  # type: ignore[call-overload]
        except OSError:
            self._errors.close()
            raise
        self._guard = start_guard(self.pid, os.getpid())

    def talk(self, request: bytes) -> bytes:
        """Return all that the program has written by the time that it has answered a request.

        That is more than one line if it wrote too many, now or since its last answer. It is empty
        if the program has gone.
        """
        assert self.stdin
        assert self.stdout
        output = self.stdout.fileno()
        has_unread = os.name == "posix" and select.select([output], [], [], 0)[0]
        reply = os.read(output, 2**16).lstrip() if has_unread else b""
        unread = len(reply)
        try:
            self.stdin.write(request)
            self.stdin.flush()
        except OSError:
            return b""
        while b"\n" not in reply[unread:].lstrip() and len(reply) < MAX_REPLY_BYTES:
            if not (more := os.read(output, 2**16)):
                break
            reply += more
        return reply.strip()

    def stderr_tail(self) -> str:
        """Return the end of what it wrote to stderr, where its own file and line will be."""
        size = self._errors.seek(0, os.SEEK_END)
        self._errors.seek(max(0, size - STDERR_TAIL_BYTES))
        text = self._errors.read().decode(errors="replace").strip()
        return f". Its last messages were:\n{text}" if text else ""

    def end(self) -> None:
        """Close its input, give it a moment to finish, and leave nothing of it behind."""
        assert self.stdin
        assert self.stdout
        try:
            with contextlib.suppress(OSError, subprocess.TimeoutExpired):
                self.stdin.close()
                self.wait(EXIT_SECONDS)
        finally:
            for process in (self, self._guard):
                kill_tree(process.pid)
                process.wait()
            self.stdout.close()
            self._errors.close()


class Connection:
    """The one process that all copies of a seller share. It starts at the first request."""

    def __init__(self, command: list[str], folder: str) -> None:
        self.command, self.folder = command, folder
        self.games = itertools.count()
        self._end: weakref.finalize[[], Connection] | None = None
        self._lock = threading.Lock()

    def __deepcopy__(self, memo: dict[int, object]) -> "Connection":
        return self

    def __reduce__(self) -> tuple[type, tuple[list[str], str]]:
        return Connection, (self.command, self.folder)  # a worker starts a process of its own

    def exchange(self, request: bytes, timeout: float, fault: Callable[[str], Exception]) -> bytes:
        """Send one line and return the reply, or raise the `fault` that says why there is none."""
        with self._lock:
            if not self._end or not self._end.alive:
                timeout *= START_UP
                self._end = self._start(fault)
            process, end = self._process, self._end

            def late(_: object) -> Exception:
                kill_tree(process.pid)
                return fault(
                    f"it gave no answer within {timeout:g} seconds. It must flush its output "
                    f"after each line; if it is slow, raise timeout{process.stderr_tail()}"
                )

            try:
                reply = within(timeout, lambda: process.talk(request), late)
            except BaseException:  # such as Ctrl-C: its late reply must not answer the next request
                kill_tree(process.pid)
                end()
                raise
            if reply:
                return reply
            try:
                ending = f"ended with status {process.wait(EXIT_SECONDS)}"
            except subprocess.TimeoutExpired:
                ending = "closed its input or output"
            hint = self._first_line_hint() or process.stderr_tail()
            raise fault(f"the program {ending} before it answered{hint}")

    def close(self) -> None:
        """End the process, if there is one."""
        if self._end:
            self._end()

    def _start(self, fault: Callable[[str], Exception]) -> "weakref.finalize[[], Connection]":
        try:
            self._process = _Process(self.command, self.folder)
        except OSError as error:
            cause = f"{error.strerror}{self._first_line_hint(cannot_start=True)}"
            raise fault(f"the program could not be started: {cause}") from None
        return weakref.finalize(self, self._process.end)

    def _first_line_hint(self, cannot_start: bool = False) -> str:
        """Return what may be wrong with a script's #! line, as a further sentence."""
        path = shutil.which(self.command[0]) or os.path.join(self.folder, self.command[0])
        line = b""
        with contextlib.suppress(OSError), open(path, "rb") as file:
            line = file.readline(200)
        if line.startswith(b"#!") and line.endswith(b"\r\n"):
            return ". Its #! line has a Windows line end (CRLF); save it with Unix line ends (LF)"
        if line.startswith(b"#!") and cannot_start:
            return f". Check its first line, {line.decode(errors='replace').strip()}"
        return ""
