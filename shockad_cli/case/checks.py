"""The checks of a case that need its data on the grid."""

import math

import numpy as np

from shockad_cli.ad.arrays import Array, evaluate
from shockad_cli.case.case import Case
from shockad_cli.case.common import AnyCase
from shockad_cli.case.hidden_jumps import field_samples, refuse_moving_jumps, refuse_steep_fronts
from shockad_cli.equations.euler import Euler
from shockad_cli.grids.averages import Averages
from shockad_cli.grids.switches import SAMPLES
from shockad_cli.problem.initial_jumps import ROUND_OFF, followed_jumps
from shockad_cli.problem.speeds import initial_speeds
from shockad_cli.reading import limits
from shockad_cli.reading.keys import CaseError, Key
from shockad_cli.schemes.boundaries import Boundary

WORKING_COPIES = 34  # of the solution, while a run is set up and read out
TANGENT_COPIES = 16
STEADY_COPIES = 22  # of the solution and of each tangent, from which a steady run in a plane extrapolates


def check_memory(case: AnyCase, frames: int = 0) -> None:
    """`frames` is how many saved times stay in memory. A run that writes a file keeps none."""
    directions = 0 if case.adjoint else len(case.parameters.directions)
    cells = math.prod(case.shape)
    copies = WORKING_COPIES + directions * TANGENT_COPIES + frames * (1 + 2 * directions)
    copies += STEADY_COPIES * (1 + directions) * bool(case.time.steady and case.shape[1:])
    needed = 8.0 * (cells * len(case.equation.fields) * copies + len(case.parameters.directions) * directions)
    if needed > (available := limits.available_memory()):
        saved = f", {frames} saved times" * bool(frames)
        others = ', or mode = "adjoint"' * (directions > 10) + ", or `shockad run`, which writes as it goes" * bool(
            frames
        )
        raise CaseError(
            ("grid", "cells"),
            f"{cells:g} cells{saved} and {directions} tangents need about {needed / 2**30:.3g} GB, "
            f"over the {available / 2**30:.3g} GB of memory available. Use fewer of them{others}.",
        )


def _named(names: str, place: Array) -> str:
    """`names` has a letter for each coordinate."""
    return ", ".join(f"{name} = {value:.6g}" for name, value in zip(names, np.atleast_1d(place), strict=True))


def check_values(key: Key, values: Array, name: str, places: Array, above: float, may_equal: bool = False) -> None:
    bad = ~np.isfinite(values) | (values < above if may_equal else values <= above)
    if bad.any():
        value, place = values[bad][0], _named(name, places[..., bad.argmax()])
        wanted = "a finite number" if not math.isfinite(value) else f"{'at least' if may_equal else 'above'} {above:g}"
        raise CaseError(key, f"this is {value:g} at {place}. Change it so that it is {wanted} throughout.")


def check_field(case: AnyCase, key: Key, field: int, values: Array, name: str, places: Array) -> None:
    equation = case.equation
    above = 0 if field in equation.positive else -math.inf
    check_values((*key, equation.fields[field]), values, name, places, above, equation.can_vanish)
    low, high = equation.data_range
    for index in np.flatnonzero((values < low - ROUND_OFF) | (values > high + ROUND_OFF))[:1]:
        cause = f"this is {values[index]:g} at {_named(name, places[..., index])}"
        raise CaseError((*key, equation.fields[field]), f"{cause}. Keep it in [{low:g}, {high:g}].")


def _check_initial(case: Case) -> None:
    grid, values = case.grid, case.parameters.values
    previous = -math.inf
    for index, until in enumerate(evaluate(case.initial.untils, values)[:, 0]):
        if not 0 <= grid.index(until) <= grid.cells or until <= previous:
            cause = f"is not right of the piece before ({previous:g})" if until <= previous else "is outside the domain"
            fix = f"Pieces go from left to right in [{grid.start:g}, {grid.end:g}]."
            raise CaseError(("initial", index, "until"), f"{until:g} {cause}. {fix}")
        previous = until
    for piece, points, _, _ in case.initial_averages.blocks():
        for field, row in enumerate(evaluate(case.initial.pieces[piece], points, len(points["x"]))):
            check_field(case, ("initial", piece), field, row, "x", points["x"])
    for field, row in enumerate(case.fields_of(case.initial_state)):
        check_field(case, ("initial", 0), field, row, "x", grid.centres)


def _check_inlet(case: Case, key: Key, boundary: Boundary, times: Array) -> None:
    equation, values = case.equation, case.parameters.values | {"t": times}
    for name, formula in boundary.inlet.items():
        above = -math.inf if name in ("q", "u") else 0
        check_values((*key, name), evaluate([formula], values, len(times))[0], "t", times, above, name == "h")
    if isinstance(equation, Euler) and len(boundary.inlet) > len(equation.inlet_keys):
        cooling = evaluate([equation.cooling(boundary.inlet, equation.symbols)], values, len(times))[0]
        for time in times[~((cooling > 0) & (cooling < 1))][:1]:
            raise CaseError(
                key,
                f"the reservoir cannot drive this inflow at t = {time:.6g}. Keep p below total_pressure, and u between "
                "0 and the speed at which the gas has spent its total_temperature; or leave p and u out.",
            )


def _check_surroundings(case: Case, times: Array) -> None:
    """Profiles, imposed values and sources."""
    equation, values = case.equation, case.parameters.values
    x = np.union1d(case.grid.centres, case.grid.samples)
    for name, constant in equation.constants.items():
        if constant.profile and name in equation.values:
            row = evaluate([equation.values[name]], {**values, "x": x}, len(x))[0]
            if name == "area" and x[0] == row[0] == 0:
                raise CaseError(
                    ("equation", name), 'this is 0 at x = 0. For a centre, use grid.symmetry = "spherical".'
                )
            check_values(("equation", name), row, "x", x, constant.above, constant.may_equal)
    for side, boundary in zip(("left", "right"), case.boundaries, strict=True):
        for field, formula in boundary.imposed.items():
            check_field(
                case, ("boundary", side), field, evaluate([formula], {**values, "t": times}, len(times))[0], "t", times
            )
        if boundary.inlet:
            _check_inlet(case, ("boundary", side), boundary, times)
    if equation.source is not None:
        x, w = case.grid.centres, case.fields_of(case.initial_state)
        for index, row in enumerate(equation.on_rows(equation.source, w, {**values, "x": x, "t": times[0]})):
            if equation.can_vanish and not np.isfinite(row[w[0] == 0]).all():
                raise CaseError(
                    ("equation", "source", index),
                    "this is not finite on dry ground, where h = 0. For bed friction, remove it and set manning = … "
                    "in [equation]. For anything else, write max(h, 1e-6) where it divides by h.",
                )
            check_values(("equation", "source", index), row, "x", x, -math.inf)


def _check_exact(case: Case) -> None:
    if case.exact is None:
        return
    values = {**case.parameters.values, "t": case.time.end}
    untils = evaluate(case.exact.untils, values)[:, 0]
    for index in range(len(untils)):
        check_values(("exact", index, "until"), untils[[index]], "t", np.array([case.time.end]), -math.inf)
    for piece, points, _, _ in Averages(case.exact, case.grid, values).blocks():
        for name, row in zip(
            case.equation.fields, evaluate(case.exact.pieces[piece], points, len(points["x"])), strict=True
        ):
            check_values(("exact", piece, name), row, "x", points["x"], -math.inf)


def _check_hidden_jumps(case: Case, times: Array) -> None:
    equation, parameters = case.equation, case.parameters
    if not parameters.perturbed:
        return
    ranges = {"x": case.grid.samples, "t": times}
    for index, row in enumerate(case.fields_of(case.initial_state)):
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


def _check_step(case: Case) -> None:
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
            f"{' (viscosity included)' * bool(case.scheme.viscosity)}, and this scheme's limit is {limit:g}. "
            f"Use at least {math.ceil(crossings / limit)} steps, or `cfl`.",
        )


def checked(case: Case) -> Case:
    times = (np.arange(SAMPLES) + 0.5) * (case.time.end / SAMPLES)
    check_memory(case)
    _check_initial(case)
    _check_surroundings(case, times)
    _check_exact(case)
    _check_hidden_jumps(case, times)
    _check_step(case)
    if case.shocks.has_probes:
        followed_jumps(case)
    return case
