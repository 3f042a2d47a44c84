"""A valid case: a problem, with what is to be found out about it."""

from __future__ import annotations

import json
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

from shockad_cli.ad.arrays import Array
from shockad_cli.ad.graph import Node, names_in
from shockad_cli.case.airfoil import FreeStream
from shockad_cli.case.constraints import Constraint
from shockad_cli.case.gauges import Onset, Signal
from shockad_cli.case.measurements import Series, SingleValue
from shockad_cli.case.objectives import (
    Integral,
    LineCrossing,
    Objectives,
    PlaneIntegral,
)
from shockad_cli.case.response import Oscillations
from shockad_cli.equations.custom import Custom
from shockad_cli.grids.averages import Piecewise
from shockad_cli.problem.line import LineProblem
from shockad_cli.problem.plane import PlaneProblem
from shockad_cli.problem.problem import Problem
from shockad_cli.reading.keys import Key
from shockad_cli.reading.toml_writer import as_toml
from shockad_cli.schemes.scheme import Scheme

AnyCase = TypeVar("AnyCase", bound="Case")


@dataclass(frozen=True, eq=False)
class Case(Problem):
    tables: dict[str, Any]  # the resolved file: defaults filled in, and CSV files inlined
    adjoint: bool
    epsilon: Array | None  # for each direction
    objectives: Objectives
    bounds: Array  # as (direction, lowest and highest)
    constraints: tuple[Constraint, ...]
    fit_bounds: Array
    measurements: tuple[Series | SingleValue, ...]
    deviations: Array | None  # the stated uncertainty of each direction
    notes: tuple[str, ...]  # what was done to the data of its files
    newton_scheme: Scheme  # `scheme` is that of marching
    maxima: dict[str, Node]  # expressions of the fields, by their texts
    oscillations: Oscillations | None

    @property
    def solver(self) -> str:
        """A closed domain keeps its contents, which the steady equations alone do not tell."""
        wanted = self.time.solver or ("newton" if self.local_steps or self.oscillations else "march")
        return wanted if self.is_set_by_sides else "march"

    @property
    def method(self) -> str:
        return self.shocks.name

    @cached_property
    def toml(self) -> str:
        return as_toml(self.tables)

    @property
    def identity(self) -> str:
        """The same for two cases that compute the same, however their files were typed."""
        tables = {**self.tables, "title": "", "output": {"times": self.time.saved}, "scheme": self.scheme.table}
        if self.maxima:
            tables["output"]["maxima"] = list(self.maxima)
        tables["time"] = {key: value for key, value in tables["time"].items() if key != "solver"}
        content = json.dumps([tables, list(self.tables["objectives"])], sort_keys=True)
        return json.dumps(json.loads(content, parse_int=float))

    def formulas(self) -> Iterator[tuple[Key, Node]]:
        """Every formula that is differentiated, with its key."""
        equation, fields = self.equation, self.equation.fields
        for side in self.sides:
            for rank, segment in enumerate(side.segments):
                key = side.key_of(rank)
                stated = {fields[index]: node for index, node in segment.imposed.items()} | dict(segment.inlet)
                stated |= {} if segment.temperature is None else {"temperature": segment.temperature}
                stated |= segment.gas._asdict() if segment.gas else {}
                yield from (((*key, name), node) for name, node in stated.items())
        yield from ((("equation", name), node) for name, node in equation.values.items())
        yield from ((("equation", "source", index), node) for index, node in enumerate(equation.source or ()))
        if isinstance(equation, Custom):
            yield from ((("equation", "flux", index), node) for index, node in enumerate(equation.typed_flux))
        for name, objective in self.objectives.measured.items():
            if isinstance(objective, Integral | PlaneIntegral | Signal):
                yield ("objectives", name, getattr(objective, "reduction", "integral")), objective.integrand
            elif isinstance(objective, Onset):
                yield ("objectives", name, "when"), objective.level
            elif isinstance(objective, LineCrossing):
                yield from ((("objectives", name, "line"), node) for end in objective.ends for node in end)
        for name, gauge in self.gauges.items():
            yield from ((("gauges", name), node) for node in gauge.place)

    def on_grid(self: AnyCase, cells: Any) -> AnyCase:
        """The same problem on another grid, unchecked and with the same `tables`: for error estimates."""
        return replace(self, grid=replace(self.grid, cells=cells))

    def _unused_by_runs(self) -> list[str]:
        nodes = [node for key, node in self.formulas() if key[0] != "exact"]
        used = names_in([*nodes, *self.objectives.formulas.values(), *(each.margin for each in self.constraints)])
        return [name for name in self.parameters.perturbed if name not in used]

    def only_in_measurements(self) -> list[str]:
        """The perturbed names that only [[fit.data]] uses. They need no tangent."""
        used = names_in([node for each in self.measurements if isinstance(each, Series) for node in each.formulas])
        return [name for name in self._unused_by_runs() if name in used]

    def without_effect(self) -> list[str]:
        """The perturbed names that nothing uses."""
        measuring = self.only_in_measurements()
        return [name for name in self._unused_by_runs() if name not in measuring]


@dataclass(frozen=True, eq=False)
class LineCase(LineProblem, Case):
    exact: Piecewise | None

    def formulas(self) -> Iterator[tuple[Key, Node]]:
        fields = self.equation.fields
        for name, piecewise in (("initial", self.initial), ("exact", self.exact)):
            for index, piece in enumerate(piecewise.pieces if piecewise else ()):
                yield from (((name, index, field), node) for field, node in zip(fields, piece, strict=True))
        yield from ((("initial", index, "until"), node) for index, node in enumerate(self.initial.untils))
        yield from super().formulas()


@dataclass(frozen=True, eq=False)
class PlaneCase(PlaneProblem, Case):
    free_stream: FreeStream | None

    @property
    def has_airfoil(self) -> bool:
        return "airfoil" in self.tables["grid"]

    def formulas(self) -> Iterator[tuple[Key, Node]]:
        yield from ((("grid", "map"), node) for node in self.grid.source.formulas)
        yield from ((("initial",), node) for node in self.initial)
        yield from super().formulas()
