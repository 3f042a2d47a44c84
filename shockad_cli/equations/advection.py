"""Linear advection."""

from collections.abc import Mapping
from typing import ClassVar

from shockad_cli.ad.state import State
from shockad_cli.equations.base import Constant, Equation, SchemeDefaults


class Advection(Equation):
    """u_t + a u_x = 0, or with a velocity (a, b) in a plane."""

    name = "advection"
    fields = ("u",)
    constants: ClassVar[Mapping[str, Constant]] = {"speed": Constant(1.0)}
    contact_families = (0,)
    plane_defaults = SchemeDefaults()

    def flux(self, w: State) -> State:
        velocity = (self.values[name] for name in ("speed", "speed_y")[: len(self.normal)])
        return w * self.normal.dot(State(velocity))
