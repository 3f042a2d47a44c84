"""A case at other values of its parameters, without building it again.

Only what those values enter is checked again. What it has learned from its data, such as the depth that counts as dry,
stays as it was.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from shockad_cli.ad.arrays import number
from shockad_cli.ad.graph import names_in
from shockad_cli.case.case import Case, LineCase, PlaneCase
from shockad_cli.case.checks import check_gauges, check_profiles, check_side, check_source
from shockad_cli.case.line_checks import check_initial
from shockad_cli.case.plane_checks import check_data, check_map
from shockad_cli.problem.parameters import Direction, Parameters
from shockad_cli.reading.keys import CaseError

TIMES = 257  # at which a side's values are checked


class Revaluation:
    def __init__(self, case: Case, directions: Sequence[Direction]) -> None:
        self.case, self._directions, self._names = case, directions, {direction.name for direction in directions}
        self._entered = {key[0] for key, formula in case.formulas() if not self._names.isdisjoint(names_in([formula]))}

    def _tables(self, parameters: Parameters) -> dict[str, Any]:
        own = self.case.tables
        numbers = {name: parameters.values[name] for name in self._names - parameters.tables.keys()}
        points = {name: parameters.tables[name].resolved for name in self._names & parameters.tables.keys()}
        return own | {"parameters": own["parameters"] | numbers, "tables": own["tables"] | points}

    def at(self, values: Sequence[float]) -> Case:
        case = self.case
        parameters = case.parameters.with_values(dict(zip(self._directions, values, strict=True)))
        changes: Mapping[str, Any] = {}
        if isinstance(case, PlaneCase) and "grid" in self._entered:
            changes = {"grid": replace(case.grid, values=parameters.values)}
        case = replace(case, parameters=parameters, tables=self._tables(parameters), **changes)
        self._check(case)
        return case

    def _check(self, case: Case) -> None:
        for name, value in case.parameters.numbers.items():
            if not math.isfinite(value):
                raise CaseError(("parameters", name), f"this gives {value}. Make it finite.")
        for name, constant in case.equation.constants.items() if "equation" in self._entered else ():
            if name in case.equation.values and not constant.profile:
                value = number(case.equation.values[name], case.parameters.values)
                if not value > constant.above:
                    raise CaseError(("equation", name), f"this must be above {constant.above:g}, but it is {value:g}.")
        if isinstance(case, LineCase):
            self._check_line(case)
        elif isinstance(case, PlaneCase):
            if "grid" in self._entered:
                check_map(case)
            if self._entered & {"initial", "equation", "boundary"}:
                check_data(case)
        if self._entered & {"grid", "gauges"}:
            check_gauges(case)

    def _check_line(self, case: LineCase) -> None:
        if self._entered & {"initial", "equation"}:
            check_initial(case, within_cells=False)
        if "equation" in self._entered:
            check_profiles(case)
            check_source(case, case.initial_fields, {"x": case.grid.centres}, case.time.end / TIMES / 2)
        for side in case.sides if "boundary" in self._entered else ():
            check_side(case, side, {"t": (np.arange(TIMES) + 0.5) * (case.time.end / TIMES)})
