"""A cell's neighbours along one axis, with its own mirror image in place of what lies behind a wall."""

from dataclasses import dataclass
from typing import Literal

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
Kind = Literal["fields", "conserved", "scalars"]


@dataclass(frozen=True)
class Walls:
    equation: Equation  # that faces along the normal of the low face
    axis: int
    marks: Node = ZERO
    speed: Node = ZERO  # of a wall along that normal. It is small, and has a derivative only

    def _image(self, values: State, kind: Kind) -> State:
        if kind == "scalars" or self.marks is ZERO:
            return values
        carried = 2 * self.speed * (values[0] if kind == "conserved" else 1)
        return self.equation.reflected(values) + self.equation.along_normal(carried)

    def mirrored(self, left: State, right: State, kind: Kind = "fields") -> tuple[State, State]:
        """What stands on both sides of the low face."""
        return (
            choose(self.marks > 0, self._image(right, kind), left),
            choose(self.marks < 0, self._image(left, kind), right),
        )

    def across(self, values: State, kind: Kind = "fields") -> tuple[State, State]:
        """The same, of values in the cells."""
        return self.mirrored(shifted(values, -1, self.axis), values, kind)

    def around(self, values: State, kind: Kind = "fields") -> tuple[State, State]:
        """Those of the cells behind and ahead."""
        left, right = self.across(values, kind)
        return left, shifted(right, 1, self.axis)
