"""Joins points into curves."""

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.spatial import cKDTree

from shockad_cli.ad.arrays import Array
from shockad_cli.shocks import thresholds as limit
from shockad_cli.shocks.fronts.crossings import Crossings


def _links(points: Crossings, pairs: Array) -> Array:
    """Each point's neighbour behind and ahead, or −1. The shortest links are made first."""
    a, b = pairs.T
    tangents = np.array([-points.across[1], points.across[0]])
    cosine, step = (tangents[:, a] * tangents[:, b]).sum(axis=0), points.place[:, b] - points.place[:, a]
    mean = tangents[:, a] + np.sign(cosine) * tangents[:, b]
    mean /= np.hypot(*mean) + 1e-300
    ahead, aside = (step * mean).sum(axis=0), abs(step[0] * mean[1] - step[1] * mean[0])
    fitting = np.flatnonzero(
        (abs(cosine) > limit.ALIGNED) & (aside < limit.LINK_ASIDE) & (points.kind[a] == points.kind[b])
    )
    order = fitting[np.argsort((abs(ahead) + aside)[fitting], kind="stable")]
    links = [[-1, -1] for _ in range(len(points))]
    slots = (ahead > 0).astype(int), (ahead * cosine < 0).astype(int)
    for first, second, mine, theirs in zip(*(each[order].tolist() for each in (a, b, *slots)), strict=True):
        if links[first][mine] < 0 and links[second][theirs] < 0:
            links[first][mine], links[second][theirs] = second, first
    return np.array(links)


def curves_of(crossings: Crossings) -> list[tuple[Array, bool]]:
    """The crossings of each curve in their order, and whether it is closed."""
    cosines = crossings.squareness
    chosen = np.flatnonzero(cosines >= limit.SQUARELY * np.sqrt(1 - np.minimum(cosines, 1) ** 2))
    twins = cKDTree(crossings.place[:, chosen].T).query_pairs(limit.SAME_POINT, output_type="ndarray")
    chosen = np.delete(chosen, np.where(cosines[chosen[twins[:, 0]]] < cosines[chosen[twins[:, 1]]], *twins.T))
    if not len(chosen):
        return []
    points = crossings[chosen]
    links = _links(points, cKDTree(points.place.T).query_pairs(limit.LINK, output_type="ndarray"))
    free, curves = np.ones(len(points), bool), []
    for start in np.argsort((links >= 0).sum(axis=1), kind="stable").tolist():  # the ends first; what is left is closed
        curve, point = [], start
        while point >= 0 and free[point]:
            free[point] = False
            curve.append(point)
            point = next((other for other in links[point].tolist() if other >= 0 and free[other]), -1)
        if curve:
            curves.append((chosen[curve], bool((links[start] >= 0).all())))
    return curves


def _corners(points: Crossings, closed: bool) -> Array:
    """Where a curve turns much more sharply than it does a little further on, on both sides."""
    count, stride = len(points), limit.CORNER_POINTS
    index = np.arange(count) + stride * np.arange(-3, 4)[:, None]
    x, y = points.place[:, index % count if closed else np.clip(index, 0, count - 1)]
    chords = np.diff(x + 1j * y, axis=0)
    before, _, turn, _, after = abs(np.angle(chords[1:] * chords[:-1].conj()))
    sharp = (turn > limit.CORNER + 2 * np.maximum(before, after)) & (closed | ((index[2] >= 0) & (index[4] < count)))
    return np.flatnonzero(sharp & (turn == maximum_filter1d(turn, 2 * stride + 1, mode="wrap")))


def split_at_junctions(crossings: Crossings, curves: list[tuple[Array, bool]]) -> list[tuple[Array, bool]]:
    """ξ and the normal jump where a curve has a corner, or where another ends on it. No fit may reach across that."""
    ends = [(rank, chosen[end]) for rank, (chosen, closed) in enumerate(curves) if not closed for end in (0, -1)]
    pieces = []
    for rank, (chosen, closed) in enumerate(curves):
        points = crossings[chosen]
        cuts = _corners(points, closed).tolist()
        for end in (end for other, end in ends if other != rank):
            gaps = np.hypot(*(points.place - crossings.place[:, [end]]))
            nearest = int(gaps.argmin())
            near = gaps[nearest] < limit.JUNCTION * points.width[nearest] + 2
            strong = crossings.strength[end] > limit.DISTURBING * points.strength[nearest]
            if (
                near
                and strong
                and all(abs(nearest - cut) > limit.SHORTEST for cut in [*cuts, *[0, len(points)] * (not closed)])
            ):
                cuts.append(nearest)
        if closed and cuts:
            chosen, cuts = np.roll(chosen, -min(cuts)), [cut - min(cuts) for cut in cuts]
        pieces += [(piece, closed and not cuts) for piece in np.split(chosen, sorted(cuts)) if len(piece)]
    return pieces
