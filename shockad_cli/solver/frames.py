"""The state at a saved time, in the fields that users name."""

from dataclasses import dataclass

import numpy as np

from shockad_cli.ad.arrays import Array, push
from shockad_cli.case.case import Case
from shockad_cli.shocks.fronts import cells_at
from shockad_cli.shocks.readout import Window, fade, offsets


@dataclass
class Frame:
    time: float
    solution: Array  # (field, cell)
    raw: Array  # (direction, field, cell)
    tangent: Array


def _in_fields(case: Case, state: Array) -> Array:
    """From conserved components to fields, as (copy, component, point)."""
    equation, parameters = case.equation, case.parameters
    fields = np.empty_like(state)
    fields[0] = case.fields_of(state[0])
    if len(state) > 1:
        values = parameters.values | dict(zip(equation.fields, state[0], strict=True))
        seeds = parameters.seeds | dict(zip(equation.fields, state[1:].swapaxes(0, 1), strict=True))
        fields[1:] = push(equation.primitive(equation.symbols), values, seeds, (len(state) - 1, state.shape[2]))
    return fields


def sharpened(case: Case, state: Array, windows: list[Window]) -> Array:
    """The fields and their tangents, with each side continued up to its jump."""
    count, sides = case.grid.cells, []
    for window in windows:
        lines = np.tensordot(cells_at(state, window.cells, case.periodic), window.line_weights, 1)
        sides += list(np.moveaxis(window.continued(lines), 2, 0))
    ends = np.cumsum([count, *(side.shape[-1] for side in sides)])[:-1]
    fields, *sides = np.split(_in_fields(case, np.concatenate([state, *sides], axis=-1)), ends, axis=-1)
    for window, left, right in zip(windows, sides[::2], sides[1::2], strict=True):
        sharp = right + (left - right) * window.left_share
        kept = np.isfinite(sharp).all(axis=(0, 1)) & (case.periodic | ((window.cells >= 0) & (window.cells < count)))
        cells, weight = window.cells[kept] % count, fade(window.half)[kept]
        core = abs(offsets(window.half)[kept]) < window.half
        fields[..., cells] = np.where(
            core, sharp[..., kept], fields[..., cells] * (1 - weight) + sharp[..., kept] * weight
        )
    return fields


def frame_of(case: Case, time: float, state: Array, windows: list[Window], probed: list[float]) -> Frame:
    """Within δ of the `probed` positions, those of the paper's method, v is zero."""
    fields = _in_fields(case, state)
    tangent = sharpened(case, state, windows)[1:] if windows and len(state) > 1 else fields[1:]
    for position in probed:
        distance = abs(case.grid.centres - case.wrapped(position))
        if case.periodic:
            distance = np.minimum(distance, case.grid.end - case.grid.start - distance)
        tangent = np.where(distance <= (case.half_width or 0), 0, tangent)
    return Frame(time, fields[0], fields[1:], tangent)
