"""Compiling loops of plain functions with Numba, behind a disk cache that cannot go stale."""

import hashlib
from collections.abc import Callable
from typing import Any

import numba
from numba.core.errors import NumbaError, UnsupportedBytecodeError

from bertrand_env._jit.internals import DiskCache
from bertrand_env._jit.snapshot import is_ours, snapshot

_loops: dict[str, Callable[..., Any]] = {}


def compiled(loop: Callable[..., Any], variant: object = None) -> Callable[..., Any]:
    """`loop` as machine code, with every plain function that it calls inlined into it.

    It compiles on its first call. Equal code gives the same result in this process, and is read
    from disk in later ones. `variant` must tell apart the record types that `loop` is called
    with, because Numba's own symbol names for those can clash between processes.
    """
    copy, digest = snapshot(loop)
    compile_it = numba.njit(nogil=True, error_model="numpy", _nrt=False, no_cfunc_wrapper=True)
    if digest is None:
        return compile_it(copy)
    digest = hashlib.sha256(repr((digest, variant)).encode()).hexdigest()
    if digest not in _loops:
        copy.__qualname__ = f"{loop.__name__}_{digest[:16]}"
        dispatcher = compile_it(copy)
        dispatcher._cache = DiskCache(digest)
        _loops[digest] = dispatcher
    return _loops[digest]


def version_of(function: Callable[..., Any]) -> str | None:
    """What changes when a user's function, or a global value that it reads, does.

    Loops that are remembered by their functions add this to their key. Ours never change.
    """
    return None if is_ours(function) else snapshot(function).digest


class Loop:
    """A loop that runs compiled, or as plain Python if a user's part of it will not compile."""

    def __init__(self, loop: Callable[..., None], compile_it: bool = True) -> None:
        self._plain = loop
        self._best: Any = None if compile_it else loop

    def __call__(self, *args: Any) -> None:
        self._best = self._best or compiled(self._plain)
        try:
            self._best(*args)
        except (NumbaError, UnsupportedBytecodeError):
            self._best = self._plain
            self._plain(*args)

    def for_types_of(self, *args: Any) -> Callable[..., None]:
        """The loop as it was just run, for more arguments of exactly these types.

        It does not work their types out again, which takes longer than a short loop does.
        """
        if self._best is self._plain:
            return self._plain
        entry: Callable[..., None] = self._best.compile(tuple(map(numba.typeof, args)))
        return entry
