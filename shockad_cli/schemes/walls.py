"""A cell's neighbours along one axis, with its own mirror image in place of what lies behind a wall."""

from dataclasses import dataclass

from shockad_cli.ad.graph import ZERO, Node, variable
from shockad_cli.ad.state import State, choose
from shockad_cli.equations.base import Equation
from shockad_cli.schemes.stencil import shifted


def _for_each_axis(name: str) -> list[Node]:
    return [variable(("grid", name, axis)) for axis in (0, 1)]


# Profiles that mark a cell's low face. They are 1 if the flow lies ahead of that face, and −1 if it lies behind.
WALLS, METERED, ONE_WAY = map(_for_each_axis, ("wall", "metered", "one way"))
# 1 between two cells, 2 where the ghost holds the state at the face itself, and 0 where the neighbour holds no news.
NEARNESS = _for_each_axis("nearness")
FLUID = variable(("grid", "fluid"))  # 0 in a solid cell


@dataclass(frozen=True)
class Walls:
    equation: Equation  # that faces along the normal of the low face
    axis: int
    marks: Node = ZERO

    def _image(self, values: State, scalars: bool) -> State:
        return values if scalars or self.marks is ZERO else self.equation.reflected(values)

    def mirrored(self, left: State, right: State, scalars: bool = False) -> tuple[State, State]:
        """The fields or the conserved states on both sides of the low face, or else any `scalars`."""
        return (
            choose(self.marks > 0, self._image(right, scalars), left),
            choose(self.marks < 0, self._image(left, scalars), right),
        )

    def across(self, values: State, scalars: bool = False) -> tuple[State, State]:
        """The same, of values in the cells."""
        return self.mirrored(shifted(values, -1, self.axis), values, scalars)

    def around(self, values: State, scalars: bool = False) -> tuple[State, State]:
        """Those of the cells behind and ahead."""
        left, right = self.across(values, scalars)
        return left, shifted(right, 1, self.axis)
