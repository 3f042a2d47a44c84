"""The Euler equations of an ideal gas."""

import math
from collections.abc import Mapping
from typing import ClassVar

from shockad_cli.ad.graph import Node, apply, maximum, minimum, sqrt, total, where
from shockad_cli.ad.state import State, choose
from shockad_cli.equations.base import Constant, Equation, SchemeDefaults


class Euler(Equation):
    """Mass, momentum and energy, with p = (γ − 1)(E − ρu²/2). With `area`, in a duct."""

    name = "euler"
    fields: tuple[str, ...] = ("rho", "u", "p")
    constants: ClassVar[Mapping[str, Constant]] = {
        "gamma": Constant(1.4, above=1),
        "area": Constant(above=0, profile=True),
        "gas_constant": Constant(above=0, optional=True),
    }
    defaults = SchemeDefaults(flux="hllc", viscosity=1.5)
    steady_defaults: ClassVar[SchemeDefaults | None] = SchemeDefaults(flux="roe", viscosity=1.5, onset=1)
    plane_fields = ("rho", "u", "v", "p")
    marker = 0
    inlet_keys = ("total_pressure", "total_temperature")

    def __init__(self, values: Mapping[str, Node], dimensions: int = 1) -> None:
        super().__init__(values, dimensions)
        self.vector = self.contact_families = tuple(range(1, dimensions + 1))
        self.inlet_extras = ("p", "u") if dimensions == 1 else ("p",)
        self.inlet_options = ("angle",) * (dimensions - 1)
        self.positive, self.mirror = (0, dimensions + 1), (1, *[-1] * dimensions, 1)

    @property
    def gamma(self) -> Node:
        return self.values["gamma"]

    def derived(self) -> dict[str, Node]:
        w, known = self.symbols, {"gamma": self.gamma}
        if "gas_constant" in self.values:
            known["temperature"] = w[-1] / (w[0] * self.values["gas_constant"])
        return known

    def primitive(self, conserved: State) -> State:
        rho, *momenta, energy = conserved
        velocity = [momentum / rho for momentum in momenta]
        kinetic = total(0.5 * momentum * u for momentum, u in zip(momenta, velocity, strict=True))
        return State([rho, *velocity, (self.gamma - 1) * (energy - kinetic)])

    def conserved(self, w: State) -> State:
        rho, *velocity, p = w
        kinetic = total(0.5 * (rho * u) * u for u in velocity)
        return State([rho, *(rho * u for u in velocity), p * (1 / (self.gamma - 1)) + kinetic])

    def flux(self, w: State) -> State:
        conserved, u, p = self.conserved(w), self.normal_part(w), w[-1]
        _, *momenta, energy = conserved
        carried = State([self.normal_part(conserved), *(momentum * u for momentum in momenta), (energy + p) * u])
        return carried + self.along_normal(p)

    def pushed(self, w: State, gain: Node) -> State:
        sound_ratio = maximum(
            1 + (self.gamma - 1) / 2 * gain / self.signal_speed(w), 0.5
        )  # a vacuum is left to the flux
        compression = sound_ratio ** (2 / (self.gamma - 1))
        return State([w[0] * compression, *w.components[1:-1], w[-1] * compression * sound_ratio * sound_ratio])

    def _inflow(self, stated: Mapping[str, Node], inside: State) -> tuple[State, Node]:
        """The direction of the gas from a reservoir, and the speed along it that carries as much as that inside."""
        if "angle" not in stated:
            return self.normal, self.normal_part(inside)
        direction = State(apply(name, stated["angle"] * (math.pi / 180)) for name in ("cos", "sin"))
        return direction, self.normal_part(inside) / direction.dot(self.normal)

    def cooling(self, stated: Mapping[str, Node], inside: State) -> Node:
        """T/T₀ of gas from a reservoir. With no p or u stated, it has the speed inside, up to that of sound."""
        if "p" in stated:
            return (stated["p"] / stated["total_pressure"]) ** ((self.gamma - 1) / self.gamma)
        kinetic = stated.get("u", self._inflow(stated, inside)[1]) ** 2 / (2 * self._reservoir_enthalpy(stated))
        return 1 - (kinetic if "u" in stated else minimum(kinetic, (self.gamma - 1) / (self.gamma + 1)))

    def _reservoir_enthalpy(self, stated: Mapping[str, Node]) -> Node:
        return self.gamma / (self.gamma - 1) * self.values["gas_constant"] * stated["total_temperature"]

    def inlet(self, stated: Mapping[str, Node], inside: State) -> State:
        """Gas comes out of a reservoir isentropically, and goes into it as a jet at the reservoir's pressure."""
        direction, speed = self._inflow(stated, inside)
        cooling, enthalpy = self.cooling(stated, inside), self._reservoir_enthalpy(stated)
        p = stated["total_pressure"] * cooling ** (self.gamma / (self.gamma - 1))
        rho = p / (self.values["gas_constant"] * stated["total_temperature"] * cooling)
        if "u" in stated:
            return State([rho, stated["u"], p])
        if "p" in stated:
            return State([rho, *(direction * sqrt(2 * enthalpy * (1 - cooling))), p])
        sonic = sqrt(2 * enthalpy * (self.gamma - 1) / (self.gamma + 1))
        leaving = State([rho, *(direction * minimum(speed, sonic)), p])
        return choose(speed >= 0, leaving, State([*inside.components[:-1], stated["total_pressure"]]))

    def squared_scales(self, w: State) -> State:
        rho, p = w[0], w[-1]
        return State([rho * rho, *[self.gamma * p / rho] * len(self.vector), p * p])

    def signal_speed(self, w: State) -> Node:
        return sqrt(self.squared_scales(w)[1])

    def speeds(self, w: State) -> State:
        u, sound = self.normal_part(w), self.signal_speed(w)
        return State([u - sound, *[u] * len(self.vector), u + sound])

    def compression(self, left: State, right: State) -> Node:
        return self.normal_part(left - right)

    def enthalpy(self, w: State) -> Node:
        """The total one, for unit mass."""
        return (self.conserved(w)[-1] + w[-1]) / w[0]

    def viscous_jump(self, left: State, right: State, jump: State) -> State:
        """As in a real gas, no mass diffuses. That would double the loss of total pressure in a curved shock."""
        _, *velocity, _ = right - left
        return State([0, *velocity, self.enthalpy(right) - self.enthalpy(left)]) * ((left[0] + right[0]) * 0.5)

    def shock_speed(self, left: State, right: State, family: Node) -> Node:
        """S = u ∓ a √((γ + 1)/2γ · p_behind/p + (γ − 1)/2γ), with u, a and p ahead of the shock."""
        faces_left = family < 1
        ahead, behind = choose(faces_left, left, right), choose(faces_left, right, left)
        mach = sqrt(((self.gamma + 1) * (behind[2] / ahead[2]) + self.gamma - 1) / (2 * self.gamma))
        shock = ahead[1] + (family - 1) * self.signal_speed(ahead) * mach
        return where(abs(family - 1) > 0, shock, (left[1] + right[1]) / 2)
