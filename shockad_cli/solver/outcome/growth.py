"""Finds a derivative that grows without bound. A sound one has about the same L1 norm on any grid, spikes included."""

import numpy as np

from shockad_cli.ad.arrays import Array

APART = 5  # the factor between the norms on two grids, from which they have no limit in common
HUGE = 1e12  # times its natural size: a norm that needs no second grid, as round-off is then as large as the solution


def mean_sizes(states: Array) -> Array:
    """The mean absolute value over the cells, as (copy, component). A row at a time, to need little memory."""
    return np.array([[abs(row).mean() for row in copy] for copy in states]).reshape(states.shape[:2])


def runaway(fine: Array, coarse: Array | None, units: Array) -> tuple[Array, int]:
    """Which copies have run away, and the cell where the first is largest.

    `fine` and `coarse` are (copy, component, cells), and `units` the natural size of each copy and component.
    """
    norms = (mean_sizes(fine) / units).mean(axis=1)
    theirs = norms if coarse is None else (mean_sizes(coarse) / units).mean(axis=1)
    grown = ~(norms <= np.clip(APART * theirs, 1, HUGE))
    return grown, int(
        np.tensordot(1 / units[grown.argmax()], abs(fine[grown.argmax()]), 1).argmax()
    ) if grown.any() else 0
