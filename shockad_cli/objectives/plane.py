"""The objectives of a plane that are integrals, over the area or along a side."""

from functools import lru_cache

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.ad.graph import ALWAYS, Node, substitute, where
from shockad_cli.ad.state import State
from shockad_cli.case.objectives import PlaneIntegral
from shockad_cli.equations.base import NX, NY, Equation, T, X, Y
from shockad_cli.grids.cut_cells import blended, cell_average
from shockad_cli.grids.patch import Patch
from shockad_cli.objectives.functional import Functional
from shockad_cli.objectives.integrand import jumps_between
from shockad_cli.problem.plane import PlaneProblem
from shockad_cli.schemes.cell_shape import cell_area, cell_centre, face_of
from shockad_cli.shocks import thresholds as limit
from shockad_cli.shocks.plane.finding import FrontSet
from shockad_cli.shocks.plane.front import Front


@lru_cache(maxsize=64)
def _term(equation: Equation, objective: PlaneIntegral, rectangle: bool) -> Node:
    """One cell's part of an integral, in its corners and its conserved state. A side has the state of its cells."""
    w = equation.primitive(State.named(("conserved", name) for name in equation.fields))
    g, inside = equation.at(State([objective.integrand]), w), State([where(objective.inside, 1, 0)])
    if objective.side is None:
        *centre, share = cell_average(State([X, Y, *inside]), rectangle, axial=False)
        weight, names = share * cell_area(), dict(zip((X, Y), centre, strict=True))
    else:
        face, outward = face_of(*divmod(objective.side, 2)), 2 * (objective.side % 2) - 1
        names = dict(zip((X, Y, NX, NY), [*face.middle, *face.normal * outward], strict=True))
        weight = face.length * substitute(blended(inside, [dict(zip((X, Y), face.edge, strict=True))], {}), names)[0]
    return where(weight > 0, substitute(g, names)[0] * weight, 0)


def _cells_of(problem: PlaneProblem, objective: PlaneIntegral) -> list[Array]:
    cells = [np.arange(count) for count in problem.grid.cells]
    if objective.side is not None:
        axis, end = divmod(objective.side, 2)
        cells[axis] = cells[axis][[-end]]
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


def _terms_on(
    problem: PlaneProblem, objective: PlaneIntegral, solution: Array, time: float
) -> tuple[Patch, list[Node]]:
    columns, lines = _cells_of(problem, objective)
    names = [("conserved", name) for name in problem.equation.fields]
    patch = problem.patch(columns, lines, rows=dict(zip(names, solution[:, lines[:, None], columns], strict=True)))
    patch.values["t"] = time
    return patch, [_term(problem.equation, objective, problem.grid.rectangle is not None)]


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
        found.weights[:, patch.lines[:, None], patch.columns] = [by_name[name][0] for name in patch.rows]
        found.direct = parameters.by_direction(by_name)[0]
    return found, float(abs(terms).sum())
