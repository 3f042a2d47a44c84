"""Where the nodes of a grid come from."""

from dataclasses import dataclass
from typing import Any

from shockad_cli.ad.arrays import Array
from shockad_cli.ad.graph import NEVER, Node
from shockad_cli.ad.state import State
from shockad_cli.equations.base import S1, S2


@dataclass(frozen=True, eq=False)
class NodeSource:
    """The nodes' x and y, as formulas in the parameters and in data at each node. A map needs only s1 and s2.

    Another source overrides `data` to supply more, such as the places that a file gives.
    """

    formulas: State
    rectangle: tuple[tuple[float, float], ...] | None = None  # the ends along x and y, if it is one
    void: Node = NEVER  # the condition on x and y under which the source itself makes a cell solid

    def data(self, cells: tuple[int, int], i: Array, j: Array) -> dict[Any, Array]:
        """At the nodes (i, j) of a grid with so many cells."""
        return {S1.label: i / cells[0], S2.label: j / cells[1]}
