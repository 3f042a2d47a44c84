"""The solid cells of a grid. Arrays are indexed as [s2, s1], and an axis is 0 along s1."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from shockad_cli.ad.arrays import Array


@dataclass(frozen=True, eq=False)
class Solids:
    mask: Array
    periodic: tuple[bool, ...]

    @cached_property
    def nearest_fluid(self) -> Array:
        """For each flat cell, the nearest one that is not solid."""
        from scipy.ndimage import distance_transform_edt

        nearest = distance_transform_edt(self.mask, return_distances=False, return_indices=True)
        return np.ravel_multi_index(tuple(nearest), self.mask.shape, mode="clip").ravel()

    def beside(self, axis: int, end: int) -> Array:
        """The fluid cells whose low or high face along an axis is that of a solid cell."""
        neighbours = np.roll(self.mask, 1 - 2 * end, 1 - axis)
        if not self.periodic[axis]:
            neighbours.swapaxes(0, 1 - axis)[-end] = False
        return neighbours & ~self.mask

    def wall_nodes(self, axis: int) -> Array:
        """The places of the nodes of the solid faces that lie across an axis, as (axis, node)."""
        step = np.eye(2)[:, [axis]]
        starts = np.hstack([np.array(np.nonzero(self.beside(axis, end)))[::-1] + end * step for end in (0, 1)])
        return np.hstack([starts, starts + 1 - step])

    @cached_property
    def _spans(self) -> Array:
        found = np.empty((2, 2, *self.mask.shape), np.int32)
        for axis, wraps in enumerate(self.periodic):
            lines = self.mask.T if axis else self.mask
            count = lines.shape[1]
            for end in (0, 1):
                ordered = lines[:, ::-1] if end else lines
                last_solid = np.maximum.accumulate(np.where(ordered, np.arange(count), -1), axis=1)
                first = np.where(last_solid < 0, wraps * (last_solid[:, -1:] - count + 1), last_solid + 1)
                bound = count - 1 - first[:, ::-1] if end else first
                found[end, axis] = bound.T if axis else bound
        return found

    def span(self, axis: Array, cell: Array) -> Array:
        """The first and the last cell of the stretch of fluid that holds some flat cells, along their axes."""
        return self._spans.reshape(2, 2, -1)[:, axis, cell].astype(np.int64)
