"""The traffic model of Lighthill, Whitham and Richards."""

import math
from collections.abc import Mapping
from typing import ClassVar

from shockad_cli.ad.state import State
from shockad_cli.equations.base import Constant, Equation


class Traffic(Equation):
    """ρ_t + (ρ v_max (1 − ρ/ρ_max))_x = 0."""

    name = "traffic"
    fields = ("rho",)
    constants: ClassVar[Mapping[str, Constant]] = {"v_max": Constant(1.0, above=0), "rho_max": Constant(1.0, above=0)}
    data_range = (0, math.inf)

    def flux(self, w: State) -> State:
        return w * (self.values["v_max"] * (1 - w[0] / self.values["rho_max"]))
