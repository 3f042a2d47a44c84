"""Where the cells of a grid, and the ghosts round them, lie in the rows that kernels work on."""

from typing import Any, NamedTuple

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.grids.plane import lattice
from shockad_cli.kernel import layout
from shockad_cli.kernel.program import whole_vectors
from shockad_cli.parallel.ranks import Ranks
from shockad_cli.problem.problem import Problem

SLACK = 2 * layout.MAX_LANES  # at both ends of a row, for the surplus lanes of vectors


class GhostList(NamedTuple):
    """The ghosts of the two sides across one axis."""

    copied: Array  # columns, as (end, ghost)
    filled: Array
    along: Array  # each ghost's index along the side
    read: int  # how many of them a step reads. Those come first


class Padding:
    """For one rank's block of lines. A grid of one dimension is a single line, with no margin below or above."""

    def __init__(self, problem: Problem, ranks: Ranks) -> None:
        self.problem, self.ranks, self.halo = problem, ranks, problem.scheme.halo
        self.is_plane = problem.equation.dimensions > 1
        self.columns = problem.grid.counts[0]
        self.lines = ranks.lines(problem.grid.counts[1]) if self.is_plane else range(1)
        # The adjoint of a ghost reads two halos beyond it.
        self.line_margin = 3 * self.halo + 1 if self.is_plane else 0
        self.side_margin = whole_vectors(max(self.ghost_reach(adjoint=True), self.line_margin))
        self.stride = whole_vectors(self.columns) + 2 * self.side_margin
        self.height = len(self.lines) + 2 * self.line_margin
        self.origin = SLACK + self.line_margin * self.stride + self.side_margin  # the column of the first cell
        vectors = (self.height * self.stride + 2 * SLACK) // layout.MAX_LANES
        self.width = (vectors | 1) * layout.MAX_LANES  # odd, so that rows share no cache sets

    def column(self, i: Array, j: Array | int = 0) -> Array:
        """Of a cell of the endless grid."""
        return self.origin + (j - self.lines.start) * self.stride + i

    def padded(self, rows: Array) -> Array:
        """A view of rows in the shape of the grid with its margins."""
        used = rows[..., SLACK : SLACK + self.height * self.stride]
        return used.reshape(*rows.shape[:-1], self.height, self.stride) if self.is_plane else used

    def _block(self, reach: int) -> tuple[Any, ...]:
        columns = slice(self.side_margin - reach, self.side_margin + self.columns + reach)
        lines = slice(self.line_margin - reach, self.line_margin + len(self.lines) + reach)
        return (..., lines, columns) if self.is_plane else (..., columns)

    def cells(self, rows: Array, reach: int = 0) -> Array:
        """A view of the cells, and of so many ghosts round them."""
        return self.padded(rows)[self._block(reach)]

    def indices(self, reach: int) -> list[Array]:
        """Of the same, along each axis of the endless grid."""
        along = [np.arange(-reach, self.columns + reach), np.arange(self.lines.start - reach, self.lines.stop + reach)]
        return along[: self.problem.equation.dimensions]

    @property
    def outside(self) -> Array:
        """The columns that hold no cell."""
        empty = np.ones(self.width, bool)
        self.cells(empty)[:] = False
        return np.flatnonzero(empty).astype(np.int64)

    def ghost_reach(self, adjoint: bool) -> int:
        return whole_vectors(self.halo) + 2 * self.halo if adjoint else self.halo

    def _has_side(self, end: int) -> bool:
        """Whether the block ends at a side of the second axis, and not at another rank."""
        if self.ranks.size == 1:
            return True
        return self.ranks.rank == end * (self.ranks.size - 1) and self.problem.sides[2].kind != "periodic"

    def ghosts(self, axis: int, adjoint: bool) -> GhostList:
        """The second axis's are filled last, and include the corners."""
        counts, halo, reach = self.problem.grid.counts, self.halo, self.ghost_reach(adjoint)
        if axis:
            along, depths = np.arange(-reach, self.columns + reach), np.arange(3 * halo if adjoint else halo)
        else:
            below, above = (0 if self._has_side(end) else halo for end in (0, 1))
            along, depths = np.arange(self.lines.start - below, self.lines.stop + above), np.arange(reach)
        along, depths = lattice(along, depths).astype(np.int64)
        read = (depths < halo) & (along >= -halo) & (along < (*counts, 1)[1 - axis] + halo)
        order = np.argsort(~read, kind="stable")
        along, across = along[order], np.array([-1 - depths[order], counts[axis] + depths[order]])
        copied, filled = (
            self.column(along, each) if axis else self.column(each, along)
            for each in (self.problem.origins(axis, across), across)
        )
        for end in (0, 1):
            if axis and not self._has_side(end):
                copied[end], filled[end] = self.origin, 0  # a column that nothing reads
        return GhostList(copied, filled, along, int(read.sum()))
