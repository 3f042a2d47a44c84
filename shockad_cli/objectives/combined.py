"""Every objective, from the measured ones."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from shockad_cli.ad.arrays import Array, evaluate, pull
from shockad_cli.ad.graph import Node, names_in
from shockad_cli.case.case import Case
from shockad_cli.objectives.measured import Measured

DOUBTFUL_SHARE = 0.25  # of the run, for which a space-time integral may rest on a doubtful jump unflagged


@dataclass(frozen=True)
class Combined:
    values: Array
    by_measured: Array  # the partial derivatives, as (objective, measured)
    uses: Array  # whether each depends on each measured one
    gradients: Array
    errors: Array
    maps: Array  # the gradients by the flat cells of the perturbed rasters
    scales: Array
    unresolved: Array  # whether each rests on an unresolved jump
    at_end: Array  # or on one that may lie on either side of an end of a range


def combine(case: Case, measured: dict[str, Measured], formulas: list[Node] | None = None) -> Combined:
    """Other `formulas` of the measured objectives may stand in for the case's."""
    formulas, parameters = formulas or list(case.objectives.formulas.values()), case.parameters
    names = list(case.objectives.measured)
    values: dict[Any, Any] = {**parameters.values, **{name: measured[name].value for name in names}}
    partials = pull(formulas, values, np.eye(len(formulas))[..., None], [*names, *parameters.perturbed])
    uses = np.array([[name in names_in([formula]) for name in names] for formula in formulas], bool)
    by_measured = np.where(uses, np.hstack([np.zeros((len(formulas), 0)), *(partials[name] for name in names)]), 0)

    def chained(weights: Array, part: str, length: int = parameters.gradient_length) -> Array:
        rows = np.reshape([getattr(measured[name], part) for name in names], (len(names), length))
        return np.where(uses[..., None], weights[..., None] * rows, 0).sum(axis=1)

    def doubtful(part: str) -> Array:
        return (uses & np.array([getattr(measured[name], part) > DOUBTFUL_SHARE for name in names], bool)).any(axis=1)

    direct = parameters.by_direction(partials) if parameters.perturbed else 0
    gradients, errors = chained(by_measured, "gradient") + direct, chained(abs(by_measured), "error")
    results = evaluate(formulas, values)[:, 0]
    scales = np.maximum(abs(results), chained(abs(by_measured), "scale", 1)[:, 0])
    count = len(parameters.directions)
    return Combined(
        values=results,
        by_measured=by_measured,
        uses=uses,
        gradients=gradients[:, :count],
        errors=errors[:, :count],
        maps=gradients[:, count:],
        scales=scales,
        unresolved=doubtful("unresolved"),
        at_end=doubtful("at_end"),
    )
