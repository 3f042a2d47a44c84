"""Some objectives of a case, as a function of its perturbed parameters."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from shockad_cli.ad.arrays import Array
from shockad_cli.ad.graph import names_in
from shockad_cli.case.case import Case
from shockad_cli.case.load import changed
from shockad_cli.case.memory import check_memory
from shockad_cli.case.objectives import Objectives, Position
from shockad_cli.case.revalued import Revaluation
from shockad_cli.errors import ComputationError, InputError
from shockad_cli.reading.keys import quoted, suggestion
from shockad_cli.results.result import Result
from shockad_cli.solver.solve import Options, solve
from shockad_cli.studies.trial import case_at, checked_values, is_adjoint_cheaper, refuse_rasters

SECOND_DERIVATIVE = (
    "shockad gives first derivatives only, and this asks for a second one. "
    "Use a method that needs only gradients, or take differences of the gradient."
)
ABOUT_PERTURBATIONS = ("optimize", "fit", "uncertainty", "response")  # the tables that a run with none cannot have


def _checked_names(case: Case, given: Any, argument: str) -> list[str]:
    known, names = list(case.objectives.formulas), [given] if isinstance(given, str) else given
    if not isinstance(names, Sequence) or not names:
        raise InputError(f"{argument}: expected a list of objectives, but got {quoted(given)}.")
    for name in names:
        if not isinstance(name, str) or name not in known:
            raise InputError(f"{argument}: unknown objective {quoted(name)}. {suggestion(str(name), known)}")
    return list(names)


def _with_only(case: Case, names: list[str]) -> Case:
    formulas = {name: case.objectives.formulas[name] for name in names}
    used = names_in(formulas.values())
    measured = {name: each for name, each in case.objectives.measured.items() if name in used}
    return replace(case, objectives=Objectives(measured, formulas), maxima={}, epsilon=None)


class Function:
    """`f(values)` is an array of the objectives, and `f.jacobian(values)` a matrix with a row for each.

    `labels` name the values, in order. `last` is the result of the last run that succeeded.
    """

    _last: tuple[Result, Case] | None = None

    def __init__(self, case: Case, names: Any, threads: int | None, unphysical: str, argument: str = "names") -> None:
        self.case, self.names, self.labels = case, _checked_names(case, names, argument), case.parameters.labels
        self._threads, self._unphysical = threads, unphysical
        if unphysical not in ("raise", "nan"):
            raise InputError(f'unphysical: expected "raise" or "nan", but got {quoted(unphysical)}.')
        refuse_rasters(case)
        if not case.parameters.directions:
            raise InputError("the case perturbs nothing. List the parameters in perturbation.parameters.")
        check_memory(self._differentiated.case, len(case.time.saved))
        self._rows = [list(dict.fromkeys(self.names)).index(name) for name in self.names]
        self._settled: list[Array] = []

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.case, self.names, self._threads, self._unphysical)

    @cached_property
    def _differentiated(self) -> Revaluation:
        case = _with_only(self.case, self.names)
        adjoint = bool(case.objectives.measured) and is_adjoint_cheaper(case)
        tables = case.tables | {
            "perturbation": case.tables["perturbation"] | {"mode": "adjoint" if adjoint else "tangent"}
        }
        return Revaluation(replace(case, adjoint=adjoint, tables=tables), self.case.parameters.directions)

    @cached_property
    def _plain(self) -> Revaluation:
        case = changed(self.case, {"perturbation": {}}, without=ABOUT_PERTURBATIONS)
        return Revaluation(_with_only(case, self.names), self.case.parameters.directions)

    def _case_at(self, values: Array, derivatives: bool) -> Case:
        """The place near which a jump is sought is a number in the case, so one that may vary needs a new case."""
        revaluation, stated = self._differentiated if derivatives else self._plain, self.case.tables["objectives"]
        positions = (name for name, each in revaluation.case.objectives.measured.items() if isinstance(each, Position))
        case = revaluation.at(values.tolist())
        if any(isinstance(stated[name].get("near"), str) for name in positions):
            return replace(case, objectives=_with_only(case_at(self.case, values), self.names).objectives)
        return case

    def _run(self, values: Array, derivatives: bool) -> Result:
        try:
            outcome = solve(
                self._case_at(values, derivatives), Options(self._threads, settled=self._settled, with_case=False)
            )
        except (ComputationError, InputError):
            case_at(self.case, values)  # all the checks may know the cause better
            raise
        if outcome.failure:
            raise InputError(outcome.failure)
        self._last, self._settled = (outcome.result, outcome.case), outcome.settled or self._settled
        for name, is_sound in zip(outcome.case.objectives.formulas, outcome.objectives.sound, strict=True):
            if not is_sound:  # not `resolved`, which is false near any minimum: the gradient falls below its error
                warnings.warn(f"the objective '{name}' is not resolved at some values. Use more cells.", stacklevel=4)
        return outcome.result

    def _evaluate(self, given: ArrayLike, derivatives: bool) -> tuple[Array, Array]:
        gives_nan = self._unphysical == "nan"
        values = checked_values(self.case, given, finite=not gives_nan)
        unknown = np.full((len(self.names), len(values)), np.nan)
        try:
            result = self._run(values, derivatives)
        except (InputError, ComputationError):
            if gives_nan:
                return unknown[:, 0].copy(), unknown
            raise
        jacobian = result["objective_gradient"][self._rows] if derivatives else unknown
        return result["objective_value"][self._rows], jacobian

    def __call__(self, values: ArrayLike) -> Array:
        return self._evaluate(values, derivatives=False)[0]

    def value_and_jacobian(self, values: ArrayLike) -> tuple[Array, Array]:
        """Both from one run."""
        return self._evaluate(values, derivatives=True)

    def jacobian(self, values: ArrayLike) -> Array:
        return self._evaluate(values, derivatives=True)[1]

    @property
    def last(self) -> Result | None:
        if self._last is None:
            return None
        result, case = self._last
        return Result(dict(result), result.attrs | {"case": case.toml})

    def _of_last(self, name: str) -> Array | None:
        last = self._last
        return last[0][name][self._rows] if last is not None and name in last[0] else None

    @property
    def value_errors(self) -> Array | None:
        """The estimates of the last run, or None if it had none."""
        return self._of_last("objective_value_error")

    @property
    def errors(self) -> Array | None:
        """The same for the entries of the Jacobian."""
        return self._of_last("objective_error")

    @property
    def resolved(self) -> Array | None:
        """For each objective, in the last run."""
        flags = self._of_last("objective_resolved")
        return None if flags is None else flags > 0


class Objective:
    """One objective's value and gradient, as SciPy's `minimize(jac=True)` wants them."""

    def __init__(self, function: Function) -> None:
        self.function = function

    def __call__(self, values: ArrayLike) -> tuple[float, Array]:
        value, jacobian = self.function.value_and_jacobian(values)
        return float(value[0]), jacobian[0]


class Wrapper:
    """A function for another library. `last`, the errors and the flags are those of the one that it wraps."""

    def __init__(self, function: Function) -> None:
        self.function = function

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.function,)

    def __getattr__(self, name: str) -> Any:
        if name in ("names", "labels", "last", "value_errors", "errors", "resolved"):
            return getattr(self.function, name)
        raise AttributeError(name)

    def _check_shape(self, shape: tuple[int, ...]) -> None:
        if len(shape) != 1 or shape[0] != len(self.function.labels):
            checked_values(self.function.case, np.zeros(shape))
