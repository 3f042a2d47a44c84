"""The checks of data that one dimension and two share."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from shockad_cli import advice
from shockad_cli.ad.arrays import Array, evaluate
from shockad_cli.ad.graph import Node
from shockad_cli.ad.state import State
from shockad_cli.case.case import Case
from shockad_cli.case.physics import coordinates
from shockad_cli.equations.base import Equation, Y
from shockad_cli.equations.euler import Euler
from shockad_cli.equations.gases import Gases
from shockad_cli.grids.line import LineGrid
from shockad_cli.grids.plane import PlaneGrid
from shockad_cli.reading.keys import CaseError, Key
from shockad_cli.schemes.boundaries import Side

ROUND_OFF = 1e-9
OUTSIDE = 0.25  # cells by which a typed point may miss a curved wall
Points = Mapping[str, Array]  # the coordinates of some points, by name


def _named(points: Points, index: Any) -> str:
    return ", ".join(f"{name} = {row[index]:.6g}" for name, row in points.items())


def _at(case: Case, points: Points) -> dict[Any, Any]:
    return case.parameters.values | {Y.label if name == "y" else name: row for name, row in points.items()}


def _row(case: Case, formula: Node, points: Points) -> Array:
    return evaluate([formula], _at(case, points), len(next(iter(points.values()))))[0]


def sampled_points(case: Case) -> Points:
    return {name: case.samples[node.label] for name, node in coordinates(case.equation.dimensions).items()}


def check_values(key: Key, values: Array, points: Points, above: float = -math.inf, may_equal: bool = False) -> None:
    bad = ~np.isfinite(values) | (values < above if may_equal else values <= above)
    if bad.any():
        value, place = values[bad][0], _named(points, bad.argmax())
        wanted = "a finite number" if not math.isfinite(value) else f"{'at least' if may_equal else 'above'} {above:g}"
        raise CaseError(key, f"this is {value:g} at {place}. Change it so that it is {wanted} throughout.")


def _stated_piece(case: Case, key: Key) -> Mapping[str, Any]:
    pieces = case.tables.get("initial", ())
    return dict(pieces[int(key[1])]) if key[0] == "initial" and pieces else {}


def check_field(case: Case, key: Key, field: int, values: Array, points: Points) -> None:
    equation, key = case.equation, (*key, case.equation.names[field])
    is_derived = field == 0 and isinstance(equation, Euler) and "temperature" in _stated_piece(case, key)
    if is_derived and not (np.isfinite(values) & (values > 0)).all():
        raise CaseError(
            key[:-1], "`temperature` and `p` must be finite and above 0. Give kelvins, and absolute pressures."
        )
    check_values(key, values, points, 0 if field in equation.positive else -math.inf, equation.can_vanish)
    low, high = equation.data_range
    if math.isfinite(low) and (bad := (values < low - ROUND_OFF) | (values > high + ROUND_OFF)).any():
        cause = f"this is {values[bad][0]:g} at {_named(points, bad.argmax())}"
        raise CaseError(key, f"{cause}. Keep it in [{low:g}, {high:g}].")


def check_profiles(case: Case) -> None:
    equation, points = case.equation, sampled_points(case)
    for name, constant in equation.constants.items():
        if constant.profile and name in equation.values:
            row = _row(case, equation.values[name], points)
            check_values(("equation", name), row, points, constant.above, constant.may_equal)


def check_side(case: Case, side: Side, everywhere: Points, segments: Array | int = 0) -> None:
    """`segments` has the rank of the one that holds at each point."""
    equation = case.equation
    for rank, segment in enumerate(side.segments):
        key, own = side.key_of(rank), segments == rank
        points = {name: row[own] if np.ndim(own) else row for name, row in everywhere.items()}
        for field, formula in segment.imposed.items():
            check_field(case, key, field, _row(case, formula, points), points)
        for name, formula in segment.inlet.items():
            above = -math.inf if name in ("q", "discharge", "u", "angle") else 0
            check_values((*key, name), _row(case, formula, points), points, above, may_equal=name == "h")
        if segment.temperature is not None:
            check_values((*key, "temperature"), _row(case, segment.temperature, points), points, 0)
        law: Equation | None = equation
        if isinstance(equation, Gases):  # a reservoir that names no gas has that of the flow
            law = equation.one_gas(equation.symbols, segment.gas)[0] if segment.gas else None
        if isinstance(law, Euler) and segment.inlet.keys() & {"p", "u"}:
            cooling = _row(case, law.cooling(segment.inlet, law.symbols), points)
            if (bad := ~((cooling > 0) & (cooling < 1))).any():
                raise CaseError(
                    key,
                    f"the reservoir cannot drive this inflow at {_named(points, bad.argmax())}. Keep p below "
                    "total_pressure, and u between 0 and the speed at which the gas has spent its total_temperature; "
                    "or leave p and u out.",
                )


def check_source(case: Case, w: Array, points: Points, time: float) -> None:
    """`w` are the initial fields at the points."""
    equation = case.equation
    for index, row in enumerate(equation.on_rows(equation.source or State([]), w, _at(case, points) | {"t": time})):
        if equation.can_vanish and not np.isfinite(row[w[0] == 0]).all():
            raise CaseError(
                ("equation", "source", index),
                "this is not finite on dry ground, where h = 0. For bed friction, remove it and set manning = … "
                "in [equation]. For anything else, write max(h, 1e-6) where it divides by h.",
            )
        check_values(("equation", "source", index), row, points)


def check_gauges(case: Case) -> None:
    grid = case.grid
    for name, gauge in case.gauges.items():
        point = evaluate(gauge.place, case.parameters.values)[:, 0]
        key: Key
        if isinstance(grid, LineGrid):
            key, leeway, fix = ("gauges", name, "x"), 0.0, f"Put the gauge in [{grid.start:g}, {grid.end:g}]."
        else:
            key, leeway, fix = ("gauges", name), OUTSIDE, "Put the gauge on the grid, or on its edge."
        if not np.isfinite(point).all() or grid.locate(point)[1] > leeway:
            raise CaseError(key, f"{advice.named(point)} is outside the flow. {fix}")
        if isinstance(grid, PlaneGrid) and grid.solids:  # a slanted wall is a staircase, which it may miss by a cell
            place = grid.locate(point)[0][:, None]
            if abs(grid.in_fluid(place) - place).max() > 1:
                raise CaseError(
                    key, f"{advice.named(point)} is inside a solid. Put the gauge in the flow, or on a wall."
                )
