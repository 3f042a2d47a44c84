"""A conservation law on a line, with its data, its grid and its scheme."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from shockad_cli.ad.arrays import Array, pull
from shockad_cli.grids.averages import Averages, Piecewise
from shockad_cli.grids.line import Grid
from shockad_cli.problem.cell_states import cell_states
from shockad_cli.problem.setting import Setting
from shockad_cli.schemes.boundaries import Boundary


@dataclass(frozen=True, eq=False)
class Problem(Setting):
    grid: Grid
    initial: Piecewise
    boundaries: tuple[Boundary, Boundary]
    half_width: float | None  # δ, where the case sets it

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.grid.cells,)

    @cached_property
    def periodic(self) -> bool:
        return self.boundaries[0].kind == "periodic"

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
    def cut_tangents(self) -> Array:
        """The derivative of each `until`, as (direction, until)."""
        parameters, untils = self.parameters, self.initial.untils
        if not parameters.directions or not untils:
            return np.zeros((len(parameters.directions), len(untils)))
        by_name = pull(untils, parameters.values, np.eye(len(untils))[..., None], parameters.perturbed)
        return parameters.by_direction(by_name).T

    @property
    def parameter_scales(self) -> Array:
        """A parameter that places a jump may be near zero, but its scale is the domain's."""
        rates, length = abs(self.cut_tangents).max(axis=1, initial=0), self.grid.end - self.grid.start
        return np.maximum(self.parameters.sizes, length / 10 / np.where(rates > 0, rates, np.inf))
