"""A curve through points on the grid, and local fits along it. Lengths along it are in cells."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from shockad_cli.ad.arrays import Array
from shockad_cli.equations.base import TINY
from shockad_cli.grids.plane import PlaneGrid
from shockad_cli.shocks import thresholds as limit

TAILS = 3  # widths of a fit
SCARCE = 0.3  # of the weight of a fit; the last trusted point of a stretch has a half


class Curve:
    def __init__(self, grid: PlaneGrid, places: Array, closed: bool) -> None:
        self.grid, self.places, self.closed, self.positions = grid, places, closed, grid.at(places)
        lengths = np.cumsum(np.hypot(*grid.shortest(np.diff(places, append=places[:, :1]))))
        self.lengths, self.period = np.append(0, lengths[:-1]), float(lengths[-1])
        self.width = max(limit.FIT_CELLS, limit.FIT_SHARE * grid.extent)

    def _parabolas(self, lengths: Array, trusted: Array | None, share: float) -> tuple[Array, Array]:
        """The points near each length, and their weights as (length, power, point)."""
        index, knots, width = np.arange(len(self.lengths)), self.lengths, share * self.width
        if self.closed:
            index, knots = np.tile(index, 3), np.concatenate([knots + turn * self.period for turn in (-1, 0, 1)])
        ends = knots[[0, -1]]
        if trusted is not None and not self.closed and trusted.sum() >= limit.SHORTEST:
            last = knots[trusted][[0, -1]]  # a short end that is not trusted is continued from the rest
            ends = np.where(abs(last - ends) < TAILS * self.width, last, ends)
        inner, reach = np.clip(lengths, *ends)[:, None], math.ceil(TAILS * width)
        near = np.searchsorted(knots, inner) + np.arange(-reach, reach + 1)
        points, distance = index.take(near, mode="clip"), (knots.take(near, mode="clip") - inner) / width
        weights = np.exp(-0.5 * distance**2) * ((near >= 0) & (near < len(knots)))
        if trusted is not None:  # far from any trusted point, the others are still better than an extrapolation
            scarce = (weights * trusted[points]).sum(axis=1) < SCARCE * weights.sum(axis=1)
            weights *= np.where(trusted[points] | scarce[:, None], 1, 1e-9)
        powers = np.stack([np.ones_like(distance), distance, distance**2], axis=1)
        weighted = powers * (weights / weights.sum(axis=1, keepdims=True))[:, None]
        products = weighted @ powers.swapaxes(1, 2) + np.diag([0, 1e-9, 1e-3])
        products[:, 2, 2] += ((lengths - inner[:, 0]) / width) ** 2  # a bend is not to be extrapolated
        fits = np.linalg.solve(products, weighted)
        fits[:, 0] += fits[:, 1] * (lengths[:, None] - inner) / width  # straight on, beyond the ends
        return points, fits

    def fit(self, lengths: Array, trusted: Array | None = None, share: float = 1, power: int = 0) -> Any:
        """A sparse matrix from values at the points to those at some lengths, or with `power` 1 to their slopes."""
        points, fits = self._parabolas(lengths, trusted, share)
        rows = np.repeat(np.arange(len(lengths)), points.shape[1])
        return csr_array((fits[:, power].ravel(), (rows, points.ravel())), (len(lengths), len(self.lengths)))

    @cached_property
    def _mean(self) -> Any:
        return abs(self.fit(self.lengths))

    def around(self, values: Array) -> Array:
        """A mean near each point, with positive weights."""
        return (self._mean @ values.T).T / self._mean.sum(axis=1)

    @cached_property
    def smooth_places(self) -> Array:
        """Without the scatter from line to line."""
        fit = self.fit(self.lengths).tocoo()
        steps = self.grid.shortest(self.places[:, fit.col] - self.places[:, fit.row]) * fit.data
        return self.places + [np.bincount(fit.row, each) for each in steps]

    def at(self, lengths: Array, trusted: Array | None = None) -> Array:
        """x and y."""
        return (self.fit(lengths, trusted) @ self.positions.T).T

    def normals(self, lengths: Array, trusted: Array | None = None) -> Array:
        x, y = (self.fit(lengths, trusted, power=1) @ self.positions.T).T
        return np.array([y, -x]) / (np.hypot(x, y) + TINY)
