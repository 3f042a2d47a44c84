"""How fast the waves and the sources of a state are, which sets the step."""

from functools import lru_cache

import numpy as np

from shockad_cli.ad.arrays import Array, evaluate
from shockad_cli.ad.graph import Node
from shockad_cli.ad.state import State
from shockad_cli.equations.base import Equation
from shockad_cli.problem.line import LineProblem
from shockad_cli.schemes.scheme import Scheme
from shockad_cli.schemes.sources import SOURCE_STEPS, source_rate
from shockad_cli.schemes.viscosity import face_speeds


@lru_cache(maxsize=16)
def _face_speed(equation: Equation, scheme: Scheme) -> Node:
    left, right = (State.named((side, name) for name in equation.fields) for side in ("left", "right"))
    return face_speeds(equation, scheme, equation.compression(left, right), (left, right))[1]


@lru_cache(maxsize=16)
def _rates(equation: Equation) -> State:
    return State([source_rate(equation), equation.max_speed(equation.symbols, equation.symbols)])


def initial_speeds(problem: LineProblem) -> tuple[float, float]:
    """The fastest wave with the viscosity added, and the speed that a source counts as."""
    equation, w = problem.equation, problem.initial_fields
    values = {**problem.parameters.values, "t": 0.0}
    padded = w.take(np.arange(-1, w.shape[1] + 1), axis=1, mode="wrap" if problem.periodic else "clip")
    for column, side in zip((0, -1), problem.sides, strict=True):
        if side.kind not in ("outflow", "periodic"):
            padded[:, [column]] = equation.on_rows(problem.ghost_fields(side), padded[:, [column]], values)
    for side_name, rows in (("left", padded[:, :-1]), ("right", padded[:, 1:])):
        values |= {(side_name, name): row for name, row in zip(equation.fields, rows, strict=True)}
    waves = float(evaluate([_face_speed(equation, problem.scheme)], values).max())
    if equation.source is None:
        return waves, 0.0
    return waves, SOURCE_STEPS * problem.grid.dx * source_and_wave_rates(problem, problem.initial_state, 0.0)[0]


def source_and_wave_rates(problem: LineProblem, conserved: Array, time: float) -> tuple[float, float]:
    """The highest rate at which the source acts, and the speed of the fastest wave."""
    equation, values = problem.equation, {**problem.parameters.values, "x": problem.grid.centres, "t": time}
    rows = equation.on_rows(_rates(equation), problem.fields_of(conserved), values)
    rate, speed = np.nan_to_num(rows, posinf=0).max(axis=1).tolist()
    return rate, speed
