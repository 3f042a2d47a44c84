"""How far the errors of the jumps' positions move the minimum of a formula of those positions.

The gradient's error cannot show this: it vanishes where the computed positions meet their targets, right or wrong.
"""

import numpy as np
from scipy.optimize import approx_fprime

from shockad_cli.ad.arrays import Array, pull
from shockad_cli.ad.graph import names_in
from shockad_cli.case.case import Case
from shockad_cli.studies.trial import Trial

STEP = 1e-7  # of each variable's size, for the formula's curvature
OPEN = 1e-13  # of the largest curvature: a direction with only round-off is one that the objective leaves open


def minimum_error(case: Case, name: str, best: Trial, sizes: Array, free: Array) -> Array:
    """For each direction, as a share of its size. The positions are taken as linear in the parameters (Gauss–Newton).

    It is zero if the objective holds an integral, whose curvature is not known.
    """
    formula, directions = case.objectives.formulas[name], case.parameters.directions
    used, positions = names_in([formula]), list(best.position_errors)
    if not positions or any(other in used and other not in positions for other in case.objectives.measured):
        return 0 * sizes
    rows = [list(case.objectives.formulas).index(position) for position in positions]
    direct = [k for k, direction in enumerate(directions) if direction.index is None and direction.name in used]
    names = [*positions, *(directions[k].name for k in direct)]

    def partials(variables: Array) -> Array:
        values = {**case.parameters.values, **dict(zip(names, variables, strict=True))}
        found = pull([formula], values, np.ones((1, 1, 1)), names)
        return np.array([found[variable].item() for variable in names])

    variables = np.concatenate([best.result["objective_value"][rows], best.values[direct]])
    steps = STEP * np.concatenate([np.full(len(rows), case.grid.end - case.grid.start), sizes[direct]])
    curvature = np.nan_to_num(np.atleast_2d(approx_fprime(variables, partials, steps)))
    by_directions = np.vstack([best.result["objective_gradient"][rows], np.eye(len(sizes))[direct]]) * sizes * free
    mixed = by_directions.T @ curvature
    errors = np.nan_to_num(list(best.position_errors.values()))
    # What is left of the gradient moves the minimum too.
    pushes = np.column_stack([mixed[:, : len(rows)] * errors, best.gradient * sizes * free])
    return np.linalg.norm(np.linalg.lstsq(mixed @ by_directions, pushes, rcond=OPEN)[0], axis=1)
