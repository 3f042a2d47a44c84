"""The search under constraints: their values in each run, their history, and the verdict on them."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.ad.graph import names_in
from shockad_cli.errors import InputError
from shockad_cli.objectives.combined import combine
from shockad_cli.reading import limits
from shockad_cli.reading.keys import CaseError, quoted
from shockad_cli.results.result import Result
from shockad_cli.solver.outcome.outcome import Outcome
from shockad_cli.studies.constrained.descent import ConstrainedDescent
from shockad_cli.studies.constrained.optimality import ConstrainedPoint, Margins, Region
from shockad_cli.studies.constrained.smoothing import smoothing
from shockad_cli.studies.descent import Ending
from shockad_cli.studies.optimize import STOPS, Minimization
from shockad_cli.studies.position_errors import gradient_error, minimum_error
from shockad_cli.studies.trial import Trial, listed, trial_of

STALLED = (
    "the search stalled with {left:.2g} of the first gradient left along the constraints: on this grid, further steps "
    "gain next to nothing. The values may ripple, or there may be a kink; more cells may help."
)


@dataclass
class ConstrainedTrial(Trial, ConstrainedPoint):
    sides: Array  # as (left and right, constraint)
    sound_constraints: Array  # whether each rests on no doubtful jump


def _constrained_trial(outcome: Outcome, name: str, values: Array) -> ConstrainedTrial:
    case, objectives, trial = outcome.case, outcome.objectives, trial_of(outcome, name, values)
    formulas = [constraint.margin for constraint in case.constraints]
    margins = combine(case, objectives.measured, formulas)
    pairs = [side for constraint in case.constraints for side in (constraint.left, constraint.right)]
    sides = combine(case, objectives.measured, pairs).values.reshape(-1, 2).T
    for index in np.flatnonzero(~np.isfinite([*sides, *margins.gradients.T]).all(axis=0))[:1].tolist():
        cause = outcome.failure or "Check its roots, logarithms and divisions."
        message = f"{quoted(case.constraints[index].text)} has no finite value or gradient. {cause}"
        raise CaseError(("optimize", "constraints", index), message)

    rows = [list(case.objectives.formulas).index(measured) for measured in case.objectives.measured]
    # An objective that no constraint uses may have no value.
    measured, errors = np.nan_to_num(trial.result["objective_value"][rows]), np.nan_to_num(objectives.errors[rows])
    magnitudes = np.max([*abs(sides), abs(margins.by_measured * measured).max(axis=1, initial=0)], axis=0)
    used = names_in(formulas)
    trial.jumps |= {position: identity for position, identity in objectives.identities.items() if position in used}
    return ConstrainedTrial(
        **vars(trial),
        margins=Margins(margins.values, margins.gradients, abs(margins.by_measured) @ errors, magnitudes),
        sides=sides,
        sound_constraints=(margins.uses @ ~objectives.sound[rows]) == 0,
    )


class ConstrainedSearch(Minimization):
    stops = STOPS | {"stalled": STALLED}
    descent: ConstrainedDescent[ConstrainedTrial]
    _sides: list[Array]  # at each iteration

    def _evaluate(self, values: Array) -> ConstrainedTrial:
        return _constrained_trial(self._solve(values), self.name, values)

    def _check(self) -> None:
        case = self.case
        if len(self.start) > limits.CONSTRAINED_VALUES:
            raise InputError(
                f"optimize.constraints: {len(self.start)} perturbed values are over the limit of "
                f"{limits.CONSTRAINED_VALUES} for a search with constraints. Use a cubic table with fewer points."
            )
        for index, constraint in enumerate(case.constraints):
            if names_in([constraint.margin]).isdisjoint([*case.objectives.measured, *case.parameters.perturbed]):
                fix = "Add one of its parameters to perturbation.parameters, or remove it."
                raise CaseError(
                    ("optimize", "constraints", index), f"the search cannot change {quoted(constraint.text)}. {fix}"
                )

    def _new_descent(self, owners: Array) -> ConstrainedDescent[ConstrainedTrial]:
        self._check()
        first, self._sides = self._evaluate(self.start), []
        equalities = np.array([constraint.relation == "==" for constraint in self.case.constraints])
        return ConstrainedDescent(
            trial=partial(self._trial, self._evaluate),
            first=first,
            region=Region(equalities, self.low, self.high, first, self.sizes),
            owners=owners,
            smoothing=smoothing(self.case.parameters, self.low < self.high),
            most=self.most,
            record=self._record,
            further_error=partial(gradient_error, self.case, self.name),
        )

    def _record(self) -> None:
        descent, point = self.descent, self.descent.recorded
        self._sides.append(point.sides)
        self._note_iteration(point.values, point.cost, descent.slope(point), descent.region.violation(point))

    def _idle(self) -> Array:
        normals = np.vstack([self.descent.first.margins.gradients, self.descent.best.margins.gradients])
        return super()._idle() & ~normals.any(axis=0)

    def _minimum_error(self, sizes: Array) -> Array:
        best = self.descent.best
        return minimum_error(self.case, self.name, best, sizes, held=self.descent.balance(best).normals)

    def _judge(self, ending: Ending) -> bool:
        best, region = self.descent.best, self.descent.region
        if not region.holds(best):  # the result's warning says so
            if ending != "stalled":
                self.warnings["stop"] = self.stops[ending].format(most=self.most)
            return False
        return super()._judge(ending) and bool(best.sound_constraints[region.active(best)].all())

    def _unmet_warning(self, met: Array) -> str:
        unmet = [
            f"{quoted(constraint.text)} has {left:.6g} against {right:.6g}"
            for constraint, (left, right), is_met in zip(
                self.case.constraints, self.descent.best.sides.T, met, strict=True
            )
            if not is_met
        ]
        return (
            f"the search found no point that meets the constraints. At the closest, {listed(unmet)}. "
            "Check that they can hold together within the bounds, or start elsewhere."
        )

    def _result(self, status: str, converged: bool) -> Result:
        descent, best, region = self.descent, self.descent.best, self.descent.region
        sides, last_rows = list(self._sides), []
        if descent.recorded is not best:  # a history ends at the best point, even in the middle of a search
            sides.append(best.sides)
            last_rows.append((best.values, best.cost, descent.slope(best), self.evaluations))
        met = region.met(best)
        arrays = {
            "constraint": np.array([constraint.text for constraint in self.case.constraints]),
            "constraint_left": best.sides[0],
            "constraint_right": best.sides[1],
            "constraint_tolerance": region.tolerances(best),
            "constraint_met": met.astype(np.int8),
            "constraint_active": region.active(best).astype(np.int8),
            "history_constraint_left": np.array(sides)[:, 0],
            "history_constraint_right": np.array(sides)[:, 1],
        }
        result = self._with_history(
            best.result, arrays, converged, last_rows, kind="optimization", status=status, minimize=self.name
        )
        if not met.all():
            result.attrs["warnings"].append(self._unmet_warning(met))
        return result
