"""The gauges of a case, and the objectives that are taken at them."""

from collections.abc import Mapping
from dataclasses import dataclass

from shockad_cli.ad.graph import Node, maximum, minimum, substitute
from shockad_cli.case.models import GaugeTable, ObjectiveTable
from shockad_cli.case.pieces import parsed_condition
from shockad_cli.equations.base import X, Y
from shockad_cli.problem.parameters import Parameters
from shockad_cli.problem.problem import Gauge
from shockad_cli.reading.expressions import Scope
from shockad_cli.reading.keys import CaseError, Key, quoted, suggestion


@dataclass(frozen=True)
class Arrival:
    gauge: str
    rank: int
    kind: str | None


@dataclass(frozen=True)
class Onset:
    """The first time at which a condition holds at a gauge."""

    gauge: str
    level: Node  # in the fields' names and t. It is positive where the condition holds


@dataclass(frozen=True)
class Signal:
    """An expression of a gauge's fields, reduced over a span of time to its integral, its peak or its last value."""

    gauge: str
    reduction: str
    integrand: Node  # in the fields' names and t
    low: float
    high: float


def build_gauges(tables: Mapping[str, GaugeTable], parameters: Parameters) -> dict[str, Gauge]:
    gauges = {}
    for name, table in tables.items():
        key = ("gauges", name)
        rise = parameters.fixed((*key, "rise"), table.rise or 0)
        if rise < 0:
            raise CaseError((*key, "rise"), f"{rise:g} is negative. Leave it out for an ideal sensor.")
        texts = {axis: text for axis, text in (("x", table.x), ("y", table.y)) if text is not None}
        gauges[name] = Gauge(tuple(parameters.scope.parse((*key, axis), text) for axis, text in texts.items()), rise)
    return gauges


def known_gauge(key: Key, name: str, gauges: Mapping[str, Gauge]) -> str:
    if name not in gauges:
        fix = suggestion(name, gauges) if gauges else "Add it to [gauges]."
        raise CaseError(key, f"unknown gauge {quoted(name)}. {fix}")
    return name


def _level(condition: Node) -> Node:
    match condition.op:
        case "both":
            return minimum(*map(_level, condition.args))
        case "either":
            return maximum(*map(_level, condition.args))
    return condition.args[1] - condition.args[0]


def gauge_objective(
    key: Key, table: ObjectiveTable, gauges: Mapping[str, Gauge], end: float, parameters: Parameters, scope: Scope
) -> Arrival | Onset | Signal:
    if table.arrival is not None and table.when is not None:
        name = known_gauge((*key, "arrival"), table.arrival, gauges)
        level = _level(parsed_condition((*key, "when"), table.when, scope))
        return Onset(name, substitute([level], dict(zip((X, Y), gauges[name].place, strict=False)))[0])
    if table.arrival is not None:
        rank = parameters.whole((*key, "shock"), table.shock or 0, -(10**6))
        return Arrival(known_gauge((*key, "arrival"), table.arrival, gauges), rank, table.kind)
    name = known_gauge((*key, "gauge"), table.gauge or "", gauges)
    reduction = next(word for word in ("integral", "value", "peak") if getattr(table, word) is not None)
    low, high = (parameters.fixed((*key, "t"), time) for time in table.t or (0, end))
    if not 0 <= low < high <= end * (1 + 1e-12):
        raise CaseError((*key, "t"), f"[{low:g}, {high:g}] must ascend and lie in the run, [0, {end:g}].")
    formula = scope.parse((*key, reduction), getattr(table, reduction))
    return Signal(
        name, reduction, substitute([formula], dict(zip((X, Y), gauges[name].place, strict=False)))[0], low, high
    )
