"""Cell averages of piecewise formulas in x, and their derivatives."""

from collections.abc import Collection, Hashable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from shockad_cli.ad.arrays import Array, Values, evaluate, pull, push
from shockad_cli.ad.graph import Node, names_in, substitute
from shockad_cli.ad.state import State
from shockad_cli.equations.base import X
from shockad_cli.grids.line import LineGrid
from shockad_cli.grids.switches import SAMPLES, switch_points

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(5)
GAUSS_POINTS, GAUSS_WEIGHTS = (_NODES + 1) / 2, _WEIGHTS / 2
BLOCK = 2**15  # intervals evaluated at once


@dataclass(frozen=True)
class Piecewise:
    pieces: tuple[State, ...]
    untils: tuple[Node, ...] = ()

    def sides(self, index: int) -> tuple[State, State]:
        """The two pieces that meet at an `until`, evaluated there."""
        left, right = (State(substitute(piece, {X: self.untils[index]})) for piece in self.pieces[index : index + 2])
        return left, right


class Averages:
    """Gauss quadrature of degree 9 on each cell, split at the pieces' ends and at kinks and jumps inside them.

    `push` and `pull` hold the pieces' ends still. Moving one adds a spike: see `spike`.
    """

    def __init__(self, piecewise: Piecewise, grid: LineGrid, values: Values, moves: Array | float = 0) -> None:
        self.piecewise, self.grid, self.values = piecewise, grid, values
        self.borders = grid.index(evaluate(piecewise.untils, values)[:, 0]) + moves
        ends = np.maximum.accumulate(np.clip([0, *self.borders, grid.cells], 0, grid.cells))
        self._breaks = []
        for piece, low, high in zip(piecewise.pieces, ends, ends[1:], strict=False):
            inner = np.arange(np.ceil(low), high)
            if X.label in names_in(piece):
                kinks = switch_points(piece, "x", np.linspace(grid.at(low), grid.at(high), SAMPLES), values)
                inner = np.concatenate([inner, np.clip(grid.index(kinks), low, high)])
            self._breaks.append(np.unique(np.concatenate([inner, [low, high]])))

    def blocks(self, size: int = BLOCK) -> Iterator[tuple[int, Values, Array, Array]]:
        """A piece's number, the values at the Gauss points of some of its intervals, and their cells and lengths."""
        for number, breaks in enumerate(self._breaks):
            for first in range(0, len(breaks) - 1, size):
                part = breaks[first : first + size + 1]
                lengths = part[1:] - part[:-1]
                x = self.grid.at(part[:-1] + GAUSS_POINTS[:, None] * lengths)
                yield number, {**self.values, "x": x.ravel()}, part[:-1].astype(int), lengths

    @staticmethod
    def _add(total: Array, samples: Array, cells: Array, lengths: Array) -> None:
        points = samples.reshape(*samples.shape[:-1], len(GAUSS_POINTS), -1)
        middle = points[..., 2, :]  # summing differences from it keeps a constant exact
        with np.errstate(invalid="ignore"):  # what is not finite is named later
            integrals = (middle + GAUSS_WEIGHTS @ (points - middle[..., None, :])) * lengths
        starts = np.flatnonzero(np.concatenate([[True], cells[1:] != cells[:-1]]))
        total[..., cells[starts]] += np.add.reduceat(integrals, starts, axis=-1)

    def averages(self) -> Array:
        total = np.zeros((len(self.piecewise.pieces[0]), self.grid.cells))
        for number, values, cells, lengths in self.blocks():
            self._add(total, evaluate(self.piecewise.pieces[number], values, len(values["x"])), cells, lengths)
        return total

    def push(self, seeds: Values, directions: int) -> Array:
        total = np.zeros((directions, len(self.piecewise.pieces[0]), self.grid.cells))
        for number, values, cells, lengths in self.blocks(max(BLOCK // max(directions, 1), 64)):
            piece = self.piecewise.pieces[number]
            if not names_in(piece).isdisjoint(seeds):
                self._add(total, push(piece, values, seeds, (directions, len(values["x"]))), cells, lengths)
        return total

    def pull(self, bars: Array, names: Collection[Hashable]) -> Iterator[dict[Any, Array]]:
        """Terms of the gradient by name, from the adjoints of the averages as (direction, component, cell)."""
        for number, values, cells, lengths in self.blocks():
            weighted = bars[..., None, cells] * (GAUSS_WEIGHTS[:, None] * lengths)
            yield pull(self.piecewise.pieces[number], values, weighted.reshape(*bars.shape[:2], -1), names)

    def spike(self, index: int) -> Array:
        """The derivative of the averages by the position of a border. On a face, the mean of its two one-sided ones."""
        left, right = self.piecewise.sides(index)
        jump = evaluate(left - right, self.values)[:, 0] / self.grid.dx
        spike = np.zeros((len(jump), self.grid.cells))
        for cell in (int(np.ceil(self.borders[index])) - 1, int(np.floor(self.borders[index]))):
            if 0 <= cell < self.grid.cells:
                spike[:, cell] += jump / 2
        return spike


def means(count: int) -> State:
    """The averages of so many formulas, as variables."""
    return State.named(("mean", rank) for rank in range(count))


class CombinedAverages(Averages):
    """Formulas in the `means` of a cell, such as a weighted average."""

    def __init__(
        self, piecewise: Piecewise, formulas: State, grid: LineGrid, values: Values, moves: Array | float
    ) -> None:
        super().__init__(piecewise, grid, values, moves)
        self._formulas, self._names = formulas, [node.label for node in means(len(piecewise.pieces[0]))]
        self._means = dict(zip(self._names, super().averages(), strict=True))

    def _pushed(self, tangents: Array) -> Array:
        seeds = dict(zip(self._names, tangents.swapaxes(0, 1), strict=True))
        return push(self._formulas, self._means, seeds, (len(tangents), self.grid.cells))

    def averages(self) -> Array:
        return evaluate(self._formulas, self._means, self.grid.cells)

    def push(self, seeds: Values, directions: int) -> Array:
        return self._pushed(super().push(seeds, directions))

    def pull(self, bars: Array, names: Collection[Hashable]) -> Iterator[dict[Any, Array]]:
        by_mean = pull(self._formulas, self._means, bars, self._names)
        return super().pull(np.stack([by_mean[name] for name in self._names], axis=1), names)

    def spike(self, index: int) -> Array:
        return self._pushed(super().spike(index)[None])[0]


class LinePatch:
    """The averages of formulas in x over some cells, with the interface of a plane's `Patch`."""

    def __init__(self, grid: LineGrid, values: Values, cells: Array) -> None:
        self.grid, self.values, self.cells, self.shape = grid, values, cells, cells.shape

    def _averages(self, formulas: Iterable[Node]) -> Averages:
        return Averages(Piecewise((State(formulas),)), self.grid, self.values)

    def evaluate(self, formulas: Iterable[Node]) -> Array:
        return self._averages(formulas).averages()[..., self.cells]

    def push(self, formulas: Iterable[Node], seeds: Values, directions: int) -> Array:
        return self._averages(formulas).push(seeds, directions)[..., self.cells]

    def pull(self, formulas: Iterable[Node], bars: Array, names: Collection[Hashable]) -> dict[Any, Array]:
        whole = np.zeros((*bars.shape[:2], self.grid.cells))
        whole[..., self.cells] = bars
        terms = list(self._averages(formulas).pull(whole, names))
        return {name: np.sum([each[name] for each in terms], axis=0) for name in names}
