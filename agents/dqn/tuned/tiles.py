"""Tuples of vectors that live in registers, and on which operations are unrolled.

A bundle has one vector for each row of a matrix whose shape is known when compiling.

A tile holds the running sums of a matrix product, as many as there are registers for. It has a
pair of vectors for each of a few consecutive rows of a matrix, so that every number that is loaded
serves several multiplications. Its size changes the speed, and never a sum.
"""

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from agents.dqn.tuned import emit
from agents.dqn.tuned.emit import GROUP, GROUPS, LANES, WIDE, ZERO
from agents.dqn.tuned.simd import vector

MOST_ROWS = 8 if WIDE else 6
AT_ONCE = 2 * GROUPS
"""How many rows `multiply_rows` takes at a time: one for each group of a pair."""
pair = types.UniTuple(vector, 2)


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
        for x, y in zip(emit.unpack(b, args[0]), emit.unpack(b, args[1]), strict=True):
            value = emit.fma(b, x, y, value)
        return value

    return vector(bundle, bundle, vector), lower


def _pairs(builder: Any, tile: Any) -> list[Any]:
    return [emit.unpack(builder, row) for row in emit.unpack(builder, tile)]


def _added(c: Any, b: Any, s: Any, args: Any, factors: list[Any]) -> Any:
    """The tile `args[4]`, plus each row's factor times the vectors `args[2]` and `args[3]`."""
    rows = []
    for factor, (first, second) in zip(factors, _pairs(b, args[4]), strict=True):
        sums = [emit.fma(b, factor, args[2], first), emit.fma(b, factor, args[3], second)]
        rows.append(c.make_tuple(b, pair, sums))
    return c.make_tuple(b, s.return_type, rows)


@intrinsic
def empty_tile(_: Any, matrix: Any) -> Any:
    """A tile of zeros, so long that the fewest such tiles cover the rows of `matrix` evenly."""
    n_tiles = math.ceil(matrix.shape[0] / MOST_ROWS)
    tile = types.UniTuple(pair, math.ceil(matrix.shape[0] / n_tiles))

    def lower(c: Any, b: Any, s: Any, args: Any) -> Any:
        return c.make_tuple(b, tile, [c.make_tuple(b, pair, [ZERO, ZERO])] * tile.count)

    return tile(matrix), lower


@intrinsic
def add_scaled(_: Any, array: Any, start: Any, x: Any, y: Any, tile: Any) -> Any:
    """The tile of tile[k] + array[start + k] * (x, y)."""

    def lower(c: Any, b: Any, s: Any, args: Any) -> Any:
        numbers = [b.load(emit.address(c, b, s, args, row)) for row in range(tile.count)]
        return _added(c, b, s, args, [emit.splat(b, number) for number in numbers])

    return tile(array, start, vector, vector, tile), lower


@intrinsic
def add_products(_: Any, matrix: Any, start: Any, x: Any, y: Any, tile: Any) -> Any:
    """The tile of tile[k] + (x, y) times the group k rows below the flat index `start`."""

    def lower(c: Any, b: Any, s: Any, args: Any) -> Any:
        places = [emit.address(c, b, s, args, row * matrix.shape[1]) for row in range(tile.count)]
        return _added(c, b, s, args, [emit.load_groups(b, [place] * GROUPS) for place in places])

    return tile(matrix, start, vector, vector, tile), lower


@intrinsic
def store_tile(_: Any, matrix: Any, start: Any, tile: Any) -> Any:
    """Write the tile's pairs one below the other, from the flat index `start`."""

    def lower(c: Any, b: Any, s: Any, args: Any) -> None:
        for row, (first, second) in enumerate(_pairs(b, args[2])):
            emit.store(b, emit.address(c, b, s, args, row * matrix.shape[1]), first)
            emit.store(b, emit.address(c, b, s, args, row * matrix.shape[1] + LANES), second)

    return types.void(matrix, start, tile), lower


@intrinsic
def store_totals(_: Any, matrix: Any, start: Any, tile: Any) -> Any:
    """Write the totals of each pair's first group from the flat index `start` on.

    Those of each further group go one row lower. Every run is filled up with zeros to eight.
    """

    def lower(c: Any, b: Any, s: Any, args: Any) -> None:
        runs = []
        for vectors in zip(*_pairs(b, args[2]), strict=True):
            runs += emit.group_totals(b, list(vectors))
        for row, totals in enumerate(runs):
            emit.store(b, emit.address(c, b, s, args, row * matrix.shape[1]), totals)

    return types.void(matrix, start, tile), lower


@intrinsic
def load_listed(_: Any, rows: Any, start: Any, listed: Any) -> Any:
    """A vector whose k-th group lies at the flat index `start` of rows[listed[k]]."""
    row_length = math.prod(rows.shape[1:])

    def lower(c: Any, b: Any, s: Any, args: Any) -> Any:
        top = emit.address(c, b, s, args)
        numbers = c.make_array(listed)(c, b, args[2]).data
        places = []
        for k in range(GROUPS):
            row = c.cast(b, b.load(b.gep(numbers, [emit.I32(k)])), listed.dtype, types.intp)
            places.append(b.gep(top, [b.mul(row, row.type(row_length))]))
        return emit.load_groups(b, places)

    return vector(rows, start, listed), lower


def multiply_rows(
    matrix: np.ndarray, rows: np.ndarray, listed: np.ndarray, count: int, products: np.ndarray
) -> None:
    """products[k] = matrix @ the start of rows[listed[k]], for the first `count` that are listed.

    It may go on for up to `AT_ONCE` - 1 more, so the list and the products must have room.
    """
    width, empty = matrix.shape[1], empty_tile(matrix)
    for k in range(0, count, AT_ONCE):
        some, others = listed[k:], listed[k + GROUPS :]
        for top in range(0, len(matrix), len(empty)):
            first, sums = min(top, len(matrix) - len(empty)), empty  # the last tile may overlap
            for i in range(0, width, GROUP):
                x, y = load_listed(rows, i, some), load_listed(rows, i, others)
                sums = add_products(matrix, first * width + i, x, y, sums)
            store_totals(products, k * products.shape[1] + first, sums)
