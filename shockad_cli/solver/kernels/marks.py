"""The profiles that tell a stencil where the sides and the solid cells are."""

from collections.abc import Callable
from operator import attrgetter

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.ad.graph import Node
from shockad_cli.problem.problem import Problem
from shockad_cli.schemes.boundaries import Segment, Side
from shockad_cli.schemes.stencil import FACING
from shockad_cli.schemes.walls import FLUID, METERED, NEARNESS, ONE_WAY, WALLS

_SIGNED = {
    mark: (axis, attrgetter(quality))
    for marks, quality in ((WALLS, "is_wall"), (METERED, "is_metered"), (ONE_WAY, "one_way"))
    for axis, mark in enumerate(marks)
}
MARKS = {FACING, FLUID, *NEARNESS, *_SIGNED}


class Marks:
    """For the cells with some indices along each axis of the endless grid."""

    def __init__(self, problem: Problem, indices: list[Array]) -> None:
        self.problem, self.indices = problem, indices

    def _solid(self, behind_along: int | None = None) -> Array:
        """1 where a cell is solid, or its neighbour behind. A ghost is like the cell that it copies."""
        if self.problem.solids is None:
            return np.zeros([len(each) for each in self.indices[::-1]])
        i, j = (self.problem.origins(axis, each - (axis == behind_along)) for axis, each in enumerate(self.indices))
        return 1.0 * self.problem.solids.mask[j[:, None], i]

    def _faces(self, side: Side, chosen: Callable[[Segment], bool]) -> Array:
        faces = self.problem.faces_where(side, chosen)
        return faces[self.problem.origins(1 - side.axis, self.indices[1 - side.axis])] if self.indices[1:] else faces

    def _set(self, marks: Array, side: Side, values: Array | float, beyond: bool = False) -> None:
        """At a side's faces, or in all ghosts beyond it."""
        index, edge = self.indices[side.axis], side.end * self.problem.grid.counts[side.axis]
        (marks if side.axis else marks.T)[(index >= edge) == side.end if beyond else index == edge] = values

    def _facing(self) -> Array:
        marks = np.ones([len(each) for each in self.indices[::-1]])
        for side in self.problem.sides:
            if side.is_fed:
                unfed = np.ones_like(marks)
                self._set(unfed, side, ~self._faces(side, attrgetter("is_fed")), beyond=True)
                marks *= unfed
            elif side.kind == "wall" and len(self.indices) == 1:  # a plane's walls need no mirrored source
                self._set(marks, side, -1, beyond=True)
        return marks

    def of(self, mark: Node) -> Array:
        if mark is FACING:
            return self._facing()
        if mark is FLUID:
            return 1 - self._solid()
        if mark in NEARNESS:
            axis = NEARNESS.index(mark)
            marks = (1 - self._solid(axis)) * (1 - self._solid())
            for side in self.problem.sides_of(axis):
                if side.kind != "periodic":
                    self._set(marks, side, 2 * self._faces(side, attrgetter("is_fed")))
            return marks
        axis, chosen = _SIGNED[mark]
        marks = self._solid(axis) - self._solid() if mark in WALLS else np.zeros_like(self._solid())
        for side in self.problem.sides_of(axis):
            if side.kind != "periodic":
                self._set(marks, side, side.inward * self._faces(side, chosen))
        return marks
