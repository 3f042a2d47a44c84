"""A minimum under constraints, by legs of SLSQP, where values ripple and gradients have errors.

SLSQP's iterates may all lie just outside a curved constraint. So now and then, and at the end, the search steps from
its iterate to the nearest point that meets the constraints. The best point is the cheapest that meets them or, while
there is none, the one that comes closest.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.studies.constrained.leg import Leg, P
from shockad_cli.studies.constrained.optimality import ACTIVE, Balance, Region
from shockad_cli.studies.descent import FIRST_STEP, FLAT, ROUND_OFF, STALLED, Ending

FIRST_GAIN = 0.5  # of the cost: the most that the gradient may promise for one parameter's first step
LEAST_SHARE = 1e-3  # of the usual first step, since a cost may be near zero by chance
REVIEW = 10  # runs from one review of the progress to the next
NOISY = 3  # of those runs: if the line search rejects so many, only a real gain keeps the leg going
CLOSER = 0.01  # of the violation: a smaller fall is no progress
RESTORING_RUNS, RUNS_TO_FIRST_FEASIBLE = 4, 20


@dataclass
class _Review(Generic[P]):
    """How things stood at the last one."""

    best: P
    runs: int = 0
    rejections: int = 0


@dataclass
class ConstrainedDescent(Generic[P]):
    trial: Callable[[Array], P | None]  # None where it fails
    first: P
    region: Region
    owners: Array  # directions with one number count as one parameter
    smoothing: Array  # of the steps of the directions that are not held fixed
    most: int  # iterations
    record: Callable[[], None] = lambda: None  # called after each, whose point is then `recorded`. The last is the best
    further_error: Callable[[P], Array | float] = lambda point: 0.0  # of the gradient, where no lower point is found

    def __post_init__(self) -> None:
        self.best = self.recorded = self.first
        self.iterations = 0
        self._highest_cost = self.first.cost
        self._review = _Review(self.first)
        self.scales = self._first_scales = self._first_steps()
        self._steepest = self._norms(self.balance(self.first).terms)

    def _norms(self, components: Array) -> Array:
        """For each direction, the norm of its parameter's components that are not held fixed."""
        free = self.region.low < self.region.high
        return np.sqrt(np.bincount(self.owners, np.where(free, components, 0) ** 2))[self.owners]

    def _first_steps(self) -> Array:
        """A shape that starts at zero has no size. The step that would take away much of the cost gives it one."""
        usual, slopes = FIRST_STEP * self.region.sizes, self._norms(self.first.gradient)
        telling = np.divide(FIRST_GAIN * abs(self.first.cost), slopes, out=usual.copy(), where=slopes > 0)
        return telling.clip(LEAST_SHARE * usual, usual)

    def balance(self, point: P, band: float = ACTIVE) -> Balance:
        return self.region.balance(point, self.scales, band)

    def slope(self, point: P) -> float:
        """What the constraints and the bounds leave of the gradient, as a share of the first gradient."""
        first = np.linalg.norm(self._norms(self.first.gradient) * self._first_scales)
        return float(np.linalg.norm(self._norms(self.balance(point).rest) * self._first_scales) / (first or 1))

    def _flat_at(self, point: P, band: float) -> Array:
        round_off = ROUND_OFF * np.linalg.norm(self._steepest * self.scales) / self.scales
        return self._norms(self.balance(point, band).rest) <= FLAT * self._steepest + round_off

    def flat(self) -> Array:
        return self._flat_at(self.best, ACTIVE)

    def in_noise(self, further: Array | float = 0.0) -> Array:
        """An error across the constraints changes only their multipliers."""
        balance = self.balance(self.best)
        return self._norms(balance.rest) < self._norms((balance.error + further) * balance.freedom(self.scales))

    def _is_minimum(self, point: P) -> bool:
        return self.region.holds(point) and bool(self._flat_at(point, band=1).all())

    def _run_trial(self, values: Array) -> P | None:
        point, violation = self.trial(values), self.region.violation
        if point is not None and (violation(point), point.cost) < (violation(self.best), self.best.cost):
            self.best = point
        return point

    def _prefer_minimum(self, point: P) -> None:
        """Another point may be cheaper only because it uses up the tolerances."""
        slack = 2 * abs(self.balance(point).multipliers) @ self.region.tolerances(point)
        if self._is_minimum(point) and point.cost <= self.best.cost + slack:
            self.best = point

    def _leg_from(self, origin: P, **conduct: Any) -> Leg[P]:
        return Leg(origin, self.scales, self.smoothing, self.region, self._run_trial, **conduct)

    def _restore(self, point: P) -> None:
        """Steps to the nearest point that meets the constraints, in case that is the best."""
        region = self.region
        most = RESTORING_RUNS if region.holds(self.best) else RUNS_TO_FIRST_FEASIBLE

        def goes_on(leg: Leg[P]) -> bool:
            return leg.runs < most and not region.holds(leg.current)

        self._leg_from(point, goes_on=goes_on, accept=self._prefer_minimum, minimizes=False).run()

    def _count_iteration(self, point: P) -> None:
        self.iterations += 1
        self.recorded = point
        self.record()

    def _accept(self, point: P) -> None:
        self._steepest = np.maximum(self._steepest, self._norms(self.balance(point).terms))
        self._highest_cost = max(self._highest_cost, point.cost)
        self._prefer_minimum(point)
        if self.iterations + 1 == self.most:  # the last iteration ends at the best point
            self._restore(point)
            point = self.best
        self._count_iteration(point)

    def _has_gained(self, before: P, share: float) -> bool:
        """Whether the best point is better than `before` by this share of the cost's whole fall."""
        if not self.region.holds(before):
            return self.region.violation(self.best) < (1 - CLOSER) * self.region.violation(before)
        return before.cost - self.best.cost > share * abs(self._highest_cost - self.best.cost)

    def _goes_on(self, leg: Leg[P]) -> bool:
        if self.iterations >= self.most or self._is_minimum(self.best):
            return False
        last = self._review
        if leg.runs - last.runs < REVIEW:
            return True
        share = STALLED if leg.rejections - last.rejections >= NOISY else 0
        if not self._has_gained(last.best, STALLED):
            self._restore(leg.current)
        self._review = _Review(self.best, leg.runs, leg.rejections)
        return self._has_gained(last.best, share)

    def _take_leg(self) -> Leg[P]:
        """The distance that a parameter has gone tells more of its size than its start did."""
        gone = self._norms(self.best.values - self.first.values)
        self.scales = np.maximum(self._first_scales, FIRST_STEP * gone)
        self._review = _Review(self.best)
        leg = self._leg_from(self.best, goes_on=self._goes_on, accept=self._accept)
        leg.run()
        if self.iterations < self.most and not self._is_minimum(self.best):
            self._restore(leg.current)
        return leg

    def _descend(self) -> Ending:
        while not self._is_minimum(self.best):
            if self.iterations >= self.most:
                return "limit"
            before = self.best
            leg = self._take_leg()
            if self.iterations < self.most:
                resting = self.flat() | self.in_noise(self.further_error(self.best))
                if self.region.holds(self.best) and resting.all():
                    break
                if not self._has_gained(before, STALLED):
                    return "blocked" if leg.blocked else "stalled"
        return "settled"

    def run(self) -> Ending:
        ending = self._descend()
        if self.recorded is not self.best:
            self._count_iteration(self.best)
        return ending
