"""How far a run is from its steady state."""

import math

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.problem.parameters import Parameters

NEGLIGIBLE = 1e-3  # of its natural size: a momentum or a tangent that has decayed to nothing


def mixed_seeds(parameters: Parameters) -> dict[str, Array]:
    """One mixed direction, whose tangent tells an adjoint run when the derivatives have settled too."""
    mixture = np.random.default_rng(0).uniform(0.5, 1, len(parameters.directions)) * parameters.sizes
    names: dict[str, Array] = {name: np.zeros((1, np.size(parameters.values[name]))) for name in parameters.perturbed}
    for direction, share in zip(parameters.directions, mixture, strict=True):
        names[direction.name][0, direction.index or 0] = share
    return names


def relative_change(state: Array, before: Array, parameter_sizes: Array | float) -> float:
    """The largest over the solution and the tangents, given as (copy, component, cell)."""
    return change_of_sums(abs(state).sum(axis=2), abs(state - before).sum(axis=2), parameter_sizes)


def component_units(sizes: Array) -> Array:
    return sizes[0] + NEGLIGIBLE * math.sqrt(sizes[0, 0] * sizes[0, -1]) + 1e-300


def change_of_sums(sizes: Array, changes: Array, parameter_sizes: Array | float) -> float:
    """The same, from sums over the cells."""
    units = component_units(sizes)
    changes, sizes = (changes / units).max(axis=1), (sizes / units).max(axis=1)
    sizes[1:] += NEGLIGIBLE / parameter_sizes
    return float((changes / np.maximum(sizes, 1e-300)).max())
