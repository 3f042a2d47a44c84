"""The Euler equations of several ideal gases, which meet at contacts.

The state is (ρ, ρu, Γ, ρR, E), with Γ = 1/(γ − 1) and the gas constant R. A conserved mass fraction would make the
pressure ring at an interface. So Γ is not conserved, but carried with the flow (Abgrall, 1996).
"""

import copy
from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

from shockad_cli.ad.graph import ONE, ZERO, Node, custom
from shockad_cli.ad.state import State
from shockad_cli.equations.base import Equation
from shockad_cli.equations.euler import Euler

# γ and R in J/(kg K), near room temperature.
NAMED_GASES = {
    "air": (1.4, 287.05),
    "nitrogen": (1.4, 296.8),
    "oxygen": (1.395, 259.84),
    "hydrogen": (1.405, 4124.2),
    "helium": (5 / 3, 2077.1),
    "argon": (5 / 3, 208.13),
    "carbon-dioxide": (1.289, 188.92),
    "sf6": (1.094, 56.93),
}
# Not under their own names, which users' parameters may have.
GAMMA, TEMPERATURE = "the gamma", "the temperature"


class Gas(NamedTuple):
    gamma: Node
    gas_constant: Node


class _Split(NamedTuple):
    """Fields, as those of one gas and its constants."""

    law: Euler
    w: State
    stiffness: Node  # Γ


class _Mixture(Euler):
    """At each point, all is as for the one gas that is there."""

    steady_defaults = None  # Roe's average is for one gas

    def __init__(self, values: Mapping[str, Node], dimensions: int = 1) -> None:
        super().__init__(values, dimensions)
        self.carried, self.contact_families = (dimensions + 1,), tuple(range(1, dimensions + 3))
        self.positive, self.mirror = (0, *range(dimensions + 1, dimensions + 4)), (1, *[-1] * dimensions, 1, 1, 1)

    def _law(self, gas: Gas) -> Euler:
        return Euler(gas._asdict(), self.dimensions).facing(self.normal)

    def _split(self, w: State) -> _Split:
        raise NotImplementedError

    def _joined(self, w: State, stiffness: Node, gas_constant: Node) -> State:
        raise NotImplementedError

    def _with_gas(self, law: Euler, one_gas: State, stiffness: Node) -> State:
        """Components or their fluxes, from those of one gas."""
        return State([*one_gas.components[:-1], stiffness, one_gas[0] * law.values["gas_constant"], one_gas[-1]])

    def primitive(self, conserved: State) -> State:
        *mass_and_momenta, stiffness, moles, energy = conserved
        gas = Gas(1 + 1 / stiffness, moles / conserved[0])
        return self._joined(self._law(gas).primitive(State([*mass_and_momenta, energy])), stiffness, gas.gas_constant)

    def conserved(self, w: State) -> State:
        law, own, stiffness = self._split(w)
        return self._with_gas(law, law.conserved(own), stiffness)

    def flux(self, w: State) -> State:
        law, own, stiffness = self._split(w)
        return self._with_gas(law, law.flux(own), stiffness * self._carrying(w))

    def _carrying(self, w: State) -> Node:
        return self.normal_part(w)

    def pushed(self, w: State, gain: Node) -> State:
        law, own, stiffness = self._split(w)
        return self._joined(law.pushed(own, gain), stiffness, law.values["gas_constant"])

    def signal_speed(self, w: State) -> Node:
        law, own, _ = self._split(w)
        return law.signal_speed(own)

    def squared_scales(self, w: State) -> State:
        law, own, _ = self._split(w)
        return State(law.squared_scales(own)[k] if k in self.vector else each * each for k, each in enumerate(w))

    def speeds(self, w: State) -> State:
        u, sound = self.normal_part(w), self.signal_speed(w)
        return State([u - sound, *[u] * len(self.contact_families), u + sound])

    def viscous_jump(self, left: State, right: State, jump: State) -> State:
        return jump


class _Reconstructed(_Mixture):
    """In the fields (ρ, u, Γ, R, p), whose slopes leave a uniform gas uniform."""

    is_volume = False  # whether 1 stands for Γ among the components

    def __init__(self, values: Mapping[str, Node], dimensions: int = 1) -> None:
        super().__init__(values, dimensions)
        self.fields = (*self.fields[:-1], "the stiffness", "the gas constant", "p")

    def _split(self, w: State) -> _Split:
        *flow, stiffness, gas_constant, p = w
        law = self._law(Gas(1 + 1 / stiffness, gas_constant))
        return _Split(law, State([*flow, p]), ONE if self.is_volume else stiffness)

    def _joined(self, w: State, stiffness: Node, gas_constant: Node) -> State:
        return State([*w.components[:-1], stiffness, gas_constant, w[-1]])

    def carrying_volume(self) -> Equation:
        law = copy.copy(self)
        law.is_volume = True
        return law


class Gases(_Mixture):
    """In the fields that users see: those of one gas, then γ and the temperature."""

    def __init__(self, values: Mapping[str, Node], dimensions: int = 1) -> None:
        super().__init__(values, dimensions)
        self.stated_fields, self.fields = self.fields, (*self.fields, GAMMA, TEMPERATURE)

    @property
    def names(self) -> tuple[str, ...]:
        return (*self.stated_fields, "gamma", "temperature")

    def derived(self) -> dict[str, Node]:
        return dict(zip(self.names[-2:], self.symbols.components[-2:], strict=True))

    def gas_of(self, w: State) -> Gas:
        return Gas(w[-2], w[-3] / (w[0] * w[-1]))

    def composition(self, w: State) -> list[Node]:
        return list(self.gas_of(w))

    def _split(self, w: State) -> _Split:
        return _Split(self._law(self.gas_of(w)), State(w.components[:-2]), 1 / (w[-2] - 1))

    def _joined(self, w: State, stiffness: Node, gas_constant: Node) -> State:
        return State([*w, 1 + 1 / stiffness, w[-1] / (w[0] * gas_constant)])

    def _carrying(self, w: State) -> Node:
        """Γ is not compressed. So in the Jacobian of this flux, which only the read-out takes, the velocity is held."""
        return custom(self.normal_part(w), ZERO)

    def of_gas(self, w: State, gas: Gas) -> State:
        """From the fields of one gas."""
        return State([*w, gas.gamma, w[-1] / (w[0] * gas.gas_constant)])

    def one_gas(self, w: State, gas: Gas | None) -> tuple[Euler, State]:
        """The law and the fields of the gas that is there, unless another is named."""
        return self._law(gas or self.gas_of(w)), State(w.components[:-2])

    @cached_property
    def for_scheme(self) -> Equation:
        law = _Reconstructed(self.values, self.dimensions)
        if self.source is not None:
            own, w, stiffness = law._split(law.symbols)
            rates = self.at(self.source, self._joined(w, stiffness, own.values["gas_constant"]))
            law.source = self._with_gas(own, State(rates.components[:-2]), ZERO)
        return law
