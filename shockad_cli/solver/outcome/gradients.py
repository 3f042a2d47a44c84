"""The objectives at the end of a run: their gradients and errors from both grids, and whether they can be used."""

from dataclasses import replace
from typing import Any

import numpy as np

from shockad_cli import advice
from shockad_cli.ad.arrays import Array
from shockad_cli.case.case import Case
from shockad_cli.objectives.combined import combine
from shockad_cli.objectives.gauges import Gauges
from shockad_cli.objectives.measured import Measured
from shockad_cli.shocks.thresholds import UNUSABLE
from shockad_cli.shocks.trust import unusable

ROUND_OFF = 1e-12  # of a gradient's natural size: the least error that is claimed


class Gradients:
    def __init__(
        self, case: Case, measured: dict[str, Measured], coarse: dict[str, Measured], gauges: Gauges, estimates: bool
    ) -> None:
        self.case, self.measured, self._gauges, self._estimates = case, measured | gauges.measured, gauges, estimates
        self.failure = gauges.failure  # why an objective has no value
        self._coarse_values = coarse = coarse | gauges.coarse
        self.coarse = {name: each.gradient for name, each in coarse.items()}
        self._value_errors = {name: abs(each.value - self.measured[name].value) for name, each in coarse.items()}
        self.first_order = list(gauges.first_order)
        self.cause = "unresolved"  # why a measured objective may be so: a key of `advice.unresolved_objective`
        self.identities: dict[str, Any] = {}  # for each position, what its jump is known by in other runs

    @property
    def position_errors(self) -> dict[str, float]:
        return {name: self._value_errors.get(name, 0.0) for name in self.identities}

    def add_adjoint(self, gradients: Array, coarse: Array | None) -> None:
        """What the reverse sweeps give, as (measured objective, direction)."""
        for row, name in enumerate(self.case.objectives.measured):
            self.measured[name] = replace(self.measured[name], gradient=self.measured[name].gradient + gradients[row])
            if coarse is None:
                self.coarse.pop(name, None)
            elif name in self.coarse:
                self.coarse[name] = self.coarse[name] + coarse[row]

    @property
    def value_errors(self) -> Array:
        """Of each objective's value, once closed."""
        return abs(self.combined.by_measured) @ [
            self._value_errors.get(name, 0) for name in self.case.objectives.measured
        ]

    def _extrapolate(self) -> None:
        """To Δx = 0. The coarse gradient moves along, so that their difference stays as the error."""
        for name in self.coarse.keys() & self.first_order:
            fine, coarse = self.measured[name], replace(self._coarse_values[name], gradient=self.coarse[name])
            self.measured[name] = fine.extrapolated(coarse, self._gauges.ratio)
            self.coarse[name] = coarse.gradient + self.measured[name].gradient - fine.gradient

    def close(self, runaway: bool) -> tuple[dict[str, Array], list[str]]:
        """The datasets and the warnings. In adjoint mode the errors have only the grid's part, and are not stored."""
        case, names = self.case, list(self.case.objectives.formulas)
        self._extrapolate()
        self.combined = combined = combine(case, self.measured)
        coarse = {name: replace(self.measured[name], gradient=gradient) for name, gradient in self.coarse.items()}
        units = combined.scales[:, None] / case.parameter_scales
        self.errors = (
            combined.errors
            + abs(combine(case, self.measured | coarse).gradients - combined.gradients)
            + ROUND_OFF * units
        )
        swamped = unusable(combined.gradients, self.errors, units) & self._estimates
        self.sound = ~(combined.unresolved | combined.at_end | runaway)  # whatever the size of its gradient
        arrays = {
            "objective": np.array(names),
            "objective_value": combined.values,
            "objective_resolved": (self.sound & ~swamped.any(axis=1)).astype(np.int8),
        }
        if case.parameters.directions:
            arrays["objective_gradient"] = combined.gradients
        if self._estimates and case.parameters.directions and not case.adjoint:
            arrays["objective_error"] = self.errors
        warnings = []
        for row, (name, value) in enumerate(zip(names, combined.values, strict=True)):
            if not np.isfinite([value, *combined.gradients[row]]).all():
                self.failure = self.failure or advice.undefined_objective(name, value)
            elif not self.sound[row]:
                cause = "runaway" if runaway else self.cause if combined.unresolved[row] else "end"
                warnings.append(advice.unresolved_objective(name, cause))
            elif swamped[row].any():
                label = case.parameters.labels[swamped[row].argmax()]
                warnings.append(advice.uncertain(case, f"the objective '{name}'", label, UNUSABLE, resolved=False))
        return arrays, warnings
