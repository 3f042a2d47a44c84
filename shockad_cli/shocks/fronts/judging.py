"""Which curves are fronts, and which of their points can be used.

There is no history to follow a front by. The coarse run tells instead: a jump is about as many cells wide on both
grids, and as strong. A steep but smooth wave is half as many cells wide there, and a ripple of the scheme is stronger.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from shockad_cli.ad.arrays import Array
from shockad_cli.problem.plane import PlaneProblem
from shockad_cli.shocks import thresholds as limit
from shockad_cli.shocks.fronts.crossings import KINDS, Crossings, find_crossings
from shockad_cli.shocks.fronts.front import Front
from shockad_cli.shocks.fronts.linking import curves_of, split_at_junctions
from shockad_cli.shocks.tracking import smearing
from shockad_cli.shocks.trust import unusable

__all__ = ["KINDS", "FrontSet", "front_columns", "front_sets"]


@dataclass
class FrontSet:
    problem: PlaneProblem
    state: Array
    fronts: list[Front]

    @cached_property
    def size(self) -> float:
        """Of the domain."""
        return float(np.ptp(self.problem.grid.at(self.problem.sampled_places), axis=1).max())


def _is_front(problem: PlaneProblem, points: Crossings) -> bool:
    """It is long enough, balanced, and no layer that the scheme makes along a side."""
    cells, wraps = np.array(problem.grid.cells), np.array(problem.grid.periodic)[points.axis]
    if len(points) < min(limit.SHORTEST, cells.min()):
        return False
    inside = np.where(wraps, np.inf, np.minimum(points.centre, cells[points.axis] - points.centre))
    return bool(
        np.median(inside - points.width) >= limit.BOUNDARY_CELLS and np.median(points.imbalance) < limit.SLOPING
    )


def _curves(problem: PlaneProblem, state: Array, steps: float) -> list[Front]:
    widest = limit.IN_VIEW * smearing(steps, problem.scheme.space_order, problem.scheme.viscosity > 0)
    crossings = find_crossings(problem, state[0], min(widest, max(problem.grid.cells) / 4))
    curves = [curve for curve in curves_of(crossings) if _is_front(problem, crossings[curve[0]])]
    pieces = [(crossings[chosen], closed) for chosen, closed in split_at_junctions(crossings, curves)]
    return [Front(problem, state, points, closed, crossings) for points, closed in pieces if _is_front(problem, points)]


def _normal_widths(front: Front) -> Array:
    return front.points.width * front.points.squareness


def _clear_of_others(fronts: Sequence[Front]) -> None:
    for front in fronts:
        crowded = np.zeros(len(front.points), bool)
        for other in (other for other in fronts if other is not front):
            reach = limit.JUNCTION * _normal_widths(front) + 2
            gaps, nearest = cKDTree(other.places.T).query(front.places.T, distance_upper_bound=reach.max())
            strong = other.points.strength.take(nearest, mode="clip") > limit.DISTURBING * front.points.strength
            crowded |= strong & (gaps < reach)
        front.roomy &= ~crowded
        front.trust(front.clear & front.roomy)


def _partners(front: Front, others: Sequence[Front], ratio: Array) -> tuple[Array, Array, Array, Array, Array]:
    """At the nearest point of the coarse run: whether it is the same wave, and its trust, width, strength and ξ."""
    count, alike = len(front.points), [other for other in others if other.kind == front.kind]
    if not alike:
        return np.zeros(count, bool), np.zeros(count, bool), np.ones(count), np.ones(count), 0 * front.tangent
    columns = [
        (each.places, each.normal, each.trusted, _normal_widths(each), each.points.strength, each.tangent)
        for each in alike
    ]
    places, *rest = (np.concatenate(column, axis=-1) for column in zip(*columns, strict=True))
    gaps, nearest = cKDTree((places / ratio[:, None]).T).query(front.places.T)
    normal, trusted, width, strength, tangent = (column[..., nearest] for column in rest)
    cosine = (normal * front.normal).sum(axis=0)
    return (
        (gaps < front.points.width + limit.PLACE_SLACK) & (abs(cosine) > limit.ALIGNED),
        trusted,
        width,
        strength,
        tangent * np.sign(cosine),
    )


def _judge(front: Front, own: FrontSet, coarse: FrontSet | None, unsettled: float) -> bool:
    """Returns whether the curve is a front at all."""
    points, problem, confirmed = front.points, own.problem, np.zeros(len(front.points), bool)
    front.error, strong = (
        front.own_error + limit.UNSETTLED * unsettled * abs(front.tangent),
        np.median(points.strength) > limit.STRONG,
    )
    if coarse:
        ratio = np.array(coarse.problem.grid.cells) / problem.grid.cells
        same, trusted, width, strength, tangent = _partners(front, coarse.fronts, ratio)
        narrowing, growth = width / _normal_widths(front), abs(np.log(strength / points.strength))
        if same.mean() > limit.MOSTLY and np.median(narrowing[same]) < limit.NARROWING[front.kind]:
            return False
        known = front.around(1.0 * same) + 1e-300
        confirmed = same & (front.around(same * narrowing) / known > limit.NARROWING[front.kind])
        confirmed &= front.around(same * growth) / known < np.log(limit.STEADY_STRENGTH)
        change = np.where(same, abs(front.tangent - tangent), abs(front.tangent))
        # Where the coarse window is crowded, the difference is its fault. And two grids may agree by chance.
        change = np.where(
            trusted | ~same, change, np.minimum(change, limit.CROWDED_SHARE * abs(front.tangent) + front.own_error)
        )
        front.error += np.maximum(change, front.around(change))
    units = own.size / problem.parameter_scales[: len(front.tangent), None]
    obstacles = {
        "unsettled": np.full(len(points), limit.UNSETTLED * unsettled > limit.UNCERTAIN),
        "slip": front.around(1.0 * points.slips) > limit.DISTURBING,
        "crowded": ~front.roomy,
        "rough": ~front.trusted,
        "differs": ~confirmed | unusable(front.tangent, front.error, units).any(axis=0),
    }
    front.resolved = ~np.any(list(obstacles.values()), axis=0)
    front.obstacle = max(obstacles, key=lambda name: min(obstacles[name].mean(), limit.MOSTLY))
    is_step = np.median([each.strength for each in front.readings] / points.strength) > 0.5  # and not a pulse's flank
    return bool((strong and (is_step or front.kind == "shock")) or front.resolved.mean() > limit.MOSTLY)


def front_sets(
    problems: Sequence[PlaneProblem], states: Sequence[Array], steps: int, found: bool, unsettled: float
) -> list[FrontSet]:
    """On the run's grid, and then on the coarse one. Fronts are `found` or not sought."""
    snapshots = []
    for problem, state in zip(problems, states, strict=True):
        fronts = _curves(problem, state, max(problem.grid.cells) if problem.time.steady else steps) if found else []
        _clear_of_others(fronts)
        snapshots.append(FrontSet(problem, state, fronts))
    own, coarse = snapshots[0], snapshots[1] if snapshots[1:] else None
    for front in coarse.fronts if coarse else ():
        front.resolved, front.error = front.trusted, front.own_error
    own.fronts = [front for front in own.fronts if _judge(front, own, coarse, unsettled)]
    own.fronts.sort(key=lambda front: (front.kind != "shock", -front.points.strength.sum()))
    return snapshots


def front_columns(own: FrontSet, time: float) -> dict[str, Array]:
    """The datasets of one time, with the points on the last axis."""
    directions, fronts = len(own.state) - 1, own.fronts

    def joined(parts: Sequence[Array], *rows: int) -> Array:
        return np.concatenate([np.zeros((*rows, 0)), *parts], axis=-1)

    counts, (x, y) = [len(front.points) for front in fronts], joined([front.positions for front in fronts], 2)
    columns = {"time": np.full(len(x), time), "id": np.repeat(np.arange(len(fronts)), counts), "x": x, "y": y}
    columns |= {
        "kind": joined([front.points.kind for front in fronts]),
        "resolved": joined([front.resolved for front in fronts]),
    }
    columns["normal"] = joined([front.normal for front in fronts], 2)
    for name in ("tangent", "error") if directions else ():
        columns[name] = joined([getattr(front, name) for front in fronts], directions)
    return columns
