"""Nodes that are given one by one, as a source for any number of cells."""

from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.ad.state import State
from shockad_cli.equations.base import S1, S2
from shockad_cli.grids.sources import NodeSource

GIVEN = State.named(("grid", name) for name in ("given x", "given y"))
LEAST_TURN, SHARP_TURN = np.radians(0.5), np.radians(45)  # of a side at a node: never a corner, and always one
LEAST_STRETCH, SHARP_STRETCH = np.log(1.05), np.log(3)  # the same for the ratio of two neighbouring edges


def _stands_out(changes: Array, least: float, sharp: float) -> Array:
    """Whether each change is far above those on both sides of it, or ends a stretch that has none."""
    padded = np.pad(changes, 2, constant_values=np.nan)
    second_last, last, following, second_next = (padded[k : k + len(changes)] for k in (0, 1, 3, 4))
    calmer_side = np.fmin(np.maximum(second_last, last), np.maximum(following, second_next))
    isolated = ~(changes <= 3 * np.fmax(last, following))
    return np.asarray((changes > sharp) | ((changes > least) & (isolated | (changes > 10 * calmer_side))))


def _corners(nodes: Array) -> Array:
    """The nodes along the last axis at which either side has a corner, or a jump in its spacing."""
    found = np.zeros(nodes.shape[-1] - 2, bool)
    for x, y in (nodes[:, 0], nodes[:, -1]):
        edges = np.diff(x + 1j * y)
        with np.errstate(all="ignore"):  # a side may be a point
            changes = np.nan_to_num(np.log(edges[1:] / edges[:-1]))
            found |= _stands_out(abs(changes.imag), LEAST_TURN, SHARP_TURN)
            found |= _stands_out(abs(changes.real), LEAST_STRETCH, SHARP_STRETCH)
    return np.flatnonzero(found) + 1


def _places(given: int, cells: int, corners: Array) -> Array:
    """Of the new nodes, counted in given cells. The node that is nearest to a corner moves onto it."""
    nearest, first = np.unique(np.round(corners * cells / given), return_index=True)
    inner = (nearest > 0) & (nearest < cells)
    places = np.interp(np.arange(cells + 1), np.r_[0, nearest[inner], cells], np.r_[0, corners[first][inner], given])
    return np.asarray(np.where(abs(places - np.round(places)) < 1e-9, np.round(places), places))


def _resampled(nodes: Array, cells: int) -> tuple[Array, Array]:
    """Along the last axis, by a cubic spline from each corner to the next. Also the share of the way to each node."""
    given = nodes.shape[-1] - 1
    if given % cells == 0:
        return nodes[..., :: given // cells], np.arange(cells + 1) / cells
    from scipy.interpolate import CubicSpline

    corners = _corners(nodes)
    places = _places(given, cells, corners)
    found = nodes[..., places.astype(np.int64)]
    for low, high in pairwise([0, *corners, given]):
        between = (places > low) & (places < high) & (places % 1 > 0)
        if between.any():
            spline = CubicSpline(np.arange(low, high + 1), nodes[..., low : high + 1], axis=-1)
            found[..., between] = spline(places[between])
    return found, places / given


@dataclass(frozen=True, eq=False, kw_only=True)
class GivenNodes(NodeSource):
    """s1 and s2 count the given nodes, so that a displacement has one shape on every grid."""

    nodes: Array  # as (x or y, j, i)
    _grids: dict[tuple[int, int], tuple[Array, Array, Array]] = field(default_factory=dict)

    def data(self, cells: tuple[int, int], i: Array, j: Array) -> dict[Any, Array]:
        if cells not in self._grids:
            along_first, s1 = _resampled(self.nodes, cells[0])
            along_both, s2 = _resampled(along_first.swapaxes(1, 2), cells[1])
            self._grids[cells] = along_both, s1, s2
        (x, y), s1, s2 = self._grids[cells]
        return {GIVEN[0].label: x[i, j], GIVEN[1].label: y[i, j], S1.label: s1[i], S2.label: s2[j]}
