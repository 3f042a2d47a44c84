"""The fields that users name, with each smeared jump replaced by a sharp one."""

import numpy as np

from shockad_cli.ad.arrays import Array, push
from shockad_cli.grids.line import cells_at
from shockad_cli.grids.plane import BLOCK
from shockad_cli.problem.problem import Problem
from shockad_cli.shocks.window import Window, fade, offsets


def in_fields(problem: Problem, state: Array) -> Array:
    """From conserved components to fields, as (copy, component, point)."""
    equation, parameters, fields = problem.equation, problem.parameters, np.empty(state.shape)
    if state.ndim > 3:
        lines = max(BLOCK // state.shape[-1], 1)
        for block in (np.s_[:, :, first : first + lines] for first in range(0, state.shape[2], lines)):
            part = state[block]
            fields[block] = in_fields(problem, part.reshape(*part.shape[:2], -1)).reshape(part.shape)
        return fields
    fields[0] = problem.fields_of(state[0])
    if len(state) > 1:
        values = parameters.values | dict(zip(equation.fields, state[0], strict=True))
        seeds = parameters.seeds | dict(zip(equation.fields, state[1:].swapaxes(0, 1), strict=True))
        fields[1:] = push(problem.primitives, values, seeds, (len(state) - 1, state.shape[2]))
    return fields


def sharpened(problem: Problem, state: Array, windows: list[Window], periodic: bool) -> Array:
    """The fields and their tangents along a line in space or time, with each side continued up to its jump."""
    count, sides = state.shape[-1], []
    for window in windows:
        lines = np.tensordot(cells_at(state, window.cells, periodic), window.line_weights, 1)
        sides += list(np.moveaxis(window.continued(lines), 2, 0))
    ends = np.cumsum([count, *(side.shape[-1] for side in sides)])[:-1]
    fields, *sides = np.split(in_fields(problem, np.concatenate([state, *sides], axis=-1)), ends, axis=-1)
    for window, left, right in zip(windows, sides[::2], sides[1::2], strict=True):
        sharp = right + (left - right) * window.left_share
        kept = np.isfinite(sharp).all(axis=(0, 1)) & (periodic | ((window.cells >= 0) & (window.cells < count)))
        cells, weight = window.cells[kept] % count, fade(window.half)[kept]
        core = abs(offsets(window.half)[kept]) < window.half
        fields[..., cells] = np.where(
            core, sharp[..., kept], fields[..., cells] * (1 - weight) + sharp[..., kept] * weight
        )
    return fields
