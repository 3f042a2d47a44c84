"""Polygons as a function of two arguments: 1 inside any of them, and 0 outside."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.ad.graph import Node
from shockad_cli.reading.packed import pack

LISTED_PER_EDGE, LISTED_ANYWAY = 8, 2**20  # entries in the boxes' lists of edges
PAIRS = 2**18  # of a point and an edge, that are tested at once


def _runs(counts: Array) -> tuple[Array, Array]:
    """For runs of so many entries, one after another: the run of each entry, and its rank in that."""
    run = np.repeat(np.arange(len(counts)), counts)
    return run, np.arange(len(run)) - (np.cumsum(counts) - counts)[run]


class _Edges:
    """Counts how often rings wind round a point, by the edges that cross a ray from it towards larger x.

    A lattice of boxes lists the edges that such a ray may cross. A ring that lies wholly beyond a box is not listed.
    """

    def __init__(self, corners: Array, counts: Array) -> None:
        ring, rank = _runs(counts)
        firsts = np.cumsum(counts) - counts
        following = corners[firsts[ring] + (rank + 1) % counts[ring]]
        self.turns = np.sign(following[:, 1] - corners[:, 1])
        # Each edge is taken upwards, so that neighbours that share it round alike, and leave no gap.
        rises = self.turns[:, None] > 0
        self.lower, self.upper = np.where(rises, corners, following).T, np.where(rises, following, corners).T
        self.origin, self.size = corners.min(axis=0)[:, None], np.ptp(corners, axis=0)[:, None] + 1e-300
        reach = (
            np.array([np.minimum.reduceat(corners[:, 0], firsts)[ring], self.lower[1]]),
            np.array([np.maximum(self.lower[0], self.upper[0]), self.upper[1]]),
        )
        columns = 4 * math.isqrt(len(counts))
        self.boxes = np.array([[columns], [max(columns, 4 * len(corners) // columns)]])
        while True:
            first, last = map(self._box_of, reach)
            spans = (last - first + 1) * abs(self.turns).astype(np.int64)
            if spans.prod(axis=0).sum() <= LISTED_PER_EDGE * len(corners) + LISTED_ANYWAY:
                break
            self.boxes[spans.sum(axis=1).argmax()] //= 2
        edge, rank = _runs(spans.prod(axis=0))
        up, across = np.divmod(rank, spans[0, edge])
        box = self._flat(first[:, edge] + [across, up])
        self.listed, self.counts = edge[np.argsort(box)], np.bincount(box, minlength=self.boxes.prod())
        self.starts = np.cumsum(self.counts) - self.counts

    def _box_of(self, points: Array) -> Array:
        shares = np.nan_to_num((points - self.origin) / self.size)
        return np.asarray(np.clip(shares * self.boxes, 0, self.boxes - 1), np.int64)

    def _flat(self, box: Array) -> Array:
        return np.asarray(box[1] * self.boxes[0] + box[0])

    def windings(self, points: Array) -> Array:
        boxes, found = self._flat(self._box_of(points)), np.zeros(points.shape[1])
        near = np.flatnonzero(self.counts[boxes])
        pairs = np.cumsum(self.counts[boxes[near]])
        for part in np.split(near, np.flatnonzero(np.diff(pairs // PAIRS)) + 1):
            point, rank = _runs(self.counts[boxes[part]])
            edge = self.listed[self.starts[boxes[part]][point] + rank]
            (x, y), (x0, y0), (x1, y1) = points[:, part[point]], self.lower[:, edge], self.upper[:, edge]
            crosses = (y0 <= y) & (y < y1) & ((x - x0) * (y1 - y0) < (x1 - x0) * (y - y0))
            found[part] = np.bincount(point, self.turns[edge] * crosses, len(part))
        return found


@dataclass(frozen=True, eq=False)
class Polygons:
    corners: Array  # of all rings in turn, as (corner, x or y). Those of a hole go round the other way
    counts: Array  # of each ring's corners

    @cached_property
    def _edges(self) -> _Edges:
        return _Edges(self.corners, self.counts)

    def contains(self, x: Any, y: Any) -> Array:
        points = np.array(np.broadcast_arrays(x, y), float)
        return np.asarray(self._edges.windings(points.reshape(2, -1)) != 0, float).reshape(points.shape[1:])

    def arrays(self, name: str) -> dict[str, Any]:
        return {name: self.contains}

    def formula(self, name: str, x: Node, y: Node) -> Node:
        return Node("inside", (x, y), name)

    @property
    def resolved(self) -> dict[str, Any]:
        return {"polygons": {"corners": pack(self.corners), "counts": pack(self.counts)}}
