"""What a problem has in any number of dimensions."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from shockad_cli.ad.arrays import Array
from shockad_cli.ad.graph import Node
from shockad_cli.ad.state import State
from shockad_cli.equations.base import Equation
from shockad_cli.problem.methods import MethodKind
from shockad_cli.problem.parameters import Parameters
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
class Setting:
    parameters: Parameters
    equation: Equation
    scheme: Scheme
    time: Timing
    shocks: MethodKind
    gauges: dict[str, Gauge]

    @property
    def shape(self) -> tuple[int, ...]:
        """Of the cells in an array, whose last axis is the grid's first."""
        raise NotImplementedError

    @property
    def parameter_scales(self) -> Array:
        """The change of each direction that counts as large."""
        return self.parameters.sizes

    @cached_property
    def primitives(self) -> State:
        """The fields, in the conserved components under the fields' names."""
        return self.equation.primitive(self.equation.symbols)

    def fields_of(self, conserved: Array) -> Array:
        rows = conserved.reshape(len(conserved), -1)
        return self.equation.on_rows(self.primitives, rows, self.parameters.values).reshape(conserved.shape)
