"""The shape of a cell in a plane, as formulas in its corners. Along each axis, a cell owns the face on its low side."""

from __future__ import annotations

from dataclasses import dataclass

from shockad_cli.ad.graph import ZERO, Node, custom, sqrt, variable, where
from shockad_cli.ad.state import State
from shockad_cli.equations.base import TINY

DY = variable(("grid", "dy"))
CORNERS = {(a, b): State.named(("corner", a, b, axis) for axis in "xy") for b in (0, 1) for a in (0, 1)}
HANDEDNESS = variable(("grid", "handedness"))  # 1 if s2 lies anticlockwise of s1, else −1


@dataclass(frozen=True)
class Face:
    middle: State
    edge: State  # from end to end
    spread: State  # the normal times the length. It points along its axis

    @property
    def length(self) -> Node:
        return sqrt(self.spread.dot(self.spread) + TINY)

    @property
    def normal(self) -> State:
        return self.spread / self.length

    @property
    def advance(self) -> Node:
        """Zero, but its derivative is how far the face moves along its normal."""
        return custom(ZERO, self.middle.dot(State(custom(part, ZERO) for part in self.normal)))


def face_of(axis: int, side: int) -> Face:
    start, end = (CORNERS[(along, side) if axis else (side, along)] for along in (0, 1))
    edge = end - start
    return Face((start + end) / 2, edge, State([edge[1], -edge[0]]) * (-HANDEDNESS if axis else HANDEDNESS))


def cross(a: State, b: State) -> Node:
    return (a[0] * b[1] - a[1] * b[0]) * HANDEDNESS


def cell_area() -> Node:
    return cross(CORNERS[1, 1] - CORNERS[0, 0], CORNERS[0, 1] - CORNERS[1, 0]) / 2


def cell_centre() -> State:
    return (face_of(0, 0).middle + face_of(0, 1).middle) / 2


def cell_volume(axial: bool) -> Node:
    """Round an axis it is ∫y dA, from two triangles."""
    if not axial:
        return cell_area()
    a, b, c, d = CORNERS[0, 0], CORNERS[1, 0], CORNERS[1, 1], CORNERS[0, 1]
    return (cross(b - a, c - a) * (a + b + c)[1] + cross(c - a, d - a) * (a + c + d)[1]) / 6


def inverse_size(value: Node) -> Node:
    """A ghost cell, which is extrapolated, may have no size."""
    return where(abs(value) > TINY, 1 / value, 0)


def index_gradient(axis: int) -> State:
    """The gradient in space of a cell's index along an axis."""
    return (face_of(axis, 0).spread + face_of(axis, 1).spread) * (0.5 * inverse_size(cell_area()))
