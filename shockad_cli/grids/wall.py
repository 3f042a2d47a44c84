"""A smooth curve through an airfoil's points, which keeps their corners. A point is the complex number x + iy."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from shockad_cli.ad.arrays import Array

POLYGON_SIDES = 8  # so few points cannot describe a curve
LEAST_CORNER = np.radians(1.5)
CORNER_RATIO, STRAIGHT_RATIO = 6, 50  # of a corner's turn to its neighbours': for one corner, and for several in a row
CORNER_REACH = 0.02  # in chords: a corner must show from this far, as one that rounding made does not
SHARP_NOSE = 0.3  # the turn of its neighbours over its wedge angle, which is 0.6 on a parabola
CUSP = np.radians(1)  # the angle to which a thinner trailing edge is opened, if its points allow
ROUNDING = 3e-5  # the most noise that is smoothed away: the standard deviation of rounding to four decimals
EXACT = 1e-7  # less noise is left alone
ROUGH_TURN = 5  # standard deviations of noise, across a side: rounding gives at most 3.5
MEDIAN_DEVIATE = 0.6745  # the median size of a normal error, in standard deviations
NOISE_ORDER = 5  # of the differences that measure the noise


@dataclass(frozen=True)
class Wall:
    """The curve runs clockwise, as its parameter goes from 0 at the trailing edge to `end`."""

    at: Callable[[Array], Array]
    nose: float  # the parameter of the leftmost point
    end: float
    corners: Array  # their parameters, without the trailing edge


def _lengths(z: Array) -> Array:
    return np.append(0, np.cumsum(abs(np.diff(z))))


def _turns(z: Array) -> Array:
    """The angle by which the polygon turns clockwise at each point, and 0 at its ends."""
    sides = np.diff(z)
    return np.pad(np.angle(sides[:-1] / sides[1:]), 1)


def _noise(t: Array, z: Array) -> float:
    """The scatter of the points across the curve, from divided differences that a smooth curve would make small."""
    if len(z) <= 2 * NOISE_ORDER:
        return 0.0
    windows = sliding_window_view(np.arange(len(t)), NOISE_ORDER + 1)
    apart = t[windows][:, :, None] - t[windows][:, None, :] + np.eye(NOISE_ORDER + 1)
    weights = 1 / apart.prod(axis=2)
    differences = (weights * z[windows]).sum(axis=1) / np.linalg.norm(weights, axis=1)
    across = (differences * np.exp(-1j * np.angle(z[windows[:, -1]] - z[windows[:, 0]]))).imag
    return min(float(np.median(abs(across))) / MEDIAN_DEVIATE, ROUNDING)


def _standing_out(size: Array, run: int, ratio: float) -> Array:
    """Which values belong to `run` in a row that all exceed `ratio` times the values before and after the row."""
    windows = sliding_window_view(size, run + 2)
    starts = windows[:, 1:-1].min(axis=1) > ratio * windows[:, [0, -1]].max(axis=1)
    return np.pad(np.convolve(starts, np.ones(run)) > 0, 1)


def _corners(z: Array) -> Array:
    """The indices of the points that turn far more than their neighbours, and more than rounding explains."""
    turn, length = _turns(z), _lengths(z)
    size = abs(turn)
    if len(z) - 1 <= POLYGON_SIDES:
        return np.flatnonzero(size > 1e-9)
    lone = _standing_out(size, 1, CORNER_RATIO) & _standing_out(size / np.gradient(length), 1, CORNER_RATIO)
    between_straights = _standing_out(size, 2, STRAIGHT_RATIO) | _standing_out(size, 3, STRAIGHT_RATIO)
    behind, ahead = (np.interp(length + step, length, z) - z for step in (-CORNER_REACH, CORNER_REACH))
    shows_from_afar = np.angle(-behind * ahead.conj()) * np.sign(turn) > size / 2
    sides = np.pad(np.diff(length), 1, mode="edge")
    rough = ROUGH_TURN * _noise(length, z) * (1 / sides[:-1] + 1 / sides[1:])
    corner = (lone | between_straights) & shows_from_afar & (size > np.maximum(rough, LEAST_CORNER))
    nose = int(z.real.argmin())
    if turn[nose] > np.pi / 2:  # a thin round nose between few points stands out too, but its flanks are bent
        flanks = sum(turn[each] for each in (nose - 1, nose + 1) if not corner[each])
        corner[nose] = flanks < SHARP_NOSE * min(np.pi - turn[nose], turn[nose] / 2)
    return np.flatnonzero(corner)


def focus(z: Array, tip: int) -> complex:
    """Halfway from a point to the centre of the largest circle inside the clockwise outline that touches there."""
    before, after = z[tip - 1 if tip else -2] - z[tip], z[tip + 1] - z[tip]
    inward = -1j * (after / abs(after) ** 2 - before / abs(before) ** 2)
    inward /= abs(inward)
    depth = ((z - z[tip]) / inward).real
    ahead = depth > 1e-12
    return z[tip] + inward * (abs(z - z[tip])[ahead] ** 2 / depth[ahead]).min() / 4


def _parameter(z: Array, corners: Array) -> Array:
    """Length in the plane of √(z − focus), where a round nose is nearly straight, so that few points describe it."""
    nose = int(z.real.argmin())
    if nose in corners:
        return _lengths(z)
    offset = z - focus(z, nose)
    return _lengths(np.sqrt(abs(offset)) * np.exp(0.5j * np.unwrap(np.angle(offset))))


def _denoised(t: Array, z: Array) -> Array:
    """Rounded points that lie close together have rough slopes. This moves them by about their rounding."""
    from scipy.interpolate import splev, splprep

    if (noise := _noise(t, z)) < EXACT:
        return z
    weights = np.ones(len(z))
    weights[[0, -1]] = 100
    ((spline, _), *_) = splprep([z.real, z.imag], w=weights, u=t, s=len(z) * noise**2, full_output=True)
    x, y = splev(t[1:-1], spline)
    return np.concatenate([z[:1], x + 1j * y, z[-1:]])


def _tangents(t: Array, z: Array) -> Array:
    """A cubic spline's, but turned back where it would swing about a part that the points show to be straight."""
    from scipy.interpolate import CubicSpline

    tangents = CubicSpline(t, z)(t, 1)
    if len(z) < 5:
        return tangents
    sides, turn = np.diff(z), np.pad(abs(_turns(z))[1:-1], 3, mode="edge")
    bend_ahead, bend_behind = np.maximum(turn[3:-2], turn[4:-1]), np.maximum(turn[1:-4], turn[2:-3])
    for ends, bend in ((tangents[:-1], bend_ahead), (tangents[1:], bend_behind)):
        swing = np.angle(ends / sides)
        ends *= np.exp(1j * (np.clip(swing, -2 * bend, 2 * bend) - swing))
    return tangents


def _tail_spread(z: Array, first: complex, last: complex) -> complex:
    """The turn that each tangent at the trailing edge needs, so that the surfaces of a cusp do not cross."""
    wedge = np.angle(first / -last)
    least = min(np.angle((z[1] - z[0]) / (z[-2] - z[0])) / 2, CUSP)
    return np.exp(0.5j * (least - wedge)) if -np.pi / 2 < wedge < least else 1


def wall_through(points: Array) -> Wall:
    """If the curve reaches ahead of the first point, it shrinks towards the trailing edge until its nose is at 0."""
    from scipy.interpolate import CubicHermiteSpline, PPoly

    z = points[0] + 1j * points[1]
    corners = _corners(z)
    t = _parameter(z, corners)
    pieces = [slice(first, last + 1) for first, last in pairwise([0, *corners, len(z) - 1])]
    for piece in pieces:
        z[piece] = _denoised(t[piece], z[piece])
    tangents = [_tangents(t[piece], z[piece]) for piece in pieces]
    spread = _tail_spread(z, tangents[0][0], tangents[-1][-1])
    tangents[0][0] *= spread
    tangents[-1][-1] /= spread
    cubics = np.hstack(
        [CubicHermiteSpline(t[piece], z[piece], each).c for piece, each in zip(pieces, tangents, strict=True)]
    )
    x = PPoly(cubics.real, t)
    candidates = np.append(t, x.derivative().roots(extrapolate=False))
    nose = candidates[np.nanargmin(x(candidates))]
    scale = z[0].real / (z[0].real - x(nose))
    cubics *= scale
    cubics[-1] += (1 - scale) * z[0]
    return Wall(at=PPoly(cubics, t), nose=float(nose), end=t[-1], corners=t[corners])
