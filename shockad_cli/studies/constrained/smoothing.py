"""Steps that favour the long waves of a cubic table, as a Sobolev gradient does.

A flow responds to a shape's slope, so a short wave costs far more than a long one of the same height. SLSQP would spend
its first runs on finding that out. This is a change of variables: it alters the path, and not the minimum.
"""

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.problem.parameters import Parameters
from shockad_cli.problem.tables import CubicTable


def _damping(count: int) -> Array:
    """It divides a cosine of k half waves along the values by about √(1 + k²)."""
    slopes = np.diff(np.eye(count), axis=0) * count / np.pi
    stiffness, waves = np.linalg.eigh(np.eye(count) + slopes.T @ slopes)
    return waves / np.sqrt(stiffness) @ waves.T


def smoothing(parameters: Parameters, free: Array) -> Array:
    """The matrix that takes a step of SLSQP's variables to one of the `free` directions."""
    directions = [direction for direction, is_free in zip(parameters.directions, free, strict=True) if is_free]
    matrix = np.eye(len(directions))
    for name, table in parameters.tables.items():
        own = [row for row, direction in enumerate(directions) if direction.name == name]
        if own and isinstance(table, CubicTable):
            own.sort(key=lambda row: directions[row].index or 0)
            matrix[np.ix_(own, own)] = _damping(len(own))
    return matrix
