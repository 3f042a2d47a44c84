"""The checks of a case on a line that need its data on the grid."""

import math

import numpy as np

from shockad_cli.ad.arrays import Array, evaluate, number
from shockad_cli.case.case import LineCase
from shockad_cli.case.checks import check_field, check_gauges, check_profiles, check_side, check_source, check_values
from shockad_cli.case.hidden_jumps import field_samples, refuse_moving_jumps, refuse_steep_fronts
from shockad_cli.grids.averages import Averages
from shockad_cli.grids.switches import SAMPLES
from shockad_cli.problem.initial_jumps import followed_jumps
from shockad_cli.problem.speeds import initial_speeds
from shockad_cli.reading import limits
from shockad_cli.reading.keys import CaseError


def check_initial(case: LineCase, within_cells: bool = True) -> None:
    grid, values = case.grid, case.parameters.values
    previous = -math.inf
    for index, until in enumerate(evaluate(case.initial.untils, values)[:, 0]):
        if not 0 <= grid.index(until) <= grid.cells or until <= previous:
            cause = f"is not right of the piece before ({previous:g})" if until <= previous else "is outside the domain"
            fix = f"Pieces go from left to right in [{grid.start:g}, {grid.end:g}]."
            raise CaseError(("initial", index, "until"), f"{until:g} {cause}. {fix}")
        previous = until
    for piece, points, _, _ in case.initial_averages.blocks() if within_cells else ():
        for field, row in enumerate(evaluate(case.initial.pieces[piece], points, len(points["x"]))):
            check_field(case, ("initial", piece), field, row, {"x": points["x"]})
    for field, row in enumerate(case.initial_fields):
        check_field(case, ("initial", 0), field, row, {"x": grid.centres})


def _check_exact(case: LineCase) -> None:
    if case.exact is None:
        return
    values = {**case.parameters.values, "t": case.time.end}
    untils = evaluate(case.exact.untils, values)[:, 0]
    for index in range(len(untils)):
        check_values(("exact", index, "until"), untils[[index]], {"t": np.array([case.time.end])})
    for piece, points, _, _ in Averages(case.exact, case.grid, values).blocks():
        for name, row in zip(
            case.equation.fields, evaluate(case.exact.pieces[piece], points, len(points["x"])), strict=True
        ):
            check_values(("exact", piece, name), row, {"x": points["x"]})


def _check_hidden_jumps(case: LineCase, times: Array) -> None:
    equation, parameters = case.equation, case.parameters
    if not parameters.perturbed:
        return
    ranges = {"x": case.grid.samples, "t": times}
    for index, row in enumerate(case.initial_fields):
        ranges[equation.fields[index]] = field_samples(abs(row).max(), index in equation.positive)
    cuts = [case.grid.start, *evaluate(case.initial.untils, parameters.values)[:, 0], case.grid.end]
    for key, formula in case.formulas():
        own = {}
        if key[0] == "initial":
            low, high = cuts[int(key[1]) : int(key[1]) + 2]
            own = {"x": np.linspace(low, high, SAMPLES)[1:-1]}
            faces = np.linspace(low, high, math.ceil((high - low) / case.grid.dx) + 1)
            refuse_steep_fronts(key, formula, faces[1:-1], parameters)
        refuse_moving_jumps(key, formula, ranges | own, [*parameters.perturbed, *equation.fields], parameters.values)


def _check_step(case: LineCase) -> None:
    time, limit = case.time, case.scheme.courant_limit
    waves, source = initial_speeds(case)
    crossings = max(waves, source) * time.end / case.grid.dx
    reason = "the source is stiff" if source > waves else "the waves are fast"
    if crossings / limit <= limits.STEPS < crossings / (time.cfl or limit) and not time.steady:
        raise CaseError(
            ("time", "cfl"), f"{time.cfl:g} takes the run over the limit of {limits.STEPS:g} steps. Raise it."
        )
    if not crossings / (time.cfl or limit) <= limits.STEPS:
        fix = "Shorten the run, use fewer cells, or check the units."
        if not time.steady:
            raise CaseError(
                ("time", "end"),
                f"{reason}, so this takes about {crossings / (time.cfl or limit):.2g} steps, "
                f"over the limit of {limits.STEPS:g}. {fix}",
            )
    if time.steps is not None and crossings > limit * time.steps * (1 + 1e-12):
        raise CaseError(
            ("time", "steps"),
            f"{time.steps} steps are unstable from the start, as {reason}: "
            f"the Courant number is {crossings / time.steps:.3g}"
            f"{' (viscosity included)' if case.scheme.viscosity else ''}, and this scheme's limit is {limit:g}. "
            f"Use at least {math.ceil(crossings / limit)} steps, or `cfl`.",
        )


def check_line(case: LineCase) -> None:
    times = (np.arange(SAMPLES) + 0.5) * (case.time.end / SAMPLES)
    check_initial(case)
    if "area" in case.equation.values and case.grid.start == 0 == number(
        case.equation.values["area"], case.parameters.values | {"x": 0.0}
    ):
        raise CaseError(("equation", "area"), 'this is 0 at x = 0. For a centre, use grid.symmetry = "spherical".')
    check_profiles(case)
    for side in case.sides:
        check_side(case, side, {"t": times})
    check_source(case, case.initial_fields, {"x": case.grid.centres}, times[0])
    check_gauges(case)
    _check_exact(case)
    _check_hidden_jumps(case, times)
    _check_step(case)
    if case.shocks.has_probes:
        followed_jumps(case)
