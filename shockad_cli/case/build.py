"""From the tables of a file to a case, on a line or in a plane."""

import copyreg
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.ad.graph import NEVER, Node
from shockad_cli.ad.state import first_that_holds
from shockad_cli.case.airfoil import build_free_stream, read_airfoil, with_airfoil_defaults
from shockad_cli.case.boundaries import build_sides, imposed_fields, periodic_axes, with_one_way_outflows
from shockad_cli.case.bounds import build_bounds
from shockad_cli.case.case import Case, LineCase, PlaneCase
from shockad_cli.case.constraints import build_constraints
from shockad_cli.case.data_samples import IN_PLANE, line_data, plane_data
from shockad_cli.case.dimensions import refuse_line_keys, refuse_plane_keys
from shockad_cli.case.gases import GasTable
from shockad_cli.case.gauges import Arrival, build_gauges
from shockad_cli.case.grid_file import with_grid_file
from shockad_cli.case.grids import line_grid, plane_grid
from shockad_cli.case.hyperbolic import check_hyperbolic
from shockad_cli.case.line_checks import check_line
from shockad_cli.case.map_checks import check_maps
from shockad_cli.case.maps import read_maps, with_cells
from shockad_cli.case.measurements import build_deviations, build_measurements
from shockad_cli.case.memory import WHOLE, Share, check_memory
from shockad_cli.case.models import CaseFile, validated
from shockad_cli.case.objectives import LineCrossing, Objectives, Position, ShockFoot, build_objectives
from shockad_cli.case.physics import build_equation, build_scheme, equation_keys, field_scope
from shockad_cli.case.pieces import build_pieces
from shockad_cli.case.plane_checks import check_plane
from shockad_cli.case.response import build_oscillations
from shockad_cli.case.shock_keys import half_width, shock_keys
from shockad_cli.case.steady import check_delays, check_steady, with_end
from shockad_cli.case.tables import table_points
from shockad_cli.case.timing import build_timing
from shockad_cli.equations import EQUATIONS
from shockad_cli.equations.base import Equation, T
from shockad_cli.equations.custom import Custom
from shockad_cli.grids.averages import Piecewise
from shockad_cli.problem.methods import METHOD_KINDS
from shockad_cli.problem.parameters import Parameters, check_names
from shockad_cli.reading.keys import CaseError, Key, suggestion
from shockad_cli.schemes.boundaries import SIDES
from shockad_cli.schemes.scheme import Scheme

PLANE_NAMES = ("y", "nx", "ny", "s1", "s2")


def _epsilon(entry: Any, parameters: Parameters) -> Array | None:
    key = ("perturbation", "epsilon")
    if entry is None or not parameters.directions:
        return None
    if not isinstance(entry, dict):
        return np.full(len(parameters.directions), parameters.fixed(key, entry, varies=True))
    sizes = {
        direction: parameters.fixed((*key, name), size, varies=True)
        for name, size in entry.items()
        for direction in parameters.directions_of((*key, name), name)
    }
    return np.array([sizes.get(direction, 0.0) for direction in parameters.directions])


def _maxima(texts: list[str], equation: Equation, parameters: Parameters) -> dict[str, Node]:
    scope = field_scope(parameters.scope, equation)
    return {text: scope.parse(("output", "maxima"), text) for text in texts}


def _check_aims(file: CaseFile, objectives: Objectives, adjoint: bool) -> None:
    if adjoint and not objectives.formulas:
        fix = 'Add [objectives], or use mode = "tangent".'
        raise CaseError(
            ("perturbation", "mode"), f"the adjoint gives gradients of objectives, and there is none. {fix}"
        )
    for name, objective in objectives.measured.items():
        if (
            isinstance(objective, Position | Arrival | LineCrossing | ShockFoot)
            and not METHOD_KINDS[file.shocks.method].seeks_jumps
        ):
            raise CaseError(("objectives", name), 'black-box seeks no jumps. Use method = "conservative".')
    if file.optimize and file.optimize.minimize not in objectives.formulas:
        name = file.optimize.minimize
        raise CaseError(
            ("optimize", "minimize"), f"unknown objective '{name}'. {suggestion(name, objectives.formulas)}"
        )


def _parameters(file: CaseFile, tables: dict[str, Any], folder: Path, dimensions: int) -> tuple[Parameters, list[str]]:
    """Also puts the points of the case's files into `tables`, and returns the notes on them."""
    groups: dict[Key, Any] = {
        ("equation", "fields"): tables["equation"].get("fields", ()),
        ("parameters",): file.parameters,
        ("tables",): file.tables,
        ("objectives",): file.objectives,
    }
    kind, plane = EQUATIONS[file.equation.name], dimensions > 1
    check_names(groups, (plane and kind.plane_fields) or getattr(kind, "fields", ()), PLANE_NAMES if plane else ())
    maps, of_maps = read_maps(file.tables, folder)
    curves = {name: table for name, table in file.tables.items() if name not in maps}
    points, notes = table_points(curves, folder, file.parameters)
    functions = points | maps
    tables["tables"] = {name: table.resolved for name, table in functions.items()}
    return Parameters(file.parameters, functions, file.perturbation.parameters), notes + of_maps


def _learn(equation: Equation, data: Array, parameters: Parameters) -> None:
    equation.adapt(data, parameters.values)
    if isinstance(equation, Custom):
        check_hyperbolic(equation, data, parameters.values)


def _on_line(
    file: CaseFile,
    tables: dict[str, Any],
    equation: Equation,
    scheme: Scheme,
    end: float,
    parameters: Parameters,
    gases: GasTable,
) -> dict[str, Any]:
    grid, scope = line_grid(tables["grid"], equation, scheme, parameters), parameters.scope
    initial, exact = Piecewise(*build_pieces("initial", tables["initial"], equation, scope, gases)), None
    if "exact" in tables:
        exact = Piecewise(*build_pieces("exact", tables["exact"], equation, scope.plus({"t": T}), gases))
    imposed = imposed_fields(tables["boundary"], equation, parameters, gases)
    _learn(equation, line_data(initial, imposed, grid, end, parameters.values), parameters)
    tables["shocks"] = shock_keys(file, equation)
    if not isinstance(tables["grid"]["cells"], str):
        tables["grid"]["cells"] = grid.cells
    return {
        "grid": grid,
        "sides": build_sides(tables["boundary"], equation, grid, parameters, gases),
        "initial": initial,
        "exact": exact,
        "half_width": half_width(tables["shocks"], grid, parameters),
    }


def _in_plane(
    file: CaseFile,
    tables: dict[str, Any],
    equation: Equation,
    scheme: Scheme,
    end: float,
    parameters: Parameters,
    gases: GasTable,
) -> dict[str, Any]:
    grid = plane_grid(tables["grid"], periodic_axes(tables["boundary"]), scheme, parameters)
    small = replace(grid, cells=(IN_PLANE, IN_PLANE))  # the whole grid is made only once it is known to fit in memory
    if stream := build_free_stream(file, equation, parameters):
        del tables["initial"]
    pieces, regions = (
        ((stream.fields,), ())
        if stream
        else build_pieces("initial", tables["initial"], equation, parameters.scope, gases)
    )
    imposed = imposed_fields(tables["boundary"], equation, parameters, gases)
    _learn(equation, plane_data(first_that_holds(regions, pieces), imposed, small, end, parameters.values), parameters)
    tables["grid"]["cells"] = list(grid.cells)
    sides = build_sides(tables["boundary"], equation, small, parameters, gases)
    sides = with_one_way_outflows(sides, equation, first_that_holds(regions, pieces), small)
    if grid.solid is not NEVER and equation.mirror is None:
        raise CaseError(("grid", "solid"), f"{equation.name} has no mirror image, so it has no wall. Remove this.")
    return {"grid": grid, "sides": sides, "pieces": pieces, "regions": regions, "free_stream": stream}


def _as_stated(content: dict[str, Any], folder: Path, notes: tuple[str, ...]) -> Case:
    """`folder` is where the case's files are. `notes` are those of files that are already inlined."""
    content, grid_notes = with_grid_file(content, folder)
    file = validated(with_airfoil_defaults(content))
    dimensions = 2 if isinstance(file.grid.cells, list) or (file.grid.raster and file.grid.cells is None) else 1
    tables = file.model_dump(exclude_none=True) | {"equation": equation_keys(file.equation)}
    parameters, new_notes = _parameters(file, tables, folder, dimensions)
    tables["grid"] = with_cells(tables["grid"], parameters)
    new_notes += read_airfoil(tables["grid"], folder)
    if dimensions == 1:
        refuse_plane_keys(tables)
    else:
        refuse_line_keys(file, tables["equation"])
    gases = GasTable(tables, parameters)
    equation = build_equation(gases.equation_keys, parameters, dimensions, gases.are_several)
    if gases.are_several and METHOD_KINDS[file.shocks.method].has_probes:
        raise CaseError(("shocks", "method"), 'this method is for one gas. Use "conservative".')
    scheme = build_scheme(file.scheme, equation, parameters)
    time = build_timing(file, scheme, parameters)
    tables["boundary"] = dict.fromkeys(SIDES[: 2 * dimensions], "outflow") | tables["boundary"]
    if time.cfl is not None:
        tables["time"].setdefault("cfl", time.cfl)
    periodic_axes(tables["boundary"])
    in_space = (_on_line if dimensions == 1 else _in_plane)(file, tables, equation, scheme, time.end, parameters, gases)
    gauges = build_gauges(file.gauges or {}, parameters)
    objectives = build_objectives(
        file.objectives, equation, in_space["grid"], gauges, time.end, parameters, in_space.get("free_stream")
    )
    adjoint = file.perturbation.mode == "adjoint" and bool(parameters.perturbed)
    _check_aims(file, objectives, adjoint)
    case = (LineCase if dimensions == 1 else PlaneCase)(
        **in_space,
        tables=tables,
        parameters=parameters,
        equation=equation,
        scheme=scheme,
        time=time,
        shocks=METHOD_KINDS[file.shocks.method],
        adjoint=adjoint,
        epsilon=_epsilon(file.perturbation.epsilon, parameters),
        objectives=objectives,
        bounds=build_bounds("optimize", file.optimize, parameters),
        constraints=build_constraints(file.optimize, objectives, parameters),
        fit_bounds=build_bounds("fit", file.fit, parameters),
        gauges=gauges,
        measurements=build_measurements(file.fit, equation, gauges, objectives.formulas, parameters),
        deviations=build_deviations(file.uncertainty, parameters),
        notes=(*notes, *grid_notes, *new_notes),
        maxima=_maxima(file.output.maxima or [], equation, parameters),
        oscillations=build_oscillations(file.response, parameters, dimensions),
        newton_scheme=build_scheme(file.scheme, equation, parameters, steady=True),
    )
    if case.solver == "march":  # Newton's method has other defaults than the marching that it may fall back on
        tables["scheme"] = scheme.table
    return case


def build_case(content: dict[str, Any], folder: Path, notes: tuple[str, ...] = ()) -> Case:
    return with_end(_as_stated(content, folder, notes))


def checked_case(content: dict[str, Any], folder: Path, notes: tuple[str, ...] = (), share: Share = WHOLE) -> Case:
    case = _as_stated(content, folder, notes)
    check_maps(case)
    check_memory(case, share=share)  # before anything makes the grid's nodes
    case = with_end(case)
    if isinstance(case, LineCase):
        check_line(case)
    elif isinstance(case, PlaneCase):
        check_plane(case)
    if case.time.steady:
        check_steady(case)
    check_delays(case)
    return case


def _rebuilding(case: Case) -> tuple[Any, ...]:
    """A graph's nodes are known by identity, so a case goes to another process as its tables."""
    return build_case, (case.tables, Path(), case.notes)


for _kind in (LineCase, PlaneCase):
    copyreg.pickle(_kind, _rebuilding)
