"""The objectives of a case."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from shockad_cli.ad.arrays import evaluate
from shockad_cli.ad.graph import ALWAYS, NEVER, Node, given, names_in, variable
from shockad_cli.ad.state import State
from shockad_cli.case.airfoil import FreeStream, coefficient_integrand
from shockad_cli.case.gauges import Arrival, Onset, Signal, gauge_objective
from shockad_cli.case.models import ObjectiveTable
from shockad_cli.case.physics import flow_scope
from shockad_cli.case.values import AIRFOIL_SURFACES
from shockad_cli.equations.base import NX, NY, Equation, X, Y
from shockad_cli.grids.airfoil_nodes import AirfoilNodes
from shockad_cli.grids.line import LineGrid
from shockad_cli.grids.plane import PlaneGrid
from shockad_cli.problem.parameters import Parameters, in_order
from shockad_cli.problem.problem import Gauge
from shockad_cli.reading.keys import CaseError
from shockad_cli.schemes.boundaries import SIDES

SOLID = len(SIDES)  # stands for a side, where the faces of solid cells are meant


@dataclass(frozen=True)
class Integral:
    integrand: Node  # in the fields' names, x and t
    low: float
    high: float
    over_time: bool


@dataclass(frozen=True)
class Position:
    rank: int | None
    near: float | None
    kind: str | None


@dataclass(frozen=True)
class PlaneIntegral:
    integrand: Node  # in the fields' names, x, y and t, and on a side in nx and ny
    inside: Node  # the condition on x and y
    side: int | None  # or else it is over the area
    over_time: bool
    span: tuple[float, float] = (0, 1)  # of that side's cells
    magnitude: Node | None = None  # of the vector whose component the integrand is. Its integral is the natural scale
    walls_move: bool = False  # as for a `Residual`


@dataclass(frozen=True)
class LineCrossing:
    rank: int
    kind: str | None
    ends: tuple[State, State]


@dataclass(frozen=True)
class ShockFoot:
    rank: int
    kind: str | None
    side: int
    span: tuple[float, float] | None = None  # of an airfoil's cells. Its feet are counted from the nose


Measurable = Integral | Position | Arrival | Onset | Signal | PlaneIntegral | LineCrossing | ShockFoot


@dataclass(frozen=True)
class Objectives:
    measured: dict[str, Measurable]
    formulas: dict[str, Node]  # every objective, in the parameters and the names of the measured ones

    @property
    def over_time(self) -> bool:
        return any(isinstance(each, Integral | PlaneIntegral) and each.over_time for each in self.measured.values())


FORMS = (  # the keys that an objective needs, and those that it may have
    ("integral", "x y over"),
    ("shock", "kind over"),
    ("line", "shock kind"),
    ("airfoil", ""),
    ("near", "kind"),
    ("arrival", "shock kind"),
    ("arrival when", ""),
    ("integral gauge", "t"),
    ("peak gauge", "t"),
    ("value gauge", ""),
)


def line_objective(
    name: str, table: ObjectiveTable, equation: Equation, grid: LineGrid, parameters: Parameters
) -> Integral | Position:
    key = ("objectives", name)
    if table.shock is not None and table.over is not None:
        raise CaseError((*key, "over"), "a jump's position is taken at the end. Remove `over`.")
    if table.shock is not None:
        return Position(parameters.whole((*key, "shock"), table.shock, -(10**6)), None, table.kind)
    if table.near is not None:
        return Position(None, parameters.fixed((*key, "near"), table.near, varies=True), table.kind)
    low, high = (parameters.fixed((*key, "x"), end) for end in table.x or (grid.start, grid.end))
    if not 0 <= grid.index(low) < grid.index(high) <= grid.cells:
        raise CaseError(
            (*key, "x"), f"[{low:g}, {high:g}] must ascend and lie in the domain, [{grid.start:g}, {grid.end:g}]."
        )
    integrand = flow_scope(parameters, equation).parse((*key, "integral"), table.integral)
    return Integral(integrand, low, high, table.over == "space-time")


def plane_objective(
    name: str,
    table: ObjectiveTable,
    equation: Equation,
    grid: PlaneGrid,
    parameters: Parameters,
    stream: FreeStream | None,
) -> PlaneIntegral | LineCrossing | ShockFoot:
    key, span = ("objectives", name), AIRFOIL_SURFACES.get(table.over or "")
    if (table.airfoil or span) and not isinstance(grid.source, AirfoilNodes):
        raise CaseError((*key, "over" if span else "airfoil"), "this needs an airfoil. Name one as grid.airfoil.")
    side = SIDES.index(over) if (over := "bottom" if span or table.airfoil else table.over) in SIDES else None
    if table.over == "solid":
        if grid.solid is NEVER:
            raise CaseError((*key, "over"), "the grid has no solid cells. Give grid.solid, or name a side.")
        side = SOLID
    if table.airfoil:
        if stream is None:
            raise CaseError((*key, "airfoil"), "a coefficient needs [free_stream]. Add it, or write an integral.")
        magnitude = None if table.airfoil == "area" else stream.pressure_coefficient(variable("p"))
        return PlaneIntegral(coefficient_integrand(table.airfoil, stream), ALWAYS, side, False, magnitude=magnitude)
    if table.line is not None:
        first, last = (State(parameters.scope.parse((*key, "line"), text) for text in point) for point in table.line)
        if not 0 < np.linalg.norm(evaluate(last - first, parameters.values)) < np.inf:
            raise CaseError((*key, "line"), "its two points are the same, or not finite. Move one.")
        return LineCrossing(parameters.whole((*key, "shock"), table.shock or 0, -(10**6)), table.kind, (first, last))
    if table.shock is not None and side is not None:
        rank = parameters.whole((*key, "shock"), table.shock, -(10**6))
        return ShockFoot(rank, table.kind or "shock", side, span)
    if table.integral is None:
        fix = 'Say where to meet it: line = [[x0, y0], [x1, y1]], or on a side, as in over = "bottom".'
        raise CaseError(key, f"in two dimensions a jump is a curve. {fix}")
    inside = ALWAYS
    for axis, node, ends in (("x", X, table.x), ("y", Y, table.y)):
        if ends:
            low, high = (parameters.fixed((*key, axis), end) for end in ends)
            if not low < high:
                raise CaseError((*key, axis), f"[{low:g}, {high:g}] does not ascend. Put the lower end first.")
            inside &= (node >= given(f"{axis} from", low)) & (node <= given(f"{axis} to", high))
    integrand = flow_scope(parameters, equation).plus({"nx": NX, "ny": NY}).parse((*key, "integral"), table.integral)
    if side is None and names_in([integrand]) & {NX.label, NY.label}:
        raise CaseError((*key, "integral"), 'nx and ny are the normal of a side. Name one, as in over = "bottom".')
    return PlaneIntegral(integrand, inside, side, table.over == "space-time", span or (0, 1))


def build_objectives(
    tables: dict[str, Any],
    equation: Equation,
    grid: LineGrid | PlaneGrid,
    gauges: Mapping[str, Gauge],
    end: float,
    parameters: Parameters,
    stream: FreeStream | None,
) -> Objectives:
    def build(name: str, table: ObjectiveTable) -> Measurable:
        key, keys = ("objectives", name), set(table.model_dump(exclude_none=True))
        if not any({*needed.split()} <= keys <= {*needed.split(), *more.split()} for needed, more in FORMS):
            raise CaseError(
                key,
                "give either `integral` (with `x` or `over`), or `shock`, `near` or `line` (with `kind`), or "
                "`arrival` (with `when`), or `airfoil`, or `gauge` with one of `integral`, `peak` and `value`.",
            )
        if keys & {"arrival", "gauge"}:
            return gauge_objective(key, table, gauges, end, parameters, flow_scope(parameters, equation))
        if isinstance(grid, LineGrid):
            return line_objective(name, table, equation, grid, parameters)
        return plane_objective(name, table, equation, grid, parameters, stream)

    measured = {name: build(name, table) for name, table in tables.items() if isinstance(table, ObjectiveTable)}
    formulas = {name: variable(name) for name in measured}
    expressions = {name: text for name, text in tables.items() if name not in measured}
    formulas |= in_order("objectives", expressions, parameters.scope.plus(formulas))
    return Objectives(measured, {name: formulas[name] for name in tables})
