"""A stencil compiled in one mode, and a call of it with the arguments of one run."""

import math
from collections.abc import Callable, Collection, Hashable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Literal

import numpy as np

from shockad_cli.ad.arrays import Array, Values, evaluate, pull, push
from shockad_cli.ad.graph import walk
from shockad_cli.kernel import layout
from shockad_cli.kernel.arguments import Arguments, separate
from shockad_cli.kernel.cache import compiled_kernel
from shockad_cli.kernel.derivatives import adjoint, scalar_adjoint_rows, with_tangent
from shockad_cli.kernel.emit import emit
from shockad_cli.kernel.schedule import schedule
from shockad_cli.schemes.stencil import Frozen, Stencil

Mode = Literal["plain", "tangent", "adjoint"]
ALIGNMENT = 64


def aligned(*shape: int) -> Array:
    """Zeros that start on a cache line."""
    size = math.prod(shape)
    memory = np.zeros(size + ALIGNMENT // 8)
    start = -memory.ctypes.data % ALIGNMENT // 8
    return memory[start : start + size].reshape(shape)


def whole_vectors(cells: int) -> int:
    return -(-cells // layout.MAX_LANES) * layout.MAX_LANES


@dataclass(frozen=True)
class Program:
    mode: Mode
    source: str
    function: Any
    arguments: Arguments
    rows: dict[str, int]
    operations: int  # for each cell
    scatters: bool  # whether all cells add to the adjoints of one table


def compile_stencil(
    name: str, stencil: Stencil, mode: Mode, perturbed: Collection[Hashable] = (), one_direction: bool = False
) -> Program:
    """Code for `one_direction` has no inner loop, and keeps more in registers. The other serves any number."""
    return _compiled(name, stencil.frozen(), mode, frozenset(() if mode == "plain" else perturbed), one_direction)


@lru_cache(maxsize=32)  # the trials of a search differ only in values, and so trace the same graphs
def _compiled(name: str, frozen: Frozen, mode: Mode, perturbed: Collection[Hashable], one_direction: bool) -> Program:
    stencil, arguments = separate(Stencil.thawed(frozen), perturbed)
    if mode != "plain":
        stencil = (with_tangent if mode == "tangent" else adjoint)(stencil, arguments)
    plan = schedule(stencil)
    rows = {
        "source": stencil.sources,
        "target": stencil.targets,
        "profile": len(arguments.profiles) + (len(scalar_adjoint_rows(arguments)) if mode == "adjoint" else 0),
        "scratch": plan.rows(linear=True),
        "solution_scratch": plan.rows(linear=False),
        "one_direction": one_direction,
        "dimensions": stencil.dimensions,
    }
    source = emit(plan, rows)
    loops = [loop for loop, _ in plan.loops]
    operations, scatters = sum(len(walk(loop.formulas())) for loop in loops), any(loop.scatters for loop in loops)
    return Program(mode, source, compiled_kernel(f"{name}_{mode}", source), arguments, rows, operations, scatters)


class Call:
    """A program with its scalars and profiles, for rows of `width` cells whose cell 0 is at column `pad`."""

    def __init__(self, program: Program, values: Values, directions: int, width: int, pad: int) -> None:
        self.program, self.pad = program, pad
        self.directions = directions = 0 if program.mode == "plain" else directions
        arguments = program.arguments
        self._places: dict[Hashable, slice] = {}
        self._values, count = dict(values), len(arguments.scalars)
        for table in arguments.tables:
            self._places[table] = slice(count, count + len(values[table]))
            self._values |= {("start", table): count, ("length", table): len(values[table])}
            count += len(values[table])

        self.scalars = np.zeros((1 + directions, count + 1))
        self.scalars[0, : len(arguments.scalars)] = evaluate(arguments.scalars, self._values)[:, 0]
        for table, place in self._places.items():
            self.scalars[0, place] = values[table]
        self.profiles = aligned(1 + directions, program.rows["profile"], width)

        self.record = np.zeros(layout.RECORD_LENGTH, np.int64)
        self.record[[layout.FUNCTION, layout.WIDTH]] = program.function.address, width
        self.record[[layout.DIRECTIONS, layout.TILE_CELLS]] = directions, layout.TILE
        self.record[[layout.SCALAR_COUNT, layout.BACKWARD]] = count + 1, program.mode == "adjoint"
        self.record[[layout.STATE_ROWS, layout.PROFILE_ROWS]] = program.rows["source"], program.rows["profile"]
        self.point(layout.SCALARS, self.scalars, 0)
        self.point(layout.PROFILE, self.profiles, pad)

    @property
    def scratch_length(self) -> int:
        rows = self.program.rows
        return layout.LINE + (rows["solution_scratch"] + self.directions * rows["scratch"]) * layout.ROW

    def point(self, slot: int, copies: Array, column: int = 0) -> None:
        """Aim a slot of the record at an array's first copy, and the next slot at its linear copies."""
        start = copies.ctypes.data + 8 * column
        self.record[slot : slot + 2] = start, start + copies.strides[0]

    def seed(self, seeds: Values) -> None:
        """In tangent mode: set the tangents of the scalars and the tables."""
        scalars = self.program.arguments.scalars
        self.scalars[1:, : len(scalars)] = push(scalars, self._values, seeds, (self.directions, 1))[..., 0]
        for table, place in self._places.items():
            self.scalars[1:, place] = seeds.get(table, 0)

    def scalar_gradients(self, names: Collection[Hashable], entries: Callable[[Array], Array]) -> dict[Any, Array]:
        """After an adjoint run over those `entries` of a row: the gradient through scalars and tables, by name."""
        arguments = self.program.arguments
        bars = np.zeros((self.directions, len(arguments.scalars), 1))
        for slot, row in scalar_adjoint_rows(arguments).items():
            bars[:, slot, 0] = [own.sum() for own in entries(self.profiles[1:, row])]
        gradients = pull(arguments.scalars, self._values, bars, names)
        for table in self._places.keys() & names:
            gradients[table] += self.scalars[1:, self._places[table]]
        return gradients


class Pointwise:
    """A program with no neighbours, profiles or derivatives, applied to rows of numbers from Python."""

    WIDTH = 1024

    def __init__(self, program: Program, values: Values) -> None:
        self._call = Call(program, values, 0, self.WIDTH, 0)
        self._scratch, self._run = aligned(self._call.scratch_length), program.function.ctypes
        self._source, self._target = (aligned(program.rows[name], self.WIDTH) for name in ("source", "target"))
        self._call.point(layout.SOURCE, self._source)
        self._call.point(layout.TARGET, self._target)
        self._addresses = self._call.record.ctypes.data, self._scratch.ctypes.data

    def __call__(self, rows: Array) -> Array:
        record, scratch = self._addresses
        result = np.empty((len(self._target), rows.shape[1]))
        for first in range(0, rows.shape[1], self.WIDTH):
            count = min(self.WIDTH, rows.shape[1] - first)
            self._source[:, :count] = rows[:, first : first + count]
            self._run(record, 0, count, scratch + 8 * layout.LINE, scratch)
            result[:, first : first + count] = self._target[:, :count]
        return result
