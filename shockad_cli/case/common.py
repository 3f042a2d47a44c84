"""What a case has in any number of dimensions, and how that is built from the tables of its file."""

import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.ad.graph import Node, names_in
from shockad_cli.case.bounds import build_bounds
from shockad_cli.case.gauges import Arrival, Signal, build_gauges
from shockad_cli.case.measurements import Series, SingleValue, build_deviations, build_measurements
from shockad_cli.case.models import CaseFile, ObjectiveTable
from shockad_cli.case.objectives import (
    Integral,
    LineCrossing,
    Measurable,
    Objectives,
    PlaneIntegral,
    Position,
    build_objectives,
)
from shockad_cli.equations.base import Equation
from shockad_cli.equations.custom import Custom
from shockad_cli.problem.methods import METHOD_KINDS
from shockad_cli.problem.parameters import Parameters
from shockad_cli.problem.setting import DEFAULT_COURANT_SHARE, Setting, Timing
from shockad_cli.reading import limits
from shockad_cli.reading.keys import CaseError, Key, suggestion
from shockad_cli.reading.toml_writer import as_toml
from shockad_cli.schemes.step import Scheme


@dataclass(frozen=True, eq=False)
class AnyCase(Setting):
    tables: dict[str, Any]  # the resolved file: defaults filled in, and CSV files inlined
    adjoint: bool
    epsilon: Array | None  # for each direction
    objectives: Objectives
    bounds: Array  # as (direction, lowest and highest)
    fit_bounds: Array
    measurements: tuple[Series | SingleValue, ...]
    deviations: Array | None  # the stated uncertainty of each direction
    notes: tuple[str, ...]  # what was done to the data of its files

    @property
    def method(self) -> str:
        return self.shocks.name

    @cached_property
    def toml(self) -> str:
        return as_toml(self.tables)

    @property
    def identity(self) -> str:
        """The same for two cases that compute the same, however their files were typed."""
        tables = {**self.tables, "title": "", "output": {"times": self.time.saved}}
        content = json.dumps([tables, list(self.tables["objectives"])], sort_keys=True)
        return json.dumps(json.loads(content, parse_int=float))

    def formulas(self) -> Iterator[tuple[Key, Node]]:
        """Every formula that is differentiated, with its key."""
        equation = self.equation
        yield from ((("equation", name), node) for name, node in equation.values.items())
        yield from ((("equation", "source", index), node) for index, node in enumerate(equation.source or ()))
        if isinstance(equation, Custom):
            yield from ((("equation", "flux", index), node) for index, node in enumerate(equation.typed_flux))
        for name, objective in self.objectives.measured.items():
            if isinstance(objective, Integral | PlaneIntegral | Signal):
                yield ("objectives", name, getattr(objective, "reduction", "integral")), objective.integrand
            elif isinstance(objective, LineCrossing):
                yield from ((("objectives", name, "line"), node) for end in objective.ends for node in end)
        for name, gauge in self.gauges.items():
            yield from ((("gauges", name), node) for node in gauge.place)

    def without_effect(self) -> list[str]:
        """The perturbed names that nothing uses."""
        nodes = [node for key, node in self.formulas() if key[0] != "exact"]
        used = names_in([*nodes, *self.objectives.formulas.values()])
        return [name for name in self.parameters.perturbed if name not in used]

    def __reduce__(self) -> tuple[Any, ...]:
        return import_module("shockad_cli.case.build").build_case, (self.tables, Path(), self.notes)


def _saved_times(times: Any, end: float, parameters: Parameters) -> tuple[float, ...]:
    key = ("output", "times")
    if not isinstance(times, list):
        if isinstance(times, float) and not times.is_integer():
            raise CaseError(key, f"a single number is a count of intervals. For one time, write [{times}].")
        return tuple(np.linspace(0, end, parameters.whole(key, times, 1, limits.ENTRIES) + 1).tolist())
    saved = [0.0]
    for time in sorted(parameters.fixed(key, time) for time in times):
        if not 0 <= time <= end * (1 + 1e-12):
            raise CaseError(
                key, f"{time:g} is outside the run, which goes from 0 to {end:g}. Remove it, or raise time.end."
            )
        if min(time - saved[-1], end - time) > 1e-14 * end:
            saved.append(time)
    return (*saved, end)


def build_timing(file: CaseFile, scheme: Scheme, parameters: Parameters) -> Timing:
    table, limit = file.time, scheme.courant_limit
    end = parameters.fixed(("time", "end"), table.end, above=0)
    cfl = steps = steady = None
    if table.steps is not None and table.cfl is not None:
        raise CaseError(("time", "steps"), "both `steps` and `cfl` are given. Keep one.")
    if table.steps is not None:
        steps = parameters.whole(("time", "steps"), table.steps, 1, limits.STEPS)
    else:
        cfl = parameters.fixed(
            ("time", "cfl"), DEFAULT_COURANT_SHARE * limit if table.cfl is None else table.cfl, above=0
        )
        if cfl > limit:
            cause = f"{cfl:g} is unstable: the limit of {scheme.reconstruction} with {scheme.integrator} is {limit:g}"
            raise CaseError(("time", "cfl"), f"{cause}. Use {DEFAULT_COURANT_SHARE * limit:g} or less.")
    if table.steady is not None:
        steady = parameters.fixed(("time", "steady"), table.steady, above=0)
    checkpoint = parameters.fixed(("output", "checkpoint"), file.output.checkpoint, above=0)
    return Timing(end, cfl, steps, steady, _saved_times(file.output.times, end, parameters), checkpoint)


def _epsilon(entry: Any, parameters: Parameters) -> Array | None:
    key = ("perturbation", "epsilon")
    if entry is None or not parameters.directions:
        return None
    if not isinstance(entry, dict):
        return np.full(len(parameters.directions), parameters.fixed(key, entry, varies=True))
    sizes = {
        direction: parameters.fixed((*key, name), size, varies=True)
        for name, size in entry.items()
        for direction in parameters.directions_of((*key, name), name)
    }
    return np.array([sizes.get(direction, 0.0) for direction in parameters.directions])


def _check_aims(file: CaseFile, objectives: Objectives, adjoint: bool) -> None:
    if adjoint and not objectives.formulas:
        fix = 'Add [objectives], or use mode = "tangent".'
        raise CaseError(
            ("perturbation", "mode"), f"the adjoint gives gradients of objectives, and there is none. {fix}"
        )
    for name, objective in objectives.measured.items():
        if (
            isinstance(objective, Position | Arrival | LineCrossing)
            and not METHOD_KINDS[file.shocks.method].seeks_jumps
        ):
            raise CaseError(("objectives", name), 'black-box seeks no jumps. Use method = "conservative".')
    if file.optimize and file.optimize.minimize not in objectives.formulas:
        name = file.optimize.minimize
        raise CaseError(
            ("optimize", "minimize"), f"unknown objective '{name}'. {suggestion(name, objectives.formulas)}"
        )


def shared_parts(
    file: CaseFile,
    tables: dict[str, Any],
    equation: Equation,
    time: Timing,
    parameters: Parameters,
    in_space: Callable[[str, ObjectiveTable], Measurable],
) -> dict[str, Any]:
    """The fields of a case that do not depend on its grid. `in_space` builds the objectives that do."""
    gauges = build_gauges(file.gauges or {}, parameters)
    objectives = build_objectives(file.objectives, equation, in_space, gauges, time.end, parameters)
    adjoint = file.perturbation.mode == "adjoint" and bool(parameters.directions)
    _check_aims(file, objectives, adjoint)
    if time.cfl is not None:
        tables["time"].setdefault("cfl", time.cfl)
    return {
        "tables": tables,
        "parameters": parameters,
        "equation": equation,
        "time": time,
        "shocks": METHOD_KINDS[file.shocks.method],
        "adjoint": adjoint,
        "epsilon": _epsilon(file.perturbation.epsilon, parameters),
        "objectives": objectives,
        "bounds": build_bounds("optimize", file.optimize, parameters),
        "fit_bounds": build_bounds("fit", file.fit, parameters),
        "gauges": gauges,
        "measurements": build_measurements(file.fit, equation.fields, gauges, objectives.formulas, parameters),
        "deviations": build_deviations(file.uncertainty, parameters),
    }
