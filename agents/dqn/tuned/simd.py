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
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from agents.dqn.tuned import emit
from agents.dqn.tuned.emit import GROUP, I32, LANES, VECTOR, ZERO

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
    def __init__(self) -> None:
        super().__init__(name=f"float32x{LANES}")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, VECTOR)


vector = _VectorType()


def _define_operator(symbol: Callable[..., Any], instruction: str) -> None:
    type_callable(symbol)(lambda _: lambda a, b: vector if a == vector == b else None)
    lower_builtin(symbol, _VectorType, _VectorType)(
        lambda context, builder, signature, args: getattr(builder, instruction)(*args)
    )


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")


@intrinsic
def load(_: Any, array: Any, start: Any) -> Any:
    """array[start : start + LANES]"""
    return vector(array, start), lambda c, b, s, args: emit.load(b, emit.address(c, b, s, args))


@intrinsic
def load_group(_: Any, array: Any, start: Any) -> Any:
    """array[start : start + GROUP], with zeros in any further lanes."""

    def lower(c: Any, b: Any, s: Any, args: Any) -> Any:
        return emit.load_groups(b, [emit.address(c, b, s, args)])

    return vector(array, start), lower


@intrinsic
def store(_: Any, array: Any, start: Any, value: Any) -> Any:
    """array[start : start + LANES] = value"""

    def lower(c: Any, b: Any, s: Any, args: Any) -> None:
        emit.store(b, emit.address(c, b, s, args), args[2])

    return types.void(array, start, vector), lower


@intrinsic
def splat(_: Any, value: Any) -> Any:
    """One number in every lane."""
    return vector(types.float32), lambda c, b, s, args: emit.splat(b, args[0])


@intrinsic
def fma(_: Any, x: Any, y: Any, z: Any) -> Any:
    """x * y + z"""
    return vector(vector, vector, vector), lambda c, b, s, args: emit.fma(b, *args)


@intrinsic
def sqrt(_: Any, x: Any) -> Any:
    name = f"llvm.sqrt.v{LANES}f32"
    return vector(vector), lambda c, b, s, args: emit.call(b, name, VECTOR, *args)


@intrinsic
def larger(_: Any, x: Any, y: Any) -> Any:
    """The lane-wise maximum, or y if either is NaN."""
    return vector(x, y), lambda c, b, s, args: b.select(b.fcmp_ordered(">", *args), *args)


@intrinsic
def smaller(_: Any, x: Any, y: Any) -> Any:
    """The lane-wise minimum, or y if either is NaN."""
    return vector(x, y), lambda c, b, s, args: b.select(b.fcmp_ordered("<", *args), *args)


@intrinsic
def where_positive(_: Any, test: Any, x: Any) -> Any:
    """x in the lanes where `test` is positive, and zero elsewhere."""

    def lower(c: Any, b: Any, s: Any, args: Any) -> Any:
        return b.select(b.fcmp_ordered(">", args[0], ZERO), args[1], ZERO)

    return vector(vector, vector), lower


@intrinsic
def lanes_above(_: Any, x: Any, y: Any) -> Any:
    """A number whose k-th bit says whether x > y in lane k."""
    return types.uint64(vector, vector), lambda c, b, s, args: emit.lanes_where(b, ">", *args)


@intrinsic
def lanes_equal(_: Any, x: Any, y: Any) -> Any:
    """A number whose k-th bit says whether x == y in lane k."""
    return types.uint64(vector, vector), lambda c, b, s, args: emit.lanes_where(b, "==", *args)


def list_false(places: np.ndarray, found: int, bits: int, first: int) -> int:
    """List the lanes of a group in which a comparison was false, with no branch.

    They are numbered from `first`, and go after the `found` places that are listed already.
    Returns the list's new length. It holds floats, so that it can be written a vector at a time.
    """
    byte = bits & 255
    store(places, found, load_group(CLEAR[byte], 0) + splat(first))
    return found + int(N_CLEAR[byte])


@intrinsic
def total(_: Any, x: Any) -> Any:
    """The sum of the lanes."""

    def lower(c: Any, b: Any, s: Any, args: Any) -> Any:
        value, half = args[0], LANES // 2
        while half:
            value = b.fadd(value, emit.shuffle(b, value, value, [k ^ half for k in range(LANES)]))
            half //= 2
        return b.extract_element(value, I32(0))

    return types.float32(vector), lower


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start fetching array[index] into the cache."""

    def lower(c: Any, b: Any, s: Any, args: Any) -> None:
        address = b.bitcast(emit.address(c, b, s, args), emit.BYTE_POINTER)
        emit.call(b, "llvm.prefetch.p0", ir.VoidType(), address, I32(0), I32(3), I32(1))

    return types.void(array, index), lower


def _control_register(builder: Any, instruction: str, value: Any) -> Any:
    slot = builder.alloca(I32)
    builder.store(value, slot)
    if _X86:  # other processors take denormals at full speed
        address = builder.bitcast(slot, emit.BYTE_POINTER)
        emit.call(builder, f"llvm.x86.sse.{instruction}", ir.VoidType(), address)
    return builder.load(slot)


@intrinsic
def flush_denormals(_: Any) -> Any:
    """Treat denormals as zero from here on, and return the mode to restore."""

    def lower(c: Any, b: Any, s: Any, args: Any) -> Any:
        mode = _control_register(b, "stmxcsr", I32(0))
        _control_register(b, "ldmxcsr", b.or_(mode, I32(0x8040)))
        return mode

    return types.int32(), lower


@intrinsic
def restore_mode(_: Any, mode: Any) -> Any:
    """Undo `flush_denormals`."""

    def lower(c: Any, b: Any, s: Any, args: Any) -> None:
        _control_register(b, "ldmxcsr", args[0])

    return types.void(types.int32), lower
