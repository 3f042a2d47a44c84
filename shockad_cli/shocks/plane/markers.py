"""How steep a solution is at each face, measured apart for shocks and for contacts.

In a gas or in water, a shock shows in the pressure. A contact shows in what the pressure does not explain. So neither
hides the other. Any other law has one measure for both: the sum of its components' changes.
"""

from itertools import product
from typing import TYPE_CHECKING

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.ad.state import State
from shockad_cli.equations.base import TINY, component_sizes
from shockad_cli.problem.plane import PlaneProblem
from shockad_cli.shocks import thresholds as limit

if TYPE_CHECKING:
    from shockad_cli.shocks.plane.crossings import Crossings


class Markers:
    """`slopes[kind][axis]` is (line, cell), at each cell's low face. `sizes[kind]` is what a slope is small against."""

    def __init__(self, problem: PlaneProblem, solution: Array) -> None:
        self.problem, equation = problem, problem.equation
        self.solution = solution = problem.filled(solution)
        self.tell_kinds = equation.marker is not None
        local = self._rows(component_sizes(equation), solution)
        units = local.max(axis=(1, 2), keepdims=True) + TINY
        if self.tell_kinds:
            self._measure_fluid(solution / units)
            return
        self.steered_by = [solution / units] * 2
        self.sizes = [np.maximum((local / units).min(axis=0), limit.SIZE_FLOOR)] * 2
        self.slopes = [[abs(self._change(solution / units, axis)).sum(axis=0) for axis in (0, 1)]] * 2

    def _rows(self, formulas: State, rows: Array) -> Array:
        found = self.problem.equation.on_rows(formulas, rows.reshape(len(rows), -1), self.problem.parameters.values)
        return np.nan_to_num(found).reshape(-1, *rows.shape[1:])

    def _change(self, rows: Array, axis: int) -> Array:
        lines = rows.swapaxes(-1, -2) if axis else rows
        change = np.diff(lines, prepend=lines[..., -1:] if self.problem.grid.periodic[axis] else lines[..., :1])
        if solids := self.problem.solids:
            shut = solids.mask | solids.beside(axis, 0)
            change[..., shut.T if axis else shut] = 0
        return change

    def _measure_fluid(self, scaled: Array) -> None:
        problem, equation = self.problem, self.problem.equation
        w = equation.primitive(equation.symbols)
        formulas = State([equation.normal_part(equation.thrust(w)), equation.signal_speed(w), *w])
        pressure, sound, *fields = self._rows(formulas, self.solution)
        density, velocity, bed = fields[0], np.array([fields[index] for index in equation.vector]), None
        gases = self._rows(State(equation.composition(w)), self.solution) if equation.carried else ()
        if "bed" in equation.values:
            bed = problem.patch().evaluate(problem.averaged(State([equation.values["bed"]])))[0]
        if equation.can_vanish:
            density = np.maximum(density, limit.SIZE_FLOOR * density.max())
        self.steered_by, self.sizes, self.slopes = [pressure[None], scaled], [density * sound**2, density], [[], []]
        for axis in (0, 1):
            rho, c = ((each.T if axis else each) - self._change(each, axis) / 2 for each in (fields[0], sound))
            push = self._change(pressure, axis)
            entropy = abs(self._change(fields[0], axis) - push / c**2)
            for each in gases:  # two gases may have the same density
                entropy = np.maximum(entropy, rho * abs(self._change(np.log(each), axis)) / 2)
            if bed is not None:  # still water over a slope is no wave
                push += c**2 * self._change(bed, axis)
            shear = rho / c * np.hypot(*self._change(velocity, axis)) - abs(push) / c**2
            self.slopes[0].append(abs(push))
            self.slopes[1].append(np.hypot(entropy, np.maximum(shear, 0)))

    def summed(self, points: "Crossings", edges: Array, power: int) -> Array:
        """A power of the slopes, summed over the faces between two cells on each point's line."""
        found = np.zeros(len(points))
        for kind, axis in product((0, 1), repeat=2):
            chosen, slopes = (points.kind == kind) & (points.axis == axis), self.slopes[kind][axis]
            if chosen.any():
                sums, line, count = np.cumsum(slopes**power, axis=1), points.line[chosen], slopes.shape[1]
                ends = edges[:, chosen] if self.problem.grid.periodic[axis] else edges[:, chosen].clip(0, count - 1)
                found[chosen] = np.diff(sums[line, ends % count] + ends // count * sums[line, -1], axis=0)[0]
        return found
