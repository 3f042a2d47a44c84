"""The objectives of a case."""

from dataclasses import dataclass
from typing import Any

from shockad_cli.ad.graph import Node, variable
from shockad_cli.case.models import ObjectiveTable
from shockad_cli.case.physics import flow_scope
from shockad_cli.equations.base import Equation
from shockad_cli.grids.line import Grid
from shockad_cli.problem.parameters import Parameters, in_order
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
    measured: dict[str, Integral | Position]
    formulas: dict[str, Node]  # every objective, in the parameters and the names of the measured ones

    @property
    def over_time(self) -> bool:
        return any(isinstance(objective, Integral) and objective.over_time for objective in self.measured.values())


def _measured(
    name: str, table: ObjectiveTable, equation: Equation, grid: Grid, parameters: Parameters
) -> Integral | Position:
    key, keys = ("objectives", name), table.model_dump(exclude_none=True).keys()
    if not any(
        main in keys and keys <= {main, *rest}
        for main, *rest in (("integral", "x", "over"), ("shock", "kind"), ("near", "kind"))
    ):
        raise CaseError(key, "give either `integral` (with `x` or `over`), or one of `shock` and `near` (with `kind`).")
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


def build_objectives(tables: dict[str, Any], equation: Equation, grid: Grid, parameters: Parameters) -> Objectives:
    measured = {
        name: _measured(name, table, equation, grid, parameters)
        for name, table in tables.items()
        if isinstance(table, ObjectiveTable)
    }
    formulas = {name: variable(name) for name in measured}
    expressions = {name: text for name, text in tables.items() if name not in measured}
    formulas |= in_order("objectives", expressions, parameters.scope.plus(formulas))
    return Objectives(measured, {name: formulas[name] for name in tables})
