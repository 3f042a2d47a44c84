"""The compiled kernels of a problem, bound to its numbers and to the memory that they work in."""

import weakref
from collections.abc import Callable, Hashable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from typing import Any

import numpy as np

from shockad_cli import advice
from shockad_cli.ad.arrays import Array, Values
from shockad_cli.errors import ComputationError
from shockad_cli.kernel import driver, layout, team
from shockad_cli.kernel.cache import compiled
from shockad_cli.kernel.program import Call, Mode, Program, aligned, whole_vectors
from shockad_cli.problem.setting import Setting

NO_TAPS = np.zeros(0, np.int64), np.zeros((0, 0, 0, 0))
WORK_PER_THREAD = 320_000  # cells times operations, below which another thread costs more than it saves


@cache
def _helpers() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(max_workers=256, thread_name_prefix="shockad")


_programs: weakref.WeakKeyDictionary[Any, dict[Hashable, Program]] = weakref.WeakKeyDictionary()


def thread_count(wanted: int | None, cells: int, program: Program, directions: int) -> int:
    if wanted is None:
        work = cells * program.operations * (1 + max(directions - 1, 0) / 2)
        wanted = min(team.granted_threads(), int(work / WORK_PER_THREAD))
    if program.scatters:  # table adjoints are summed in one place, in one order
        return 1
    return max(1, min(wanted, cells // layout.MARGIN, 256))


class BoundKernels:
    """`directions` counts tangents or adjoints. A state's rows are `width` long, and its first cell is at `pad`."""

    pad: int
    width: int
    ghosts: Array
    counts: Array
    outside: Array

    def __init__(self, problem: Setting, mode: Mode, directions: int, seeds: Values, values: Values) -> None:
        self.setting, self.mode, self.directions, self.seeds, self.values = problem, mode, directions, seeds, values
        self.control = np.zeros(1, layout.CONTROL)
        self.marks: Array = np.full(2, np.inf)
        self.calls: dict[int, Call] = {}
        self.probes = np.zeros((2, 1 + directions, 0, 0))

    @property
    def ghost_depth(self) -> int:
        """The adjoint of a ghost reads two halos beyond it."""
        halo = self.setting.scheme.halo
        return whole_vectors(halo) + 2 * halo if self.mode == "adjoint" else halo

    @property
    def ghost_modes(self) -> dict[int, Mode]:
        return (
            {layout.GHOSTS: "plain", layout.GHOSTS_ADJOINT: "adjoint"}
            if self.mode == "adjoint"
            else {layout.GHOSTS: self.mode}
        )

    def _shared(self, key: Hashable, build: Callable[[], Program]) -> Program:
        """Runs on other grids share an equation, and so its traced programs."""
        known = _programs.setdefault(self.setting.equation, {})
        if key not in known:
            known[key] = build()
        return known[key]

    def _bind(self, kernel: int, program: Program, work: Array | None = None) -> Call:
        """To the states, or to a small array of work."""
        size = (self.width, self.pad) if work is None else (work.shape[-1], 0)
        call = self.calls[kernel] = Call(program, self.values, self.seeds, self.directions, *size)
        call.record[layout.CLOCK] = self.control.ctypes.data
        if work is not None:
            call.point(layout.SOURCE, work[0])
            call.point(layout.TARGET, work[1])
        return call

    def _make_edges(self) -> None:
        rows = 2 * len(self.setting.equation.fields)
        self.edges = aligned(len(self.ghosts), 2, 1 + self.directions, rows, whole_vectors(self.ghosts.shape[-1]))

    def _form_team(self, threads: int | None, cells: int, span: tuple[int, int], grain: int, piece: int) -> None:
        """The threads share a `span` of cells or of lines."""
        self.control["pad"], self.step = self.pad, self.calls[layout.STEP]
        self.records = np.zeros((layout.KERNELS, layout.RECORD_LENGTH), np.int64)
        self.records[list(self.calls)] = [call.record for call in self.calls.values()]
        self.threads = thread_count(threads, cells, self.step.program, self.directions)
        self.scratch = aligned(self.threads, max(call.scratch_length for call in self.calls.values()))
        self.team = aligned((1 + self.threads) * layout.LINE).view(np.int64)
        self.team[[layout.YIELD, layout.FIRST, layout.LAST]] = team.yield_address(), *span
        self.team[[layout.GRAIN, layout.SLICE]] = grain, piece
        self._loop = compiled(
            *((driver.retreat, driver.RETREAT) if self.mode == "adjoint" else (driver.advance, driver.ADVANCE))
        )
        self._assist: Any = compiled(team.assist, driver.ASSIST) if self.threads > 1 else None
        self._helping: dict[int, Future[None]] = {}

    def cells_of(self, rows: Array) -> Array:
        """A view of padded rows without their padding."""
        raise NotImplementedError

    def gradient_terms(self) -> Iterator[dict[Any, Array]]:
        """After an adjoint run: the gradient through the kernels' own arguments, by name."""
        raise NotImplementedError

    def _unphysical(self, failed: Array) -> str:
        raise NotImplementedError

    def ring(self, copies: int) -> Array:
        """Room for two padded states, which take turns as the old and the new one."""
        return aligned(2, copies, len(self.setting.equation.fields), self.width)

    def current(self, ring: Array) -> Array:
        return self.cells_of(ring[self.control["current"][0]])

    def check(self, status: int, ring: Array) -> None:
        """Raise the error of a time loop that ended early."""
        control = self.control[0]
        if status == layout.TOO_LONG:
            courant = control["speed"] * control["dt"] / control["dx"]
            raise ComputationError(advice.step_too_long(self.setting, control["time"], courant))
        if status != layout.RUNNING:
            raise ComputationError(self._unphysical(self.cells_of(ring[1 - control["current"], 0])))

    def run(
        self, states: Array, paths: Array, log: Array, *adjoints: Array, taps: tuple[Array, Array] = NO_TAPS
    ) -> int:
        """Call the time loop of this mode: `driver.advance`, or with `adjoints`, `driver.retreat`."""
        self.states = states
        work: tuple[Array, ...] = self.ghosts, self.counts, self.edges, self.probes, *taps
        work += (*adjoints, self.outside) if adjoints else (self.marks,)
        for part in range(1, self.threads):
            if part not in self._helping or self._helping[part].done():
                self._helping[part] = _helpers().submit(self._assist, self.team, self.records, self.scratch, part)
        return int(self._loop(self.team, self.records, self.scratch, self.control, states, paths, log, *work) or 0)
