"""Boundary conditions: which cell each ghost cell copies, and what it does to the copy."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.ad.graph import Node, substitute
from shockad_cli.ad.state import State
from shockad_cli.equations.base import Equation, T
from shockad_cli.schemes.stencil import DT, Stencil

KINDS = ("outflow", "wall", "periodic", "fixed")


@dataclass(frozen=True)
class Boundary:
    kind: str  # one of KINDS, or "imposed"
    imposed: Mapping[int, Node] = field(default_factory=dict)  # by field, in t
    inlet: Mapping[str, Node] = field(default_factory=dict)  # by key, where any is one of the equation's `inlet_keys`
    inward: int = 1

    @property
    def formulas(self) -> list[Node]:
        return [*self.imposed.values(), *self.inlet.values()]

    @property
    def facing(self) -> int:
        return -1 if self.kind == "wall" else 0 if self.formulas else 1

    def ghost(self, equation: Equation, copied: State) -> State:
        if self.kind == "wall":
            return equation.reflected(copied)
        if self.inlet:
            return equation.conserved(equation.inlet(self.inlet, equation.primitive(copied), self.inward))
        if not self.imposed:
            return copied
        w = equation.primitive(copied)
        return equation.conserved(State(self.imposed.get(index, value) for index, value in enumerate(w)))

    def origins(self, depth: int, cells: int) -> Array:
        """The cell that each ghost copies, nearest ghost first, both counted from this boundary."""
        distance = np.arange(depth)
        if self.kind == "periodic":
            return (-1 - distance) % cells
        return np.minimum(distance, cells - 1) if self.kind == "wall" else 0 * distance


def ghost_origins(boundaries: tuple[Boundary, Boundary], depth: int, cells: int) -> Array:
    """The cells that the ghosts copy, as (side, distance from the boundary)."""
    return np.array([boundaries[0].origins(depth, cells), cells - 1 - boundaries[1].origins(depth, cells)])


def ghost_stencil(equation: Equation, boundaries: tuple[Boundary, Boundary]) -> Stencil:
    """From the copied states of both sides to their ghosts.

    Ghosts are set once a step, deep enough for all its stages, so imposed values are those of mid-step.
    """
    count = len(equation.fields)
    stencil = Stencil(2 * count)
    copied = stencil.source.components
    ghosts = [
        *boundaries[0].ghost(equation, State(copied[:count])),
        *boundaries[1].ghost(equation, State(copied[count:])),
    ]
    return stencil.finish(State(substitute(ghosts, {T: T + DT * 0.5})))
