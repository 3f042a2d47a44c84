"""The sizes and directions that a residual needs of its cells: on a line, in a duct, on a rectangle or on a map."""

from dataclasses import dataclass

from shockad_cli.ad.graph import ONE, ZERO, Node, maximum, minimum, sqrt, where
from shockad_cli.ad.state import State
from shockad_cli.equations.base import TINY, Equation, X
from shockad_cli.schemes.cell_shape import DY, cell_area, cell_volume, face_of, index_gradient, inverse_size
from shockad_cli.schemes.stencil import DX, FACING, profile, shifted

NARROW = 1.01  # faces that are less than this above their cell's area leave the step as it is on a line
AXIS_SHARE = 2 / 3  # of its wide face, for a cell whose other face is shut: at a half, still water rang at r = 0


def shaped(formula: Node) -> Node:
    """Marks a profile that is a formula in a cell's corners, and not one in x and y to be averaged."""
    return Node("given", (formula,), "shape")


def is_shaped(formula: Node) -> bool:
    return formula.op == "given" and formula.label == "shape"


@dataclass(frozen=True)
class Axis:
    """A cell's low face along one axis."""

    index: int
    normal: State
    gradient: State  # in space, of the cells' index
    weight: Node = ONE  # of the face's flux
    spacing: Node = ONE  # between the cells on both sides of the face
    slenderness: Node = ONE  # the other axis's spacing over this one's, or 1 if that is less
    advance: Node = ZERO  # see `Face.advance`


@dataclass(frozen=True)
class Metric:
    axes: tuple[Axis, ...]
    unit: Node = ONE  # the length in which the rest is measured. On a line it is Δx, so the rest is 1
    per_volume: Node = ONE
    hoop: Node = ZERO  # the relative growth of the areas along the last coordinate, such as 1/y round an axis

    @property
    def outward(self) -> State:
        """The direction of the last coordinate."""
        return State([0] * (len(self.axes) - 1) + [1])

    def widening(self, equation: Equation, inflow: State, outflow: State, low: State, high: State) -> State:
        """What growing areas add to a cell's balance, from its fluxes and its fields at its first axis's faces."""
        return equation.facing(self.outward).thrust((low + high) / 2) * self.hoop

    def filling(self, low: Node, high: Node) -> Node:
        """How fast the waves at its two faces along an axis fill a cell."""
        if self.hoop is ZERO:
            return maximum(low, high)
        return maximum((low + high) * 0.5, maximum(low, high) * AXIS_SHARE)

    def face_speed(self, speed: Node) -> Node:
        """On a line: the speed that counts for the step, of the waves at a face."""
        return speed


@dataclass(frozen=True)
class Duct(Metric):
    """(AU)_t + (Af)_x = (0, p A′, 0)."""

    low_area: Node = ONE  # over the cell's mean area
    high_area: Node = ONE

    def widening(self, equation: Equation, inflow: State, outflow: State, low: State, high: State) -> State:
        walls = super().widening(equation, inflow, outflow, low, high)
        return inflow * (self.low_area - 1) - outflow * (self.high_area - 1) + walls

    def face_speed(self, speed: Node) -> Node:
        opening = self.filling(self.low_area, self.high_area)
        opening = maximum(opening, shifted(State([opening]), -1)[0])
        return speed * where(opening > NARROW, opening, 1)


class Radial(Duct):
    """A cylinder or a sphere of radius x, with true areas and volumes."""

    def widening(self, equation: Equation, inflow: State, outflow: State, low: State, high: State) -> State:
        """The areas act on all of a flux but the cell's own pressure, so a lake at rest stays so."""
        return (inflow - equation.thrust(low)) * (self.low_area - 1) - (outflow - equation.thrust(high)) * (
            self.high_area - 1
        )


def line_metric(equation: Equation) -> Metric:
    axes = (Axis(0, normal=State([1]), gradient=State([1])),)
    if power := equation.radial_power:
        radius = profile(X)
        half = profile(FACING) * DX * 0.5  # a ghost behind a wall is a mirror image, and an imposed one is straight
        volume = radius if power == 1 else radius * radius + half * half / 3
        low, high = (radius - half) ** power / volume, (radius + half) ** power / volume
        return Radial(axes, DX, hoop=high - low, low_area=low, high_area=high)
    if "area" in equation.values:
        area = State([profile(equation.values["area"])])
        low, high = ((shifted(area, side)[0] / area[0] + 1) * 0.5 for side in (-1, 1))
        return Duct(axes, DX, hoop=high - low, low_area=low, high_area=high)
    return Metric(axes, DX)


def uniform_metric() -> Metric:
    def axis_of(index: int, size: Node) -> Axis:
        normal = State([1 - index, index])
        return Axis(index, normal, normal / size, weight=1 / size, spacing=size, slenderness=minimum(DX, DY) / size)

    return Metric((axis_of(0, DX), axis_of(1, DY)))


def mapped_metric(axial: bool) -> Metric:
    """From the corners alone. A cell's faces then close exactly, which keeps a uniform flow uniform."""
    spacings = [1 / sqrt(each.dot(each) + TINY) for each in map(index_gradient, (0, 1))]

    def row(formula: Node) -> Node:
        return profile(shaped(formula))

    def axis_of(index: int) -> Axis:
        face = face_of(index, 0)
        return Axis(
            index,
            normal=State(map(row, face.normal)),
            gradient=State(map(row, index_gradient(index))),
            weight=row(face.length * (face.middle[1] if axial else 1)),
            spacing=row(spacings[index]),
            slenderness=row(minimum(*spacings) / spacings[index]),
            advance=row(face.advance),
        )

    per_volume = inverse_size(cell_volume(axial))
    hoop = row(cell_area() * per_volume) if axial else ZERO
    return Metric((axis_of(0), axis_of(1)), per_volume=row(per_volume), hoop=hoop)
