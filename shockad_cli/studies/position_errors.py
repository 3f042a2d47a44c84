"""What the errors of the jumps' positions do to an objective's gradient, and to its minimum.

A run's estimate of the gradient's error leaves this out: it vanishes where the positions meet their targets.
"""

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import approx_fprime

from shockad_cli.ad.arrays import Array, pull
from shockad_cli.ad.graph import names_in
from shockad_cli.case.case import Case
from shockad_cli.studies.trial import Trial

STEP = 1e-7  # of each variable's size, for the formula's curvature
OPEN = 1e-13  # of the largest curvature: a direction with only round-off is one that the objective leaves open


def _responses(case: Case, name: str, trial: Trial) -> tuple[Array, Array]:
    """The change of the gradient with the error of each measured objective, and with each direction (Gauss–Newton)."""
    formula, parameters = case.objectives.formulas[name], case.parameters
    used, directions = names_in([formula]), parameters.directions
    measured = [other for other in case.objectives.measured if other in used]
    rows = [list(case.objectives.formulas).index(other) for other in measured]
    direct = [k for k, direction in enumerate(directions) if direction.index is None and direction.name in used]
    names = [*measured, *(directions[k].name for k in direct)]

    def partials(variables: Array) -> Array:
        values = {**parameters.values, **dict(zip(names, variables, strict=True))}
        found = pull([formula], values, np.ones((1, 1, 1)), names)
        return np.array([found[variable].item() for variable in names])

    variables = np.concatenate([trial.result["objective_value"][rows], trial.values[direct]])
    sizes = np.concatenate([np.full(len(rows), np.ptp(trial.result["x"])), parameters.sizes[direct]])
    curvature = np.nan_to_num(
        np.atleast_2d(approx_fprime(variables, partials, STEP * np.maximum(sizes, abs(variables))))
    )
    by_directions = np.vstack([trial.result["objective_gradient"][rows], np.eye(len(directions))[direct]])
    mixed = by_directions.T @ curvature
    errors = np.nan_to_num([trial.position_errors.get(other, 0.0) for other in measured])
    return mixed[:, : len(rows)] * errors, mixed @ by_directions


def gradient_error(case: Case, name: str, trial: Trial) -> Array:
    return np.linalg.norm(_responses(case, name, trial)[0], axis=1) if trial.position_errors else 0 * trial.gradient


def minimum_error(case: Case, name: str, best: Trial, sizes: Array, held: Array | None = None) -> Array:
    """For each direction, as a share of its size. A size of zero holds the direction fixed.

    The minimum does not move along the normals that are `held`, which are those of constraints.
    The error is zero if the objective holds an integral, whose curvature is not known.
    """
    measured = names_in([case.objectives.formulas[name]]) & case.objectives.measured.keys()
    if not measured or measured != best.position_errors.keys():
        return 0 * sizes
    pushes, hessian = _responses(case, name, best)
    pushes = np.column_stack([pushes, best.gradient])  # what is left of the gradient moves the minimum too
    hessian, pushes = hessian * np.outer(sizes, sizes), pushes * sizes[:, None]
    if held is None or not len(held):
        return np.linalg.norm(np.linalg.lstsq(hessian, pushes, rcond=OPEN)[0], axis=1)
    ways = null_space(held * sizes)
    curvatures, axes = np.linalg.eigh(ways.T @ hessian @ ways)
    closed = abs(curvatures) > OPEN * np.linalg.norm(hessian, 2)
    ways = ways @ axes[:, closed]
    return np.linalg.norm(ways / curvatures[closed] @ (ways.T @ pushes), axis=1)
