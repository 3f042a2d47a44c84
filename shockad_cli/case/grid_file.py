"""A grid from a Plot3D file, and the displacement of a grid's nodes."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.ad.state import State
from shockad_cli.case.physics import by_field
from shockad_cli.equations.base import S1, S2
from shockad_cli.errors import InputError
from shockad_cli.grids.given_nodes import GIVEN, GivenNodes
from shockad_cli.grids.sources import NodeSource
from shockad_cli.problem.parameters import Parameters
from shockad_cli.reading.keys import CaseError, matching, quoted
from shockad_cli.reading.packed import pack, unpack
from shockad_cli.reading.paths import find_file
from shockad_cli.reading.plot3d import read_plot3d

KEY = ("grid", "file")


def _unpacked(text: str) -> Array:
    try:
        nodes = unpack(text)
    except InputError as error:
        raise CaseError(KEY, str(error)) from error
    if nodes.ndim != 3 or len(nodes) != 2 or min(nodes.shape) < 2 or not np.isfinite(nodes).all():
        raise CaseError(KEY, "these packed numbers are not the nodes of a grid. Name a Plot3D file instead.")
    return nodes


def with_grid_file(content: dict[str, Any], folder: Path) -> tuple[dict[str, Any], list[str]]:
    """A case as it was typed, with the nodes of its file and their count. Also the notes on them."""
    table = matching("grid", content) or "grid"
    if not isinstance(content.get(table), dict) or not (file := matching("file", content[table])):
        return content, []
    grid = dict(content[table])
    notes: list[str] = []
    if isinstance(name := grid[file], str):
        block = grid.pop(matching("block", grid) or "block", None)
        if block is not None and not (str(block).isdecimal() and len(str(block)) < 10):
            raise CaseError(("grid", "block"), f"expected a number from 1, but got {quoted(block)}.")
        try:
            nodes, notes = read_plot3d(find_file(folder, name), None if block is None else int(block))
        except InputError as error:
            raise CaseError(KEY, str(error)) from error
        grid[file] = {"nodes": pack(nodes)}
    elif isinstance(name, dict) and isinstance(name.get("nodes"), str):
        nodes = _unpacked(name["nodes"])
    else:
        raise CaseError(KEY, f"expected the name of a Plot3D file in quotes, but got {quoted(name)}.")
    cells = grid.setdefault(matching("cells", grid) or "cells", [nodes.shape[2] - 1, nodes.shape[1] - 1])
    if not isinstance(cells, list):
        raise CaseError(("grid", "cells"), "a grid file has two dimensions. Give two numbers, or remove this.")
    return content | {table: grid}, [f"grid.file, {name}: {note}" for note in notes]


def file_nodes(table: Mapping[str, Any], parameters: Parameters) -> GivenNodes:
    if "block" in table:
        raise CaseError(("grid", "block"), "the nodes of one block are already in the case. Remove this.")
    return GivenNodes(GIVEN, nodes=_unpacked(table["file"]["nodes"]))


def displaced(source: NodeSource, typed: Mapping[str, Any], parameters: Parameters) -> NodeSource:
    key = ("grid", "displace")
    texts = {"x": 0, "y": 0} | by_field(key, typed, ("x", "y"))
    scope = parameters.scope.plus({"x": source.formulas[0], "y": source.formulas[1], "s1": S1, "s2": S2})
    shifts = State(scope.parse((*key, axis), texts[axis]) for axis in "xy")
    return replace(source, formulas=source.formulas + shifts, rectangle=None)
