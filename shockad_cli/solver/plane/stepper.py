"""The time stepper of a problem in a plane."""

from typing import Any

import numpy as np

from shockad_cli.ad.arrays import Array, Values, evaluate
from shockad_cli.ad.graph import Node, substitute
from shockad_cli.ad.state import State
from shockad_cli.equations.base import S1, S2
from shockad_cli.grids.splines import SPAN
from shockad_cli.problem.plane import PlaneProblem
from shockad_cli.results.restart import Record
from shockad_cli.solver.displaced import DisplacedRuns
from shockad_cli.solver.plane.kernels import PlaneKernels
from shockad_cli.solver.ranks import Ranks
from shockad_cli.solver.recorder import Recorder, axis_taps
from shockad_cli.solver.stepper import Stepper

SQUARE = 1e-6  # of a wall's normal: a component that is round-off
BOUNDLESS = 1e150  # a tangent whose square is about to overflow


def _wall_signs(problem: PlaneProblem, edge: Array) -> Array:
    """The signs of the image behind a wall along this edge. Only one along x or y has any."""
    equation, normal = problem.equation, edge[::-1] / (np.linalg.norm(edge) or 1)
    ones = State([1] * len(equation.fields))
    if equation.mirror is None or abs(normal).min() > SQUARE:
        return evaluate(ones, {})[:, 0]
    return evaluate(equation.facing(State(abs(normal).round().tolist())).reflected(ones), {})[:, 0]


def _plane_recorder(problem: PlaneProblem, kernels: PlaneKernels) -> tuple[Recorder, Array]:
    """Also says which taps lie in this rank's block. A gauge's coordinates count cells, so they see the grid move."""
    grid, values, count, components = (
        problem.grid,
        problem.parameters.values,
        len(problem.gauges),
        len(problem.equation.fields),
    )
    cells, weights = np.zeros((2, count, SPAN, SPAN), np.int64), np.zeros((components, count, SPAN, SPAN, count, 3))
    places: list[list[Node]] = []
    for rank, gauge in enumerate(problem.gauges.values()):
        place = grid.locate(values, evaluate(gauge.place, values)[:, 0])[0]
        edges, along = grid.edges(values, place[:, None])[0], []
        for axis in (0, 1):
            taps, own, mirrored = axis_taps(place[axis], grid.cells[axis], problem.boundaries[2 * axis : 2 * axis + 2])
            cells[axis, rank] = taps[:, None] if axis else taps
            along.append(np.where(mirrored, _wall_signs(problem, edges[:, 1 - axis])[:, None], 1)[..., None] * own)
        weights[:, rank, ..., rank, :] = along[0][:, None, :, [0, 1, 0]] * along[1][:, :, None, [0, 0, 1]]
        shares = State((place / grid.cells).tolist())
        miss = State(gauge.place) - State(substitute(grid.map, dict(zip((S1, S2), shares, strict=True))))
        places.append([miss.dot(State(row)) for row in np.linalg.pinv(edges).tolist()])
    i, j = cells.reshape(2, -1)
    owned = (kernels.lines.start <= j) & (j < kernels.lines.stop)
    taps = np.where(owned, kernels.column(i, j) - kernels.pad, 0)
    return Recorder(taps, weights.reshape(components, len(taps), count, 3), places), owned


class PlaneStepper(Stepper):
    kernels: PlaneKernels

    def __init__(
        self, problem: PlaneProblem, seeds: Values, threads: int | None, ranks: Ranks, moves: dict[str, float]
    ) -> None:
        """`moves` are the changes of the parameters in the displaced runs."""
        directions = len(next(iter(seeds.values()))) if seeds else 0
        super().__init__(
            problem, PlaneKernels(problem, "tangent" if seeds else "plain", directions, threads, seeds, ranks)
        )
        self.problem, self.ranks, lines = problem, ranks, np.array(self.kernels.lines)
        if problem.is_driven_in_time or (problem.equation.source is not None and not problem.local_steps):
            self._follow_forcing()
        patch = problem.patch(lines=lines)
        self.state[0] = patch.evaluate(problem.initial_cells)
        if seeds and not problem.local_steps:
            self.state[1:] = patch.push(problem.initial_cells, seeds, directions)

        starts = [
            problem.patch(lines=lines, moved={name: way * move}).evaluate(problem.initial_cells)
            for name, move in moves.items()
            for way in (-1, 1)
        ]
        runs = [(PlaneKernels(problem, "plain", 0, threads, {}, ranks), start) for start in starts]
        self.displaced = DisplacedRuns(runs, list(moves.values()), len(problem.equation.fields))
        self.cut_tangents = np.reshape(
            [problem.parameters.seeds[name] for name in moves], (len(moves), len(problem.parameters.directions))
        ).T
        self.cut_rates = self.cut_tangents[:directions]
        recorder, self._owned = _plane_recorder(problem, self.kernels)
        self._start_recording(recorder)
        self.measure_speed()

    def measure_speed(self) -> None:
        """By a step of almost no length, which is then dropped."""
        control, before = self.control, self.control.copy()
        control["replay"], control["courant_limit"] = 1, np.inf
        self.kernels.run(self.ring, self.path_ring, np.array([[self.time, 1e-100]]))
        for name in ("replay", "courant_limit", "current", "time"):
            control[name] = before[name]
        control["speed"] = max(control["speed"], 1e-100)

    def _record(self, times: Array, tapped: Array) -> None:
        if not self.problem.time.steady or times[-1] == 0:
            self._keep(times, tapped)

    def _keep(self, times: Array, tapped: Array) -> None:
        if len(self._owned):
            self.recorder.add(times, np.sum(self.ranks.each(np.where(self._owned, tapped, 0)), axis=0))

    def record_steady(self) -> None:
        """A steady run has no history: its gauges show the last state throughout."""
        self.recorder.restore([])
        self.record_present(0.0)
        self.recorder.times += [np.array([self.time])] * len(self.recorder.readings)
        self.recorder.readings *= 2

    def _ran_away(self) -> Any:
        tangents, bad = self.state[1:], np.zeros((0, 2), int)
        if not -BOUNDLESS < tangents.min(initial=0) <= tangents.max(initial=0) < BOUNDLESS:
            bad = np.argwhere(~(abs(tangents) < BOUNDLESS).all(axis=(0, 1)))[:1] + np.array(
                [self.kernels.lines.start, 0]
            )
        cells = np.concatenate(self.ranks.each(bad))[:1, ::-1].T
        return self.problem.grid.at(self.problem.parameters.values, cells + 0.5)[:, 0] if cells.size else None

    def saved(self) -> Record:
        record = super().saved()
        return record | {
            "state": self.ranks.gathered(record["state"]),
            "displaced": list(map(self.ranks.gathered, record["displaced"])),
        }

    def restore(self, record: Record) -> None:
        state, *displaced = map(self.ranks.scattered, [record["state"], *record["displaced"]])
        super().restore(record | {"state": state, "displaced": displaced})
