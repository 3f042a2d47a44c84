"""The sliding grid, which keeps the ripple of a captured shock out of a steady derivative.

A captured shock's profile depends on its place in its cell. The true flow does not depend on the inner grid lines.
So a derivative may move those with the shock, by amounts a of some motions W. The tangent on that grid is T + G·a,
where T is the one at fixed nodes and G = W·∇U. With J = ∂F/∂U it solves J·(T + G·a) + (∂F/∂X)·W·a = −∂F/∂p.
The amounts are read from the spike of T itself, as a = A·T. So J is replaced by J + E·A, with E = J·G + (∂F/∂X)·W.
E is of the size of the truncation error: it is nothing in smooth flow, and cancels the ripple in a shock.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from shockad_cli.ad.arrays import Array
from shockad_cli.grids.plane import NODES, PlaneGrid
from shockad_cli.objectives.positions import position
from shockad_cli.problem.line import LineProblem
from shockad_cli.problem.plane import PlaneProblem
from shockad_cli.schemes.cell_shape import HANDEDNESS
from shockad_cli.shocks.plane.motions import Motions
from shockad_cli.shocks.window import Window
from shockad_cli.solver.linear.rates import Rates


def _rows(arrays: Iterable[Array]) -> Any:
    return sparse.vstack([sparse.csr_array(each.reshape(1, -1)) for each in arrays], format="csr")


@dataclass
class Sliding:
    """The sparse matrices have a row for each motion, or in `windows` for each point of a shock. A = fit·windows."""

    fit: Array
    windows: Any
    defects: Any  # E

    def __post_init__(self) -> None:
        self._by_cell, self._windows_by_cell = self.defects.T, self.windows.T

    def times(self, change: Array, transposed: bool) -> Array:
        if transposed:
            return self.weights_of(self.defects @ change.ravel()).reshape(change.shape)
        return np.asarray(self._by_cell @ (self.fit @ (self.windows @ change.ravel()))).reshape(change.shape)

    def weights_of(self, on_amounts: Array) -> Array:
        """From weights on the amounts, to those on a flat tangent."""
        return np.asarray(self._windows_by_cell @ (on_amounts @ self.fit))


def passing_by(grid: PlaneGrid, volumes: Array, state: Array, motion: Array) -> Array:
    """W·∇U, as what the faces of each cell sweep. `motion` is that of the nodes, as (x or y, s2, s1)."""
    found, nodes = np.zeros_like(state), np.array(grid.nodes)
    for axis, wraps in zip((2, 1), grid.periodic, strict=True):
        along = 3 - axis

        def on_faces(values: Array, along: int = along) -> Array:
            return (np.delete(values, 0, along) + np.delete(values, -1, along)) / 2

        (dx, dy), (u, v) = np.diff(nodes, axis=along), on_faces(motion)
        swept = (u * dy - v * dx) * (on_faces(nodes)[1] if grid.axial else 1) * (1 if axis == 2 else -1)
        ends = [state.take([index], axis) for index in ((-1, 0) if wraps else (0, -1))]
        gains = np.diff(state, axis=axis, prepend=ends[0], append=ends[1]) * swept
        found += on_faces(gains, axis)
    return found * (grid.constants[HANDEDNESS.label] / volumes)


@dataclass
class PlaneSliding(Sliding):
    problem: PlaneProblem  # with a grid that moves
    motions: Any  # W
    passings: Any  # G


def sliding_in_plane(problem: PlaneProblem, rates: Rates, motions: Motions) -> PlaneSliding:
    moving = problem.with_moving_nodes()
    forced, volumes = rates.forcing(moving, [NODES]), problem.cell_volumes()
    rows: dict[str, list[Any]] = {"defects": [], "motions": [], "passings": []}
    for motion in motions.of_nodes():
        forced.source[1] = passing = passing_by(problem.grid, volumes, problem.filled(rates.state), motion)
        forced.kernels.seed({NODES: motion[None]})
        forced.run()
        for name, new in {"defects": forced.target[1], "motions": motion, "passings": passing}.items():
            rows[name].append(sparse.csr_array(new.reshape(1, -1)))
    stacked = {name: sparse.vstack(each, format="csr") for name, each in rows.items()}
    return PlaneSliding(*motions.reading(), problem=moving, **stacked)


def sliding_on_line(problem: LineProblem, rates: Rates, windows: Sequence[Window]) -> Sliding:
    """Cells of one size can only move all together. So E is that of a translation, cut to each shock's window."""
    forced, cells = rates.forcing(problem, ["x"]), problem.grid.cells
    forced.source[1] = np.gradient(rates.state, problem.grid.dx, axis=1)
    forced.kernels.seed({"x": np.ones((1, 1))})
    forced.run()
    defects = _rows(forced.target[1] * np.isin(np.arange(cells), window.cells) for window in windows)
    return Sliding(np.eye(len(windows)), _rows(position(problem, window).weights for window in windows), defects)
