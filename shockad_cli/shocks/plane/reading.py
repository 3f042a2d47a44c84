"""Reads the place of a jump and its derivative on a grid line, from mass, which the scheme keeps however it smears.

In a window round the jump, take the sharp step between the window's two ends. The jump lies where the solution has no
mass in excess of that step. The tangent's excess is ξ times that of −∂U/∂n, which is the tangent of a pure translation.
Taking that from the solution itself keeps the reading right in a narrow window, and between sloping sides.
"""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from shockad_cli.ad.arrays import Array
from shockad_cli.equations.base import TINY
from shockad_cli.problem.plane import PlaneProblem
from shockad_cli.shocks import thresholds as limit
from shockad_cli.shocks.plane.crossings import Crossings, neighbours

PLACINGS = 3  # steps of Newton's method for the place of a jump


class Reader:
    """Weights on some cells of each point's line, which take a tangent to that point's displacement."""

    points: Crossings
    cells: Array
    _weights: Array
    _size: int  # of a state

    @cached_property
    def matrix(self) -> Any:
        """Takes a flat tangent to each point's displacement along its line, in cells."""
        dual = self.points.dual
        columns = self.cells + (np.arange(len(dual)) * (self._size // len(dual)))[:, None, None]
        rows = np.broadcast_to(np.arange(len(self.points)), columns.shape)
        entries = (dual[:, None] * self._weights).ravel(), (rows.ravel(), columns.ravel())
        return csr_array(entries, (len(self.points), self._size))

    def read(self, tangents: Array) -> Array:
        """As (direction, point)."""
        return (self.matrix @ tangents.reshape(len(tangents), self._size).T).T


class Windows(Reader):
    """One on each point's line. Arrays are (cell of the window, point), and shorter windows repeat their last cell."""

    def __init__(self, problem: PlaneProblem, solution: Array, points: Crossings, edges: Array) -> None:
        self.points, self.edges, self._size, count = points, edges, solution.size, np.diff(edges, axis=0)[0] + 1
        self.steps = np.arange(count.max(initial=1))[:, None]
        self.inside, along = self.steps < count, np.minimum(edges[0] + self.steps, edges[1])
        self.cells, behind, ahead = (points.cells(problem, along + step) for step in (0, -1, 1))
        self._neighbours, flat = (behind, ahead), solution.reshape(len(solution), -1)
        profile, translation = (
            np.einsum("cp,ckp->kp", points.dual, each) for each in (flat[:, self.cells], self.translated(flat))
        )
        band = np.maximum(count // limit.BANDS, 1)
        self.ends = np.array([self.steps < band, self.inside & (self.steps >= count - band)]) / band
        low, high = (self.ends * profile).sum(axis=1)
        self.height = low - high
        self.side_slope = (self.ends * abs(translation)).sum(axis=(0, 1)) / (abs(self.height) + TINY)
        self.low_length = np.clip(((profile - high) * self.inside).sum(axis=0) / (self.height + TINY), 0, count)
        excess = self.inside - self.low_length * self.ends[0] - (count - self.low_length) * self.ends[1]
        self.calibration = (excess * translation).sum(axis=0) / (self.height + TINY)
        bounded = np.clip(self.calibration, 1 / limit.CALIBRATION_RANGE, limit.CALIBRATION_RANGE)
        self.is_step, self._weights = bounded == self.calibration, excess / (bounded * self.height + TINY)

    def translated(self, flat: Array) -> Array:
        """The change of some rows in the windows, if they move by one cell along the line."""
        return (flat[..., self._neighbours[0]] - flat[..., self._neighbours[1]]) / 2

    def _side_slopes(self, flat: Array) -> Array:
        """At both ends, as (component, low or high, point): the lesser of the two differences there, if they agree."""
        own, (behind, ahead) = flat[:, self.cells], (flat[:, cells] for cells in self._neighbours)
        before, after = (np.einsum("ckp,skp->csp", each, self.ends) for each in (own - behind, ahead - own))
        return np.asarray(np.median([before, after, 0 * after], axis=0))

    def position(self, solution: Array, sloping: bool) -> Array:
        """Along each line. It is where the components, each against its own size, have the least mass in excess.

        Unless the step joins two `sloping` sides, that place depends a little on the length of the window.
        """
        flat, count = solution.reshape(len(solution), -1), self.inside.sum(axis=0)
        ends = self.sides(solution)
        slopes = self._side_slopes(flat) if sloping else np.zeros_like(ends)
        middles = (self.ends * (self.steps + 0.5)).sum(axis=1)
        mass, length = (flat[:, self.cells] * self.inside).sum(axis=1), self.low_length
        for _ in range(PLACINGS):
            halves = np.array([length, length + count]) / 2
            means, (low, high) = ends + slopes * (halves - middles), (ends + slopes * (length - middles)).swapaxes(0, 1)
            excess = mass - means[:, 0] * length - means[:, 1] * (count - length)
            weights = (low - high) / (self.points.sizes**2 + TINY)
            length = np.clip(
                length + (weights * excess).sum(axis=0) / ((weights * (low - high)).sum(axis=0) + TINY), 0, count
            )
        return self.edges[0] + length

    def sides(self, rows: Array) -> Array:
        """The values at both ends, of rows over the grid, as (…, low or high, point)."""
        return np.einsum(
            "...kp,skp->...sp", rows.reshape(*rows.shape[:-2], math.prod(rows.shape[-2:]))[..., self.cells], self.ends
        )


class Edges(NamedTuple):
    """The first and the last cell on each point's line."""

    narrow: Array
    wide: Array
    free: Array  # of sides and other jumps
    crowded: Array  # whether a side or a like jump cuts into the narrow window


def window_edges(problem: PlaneProblem, points: Crossings, others: Crossings) -> Edges:
    bounds, other = points.span(problem.grid), neighbours(problem.grid, points, others)
    matters = (other.strength > limit.DISTURBING * points.strength) & (other.centre != points.centre)
    matters &= (bounds[0] <= other.centre) & (other.centre <= bounds[1] + 1)
    if problem.scheme.steady:  # much wider than a shock, it is the flow beside that
        matters &= other.width < limit.SIMILAR * points.width
        matters &= other.strength / other.width > limit.DISTURBING * points.strength / points.width
    below, above = matters & (other.centre < points.centre), matters & (other.centre > points.centre)
    free = [
        np.where(below, other.edges[1], bounds[0]).max(axis=0),
        np.where(above, other.edges[0], bounds[1]).min(axis=0),
    ]
    narrow = np.clip(points.edges, *bounds)
    room = np.array([np.minimum(free[0], narrow[0]), np.maximum(free[1], narrow[1])])
    spare = np.outer([-1, 1], np.ceil(points.width / 2).astype(np.int64) + 1)
    wide = np.clip(narrow + spare, *room)
    needed = points.width + 1
    touches = matters & (other.kind == points.kind) & (abs(other.centre - points.centre) < needed + other.width)
    crowded = touches.any(axis=0) | (points.centre - needed < bounds[0]) | (points.centre + needed > bounds[1] + 1)
    return Edges(narrow, wide, room, crowded)
