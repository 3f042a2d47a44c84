"""One run of SciPy's SLSQP, with its steps limited, on functions that may fail.

SLSQP asks for values alone along its line search, and for gradients at the point that it accepts. A trial that is too
far, or that fails, gets a huge cost. SLSQP then tries a tenth of the step, and keeps what it knows of the curvature.
"""

import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, Generic, TypeVar

import numpy as np
from scipy.linalg import qr
from scipy.optimize import minimize

from shockad_cli.ad.arrays import Array
from shockad_cli.studies.constrained.optimality import ConstrainedPoint, Region
from shockad_cli.studies.descent import ROUND_OFF

FIRST_REACH, GROWTH = 2.0, 3.0  # the longest step, in first steps; and then in the steps taken
SHORTEST_STEP = 1e-4  # in first steps: the line search goes no shorter
LEAST_REST = 1e-3  # of the gradient: the cost's unit where the constraints balance nearly all of it
# In first steps: the length of SLSQP's first proposal, which is then cut to one. It stands for a low curvature, and
# SLSQP mends a guess that is too low much sooner than one that is too high.
PROPOSAL = 10.0
REFUSED = 1e100
INDEPENDENT = 1e-8  # the least angle between an equality's normal and those of the others
SETTINGS = {"ftol": 1e-14, "maxiter": 10**6}  # the caller decides when to stop

P = TypeVar("P", bound=ConstrainedPoint)


class _Ended(Exception):
    """Leaves SciPy, whose callback cannot end SLSQP in every version, nor in the middle of a line search."""


def _between(rows: Array, low: Array, high: Array) -> list[dict[str, Any]]:
    """Bounds on sums of the variables, as linear constraints."""
    limits = np.r_[low, -high]
    normals, limits = np.vstack([rows, -rows])[np.isfinite(limits)], limits[np.isfinite(limits)]
    if not len(limits):
        return []
    return [{"type": "ineq", "fun": lambda steps: normals @ steps - limits, "jac": lambda steps: normals}]


@dataclass
class Leg(Generic[P]):
    """Its variables are steps from the origin. The cost and the constraints are scaled by their gradients there."""

    origin: P
    scales: Array  # each direction's change in one step
    smoothing: Array  # takes its variables to the steps of the directions that are not held fixed
    region: Region
    trial: Callable[[Array], P | None]  # None where it fails
    goes_on: Callable[["Leg[P]"], bool]  # asked before each trial
    accept: Callable[[P], None] = lambda point: None  # told of each iteration
    minimizes: bool = True  # or else it seeks only the nearest point that meets the constraints

    def __post_init__(self) -> None:
        self.current = self.origin
        self.runs = self.rejections = 0
        self.blocked = False  # the last trial failed
        self._reach = FIRST_REACH
        self._cut = self._overshot = False  # in this line search: a step was too long to run, or was run and rejected
        self._values: Array = self.origin.values
        self._point: P | None = self.origin
        self._free = self.region.low < self.region.high
        rest = self.region.balance(self.origin, self.scales).rest
        slope = max(self._length(rest), LEAST_REST * self._length(self.origin.gradient))
        self._weight = PROPOSAL / (slope or abs(self.origin.cost) or 1) if self.minimizes else 0.0
        self._units = np.array([self._length(normal) or 1 for normal in self.origin.margins.gradients])

    def _by_steps(self, gradients: Array) -> Array:
        return (gradients * self.scales)[..., self._free] @ self.smoothing

    def _length(self, gradient: Array) -> float:
        return float(np.linalg.norm(self._by_steps(gradient)))

    def _distance(self, values: Array) -> float:
        return float(np.linalg.norm((values - self.current.values) / self.scales))

    def _values_at(self, steps: Array) -> Array:
        origin, low, high = self.origin.values, self.region.low, self.region.high
        values = origin.copy()
        values[self._free] += self.smoothing @ steps * self.scales[self._free]
        close = np.where(values == origin, 0, ROUND_OFF * (abs(origin) + self.scales))
        # Or a pressure of 1e-17 passes for a valid one, and a bound for one that is not reached.
        return np.select([values <= low + close, values >= high - close, abs(values) < close], [low, high, 0], values)

    def _point_at(self, steps: Array) -> P | None:
        values = self._values_at(steps)
        if not np.array_equal(values, self._values):
            self._point, self._values = self._try(values), values
        return self._point

    def _try(self, values: Array) -> P | None:
        distance, is_retry = self._distance(values), self._point is not self.current
        if is_retry and self._point is not None:
            self.rejections += 1
            self._overshot = True
        if not np.isfinite(distance) or (is_retry and distance < SHORTEST_STEP):
            raise _Ended
        if distance > self._reach:
            self._cut = True
            return None
        if not self.goes_on(self):
            raise _Ended
        self.runs += 1
        point = self.trial(values)
        self.blocked = point is None
        if self.blocked:
            self._reach, self._cut = distance / 2, False
        return point

    def _next_reach(self, taken: float) -> float:
        if self._overshot:
            return GROWTH * taken
        return max(GROWTH * taken, (2 if self._cut else 1) * self._reach)

    def _accepted(self, steps: Array) -> P:
        point = self._point_at(steps)
        if point is None:  # SLSQP takes the last point of a line search, whatever its cost
            raise _Ended
        if point is not self.current:
            self._reach = self._next_reach(self._distance(point.values))
            self.current = point
            self._cut = self._overshot = False
            self.accept(point)
        return point

    def _cost(self, steps: Array) -> float:
        point = self._point_at(steps)
        return REFUSED if point is None else self._weight * (point.cost - self.origin.cost)

    def _gradient(self, steps: Array) -> Array:
        return self._weight * self._by_steps(self._accepted(steps).gradient)

    def _margins(self, rows: Array, steps: Array) -> Array:
        return ((self._point_at(steps) or self.current).margins.values / self._units)[rows]

    def _normals(self, rows: Array, steps: Array) -> Array:
        return (self._by_steps(self._accepted(steps).margins.gradients) / self._units[:, None])[rows]

    def _independent_equalities(self) -> Array:
        """SLSQP takes no step if one of them repeats the others."""
        rows = np.flatnonzero(self.region.equalities)
        if not len(rows):
            return rows
        triangle, order = qr(self._normals(rows, np.zeros(self._free.sum())).T, mode="r", pivoting=True)
        return np.sort(rows[order[: np.count_nonzero(abs(triangle.diagonal()) > INDEPENDENT)]])

    def _constraints(self) -> list[dict[str, Any]]:
        kinds = {"eq": self._independent_equalities(), "ineq": np.flatnonzero(~self.region.equalities)}
        return [
            {"type": kind, "fun": partial(self._margins, rows), "jac": partial(self._normals, rows)}
            for kind, rows in kinds.items()
            if len(rows)
        ]

    def run(self) -> None:
        if not self._free.any():
            return
        box = ((np.array([self.region.low, self.region.high]) - self.origin.values) / self.scales).T[self._free]
        mixed = np.count_nonzero(self.smoothing, axis=1) > 1
        with suppress(_Ended), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Values in x were outside bounds")  # by round-off
            minimize(
                self._cost,
                np.zeros(len(box)),
                jac=self._gradient,
                method="SLSQP",
                bounds=np.where(mixed[:, None], [-np.inf, np.inf], box),
                constraints=[*self._constraints(), *_between(self.smoothing[mixed], *box[mixed].T)],
                options=SETTINGS,
            )
