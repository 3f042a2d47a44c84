"""The initial and the imposed fields as (field, sample), from which an equation learns their sizes."""

from collections.abc import Mapping

import numpy as np

from shockad_cli.ad.arrays import Array, Values, evaluate
from shockad_cli.ad.graph import Node
from shockad_cli.ad.state import State
from shockad_cli.equations.base import X, Y
from shockad_cli.grids.averages import Piecewise
from shockad_cli.grids.line import LineGrid
from shockad_cli.grids.plane import PlaneGrid

ON_LINE, IN_PLANE = 128, 48  # samples along an axis. They do not depend on the number of cells


def _finite(blocks: list[Array]) -> Array:
    return np.nan_to_num(np.hstack(blocks), posinf=0, neginf=0)


def line_data(
    initial: Piecewise, imposed: list[Mapping[int, Node]], grid: LineGrid, end: float, values: Values
) -> Array:
    shares = (np.arange(ON_LINE) + 0.5) / ON_LINE
    ends = [grid.start, *evaluate(initial.untils, values)[:, 0], grid.end]
    blocks = [
        evaluate(piece, {**values, "x": low + shares * (high - low)}, ON_LINE)
        for piece, low, high in zip(initial.pieces, ends, ends[1:], strict=False)
    ]
    for stated, nearest in zip(imposed, (blocks[0][:, :1], blocks[-1][:, -1:]), strict=True):
        if stated:
            blocks.append(np.repeat(nearest, ON_LINE, axis=1))
            blocks[-1][list(stated)] = evaluate(stated.values(), {**values, "t": shares * end}, ON_LINE)
    return _finite(blocks)


def plane_data(initial: State, imposed: list[Mapping[int, Node]], grid: PlaneGrid, end: float, values: Values) -> Array:
    """`grid` has IN_PLANE cells along each axis."""

    def fields(formulas: State, places: Array) -> Array:
        x, y = grid.at(places)
        return evaluate(formulas, {**values, X.label: x, Y.label: y, "t": np.linspace(0, end, len(x))}, len(x))

    blocks = [fields(initial, grid.spread_places(IN_PLANE))]
    for side, stated in enumerate(imposed):
        formulas = State(stated.get(index, value) for index, value in enumerate(initial))
        blocks.append(fields(formulas, grid.side_places(*divmod(side, 2), np.arange(IN_PLANE) + 0.5)))
    return _finite(blocks)
