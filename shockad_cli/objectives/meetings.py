"""Where a front meets a line, or a side of the grid."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from shockad_cli.ad.arrays import Array, evaluate, number, push
from shockad_cli.ad.graph import sqrt
from shockad_cli.ad.state import State
from shockad_cli.case.objectives import SOLID, LineCrossing, ShockFoot
from shockad_cli.equations.base import TINY
from shockad_cli.objectives.functional import Functional
from shockad_cli.shocks import thresholds as limit
from shockad_cli.shocks.plane.finding import FrontSet
from shockad_cli.shocks.plane.front import Front

OVERSHOOT = 0.3  # cells by which a curve is taken beyond a side, so that a line along that side meets it
REACH = 3  # of its widths: a front that ends this near a side goes on to it.


@dataclass
class Meeting:
    front: Front
    length: float  # along the front
    value: float  # of the objective
    order: float  # in which the meetings count
    foot: "Foot | None" = None

    @property
    def nearest(self) -> int:
        """The trusted point that stands for it, if there is one near."""
        gaps = abs(self.front.curve.lengths - self.length)
        return int(np.where(self.front.trusted, gaps - REACH * self.front.points.width, gaps).argmin())


class Foot(NamedTuple):
    side: int  # or SOLID
    axis: int  # across which that lies
    length: float  # along the front
    place: Array


def feet_of(front: Front) -> Iterator[Foot]:
    """Where an open curve, taken straight on from each end, comes to a side or a solid."""
    curve, grid = front.curve, front.problem.grid
    ends, places = curve.lengths[[0, -1]], np.cumsum(grid.shortest(np.diff(curve.places, prepend=0)), axis=1)
    for end, way in enumerate(() if curve.closed else (-1, 1)):
        place, heading = ((curve.fit(ends[[end]], front.trusted, power=k) @ places.T)[0] for k in (0, 1))
        heading *= way / curve.width
        first, last = grid.span(np.arange(2), np.repeat(place[:, None], 2, axis=1))
        walls = np.where(heading > 0, last + 1, first)
        lengths = (walls - place) / (heading + np.copysign(TINY, heading))
        lengths[last - first >= grid.cells] = np.inf
        axis = int(lengths.argmin())
        if abs(walls - place)[axis] < REACH * front.normal_width[-end] and lengths[axis] < curve.lengths[-1]:
            reached = grid.within((place + lengths[axis] * heading)[:, None])
            is_side = walls[axis] in (0, grid.cells[axis]) and not grid.periodic[axis]
            yield Foot(
                2 * axis + int(heading[axis] > 0) if is_side else SOLID,
                axis,
                float(ends[end] + way * lengths[axis]),
                reached,
            )


def _line_meetings(front: Front, objective: LineCrossing) -> Iterator[Meeting]:
    first, last = (evaluate(end, front.problem.parameters.values)[:, 0] for end in objective.ends)
    span, curve = float(np.linalg.norm(last - first)), front.curve
    along, aside = (last - first) / span, np.array([first[1] - last[1], last[0] - first[0]]) / span
    ends = [curve.period] if curve.closed else [foot.length for foot in feet_of(front)]
    lengths = np.unique([*curve.lengths, *ends])
    if not curve.closed:
        lengths[[0, -1]] += -OVERSHOOT, OVERSHOOT
    relative = curve.at(lengths, front.trusted).T - first
    heights, distances = relative @ aside, relative @ along
    for k in np.flatnonzero((heights[:-1] > 0) != (heights[1:] > 0)):
        share = heights[k] / (heights[k] - heights[k + 1])
        length, distance = (float(row[k] + share * (row[k + 1] - row[k])) for row in (lengths, distances))
        if 0 <= distance <= span:
            yield Meeting(front, length, distance, distance)


def _foot_meetings(own: FrontSet, objective: ShockFoot) -> list[Meeting]:
    """A shock and its reflection have one foot, which is read from the stronger."""
    grid, found = own.problem.grid, list[Meeting]()
    for front in own.fronts:
        for foot in feet_of(front):
            along = float(foot.place[0 if foot.side == SOLID else 1 - foot.axis, 0])
            reach = REACH * front.points.width.max() / limit.SQUARELY
            is_new = all(abs(along - each.order) > reach or each.front.kind != front.kind for each in found)
            if foot.side == objective.side and is_new:
                found.append(Meeting(front, foot.length, float(grid.at(foot.place)[0, 0]), along, foot))
    if objective.span is None:
        return found
    first, last = np.multiply(objective.span, grid.cells[0])
    return [replace(each, order=each.value) for each in found if first <= each.order <= last]


def meetings_of(own: FrontSet, objective: LineCrossing | ShockFoot) -> list[Meeting]:
    if isinstance(objective, ShockFoot):
        found = _foot_meetings(own, objective)
    else:
        found = [each for front in own.fronts for each in _line_meetings(front, objective)]
    return sorted(found, key=lambda meeting: meeting.order)


def meeting_functional(objective: LineCrossing | ShockFoot, meeting: Meeting) -> tuple[Functional, float]:
    """Also returns by how much the objective changes if the front moves by 1 along its normal."""
    front, parameters, grid = meeting.front, meeting.front.problem.parameters, meeting.front.problem.grid
    at = np.array([meeting.length])
    normal, (weights, direct) = front.normals(at)[:, 0], front.displacement(meeting.length)
    if isinstance(objective, ShockFoot):  # it slides along the side, which may itself move
        assert meeting.foot is not None
        along = grid.edges(meeting.foot.place)[0, :, 1 - meeting.foot.axis]
        velocity = grid.velocity(meeting.foot.place, parameters.seeds, len(parameters.directions))[..., 0]
        lever = float(along[0] / (along @ normal))
        direct = lever * (direct - velocity @ normal) + velocity[:, 0]
        return Functional(meeting.value, lever * weights, parameters.padded(direct)), abs(lever)
    (first, last), point = objective.ends, State(front.curve.at(at, front.trusted)[:, 0].tolist())
    slant = (last - first).dot(State(normal.tolist())) / sqrt((last - first).dot(last - first))
    lever, distance = 1 / number(slant, parameters.values), (point - first).dot(State(normal.tolist())) / slant
    by_line = push([distance], parameters.values, parameters.seeds, (len(parameters.directions), 1))[:, 0, 0]
    return Functional(meeting.value, lever * weights, parameters.padded(lever * direct + by_line)), abs(lever)
