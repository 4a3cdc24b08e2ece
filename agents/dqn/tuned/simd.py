"""Explicit vectors of floats for Numba: sixteen of them with AVX-512, and eight elsewhere.

They are LLVM's portable vector type, so one source serves AVX2, AVX-512, NEON and plain SSE.
Nothing may be reassociated or approximated: every CPU with fused multiply-add does the same sums.
So a sum that reaches a weight is spread over a fixed number of lanes, whatever a vector holds.
"""

import operator
import platform
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

from agents.dqn.tuned import emit
from agents.dqn.tuned.emit import GROUP, I32, LANES, VECTOR, ZERO, Array, address, operation

_X86 = platform.machine().lower() in ("x86_64", "amd64")

# A comparison gives a bit for each lane. These tables have a row for each group's byte.
_BITS = (np.arange(2**GROUP)[:, None] >> np.arange(GROUP)) & 1
N_CLEAR = GROUP - _BITS.sum(axis=1)
"""In how many lanes the comparison was false."""
CLEAR = _BITS.argsort(kind="stable").astype(np.float32)
"""The numbers of those lanes, in order, followed by the others."""


class Vector(Protocol):
    """`LANES` floats in a register. It exists only in compiled code."""

    def __add__(self, other: "Vector") -> "Vector": ...
    def __sub__(self, other: "Vector") -> "Vector": ...
    def __mul__(self, other: "Vector") -> "Vector": ...
    def __truediv__(self, other: "Vector") -> "Vector": ...


class _VectorType(types.Type):
    """Numba's type for a `Vector`."""


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, VECTOR)


vector = _VectorType(f"float32x{LANES}")


def _define_operator(symbol: Callable[..., Any], instruction: str) -> None:
    type_callable(symbol)(lambda _: lambda a, b: vector if a == vector == b else None)
    lower_builtin(symbol, _VectorType, _VectorType)(
        lambda context, builder, signature, args: getattr(builder, instruction)(*args)
    )


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")


@operation(vector)
def load(builder: Any, array: Array, start: Any) -> Any:
    """array[start : start + LANES]"""
    return emit.load(builder, address(builder, array, start))


@operation(vector)
def load_group(builder: Any, array: Array, start: Any) -> Any:
    """array[start : start + GROUP], with zeros in any further lanes."""
    return emit.load_groups(builder, [address(builder, array, start)])


@operation(types.void)
def store(builder: Any, array: Array, start: Any, value: Any) -> None:
    """array[start : start + LANES] = value"""
    emit.store(builder, address(builder, array, start), value)


splat = operation(vector, types.float32)(emit.splat)
fma = operation(vector)(emit.fma)


@operation(vector)
def sqrt(builder: Any, x: Any) -> Any:
    return emit.call(builder, f"llvm.sqrt.v{LANES}f32", VECTOR, x)


@operation(vector)
def larger(builder: Any, x: Any, y: Any) -> Any:
    """The lane-wise maximum, or y if either is NaN."""
    return builder.select(builder.fcmp_ordered(">", x, y), x, y)


@operation(vector)
def smaller(builder: Any, x: Any, y: Any) -> Any:
    """The lane-wise minimum, or y if either is NaN."""
    return builder.select(builder.fcmp_ordered("<", x, y), x, y)


@operation(vector)
def where_positive(builder: Any, test: Any, x: Any) -> Any:
    """x in the lanes where `test` is positive, and zero elsewhere."""
    return builder.select(builder.fcmp_ordered(">", test, ZERO), x, ZERO)


@operation(types.uint64)
def lanes_above(builder: Any, x: Any, y: Any) -> Any:
    """A number whose k-th bit says whether x > y in lane k."""
    return emit.lanes_where(builder, ">", x, y)


@operation(types.uint64)
def lanes_equal(builder: Any, x: Any, y: Any) -> Any:
    """A number whose k-th bit says whether x == y in lane k."""
    return emit.lanes_where(builder, "==", x, y)


def list_false(places: np.ndarray, found: int, bits: int, first: int) -> int:
    """List the lanes of a group in which a comparison was false, with no branch.

    They are numbered from `first`, and go after the `found` places that are listed already.
    Returns the list's new length. It holds floats, so that it can be written a vector at a time.
    """
    byte = bits & 255
    store(places, found, load_group(CLEAR[byte], 0) + splat(first))
    return found + int(N_CLEAR[byte])


@operation(types.float32)
def total(builder: Any, x: Any) -> Any:
    """The sum of the lanes."""
    half = LANES // 2
    while half:
        x = builder.fadd(x, emit.shuffle(builder, x, x, [k ^ half for k in range(LANES)]))
        half //= 2
    return builder.extract_element(x, I32(0))


@operation(types.void)
def prefetch(builder: Any, array: Array, index: Any) -> None:
    """Start fetching array[index] into the cache."""
    place = builder.bitcast(address(builder, array, index), emit.BYTE_POINTER)
    emit.call(builder, "llvm.prefetch.p0", ir.VoidType(), place, I32(0), I32(3), I32(1))


def _control_register(builder: Any, instruction: str, value: Any) -> Any:
    slot = builder.alloca(I32)
    builder.store(value, slot)
    if _X86:  # other processors take denormals at full speed
        place = builder.bitcast(slot, emit.BYTE_POINTER)
        emit.call(builder, f"llvm.x86.sse.{instruction}", ir.VoidType(), place)
    return builder.load(slot)


@operation(types.int32)
def flush_denormals(builder: Any) -> Any:
    """Treat denormals as zero from here on, and return the mode to restore."""
    mode = _control_register(builder, "stmxcsr", I32(0))
    _control_register(builder, "ldmxcsr", builder.or_(mode, I32(0x8040)))
    return mode


@operation(types.void, types.int32)
def restore_mode(builder: Any, mode: Any) -> None:
    """Undo `flush_denormals`."""
    _control_register(builder, "ldmxcsr", mode)
