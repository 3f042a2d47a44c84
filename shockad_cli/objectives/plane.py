"""The objectives of a plane that are integrals, over the area or along a side."""

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.ad.graph import ALWAYS, ZERO, Node, maximum, substitute, variable, where
from shockad_cli.ad.state import State, choose
from shockad_cli.case.objectives import SOLID, PlaneIntegral
from shockad_cli.equations.base import NX, NY, Equation, T, X, Y
from shockad_cli.grids.cut_cells import blended, cell_average
from shockad_cli.grids.patch import Patch
from shockad_cli.grids.plane import NODES
from shockad_cli.objectives.functional import Functional
from shockad_cli.objectives.integrand import jumps_between
from shockad_cli.problem.plane import PlaneProblem
from shockad_cli.schemes.bed import with_bed
from shockad_cli.schemes.cell_shape import cell_area, cell_centre, face_of
from shockad_cli.schemes.residual import FACE_FLOOR
from shockad_cli.schemes.walls import FLUID
from shockad_cli.shocks import thresholds as limit
from shockad_cli.shocks.plane.finding import FrontSet
from shockad_cli.shocks.plane.front import Front

IS_WALL = variable(("side", "is wall"))


def _fields(equation: Equation, row: str) -> State:
    return equation.primitive(State.named((row, name) for name in equation.fields))


def _at_side(equation: Equation, inward: State, speed: Node) -> State:
    """The fields as a scheme that extrapolates has them. A wall takes the flow inwards at its `speed`."""
    own, facing = _fields(equation, "conserved"), equation.facing(inward)
    w = own + (own - _fields(equation, "inner")) / 2
    w = State(maximum(value, FACE_FLOOR * own[k]) if k in equation.positive else value for k, value in enumerate(w))
    if not equation.vector:
        return w
    gain = speed - facing.normal_part(w)
    return choose(IS_WALL > 0, facing.pushed(w, gain) + facing.along_normal(gain), w)


@lru_cache(maxsize=64)
def _term(equation: Equation, objective: PlaneIntegral, rectangle: bool, extrapolates: bool, masked: bool) -> Node:
    """One cell's part of an integral, in its corners and its conserved state, and that of the next cell inwards."""
    w, inside = _fields(equation, "conserved"), State([where(objective.inside, 1, 0)])
    if objective.side is None:
        *centre, share = cell_average(State([X, Y, *inside]), rectangle, axial=False)
        weight, names = share * cell_area(), dict(zip((X, Y), centre, strict=True))
    else:
        face, outward = face_of(*divmod(objective.side, 2)), 2 * (objective.side % 2) - 1
        names = dict(zip((X, Y, NX, NY), [*face.middle, *face.normal * outward], strict=True))
        weight = face.length * substitute(blended(inside, [dict(zip((X, Y), face.edge, strict=True))], {}), names)[0]
        if extrapolates:
            w = _at_side(equation, face.normal * -outward, face.advance * -outward if objective.walls_move else ZERO)
    (integrand,) = with_bed([objective.integrand], lambda bed: cell_average(State([bed]), rectangle, axial=False)[0])
    counts = (weight > 0) & (FLUID > 0) if masked else weight > 0
    return where(counts, substitute(equation.at(State([integrand]), w), names)[0] * weight, 0)


def _cells_of(problem: PlaneProblem, objective: PlaneIntegral) -> list[Array]:
    if objective.side is None or objective.side == SOLID:
        return [np.arange(count) for count in problem.grid.cells]
    side = problem.sides[objective.side]
    cells, (first, last) = (
        problem.cells_at(side),
        (int(share * problem.grid.cells[1 - side.axis]) for share in objective.span),
    )
    cells[1 - side.axis] = cells[1 - side.axis][first:last]
    return cells


def ends_in_smear(own: FrontSet, objective: PlaneIntegral) -> bool:
    """Whether a front across which the integrand jumps runs along an end of the range, within its smear."""
    if objective.inside is ALWAYS:
        return False
    problem, cells = own.problem, _cells_of(own.problem, objective)
    inside, patch = np.full(problem.shape, np.nan), problem.patch(*cells)
    condition = substitute([objective.inside], dict(zip((X, Y), cell_centre(), strict=True)))
    inside[cells[1][:, None], cells[0]] = patch.evaluate(condition)[0]
    for front in own.fronts:
        marks = inside.take(front.narrow.cells)
        straddles = (marks == 0).any(axis=0) & (marks == 1).any(axis=0) & jumps_across(front, objective.integrand)
        if straddles.sum() > limit.MOSTLY * np.isfinite(marks).any(axis=0).sum():
            return True
    return False


def jumps_across(front: Front, integrand: Node) -> Array:
    x, y = front.curve.positions
    coordinates = {X.label: x, Y.label: y, NX.label: 1.0, NY.label: 1.0, T.label: front.problem.time.end}
    return jumps_between(front.problem, integrand, front.wide.sides(front.state[0]), coordinates)


def lies_in_smear(own: FrontSet, cell: Array, integrand: Node) -> bool:
    """Whether a flat cell lies in the window of a front across which the integrand jumps."""
    return any(((front.wide.cells == cell).any(axis=0) & jumps_across(front, integrand)).any() for front in own.fronts)


class _Part(NamedTuple):
    """Some cells' terms of an integral. `reads` has the flat cells of each row of states that the term reads."""

    patch: Patch
    term: list[Node]
    reads: dict[str, Array]


def _part(
    problem: PlaneProblem, objective: PlaneIntegral, cells: list[Array], marks: dict[Node, Array], solution: Array
) -> _Part:
    grid, (i, j) = problem.grid, np.meshgrid(*cells)
    reads = {"conserved": grid.flat_cells(i, j)}
    if objective.side is not None and problem.scheme.steady:
        axis, end = divmod(objective.side, 2)
        reads["inner"] = grid.flat_cells(i + (1 - axis) * (1 - 2 * end), j + axis * (1 - 2 * end))
    rows = {
        (row, name): component.take(flat)
        for row, flat in reads.items()
        for name, component in zip(problem.equation.fields, solution, strict=True)
    }
    rows |= {mark.label: np.broadcast_to(1.0 * own, i.shape) for mark, own in marks.items()}
    term = _term(problem.equation, objective, grid.rectangle is not None, problem.scheme.steady, FLUID in marks)
    return _Part(problem.patch(*cells, rows=rows), [term], reads)


def _parts(problem: PlaneProblem, objective: PlaneIntegral, solution: Array, time: float) -> list[_Part]:
    """The faces of solids are like parts of four sides."""
    solids, parts = problem.solids, []
    if objective.side != SOLID:
        cells, marks = _cells_of(problem, objective), {}
        if solids:
            marks[FLUID] = ~solids.mask[cells[1][:, None], cells[0]]
        if objective.side is not None:
            side = problem.sides[objective.side]
            walls = problem.faces_where(side, lambda segment: segment.is_wall)[cells[1 - side.axis]]
            marks[IS_WALL] = np.expand_dims(walls, 1 - side.axis)
        parts.append(_part(problem, objective, cells, marks, solution))
    for facing in range(4) if objective.side == SOLID else ():
        if solids and (beside := solids.beside(*divmod(facing, 2))).any():
            cells = [np.flatnonzero(beside.any(axis=axis)) for axis in (0, 1)]
            marks = {FLUID: beside[cells[1][:, None], cells[0]], IS_WALL: np.ones(1)}
            parts.append(_part(problem, replace(objective, side=facing), cells, marks, solution))
    for part in parts:
        part.patch.values["t"] = time
    return parts


def plane_value(problem: PlaneProblem, objective: PlaneIntegral, solution: Array, time: float) -> float:
    return sum(float(part.patch.evaluate(part.term).sum()) for part in _parts(problem, objective, solution, time))


def plane_integral(
    problem: PlaneProblem, objective: PlaneIntegral, solution: Array, time: float
) -> tuple[Functional, float]:
    """Also returns its scale, ∫|g|. Every cell is summed, so the raw tangent's spikes add up to the fronts' terms."""
    parameters, found, scale = problem.parameters, Functional(0.0, np.zeros(solution.shape)), 0.0
    for part in _parts(problem, objective, solution, time):
        terms = part.patch.evaluate(part.term)
        found.value += float(terms.sum())
        scale += float(abs(terms).sum())
        if parameters.perturbed:
            by_name = part.patch.pull(part.term, np.ones_like(terms)[None], parameters.perturbed)
            found.weights += _on_state(problem, part, by_name)
            found.direct = found.direct + parameters.by_direction(by_name)[0]
    if objective.magnitude is not None:
        scale = plane_value(problem, replace(objective, integrand=abs(objective.magnitude)), solution, time)
    return found, scale


def integral_by_nodes(
    problem: PlaneProblem, objective: PlaneIntegral, solution: Array, time: float
) -> tuple[Array, Array]:
    """Its derivatives by the state, and by the flat nodes of a grid that moves."""
    on_state, on_nodes = np.zeros(solution.shape), np.zeros(2 * problem.grid.nodes[0].size)
    for part in _parts(problem, objective, solution, time):
        by_name = part.patch.pull(part.term, np.ones((1, 1, *part.patch.shape)), [NODES])
        on_state += _on_state(problem, part, by_name)
        on_nodes += by_name[NODES][0]
    return on_state, on_nodes


def _on_state(problem: PlaneProblem, part: _Part, by_name: Mapping[Any, Array]) -> Array:
    weights = np.zeros((len(problem.equation.fields), *problem.shape))
    for row, flat in part.reads.items():
        for own, name in zip(weights, problem.equation.fields, strict=True):
            own += np.bincount(flat.ravel(), by_name[row, name].ravel(), own.size).reshape(own.shape)
    return weights
