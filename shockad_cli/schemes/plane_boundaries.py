"""The ghosts of the two sides across one axis of a plane."""

from collections.abc import Callable, Sequence

from shockad_cli.ad.graph import Node, substitute
from shockad_cli.ad.state import State
from shockad_cli.equations.base import Equation, T, X, Y
from shockad_cli.schemes.boundaries import Boundary
from shockad_cli.schemes.metric import face_of
from shockad_cli.schemes.stencil import DT, Stencil, profile


def on_side(side: int, formulas: State) -> State:
    """Profiles that are formulas in the corners of the cell at a ghost's side."""
    return State(profile(Node("given", (formula,), side)) for formula in formulas)


def plane_ghost_stencil(
    equation: Equation, boundaries: Sequence[Boundary], axis: int, uniform: bool, blend: Callable[..., State]
) -> Stencil:
    """An imposed state is that of the middle of a face and a step. `blend` averages one that jumps in between."""
    count = len(equation.fields)
    stencil, ghosts = Stencil(2 * count), []
    for side, boundary in enumerate(boundaries):
        face, copied = face_of(axis, side), State(stencil.source.components[side * count : (side + 1) * count])
        normal = State([1 - axis, axis]) if uniform else on_side(side, face.normal)
        middle, edge = (dict(zip((X, Y), on_side(side, part), strict=True)) for part in (face.middle, face.edge))
        ghost = blend(boundary.ghost(equation.facing(normal), copied), [edge, {T: DT}], {})
        ghosts += substitute(ghost, middle | {T: T + DT * 0.5})
    return stencil.finish(State(ghosts))
