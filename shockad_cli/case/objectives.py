"""The objectives of a case."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from shockad_cli.ad.graph import Node, variable
from shockad_cli.case.gauges import Arrival, Signal, gauge_objective
from shockad_cli.case.models import ObjectiveTable
from shockad_cli.case.physics import flow_scope
from shockad_cli.equations.base import Equation
from shockad_cli.grids.line import Grid
from shockad_cli.problem.parameters import Parameters, in_order
from shockad_cli.problem.setting import Gauge
from shockad_cli.reading.keys import CaseError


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
class Objectives:
    measured: dict[str, Integral | Position | Arrival | Signal]
    formulas: dict[str, Node]  # every objective, in the parameters and the names of the measured ones

    @property
    def over_time(self) -> bool:
        return any(isinstance(objective, Integral) and objective.over_time for objective in self.measured.values())


FORMS = (  # the keys that an objective needs, and those that it may have
    ("integral", "x over"),
    ("shock", "kind"),
    ("near", "kind"),
    ("arrival", "shock kind"),
    ("integral gauge", "t"),
    ("peak gauge", "t"),
    ("value gauge", ""),
)


def _measured(
    name: str, table: ObjectiveTable, equation: Equation, grid: Grid, parameters: Parameters
) -> Integral | Position:
    key = ("objectives", name)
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


def build_objectives(
    tables: dict[str, Any],
    equation: Equation,
    grid: Grid,
    gauges: Mapping[str, Gauge],
    end: float,
    parameters: Parameters,
) -> Objectives:
    def build(name: str, table: ObjectiveTable) -> Integral | Position | Arrival | Signal:
        key, keys = ("objectives", name), set(table.model_dump(exclude_none=True))
        if not any({*needed.split()} <= keys <= {*needed.split(), *more.split()} for needed, more in FORMS):
            raise CaseError(
                key,
                "give either `integral` (with `x` or `over`), or one of `shock` and `near` (with `kind`), or "
                "`arrival`, or `gauge` with one of `integral`, `peak` and `value`.",
            )
        if keys & {"arrival", "gauge"}:
            return gauge_objective(key, table, gauges, end, parameters, flow_scope(parameters, equation))
        return _measured(name, table, equation, grid, parameters)

    measured = {name: build(name, table) for name, table in tables.items() if isinstance(table, ObjectiveTable)}
    formulas = {name: variable(name) for name in measured}
    expressions = {name: text for name, text in tables.items() if name not in measured}
    formulas |= in_order("objectives", expressions, parameters.scope.plus(formulas))
    return Objectives(measured, {name: formulas[name] for name in tables})
