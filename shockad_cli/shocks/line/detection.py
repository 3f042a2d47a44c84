"""Finds the steep places of one solution, and says what kind of wave each is. Lengths are in cells.

Whether a front is a jump or only steep is decided over time, in `life_cycle`.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from shockad_cli.ad.arrays import Array, number
from shockad_cli.equations.base import TINY, unconserved_weights
from shockad_cli.equations.custom import Custom
from shockad_cli.grids.line import cells_at
from shockad_cli.kernel.cache import compiled
from shockad_cli.shocks import scan
from shockad_cli.shocks.characteristics import PointwisePhysics
from shockad_cli.shocks.thresholds import (
    BACKGROUND,
    DAMP,
    DEGENERATE,
    LEAVING,
    MINOR_FLANK,
    MOST_FLANKS,
    SIZE_FLOOR,
    SLOPING,
    STRAIGHT_FLUX,
    WEAKEST,
)


@dataclass
class SteepPlace:
    centre: float
    width: float
    low: int
    high: int
    states: Array  # at the edges, as (component, side)
    sizes: Array
    strength: float  # the largest relative jump of a component
    kind: str  # shock, contact or fan
    family: int
    speed: float
    fastest: float  # of all waves on either side
    closing: float  # how much faster its family is on the left than on the right
    parting: float  # how fast the slowest wave of another family leaves it
    imbalance: float  # how far the states miss the Rankine–Hugoniot condition, as a share of the jump
    compression: float  # the fall of its family's speed across its steepest face


class SteepPlaceFinder:
    def __init__(self, physics: PointwisePhysics, cells: int, periodic: bool, paired: bool, inflow: float) -> None:
        """`paired` is for a scheme that leaves cells equal in pairs. `inflow` is the first field's largest to come."""
        self.physics, self.periodic, self._paired, self._inflow = physics, periodic, paired, inflow
        equation, count = physics.equation, len(physics.equation.fields)
        self._marker = 0 if count == 1 else None if equation.carried else equation.marker  # two gases may be as dense
        # A typed system may carry a field that vanishes, such as a dye, beside those that cannot.
        solid = equation.positive if self._marker is None or not equation.positive else range(count)
        self._floors = np.where(np.isin(range(count), solid) & (not equation.can_vanish), 0, SIZE_FLOOR)
        self._contacts = np.isin(range(count), equation.contact_families).astype(float)
        self._unconserved = unconserved_weights(equation)[:, None]
        self._typed, self._standing = isinstance(equation, Custom), equation.standing if count > 1 else []
        self._damp = DAMP * number(equation.dry, physics.values) if equation.can_vanish else None
        w = equation.symbols
        self.irregular = count == 1 and bool(equation.inner_states(w, w) or equation.contact_families)
        self._find, self._describe = (
            compiled(scan.find_peaks, scan.FIND_PEAKS),
            compiled(scan.describe_waves, scan.DESCRIBE_WAVES),
        )
        self._peaks, self._slopes = np.empty((cells // 2 + 1, len(scan.PEAK_COLUMNS))), np.zeros(0)

    def _steep_places(self, state: Array, widest: float, floors: Array) -> Array:
        cells, reach = state.shape[1], 2 * int(widest) + 8
        if len(self._slopes) != cells + 2 * reach:
            self._slopes = np.zeros(cells + 2 * reach)
        slopes: Array = self._slopes  # slopes[reach + i] is at face i
        if self._marker is None:
            local = np.nan_to_num(self.physics(state).sizes) / self._unconserved
            units = local.max(axis=1, keepdims=True) + TINY
            marked, sizes = state / units, np.maximum((local / units).min(axis=0), SIZE_FLOOR)
            slopes[reach + 1 : reach + cells] = abs(np.diff(marked)).sum(axis=0)
        else:
            marked = state[self._marker]
            sizes = abs(marked) + floors[self._marker] if self._floors.any() else marked
            np.abs(marked[1:] - marked[:-1], out=slopes[reach + 1 : reach + cells])
        if self.periodic:
            slopes[reach] = abs(marked[..., 0] - marked[..., -1]).sum()
            slopes[:] = slopes[reach : reach + cells].take(np.arange(-reach, cells + reach), mode="wrap")
        if self._paired:
            slopes = np.convolve(slopes, [0.25, 0.5, 0.25], "same")
        return self._peaks[: self._find(slopes, sizes, widest, self._peaks)]

    def _is_shore(self, state: Array, peak: Array) -> bool:
        """No jump can border on dry ground: the Rankine–Hugoniot conditions have no such solution."""
        if self._damp is None:
            return False
        nearby = np.arange(peak[scan.LOW] - 1, peak[scan.HIGH] + 2, dtype=int)
        return bool(cells_at(state[0], nearby, self.periodic).min() < self._damp)

    def _degeneracy(self, family: int, closing: float, strength: float) -> tuple[bool, int]:
        """Whether a front is a contact, and its family. `closing` is a share of the fastest wave."""
        contacts = self.physics.equation.contact_families
        if self.irregular:
            return bool(contacts) and abs(closing) <= STRAIGHT_FLUX, family
        if not (self._typed and contacts):
            return family in contacts, family
        # The families of a typed system are ranked by speed, and change places where two speeds cross.
        if family not in contacts and abs(closing) < DEGENERATE * strength:
            return True, contacts[0]
        return family in contacts and closing <= STRAIGHT_FLUX * strength, family

    def _classified(self, state: Array, peaks: Array, floors: Array) -> list[SteepPlace]:
        peaks[:, scan.AFTER] += self._paired
        edges = cells_at(state, peaks[:, scan.LOW :].astype(int), self.periodic)
        _, flux, speeds, sizes = self.physics(edges)
        waves, fronts = np.empty((len(peaks), len(scan.WAVE_COLUMNS))), []
        self._describe(edges, flux, speeds, sizes, floors, self._contacts, waves)
        edges, flux = edges[..., :2], flux[..., :2]
        waves[:, scan.COMPRESSION] /= 1 + self._paired
        if self.irregular:  # Oleinik's condition at the middle state, scaled to equal `closing` for a parabola
            bulge = 8 * (self.physics(edges.mean(axis=2)).flux[0] - flux[0].mean(axis=1))
            bulge /= np.where(edges[0, :, 1] == edges[0, :, 0], np.inf, edges[0, :, 1] - edges[0, :, 0])
            waves[:, scan.CLOSING] = np.where(
                self._contacts[0] or waves[:, scan.CLOSING] <= 0, bulge, waves[:, scan.CLOSING]
            )
        if standing := self._standing:  # a step of a field that has no flux is a contact, whatever the speeds do there
            step = (abs(np.diff(edges[standing])) / sizes[standing, :, :1]).max(axis=(0, 2))
            still = abs(waves[:, scan.SPEED]) < LEAVING * waves[:, scan.FASTEST]
            chosen = np.flatnonzero(still & (step > MINOR_FLANK * waves[:, scan.STRENGTH]))
            waves[chosen[:, None], [scan.FAMILY, scan.CLOSING, scan.IMBALANCE]] = self._contacts.argmax(), 0, 0
        for index, (strength, family, speed, fastest, closing, *more) in enumerate(waves.tolist()):
            if (
                strength > WEAKEST
                and math.isfinite(speed + fastest + closing + sum(more[1:]))
                and not self._is_shore(state, peaks[index])
            ):
                centre, width, low, high = peaks[index, : scan.BEFORE].tolist()
                linear, family = self._degeneracy(int(family), closing / fastest, strength)
                kind = "contact" if linear else "shock" if closing > 0 else "fan"
                if linear and len(state) > 1 and waves[index, scan.IMBALANCE] > SLOPING:
                    kind = "fan"
                place = centre, width, int(low), int(high), edges[:, index], sizes[:, index, 0]
                fronts.append(SteepPlace(*place, strength, kind, int(family), speed, fastest, closing, *more))
        return fronts

    def _joined(self, state: Array, flanks: list[SteepPlace], widest: float, floors: Array) -> list[SteepPlace]:
        """Touching flanks of one contact family are one contact with a bump on it, or only a bump, or a wave train."""
        if len(flanks) == 1:
            return flanks
        if flanks[0].kind == "shock":  # a small step on a shock's shoulder is part of its profile
            return [flank for flank in flanks if flank.strength > MINOR_FLANK * max(each.strength for each in flanks)]
        steepest = max(flanks, key=lambda flank: flank.strength / flank.width)
        flanks = [flank for flank in flanks if flank.width < BACKGROUND * steepest.width]
        strongest = max(flanks, key=lambda flank: flank.strength)
        major = [flank for flank in flanks if flank.strength > MINOR_FLANK * strongest.strength]
        if len(major) == 1:
            return major
        first, last = major[0], major[-1]
        width = last.centre - first.centre + (first.width + last.width) / 2
        if len(major) > MOST_FLANKS or width > widest:
            return []
        whole = np.array([[(first.centre + last.centre) / 2, width, first.low, last.high, first.low, last.high]])
        joined = self._classified(state, whole, floors)
        return [replace(front, speed=strongest.speed) for front in joined if front.kind == "contact"]

    def __call__(self, state: Array, widest: float) -> list[SteepPlace]:
        """The fronts of a state given as (component, cell), from left to right, up to a given width."""
        floors = self._floors * (abs(state).max(axis=1) if self._floors.any() else 0) + TINY
        floors[0] = max(floors[0], self._floors[0] * self._inflow)
        peaks = self._steep_places(state, widest, floors)
        groups: list[list[SteepPlace]] = []
        for front in self._classified(state, peaks, floors) if len(peaks) else ():
            last = groups[-1][-1] if groups else front
            alike = groups and front.kind == last.kind != "fan" and front.family == last.family
            if alike and front.low - last.high < (min(front.width, last.width) / 2 if front.kind == "contact" else 1):
                groups[-1].append(front)
            else:
                groups.append([front])
        return [front for group in groups for front in self._joined(state, group, widest, floors)]
