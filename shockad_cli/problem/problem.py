"""A conservation law with its data, its grid and its scheme."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from shockad_cli.ad.arrays import Array
from shockad_cli.ad.graph import Node
from shockad_cli.equations.base import Equation
from shockad_cli.grids.averages import Averages, Piecewise
from shockad_cli.grids.line import Grid
from shockad_cli.problem.cell_states import cell_states
from shockad_cli.problem.methods import MethodKind
from shockad_cli.problem.parameters import Parameters
from shockad_cli.schemes.boundaries import Boundary
from shockad_cli.schemes.step import Scheme

DEFAULT_COURANT_SHARE = 0.9  # of the scheme's limit


@dataclass(frozen=True)
class Timing:
    end: float
    cfl: float | None
    steps: int | None
    steady: float | None
    saved: tuple[float, ...]  # ascending, from 0 to the end
    checkpoint: float

    def time_of(self, step: Any) -> Any:
        """With equal steps."""
        return self.end * (step / (self.steps or 1))

    @property
    def saved_on_steps(self) -> list[float]:
        """The saved times, each moved to the nearest step if the steps are equal."""
        if not self.steps:
            return list(self.saved)
        return sorted({self.time_of(round(time / self.end * self.steps)) for time in self.saved})


@dataclass(frozen=True)
class Gauge:
    place: tuple[Node, ...]
    rise: float  # the standard deviation in time of its response


@dataclass(frozen=True, eq=False)
class Problem:
    parameters: Parameters
    equation: Equation
    scheme: Scheme
    grid: Grid
    time: Timing
    initial: Piecewise
    boundaries: tuple[Boundary, Boundary]
    shocks: MethodKind
    half_width: float | None  # δ, where the case sets it
    gauges: dict[str, Gauge]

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

    def fields_of(self, conserved: Array) -> Array:
        equation = self.equation
        return equation.on_rows(equation.primitive(equation.symbols), conserved, self.parameters.values)
