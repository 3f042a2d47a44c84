"""A conservation law in a plane, with its data, its grid and its scheme."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from shockad_cli.ad.arrays import Array, evaluate
from shockad_cli.ad.graph import NEVER, ONE, Node, names_in, rewrite, substitute, variable
from shockad_cli.ad.modes import along
from shockad_cli.ad.state import State, first_that_holds
from shockad_cli.equations.base import TINY, T, X, Y
from shockad_cli.grids.cut_cells import blended, cell_average, switches
from shockad_cli.grids.patch import Patch
from shockad_cli.grids.plane import PlaneGrid
from shockad_cli.grids.solids import Solids
from shockad_cli.problem.cell_states import levelled, shore_terms
from shockad_cli.problem.problem import Problem
from shockad_cli.problem.segments import segments_of_faces
from shockad_cli.schemes.boundaries import PER_WIDTH, SEGMENT, Side
from shockad_cli.schemes.cell_shape import cell_centre, cell_volume, face_of
from shockad_cli.schemes.metric import mapped_metric, uniform_metric
from shockad_cli.schemes.residual import Residual
from shockad_cli.schemes.stencil import DT, profile

SAMPLED = 256  # places along each axis, at which the data is looked at before a run
PORTION = variable(("side", "portion"))  # of its segment's discharge, which a face keeps if the grid moves


def per_width(side: Side) -> Node:
    """PER_WIDTH, as a formula for a side's patch."""
    return PORTION / face_of(side.axis, side.end).length


@dataclass(frozen=True, eq=False)
class PlaneProblem(Problem):
    grid: PlaneGrid
    pieces: tuple[State, ...]  # of the initial fields, in x and y
    regions: tuple[Node, ...]  # where each but the last holds

    @cached_property
    def initial(self) -> State:
        return first_that_holds(self.regions, self.pieces)

    @property
    def local_steps(self) -> bool:
        """They do not conserve."""
        return self.is_set_by_sides

    @property
    def solids(self) -> Solids | None:
        return self.grid.solids

    @property
    def residual(self) -> Residual:
        grid, has_solids = self.grid, self.grid.solid is not NEVER
        metric = uniform_metric() if grid.is_uniform else mapped_metric(grid.axial)
        ghosts_mirror = grid.is_uniform and self.equation.source is None and all(s.kind != "mixed" for s in self.sides)
        walled = self.has_segments(lambda segment: has_solids or (segment.is_wall and not ghosts_mirror))
        return Residual(
            self.equation.for_scheme,
            self.scheme,
            metric,
            walled,
            metered=self.has_segments(lambda segment: segment.is_metered),
            one_way=self.has_segments(lambda segment: segment.one_way),
            has_solids=has_solids,
        )

    @cached_property
    def _segments(self) -> dict[str, Array]:
        return {side.name: segments_of_faces(self.grid, side) for side in self.sides}

    def segments_along(self, side: Side) -> Array:
        return self._segments[side.name]

    def open_faces(self, side: Side) -> Array:
        """Whether the cell at each face of a side is fluid."""
        return self.grid.fluid.take(-side.end, 1 - side.axis)

    def side_patch(self, side: Side, along: Array | None = None) -> Patch:
        """The cells at a side, or some of them, with the SEGMENT and the PORTION of their faces."""
        cells, segments = self.cells_at(side), self.segments_along(side)
        portions = np.zeros(len(segments))
        if any(segment.is_metered for segment in side.segments):
            lengths = self.patch(*cells).evaluate([face_of(side.axis, side.end).length]).ravel() * self.open_faces(side)
            portions = lengths / (np.bincount(segments, lengths)[segments] + TINY)
        along = cells[1 - side.axis] = cells[1 - side.axis] if along is None else along
        rows = {SEGMENT.label: segments, PORTION.label: portions}
        return self.patch(*cells, rows={name: np.expand_dims(row[along], 1 - side.axis) for name, row in rows.items()})

    def _held(self, side: Side) -> State:
        """The initial fields of the cells at a side, or at the side itself if slopes reach up to that."""
        if not self.scheme.steady or "bed" in self.equation.values:
            return self.equation.primitive(self._cells(self.initial))
        face = face_of(side.axis, side.end)
        just_inside = face.middle + (cell_centre() - face.middle) * 1e-9
        return State(substitute(self.initial, dict(zip((X, Y), just_inside, strict=True))))

    @property
    def ghost_key(self) -> Hashable:
        return "plane", self.scheme.steady, self.grid.rectangle is None

    def ghost(self, side: Side, copied: State) -> State:
        """An imposed state that jumps within a face or a step is averaged over both."""

        def on_side(formulas: State) -> State:
            return State(profile(Node("given", (formula,), side.name)) for formula in formulas)

        face = face_of(side.axis, side.end)
        normal = State([1 - side.axis, side.axis]) if self.grid.rectangle else on_side(face.normal)
        middle, edge = (dict(zip((X, Y), on_side(part), strict=True)) for part in (face.middle, face.edge))
        held = on_side(self._held(side)) if side.is_fed else copied
        ghost = blended(side.ghost(self.equation, copied, held, normal), [edge, {T: DT}], {})
        of_face = dict(zip((SEGMENT, PER_WIDTH), on_side(State([SEGMENT, per_width(side)])), strict=True))

        def polygons_at_face(node: Node) -> Node | None:
            if node.op != "inside":
                return None
            return on_side(State(substitute([node], dict(zip((X, Y), face.middle, strict=True)))))[0]

        return State(substitute(rewrite(ghost, polygons_at_face), middle | of_face))

    def patch(
        self, *indices: Array, rows: Mapping[Any, Array] | None = None, moved: Mapping[str, float] | None = None
    ) -> Patch:
        """All cells, unless some are named. `moved` displaces the initial jumps, by changes of parameters."""
        values = self.parameters.values
        values = values | {("jump", name): values[name] + (moved or {}).get(name, 0) for name in self.displaced}
        columns, lines = indices or map(np.arange, self.grid.cells)
        return Patch(self.grid, values, columns, lines, rows)

    def with_moving_nodes(self) -> "PlaneProblem":
        """For derivatives by the nodes themselves."""
        return replace(self, grid=replace(self.grid, moves=True))

    def cells_at(self, side: Side) -> list[Array]:
        """The columns and the lines of the cells along a side."""
        cells = [np.arange(count) for count in self.grid.cells]
        cells[side.axis] = cells[side.axis][[-side.end]]
        return cells

    def cell_volumes(self) -> Array:
        return self.patch().evaluate([cell_volume(self.grid.axial)])[0]

    @cached_property
    def sampled_places(self) -> Array:
        places = self.grid.spread_places(SAMPLED)
        return (
            places if self.grid.solid is NEVER else places[:, ~(self.grid.evaluate([self.grid.solid], places)[0] > 0)]
        )

    @cached_property
    def samples(self) -> dict[Any, Any]:
        x, y = self.grid.at(self.sampled_places)
        return self.parameters.values | {X.label: x, Y.label: y}

    def averaged(self, formulas: State) -> State:
        """Over a bed, only borders that are stated or that move are cut, so that a shore keeps a lake at rest."""
        stated = set(switches(self.regions))
        moving = {*self.parameters.perturbed, *(("jump", name) for name in self.displaced)}

        def chosen(switch: Node) -> bool:
            return "bed" not in self.equation.values or switch in stated or not moving.isdisjoint(names_in([switch]))

        return cell_average(formulas, self.grid.rectangle is not None, self.grid.axial, chosen)

    @cached_property
    def displaced(self) -> dict[str, float]:
        """The parameters that move an initial jump across the grid, each with the change that moves it by a cell.

        That part of the tangent comes from displaced runs.
        """
        parameters = self.parameters
        found: dict[str, float] = {}
        if self.time.steady or not self.shocks.seeks_jumps:
            return {}
        stride = max(max(self.grid.cells) / SAMPLED, 1)
        for switch in switches(self.initial.components):
            level = switch.args[1] - switch.args[0]
            for name in [
                name for name in parameters.perturbed if name in names_in([level]) - names_in(self.grid.source.formulas)
            ]:
                slopes = [along([level], {node: ONE})[0] for node in (variable(name), X, Y)]
                height, rate, *gradient = evaluate([level, *slopes], self.samples, self.sampled_places.shape[1])
                edges = self.grid.edges(self.sampled_places)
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
        frozen = {variable(name): variable(("jump", name)) for name in self.displaced}
        cuts = switches(self.initial.components)
        return self._cells(State(substitute(self.initial, dict(zip(cuts, substitute(cuts, frozen), strict=True)))))

    def _cells(self, w: State) -> State:
        if "bed" not in self.equation.values:
            return self.averaged(self.equation.conserved(w))
        *conserved, wet, level, bed = self.averaged(
            State([*self.equation.conserved(w), *shore_terms(self.equation, w)])
        )
        return levelled(State(conserved), State([wet, level, bed]))
