"""LLVM instructions on vectors, from which the vector operations are put together."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from bertrand_env._jit.support import cpu_features

WIDE = "+avx512f" in cpu_features()
"""Whether the processor has 32 registers of 16 floats."""
LANES = 16 if WIDE else 8
GROUP = 8
"""The lanes that one sum is spread over, on every processor. A vector holds one group or two."""
GROUPS = LANES // GROUP

I32, I64 = ir.IntType(32), ir.IntType(64)
BYTE_POINTER = ir.IntType(8).as_pointer()
VECTOR = ir.VectorType(ir.FloatType(), LANES)
ZERO = ir.Constant(VECTOR, [0.0] * LANES)


class Array(NamedTuple):
    """Where a contiguous array starts, and its shape if that is known when compiling."""

    data: Any
    shape: tuple[int, ...]


def _unpacked(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if isinstance(kind, types.Array):
        data = context.make_array(kind)(context, builder, value).data
        return Array(data, getattr(kind, "shape", ()))
    if isinstance(kind, types.UniTuple):
        return [builder.extract_value(value, place) for place in range(kind.count)]
    return value


def operation(result: Any, number: Any = types.intp) -> Callable[[Any], Any]:
    """Return a decorator that lets compiled code call a function which writes LLVM instructions.

    The function gets LLVM's builder and then the call's arguments: numbers as the type `number`,
    arrays as `Array`s, and tuples as lists. `result` is the Numba type that it returns, or a
    function that finds that type from those of the arguments.
    """

    def define(write: Any) -> Any:
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            typed = zip(signature.args, values, strict=True)
            value = write(builder, *(_unpacked(context, builder, *each) for each in typed))
            is_tuple = isinstance(value, list)
            return context.make_tuple(builder, signature.return_type, value) if is_tuple else value

        @functools.wraps(write)
        def find_signature(_: Any, *given: Any) -> Any:
            kinds = [number if isinstance(kind, types.Number) else kind for kind in given]
            returned = result if isinstance(result, types.Type) else result(*kinds)
            return returned(*kinds), lower

        return intrinsic(find_signature)

    return define


def call(builder: Any, name: str, result: Any, *args: Any) -> Any:
    kind = ir.FunctionType(result, [arg.type for arg in args])
    function = builder.module.globals.get(name) or ir.Function(builder.module, kind, name)
    return builder.call(function, args)


def fma(builder: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c"""
    return call(builder, f"llvm.fmuladd.v{LANES}f32", VECTOR, a, b, c)


def shuffle(builder: Any, a: Any, b: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(I32, len(lanes)), lanes))


def splat(builder: Any, value: Any) -> Any:
    """One number in every lane."""
    return shuffle(builder, builder.insert_element(ZERO, value, I32(0)), ZERO, [0] * LANES)


def address(builder: Any, array: Array, start: Any, skip: int = 0) -> Any:
    """Return where the element at the flat index `start + skip` lies."""
    return builder.gep(array.data, [builder.add(start, I64(skip))])


def load(builder: Any, address: Any, lanes: int = LANES) -> Any:
    kind = ir.VectorType(ir.FloatType(), lanes)
    return builder.load(builder.bitcast(address, kind.as_pointer()), align=4)


def store(builder: Any, address: Any, value: Any) -> None:
    builder.store(value, builder.bitcast(address, value.type.as_pointer()), align=4)


def load_groups(builder: Any, addresses: list[Any]) -> Any:
    """A vector with a group from each address, filled up with zeros."""
    groups = [load(builder, address, GROUP) for address in addresses]
    groups.append(ir.Constant(groups[0].type, None))
    return shuffle(builder, groups[0], groups[1], [*range(LANES)])


def group_totals(builder: Any, vectors: list[Any]) -> list[Any]:
    """For each group, eight lanes whose k-th is that group's sum in `vectors[k]`.

    It is a transposing tree of additions. Each step adds lanes that two vectors give in turn.
    """
    vectors = vectors + [ZERO] * (GROUP - len(vectors))
    starts = range(0, LANES, GROUP)
    pairs = [0, 2, LANES, LANES + 2, 4, 6, LANES + 4, LANES + 6]
    halves = [0, 1, 2, 3, LANES, LANES + 1, LANES + 2, LANES + 3]
    for lanes, distance in ((pairs, 1), (pairs, 1), (halves, 4)):
        left = [start + lane for start in starts for lane in lanes]
        right = [lane + distance for lane in left]
        vectors = [
            builder.fadd(shuffle(builder, a, b, left), shuffle(builder, a, b, right))
            for a, b in zip(vectors[::2], vectors[1::2], strict=True)
        ]
    return [shuffle(builder, vectors[0], ZERO, [*range(start, start + GROUP)]) for start in starts]


def lanes_where(builder: Any, comparison: str, x: Any, y: Any) -> Any:
    bits = builder.bitcast(builder.fcmp_ordered(comparison, x, y), ir.IntType(LANES))
    return builder.zext(bits, I64)
