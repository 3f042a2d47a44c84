"""Keeps what the gauges read after every step."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from shockad_cli.ad.arrays import Array, number
from shockad_cli.ad.graph import Node
from shockad_cli.grids.splines import SPAN, spline_weights
from shockad_cli.problem.problem import Problem
from shockad_cli.schemes.boundaries import Boundary


@dataclass
class Recorder:
    """A gauge has one channel for the state, and one for its slope along each axis of space."""

    taps: Array  # the cells that are read
    weights: Array  # as (component, tap, gauge, channel)
    places: Sequence[Sequence[Node]]  # the coordinates of each gauge, by which those slopes are taken
    times: list[Array] = field(default_factory=list)
    readings: list[Array] = field(default_factory=list)  # each as (step, copy, component, gauge, channel)

    def add(self, times: Array, tapped: Array) -> None:
        """`tapped` is (step, copy, component, tap)."""
        if len(self.taps):
            flat = self.weights.reshape(*self.weights.shape[:2], -1)
            self.times.append(times)
            self.readings.append((tapped[..., None, :] @ flat).reshape(*tapped.shape[:-1], *self.weights.shape[2:]))

    def saved(self) -> list[Array]:
        """All times and all readings, if there are any."""
        return [np.concatenate(self.times), np.concatenate(self.readings)] if self.times else []

    def restore(self, saved: list[Array]) -> None:
        self.times, self.readings = saved[:1], saved[1:]

    def on_taps(self, weights: Array) -> Array:
        """The transpose, from weights on the gauges' states as (step, copy, component, gauge)."""
        return np.ascontiguousarray(np.einsum("skcg,ctg->skct", weights, self.weights[..., 0]))


def axis_taps(place: float, count: int, boundaries: Sequence[Boundary]) -> tuple[Array, Array, Array]:
    """Along one axis: the cells that a gauge reads, their weights for value and slope, and which are behind a wall."""
    (cells, values, slopes), mirrored = spline_weights(place), np.zeros(SPAN, bool)
    for boundary, depth, ends in zip(boundaries, (-1 - cells, cells - count), ((0, 1), (count - 1, -1)), strict=True):
        if (beyond := depth >= 0).any():
            cells = np.where(beyond, ends[0] + ends[1] * boundary.origins(SPAN, count)[depth * beyond], cells)
            if boundary.kind == "wall":
                mirrored |= beyond
            elif boundary.kind != "periodic":  # the copies beyond an open end have no slope
                slopes = slopes / (slopes @ cells or 1)
    return cells, np.transpose([values, slopes]), mirrored


def line_recorder(problem: Problem) -> Recorder:
    grid, count, equation = problem.grid, len(problem.gauges), problem.equation
    taps, weights = np.zeros((count, SPAN), np.int64), np.zeros((len(equation.fields), count, SPAN, count, 2))
    for rank, gauge in enumerate(problem.gauges.values()):
        place = float(grid.index(number(gauge.place[0], problem.parameters.values)))
        taps[rank], own, mirrored = axis_taps(place, grid.cells, problem.boundaries)
        signs = np.where(mirrored, np.array(equation.mirror or [1] * len(weights))[:, None], 1)
        weights[:, rank, :, rank] = signs[..., None] * own / [1, grid.dx]
    places = [gauge.place for gauge in problem.gauges.values()]
    return Recorder(taps.ravel(), weights.reshape(len(weights), count * SPAN, count, 2), places)
