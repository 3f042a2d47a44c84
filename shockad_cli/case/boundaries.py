"""Builds the boundaries from their table."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from shockad_cli.ad.arrays import Array, evaluate, number
from shockad_cli.ad.graph import given, substitute, total
from shockad_cli.ad.state import State
from shockad_cli.case.physics import by_field
from shockad_cli.equations.base import Equation, T, X
from shockad_cli.grids.averages import GAUSS_POINTS, GAUSS_WEIGHTS, Piecewise
from shockad_cli.grids.line import Grid
from shockad_cli.problem.parameters import Parameters
from shockad_cli.reading.keys import CaseError, Key
from shockad_cli.schemes.boundaries import Boundary

DATA_SAMPLES = 128


INLETS: dict[str, Any] = {
    "q": ((), ("h",)),
    "total_pressure": ((), ("p",), ("u",)),
}  # the fields that may come with each


def _check_inlet(key: Key, named: Mapping[str, Any], equation: Equation) -> None:
    own, others = equation.inlet_keys, tuple(name for name in named if name in equation.fields)
    for name in own:
        if name not in named:
            raise CaseError(key, f"too few values: a subsonic inflow needs both {' and '.join(own)}. Add {name}.")
    if others not in INLETS[own[0]]:
        extra = " or ".join(fields[0] for fields in INLETS[own[0]][1:])
        raise CaseError(
            key,
            f"too many values: {', '.join(named)} contradict each other. Give {' and '.join(own)} alone, "
            f"or with {extra} if the flow comes in faster than its waves.",
        )
    if "total_temperature" in own and "gas_constant" not in equation.values:
        fix = "Add it to [equation]: air has 287 in SI units."
        raise CaseError(("equation", "gas_constant"), f"total_temperature needs this. {fix}")


def _stated(side: str, entry: Any, equation: Equation, parameters: Parameters) -> Boundary:
    key, scope, fields = ("boundary", side), parameters.scope.plus({"t": T}), equation.fields
    if isinstance(entry, str):
        return Boundary(entry)
    named = by_field(key, entry, (*fields, *equation.inlet_keys))
    formulas = {name: given(f"{side} {name}.", scope.parse((*key, name), text)) for name, text in named.items()}
    if named.keys() <= set(fields):
        return Boundary("imposed", {fields.index(name): formula for name, formula in formulas.items()})
    _check_inlet(key, named, equation)
    return Boundary("imposed", inlet=formulas, inward=1 if side == "left" else -1)


def data_samples(
    table: Mapping[str, Any],
    equation: Equation,
    initial: Piecewise,
    grid: Grid,
    end: float,
    parameters: Parameters,
) -> Array:
    """The initial and the imposed fields as (field, sample). They do not depend on the number of cells."""
    values, shares = parameters.values, (np.arange(DATA_SAMPLES) + 0.5) / DATA_SAMPLES
    ends = [grid.start, *evaluate(initial.untils, values)[:, 0], grid.end]
    blocks = [
        evaluate(piece, {**values, "x": low + shares * (high - low)}, DATA_SAMPLES)
        for piece, low, high in zip(initial.pieces, ends, ends[1:], strict=False)
    ]
    for side, nearest in (("left", blocks[0][:, :1]), ("right", blocks[-1][:, -1:])):
        if imposed := _stated(side, table[side], equation, parameters).imposed:
            blocks.append(np.repeat(nearest, DATA_SAMPLES, axis=1))
            blocks[-1][list(imposed)] = evaluate(imposed.values(), {**values, "t": shares * end}, DATA_SAMPLES)
    return np.nan_to_num(np.hstack(blocks), posinf=0, neginf=0)


def _held(side: str, initial: Piecewise, equation: Equation, grid: Grid, parameters: Parameters) -> State:
    """The initial fields of the cell at a boundary, as formulas in the parameters."""
    cell = 0 if side == "left" else grid.cells - 1
    piece = initial.pieces[sum(number(until, parameters.values) < grid.at(cell + 0.5) for until in initial.untils)]
    conserved = equation.conserved(piece)
    samples = [
        State(substitute(conserved, {X: given(f"{side} {rank}", float(grid.at(cell + point)))})) * float(weight)
        for rank, (point, weight) in enumerate(zip(GAUSS_POINTS, GAUSS_WEIGHTS, strict=True))
    ]
    return equation.primitive(State(map(total, zip(*samples, strict=True))))


def build_boundaries(
    table: Mapping[str, Any], equation: Equation, initial: Piecewise, grid: Grid, parameters: Parameters
) -> tuple[Boundary, Boundary]:
    if (table["left"] == "periodic") != (table["right"] == "periodic"):
        side = "left" if table["left"] == "periodic" else "right"
        raise CaseError(("boundary", side), "only one side is periodic. Make both periodic, or neither.")

    def build(side: str) -> Boundary:
        entry, key = table[side], ("boundary", side)
        if equation.radial_power and entry == "periodic":
            raise CaseError(key, "a radius cannot be periodic. Use a wall, outflow or imposed values.")
        if equation.radial_power and side == "left" and grid.start == 0:
            if not isinstance(entry, str):
                raise CaseError(key, "nothing can flow in at the centre. Leave this out, or start the grid above 0.")
            return Boundary("wall" if equation.mirror else "outflow")
        if entry == "wall" and equation.mirror is None:
            fix = "Impose a state instead, or use outflow, fixed or periodic."
            raise CaseError(key, f"{equation.name} has no mirror image, so it has no wall. {fix}")
        if entry != "fixed":
            return _stated(side, entry, equation, parameters)
        held = zip(equation.fields, _held(side, initial, equation, grid, parameters), strict=True)
        return Boundary(entry, dict(enumerate(given(f"{side} {name}.", value) for name, value in held)))

    return build("left"), build("right")
