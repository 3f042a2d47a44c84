"""The compiled kernels of a case, bound to its numbers and to the memory that they work in."""

import weakref
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from typing import Any

import numpy as np

from shockad_cli import advice
from shockad_cli.ad.arrays import Array, Values
from shockad_cli.ad.graph import Node
from shockad_cli.ad.state import State
from shockad_cli.errors import ComputationError
from shockad_cli.grids.averages import Averages, Piecewise
from shockad_cli.kernel import driver, layout, team
from shockad_cli.kernel.cache import compiled
from shockad_cli.kernel.program import Call, Mode, Program, aligned, compile_stencil, whole_vectors
from shockad_cli.problem.initial_jumps import Followed
from shockad_cli.problem.problem import Problem
from shockad_cli.schemes.boundaries import ghost_origins, ghost_stencil
from shockad_cli.schemes.stencil import DX, FACING, Stencil
from shockad_cli.schemes.step import step_stencil
from shockad_cli.shocks.path_rule import DELTA, path_stencil

NO_TAPS = np.zeros(0, np.int64), np.zeros((0, 0, 0, 0))
WORK_PER_THREAD = 320_000  # cells times operations, below which another thread costs more than it saves


@cache
def _helpers() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(max_workers=256, thread_name_prefix="shockad")


_step_programs: weakref.WeakKeyDictionary[Any, dict[Any, Program]] = weakref.WeakKeyDictionary()


def _step_program(problem: Problem, mode: Mode, single: bool) -> Program:
    """Runs on other grids share an equation, and so its traced step."""
    known = _step_programs.setdefault(problem.equation, {})
    if (mode, single) not in known:
        stencil = step_stencil(problem.equation, problem.scheme, tuple("q" in end.inlet for end in problem.boundaries))
        known[mode, single] = compile_stencil("step", stencil, mode, problem.parameters.perturbed, single)
    return known[mode, single]


def thread_count(wanted: int | None, cells: int, program: Program, directions: int) -> int:
    if wanted is None:
        work = cells * program.operations * (1 + max(directions - 1, 0) / 2)
        wanted = min(team.granted_threads(), int(work / WORK_PER_THREAD))
    if program.scatters:  # table adjoints are summed in one place, in one order
        return 1
    return max(1, min(wanted, cells // layout.MARGIN, 256))


class Kernels:
    """`directions` counts tangents or adjoints, and `followed` are the jumps that the paper's method follows."""

    def __init__(
        self,
        problem: Problem,
        mode: Mode,
        directions: int,
        followed: Sequence[Followed],
        threads: int | None,
        seeds: Values,
    ) -> None:
        self.problem, self.mode, self.seeds, shocks = problem, mode, seeds, len(followed)
        equation, grid, parameters, halo = problem.equation, problem.grid, problem.parameters, problem.scheme.halo
        self.pad = whole_vectors(3 * halo) + 2 * layout.MAX_LANES  # the adjoint of a ghost reads 2 halos beyond it
        self.width = whole_vectors(grid.cells) + 2 * self.pad
        self.inside = slice(self.pad, self.pad + grid.cells)
        self.values = {**parameters.values, DX.label: grid.dx, DELTA.label: problem.half_width}
        self.control = np.zeros(1, layout.CONTROL)
        self.control[["dx", "delta", "cells", "pad", "periodic"]] = (
            grid.dx,
            problem.half_width or 0,
            grid.cells,
            self.pad,
            problem.periodic,
        )
        self.control["halo"] = halo
        self.marks: Array = np.full(2, np.inf)
        self.origins = ghost_origins(
            problem.boundaries, whole_vectors(halo) + 2 * halo if mode == "adjoint" else halo, grid.cells
        )

        def bound(program: Program, width: int, pad: int = 0, work: Array | None = None) -> Call:
            call = Call(program, self.values, self.seeds, directions, width, pad)
            call.record[layout.CLOCK] = self.control.ctypes.data
            if work is not None:
                call.point(layout.SOURCE, work[0])
                call.point(layout.TARGET, work[1])
            return call

        ghosts = ghost_stencil(equation, problem.boundaries)
        self.edges = aligned(2, 1 + directions, ghosts.sources, whole_vectors(self.origins.shape[1]))
        paths = path_stencil(equation) if shocks else None
        self.probes = aligned(2, 1 + directions, paths.sources if paths else 0, whole_vectors(shocks))
        if followed:
            self.probes[0, 0, 1, :shocks] = [family for _, _, family in followed]

        def small(name: str, stencil: Stencil, kind: Mode, work: Array) -> Call:
            return bound(compile_stencil(name, stencil, kind, parameters.perturbed), work.shape[-1], work=work)

        self.step = bound(_step_program(problem, mode, directions == 1), self.width, self.pad)
        self.calls = {
            layout.STEP: self.step,
            layout.GHOSTS: small("ghosts", ghosts, "plain" if mode == "adjoint" else mode, self.edges),
        }
        if paths:
            self.calls[layout.PATHS] = small("paths", paths, mode, self.probes)
        if mode == "adjoint":
            self.calls[layout.GHOSTS_ADJOINT] = small("ghosts", ghosts, mode, self.edges)
        self._shocks = shocks
        self.records = np.zeros((len(layout.KERNELS), layout.RECORD_LENGTH), np.int64)
        self.records[list(self.calls)] = [call.record for call in self.calls.values()]
        self._fill_profiles(self.step, directions)

        self.threads = thread_count(threads, grid.cells, self.step.program, directions)
        self.scratch = aligned(self.threads, max(call.scratch_length for call in self.calls.values()))
        self.team = aligned((1 + self.threads) * layout.LINE).view(np.int64)
        reach = halo if mode == "adjoint" else 0
        self.team[[layout.YIELD, layout.FIRST, layout.LAST]] = (
            team.yield_address(),
            -whole_vectors(reach),
            grid.cells + reach,
        )
        self._loop = compiled(
            *((driver.retreat, driver.RETREAT) if mode == "adjoint" else (driver.advance, driver.ADVANCE))
        )
        self._assist: Any = compiled(team.assist, driver.ASSIST) if self.threads > 1 else None
        self._helping: dict[int, Future[None]] = {}

    def profile_averages(self, formula: Node) -> Averages:
        return Averages(Piecewise((State([formula]),)), self.problem.grid, self.values)

    @property
    def column_origins(self) -> Array:
        """For each column from the first ghost to the last, the cell whose profiles it shares."""
        left, right = ghost_origins(self.problem.boundaries, self.pad, self.problem.grid.cells)
        return np.concatenate([left[::-1], np.arange(self.problem.grid.cells), right])

    def owned_columns(self) -> dict[int, slice]:
        """For each adjoint kernel, the columns in which the adjoints of its scalars gather."""
        halo = self.problem.scheme.halo
        owned = {
            layout.STEP: slice(self.pad - halo, self.pad + self.problem.grid.cells + halo),
            layout.PATHS: slice(self._shocks),
            layout.GHOSTS_ADJOINT: slice(halo),
        }
        return {kernel: columns for kernel, columns in owned.items() if kernel in self.calls}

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

    def ring(self, copies: int) -> Array:
        """Room for two padded states, which take turns as the old and the new one."""
        return aligned(2, copies, len(self.problem.equation.fields), self.width)

    def current(self, ring: Array) -> Array:
        return ring[self.control["current"][0], :, :, self.inside]

    def check(self, status: int, ring: Array) -> None:
        """Raise the error of a time loop that ended early."""
        if status == layout.RUNNING:
            return
        problem, control = self.problem, self.control[0]
        if status == layout.TOO_LONG:
            courant = control["speed"] * control["dt"] / problem.grid.dx
            raise ComputationError(advice.step_too_long(problem, control["time"], courant))
        failed = ring[1 - control["current"], 0, :, self.inside]
        raise ComputationError(advice.unphysical(problem, control["time"], failed))

    def run(
        self, states: Array, paths: Array, log: Array, *adjoints: Array, taps: tuple[Array, Array] = NO_TAPS
    ) -> int:
        """Call the time loop of this mode: `driver.advance`, or with `adjoints`, `driver.retreat`."""
        work = self.origins, self.edges, self.probes, *taps, *(adjoints or [self.marks])
        for part in range(1, self.threads):
            if part not in self._helping or self._helping[part].done():
                self._helping[part] = _helpers().submit(self._assist, self.team, self.records, self.scratch, part)
        return int(self._loop(self.team, self.records, self.scratch, self.control, states, paths, log, *work) or 0)
