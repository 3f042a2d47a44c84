"""An airfoil's grid, its free stream and its coefficients."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from shockad_cli.ad.arrays import Array, evaluate, push
from shockad_cli.ad.graph import Node, apply, variable
from shockad_cli.ad.state import State
from shockad_cli.case.models import CaseFile
from shockad_cli.case.physics import by_field
from shockad_cli.equations.base import NX, NY, Equation, X, Y
from shockad_cli.errors import InputError
from shockad_cli.grids.airfoil_nodes import AirfoilNodes
from shockad_cli.problem.parameters import Parameters
from shockad_cli.reading.airfoils import naca_section, read_section, section_of
from shockad_cli.reading.keys import CaseError, matching
from shockad_cli.reading.paths import find_file

CELLS, FAR, STEADY = [256, 128], 100, 1e-8  # the defaults
FEWEST_CELLS = 32, 16
SIDES = {"left": "periodic", "right": "periodic", "bottom": "wall", "top": "fixed"}


def _with_defaults(content: dict[str, Any], name: str, defaults: dict[str, Any]) -> dict[str, Any]:
    """What is no table is left for the checks to name."""
    name = matching(name, content) or name
    if not isinstance(table := content.get(name, {}), dict):
        return content
    return content | {name: table | {key: value for key, value in defaults.items() if not matching(key, table)}}


def with_airfoil_defaults(content: dict[str, Any]) -> dict[str, Any]:
    """A case as it was typed, with what an airfoil and a free stream imply."""
    grid = content.get(matching("grid", content) or "grid")
    if isinstance(grid, dict) and matching("airfoil", grid):
        content = _with_defaults(_with_defaults(content, "grid", {"cells": list(CELLS), "far": FAR}), "boundary", SIDES)
    if matching("free_stream", content):
        if matching("initial", content):
            raise CaseError(("initial",), "[free_stream] already gives the initial data. Keep one of the two.")
        content = _with_defaults(_with_defaults(content, "equation", {"name": "euler"}), "time", {"steady": STEADY})
        content = _with_defaults(content, "boundary", dict.fromkeys(SIDES, "fixed")) | {"initial": [{}]}
    return content


def read_airfoil(grid: dict[str, Any], folder: Path) -> list[str]:
    """Puts the points of its file into the table, and returns the notes on them."""
    name = grid.get("airfoil")
    if not isinstance(name, str) or naca_section(name):
        return []
    try:
        section = read_section(find_file(folder, name))
    except InputError as error:
        raise CaseError(("grid", "airfoil"), str(error)) from error
    grid["airfoil"] = dict(zip("xy", section.points.tolist(), strict=True))
    return [f"grid.airfoil, {name}: {note}" for note in section.notes]


def airfoil_nodes(table: Mapping[str, Any], parameters: Parameters) -> AirfoilNodes:
    named, key = table["airfoil"], ("grid", "displace")
    if any(
        parameters.fixed(("grid", "cells"), count) < least
        for count, least in zip(table["cells"], FEWEST_CELLS, strict=True)
    ):
        raise CaseError(("grid", "cells"), f"an airfoil needs at least {list(FEWEST_CELLS)}. Use more.")
    try:
        section = naca_section(named) if isinstance(named, str) else section_of(named["x"], named["y"])
    except InputError as error:
        raise CaseError(("grid", "airfoil"), str(error)) from error
    assert section
    texts = {"upper": 0, "lower": 0} | by_field(key, table.get("displace", {}), ("upper", "lower"))
    upper, lower = (parameters.scope.plus({"x": X}).parse((*key, name), texts[name]) for name in ("upper", "lower"))
    _check_joins(upper - lower, parameters)
    _check_thickness(section.points, upper, lower, parameters)
    return AirfoilNodes.round(section.points, parameters.fixed(("grid", "far"), table["far"], above=1), upper, lower)


def _check_thickness(points: Array, upper: Node, lower: Node, parameters: Parameters) -> None:
    x, nose = (1 - np.cos(np.linspace(0, np.pi, 200)[5:-5])) / 2, int(points[0].argmin())
    before = np.interp(x, *points[:, nose:]) - np.interp(x, *points[:, nose::-1])
    after = before + evaluate([upper - lower], parameters.values | {X.label: x}, len(x))[0]
    if (crossed := (before > 0) & ~(after > 0)).any():
        raise CaseError(("grid", "displace"), f"the surfaces cross at x = {x[crossed][0]:.3g}. Displace them less.")


def _check_joins(gap: Node, parameters: Parameters) -> None:
    """The two surfaces share a node at each end, which must have one place and one tangent."""
    values = parameters.values | {X.label: np.array([0.0, 1.0])}
    gaps = np.vstack(
        [evaluate([gap], values, 2), push([gap], values, parameters.seeds, (len(parameters.directions), 2))[:, 0]]
    )
    for end in np.flatnonzero(~(abs(gaps) < 1e-9).all(axis=0))[:1]:
        cause = (
            f"`upper` and `lower` differ at x = {end}, or would if a perturbed value changed, so the section would open"
        )
        raise CaseError(("grid", "displace"), f"{cause}. Multiply them by sqrt(x) * (1 - x), or make them equal there.")


@dataclass(frozen=True)
class FreeStream:
    mach: Node
    direction: State
    density: Node

    @property
    def fields(self) -> State:
        return State([self.density, *(self.direction * self.mach), 1])

    def pressure_coefficient(self, pressure: Node) -> Node:
        return (pressure - 1) / (0.5 * self.density * self.mach * self.mach)


def build_free_stream(file: CaseFile, equation: Equation, parameters: Parameters) -> FreeStream | None:
    if file.free_stream is None:
        return None
    if equation.name != "euler" or equation.dimensions < 2:
        raise CaseError(
            ("free_stream",), "this is a gas in two dimensions. Remove [equation], and give grid.cells two numbers."
        )
    parameters.fixed(("free_stream", "mach"), file.free_stream.mach, above=0, varies=True)
    mach, angle = (
        parameters.scope.parse(("free_stream", name), getattr(file.free_stream, name)) for name in ("mach", "angle")
    )
    return FreeStream(
        mach, State(apply(name, angle * (np.pi / 180)) for name in ("cos", "sin")), equation.values["gamma"]
    )


def coefficient_integrand(name: str, stream: FreeStream) -> Node:
    """Along the airfoil, whose chord is 1. The normal points into it, and the moment turns the nose up."""
    force = State([NX, NY]) * stream.pressure_coefficient(variable("p"))
    return {
        "lift": force[1] * stream.direction[0] - force[0] * stream.direction[1],
        "drag": force.dot(stream.direction),
        "moment": force[0] * Y - force[1] * (X - 0.25),
        "area": -Y * NY,
    }[name]
