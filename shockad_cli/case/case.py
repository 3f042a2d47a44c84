"""A valid case on a line, and how it is built from the tables of its file."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from shockad_cli.ad.graph import Node
from shockad_cli.case.boundaries import build_boundaries, data_samples
from shockad_cli.case.common import AnyCase, build_timing, shared_parts
from shockad_cli.case.gauges import check_on_line
from shockad_cli.case.hyperbolic import check_hyperbolic
from shockad_cli.case.models import CaseFile
from shockad_cli.case.objectives import line_objective
from shockad_cli.case.physics import (
    apply_symmetry,
    build_equation,
    build_pieces,
    build_scheme,
    by_field,
)
from shockad_cli.equations.base import Equation, T
from shockad_cli.equations.custom import Custom
from shockad_cli.grids.averages import Piecewise
from shockad_cli.grids.line import Grid
from shockad_cli.grids.plane import SIDES
from shockad_cli.problem.methods import METHOD_KINDS
from shockad_cli.problem.parameters import Parameters
from shockad_cli.problem.problem import Problem
from shockad_cli.reading.keys import CaseError, Key, matching
from shockad_cli.schemes.step import Scheme


@dataclass(frozen=True, eq=False)
class Case(AnyCase, Problem):
    exact: Piecewise | None

    def formulas(self) -> Iterator[tuple[Key, Node]]:
        fields = self.equation.fields
        for name, piecewise in (("initial", self.initial), ("exact", self.exact)):
            for index, piece in enumerate(piecewise.pieces if piecewise else ()):
                yield from (((name, index, field), node) for field, node in zip(fields, piece, strict=True))
        yield from ((("initial", index, "until"), node) for index, node in enumerate(self.initial.untils))
        for side, boundary in zip(SIDES, self.boundaries, strict=False):
            yield from ((("boundary", side, fields[field]), node) for field, node in boundary.imposed.items())
            yield from ((("boundary", side, name), node) for name, node in boundary.inlet.items())
        yield from super().formulas()

    def on_grid(self, cells: int) -> Case:
        """The same problem on another grid, unchecked and with the same `tables`: for error estimates."""
        grid = replace(self.grid, cells=cells)
        boundaries = build_boundaries(self.tables["boundary"], self.equation, self.initial, grid, self.parameters)
        return replace(self, grid=grid, boundaries=boundaries)


def _grid(file: CaseFile, scheme: Scheme, parameters: Parameters) -> Grid:
    if file.grid.x is None:
        raise CaseError(("grid", "x"), "this is required. Add the key to [grid]; `shockad new` has examples.")
    start, end = (parameters.fixed(("grid", "x"), value) for value in file.grid.x)
    if not start < end:
        raise CaseError(("grid", "x"), f"[{start:g}, {end:g}] does not ascend. Put the left end first.")
    return Grid(start, end, parameters.whole(("grid", "cells"), file.grid.cells, max(scheme.halo, 4)))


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


def _refuse_plane_keys(tables: Mapping[str, Any]) -> None:
    entries: list[tuple[Key, Any]] = [((name,), tables[name]) for name in ("grid", "equation", "boundary")]
    entries += [((name, own), each) for name in ("gauges", "objectives") for own, each in tables.get(name, {}).items()]
    if not matching("region", tables["equation"].get("fields", ())):
        for index in (index for index, piece in enumerate(tables["initial"]) if matching("region", piece)):
            fix = "End the piece with `until`, or give grid.cells two numbers."
            raise CaseError(("initial", index, "region"), f"this is for two dimensions. {fix}")
    for key, table in [(key, table) for key, table in entries if isinstance(table, dict)]:
        for name, value in table.items():
            pair = name == "speed" and isinstance(value, list)
            if (
                name in ("y", "map", "flux_y", "line", *SIDES[2:])
                or pair
                or (name in ("symmetry", "over") and value in ("axial", *SIDES))
            ):
                raise CaseError((*key, name), "this is for two dimensions. Remove it, or give grid.cells two numbers.")


def line_case(file: CaseFile, tables: dict[str, Any], parameters: Parameters, notes: tuple[str, ...]) -> Case:
    _refuse_plane_keys(tables)
    equation = build_equation(tables["equation"], parameters)
    scheme = build_scheme(file.scheme, equation, parameters)
    grid, time = _grid(file, scheme, parameters), build_timing(file, scheme, parameters)

    apply_symmetry(equation, file.grid.symmetry, grid)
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
    tables |= {"scheme": scheme.table, "shocks": _shock_keys(file, equation)}
    if not isinstance(tables["grid"]["cells"], str):
        tables["grid"]["cells"] = grid.cells

    check_on_line(file.gauges or {}, grid, parameters)
    in_space = partial(line_objective, equation=equation, grid=grid, parameters=parameters)
    return Case(
        **shared_parts(file, tables, equation, time, parameters, in_space),
        scheme=scheme,
        grid=grid,
        initial=pieces["initial"],
        exact=pieces.get("exact"),
        boundaries=build_boundaries(tables["boundary"], equation, pieces["initial"], grid, parameters),
        half_width=_half_width(tables["shocks"], grid, parameters),
        notes=notes,
    )
