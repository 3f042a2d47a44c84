"""The conserved state of each cell, from fields that are given as formulas."""

from functools import lru_cache

from shockad_cli.ad.arrays import Array, Values
from shockad_cli.ad.graph import Node, maximum, minimum
from shockad_cli.ad.state import State, choose
from shockad_cli.equations.base import TINY, Equation, X
from shockad_cli.grids.averages import Averages, CombinedAverages, Piecewise, means
from shockad_cli.grids.line import LineGrid

WHOLE = 1 - 1e-9  # the wet share of a cell that has no shore in it


def levelled(conserved: State, surface: State) -> State:
    """The scheme's bed is flat in a cell. So in a cell with a shore, the mean depth would stand above the lake.

    `surface` holds the averages of the wet share, of the water's level where it is wet, and of the bed.
    """
    wet, level, bed = surface
    depth = maximum(level / wet - bed, 0)
    return choose((wet > 0) & (wet < WHOLE) & (depth < conserved[0]), conserved * (depth / conserved[0]), conserved)


def shore_terms(equation: Equation, w: State) -> State:
    bed = equation.values["bed"]
    wet = minimum(maximum(w[0], 0) / TINY, 1)  # as a comparison, a shore in a plane would count as a cut
    return State([wet, wet * (w[0] + bed), bed])


@lru_cache(maxsize=64)
def _weighted(equation: Equation, w: tuple[Node, ...]) -> State:
    return equation.conserved(State(w)) * X**equation.radial_power


def cell_states(
    equation: Equation, fields: Piecewise, grid: LineGrid, values: Values, moves: Array | float = 0
) -> Averages:
    """Averages over true volumes. `moves` displaces the ends of the pieces, in cells."""
    count, weight = len(equation.fields), X**equation.radial_power
    pieces = [_weighted(equation, w.components) for w in fields.pieces]
    if not equation.radial_power and "bed" not in equation.values:
        return Averages(Piecewise(tuple(pieces), fields.untils), grid, values, moves)
    pieces = [State([*piece, weight]) for piece in pieces]
    *sums, volume, wet, level, bed = means(count + 4)
    formulas = State(sums) / volume if equation.radial_power else State(sums)
    if "bed" in equation.values:
        pieces = [
            State([*piece, *shore_terms(equation, w) * weight]) for piece, w in zip(pieces, fields.pieces, strict=True)
        ]
        formulas = levelled(formulas, State([wet, level, bed]) / volume)
    return CombinedAverages(Piecewise(tuple(pieces), fields.untils), formulas, grid, values, moves)
