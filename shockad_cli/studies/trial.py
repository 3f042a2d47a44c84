"""An objective at trial values of the perturbed parameters."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.ad.graph import names_in
from shockad_cli.case.case import Case
from shockad_cli.case.load import changed, plain
from shockad_cli.errors import InputError
from shockad_cli.reading.keys import quoted
from shockad_cli.results.result import Result
from shockad_cli.solver.outcome.outcome import Outcome
from shockad_cli.studies.descent import Point

TANGENT_COST, ADJOINT_COST, REPLAY_COST = 1.3, 4.0, 1.0  # in plain solves


@dataclass
class Trial(Point):
    result: Result
    sound: bool  # it rests on no doubtful jump
    jumps: dict[str, Any]  # the identity of each jump that the objective names
    position_errors: dict[str, float]  # of the same jumps


def listed(labels: list[str]) -> str:
    return ", ".join(labels[:6]) + (" …" if len(labels) > 6 else "")


def refuse_rasters(case: Case) -> None:
    if case.parameters.mapped:
        raise InputError(
            f"a search cannot change the raster '{case.parameters.mapped[0]}'. Remove it from perturbation.parameters, "
            "and add a shape with parameters to it in the formula. `shockad run` gives the gradient by the raster."
        )


def checked_values(case: Case, given: Any, finite: bool = True) -> Array:
    """A caller's values, one for each direction. A single number may stand for a list of one."""
    labels, values = case.parameters.labels, plain(given, ("values",))
    values = values if isinstance(values, list) else [values]
    if not all(type(value) in (int, float) and (abs(value) < 1e300 or not finite) for value in values):
        raise InputError(f"values: expected a flat list of finite numbers, but got {quoted(given)}.")
    if len(values) != len(labels):
        raise InputError(f"values: got {len(values)}, but the case perturbs {len(labels)}. Give {listed(labels)}.")
    return np.array(values, float)


def is_adjoint_cheaper(case: Case) -> bool:
    return REPLAY_COST + ADJOINT_COST * len(case.objectives.measured) < TANGENT_COST * len(case.parameters.directions)


def case_at(case: Case, values: Array, mode: str | None = None) -> Case:
    """Unless one is named, it runs in whichever mode gives the objectives' gradients more cheaply."""
    mode = mode or ("adjoint" if is_adjoint_cheaper(case) else "tangent")
    return changed(case, {**dict(zip(case.parameters.labels, values.tolist(), strict=True)), "perturbation.mode": mode})


def trial_of(outcome: Outcome, name: str, values: Array) -> Trial:
    case = outcome.case
    result, objectives, row = outcome.result, outcome.objectives, list(case.objectives.formulas).index(name)
    cost, gradient = float(result["objective_value"][row]), result["objective_gradient"][row]
    if not np.isfinite([cost, *gradient]).all():
        raise InputError(outcome.failure)
    used = names_in([case.objectives.formulas[name]])
    jumps = {position: identity for position, identity in objectives.identities.items() if position in used}
    errors = {position: objectives.position_errors[position] for position in jumps}
    return Trial(values, cost, gradient, objectives.errors[row], result, bool(objectives.sound[row]), jumps, errors)
