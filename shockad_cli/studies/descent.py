"""SciPy's L-BFGS-B on a function that may fail, and whose gradient has an error.

The stopping rule: each parameter's derivative has fallen to FLAT of the largest that it has been. No scale enters
that, so a parameter that starts near zero cannot pass for settled.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, Literal, TypeVar

import numpy as np
from scipy.optimize import minimize

from shockad_cli.ad.arrays import Array

FLAT = 1e-4  # of a parameter's largest derivative
FIRST_STEP, SHORTEST_STEP = 0.2, 1e-4  # of each parameter's size
STALLED = 1e-3  # of the gain so far: a fresh start that adds less is the last
ROUND_OFF = 1e-12
SETTINGS = {"maxls": 8, "maxcor": 30, "gtol": 0, "ftol": 1e-12}

Ending = Literal["settled", "limit", "stalled", "blocked"]


@dataclass
class Point:
    values: Array
    cost: float
    gradient: Array
    error: Array  # of the gradient


P = TypeVar("P", bound=Point)


class _FailedTrial(Exception):
    """Leaves SciPy, which has no way to hear of a point without a value."""


class Descent(Generic[P]):
    def __init__(
        self,
        trial: Callable[[Array], P | None],
        first: P,
        bounds: Array,
        sizes: Array,
        owners: Array,
        further_error: Callable[[P], Array | float] = lambda point: 0.0,
    ) -> None:
        """`trial` gives None where it fails. Directions with one number in `owners` count as one parameter.

        `further_error` is added to the gradient's error where no lower point is found.
        """
        self.trial, self.sizes, self.owners, self.further_error = trial, sizes, owners, further_error
        self.low, self.high = bounds.T
        self.first = self.best = self._recorded = first
        self.steepest, self.iterations = self._norms(first.gradient), 0

    def free(self, point: Point) -> Array:
        """Where no bound blocks the way down."""
        return np.where(point.gradient > 0, point.values > self.low, point.values < self.high)

    def slope(self, point: Point) -> float:
        """The norm of the gradient by relative changes."""
        return float(np.linalg.norm(self.free(point) * point.gradient * self.sizes))

    def _norms(self, components: Array) -> Array:
        """For each direction, the norm of its parameter's free components."""
        return np.sqrt(np.bincount(self.owners, np.where(self.free(self.best), components, 0) ** 2))[self.owners]

    def flat(self) -> Array:
        return self._norms(self.best.gradient) <= FLAT * self.steepest

    def in_noise(self, further: Array | float = 0.0) -> Array:
        return self._norms(self.best.gradient) < self._norms(self.best.error + further)

    def _leg(self, reach: float, most: int, record: Callable[[], None]) -> bool:
        """One run of L-BFGS-B from the best point, over `reach` sizes at most. Returns whether it went that far."""
        origin, step = self.best, min(FIRST_STEP, reach)
        scales, unit, edge = step * self.sizes, step * self.slope(origin), reach / step
        low, high = (self.low - origin.values) / scales, (self.high - origin.values) / scales

        def scaled(steps: Array) -> tuple[float, Array]:
            values = origin.values + steps * scales
            values[abs(values) < ROUND_OFF * abs(origin.values)] = 0  # or a pressure of 1e-17 passes for a valid one
            values = np.select([steps <= low, steps >= high], [self.low, self.high], values.clip(self.low, self.high))
            point = self.best if np.array_equal(values, self.best.values) else self.trial(values)
            if point is None:
                raise _FailedTrial(float(np.max(abs(values - self.best.values) / self.sizes)))
            self.best = point if point.cost < self.best.cost else self.best
            return (point.cost - origin.cost) / unit, point.gradient * scales / unit

        def at_edge() -> bool:
            return bool(np.isclose(abs(self.best.values - origin.values) / scales, edge).any())

        def count() -> None:
            if self.best is not self._recorded:
                self._recorded, self.iterations = self.best, self.iterations + 1
                self.steepest = np.maximum(self.steepest, self._norms(self.best.gradient))
                record()

        def accept(steps: Array) -> None:
            count()
            if self.flat().all() or self.iterations >= most or at_edge():
                raise StopIteration

        box = np.clip([low, high], -edge, edge).T
        try:
            minimize(scaled, 0 * scales, jac=True, method="L-BFGS-B", bounds=box, callback=accept, options=SETTINGS)
        finally:
            count()
        return at_edge()

    def _grow_sizes(self, moving: Array) -> None:
        """A start near zero says nothing of a parameter's size. The distance that it has gone does, and so does the
        distance that it would need for the gain so far."""
        needed = moving * (self.first.cost - self.best.cost) / np.where(moving, self.steepest, 1)
        grown = np.minimum(np.maximum(abs(self.best.values - self.first.values), needed), self.high - self.low)
        self.sizes = np.maximum(self.sizes, grown)

    def run(self, most: int, record: Callable[[], None] = lambda: None) -> Ending:
        """Takes `most` iterations at most, and calls `record` after each."""
        reach = np.inf
        while not self.flat().all():
            if self.iterations >= most:
                return "limit"
            if reach < SHORTEST_STEP:
                return "blocked"
            before = self.best.cost
            try:
                if self._leg(reach, most, record):
                    reach *= 2
                    continue
            except _FailedTrial as failed:
                reach = min(reach, *failed.args) / 4
                continue
            if self.iterations < most:  # so it is flat, or SciPy found no lower point
                if not (moving := ~(self.flat() | self.in_noise(self.further_error(self.best)))).any():
                    break
                if before - self.best.cost <= STALLED * (self.first.cost - self.best.cost):
                    return "stalled"
                self._grow_sizes(moving)
        return "settled"
