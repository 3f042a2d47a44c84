"""The objectives over a run: sums over the samples, and the expressions of those."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from shockad_cli.ad.arrays import Array, evaluate, pull
from shockad_cli.ad.graph import names_in
from shockad_cli.case.case import Case
from shockad_cli.case.objectives import Integral
from shockad_cli.objectives.integrals import integral
from shockad_cli.results.restart import Record, record_of
from shockad_cli.shocks.paths import PathPoint
from shockad_cli.shocks.readout import Window

UNRESOLVED_SHARE = 0.25  # of the run, for which a space-time integral may fall back on the raw tangent unflagged


@dataclass
class Measured:
    value: float
    gradient: Array  # in adjoint mode, without the part that the reverse sweep adds
    error: Array
    unresolved: float  # the share of its time for which it rests on an unresolved jump

    def plus(self, other: "Measured", weight: float) -> "Measured":
        return Measured(
            *(mine + weight * theirs for mine, theirs in zip(vars(self).values(), vars(other).values(), strict=True))
        )


@dataclass
class Instant:
    """What the integrals need of one sample."""

    time: float
    solution: Array
    contract: Callable[[Array], Array]  # applies weights to the tangents
    windows: list[Window]
    spreads: Sequence[Array] = ()  # of each window's ξ
    unresolved: Sequence[PathPoint] = ()  # the jumps without a window


def _integrate(case: Case, objective: Integral, instant: Instant) -> Measured:
    functional, jumps = integral(case, objective, instant.solution, instant.time, instant.windows)
    gradient = functional.direct + instant.contract(functional.weights)
    error = np.zeros_like(gradient)
    for jump, spread in zip(jumps, instant.spreads, strict=False):
        error[: len(spread)] += abs(jump) * spread
    unresolved = any(
        objective.low - point.half_width < case.wrapped(point.position) < objective.high + point.half_width
        for point in instant.unresolved
    )
    for window in instant.windows:  # an end of the range inside a smeared jump
        place, half = case.wrapped(case.grid.at(window.position)), case.grid.dx
        unresolved |= any(
            case.grid.start < end < case.grid.end and abs(end - place) < half for end in (objective.low, objective.high)
        )
    return Measured(functional.value, gradient, error, float(unresolved))


@dataclass
class Integrals:
    """The integrals so far. Those over time are sums of trapezoids."""

    time: float = 0.0
    latest: dict[str, Measured] = field(default_factory=dict)
    totals: dict[str, Measured] = field(default_factory=dict)
    slopes: dict[str, tuple[Array, float]] = field(default_factory=dict)  # of each gradient, over the last interval

    def _sampling_error(self, name: str, now: Measured, span: float) -> Array | float:
        """From the bend of the gradient's history. A jump that enters the range between two samples makes one."""
        if name not in self.latest or span <= 0:
            return 0.0
        slope = (now.gradient - self.latest[name].gradient) / span
        before, span_before = self.slopes.get(name, (slope, span))
        self.slopes[name] = slope, span
        return abs(slope - before) * span * span_before / 8

    def add(self, case: Case, instant: Instant, final: bool) -> None:
        for name, objective in case.objectives.measured.items():
            if not isinstance(objective, Integral) or not (objective.over_time or final):
                continue
            now, half_step = _integrate(case, objective, instant), (instant.time - self.time) / 2
            if objective.over_time:
                total = self.totals.get(name) or now.plus(now, -1)
                self.totals[name] = total.plus(self.latest.get(name, now), half_step).plus(now, half_step)
                self.totals[name].error += self._sampling_error(name, now, 2 * half_step)
                self.latest[name] = now
                if final:
                    self.totals[name].unresolved /= instant.time
            else:
                self.totals[name] = now
        self.time = instant.time

    def saved(self) -> Record:
        latest, totals = (
            {name: record_of("measured", each) for name, each in sums.items()} for sums in (self.latest, self.totals)
        )
        return record_of("integrals", self, latest=latest, totals=totals)

    @classmethod
    def restored(cls, record: Record) -> "Integrals":
        sums: Record = {
            part: {name: Measured(**each) for name, each in record[part].items()} for part in ("latest", "totals")
        }
        return cls(**record | sums)


@dataclass(frozen=True)
class Combined:
    """Every objective, from the measured ones."""

    values: Array
    by_measured: Array  # the partial derivatives, as (objective, measured)
    gradients: Array
    errors: Array
    resolved: Array


def combine(case: Case, measured: dict[str, Measured]) -> Combined:
    formulas, parameters = list(case.objectives.formulas.values()), case.parameters
    names = list(case.objectives.measured)
    values: dict[Any, Any] = {**parameters.values, **{name: measured[name].value for name in names}}
    partials = pull(formulas, values, np.eye(len(formulas))[..., None], [*names, *parameters.perturbed])
    uses = np.array([[name in names_in([formula]) for name in names] for formula in formulas], bool)
    by_measured = np.where(uses, np.hstack([np.zeros((len(formulas), 0)), *(partials[name] for name in names)]), 0)

    def chained(weights: Array, part: str) -> Array:
        rows = np.reshape([getattr(measured[name], part) for name in names], (len(names), len(parameters.directions)))
        return np.where(uses[..., None], weights[..., None] * rows, 0).sum(axis=1)

    direct = parameters.by_direction(partials) if parameters.directions else 0
    flagged = np.array([measured[name].unresolved > UNRESOLVED_SHARE for name in names], bool)
    gradients, errors = chained(by_measured, "gradient") + direct, chained(abs(by_measured), "error")
    return Combined(evaluate(formulas, values)[:, 0], by_measured, gradients, errors, ~(uses & flagged).any(axis=1))
