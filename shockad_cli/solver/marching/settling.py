"""How far a run is from its steady state. It is checked once in as many steps as there are cells along an axis."""

import math
from dataclasses import dataclass, field

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.parallel.ranks import Ranks
from shockad_cli.problem.parameters import Parameters

NEGLIGIBLE = 1e-3  # of its natural size: a momentum or a tangent that has decayed to nothing
FLUSHED, FAST = 5, 10  # checks; the factor by which the change falls in two of them, if it is being flushed out
SLOWEST = 0.95  # a rate from check to check
RINGING, STALLED = 6, 40  # checks without progress, after which iterates are mixed at any size, or the run gives up


def mixed_seeds(parameters: Parameters) -> dict[str, Array]:
    """One mixed direction, whose tangent tells an adjoint run when the derivatives have settled too."""
    random = np.random.default_rng(0)
    mixture = random.uniform(0.5, 1, len(parameters.directions)) * parameters.sizes
    changes = dict(zip(parameters.directions, mixture, strict=True))
    seeds = {name: parameters.seed(name, changes)[None] for name in parameters.directed}
    for name in parameters.mapped:
        entries = parameters.values[name]
        seeds[name] = random.uniform(0.5, 1, (1, len(entries))) * (abs(entries).max() or 1)
    return seeds


def component_units(sizes: Array) -> Array:
    return sizes[0] + NEGLIGIBLE * math.sqrt(sizes[0, 0] * sizes[0, -1]) + 1e-300


def _relative_change(sizes: Array, changes: Array, parameter_sizes: Array | float) -> float:
    """The largest over the solution and the tangents, from sums over the cells as (copy, component)."""
    units = component_units(sizes)
    changes, sizes = (changes / units).max(axis=1), (sizes / units).max(axis=1)
    sizes[1:] += NEGLIGIBLE / parameter_sizes
    return float((changes / np.maximum(sizes, 1e-300)).max())


def _stagnates(changes: list[float], checks: int) -> bool:
    """The change has not halved in so many checks, nor in the last half of all."""
    recent = max(checks, len(changes) // 2)
    return len(changes) > recent and min(changes[-recent:]) > min(changes[:-recent]) / 2


@dataclass
class Settling:
    before: Array | None = None  # the state at the last check
    changes: list[float] = field(default_factory=list)  # from each check to the next
    flow_changes: list[float] = field(default_factory=list)  # the same, of the solution alone

    @property
    def change(self) -> float:
        return self.changes[-1] if self.changes else math.inf

    @property
    def remaining(self) -> float:
        """The sum of all changes to come, if they go on falling at the last rate."""
        rate = min(self.change / (self.changes[-2] + 1e-300), SLOWEST) if self.changes[1:] else SLOWEST
        return self.change * rate / (1 - rate)

    @property
    def is_slow(self) -> bool:
        """A supersonic flow is flushed out in a few checks, and extrapolation would only bring old errors back."""
        return len(self.changes) >= FLUSHED and self.change > self.changes[-3] / FAST

    @property
    def has_stalled(self) -> bool:
        """While a flow still rings, its tangent may grow. So it has stalled only if the flow has too."""
        return _stagnates(self.changes, STALLED) and _stagnates(self.flow_changes or self.changes, STALLED)

    @property
    def rings(self) -> bool:
        """Waves go to and fro between sides that reflect them."""
        return _stagnates(self.flow_changes, RINGING)

    def check(self, state: Array, parameter_sizes: Array | float, ranks: Ranks) -> Array | None:
        """Returns the change since the last check, in each component's units."""
        before, self.before = self.before, state.copy()
        if before is None:
            return None
        change = state - before
        sizes, changes = (ranks.summed(np.atleast_3d(abs(each).sum(axis=-1))) for each in (state, change))
        self.changes.append(_relative_change(sizes, changes, parameter_sizes))
        self.flow_changes.append(_relative_change(sizes[:1], changes[:1], 1.0))
        return change / component_units(sizes).reshape(-1, *[1] * (state.ndim - 2))
