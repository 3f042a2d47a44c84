"""A structured grid in a plane: an array of nodes, with their derivatives by the parameters.

A place is counted in cells along s1 and s2, and arrays are indexed as [s2, s1]. Between nodes, the grid is bilinear.
"""

import math
from collections.abc import Collection, Hashable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from shockad_cli.ad.arrays import Array, Values, evaluate, pull, push
from shockad_cli.ad.graph import NEVER, Node
from shockad_cli.equations.base import S1, S2, X, Y
from shockad_cli.grids.solids import Solids
from shockad_cli.grids.sources import NodeSource
from shockad_cli.schemes.cell_shape import CORNERS, DY, HANDEDNESS
from shockad_cli.schemes.stencil import DX

NODES = ("grid", "nodes")  # a name that derivatives can be taken by, alone
BLOCK = 2**14  # nodes or cells that are evaluated at once
NEWTON_STEPS = 40
SEARCHED = 200  # places along each axis, from the nearest of which a point is located
STARTS = 8  # of those: the nearest may lie beyond a thin body


def lattice(first: Array, second: Array) -> Array:
    """Every pair of places along the two axes, as (axis, point)."""
    return np.reshape(np.meshgrid(first, second), (2, -1))


@dataclass(frozen=True, eq=False)
class PlaneGrid:
    cells: tuple[int, int]
    source: NodeSource
    values: Values  # of the parameters
    moves: bool  # with a perturbed parameter
    axial: bool
    periodic: tuple[bool, ...]
    is_rigid: bool = True  # or else even a rectangle is treated as a map, whose nodes may slide
    solid: Node = NEVER  # the condition on a cell's centre, in x, y, s1 and s2

    @property
    def counts(self) -> tuple[int, ...]:
        return self.cells

    @property
    def rectangle(self) -> tuple[tuple[float, float], ...] | None:
        return self.source.rectangle if self.is_rigid else None

    @property
    def is_uniform(self) -> bool:
        """Whether all cells have the same shape and weight."""
        return self.rectangle is not None and not self.axial

    @cached_property
    def constants(self) -> dict[Any, float]:
        """What formulas in the corners read of the whole grid."""
        if self.rectangle:
            dx, dy = np.diff(self.rectangle)[:, 0] / self.cells
            return {DX.label: dx, DY.label: dy, HANDEDNESS.label: 1.0}
        with np.errstate(invalid="ignore"):  # the checks name what is not finite
            turning = np.nansum(np.sign(np.linalg.det(self.edges(self.spread_places(SEARCHED)))))
        return {HANDEDNESS.label: -1.0 if turning < 0 else 1.0}

    def _at_nodes(self, i: Array, j: Array) -> dict[Any, Any]:
        return {**self.values, **self.source.data(self.cells, i, j)}

    @cached_property
    def nodes(self) -> tuple[Array, ...]:
        """x and y. Those of a rectangle take no memory."""
        shape = self.cells[1] + 1, self.cells[0] + 1
        if self.rectangle:
            x, y = (np.linspace(*ends, count + 1) for ends, count in zip(self.rectangle, self.cells, strict=True))
            return np.broadcast_to(x, shape), np.broadcast_to(y[:, None], shape)
        found = np.empty((2, math.prod(shape)))
        for first in range(0, found.shape[1], BLOCK):
            j, i = np.divmod(np.arange(first, min(first + BLOCK, found.shape[1])), shape[1])
            found[:, first : first + BLOCK] = evaluate(self.source.formulas, self._at_nodes(i, j), len(i))
        return tuple(found.reshape(2, *shape))

    def evaluate(self, formulas: Iterable[Node], places: Array) -> Array:
        """Formulas in x, y, s1 and s2, as (formula, place)."""
        coordinates = [*self.at(places), *(places / np.array(self.cells)[:, None])]
        values = {**self.values, **{node.label: row for node, row in zip((X, Y, S1, S2), coordinates, strict=True)}}
        return evaluate(formulas, values, places.shape[1])

    @cached_property
    def solids(self) -> Solids | None:
        if self.solid is NEVER:
            return None
        columns, lines = (np.arange(count) + 0.5 for count in self.cells)
        parts = np.array_split(lines, min(math.ceil(math.prod(self.cells) / BLOCK), len(lines)))
        mask = np.concatenate([self.evaluate([self.solid], lattice(columns, part))[0] > 0 for part in parts])
        return Solids(mask.reshape(self.cells[::-1]), self.periodic)

    @property
    def fluid(self) -> Array:
        """Whether each cell is."""
        return np.broadcast_to(True, self.cells[::-1]) if self.solids is None else ~self.solids.mask

    @cached_property
    def extent(self) -> int:
        """The cells that the fluid spans along its longer axis."""
        return max(self.cells) if self.solids is None else max(int(self.fluid.any(axis).sum()) for axis in (0, 1))

    def flat_cells(self, i: Array, j: Array) -> Array:
        """Of an endless grid, which wraps round or else repeats its ends. A solid cell stands for the nearest fluid."""
        modes: Any = tuple("wrap" if wraps else "clip" for wraps in self.periodic[::-1])
        flat = np.ravel_multi_index((j, i), self.cells[::-1], modes)
        return flat if self.solids is None else self.solids.nearest_fluid[flat]

    def in_fluid(self, places: Array) -> Array:
        """Those in a solid cell move onto the nearest fluid one."""
        if self.solids is None:
            return places
        corners = np.array(np.divmod(self.flat_cells(*np.floor(places).astype(np.int64)), self.cells[0]))[::-1]
        return np.asarray(np.clip(places, corners, np.nextafter(corners + 1, corners)))

    def span(self, axis: Array, places: Array) -> Array:
        """The first and the last cell of the stretch of fluid at each place, along its axis. A ring's are far away."""
        counts, wraps = np.array(self.cells)[axis], np.array(self.periodic)[axis]
        if self.solids is None:
            return np.where(wraps, [-counts, 2 * counts], [0 * counts, counts - 1])
        i, j = np.floor(places).astype(np.int64)
        turns = np.where(wraps, np.where(axis, j, i) // counts, 0)
        return self.solids.span(axis, self.flat_cells(i, j)) + turns * counts

    def node_tangents(self, i: Array, j: Array, seeds: Values, directions: int) -> Array:
        """Of some nodes, as (direction, x or y, node). The seeds of NODES are motions of the nodes themselves."""
        if NODES in seeds:
            return np.asarray(seeds[NODES][..., j, i])
        return push(self.source.formulas, self._at_nodes(i, j), seeds, (directions, len(i)))

    def through_nodes(self, i: Array, j: Array, bars: Array, names: Collection[Hashable]) -> dict[Any, Array]:
        """The transpose: from adjoints of some nodes, to those of the names."""
        if NODES in names:
            on_nodes = np.zeros((*bars.shape[:2], *self.nodes[0].shape))
            on_nodes[..., j, i] = bars
            return {NODES: on_nodes.reshape(len(bars), -1)}
        return pull(self.source.formulas, self._at_nodes(i, j), bars, names)

    def _corners(self, places: Any) -> tuple[Array, Array, Array]:
        """The indices i and j of the four nodes round each place, and their weights, each as (corner, point)."""
        cells, wraps = np.array(self.cells)[:, None], np.array(self.periodic)[:, None]
        places = np.nan_to_num(places)
        places = np.where(wraps & (abs(places / cells - 0.5) > 0.5), places % cells, np.clip(places, 0, cells))
        low = np.minimum(places.astype(np.int64), cells - 1)
        steps = np.array(list(CORNERS)).T[..., None]
        i, j = low[:, None] + steps
        return i, j, (1 - abs((places - low)[:, None] - steps)).prod(axis=0)

    def at(self, places: Any) -> Array:
        """x and y of some places, given as (axis, point)."""
        i, j, weights = self._corners(places)
        return np.array([(coordinate[j, i] * weights).sum(axis=0) for coordinate in self.nodes])

    def velocity(self, places: Array, seeds: Values, directions: int) -> Array:
        """The tangents of `at`, as (direction, x or y, point)."""
        if not self.moves:
            return np.zeros((directions, *places.shape))
        i, j, weights = self._corners(places)
        tangents = self.node_tangents(i.ravel(), j.ravel(), seeds, directions)
        return (tangents.reshape(directions, 2, *weights.shape) * weights).sum(axis=2)

    @cached_property
    def rings(self) -> Array:
        """For each axis, its cells if the grid closes on itself along it, and else 0."""
        gaps = [
            max(abs(np.diff(each.take([0, -1], 1 - axis), axis=1 - axis)).max() for each in self.nodes)
            for axis in (0, 1)
        ]
        return np.where(np.array(self.periodic) & (np.array(gaps) < 1e-9 * self.size), self.cells, 0)

    def within(self, places: Array) -> Array:
        """The nearest places on the grid."""
        cells = np.array(self.cells)[:, None]
        return np.where(self.rings[:, None], places % cells, np.clip(places, 0, cells))

    def shortest(self, steps: Array) -> Array:
        """Steps between places, as (axis, step), taken the short way round a ring."""
        rings = self.rings[:, None]
        return steps - rings * np.round(steps / np.maximum(rings, 1))

    def spread_places(self, most: int) -> Array:
        """The cells' middles, or so many evenly spread places along an axis that has more."""
        return lattice(*((np.arange(min(count, most)) + 0.5) * count / min(count, most) for count in self.cells))

    def side_places(self, axis: int, end: int, along: Array) -> Array:
        places = [np.full(len(along), float(end * self.cells[axis])), along]
        return np.array(places[::-1] if axis else places)

    @property
    def centres(self) -> Array:
        """As (x or y, s2, s1)."""
        return np.array([(each[1:, 1:] + each[1:, :-1] + each[:-1, 1:] + each[:-1, :-1]) / 4 for each in self.nodes])

    @cached_property
    def size(self) -> float:
        return float(max(map(np.ptp, self.nodes)))

    def edges(self, places: Array) -> Array:
        """The edges of a cell at each place, as (point, x or y, axis)."""
        inner = np.clip(places.T, 0.5, np.array(self.cells) - 0.5)
        return np.transpose([self.at((inner + step).T) - self.at((inner - step).T) for step in np.eye(2) / 2])

    def locate(self, point: Array) -> tuple[Array, float]:
        """The place of a point, and by how many cells the point lies outside the grid."""
        places = lattice(*(np.linspace(0, count, min(count, SEARCHED) + 1) for count in self.cells))
        places = places[:, np.argsort(np.hypot(*(self.at(places) - point[:, None])))[:STARTS]]
        cells, wraps = np.array(self.cells)[:, None], np.array(self.periodic)[:, None]
        for _ in range(NEWTON_STEPS):
            steps = np.einsum("pax,xp->ap", np.linalg.pinv(self.edges(places)), point[:, None] - self.at(places))
            places = np.clip(np.where(wraps, (places + steps) % cells, places + steps), 0, cells)
            if (misses := abs(steps).max(axis=0)).min() < 1e-10:
                break
        return places[:, misses.argmin()], float(misses.min())
