"""The part of an airfoil's grid that its figures show. Lengths are in chords."""

from dataclasses import replace

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.results.curves import Curve
from shockad_cli.results.result import Result

AROUND = np.array([[-0.3, -0.5], [1.3, 0.5]])  # the corners of the smallest view
REACH, MARGIN = 1.2, 0.1  # the view grows to hold the shocks within this distance of mid-chord, with a margin


def near_field(result: Result) -> Array:
    """The low and the high corner."""
    points = [np.array([result["node_x"][0], result["node_y"][0]])]
    if "front_time" in result:
        places = np.array([result["front_x"], result["front_y"]])
        shocks = (result["front_time"] == result["time"][-1]) & (result["front_kind"] == "shock")
        points.append(places[:, shocks & (np.hypot(places[0] - 0.5, places[1]) < REACH)])
    held = np.hstack(points)
    return np.array(
        [np.minimum(AROUND[0], held.min(axis=1) - MARGIN), np.maximum(AROUND[1], held.max(axis=1) + MARGIN)]
    )


def inside(corners: Array, points: Array) -> Array:
    """For points as (x or y, …)."""
    return np.asarray(((corners[0] <= points.T) & (corners[1] >= points.T)).all(axis=-1).T)


def cropped(curves: list[Curve], corners: Array) -> list[Curve]:
    """Without their points beyond the view, and without the curves that have none in it."""
    kept = []
    for curve in curves:
        if len(ranks := np.flatnonzero(inside(corners, curve.places))):
            linked = curve.linked[ranks[:-1]] & (np.diff(ranks) == 1)
            kept.append(replace(curve, points=curve.points[ranks], places=curve.places[:, ranks], linked=linked))
    return kept
