"""A valid case in a plane, and how it is built from the tables of its file."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from shockad_cli.ad.arrays import Array, evaluate
from shockad_cli.ad.graph import ONE, ZERO, Node, given, names_in
from shockad_cli.ad.state import State, choose
from shockad_cli.case.common import AnyCase, build_timing, shared_parts
from shockad_cli.case.hyperbolic import check_hyperbolic
from shockad_cli.case.models import CaseFile
from shockad_cli.case.objectives import plane_objective
from shockad_cli.case.physics import build_equation, build_scheme, by_field, space_scope
from shockad_cli.equations.base import S1, S2, Equation, T, X, Y
from shockad_cli.equations.custom import Custom
from shockad_cli.grids.plane import SIDES, PlaneGrid
from shockad_cli.problem.methods import METHOD_KINDS
from shockad_cli.problem.parameters import Parameters
from shockad_cli.problem.plane import PlaneProblem
from shockad_cli.reading.expressions import Scope
from shockad_cli.reading.keys import CaseError, Key, matching
from shockad_cli.schemes.boundaries import Boundary
from shockad_cli.schemes.step import Scheme

DATA_SAMPLES = 48  # along each axis
MOST_CELLS = 10**6  # along one axis


@dataclass(frozen=True, eq=False)
class PlaneCase(AnyCase, PlaneProblem):
    pieces: tuple[State, ...]  # one more than the regions

    def formulas(self) -> Iterator[tuple[Key, Node]]:
        yield from ((("grid", "map"), node) for node in self.grid.map)
        yield from ((("initial",), node) for node in self.initial)
        for side, boundary in zip(SIDES, self.boundaries, strict=True):
            yield from ((("boundary", side), node) for node in boundary.formulas)
        yield from super().formulas()

    def on_grid(self, cells: tuple[int, int]) -> PlaneCase:
        """The same problem on another grid, unchecked and with the same `tables`."""
        return replace(self, grid=replace(self.grid, cells=cells))


def _refuse_line_keys(file: CaseFile, keys: Mapping[str, Any]) -> None:
    name, probes = keys["name"], "follows single points along one axis by probes, and a front is a curve"
    refusals: list[tuple[Any, Key, str]] = [
        (
            name in ("traffic", "buckley-leverett"),
            ("equation", "name"),
            f'{name} has one dimension. Use "custom", with flux and flux_y.',
        ),
        ("area" in keys, ("equation", "area"), "a duct's area is for one dimension. Give its shape as grid.map."),
        (
            name == "custom" and "flux_y" not in keys,
            ("equation", "flux_y"),
            "two dimensions need this. Add the flux of each field along y.",
        ),
        (
            name == "advection" and not isinstance(keys.get("speed"), list),
            ("equation", "speed"),
            "two dimensions need two numbers. Write speed = [along x, along y].",
        ),
        (
            METHOD_KINDS[file.shocks.method].has_probes,
            ("shocks", "method"),
            f'this method {probes}. In two dimensions, use "conservative".',
        ),
        (
            file.shocks.C is not None or file.shocks.alpha is not None,
            ("shocks",),
            "C and alpha are for one dimension. In two, each point of a front has its own δ. Remove them.",
        ),
        (
            file.scheme.flux == "lax-friedrichs",
            ("scheme", "flux"),
            'its dissipation is unstable on two axes. Use "rusanov".',
        ),
        (
            file.exact,
            ("exact",),
            "this is for one dimension. Remove it: in two, `convergence` compares with a finer run.",
        ),
        (
            file.grid.symmetry in ("cylindrical", "spherical"),
            ("grid", "symmetry"),
            'this is for one dimension. Use "axial".',
        ),
    ]
    for applies, key, message in refusals:
        if applies:
            raise CaseError(key, message)


def _grid(file: CaseFile, sides: Mapping[str, Any], scheme: Scheme, parameters: Parameters) -> PlaneGrid:
    table, rectangle = file.grid, None
    first, second = (parameters.whole(("grid", "cells"), count, scheme.halo, MOST_CELLS) for count in table.cells)
    if table.map and not (table.x or table.y):
        scope = parameters.scope.plus({"s1": S1, "s2": S2, "x": X, "y": Y, "t": T})
        formulas = State(scope.parse(("grid", "map", axis), getattr(table.map, axis)) for axis in "xy")
        for axis, formula in zip("xy", formulas, strict=True):
            if names_in([formula]) & {X.label, Y.label, T.label}:
                fix = "Write it in s1 and s2, which run from 0 to 1 along the grid's two axes."
                raise CaseError(("grid", "map", axis), f"a map cannot use x, y or t. {fix}")
    elif table.x and table.y and not table.map:
        rectangle = tuple(
            (parameters.fixed(("grid", axis), low), parameters.fixed(("grid", axis), high))
            for axis, (low, high) in (("x", table.x), ("y", table.y))
        )
        for axis, (low, high) in zip("xy", rectangle, strict=True):
            if not low < high:
                raise CaseError(("grid", axis), f"[{low:g}, {high:g}] does not ascend. Put the lower end first.")
        formulas = State(low + (high - low) * share for (low, high), share in zip(rectangle, (S1, S2), strict=True))
    else:
        fix = "Keep `map` alone, or `x` and `y`." if table.map else "Add what is missing, or give `cells` one number."
        raise CaseError(("grid",), f"two dimensions need either both `x` and `y`, or `map`. {fix}")
    periodic = [sides[side] == "periodic" for side in SIDES]
    for low in (0, 2):
        if periodic[low] != periodic[low + 1]:
            raise CaseError(
                ("boundary", SIDES[low + periodic[low + 1]]),
                "only one side is periodic. Make both periodic, or neither.",
            )
    moves = not names_in(formulas).isdisjoint(parameters.perturbed)
    grid = PlaneGrid((first, second), formulas, rectangle, table.symmetry == "axial", tuple(periodic[::2]), moves)
    with np.errstate(invalid="ignore"):  # the checks name what is not finite
        turning = np.nansum(np.sign(np.linalg.det(grid.edges(parameters.values, _sampled(grid)))))
    return replace(grid, handedness=-1.0 if turning < 0 else 1.0)


def _sampled(grid: PlaneGrid) -> Array:
    """Places whose s1 and s2 do not depend on the number of cells."""
    return np.reshape(np.meshgrid(*np.outer(grid.cells, (np.arange(DATA_SAMPLES) + 0.5) / DATA_SAMPLES)), (2, -1))


def _pieces(tables: list[dict[str, Any]], fields: tuple[str, ...], scope: Scope) -> tuple[list[State], list[Node]]:
    pieces, regions = [], []
    for index, table in enumerate(tables):
        key, last = ("initial", index), index == len(tables) - 1
        if matching("until", table):
            raise CaseError((*key, "until"), 'this is for one dimension. Write region = "x < …".')
        table = tables[index] = by_field(key, table, ("region", *fields))
        for field in (field for field in fields if field not in table):
            raise CaseError((*key, field), f"this is missing. Each piece gives {', '.join(fields)}.")
        if last == ("region" in table):
            fix = (
                "the last piece fills the rest. Remove its `region`."
                if last
                else "this is missing. Say where the piece holds."
            )
            raise CaseError((*key, "region"), fix)
        pieces.append(State(scope.parse((*key, field), table[field]) for field in fields))
        if not last:
            region = scope.parse((*key, "region"), table["region"])
            if region.args[1:] != (ONE, ZERO) or region.op != "where":  # which is how a condition is parsed
                raise CaseError((*key, "region"), 'this is no condition. Write one such as "x^2 + y^2 < 1".')
            regions.append(region.args[0])
    return pieces, regions


def _boundary(side: str, entry: Any, equation: Equation, initial: State, parameters: Parameters) -> Boundary:
    key = ("boundary", side)
    if isinstance(entry, str):
        return Boundary(entry, dict(enumerate(initial)) if entry == "fixed" else {})
    if inlet := next((name for name in equation.inlet_keys if matching(name, entry)), None):
        raise CaseError((*key, inlet), f"this is for one dimension. State some of {', '.join(equation.fields)}.")
    scope = space_scope(parameters, 2).plus({"t": T})
    named = by_field(key, entry, equation.fields)
    return Boundary(
        "imposed",
        {
            equation.fields.index(name): given(f"{side} {name}.", scope.parse((*key, name), text))
            for name, text in named.items()
        },
    )


def side_places(grid: PlaneGrid, side: int, count: int) -> Array:
    """So many places along a side, as (axis, point)."""
    shares = [np.full(count, side % 2), (np.arange(count) + 0.5) / count]
    return np.array(shares[:: 1 if side < 2 else -1]) * np.array(grid.cells)[:, None]


def _adapt(
    equation: Equation, initial: State, boundaries: list[Boundary], grid: PlaneGrid, end: float, values: Any
) -> None:
    def fields(formulas: State, places: Array) -> Array:
        x, y = grid.at(values, places)
        return evaluate(formulas, values | {X.label: x, Y.label: y, "t": np.linspace(0, end, len(x))}, len(x))

    blocks = [fields(initial, _sampled(grid))]
    for side, boundary in enumerate(boundaries):
        imposed = State(boundary.imposed.get(index, value) for index, value in enumerate(initial))
        blocks.append(fields(imposed, side_places(grid, side, DATA_SAMPLES)))
    data = np.nan_to_num(np.hstack(blocks), posinf=0, neginf=0)
    equation.adapt(data, values)
    if isinstance(equation, Custom):
        check_hyperbolic(equation, data, values)


def plane_case(file: CaseFile, tables: dict[str, Any], parameters: Parameters, notes: tuple[str, ...]) -> PlaneCase:
    _refuse_line_keys(file, tables["equation"])
    equation = build_equation(tables["equation"], parameters, 2)
    scheme = build_scheme(file.scheme, equation, parameters)
    sides = tables["boundary"] = dict.fromkeys(SIDES, "outflow") | tables["boundary"]
    grid, time = _grid(file, sides, scheme, parameters), build_timing(file, scheme, parameters)
    tables["scheme"], tables["grid"]["cells"] = scheme.table, list(grid.cells)

    pieces, regions = _pieces(tables["initial"], equation.fields, space_scope(parameters, 2))
    initial = pieces[-1]
    for region, piece in zip(regions[::-1], pieces[-2::-1], strict=True):
        initial = choose(region, piece, initial)
    boundaries = [_boundary(side, sides[side], equation, initial, parameters) for side in SIDES]
    _adapt(equation, initial, boundaries, grid, time.end, parameters.values)
    for rank, side in enumerate(SIDES):
        if sides[side] == "wall" and equation.mirror is None:
            fix = "Impose a state instead, or use outflow, fixed or periodic."
            raise CaseError(("boundary", side), f"{equation.name} has no mirror image, so it has no wall. {fix}")
        x, y = grid.at(parameters.values, side_places(grid, rank, DATA_SAMPLES))
        if grid.axial and equation.mirror and sides[side] == "outflow" and abs(y).max() < 1e-12 * np.ptp(x):
            boundaries[rank] = Boundary("wall")  # nothing flows out through the axis
    for name in (name for name, gauge in (file.gauges or {}).items() if gauge.y is None):
        raise CaseError(("gauges", name, "y"), "this is missing. In two dimensions a gauge has x and y.")

    in_space = partial(plane_objective, equation=equation, parameters=parameters)
    return PlaneCase(
        **shared_parts(file, tables, equation, time, parameters, in_space),
        scheme=scheme,
        grid=grid,
        initial=initial,
        pieces=tuple(pieces),
        regions=tuple(regions),
        boundaries=tuple(boundaries),
        notes=notes,
    )
