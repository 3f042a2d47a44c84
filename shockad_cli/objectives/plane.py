"""The objectives of a plane that are integrals, over the area or along a side."""

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.ad.graph import ALWAYS, Node, maximum, substitute, where
from shockad_cli.ad.state import State
from shockad_cli.case.objectives import PlaneIntegral
from shockad_cli.equations.base import NX, NY, Equation, T, X, Y
from shockad_cli.grids.cut_cells import blended, cell_average
from shockad_cli.grids.patch import Patch
from shockad_cli.grids.plane import NODES
from shockad_cli.objectives.functional import Functional
from shockad_cli.objectives.integrand import jumps_between
from shockad_cli.problem.plane import PlaneProblem
from shockad_cli.schemes.cell_shape import cell_area, cell_centre, face_of
from shockad_cli.schemes.residual import FACE_FLOOR
from shockad_cli.shocks import thresholds as limit
from shockad_cli.shocks.plane.finding import FrontSet
from shockad_cli.shocks.plane.front import Front


def _fields(equation: Equation, row: str) -> State:
    return equation.primitive(State.named((row, name) for name in equation.fields))


def _at_side(equation: Equation, inward: State, is_wall: bool) -> State:
    """The fields as a scheme that extrapolates has them. A wall stops what is left of the flow into it."""
    own, facing = _fields(equation, "conserved"), equation.facing(inward)
    w = own + (own - _fields(equation, "inner")) / 2
    w = State(maximum(value, FACE_FLOOR * own[k]) if k in equation.positive else value for k, value in enumerate(w))
    if not (is_wall and equation.vector):
        return w
    return facing.pushed(w, -facing.normal_part(w)) - facing.along_normal(facing.normal_part(w))


@lru_cache(maxsize=64)
def _term(equation: Equation, objective: PlaneIntegral, rectangle: bool, extrapolates: bool, is_wall: bool) -> Node:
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
            w = _at_side(equation, face.normal * -outward, is_wall)
    return where(weight > 0, substitute(equation.at(State([objective.integrand]), w), names)[0] * weight, 0)


def _cells_of(problem: PlaneProblem, objective: PlaneIntegral) -> list[Array]:
    if objective.side is None:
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


def _read_cells(problem: PlaneProblem, objective: PlaneIntegral) -> dict[str, tuple[Array, Array]]:
    """For each row of states that a term reads, the lines and the columns of its cells."""
    cells = _cells_of(problem, objective)
    found = {"conserved": (cells[1][:, None], cells[0])}
    if objective.side is not None and problem.scheme.steady:
        axis, end = divmod(objective.side, 2)
        cells[axis] = cells[axis] + 1 - 2 * end
        found["inner"] = cells[1][:, None], cells[0]
    return found


def _terms_on(
    problem: PlaneProblem, objective: PlaneIntegral, solution: Array, time: float
) -> tuple[Patch, list[Node]]:
    rows = {
        (row, name): component[cells]
        for row, cells in _read_cells(problem, objective).items()
        for name, component in zip(problem.equation.fields, solution, strict=True)
    }
    patch = problem.patch(*_cells_of(problem, objective), rows=rows)
    patch.values["t"] = time
    is_wall = objective.side is not None and problem.sides[objective.side].kind == "wall"
    rectangle = problem.grid.rectangle is not None
    return patch, [_term(problem.equation, objective, rectangle, problem.scheme.steady, is_wall)]


def plane_value(problem: PlaneProblem, objective: PlaneIntegral, solution: Array, time: float) -> float:
    patch, term = _terms_on(problem, objective, solution, time)
    return float(patch.evaluate(term).sum())


def plane_integral(
    problem: PlaneProblem, objective: PlaneIntegral, solution: Array, time: float
) -> tuple[Functional, float]:
    """Also returns its scale, ∫|g|. Every cell is summed, so the raw tangent's spikes add up to the fronts' terms."""
    parameters, (patch, term) = problem.parameters, _terms_on(problem, objective, solution, time)
    terms = patch.evaluate(term)
    found = Functional(float(terms.sum()), np.zeros_like(solution))
    if parameters.directions:
        by_name = patch.pull(term, np.ones_like(terms)[None], parameters.perturbed)
        found.weights = _on_state(problem, objective, by_name)
        found.direct = parameters.by_direction(by_name)[0]
    if objective.magnitude is not None:
        patch, term = _terms_on(problem, replace(objective, integrand=objective.magnitude), solution, time)
        terms = patch.evaluate(term)
    return found, float(abs(terms).sum())


def integral_by_nodes(
    problem: PlaneProblem, objective: PlaneIntegral, solution: Array, time: float
) -> tuple[Array, Array]:
    """Its derivatives by the state, and by the flat nodes of a grid that moves."""
    patch, term = _terms_on(problem, objective, solution, time)
    by_name = patch.pull(term, np.ones((1, 1, *patch.shape)), [NODES])
    return _on_state(problem, objective, by_name), by_name[NODES][0]


def _on_state(problem: PlaneProblem, objective: PlaneIntegral, by_name: Mapping[Any, Array]) -> Array:
    weights = np.zeros((len(problem.equation.fields), *problem.shape))
    for row, cells in _read_cells(problem, objective).items():
        weights[(..., *cells)] += [by_name[row, name][0] for name in problem.equation.fields]
    return weights
