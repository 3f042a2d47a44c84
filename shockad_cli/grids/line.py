"""Equal cells on a line."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from shockad_cli.ad.arrays import Array, Values
from shockad_cli.grids.switches import SAMPLES
from shockad_cli.schemes.stencil import DX

SNAP = 1e-8  # cells: a cut nearer than this to a face lies on it


@dataclass(frozen=True)
class LineGrid:
    start: float
    end: float
    cells: int
    moves = False

    @cached_property
    def dx(self) -> float:
        return (self.end - self.start) / self.cells

    @property
    def counts(self) -> tuple[int, ...]:
        return (self.cells,)

    @property
    def size(self) -> float:
        return self.end - self.start

    @property
    def constants(self) -> dict[Any, float]:
        return {DX.label: self.dx}

    def locate(self, point: Array) -> tuple[Array, float]:
        """The place of a point, and by how many cells the point lies outside the grid."""
        place = self.index(point)
        return place, float(abs(place - np.clip(place, 0, self.cells)).max())

    def edges(self, places: Array) -> Array:
        return np.full((places.shape[1], 1, 1), self.dx)

    def velocity(self, places: Array, seeds: Values, directions: int) -> Array:
        return np.zeros((directions, *places.shape))

    @property
    def centres(self) -> Array:
        return np.asarray(self.at(np.arange(self.cells) + 0.5))

    @property
    def samples(self) -> Array:
        return np.linspace(self.start, self.end, SAMPLES)

    def at(self, index: Any) -> Any:
        """The x of a place counted in cells from the left end."""
        return self.start + index * self.dx

    def index(self, x: Any) -> Any:
        place = (x - self.start) / self.dx
        whole = np.rint(place)
        return np.where(abs(place - whole) < SNAP, whole, place)

    def covered(self, low: float, high: float) -> Array:
        """The share of each cell that lies between two values of x."""
        cells = np.arange(self.cells)
        return np.asarray(np.clip(self.index(high) - cells, 0, 1) - np.clip(self.index(low) - cells, 0, 1))


def cells_at(state: Array, index: Array, periodic: bool) -> Array:
    """The cells at indices of an endless grid, which wraps round or else repeats its ends."""
    return state.take(index, axis=-1, mode="wrap" if periodic else "clip")
