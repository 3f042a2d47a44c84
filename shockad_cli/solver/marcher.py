"""A solution and its tangents, moving forward in time."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from shockad_cli.ad.arrays import Array, Values, push
from shockad_cli.ad.graph import names_in
from shockad_cli.case.case import Case
from shockad_cli.errors import ComputationError
from shockad_cli.grids.averages import Averages
from shockad_cli.kernel import layout
from shockad_cli.kernel.program import aligned
from shockad_cli.problem.forcing import forcing_marks
from shockad_cli.problem.initial_jumps import followed_jumps, movable_jumps, moving_cuts
from shockad_cli.problem.speeds import initial_speeds
from shockad_cli.reading import limits
from shockad_cli.solver.machinery import Machinery

CHUNK_WORK = 4e6  # cells times steps between returns to Python, where signals and the progress bar are served
LONGEST_CHUNK = 4096


@dataclass
class Snapshot:
    time: float
    speed: float
    steps: int
    state: Array
    paths: Array
    twins: list[Any]


def young_steps(cells: int) -> int:
    """For how long the waves of a moved initial jump are differenced, before the tangent takes over."""
    return max(300, cells // 4)


class Marcher:
    """Carries one tangent for each row of the `seeds`. With `follows`, also the paths of the paper's method.

    The scheme's derivative by the place of an initial jump depends on where in its cell the jump lies, on any grid.
    So two twins without tangents start with that jump one cell to either side. Their difference stands in for that
    part of the tangent while the waves are young, and is then added to it.
    """

    def __init__(
        self, case: Case, seeds: Values, threads: int | None, *, follows: bool = False, moves: Any = None
    ) -> None:
        self.case, self.steps = case, 0
        self.directions = directions = len(next(iter(seeds.values()))) if seeds else 0
        followed = followed_jumps(case) if follows else []
        self.machinery = machinery = Machinery(
            case, "tangent" if seeds else "plain", directions, followed, threads, seeds
        )
        self.control = machinery.control[0]
        self.ring = aligned(2, 1 + directions, len(case.equation.fields), machinery.width)
        self.path_ring = np.zeros((2, 1 + directions, len(followed)))
        self.chunk = int(min(max(CHUNK_WORK / (case.grid.cells * (1 + directions)), 1), LONGEST_CHUNK))
        self._log = np.zeros((self.chunk, 2))
        self.rates = push(case.initial.untils, case.parameters.values, seeds, (directions, 1))[..., 0]
        self.twins: list[Marcher] = []
        if moves is not None:
            self.state[0] = Averages(case.conserved_pieces, case.grid, case.parameters.values, moves).averages()
            self.control["courant_limit"] = math.inf
            return
        self._set_clock()
        self.state[0] = case.initial_state
        self.twinned = movable_jumps(case) if case.method == "conservative" else []
        spiked = [cut for cut in moving_cuts(case) if cut not in self.twinned]
        for cut in self.twinned:
            unit = np.arange(len(case.initial.untils)) == cut
            self.twins += [Marcher(case, {}, threads, moves=way * unit) for way in (-1, 1)]
        if seeds:
            self.state[1:] = case.initial_averages.push(seeds, directions)
            for cut in spiked:
                self.state[1:] += self.rates[:, cut, None, None] * case.initial_averages.spike(cut)
        for index, (jump, _, _) in enumerate(followed):
            self.paths[0, index] = jump.position - case.grid.start
            self.paths[1:, index] = 0 if jump.cut is None else self.rates[:, jump.cut]

    def _set_clock(self) -> None:
        case, control = self.case, self.control
        control["speed"], control["cfl"] = max(initial_speeds(case)), case.time.cfl or 0
        control["courant_limit"] = case.scheme.courant_limit * (1 + 1e-9)
        imposed = [value for boundary in case.boundaries for value in boundary.imposed.values()]
        driven = case.equation.source is not None or "t" in names_in(imposed)
        # Still water sets no limit, but what drives it must be followed.
        control["longest"] = case.time.end / max(50, case.grid.cells / 8) if driven else math.inf
        self.machinery.marks = forcing_marks(case)

    @property
    def time(self) -> float:
        return float(self.control["time"])

    @property
    def state(self) -> Array:
        """As (copy, component, cell)."""
        return self.ring[self.control["current"], :, :, self.machinery.inside]

    @property
    def paths(self) -> Array:
        return self.path_ring[self.control["current"]]

    @property
    def expected_steps(self) -> float:
        if self.case.time.steps:
            return self.case.time.steps
        rate = max(self.control["speed"] / (self.control["cfl"] * self.case.grid.dx), 1 / self.control["longest"])
        return self.steps + float(rate) * (self.case.time.end - self.time)

    def young_slopes(self) -> Array:
        """The derivative of the solution by the place of each twinned jump, as (jump, component, cell)."""
        states = np.array([twin.state[0] for twin in self.twins])
        return (states[1::2] - states[::2]) / (2 * self.case.grid.dx)

    def view(self) -> Array:
        """The state, with the twins' part of the tangents."""
        if not self.twins or not self.directions:
            return self.state
        whole = self.state.copy()
        whole[1:] += np.tensordot(self.rates[:, self.twinned], self.young_slopes(), 1)
        return whole

    def grow_up(self) -> None:
        self.state[:] = self.view()
        self.twins = []

    def replay(self, log: Array) -> None:
        self.control["replay"] = 1
        self._take(log)

    def march(self, stop: float, pause: float, most: int) -> Array:
        """Land on `stop`, or go just past `pause`, in at most so many steps. Returns their log."""
        timing, log = self.case.time, self._log[:most]
        if timing.steps:
            dt = timing.end / timing.steps
            last = min(round(stop / dt), max(math.ceil(min(pause, stop) / dt - 1e-6), self.steps + 1))
            log = log[: last - self.steps]
            log[:, 0], log[:, 1] = timing.time_of(np.arange(self.steps, self.steps + len(log))), dt
            self.replay(log)
            self.control["time"] = timing.time_of(self.steps)
        else:
            self.control["stop"], self.control["pause"] = stop, pause
            log = self._take(log)
            if len(log) == most and (self.steps if timing.steady else self.expected_steps / 100) > limits.STEPS:
                raise ComputationError(
                    f"at t = {self.time:.6g} the step has shrunk to {self.control['dt']:.3g}, "
                    "so the run would pass the limit "
                    f"of {limits.STEPS:g} steps. The solution may be blowing up: check the sources and the boundaries."
                )
        for twin in self.twins:
            twin.replay(log)
        return log

    def _take(self, log: Array) -> Array:
        status = self.machinery.run(self.ring, self.path_ring, log)
        self.steps += int(self.control["taken"])
        if status != layout.RUNNING:
            raise ComputationError(self._too_long() if status == layout.TOO_LONG else self._unphysical())
        return log[: self.control["taken"]]

    def _too_long(self) -> str:
        courant, limit = self.control["speed"] * self.control["dt"] / self.case.grid.dx, self.case.scheme.courant_limit
        return (
            f"at t = {self.time:.6g} the step became too long: the Courant number is {courant:.4g}, over this scheme's "
            f"limit of {limit:g}. Use more `steps`, or `cfl`, which adapts the step."
        )

    def _unphysical(self) -> str:
        case, equation = self.case, self.case.equation
        conserved = self.ring[1 - self.control["current"], 0, :, self.machinery.inside]
        fields = case.fields_of(conserved)
        signs = np.isin(np.arange(len(fields)), equation.positive)[:, None]
        bad = signs & (fields < 0 if equation.can_vanish else fields <= 0)
        bad = bad if bad.any() else ~(abs(fields) < 1e150)
        if bad.any():
            cell, field = np.argwhere(bad.T)[0]
            what = f"{equation.fields[field]} became {fields[field, cell]:.3g}"
        else:
            speeds = equation.on_rows(equation.speeds(equation.symbols), fields, case.parameters.values)
            cell = np.nan_to_num(abs(speeds), nan=np.inf).max(axis=0).argmax()
            state = ", ".join(
                f"{name} = {value:.3g}" for name, value in zip(equation.fields, fields[:, cell], strict=True)
            )
            what = f"the wave speeds of {state} are not real and finite"
        step = "more `steps`" if case.time.steps else "a smaller `cfl`"
        return (
            f"the state turned unphysical at t = {self.time:.6g}, x = {case.grid.centres[cell]:.6g}: {what}. "
            f"Try {step}, "
            'the default [scheme] or flux = "rusanov" with reconstruction = "minmod", and check sources and boundaries.'
        )

    def check_tangents(self) -> None:
        padded = self.ring[self.control["current"], 1:]
        if np.vdot(padded, padded) + np.vdot(self.paths, self.paths) < 1e300:
            return
        bad = ~(abs(self.state[1:]) < 1e150)
        if bad.any() or not np.isfinite(self.paths).all():
            place = f", x = {self.case.grid.centres[bad.any(axis=(0, 1)).argmax()]:.6g}" if bad.any() else ""
            raise ComputationError(
                f"the tangent is not finite at t = {self.time:.6g}{place}, though the solution is. "
                "Look for an expression "
                "with an infinite derivative, such as sqrt at 0; or try the default [scheme] and [shocks]."
            )

    def snapshot(self) -> Snapshot:
        twins = [twin.snapshot() for twin in self.twins]
        return Snapshot(self.time, float(self.control["speed"]), self.steps, self.state, self.paths, twins)

    def restore(self, snapshot: Snapshot) -> None:
        self.control["time"], self.control["speed"], self.steps = snapshot.time, snapshot.speed, snapshot.steps
        self.state[:], self.paths[:] = snapshot.state, snapshot.paths
        self.twins = self.twins[: len(snapshot.twins)]
        for twin, saved in zip(self.twins, snapshot.twins, strict=True):
            twin.restore(saved)
