"""What a problem has in any number of dimensions."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.ad.graph import Node, names_in, substitute
from shockad_cli.ad.state import State
from shockad_cli.equations.base import Equation, T, primitives_of
from shockad_cli.grids.averages import LinePatch
from shockad_cli.grids.line import LineGrid
from shockad_cli.grids.patch import Patch
from shockad_cli.grids.plane import PlaneGrid
from shockad_cli.grids.solids import Solids
from shockad_cli.problem.methods import MethodKind
from shockad_cli.problem.parameters import Parameters
from shockad_cli.schemes.boundaries import Segment, Side
from shockad_cli.schemes.residual import Residual
from shockad_cli.schemes.scheme import Scheme
from shockad_cli.schemes.stencil import DT, Stencil

DEFAULT_COURANT_SHARE = 0.9  # of the scheme's limit


@dataclass(frozen=True)
class Timing:
    end: float
    cfl: float | None
    steps: int | None
    steady: float | None
    saved: tuple[float, ...]  # ascending, from 0 to the end
    checkpoint: float
    solver: str | None = None  # of a steady flow, if the case names one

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
    time: Timing
    shocks: MethodKind
    gauges: dict[str, Gauge]
    grid: LineGrid | PlaneGrid
    sides: tuple[Side, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        """Of the cells in an array, whose last axis is the grid's first."""
        return self.grid.counts[::-1]

    @property
    def parameter_scales(self) -> Array:
        """The change of each direction that counts as large."""
        return self.parameters.sizes

    @cached_property
    def is_driven_in_time(self) -> bool:
        imposed = [value for side in self.sides for value in side.formulas]
        return T.label in names_in([*imposed, *(self.equation.source or ())])

    @property
    def keeps_history(self) -> bool:
        """A steady run in a plane, or by Newton's method, has only its last state."""
        return not self.time.steady or (self.equation.dimensions == 1 and not self.scheme.steady)

    @property
    def is_set_by_sides(self) -> bool:
        """Whether it seeks a steady state that the sides decide, and not the contents or the course of time."""
        fed = any(side.is_fed for side in self.sides)
        return bool(self.time.steady and fed and not self.time.steps and not self.is_driven_in_time)

    @property
    def local_steps(self) -> bool:
        return False

    @property
    def residual(self) -> Residual:
        raise NotImplementedError

    @property
    def samples(self) -> dict[Any, Any]:
        """The parameters' values, with the coordinates of many points at which the data is looked at before a run."""
        raise NotImplementedError

    def ghost(self, side: Side, copied: State) -> State:
        """The ghost cells of a side, in a stencil whose cells run along that side."""
        raise NotImplementedError

    @property
    def ghost_key(self) -> Hashable:
        """The same for problems of one case whose ghosts have the same stencil."""
        raise NotImplementedError

    def ghost_stencil(self, axis: int) -> Stencil:
        """From the copied states of both sides across an axis, to their ghosts.

        Ghosts are set once a step, deep enough for all its stages, so imposed values are those of mid-step.
        """
        count = len(self.equation.fields)
        stencil, ghosts = Stencil(2 * count), list[Node]()
        for side in self.sides_of(axis):
            ghosts += self.ghost(side, State(stencil.source.components[side.end * count :][:count]))
        return stencil.finish(State(substitute(ghosts, {T: T + DT * 0.5})))

    def patch(self, *indices: Array) -> Patch | LinePatch:
        """The cells with these indices along each axis."""
        raise NotImplementedError

    def averaged(self, formulas: State) -> State:
        """What a patch must evaluate for the cell averages of formulas in space."""
        return formulas

    @property
    def periodic_axes(self) -> tuple[bool, ...]:
        return tuple(side.kind == "periodic" for side in self.sides[::2])

    def cell_volumes(self) -> Array:
        """Up to a common factor. On a line they are taken as equal."""
        return np.ones(self.shape)

    def centre_of(self, cell: Any) -> Array:
        """The coordinates of a cell that is counted flat."""
        return self.grid.at(np.array(np.unravel_index(cell, self.shape))[::-1, None] + 0.5)[:, 0]

    def sides_of(self, axis: int) -> tuple[Side, ...]:
        return self.sides[2 * axis : 2 * axis + 2]

    def has_segments(self, chosen: Callable[[Segment], bool]) -> tuple[bool, ...]:
        """For each axis, whether a side across it has such a segment."""
        pairs = map(self.sides_of, range(self.equation.dimensions))
        return tuple(any(map(chosen, low.segments + high.segments)) for low, high in pairs)

    def segments_along(self, side: Side) -> Array:
        """The rank of the segment of each of its faces."""
        return np.zeros(1, np.int64)

    def faces_where(self, side: Side, chosen: Callable[[Segment], bool]) -> Array:
        return np.array([chosen(segment) for segment in side.segments])[self.segments_along(side)]

    @property
    def solids(self) -> Solids | None:
        return None

    def filled(self, rows: Array) -> Array:
        """Rows over the cells, in which each solid cell takes the value of the nearest fluid."""
        if self.solids is None:
            return rows
        return rows.reshape(*rows.shape[:-2], self.solids.mask.size)[..., self.solids.nearest_fluid].reshape(rows.shape)

    def blanked(self, rows: Array) -> Array:
        """The same with NaN there, as results have them."""
        return rows if self.solids is None else np.where(self.solids.mask, np.nan, rows)

    def origins(self, axis: int, cells: Array) -> Array:
        """The cell whose data each cell of an endless axis shares."""
        count, (low, high) = self.grid.counts[axis], self.sides_of(axis)
        beyond = low.origins(-1 - cells, count), high.origins(cells - count, count)
        return np.select([cells < 0, cells >= count], beyond, cells).astype(np.int64)

    @property
    def primitives(self) -> State:
        """The fields, in the conserved components under the fields' names."""
        return primitives_of(self.equation)

    def fields_of(self, conserved: Array) -> Array:
        rows = conserved.reshape(len(conserved), -1)
        return self.equation.on_rows(self.primitives, rows, self.parameters.values).reshape(conserved.shape)
