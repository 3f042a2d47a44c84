"""A problem's step and its ghosts as machine code, ready to be run."""

import math
import operator
import weakref
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np

from shockad_cli import advice
from shockad_cli.ad.arrays import Array, Values
from shockad_cli.errors import ComputationError
from shockad_cli.grids.patch import CORNER_NAMES
from shockad_cli.kernel import driver, layout, team
from shockad_cli.kernel.cache import compiled, compiled_wrapper
from shockad_cli.kernel.dry import BAND, skip_dry
from shockad_cli.kernel.program import Call, Mode, Program, aligned, compile_stencil, whole_vectors
from shockad_cli.kernel.uniform import skip_uniform
from shockad_cli.parallel.ranks import ALONE, Ranks
from shockad_cli.problem.initial_jumps import Followed
from shockad_cli.problem.line import LineProblem
from shockad_cli.problem.plane import PlaneProblem
from shockad_cli.problem.problem import Problem
from shockad_cli.problem.springs import springs
from shockad_cli.schemes.stencil import Stencil
from shockad_cli.schemes.step import CFL, step_stencil
from shockad_cli.shocks.line.path_rule import DELTA, path_stencil
from shockad_cli.solver.kernels.padding import Padding
from shockad_cli.solver.kernels.profiles import Profiles, ghost_profiles, step_profiles

WORK_PER_THREAD = 320_000  # cells times operations, below which another thread costs more than it saves
SLICE_LINES = 24  # a thread's slice of a plane is twice as long, and starts by working out about two lines again

_programs: weakref.WeakKeyDictionary[Any, dict[Hashable, Program]] = weakref.WeakKeyDictionary()
_springs: weakref.WeakKeyDictionary[Problem, Array] = weakref.WeakKeyDictionary()


@dataclass(frozen=True)
class Resources:
    threads: int | None = None  # or as many as gain
    ranks: Ranks = ALONE


@cache
def _helpers() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(max_workers=256, thread_name_prefix="shockad")


def thread_count(wanted: int | None, cells: int, program: Program, directions: int) -> int:
    if wanted is None:
        work = cells * program.operations * (1 + max(directions - 1, 0) / 2)
        wanted = min(team.granted_threads(), int(work / WORK_PER_THREAD))
    if program.scatters:  # table adjoints are summed in one place, in one order
        return 1
    return max(1, min(wanted, cells // layout.MARGIN, 256))


def marching_stencil(problem: Problem) -> Stencil:
    return step_stencil(problem.residual, problem.local_steps)


class Kernels:
    """`directions` counts tangents or adjoints. `followed` are the jumps that the paper's method follows.

    Derivatives reach the kernels' arguments only through the `names`, which are by default all that are perturbed.
    """

    def __init__(
        self,
        problem: Problem,
        resources: Resources,
        mode: Mode = "plain",
        directions: int = 0,
        followed: Sequence[Followed] = (),
        names: Sequence[Hashable] | None = None,
        stencil: Callable[[Problem], Stencil] = marching_stencil,
    ) -> None:
        self.problem, self.ranks, self.mode, self.directions = problem, resources.ranks, mode, directions
        self.padding, self.names = (
            Padding(problem, self.ranks),
            problem.parameters.perturbed if names is None else names,
        )
        self.control, self.marks = np.zeros(1, layout.CONTROL), np.full(2, np.inf)
        self.control["dx"], self.control["pad"], self.control["shared"] = 1, self.padding.origin, self.ranks.size > 1
        self._values = problem.parameters.values | problem.grid.constants | {CFL.label: problem.time.cfl}
        self.calls: dict[int, Call] = {}
        self._gathering: dict[int, Callable[[Array], Array]] = {}  # where the adjoints of each call's scalars gather
        self._profiles: list[tuple[Call, Profiles]] = []  # those that have derivatives
        self._probes: Array | None = None
        if isinstance(problem, LineProblem):
            self._bind_line(problem, followed)
        self._bind_ghosts()
        self.step = self._bind(layout.STEP, "step", partial(stencil, problem), mode, key=stencil)
        self._gathering[layout.STEP] = partial(self.padding.cells, reach=self.padding.halo)
        self._fill(self.step, step_profiles(problem, self.padding, self.step))
        self._busy: Array | None = None
        if isinstance(problem, PlaneProblem) and problem.equation.can_vanish and stencil is marching_stencil:
            self._skip_dry_ground(problem)
        self._form_team(resources.threads)

    def _skip_dry_ground(self, problem: PlaneProblem) -> None:
        padding, halo = self.padding, self.padding.halo
        if problem not in _springs:
            _springs[problem] = springs(problem)
        if _springs[problem].all():
            return
        self._busy = busy = np.zeros(padding.width, np.int64)
        i, j = (problem.origins(axis, index) for axis, index in enumerate(padding.indices(halo)))
        padding.cells(busy, halo)[:] = _springs[problem][j[:, None], i]
        self.step.record[layout.BUSY] = busy.ctypes.data + 8 * padding.origin
        self._wrap_step(skip_dry)

    def _wrap_step(self, skipper: Any) -> None:
        record, halo = self.step.record, self.padding.halo
        record[layout.INNER_FUNCTION], record[layout.FUNCTION] = (
            record[layout.FUNCTION],
            compiled_wrapper(skipper).address,
        )
        record[layout.REACH] = 2 * halo if self.mode == "adjoint" else halo

    def _bind(
        self,
        kernel: int,
        name: str,
        stencil: Callable[[], Stencil],
        mode: Mode,
        work: Array | None = None,
        key: Hashable = None,
    ) -> Call:
        """To the states, or to a small array of work. Runs on other grids share the programs that have a `key`."""
        moving = [*self.names, *CORNER_NAMES] if self.names and self.problem.grid.moves else self.names
        single = work is None and self.directions == 1
        known = _programs.setdefault(self.problem.equation, {}) if key else {}
        if (key := (key, kernel, mode, single, *moving)) not in known:
            known[key] = compile_stencil(name, stencil(), mode, moving, single)
        width, origin = (self.padding.width, self.padding.origin) if work is None else (work.shape[-1], 0)
        call = self.calls[kernel] = Call(known[key], self._values, self.directions, width, origin)
        call.record[layout.CLOCK] = self.control.ctypes.data
        if work is not None:
            call.point(layout.SOURCE, work[driver.IN])
            call.point(layout.TARGET, work[driver.OUT])
        return call

    def _fill(self, call: Call, groups: Iterable[Profiles]) -> None:
        for profiles in groups:
            profiles.fill(call)
            if call.directions and self.names:
                self._profiles.append((call, profiles))

    def _bind_line(self, problem: LineProblem, followed: Sequence[Followed]) -> None:
        self.control["dx"], self.control["cells"] = problem.grid.dx, problem.grid.cells
        self.control["delta"], self.control["periodic"] = problem.half_width or 0, problem.periodic
        if followed:
            paths = path_stencil(problem.equation)
            self._values[DELTA.label] = problem.half_width
            self._probes = probes = aligned(2, 1 + self.directions, paths.sources, whole_vectors(len(followed)))
            probes[driver.IN, 0, 1, : len(followed)] = [family for _, _, family in followed]
            self._bind(layout.PATHS, "paths", lambda: paths, self.mode, self._probes)
            self._gathering[layout.PATHS] = operator.itemgetter(np.s_[..., : len(followed)])

    def _bind_ghosts(self) -> None:
        problem, adjoint = self.problem, self.mode == "adjoint"
        known, key = (
            problem.equation.traced,
            ("ghosts", problem.grid.counts, self.padding.halo, self.padding.lines, adjoint),
        )
        if key not in known:
            known[key] = [self.padding.ghosts(axis, adjoint) for axis in range(problem.equation.dimensions)]
        lists = known[key]
        most = max(len(each.along) for each in lists)
        self._ghosts = driver.Ghosts(
            copied=np.zeros((len(lists), 2, most), np.int64),
            filled=np.zeros((len(lists), 2, most), np.int64),
            counts=np.array([len(each.along) for each in lists], np.int64),
            read=np.array([each.read for each in lists], np.int64),
            work=aligned(len(lists), 2, 1 + self.directions, 2 * len(problem.equation.fields), whole_vectors(most)),
        )
        modes: dict[int, Mode] = {layout.GHOSTS: self.mode}
        if adjoint:
            modes = {layout.GHOSTS: "plain", layout.GHOSTS_ADJOINT: "adjoint"}
        for axis, ghosts in enumerate(lists):
            self._ghosts.copied[axis, :, : len(ghosts.along)] = ghosts.copied
            self._ghosts.filled[axis, :, : len(ghosts.along)] = ghosts.filled
            for kernel, mode in modes.items():
                stencil, work = partial(problem.ghost_stencil, axis), self._ghosts.work[axis]
                call = self._bind(kernel + axis, "ghosts", stencil, mode, work, key=problem.ghost_key)
                self._fill(call, ghost_profiles(problem, axis, ghosts, call))
            self._gathering[layout.GHOSTS_ADJOINT + axis] = operator.itemgetter(np.s_[..., : ghosts.read])

    def _form_team(self, threads: int | None) -> None:
        """The threads share the cells of a line, or the lines of a plane."""
        padding, record, adjoint = self.padding, self.step.record, self.mode == "adjoint"
        reach = padding.halo if adjoint else 0
        first, last, grain, piece = -whole_vectors(reach), padding.columns + reach, layout.MAX_LANES, layout.TILE
        if padding.is_plane:
            record[[layout.STRIDE, layout.FIRST_COLUMN, layout.LAST_COLUMN]] = padding.stride, first, last
            record[layout.TILE_CELLS] = whole_vectors(
                math.ceil((last - first) / math.ceil((last - first) / layout.TILE))
            )
            first, last, grain, piece = -reach, len(padding.lines) + reach, 1, SLICE_LINES
            if self._busy is not None:  # the blocks must not depend on the number of threads
                grain = piece = BAND
        elif not self.step.program.scatters:
            self._wrap_step(skip_uniform)
        self.threads = thread_count(threads, padding.columns * len(padding.lines), self.step.program, self.directions)
        self._team = driver.Team(
            flags=aligned((1 + self.threads) * layout.LINE).view(np.int64),
            records=np.zeros((layout.KERNELS, layout.RECORD_LENGTH), np.int64),
            scratch=aligned(self.threads, max(call.scratch_length for call in self.calls.values())),
        )
        self._team.records[list(self.calls)] = [call.record for call in self.calls.values()]
        self._team.flags[[layout.YIELD, layout.FIRST, layout.LAST]] = team.yield_address(), first, last
        self._team.flags[[layout.GRAIN, layout.SLICE]] = grain, piece
        loop = driver.retreat if adjoint else driver.advance
        self._loop = compiled(loop, driver.signature(loop, has_paths=self._probes is not None))
        self._assist: Any = compiled(team.assist, driver.ASSIST) if self.threads > 1 else None
        self._helping: dict[int, Future[None]] = {}
        self._outside = padding.outside if adjoint else None

    def seed(self, seeds: Values) -> None:
        """In tangent mode: set the tangents of the kernels' arguments."""
        for call in self.calls.values():
            call.seed(seeds)
        for call, profiles in self._profiles:
            profiles.push(call, seeds)

    def gradient_terms(self) -> Iterator[dict[Any, Array]]:
        """After an adjoint run: the gradient through the kernels' own arguments, by name."""
        for kernel, entries in self._gathering.items():
            if kernel in self.calls:
                yield self.calls[kernel].scalar_gradients(self.names, entries)
        yield from self.profile_terms()

    def profile_terms(self) -> Iterator[dict[Any, Array]]:
        """The part of that through what varies in space."""
        return (profiles.pull(call, self.names) for call, profiles in self._profiles)

    def ring(self, copies: int) -> Array:
        """Two padded states, which take turns as the old and the new one."""
        return aligned(2, copies, len(self.problem.equation.fields), self.padding.width)

    def current(self, ring: Array) -> Array:
        return self.padding.cells(ring[self.control["current"][0]])

    def steps(
        self, states: Array, log: Array, paths: Array | None = None, gauged: tuple[Array, Array] | None = None
    ) -> driver.Steps:
        """`gauged` are some columns, and the array for their readings."""
        paths = np.zeros((2, 1, 0)) if paths is None else paths
        return driver.Steps(states, paths, log, *gauged or (np.zeros(0, np.int64), np.zeros((0, 0, 0, 0))))

    def _wake_helpers(self) -> None:
        for part in range(1, self.threads):
            if part not in self._helping or self._helping[part].done():
                self._helping[part] = _helpers().submit(self._assist, *self._team, part)

    def advance(self, steps: driver.Steps) -> int:
        """See `driver.advance`. Between its calls, ranks exchange their halos and their fastest waves."""
        self.control["taken"] = self.control["retries"] = 0
        while True:
            self._wake_helpers()
            status = int(self._loop(self._team, self.control, self._ghosts, steps, self._probes, self.marks))
            if status == layout.NEEDS_HALOS:
                padding, periodic = self.padding, self.problem.sides[2].kind == "periodic"
                lines, first = padding.padded(steps.states[self.control["current"][0]]), padding.line_margin
                self.ranks.share_halos(lines, first, first + len(padding.lines), padding.halo, periodic)
            elif status == layout.NEEDS_PEAKS:
                peaks = self._team.scratch[:, : layout.LINE]
                peaks[0] = self.ranks.reduced(peaks.max(axis=0), "MAX")
            else:
                return status

    def retreat(self, steps: driver.Steps, bars: Array, path_bars: Array | None = None) -> None:
        self._wake_helpers()
        path_bars = np.zeros((self.directions, 0)) if path_bars is None else path_bars
        self._loop(self._team, self.control, self._ghosts, steps, self._probes, bars, path_bars, self._outside)

    def replaying(self) -> "Kernels":
        """From now on it takes the steps of a log, however long they are."""
        self.control["replay"], self.control["courant_limit"] = 1, np.inf
        return self

    def check(self, status: int, ring: Array) -> None:
        """Raise the error of a time loop that ended early."""
        control, problem = self.control[0], self.problem
        if status == layout.TOO_LONG:
            courant = control["speed"] * control["dt"] / control["dx"]
            raise ComputationError(advice.step_too_long(problem, control["time"], courant))
        if status != layout.RUNNING:
            failed = self.ranks.gathered(self.padding.cells(ring[1 - control["current"], 0]))
            raise ComputationError(self.ranks.of_first(lambda: advice.unphysical(problem, control["time"], failed)))
