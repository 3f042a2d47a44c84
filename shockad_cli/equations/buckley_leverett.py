"""Water that displaces oil in a porous rock."""

from collections.abc import Mapping
from typing import ClassVar

from shockad_cli.ad.graph import Node, apply, maximum, minimum, sqrt
from shockad_cli.ad.state import State
from shockad_cli.equations.base import Constant, Equation


class BuckleyLeverett(Equation):
    """s_t + (s²/(s² + M(1 − s)²))_x = 0. The flux is not convex, so shocks are attached to fans."""

    name = "buckley-leverett"
    fields = ("s",)
    constants: ClassVar[Mapping[str, Constant]] = {"mobility_ratio": Constant(1.0, above=0)}
    data_range = (0, 1)

    def flux(self, w: State) -> State:
        water, oil = w[0] * w[0], (1 - w[0]) * (1 - w[0])
        return State([water / (water + self.values["mobility_ratio"] * oil)])

    def inner_states(self, left: State, right: State) -> list[State]:
        """The fastest wave is at the inflection, the root in (0, 1) of 2s³ − 3s² + M/(1 + M)."""
        ratio: Node = self.values["mobility_ratio"]
        inflection = 0.5 - apply("sin", apply("atan", (1 - ratio) / (2 * sqrt(ratio))) / 3)
        return [State([minimum(maximum(inflection, minimum(*left, *right)), maximum(*left, *right))])]
