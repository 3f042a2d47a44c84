"""The compiled kernels of a case, bound to its numbers and to the memory that they work in."""

import weakref
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from typing import Any

import numpy as np

from shockad_cli.ad.arrays import Array, Values
from shockad_cli.ad.graph import Node
from shockad_cli.ad.state import State
from shockad_cli.case.case import Case
from shockad_cli.grids.averages import Averages, Piecewise
from shockad_cli.kernel import driver, layout, team
from shockad_cli.kernel.cache import compiled
from shockad_cli.kernel.program import Call, Mode, Program, aligned, compile_stencil, whole_vectors
from shockad_cli.problem.initial_jumps import Followed
from shockad_cli.schemes.boundaries import ghost_origins, ghost_stencil
from shockad_cli.schemes.stencil import DX, FACING
from shockad_cli.schemes.step import step_stencil
from shockad_cli.shocks.paper import DELTA, path_stencil

WORK_PER_THREAD = 40_000  # cells times kernel length, below which another thread costs more than it saves


@cache
def _helpers() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(max_workers=256, thread_name_prefix="shockad")


_step_programs: weakref.WeakKeyDictionary[Any, dict[Any, Program]] = weakref.WeakKeyDictionary()


def _step_program(case: Case, mode: Mode, single: bool) -> Program:
    """Runs on other grids share an equation, and so its traced step."""
    known = _step_programs.setdefault(case.equation, {})
    if (mode, single) not in known:
        stencil = step_stencil(case.equation, case.scheme)
        known[mode, single] = compile_stencil("step", stencil, mode, case.parameters.perturbed, single)
    return known[mode, single]


def thread_count(wanted: int | None, cells: int, program: Program, directions: int) -> int:
    if wanted is None:
        work = cells * program.source.count("\n") * (1 + max(directions - 1, 0) / 2)
        wanted = min(team.granted_threads(), int(work / WORK_PER_THREAD / 8))
    if "scatter" in program.source:  # table adjoints are summed in one place, in one order
        return 1
    return max(1, min(wanted, cells // layout.MARGIN, 256))


class Machinery:
    """`directions` counts tangents or adjoints, and `followed` are the jumps that the paper's method follows."""

    def __init__(
        self, case: Case, mode: Mode, directions: int, followed: Sequence[Followed], threads: int | None, seeds: Values
    ) -> None:
        self.case, self.mode, self.seeds, shocks = case, mode, seeds, len(followed)
        equation, grid, parameters, halo = case.equation, case.grid, case.parameters, case.scheme.halo
        self.pad = whole_vectors(3 * halo) + 2 * layout.MAX_LANES  # the adjoint of a ghost reads 2 halos beyond it
        self.width = whole_vectors(grid.cells) + 2 * self.pad
        self.inside = slice(self.pad, self.pad + grid.cells)
        self.values = {**parameters.values, DX.label: grid.dx, DELTA.label: case.half_width}
        self.control = np.zeros(1, layout.CONTROL)
        self.control[["dx", "delta", "cells", "pad", "periodic"]] = (
            grid.dx,
            case.half_width or 0,
            grid.cells,
            self.pad,
            case.periodic,
        )
        self.control["halo"] = halo
        self.marks: Array = np.full(2, np.inf)
        self.origins = ghost_origins(
            case.boundaries, whole_vectors(halo) + 2 * halo if mode == "adjoint" else halo, grid.cells
        )

        def bound(program: Program, width: int, pad: int = 0, work: Array | None = None) -> Call:
            call = Call(program, self.values, self.seeds, directions, width, pad)
            call.record[layout.CLOCK] = self.control.ctypes.data
            if work is not None:
                call.point(layout.SOURCE, work[0])
                call.point(layout.TARGET, work[1])
            return call

        ghosts = ghost_stencil(equation, case.boundaries)
        self.edges = aligned(2, 1 + directions, ghosts.sources, whole_vectors(self.origins.shape[1]))
        paths = path_stencil(equation) if shocks else None
        self.probes = aligned(2, 1 + directions, paths.sources if paths else 0, whole_vectors(shocks))
        if followed:
            self.probes[0, 0, 1, :shocks] = [family for _, _, family in followed]
        small: list[tuple[str, Any, Mode, Array]] = [
            ("ghosts", ghosts, "plain" if mode == "adjoint" else mode, self.edges)
        ]
        small += [("paths", paths, mode, self.probes)] if paths else []
        small += [("ghosts", ghosts, mode, self.edges)] if mode == "adjoint" else []
        self.calls = [bound(_step_program(case, mode, directions == 1), self.width, self.pad)]
        for name, stencil, kind, work in small:
            self.calls.append(
                bound(compile_stencil(name, stencil, kind, parameters.perturbed), work.shape[-1], work=work)
            )
        self._shocks = shocks
        self.records = np.array([call.record for call in self.calls])
        self._fill_profiles(self.calls[0], directions)

        self.threads = thread_count(threads, grid.cells, self.calls[0].program, directions)
        self.scratch = aligned(self.threads, max(call.scratch_length for call in self.calls))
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
        return Averages(Piecewise((State([formula]),)), self.case.grid, self.values)

    @property
    def column_origins(self) -> Array:
        """For each column from the first ghost to the last, the cell whose profiles it shares."""
        left, right = ghost_origins(self.case.boundaries, self.pad, self.case.grid.cells)
        return np.concatenate([left[::-1], np.arange(self.case.grid.cells), right])

    def owned_columns(self) -> list[tuple[Call, slice]]:
        """Each adjoint call, with the columns in which its scalars' adjoints gather."""
        halo = self.case.scheme.halo
        owned = [
            slice(self.pad - halo, self.pad + self.case.grid.cells + halo),
            *[slice(self._shocks)] * (self._shocks > 0),
            slice(halo),
        ]
        return list(zip([call for call in self.calls if call.program.mode == "adjoint"], owned, strict=True))

    def _fill_profiles(self, call: Call, directions: int) -> None:
        for formula, row in call.program.arguments.profiles.items():
            origins = self.column_origins
            rows = call.profiles[:, row, : len(origins)]
            if formula is FACING:
                left, right = (boundary.facing for boundary in self.case.boundaries)
                rows[0] = np.repeat([left, 1, right], [self.pad, self.case.grid.cells, self.pad])
                continue
            averages = self.profile_averages(formula)
            rows[0] = averages.averages()[0, origins]
            if self.mode == "tangent":
                rows[1:] = averages.push(self.seeds, directions)[:, 0, origins]

    def run(self, states: Array, paths: Array, log: Array, *adjoints: Array) -> int:
        """Call the time loop of this mode: `driver.advance`, or with `adjoints`, `driver.retreat`."""
        work = self.origins, self.edges, self.probes, *(adjoints or [self.marks])
        for part in range(1, self.threads):
            if part not in self._helping or self._helping[part].done():
                self._helping[part] = _helpers().submit(self._assist, self.team, self.records, self.scratch, part)
        return int(self._loop(self.team, self.records, self.scratch, self.control, states, paths, log, *work) or 0)
