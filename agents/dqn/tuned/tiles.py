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

from agents.dqn.tuned import emit
from agents.dqn.tuned.emit import GROUP, GROUPS, I64, LANES, WIDE, ZERO, Array, address, operation
from agents.dqn.tuned.simd import vector

MOST_ROWS = 8 if WIDE else 6
AT_ONCE = 2 * GROUPS
"""How many rows `multiply_rows` takes at a time: one for each group of a pair."""


def _bundle_type(matrix: Any, *_: Any) -> Any:
    return types.UniTuple(vector, matrix.shape[0])


def _tile_length(matrix: Any) -> int:
    """Return the vectors in a tile, so that the fewest tiles cover the rows of `matrix` evenly."""
    n_tiles = math.ceil(matrix.shape[0] / MOST_ROWS)
    return 2 * math.ceil(matrix.shape[0] / n_tiles)


@operation(_bundle_type)
def load_rows(builder: Any, matrix: Array, start: Any) -> Any:
    """The bundle matrix[:, start : start + LANES]."""
    rows, width = matrix.shape
    return [emit.load(builder, address(builder, matrix, start, row * width)) for row in range(rows)]


def _splats(builder: Any, array: Array, start: Any, count: int) -> list[Any]:
    numbers = [builder.load(address(builder, array, start, k)) for k in range(count)]
    return [emit.splat(builder, number) for number in numbers]


@operation(_bundle_type)
def splat_each(builder: Any, matrix: Array, array: Array, start: Any) -> Any:
    """A bundle as long as `matrix`, whose k-th vector has array[start + k] in every lane."""
    return _splats(builder, array, start, matrix.shape[0])


@operation(vector)
def mix(builder: Any, weights: Any, bundle: Any, value: Any) -> Any:
    """value + the sum over k of weights[k] * bundle[k]"""
    for x, y in zip(weights, bundle, strict=True):
        value = emit.fma(builder, x, y, value)
    return value


@operation(lambda matrix: types.UniTuple(vector, _tile_length(matrix)))
def empty_tile(builder: Any, matrix: Array) -> Any:
    """A tile of zeros for the rows of `matrix`."""
    return [ZERO] * _tile_length(matrix)


def _added(builder: Any, tile: Any, factors: list[Any], pair: tuple[Any, Any]) -> list[Any]:
    """The tile, plus each row's factor times the pair of vectors."""
    return [emit.fma(builder, factors[k // 2], pair[k % 2], sums) for k, sums in enumerate(tile)]


@operation(lambda tile, *_: tile)
def add_scaled(builder: Any, tile: Any, array: Array, start: Any, x: Any, y: Any) -> Any:
    """The tile, with array[start + k] * (x, y) added to its k-th pair."""
    return _added(builder, tile, _splats(builder, array, start, len(tile) // 2), (x, y))


@operation(lambda tile, *_: tile)
def add_products(builder: Any, tile: Any, matrix: Array, start: Any, x: Any, y: Any) -> Any:
    """The tile, whose k-th pair gains (x, y) times the group k rows below flat index `start`."""
    places = [address(builder, matrix, start, k * matrix.shape[1]) for k in range(len(tile) // 2)]
    factors = [emit.load_groups(builder, [place] * GROUPS) for place in places]
    return _added(builder, tile, factors, (x, y))


@operation(types.void)
def store_tile(builder: Any, matrix: Array, start: Any, tile: Any) -> None:
    """Write the tile's pairs one below the other, from the flat index `start`."""
    for k, sums in enumerate(tile):
        row, side = divmod(k, 2)
        place = address(builder, matrix, start, row * matrix.shape[1] + side * LANES)
        emit.store(builder, place, sums)


@operation(types.void)
def store_totals(builder: Any, matrix: Array, start: Any, tile: Any) -> None:
    """Write the totals of each pair's first group from the flat index `start` on.

    Those of each further group go one row lower. Every run is filled up with zeros to eight.
    """
    runs = emit.group_totals(builder, tile[::2]) + emit.group_totals(builder, tile[1::2])
    for row, totals in enumerate(runs):
        emit.store(builder, address(builder, matrix, start, row * matrix.shape[1]), totals)


@operation(vector)
def load_listed(builder: Any, rows: Array, start: Any, listed: Array) -> Any:
    """A vector whose k-th group lies at the flat index `start` of rows[listed[k]]."""
    top, row_length = address(builder, rows, start), I64(math.prod(rows.shape[1:]))
    places = []
    for k in range(GROUPS):
        row = builder.zext(builder.load(address(builder, listed, I64(k))), I64)
        places.append(builder.gep(top, [builder.mul(row, row_length)]))
    return emit.load_groups(builder, places)


def multiply_rows(
    matrix: np.ndarray, rows: np.ndarray, listed: np.ndarray, count: int, products: np.ndarray
) -> None:
    """products[k] = matrix @ the start of rows[listed[k]], for the first `count` that are listed.

    It may go on for up to `AT_ONCE` - 1 more, so the list and the products must have room.
    """
    width, empty = matrix.shape[1], empty_tile(matrix)
    height = len(empty) // 2
    for k in range(0, count, AT_ONCE):
        some, others = listed[k:], listed[k + GROUPS :]
        for top in range(0, len(matrix), height):
            first, sums = min(top, len(matrix) - height), empty  # the last tile may overlap
            for i in range(0, width, GROUP):
                x, y = load_listed(rows, i, some), load_listed(rows, i, others)
                sums = add_products(sums, matrix, first * width + i, x, y)
            store_totals(products, k * products.shape[1] + first, sums)
