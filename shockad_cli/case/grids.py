"""Builds the grid from [grid]. A source of nodes is one function here, and one entry of SOURCES."""

from collections.abc import Callable, Mapping
from typing import Any

from shockad_cli.ad.graph import NEVER, names_in
from shockad_cli.ad.state import State
from shockad_cli.case.airfoil import airfoil_nodes
from shockad_cli.case.grid_file import displaced, file_nodes
from shockad_cli.case.maps import raster_nodes
from shockad_cli.case.physics import apply_symmetry
from shockad_cli.case.pieces import fixed_region
from shockad_cli.equations.base import S1, S2, Equation
from shockad_cli.grids.line import LineGrid
from shockad_cli.grids.plane import PlaneGrid
from shockad_cli.grids.sources import NodeSource
from shockad_cli.problem.parameters import Parameters
from shockad_cli.reading.expressions import TOKEN
from shockad_cli.reading.keys import CaseError
from shockad_cli.schemes.scheme import Scheme

MOST_CELLS = 10**6  # along one axis of a plane


def _ends(table: Mapping[str, Any], axis: str, parameters: Parameters) -> tuple[float, float]:
    low, high = (parameters.fixed(("grid", axis), end) for end in table[axis])
    if not low < high:
        raise CaseError(("grid", axis), f"[{low:g}, {high:g}] does not ascend. Put the lower end first.")
    return low, high


def line_grid(table: Mapping[str, Any], equation: Equation, scheme: Scheme, parameters: Parameters) -> LineGrid:
    if "x" not in table:
        raise CaseError(("grid", "x"), "this is required. Add the key to [grid]; `shockad new` has examples.")
    cells = parameters.whole(("grid", "cells"), table["cells"], max(scheme.halo, 4))
    grid = LineGrid(*_ends(table, "x", parameters), cells)
    apply_symmetry(equation, table.get("symmetry"), grid)
    return grid


def _rectangle(table: Mapping[str, Any], parameters: Parameters) -> NodeSource:
    ends = tuple(_ends(table, axis, parameters) for axis in "xy")
    return NodeSource(
        State(low + (high - low) * share for (low, high), share in zip(ends, (S1, S2), strict=True)), ends
    )


def _map(table: Mapping[str, Any], parameters: Parameters) -> NodeSource:
    for axis in "xy":
        if {"x", "y", "t"} & set(TOKEN.findall(str(table["map"][axis]))):
            fix = "Write it in s1 and s2, which run from 0 to 1 along the grid's two axes."
            raise CaseError(("grid", "map", axis), f"a map cannot use x, y or t. {fix}")
    scope = parameters.scope.plus({"s1": S1, "s2": S2})
    return NodeSource(State(scope.parse(("grid", "map", axis), table["map"][axis]) for axis in "xy"))


SOURCES: dict[tuple[str, ...], Callable[[Mapping[str, Any], Parameters], NodeSource]] = {
    ("x", "y"): _rectangle,
    ("raster",): raster_nodes,
    ("map",): _map,
    ("file",): file_nodes,
    ("airfoil",): airfoil_nodes,
}  # by the keys of [grid] that choose each
OWN_KEYS = {"far": ("airfoil",), "block": ("file",)}  # that only some sources take


def plane_grid(
    table: Mapping[str, Any], periodic: tuple[bool, ...], scheme: Scheme, parameters: Parameters
) -> PlaneGrid:
    first, second = (parameters.whole(("grid", "cells"), count, scheme.halo, MOST_CELLS) for count in table["cells"])
    stated = tuple(key for keys in SOURCES for key in keys if key in table)
    if stated not in SOURCES:
        fix = (
            "Add what is missing, or give `cells` one number."
            if set(stated) < {"x", "y"}
            else "Keep one of them alone."
        )
        raise CaseError(
            ("grid",),
            f"two dimensions need either both `x` and `y`, or `map`, or `file`, or `airfoil`, or `raster`. {fix}",
        )
    for key, owners in OWN_KEYS.items():
        if key in table and stated[0] not in owners:
            raise CaseError(("grid", key), f"this goes with `{'` or `'.join(owners)}`. Remove it.")
    source = SOURCES[stated](table, parameters)
    if "displace" in table and "airfoil" not in table:  # which displaces its two surfaces
        source = displaced(source, table["displace"], parameters)
    moves = not names_in(source.formulas).isdisjoint(parameters.perturbed)
    solid = source.void | (fixed_region(("grid", "solid"), table["solid"], parameters) if "solid" in table else NEVER)
    axial = table.get("symmetry") == "axial"
    return PlaneGrid((first, second), source, parameters.values, moves, axial, periodic, solid=solid)
