"""How the shape of the channel enters the balance of a cell: straight, a duct, or water over a bed."""

from collections.abc import Callable

from shockad_cli.ad.graph import ZERO, Node, maximum
from shockad_cli.ad.state import State
from shockad_cli.equations.base import Equation
from shockad_cli.schemes.stencil import profile, shifted

Slope = Callable[[Node, int], Node]  # the limited slope of a kept value, on the scale of a field
FaceFlux = Callable[[State, State], State]


class Straight:
    """A plain conservation law."""

    def __init__(self, equation: Equation) -> None:
        self.equation = equation

    def tilt(self, w: State, slopes: State, slope: Slope) -> Node:
        """The change of the geometry across a cell."""
        return ZERO

    def drive(self, w: State, tilt: Node) -> State:
        """What the geometry adds to Δx·U_t in smooth flow."""
        return w * 0

    def jump(self, state: State, w: State) -> State:
        """The difference of U across a face, on which the viscosity acts."""
        return state - shifted(state, -1)

    def face(self, left: State, right: State, tilt: Node, flux: FaceFlux) -> tuple[State, State]:
        """The flux out of the cell on the left of a face, and that into the cell on its right."""
        through = flux(left, right)
        return through, through

    def balance(self, inflow: State, outflow: State, middle: State, tilt: Node) -> State:
        """Δx·U_t, from the fluxes through a cell's faces."""
        return inflow - outflow + self.drive(middle, tilt)


class Duct(Straight):
    """(AU)_t + (Af)_x = (0, p A′, 0). A face has the mean area of its two cells."""

    def __init__(self, equation: Equation) -> None:
        super().__init__(equation)
        area = State([profile(equation.values["area"])])
        self.west, self.east = ((shifted(area, side)[0] / area[0] + 1) * 0.5 for side in (-1, 1))

    def tilt(self, w: State, slopes: State, slope: Slope) -> Node:
        return self.east - self.west

    def drive(self, w: State, tilt: Node) -> State:
        return (State([0, w[2], 0]) - self.equation.flux(w)) * tilt

    def balance(self, inflow: State, outflow: State, middle: State, tilt: Node) -> State:
        return inflow * self.west - outflow * self.east + State([0, middle[2] * tilt, 0])


class Bed(Straight):
    """Hydrostatic reconstruction (Audusse et al. 2004), which keeps a lake at rest and depths non-negative."""

    def __init__(self, equation: Equation) -> None:
        super().__init__(equation)
        self.bed = profile(equation.values["bed"])

    def tilt(self, w: State, slopes: State, slope: Slope) -> Node:
        return slope(w[0] + self.bed, 0) - slopes[0]

    def drive(self, w: State, tilt: Node) -> State:
        return State([0, -(self.equation.values["gravity"] * w[0] * tilt)])

    @staticmethod
    def _over(left: State, right: State, rise: Node) -> tuple[State, State]:
        """The water on each side that stands above a step in the bed."""
        return State([maximum(left[0] - maximum(rise, 0), 0), left[1]]), State(
            [maximum(right[0] - maximum(-rise, 0), 0), right[1]]
        )

    def jump(self, state: State, w: State) -> State:
        left, right = self._over(shifted(w, -1), w, self.bed - shifted(State([self.bed]), -1)[0])
        return self.equation.conserved(right) - self.equation.conserved(left)

    def face(self, left: State, right: State, tilt: Node, flux: FaceFlux) -> tuple[State, State]:
        rise = self.bed - tilt * 0.5 - shifted(State([self.bed + tilt * 0.5]), -1)[0]
        over_left, over_right = self._over(left, right, rise)
        through = flux(over_left, over_right)

        def thrust(w: State) -> State:
            return self.equation.flux(State([w[0], 0]))

        return through + (thrust(left) - thrust(over_left)), through + (thrust(right) - thrust(over_right))


def geometry_of(equation: Equation) -> Straight:
    kind = Duct if "area" in equation.values else Bed if "bed" in equation.values else Straight
    return kind(equation)
