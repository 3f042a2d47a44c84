"""Least squares over the perturbed parameters, with SciPy's trust-region methods.

The kernel that smooths the residuals narrows in passes. A wide one draws jumps together from far apart.
"""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import least_squares, lsq_linear

from shockad_cli.ad.arrays import Array
from shockad_cli.ad.graph import names_in
from shockad_cli.case.case import Case
from shockad_cli.errors import ComputationError, InputError, Interrupted
from shockad_cli.results.result import Result
from shockad_cli.studies.covariance import Errors
from shockad_cli.studies.fit_runs import FitRun, carried_directions, flow_case
from shockad_cli.studies.residuals import Comparison, Data, SeriesData, ValueData, data_of
from shockad_cli.studies.search import ParameterSearch
from shockad_cli.studies.trial import case_at, listed

WIDTHS = (0.2, 0.04, 0.0)  # of the span of x or t. The last stands for the narrowest that suits each data set
FIRST_STEP = 0.4  # of each parameter's size
ROUGHLY = 0.2  # times the width, of each parameter's size: a remaining step that ends a wide pass
SETTLED = 0.05  # of each parameter's error: one that ends the last pass
FINEST = 1e-6  # of its size: the same, for data with no noise


class _Settled(Exception):
    """Ends a pass from inside SciPy's loop."""


@dataclass
class Misfit:
    """One run against the data, under one kernel."""

    values: Array
    run: FitRun
    comparisons: list[Comparison]
    residuals: Array
    jacobian: Array


class Fit(ParameterSearch):
    table, needs = "fit", "a [[fit.data]] for each measurement"
    best: Misfit
    data: list[Data]

    def _case_to_run(self, values: Array, mode: str | None) -> Case:
        return flow_case(super()._case_to_run(values, mode))

    def _run_at(self, values: Array) -> FitRun:
        """The best run serves again if the flow is the same."""
        carried = carried_directions(self.case)
        if self.history and (values == self.best.values)[carried].all():
            outcome = self.best.run.outcome
        else:
            outcome = self._solve(values, "tangent")
        return FitRun(outcome.case if carried.all() else case_at(self.case, values, "tangent"), outcome, carried)

    def _size_calibrations(self) -> None:
        """A delay's or an offset's own value says nothing of how far it may be off, and is often zero."""
        sizes = [each.sizes(self.case) for each in self.data if isinstance(each, SeriesData)]
        natural = np.min([np.full(len(self.start), np.inf), *sizes], axis=0)
        chosen = np.isfinite(natural) & ~carried_directions(self.case) & (self.low < self.high)
        self.sizes = np.where(chosen, np.minimum(natural, self.high - self.low), self.sizes)

    def _narrow_to(self, width: float, case: Case) -> None:
        """Which samples lie in the run depends on the case's delays. They stay the same throughout a pass."""
        self.data = data_of(case)
        self.width, self.kernels = width, [each.kernel(width) for each in self.data]

    def _compared(self, values: Array, run: FitRun) -> Misfit:
        comparisons = [each.compare(run, self.width) for each in self.data]
        pairs = list(zip(self.kernels, comparisons, strict=True))
        residuals = np.concatenate([kernel @ each.residuals for kernel, each in pairs])
        jacobian = np.vstack([kernel @ each.jacobian for kernel, each in pairs])
        if not (np.isfinite(residuals).all() and np.isfinite(jacobian).all()):
            raise InputError(run.outcome.failure or "the model is not finite at the measurements. Check the case.")
        # Along a direction that the data leave open, only the grid's error would drive the search, and far.
        brakes = Errors(self.data, self.kernels, comparisons).brakes
        return Misfit(values, run, comparisons, np.pad(residuals, (0, len(brakes))), np.vstack([jacobian, brakes]))

    @property
    def _free(self) -> Array:
        return np.flatnonzero(self.low < self.high)

    def _remaining(self) -> Array:
        """The Gauss–Newton step from the best point, within the bounds."""
        best, free, step = self.best, self._free, np.zeros(len(self.start))
        room = [((end - best.values) / self.sizes)[free] for end in (self.low, self.high)]
        step[free] = lsq_linear((best.jacobian * self.sizes)[:, free], -best.residuals, room, "bvls").x
        return abs(step) * self.sizes

    def _is_settled(self, share: float) -> bool:
        if self.width:
            return bool((self._remaining() <= ROUGHLY * self.width * self.sizes).all())
        errors = Errors(self.data, self.kernels, self.best.comparisons)
        allowed = share * np.hypot(*np.nan_to_num([errors.unwidened, errors.grid], posinf=np.inf))
        return bool((self._remaining() <= np.maximum(allowed, FINEST * self.sizes)).all())

    def _accept(self, misfit: Misfit) -> None:
        self.best = misfit
        slope = float(np.linalg.norm(misfit.residuals @ misfit.jacobian * self.sizes))
        if not self.history:
            self._first, self._first_slope = misfit, slope or 1.0
        chi_square = sum(float(each.residuals @ each.residuals) for each in misfit.comparisons)
        self._note_iteration(misfit.values, chi_square, slope / self._first_slope)

    def _descend(self) -> None:
        """SciPy's variables start at 1, which sets the first trust region."""
        origin, free = self.best, self._free
        latest, scales = origin, FIRST_STEP * np.maximum(self.sizes, abs(origin.values - self.start))[free]

        def residuals(steps: Array) -> Array:
            nonlocal latest
            if (steps == 1).all():
                return origin.residuals
            values = origin.values.copy()
            values[free] = np.clip(values[free] + (steps - 1) * scales, self.low[free], self.high[free])
            try:
                latest = self._compared(values, self._run_at(values))
            except (InputError, ComputationError) as error:
                self._note_failure(error)
                return origin.residuals * np.nan  # SciPy then shortens the step
            return latest.residuals

        def jacobian(steps: Array) -> Array:
            """SciPy asks for it at each point that it accepts."""
            if latest is not self.best:
                self._accept(latest)
            if len(self.history) > self.most or self._is_settled(SETTLED):
                raise _Settled
            return latest.jacobian[:, free] * scales

        tolerance = max(ROUGHLY * self.width / 4, 10 * FINEST)
        bounds = 1 + ([self.low, self.high] - origin.values)[:, free] / scales
        bounds[abs(bounds - 1) < tolerance * len(free) ** 0.5] = 1  # so short a step to a bound would end the pass
        # "trf" copes better with parameters that the data leave open, but it stretches its region by the distances
        # to the bounds, and so does not limit its steps where there are any.
        method = "dogbox" if np.isfinite(bounds).any() else "trf"
        with suppress(_Settled):
            least_squares(
                residuals, np.ones(len(free)), jacobian, bounds, method, xtol=tolerance, ftol=1e-10, gtol=1e-14
            )

    def run(self) -> tuple[Result, Interrupted | None]:
        if not len(self._free):
            raise InputError("fit.bounds: they hold every parameter fixed. Widen one.")
        self._narrow_to(WIDTHS[0], self.case)
        self._size_calibrations()
        series = [each.series for each in self.data if isinstance(each, SeriesData)]
        widths = list(WIDTHS if series else WIDTHS[-1:])
        if names_in([each.delay for each in series]) & set(self.case.parameters.perturbed):
            widths.append(WIDTHS[-1])  # once more, with the samples that the fitted delay leaves in the run
        self._accept(self._compared(self.start, self._run_at(self.start)))
        try:
            for width in widths:
                self._narrow_to(width, self.best.run.case)
                self.best = self._compared(self.best.values, self.best.run)
                self._descend()
        except Interrupted as error:
            return self._result("interrupted", False), error
        return self._result("complete", self._judge()), None

    def _judge(self) -> bool:
        """Returns whether the fit has converged, and notes the reasons for doubt."""
        best, labels, notes = self.best, np.array(self.case.parameters.labels), self.warnings
        errors, settled = Errors(self.data, self.kernels, best.comparisons), self._is_settled(1)
        for rank, members in enumerate(errors.open):
            what = "tell apart" if len(members) > 1 else "determine"
            notes[f"open {rank}"] = (
                f"the data cannot {what} {listed(labels[members].tolist())}: other values fit as well. "
                "Hold one fixed, or add a measurement of another kind."
            )
        for first, second in errors.tied[:3]:
            notes[f"tied {first} {second}"] = (
                f"the data can hardly tell apart {labels[first]}, {labels[second]}: their correlation is "
                f"{errors.correlation[first, second]:.4f}."
            )
        for index, each in enumerate(self.data):
            if each.left_out:
                notes[f"left {index}"] = (
                    f"fit.data[{index}]: {each.left_out} samples lie outside the run, and were left out."
                )
        if missed := [(index, each) for index, each in enumerate(errors.mismatches) if each.widening > 1]:
            places = listed([f"fit.data[{index}]" for index, _ in missed])
            worst, mismatch = max(missed, key=lambda entry: entry[1].widening)
            notes["poor"] = (
                f"the model does not match the data of {places}. In fit.data[{worst}], {mismatch.signs}. The standard "
                f"errors were widened up to {errors.widening.max():.3g}-fold for that, but a wrong model can be off by "
                "more. Look at the residuals with `shockad plot`, and check the case, `delay`, `gain`, `offset` and "
                "`sigma`. If the noise itself is correlated, as behind a filter, the wider errors allow for it."
            )
        if np.isnan(errors.grid).any():
            notes["grid"] = (
                "there was no coarse run, so the grid's error is unknown. It may far exceed the standard error. "
                'Use shocks.method = "conservative", with more cells if that is the method already.'
            )
        at_bound = (
            np.minimum(best.values - self.low, self.high - best.values)
            < np.maximum(self._remaining(), 1e-4 * self.sizes) * 1.01
        )
        if len(held := np.intersect1d(np.flatnonzero(at_bound), self._free)):
            notes["bound"] = (
                f"{listed(labels[held].tolist())}: at a bound, so the errors do not hold. Widen fit.bounds."
            )
        if np.isnan(errors.noise).any():
            notes["noise"] = "there are too few measurements to estimate their noise. Give each a `sigma`."
        if not settled:
            cause = "reached fit.iterations" if len(self.history) > self.most else "stalled"
            notes["stop"] = (
                f"the fit {cause} further from the optimum than its errors. Start nearer, or use more cells."
            )
        sound = all(best.run.outcome.objectives.sound[each.row] for each in self.data if isinstance(each, ValueData))
        return settled and not errors.open and sound

    def _gradients(self) -> list[Array]:
        runs = self._first.comparisons, self.best.comparisons
        return [2 * np.sum([each.residuals @ each.jacobian for each in run], axis=0) for run in runs]

    def _result(self, status: str, converged: bool) -> Result:
        best, data = self.best, self.data
        errors = Errors(data, self.kernels, best.comparisons)

        def models(comparisons: list[Comparison]) -> list[Array]:
            return [each.values + each.sigma * found.residuals for each, found in zip(data, comparisons, strict=True)]

        columns: dict[str, list[Array]] = {
            "set": [np.full(len(each.at), index) for index, each in enumerate(data)],
            "at": [each.at for each in data],
            "value": [each.values for each in data],
            "sigma": [
                np.full(len(each.at), each.sigma * noise) for each, noise in zip(data, errors.noise, strict=True)
            ],
            "model": models(best.comparisons),
            "start": models([each.compare(self._first.run, self.width) for each in data]),
            "counted": [(kept > 0).astype(np.int8) for kept in errors.counted],
        }
        arrays = {f"datum_{name}": np.concatenate(parts) for name, parts in columns.items()}
        arrays |= {
            "datum": np.arange(len(arrays["datum_at"])),
            "other_parameter": np.array(self.case.parameters.labels),
            "fit_standard_error": errors.standard,
            "fit_grid_error": errors.grid,
            "fit_widening": errors.widening,
            "fit_correlation": errors.correlation,
        }
        facts: dict[str, Any] = {
            "kind": "fit",
            "status": status,
            "minimize": "χ²",
            "reduced_chi_square": errors.chi_square,
        }
        return self._with_history(best.run.result, arrays, converged, **facts)
