"""Finds a derivative that grows without bound. A sound one has about the same L1 norm on any grid, spikes included."""

import numpy as np

from shockad_cli.ad.arrays import Array

APART = 5  # the factor between the norms on two grids, from which they have no limit in common
HUGE = 1e12  # times its natural size: a norm that needs no second grid, as round-off is then as large as the solution


def runaway(fine: Array, coarse: Array, units: Array) -> tuple[int, int] | None:
    """The copy that has run away, and the cell where it is largest.

    `fine` and `coarse` are (copy, component, cell), and `units` the natural size of each copy and component.
    """
    scaled = abs(fine) / units[..., None]
    norms = scaled.mean(axis=(1, 2))
    grown = ~(norms <= np.clip(APART * (abs(coarse) / units[..., None]).mean(axis=(1, 2)), 1, HUGE))
    return (int(grown.argmax()), int(scaled[grown.argmax()].sum(axis=0).argmax())) if grown.any() else None
