"""The fields with each side continued up to its front: the tangent with no spikes, and the tangential shift."""

import math
from collections.abc import Sequence
from itertools import product

import numpy as np
from scipy.spatial import cKDTree

from shockad_cli.ad.arrays import Array
from shockad_cli.grids.plane import PlaneGrid
from shockad_cli.problem.plane import PlaneProblem
from shockad_cli.shocks import thresholds as limit
from shockad_cli.shocks.plane.finding import FrontSet
from shockad_cli.shocks.plane.linking import tree_of
from shockad_cli.shocks.plane.reading import Windows, window_edges
from shockad_cli.shocks.sharpen import in_fields


def slopes_of(fields: Array, grid: PlaneGrid) -> Array:
    """By central differences, or one-sided ones at a side or a solid, as (axis, field, line, column)."""
    slopes = np.array(
        [
            (np.roll(fields, -1, axis) - np.roll(fields, 1, axis)) / 2
            if wraps
            else np.gradient(fields, axis=axis, edge_order=1 + (fields.shape[axis] > 2))
            for axis, wraps in zip((2, 1), grid.periodic, strict=True)
        ]
    )
    for axis, end in product((0, 1), repeat=2) if grid.solids else ():
        assert grid.solids
        (j, i), inward = np.nonzero(grid.solids.beside(axis, end)), 1 - 2 * end
        depths = inward * np.arange(3)[:, None]
        near = fields.reshape(len(fields), -1)[:, grid.flat_cells(i + depths * (1 - axis), j + depths * axis)]
        slopes[axis][:, j, i] = inward * np.gradient(near, axis=1, edge_order=2)[:, 0]
    return slopes


def _at_fixed_points(problem: PlaneProblem, tangents: Array, slopes: Array) -> Array:
    """A cell that moves with a parameter sees the flow's gradient pass by, which a fixed point does not."""
    grid = problem.grid
    places = grid.spread_places(max(grid.cells))
    velocity = grid.velocity(places, problem.parameters.seeds, len(tangents))
    in_cells = np.einsum("pax,dxp->dap", np.linalg.inv(grid.edges(places)), velocity)
    return tangents - np.einsum("daji,acji->dcji", in_cells.reshape(-1, 2, *problem.shape), slopes)


def smears(own: FrontSet) -> list[Windows]:
    """The windows of all lines that cross a listed front, strong fronts first. Oblique lines cover its bends."""
    if not own.fronts or own.crossings is None:
        return []
    crossings, cosines, found = own.crossings, own.crossings.squareness, []
    for front in own.fronts:
        if (front.wide.is_step | front.crowded).mean() < limit.MOSTLY:  # a cusp, whose tangent has no spike to take out
            continue
        if np.median(front.normal_width) > len(front.points):  # a scrap that is wider than long is no smear
            continue
        found.append(front.wide)
        gaps = tree_of(own.problem.grid, front.curve.places).query(crossings.place(crossings.centre).T)[0]
        oblique = (gaps < limit.PLACE_SLACK) & (crossings.kind == front.points.kind[0])
        oblique &= crossings.width < limit.SIMILAR * np.median(front.normal_width)
        points = crossings[oblique & (cosines > limit.SQUARELY) & (cosines < math.sqrt(limit.SQUARELY))]
        if len(points):
            found.append(Windows(own.problem, own.state[0], points, window_edges(own.problem, points, crossings).wide))
    return found


def _sharpened(rows: Array, windows: Sequence[Windows]) -> Array:
    """In each window, the spike lies between two sides that are almost straight. It is replaced by their step."""
    sharp = rows.copy()
    for each in windows:
        low, high = np.moveaxis(each.sides(sharp), -2, 0)[..., None, :]
        step = high + (low - high) * np.clip(each.low_length - each.steps, 0, 1)
        inner = each.inside & ~each.ends.any(axis=0)
        cells, ranks, counts = np.unique(each.cells[inner], return_inverse=True, return_counts=True)
        means = np.zeros((len(cells), *rows.shape[:-2]))  # where the windows of both axes overlap
        np.add.at(means, ranks, np.moveaxis(step[..., inner] / counts[ranks], -1, 0))
        sharp.reshape(*rows.shape[:-2], -1)[..., cells] = np.moveaxis(means, 0, -1)
    return sharp


def sharpened_fields(own: FrontSet, rows: Array) -> Array:
    windows = smears(own)
    return _sharpened(rows, windows) if windows else rows


def smooth_fields(own: FrontSet, fields: Array) -> Array:
    """The solution with sharp jumps, and v. Unless the grid moves, only the cells in a front's windows change."""
    problem = own.problem
    if len(fields) > 1 and problem.grid.moves:
        moved = _at_fixed_points(problem, fields[1:], slopes_of(fields[0], problem.grid))
        fields = np.concatenate([fields[:1], moved])
    return sharpened_fields(own, fields)


def shifted_fields(own: FrontSet, epsilons: Array) -> Array:
    """For each direction, u + εv with every front moved by εξ. A cell that a front sweeps takes the side it ends on."""
    problem, smooth = own.problem, smooth_fields(own, in_fields(own.problem, own.state))
    shifted = smooth[0] + epsilons[:, None, None, None] * smooth[1:]
    cells = np.reshape(np.meshgrid(*(np.arange(count) + 0.5 for count in problem.grid.cells)), (2, -1))
    for front in own.fronts:
        places, across = front.curve.places, front.normal_in_cells
        moves, across = epsilons[:, None] * front.tangent / np.hypot(*across), across / np.hypot(*across)
        gaps, nearest = cKDTree(places.T).query(cells.T, distance_upper_bound=np.nan_to_num(abs(moves)).max() + 3)
        near, nearest = cells[:, np.isfinite(gaps)], nearest[np.isfinite(gaps)]
        ahead = ((near - places[:, nearest]) * across[:, nearest]).sum(axis=0)
        for fields, move in zip(shifted, moves[:, nearest], strict=True):
            sides = [
                _cells_at(
                    problem,
                    fields,
                    *np.floor(near + way * np.maximum(2 - way * ahead, 0) * across[:, nearest]).astype(int),
                )
                for way in (-1, 1)
            ]
            share = np.clip(ahead - move + 0.5, 0, 1)
            fields[:, near[1].astype(int), near[0].astype(int)] = sides[0] + share * (sides[1] - sides[0])
    return problem.blanked(shifted)


def _cells_at(problem: PlaneProblem, fields: Array, i: Array, j: Array) -> Array:
    return fields.reshape(len(fields), -1)[:, problem.grid.flat_cells(i, j)]
