"""Boundary conditions, for one axis or two: which cell each ghost cell copies, and what it does to the copy."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.ad.graph import ALWAYS, Node
from shockad_cli.ad.state import State, first_that_holds
from shockad_cli.equations.base import Equation

KINDS = ("outflow", "wall", "periodic", "fixed")
SIDES = ("left", "right", "bottom", "top")  # the low and the high end of the first axis, then of the second
# Of each face of a side: the rank of its segment, and its share of that segment's length over its own length.
SEGMENT, PER_WIDTH = State.named(("side", name) for name in ("segment", "per width"))


@dataclass(frozen=True)
class Segment:
    """A part of a side with one condition."""

    kind: str  # one of KINDS, or "imposed"
    imposed: Mapping[int, Node] = field(default_factory=dict)  # by field, in space and time
    inlet: Mapping[str, Node] = field(default_factory=dict)  # by key, where any is one of the equation's `inlet_keys`
    region: Node = ALWAYS  # where it holds, unless an earlier segment does
    one_way: bool = False  # of an outflow: whether it lets nothing in

    @property
    def formulas(self) -> list[Node]:
        return [*self.imposed.values(), *self.inlet.values()]

    @property
    def is_wall(self) -> bool:
        return self.kind == "wall"

    @property
    def is_metered(self) -> bool:
        return not self.inlet.keys().isdisjoint({"q", "discharge"})

    @property
    def is_fed(self) -> bool:
        """Whether values from outside enter through it."""
        return self.kind == "fixed" or bool(self.formulas)

    def ghost(self, inward: Equation, copied: State, held: State) -> State:
        """From the conserved state that it copies. `inward` faces into the flow, and `held` are the fields at t = 0."""
        if self.kind == "wall":
            return inward.reflected(copied)
        if self.kind == "fixed":
            return inward.conserved(held)
        w = inward.primitive(copied)
        if "discharge" in self.inlet:
            return inward.conserved(inward.inlet({**self.inlet, "discharge": self.inlet["discharge"] * PER_WIDTH}, w))
        if self.inlet:
            return inward.conserved(inward.inlet(self.inlet, w))
        if self.imposed:
            if self.imposed.keys() == set(inward.vector):
                stated = State(self.imposed.get(index, value) for index, value in enumerate(w))
                w = inward.pushed(w, inward.normal_part(stated - w))
            return inward.conserved(State(self.imposed.get(index, value) for index, value in enumerate(w)))
        return copied


@dataclass(frozen=True)
class Side:
    axis: int
    end: int  # 0 for the low one, and 1 for the high one
    segments: tuple[Segment, ...]

    @property
    def name(self) -> str:
        return SIDES[2 * self.axis + self.end]

    def key_of(self, segment: int) -> tuple[str | int, ...]:
        """In a case file."""
        return ("boundary", self.name, segment) if self.segments[1:] else ("boundary", self.name)

    @property
    def inward(self) -> int:
        return 1 - 2 * self.end

    @property
    def kind(self) -> str:
        kinds = {segment.kind for segment in self.segments}
        return kinds.pop() if len(kinds) == 1 else "mixed"

    @property
    def formulas(self) -> list[Node]:
        return [formula for segment in self.segments for formula in segment.formulas]

    @property
    def is_fed(self) -> bool:
        return any(segment.is_fed for segment in self.segments)

    def ghost(self, equation: Equation, copied: State, held: State, normal: State) -> State:
        """`normal` points along the side's axis."""
        inward = equation.facing(normal * self.inward)
        ghosts = [segment.ghost(inward, copied, held) for segment in self.segments]
        return first_that_holds([rank + 0.5 > SEGMENT for rank in range(len(ghosts) - 1)], ghosts)

    def origins(self, depths: Array, count: int) -> Array:
        """The cells that the ghosts at these depths copy, on an axis of so many cells. The first ghost has depth 0."""
        if self.kind == "periodic":
            inside = (-1 - depths) % count
        else:
            inside = np.minimum(depths, count - 1) if self.kind == "wall" else 0 * depths
        return count - 1 - inside if self.end else inside
