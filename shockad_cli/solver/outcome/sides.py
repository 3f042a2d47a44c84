"""Whether the flow at each side is the one that the side states, in one dimension or two."""

from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from shockad_cli import advice
from shockad_cli.ad.arrays import Array
from shockad_cli.ad.state import State
from shockad_cli.equations.base import NX, NY, TINY, Equation, T, X, Y
from shockad_cli.problem.line import LineProblem
from shockad_cli.problem.plane import PlaneProblem, per_width
from shockad_cli.problem.problem import Problem
from shockad_cli.schemes.boundaries import PER_WIDTH, Segment, Side
from shockad_cli.schemes.cell_shape import face_of

STANDING = 0.2  # of the fastest wave: a slower one may count either way, as at a critical inflow
UNMET = 0.05  # of a field's size: a stated value that the flow beside it misses by more has not taken effect
SMEARED = 12  # faces: a jump in the stated values themselves differs from the flow over so many


class SideFault(NamedTuple):
    warning: str
    spoils: bool = False  # every objective


def _along_side(problem: Problem, side: Side, solution: Array) -> tuple[Array, dict[Any, Any], Equation, State]:
    """The fields beside a side, the coordinates there, the law that faces inwards, and the initial fields."""
    inside = problem.fields_of(solution.take(-side.end, axis=-1 - side.axis).reshape(len(solution), -1))
    if not isinstance(problem, PlaneProblem):
        assert isinstance(problem, LineProblem)
        held = State(problem.fields_of(problem.initial_state[:, [-side.end]])[:, 0].tolist())
        return inside, {}, problem.equation.facing(State([side.inward])), held
    face = face_of(side.axis, side.end)
    rows = problem.side_patch(side).evaluate([*face.middle, *face.normal * side.inward, per_width(side)]).reshape(5, -1)
    coordinates = {node.label: row for node, row in zip((X, Y, NX, NY, PER_WIDTH), rows, strict=True)}
    return inside, coordinates, problem.equation.facing(State([NX, NY])), problem.initial


def faults_of_sides(problem: Problem, solution: Array, time: float) -> Iterator[SideFault]:
    """A whole state is a sound way to describe the far field, so a surplus matters only if the flow ignores it."""
    for side in (side for side in problem.sides if side.is_fed):
        inside, coordinates, inward, held = _along_side(problem, side, solution)
        rows = partial(inward.on_rows, values=problem.parameters.values | coordinates | {T.label: time})
        w = inward.symbols
        for rank, segment in enumerate(side.segments):
            own = problem.segments_along(side) == rank
            if isinstance(problem, PlaneProblem):
                own &= problem.open_faces(side)
            if segment.is_fed and own.any():
                outside = rows(inward.primitive(segment.ghost(inward, inward.conserved(w), held)), inside)
                sizes = np.maximum(rows(inward.squared_scales(w), inside), TINY)
                unmet = ((outside - inside) ** 2 > UNMET**2 * sizes).any(axis=0)
                families = np.delete(
                    np.arange(len(w)), np.s_[1 : 1 + len(inward.composition(w))]
                )  # a gas need not be stated
                speeds = (rows(inward.speeds(w), each)[families][:, own] for each in (inside, outside))
                yield from _segment_faults(problem, side, segment, unmet[own], *speeds)


def _segment_faults(
    problem: Problem, side: Side, segment: Segment, unmet: Array, inside: Array, outside: Array
) -> Iterator[SideFault]:
    """`inside` and `outside` are the speeds of the waves inwards, as (family, face)."""
    shares, count = inside / (abs(inside).max(axis=0) + TINY), len(segment.formulas)
    is_whole = segment.kind == "fixed" or count == len(inside)
    if problem.equation.dimensions > 1 and is_whole:
        blocked = unmet & (outside.min(axis=0) > 0) & (shares.min(axis=0) < 0)
        if blocked.sum() > min(SMEARED, len(blocked) / 2) or (
            segment.kind == "fixed" and problem.time.steady and blocked.any()
        ):
            yield SideFault(advice.shock_at_side(side.name), spoils=blocked.mean() > STANDING)
        elif (unmet & (shares.min(axis=0) < -STANDING) & (shares.max(axis=0) > STANDING)).sum() > min(
            SMEARED, len(unmet) / 2
        ):
            yield SideFault(advice.not_as_stated(side.name))
    elif count:
        if segment.inlet and "angle" not in segment.inlet:  # it also sets the flow's direction
            count += problem.equation.dimensions - 1
        wrong = (count < (shares > STANDING).sum(axis=0)) | ((count > (shares > -STANDING).sum(axis=0)) & unmet)
        if wrong.mean() > 0.5:
            yield SideFault(advice.miscounted(side.name, count, int(np.median((shares > 0).sum(axis=0)[wrong]))))
