"""The shallow-water equations."""

from collections.abc import Mapping
from typing import ClassVar

from shockad_cli.ad.arrays import Array, Values
from shockad_cli.ad.graph import Node, given, sqrt
from shockad_cli.ad.state import State
from shockad_cli.equations.base import Constant, Equation, SchemeDefaults

DRY_SHARE = 1e-8  # of the greatest depth in the data


class ShallowWater(Equation):
    """h_t + (hu)_x = 0 and (hu)_t + (hu² + gh²/2)_x = −gh b′, over a bed of height b."""

    name = "shallow-water"
    fields = ("h", "u")
    constants: ClassVar[Mapping[str, Constant]] = {"gravity": Constant(9.81, above=0), "bed": Constant(profile=True)}
    defaults = SchemeDefaults(viscosity=1.5)
    positive = (0,)
    can_vanish = True
    mirror = (1, -1)
    marker = 0

    def adapt(self, data: Array, values: Values) -> None:
        self.dry = given("dry", DRY_SHARE * (float(data[0].max()) or 1.0))

    def primitive(self, conserved: State) -> State:
        h, discharge = conserved
        return State([h, discharge * h / (h * h + self.dry * self.dry)])

    def conserved(self, w: State) -> State:
        return State([w[0], w[0] * w[1]])

    def flux(self, w: State) -> State:
        h, u = w
        return State([h * u, h * u * u + 0.5 * self.values["gravity"] * (h * h)])

    def squared_scales(self, w: State) -> State:
        depth = w[0] + self.dry
        return State([depth * depth, self.values["gravity"] * depth])

    def signal_speed(self, w: State) -> Node:
        return sqrt(self.squared_scales(w)[1])

    def speeds(self, w: State) -> State:
        return State([w[1] - self.signal_speed(w), w[1] + self.signal_speed(w)])

    def compression(self, left: State, right: State) -> Node:
        return left[1] - right[1]
