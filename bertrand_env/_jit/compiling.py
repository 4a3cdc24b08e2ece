"""Compiling loops of plain functions with Numba, behind a disk cache that cannot go stale."""

import hashlib
import re
from collections.abc import Callable
from typing import Any

import numba

from bertrand_env._jit.snapshot import is_ours, snapshot
from bertrand_env._jit.support import internals, is_enabled, log
from bertrand_env.settings import InputError
from bertrand_env.usercode.places import stack_in, users_place

CAUSE = re.compile(r"(?:pipeline \(step: [^)]*\)\s+|UnsupportedBytecodeError: )(.+)")
_loops: dict[str, Callable[..., Any]] = {}


class CompileError(InputError):
    """Numba could not compile a loop. This reads the line and the cause from its long message."""

    def __init__(self, message: str) -> None:
        super().__init__(message)
        self._message = re.sub(r"\x1b\[[0-9;]*m", "", message)  # without colours

    def __str__(self) -> str:
        return self.describe("the code")

    def describe(self, culprit: str) -> str:
        """Return a sentence that blames `culprit`, with the line and the cause."""
        place = users_place(stack_in(self._message))
        where = f" at {place}" if place else ""
        return f"Numba cannot compile {culprit}{where}: {self._cause()}."

    def mentions(self, function: Callable[..., Any]) -> bool:
        """Return whether the error arose inside this function."""
        return f"<function {function.__name__}_" in self._message

    def _cause(self) -> str:
        """Numba nests one error in another for each call on the way; the innermost says most."""
        message = self._message.strip()
        if missing := re.search(r"missing a required argument: '(\w+)'", message):
            hint = ", as in rng.integers(0, n)" if missing[1] == "high" else ""
            return f"in compiled code this call needs its argument {missing[1]!r} too{hint}"
        if unknown := re.search(r"Unknown attribute '(\w+)' of type Transition", message):
            fields = "state, action, reward, next_state, truncated"
            return f"a transition has no {unknown[1]!r}, only {fields}"
        causes = CAUSE.findall(message)
        return str(causes[-1] if causes else message.partition("\n")[0]).strip().rstrip(".:")


def compiled(loop: Callable[..., Any], variant: object = None) -> Callable[..., Any]:
    """Return `loop` as machine code, with every plain function that it calls inlined into it.

    It compiles on its first call. Equal code gives the same result in this process, and is read
    from disk in later ones. `variant` must tell apart the record types that `loop` is called
    with, because Numba's own symbol names for those can clash between processes.
    """
    copy, digest = snapshot(loop)
    private = internals()
    options = private.LOOP_OPTIONS if private else {}
    compile_it = numba.njit(nogil=True, error_model="numpy", **options)
    if digest is None:
        return compile_it(copy)
    digest = hashlib.sha256(repr((digest, variant)).encode()).hexdigest()
    if digest not in _loops:
        copy.__qualname__ = f"{loop.__name__}_{digest[:16]}"
        _loops[digest] = compile_it(copy)
        if private:
            private.cache_on_disk(_loops[digest], digest)
    return _loops[digest]


def specialise(function: Any, *args: Any) -> Callable[..., Any]:
    """Compile a result of `compiled` now, for arguments of exactly these types.

    The function returned does not work the types out again, which takes longer than a short loop.

    Raises:
        CompileError: However the compiler fails.
    """
    try:
        entry: Callable[..., Any] = function.compile(tuple(map(numba.typeof, args)))
    except Exception as error:
        raise CompileError(f"{type(error).__name__}: {error}") from error
    return entry if internals() else function


def have_one_type(values: tuple[Any, ...]) -> bool:
    """Return whether compiled code can pick from this tuple with an index known only as it runs."""
    return len(set(map(numba.typeof, values))) == 1


def warn_of_plain_python(error: CompileError) -> None:
    """Say why a loop will not run compiled."""
    log.warning("%s It runs as plain Python, which is far slower.", error)


def version_of(function: Callable[..., Any]) -> str | None:
    """Return what changes when a user's function, or a global value that it reads, does.

    Loops that are remembered by their functions add this to their key. Ours never change.
    """
    return None if is_ours(function) else snapshot(lambda: function).digest


class Loop:
    """A loop that runs compiled, or else, with a warning, as plain Python."""

    def __init__(self, loop: Callable[..., None], compile_it: bool = True) -> None:
        self._plain = loop
        self._best: Any = None if compile_it and is_enabled() else loop

    def __call__(self, *args: Any) -> None:
        self._best = self._best or compiled(self._plain)
        was_compiled = self._best is not self._plain
        try:
            self._best(*args)
        except Exception:
            if not was_compiled or self.for_types_of(*args) is not self._plain:
                raise  # the loop itself failed, and not its compilation
            self._plain(*args)

    def for_types_of(self, *args: Any) -> Callable[..., None]:
        """Return the loop as it was just run, for more arguments of exactly these types."""
        if self._best is not self._plain:
            try:
                return specialise(self._best, *args)
            except CompileError as error:
                warn_of_plain_python(error)
                self._best = self._plain
        return self._plain
