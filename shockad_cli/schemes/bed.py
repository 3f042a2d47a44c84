"""How the bed under shallow water enters the balance of a cell, along one axis."""

from collections.abc import Callable, Iterable

from shockad_cli.ad.graph import ONE, ZERO, Node, given, maximum, minimum, rewrite, where
from shockad_cli.ad.state import State
from shockad_cli.equations.base import Equation, X
from shockad_cli.schemes.stencil import profile, shifted
from shockad_cli.schemes.walls import Walls

BED_ONSET = 15  # times the step of the bed over the depth: at 3, the tangent of a sloshing lake still ran away
RELIEF = 10  # times the relief of the bed under three cells: a greater change of depth is a bore, and no shore

Slope = Callable[[Node, int], Node]  # the limited slope of a stored value, on the scale of a field
FaceFlux = Callable[[State, State], State]


class Flat:
    """No bed: a plain conservation law."""

    def __init__(self, equation: Equation, walls: Walls) -> None:
        self.equation, self.walls, self.axis = equation, walls, walls.axis

    def behind(self, values: State) -> State:
        return shifted(values, -1, self.axis)

    def rise(self, slope: Slope) -> Node:
        """Of the bed, across a cell."""
        return ZERO

    def force(self, w: State, rise: Node) -> State:
        """What the bed adds to Δx·U_t in smooth flow."""
        return w * 0

    def jump(self, state: State, w: State) -> State:
        """The difference of U across a face, on which the viscosity acts."""
        left, right = self.walls.across(state, "conserved")
        return right - left

    def face(self, left: State, right: State, rise: Node, is_wall: Node, flux: FaceFlux) -> tuple[State, State]:
        """The flux out of the cell on the left of a face, and that into the cell on its right."""
        through = flux(left, right)
        return through, through

    def unevenness(self, w: State) -> Node:
        """The relative difference across a face that the bed makes in a fluid at rest."""
        return ZERO

    def slope_share(self, w: State) -> Node:
        """The share of its slopes that a cell keeps."""
        return ONE


class Bed(Flat):
    """Hydrostatic reconstruction (Audusse et al. 2004), which keeps a lake at rest and depths non-negative.

    A film that is thinner than a step of the bed feels the whole step, as Chen and Noelle (2017) showed how.
    """

    def __init__(self, equation: Equation, walls: Walls) -> None:
        super().__init__(equation, walls)
        weight = X**equation.radial_power
        self.bed = profile(equation.values["bed"] * weight) / (profile(weight) if equation.radial_power else 1)

    def rise(self, slope: Slope) -> Node:
        """The bed's own slope, which at rest is minus the depth's. One from h + b would unsettle a fast film."""
        return slope(self.bed, 0)

    def force(self, w: State, rise: Node) -> State:
        return self.equation.along_normal(-(self.equation.values["gravity"] * w[0] * rise))

    def unevenness(self, w: State) -> Node:
        left, right = self.walls.across(State([w[0], self.bed]), "scalars")
        return BED_ONSET * abs(right[1] - left[1]) / (minimum(right[0], left[0]) + self.equation.dry)

    def slope_share(self, w: State) -> Node:
        """None at a shore, where the bed rises and the depth cannot fall to match. All where the depth is smooth."""
        own = State([w[0], self.bed])
        depths, beds = zip(own, *self.walls.around(own, "scalars"), strict=True)
        least, relief = minimum(*depths), maximum(*beds) - minimum(*beds)
        shoaling = minimum(maximum(*depths) - least, RELIEF * relief) + self.equation.dry
        share = minimum(2 * least / (least + shoaling), 1)
        return share * share * (3 - 2 * share)

    @staticmethod
    def _over(left: State, right: State, step: Node) -> tuple[State, State]:
        """The water on each side that stands above a step in the bed."""
        depths = maximum(left[0] - maximum(step, 0), 0), maximum(right[0] - maximum(-step, 0), 0)
        return State([depths[0], *left.components[1:]]), State([depths[1], *right.components[1:]])

    def jump(self, state: State, w: State) -> State:
        behind, own = self.walls.across(State([self.bed]), "scalars")
        left, right = self._over(*self.walls.across(w), own[0] - behind[0])
        return self.equation.conserved(right) - self.equation.conserved(left)

    def face(self, left: State, right: State, rise: Node, is_wall: Node, flux: FaceFlux) -> tuple[State, State]:
        step, thrust = self.bed - rise * 0.5 - self.behind(State([self.bed + rise * 0.5]))[0], self.equation.thrust
        step = where(is_wall, 0, step)
        over_left, over_right = self._over(left, right, step)
        through = flux(over_left, over_right)
        falls = self.force(left, maximum(-step - right[0], 0)), self.force(right, maximum(step - left[0], 0))
        return (
            through + (thrust(left) - thrust(over_left)) + falls[0],
            through + (thrust(right) - thrust(over_right)) + falls[1],
        )


def bed_along(equation: Equation, walls: Walls, normal: State) -> Flat:
    return (Bed if "bed" in equation.values else Flat)(equation.facing(normal), walls)


def named_bed(equation: Equation) -> dict[str, Node]:
    """The name `bed` for users' expressions, if there is one."""
    return {"bed": given("the bed", equation.values["bed"])} if "bed" in equation.values else {}


def with_bed(formulas: Iterable[Node], change: Callable[[Node], Node]) -> list[Node]:
    """A depth is a mean over some cells, so a level needs the same mean of the bed. `change` makes that."""
    return rewrite(
        formulas, lambda node: change(node.args[0]) if (node.op, node.label) == ("given", "the bed") else None
    )
