"""The kernels of a problem on a line."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from shockad_cli import advice
from shockad_cli.ad.arrays import Array, Values
from shockad_cli.ad.graph import Node
from shockad_cli.ad.state import State
from shockad_cli.grids.averages import Averages, Piecewise
from shockad_cli.kernel import layout
from shockad_cli.kernel.program import Call, Mode, Program, aligned, compile_stencil, whole_vectors
from shockad_cli.problem.initial_jumps import Followed
from shockad_cli.problem.problem import Problem
from shockad_cli.schemes.boundaries import ghost_origins, ghost_stencil
from shockad_cli.schemes.line_step import step_stencil
from shockad_cli.schemes.stencil import DX, FACING
from shockad_cli.shocks.path_rule import DELTA, path_stencil
from shockad_cli.solver.bound import BoundKernels


class Kernels(BoundKernels):
    """`followed` are the jumps that the paper's method follows."""

    def __init__(
        self,
        problem: Problem,
        mode: Mode,
        directions: int,
        followed: Sequence[Followed],
        threads: int | None,
        seeds: Values,
    ) -> None:
        equation, grid, halo, names = problem.equation, problem.grid, problem.scheme.halo, problem.parameters.perturbed
        values = {**problem.parameters.values, DX.label: grid.dx, DELTA.label: problem.half_width}
        super().__init__(problem, mode, directions, seeds, values)
        self.problem, self._shocks = problem, len(followed)
        self.pad = whole_vectors(3 * halo) + 2 * layout.MAX_LANES
        self.width = whole_vectors(grid.cells) + 2 * self.pad
        self.control[["dx", "delta", "cells", "periodic"]] = (
            grid.dx,
            problem.half_width or 0,
            grid.cells,
            problem.periodic,
        )

        distance = np.arange(self.ghost_depth)
        columns = ghost_origins(problem.boundaries, len(distance), grid.cells), [-1 - distance, grid.cells + distance]
        self.ghosts, self.counts = self.pad + np.array([columns]), np.array([[len(distance), halo]])
        self.outside = np.delete(np.arange(self.width), slice(self.pad, self.pad + grid.cells))
        self._make_edges()
        for kernel, kind in self.ghost_modes.items():
            self._bind(
                kernel,
                compile_stencil("ghosts", ghost_stencil(equation, problem.boundaries), kind, names),
                self.edges[0],
            )
        if followed:
            paths = path_stencil(equation)
            self.probes = aligned(2, 1 + directions, paths.sources, whole_vectors(len(followed)))
            self.probes[0, 0, 1, : len(followed)] = [family for _, _, family in followed]
            self._bind(layout.PATHS, compile_stencil("paths", paths, mode, names), self.probes)

        def step() -> Program:
            stencil = step_stencil(equation, problem.scheme, tuple("q" in end.inlet for end in problem.boundaries))
            return compile_stencil("step", stencil, mode, names, directions == 1)

        call = self._bind(layout.STEP, self._shared((mode, directions == 1), step))
        self._fill_profiles(call, directions)
        reach = halo if mode == "adjoint" else 0
        call.record[layout.REACH] = 0 if call.program.scatters else halo + reach
        self._form_team(threads, grid.cells, (-whole_vectors(reach), grid.cells + reach), layout.MAX_LANES, layout.TILE)

    def cells_of(self, rows: Array) -> Array:
        return rows[..., self.pad : self.pad + self.problem.grid.cells]

    def _unphysical(self, failed: Array) -> str:
        return advice.unphysical(self.problem, self.control["time"][0], failed, self.problem.grid.centres[None])

    def profile_averages(self, formula: Node) -> Averages:
        return Averages(Piecewise((State([formula]),)), self.problem.grid, self.values)

    @property
    def column_origins(self) -> Array:
        """For each column from the first ghost to the last, the cell whose profiles it shares."""
        left, right = ghost_origins(self.problem.boundaries, self.pad, self.problem.grid.cells)
        return np.concatenate([left[::-1], np.arange(self.problem.grid.cells), right])

    def gradient_terms(self) -> Iterator[dict[Any, Array]]:
        halo, cells, names = self.problem.scheme.halo, self.problem.grid.cells, self.problem.parameters.perturbed
        columns = slice(self.pad - halo, self.pad + cells + halo)
        owned = {layout.STEP: columns, layout.PATHS: slice(self._shocks), layout.GHOSTS_ADJOINT: slice(halo)}
        yield from (
            self.calls[kernel].scalar_gradients(names, part) for kernel, part in owned.items() if kernel in self.calls
        )
        origins = self.column_origins[columns]
        for formula, row in self.step.program.arguments.profiles.items():
            if formula is not FACING:
                bars = [np.bincount(origins, terms, cells) for terms in self.step.profiles[1:, row, columns]]
                yield from self.profile_averages(formula).pull(np.array(bars)[:, None], names)

    def _fill_profiles(self, call: Call, directions: int) -> None:
        for formula, row in call.program.arguments.profiles.items():
            origins = self.column_origins
            rows = call.profiles[:, row, : len(origins)]
            if formula is FACING:
                left, right = (boundary.facing for boundary in self.problem.boundaries)
                rows[0] = np.repeat([left, 1, right], [self.pad, self.problem.grid.cells, self.pad])
                continue
            averages = self.profile_averages(formula)
            rows[0] = averages.averages()[0, origins]
            if self.mode == "tangent":
                rows[1:] = averages.push(self.seeds, directions)[:, 0, origins]
