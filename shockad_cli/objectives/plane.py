"""The objectives of a plane: integrals over the area or along a side, and where a line meets a front."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from shockad_cli.ad.arrays import Array, evaluate, pull
from shockad_cli.ad.graph import Node, sqrt, substitute, where
from shockad_cli.ad.state import State
from shockad_cli.case.objectives import LineCrossing, PlaneIntegral
from shockad_cli.equations.base import NX, NY, Equation, X, Y
from shockad_cli.grids.cut_cells import blended, cell_average
from shockad_cli.objectives.functional import Functional
from shockad_cli.problem.plane import PlaneProblem
from shockad_cli.schemes.cell_shape import cell_area, face_of
from shockad_cli.shocks.fronts.front import Front
from shockad_cli.shocks.fronts.judging import FrontSet
from shockad_cli.shocks.thresholds import MOSTLY

OVERSHOOT = 0.3  # cells by which a curve is taken beyond its end, so that a line along a side meets it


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


def plane_integral(
    problem: PlaneProblem, objective: PlaneIntegral, solution: Array, time: float
) -> tuple[Functional, float]:
    """Also returns its scale, ∫|g|. Every cell is summed, so the raw tangent's spikes add up to the fronts' terms."""
    parameters, cells = problem.parameters, [np.arange(count) for count in problem.grid.cells]
    if objective.side is not None:
        axis, side = divmod(objective.side, 2)
        cells[axis] = cells[axis][[-side]]
    names, chosen = [("conserved", name) for name in problem.equation.fields], np.s_[:, cells[1][:, None], cells[0]]
    patch = problem.patch(cells[0], cells[1], rows=dict(zip(names, solution[chosen], strict=True)))
    patch.values["t"] = time
    term = [_term(problem.equation, objective, problem.grid.rectangle is not None)]
    terms, found = patch.evaluate(term), Functional(0.0, np.zeros_like(solution))
    if parameters.directions:
        by_name = patch.pull(term, np.ones_like(terms)[None], parameters.perturbed)
        found.weights[chosen], found.direct = [by_name[name][0] for name in names], parameters.by_direction(by_name)[0]
    found.value = float(terms.sum())
    return found, float(abs(terms).sum())


@dataclass
class Meeting:
    front: Front
    length: float  # along the front
    distance: float  # from the line's first point


def line_meetings(own: FrontSet, objective: LineCrossing) -> list[Meeting]:
    """In the order of their distances."""
    first, last = (evaluate(end, own.problem.parameters.values)[:, 0] for end in objective.ends)
    span, meetings = float(np.linalg.norm(last - first)), []
    along, aside = (last - first) / span, np.array([first[1] - last[1], last[0] - first[0]]) / span
    for front in own.fronts:
        beyond = 0 if front.closed else OVERSHOOT
        lengths = np.unique([front.ends[0] - beyond, *front.lengths, front.ends[1] + beyond])
        relative = front.curve(lengths).T - first
        heights, distances = relative @ aside, relative @ along
        for k in np.flatnonzero((heights[:-1] > 0) != (heights[1:] > 0)):
            share = heights[k] / (heights[k] - heights[k + 1])
            length, distance = (float(row[k] + share * (row[k + 1] - row[k])) for row in (lengths, distances))
            if 0 <= distance <= span:
                meetings.append(Meeting(front, length, distance))
    return sorted(meetings, key=lambda meeting: meeting.distance)


def crossing_distance(own: FrontSet, objective: LineCrossing, meeting: Meeting) -> tuple[Functional, Array, bool]:
    """Also returns the error that this grid shows, and whether the front is resolved there."""
    front, parameters, (first, last) = meeting.front, own.problem.parameters, objective.ends
    at = np.array([meeting.length])
    point, normal = (State(row[:, 0].tolist()) for row in (front.curve(at), front.normals(at)))
    slant = (last - first).dot(normal) / sqrt((last - first).dot(last - first))
    cosine, distance = float(evaluate([slant], parameters.values)[0, 0]), (point - first).dot(normal) / slant
    weights, direct = front.displacement(meeting.length)
    direct = direct / cosine
    if parameters.directions:
        direct += parameters.by_direction(
            pull([distance], parameters.values, np.ones((1, 1, 1)), parameters.perturbed)
        )[0]
    nearest = int(abs(front.lengths - meeting.length).argmin())
    resolved = bool(front.around(1.0 * front.resolved)[nearest] > MOSTLY)
    return Functional(meeting.distance, weights / cosine, direct), front.own_error[:, nearest] / abs(cosine), resolved
