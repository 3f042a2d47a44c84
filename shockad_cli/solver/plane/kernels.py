"""The kernels of a problem in a plane, for one rank's block of lines."""

import ctypes
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from shockad_cli import advice
from shockad_cli.ad.arrays import Array, Values
from shockad_cli.ad.graph import Node
from shockad_cli.ad.state import State
from shockad_cli.equations.base import X, Y
from shockad_cli.grids.cut_cells import blended
from shockad_cli.grids.patch import CORNER_NAMES, Patch
from shockad_cli.kernel import driver, layout
from shockad_cli.kernel.program import Call, Mode, Program, compile_stencil, whole_vectors
from shockad_cli.problem.plane import PlaneProblem
from shockad_cli.schemes.boundaries import Boundary
from shockad_cli.schemes.metric import WALLS, mapped_metric, uniform_metric
from shockad_cli.schemes.plane_boundaries import on_side, plane_ghost_stencil
from shockad_cli.schemes.plane_step import CFL, plane_stencil
from shockad_cli.schemes.stencil import FACING
from shockad_cli.solver.bound import BoundKernels
from shockad_cli.solver.ranks import ALONE, Ranks

SLICE_LINES = 24  # a thread's slice is twice as long, and starts by working out about two lines again


@dataclass
class Profiles:
    """Some rows of a call's profiles. Each column takes one cell of a patch."""

    call: Call
    rows: list[int]
    formulas: State
    patch: Patch
    taken: Array
    read: Array  # the columns that a step reads, in which an adjoint gathers


class PlaneKernels(BoundKernels):
    """With `frozen` parameters, an adjoint gathers no gradient."""

    def __init__(
        self,
        problem: PlaneProblem,
        mode: Mode,
        directions: int,
        threads: int | None,
        seeds: Values,
        ranks: Ranks = ALONE,
        frozen: bool = False,
    ) -> None:
        (columns, lines), halo = problem.grid.cells, problem.scheme.halo
        values = problem.patch(np.arange(1), np.arange(1)).values | {CFL.label: problem.time.cfl}
        super().__init__(problem, mode, directions, seeds, values)
        self.problem, self.ranks, self.lines, self._profiles = problem, ranks, ranks.lines(lines), list[Profiles]()
        self._margins = whole_vectors(whole_vectors(halo) + 2 * halo), 3 * halo + 1
        self.stride = whole_vectors(columns) + 2 * self._margins[0]
        self._height = len(self.lines) + 2 * self._margins[1]
        self.pad = self._margins[1] * self.stride + self._margins[0]
        self.width = (
            self._height * self.stride // layout.MAX_LANES | 1
        ) * layout.MAX_LANES  # odd, to share no cache sets
        self.control["dx"] = 1
        self._names = (
            [] if frozen else [*problem.parameters.perturbed, *[*CORNER_NAMES, X.label, Y.label] * problem.grid.moves]
        )

        self._bind_ghosts()
        step = self._bind(layout.STEP, self._shared((mode, directions == 1, frozen), self._step_program))
        reach = halo if mode == "adjoint" else 0
        first, last = -whole_vectors(reach), columns + reach
        step.record[[layout.STRIDE, layout.FIRST_COLUMN, layout.LAST_COLUMN]] = self.stride, first, last
        step.record[layout.TILE_CELLS] = whole_vectors(
            math.ceil((last - first) / math.ceil((last - first) / layout.TILE))
        )
        self._fill_step_profiles(step)
        outside = np.ones(self.width if reach else 0, bool)
        if reach:
            self.cells_of(outside)[:] = False
        self.outside = np.flatnonzero(outside)
        self._form_team(threads, columns * len(self.lines), (-reach, len(self.lines) + reach), 1, SLICE_LINES)
        if ranks.size > 1:
            self._sharing = ctypes.CFUNCTYPE(None, ctypes.c_int64)(self._share)
            self.control["share"] = ctypes.cast(self._sharing, ctypes.c_void_p).value

    def _step_program(self) -> Program:
        problem, equation = self.problem, self.problem.equation
        metric = uniform_metric() if problem.grid.is_uniform else mapped_metric(problem.grid.axial)
        mirrors_itself = problem.grid.is_uniform and equation.source is None
        walls = [boundary.kind == "wall" and not mirrors_itself for boundary in problem.boundaries]
        stencil = plane_stencil(equation, problem.scheme, metric, (any(walls[:2]), any(walls[2:])), problem.local_steps)
        return compile_stencil("plane_step", stencil, self.mode, self._names, self.directions == 1)

    def _ghost_program(self, axis: int, mode: Mode) -> Program:
        problem = self.problem
        sides = [
            Boundary(each.kind, dict(enumerate(on_side(side, problem.held_fields)))) if each.kind == "fixed" else each
            for side, each in enumerate(problem.boundaries[2 * axis : 2 * axis + 2])
        ]
        stencil = plane_ghost_stencil(problem.equation, sides, axis, problem.grid.rectangle is not None, blended)
        return compile_stencil("ghosts", stencil, mode, self._names)

    def column(self, i: Array, j: Array) -> Array:
        """Where a cell of the endless grid lies in a padded row."""
        return self.pad + (j - self.lines.start) * self.stride + i

    def _ghost_lists(self, axis: int) -> tuple[Array, Array, int]:
        """The columns of an axis's ghosts, their places along the side, and how many of them a step reads."""
        problem, (columns, lines), halo = self.problem, self.problem.grid.cells, self.problem.scheme.halo
        depths, count = (self.ghost_depth, 3 * halo if self.mode == "adjoint" else halo), problem.grid.cells[axis]
        ring = problem.grid.periodic[1] and self.ranks.size > 1
        own = self.lines.start == 0 and not ring, self.lines.stop == lines and not ring  # or else a rank lies beyond
        ends = (
            (-depths[0], columns + depths[0])
            if axis
            else (self.lines.start - halo * (not own[0]), self.lines.stop + halo * (not own[1]))
        )
        along, depth = (each.ravel() for each in np.meshgrid(np.arange(*ends), np.arange(depths[axis])))
        read = (depth < halo) & (along >= -halo) & (along < problem.grid.cells[1 - axis] + halo)
        order = np.argsort(~read, kind="stable")
        along, filled = along[order], np.array([-1 - depth[order], count + depth[order]])
        across = np.array([problem.origins(axis, filled), filled])
        found = self.column(along, across) if axis else self.column(across, along)
        for side in (side for side in (0, 1) if axis and not own[side]):
            found[:, side] = [[self.pad], [0]]  # a column that nothing reads
        return found, along, int(read.sum())

    def _bind_ghosts(self) -> None:
        problem, lists = self.problem, [self._ghost_lists(axis) for axis in (0, 1)]
        self.counts = np.array([(len(along), read) for _, along, read in lists])
        self.ghosts = np.zeros((2, 2, 2, self.counts[:, driver.ALL].max()), np.int64)
        self._make_edges()
        for axis, (columns, along, read) in enumerate(lists):
            self.ghosts[axis, ..., : len(along)] = columns
            places, taken = np.unique(problem.origins(1 - axis, along), return_inverse=True)
            for kernel, mode in self.ghost_modes.items():
                program = self._shared(
                    ("ghosts", axis, mode, not self._names), partial(self._ghost_program, axis, mode)
                )
                call = self._bind(kernel + axis, program, self.edges[axis])
                for side in (0, 1):
                    end = np.array([side * (problem.grid.cells[axis] - 1)])
                    rows = {
                        row: formula for formula, row in program.arguments.profiles.items() if formula.label == side
                    }
                    patch = problem.patch(places, end) if axis else problem.patch(end, places)
                    self._fill(Profiles(call, list(rows), State(rows.values()), patch, taken, np.arange(read)))

    def _fill(self, profiles: Profiles) -> None:
        if not profiles.rows:
            return
        call, patch, columns = profiles.call, profiles.patch, slice(len(profiles.taken))
        values = patch.evaluate(profiles.formulas)[None]
        if call.program.mode == "tangent":
            values = np.concatenate([values, patch.push(profiles.formulas, self.seeds, self.directions)])
        for row, own in zip(profiles.rows, values.swapaxes(0, 1), strict=True):
            call.profiles[: len(own), row, columns] = own.reshape(len(own), -1)[:, profiles.taken]
        if call.program.mode == "adjoint" and self._names:
            self._profiles.append(profiles)

    def _indices(self) -> tuple[Array, Array]:
        """Of the padded columns and lines, on the endless grid."""
        return np.arange(self.stride) - self._margins[0], np.arange(self._height) - self._margins[1] + self.lines.start

    def _read_columns(self) -> Array:
        halo, (columns, _) = self.problem.scheme.halo, self.problem.grid.cells
        return self.column(
            np.arange(-halo, columns + halo), np.arange(self.lines.start - halo, self.lines.stop + halo)[:, None]
        ).ravel()

    def _fill_step_profiles(self, call: Call) -> None:
        problem, halo, indices = self.problem, self.problem.scheme.halo, self._indices()
        planes = self._planes(call.profiles[0])
        groups: dict[bool, dict[int, Node]] = {True: {}, False: {}}
        for formula, row in call.program.arguments.profiles.items():
            if formula is not FACING and formula not in WALLS:
                groups[formula.op == "given" and formula.label == "shape"][row] = formula
                continue
            planes[row] = formula is FACING
            for rank, boundary in enumerate(problem.boundaries):
                (axis, side), count = divmod(rank, 2), problem.grid.cells[rank // 2]
                lines = planes[row] if axis else planes[row].T
                if formula is FACING and boundary.formulas:
                    lines[indices[axis] >= count if side else indices[axis] < 0] = 0
                elif formula is WALLS[axis] and boundary.kind == "wall":
                    lines[indices[axis] == side * count] = 1 - 2 * side
        # A ghost has a shape of its own, and the other profiles of the cell that it copies.
        for shaped, rows in ((shaped, rows) for shaped, rows in groups.items() if rows):
            near = [
                np.clip(index, -halo, count + halo) for index, count in zip(indices, problem.grid.cells, strict=True)
            ]
            (columns, i), (lines, j) = (
                np.unique(near[k] if shaped else problem.origins(k, near[k]), return_inverse=True) for k in (0, 1)
            )
            formulas = State(rows.values()) if shaped else problem.averaged(State(rows.values()))
            taken = (j[:, None] * len(columns) + i).ravel()
            self._fill(Profiles(call, list(rows), formulas, problem.patch(columns, lines), taken, self._read_columns()))

    def gradient_terms(self) -> Iterator[dict[Any, Array]]:
        names = self.problem.parameters.perturbed
        yield self.step.scalar_gradients(names, self._read_columns())
        for axis in (0, 1):
            yield self.calls[layout.GHOSTS_ADJOINT + axis].scalar_gradients(
                names, slice(self.counts[axis, driver.READ])
            )
        for each in self._profiles:
            shape, sums = (
                (len(each.patch.lines), len(each.patch.columns)),
                each.call.profiles[1:, each.rows][..., each.read],
            )
            bars = [
                np.bincount(each.taken[each.read], row, shape[0] * shape[1]) for row in sums.reshape(-1, len(each.read))
            ]
            yield each.patch.pull(each.formulas, np.reshape(bars, (*sums.shape[:2], *shape)), names)

    def _planes(self, rows: Array) -> Array:
        return rows[..., : self._height * self.stride].reshape(*rows.shape[:-1], self._height, self.stride)

    def cells_of(self, rows: Array) -> Array:
        left, below = self._margins
        return self._planes(rows)[..., below : below + len(self.lines), left : left + self.problem.grid.cells[0]]

    def _unphysical(self, failed: Array) -> str:
        problem, whole = self.problem, np.concatenate(self.ranks.each(failed), axis=-2)
        places = problem.grid.centres(problem.parameters.values).reshape(2, -1)
        return advice.unphysical(problem, self.control["time"][0], whole.reshape(len(whole), -1), places)

    def _share(self, what: int) -> None:
        """Called by the compiled time loop."""
        if what == layout.SHARE_PEAKS:
            self.ranks.share_peaks(self.scratch[:, : layout.LINE])
        else:
            first, problem = self._margins[1], self.problem
            self.ranks.share_halos(
                self._planes(self.states[what]),
                first,
                first + len(self.lines),
                problem.scheme.halo,
                problem.grid.periodic[1],
            )
