"""Which curves are fronts. There is no history to follow one by, so a grid with half the cells tells instead.

A jump is about as many cells wide on both grids, while a smooth wave is half as many cells wide on the coarse one.
A curve is left out only where that shows it to be smooth. Whatever else is wrong with it, it is listed and flagged.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import permutations

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.equations.base import TINY
from shockad_cli.problem.plane import PlaneProblem
from shockad_cli.shocks import thresholds as limit
from shockad_cli.shocks.plane.crossings import Crossings, find_crossings, neighbours
from shockad_cli.shocks.plane.front import Front
from shockad_cli.shocks.plane.linking import curves_of, tree_of
from shockad_cli.shocks.plane.markers import Markers
from shockad_cli.shocks.scan import smearing


@dataclass
class FrontSet:
    problem: PlaneProblem
    state: Array
    crossings: Crossings | None = None  # of all steep places, in fronts or not
    fronts: list[Front] = field(default_factory=list)


def _smoothness(points: Crossings, markers: Markers, coarse: Markers) -> Array:
    """The power of the cell size with which Σ slope² grows: 0 at a shock, ⅓ at a contact, 1 in smooth flow.

    It is 2 for a ripple of the scheme, which is itself as small as the cells.
    """
    ratios = np.array(coarse.problem.grid.cells) / markers.problem.grid.cells
    along, across = ratios[points.axis], ratios[1 - points.axis]
    span = np.round(points.centre * along + np.outer([-1, 1], limit.NEEDED * points.width + 1))
    theirs = coarse.summed(
        replace(points, line=((points.line + 0.5) * across).astype(np.int64)), span.astype(np.int64), 2
    )
    own = markers.summed(points, np.round((span + 0.5) / along - 0.5).astype(np.int64), 2)
    return np.log((theirs + TINY) / (own + TINY)) / np.log(1 / np.where(along < 1, along, TINY))


def _is_front(front: Front, others: Crossings) -> bool:
    """A weak curve must be a lone sharp step all along, or every ripple and start-up pulse would count."""
    points = front.points
    other = neighbours(front.problem.grid, points, others)
    gaps = abs(other.centre - points.centre)
    near = (gaps > 0) & (gaps < limit.JUNCTION * (points.width + other.width)) & (other.strength > points.strength / 2)
    if np.median(points.strength) < limit.STRONG:
        first, last = points.span(front.problem.grid)
        is_alone = np.minimum(points.centre - first, last + 1 - points.centre) > limit.JUNCTION * points.width
        is_alone &= ~(near & (other.kind == points.kind)).any(axis=0)
        return bool(
            (is_alone & front.trusted & (front.smoothness < limit.SURELY_SHARP[front.kind])).mean() > limit.MOSTLY
        )
    # Two jumps that the coarse grid merges look like one smooth wave.
    may_merge = near.any(axis=0) & (points.strength > limit.DISTURBING) & front.wide.is_step
    # So does a shock inside a strong fan of the other family. A thin step in a fluid is therefore kept, and flagged.
    is_thin = (front.normal_width < limit.CAPTURED / 2) & (points.strength > limit.DISTURBING) & front.wide.is_step
    is_thin &= front.kind == "shock" and front.problem.equation.marker is not None
    is_sharp = (front.smoothness < limit.SMOOTH[front.kind]) | may_merge | is_thin
    return bool(is_sharp.mean() > limit.MOSTLY or is_sharp.sum() > limit.SHORTEST)


def _steep_stretches(front: Front, others: Crossings) -> Iterator[Front]:
    """A shock may fade into a smooth compression, as at the edge of a supersonic pocket. That part is no front."""
    is_step = (front.smoothness < limit.SMOOTH[front.kind]) & (
        front.curve.around(1.0 * front.wide.is_step) > limit.MOSTLY
    )
    steep = is_step | (front.curve.around(front.normal_width) < limit.CAPTURED / 2)
    if steep.all():
        yield front
        return
    order = np.roll(np.arange(len(steep)), -steep.argmin() if front.curve.closed else 0)
    for run in np.split(order, np.flatnonzero(np.diff(steep[order])) + 1):
        if steep[run[0]] and len(run) >= limit.SHORTEST:
            part = Front(front.problem, front.state, front.points[run], False, others)
            part.smoothness = front.smoothness[run]
            yield part


def _lies_behind(front: Front, positions: Array) -> Array:
    """One for each of a shock's points. Its normal points ahead."""
    return np.asarray(((positions - front.curve.positions) * front.normal).sum(axis=0) < 0)


def _mark_junctions(fronts: list[Front]) -> None:
    for front, other in permutations(fronts, 2):
        grid, reach = front.problem.grid, limit.JUNCTION * front.normal_width + 2
        gaps, nearest = tree_of(grid, other.curve.places).query(front.curve.places.T, distance_upper_bound=reach.max())
        nearest = np.minimum(nearest, len(other.points) - 1)
        strong = other.points.strength[nearest] > limit.DISTURBING * front.points.strength
        if (front.kind, other.kind) == ("shock", "contact"):  # a shock is read blind to the waves that it leaves behind
            strong &= ~_lies_behind(front, other.curve.positions[:, nearest])
        parallel = abs((other.points.across[:, nearest] * front.points.across).sum(axis=0)) > math.cos(limit.CORNER)
        front.crowded |= strong & (gaps < reach) & ~parallel


def front_sets(problems: Sequence[PlaneProblem], states: Sequence[Array], steps: int) -> list[FrontSet]:
    """On each grid, from fine to coarse."""
    markers = [Markers(problem, state[0]) for problem, state in zip(problems, states, strict=True)]
    found = []
    for rank, (problem, state) in enumerate(zip(problems, states, strict=True)):
        age = problem.grid.extent if problem.time.steady else steps
        widest = limit.IN_VIEW * smearing(age, problem.scheme.space_order, problem.scheme.viscosity > 0)
        crossings = find_crossings(markers[rank], min(widest, problem.grid.extent / 4))
        fronts = [
            Front(problem, state, crossings[chosen], closed, crossings)
            for chosen, closed in curves_of(problem.grid, crossings)
        ]
        if rank == 0:
            for front in fronts if markers[1:] else ():
                front.smoothness = front.curve.around(_smoothness(front.points, *markers[:2]))
            fronts = [
                part for front in fronts for part in _steep_stretches(front, crossings) if _is_front(part, crossings)
            ]
        _mark_junctions(fronts)
        fronts.sort(key=lambda front: (front.kind != "shock", -front.points.strength.sum()))
        found.append(FrontSet(problem, state, crossings, fronts))
    return found
