"""LLVM instructions on vectors, from which the vector operations are put together."""

from typing import Any

from llvmlite import ir
from numba import types

from bertrand_env._jit.support import cpu_features

WIDE = "+avx512f" in cpu_features()
"""Whether the processor has 32 registers of 16 floats."""
LANES = 16 if WIDE else 8
GROUP = 8
"""The lanes that one sum is spread over, on every processor. A vector holds one group or two."""
GROUPS = LANES // GROUP

I32 = ir.IntType(32)
BYTE_POINTER = ir.IntType(8).as_pointer()
VECTOR = ir.VectorType(ir.FloatType(), LANES)
ZERO = ir.Constant(VECTOR, [0.0] * LANES)


def call(builder: Any, name: str, result: Any, *args: Any) -> Any:
    kind = ir.FunctionType(result, [arg.type for arg in args])
    function = builder.module.globals.get(name) or ir.Function(builder.module, kind, name)
    return builder.call(function, args)


def unpack(builder: Any, items: Any) -> list[Any]:
    return [builder.extract_value(items, place) for place in range(len(items.type))]


def fma(builder: Any, a: Any, b: Any, c: Any) -> Any:
    return call(builder, f"llvm.fmuladd.v{LANES}f32", VECTOR, a, b, c)


def shuffle(builder: Any, a: Any, b: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(I32, len(lanes)), lanes))


def splat(builder: Any, value: Any) -> Any:
    return shuffle(builder, builder.insert_element(ZERO, value, I32(0)), ZERO, [0] * LANES)


def address(context: Any, builder: Any, signature: Any, args: Any, skip: int = 0) -> Any:
    """Where element `args[1] + skip` of the contiguous array `args[0]` lies."""
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    index = context.cast(builder, args[1], signature.args[1], types.intp)
    return builder.gep(data, [builder.add(index, index.type(skip))])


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
    return builder.zext(bits, ir.IntType(64))
