"""Bundles: tuples with one vector for each row of a matrix whose shape is known when compiling.

A bundle lives in registers, and operations on it are unrolled.
"""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from agents.dqn.tuned import emit
from agents.dqn.tuned.simd import vector


@intrinsic
def load_rows(_: Any, matrix: Any, start: Any) -> Any:
    """The bundle matrix[:, start : start + LANES]."""
    rows, width = matrix.shape

    def lower(c: Any, b: Any, s: Any, args: Any) -> Any:
        loaded = [emit.load(b, emit.address(c, b, s, args, row * width)) for row in range(rows)]
        return c.make_tuple(b, s.return_type, loaded)

    return types.UniTuple(vector, rows)(matrix, start), lower


@intrinsic
def splat_each(_: Any, array: Any, start: Any, matrix: Any) -> Any:
    """A bundle as long as `matrix`, whose k-th vector has array[start + k] in every lane."""
    rows = matrix.shape[0]

    def lower(c: Any, b: Any, s: Any, args: Any) -> Any:
        values = [emit.splat(b, b.load(emit.address(c, b, s, args, row))) for row in range(rows)]
        return c.make_tuple(b, s.return_type, values)

    return types.UniTuple(vector, rows)(array, start, matrix), lower


@intrinsic
def mix(_: Any, weights: Any, bundle: Any, start: Any) -> Any:
    """start + the sum over k of weights[k] * bundle[k]"""

    def lower(c: Any, b: Any, s: Any, args: Any) -> Any:
        value = args[2]
        for x, y in zip(*(cgutils.unpack_tuple(b, arg) for arg in args[:2]), strict=True):
            value = emit.fma(b, x, y, value)
        return value

    return vector(bundle, bundle, vector), lower
