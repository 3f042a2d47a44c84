"""The words for what went wrong in a run, or is doubtful, and for what would help."""

import math
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.problem.problem import Problem
from shockad_cli.reading import limits
from shockad_cli.schemes.scheme import ONSET

NO_COARSE_RUN = "the error estimates are too low, as the run on the coarser grid was not possible. Use more cells."
OBSTACLES = {
    "neighbour": "it is too close to another jump. Use more cells, or a time at which they are further apart",
    "boundary": "it is too close to a boundary. Use more cells, or a longer domain",
    "wave": "a wave that started with it has not yet left it. Use more cells, or a later time",
    "rough": "the flow beside it is not smooth on this grid. Use more cells",
    "kink": "the bed or the area has a kink or a sharp bend beside it. Use more cells",
    "setting": "the δ set in [shocks] is narrower than its smearing. Raise C, or leave C and alpha out",
    "differs": 'its probes disagree with the conservative read-out. Raise C, or use method = "conservative"',
    "lost": 'no jump is found where its path is. Use method = "conservative"',
}


def named(place: Any) -> str:
    """A point on a line or in a plane."""
    return ", ".join(f"{axis} = {value:.6g}" for axis, value in zip("xy", np.atleast_1d(place), strict=False))


def no_effect(name: str) -> str:
    return f"the parameter '{name}' has no effect: nothing in the case uses it, so its derivatives are zero."


def not_steady(wanted: float, change: float) -> str:
    still = f": it still changes by {change:.2g}" if math.isfinite(change) else ""
    return f"the end came before the flow was steady to {wanted:g}{still}. Raise time.end."


def stiff_source(cells: float, factor: float) -> str:
    return (
        f"the source is stiff: it acts within {cells:.2g} cells. The step was shortened for it, but fronts may move "
        f"at the wrong speed. Use {factor:.2g} times the cells, or more."
    )


def miscounted(side: str, stated: int, incoming: int) -> str:
    effect = "the rest is copied from inside, and may drift" if stated < incoming else "the flow does not take them all"
    fix = f"State {incoming}" if incoming else 'Use "outflow"'
    return (
        f"boundary.{side} has too {'few' if stated < incoming else 'many'} values: it states {stated}, but at the end "
        f"{incoming} of the characteristics come in there, so {effect}. {fix}, or check the direction of the flow."
    )


def jump_name(jump: int, kind: str, place: float) -> str:
    return f"jump {jump}, the {kind} at x = {place:.6g},"


def unresolved_jump(name: str, obstacle: str) -> str:
    return f"{name} is unresolved: {OBSTACLES[obstacle]}."


def uncertain(problem: Problem, name: str, label: str, share: float, resolved: bool) -> str:
    usual = problem.equation.defaults
    rippled = problem.scheme.viscosity / problem.scheme.onset < usual.viscosity / (usual.onset or ONSET)
    fix = "Use the default scheme.viscosity, which calms a shock." if rippled else "Use more cells."
    verdict = f"has a derivative by '{label}' that" if resolved else f"is unresolved: its derivative by '{label}'"
    return f"{name} {verdict} is uncertain by over {share:.0%}. {fix}"


def starts_beside_boundary(name: str, cells: int) -> str:
    return (
        f"{name} starts within {cells} cells of a boundary, which disturbs its ξ. Use more cells, or a longer domain."
    )


def _other_scheme(problem: Problem) -> str:
    """One that the case does not use already."""
    usual = problem.equation.defaults
    if asdict(problem.scheme) != asdict(usual) | {"onset": usual.onset or ONSET, "steady": problem.scheme.steady}:
        return "the default [scheme]"
    return 'the more dissipative flux = "rusanov" with reconstruction = "minmod"'


def runaway(problem: Problem, name: str, place: Any, adjoint: bool) -> str:
    what = f"the adjoint of '{name}'" if adjoint else f"the tangent by '{name}'"
    return (
        f"{what} grows without bound near {named(place)}: it has no limit as the grid is refined, so no derivative "
        f"that rests on that place can be used. The flow may be unstable there. "
        f"If it is not, try {_other_scheme(problem)}."
    )


def probes_failed(jump: int, kind: str, place: float, how: str) -> str:
    return f'{jump_name(jump, kind, place)} is unresolved: its probes {how}. Lower C, or use method = "conservative".'


def probes_gone(jump: int) -> str:
    return f"jump {jump} and its probes left the domain before the end, so it has no derivative there."


def not_followed(kind: str, place: float) -> str:
    return (
        f"the {kind} at x = {place:.6g} is not followed: the rankine-hugoniot method knows only the jumps of the "
        'initial data, and v has a spike there. Use method = "conservative".'
    )


def lost_jump(jump: int, kind: str, place: float, time: float) -> str:
    return (
        f"{jump_name(jump, kind, place)} could not be told from the flow beside it after t = {time:.4g}. "
        "If it is still there, v holds its spike. Use more cells."
    )


def clipped(label: str, epsilon: float, jump: int, place: float) -> str:
    return (
        f"with {label} changed by {epsilon:g}, jump {jump} is predicted at x = {place:.6g}, outside the domain. "
        "The shift is clipped."
    )


def unresolved_objective(name: str, cause: str) -> str:
    return (
        f"the objective '{name}' "
        + {
            "unresolved": "rests on an unresolved jump, so its gradient is less certain. Use more cells.",
            "end": "is unresolved: a jump lies at its gauge or at an end of its range, within its smear or the "
            "error of its position. The gradient depends on which side it is. Move that place, or use more cells.",
            "side": "is unresolved, as a shock has reached a side that should hold the free stream.",
            "grazing": "is unresolved: its condition is only just met, and not on the coarser grid. Use more cells.",
            "unsettled": "is unresolved, as the flow or its adjoint has not settled.",
            "runaway": "is unresolved, as a derivative grows without bound.",
        }[cause]
    )


def missing_jump(name: str, jumps: Sequence[tuple[str, float]]) -> str:
    found = ", ".join(f"a {kind} at x = {place:.6g}" for kind, place in jumps[:8]) or "none"
    return (
        f"the objective '{name}' names a jump that does not exist at the end. The run has: {found}. "
        "Change the objective or time.end."
    )


def undefined_objective(name: str, value: float) -> str:
    what = "gradient" if math.isfinite(value) else "value"
    return (
        f"the objective '{name}' has no finite {what}. Look for a division by zero, "
        "or a root or logarithm at or below zero."
    )


def step_shrunk(time: float, step: float) -> str:
    return (
        f"at t = {time:.6g} the step has shrunk to {step:.3g}, so the run would pass the limit of {limits.STEPS:g} "
        "steps. The solution may be blowing up: check the sources and the boundaries."
    )


def step_too_long(problem: Problem, time: float, courant: float) -> str:
    return (
        f"at t = {time:.6g} the step became too long: the Courant number is {courant:.4g}, over this scheme's "
        f"limit of {problem.scheme.courant_limit:g}. Use more `steps`, or `cfl`, which adapts the step."
    )


def unphysical(problem: Problem, time: float, conserved: Array) -> str:
    equation, fields = problem.equation, problem.fields_of(conserved).reshape(len(conserved), -1)
    signs = np.isin(np.arange(len(fields)), equation.positive)[:, None]
    bad = signs & (fields < 0 if equation.can_vanish else fields <= 0)
    bad = bad if bad.any() else ~(abs(fields) < 1e150)
    if bad.any():
        cell, field = np.argwhere(bad.T)[0]
        what = f"{equation.fields[field]} became {fields[field, cell]:.3g}"
    else:
        speeds = equation.on_rows(equation.speeds(equation.symbols), fields, problem.parameters.values)
        cell = np.nan_to_num(abs(speeds), nan=np.inf).max(axis=0).argmax()
        state = ", ".join(f"{name} = {value:.3g}" for name, value in zip(equation.fields, fields[:, cell], strict=True))
        what = f"the wave speeds of {state} are not real and finite"
    step = "more `steps`" if problem.time.steps else "a smaller `cfl`"
    return (
        f"the state turned unphysical at t = {time:.6g}, {named(problem.centre_of(cell))}: {what}. Try {step}, "
        f"or {_other_scheme(problem)}, and check sources and boundaries."
    )


def not_finite(problem: Problem, what: str, time: float, place: Any) -> str:
    at = f"t = {time:.6g}" + ("" if place is None else f", {named(place)}")
    return (
        f"the {what} is not finite at {at}, though the solution is. Look for an expression with an infinite "
        f"derivative, such as sqrt at 0; or try {_other_scheme(problem)}."
    )


def interrupted(time: float, restart: object) -> str:
    resume = f" Its restart point is {restart}: add --resume to go on." if restart else " Nothing of it was saved."
    return f"the run was interrupted at t = {time:.6g}.{resume}"


def without_restart_point(cause: object, interrupted: bool) -> str:
    run = "the run was interrupted, and has" if interrupted else "Warning: the run goes on with"
    return f"{run} no new restart point: {cause}"


def missing_arrival(name: str, gauge: str, arrivals: Sequence[tuple[str, float]], gets_wet: bool) -> str:
    fix = "Change the objective, the gauge or time.end."
    if gets_wet:
        fix = 'The water does reach it, but its edge is no shock. Time that with a condition, as in when = "h > 0.1".'
    found = ", ".join(f"a {kind} at t = {time:.6g}" for kind, time in arrivals[:8]) or "none"
    return (
        f"the objective '{name}' names a jump that does not reach the gauge '{gauge}'. Its arrivals are: {found}. {fix}"
    )


def unresolved_arrivals(gauge: str, times: Sequence[float]) -> str:
    listed = ", ".join(f"{time:.4g}" for time in times[:6]) + (" …" if len(times) > 6 else "")
    return (
        f"at the gauge '{gauge}', the arrival at t = {listed} is unresolved: it is too close to another wave, or to "
        "the start or the end of the run. Use more cells, or a later end."
    )


CURED_BY_CELLS = {
    "crowded": "{it} is too close to another front or to a boundary",
    "rough": "the flow beside {it} is not smooth on this grid",
    "smooth": "the coarser grid does not tell {it} from a steep wave",
    "uncertain": "{it} has an error estimate of over half its ξ",
}
FRONT_OBSTACLES = CURED_BY_CELLS | {
    "slip": "{it} is a slip line, which is unstable, so its ξ has no limit on finer grids",
    "unsettled": "the flow has not settled",
}


def _front_names(fronts: Sequence[tuple[int, str]]) -> str:
    """As in "Shocks 2, 3 and contact 7"."""
    names = []
    for kind in dict.fromkeys(kind for _, kind in fronts):
        numbers = [str(k) for k, own in fronts if own == kind]
        more = f" (+{len(numbers) - 8} more)" if len(numbers) > 8 else ""
        names.append(f"{kind}{'s' if numbers[1:] else ''} {', '.join(numbers[:8])}{more}")
    return " and ".join(names).capitalize()


def unresolved_fronts(fronts: Sequence[tuple[int, str, str]]) -> str:
    """Each is a number, a kind and an obstacle. Several are grouped by their obstacles."""
    if len(fronts) == 1:
        ((k, kind, obstacle),) = fronts
        fix = " Use more cells." if obstacle in CURED_BY_CELLS else ""
        return f"front {k}, a {kind}, is mostly unresolved: {FRONT_OBSTACLES[obstacle].format(it='it')}.{fix}"
    curable: list[str] = []
    lasting: list[str] = []
    for obstacle, cause in FRONT_OBSTACLES.items():
        if group := [(k, kind) for k, kind, own in fronts if own == obstacle]:
            sentence = f"{_front_names(group)}: {cause.format(it='each' if group[1:] else 'it')}."
            (curable if obstacle in CURED_BY_CELLS else lasting).append(sentence)
    fixes = ["Use more cells."] if curable else []
    return " ".join([f"{len(fronts)} fronts are mostly unresolved.", *curable, *fixes, *lasting])


def missing_meeting(name: str, meetings: Sequence[tuple[str, float]], on_side: bool, blocked: bool) -> str:
    what, measure, key = ("side", "x =", "`over`") if on_side else ("line", "a distance of", "the line")
    found = ", ".join(f"a {kind} at {measure} {value:.6g}" for kind, value in meetings[:8]) or "no front"
    fix = f"Change {key}, `shock` or `kind`."
    if blocked:
        fix = "The shock has reached a side of the grid, and does not fit inside. Widen the grid."
    cause = f"the objective '{name}' names a front that its {what} does not meet at the end"
    return f"{cause}. The {what} meets {found}. {fix}"


def never_holds(name: str, gauge: str) -> str:
    cause = f"the condition of the objective '{name}' never holds at the gauge '{gauge}'"
    return f"{cause}. Change it, the gauge or time.end."


def shock_at_side(side: str) -> str:
    return (
        f"a shock has reached boundary.{side}, so the stream does not enter there as it is stated. "
        "Widen the grid until the shock stands inside."
    )


def not_as_stated(side: str) -> str:
    return (
        f"the flow at boundary.{side} is not the stated one: a shock or another wave has reached that side, and is "
        'partly reflected. Widen the grid, or use "outflow" where the flow leaves.'
    )


def never_steady(wanted: float, change: float) -> str:
    return (
        f"the flow does not settle to time.steady = {wanted:g}: it goes on changing by {change:.2g}. It may have no "
        'steady state. A subsonic side that imposes only some fields reflects waves: impose all, or make it "fixed". '
        "Or remove time.steady, and follow the flow in time."
    )


def adjoint_not_steady(change: float) -> str:
    return f'the adjoint does not settle: it goes on changing by {change:.2g}. Check it with mode = "tangent".'


NEWTON_ON_RANKS = "Newton's method runs in one process, so the flow was marched over the ranks."
CLOSED_DOMAIN = "no side feeds the flow, so its contents decide the steady state. It was marched, to keep them."
NEWTON_STALLED = "Newton's method did not converge, so the flow was marched."
TANGENT_STALLED = "the steady equations do not determine the derivatives, so the flow was marched."


def unstable(rate: float) -> str:
    return (
        f"Newton's method found a steady flow that is unstable: a disturbance grows as exp({rate:.2g} t). "
        "So the flow was marched instead, to where it goes from the initial data."
    )
