"""The warnings of a run: what is doubtful, and what would help."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from shockad_cli.case.checks import without_effect
from shockad_cli.problem.initial_jumps import cut_tangents
from shockad_cli.shocks.survey import Jump
from shockad_cli.shocks.tracks import Sighting
from shockad_cli.solver.forward import Forward

STIFF = 0.5  # the most that a source may change the flow while a wave crosses a cell
UNCERTAIN = 0.1  # of ξ: an error estimate worth a warning
OBSTACLES = {
    "neighbour": "it is too close to another jump. Use more cells, or a time at which they are further apart",
    "boundary": "it is too close to a boundary. Use more cells, or a longer domain",
    "wave": "a wave that started with it has not yet left it. Use more cells, or a later time",
    "rough": "the flow beside it is not smooth on this grid. Use more cells",
    "setting": "the δ set in [shocks] is narrower than its smearing. Raise C, or leave C and alpha out",
    "differs": 'its probes disagree with the conservative read-out. Raise C, or use method = "conservative"',
    "lost": 'no jump is found where its path is. Use method = "conservative"',
}


def about_run(forward: Forward) -> Iterator[str]:
    case, history = forward.case, forward.history
    for name in without_effect(case):
        yield f"the parameter '{name}' has no effect: nothing in the case uses it, so its derivatives are zero."
    if case.time.steady and not history.change < case.time.steady:
        change = f": it still changes by {history.change:.2g}" if math.isfinite(history.change) else ""
        yield f"the end came before the flow was steady to {case.time.steady:g}{change}. Raise time.end."
    if 0 < STIFF * history.wave_speed < (rate := history.source_rate * case.grid.dx):
        yield (
            f"the source is stiff: it acts within {history.wave_speed / rate:.2g} cells. The step was shortened "
            f"for it, but fronts may move at the wrong speed. Use {rate / history.wave_speed / STIFF:.2g} times the "
            "cells, or more."
        )
    if forward.wants_companion and forward.companion is None:
        yield "the error estimates are too low, as the run on the coarser grid was not possible. Use more cells."


def about_jumps(
    forward: Forward, alive: Mapping[int, tuple[str, Sighting]], jumps: Mapping[int, Jump]
) -> Iterator[str]:
    case, probed = forward.case, forward.history.probed
    # A parameter that places a jump may be near zero, but its scale is the domain's.
    rates = abs(cut_tangents(case)).max(axis=1, initial=0)
    length = case.grid.end - case.grid.start
    sizes = np.maximum(case.parameters.sizes, length / 10 / np.where(rates > 0, rates, np.inf))
    for k, (kind, end) in alive.items():
        name = f"jump {k}, the {kind} at x = {float(case.wrapped(end.position)):.6g},"
        if probed and probed[k].failed:
            yield f'{name} is unresolved: its probes {probed[k].failed}. Lower C, or use method = "conservative".'
        elif not end.resolved:
            obstacle = probed[k].trouble if probed else jumps[k].obstacle if k in jumps else "neighbour"
            yield f"{name} is unresolved: {OBSTACLES[obstacle]}."
        else:
            matters = end.error * sizes[: len(end.error)] > 2 * case.grid.dx
            if len(loose := (matters & (end.error > UNCERTAIN * abs(end.tangent))).nonzero()[0]):
                label = case.parameters.labels[loose[0]]
                rippled = case.scheme.viscosity < case.equation.defaults.viscosity
                fix = "Use the default scheme.viscosity, which calms a shock." if rippled else "Use more cells."
                yield f"{name} has a derivative by '{label}' that is uncertain by over {UNCERTAIN:.0%}. {fix}"
    for k, shock in enumerate(probed):
        if shock.gone:
            yield f"jump {k} and its probes left the domain before the end, so it has no derivative there."
    for jump in forward.unfollowed:
        place = float(case.wrapped(case.grid.at(jump.reading.window.position)))
        yield (
            f"the {jump.track.front.kind} at x = {place:.6g} is not followed: "
            "the rankine-hugoniot method knows only the "
            'jumps of the initial data, and v has a spike there. Use method = "conservative".'
        )


def lost_jump(jump: int, kind: str, place: float, time: float) -> str:
    return (
        f"jump {jump}, the {kind} at x = {place:.6g}, could not be told from the flow beside it after t = {time:.4g}. "
        "If it is still there, v holds its spike. Use more cells."
    )


def clipped(label: str, epsilon: float, jump: int, place: float) -> str:
    return (
        f"with {label} changed by {epsilon:g}, jump {jump} is predicted at x = {place:.6g}, outside the domain. "
        "The shift is clipped."
    )


def unresolved_objective(name: str) -> str:
    return f"the objective '{name}' rests on an unresolved jump, so its gradient is less certain. Use more cells."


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
