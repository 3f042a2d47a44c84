"""The fronts of one saved time, as curves."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from shockad_cli.ad.arrays import Array

LONGEST_LINK = 4  # in diagonals of the largest cell: a longer step leaves by a periodic side
CLOSING = 1.5  # of the longest link: ends that lie nearer than this meet


@dataclass(frozen=True)
class Curve:
    id: int
    kind: str
    points: Array  # indices on the axis front_point, in order. A closed curve ends with its first again.
    places: Array  # as (x or y, point)
    linked: Array  # for each point but the last, whether a line joins it to the next

    @property
    def arc(self) -> Array:
        """The length along the curve up to each point."""
        return np.append(0, np.cumsum(np.hypot(*np.diff(self.places)) * self.linked))

    def pieces(self, chosen: Array | None = None) -> list[Array]:
        """The unbroken stretches of the `chosen` points, as ranks along the curve."""
        ranks = np.arange(len(self.points)) if chosen is None else np.flatnonzero(chosen)
        breaks = (np.diff(ranks) > 1) | ~self.linked[ranks[:-1]]
        return np.split(ranks, np.flatnonzero(breaks) + 1) if len(ranks) else []


def curves_at(arrays: Mapping[str, Array], time: float) -> list[Curve]:
    if "front_time" not in arrays:
        return []
    x, y = arrays["node_x"], arrays["node_y"]
    longest = LONGEST_LINK * np.hypot(x[1:, 1:] - x[:-1, :-1], y[1:, 1:] - y[:-1, :-1]).max()
    now, curves = np.flatnonzero(arrays["front_time"] == time), []
    for front in np.unique(arrays["front_id"][now]).tolist():
        points = now[arrays["front_id"][now] == front]
        ring = np.append(points, points[0])
        places = np.array([arrays["front_x"][ring], arrays["front_y"][ring]])
        steps = np.hypot(*np.diff(places))
        linked = steps < longest
        closed = len(points) > 4 and steps[-1] < CLOSING * steps[:-1][linked[:-1]].max(initial=0)
        count, kind = len(points) + closed, str(arrays["front_kind"][points[0]])
        curves.append(Curve(front, kind, ring[:count], places[:, :count], linked[: count - 1]))
    return curves
