"""The shape of a cell in a plane, as a step needs it. Along each axis, a cell owns the face on its low side."""

from dataclasses import dataclass

from shockad_cli.ad.graph import ONE, ZERO, Node, minimum, sqrt, variable, where
from shockad_cli.ad.state import State
from shockad_cli.equations.base import TINY
from shockad_cli.schemes.stencil import DX, profile

DY = variable(("grid", "dy"))
CORNERS = {(a, b): State.named(("corner", a, b, axis) for axis in "xy") for b in (0, 1) for a in (0, 1)}
HANDEDNESS = variable(("grid", "handedness"))  # 1 if s2 lies anticlockwise of s1, else −1
WALLS = [variable(("grid", "wall", axis)) for axis in (0, 1)]  # in a profile: 1 on a low wall, and −1 on a high one


def shaped(formula: Node) -> Node:
    """Marks a profile that is a formula in a cell's corners, and not one in x and y to be averaged."""
    return Node("given", (formula,), "shape")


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


def _inverse(value: Node) -> Node:
    """A ghost cell, which is extrapolated, may have no size."""
    return where(abs(value) > TINY, 1 / value, 0)


def index_gradient(axis: int) -> State:
    """The gradient in space of a cell's index along an axis."""
    return (face_of(axis, 0).spread + face_of(axis, 1).spread) * (0.5 * _inverse(cell_area()))


@dataclass(frozen=True)
class Axis:
    normal: State
    weight: Node  # of the face's flux
    spacing: Node  # between the cells on both sides of the face
    slenderness: Node  # the other axis's spacing over this one's, or 1 if that is less
    gradient: State


@dataclass(frozen=True)
class Metric:
    axes: tuple[Axis, ...]
    per_volume: Node
    hoop: Node  # 1/y round an axis, and else zero


def uniform_metric() -> Metric:
    normals, sizes = (State([1, 0]), State([0, 1])), (DX, DY)
    return Metric(tuple(Axis(n, 1 / h, h, minimum(*sizes) / h, n / h) for n, h in zip(normals, sizes, strict=True)), ONE, ZERO)


def mapped_metric(axial: bool) -> Metric:
    """From the corners alone. A cell's faces then close exactly, which keeps a uniform flow uniform."""

    def row(formula: Node) -> Node:
        return profile(shaped(formula))

    def axis_of(axis: int) -> Axis:
        face, gradient = face_of(axis, 0), index_gradient(axis)
        weight = face.length * (face.middle[1] if axial else 1)
        spacings = [1 / sqrt(each.dot(each) + TINY) for each in map(index_gradient, (0, 1))]
        spacing, slenderness = spacings[axis], minimum(*spacings) / spacings[axis]
        return Axis(State(map(row, face.normal)), row(weight), row(spacing), row(slenderness), State(map(row, gradient)))

    per_volume = _inverse(cell_volume(axial))
    return Metric((axis_of(0), axis_of(1)), row(per_volume), row(cell_area() * per_volume) if axial else ZERO)
