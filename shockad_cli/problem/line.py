"""A conservation law on a line, with its data, its grid and its scheme."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from shockad_cli.ad.arrays import Array, number, pull
from shockad_cli.ad.graph import given, names_in, substitute, total
from shockad_cli.ad.state import State
from shockad_cli.equations.base import X
from shockad_cli.grids.averages import GAUSS_POINTS, GAUSS_WEIGHTS, Averages, LinePatch, Piecewise
from shockad_cli.grids.line import LineGrid
from shockad_cli.problem.cell_states import cell_states
from shockad_cli.problem.problem import Problem
from shockad_cli.schemes.boundaries import Side
from shockad_cli.schemes.metric import line_metric
from shockad_cli.schemes.residual import Residual


@dataclass(frozen=True, eq=False)
class LineProblem(Problem):
    grid: LineGrid
    initial: Piecewise
    half_width: float | None  # δ, where the case sets it

    @cached_property
    def periodic(self) -> bool:
        return self.sides[0].kind == "periodic"

    @property
    def residual(self) -> Residual:
        metric, metered = line_metric(self.equation), self.has_segments(lambda segment: segment.is_metered)
        return Residual(
            self.equation.for_scheme, self.scheme, metric, walled=(False,), metered=metered, one_way=(False,)
        )

    @property
    def samples(self) -> dict[Any, Any]:
        return self.parameters.values | {X.label: np.union1d(self.grid.centres, self.grid.samples)}

    def patch(self, *indices: Array) -> LinePatch:
        return LinePatch(self.grid, self.parameters.values, *indices)

    def _piece_at(self, side: Side) -> int:
        middle = self.grid.at(side.end * (self.grid.cells - 1) + 0.5)
        return sum(number(until, self.parameters.values) < middle for until in self.initial.untils)

    @cached_property
    def ghost_key(self) -> Hashable:
        """What a fixed side holds is a number in the stencil, and depends on the grid."""
        return "line", *((self.grid.cells, self._piece_at(side)) for side in self.sides if side.kind == "fixed")

    def ghost_fields(self, side: Side) -> State:
        """From the fields of the cell at that side."""
        known, key = self.equation.traced, ("ghost", side.name, self.ghost_key)
        if key not in known:
            known[key] = self.equation.primitive(self.ghost(side, self.equation.conserved(self.equation.symbols)))
        return known[key]

    def _held(self, side: Side) -> State:
        """The initial fields of the cell at a side, as formulas in the parameters."""
        grid, equation, cell = self.grid, self.equation, side.end * (self.grid.cells - 1)
        conserved = equation.conserved(self.initial.pieces[self._piece_at(side)])
        samples = [
            State(substitute(conserved, {X: given(f"{side.name} {rank}", float(grid.at(cell + point)))}))
            * float(weight)
            for rank, (point, weight) in enumerate(zip(GAUSS_POINTS, GAUSS_WEIGHTS, strict=True))
        ]
        held = equation.primitive(State(map(total, zip(*samples, strict=True))))
        return State(given(f"{side.name} {name}.", value) for name, value in zip(equation.fields, held, strict=True))

    def ghost(self, side: Side, copied: State) -> State:
        return side.ghost(self.equation, copied, self._held(side) if side.kind == "fixed" else copied, State([1]))

    def wrapped(self, x: Any) -> Any:
        """A position, brought back into a periodic domain."""
        return self.grid.start + (x - self.grid.start) % (self.grid.end - self.grid.start) if self.periodic else x

    @cached_property
    def initial_averages(self) -> Averages:
        return cell_states(self.equation, self.initial, self.grid, self.parameters.values)

    @cached_property
    def initial_state(self) -> Array:
        return self.initial_averages.averages()

    @cached_property
    def initial_fields(self) -> Array:
        return self.fields_of(self.initial_state)

    @cached_property
    def until_tangents(self) -> Array:
        """The derivative of each `until`, as (direction, until)."""
        parameters, untils = self.parameters, self.initial.untils
        if names_in(untils).isdisjoint(parameters.directed):
            return np.zeros((len(parameters.directions), len(untils)))
        by_name = pull(untils, parameters.values, np.eye(len(untils))[..., None], parameters.perturbed)
        return parameters.by_direction(by_name).T

    @cached_property
    def parameter_scales(self) -> Array:
        """A parameter that places a jump may be near zero, but its scale is the domain's."""
        rates, length = abs(self.until_tangents).max(axis=1, initial=0), self.grid.end - self.grid.start
        return np.maximum(self.parameters.sizes, length / 10 / np.where(rates > 0, rates, np.inf))
