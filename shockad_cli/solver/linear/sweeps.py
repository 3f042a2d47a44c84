"""Compiled loops over the blocks of a Jacobian, in single precision, as they only precondition.

Blocks are (cell, slot, column, row), and vectors (cell, component). `size` is a tuple as long as a block is wide.
Its length is part of its type, so a column is one machine vector.
"""

from functools import cache
from types import SimpleNamespace
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from shockad_cli.ad.arrays import Array
from shockad_cli.kernel.cache import compiled, helper


@intrinsic
def _add_product(context: Any, target: Any, sign: Any, block: Any, vector: Any, size: Any) -> Any:
    """target += sign·block·vector, by their addresses."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        single, count = ir.FloatType(), len(size)
        column_type = ir.VectorType(single, count)
        target, block, vector = (builder.inttoptr(args[rank], single.as_pointer()) for rank in (0, 2, 3))
        join = builder.fadd if sign.literal_value > 0 else builder.fsub

        def column_at(base: Any, index: int) -> Any:
            return builder.bitcast(builder.gep(base, [ir.IntType(64)(index)]), column_type.as_pointer())

        total = builder.load(column_at(target, 0), align=4)
        for column in range(count):
            entry = builder.load(builder.gep(vector, [ir.IntType(64)(column)]))
            entries = builder.insert_element(ir.Constant(column_type, None), entry, ir.IntType(32)(0))
            entries = builder.shuffle_vector(entries, entries, ir.Constant(ir.VectorType(ir.IntType(32), count), None))
            term = builder.fmul(builder.load(column_at(block, column * count), align=4), entries, flags=("fast",))
            total = join(total, term, flags=("fast",))
        builder.store(total, column_at(target, 0), align=4)
        return context.get_dummy_value()

    if isinstance(sign, types.IntegerLiteral):
        return types.void(types.int64, sign, types.int64, types.int64, size), lower
    return None


@helper
def _at(array: Array, cell: int, slot: int = 0) -> np.int64:
    return np.int64(array.ctypes.data) + cell * array.strides[0] + slot * array.strides[1]


@helper
def _invert(block: Array, inverse: Array, size: Any) -> None:
    """Gauss–Jordan elimination with pivoting, which spoils the block."""
    count = len(size)
    for row in range(count):
        for column in range(count):
            inverse[row, column] = row == column
    for step in range(count):
        pivot = step
        for row in range(step + 1, count):
            if abs(block[row, step]) > abs(block[pivot, step]):
                pivot = row
        factor = np.float32(1) / block[pivot, step] if abs(block[pivot, step]) > 1e-30 else np.float32(0)
        for column in range(count):
            own, theirs = block[pivot, column] * factor, inverse[pivot, column] * factor
            block[pivot, column], inverse[pivot, column] = block[step, column], inverse[step, column]
            block[step, column], inverse[step, column] = own, theirs
        for row in range(count):
            share = block[row, step] if row != step else np.float32(0)
            for column in range(count):
                block[row, column] -= share * block[step, column]
                inverse[row, column] -= share * inverse[step, column]


def factorise(blocks: Array, neighbours: Array, damping: Array, factors: Array, work: Array, size: Any) -> None:
    """Incomplete LU with no fill, which on this lattice changes only the diagonal blocks D. Those gain `damping`.

    The factors, which start as zeros, get D⁻¹ in a cell's own slot, and D⁻¹ times the block in the others.
    """
    count = len(size)
    for cell in range(len(neighbours)):
        for column in range(count):
            for row in range(count):
                work[column, row] = blocks[cell, 0, column, row]
            work[column, column] += damping[cell]
        for slot in range(1, neighbours.shape[1]):
            other, back = neighbours[cell, slot], slot - 1 + 2 * (slot % 2)
            for column in range(count if 0 <= other < cell else 0):
                theirs = _at(factors, other, back) + 4 * count * column
                _add_product(_at(work, column), -1, _at(blocks, cell, slot), theirs, size)
        _invert(work, factors[cell, 0], size)
        for slot in range(1, neighbours.shape[1]):
            for offset in range(0, 4 * count * count, 4 * count):
                target, own = _at(factors, cell, slot) + offset, _at(blocks, cell, slot) + offset
                _add_product(target, 1, _at(factors, cell), own, size)


def substitute(factors: Array, neighbours: Array, given: Array, found: Array, size: Any) -> None:
    """Solves with the factors. `found` starts as zeros."""
    for cell in range(len(neighbours)):
        _add_product(_at(found, cell), 1, _at(factors, cell), _at(given, cell), size)
        for slot in range(1, neighbours.shape[1]):
            other = neighbours[cell, slot]
            if 0 <= other < cell:
                _add_product(_at(found, cell), -1, _at(factors, cell, slot), _at(found, other), size)
    for cell in range(len(neighbours) - 1, -1, -1):
        for slot in range(1, neighbours.shape[1]):
            other = neighbours[cell, slot]
            if other > cell:
                _add_product(_at(found, cell), -1, _at(factors, cell, slot), _at(found, other), size)


def subtract(blocks: Array, neighbours: Array, vector: Array, target: Array, size: Any) -> None:
    """Takes the matrix times the vector from the target."""
    for cell in range(len(neighbours)):
        for slot in range(neighbours.shape[1]):
            other = neighbours[cell, slot]
            if other >= 0:
                _add_product(_at(target, cell), -1, _at(blocks, cell, slot), _at(vector, other), size)


def add_rows(source: Array, taken: Array, target: Array, given: Array) -> None:
    """target[given] += source[taken], with repeated rows summed."""
    for rank in range(len(taken)):
        own, other = np.uint32(taken[rank]), np.uint32(given[rank])
        for column in range(source.shape[1]):
            target[other, column] += source[own, column]


def collect(tangents: Array, columns: Array, theirs: Array, colour: int, scales: Array, blocks: Array) -> None:
    """Copies the columns of the blocks whose neighbour has this colour, from a kernel's rows."""
    for cell in range(len(theirs)):
        for slot in range(theirs.shape[1]):
            for column in range(len(tangents) if theirs[cell, slot] == colour else 0):
                for row in range(len(tangents)):
                    blocks[cell, slot, column, row] = tangents[column, row, columns[cell]] * scales[cell, row]


@cache
def sweeps(width: int) -> SimpleNamespace:
    blocks, rows, indices = types.float32[:, :, :, ::1], types.float32[:, ::1], types.int32[:, ::1]
    head, size = (blocks, indices), types.UniTuple(types.int64, width)
    collecting = types.float64[:, :, ::1], types.int64[::1], types.int8[:, ::1], types.int64, types.float64[:, ::1]
    return SimpleNamespace(
        factorise=compiled(factorise, types.void(*head, types.float32[::1], blocks, rows, size)),
        substitute=compiled(substitute, types.void(*head, rows, rows, size)),
        subtract=compiled(subtract, types.void(*head, rows, rows, size)),
        add_rows=compiled(add_rows, types.void(rows, types.int32[::1], rows, types.int32[::1])),
        collect=compiled(collect, types.void(*collecting, blocks)),
    )
