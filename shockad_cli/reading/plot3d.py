"""Plot3D grids. A file does not name its layout, so each one is tried against the file's length."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Literal

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.errors import InputError
from shockad_cli.reading import limits
from shockad_cli.reading.fortran import listed_numbers, without_record_marks
from shockad_cli.reading.text import read_bytes, text_of

FLAT = 1e-6  # of a block's size: the range of a coordinate that is constant
SHOWN_BLOCKS = 8
BYTE_ORDERS: tuple[Literal["little", "big"], ...] = ("little", "big")


@dataclass(frozen=True)
class _Block:
    shape: tuple[int, ...]  # the nodes along i, j and perhaps k
    coordinates: Array  # as (coordinate, node), where i runs fastest
    iblank: Array | None

    @property
    def size(self) -> str:
        return " × ".join(map(str, self.shape))

    @property
    def has_subnormals(self) -> bool:
        """Small integers are such, if they are read as real numbers."""
        sizes = abs(self.coordinates)
        return bool(((sizes > 0) & (sizes < np.finfo(sizes.dtype).tiny)).any())

    @property
    def varying(self) -> Array:
        """The coordinates that are not constant."""
        with np.errstate(all="ignore"):
            ranges = np.ptp(self.coordinates, axis=1)
            return np.flatnonzero(ranges > (FLAT * ranges.max() if len(ranges) == 3 else 0))


def _are_whole(numbers: Array, lowest: float, highest: float) -> bool:
    return bool(((numbers >= lowest) & (numbers <= highest) & (numbers == np.round(numbers))).all())


def _headers(integers: Array) -> Iterator[tuple[int, list[tuple[int, ...]]]]:
    """Each way to read the start of a file: how many integers it takes, and the shapes of the blocks."""
    for start, dimensions in product((1, 0), (2, 3)):
        if len(integers) and _are_whole(integers[:start], 1, limits.GRID_BLOCKS):
            end = start + dimensions * (int(integers[0]) if start else 1)
            if end <= len(integers) and _are_whole(integers[start:end], 1, 2**31 - 1):
                yield end, list(map(tuple, integers[start:end].astype(np.int64).reshape(-1, dimensions).tolist()))


def _readings(data: bytes | memoryview, integer: np.dtype, real: np.dtype) -> Iterator[list[_Block]]:
    """The blocks, in each layout that takes up all of the data."""
    integers = np.frombuffer(data, integer, len(data) // integer.itemsize)
    for (length, shapes), has_iblank in product(_headers(integers), (True, False)):
        offset, dimensions, counts = length * integer.itemsize, len(shapes[0]), list(map(math.prod, shapes))
        node_bytes = dimensions * real.itemsize + (integer.itemsize if has_iblank else 0)
        if offset + node_bytes * sum(counts) != len(data):
            continue
        blocks = []
        for shape, count in zip(shapes, counts, strict=True):
            coordinates = np.frombuffer(data, real, dimensions * count, offset).reshape(dimensions, count)
            iblank = np.frombuffer(data, integer, count, offset + coordinates.nbytes) if has_iblank else None
            blocks.append(_Block(shape, coordinates, iblank))
            offset += node_bytes * count
        if all(each.iblank is None or _are_whole(each.iblank, -limits.GRID_BLOCKS, 2**16) for each in blocks):
            yield blocks


def _is_likely(blocks: list[_Block]) -> bool:
    """The header 1, m, n is one block of m × n nodes, or a plane of 1 × m × n whose z may pass for an iblank."""
    return all(
        len(each.varying) > 1 and not each.has_subnormals and (each.iblank is None or each.iblank.any())
        for each in blocks
    )


def _binary_readings(data: bytes) -> Iterator[list[_Block]]:
    for order in BYTE_ORDERS:
        stream = without_record_marks(data, order) or data
        for real in (np.dtype("f8"), np.dtype("f4")):
            yield from _readings(stream, np.dtype("i4").newbyteorder(order), real.newbyteorder(order))


def _misfit(path: Path, numbers: Array) -> InputError:
    headers = sorted(_headers(numbers), key=lambda header: abs(len(numbers) - _needed(*header)))
    if not headers:
        return InputError(f"{path} is no Plot3D grid: it must start with the numbers of nodes along i and j.")
    length, shapes = headers[0]
    sizes = ", ".join(" × ".join(map(str, shape)) for shape in shapes[:SHOWN_BLOCKS])
    return InputError(
        f"{path} has {len(numbers)} numbers, and a Plot3D grid of {sizes} nodes has {_needed(length, shapes)}. "
        "Check that it is a whole grid file, with decimal points."
    )


def _needed(header_length: int, shapes: list[tuple[int, ...]]) -> int:
    return header_length + sum(len(shape) * math.prod(shape) for shape in shapes)


def _blocks(path: Path) -> list[_Block]:
    data = read_bytes(path)
    readings = list(_binary_readings(data))
    if not readings:
        text = None
        with suppress(InputError):
            text = text_of(data, path)
        if text is None or (b"\0" in data[:8] and not re.search(r"[0-9]\s", text[:1000])):
            raise InputError(
                f"{path} is binary, and its {len(data)} bytes fit no layout of a Plot3D grid. "
                "Check that it is a whole grid file, or export it as text."
            )
        numbers = listed_numbers(str(path), text, limits.GRID_NUMBERS)
        readings = list(_readings(numbers.data.cast("B"), numbers.dtype, numbers.dtype)) if len(numbers) else []
        if not readings:
            raise _misfit(path, numbers)
    return next(filter(_is_likely, readings), readings[0])


def _chosen(path: Path, blocks: list[_Block], block: int | None) -> _Block:
    sizes = ", ".join(each.size for each in blocks[:SHOWN_BLOCKS]) + (" …" if blocks[SHOWN_BLOCKS:] else "")
    if block is None and len(blocks) > 1:
        raise InputError(
            f"{path} has {len(blocks)} blocks ({sizes} nodes), and shockad solves on one. "
            "Choose it with block = 1, or merge them."
        )
    if block is not None and not 1 <= block <= len(blocks):
        raise InputError(f"{path} has no block {block}. Set `block` to a number from 1 to {len(blocks)}.")
    return blocks[(block or 1) - 1]


def read_plot3d(path: Path, block: int | None = None) -> tuple[Array, list[str]]:
    """The nodes as (x or y, j, i), and notes on them."""
    chosen = _chosen(path, _blocks(path), block)
    counts = [count for count in chosen.shape if count > 1]
    if len(counts) != 2:
        kind = "three-dimensional" if len(counts) == 3 else "no surface"
        raise InputError(f"{path}: the block of {chosen.size} nodes is {kind}. Export one plane of the grid.")
    if math.prod(counts) > limits.GRID_NODES:
        raise InputError(f"{path}: {chosen.size} nodes are over the limit of {limits.GRID_NODES}. Thin them out.")

    def named(node: int) -> str:
        return f"node ({', '.join(str(k + 1) for k in np.unravel_index(node, chosen.shape, order='F'))})"

    if chosen.iblank is not None and len(hidden := np.flatnonzero(chosen.iblank == 0)):
        raise InputError(
            f"{path}: its iblank hides {len(hidden)} of the nodes, first {named(hidden[0])}, and shockad would solve "
            "there too. Export the grid without iblank, and mark a body with `solid`."
        )
    if len(wild := np.flatnonzero(~np.isfinite(chosen.coordinates).all(axis=0))):
        raise InputError(f"{path}: {named(wild[0])} is not finite. Correct it.")
    axes = chosen.varying.tolist()
    if len(axes) == 3:
        raise InputError(f"{path}: x, y and z all vary. Export a plane on which one of them is constant.")
    if len(axes) < 2:
        raise InputError(f"{path}: the nodes lie on a line. Export a plane of the grid.")
    notes = [] if axes == [0, 1] else [f"the file's {'xyz'[axes[0]]} and {'xyz'[axes[1]]} are taken as x and y."]
    return chosen.coordinates[axes].astype(np.float64).reshape(2, *counts[::-1]), notes
