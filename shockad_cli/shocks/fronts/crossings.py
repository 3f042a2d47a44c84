"""Finds where each grid line crosses a steep place, and says what kind of wave that is."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from shockad_cli.ad.arrays import Array, number
from shockad_cli.ad.graph import maximum
from shockad_cli.ad.state import State
from shockad_cli.equations.base import NX, NY, TINY, Equation
from shockad_cli.kernel.cache import compiled
from shockad_cli.problem.plane import PlaneProblem
from shockad_cli.shocks import scan
from shockad_cli.shocks import thresholds as limit

KINDS = ("shock", "contact")
SHOCK, CONTACT, FAN = range(3)
NEAR = np.arange(-3, 4)  # the cells on each side that give a front its direction


@dataclass
class Crossings:
    """One entry each, on the last axis."""

    axis: Array  # along which the line runs
    place: Array  # as (axis, crossing)
    width: Array
    across: Array  # the unit normal, in cells
    kind: Array
    strength: Array
    imbalance: Array
    slips: Array
    fall: Array  # of the first component, along `across`
    sizes: Array

    def __getitem__(self, chosen: Any) -> Crossings:
        return Crossings(*(column[..., chosen] for column in vars(self).values()))

    def __len__(self) -> int:
        return len(self.axis)

    @property
    def centre(self) -> Array:
        return np.choose(self.axis, self.place)

    @property
    def line(self) -> Array:
        return np.choose(1 - self.axis, self.place).astype(int)

    @property
    def squareness(self) -> Array:
        """The cosine between the normal and the line."""
        return abs(np.choose(self.axis, self.across))


def _sizes(equation: Equation) -> State:
    """Of the conserved components. A momentum at rest still has one, through its flux."""
    w, sizes = equation.primitive(equation.symbols), State(map(abs, equation.symbols))
    if len(w) == 1:
        return sizes
    turned = [equation.facing(State(normal)) for normal in ([1, 0], [0, 1])]
    fluxes = (maximum(abs(f), abs(g)) for f, g in zip(*(each.flux(w) for each in turned), strict=True))
    return sizes + State(fluxes) / (maximum(*(each.max_speed(w, w) for each in turned)) + TINY)


def _peaks(lines: Array, sizes: Array, widest: float, periodic: bool) -> Array:
    """From lines as (component, line, cell), as (peak, the line and then the columns of a peak)."""
    find, count, reach = compiled(scan.find_peaks, scan.FIND_PEAKS), lines.shape[-1], 2 * int(widest) + 8
    slopes = np.zeros((lines.shape[1], count + 2 * reach))
    for row in lines:
        slopes[:, reach + 1 : reach + count] += abs(np.diff(row))
    if periodic:
        slopes[:, reach] = abs(lines[..., 0] - lines[..., -1]).sum(axis=0)
        slopes = slopes[:, reach:].take(np.arange(-reach, count + reach) % count, axis=1)
    peaks, found = np.empty((count // 2 + 1, len(scan.PEAK_COLUMNS))), [np.empty((0, 1 + len(scan.PEAK_COLUMNS)))]
    for line, (own, size) in enumerate(zip(slopes, np.ascontiguousarray(sizes), strict=True)):
        if total := find(own, size, widest, peaks):
            found.append(np.column_stack([np.full(total, line), peaks[:total]]))
    return np.concatenate(found)


def cells_at(problem: PlaneProblem, state: Array, i: Array, j: Array) -> Array:
    """Of an endless grid, which wraps round or else repeats its ends."""
    i, j = (
        index % count if wraps else np.clip(index, 0, count - 1)
        for index, count, wraps in zip((i, j), problem.grid.cells, problem.grid.periodic, strict=True)
    )
    return state[..., j, i]


def _direction(problem: PlaneProblem, scaled: Array, place: Array) -> Array:
    """The one in which the state changes most: the main axis of its structure tensor."""
    i, j = np.floor(place).astype(int)[..., None, None]
    near = cells_at(problem, scaled, i + NEAR, j + NEAR[:, None])
    along_i, along_j = (np.diff(near, axis=axis) for axis in (-1, -2))
    along_i, along_j = along_i[..., 1:, :] + along_i[..., :-1, :], along_j[..., 1:] + along_j[..., :-1]
    weights = np.outer(*[np.hanning(len(NEAR) + 1)[1:-1]] * 2)
    ii, ij, jj = (
        np.einsum("cpab,cpab,ab->p", a, b, weights)
        for a, b in ((along_i, along_i), (along_i, along_j), (along_j, along_j))
    )
    angle = np.arctan2(2 * ij, ii - jj) / 2
    return np.array([np.cos(angle), np.sin(angle)])


def _described(
    problem: PlaneProblem, edges: Array, sizes: Array, normal: Array, floors: Array
) -> tuple[Array, Array, Array]:
    """From the four states of each crossing: the waves' columns, their kinds, and the share of shear."""
    equation, count = problem.equation.facing(State([NX, NY])), len(edges)
    w, values = (
        equation.primitive(equation.symbols),
        {**problem.parameters.values, NX.label: normal[0].repeat(4), NY.label: normal[1].repeat(4)},
    )
    shear = w[equation.vector[0]] * NY - w[equation.vector[1]] * NX if equation.vector else w[0] * 0
    rows = equation.on_rows(State([*equation.flux(w), *equation.speeds(w), shear]), edges.reshape(count, -1), values)
    rows = rows.reshape(len(rows), *edges.shape[1:])
    contacts, waves = (
        np.isin(range(count), equation.contact_families),
        np.empty((edges.shape[1], len(scan.WAVE_COLUMNS))),
    )
    compiled(scan.describe_waves, scan.DESCRIBE_WAVES)(
        edges, rows[:count], rows[count:-1], sizes, floors, 1.0 * contacts, waves
    )
    with np.errstate(invalid="ignore"):
        linear = contacts[waves[:, scan.FAMILY].astype(int)]
        sloping = (count > 1) & (waves[:, scan.IMBALANCE] > limit.SLOPING)
        kinds = np.where(linear, np.where(sloping, FAN, CONTACT), np.where(waves[:, scan.CLOSING] > 0, SHOCK, FAN))
        return waves, kinds, abs(rows[-1, :, 0] - rows[-1, :, 1]) / waves[:, scan.FASTEST]


def find_crossings(problem: PlaneProblem, solution: Array, widest: float) -> Crossings:
    """The shocks and the contacts, up to a given width."""
    equation, grid, values, count = problem.equation, problem.grid, problem.parameters.values, len(solution)
    local = np.nan_to_num(equation.on_rows(_sizes(equation), solution.reshape(count, -1), values)).reshape(
        solution.shape
    )
    units = local.max(axis=(1, 2), keepdims=True) + TINY
    scaled, least = solution / units, np.maximum((local / units).min(axis=0), limit.SIZE_FLOOR)
    found = [
        _peaks(scaled, least, widest, grid.periodic[0]),
        _peaks(scaled.swapaxes(1, 2), least.T, widest, grid.periodic[1]),
    ]
    axis, peaks = np.repeat([0, 1], list(map(len, found))), np.concatenate(found)
    line, peaks = peaks[:, 0].astype(int), peaks[:, 1:]

    cells = np.broadcast_arrays(peaks[:, scan.LOW :].astype(int), line[:, None])
    i, j = np.where(axis[:, None], cells[::-1], cells)
    edges, sizes = (np.ascontiguousarray(cells_at(problem, each, i, j)) for each in (solution, local))
    floors = units.ravel() * (0 if equation.positive and not equation.can_vanish else limit.SIZE_FLOOR) + TINY
    kept = (
        abs(edges[..., 1] - edges[..., 0]) > limit.WEAKEST * np.maximum(sizes[..., :2].max(axis=2), floors[:, None])
    ).any(axis=0)
    if equation.can_vanish:  # no jump can border on dry ground
        kept &= edges[0].min(axis=1) > limit.DAMP * number(equation.dry, values)
    axis, line, peaks, edges, sizes = (
        axis[kept],
        line[kept],
        peaks[kept],
        edges.compress(kept, 1),
        sizes.compress(kept, 1),
    )

    place = np.array([peaks[:, scan.CENTRE], line + 0.5])
    place = np.where(axis, place[::-1], place)
    across = _direction(problem, scaled, place)
    across *= np.where(np.choose(axis, across) < 0, -1, 1)  # so that side 0 of a line lies behind the normal
    normal = np.einsum("pax,ap->xp", np.linalg.pinv(grid.edges(place)), across)
    waves, kinds, shear = _described(problem, edges, sizes, normal / (np.hypot(*normal) + TINY), floors)
    columns = waves[:, scan.STRENGTH], waves[:, scan.IMBALANCE], (kinds == CONTACT) & (shear > limit.SHEAR)
    crossings = Crossings(
        axis, place, peaks[:, scan.WIDTH], across, kinds, *columns, edges[0, :, 0] - edges[0, :, 1], sizes[..., 0]
    )
    return crossings[(kinds != FAN) & np.isfinite(waves[:, scan.IMBALANCE])]
