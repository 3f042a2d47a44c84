"""The objectives at the end of a run: their gradients and errors from both grids, and whether they can be used."""

from dataclasses import replace

import numpy as np

from shockad_cli import advice
from shockad_cli.ad.arrays import Array
from shockad_cli.case.objectives import Position
from shockad_cli.objectives.combined import combine
from shockad_cli.objectives.gauges import Gauges
from shockad_cli.objectives.measured import Measured
from shockad_cli.objectives.positions import chosen_jump, position
from shockad_cli.shocks.paths import Path
from shockad_cli.shocks.thresholds import UNUSABLE
from shockad_cli.shocks.trust import unusable
from shockad_cli.solver.forward import ForwardRun
from shockad_cli.solver.grid_run import GridRun

ROUND_OFF = 1e-12  # of a gradient's natural size: the least error that is claimed


class FinalObjectives:
    failure: str  # why an objective has no value

    def __init__(self, forward: ForwardRun, alive: dict[int, Path], gauges: Gauges) -> None:
        """`alive` are the paths that reach the end, by id, from left to right."""
        self.forward, self.case, self._alive = forward, forward.case, alive
        case, zeros = self.case, np.zeros(len(self.case.parameters.directions))
        listed = [(path.kind, float(case.wrapped(path.end.position))) for path in alive.values()]
        self.measured, self.failure = forward.integrals.totals | gauges.measured, gauges.failure
        coarse = (forward.coarse.integrals.totals if forward.coarse else {}) | gauges.coarse
        self.coarse = {name: each.gradient for name, each in coarse.items()}
        self._value_errors = {name: abs(each.value - self.measured[name].value) for name, each in coarse.items()}
        self._gauges = gauges
        self.chosen: dict[str, int] = {}  # the id of each position's jump
        for name, objective in case.objectives.measured.items():
            if not isinstance(objective, Position):
                continue
            if (rank := chosen_jump(objective, listed)) is None:
                self.measured[name] = Measured(np.nan, zeros + np.nan, zeros + np.nan, unresolved=1)
                self.failure = self.failure or advice.missing_jump(name, listed)
                continue
            self.chosen[name] = list(alive)[rank]
            end, length = alive[self.chosen[name]].end, case.grid.end - case.grid.start
            self._value_errors[name] = end.position_error
            gradient, error = (zeros, zeros) if case.adjoint else (end.tangent, end.error)
            self.measured[name] = Measured(listed[rank][1], gradient, error, length, not end.resolved)

    @property
    def value_errors(self) -> Array:
        """Of each objective's value, once closed."""
        return abs(self.combined.by_measured) @ [
            self._value_errors.get(name, 0) for name in self.case.objectives.measured
        ]

    def position_seeds(self, run: GridRun) -> tuple[Array, Array]:
        """For a reverse sweep, the weights of each measured objective on the state and on the stepper's paths."""
        names, stepper = list(self.case.objectives.measured), run.stepper
        on_state, on_paths = (
            np.zeros((len(names), *stepper.state[0].shape)),
            np.zeros((len(names), len(stepper.followed))),
        )
        for name, jump in self.chosen.items():
            path = self._alive[jump]
            if window := path.window if run is self.forward else path.coarse_window:
                on_state[names.index(name)] = position(run.case, window).weights
            elif stepper.followed:
                on_paths[names.index(name), jump] = 1
        return on_state, on_paths

    def add_adjoint(self, gradients: Array, coarse: Array | None) -> None:
        """What the reverse sweeps give, as (measured objective, direction)."""
        for row, name in enumerate(self.case.objectives.measured):
            mine, path = self.measured[name], self._alive.get(self.chosen.get(name, -1))
            gradient, error = mine.gradient + gradients[row], mine.error
            if coarse is None:
                self.coarse.pop(name, None)
            elif name in self.coarse:
                self.coarse[name] = self.coarse[name] + coarse[row]
            elif path and path.coarse_window:
                gradient, error = gradient + path.extrapolation * (gradient - coarse[row]), abs(gradient - coarse[row])
            self.measured[name] = replace(mine, gradient=gradient, error=error)

    def _extrapolate(self) -> None:
        """To Δx = 0. The coarse gradient moves along, so that their difference stays as the error."""
        for name in self.coarse.keys() & self._gauges.first_order:
            fine, coarse = self.measured[name], replace(self._gauges.coarse[name], gradient=self.coarse[name])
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
        swamped = unusable(combined.gradients, self.errors, units) & self.forward.estimates
        self.sound = ~(combined.unresolved | combined.at_end | runaway)  # whatever the size of its gradient
        arrays = {
            "objective": np.array(names),
            "objective_value": combined.values,
            "objective_resolved": (self.sound & ~swamped.any(axis=1)).astype(np.int8),
        }
        if case.parameters.directions:
            arrays["objective_gradient"] = combined.gradients
        if self.forward.estimates and self.forward.copies > 1:
            arrays["objective_error"] = self.errors
        warnings = []
        for row, (name, value) in enumerate(zip(names, combined.values, strict=True)):
            if not np.isfinite([value, *combined.gradients[row]]).all():
                self.failure = self.failure or advice.undefined_objective(name, value)
            elif not self.sound[row]:
                cause = "runaway" if runaway else "unresolved" if combined.unresolved[row] else "end"
                warnings.append(advice.unresolved_objective(name, cause))
            elif swamped[row].any():
                label = case.parameters.labels[swamped[row].argmax()]
                warnings.append(advice.uncertain(case, f"the objective '{name}'", label, UNUSABLE, resolved=False))
        return arrays, warnings
