"""How fast the waves and the sources of a state are, which sets the step."""

import numpy as np

from shockad_cli.ad.arrays import Array, evaluate
from shockad_cli.ad.state import State
from shockad_cli.problem.line import LineProblem
from shockad_cli.schemes.sources import SOURCE_STEPS, source_rate
from shockad_cli.schemes.viscosity import face_speeds


def initial_speeds(problem: LineProblem) -> tuple[float, float]:
    """The fastest wave with the viscosity added, and the speed that a source counts as."""
    equation, w = problem.equation, problem.fields_of(problem.initial_state)
    values = {**problem.parameters.values, "t": 0.0}
    padded = np.pad(w, ((0, 0), (1, 1)), "wrap" if problem.periodic else "edge")
    for column, side in zip((0, -1), problem.sides, strict=True):
        ghost = equation.primitive(problem.ghost(side, equation.conserved(equation.symbols)))
        padded[:, [column]] = equation.on_rows(ghost, padded[:, [column]], values)
    left, right = (State.named((side, name) for name in equation.fields) for side in ("left", "right"))
    sides = {
        node.label: row
        for state, rows in ((left, padded[:, :-1]), (right, padded[:, 1:]))
        for node, row in zip(state, rows, strict=True)
    }
    waves = evaluate(
        [face_speeds(equation, problem.scheme, equation.compression(left, right), (left, right))[1]], values | sides
    )
    rates = equation.on_rows(State([source_rate(equation)]), w, values | {"x": problem.grid.centres})
    return float(waves.max()), SOURCE_STEPS * problem.grid.dx * float(np.nan_to_num(rates, posinf=0).max())


def source_and_wave_rates(problem: LineProblem, conserved: Array, time: float) -> tuple[float, float]:
    """The highest rate at which the source acts, and the speed of the fastest wave."""
    equation, values = problem.equation, {**problem.parameters.values, "x": problem.grid.centres, "t": time}
    w = equation.symbols
    rows = equation.on_rows(
        State([source_rate(equation), equation.max_speed(w, w)]), problem.fields_of(conserved), values
    )
    rate, speed = np.nan_to_num(rows, posinf=0).max(axis=1).tolist()
    return rate, speed
