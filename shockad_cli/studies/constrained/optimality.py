"""Whether a point meets its constraints, and how much of its gradient they leave unbalanced."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import nnls

from shockad_cli.ad.arrays import Array
from shockad_cli.studies.descent import ROUND_OFF, Point

TOLERANCE = 1e-4  # of a constraint's size
ACTIVE = 10  # tolerances: the distance from its limit within which a constraint is active


@dataclass
class Margins:
    """By how much each constraint is met. A negative margin falls short, and an equality needs zero."""

    values: Array
    gradients: Array  # as (constraint, direction)
    errors: Array  # of the gradients
    magnitudes: Array  # of the numbers that each is made of


@dataclass
class ConstrainedPoint(Point):
    margins: Margins


@dataclass(frozen=True)
class Balance:
    """The first-order (Karush–Kuhn–Tucker) conditions at a point, with multipliers by least squares."""

    multipliers: Array
    rest: Array  # of the gradient. It is zero at a minimum
    error: Array  # of the rest
    terms: Array  # the magnitudes of what cancels in it
    normals: Array  # of the constraints and bounds that hold the point, as (normal, direction)

    def freedom(self, scales: Array) -> Array:
        """For each direction, the share of a step that runs along all that holds the point."""
        if not len(self.normals):
            return np.ones(len(scales))
        shares = np.linalg.norm(null_space(self.normals * scales), axis=1)
        return np.where(shares > ROUND_OFF, shares, 0)


@dataclass(frozen=True)
class Region:
    """The points that are allowed."""

    equalities: Array  # whether each constraint is one
    low: Array
    high: Array
    first: ConstrainedPoint
    sizes: Array  # of the directions, at the start

    def _changes(self, point: ConstrainedPoint, steps: Array) -> Array:
        return np.linalg.norm(point.margins.gradients * steps * (self.low < self.high), axis=1)

    def _constraint_sizes(self, point: ConstrainedPoint) -> Array:
        """Sides that are both zero do not make a constraint tiny, and an offset in both does not make it huge."""
        gone = abs(point.values - self.first.values)
        size = np.maximum(point.margins.magnitudes, self._changes(point, gone))
        return np.minimum(size, self._changes(point, np.maximum(self.sizes, gone)))

    def tolerances(self, point: ConstrainedPoint) -> Array:
        round_off = ROUND_OFF * (point.margins.magnitudes + self._changes(point, self.sizes))
        return TOLERANCE * self._constraint_sizes(point) + round_off

    def shortfalls(self, point: ConstrainedPoint) -> Array:
        margins = point.margins.values
        return np.where(self.equalities, abs(margins), np.maximum(-margins, 0))

    def met(self, point: ConstrainedPoint) -> Array:
        return self.shortfalls(point) <= self.tolerances(point)

    def holds(self, point: ConstrainedPoint) -> bool:
        return bool(self.met(point).all())

    def active(self, point: ConstrainedPoint) -> Array:
        return abs(point.margins.values) <= ACTIVE * self.tolerances(point)

    def violation(self, point: ConstrainedPoint) -> float:
        """The norm of the shortfalls that are not tolerated. Their units are fixed at the start, to compare points."""
        magnitudes, changes = self.first.margins.magnitudes, self._changes(self.first, self.sizes)
        units = np.where(magnitudes > TOLERANCE * changes, magnitudes, changes)
        return float(np.linalg.norm(~self.met(point) * self.shortfalls(point) / np.where(units > 0, units, 1)))

    def balance(self, point: ConstrainedPoint, scales: Array, band: float = ACTIVE) -> Balance:
        """An inequality takes part if its margin is under `band` tolerances."""
        margins, count = point.margins, len(self.equalities)
        near = self.equalities | (margins.values <= band * self.tolerances(point))
        rows = np.r_[np.flatnonzero(near), np.flatnonzero(self.equalities)]  # an equality pushes either way
        signs = np.where(np.arange(len(rows)) < near.sum(), 1, -1)
        inward = np.vstack([_axes(point.values <= self.low), -_axes(point.values >= self.high)])
        normals = np.vstack([signs[:, None] * margins.gradients[rows], inward])
        pushes = _pushes(normals * scales, point.gradient * scales)
        multipliers = np.bincount(rows, signs * pushes[: len(rows)], count)
        holding = normals[pushes > 0]
        return Balance(
            multipliers,
            rest=point.gradient - pushes @ normals,
            error=point.error + abs(multipliers) @ margins.errors,
            terms=abs(point.gradient) + abs(multipliers) @ abs(margins.gradients),
            normals=holding / np.linalg.norm(holding * scales, axis=1, keepdims=True),
        )


def _axes(chosen: Array) -> Array:
    """The unit vectors of the chosen directions."""
    return (np.flatnonzero(chosen)[:, None] == np.arange(len(chosen))).astype(float)


def _pushes(normals: Array, gradient: Array) -> Array:
    """The weights, none negative, with which the normals add up most nearly to the gradient."""
    lengths, slope = np.linalg.norm(normals, axis=1), np.linalg.norm(gradient)
    if not len(normals) or not slope:
        return np.zeros(len(normals))
    lengths[lengths == 0] = 1
    return nnls(normals.T / lengths, gradient / slope, maxiter=100 * len(normals))[0] * slope / lengths
