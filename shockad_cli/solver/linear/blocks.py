"""The blocks of the first-order Jacobian, which couple each cell to itself and to its neighbours along each axis.

Cells that share no neighbour have one colour, and their columns come from one product (Curtis, Powell and Reid).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.solver.linear.evaluation import Evaluation
from shockad_cli.solver.linear.sweeps import sweeps


@dataclass(frozen=True)
class Lattice:
    shape: tuple[int, ...]
    periodic: tuple[bool, ...]  # for each axis of that shape

    @cached_property
    def neighbours(self) -> Array:
        """As (cell, slot): the cell itself, then those behind and ahead along each axis, or −1 where there is none."""
        cells = np.arange(np.prod(self.shape), dtype=np.int32).reshape(self.shape)
        slots = [cells]
        for axis, wraps in enumerate(self.periodic):
            for way, end in ((1, 0), (-1, -1)):
                slots.append(np.roll(cells, way, axis))
                if not wraps or self.shape[axis] < 3:
                    slots[-1].swapaxes(0, axis)[end] = -1
        return np.stack(slots, axis=-1).reshape(cells.size, -1)

    @cached_property
    def colours(self) -> Array:
        """Each axis steps through the colours by a stride of its own. One that must close a ring has two strides."""
        plain = 2 * len(self.shape) + 1
        rings = [
            wraps and (count % plain != 0 or sum(self.periodic) > 1)
            for count, wraps in zip(self.shape, self.periodic, strict=True)
        ]
        total, stride, places = plain + 2 * sum(rings), 1, []
        for count, is_ring in zip(self.shape, rings, strict=True):
            longer = -count * stride % total if is_ring else 0
            places.append(stride * np.arange(count) + np.minimum(np.arange(count), longer))
            stride += 1 + is_ring
        return np.asarray(sum(np.meshgrid(*places, indexing="ij")) % total)

    @cached_property
    def neighbours_colours(self) -> Array:
        return np.where(self.neighbours < 0, -1, self.colours.ravel()[self.neighbours]).astype(np.int8)

    def transposed(self, blocks: Array) -> Array:
        backs = [0, *(slot - 1 + 2 * (slot % 2) for slot in range(1, blocks.shape[1]))]
        found = np.ascontiguousarray(blocks[self.neighbours, backs].swapaxes(2, 3))
        found[self.neighbours < 0] = 0
        return found

    @cached_property
    def coarse(self) -> "Lattice":
        """Its cells join two along each axis."""
        return Lattice(tuple((count + 1) // 2 for count in self.shape), self.periodic)

    @cached_property
    def parents(self) -> Array:
        return np.ravel_multi_index(tuple(np.indices(self.shape) // 2), self.coarse.shape).ravel().astype(np.int32)

    @cached_property
    def parent_slots(self) -> Array:
        """For each cell and slot, the flat cell and slot of the coarse block that it is part of."""
        slots = np.arange(self.neighbours.shape[1])
        is_inner = self.parents[self.neighbours] == self.parents[:, None]
        return (self.parents[:, None] * len(slots) + np.where(is_inner, 0, slots)).ravel().astype(np.int32)


def first_order_blocks(
    evaluation: Evaluation, lattice: Lattice, state: Array, units: Array, sizes: Array
) -> tuple[Array, Array]:
    """Those of −V·∂F/∂U as (cell, slot, column, row), and the rate at which waves cross each cell.

    The components are in their `units`, and `sizes` are the cells' volumes V.
    """
    count, colours = len(state), lattice.colours
    blocks, scales = np.zeros((*lattice.neighbours.shape, count, count), np.float32), -np.outer(sizes, 1 / units)
    evaluation.source[0] = state
    for colour in range(colours.max() + 1):
        for component, unit in enumerate(units):
            np.multiply(colours == colour, unit, out=evaluation.source[1 + component, component])
        evaluation.run()
        sweeps(count).collect(
            evaluation.rows[1:], evaluation.columns, lattice.neighbours_colours, colour, scales, blocks
        )
    crossing = evaluation.target[0, 0]
    return blocks, crossing + 1e-9 * crossing.max() + 1e-300
