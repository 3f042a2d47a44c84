"""The window around a jump, and the linear functions of a profile that it defines.

        band        core        band
    |----------|-----+-----|----------|      y = 0 at a face near the jump; lengths are in cells
   −2δ        −δ     0     δ         2δ

Straight lines fitted on the bands make a sharp profile Ū. The weight φ is 1 on the core and fades over the bands.
A profile's excess mass is ∫φ(U − Ū).
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numba.extending import register_jitable

from shockad_cli.ad.arrays import Array
from shockad_cli.kernel.cache import HELPER_OPTIONS

# The moments of a window: a value and a slope on each side, then ∫φ(U − Ū), then two bends on each side.
LINES, MASS, MOMENTS = slice(0, 4), 4, 9


def offsets(half: int) -> Array:
    return np.arange(-2 * half, 2 * half) + 0.5


@lru_cache(maxsize=256)
def fade(half: int) -> Array:
    return np.cos(np.pi / 2 * np.maximum(abs(offsets(half)) / half - 1, 0)) ** 2


@lru_cache(maxsize=256)
def moment_weights(half: int) -> Array:
    """Weights that take the cells of a window to its moments, as (cell, moment)."""
    y, band = offsets(half), (np.arange(half) + 0.5) / half
    root = np.sin(np.pi * band)  # of a weight that vanishes at both ends of a band, so that ripples stay out
    weights = np.zeros((MOMENTS, len(y)))
    shapes, triangle = np.linalg.qr(np.vander(2 * band - 1, 4, True) * root[:, None])
    mean, slope = shapes.T[0] * root / triangle[0, 0], shapes.T[1] * root / (triangle[1, 1] * half / 2)
    bends = shapes.T[2:] * root / np.linalg.norm(root)
    for side, cells in enumerate((slice(0, half), slice(3 * half, None))):
        weights[2 * side : 2 * side + 2, cells] = mean - slope * (2 * side - 1) * 1.5 * half, slope
        weights[5 + 2 * side : 5 + 2 * side + len(bends), cells] = bends
    sharp = np.array([y < 0, (y < 0) * y, y > 0, (y > 0) * y])
    weights[MASS] = fade(half) - (sharp @ fade(half)) @ weights[LINES]
    return np.ascontiguousarray(weights.T)


@register_jitable(**HELPER_OPTIONS)
def jump_at(moments: Array, location: float) -> Any:
    return moments[2] - moments[0] + (moments[3] - moments[1]) * location


@register_jitable(**HELPER_OPTIONS)
def excess(moments: Array, location: float) -> Any:
    """∫φ(U − Ū), with the jump of Ū at y = location."""
    return moments[MASS] + jump_at(moments, location / 2) * location


@dataclass
class Window:
    """A placed read-out. From here on, everything is linear in the tangent."""

    face: int
    half: int
    location: float  # the jump, counted from the face
    lines: Array  # of the solution, as (component, side, value and slope)
    dual: Array  # takes the components of a mass to the displacement that explains it, by least squares
    translation: Array  # the mass of a displacement by one cell

    @property
    def position(self) -> float:
        return self.face + self.location

    @property
    def cells(self) -> Array:
        """Indices on an endless grid."""
        return np.arange(self.face - 2 * self.half, self.face + 2 * self.half)

    @property
    def states(self) -> Array:
        """The limits at the jump, as (component, side)."""
        return self.lines[..., 0] + self.lines[..., 1] * self.location

    @property
    def left_share(self) -> Array:
        return np.clip(self.location - offsets(self.half) + 0.5, 0, 1)

    @property
    def powers(self) -> Array:
        """1 and y as (side, power, cell), where a line is evaluated: in the middle of that side's share of a cell."""
        y = offsets(self.half)
        left, right = (
            np.minimum(y - (1 - self.left_share) / 2, self.location),
            np.maximum(y + self.left_share / 2, self.location),
        )
        return np.array([[np.ones_like(y), left], [np.ones_like(y), right]])

    @property
    def line_weights(self) -> Array:
        """As (cell, side, value and slope)."""
        return moment_weights(self.half)[:, LINES].reshape(-1, 2, 2)

    @property
    def mass_weights(self) -> Array:
        return excess(moment_weights(self.half).T, self.location)

    @property
    def displacement_weights(self) -> Array:
        """The weights on the tangent, as (component, cell), that give ξ in cells."""
        return np.outer(self.dual, self.mass_weights)

    def unexplained_weights(self, components: Array) -> Array:
        """Those that give a sum over the components of the mass that the displacement leaves over."""
        return np.outer(components - (components @ self.translation) * self.dual, self.mass_weights)

    def through_lines(self, weights: Array) -> Array:
        """The transpose of fitting and continuing the lines, from weights as (component, side and cell)."""
        on_lines = np.einsum("nsc,spc->nsp", weights.reshape(len(weights), 2, -1), self.powers)
        return np.einsum("nsp,csp->nc", on_lines, self.line_weights)

    def continued(self, lines: Array) -> Array:
        """Lines given as (…, side, value and slope), on the cells as (…, side, cell)."""
        return np.einsum("...sp,spc->...sc", lines, self.powers)
