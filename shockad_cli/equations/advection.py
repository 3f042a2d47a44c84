"""Linear advection."""

from collections.abc import Mapping
from typing import ClassVar

from shockad_cli.ad.state import State
from shockad_cli.equations.base import Constant, Equation


class Advection(Equation):
    """u_t + a u_x = 0."""

    name = "advection"
    fields = ("u",)
    constants: ClassVar[Mapping[str, Constant]] = {"speed": Constant(1.0)}
    contact_families = (0,)

    def flux(self, w: State) -> State:
        return w * self.values["speed"]
