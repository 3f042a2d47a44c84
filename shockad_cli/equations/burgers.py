"""Burgers' equation."""

from shockad_cli.ad.graph import total
from shockad_cli.ad.state import State
from shockad_cli.equations.base import Equation


class Burgers(Equation):
    """u_t + (u²/2)_x = 0. In a plane, the flux along y is the same."""

    name = "burgers"
    fields = ("u",)
    mirror = (-1,)

    def flux(self, w: State) -> State:
        return w * w / 2 * total(self.normal)
