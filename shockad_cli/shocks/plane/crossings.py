"""Finds where each grid line crosses a steep place, and says what kind of wave that is."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from shockad_cli.ad.arrays import Array, number
from shockad_cli.equations.base import TINY
from shockad_cli.grids.plane import PlaneGrid
from shockad_cli.kernel.cache import compiled
from shockad_cli.problem.plane import PlaneProblem
from shockad_cli.shocks import scan
from shockad_cli.shocks import thresholds as limit
from shockad_cli.shocks.plane.markers import Markers
from shockad_cli.shocks.plane.waves import split_jumps

KINDS = ("shock", "contact")
SHOCK, CONTACT = range(2)
NEAR = np.arange(-3, 4)  # the cells on each side that give a front its direction


@dataclass
class Crossings:
    """One entry each, on the last axis."""

    axis: Array  # along which the line runs
    line: Array
    centre: Array  # along the line
    width: Array
    edges: Array  # the cells at which the steep place ends, as (low or high, crossing)
    kind: Array
    strength: Array  # relative to the flow there
    across: Array  # the unit normal, in cells
    slips: Array
    dual: Array  # takes the components to a scalar in which the waves that leave this front do not show
    sizes: Array  # of the components

    def __getitem__(self, chosen: Any) -> "Crossings":
        return Crossings(*(column[..., chosen] for column in vars(self).values()))

    def __len__(self) -> int:
        return len(self.axis)

    def place(self, along: Array) -> Array:
        """Of some points on the lines, as (axis, crossing)."""
        return np.where(self.axis, [self.line + 0.5, along], [along, self.line + 0.5])

    def cells(self, problem: PlaneProblem, along: Array) -> Array:
        """The flat index of cells on the lines, given as (…, crossing)."""
        return problem.grid.flat_cells(np.where(self.axis, self.line, along), np.where(self.axis, along, self.line))

    def span(self, grid: PlaneGrid) -> Array:
        """The first and the last cell of the fluid round each, along its line."""
        return grid.span(self.axis, self.place(self.centre))

    @property
    def squareness(self) -> Array:
        """The cosine between the normal and the line."""
        return abs(np.choose(self.axis, self.across))


def _peaks(slopes: Array, sizes: Array, widest: float, periodic: bool) -> Array:
    """From the slopes at the low faces of each line's cells, as (peak, the line and then the columns of a peak)."""
    find, reach = compiled(scan.find_peaks, scan.FIND_PEAKS), 2 * int(widest) + 8
    padded = np.pad(slopes, ((0, 0), (reach, reach)), "wrap" if periodic else "constant")
    peaks, found = (
        np.empty((len(sizes[0]) // 2 + 1, len(scan.PEAK_COLUMNS))),
        [np.empty((0, 1 + len(scan.PEAK_COLUMNS)))],
    )
    for line, (own, size) in enumerate(zip(np.ascontiguousarray(padded), np.ascontiguousarray(sizes), strict=True)):
        if total := find(own, size, widest, peaks):
            found.append(np.column_stack([np.full(total, line), peaks[:total]]))
    return np.concatenate(found)


def _steep_places(markers: Markers, kind: int, axis: int, widest: float) -> Crossings:
    slopes, sizes = markers.slopes[kind][axis], markers.sizes[kind].T if axis else markers.sizes[kind]
    peaks = _peaks(slopes, sizes, widest, markers.problem.grid.periodic[axis])
    line, centre, width, low, high = peaks.T[: 1 + scan.BEFORE]
    same, edges = np.ones(len(line), np.int64), np.array([low, high], np.int64)
    found = Crossings(axis * same, line.astype(np.int64), centre, width, edges, kind * same, *[width] * 5)
    if markers.problem.solids:
        found.edges = edges = np.clip(edges, *found.span(markers.problem.grid))
    found.strength = markers.summed(found, edges, power=1) / markers.sizes[kind].take(
        found.cells(markers.problem, edges)
    ).max(axis=0)
    found = found[found.strength > limit.FADED]
    found.across = _direction(markers.problem, markers.steered_by[kind], found.place(found.centre))
    return found


def _direction(problem: PlaneProblem, rows: Array, place: Array) -> Array:
    """The one in which some rows change most: the main axis of their structure tensor."""
    i, j = np.floor(place).astype(np.int64)[..., None, None]
    near = rows.reshape(len(rows), -1)[:, problem.grid.flat_cells(i + NEAR, j + NEAR[:, None])]
    along_i, along_j = (np.diff(near, axis=axis) for axis in (-1, -2))
    along_i, along_j = along_i[..., 1:, :] + along_i[..., :-1, :], along_j[..., 1:] + along_j[..., :-1]
    weights = np.outer(*[np.hanning(len(NEAR) + 1)[1:-1]] * 2)
    pairs = (along_i, along_i), (along_i, along_j), (along_j, along_j)
    ii, ij, jj = (np.einsum("cpab,cpab,ab->p", a, b, weights) for a, b in pairs)
    angle = np.arctan2(2 * ij, ii - jj) / 2
    return np.array([np.cos(angle), np.sin(angle)])


def _classified(markers: Markers, found: Crossings) -> Crossings:
    """Those that are waves of their marker's kind, and no fans."""
    problem, equation = markers.problem, markers.problem.equation
    found.across *= np.where(np.choose(found.axis, found.across) < 0, -1, 1)  # from the low edge to the high one
    normal = np.einsum("pax,ap->xp", np.linalg.pinv(problem.grid.edges(found.place(found.centre))), found.across)
    cells = found.cells(problem, found.edges)
    states = markers.solution.reshape(len(markers.solution), -1)[:, cells]
    waves = split_jumps(problem, states, normal / (np.hypot(*normal) + TINY))
    found.dual, found.slips = (
        np.where(found.kind == SHOCK, waves.shock_dual, waves.contact_dual),
        waves.shear > limit.SHEAR,
    )
    found.sizes = waves.sizes
    found.slips &= found.kind == CONTACT
    # A fluid has one marker for each kind. In any other law they are the same, and the larger part decides.
    rival = limit.DISTURBING if markers.tell_kinds else 1
    is_shock = (waves.closing > 0) & (waves.nonlinear >= rival * waves.linear)
    kept = np.where(found.kind == SHOCK, is_shock, waves.linear > rival * waves.nonlinear)
    if equation.can_vanish:  # no jump can border on dry ground: the Rankine–Hugoniot conditions have no such solution
        beside = found.centre + np.outer(np.linspace(-1, 1, len(NEAR)), np.diff(found.edges, axis=0))
        depths = markers.solution[0].take(found.cells(problem, beside.round().astype(np.int64)))
        kept &= depths.min(axis=0) > limit.DAMP * number(equation.dry, problem.parameters.values)
    return found[kept & np.isfinite(found.dual).all(axis=0)]


def neighbours(grid: PlaneGrid, points: Crossings, others: Crossings) -> Crossings:
    """The others on each point's line, as (rank, point), with the last repeated where there are fewer.

    On a periodic line each is at its nearest image.
    """
    keys, theirs = (2 * each.line + each.axis for each in (points, others))
    order = np.argsort(theirs, kind="stable")
    first, last = (np.searchsorted(theirs[order], keys, side) for side in ("left", "right"))
    found = others[order[np.minimum(first + np.arange((last - first).max(initial=1))[:, None], last - 1)]]
    counts, wraps = np.array(grid.cells)[points.axis], np.array(grid.periodic)[points.axis]
    shift = wraps * counts * np.round((points.centre - found.centre) / counts).astype(np.int64)
    return replace(found, centre=found.centre + shift, edges=found.edges + shift)


def find_crossings(markers: Markers, widest: float) -> Crossings:
    """The shocks and the contacts, up to a given width."""
    parts = [_steep_places(markers, kind, axis, widest) for kind in (SHOCK, CONTACT) for axis in (0, 1)]
    columns = zip(*(vars(part).values() for part in parts), strict=True)
    found = _classified(markers, Crossings(*(np.concatenate(column, axis=-1) for column in columns)))
    # A shock makes entropy, and a wall carries what the scheme made upstream. Neither is a contact.
    other, (first, last) = neighbours(markers.problem.grid, found, found), found.span(markers.problem.grid)
    in_shock = (other.kind == SHOCK) & (other.strength > found.strength / 2)
    in_shock &= (other.edges[0] <= found.centre) & (found.centre <= other.edges[1] + 1)
    on_side = np.minimum(found.centre - first, last + 1 - found.centre) - found.width < limit.BOUNDARY_CELLS
    return found[(found.kind == SHOCK) | ~(in_shock.any(axis=0) | on_side)]
