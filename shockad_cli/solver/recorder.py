"""Keeps what the gauges read after every step."""

from dataclasses import dataclass, field

import numpy as np

from shockad_cli.ad.arrays import Array, number
from shockad_cli.grids.splines import SPAN, spline_weights
from shockad_cli.problem.problem import Problem


@dataclass
class Recorder:
    """A gauge has one channel for the state, and one for its slope along each axis of space."""

    taps: Array  # the cells that are read
    weights: Array  # as (component, tap, gauge, channel)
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


def line_recorder(problem: Problem) -> Recorder:
    grid, count, (left, right) = problem.grid, len(problem.gauges), problem.boundaries
    taps, weights = np.zeros((count, SPAN), np.int64), np.zeros((len(problem.equation.fields), count, SPAN, count, 2))
    for rank, gauge in enumerate(problem.gauges.values()):
        place = float(grid.index(number(gauge.place[0], problem.parameters.values)))
        cells, values, slopes = spline_weights(place)
        signs = np.ones((len(weights), SPAN))
        for boundary, depth, ends in ((left, -1 - cells, (0, 1)), (right, cells - grid.cells, (grid.cells - 1, -1))):
            if (beyond := depth >= 0).any():
                cells = np.where(beyond, ends[0] + ends[1] * boundary.origins(SPAN, grid.cells)[depth * beyond], cells)
                if boundary.kind == "wall":
                    signs[:, beyond] = np.array(problem.equation.mirror)[:, None]
                elif not problem.periodic:  # the copies beyond an open end have no slope
                    slopes = slopes / (slopes @ cells)
        taps[rank] = cells
        weights[:, rank, :, rank] = signs[..., None] * np.transpose([values, slopes / grid.dx])
    return Recorder(taps.ravel(), weights.reshape(len(weights), count * SPAN, count, 2))
