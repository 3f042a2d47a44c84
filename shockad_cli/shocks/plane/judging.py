"""The error of each point's ξ, and whether it can be used."""

import operator
from collections.abc import Sequence

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.equations.base import TINY
from shockad_cli.shocks import thresholds as limit
from shockad_cli.shocks.plane.finding import FrontSet
from shockad_cli.shocks.plane.front import Front
from shockad_cli.shocks.plane.linking import tree_of
from shockad_cli.shocks.trust import unusable


def own_error(front: Front) -> Array:
    """What one grid shows: each term is the difference of two ways to read ξ, or the size of a known ambiguity."""
    curve, wide, readings = front.curve, front.wide, front.readings(front.readers[0])
    fit = curve.fit(curve.lengths, front.trusted)
    scatter = np.sqrt((fit * fit) @ ((readings - front.tangent) ** 2).T).T
    by_fit = abs(front.fitted(readings, share=0.5) - front.tangent)
    by_window = abs(front.fitted(front.readings(front.readers[1])) - front.tangent)
    if front.is_followed:
        return scatter + by_fit + by_window
    # The tangent has a step of its own, whose place is known only to about a cell.
    step = np.einsum("cp,dcp->dp", front.points.dual, np.diff(wide.sides(front.state[1:]), axis=-2)[..., 0, :])
    by_step = curve.around(abs(step * front.stretch) / (abs(wide.height) + TINY))
    return (
        scatter
        + by_fit
        + limit.NARROW_SHARE * by_window
        + by_step
        + limit.PHASE_SHARE * front.slipping * abs(front.stretch)
    )


def _coarse_change(front: Front, coarse: FrontSet) -> Array:
    """The difference from the nearest point of the same wave there, unless that point is crowded."""
    unknown = limit.CROWDED_SHARE * abs(front.tangent - front.grid_motion[: len(front.tangent)])
    if not (alike := [other for other in coarse.fronts if other.kind == front.kind]):
        return unknown
    grid = front.problem.grid
    ratios = np.array(coarse.problem.grid.cells)[:, None] / np.array(grid.cells)[:, None]
    gaps, nearest = tree_of(grid, np.hstack([each.curve.places for each in alike]) / ratios).query(front.curve.places.T)
    normal, trusted, tangent = (
        np.hstack([getattr(each, name) for each in alike])[..., nearest] for name in ("normal", "trusted", "tangent")
    )
    cosine = (normal * front.normal).sum(axis=0)
    same = (gaps < front.points.width + limit.PLACE_SLACK) & (abs(cosine) > limit.ALIGNED)
    change = abs(front.tangent - tangent * np.sign(cosine))
    change = np.where(same & trusted, change, np.where(same, np.minimum(change, unknown), unknown))
    return np.maximum(change, front.curve.around(change))  # two grids may agree by chance


def _is_sharp(front: Front) -> Array:
    """Near its tip, the coarser grid has no room for a steady shock. It is one there too, if it looks the same."""
    sure = front.smoothness < limit.SURELY_SHARP[front.kind]
    if not (front.is_steady_shock and sure.sum() > 2 * limit.SHORTEST):
        return sure & (sure.mean() > limit.MOSTLY)
    steepness = front.points.strength / front.normal_width
    return np.asarray(sure | (steepness > limit.STEEPENED * np.median(steepness[sure])))


def judge(sets: Sequence[FrontSet], unsettled: float) -> None:
    """The fronts of the first grid, against the second if there is one."""
    problem = sets[0].problem
    for front in sets[0].fronts:
        count, units = len(front.points), problem.grid.size / problem.parameter_scales[: len(front.tangent), None]
        front.error = own_error(front) + limit.UNSETTLED * unsettled * abs(front.tangent)
        if sets[1:]:
            front.error += _coarse_change(front, sets[1])
        obstacles = {
            "unsettled": np.full(count, limit.UNSETTLED * unsettled > limit.UNCERTAIN),
            "slip": front.curve.around(1.0 * front.points.slips) > limit.DISTURBING,
            "crowded": front.crowded,
            "rough": ~front.trusted | (front.curve.around(1.0 * front.trusted) < limit.MOSTLY),
            "smooth": ~_is_sharp(front) | (not sets[1:]),
        }
        front.clear = ~np.any(list(obstacles.values()), axis=0)
        if 0 < front.clear.sum() < min(limit.SHORTEST, min(problem.shape) / 2):  # a few may look so by chance
            obstacles["rough"] |= front.clear
            front.clear[:] = False
        front.resolved_by = front.clear & ~unusable(front.tangent, front.error, units)
        obstacles["uncertain"] = ~front.resolved
        front.obstacle = max(obstacles, key=lambda name: min(obstacles[name].mean(), limit.MOSTLY))


def front_columns(own: FrontSet, time: float) -> dict[str, Array]:
    """The datasets of one time, with the points on the last axis."""
    directions, fronts = len(own.state) - 1, own.fronts

    def joined(part: str, *rows: int) -> Array:
        return np.concatenate([np.zeros((*rows, 0)), *map(operator.attrgetter(part), fronts)], axis=-1)

    x, y = joined("curve.positions", 2)
    ids = np.repeat(np.arange(len(fronts)), [len(front.points) for front in fronts])
    columns = {"time": np.full(len(x), time), "id": ids, "x": x, "y": y, "kind": joined("points.kind")}
    columns |= {"resolved": joined("resolved"), "normal": joined("normal", 2)}
    if directions:
        columns |= {name: joined(name, directions) for name in ("tangent", "error", "resolved_by")}
    return columns
