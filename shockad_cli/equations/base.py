"""What a conservation law U_t + f(U)_x = S provides. Everything is pointwise, on traced values."""

from __future__ import annotations

import copy
import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, ClassVar, TypeVar

import numpy as np

from shockad_cli.ad.arrays import Array, Values, evaluate
from shockad_cli.ad.graph import ALWAYS, ZERO, Node, maximum, minimum, substitute, total, variable, where
from shockad_cli.ad.modes import jacobian
from shockad_cli.ad.state import State

X, T = variable("x"), variable("t")
# Not under their own names, which parameters may have in one dimension.
Y, NX, NY, S1, S2 = (variable(("grid", name)) for name in ("y", "nx", "ny", "s1", "s2"))
TINY = 1e-140  # keeps 0/0 out of a ratio; its reciprocal can still be squared
Law = TypeVar("Law", bound="Equation")


@dataclass(frozen=True)
class Constant:
    """A key of [equation]. With no default it is required, unless it is optional or a profile in x."""

    default: float | None = None
    above: float = -math.inf
    profile: bool = False
    may_equal: bool = False  # whether `above` itself is allowed
    optional: bool = False


@dataclass(frozen=True)
class SchemeDefaults:
    flux: str = "hll"
    reconstruction: str = "van-albada"
    integrator: str = "hancock"
    viscosity: float = 0.0
    onset: float | None = None  # of that viscosity, if it is not the usual one


class Equation:
    """A conservation law. `w` stands for the fields that users name, `conserved` for U."""

    name: ClassVar[str]
    constants: ClassVar[Mapping[str, Constant]] = {}
    fields: tuple[str, ...]
    defaults = SchemeDefaults()
    positive: tuple[int, ...] = ()  # fields that cannot be negative
    can_vanish = False  # whether those fields may be zero
    dry: Node  # if so, the value under which the flow comes to rest
    data_range = (-math.inf, math.inf)  # that typed values must lie in
    marker: int | None = None  # a component that every jump shows in, if one is known
    contact_families: tuple[int, ...] = ()  # families whose waves neither steepen nor spread
    mirror: tuple[int, ...] | None = None  # the sign that each component takes behind a wall
    source: State | None = None  # in the fields' names, x and t
    radial_power = 0  # areas grow as this power of x: 1 for a cylinder, and 2 for a sphere
    inlet_keys: tuple[str, ...] = ()  # what a boundary may state in place of the fields
    inlet_options: tuple[str, ...] = ()  # what it may state with those
    inlet_extras: tuple[str, ...] = ()  # the fields, one of which it adds if the flow comes in faster than its waves

    plane_fields: ClassVar[tuple[str, ...] | None] = None  # in two dimensions, if they differ
    plane_defaults = SchemeDefaults(viscosity=1.5, onset=1)  # HLLC would leave a blunt body's pressure 0.6% low
    steady_defaults: ClassVar[SchemeDefaults | None] = None  # for Newton's method in a plane, if they differ
    vector: tuple[int, ...] = ()  # the components of the momentum, and so the fields of the velocity
    carried: tuple[int, ...] = ()  # components that move with the flow, and are not conserved

    def __init__(self, values: Mapping[str, Node], dimensions: int = 1) -> None:
        self.values, self.normal = values, State([1, 0][:dimensions])
        self.traced: dict[Hashable, Any] = {}  # formulas of its case, which runs with other values need not trace again
        if dimensions > 1:
            self.fields, self.defaults = self.plane_fields or self.fields, self.plane_defaults

    @property
    def dimensions(self) -> int:
        return len(self.normal)

    @property
    def names(self) -> tuple[str, ...]:
        """Of the fields, for users."""
        return self.fields

    def derived(self) -> dict[str, Node]:
        """More names for expressions, in the fields. A user's own name wins."""
        return {}

    def composition(self, w: State) -> list[Node]:
        """What tells one fluid from another."""
        return []

    @property
    def for_scheme(self) -> Equation:
        """The same law with the same components, in the fields that a scheme reconstructs."""
        return self

    def carrying_volume(self) -> Equation:
        """The same law, with 1 in place of each `carried` component. Its flux there is the velocity of a face."""
        return self

    def facing(self: Law, normal: State) -> Law:
        """The same law, with its flux and its speeds taken along a direction."""
        turned = copy.copy(self)
        turned.normal = normal
        return turned

    def normal_part(self, w: State) -> Node:
        """Of the velocity, or of the momentum."""
        return total(n * w[index] for n, index in zip(self.normal, self.vector, strict=True))

    def along_normal(self, size: Node) -> State:
        """A state that holds nothing but a momentum along the normal."""
        parts = dict(zip(self.vector, self.normal, strict=True))
        return State(parts.get(index, ZERO) * size for index in range(len(self.fields)))

    def reflected(self, w: State) -> State:
        """The image behind a wall with this normal."""
        if len(self.vector) < 2:
            return w * State(self.mirror or ())
        return w - self.along_normal(2 * self.normal_part(w))

    def adapt(self, data: Array, values: Values) -> None:
        """Learn from the initial and the imposed fields, as (field, sample), before anything is traced."""

    @cached_property
    def symbols(self) -> State:
        """The fields, as variables under their own names."""
        return State.named(self.fields)

    def at(self, template: State, w: State) -> State:
        """A formula in the fields' names, at the state w."""
        return State(substitute(template, dict(zip(self.symbols, w, strict=True))))

    def on_rows(self, formulas: State, rows: Array, values: Values) -> Array:
        """Formulas in the fields' names, on one row of numbers for each name."""
        return evaluate(formulas, {**values, **dict(zip(self.fields, rows, strict=True))}, rows.shape[1])

    def primitive(self, conserved: State) -> State:
        return conserved

    def conserved(self, w: State) -> State:
        return w

    def field_change(self, w: State, change: State) -> State:
        """The change of the fields for a small change of U: forward substitution in the triangular ∂U/∂w."""
        solved: list[Node] = []
        for row, wanted in zip(jacobian(self.conserved(self.symbols), self.symbols), change, strict=True):
            row = self.at(row, w)
            known = total(a * b for a, b in zip(row, solved, strict=False))
            diagonal = row[len(solved)]
            solved.append(
                where(diagonal > TINY, (wanted - known) / diagonal, 0)
                if self.can_vanish
                else (wanted - known) / diagonal
            )
        return State(solved)

    def flux(self, w: State) -> State:
        raise NotImplementedError

    def thrust(self, w: State) -> State:
        """The flux of a system at rest, which is its pressure."""
        if len(w) == 1 or self.mirror is None:
            return w * 0
        return self.flux(State(value if sign > 0 else 0 for value, sign in zip(w, self.mirror, strict=True)))

    def friction(self, w: State, dt: Node) -> State:
        """The factor by which friction, taken implicitly, changes each field or component in a time dt."""
        return State([1] * len(w))

    def pushed(self, w: State, gain: Node) -> State:
        """The fields, but for the velocity, behind a simple wave that adds so much to the velocity along the normal.

        A side that states only a velocity takes the rest from this. A plain copy would take effect only slowly.
        """
        return w

    def inlet(self, stated: Mapping[str, Node], inside: State) -> State:
        """The fields behind a boundary that states `inlet_keys`. The normal points into the flow."""
        raise NotImplementedError

    def speeds(self, w: State) -> State:
        """The eigenvalues of f′, ascending. A scalar law has them from AD."""
        return self.at(jacobian(self.flux(self.symbols), self.symbols)[0], w)

    def inner_states(self, left: State, right: State) -> list[State]:
        """States between two others whose waves may outrun those of both."""
        return []

    def speed_range(self, left: State, right: State) -> tuple[Node, Node]:
        """The slowest and the fastest wave between two states (Davis's estimate)."""
        speeds = [self.speeds(w) for w in (left, right, *self.inner_states(left, right))]
        return minimum(*(each[0] for each in speeds)), maximum(*(each[-1] for each in speeds))

    def max_speed(self, left: State, right: State) -> Node:
        slowest, fastest = self.speed_range(left, right)
        return maximum(-slowest, fastest)

    def squared_scales(self, w: State) -> State:
        """The square of each field's natural size at w, against which a difference counts as small."""
        return w * w

    @property
    def standing(self) -> list[int]:
        """The fields that have no flux, such as a speed limit."""
        return [index for index, own in enumerate(self.flux(self.symbols)) if own is ZERO]

    def signal_speed(self, w: State) -> Node:
        """The speed that scales the viscosity: that of sound in a gas."""
        return abs(self.speeds(w)[0])

    def compression(self, left: State, right: State) -> Node:
        """How fast the flow between two states closes up; negative where it expands."""
        return self.speeds(left)[0] - self.speeds(right)[0]

    def viscous_jump(self, left: State, right: State, jump: State) -> State:
        """What the viscosity of a steady flow in a plane acts on. `jump` is that of U."""
        return jump

    def shock_speed(self, left: State, right: State, family: Node) -> Node:
        """The Rankine–Hugoniot speed Δf/ΔU; for a system, its least-squares value."""
        jump = self.conserved(right) - self.conserved(left)
        return jump.dot(self.flux(right) - self.flux(left)) / (jump.dot(jump) + TINY)

    def admissible(self, conserved: State) -> Node:
        """Whether a finite state is physical."""
        w, verdict = self.primitive(conserved), ALWAYS
        for index in self.positive:
            verdict &= w[index] >= 0 if self.can_vanish else w[index] > 0
        return verdict


def unconserved_weights(equation: Equation) -> Array:
    """Factors for the components' sizes, by which a reading from mass all but ignores those that are not conserved."""
    return np.where(np.isin(np.arange(len(equation.fields)), equation.carried), 1e12, 1.0)


@lru_cache(maxsize=16)
def component_sizes(equation: Equation) -> State:
    """Of the conserved components, under the fields' names. A momentum at rest still has one, through its flux."""
    w, sizes = equation.primitive(equation.symbols), State(map(abs, equation.symbols))
    if len(w) == 1:
        return sizes
    turned = [equation.facing(State(normal)) for normal in np.eye(equation.dimensions).tolist()]
    fluxes = (maximum(*map(abs, parts)) for parts in zip(*(each.flux(w) for each in turned), strict=True))
    return sizes + State(fluxes) / (maximum(*(each.max_speed(w, w) for each in turned)) + TINY)


@lru_cache(maxsize=16)
def primitives_of(equation: Equation) -> State:
    return equation.primitive(equation.symbols)
