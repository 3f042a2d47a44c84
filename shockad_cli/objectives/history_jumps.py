"""The jumps that pass a gauge in a plane, where no paths are followed. They are the steep places of its history that
grow steeper on the finer grid."""

from collections.abc import Iterator

import numpy as np
from scipy.ndimage import gaussian_filter1d

from shockad_cli.ad.arrays import Array, number
from shockad_cli.ad.state import State
from shockad_cli.equations.base import TINY
from shockad_cli.kernel.cache import compiled
from shockad_cli.objectives.arrivals import Crossing
from shockad_cli.objectives.trace import Trace
from shockad_cli.shocks import scan
from shockad_cli.shocks import thresholds as limit

SHARPENING = 1.25  # the least factor by which a jump passes sooner on twice the cells. A smooth wave has 1
PRESSURE_SHARE = 0.3  # of the first field's relative jump: a contact's pressure changes by less


def _steps(trace: Trace) -> Iterator[tuple[float, float, Array]]:
    """The time, the duration and the two states of each steep place. The edge of the water is none."""
    equation, marker, count = trace.problem.equation, trace.copies[0, 0], len(trace.times)
    sizes = np.maximum(abs(marker), limit.SIZE_FLOOR * abs(marker).max()) + TINY
    # A history is straight within a step, and a peak with a flat top would be passed over.
    slopes = gaussian_filter1d(abs(np.diff(marker)), count / trace.from_steps.knots / 2)
    slopes, peaks = np.pad(slopes, (count + 1, count)), np.empty((count // 2 + 1, len(scan.PEAK_COLUMNS)))
    for centre, width, low, high, *_ in peaks[
        : compiled(scan.find_peaks, scan.FIND_PEAKS)(slopes, sizes, count / 2, peaks)
    ]:
        ends = np.clip([int(low), int(high)], 0, count - 1)
        beside = marker[max(int(2 * low - high), 0) : int(2 * high - low) + 1]
        is_edge = equation.can_vanish and beside.min() < limit.DAMP * number(
            equation.dry, trace.problem.parameters.values
        )
        if abs(np.diff(marker[ends])) > limit.FADED * sizes[ends].max() and not is_edge:
            yield (centre - 0.5) * trace.interval, width * trace.interval, trace.copies[0][:, ends]


def _kind(trace: Trace, states: Array) -> str | None:
    equation = trace.problem.equation
    if len(equation.fields) in (1, len(equation.contact_families)) or not equation.vector:
        return "contact" if len(equation.contact_families) == len(equation.fields) else "shock"
    w = equation.primitive(equation.symbols)
    rows = equation.on_rows(
        State([w[0], equation.normal_part(equation.thrust(w))]), states, trace.problem.parameters.values
    )
    first, pressure = np.diff(rows)[:, 0] / (abs(rows).max(axis=1) + TINY)
    return "contact" if abs(pressure) < PRESSURE_SHARE * abs(first) else "shock" if pressure > 0 else None


def history_crossings(fine: Trace, coarse: Trace) -> list[Crossing]:
    theirs, found = list(_steps(coarse)), []
    for time, duration, states in _steps(fine):
        jump = np.diff(states)[:, 0]
        sharpens = any(
            abs(time - other) < longer
            and longer > SHARPENING * duration
            and 1 / limit.SIMILAR < np.diff(ends[0])[0] / jump[0] < limit.SIMILAR
            for other, longer, ends in theirs
        )
        if sharpens and (kind := _kind(fine, states)):
            found.append(Crossing(kind, time, 2 * duration + 2 * coarse.interval, True, states))
    return found
