"""A conservation law in a plane, with its data, its grid and its scheme."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from shockad_cli.ad.arrays import Array, evaluate
from shockad_cli.ad.graph import ONE, Node, names_in, substitute, variable
from shockad_cli.ad.modes import along
from shockad_cli.ad.state import State
from shockad_cli.equations.base import T, X, Y
from shockad_cli.grids.cut_cells import cell_average, switches
from shockad_cli.grids.patch import Patch
from shockad_cli.grids.plane import PlaneGrid
from shockad_cli.problem.cell_states import levelled, shore_terms
from shockad_cli.problem.setting import Setting
from shockad_cli.schemes.boundaries import Boundary

PROBED = 256  # places along each axis, at which the data is looked at before a run


@dataclass(frozen=True, eq=False)
class PlaneProblem(Setting):
    grid: PlaneGrid
    initial: State  # the fields, in x and y
    regions: tuple[Node, ...]
    boundaries: tuple[Boundary, ...]  # in the order of SIDES

    @property
    def shape(self) -> tuple[int, ...]:
        return self.grid.cells[::-1]

    @cached_property
    def is_driven_in_time(self) -> bool:
        imposed = [value for boundary in self.boundaries for value in boundary.formulas]
        return T.label in names_in([*imposed, *(self.equation.source or ())])

    @cached_property
    def local_steps(self) -> bool:
        """They do not conserve, so the steady state must be set by the boundaries and not by the contents."""
        fed = any(boundary.formulas for boundary in self.boundaries)
        return bool(self.time.steady and fed and not self.time.steps and not self.is_driven_in_time)

    def patch(
        self,
        columns: Array | None = None,
        lines: Array | None = None,
        rows: Mapping[Any, Array] | None = None,
        moved: Mapping[str, float] | None = None,
    ) -> Patch:
        """All cells, unless some are named. `moved` displaces the initial jumps, by changes of parameters."""
        values, (width, height) = self.parameters.values, self.grid.cells
        values = values | {("cut", name): values[name] + (moved or {}).get(name, 0) for name in self.displaced}
        return Patch(
            self.grid,
            values,
            np.arange(width) if columns is None else columns,
            np.arange(height) if lines is None else lines,
            rows,
        )

    def averaged(self, formulas: State) -> State:
        """Over a bed, only borders that are stated or that move are cut, so that a shore keeps a lake at rest."""
        stated = set(switches(self.regions))
        moving = {*self.parameters.perturbed, *(("cut", name) for name in self.displaced)}

        def chosen(switch: Node) -> bool:
            return "bed" not in self.equation.values or switch in stated or not moving.isdisjoint(names_in([switch]))

        return cell_average(formulas, self.grid.rectangle is not None, self.grid.axial, chosen)

    @cached_property
    def probed_places(self) -> Array:
        axes = [(np.arange(min(count, PROBED)) + 0.5) * count / min(count, PROBED) for count in self.grid.cells]
        return np.reshape(np.meshgrid(*axes), (2, -1))

    @cached_property
    def probed_values(self) -> dict[Any, Any]:
        """Those of the parameters, with x and y at the probed places."""
        x, y = self.grid.at(self.parameters.values, self.probed_places)
        return self.parameters.values | {X.label: x, Y.label: y}

    @cached_property
    def displaced(self) -> dict[str, float]:
        """The parameters that move an initial jump across the grid, each with the change that moves it by a cell.

        That part of the tangent comes from displaced runs.
        """
        parameters = self.parameters
        found: dict[str, float] = {}
        if self.time.steady or not self.shocks.seeks_jumps:
            return {}
        stride = max(max(self.grid.cells) / PROBED, 1)
        for switch in switches(self.initial.components):
            level = switch.args[1] - switch.args[0]
            for name in [name for name in parameters.perturbed if name in names_in([level]) - names_in(self.grid.map)]:
                slopes = [along([level], {node: ONE})[0] for node in (variable(name), X, Y)]
                height, rate, *gradient = evaluate([level, *slopes], self.probed_values, self.probed_places.shape[1])
                edges = self.grid.edges(parameters.values, self.probed_places)
                per_cell = np.linalg.norm(np.einsum("pxa,xp->pa", edges, gradient), axis=1)
                near = abs(height) < stride * per_cell
                if name in parameters.numbers and (speed := abs(rate[near] / per_cell[near]).max(initial=0)):
                    found[name] = min(found.get(name, np.inf), 1 / float(speed))
        return found

    @property
    def parameter_scales(self) -> Array:
        """A parameter that places a jump may be near zero, but its scale is the grid's."""
        steps = np.array([self.displaced.get(direction.name, 0) for direction in self.parameters.directions])
        return np.maximum(self.parameters.sizes, steps * max(self.grid.cells) / 10)

    @cached_property
    def initial_cells(self) -> State:
        """The conserved state of a cell, in its corners."""
        frozen = {variable(name): variable(("cut", name)) for name in self.displaced}
        cuts = switches(self.initial.components)
        return self._cells(State(substitute(self.initial, dict(zip(cuts, substitute(cuts, frozen), strict=True)))))

    @cached_property
    def held_fields(self) -> State:
        """What a fixed side holds: the initial fields of the cell beside it, in its corners."""
        return self.equation.primitive(self._cells(self.initial))

    def _cells(self, w: State) -> State:
        if "bed" not in self.equation.values:
            return self.averaged(self.equation.conserved(w))
        *conserved, wet, level, bed = self.averaged(
            State([*self.equation.conserved(w), *shore_terms(self.equation, w)])
        )
        return levelled(State(conserved), State([wet, level, bed]))

    def origins(self, axis: int, cells: Array) -> Array:
        """The cell whose data each cell of an endless axis shares."""
        count, (low, high) = self.grid.cells[axis], self.boundaries[2 * axis : 2 * axis + 2]
        depth = int(max(-cells.min(), cells.max() - count + 1, 1))
        whole = np.concatenate(
            [low.origins(depth, count)[::-1], np.arange(count), count - 1 - high.origins(depth, count)]
        )
        return whole[cells + depth]
