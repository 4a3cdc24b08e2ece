"""Deep copies of what `copy.deepcopy` alone would refuse or share: trained models, and modules."""

import abc
import contextlib
import copy
import functools
import gc
import random
import sys
from collections.abc import Collection, Iterable
from types import CellType, FunctionType, GetSetDescriptorType, MemberDescriptorType, ModuleType
from typing import Any, TypeVar

import numpy as np

_T = TypeVar("_T")
METHOD_WRAPPERS = (property, staticmethod, classmethod)
FUNCTION_STATE = ("__defaults__", "__kwdefaults__", "__dict__")
MADE_WITH_A_CLASS = (GetSetDescriptorType, MemberDescriptorType, type(vars(abc.ABC)["_abc_impl"]))


def deep_copy(value: _T, shared: Iterable[object] = (), memo: dict[int, Any] | None = None) -> _T:
    """Return a deep copy of `value`, which shares the standard streams and the `shared` objects.

    `memo` is that of `copy.deepcopy`: it maps the id of each original to its copy.
    """
    memo = {} if memo is None else memo
    memo |= {id(each): each for each in (sys.stdin, sys.stdout, sys.stderr, *shared)}
    with _detaching_tensors():
        return copy.deepcopy(value, memo)


def reseed(copies: Iterable[object], salt: int) -> None:
    """Set each generator among `copies` on a new course, decided by its state and `salt`."""
    for generator in copies:
        if isinstance(generator, np.random.Generator):
            bits: Any = generator.bit_generator
            bits.state = type(bits)([bits.random_raw(), salt]).state


def _detaching_tensors() -> contextlib.AbstractContextManager[object]:
    """Let torch copy a computed tensor, such as a model's last output, without its graph."""
    return _detaching_mode()() if sys.modules.get("torch") else contextlib.nullcontext()


@functools.cache
def _detaching_mode() -> Any:
    import torch

    class Detaching(torch.overrides.TorchFunctionMode):
        def __torch_function__(
            self, func: Any, types: Any, args: Any = (), kwargs: Any = None
        ) -> Any:
            if func is torch.Tensor.__deepcopy__ and not args[0].is_leaf:
                return args[0].detach().clone()
            return func(*args, **(kwargs or {}))

    return Detaching


def members_of(owner: type | ModuleType) -> dict[str, Any]:
    """Return what a class or module defines, without the entries that Python keeps there."""
    return {
        name: value
        for name, value in vars(owner).items()
        if not isinstance(value, MADE_WITH_A_CLASS)
        if not name.endswith("__") or isinstance(value, (FunctionType, *METHOD_WRAPPERS))
    }


def copy_modules(modules: Collection[ModuleType], builtins: object, memo: dict[int, Any]) -> None:
    """Copy modules into the `memo` of a deep copy, with code that uses the copies' globals.

    Raises:
        Exception: Whatever `copy.deepcopy` raises, as for a generator or an open file.
    """
    for generator in (random.random.__self__, np.random.rand.__self__):  # type: ignore[attr-defined]
        memo[id(generator)] = generator  # `from random import choice` must keep the global one
    for module in modules:
        twin = memo[id(module)] = ModuleType(module.__name__)
        memo[id(vars(module))] = vars(twin)
        vars(twin).update(vars(module), __builtins__=builtins)
    code = _find_code(modules, memo)
    for each in code.values():
        _copy_outline(each, code, memo)
    for each in (*code.values(), *modules):
        twin = memo[id(each)]
        if isinstance(each, type | ModuleType):
            for name, value in members_of(each).items():
                setattr(twin, name, copy.deepcopy(value, memo))
        elif isinstance(each, FunctionType):
            for name in FUNCTION_STATE:
                setattr(twin, name, copy.deepcopy(getattr(each, name), memo))
        elif isinstance(each, CellType) and gc.get_referents(each):  # a cell may be empty
            twin.cell_contents = copy.deepcopy(each.cell_contents, memo)


def _find_code(modules: Collection[ModuleType], memo: dict[int, Any]) -> dict[int, Any]:
    """Return by id the modules' own functions, classes and closures, however deep they lie."""
    names = {module.__name__ for module in modules}
    waiting = [value for module in modules for value in members_of(module).values()]
    code, seen = {}, set()
    while waiting:
        each = waiting.pop()
        if id(each) in seen or id(each) in memo:
            continue
        seen.add(id(each))
        if type(each) in (type, abc.ABCMeta) and each.__module__ in names:
            code[id(each)] = each
            waiting += [*each.__bases__, *members_of(each).values()]
        elif isinstance(each, FunctionType) and each.__module__ in names:
            code[id(each)] = each
            waiting += [*(each.__closure__ or ()), *(getattr(each, n) for n in FUNCTION_STATE)]
        elif isinstance(each, type | FunctionType | ModuleType):
            memo[id(each)] = each
        else:
            if type(each) in (CellType, *METHOD_WRAPPERS):
                code[id(each)] = each
            waiting += filter(gc.is_tracked, gc.get_referents(each))
    return code


def _copy_outline(each: Any, code: dict[int, Any], memo: dict[int, Any]) -> Any:
    """Return the copy of a piece of code, as yet without its state, which may refer back to it."""
    if id(each) in memo or id(each) not in code:
        return memo.get(id(each), each)

    def outlines(*parts: Any) -> tuple[Any, ...]:
        return tuple(_copy_outline(part, code, memo) for part in parts)

    twin: Any
    if isinstance(each, CellType):
        twin = CellType()
    elif isinstance(each, FunctionType):
        namespace = memo.get(id(each.__globals__), each.__globals__)
        twin = FunctionType(each.__code__, namespace, closure=outlines(*each.__closure__ or ()))
        twin.__module__, twin.__name__ = each.__module__, each.__name__
    elif isinstance(each, property):
        twin = property(*outlines(each.fget, each.fset, each.fdel))
    elif isinstance(each, type):
        later = members_of(each)
        kept = {name: value for name, value in vars(each).items() if name not in later}
        kept = {name: v for name, v in kept.items() if not isinstance(v, MADE_WITH_A_CLASS)}
        twin = type(each)(each.__name__, outlines(*each.__bases__), kept)
    else:
        twin = type(each)(*outlines(each.__func__))
    memo[id(each)] = twin
    return twin
