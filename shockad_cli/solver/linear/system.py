"""Linear systems (s − ∂F/∂U)·x = b at one state, for Newton's steps, tangents, adjoints and responses.

The shift s is a rate: 1/Δt for a step in pseudo-time, iω for an oscillation, and 0 for a steady derivative.
Inside, components are in their natural sizes, and each cell's time is that in which a wave crosses it.
"""

from collections.abc import Iterator

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.solver.linear.blocks import first_order_blocks
from shockad_cli.solver.linear.krylov import gmres_cycle
from shockad_cli.solver.linear.multigrid import Multigrid
from shockad_cli.solver.linear.rates import Rates
from shockad_cli.solver.linear.sliding import Sliding

DAMPING = 0.06  # of the crossing rate. At 0.01 the smoother diverged behind bow shocks, and at 0.3 it was slow
CYCLE = 30  # products before GMRES starts again
STALLS = 3  # cycles that fail to halve the residual, each answered with more damping and a longer cycle


class Jacobian:
    sliding: Sliding | None = None

    def __init__(self, rates: Rates) -> None:
        self.rates, units = rates, rates.natural_sizes()
        self.blocks, self.crossing = first_order_blocks(
            rates.first_order, rates.lattice, rates.state, units, rates.volumes
        )
        self.units = units.reshape(-1, *[1] * self.crossing.ndim)
        self.row_scales, self.column_scales = rates.fluid / (self.units * self.crossing), rates.fluid * self.units

    def times(self, change: Array, transposed: bool = False) -> Array:
        if np.iscomplexobj(change):
            return self.times(change.real, transposed).astype(complex) + 1j * self.times(change.imag, transposed)
        product = self.rates.transposed(change) if transposed else self.rates.product(change)
        return product if self.sliding is None else product + self.sliding.times(change, transposed)


class System:
    def __init__(self, jacobian: Jacobian, shift: Array | complex = 0, transposed: bool = False) -> None:
        self.jacobian, self.shift, self.transposed = jacobian, shift, transposed
        self._rows = jacobian.column_scales if transposed else jacobian.row_scales
        self._columns = jacobian.row_scales if transposed else jacobian.column_scales
        self._weights = (jacobian.crossing * jacobian.rates.volumes).ravel().astype(np.float32)
        self._shape, self._cycle, self._damping = jacobian.row_scales.shape, CYCLE, DAMPING
        self._shares = np.broadcast_to(shift / jacobian.crossing, self._shape).ravel() if np.any(shift) else None
        self.is_solved = False
        self._factorise()

    def _factorise(self) -> None:
        rates, blocks = self.jacobian.rates, self.jacobian.blocks
        if self.transposed:
            blocks = rates.lattice.transposed(blocks)
        if self._shares is not None:
            added, identity = (self.shift * rates.volumes).reshape(-1, 1, 1), np.eye(blocks.shape[-1], dtype=np.float32)
            if np.iscomplexobj(added):  # a complex number is a real block of two by two
                blocks = np.kron(blocks, np.eye(2, dtype=np.float32))
                blocks[:, 0] += added.imag * np.kron(identity, [[0, 1], [-1, 0]])
            elif not self.transposed:
                blocks = blocks.copy()
            for component in range(blocks.shape[-1]):
                blocks[:, 0, component, component] += added.real.ravel()
        self._multigrid = Multigrid(blocks, rates.lattice, self._damping * self._weights)

    def _product(self, scaled: Array) -> Array:
        found = (self.jacobian.times(scaled.reshape(self._shape) * self._columns, self.transposed) * self._rows).ravel()
        return np.negative(found, out=found) if self._shares is None else self._shares * scaled - found

    def _precondition(self, scaled: Array) -> Array:
        rows = scaled.reshape(self._shape[0], -1)
        by_cell = np.ascontiguousarray((rows if self.transposed else rows * self._weights).T)
        rows = self._multigrid.solve(by_cell.view(np.float32)).view(scaled.dtype).T
        return (rows * self._weights if self.transposed else rows).ravel()

    def rough(self, given: Array, gain: float, most: int) -> tuple[Array, float]:
        """From one cycle. Also returns the share of the residual that is left."""
        scaled, left = gmres_cycle(self._product, self._precondition, (given * self._rows).ravel(), gain, most)
        return scaled.reshape(self._shape) * self._columns, left

    def refine(self, found: Array, given: Array, tolerance: float, negligible: float = 0) -> Iterator[float]:
        """Improves `found` in place until it `is_solved` or stalls. Yields the relative residual after each cycle.

        A scaled residual whose root mean square is `negligible` counts as none.
        """
        size, stalls, last = float(np.linalg.norm(given * self._rows)), 0, np.inf
        wanted = max(tolerance * size, negligible * given.size**0.5)
        while True:
            left = given + self.jacobian.times(found, self.transposed) - self.shift * found if found.any() else given
            length = float(np.linalg.norm(left * self._rows))
            self.is_solved, self.left = length <= wanted, length / (size or 1)
            if length > last / 2:
                stalls += 1
            if self.is_solved or stalls > STALLS or not np.isfinite(length):
                return
            if length > last / 2:
                self._damping, self._cycle = min(2 * self._damping, 8 * DAMPING), min(self._cycle + CYCLE, 4 * CYCLE)
                self._factorise()
            if length > size:  # a start that is worse than none
                found[:], left, length = 0, given, size
            found += self.rough(left, wanted / length / 2, self._cycle)[0] if length > wanted else 0
            last = length
            yield self.left
