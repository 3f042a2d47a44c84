"""What a convergence study compares: one field at the end, from a run or from the exact solution."""

from dataclasses import dataclass, field

import numpy as np

from shockad_cli.ad.arrays import Array, evaluate, push
from shockad_cli.case.case import Case, LineCase
from shockad_cli.errors import InputError
from shockad_cli.grids.averages import Averages, Piecewise
from shockad_cli.problem.cell_states import cell_states
from shockad_cli.problem.initial_jumps import ROUND_OFF

AGREEMENT = 1e-4  # in L1, between [[exact]] at t = 0 and the initial data


@dataclass
class Profile:
    time: float
    solution: Array
    tangent: Array | None = None
    raw: Array | None = None
    sharp: Array | None = None  # the solution with its jumps unsmeared
    jumps: list[tuple[float, float, float]] = field(default_factory=list)  # position, ξ and δ, from left to right
    unresolved: list[float] = field(default_factory=list)  # the positions of those that are
    fronts: dict[str, Array] = field(default_factory=dict)  # in a plane: the `front_` datasets at the end
    lost: int = 0  # jumps that have left the domain
    predicted: dict[float, Array] = field(default_factory=dict)  # by ε
    warnings: list[str] = field(default_factory=list)
    seconds: float = 0.0


@dataclass(frozen=True)
class Request:
    case: Case
    row: int  # of the field
    epsilons: tuple[float, ...]
    threads: int | None


def computed(request: Request) -> Profile:
    from shockad_cli.solver.outcome.line import LineOutcome
    from shockad_cli.solver.solve import Options, solve

    case, row = request.case, request.row
    outcome = solve(case, Options(request.threads, estimates=bool(case.parameters.directions)))
    assert isinstance(case, LineCase)
    assert isinstance(outcome, LineOutcome)
    result = outcome.result
    profile = Profile(float(result["time"][-1]), result["solution"][-1, row], seconds=result.attrs["seconds"])
    profile.warnings = list(result.attrs["warnings"])
    for end in (path.end for path in outcome.alive.values()):
        profile.jumps.append(
            (float(case.wrapped(end.position)), float(end.tangent[0]) if len(end.tangent) else np.nan, end.half_width)
        )
        if not end.resolved:
            profile.unresolved.append(profile.jumps[-1][0])
    profile.lost, profile.sharp = outcome.departed, outcome.sharp[row]
    if case.parameters.directions:
        profile.tangent, profile.raw = result["tangent"][0, -1, row], result["tangent_raw"][0, -1, row]
        for epsilon in request.epsilons:
            fields, clipped = outcome.predicted(0, epsilon)
            profile.predicted[epsilon] = fields[row]
            profile.warnings += clipped
    return profile


def _exact_state(case: LineCase, exact: Piecewise, time: float) -> Array:
    return cell_states(case.equation, exact, case.grid, case.parameters.values | {"t": time}).averages()


def exact_profile(case: LineCase, row: int, time: float) -> Profile:
    """Cell averages of [[exact]], with v and ξ by AD."""
    exact, grid, seeds, values = case.exact, case.grid, case.parameters.seeds, case.parameters.values | {"t": time}
    assert exact is not None
    fields = case.fields_of(_exact_state(case, exact, time))
    profile = Profile(time, fields[row])
    places = evaluate(exact.untils, values)[:, 0]
    rates = push(exact.untils, values, seeds, (1, 1))[0, :, 0] if seeds else places * np.nan
    if seeds:
        profile.tangent = Averages(exact, grid, values).push(seeds, 1)[0, row]
    for index, (place, rate) in enumerate(zip(places.tolist(), rates.tolist(), strict=True)):
        left, right = exact.sides(index)
        # Typed constants miss each other in their last digit, and that is no jump.
        if np.any(
            abs(evaluate(left - right, values)[:, 0]) > 1e-3 * abs(fields).max(axis=1) + ROUND_OFF * abs(fields).max()
        ):
            if grid.start < place < grid.end:
                profile.jumps.append((place, rate, 0))
            else:
                profile.lost += 1
    return profile


def check_exact_start(case: LineCase, context: str = "") -> None:
    assert case.exact is not None
    start, initial = _exact_state(case, case.exact, 1e-12 * case.time.end), case.initial_state
    sizes = abs(initial).sum(axis=1) + abs(_exact_state(case, case.exact, case.time.end)).sum(axis=1)
    for row in np.flatnonzero(~(abs(start - initial).sum(axis=1) <= AGREEMENT * sizes))[:1]:
        cell = int(np.nan_to_num(abs(start - initial)[row], nan=np.inf).argmax())
        theirs, ours = (case.fields_of(state[:, [cell]])[row, 0] for state in (start, initial))
        raise InputError(
            f"[[exact]] disagrees with the initial data{context}: "
            f"at t = 0 and x = {case.grid.centres[cell]:.6g} it has "
            f"{case.equation.names[row]} = {theirs:.6g}, and [[initial]] has {ours:.6g}. Correct it, "
            "or remove it to use a finer run."
        )


def on_cells(values: Array, cells: int) -> Array:
    """Cell averages on another grid over the same domain."""
    mass = np.interp(np.linspace(0, len(values), cells + 1), np.arange(len(values) + 1), np.cumsum([0, *values]))
    return values if cells == len(values) else np.diff(mass) * (cells / len(values))
