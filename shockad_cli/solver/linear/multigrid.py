"""The preconditioner: a V-cycle on the first-order Jacobian, with cells joined in pairs and incomplete LU to smooth."""

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.solver.linear.blocks import Lattice
from shockad_cli.solver.linear.sweeps import sweeps

COARSEST = 4  # cells along an axis


class Multigrid:
    """The blocks must be in conservation form, so that those of joined cells are their sums.

    Incomplete LU is unstable behind a strong shock unless its diagonal has some `damping`. On a line it is exact.
    """

    def __init__(self, blocks: Array, lattice: Lattice, damping: Array) -> None:
        width, is_plane = blocks.shape[-1], len(lattice.shape) > 1
        self._blocks, self._lattice, self._sweeps, self._size = blocks, lattice, sweeps(width), (0,) * width
        self._factors, work = np.zeros_like(blocks), np.empty((width, width), np.float32)
        damping = damping.astype(np.float32) if is_plane else np.zeros(len(blocks), np.float32)
        self._sweeps.factorise(blocks, lattice.neighbours, damping, self._factors, work, self._size)
        self._coarse, self._cells = None, np.arange(len(blocks), dtype=np.int32)
        if is_plane and min(lattice.shape) > COARSEST:
            joined = np.zeros((*lattice.coarse.neighbours.shape, width, width), np.float32)
            own = np.arange(lattice.neighbours.size, dtype=np.int32)
            self._sweeps.add_rows(blocks.reshape(-1, width**2), own, joined.reshape(-1, width**2), lattice.parent_slots)
            self._coarse = Multigrid(joined, lattice.coarse, np.bincount(lattice.parents, damping) / 2)

    def _smoothed(self, given: Array) -> Array:
        found = np.zeros(given.shape, np.float32)
        self._sweeps.substitute(self._factors, self._lattice.neighbours, given, found, self._size)
        return found

    def _left_over(self, given: Array, found: Array) -> Array:
        left = given.copy()
        self._sweeps.subtract(self._blocks, self._lattice.neighbours, found, left, self._size)
        return left

    def solve(self, given: Array) -> Array:
        """Roughly. Vectors are (cell, component), in single precision."""
        found, lattice = self._smoothed(given), self._lattice
        if self._coarse is not None:
            joined = np.zeros((len(lattice.coarse.neighbours), given.shape[1]), np.float32)
            self._sweeps.add_rows(self._left_over(given, found), self._cells, joined, lattice.parents)
            found += self._coarse.solve(joined).take(lattice.parents, axis=0)
            found += self._smoothed(self._left_over(given, found))
        return found
