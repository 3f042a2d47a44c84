"""Builds the sides from [boundary], for one axis or two."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from shockad_cli.ad.graph import ALWAYS, Node, given
from shockad_cli.ad.state import State
from shockad_cli.case.gases import GasTable, refuse_both, stated_keys
from shockad_cli.case.physics import by_field, space_scope
from shockad_cli.case.pieces import fixed_region
from shockad_cli.case.values import side_kind
from shockad_cli.equations.base import Equation, T
from shockad_cli.equations.gases import Gases
from shockad_cli.grids.line import LineGrid
from shockad_cli.grids.plane import PlaneGrid
from shockad_cli.problem.parameters import Parameters
from shockad_cli.problem.segments import segments_of_faces
from shockad_cli.reading.keys import CaseError, Key, matching
from shockad_cli.schemes.boundaries import SIDES, Segment, Side


def _check_inlet(key: Key, named: Mapping[str, Any], equation: Equation) -> None:
    own, others = equation.inlet_keys, tuple(name for name in named if name in (*equation.fields, "temperature"))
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


def _segment(key: Key, entry: Any, equation: Equation, parameters: Parameters, gases: GasTable) -> Segment:
    fields, more = stated_keys(equation)
    if entry == "wall" and equation.mirror is None:
        fix = "Impose a state instead, or use outflow, fixed or periodic."
        raise CaseError(key, f"{equation.name} has no mirror image, so it has no wall. {fix}")
    if isinstance(entry, str):
        return Segment(entry)
    if equation.name == "shallow-water":
        stated, instead = ("discharge", "q") if equation.dimensions == 1 else ("q", "discharge")
        if matching(stated, entry):
            cause = "this is for two dimensions" if equation.dimensions == 1 else "this is for one dimension"
            raise CaseError((*key, stated), f"{cause}. State `{instead}`, or some of {', '.join(fields)}.")
    named = by_field(key, entry, (*fields, *more, *equation.inlet_keys, *equation.inlet_options))
    refuse_both(key, named, equation)
    gas = gases.gas(key, named) if isinstance(equation, Gases) and "gas" in named else None
    for word in named.keys() & {"temperature", "total_temperature"} if more else ():
        gases.require_constant(key, named, equation, word)
    if more:
        named.pop("gas", None)
    scope = (parameters.scope if equation.dimensions == 1 else space_scope(parameters, 2)).plus({"t": T})
    formulas = {
        name: given(f"{' '.join(map(str, key[1:]))} {name}.", scope.parse((*key, name), text))
        for name, text in named.items()
    }
    if named.keys() <= {*fields, *more}:
        temperature = formulas.pop("temperature", None) if more else None
        imposed = {fields.index(name): formula for name, formula in formulas.items()}
        return Segment("imposed", imposed, temperature=temperature, gas=gas)
    _check_inlet(key, named, equation)
    return Segment("imposed", inlet=formulas, gas=gas)


def _part(
    key: Key, table: Mapping[str, Any], is_last: bool, equation: Equation, parameters: Parameters, gases: GasTable
) -> Segment:
    stated = {matching(word, ("region", "kind")) or word: text for word, text in table.items()}
    region, kind = stated.pop("region", None), stated.pop("kind", None)
    if region is None and not is_last:
        raise CaseError((*key, "region"), "this is missing. Each segment but the last says where it holds.")
    if region is not None and is_last:
        raise CaseError(
            (*key, "region"), 'the last segment fills the rest of the side. Add one, such as { kind = "wall" }.'
        )
    if (kind is None) == (not stated):
        raise CaseError(key, 'give either a `kind`, such as "wall", or the values that are imposed.')
    try:
        kind = None if kind is None else side_kind(kind)
    except ValueError as error:
        raise CaseError((*key, "kind"), str(error)) from None
    if kind == "periodic":
        raise CaseError((*key, "kind"), 'only a whole side can be periodic. Write "periodic" in place of the list.')
    region = ALWAYS if is_last else fixed_region((*key, "region"), region, parameters)
    return replace(_segment(key, kind or stated, equation, parameters, gases), region=region)


def _segments(key: Key, entry: Any, equation: Equation, parameters: Parameters, gases: GasTable) -> tuple[Segment, ...]:
    if not isinstance(entry, list):
        return (_segment(key, entry, equation, parameters, gases),)
    return tuple(
        _part((*key, k), part, k == len(entry) - 1, equation, parameters, gases) for k, part in enumerate(entry)
    )


def imposed_fields(
    table: Mapping[str, Any], equation: Equation, parameters: Parameters, gases: GasTable
) -> list[Mapping[int, Node]]:
    """For each side, by field, from its first segment that states any.

    A typed law learns from these, before it knows whether it can have a wall.
    """

    def of_side(name: str) -> Mapping[int, Node]:
        is_listed = isinstance(table[name], list)
        for rank, entry in enumerate(table[name] if is_listed else [table[name]]):
            if isinstance(entry, dict) and not (is_listed and matching("kind", entry)):
                stated = {word: text for word, text in entry.items() if not (is_listed and matching("region", [word]))}
                return _segment(
                    ("boundary", name, *([rank] if is_listed else [])), stated, equation, parameters, gases
                ).imposed
        return {}

    return [of_side(name) for name in SIDES if name in table]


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
    table: Mapping[str, Any], equation: Equation, grid: LineGrid | PlaneGrid, parameters: Parameters, gases: GasTable
) -> tuple[Side, ...]:
    def build(axis: int, end: int) -> Side:
        key = ("boundary", SIDES[2 * axis + end])
        entry = table[key[1]]
        if equation.radial_power and entry == "periodic":
            raise CaseError(key, "a radius cannot be periodic. Use a wall, outflow or imposed values.")
        if (equation.radial_power or entry == "outflow") and _is_centre(grid, equation, axis, end):
            if isinstance(entry, dict):
                raise CaseError(key, "nothing can flow in at the centre. Leave this out, or start the grid above 0.")
            entry = "wall" if equation.mirror else "outflow"
        return Side(axis, end, _segments(key, entry, equation, parameters, gases))

    return tuple(build(axis, end) for axis in range(equation.dimensions) for end in (0, 1))


def with_one_way_outflows(
    sides: tuple[Side, ...], equation: Equation, initial: State, grid: PlaneGrid
) -> tuple[Side, ...]:
    """An outflow side continues the flow outwards. Over terrain or dry ground, that could make a river of its own.

    So it lets no water in, unless the initial data already flow in there, or continue as a level sea.
    """

    def checked(side: Side) -> Side:
        places = grid.side_places(side.axis, side.end, np.arange(grid.cells[1 - side.axis]) + 0.5)
        h, *velocity = grid.evaluate(initial, places)
        normals = np.linalg.pinv(np.nan_to_num(grid.edges(places)))[:, side.axis].T * side.inward
        enters = (h > 0) & ((normals * velocity).sum(axis=0) > 1e-9 * np.hypot(*normals) * np.hypot(*velocity))
        ranks = segments_of_faces(grid, side)
        one_way = [
            segment.kind == "outflow"
            and not enters[ranks == rank].any()
            and ("bed" in equation.values or not (h[ranks == rank] > 0).all())
            for rank, segment in enumerate(side.segments)
        ]
        return replace(
            side, segments=tuple(replace(s, one_way=flag) for s, flag in zip(side.segments, one_way, strict=True))
        )

    return tuple(map(checked, sides)) if equation.can_vanish else sides
