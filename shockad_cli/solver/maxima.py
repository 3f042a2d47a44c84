"""The greatest value that some expressions of the fields reach in each cell.

Each cell keeps its state from the step of its maximum. That time may move with a parameter, but the expression is
stationary then. So the tangent of the maximum is the expression's tangent at that step.
"""

import numpy as np

from shockad_cli.ad.arrays import Array, evaluate, push
from shockad_cli.ad.state import State
from shockad_cli.case.case import Case


def _in_components(case: Case) -> State:
    return case.equation.at(State(case.maxima.values()), case.primitives)


class Maxima:
    def __init__(self, case: Case, peaks: Array) -> None:
        """`peaks` are the states so far, as (expression, copy, component, cells)."""
        self.case, self.peaks, self._formulas = case, peaks, _in_components(case)
        self._values = np.array([self._of(state[0])[rank] for rank, state in enumerate(peaks)])

    def _of(self, solution: Array) -> Array:
        values = self.case.parameters.values | dict(zip(self.case.equation.fields, solution, strict=True))
        return np.moveaxis(evaluate(self._formulas, values), -2, 0)

    def add(self, state: Array) -> None:
        for new, known, peaks in zip(self._of(state[0]), self._values, self.peaks, strict=True):
            higher = new > known
            np.copyto(known, new, where=higher)
            np.copyto(peaks, state, where=higher)


def maxima_datasets(case: Case, peaks: Array) -> dict[str, Array]:
    if not case.maxima:
        return {}
    fields, parameters, directions = case.equation.fields, case.parameters, peaks.shape[1] - 1
    found = np.empty((1 + directions, len(case.maxima), *case.shape))
    for rank, (formula, state) in enumerate(zip(_in_components(case), peaks, strict=True)):
        rows = state.reshape(*state.shape[:2], -1)
        values = parameters.values | dict(zip(fields, rows[0], strict=True))
        found[0, rank] = evaluate([formula], values, rows.shape[-1]).reshape(case.shape)
        if directions:
            seeds = parameters.seeds | dict(zip(fields, rows[1:].swapaxes(0, 1), strict=True))
            found[1:, rank] = push([formula], values, seeds, (directions, rows.shape[-1])).reshape(-1, *case.shape)
    arrays = {"maximum_field": np.array(list(case.maxima)), "maximum": case.blanked(found[0])}
    return arrays | ({"maximum_tangent": case.blanked(found[1:])} if directions else {})
