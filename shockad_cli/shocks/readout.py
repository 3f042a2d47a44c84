"""Reads a jump's position and its derivative from mass, which a conservative scheme keeps however it smears.

        band        core        band
    |----------|-----+-----|----------|      y = 0 at a face near the jump; lengths are in cells
   −2δ        −δ     0     δ         2δ

Straight lines fitted on the bands make a sharp profile Ū. With a weight φ that is 1 on the core and fades over the
bands, the jump lies where ∫φ(U − Ū) = 0. The same integral of the scheme's tangent V is −ΔU·ξ.
"""

import math
from bisect import bisect_left
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numba import types
from numba.extending import register_jitable

from shockad_cli.ad.arrays import Array
from shockad_cli.equations.base import TINY
from shockad_cli.grids.line import cells_at
from shockad_cli.kernel.cache import HELPER_OPTIONS, compiled, helper
from shockad_cli.shocks.detection import Front
from shockad_cli.shocks.thresholds import HEEDED, NARROWEST, NEEDED, ROUGHEST, SHOULDER, TRIED, WAVY

LADDER = np.unique(np.round(2 ** (np.arange(3, 75) / 3))).astype(int).tolist()  # the values of δ that are tried
# The moments of a window: a value and a slope on each side, then ∫φ(U − Ū), then two bends on each side.
LINES, MASS, MOMENTS = slice(0, 4), 4, 9


def offsets(half: int) -> Array:
    return np.arange(-2 * half, 2 * half) + 0.5


def fade(half: int) -> Array:
    return np.cos(np.pi / 2 * np.maximum(abs(offsets(half)) / half - 1, 0)) ** 2


@lru_cache(maxsize=256)
def _moments(half: int) -> Array:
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


@lru_cache(maxsize=64)
def _stacked_moments(halves: tuple[int, ...]) -> tuple[Array, Array]:
    stacked = np.zeros((4 * halves[-1], len(halves), MOMENTS))
    for rank, half in enumerate(halves):
        stacked[2 * (halves[-1] - half) : 2 * (halves[-1] + half), rank] = _moments(half)
    return stacked.reshape(len(stacked), -1), np.array(halves, float)


@register_jitable(**HELPER_OPTIONS)
def _jump(moments: Array, cut: float) -> Any:
    return moments[2] - moments[0] + (moments[3] - moments[1]) * cut


@register_jitable(**HELPER_OPTIONS)
def _excess(moments: Array, cut: float) -> Any:
    """∫φ(U − Ū), with the jump of Ū at y = cut."""
    return moments[MASS] + _jump(moments, cut / 2) * cut


@helper
def _displacement(moments: Array, copy: int, window: int, cut: float, sizes: Array) -> tuple[float, float, float]:
    """The least-squares solution of mass = −ΔU·displacement over scaled components, |ΔU|², and the residual."""
    jumps, product, masses = TINY, 0.0, 0.0
    for row in range(len(sizes)):
        jump, mass = (
            _jump(moments[0, row, window], cut) / sizes[row],
            _excess(moments[copy, row, window], cut) / sizes[row],
        )
        jumps, product, masses = jumps + jump * jump, product + jump * mass, masses + mass * mass
    residual = math.sqrt(abs(masses * jumps - product * product)) / jumps if len(sizes) > 1 else 0.0
    return -product / jumps, jumps, residual


@dataclass
class Window:
    """A placed read-out. From here on, everything is linear in the tangent."""

    face: int
    half: int
    cut: float  # the jump, counted from the face
    lines: Array  # of the solution, as (component, side, value and slope)
    dual: Array  # takes the components of a mass to the displacement that explains it, by least squares

    @property
    def position(self) -> float:
        return self.face + self.cut

    @property
    def cells(self) -> Array:
        """Indices on an endless grid."""
        return np.arange(self.face - 2 * self.half, self.face + 2 * self.half)

    @property
    def states(self) -> Array:
        """The limits at the jump, as (component, side)."""
        return self.lines[..., 0] + self.lines[..., 1] * self.cut

    @property
    def left_share(self) -> Array:
        return np.clip(self.cut - offsets(self.half) + 0.5, 0, 1)

    @property
    def powers(self) -> Array:
        """1 and y as (side, power, cell), where a line is evaluated: in the middle of that side's share of a cell."""
        y = offsets(self.half)
        left, right = np.minimum(y - (1 - self.left_share) / 2, self.cut), np.maximum(y + self.left_share / 2, self.cut)
        return np.array([[np.ones_like(y), left], [np.ones_like(y), right]])

    @property
    def line_weights(self) -> Array:
        """As (cell, side, value and slope)."""
        return _moments(self.half)[:, LINES].reshape(-1, 2, 2)

    @property
    def mass_weights(self) -> Array:
        return _excess(_moments(self.half).T, self.cut)

    @property
    def displacement_weights(self) -> Array:
        """The weights on the tangent, as (component, cell), that give ξ in cells."""
        return np.outer(self.dual, self.mass_weights)

    def unexplained_weights(self, components: Array) -> Array:
        """Those that give a sum over the components of the mass that the displacement leaves over."""
        return np.outer(components + (components @ np.diff(self.states)[:, 0]) * self.dual, self.mass_weights)

    def through_lines(self, weights: Array) -> Array:
        """The transpose of fitting and continuing the lines, from weights as (component, side and cell)."""
        on_lines = np.einsum("nsc,spc->nsp", weights.reshape(len(weights), 2, -1), self.powers)
        return np.einsum("nsp,csp->nc", on_lines, self.line_weights)

    def continued(self, lines: Array) -> Array:
        """Lines given as (…, side, value and slope), on the cells as (…, side, cell)."""
        return np.einsum("...sp,spc->...sc", lines, self.powers)


@dataclass
class Reading:
    window: Window
    clear: bool  # there was room, and the sides are straight
    strength: float
    tangent: Array  # ξ in cells, for each direction
    spread: Array  # how much ξ changes with the window and with the component


def half_widths(front: Front, scale: float, room: float, chosen: float | None) -> tuple[tuple[int, ...], bool]:
    """The values of δ to try on a front, and whether the first is enough.

    `scale` multiplies its width, `room` bounds δ, and `chosen` sets it.
    """
    needed = NEEDED * front.width * scale + 1
    if chosen is not None:
        half = max(round(min(chosen, room - 0.5)), NARROWEST)
        return (half,), needed <= half <= room
    first = bisect_left(LADDER, needed)
    last = max(first + TRIED, bisect_left(LADDER, SHOULDER) + 1 if front.kind == "contact" else 0)
    fitting = tuple(half for half in LADDER[first:last] if half <= room)
    return fitting or (max(int(room), NARROWEST),), needed <= room


def place_and_read(
    moments: Array, halves: Array, sizes: Array, cuts: Array, dual: Array, tangents: Array
) -> tuple[int, float, float]:
    """Returns the straightest window, its misfit and the jump's strength. This is compiled.

    `moments` are (copy, component, window, moment).
    Fills in each window's cut, the best one's dual, and in `tangents` each direction's ξ and its spread.
    """
    best, misfit, least = 0, 0.0, math.inf
    for window in range(len(halves)):
        cuts[window] = norm = bends = 0.0
        for _ in range(3):  # Newton's method on a nearly linear equation
            move, norm, _ = _displacement(moments, 0, window, cuts[window], sizes)
            cuts[window] = min(max(cuts[window] + move, -halves[window]), halves[window])
        for row in range(len(sizes)):
            for bend in range(MASS + 1, MOMENTS):
                bends += (moments[0, row, window, bend] / sizes[row]) * (moments[0, row, window, bend] / sizes[row])
        cost = math.sqrt(bends / norm) + 1e-7 * halves[window] / halves[0]
        if cost < least:
            best, misfit, least = window, math.sqrt(bends / norm), cost
    norm, strength = _displacement(moments, 0, best, cuts[best], sizes)[1], 0.0
    for row in range(len(sizes)):
        jump = _jump(moments[0, row, best], cuts[best]) / sizes[row]
        dual[row], strength = -jump / (norm * sizes[row]), max(strength, abs(jump))
    for copy in range(1, len(moments)):
        tangent, _, disagreement = _displacement(moments, copy, best, cuts[best], sizes)
        change = math.inf if len(halves) > 1 else 0.0
        for window in range(best - 1, best + 2, 2):
            if 0 <= window < len(halves):
                change = min(change, abs(_displacement(moments, copy, window, cuts[window], sizes)[0] - tangent))
        tangents[0, copy - 1], tangents[1, copy - 1] = tangent, change + disagreement + misfit * abs(tangent)
    return best, misfit, strength


_ROW = types.float64[::1]
PLACE_AND_READ = (types.float64[:, :, :, ::1], _ROW, _ROW, _ROW, _ROW, types.float64[:, ::1])


def _weighted_dual(moments: Array, cut: float, sizes: Array) -> Array:
    """Least squares that discount the directions in which the sides are bent, such as entropy waves behind a shock."""
    bends, jump = moments[:, MASS + 1 :] / sizes[:, None], _jump(moments.T, cut) / sizes
    noise = bends @ bends.T
    floor = HEEDED * np.trace(noise) + (WAVY / 3) ** 2 * (jump @ jump)
    weights = np.linalg.solve(noise + floor * np.eye(len(jump)), jump)
    return -weights / (weights @ jump * sizes)


class WindowReader:
    def __init__(self, periodic: bool) -> None:
        self._periodic, self._solve = periodic, compiled(place_and_read, PLACE_AND_READ)

    def __call__(self, state: Array, centre: float, halves: tuple[int, ...], roomy: bool, front: Front) -> Reading:
        """`state` is (copy, component, cell): the solution, then its tangents."""
        face, reach, sizes = round(centre), 2 * halves[-1], front.sizes
        if reach <= face <= state.shape[2] - reach:
            nearby = state[:, :, face - reach : face + reach]
        else:
            nearby = cells_at(state, np.arange(face - reach, face + reach), self._periodic)
        weights, widths = _stacked_moments(halves)
        moments = (nearby.reshape(-1, 2 * reach) @ weights).reshape(*state.shape[:2], len(halves), MOMENTS)
        cuts, dual, tangents = np.empty(len(halves)), np.empty(len(sizes)), np.empty((2, len(state) - 1))
        best, misfit, strength = self._solve(moments, widths, sizes.copy(), cuts, dual, tangents)
        if misfit > WAVY and roomy and front.kind == "shock" and len(sizes) > 1:
            dual[:] = _weighted_dual(moments[0, :, best], cuts[best], sizes)
            tangents[0] = dual @ _excess(moments[1:, :, best].T, cuts[best])
        window = Window(face, halves[best], float(cuts[best]), moments[0, :, best, LINES].reshape(-1, 2, 2), dual)
        clear = roomy and misfit < ROUGHEST and abs(window.cut) < window.half / 2
        return Reading(window, clear, strength, tangents[0], tangents[1])
