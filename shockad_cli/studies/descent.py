"""SciPy's L-BFGS-B on a function that may fail, and whose gradient has an error.

The stopping rule: each parameter's derivative has fallen to FLAT of the largest that it has been. No scale enters
that, so a parameter that starts near zero cannot pass for settled.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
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


@dataclass
class _FailedTrial(Exception):
    """Leaves SciPy, which has no way to hear of a point without a value."""

    distance: float  # from the best point, in sizes


@dataclass
class _Leg:
    """One run of L-BFGS-B. Its variables are steps from the origin, and its first step has length one."""

    origin: Point
    scales: Array  # each parameter's change in one step
    unit: float  # of the cost
    most_steps: float

    def steps_to(self, values: Array) -> Array:
        return (values - self.origin.values) / self.scales

    def ends_at(self, point: Point) -> bool:
        return bool(np.isclose(abs(self.steps_to(point.values)), self.most_steps).any())


@dataclass
class Descent(Generic[P]):
    trial: Callable[[Array], P | None]  # None where it fails
    first: P
    bounds: Array
    sizes: Array
    owners: Array  # directions with one number count as one parameter
    most: int  # iterations
    record: Callable[[], None] = lambda: None  # called after each
    further_error: Callable[[P], Array | float] = lambda point: 0.0  # of the gradient, where no lower point is found

    def __post_init__(self) -> None:
        self.low, self.high = self.bounds.T
        self.best = self._recorded = self.first
        self.steepest = self._norms(self.first.gradient)
        self.iterations = 0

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

    def _scaled_cost(self, leg: _Leg, steps: Array) -> tuple[float, Array]:
        values = leg.origin.values + steps * leg.scales
        values[abs(values) < ROUND_OFF * abs(leg.origin.values)] = 0  # or a pressure of 1e-17 passes for a valid one
        on_bounds = [steps <= leg.steps_to(self.low), steps >= leg.steps_to(self.high)]
        values = np.select(on_bounds, [self.low, self.high], values.clip(self.low, self.high))
        point = self.best if np.array_equal(values, self.best.values) else self.trial(values)
        if point is None:
            raise _FailedTrial(float(np.max(abs(values - self.best.values) / self.sizes)))
        if point.cost < self.best.cost:
            self.best = point
        return (point.cost - leg.origin.cost) / leg.unit, point.gradient * leg.scales / leg.unit

    def _count_iteration(self) -> None:
        if self.best is not self._recorded:
            self._recorded = self.best
            self.iterations += 1
            self.steepest = np.maximum(self.steepest, self._norms(self.best.gradient))
            self.record()

    def _after_step(self, leg: _Leg, steps: Array) -> None:
        self._count_iteration()
        if self.flat().all() or self.iterations >= self.most or leg.ends_at(self.best):
            raise StopIteration  # SciPy's way for a callback to end it

    def _take_leg(self, reach: float) -> float | None:
        """Goes `reach` sizes at most. Returns the next leg's reach, or None if this one came to rest."""
        step = min(FIRST_STEP, reach)
        leg = _Leg(self.best, scales=step * self.sizes, unit=step * self.slope(self.best), most_steps=reach / step)
        box = leg.steps_to(self.bounds.T).clip(-leg.most_steps, leg.most_steps).T
        cost, callback = partial(self._scaled_cost, leg), partial(self._after_step, leg)
        try:
            minimize(cost, 0 * leg.scales, jac=True, method="L-BFGS-B", bounds=box, callback=callback, options=SETTINGS)
        except _FailedTrial as failed:
            return min(reach, failed.distance) / 4
        finally:
            self._count_iteration()
        return 2 * reach if leg.ends_at(self.best) else None

    def _grow_sizes(self, moving: Array) -> None:
        """A start near zero says nothing of a parameter's size. The distance that it has gone does, and so does the
        distance that it would need for the gain so far."""
        needed = moving * (self.first.cost - self.best.cost) / np.where(moving, self.steepest, 1)
        grown = np.minimum(np.maximum(abs(self.best.values - self.first.values), needed), self.high - self.low)
        self.sizes = np.maximum(self.sizes, grown)

    def run(self) -> Ending:
        reach = np.inf
        while not self.flat().all():
            if self.iterations >= self.most:
                return "limit"
            if reach < SHORTEST_STEP:
                return "blocked"
            before = self.best.cost
            if (next_reach := self._take_leg(reach)) is not None:
                reach = next_reach
            elif self.iterations < self.most:  # so it is flat, or SciPy found no lower point
                moving = ~(self.flat() | self.in_noise(self.further_error(self.best)))
                if not moving.any():
                    break
                if before - self.best.cost <= STALLED * (self.first.cost - self.best.cost):
                    return "stalled"
                self._grow_sizes(moving)
        return "settled"
