"""Formulas in the corners of cells, with their derivatives through the nodes."""

from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from shockad_cli.ad.arrays import Array, Values, evaluate, pull, push
from shockad_cli.ad.graph import Node, names_in
from shockad_cli.grids.plane import BLOCK, NODES, PlaneGrid, lattice
from shockad_cli.schemes.cell_shape import CORNERS

CORNER_NAMES = [node.label for corner in CORNERS.values() for node in corner]


def _continued(nodes: Array, cells: int, periodic: bool) -> tuple[Array, Any]:
    """The true nodes that some nodes of an endless axis are made of, and the matrix that makes them.

    Beyond an end, the grid is reflected through the node at that end.
    """
    if periodic:
        turns = (nodes - (nodes == cells)) // cells
        terms = [(nodes - turns * cells, 1 + 0 * nodes), (0 * nodes + cells, turns), (0 * nodes, -turns)]
    else:
        end = np.clip(nodes, 0, cells)
        terms = [(end, 1 + (end != nodes)), (np.clip(2 * end - nodes, 0, cells), -1 * (end != nodes))]
    indices, weights = (np.concatenate(part) for part in zip(*terms, strict=True))
    used, columns = np.unique(indices[weights != 0], return_inverse=True)
    rows = np.tile(np.arange(len(nodes)), len(terms))[weights != 0]
    return used, csr_array((1.0 * weights[weights != 0], (rows, columns)), (len(nodes), len(used)))


def _both_ways(second: Any, first: Any, planes: Array) -> Array:
    """Two matrices on the last two axes."""
    flat = [(first @ (second @ plane).T).T for plane in planes.reshape(-1, *planes.shape[-2:])]
    return np.reshape(flat, (*planes.shape[:-2], second.shape[0], first.shape[0]))


class _Block:
    def __init__(self, grid: PlaneGrid, columns: Array, lines: Array) -> None:
        self.grid, self.points = grid, len(columns) * len(lines)
        nodes = [np.union1d(cells, cells + 1) for cells in (columns, lines)]
        (first, self._first), (second, self._second) = map(_continued, nodes, grid.cells, grid.periodic)
        self._i, self._j = lattice(first, second)
        self._shape, self._extended = (len(second), len(first)), (len(nodes[1]), len(nodes[0]))
        i, j = map(np.searchsorted, nodes, (columns, lines))
        self._corners = [((j[:, None] + b) * len(nodes[0]) + i + a).ravel() for a, b in CORNERS]

    def _at_corners(self, on_nodes: Array) -> dict[Any, Array]:
        planes = _both_ways(self._second, self._first, on_nodes.reshape(*on_nodes.shape[:-1], *self._shape))
        planes = planes.reshape(*on_nodes.shape[:-1], -1)
        return dict(zip(CORNER_NAMES, (planes[..., k, index] for index in self._corners for k in (0, 1)), strict=True))

    def corners(self) -> dict[Any, Array]:
        return self._at_corners(np.array([coordinate[self._j, self._i] for coordinate in self.grid.nodes]))

    def corner_tangents(self, seeds: Values, directions: int) -> dict[Any, Array]:
        return self._at_corners(self.grid.node_tangents(self._i, self._j, seeds, directions))

    def through_nodes(self, bars: Mapping[Any, Array], names: Collection[Hashable]) -> dict[Any, Array]:
        planes = np.zeros((len(bars[CORNER_NAMES[0]]), 2, int(np.prod(self._extended))))
        for rank, name in enumerate(CORNER_NAMES):
            for plane, terms in zip(planes[:, rank % 2], bars[name], strict=True):
                plane += np.bincount(self._corners[rank // 2], terms, len(plane))
        on_nodes = _both_ways(self._second.T, self._first.T, planes.reshape(-1, 2, *self._extended))
        return self.grid.through_nodes(self._i, self._j, on_nodes.reshape(len(planes), 2, -1), names)


class Patch:
    """The cells in some columns and lines of an endless grid. `rows` are more variables, each as (line, column)."""

    def __init__(
        self, grid: PlaneGrid, values: Values, columns: Array, lines: Array, rows: Mapping[Any, Array] | None = None
    ) -> None:
        self.grid, self.columns, self.lines, self.rows = grid, columns, lines, rows or {}
        self.values = {**values, **grid.constants}

    @property
    def shape(self) -> tuple[int, ...]:
        return len(self.lines), len(self.columns)

    def _blocks(self, formulas: list[Node], size: int = BLOCK) -> Iterator[tuple[slice, _Block, dict[Any, Any]]]:
        step, shaped = max(size // len(self.columns), 1), not names_in(formulas).isdisjoint(CORNER_NAMES)
        for part in (slice(first, first + step) for first in range(0, len(self.lines), step)):
            block = _Block(self.grid, self.columns, self.lines[part])
            own = {name: row[part].ravel() for name, row in self.rows.items()}
            yield part, block, self.values | own | (block.corners() if shaped else {})

    def evaluate(self, formulas: Iterable[Node]) -> Array:
        """As (formula, line, column)."""
        formulas = list(formulas)
        found = np.empty((len(formulas), len(self.lines), len(self.columns)))
        for part, block, values in self._blocks(formulas):
            found[:, part] = evaluate(formulas, values, block.points).reshape(found[:, part].shape)
        return found

    def push(self, formulas: Iterable[Node], seeds: Values, directions: int) -> Array:
        formulas = list(formulas)
        found = np.zeros((directions, len(formulas), len(self.lines), len(self.columns)))
        if names_in(formulas).isdisjoint([*seeds, *(CORNER_NAMES if self.grid.moves else ())]):
            return found
        for part, block, values in self._blocks(formulas):
            own = {**seeds, **(block.corner_tangents(seeds, directions) if self.grid.moves else {})}
            found[:, :, part] = push(formulas, values, own, (directions, block.points)).reshape(found[:, :, part].shape)
        return found

    def _size_of(self, name: Hashable) -> int:
        return 2 * self.grid.nodes[0].size if name == NODES else np.size(self.values[name])

    def pull(self, formulas: Iterable[Node], bars: Array, names: Collection[Hashable]) -> dict[Any, Array]:
        """From adjoints as (direction, formula, line, column), to those of the names and of the `rows`."""
        formulas, found = list(formulas), {name: np.zeros((len(bars), self._size_of(name))) for name in names}
        found |= {name: np.zeros((len(bars), *bars.shape[2:])) for name in self.rows}
        moves = self.grid.moves and not names_in(formulas).isdisjoint(CORNER_NAMES)
        for part, block, values in self._blocks(formulas):
            own = pull(
                formulas,
                values,
                bars[:, :, part].reshape(*bars.shape[:2], -1),
                [*found.keys() - {NODES}, *(CORNER_NAMES if moves else ())],
            )
            for terms in (own, block.through_nodes(own, names)) if moves else (own,):
                for name in names:
                    found[name] += terms.get(name, 0)
            for name in self.rows:
                found[name][:, part] = own[name].reshape(found[name][:, part].shape)
        return found
