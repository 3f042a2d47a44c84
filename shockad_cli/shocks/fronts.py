"""Finds the steep places of one solution, and says what kind of wave each is. Lengths are in cells.

Every threshold is a ratio. Whether a front is a jump or only steep is decided over time, in `tracks`.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.equations.base import TINY
from shockad_cli.shocks.gauge import Gauge

WEAKEST = 0.003  # of the local state
FLOOR = 0.01  # of the largest value: the local size of a field that may vanish
FOOT = 0.03  # of the steepest slope: where a front ends
MINOR = 0.15  # of the strongest flank of a bumpy contact: a flank that can be ignored
MOST_FLANKS = 3


class _Peak(NamedTuple):
    centre: float
    width: float  # at half the height of the slope
    low: int  # the cells at its two feet
    high: int


@dataclass(frozen=True)
class Front:
    centre: float
    width: float
    low: int
    high: int
    states: Array  # at the feet, as (component, side)
    sizes: Array
    strength: float  # the largest relative jump of a component
    kind: str  # shock, contact or fan
    family: int
    speed: float
    fastest: float  # of all waves on either side
    closing: float  # how much faster its family is on the left than on the right
    imbalance: float  # how far the states miss the Rankine–Hugoniot condition, as a share of the jump


def cells_at(state: Array, index: Array, periodic: bool) -> Array:
    return state.take(index, axis=-1, mode="wrap" if periodic else "clip")


def _flank(slopes: list[float], start: int, way: int) -> tuple[float, int] | None:
    """From a peak: how far the slope falls to half, and how far to its foot. None on the side of a higher peak."""
    height, reach, distance = slopes[start], start, 0
    while slopes[start + way * (distance + 1)] > height / 2:
        distance += 1
        here = slopes[start + way * distance]
        if here > height or (way < 0 and here == height) or 2 * distance + 2 >= reach:
            return None
    inner, outer = slopes[start + way * distance], slopes[start + way * (distance + 1)]
    half, foot = distance + (inner - height / 2) / (inner - outer), distance
    while (
        foot < min(4 * half, reach - 2)
        and FOOT * height < slopes[start + way * (foot + 1)] < slopes[start + way * foot]
    ):
        foot += 1
    return half, foot


class Finder:
    def __init__(self, gauge: Gauge, periodic: bool) -> None:
        self.gauge, self.periodic = gauge, periodic
        equation = gauge.equation
        self._markers = list(equation.markers or range(len(equation.fields)))
        self._floor = 0 if equation.positive and not equation.can_vanish else FLOOR

    def _peaks(self, state: Array, widest: float, floors: Array) -> list[_Peak]:
        cells, reach = state.shape[1], 2 * int(widest) + 8
        if len(self._markers) == 1:
            marked, sizes = state[self._markers], np.maximum(abs(state[self._markers[0]]), floors[self._markers[0]])
        else:
            local = self.gauge(state).sizes
            units = np.nan_to_num(local).max(axis=1, keepdims=True) + TINY
            marked, sizes = state / units, np.maximum((local / units).min(axis=0), FLOOR)
        padded = cells_at(marked, np.arange(-reach - 1, cells + reach), self.periodic)
        slopes = abs(padded[:, 1:] - padded[:, :-1]).sum(axis=0)  # slopes[reach + i] is at face i
        here, before, after = (slopes[reach + shift : reach + shift + cells] for shift in (0, -1, 1))
        faces = np.flatnonzero((here > before) & (here >= after))
        height = here[faces]
        pointed = 2 * height - before[faces] - after[faces] > height / (widest * widest)
        peaks = []
        for face in faces[pointed & (height > sizes[faces] * (WEAKEST / 4 / widest))].tolist():
            nearby = slopes[face : face + 2 * reach + 1].tolist()
            if (left := _flank(nearby, reach, -1)) and (right := _flank(nearby, reach, 1)):
                centre, width = face + (right[0] - left[0]) / 2, left[0] + right[0]
                if width <= widest:
                    peaks.append(_Peak(centre, width, face - left[1] - 1, face + right[1]))
        return peaks

    def _classified(self, state: Array, peaks: list[_Peak], floors: Array) -> list[Front]:
        feet = cells_at(state, np.array([[peak.low for peak in peaks], [peak.high for peak in peaks]]), self.periodic)
        measures = self.gauge(feet.reshape(len(state), -1))
        flux, speeds, sizes = (rows.reshape(feet.shape) for rows in measures[1:])
        sizes = np.maximum(sizes.max(axis=1), floors[:, None])
        jump, flux_jump = (feet[:, 1] - feet[:, 0]) / sizes, (flux[:, 1] - flux[:, 0]) / sizes
        norm, fastest = (jump * jump).sum(axis=0) + TINY, abs(speeds).max(axis=(0, 1)) + TINY
        speed = (jump * flux_jump).sum(axis=0) / norm
        imbalance = np.sqrt(((flux_jump - speed * jump) ** 2).sum(axis=0) / norm) / fastest
        closing = speeds[:, 0] - speeds[:, 1]
        contacts = self.gauge.equation.contact_families
        outside = abs(speeds.sum(axis=1) / 2 - speed) - abs(closing) / 2
        # Across a strong contact the sound speeds differ so much that they nearly enclose its speed too.
        family = (np.maximum(outside, 0) - 1e-3 * fastest * np.isin(range(len(state)), contacts)[:, None]).argmin(
            axis=0
        )
        fronts = []
        for index, (peak, rank, strength) in enumerate(
            zip(peaks, family.tolist(), abs(jump).max(axis=0).tolist(), strict=True)
        ):
            converges = closing[rank, index] > 0
            kind = "contact" if rank in contacts else "shock" if converges else "fan"
            numbers = (speed[index], fastest[index], closing[rank, index], imbalance[index])
            if strength > WEAKEST and math.isfinite(sum(numbers)):
                fronts.append(
                    Front(*peak, feet[:, :, index], sizes[:, index], strength, kind, rank, *map(float, numbers))
                )
        return fronts

    def _joined(self, state: Array, flanks: list[Front], widest: float, floors: Array) -> list[Front]:
        """Touching flanks of one contact family are one contact with a bump on it, or only a bump, or a wave train."""
        strongest = max(flanks, key=lambda flank: flank.strength)
        major = [flank for flank in flanks if flank.strength > MINOR * strongest.strength]
        if len(major) == 1:
            return major
        first, last = major[0], major[-1]
        width = last.centre - first.centre + (first.width + last.width) / 2
        if len(major) > MOST_FLANKS or width > widest:
            return []
        whole = _Peak((first.centre + last.centre) / 2, width, first.low, last.high)
        joined = self._classified(state, [whole], floors)
        return [replace(front, speed=strongest.speed) for front in joined if front.kind == "contact"]

    def __call__(self, state: Array, widest: float) -> list[Front]:
        """The fronts of a state given as (component, cell), from left to right, up to a given width."""
        floors = self._floor * abs(state).max(axis=1) + TINY
        peaks = self._peaks(state, widest, floors)
        groups: list[list[Front]] = []
        for front in self._classified(state, peaks, floors) if peaks else ():
            last = groups[-1][-1] if groups else front
            alike = groups and front.kind == last.kind == "contact" and front.family == last.family
            if alike and front.low - last.high < min(front.width, last.width) / 2:
                groups[-1].append(front)
            else:
                groups.append([front])
        return [front for group in groups for front in self._joined(state, group, widest, floors)]
