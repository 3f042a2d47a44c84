"""Reads a steady shock that the grid follows, at the inflection of its profile.

The tangent's spike is then a pure translation of that profile, so a few cells suffice, and no flat sides.
A Mexican hat ψ centred at x gives Σψ·U = 0 there, and so ξ = Σψ·T / Σψ·(−∂U/∂n). It is blind to a straight
background, and to the step of the tangent itself, which has the profile's shape.
"""

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.equations.base import TINY
from shockad_cli.problem.plane import PlaneProblem
from shockad_cli.shocks.plane.crossings import Crossings
from shockad_cli.shocks.plane.reading import Reader

TAILS = 4  # standard deviations of a hat
ITERATIONS = 4
SPREADS = 0.55, 0.8  # of a shock's width: those of the hat that reads it, and of one that checks that


class Hats(Reader):
    """`spreads` are their standard deviations, and `bounds` the first and the last cell that each may read."""

    def __init__(
        self, problem: PlaneProblem, solution: Array, points: Crossings, spreads: Array, bounds: Array
    ) -> None:
        self.points, self._size, reach = points, solution.size, int(TAILS * spreads.max(initial=0)) + 1
        along = points.centre.astype(np.int64) + np.arange(-reach, reach + 1)[:, None]
        self.cells, behind, ahead = (points.cells(problem, along + step) for step in (0, -1, 1))
        flat, inside = solution.reshape(len(solution), -1), (bounds[0] <= along) & (along <= bounds[1])
        profile, translation = (
            np.einsum("cp,ckp->kp", points.dual, each)
            for each in (flat[:, self.cells], (flat[:, behind] - flat[:, ahead]) / 2)
        )
        self.position = points.centre.copy()
        for _ in range(ITERATIONS):
            hats = _hats((along + 0.5 - self.position) / spreads, inside)
            self._weights = hats / ((hats * translation).sum(axis=0) + TINY)
            step = (self._weights * profile).sum(axis=0)
            self.position += np.clip(step, -spreads / 2, spreads / 2)
        self.has_converged = abs(step) < spreads / 10


def _hats(distances: Array, inside: Array) -> Array:
    """A bell times a parabola, with no sum and no first moment even where it is cut short."""
    bell = np.exp(-0.5 * distances**2) * inside + TINY
    bell /= bell.sum(axis=0)
    linear = distances - (bell * distances).sum(axis=0)
    parabola = distances**2 - (bell * distances**2).sum(axis=0)
    parabola -= linear * (bell * linear * parabola).sum(axis=0) / ((bell * linear**2).sum(axis=0) + TINY)
    return bell * parabola
