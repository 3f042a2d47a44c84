"""A valid case, and how it is built from the tables of its file."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.case.boundaries import build_boundaries, data_samples
from shockad_cli.case.bounds import build_bounds
from shockad_cli.case.gauges import Arrival, build_gauges, check_on_line
from shockad_cli.case.hyperbolic import check_hyperbolic
from shockad_cli.case.measurements import Series, SingleValue, build_deviations, build_measurements
from shockad_cli.case.models import CaseFile, validated
from shockad_cli.case.objectives import Objectives, Position, build_objectives
from shockad_cli.case.physics import (
    apply_symmetry,
    build_equation,
    build_pieces,
    build_scheme,
    by_field,
    equation_keys,
)
from shockad_cli.case.tables import table_points
from shockad_cli.equations import EQUATIONS
from shockad_cli.equations.base import Equation, T
from shockad_cli.equations.custom import Custom
from shockad_cli.grids.averages import Piecewise
from shockad_cli.grids.line import Grid
from shockad_cli.problem.methods import METHOD_KINDS
from shockad_cli.problem.parameters import Parameters, check_names
from shockad_cli.problem.problem import Problem
from shockad_cli.problem.setting import DEFAULT_COURANT_SHARE, Timing
from shockad_cli.reading import limits
from shockad_cli.reading.keys import CaseError, Key, suggestion
from shockad_cli.reading.toml_writer import as_toml
from shockad_cli.schemes.step import Scheme


@dataclass(frozen=True, eq=False)
class Case(Problem):
    tables: dict[str, Any]  # the resolved file: defaults filled in, and CSV files inlined
    exact: Piecewise | None
    adjoint: bool
    epsilon: Array | None  # for each direction
    objectives: Objectives
    bounds: Array  # as (direction, lowest and highest)
    fit_bounds: Array
    measurements: tuple[Series | SingleValue, ...]
    deviations: Array | None  # the stated uncertainty of each direction
    notes: tuple[str, ...] = ()  # what was done to the data of its files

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

    def on_grid(self, cells: int) -> Case:
        """The same problem on another grid, unchecked and with the same `tables`: for error estimates."""
        grid = replace(self.grid, cells=cells)
        boundaries = build_boundaries(self.tables["boundary"], self.equation, self.initial, grid, self.parameters)
        return replace(self, grid=grid, boundaries=boundaries)

    def __reduce__(self) -> tuple[Any, ...]:
        return build_case, (self.tables, Path(), self.notes)


def _grid(file: CaseFile, scheme: Scheme, parameters: Parameters) -> Grid:
    start, end = (parameters.fixed(("grid", "x"), value) for value in file.grid.x)
    if not start < end:
        raise CaseError(("grid", "x"), f"[{start:g}, {end:g}] does not ascend. Put the left end first.")
    return Grid(start, end, parameters.whole(("grid", "cells"), file.grid.cells, max(scheme.halo, 4)))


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


def _timing(file: CaseFile, scheme: Scheme, parameters: Parameters) -> Timing:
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


def _shock_keys(file: CaseFile, equation: Equation) -> dict[str, Any]:
    keys = file.shocks.model_dump(exclude_none=True)
    if METHOD_KINDS[file.shocks.method].has_probes or len(keys) > 1:
        keys = {"method": file.shocks.method, "C": 5 if len(equation.fields) == 1 else 20, "alpha": 1} | keys
    return keys


def _half_width(keys: Mapping[str, Any], grid: Grid, parameters: Parameters) -> float | None:
    if "C" not in keys or not METHOD_KINDS[keys["method"]].seeks_jumps:
        return None
    factor, power = (parameters.fixed(("shocks", key), keys[key], above=0) for key in ("C", "alpha"))
    with np.errstate(over="ignore", under="ignore"):
        cells = float(factor * np.float64(grid.dx) ** (power - 1))
    if not 1 - 1e-12 <= cells < math.inf:
        cause = f"δ = C·Δx^alpha is {cells:.3g} cells; under one cell, both probes lie inside the smeared shock"
        raise CaseError(("shocks", "C"), f"{cause}. Raise C, or use alpha = 1.")
    return cells * grid.dx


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
        if isinstance(objective, Position | Arrival) and not METHOD_KINDS[file.shocks.method].seeks_jumps:
            raise CaseError(("objectives", name), 'black-box seeks no jumps. Use method = "conservative".')
    if file.optimize and file.optimize.minimize not in objectives.formulas:
        name = file.optimize.minimize
        raise CaseError(
            ("optimize", "minimize"), f"unknown objective '{name}'. {suggestion(name, objectives.formulas)}"
        )


def build_case(content: dict[str, Any], folder: Path, notes: tuple[str, ...] = ()) -> Case:
    """`folder` is where the case's CSV files are. `notes` are those of files that are already inlined."""
    file = validated(content)
    keys = equation_keys(file.equation)
    groups: dict[Key, Any] = {
        ("parameters",): file.parameters,
        ("tables",): file.tables,
        ("objectives",): file.objectives,
    }
    built_in = getattr(EQUATIONS[keys["name"]], "fields", ())
    check_names({("equation", "fields"): keys.get("fields", ()), **groups}, built_in)
    points, new_notes = table_points(file.tables, folder)
    parameters = Parameters(file.parameters, points, file.perturbation.parameters)
    equation = build_equation(keys, parameters)
    scheme = build_scheme(file.scheme, equation, parameters)
    grid, time = _grid(file, scheme, parameters), _timing(file, scheme, parameters)

    apply_symmetry(equation, file.grid.symmetry, grid)
    tables = file.model_dump(exclude_none=True)
    pieces = {}
    for name, scope in (("initial", parameters.scope), ("exact", parameters.scope.plus({"t": T}))):
        if name in tables:
            tables[name] = [
                by_field((name, k), piece, ("until", *equation.fields)) for k, piece in enumerate(tables[name])
            ]
            pieces[name] = build_pieces(name, tables[name], equation.fields, scope)
    data = data_samples(tables["boundary"], equation, pieces["initial"], grid, time.end, parameters)
    equation.adapt(data, parameters.values)
    if isinstance(equation, Custom):
        check_hyperbolic(equation, data, parameters.values)
    tables["tables"] = {name: {"at": at.tolist(), "values": values.tolist()} for name, (at, values) in points.items()}
    tables |= {"equation": keys, "scheme": asdict(scheme), "shocks": _shock_keys(file, equation)}
    if time.cfl is not None:
        tables["time"].setdefault("cfl", time.cfl)
    if not isinstance(tables["grid"]["cells"], str):
        tables["grid"]["cells"] = grid.cells

    gauges = build_gauges(file.gauges or {}, parameters)
    check_on_line(file.gauges or {}, grid, parameters)
    objectives = build_objectives(file.objectives, equation, grid, gauges, time.end, parameters)
    adjoint = file.perturbation.mode == "adjoint" and bool(parameters.directions)
    _check_aims(file, objectives, adjoint)
    return Case(
        tables=tables,
        parameters=parameters,
        equation=equation,
        scheme=scheme,
        grid=grid,
        time=time,
        initial=pieces["initial"],
        exact=pieces.get("exact"),
        boundaries=build_boundaries(tables["boundary"], equation, pieces["initial"], grid, parameters),
        shocks=METHOD_KINDS[file.shocks.method],
        half_width=_half_width(tables["shocks"], grid, parameters),
        adjoint=adjoint,
        epsilon=_epsilon(file.perturbation.epsilon, parameters),
        objectives=objectives,
        bounds=build_bounds("optimize", file.optimize, parameters),
        fit_bounds=build_bounds("fit", file.fit, parameters),
        gauges=gauges,
        measurements=build_measurements(file.fit, equation.fields, gauges, objectives.formulas, parameters),
        deviations=build_deviations(file.uncertainty, parameters),
        notes=(*notes, *new_notes),
    )
