"""A conservation law whose flux is typed in the case file."""

from collections.abc import Mapping
from itertools import product

import numpy as np

from shockad_cli.ad.arrays import Array, Values
from shockad_cli.ad.graph import Node, apply, maximum, minimum, names_in, sqrt, substitute, total, walk
from shockad_cli.ad.modes import jacobian
from shockad_cli.ad.state import State
from shockad_cli.equations.base import TINY, Equation, SchemeDefaults

INNER_STATES = 7  # where the speed between two states is sampled, if a scalar flux may have an inflection
PROBES = 32
SAME = 1e-7
DRY = 1e-60


def _ascending(speeds: State) -> State:
    ranked = list(speeds)
    for last in range(len(ranked) - 1, 0, -1):
        for i in range(last):
            ranked[i : i + 2] = minimum(*ranked[i : i + 2]), maximum(*ranked[i : i + 2])
    return State(ranked)


def _bounding_speeds(matrix: list[State]) -> State:
    """Real eigenvalues lie within √(n − 1) standard deviations of their mean, and traces give both."""
    count = len(matrix)
    mean = total(row[k] for k, row in enumerate(matrix)) / count
    square = total(matrix[i][j] * matrix[j][i] for i, j in product(range(count), repeat=2)) / count
    spread = sqrt((count - 1) * maximum(square - mean * mean, 0) + TINY)
    return State([mean - spread, *[mean] * (count - 2), mean + spread])


class Custom(Equation):
    """U_t + f(U)_x = 0 in conserved fields. What a built-in equation declares, this one learns from its flux."""

    name = "custom"
    mean_speed_varies = True
    mirror_fits = True
    stated_positive: tuple[int, ...] | None = None  # where the case says so, nothing is learnt
    stated_mirror: tuple[int, ...] | None = None

    def __init__(self, values: Mapping[str, Node], fields: tuple[str, ...], flux: State, speeds: State | None) -> None:
        super().__init__(values)
        self.fields, self._given_speeds = fields, speeds
        self._set_flux(flux)
        if len(fields) > 1:
            self.defaults = SchemeDefaults(viscosity=1.5)

    def _set_flux(self, flux: State) -> None:
        fields, speeds = self.fields, self._given_speeds
        self.typed_flux, self.flux_jacobian = flux, jacobian(flux, self.symbols)
        if speeds is not None:
            self.typed_speeds = _ascending(speeds)
        elif len(fields) == 1:
            self.typed_speeds = self.flux_jacobian[0]
        elif len(fields) > 2:
            self.typed_speeds = _bounding_speeds(self.flux_jacobian)
        else:
            (a, b), (c, d) = self.flux_jacobian
            spread = sqrt((a - d) * (a - d) * 0.25 + b * c + TINY)
            self.typed_speeds = State([(a + d) * 0.5 - spread, (a + d) * 0.5 + spread])

    @property
    def has_exact_speeds(self) -> bool:
        return self._given_speeds is not None or len(self.fields) < 3

    def _keep_roots_real(self, data: Array, values: Values) -> None:
        """In h^(5/3) on dry ground, the least undershoot has no root, and zero has an infinite second derivative."""
        for node in walk(self.typed_flux):
            if node.op in ("pow", "sqrt") and self.on_rows(State(node.args[:1]), data, values).min() == 0:
                guarded = apply(node.op, maximum(node.args[0], DRY), *node.args[1:])
                self._set_flux(State(substitute(self.typed_flux, {node: guarded})))

    def flux(self, w: State) -> State:
        return self.at(self.typed_flux, w)

    def speeds(self, w: State) -> State:
        return self.at(self.typed_speeds, w)

    def inner_states(self, left: State, right: State) -> list[State]:
        if len(left) > 1 or names_in(jacobian(self.flux_jacobian[0], self.symbols)[0]).isdisjoint(self.fields):
            return []
        return [left + (right - left) * (rank / (INNER_STATES + 1)) for rank in range(1, INNER_STATES + 1)]

    def signal_speed(self, w: State) -> Node:
        speeds = self.speeds(w)
        return (speeds[-1] - speeds[0]) * 0.5 if len(w) > 1 else super().signal_speed(w)

    def squared_scales(self, w: State) -> State:
        """A momentum passes through zero, but its flux does not."""
        if len(w) == 1:
            return super().squared_scales(w)
        carried = self.flux(w) / (self.max_speed(w, w) + TINY)
        return w * w + carried * carried

    def compression(self, left: State, right: State) -> Node:
        """The fall of the mean speed, which is u in gas and water. Where that mean is constant, the largest fall."""
        falls = self.speeds(left) - self.speeds(right)
        return total(falls) / len(falls) if self.mean_speed_varies else maximum(*falls)

    def admissible(self, conserved: State) -> Node:
        """Speeds that are not real come out as NaN, which fails every comparison."""
        return super().admissible(conserved) & (total(map(abs, self.speeds(conserved))) >= 0)

    def matrices(self, states: Array, values: Values) -> Array:
        """f′ as (state, row, column)."""
        entries = self.on_rows(State(entry for row in self.flux_jacobian for entry in row), states, values)
        return entries.T.reshape(-1, len(self.fields), len(self.fields))

    def adapt(self, data: Array, values: Values) -> None:
        self._keep_roots_real(data, values)
        self.positive, self.mirror = self.stated_positive or (), self.stated_mirror
        count, random = len(self.fields), np.random.default_rng(0)
        picked = data[:, random.integers(data.shape[1], size=PROBES)]
        fastest = np.nan_to_num(abs(self.on_rows(self.typed_speeds, picked, values)), posinf=0).max() or 1.0
        carried = np.nan_to_num(abs(self.on_rows(self.typed_flux, picked, values)), posinf=0) / fastest
        sizes = np.maximum(abs(picked), carried)
        sizes = np.where(sizes > 0, sizes, np.maximum(sizes.max(axis=1, keepdims=True), ~sizes.any(axis=1)[:, None]))
        nudges = np.where(picked == 0, sizes, picked) * random.uniform(0.01, 0.05, picked.shape)
        states = picked + nudges
        usable = np.isfinite(self.on_rows(self.typed_speeds, states, values)).all(axis=0)
        usable &= np.isfinite(self.matrices(states, values)).all(axis=(1, 2))
        if not usable.any():  # the checks of the case will name the cause
            return
        states, sizes = states[:, usable], sizes[:, usable]

        def flux(rows: Array) -> Array:
            return self.on_rows(self.typed_flux, rows, values)

        def singular_at_zero(field: int) -> bool:
            return not np.isfinite(flux(states * (np.arange(count) != field)[:, None])).all(axis=0).any()

        def reflects(signs: tuple[int, ...]) -> bool:
            column = np.array(signs)[:, None]
            return np.allclose(flux(column * states), -column * flux(states), rtol=SAME, atol=0)

        if self.stated_positive is None:
            self.positive = tuple(field for field in range(count) if data[field].min() > 0 and singular_at_zero(field))
        choices = product(*([1] if field in self.positive else [1, -1] for field in range(count)))
        self.mirror = self.stated_mirror or next(filter(reflects, choices), None)
        self.mirror_fits = self.mirror is None or reflects(self.mirror)
        gradients = jacobian(self.typed_speeds, self.symbols)
        slopes = np.array([self.on_rows(row, states, values) for row in gradients]) * sizes  # family, field, state
        self.mean_speed_varies = count == 1 or bool(abs(slopes.sum(axis=0)).max() > SAME * fastest)
        roots, vectors = np.linalg.eig(self.matrices(states, values) * sizes.T[:, None, :] / sizes.T[:, :, None])
        vectors = np.take_along_axis(vectors.real, np.argsort(roots.real)[:, None, :], axis=2)
        steepening = abs(np.einsum("kfs,sfk->ks", slopes, vectors)).max(axis=1)
        self.contact_families = tuple(np.flatnonzero(steepening < SAME * fastest).tolist())
