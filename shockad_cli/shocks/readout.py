"""Reads a jump's position and its derivative from mass, which a conservative scheme keeps however it smears.

The jump lies where the solution has no mass in excess of a window's sharp profile. The excess of the scheme's tangent
V is ξ times that of −∂U/∂x, the tangent of a pure translation. Between straight sides that is −ΔU·ξ; taking it from
the solution itself keeps it right between curved ones. Lengths are in cells.
"""

import math
from bisect import bisect_left, bisect_right
from dataclasses import dataclass
from functools import lru_cache
from typing import Protocol

import numpy as np
from numba import types

from shockad_cli.ad.arrays import Array
from shockad_cli.equations.base import TINY
from shockad_cli.kernel.cache import compiled, helper
from shockad_cli.shocks.thresholds import (
    BEND_SHARE,
    CALIBRATION_RANGE,
    CURVATURE_SHARE,
    HEEDED,
    KINKED,
    NARROWEST,
    NEEDED,
    ROUGHEST,
    SHOULDER,
    TRIED,
    WAVY,
)
from shockad_cli.shocks.window import LINES, MASS, MOMENTS, Window, excess, jump_at, moment_weights

LADDER = np.unique(np.round(2 ** (np.arange(3, 75) / 3))).astype(int).tolist()  # the values of δ that are tried
SOLUTION, TRANSLATION = 0, -1  # copies, with the tangents between them
DUAL, MOVED = 4, 5  # the rows of a window by component, after its LINES. MOVED is the mass of a translation


class Steepness(Protocol):
    """What a read-out must know of a front."""

    kind: str
    width: float
    sizes: Array
    strength: float


@dataclass
class Reading:
    window: Window
    clear: bool  # the window fits, and the sides are straight
    strength: float
    misfit: float  # how far the sides are from straight, as a share of the jump
    kinked: bool  # the channel is so far from straight in the window that this spoils it
    position_spread: float  # what the window alone shows of the position's error
    tangent: Array  # ξ, for each direction
    spread: Array  # what the window alone shows of ξ's error
    disagreement: Array  # between the components, as a displacement


def half_widths(front: Steepness, scale: float, clearance: float, chosen: float | None) -> tuple[tuple[int, ...], bool]:
    """The values of δ to try on a front, and whether the first is enough.

    `scale` multiplies its width, `clearance` bounds δ, and `chosen` sets it.
    """
    needed = NEEDED * front.width * scale + 1
    if chosen is not None:
        half = max(round(min(chosen, clearance - 0.5)), NARROWEST)
        return (half,), needed <= half <= clearance
    first = bisect_left(LADDER, needed)
    last = max(first + TRIED, bisect_left(LADDER, SHOULDER) + 1)
    fitting = tuple(LADDER[first : min(last, bisect_right(LADDER, clearance))])
    return fitting or (max(int(clearance), NARROWEST),), needed <= clearance


@lru_cache(maxsize=64)
def _stacked_moments(halves: tuple[int, ...]) -> tuple[Array, Array]:
    """The weights of all windows, one after the other, as (moment, cell). Also their δ."""
    return np.ascontiguousarray(np.concatenate(list(map(moment_weights, halves))).T), np.array(halves, float)


def weigh(
    state: Array, sizes: Array, face: int, periodic: bool, weights: Array, halves: Array, cells: Array, moments: Array
) -> None:
    """Fills in the `moments` of the cells near a face. `cells` is work space. This is compiled."""
    count, reach = state.shape[2], len(cells) // 2
    for copy in range(len(state) + 1):
        for row in range(len(sizes)):
            for cell in range(len(cells)):
                index = face - reach + cell
                if copy < len(state):
                    cells[cell] = state[copy, row, _inside(index, count, periodic)]
                else:
                    behind, ahead = _inside(index - 1, count, periodic), _inside(index + 1, count, periodic)
                    cells[cell] = (state[SOLUTION, row, behind] - state[SOLUTION, row, ahead]) * 0.5
            start = 0
            for window in range(len(halves)):
                length = 4 * int(halves[window])
                own = cells[reach - length // 2 : reach + length // 2]
                for moment in range(MOMENTS):
                    moments[window, copy, row, moment] = _dot(weights[moment, start : start + length], own) / sizes[row]
                start += length


@helper
def _inside(index: int, count: int, periodic: bool) -> int:
    return index if 0 <= index < count else index % count if periodic else min(max(index, 0), count - 1)


@helper
def _dot(a: Array, b: Array) -> float:
    """Of a multiple of four numbers, in four sums that do not wait for each other."""
    first = second = third = fourth = 0.0
    for k in range(len(a) // 4):
        first, second = first + a[4 * k] * b[4 * k], second + a[4 * k + 1] * b[4 * k + 1]
        third, fourth = third + a[4 * k + 2] * b[4 * k + 2], fourth + a[4 * k + 3] * b[4 * k + 3]
    return (first + second) + (third + fourth)


@helper
def _displacement(moments: Array, copy: int, location: float) -> tuple[float, float]:
    """The least-squares solution of mass = −ΔU·displacement, and |ΔU|. `moments` are those of one window."""
    jumps, product = TINY, 0.0
    for row in range(moments.shape[1]):
        jump = jump_at(moments[SOLUTION, row], location)
        jumps, product = jumps + jump * jump, product + jump * excess(moments[copy, row], location)
    return -product / jumps, math.sqrt(jumps)


@helper
def _calibration(moments: Array, location: float) -> float:
    """What the window reads for a translation by one cell."""
    return min(max(_displacement(moments, TRANSLATION, location)[0], 1 / CALIBRATION_RANGE), CALIBRATION_RANGE)


@helper
def _left_over(moments: Array, copy: int, location: float, moved: float) -> tuple[float, float]:
    """The sizes of a copy's mass and of its sides' bends, once a translation by `moved` is taken out."""
    mass = bends = 0.0
    for row in range(moments.shape[1]):
        mine, translation = moments[copy, row], moments[TRANSLATION, row]
        rest = excess(mine, location) - moved * excess(translation, location)
        mass += rest * rest
        for bend in range(MASS + 1, MOMENTS):
            rest = mine[bend] - moved * translation[bend]
            bends += rest * rest
    return math.sqrt(mass), math.sqrt(bends)


def place_and_read(
    moments: Array, halves: Array, handicaps: Array, sizes: Array, locations: Array, rows: Array, tangents: Array
) -> tuple[int, float, float, float, float, float]:
    """Returns the window whose misfit and handicap are least, its location, misfit and calibration, the jump's
    strength, and the position's spread. This is compiled.

    `moments` are (window, copy, component, moment), of components scaled by their sizes. Fills in each window's
    location, the best one's `rows`, and in `tangents` each direction's ξ, spread and disagreement.
    """
    best, misfit, least = len(halves) - 1, math.inf, math.inf
    for window in range(len(halves)):
        locations[window] = height = 0.0
        for _ in range(3):  # Newton's method on a nearly linear equation
            move, height = _displacement(moments[window], SOLUTION, locations[window])
            locations[window] = min(max(locations[window] + move, -halves[window]), halves[window])
        bent = _left_over(moments[window], SOLUTION, locations[window], 0.0)[1] / height
        cost = bent + handicaps[window] + 1e-7 * halves[window] / halves[0]
        if cost < least:
            best, misfit, least = window, bent, cost
    chosen, location, strength = moments[best], locations[best], 0.0
    height, calibration = _displacement(chosen, SOLUTION, location)[1], _calibration(chosen, location)
    for row in range(len(sizes)):
        jump = jump_at(chosen[SOLUTION, row], location)
        rows[DUAL, row], strength = -jump / (height * height * calibration * sizes[row]), max(strength, abs(jump))
        rows[MOVED, row] = excess(chosen[TRANSLATION, row], location) * sizes[row]
        for moment in range(MASS):
            rows[moment, row] = chosen[SOLUTION, row, moment] * sizes[row]
    low, high = max(best - 1, 0), min(best + 2, len(halves))
    others, position_spread = max(high - low - 1, 1), _left_over(chosen, SOLUTION, location, 0.0)[0] / height
    for window in range(low, high):
        position_spread += abs(locations[window] - location) / others
    for copy in range(1, len(chosen) - 1):
        tangent = _displacement(chosen, copy, location)[0] / calibration
        mass, bends = _left_over(chosen, copy, location, tangent)
        spread = BEND_SHARE * halves[best] * bends / height + (misfit + CURVATURE_SHARE * abs(calibration - 1)) * abs(
            tangent
        )
        for window in range(low, high):
            theirs = _displacement(moments[window], copy, locations[window])[0] / _calibration(
                moments[window], locations[window]
            )
            spread += abs(theirs - tangent) / others
        tangents[0, copy - 1], tangents[1, copy - 1], tangents[2, copy - 1] = tangent, spread, mass / height
    return best, location, misfit, calibration, strength, position_spread


_ROW = types.float64[::1]
_TABLE, _SIZES, _MOMENTS = types.float64[:, ::1], types.float64[:], types.float64[:, :, :, ::1]
WEIGH = (types.float64[:, :, :], _SIZES, types.int64, types.boolean, _TABLE, _ROW, _ROW, _MOMENTS)
PLACE_AND_READ = (_MOMENTS, _ROW, _ROW, _SIZES, _ROW, _TABLE, _TABLE)


def _weighted_dual(moments: Array, location: float, translation: Array) -> Array:
    """Least squares that discount the directions in which the sides are bent, such as entropy waves behind a shock."""
    bends, jump = moments[:, MASS + 1 :], jump_at(moments.T, location)
    noise = bends @ bends.T
    floor = HEEDED * np.trace(noise) + (WAVY / 3) ** 2 * (jump @ jump)
    weights = np.linalg.solve(noise + floor * np.eye(len(jump)), jump)
    return weights / (weights @ translation)


class WindowReader:
    def __init__(self, periodic: bool, discounts: bool = True) -> None:
        """Only on a line does it pay to discount waves beside a shock. In a plane, flux also leaves sideways."""
        self._discounts = discounts
        self._periodic, self._solve = periodic, compiled(place_and_read, PLACE_AND_READ)
        self._weigh = compiled(weigh, WEIGH)

    def _moments(self, state: Array, sizes: Array, face: int, halves: tuple[int, ...]) -> Array:
        """As (window, copy, component, moment), with the translation as one more copy."""
        moments = np.empty((len(halves), len(state) + 1, len(sizes), MOMENTS))
        self._weigh(state, sizes, face, self._periodic, *_stacked_moments(halves), np.empty(4 * halves[-1]), moments)
        return moments

    def __call__(
        self,
        state: Array,
        centre: float,
        halves: tuple[int, ...],
        wide_enough: bool,
        front: Steepness,
        shape: Array | None = None,
    ) -> Reading:
        """`state` is (copy, component, cell): the solution, then its tangents.

        `shape` is the channel's, as the relative change that it makes in a steady flow. A kink of it in the core
        leaves the bands straight, and is the same on every grid, so it is read like a profile of its own.
        """
        face, sizes = round(centre), front.sizes
        squeezed = len(halves) == 1 and halves[0] > NARROWEST  # a narrower window then shows how much δ matters
        halves = (LADDER[bisect_left(LADDER, halves[0]) - 1], *halves) if squeezed else halves
        moments, widths = self._moments(state, sizes, face, halves), _stacked_moments(halves)[1]
        false_mass = false_move = np.zeros(len(halves))
        if shape is not None:
            masses = self._moments(shape[None, None], np.ones(1), face, halves)[:, :, 0, MASS].T
            # A wider window holds all that a narrower one does, and can show less only by a chance cancellation.
            false_mass, false_move = np.maximum.accumulate(abs(masses), axis=1) / front.strength
        handicaps = false_move.copy()
        if squeezed:
            handicaps[0] = math.inf
        rows, tangents = np.empty((6, len(sizes))), np.empty((3, len(state) - 1))
        best, location, misfit, calibration, strength, spread = self._solve(
            moments, widths, handicaps, sizes, np.empty(len(halves)), rows, tangents
        )
        kinked = False
        if shape is not None:
            kinked, spread = bool(false_move[best] > KINKED), spread + false_mass[best]
            tangents[1] += false_move[best] * abs(tangents[0])
        clear = wide_enough and not kinked and misfit < ROUGHEST and abs(location) < halves[best] / 2
        clear &= 1 / CALIBRATION_RANGE < calibration < CALIBRATION_RANGE
        if self._discounts and misfit > WAVY and clear and front.kind == "shock" and len(sizes) > 1:
            dual = _weighted_dual(moments[best, SOLUTION], location, rows[MOVED] / sizes)
            tangents[0], rows[DUAL] = dual @ excess(moments[best, 1:-1].T, location), dual / sizes
        window = Window(face, halves[best], location, rows[LINES].T.reshape(-1, 2, 2), rows[DUAL], rows[MOVED])
        return Reading(window, clear, strength, misfit, kinked, spread, tangents[0], tangents[1], tangents[2])
