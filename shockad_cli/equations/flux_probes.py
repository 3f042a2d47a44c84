"""What a typed flux shows of itself at random states near the case's data."""

from itertools import product

import numpy as np

from shockad_cli.ad.arrays import Array, Values
from shockad_cli.ad.modes import jacobian
from shockad_cli.ad.state import State
from shockad_cli.equations.base import Equation

PROBES = 32
SAME = 1e-7


def flux_jacobians(law: Equation, states: Array, values: Values) -> Array:
    """f′ along the law's normal, as (state, row, column)."""
    entries = State(entry for row in jacobian(law.flux(law.symbols), law.symbols) for entry in row)
    return law.on_rows(entries, states, values).T.reshape(-1, len(states), len(states))


class FluxProbes:
    def __init__(self, law: Equation, data: Array, values: Values) -> None:
        self.law, self.data, self.values = law, data, values
        speeds, random = law.speeds(law.symbols), np.random.default_rng(0)
        picked = data[:, random.integers(data.shape[1], size=PROBES)]
        self.fastest = np.nan_to_num(abs(law.on_rows(speeds, picked, values)), posinf=0).max() or 1.0
        carried = np.nan_to_num(abs(self._flux(law.normal, picked)), posinf=0) / self.fastest
        sizes = np.maximum(abs(picked), carried)
        sizes = np.where(sizes > 0, sizes, np.maximum(sizes.max(axis=1, keepdims=True), ~sizes.any(axis=1)[:, None]))
        states = picked + np.where(picked == 0, sizes, picked) * random.uniform(0.01, 0.05, picked.shape)
        usable = np.isfinite(law.on_rows(speeds, states, values)).all(axis=0)
        usable &= np.isfinite(flux_jacobians(law, states, values)).all(axis=(1, 2))
        self.states, self.sizes = states[:, usable], sizes[:, usable]  # as (field, state)
        slopes = [law.on_rows(row, self.states, values) for row in jacobian(speeds, law.symbols)]
        self.speed_slopes = np.array(slopes) * self.sizes  # as (family, field, state)

    def _flux(self, normal: State, states: Array) -> Array:
        return self.law.on_rows(self.law.facing(normal).flux(self.law.symbols), states, self.values)

    def _is_singular_at_zero(self, field: int) -> bool:
        states = self.states.copy()
        states[field] = 0
        return not np.isfinite(self._flux(self.law.normal, states)).all(axis=0).any()

    def positive_fields(self) -> tuple[int, ...]:
        return tuple(filter(self._is_singular_at_zero, np.flatnonzero(self.data.min(axis=1) > 0).tolist()))

    def reflects(self, normal: State, signs: tuple[int, ...]) -> bool:
        column = np.array(signs)[:, None]
        image, flux = self._flux(normal, column * self.states), self._flux(normal, self.states)
        return np.allclose(image, -column * flux, rtol=SAME, atol=0)

    def mirror(self, normal: State, positive: tuple[int, ...]) -> tuple[int, ...] | None:
        """The signs of the fields behind a wall with this normal, if any turn the flux round."""
        choices = product(*([1] if field in positive else [1, -1] for field in range(len(self.states))))
        return next((signs for signs in choices if self.reflects(normal, signs)), None)

    def mean_speed_varies(self) -> bool:
        return len(self.states) == 1 or bool(abs(self.speed_slopes.sum(axis=0)).max() > SAME * self.fastest)

    def contact_families(self) -> tuple[int, ...]:
        """Those that are linearly degenerate: the speed does not change along the eigenvector."""
        matrices, sizes = flux_jacobians(self.law, self.states, self.values), self.sizes.T
        roots, vectors = np.linalg.eig(matrices * sizes[:, None, :] / sizes[:, :, None])
        vectors = np.take_along_axis(vectors.real, np.argsort(roots.real)[:, None, :], axis=2)
        steepening = abs(np.einsum("kfs,sfk->ks", self.speed_slopes, vectors)).max(axis=1)
        return tuple(np.flatnonzero(steepening < SAME * self.fastest).tolist())
