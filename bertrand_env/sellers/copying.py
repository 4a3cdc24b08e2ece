"""Deep copies of sellers, which may hold trained models."""

import contextlib
import copy
import functools
import sys
from collections.abc import Iterable
from typing import Any, TypeVar

_T = TypeVar("_T")


def deep_copy(value: _T, shared: Iterable[object] = (), memo: dict[int, Any] | None = None) -> _T:
    """Return a deep copy of `value`, which shares the standard streams and the `shared` objects.

    `memo` is that of `copy.deepcopy`: it maps the id of each original to its copy.
    """
    memo = {} if memo is None else memo
    memo |= {id(each): each for each in (sys.stdin, sys.stdout, sys.stderr, *shared)}
    with _detaching_tensors():
        return copy.deepcopy(value, memo)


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
