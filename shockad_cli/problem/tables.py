"""A table as a function: piecewise linear, or a cubic spline.

Graphs and kernels read a table from one array, its `entries`. They are linear in the table's values, so that a tangent
of the values becomes one of the entries in the same way, and an adjoint goes back by the transpose.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.ad.graph import Node, interpolate, interpolate_hermite


@dataclass(frozen=True, eq=False)
class Table:
    """It is piecewise linear, unless it is of a subclass."""

    at: Array
    values: Array

    def entries_for(self, values: Array) -> Array:
        return values

    def pull(self, bars: Array) -> Array:
        """The adjoints of the values from those of the entries, both with a leading axis of objectives."""
        return bars

    @cached_property
    def entries(self) -> Array:
        return self.entries_for(self.values)

    def arrays(self, name: str) -> dict[str, Array]:
        """What its `formula` reads."""
        return {f"{name}.at": self.at, name: self.entries}

    def formula(self, name: str, at: Node) -> Node:
        return interpolate(f"{name}.at", name, at)

    @property
    def resolved(self) -> dict[str, Any]:
        """Its keys in a case that needs no file."""
        return {"at": self.at.tolist(), "values": self.values.tolist()}


class CubicTable(Table):
    """The not-a-knot spline. Its entries are each point's value and slope in turn.

    SciPy's CubicSpline is the same function, but it does not give the transpose that an adjoint needs.
    """

    @cached_property
    def _system(self) -> tuple[Any, Any]:
        """The slopes solve `coupling @ slopes = weights @ secants`, which makes the curvature continuous."""
        from scipy.sparse import diags, vstack

        gaps, count = np.diff(self.at), len(self.at)
        if count == 2:  # a line
            return diags([1.0, 1.0]), np.ones((2, 1))
        spans = gaps[:-1] + gaps[1:]
        before, after = gaps[:-1] / spans, gaps[1:] / spans  # the two gaps at each inner point, as shares of both
        if count == 3:  # a parabola
            first = last = _EndCondition(own_slope=1.0, secants=(2.0, 0.0))
        else:
            first, last = _not_a_knot(before[0], after[0]), _not_a_knot(after[-1], before[-1])
        diagonal = np.r_[first.own_slope, np.full(count - 2, 2.0), last.own_slope]
        coupling = diags([np.r_[after, 1], diagonal, np.r_[1, before]], [-1, 0, 1])
        weights = [
            diags(first.secants, [0, 1], (1, count - 1)),
            diags([3 * after, 3 * before], [0, 1], (count - 2, count - 1)),
            diags(last.secants, [count - 2, count - 3], (1, count - 1)),
        ]
        return coupling, vstack(weights, "csr")

    def entries_for(self, values: Array) -> Array:
        coupling, weights = self._system
        slopes = _solve_tridiagonal(coupling, weights @ (np.diff(values) / np.diff(self.at)))
        return np.column_stack([values, slopes]).ravel()

    def pull(self, bars: Array) -> Array:
        coupling, weights = self._system
        on_secants = (weights.T @ _solve_tridiagonal(coupling.T, bars[:, 1::2].T)).T
        return bars[:, ::2] - np.diff(on_secants / np.diff(self.at), prepend=0, append=0)

    def formula(self, name: str, at: Node) -> Node:
        return interpolate_hermite(f"{name}.at", name, at)

    @property
    def resolved(self) -> dict[str, Any]:
        return super().resolved | {"interpolation": "cubic"}


@dataclass(frozen=True)
class _EndCondition:
    """The weights in: own_slope × the end's slope + the next point's slope = a sum of the two outermost secants."""

    own_slope: float
    secants: tuple[float, float]


def _not_a_knot(outer: float, inner: float) -> _EndCondition:
    """One cubic spans the two outermost gaps, which are given as shares of both."""
    return _EndCondition(own_slope=inner, secants=((outer + 2) * inner, outer**2))


def _solve_tridiagonal(matrix: Any, right: Array) -> Array:
    from scipy.linalg import solve_banded

    bands = [np.append(0, matrix.diagonal(1)), matrix.diagonal(), np.append(matrix.diagonal(-1), 0)]
    return solve_banded((1, 1), bands, right, check_finite=False)


INTERPOLATIONS: dict[str, type[Table]] = {"linear": Table, "cubic": CubicTable}
