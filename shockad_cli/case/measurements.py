"""The measurements of a fit, and the stated uncertainty of the parameters."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.case.gauges import known_gauge
from shockad_cli.case.models import DataTable, FitTable
from shockad_cli.problem.parameters import Parameters
from shockad_cli.problem.problem import Gauge
from shockad_cli.reading.keys import CaseError, Key, matching, quoted, suggestion


@dataclass(frozen=True)
class Series:
    """A trace in t at a gauge or, with no gauge, a profile in x at the end."""

    gauge: str | None
    field: int
    table: str
    sigma: float | None


@dataclass(frozen=True)
class SingleValue:
    objective: str
    value: float
    sigma: float | None


def _known(key: Key, word: str, name: str, known: Collection[str]) -> str:
    if name not in known:
        raise CaseError((*key, word), f"unknown {word} {quoted(name)}. {suggestion(name, known)}")
    return name


def build_measurements(
    table: FitTable | None,
    fields: tuple[str, ...],
    gauges: Mapping[str, Gauge],
    objectives: Collection[str],
    parameters: Parameters,
) -> tuple[Series | SingleValue, ...]:
    def one(key: Key, data: DataTable) -> Series | SingleValue:
        keys = data.model_dump(exclude_none=True).keys() - {"sigma"}
        sigma = None if data.sigma is None else parameters.fixed((*key, "sigma"), data.sigma, above=0)
        if keys == {"objective", "value"}:
            name = _known(key, "objective", data.objective or "", objectives)
            return SingleValue(name, parameters.fixed((*key, "value"), data.value), sigma)
        if keys - {"gauge", "field"} != {"table"} or (data.field is None and len(fields) > 1):
            raise CaseError(
                key, "give either `table` and `field` (with `gauge` for a trace), or `objective` and `value`."
            )
        field = _known(key, "field", matching(data.field or fields[0], fields) or data.field or "", fields)
        name = _known(key, "table", data.table or "", parameters.tables)
        if name in parameters.perturbed:
            raise CaseError((*key, "table"), f"'{name}' holds measurements. Remove it from perturbation.parameters.")
        gauge = data.gauge and known_gauge((*key, "gauge"), data.gauge, gauges)
        return Series(gauge, fields.index(field), name, sigma)

    return tuple(one(("fit", "data", index), data) for index, data in enumerate(table.data if table else ()))


def build_deviations(table: Mapping[str, Any] | None, parameters: Parameters) -> Array | None:
    """The standard deviation of each direction. One value of a table overrides the table's."""
    if not table:
        return None
    deviations = dict.fromkeys(parameters.directions, 0.0)
    for name in sorted(table, key=lambda name: "[" in name):
        key = ("uncertainty", name)
        size = parameters.fixed(key, table[name], varies=True)
        if size < 0:
            raise CaseError(key, f"{size:g} is negative. A standard deviation is 0 or more.")
        directions = parameters.directions_of(key, name)
        if not deviations.keys() >= set(directions):
            raise CaseError(key, f"'{name}' is not perturbed. Add it to perturbation.parameters.")
        deviations |= dict.fromkeys(directions, size)
    return np.array(list(deviations.values()))
