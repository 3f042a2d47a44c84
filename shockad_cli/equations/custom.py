"""A conservation law whose flux is typed in the case file, along one axis or two."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from shockad_cli.ad.arrays import Array, Values
from shockad_cli.ad.graph import ONE, ZERO, Node, apply, maximum, minimum, names_in, sqrt, substitute, total, walk
from shockad_cli.ad.modes import jacobian
from shockad_cli.ad.state import State, choose
from shockad_cli.equations.base import NX, NY, TINY, Equation, SchemeDefaults
from shockad_cli.equations.flux_probes import FluxProbes

INNER_STATES = 7  # where the speed between two states is sampled, if a scalar flux may have an inflection
DRY = 1e-60
OBLIQUE = State([0.6, 0.8])  # a direction that has something of both fluxes


def _ascending(speeds: State) -> State:
    ranked = list(speeds)
    for last in range(len(ranked) - 1, 0, -1):
        for i in range(last):
            ranked[i : i + 2] = minimum(*ranked[i : i + 2]), maximum(*ranked[i : i + 2])
    return State(ranked)


def _speeds_of(matrix: list[State]) -> State:
    """The eigenvalues for one field or two. For more, bounds: they lie within √(n − 1) standard deviations of their
    mean, and traces give both."""
    count = len(matrix)
    if count == 1:
        return matrix[0]
    if count == 2:
        (a, b), (c, d) = matrix
        spread = sqrt((a - d) * (a - d) * 0.25 + b * c + TINY)
        return State([(a + d) * 0.5 - spread, (a + d) * 0.5 + spread])
    mean = total(row[k] for k, row in enumerate(matrix)) / count
    square = total(matrix[i][j] * matrix[j][i] for i, j in product(range(count), repeat=2)) / count
    spread = sqrt((count - 1) * maximum(square - mean * mean, 0) + TINY)
    return State([mean - spread, *[mean] * (count - 2), mean + spread])


class Custom(Equation):
    """U_t + f(U)_x + g(U)_y = 0 in conserved fields, where a line has no g.

    What a built-in equation declares, this one learns from its flux.
    """

    name = "custom"
    mean_speed_varies = True
    mirror_fits = True

    def __init__(
        self,
        fields: tuple[str, ...],
        fluxes: Sequence[State],
        speeds: State | None = None,
        positive: tuple[int, ...] | None = None,
        mirror: tuple[int, ...] | None = None,
    ) -> None:
        """There is one flux for each axis. `speeds` that use neither nx nor ny are those along x."""
        self.fields = fields
        if len(fields) > 1:
            self.defaults = SchemeDefaults(viscosity=1.5)
        super().__init__({}, len(fluxes))
        self.axes = [State(row) for row in np.eye(len(fluxes)).tolist()]
        self.typed_flux = fluxes[0] if len(fluxes) == 1 else fluxes[0] * NX + fluxes[1] * NY
        self._typed_speeds = None if speeds is None else _ascending(speeds)
        self._only_along_x = names_in(speeds or ()).isdisjoint((NX.label, NY.label))
        self.positive, self._learns_positive = positive or (), positive is None
        self.mirror = mirror
        self._mirrors = [mirror or ()] * len(fluxes)  # behind a wall across each axis

    def _on_normal(self, template: State, w: State) -> State:
        """A formula in the fields' names, nx and ny, at the state w and along this normal."""
        return self.at(State(substitute(template, dict(zip((NX, NY), self.normal, strict=False)))), w)

    @property
    def _stated_speeds(self) -> State | None:
        """If they hold along this normal."""
        return None if self._only_along_x and self.normal[0] is not ONE else self._typed_speeds

    @property
    def has_exact_speeds(self) -> bool:
        return self._stated_speeds is not None or len(self.fields) < 3

    @property
    def standing(self) -> list[int]:
        return [index for index, own in enumerate(self.typed_flux) if own is ZERO]

    def flux(self, w: State) -> State:
        return self._on_normal(self.typed_flux, w)

    def speeds(self, w: State) -> State:
        return self._on_normal(self._stated_speeds or _speeds_of(jacobian(self.typed_flux, self.symbols)), w)

    def inner_states(self, left: State, right: State) -> list[State]:
        if len(left) > 1:
            return []
        (curvature,) = jacobian(jacobian(self.typed_flux, self.symbols)[0], self.symbols)
        if names_in(curvature).isdisjoint(self.fields):
            return []
        return [left + (right - left) * (rank / (INNER_STATES + 1)) for rank in range(1, INNER_STATES + 1)]

    def signal_speed(self, w: State) -> Node:
        speeds = self.speeds(w)
        return (speeds[-1] - speeds[0]) * 0.5 if len(w) > 1 else super().signal_speed(w)

    def squared_scales(self, w: State) -> State:
        """A momentum passes through zero, but its flux does not. All axes count, so the limiter treats them alike."""
        if len(w) == 1:
            return super().squared_scales(w)
        laws = [self.facing(axis) for axis in self.axes]
        fastest = maximum(*(law.max_speed(w, w) for law in laws)) + TINY
        carried = [law.flux(w) / fastest for law in laws]
        return sum((each * each for each in carried), w * w)

    def compression(self, left: State, right: State) -> Node:
        """The fall of the mean speed, which is u in gas and water. Where that mean is constant, the largest fall."""
        falls = self.speeds(left) - self.speeds(right)
        return total(falls) / len(falls) if self.mean_speed_varies else maximum(*falls)

    def admissible(self, conserved: State) -> Node:
        """Speeds that are not real come out as NaN, which fails every comparison."""
        return super().admissible(conserved) & (total(map(abs, self.speeds(conserved))) >= 0)

    def reflected(self, w: State) -> State:
        """Where no two fields make a vector, a wall counts as lying across the axis nearer to its normal."""
        if self.vector or len(self.axes) == 1:
            return super().reflected(w)
        return w * choose(abs(self.normal[0]) > abs(self.normal[1]), *map(State, self._mirrors))

    def _keep_roots_real(self, data: Array, values: Values) -> None:
        """In h^(5/3) on dry ground, the least undershoot has no root, and zero has an infinite second derivative."""
        for node in reversed(walk(self.typed_flux)):  # outer roots first, as a guard changes the nodes above it
            if node.op in ("pow", "sqrt") and self.on_rows(State(node.args[:1]), data, values).min() == 0:
                guarded = apply(node.op, maximum(node.args[0], DRY), *node.args[1:])
                self.typed_flux = State(substitute(self.typed_flux, {node: guarded}))

    def _learn_mirrors(self, probes: FluxProbes) -> None:
        """In a plane, the stated signs cannot say which wall they are for, so they serve only where none are found."""
        found = [probes.mirror(axis, self.positive) for axis in self.axes]
        if self.mirror and len(self.axes) == 1:
            self.mirror_fits = probes.reflects(self.normal, self.mirror)
        elif None not in found:
            self._mirrors = [signs for signs in found if signs]
            self.mirror = tuple(np.min(self._mirrors, axis=0).tolist())
            turned = [[field for field, sign in enumerate(signs) if sign < 0] for signs in self._mirrors]
            if list(map(len, turned)) == [1, 1] and turned[0] != turned[1]:
                self.vector = (*turned[0], *turned[1])

    def adapt(self, data: Array, values: Values) -> None:
        self._keep_roots_real(data, values)
        probes = FluxProbes(self if len(self.axes) == 1 else self.facing(OBLIQUE), data, values)
        if not probes.states.size:  # the checks of the case will name the cause
            return
        if self._learns_positive:
            self.positive = probes.positive_fields()
        self.mean_speed_varies = probes.mean_speed_varies()
        self.contact_families = probes.contact_families()
        self._learn_mirrors(probes)
