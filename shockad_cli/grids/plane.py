"""A structured grid in a plane: the image of the unit square under a map. A rectangle's map is linear.

A place is counted in cells along s1 and s2, and arrays of cells are indexed as [s2, s1].
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from shockad_cli.ad.arrays import Array, Values, evaluate
from shockad_cli.ad.state import State
from shockad_cli.equations.base import S1, S2

SIDES = ("left", "right", "bottom", "top")  # s1 = 0 and 1, then s2 = 0 and 1
NEWTON_STEPS = 40
SEARCHED = 200  # places along each axis, from the nearest of which a point is located


@dataclass(frozen=True)
class PlaneGrid:
    cells: tuple[int, int]
    map: State  # x and y, in s1 and s2
    rectangle: tuple[tuple[float, float], ...] | None  # the ends along x and y, unless it is mapped
    axial: bool
    periodic: tuple[bool, ...]
    moves: bool  # with a perturbed parameter
    handedness: float = 1.0

    @property
    def is_uniform(self) -> bool:
        """Whether all cells have the same shape and weight."""
        return self.rectangle is not None and not self.axial

    @property
    def spacings(self) -> list[float]:
        return [(end - start) / count for (start, end), count in zip(self.rectangle or (), self.cells, strict=False)]

    def values_at(self, values: Values, places: Any) -> dict[Any, Any]:
        """What the map needs at some places, given as (axis, point)."""
        shares = np.asarray(places) / np.array(self.cells)[:, None]
        shares = np.where(
            np.array(self.periodic)[:, None] & (abs(shares - 0.5) > 0.5), shares % 1, np.clip(shares, 0, 1)
        )
        return {**values, S1.label: shares[0], S2.label: shares[1]}

    def at(self, values: Values, places: Any) -> Array:
        """x and y of some places."""
        return evaluate(self.map, self.values_at(values, places), len(places[0]))

    def lattice(self, values: Values, first: Array, second: Array) -> Array:
        """x and y of every pair of places along the two axes, as (x or y, second, first)."""
        return self.at(values, np.reshape(np.meshgrid(first, second), (2, -1))).reshape(2, len(second), len(first))

    def nodes(self, values: Values) -> Array:
        return self.lattice(values, *(np.arange(count + 1.0) for count in self.cells))

    def centres(self, values: Values) -> Array:
        return self.lattice(values, *(np.arange(count) + 0.5 for count in self.cells))

    def edges(self, values: Values, places: Array) -> Array:
        """The edges of a cell at each place, as (point, x or y, axis)."""
        inner = np.clip(places.T, 0.5, np.array(self.cells) - 0.5)
        return np.transpose(
            [self.at(values, (inner + step).T) - self.at(values, (inner - step).T) for step in np.eye(2) / 2]
        )

    def locate(self, values: Values, point: Array) -> tuple[Array, float]:
        """The place of a point, and by how many cells the point lies outside the grid."""
        axes = [np.linspace(0, count, min(count, SEARCHED) + 1) for count in self.cells]
        distances = np.linalg.norm(self.lattice(values, *axes).T - point, axis=-1)
        nearest = np.unravel_index(np.nanargmin(distances), distances.shape)
        place = np.array([axis[index] for axis, index in zip(axes, nearest, strict=True)])
        for _ in range(NEWTON_STEPS):
            step = np.linalg.lstsq(
                self.edges(values, place[:, None])[0], point - self.at(values, place[:, None])[:, 0], None
            )[0]
            wanted = np.where(self.periodic, (place + step) % self.cells, place + step)
            place = np.clip(wanted, 0, self.cells)
            if abs(step).max() < 1e-10:
                break
        return place, float(abs(step).max())
