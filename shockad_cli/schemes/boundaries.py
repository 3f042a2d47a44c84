"""Boundary conditions, for one axis or two: which cell each ghost cell copies, and what it does to the copy."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.ad.graph import ALWAYS, Node
from shockad_cli.ad.state import State, first_that_holds
from shockad_cli.equations.base import Equation
from shockad_cli.equations.gases import Gas, Gases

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
    temperature: Node | None = None  # of a gas, in place of its density
    gas: Gas | None = None  # among several. Without one, it is the gas inside

    @property
    def formulas(self) -> list[Node]:
        return [*self.imposed.values(), *self.inlet.values(), *([] if self.temperature is None else [self.temperature])]

    @property
    def is_wall(self) -> bool:
        return self.kind == "wall"

    @property
    def is_metered(self) -> bool:
        return not self.inlet.keys().isdisjoint({"q", "discharge"})

    @property
    def is_fed(self) -> bool:
        """Whether values from outside enter through it."""
        return self.kind == "fixed" or bool(self.formulas or self.gas)

    def _fields(self, inward: Equation, w: State) -> State:
        """What it states, and the rest from the fields inside."""
        if "discharge" in self.inlet:
            return inward.inlet({**self.inlet, "discharge": self.inlet["discharge"] * PER_WIDTH}, w)
        if self.inlet:
            return inward.inlet(self.inlet, w)
        if self.imposed and self.imposed.keys() == set(inward.vector):
            stated = State(self.imposed.get(index, value) for index, value in enumerate(w))
            w = inward.pushed(w, inward.normal_part(stated - w))
        w = State(self.imposed.get(index, value) for index, value in enumerate(w))
        if self.temperature is None:
            return w
        return State([w[-1] / (inward.values["gas_constant"] * self.temperature), *w.components[1:]])

    def ghost(self, inward: Equation, copied: State, held: State) -> State:
        """From the conserved state that it copies. `inward` faces into the flow, and `held` are the fields at t = 0."""
        if self.kind == "wall":
            return inward.reflected(copied)
        if self.kind == "fixed":
            return inward.conserved(held)
        if not self.is_fed:
            return copied
        w = inward.primitive(copied)
        if isinstance(inward, Gases):
            law, own = inward.one_gas(w, self.gas)
            return inward.conserved(inward.of_gas(self._fields(law, own), Gas(**law.values)))
        return inward.conserved(self._fields(inward, w))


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
