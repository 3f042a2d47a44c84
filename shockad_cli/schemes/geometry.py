"""How the shape of the channel enters the balance of a cell: straight, a duct, over a bed, or radial."""

from collections.abc import Callable

from shockad_cli.ad.graph import ONE, ZERO, Node, maximum, minimum, where
from shockad_cli.ad.state import State
from shockad_cli.equations.base import Equation, X
from shockad_cli.schemes.stencil import DX, FACING, profile, shifted

BED_ONSET = 15  # times the step of the bed over the depth: at 3, the tangent of a sloshing lake still ran away
RELIEF = 10  # times the relief of the bed under three cells: a greater change of depth is a bore, and no shore
NARROW = 1.01  # faces that are less than this above their cell's area leave the step as it is on a line
AXIS_SHARE = 2 / 3  # of its wide face, for a cell whose other face is shut: at a half, still water rang at r = 0
Slope = Callable[[Node, int], Node]  # the limited slope of a kept value, on the scale of a field
FaceFlux = Callable[[State, State], State]


class Straight:
    """A plain conservation law."""

    def __init__(self, equation: Equation, axis: int = 0) -> None:
        self.equation, self.axis = equation, axis

    def behind(self, values: State) -> State:
        return shifted(values, -1, self.axis)

    def tilt(self, slope: Slope) -> Node:
        """The change of the geometry across a cell."""
        return ZERO

    def drive(self, w: State, tilt: Node) -> State:
        """What the geometry adds to Δx·U_t in smooth flow."""
        return w * 0

    def jump(self, state: State, w: State) -> State:
        """The difference of U across a face, on which the viscosity acts."""
        return state - self.behind(state)

    def face(self, left: State, right: State, tilt: Node, flux: FaceFlux) -> tuple[State, State]:
        """The flux out of the cell on the left of a face, and that into the cell on its right."""
        through = flux(left, right)
        return through, through

    def balance(self, inflow: State, outflow: State, faces: tuple[State, State], tilt: Node) -> State:
        """Δx·U_t, from the fluxes through a cell's faces and its own fields at them."""
        return inflow - outflow + self.drive((faces[0] + faces[1]) / 2, tilt)

    def unevenness(self, w: State) -> Node:
        """The relative difference across a face that the geometry makes in a fluid at rest."""
        return ZERO

    def slope_share(self, w: State) -> Node:
        """The share of its slopes that a cell keeps."""
        return ONE

    def haste(self) -> Node:
        """How much sooner than on a line the waves at a face fill a cell beside it."""
        return ONE


def _haste(west: Node, east: Node) -> Node:
    """From the areas of a cell's faces over its mean area. It matters only where those are far apart."""
    opening = maximum((west + east) / 2, AXIS_SHARE * maximum(west, east))
    opening = maximum(opening, shifted(State([opening]), -1)[0])
    return where(opening > NARROW, opening, 1)


class Duct(Straight):
    """(AU)_t + (Af)_x = (0, p A′, 0). A face has the mean area of its two cells."""

    def __init__(self, equation: Equation) -> None:
        super().__init__(equation)
        area = State([profile(equation.values["area"])])
        self.west, self.east = ((shifted(area, side)[0] / area[0] + 1) * 0.5 for side in (-1, 1))

    def tilt(self, slope: Slope) -> Node:
        return self.east - self.west

    def drive(self, w: State, tilt: Node) -> State:
        return (self.equation.thrust(w) - self.equation.flux(w)) * tilt

    def balance(self, inflow: State, outflow: State, faces: tuple[State, State], tilt: Node) -> State:
        return inflow * self.west - outflow * self.east + self.equation.thrust((faces[0] + faces[1]) / 2) * tilt

    def haste(self) -> Node:
        return _haste(self.west, self.east)


class Bed(Straight):
    """Hydrostatic reconstruction (Audusse et al. 2004), which keeps a lake at rest and depths non-negative.

    A film that is thinner than a step of the bed feels the whole step, as Chen and Noelle (2017) showed how.
    """

    def __init__(self, equation: Equation, axis: int = 0) -> None:
        super().__init__(equation, axis)
        weight = X**equation.radial_power
        self.bed = profile(equation.values["bed"] * weight) / (profile(weight) if equation.radial_power else 1)

    def tilt(self, slope: Slope) -> Node:
        """The bed's own slope, which at rest is minus the depth's. One from h + b would unsettle a fast film."""
        return slope(self.bed, 0)

    def drive(self, w: State, tilt: Node) -> State:
        return self.equation.along_normal(-(self.equation.values["gravity"] * w[0] * tilt))

    def unevenness(self, w: State) -> Node:
        step = abs(self.bed - self.behind(State([self.bed]))[0])
        return BED_ONSET * step / (minimum(w[0], self.behind(w)[0]) + self.equation.dry)

    def slope_share(self, w: State) -> Node:
        """None at a shore, where the bed rises and the depth cannot fall to match. All where the depth is smooth."""
        depths, beds = zip(*(shifted(State([w[0], self.bed]), side, self.axis) for side in (-1, 0, 1)), strict=True)
        least, relief = minimum(*depths), maximum(*beds) - minimum(*beds)
        shoaling = minimum(maximum(*depths) - least, RELIEF * relief) + self.equation.dry
        share = minimum(2 * least / (least + shoaling), 1)
        return share * share * (3 - 2 * share)

    @staticmethod
    def _over(left: State, right: State, rise: Node) -> tuple[State, State]:
        """The water on each side that stands above a step in the bed."""
        depths = maximum(left[0] - maximum(rise, 0), 0), maximum(right[0] - maximum(-rise, 0), 0)
        return State([depths[0], *left.components[1:]]), State([depths[1], *right.components[1:]])

    def jump(self, state: State, w: State) -> State:
        left, right = self._over(self.behind(w), w, self.bed - self.behind(State([self.bed]))[0])
        return self.equation.conserved(right) - self.equation.conserved(left)

    def face(self, left: State, right: State, tilt: Node, flux: FaceFlux) -> tuple[State, State]:
        rise, thrust = self.bed - tilt * 0.5 - self.behind(State([self.bed + tilt * 0.5]))[0], self.equation.thrust
        over_left, over_right = self._over(left, right, rise)
        through = flux(over_left, over_right)
        falls = self.drive(left, maximum(-rise - right[0], 0)), self.drive(right, maximum(rise - left[0], 0))
        return (
            through + (thrust(left) - thrust(over_left)) + falls[0],
            through + (thrust(right) - thrust(over_right)) + falls[1],
        )


class Radial(Straight):
    """A cylinder or a sphere of radius x, with true areas and volumes, over any other geometry."""

    def __init__(self, inner: Straight) -> None:
        super().__init__(inner.equation)
        self.inner, power, radius = inner, inner.equation.radial_power, profile(X)
        step = profile(FACING) * DX * 0.5  # a ghost behind a wall is a mirror image, and an imposed one is straight
        volume = radius if power == 1 else radius * radius + step * step / 3
        self.west, self.east = (radius - step) ** power / volume, (radius + step) ** power / volume

    def tilt(self, slope: Slope) -> Node:
        return self.inner.tilt(slope)

    def drive(self, w: State, tilt: Node) -> State:
        return self.inner.drive(w, tilt) + (self.equation.thrust(w) - self.equation.flux(w)) * (self.east - self.west)

    def unevenness(self, w: State) -> Node:
        return self.inner.unevenness(w)

    def slope_share(self, w: State) -> Node:
        return self.inner.slope_share(w)

    def jump(self, state: State, w: State) -> State:
        return self.inner.jump(state, w)

    def face(self, left: State, right: State, tilt: Node, flux: FaceFlux) -> tuple[State, State]:
        return self.inner.face(left, right, tilt, flux)

    def balance(self, inflow: State, outflow: State, faces: tuple[State, State], tilt: Node) -> State:
        """The areas act on all of a flux but the cell's own pressure, so a fluid at rest stays so."""
        west, east = map(self.equation.thrust, faces)
        widening = (inflow - west) * (self.west - 1) - (outflow - east) * (self.east - 1)
        return self.inner.balance(inflow, outflow, faces, tilt) + widening

    def haste(self) -> Node:
        return _haste(self.west, self.east)


def geometry_of(equation: Equation) -> Straight:
    kind = Duct if "area" in equation.values else Bed if "bed" in equation.values else Straight
    return Radial(kind(equation)) if equation.radial_power else kind(equation)
