"""The measurements of a fit, and the stated uncertainty of the parameters."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.ad.graph import Node, names_in, substitute
from shockad_cli.case.gauges import known_gauge
from shockad_cli.case.models import DataTable, FitTable
from shockad_cli.case.physics import flow_scope
from shockad_cli.equations.base import Equation, X, Y
from shockad_cli.problem.parameters import Parameters
from shockad_cli.problem.problem import Gauge
from shockad_cli.reading.keys import CaseError, Key, matching, quoted, suggestion

CALIBRATION = {"delay": 0, "gain": 1, "offset": 0}  # with the defaults


@dataclass(frozen=True)
class Series:
    """A trace in t at a gauge or, with no gauge, a profile in x at the end: gain · field(t − delay) + offset."""

    gauge: str | None
    field: Node  # in the fields' names, t and, for a profile, x
    table: str
    sigma: float | None
    delay: Node
    gain: Node
    offset: Node

    @property
    def formulas(self) -> tuple[Node, ...]:
        return self.field, self.delay, self.gain, self.offset


@dataclass(frozen=True)
class SingleValue:
    objective: str
    value: float
    sigma: float | None


def _known(key: Key, word: str, name: str, known: Collection[str]) -> str:
    if name not in known:
        raise CaseError((*key, word), f"unknown {word} {quoted(name)}. {suggestion(name, known)}")
    return name


def _field(key: Key, text: str, equation: Equation, parameters: Parameters) -> Node:
    scope = flow_scope(parameters, equation)
    if text not in scope.names:
        text = matching(text, equation.names) or text
    if text.isidentifier() and text not in scope.names:
        raise CaseError(key, f"unknown field {quoted(text)}. {suggestion(text, equation.names)}")
    formula = scope.parse(key, text)
    if names_in([formula]).isdisjoint(equation.fields):
        raise CaseError(key, f"{quoted(text)} does not depend on the flow. Use one of {', '.join(equation.names)}.")
    return formula


def _calibration(key: Key, data: DataTable, parameters: Parameters) -> dict[str, Node]:
    if data.delay is not None and not data.gauge:
        raise CaseError((*key, "delay"), "only a trace has a delay, and this is a profile in x. Name its `gauge`.")
    texts = CALIBRATION | data.model_dump(include=set(CALIBRATION), exclude_none=True)
    values = {word: parameters.fixed((*key, word), text, varies=True) for word, text in texts.items()}
    if not values["gain"]:
        raise CaseError((*key, "gain"), "a gain of 0 hides the flow. Start from the sensor's nominal gain.")
    return {word: parameters.scope.parse((*key, word), text) for word, text in texts.items()}


def build_measurements(
    table: FitTable | None,
    equation: Equation,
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
        if keys - CALIBRATION.keys() == {"objective", "value"}:
            word = min(keys & CALIBRATION.keys())
            raise CaseError((*key, word), f"a single value has no {word}. Put it into the objective's expression.")
        if keys - {"gauge", "field", *CALIBRATION} != {"table"} or (data.field is None and len(equation.fields) > 1):
            raise CaseError(
                key, "give either `table` and `field` (with `gauge` for a trace), or `objective` and `value`."
            )
        field = _field((*key, "field"), data.field or equation.fields[0], equation, parameters)
        name = _known(key, "table", data.table or "", parameters.tables)
        if name in parameters.perturbed:
            raise CaseError((*key, "table"), f"'{name}' holds measurements. Remove it from perturbation.parameters.")
        gauge = data.gauge and known_gauge((*key, "gauge"), data.gauge, gauges)
        if gauge:
            field = substitute([field], dict(zip((X, Y), gauges[gauge].place, strict=False)))[0]
        return Series(gauge, field, name, sigma, **_calibration(key, data, parameters))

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
