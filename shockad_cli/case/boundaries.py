"""Builds the sides from [boundary], for one axis or two."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from shockad_cli.ad.graph import Node, given
from shockad_cli.case.physics import by_field, space_scope
from shockad_cli.equations.base import Equation, T
from shockad_cli.grids.line import LineGrid
from shockad_cli.grids.plane import PlaneGrid
from shockad_cli.problem.parameters import Parameters
from shockad_cli.reading.keys import CaseError, Key
from shockad_cli.schemes.boundaries import SIDES, Segment, Side


def _check_inlet(key: Key, named: Mapping[str, Any], equation: Equation) -> None:
    own, others = equation.inlet_keys, tuple(name for name in named if name in equation.fields)
    for name in own:
        if name not in named:
            raise CaseError(key, f"too few values: a subsonic inflow needs both {' and '.join(own)}. Add {name}.")
    if others[1:] or not set(others) <= set(equation.inlet_extras):
        extra = " or ".join(equation.inlet_extras)
        raise CaseError(
            key,
            f"too many values: {', '.join(named)} contradict each other. Give {' and '.join(own)} alone, "
            f"or with {extra} if the flow comes in faster than its waves.",
        )
    if "total_temperature" in own and "gas_constant" not in equation.values:
        fix = "Add it to [equation]: air has 287 in SI units."
        raise CaseError(("equation", "gas_constant"), f"total_temperature needs this. {fix}")


def _segment(key: Key, entry: Any, equation: Equation, parameters: Parameters) -> Segment:
    fields = equation.fields
    if entry == "wall" and equation.mirror is None:
        fix = "Impose a state instead, or use outflow, fixed or periodic."
        raise CaseError(key, f"{equation.name} has no mirror image, so it has no wall. {fix}")
    if isinstance(entry, str):
        return Segment(entry)
    named = by_field(key, entry, (*fields, *equation.inlet_keys, *equation.inlet_options))
    scope = (parameters.scope if equation.dimensions == 1 else space_scope(parameters, 2)).plus({"t": T})
    formulas = {name: given(f"{key[1]} {name}.", scope.parse((*key, name), text)) for name, text in named.items()}
    if named.keys() <= set(fields):
        return Segment("imposed", {fields.index(name): formula for name, formula in formulas.items()})
    if equation.dimensions > 1 and "q" in named:
        raise CaseError((*key, "q"), f"this is for one dimension. State some of {', '.join(fields)}.")
    _check_inlet(key, named, equation)
    return Segment("imposed", inlet=formulas)


def imposed_fields(table: Mapping[str, Any], equation: Equation, parameters: Parameters) -> list[Mapping[int, Node]]:
    """For each side, by field. A typed law learns from these, before it knows whether it can have a wall."""
    entries: dict[str, Any] = {name: {} if isinstance(entry, str) else entry for name, entry in table.items()}
    return [
        _segment(("boundary", name), entries[name], equation, parameters).imposed for name in SIDES if name in table
    ]


def periodic_axes(table: Mapping[str, Any]) -> tuple[bool, ...]:
    pairs = [SIDES[low : low + 2] for low in range(0, len(table), 2)]
    for pair in pairs:
        if len(periodic := [name for name in pair if table[name] == "periodic"]) == 1:
            raise CaseError(("boundary", periodic[0]), "only one side is periodic. Make both periodic, or neither.")
    return tuple(table[low] == "periodic" for low, _ in pairs)


def _is_centre(grid: LineGrid | PlaneGrid, equation: Equation, axis: int, end: int) -> bool:
    """Whether a side is the centre or the axis of a symmetry."""
    if isinstance(grid, LineGrid):
        return bool(equation.radial_power) and end == 0 and grid.start == 0
    x, y = grid.at(grid.side_places(axis, end, np.arange(grid.cells[1 - axis] + 1)))
    return grid.axial and bool(abs(y).max() < 1e-12 * np.ptp(x))


def build_sides(
    table: Mapping[str, Any], equation: Equation, grid: LineGrid | PlaneGrid, parameters: Parameters
) -> tuple[Side, ...]:
    def build(axis: int, end: int) -> Side:
        key = ("boundary", SIDES[2 * axis + end])
        entry = table[key[1]]
        if equation.radial_power and entry == "periodic":
            raise CaseError(key, "a radius cannot be periodic. Use a wall, outflow or imposed values.")
        if (equation.radial_power or entry == "outflow") and _is_centre(grid, equation, axis, end):
            if not isinstance(entry, str):
                raise CaseError(key, "nothing can flow in at the centre. Leave this out, or start the grid above 0.")
            entry = "wall" if equation.mirror else "outflow"
        return Side(axis, end, (_segment(key, entry, equation, parameters),))

    return tuple(build(axis, end) for axis in range(equation.dimensions) for end in (0, 1))
