"""Keeps what the gauges read after every step."""

import numpy as np

from shockad_cli.ad.arrays import Array, evaluate, push
from shockad_cli.ad.state import State
from shockad_cli.grids.splines import SPAN, spline_weights
from shockad_cli.objectives.trace import GaugeBed, Trace, traces_of
from shockad_cli.problem.plane import PlaneProblem
from shockad_cli.problem.problem import Problem

SQUARE = 1e-6  # of a wall's normal: a component that is round-off


def _wall_signs(problem: Problem, normal: Array) -> Array:
    """The signs of the image behind a wall. Only a wall along x or y has any."""
    equation, normal = problem.equation, abs(normal) / (np.linalg.norm(normal) or 1)
    signs = State([1] * len(equation.fields))
    if equation.mirror is not None and np.sort([0, *normal])[-2] <= SQUARE:
        signs = equation.facing(State(normal.round().tolist())).reflected(signs)
    return evaluate(signs, {})[:, 0]


def _along_axis(problem: Problem, axis: int, place: Array, normal: Array) -> tuple[Array, Array]:
    """The cells that a gauge reads along one axis, and their weights as (component, cell, value or slope)."""
    endless, values, slopes = spline_weights(float(place[axis, 0]))
    cells, signs = problem.origins(axis, endless), np.ones((len(problem.equation.fields), SPAN))
    bounds = [0, problem.grid.counts[axis] - 1]
    if isinstance(problem, PlaneProblem):
        bounds = problem.grid.span(np.array([axis]), place)[:, 0].tolist()
    for side, bound in zip(problem.sides_of(axis), bounds, strict=True):
        beyond = endless > bound if side.end else endless < bound
        at_side = bound == side.end * (problem.grid.counts[axis] - 1) and side.kind != "periodic"
        walls = problem.faces_where(side, lambda segment: segment.is_wall)
        if not at_side or walls.take(int(place[axis - 1, 0]), mode="clip"):
            images = np.clip(2 * bound - side.inward - endless[beyond], bounds[0], bounds[1])
            cells[beyond], signs[:, beyond] = problem.origins(axis, images), _wall_signs(problem, normal)[:, None]
        elif beyond.any():  # the copies beyond an open end have no slope
            slopes = slopes / (slopes @ cells or 1)
    return cells, signs[..., None] * np.transpose([values, slopes])


class Recorder:
    """A gauge has one channel for the state, and one for its slope along each axis of the grid."""

    def __init__(self, problem: Problem) -> None:
        self.problem, grid, parameters = problem, problem.grid, problem.parameters
        count, axes, directions = len(problem.gauges), range(problem.equation.dimensions), len(parameters.directions)
        self.cells = np.zeros((len(axes), count, SPAN ** len(axes)), np.int64)  # that are read, as (axis, gauge, cell)
        self.weights = np.ones((len(problem.equation.fields), *self.cells.shape[1:], 1 + len(axes)))
        self.moves = np.zeros((count, directions, len(axes)))  # of each gauge through the grid, in cells
        ranks = np.indices([SPAN] * len(axes)).reshape(len(axes), -1)
        for rank, gauge in enumerate(problem.gauges.values()):
            place = grid.locate(evaluate(gauge.place, parameters.values)[:, 0])[0][:, None]
            place = problem.grid.in_fluid(place) if isinstance(problem, PlaneProblem) else place
            gradients = np.linalg.pinv(grid.edges(place)[0])
            for axis in axes:
                cells, weights = _along_axis(problem, axis, place, gradients[axis])
                self.cells[axis, rank] = cells[ranks[axis]]
                self.weights[:, rank] *= weights[:, ranks[axis]][..., [0, *(int(k == axis) for k in axes)]]
            own = push(gauge.place, parameters.values, parameters.seeds, (directions, 1))
            self.moves[rank] = (own - grid.velocity(place, parameters.seeds, directions))[..., 0] @ gradients.T
        if isinstance(problem, PlaneProblem):
            self.cells[::-1] = np.divmod(problem.grid.flat_cells(*self.cells), problem.shape[1])
        self.times: list[Array] = []
        self.readings: list[Array] = []  # each as (step, copy, component, gauge, channel)

    def add(self, times: Array, states: Array) -> None:
        """`states` are those of the `cells`, as (step, copy, component, cell)."""
        self.times.append(times)
        by_gauge = states.reshape(*states.shape[:-1], self.cells.shape[1], 1, -1)
        self.readings.append((by_gauge @ self.weights)[..., 0, :])

    def hold(self, state: Array, time: float) -> None:
        """A run with no history shows its last state throughout."""
        self.restore([])
        self.add(np.array([0, time]), np.array([state[(..., *self.cells[::-1].reshape(len(self.cells), -1))]] * 2))

    def on_cells(self, weights: Array) -> Array:
        """The transpose of `add`, from weights on the gauges' states as (step, copy, component, gauge)."""
        return (weights[..., None] * self.weights[..., 0]).reshape(*weights.shape[:-1], self.cells[0].size)

    def _bed(self, gauge: int) -> GaugeBed:
        problem = self.problem
        if "bed" not in problem.equation.values:
            return GaugeBed()
        cells, ranks = zip(*(np.unique(each, return_inverse=True) for each in self.cells[:, gauge]), strict=True)
        patch, bed = problem.patch(*cells), problem.averaged(State([problem.equation.values["bed"]]))
        weights = np.zeros(patch.shape)
        np.add.at(weights, ranks[::-1], self.weights[0, gauge, :, 0])
        mapped = problem.parameters.mapped
        return GaugeBed(
            height=float(np.vdot(weights, patch.evaluate(bed))),
            by_raster=patch.pull(bed, weights[None, None], mapped) if mapped else {},
        )

    def traces(self, mix: Array) -> dict[str, Trace]:
        """`mix` gives the share of each recorded tangent in each of the case's directions."""
        return traces_of(self.problem, self.saved(), mix, self.moves, list(map(self._bed, range(len(self.moves)))))

    def saved(self) -> list[Array]:
        """All times and all readings, if there are any."""
        return [np.concatenate(self.times), np.concatenate(self.readings)] if self.times else []

    def restore(self, saved: list[Array]) -> None:
        self.times, self.readings = saved[:1], saved[1:]
