"""Smooth motions of the nodes that can carry the shocks along, and how much of each a tangent asks for.

Each motion pushes one stretch of a shock across itself. It is level over the shock's width, and fades further away.
It slides along the grid's sides, and leaves their corners alone. So it changes the grid, and not the problem.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy import sparse
from scipy.interpolate import BSpline

from shockad_cli.ad.arrays import Array
from shockad_cli.equations.base import TINY
from shockad_cli.grids.plane import PlaneGrid, lattice
from shockad_cli.shocks import thresholds as limit
from shockad_cli.shocks.plane.front import Front
from shockad_cli.shocks.plane.linking import tree_of

STRETCH, MOST_STRETCHES = 24, 8  # cells along a shock between the knots of its motions, and the most such stretches
MOST_SHOCKS = 8  # the strongest


def _corners(grid: PlaneGrid) -> Array:
    """The places on the sides and the solids at which those turn sharply."""
    found, points = [np.zeros((2, 0))], grid.nodes[0] + 1j * grid.nodes[1]
    for axis in np.flatnonzero(~np.array(grid.periodic)).tolist():
        for end in (0, 1):
            edges = np.diff(points.take(-end, axis=1 - axis))
            turns = abs(np.angle(edges * np.roll(edges, 1).conj()))
            turns[0] *= grid.periodic[1 - axis]
            found.append(grid.side_places(axis, end, np.flatnonzero(turns > limit.CORNER)))
    for axis in (0, 1) if grid.solids else ():
        assert grid.solids
        nodes, step = grid.solids.wall_nodes(axis), np.eye(2)[:, [1 - axis]]
        before, at, after = ([1, 1j] @ grid.at(nodes + way * step) for way in (-1, 0, 1))
        found.append(nodes[:, abs(np.angle((after - at) * (at - before).conj())) > limit.CORNER])
    return np.hstack(found)


def _gaps(grid: PlaneGrid, places: Array) -> Array:
    """To the nearest side or solid face across each axis. A ring has no side."""
    gaps = np.minimum(places, np.array(grid.cells)[:, None] - places)
    gaps = np.where(grid.rings[:, None], np.inf, gaps)
    if grid.solids is None:
        return gaps
    for axis in (0, 1):
        on_lines = np.where(np.arange(2) == axis, places.T, places.T.round())
        gaps[axis] = np.minimum(gaps[axis], tree_of(grid, grid.solids.wall_nodes(axis)).query(on_lines)[0])
    return gaps


def _stands_on_wall(front: Front, end: int) -> bool:
    """Squarely. A motion must be level there: to tilt the grid at such a foot changes the entropy along the wall."""
    problem, axis, place = front.problem, 1 - front.points.axis[end], front.curve.places[:, [end]]
    grid, count = problem.grid, problem.grid.cells[axis]
    walls = problem.faces_where(
        problem.sides_of(axis)[int(place[axis, 0] > count / 2)], lambda segment: segment.is_wall
    )
    at_side = min(place[axis, 0], count - place[axis, 0]) < limit.BOUNDARY_CELLS
    is_wall = not at_side or walls.take(int(place[1 - axis, 0]), mode="clip")
    is_square = abs(front.stretch[end]) > math.cos(2 * limit.CORNER) * np.hypot(*grid.edges(place)[0, :, 1 - axis])
    return bool(is_wall and _gaps(grid, place)[axis, 0] < limit.BOUNDARY_CELLS and is_square)


def _splines(front: Front, lengths: Array) -> Array:
    """B-splines along a curve, as (spline, length). They are few, or they would follow the errors of the readings."""
    curve = front.curve
    if curve.closed:
        count = int(np.clip(curve.period // STRETCH, 4, MOST_STRETCHES))
        splines = BSpline.design_matrix(lengths / curve.period % 1 * count, np.arange(-3.0, count + 4), 3).toarray().T
        return np.array([splines[first::count].sum(axis=0) for first in range(count)])
    span = curve.lengths[-1] + 1
    count, degree = int(np.clip(span // STRETCH, 1, MOST_STRETCHES)), int(min(3 * span // STRETCH + 1, 3))
    places = np.clip((lengths + 0.5) / span * count, -0.5, count + 0.5)
    splines = BSpline.design_matrix(places, np.arange(-degree, count + degree + 1.0), degree, True).toarray().T
    for end, twin in ((0, degree - 1), (-1, -degree)):
        if _stands_on_wall(front, end):
            if degree == 1 or len(splines) <= degree:
                return np.ones((1, len(lengths)))
            splines[twin] += splines[end]
            splines = np.delete(splines, end, axis=0)
    return np.asarray(splines)


def _pushes(grid: PlaneGrid, front: Front, places: Array) -> Array:
    """The motions of one shock at some places, as (motion, axis, place), in cells.

    They keep to one axis where they can, as cells that stretch along a shock would change its errors.
    """
    curve, width = front.curve, np.median(front.normal_width)
    gaps, nearest = tree_of(grid, curve.smooth_places).query(places.T, distance_upper_bound=3 * width)
    near = np.isfinite(gaps)
    nearest, heights = nearest[near], np.cos(np.pi / 4 * np.maximum(gaps[near] / width - 1, 0)) ** 2
    headings = grid.shortest(np.diff(curve.smooth_places)) / (np.diff(curve.lengths) + TINY)
    offsets = grid.shortest(places[:, near] - curve.smooth_places[:, nearest])
    splines = _splines(front, curve.lengths[nearest] + (offsets * headings.take(nearest, 1, mode="clip")).sum(axis=0))
    ways = (front.normal_in_cells * np.minimum(_gaps(grid, curve.places) + 1, 2 * width)) ** 5
    pushes = np.zeros((len(splines), *places.shape))
    pushes[..., near] = splines[:, None] * curve.around(ways / np.hypot(*ways))[:, nearest] * heights
    return pushes


class Motions:
    def __init__(self, grid: PlaneGrid, fronts: Sequence[Front]) -> None:
        shocks = [front for front in fronts if front.kind == "shock" and front.trusted.any()]
        self.grid, self.fronts = grid, shocks[:MOST_SHOCKS]
        for front in self.fronts:
            front.follow()

    def _in_cells(self, places: Array) -> Iterator[Array]:
        """Each motion at some places, as (axis, place)."""
        grid = self.grid
        clearance = np.minimum(_gaps(grid, places), tree_of(grid, _corners(grid)).query(places.T)[0])
        freedom = np.sin(np.pi / 2 * np.minimum(clearance / limit.SHORTEST, 1)) ** 2
        for front in self.fronts:
            yield from freedom * _pushes(grid, front, places)

    def of_nodes(self) -> Iterator[Array]:
        """Each motion in space, as (x or y, s2, s1)."""
        grid, nodes = self.grid, np.array(self.grid.nodes)
        edges = []
        for axis, is_ring in zip((2, 1), grid.rings, strict=True):
            edges.append(np.gradient(nodes, axis=axis))
            if is_ring:
                ends = edges[-1].swapaxes(0, axis)
                ends[[0, -1]] = (ends[0] + ends[-1]) / 2
        for motion in self._in_cells(lattice(*(np.arange(count + 1.0) for count in grid.cells))):
            first, second = motion.reshape(nodes.shape)
            yield first * edges[0] + second * edges[1]

    def reading(self) -> tuple[Array, Any]:
        """Two matrices, whose product takes a flat raw tangent to the amounts that best follow the shocks' points."""
        places = np.hstack([front.curve.places for front in self.fronts])
        along_lines = np.hstack(
            [front.trusted * front.normal_in_cells / (front.stretch + TINY) for front in self.fronts]
        )
        design = np.array([(motion * along_lines).sum(axis=0) for motion in self._in_cells(places)])
        # Where no point is trusted, a motion goes on like its neighbour.
        steps = np.diff(np.eye(len(design)), axis=0)
        fit = np.linalg.solve(design @ design.T + 1e-4 * steps.T @ steps + 1e-6 * np.eye(len(design)), design)
        return fit, sparse.vstack([front.readers[0].matrix for front in self.fronts], format="csr")
