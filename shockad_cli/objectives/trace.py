"""The history of one gauge on an even axis of time. All that is taken from it is linear in its tangent."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from shockad_cli.ad.arrays import Array, evaluate, pull, push
from shockad_cli.ad.graph import ZERO, Node, custom, rewrite, variable
from shockad_cli.grids.resampling import Resampling
from shockad_cli.problem.problem import Problem
from shockad_cli.schemes.bed import with_bed
from shockad_cli.shocks.sharpen import in_fields

FEWEST_INTERVALS, MOST_INTERVALS = 200, 20_000  # between them, an interval is the mean step
TAILS = 5  # standard deviations of a sensor's response
BED = ("gauge", "bed")


@dataclass
class GaugeBed:
    """Under a gauge, if there is one: the mean over the cells that it reads."""

    height: float = 0.0
    by_raster: dict[str, Array] = field(default_factory=dict)  # its derivatives by the entries of the perturbed ones


@dataclass
class Trace:
    problem: Problem
    rise: float
    times: Array
    from_steps: Resampling
    copies: Array  # as (copy, component, time): the conserved state, then parts of its tangents
    mix: Array  # how much of each part there is in each direction
    bed: GaugeBed

    @property
    def interval(self) -> float:
        return float(self.times[1])

    @cached_property
    def state(self) -> Array:
        """The solution and its tangents. In adjoint mode, those lack what the reverse sweep will find."""
        return np.concatenate([self.copies[:1], np.tensordot(self.mix, self.copies[1:], 1)])

    def _values(self, rows: Array) -> dict[Any, Any]:
        named = dict(zip(self.problem.equation.fields, rows, strict=True))
        return self.problem.parameters.values | named | {"t": self.times, BED: self.bed.height}

    def _on_bed(self, formulas: Iterable[Node]) -> list[Node]:
        if "bed" not in self.problem.equation.values:
            return list(formulas)

        def held(node: Node) -> Node | None:
            """A raster acts through the mean: the point alone would put a spike into its map."""
            return custom(node, ZERO) if node.op == "entry" and node.label in self.bed.by_raster else None

        return with_bed(formulas, lambda bed: custom(variable(BED), variable(BED) + rewrite([bed], held)[0]))

    def values(self, formulas: Iterable[Node], rows: Array) -> Array:
        """Formulas in the fields' names and t, with one row of numbers for each name."""
        return evaluate(self._on_bed(formulas), self._values(rows), len(self.times))

    def pushed(self, formulas: Iterable[Node], copies: Array) -> Array:
        """The same with tangents."""
        values, formulas = self._values(copies[0]), self._on_bed(formulas)
        if len(copies) == 1:
            return self.values(formulas, copies[0])[None]
        seeds = dict(zip(self.problem.equation.fields, copies[1:].swapaxes(0, 1), strict=True))
        tangents = push(formulas, values, self.problem.parameters.seeds | seeds, (len(copies) - 1, len(self.times)))
        return np.concatenate([self.values(formulas, copies[0])[None], tangents])

    def pulled(self, formulas: Iterable[Node], rows: Array, weights: Array) -> tuple[Array, Array | float]:
        """From weights on the formulas: those on the rows, and the derivative through the parameters."""
        fields, parameters = self.problem.equation.fields, self.problem.parameters
        used = np.flatnonzero(weights.any(axis=0))  # a formula may be undefined elsewhere
        values = self._values(rows[:, used]) | {"t": self.times[used]}
        by_name = pull(self._on_bed(formulas), values, weights[None][..., used], [*fields, BED, *parameters.perturbed])
        for name, slopes in self.bed.by_raster.items():
            by_name[name] += by_name[BED] * slopes
        on_rows = np.zeros_like(rows)
        on_rows[:, used] = [by_name[name][0] for name in fields]
        return on_rows, parameters.by_direction(by_name)[0] if parameters.perturbed else 0.0

    def explicit_rate(self, formula: Node, state: Array, index: int) -> float:
        """∂/∂t of a formula at one instant, with the conserved state held."""
        equation = self.problem.equation
        fields = evaluate(equation.primitive(equation.symbols), self._values(state[:, None]), 1)
        values = self._values(fields) | {"t": self.times[[index]]}
        return float(push([formula], values, {"t": np.ones((1, 1))}, (1, 1)).sum())

    def sensed(self, rows: Array, transposed: bool = False) -> Array:
        """What a sensor with a rise time shows. The signal is held before the start and after the end."""
        count, reach = len(self.times), min(int(TAILS * self.rise / self.interval), 5 * len(self.times))
        if not reach:
            return rows
        from scipy.signal import fftconvolve

        kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) * self.interval / self.rise) ** 2)
        kernel = (kernel / kernel.sum()).reshape(*[1] * (rows.ndim - 1), -1)
        if not transposed:
            return fftconvolve(rows.take(np.arange(-reach, count + reach), -1, mode="clip"), kernel, "valid", -1)
        starts = np.append(0, np.arange(1, count) + reach)
        return np.add.reduceat(fftconvolve(rows, kernel, "full", -1), starts, axis=-1)

    @cached_property
    def signal(self) -> Array:
        """The fields as the sensor shows them, with their raw tangents."""
        return self.sensed(in_fields(self.problem, self.state))


def traces_of(
    problem: Problem, recorded: list[Array], mix: Array, moves: Array, beds: list[GaugeBed]
) -> dict[str, Trace]:
    """`recorded` is what a recorder has kept, and `mix` gives the share of each of its tangents in each direction.

    `moves` are the gauges' motions through the grid, as (gauge, direction, axis).
    """
    if not recorded:
        return {}
    (steps, readings), traces = recorded, {}
    times = np.linspace(0, steps[-1], min(max(len(steps) - 1, FEWEST_INTERVALS), MOST_INTERVALS) + 1)
    edges = np.concatenate([times[:1], (times[1:] + times[:-1]) / 2, times[-1:]])
    from_steps = Resampling(steps, edges[:-1], edges[1:])
    for rank, (name, gauge) in enumerate(problem.gauges.items()):
        channels = from_steps(readings[..., rank, :].T).swapaxes(1, 2)  # as (channel, copy, component, time)
        copies = np.concatenate([channels[0], channels[1:, 0]])
        traces[name] = Trace(problem, gauge.rise, times, from_steps, copies, np.hstack([mix, moves[rank]]), beds[rank])
    return traces
