"""An airfoil's O-grid as a source of nodes."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.ad.graph import Node, substitute, where
from shockad_cli.ad.state import State
from shockad_cli.equations.base import X
from shockad_cli.grids.airfoil import o_grid
from shockad_cli.grids.sources import NodeSource

BASE_X, BASE_Y, CHORDWISE, IS_UPPER = State.named(
    ("grid", name) for name in ("base x", "base y", "chordwise", "is upper")
)


@lru_cache(maxsize=16)  # the trials of a search share these
def _base(points: bytes, cells: tuple[int, int], far: float) -> Array:
    return o_grid(np.frombuffer(points).reshape(2, -1), cells, far)


@dataclass(frozen=True, eq=False, kw_only=True)
class AirfoilNodes(NodeSource):
    """Each line that leaves the wall is displaced as a whole, so the nodes are linear in the displacement."""

    points: Array
    far: float

    @classmethod
    def round(cls, points: Array, far: float, upper: Node, lower: Node) -> "AirfoilNodes":
        """`upper` and `lower` are formulas in x, which are added to y."""
        (displacement,) = substitute([where(IS_UPPER > 0, upper, lower)], {X: CHORDWISE})
        return cls(State([BASE_X, BASE_Y + displacement]), points=points, far=far)

    def data(self, cells: tuple[int, int], i: Array, j: Array) -> dict[Any, Array]:
        x, y = _base(np.ascontiguousarray(self.points, float).tobytes(), cells, self.far)
        own = {BASE_X: x[j, i], BASE_Y: y[j, i], CHORDWISE: np.clip(x[0, i], 0, 1), IS_UPPER: 1.0 * (i > cells[0] // 2)}
        return {node.label: row for node, row in own.items()}
