"""Builds the equation, the scheme, the pieces and the boundaries from their tables."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from shockad_cli.ad.arrays import Array, evaluate, number
from shockad_cli.ad.graph import Node, given, substitute, total, variable
from shockad_cli.ad.state import State
from shockad_cli.case.models import SchemeTable
from shockad_cli.equations import EQUATIONS
from shockad_cli.equations.base import Equation, T, X
from shockad_cli.equations.custom import Custom
from shockad_cli.grids.averages import GAUSS_POINTS, GAUSS_WEIGHTS, Piecewise
from shockad_cli.grids.line import Grid
from shockad_cli.problem.parameters import Parameters
from shockad_cli.reading.expressions import Scope
from shockad_cli.reading.keys import CaseError, Key, fold, matching, quoted, suggestion
from shockad_cli.schemes.boundaries import Boundary
from shockad_cli.schemes.fluxes import FLUXES
from shockad_cli.schemes.step import Scheme

DATA_SAMPLES = 128


def flow_scope(parameters: Parameters, equation: Equation) -> Scope:
    """For expressions of the fields, x and t."""
    return parameters.scope.plus({"x": X, "t": T, **dict(zip(equation.fields, equation.symbols, strict=True))})


def one_for_each(name: str, expressions: list[Any], fields: tuple[str, ...], scope: Scope) -> State:
    if len(expressions) != len(fields):
        fix = f"Give {len(fields)}: one for each conservation law ({', '.join(fields)})."
        raise CaseError(("equation", name), f"there are {len(expressions)} expressions. {fix}")
    return State(scope.parse(("equation", name, index), text) for index, text in enumerate(expressions))


def equation_keys(table: Any) -> dict[str, Any]:
    """[equation] with its defaults filled in."""
    constants = EQUATIONS[table.name].constants
    keys = table.model_dump(exclude_none=True)
    allowed = [*constants, "source", *(("fields", "flux", "speeds") if table.name == "custom" else ())]
    for key in keys:
        if key not in ("name", *allowed):
            where = " The numerical flux belongs in [scheme]." * (key == "flux")
            raise CaseError(
                ("equation", key), f"{table.name} has no '{key}'. Its keys are: {', '.join(allowed)}.{where}"
            )
    for key, constant in constants.items():
        if constant.default is not None:
            keys.setdefault(key, constant.default)
        elif key not in keys and not constant.profile:
            raise CaseError(("equation", key), f"{table.name} needs this. Add it to [equation].")
    return dict(keys)


def _custom(keys: Mapping[str, Any], parameters: Parameters) -> Custom:
    for key, example in (("fields", '["u"]'), ("flux", '["u**2 / 2"]')):
        if key not in keys:
            raise CaseError(("equation", key), f"a custom equation needs this. Add it, as in {key} = {example}.")
    fields = tuple(keys["fields"])
    if "until" in map(fold, fields):
        raise CaseError(("equation", "fields"), "'until' is the key that ends a piece. Choose another name.")
    if len(fields) > 2 and "speeds" not in keys:
        raise CaseError(("equation", "speeds"), "this is needed from three fields on. List the eigenvalues of f′.")
    scope = parameters.scope.plus({name: variable(name) for name in fields})
    speeds = one_for_each("speeds", keys["speeds"], fields, scope) if "speeds" in keys else None
    return Custom({}, fields, one_for_each("flux", keys["flux"], fields, scope), speeds)


def build_equation(keys: Mapping[str, Any], parameters: Parameters) -> Equation:
    kind, values = EQUATIONS[keys["name"]], {}
    for name, constant in kind.constants.items():
        key = ("equation", name)
        if constant.profile and name in keys:
            values[name] = parameters.scope.plus({"x": X}).parse(key, keys[name])
        elif not constant.profile:
            parameters.fixed(key, keys[name], above=constant.above, varies=True)
            values[name] = given(name, parameters.scope.parse(key, keys[name]))
    equation = _custom(keys, parameters) if kind is Custom else kind(values)
    if "source" in keys:
        equation.source = one_for_each("source", keys["source"], equation.fields, flow_scope(parameters, equation))
    return equation


def build_scheme(table: SchemeTable, equation: Equation, parameters: Parameters) -> Scheme:
    defaults = equation.defaults
    flux = table.flux or defaults.flux
    if FLUXES[flux].only_for not in (None, equation.name):
        suitable = ", ".join(name for name, kind in FLUXES.items() if kind.only_for is None)
        cause = f"'{flux}' is a flux for {FLUXES[flux].only_for}, and does not suit {equation.name}"
        raise CaseError(("scheme", "flux"), f"{cause}. Choose from: {suitable}.")
    key = ("scheme", "viscosity")
    viscosity = defaults.viscosity if table.viscosity is None else parameters.fixed(key, table.viscosity)
    if viscosity < 0:
        raise CaseError(key, f"{viscosity:g} is negative. Use 0 to turn it off.")
    return Scheme(
        flux, table.reconstruction or defaults.reconstruction, table.integrator or defaults.integrator, viscosity
    )


def by_field(key: Key, table: Mapping[str, Any], known: tuple[str, ...]) -> dict[str, Any]:
    """A table whose keys are fields, spelled as the equation spells them."""
    spelled = {}
    for word, value in table.items():
        name = matching(word, known)
        if name is None:
            raise CaseError((*key, word), f"unknown key {quoted(word)}. {suggestion(word, known)}")
        if name in spelled:
            raise CaseError((*key, word), f"'{name}' is given twice, as letter case does not count. Keep one.")
        spelled[name] = value
    return spelled


def build_pieces(name: str, tables: list[dict[str, Any]], fields: tuple[str, ...], scope: Scope) -> Piecewise:
    pieces, untils, in_x = [], [], scope.plus({"x": X})
    for index, table in enumerate(tables):
        last = index == len(tables) - 1
        for field in fields:
            if field not in table:
                raise CaseError((name, index, field), f"this is missing. Each piece gives {', '.join(fields)}.")
        if last == ("until" in table):
            fix = (
                "the last piece runs to the end. Remove its `until`."
                if last
                else "this is missing. Say where the piece ends."
            )
            raise CaseError((name, index, "until"), fix)
        pieces.append(State(in_x.parse((name, index, field), table[field]) for field in fields))
        if not last:
            untils.append(scope.parse((name, index, "until"), table["until"]))
    return Piecewise(tuple(pieces), tuple(untils))


def _imposed(side: str, entry: Any, fields: tuple[str, ...], parameters: Parameters) -> dict[int, Node]:
    key, scope = ("boundary", side), parameters.scope.plus({"t": T})
    named = by_field(key, entry, fields) if isinstance(entry, dict) else {}
    return {fields.index(field): scope.parse((*key, field), text) for field, text in named.items()}


def data_samples(
    table: Mapping[str, Any],
    fields: tuple[str, ...],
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
        if imposed := _imposed(side, table[side], fields, parameters):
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
        imposed = _imposed(side, entry, equation.fields, parameters)
        if entry == "wall" and equation.mirror is None:
            fix = "Impose a state instead, or use outflow, fixed or periodic."
            raise CaseError(key, f"{equation.name} has no mirror image, so it has no wall. {fix}")
        if entry == "fixed":
            imposed = dict(enumerate(_held(side, initial, equation, grid, parameters)))
        imposed = {index: given(f"{side} {equation.fields[index]}.", value) for index, value in imposed.items()}
        return Boundary(entry if isinstance(entry, str) else "imposed", imposed)

    return build("left"), build("right")
