"""Freezing a function as it was loaded, with everything that it calls and reads.

Numba builds a function's global numbers and helpers into its machine code, and its own cache does
not notice when those change. A snapshot's digest covers them all. It comes from the code in
memory, never from a file, which may have been edited since it was imported.
"""

import dis
import functools
import hashlib
import sys
import types
from collections.abc import Callable
from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic, is_jitted, register_jitable

from bertrand_env._jit.python_calls import call_python, emit_python_call
from bertrand_env._jit.support import internals

OUR_PACKAGES = ("bertrand_env", "agents", "bertrand_lab")
KNOWN_TO_NUMBA = {"numpy", "numba", "llvmlite", *sys.stdlib_module_names} - {"__main__"}
PLAIN_VALUES = (bool, int, float, complex, str, bytes, type(None), np.generic, np.dtype)
COMPILERS_VALUES = (numba.types.Type, ir.Type, ir.Constant)

_compiled_call_python = intrinsic(emit_python_call)
_callable_by_numba: dict[str, types.FunctionType] = {}


class Snapshot(NamedTuple):
    """A value that later edits cannot reach, and a digest of it.

    The digest is None if the value holds something whose changes could not be seen.
    """

    value: Any
    digest: str | None


def _package(value: Any) -> str:
    name = value.__name__ if isinstance(value, types.ModuleType) else value.__module__
    return str(name).partition(".")[0]


def is_ours(function: Callable[..., Any]) -> bool:
    """Whether a function is part of this project, and not a user's."""
    return _package(function) in OUR_PACKAGES


def _digest(*parts: str | None) -> str | None:
    return None if None in parts else hashlib.sha256(repr(parts).encode()).hexdigest()


@functools.lru_cache(maxsize=1024)
def _names_in(code: types.CodeType, only_globals: bool = False) -> list[str]:
    """Return the globals and attributes that the code names, its inner functions included."""
    names = list(code.co_names)
    if only_globals:
        names = [step.argval for step in dis.get_instructions(code) if step.opname == "LOAD_GLOBAL"]
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            names += _names_in(constant, only_globals)
    return names


def _instructions(code: types.CodeType, docstring: str | None = None) -> str:
    """What the code does, without its place in a file or its docstring."""
    constants = [
        _instructions(constant) if isinstance(constant, types.CodeType) else repr(constant)
        for constant in code.co_consts
        if docstring is None or constant is not docstring
    ]
    variables = (code.co_names, code.co_varnames, code.co_freevars, code.co_argcount)
    return repr((code.co_code, code.co_exceptiontable, constants, variables))


class _Walk:
    """One pass over all that a function reaches."""

    def __init__(self) -> None:
        self._helpers: dict[types.FunctionType, Snapshot] = {}

    def function(self, function: types.FunctionType) -> Snapshot:
        """A copy of `function` that refers only to snapshots."""
        code = function.__code__
        names = _names_in(code)
        read = {
            name: self._value(function.__globals__[name], names)
            for name in _names_in(code, only_globals=True)
            if name in function.__globals__
        }
        enclosed = [self._value(cell.cell_contents, names) for cell in function.__closure__ or ()]
        defaults = self._value(function.__defaults__, names)
        digest = _digest(
            _instructions(code, function.__doc__),
            str(is_ours(function)),
            *(part.digest for part in (*read.values(), *enclosed, defaults)),
        )
        # Cached code imports the module that `__name__` gives, and a user's may not be there.
        namespace = {name: part.value for name, part in read.items()} | {"__name__": __name__}
        cells = tuple(types.CellType(part.value) for part in enclosed)
        copy = types.FunctionType(code, namespace, function.__name__, defaults.value, cells)
        copy.__qualname__ = f"{function.__name__}_{digest[:16] if digest else id(copy)}"
        return Snapshot(copy, digest)

    def _helper(self, function: types.FunctionType) -> Snapshot:
        """A copy of `function` that compiled code can call, and will inline."""
        if function not in self._helpers:
            self._helpers[function] = Snapshot(function, None)  # what a recursive call finds
            copy, digest = self.function(function)
            if copy.__qualname__ not in _callable_by_numba:
                ours = is_ours(function)  # ours stay in bounds, so they skip that costly check
                options = {"boundscheck": not ours, "forceinline": True}
                if private := internals():
                    options |= private.helper_options(ours)
                register_jitable(error_model="numpy", **options)(copy)
                _callable_by_numba[copy.__qualname__] = copy
            self._helpers[function] = Snapshot(_callable_by_numba[copy.__qualname__], digest)
        return self._helpers[function]

    def _module(self, module: types.ModuleType, names: list[str]) -> Snapshot:
        """A module with only those of its attributes that a function names."""
        copy, digests = types.ModuleType(module.__name__), []
        for name in dict.fromkeys(names):
            if name in vars(module):
                part = self._value(vars(module)[name], [other for other in names if other != name])
                setattr(copy, name, part.value)
                digests += [name, part.digest]
        return Snapshot(copy, _digest(*digests))

    def _value(self, value: Any, names: list[str]) -> Snapshot:
        if isinstance(value, PLAIN_VALUES):
            return Snapshot(value, repr(value))
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            content = hashlib.sha256(value.tobytes()).hexdigest()
            return Snapshot(value.copy(), _digest(repr((value.dtype, value.shape)), content))
        if isinstance(value, tuple):
            fields = repr(getattr(value, "_fields", ()))
            return Snapshot(value, _digest(fields, *(self._value(v, names).digest for v in value)))
        if value is call_python:
            value = _compiled_call_python
        if type(value) is type(_compiled_call_python):  # any intrinsic
            return Snapshot(value, self._helper(value.__wrapped__).digest)
        if isinstance(value, COMPILERS_VALUES):
            return Snapshot(value, str(value))
        if is_jitted(value):
            return self._helper(value.py_func)
        if isinstance(value, np.ufunc):
            return Snapshot(value, value.__name__)
        if isinstance(value, types.ModuleType) or (callable(value) and hasattr(value, "__name__")):
            return self._named(value, names)
        return Snapshot(value, None)

    def _named(self, value: Any, names: list[str]) -> Snapshot:
        """A module, a function or a class."""
        if _package(value) in KNOWN_TO_NUMBA:
            return Snapshot(value, f"{_package(value)} {value.__name__}")
        if isinstance(value, types.ModuleType):
            return self._module(value, names)
        if isinstance(value, types.FunctionType):
            return self._helper(value)
        if is_ours(value):
            return Snapshot(value, repr((value.__name__, getattr(value, "_fields", ()))))
        return Snapshot(value, None)


def snapshot(function: Any) -> Snapshot:
    """A copy of a plain function whose helpers, at any depth, Numba can compile into it."""
    return _Walk().function(function)
