"""The weights with which a gauge reads the cells near it."""

import math

import numpy as np

from shockad_cli.ad.arrays import Array

SPAN = 6  # cells


def _spline(distance: Array, degree: int) -> Array:
    """The centred B-spline. SciPy has it too, but takes a third of a second to import."""
    knots = np.arange(degree + 2)
    signs = np.array([(-1) ** knot * math.comb(degree + 1, knot) for knot in knots.tolist()])
    powers = np.maximum((degree + 1) / 2 - knots - abs(distance)[..., None], 0) ** degree
    return powers @ signs / math.factorial(degree)


def spline_weights(place: float) -> tuple[Array, Array, Array]:
    """The cells near a place that is counted in cells, their weights, and the weights of the slope there.

    A quintic spline passes a shock of any sharpness smoothly, so a sum over the steps does not depend on where in its
    cell each step leaves the shock.
    """
    cells = math.floor(place + 0.5) + np.arange(SPAN) - SPAN // 2
    distance = place - (cells + 0.5)
    return cells, _spline(distance, SPAN - 1), _spline(distance + 0.5, SPAN - 2) - _spline(distance - 0.5, SPAN - 2)
