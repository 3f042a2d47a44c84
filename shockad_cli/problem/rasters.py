"""A raster as a function of two arguments: bilinear between the cells' centres, and constant beyond them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.ad.graph import Node, entries, interval
from shockad_cli.reading.packed import pack


@dataclass(frozen=True, eq=False)
class Raster:
    """Graphs read it from the south-west corner, row by row. A cell with no data has the value of the nearest."""

    x: tuple[float, float]  # the outer edges of the first and of the last column, which ascend
    y: tuple[float, float]  # the same of the rows, which may descend
    values: Array  # as (row, column), with NaN for no data

    @property
    def extent(self) -> tuple[tuple[float, float], ...]:
        return self.x, (min(self.y), max(self.y))

    @property
    def cells(self) -> tuple[int, ...]:
        return self.values.shape[::-1]

    @cached_property
    def edges(self) -> list[Array]:
        """Along x and y, ascending."""
        return [np.linspace(*ends, count + 1) for ends, count in zip(self.extent, self.cells, strict=True)]

    @cached_property
    def centres(self) -> list[Array]:
        return [(edges[:-1] + edges[1:]) / 2 for edges in self.edges]

    def flipped(self, rows: Array) -> Array:
        """From the file's order of the rows to that from south to north, or back."""
        return rows if self.y[0] < self.y[1] else rows[::-1]

    @cached_property
    def gaps(self) -> Array:
        return np.isnan(self.values)

    @cached_property
    def _taken(self) -> Array:
        """For each entry, the flat cell whose value it has."""
        cells = np.arange(self.values.size).reshape(self.values.shape)
        if self.gaps.any():
            from scipy.ndimage import distance_transform_edt

            cells = cells[tuple(distance_transform_edt(self.gaps, return_distances=False, return_indices=True))]
        return self.flipped(cells).ravel()

    def pull(self, bars: Array) -> Array:
        """The adjoints of the flat values from those of the entries, both with a leading axis of objectives."""
        return np.array([np.bincount(self._taken, row, self.values.size) for row in bars])

    def arrays(self, name: str) -> dict[str, Array]:
        """What its formulas read."""
        found = {name: self.values.take(self._taken), f"{name}.gaps": self.flipped(self.gaps).ravel()}
        for axis, centres, edges in zip("xy", self.centres, self.edges, strict=True):
            found |= {f"{name}.{axis}": centres, f"{name}.{axis}.edges": edges}
        return found

    def formula(self, name: str, x: Node, y: Node) -> Node:
        column, _, eastward = interval(f"{name}.x", x)
        row, _, northward = interval(f"{name}.y", y)

        def along(row: Node) -> Node:
            west, east = entries(name, row * self.cells[0] + column, 2)
            return west + eastward * (east - west)

        south, north = along(row), along(row + 1)
        return south + northward * (north - south)

    def lacks_data(self, name: str, x: Node, y: Node) -> Node:
        """The condition that the nearest cell has none."""
        column, row = (interval(f"{name}.{axis}.edges", at)[0] for axis, at in (("x", x), ("y", y)))
        return entries(f"{name}.gaps", row * self.cells[0] + column, 1)[0] > 0

    @property
    def resolved(self) -> dict[str, Any]:
        """Its keys in a case that needs no file."""
        return {"raster": {"x": list(self.x), "y": list(self.y), "values": pack(self.values)}}
