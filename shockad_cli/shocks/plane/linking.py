"""Joins crossings into curves."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.spatial import cKDTree

from shockad_cli.ad.arrays import Array
from shockad_cli.equations.base import TINY
from shockad_cli.grids.plane import PlaneGrid
from shockad_cli.shocks import thresholds as limit
from shockad_cli.shocks.plane.crossings import Crossings


def tree_of(grid: PlaneGrid, places: Array) -> Any:
    """For the search of near places, which goes round a ring."""
    box = np.where(grid.rings, grid.rings, 2 * (max(grid.cells) + limit.LINK))
    return cKDTree(places.T % box % box, boxsize=box)  # the first remainder may round up to the box


def _links(grid: PlaneGrid, points: Crossings, places: Array) -> Array:
    """Each point's neighbour behind and ahead, or −1. The shortest links are made first."""
    a, b = tree_of(grid, places).query_pairs(limit.LINK, output_type="ndarray").T
    tangents = np.array([-points.across[1], points.across[0]])
    cosine, step = (tangents[:, a] * tangents[:, b]).sum(axis=0), grid.shortest(places[:, b] - places[:, a])
    mean = tangents[:, a] + np.sign(cosine) * tangents[:, b]
    mean /= np.hypot(*mean) + TINY
    ahead, aside = (step * mean).sum(axis=0), abs(step[0] * mean[1] - step[1] * mean[0])
    slack = 1 + limit.LINK_ASIDE * (abs(ahead) + np.minimum(points.width[a], points.width[b]))
    fitting = np.flatnonzero((abs(cosine) > limit.ALIGNED) & (aside < slack) & (points.kind[a] == points.kind[b]))
    order = fitting[np.argsort((abs(ahead) + aside)[fitting], kind="stable")]
    links = [[-1, -1] for _ in range(len(points))]
    slots = (ahead > 0).astype(int), (ahead * cosine < 0).astype(int)
    for first, second, mine, theirs in zip(*(each[order].tolist() for each in (a, b, *slots)), strict=True):
        if links[first][mine] < 0 and links[second][theirs] < 0:
            links[first][mine], links[second][theirs] = second, first
    return np.array(links)


def _without_twins(grid: PlaneGrid, crossings: Crossings) -> Array:
    """Those on the lines that cross a front most squarely. Where both axes' lines do, one axis's are left out."""
    cosines = crossings.squareness
    chosen = np.flatnonzero(cosines >= limit.SQUARELY)
    tree = tree_of(grid, crossings.place(crossings.centre)[:, chosen])
    a, b = chosen[tree.query_pairs(limit.SAME_POINT, output_type="ndarray")].T
    twins = (crossings.kind[a] == crossings.kind[b]) & (crossings.axis[a] != crossings.axis[b])
    a, b = np.where(crossings.axis[a], [b, a], [a, b])[:, twins]
    return np.setdiff1d(chosen, np.where(cosines[a] < limit.ALIGNED, a, b))


def _corners(positions: Array, closed: bool) -> Array:
    """Where a curve turns much more sharply in space than it does a little further on, on both sides."""
    count, stride = positions.shape[1], limit.SHORTEST
    index = np.arange(count) + stride * np.arange(-3, 4)[:, None]
    x, y = positions[:, index % count if closed else np.clip(index, 0, count - 1)]
    chords = np.diff(x + 1j * y, axis=0)
    before, _, turn, _, after = abs(np.angle(chords[1:] * chords[:-1].conj()))
    sharp = (turn > limit.CORNER + 2 * np.maximum(before, after)) & (closed | ((index[2] >= 0) & (index[4] < count)))
    return np.flatnonzero(sharp & (turn == maximum_filter1d(turn, 2 * stride + 1, mode="wrap")))


def curves_of(grid: PlaneGrid, crossings: Crossings) -> Iterator[tuple[Array, bool]]:
    """The crossings of each curve in their order, and whether it is closed. A curve ends at a corner."""
    chosen = _without_twins(grid, crossings)
    points = crossings[chosen]
    places = points.place(points.centre)
    links, free = _links(grid, points, places).reshape(-1, 2), np.ones(len(points), bool)
    for start in np.argsort((links >= 0).sum(axis=1), kind="stable").tolist():  # the ends first; what is left is closed
        curve, point = [], start
        while point >= 0 and free[point]:
            free[point] = False
            curve.append(point)
            point = next((other for other in links[point].tolist() if other >= 0 and free[other]), -1)
        if len(curve) >= min(limit.SHORTEST, *grid.cells):
            closed = bool((links[start] >= 0).all())
            corners, whole = _corners(grid.at(places[:, curve]), closed), chosen[curve]
            if closed and len(corners):
                whole, corners, closed = np.roll(whole, -corners[0]), corners[1:] - corners[0], False
            yield from ((piece, closed) for piece in np.split(whole, corners) if len(piece) > 1)
