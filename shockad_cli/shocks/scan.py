"""The compiled loops that look through a solution for steep places. Lengths are in cells."""

import math

from numba import types

from shockad_cli.ad.arrays import Array
from shockad_cli.equations.base import TINY
from shockad_cli.kernel.cache import helper
from shockad_cli.shocks import thresholds as limit
from shockad_cli.shocks.thresholds import CONTACT_BIAS, EDGE_REACH, EDGE_SLOPE, LEAVING, WEAKEST

PEAK_COLUMNS = CENTRE, WIDTH, LOW, HIGH, BEFORE, AFTER = range(6)
WAVE_COLUMNS = STRENGTH, FAMILY, SPEED, FASTEST, CLOSING, PARTING, IMBALANCE, COMPRESSION = range(8)

_ROW, _TABLE = types.float64[::1], types.float64[:, ::1]
FIND_PEAKS = types.int64(_ROW, _ROW, types.float64, _TABLE)
DESCRIBE_WAVES = types.void(*[types.float64[:, :, ::1]] * 4, _ROW, _ROW, _TABLE)


@helper
def _flank(slopes: Array, top: int, way: int, reach: int) -> tuple[float, int]:
    """From a peak: how far the slope falls to half, and how far to its edge. Infinite on the side of a higher peak."""
    height, edge = slopes[top], 0
    while slopes[top + way * (edge + 1)] > height / 2:
        edge += 1
        here = slopes[top + way * edge]
        if here > height or (way < 0 and here == height) or 2 * edge + 2 >= reach:
            return math.inf, 0
    inner, outer = slopes[top + way * edge], slopes[top + way * (edge + 1)]
    half = edge + (inner - height / 2) / (inner - outer)
    while edge < EDGE_REACH * half and edge < reach - 2:
        if not EDGE_SLOPE * height < slopes[top + way * (edge + 1)] < slopes[top + way * edge]:
            break
        edge += 1
    return half, edge


def find_peaks(slopes: Array, sizes: Array, widest: float, peaks: Array) -> int:
    """`slopes` are at the faces, and padded on both sides; `sizes` are those of the cells. Returns the count.

    The width is taken at half a peak's height, and LOW and HIGH are the cells at its edges. BEFORE and AFTER are
    those on either side of the peak.
    """
    reach, count = (len(slopes) - len(sizes)) // 2, 0
    for face in range(len(sizes)):
        top = reach + face
        height, before, after = slopes[top], slopes[top - 1], slopes[top + 1]
        if EDGE_REACH * widest * height < WEAKEST * sizes[face] or height <= before or height < after:
            continue
        if (2 * height - before - after) * widest * widest < height:  # round-off on a straight slope
            continue
        (left, low), (right, high) = _flank(slopes, top, -1, reach), _flank(slopes, top, 1, reach)
        if left + right <= widest:
            peaks[count, CENTRE], peaks[count, WIDTH] = face + (right - left) / 2, left + right
            peaks[count, LOW], peaks[count, HIGH] = face - low - 1, face + high
            peaks[count, BEFORE], peaks[count, AFTER] = face - 1, face
            count += 1
    return count


def describe_waves(
    edges: Array, flux: Array, speeds: Array, sizes: Array, floors: Array, contacts: Array, waves: Array
) -> None:
    """From the states in each peak's four cells, as (component, peak, cell). Side 0 of `sizes` becomes the pair's."""
    for peak in range(len(waves)):
        strength, fastest, jumps, product, fluxes = 0.0, TINY, TINY, 0.0, 0.0
        for row in range(len(edges)):
            size = sizes[row, peak, 0] = max(max(sizes[row, peak, 0], sizes[row, peak, 1]), floors[row])
            jump, flux_jump = (
                (edges[row, peak, 1] - edges[row, peak, 0]) / size,
                (flux[row, peak, 1] - flux[row, peak, 0]) / size,
            )
            jumps, product, fluxes = jumps + jump * jump, product + jump * flux_jump, fluxes + flux_jump * flux_jump
            strength = max(strength, abs(jump))
            fastest = max(fastest, max(abs(speeds[row, peak, 0]), abs(speeds[row, peak, 1])))
        speed, family, nearest = product / jumps, 0, math.inf  # the Rankine–Hugoniot speed, by least squares
        for row in range(len(edges)):
            left, right = speeds[row, peak, 0], speeds[row, peak, 1]
            outside = (
                max(abs(left + right - 2 * speed) - abs(left - right), 0.0) - CONTACT_BIAS * fastest * contacts[row]
            )
            if outside < nearest:
                family, nearest = row, outside
        parting = math.inf
        for row in range(len(edges)):
            for side in range(2):
                leaving = (speeds[row, peak, side] - speed) * (2 * side - 1)
                if row != family and leaving > LEAVING * abs(speeds[-1, peak, side] - speeds[0, peak, side]):
                    parting = min(parting, leaving)
        waves[peak, PARTING] = parting
        waves[peak, STRENGTH], waves[peak, FAMILY] = strength, family
        waves[peak, SPEED], waves[peak, FASTEST] = speed, fastest
        waves[peak, CLOSING] = speeds[family, peak, 0] - speeds[family, peak, 1]
        waves[peak, COMPRESSION] = speeds[family, peak, 2] - speeds[family, peak, 3]
        waves[peak, IMBALANCE] = math.sqrt(abs(fluxes / jumps - speed * speed)) / fastest
        if contacts[family] and len(edges) > 1:  # a contact goes at its family's speed, however fast the flow is
            own = (speeds[family, peak, 0] + speeds[family, peak, 1]) / 2
            sound = max(speeds[-1, peak, 0] - speeds[0, peak, 0], speeds[-1, peak, 1] - speeds[0, peak, 1]) / 2
            miss = math.sqrt(abs(fluxes / jumps - 2 * own * speed + own * own))
            waves[peak, IMBALANCE] = max(waves[peak, IMBALANCE], miss / (sound + TINY))


def smearing(steps: float, order: int, viscous: bool) -> float:
    """A bound on the width that a scheme of this order gives a jump in so many steps."""
    return limit.SHARPEST + (limit.VISCOUS_SPREADING if viscous else limit.SPREADING) * steps ** (1 / (order + 1))
