"""Smooth motions of the nodes that can carry the shocks along, and how much of each a tangent asks for.

Each motion is a round bump that is centred on a shock and pushes across it. It slides along the grid's sides, and
leaves their corners alone. So it changes the grid, and not the problem.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from shockad_cli.ad.arrays import Array
from shockad_cli.equations.base import TINY
from shockad_cli.grids.plane import PlaneGrid, lattice
from shockad_cli.shocks import thresholds as limit
from shockad_cli.shocks.plane.front import Front
from shockad_cli.shocks.plane.linking import tree_of

MOST_BUMPS = 8  # along one shock
RADIUS = 2.5  # of a bump, over their spacing


def _corners(grid: PlaneGrid) -> Array:
    """The places on the sides at which those turn sharply."""
    found, points = [np.zeros((2, 0))], grid.nodes[0] + 1j * grid.nodes[1]
    for axis in np.flatnonzero(~np.array(grid.periodic)).tolist():
        for end in (0, 1):
            edges = np.diff(points.take(-end, axis=1 - axis))
            turns = abs(np.angle(edges * np.roll(edges, 1).conj()))
            turns[0] *= grid.periodic[1 - axis]
            found.append(grid.side_places(axis, end, np.flatnonzero(turns > limit.CORNER)))
    return np.hstack(found)


def _gaps(grid: PlaneGrid, places: Array) -> Array:
    """To the nearer side along each axis. A ring has none."""
    gaps = np.minimum(places, np.array(grid.cells)[:, None] - places)
    return np.where(grid.rings[:, None], np.inf, gaps)


class Motions:
    def __init__(self, grid: PlaneGrid, fronts: Sequence[Front]) -> None:
        self.grid, self.fronts = grid, [front for front in fronts if front.kind == "shock" and front.trusted.any()]
        self._corners = tree_of(grid, _corners(grid))
        self._bumps = [bump for front in self.fronts for bump in self._along(front)]

    def __len__(self) -> int:
        return len(self._bumps)

    def _along(self, front: Front) -> Iterator[tuple[Array, Array, float]]:
        """The centre, the direction and the radius of each bump, in cells. Near a side, the direction follows it."""
        curve = front.curve
        span = curve.period if curve.closed else curve.lengths[-1]
        count = int(np.clip(span // limit.SHORTEST, 1, MOST_BUMPS))
        radius = RADIUS * max(span / count, limit.SHORTEST)
        chosen = np.searchsorted(curve.lengths, np.linspace(0, span, count + 1, endpoint=not curve.closed) - 1e-9)
        centres = curve.places[:, chosen := np.minimum(chosen, len(curve.lengths) - 1)]
        across = np.einsum("pxa,xp->ap", self.grid.edges(centres), front.normal[:, chosen])
        across *= np.minimum((_gaps(self.grid, centres) + 1) / radius, 1)
        yield from (
            (centre, way, radius) for centre, way in zip(centres.T, (across / np.hypot(*across)).T, strict=True)
        )

    def _in_cells(self, places: Array) -> Iterator[Array]:
        """Each motion at some places, as (axis, place)."""
        clearance = np.minimum(
            _gaps(self.grid, places),
            self._corners.query(places.T % (self.grid.rings + 1e30 * (self.grid.rings == 0)))[0],
        )
        freedom = np.tanh(clearance / limit.FIT_CELLS)
        for centre, way, radius in self._bumps:
            squares = (self.grid.shortest(places - centre[:, None]) ** 2).sum(axis=0)
            yield freedom * way[:, None] * np.maximum(1 - squares / radius**2, 0) ** 3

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

    def reading(self) -> Any:
        """A matrix from a flat raw tangent to the amounts of the motions that best follow the shocks' points."""
        places = np.hstack([front.curve.places for front in self.fronts])
        lines = np.hstack(
            [
                np.einsum("pxa,xp->ap", self.grid.edges(f.curve.places), f.normal) / (f.stretch + TINY)
                for f in self.fronts
            ]
        )
        weights = np.concatenate([front.trusted for front in self.fronts])
        design = np.transpose([(motion * lines).sum(axis=0) for motion in self._in_cells(places)]) * weights[:, None]
        # Bumps with few points under them keep near to zero.
        fit = np.linalg.solve(design.T @ design + limit.NEGLIGIBLE * np.eye(len(self)), design.T)
        return fit, sparse.vstack([front.wide.matrix for front in self.fronts], format="csr")
