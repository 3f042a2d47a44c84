"""Reads a jump's position and its derivative from mass, which a conservative scheme keeps however it smears.

        band        core        band
    |----------|-----+-----|----------|      y = 0 at a face near the jump; lengths are in cells
   −2δ        −δ     0     δ         2δ

Straight lines fitted on the bands make a sharp profile Ū. With a weight φ that is 1 on the core and fades over the
bands, the jump lies where ∫φ(U − Ū) = 0. The same integral of the scheme's tangent V is −ΔU·ξ.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.equations.base import TINY
from shockad_cli.shocks.fronts import cells_at

NARROWEST = 2
LADDER = np.unique(np.round(2 ** (np.arange(3, 75) / 3))).astype(int).tolist()  # the values of δ that are tried
NEEDED = 1.25  # δ over the width of the front, at the least
TRIED = 5  # rungs of the ladder
ROUGHEST = 0.02  # how far the bands may be from straight, as a share of the jump
LINES, MASS, BENDS = slice(0, 4), 4, slice(5, 9)  # the moments: value and slope on each side; ∫φ(U − Ū); the misfits


def offsets(half: int) -> Array:
    return np.arange(-2 * half, 2 * half) + 0.5


def fade(half: int) -> Array:
    return np.cos(np.pi / 2 * np.maximum(abs(offsets(half)) / half - 1, 0)) ** 2


@lru_cache(maxsize=256)
def _moments(half: int) -> Array:
    """Weights that take the cells of a window to its moments, as (cell, moment)."""
    y, band = offsets(half), (np.arange(half) + 0.5) / half
    root = np.sin(np.pi * band)  # of a weight that vanishes at both ends of a band, so that ripples stay out
    weights = np.zeros((9, len(y)))
    for side, cells in enumerate((slice(0, half), slice(3 * half, None))):
        weights[2 * side : 2 * side + 2, cells] = np.linalg.pinv(np.vander(y[cells], 2, True) * root[:, None]) * root
        bends = np.linalg.qr(np.vander(2 * band - 1, 4, True) * root[:, None])[0].T[2:]
        weights[5 + 2 * side : 5 + 2 * side + len(bends), cells] = bends * root / np.linalg.norm(root)
    sharp = np.array([y < 0, (y < 0) * y, y > 0, (y > 0) * y])
    weights[MASS] = fade(half) - (sharp @ fade(half)) @ weights[LINES]
    return np.ascontiguousarray(weights.T)


@lru_cache(maxsize=64)
def _stacked_moments(halves: tuple[int, ...]) -> Array:
    return np.hstack([np.pad(_moments(half), ((2 * (halves[-1] - half),) * 2, (0, 0))) for half in halves])


def _jump(moments: Array, cut: Array | float) -> Array:
    return moments[..., 2] - moments[..., 0] + (moments[..., 3] - moments[..., 1]) * cut


def _excess(moments: Array, cut: Array | float) -> Array:
    """∫φ(U − Ū), with the jump of Ū at y = cut."""
    return moments[..., MASS] + _jump(moments, cut / 2) * cut


@dataclass(frozen=True)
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
        return self.lines @ [1, self.cut]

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
        return _excess(_moments(self.half), self.cut)

    def continued(self, lines: Array) -> Array:
        """Lines given as (…, side, value and slope), on the cells as (…, side, cell)."""
        return np.einsum("...sp,spc->...sc", lines, self.powers)


@dataclass(frozen=True)
class Reading:
    window: Window
    clear: bool  # there was room, and the sides are straight
    strength: float
    tangent: Array  # ξ in cells, for each direction
    doubt: Array  # how much ξ changes with the window and with the component


def half_widths(width: float, room: float, chosen: float | None) -> tuple[tuple[int, ...], bool]:
    """The values of δ to try on a front, and whether the first is enough. `room` bounds δ, and `chosen` sets it."""
    needed = NEEDED * width + 1
    if chosen is not None:
        half = max(round(min(chosen, room - 0.5)), NARROWEST)
        return (half,), needed <= half <= room
    first = next(rank for rank, half in enumerate(LADDER) if half >= needed)
    fitting = tuple(half for half in LADDER[first : first + TRIED] if half <= room)
    return fitting or (max(int(room), NARROWEST),), needed <= room


def read(state: Array, centre: float, halves: tuple[int, ...], roomy: bool, sizes: Array, periodic: bool) -> Reading:
    """`state` is (copy, component, cell): the solution, then its tangents. `sizes` scale the components."""
    face, reach = round(centre), 2 * halves[-1]
    nearby = cells_at(state, np.arange(face - reach, face + reach), periodic) / sizes[:, None]
    moments = (nearby @ _stacked_moments(halves)).reshape(*state.shape[:2], len(halves), -1)
    solution, cut = moments[0], np.zeros(len(halves))
    limit = np.array(halves, float)
    for _ in range(3):  # Newton's method on a nearly linear equation
        jump = _jump(solution, cut)
        norm = (jump * jump).sum(axis=0) + TINY
        dual = -jump / norm
        cut = np.minimum(np.maximum(cut + (dual * _excess(solution, cut)).sum(axis=0), -limit), limit)
    misfit = np.sqrt((solution[..., BENDS] ** 2).sum(axis=(0, 2)) / norm)
    best = int((misfit + 1e-7 * limit / limit[0]).argmin())

    masses = _excess(moments[1:], cut)
    tangents = (dual * masses).sum(axis=1)
    tangent = tangents[:, best]
    unexplained = masses[:, :, best] + tangent[:, None] * jump[:, best]
    disagreement = np.sqrt((unexplained * unexplained).sum(axis=1) / norm[best])
    others = [rank for rank in (best - 1, best + 1) if 0 <= rank < len(halves)] or [best]
    change = abs(tangents[:, others] - tangent[:, None]).min(axis=1)
    lines = (solution[:, best, LINES] * sizes[:, None]).reshape(-1, 2, 2)
    window = Window(face, halves[best], float(cut[best]), lines, dual[:, best] / sizes)
    clear = roomy and misfit[best] < ROUGHEST and abs(cut[best]) < halves[best] / 2
    doubt = change + disagreement + misfit[best] * abs(tangent)
    return Reading(window, bool(clear), float(abs(jump[:, best]).max()), tangent, doubt)
