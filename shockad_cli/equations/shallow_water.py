"""The shallow-water equations."""

from collections.abc import Mapping
from typing import ClassVar

from shockad_cli.ad.arrays import Array, Values
from shockad_cli.ad.graph import Node, apply, given, maximum, minimum, sqrt, where
from shockad_cli.ad.state import State
from shockad_cli.equations.base import TINY, Constant, Equation, SchemeDefaults

DRY_SHARE = 1e-8  # of the greatest depth in the data
DEEPEST_PUSH = 4  # times the depth: a film that is pushed is no source of a flood


class ShallowWater(Equation):
    """h_t + (hu)_x = 0 and (hu)_t + (hu² + gh²/2)_x = −gh b′ − g n² u|u|/h^⅓, for a bed b of roughness n."""

    name = "shallow-water"
    fields = ("h", "u")
    constants: ClassVar[Mapping[str, Constant]] = {
        "gravity": Constant(9.81, above=0),
        "bed": Constant(profile=True),
        "manning": Constant(above=0, profile=True, may_equal=True),
    }
    defaults = SchemeDefaults(viscosity=1.5)
    positive = (0,)
    can_vanish = True
    plane_fields = ("h", "u", "v")
    marker = 0
    inlet_keys, inlet_extras = ("q",), ("h",)

    def __init__(self, values: Mapping[str, Node], dimensions: int = 1) -> None:
        super().__init__(values, dimensions)
        self.vector, self.mirror = tuple(range(1, dimensions + 1)), (1, *[-1] * dimensions)
        self.contact_families = self.vector[:-1]
        if dimensions > 1:
            self.inlet_keys = ("discharge",)

    def adapt(self, data: Array, values: Values) -> None:
        self.dry = given("dry", DRY_SHARE * (float(data[0].max()) or 1.0))

    def primitive(self, conserved: State) -> State:
        h, *discharges = conserved
        return State([h, *(discharge * h / (h * h + self.dry * self.dry) for discharge in discharges)])

    def conserved(self, w: State) -> State:
        return State([w[0], *(w[0] * w[index] for index in self.vector)])

    def flux(self, w: State) -> State:
        pressure = 0.5 * self.values["gravity"] * (w[0] * w[0])
        return self.conserved(w) * self.normal_part(w) + self.along_normal(pressure)

    def friction(self, w: State, dt: Node) -> State:
        """The root of u + dt·g n² u|u|/h^(4/3) = w[1], as a share of w[1]."""
        if "manning" not in self.values:
            return super().friction(w, dt)
        speed = abs(w[1]) if len(w) == 2 else sqrt(w[1] * w[1] + w[2] * w[2] + TINY)
        drag = (
            self.values["gravity"]
            * self.values["manning"] ** 2
            * speed
            * apply("inverse_cbrt", abs(w[0]) + self.dry) ** 4
        )
        return State([1, *[2 / (1 + sqrt(1 + 4 * dt * drag))] * len(self.vector)])

    def pushed(self, w: State, gain: Node) -> State:
        ratio = maximum(1 + gain / (2 * self.signal_speed(w)), 0)
        return State([w[0] * minimum(ratio * ratio, DEEPEST_PUSH), *w.components[1:]])

    def inlet(self, stated: Mapping[str, Node], inside: State) -> State:
        """With no depth stated, the flow through the boundary is at most critical. A discharge is per unit width."""
        q = stated["discharge"] if "discharge" in stated else self.normal[0] * stated["q"]
        if "h" in stated:
            return State([stated["h"], *self.normal * (q / maximum(stated["h"], self.dry))])
        critical = (q * q / self.values["gravity"] + self.dry**3) ** (1 / 3)
        h = where(q < 0, inside[0], maximum(inside[0], critical))
        return State([h, *self.normal * maximum(q / maximum(h, self.dry / 2), -self.signal_speed(inside))])

    def squared_scales(self, w: State) -> State:
        depth = w[0] + self.dry
        return State([depth * depth, *[self.values["gravity"] * depth] * len(self.vector)])

    def signal_speed(self, w: State) -> Node:
        return sqrt(self.squared_scales(w)[1])

    def speeds(self, w: State) -> State:
        u, waves = self.normal_part(w), self.signal_speed(w)
        return State([u - waves, *[u] * len(self.contact_families), u + waves])

    def compression(self, left: State, right: State) -> Node:
        return self.normal_part(left - right)
