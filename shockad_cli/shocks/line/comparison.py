"""What the same jump on the coarse grid adds to a read-out: the error, and a sharper ξ."""

from dataclasses import dataclass

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.shocks.readout import Reading
from shockad_cli.shocks.thresholds import ASYMPTOTIC, CROWDED_CELLS, CROWDED_SHARE, ERROR_MEMORY, EXTRAPOLATED_SHARE


@dataclass
class Comparison:
    """In cells of the run's own grid."""

    factor: float  # ξ + factor·(ξ − coarse ξ) is the extrapolated one
    difference: Array  # ξ − coarse ξ
    error: Array
    position_error: float


def extrapolation_weight(kind: str, fine: Reading, coarse: Reading) -> float:
    """From 0 to 1, by the solution alone, so that ξ stays linear in the tangent.

    When the waves of a system are born, they trade mass in proportion to Δx, and keep the offset. That error can be
    extrapolated away where it is the only one: where both grids have straight sides. A scalar law has one
    family of waves, and no such error.
    """
    if not coarse.clear or len(coarse.window.dual) == 1:
        return 0.0
    return 1 / (1 + (max(fine.misfit, coarse.misfit) / ASYMPTOTIC[kind]) ** 4)


def compare(
    fine: Reading, coarse: Reading, ratio: float, weight: float, cell: Array, last: Comparison | None
) -> Comparison:
    """`ratio` is the coarse grid's cells over the run's, and `cell` the ξ of one cell over each parameter's scale."""
    difference = fine.tangent - coarse.tangent / ratio
    error, position_error = abs(difference), abs(fine.window.position - coarse.window.position / ratio)
    error *= 1 - weight * (1 - EXTRAPOLATED_SHARE)
    # A disagreement of the components that does not grow on the coarse grid is another wave, hidden in the window.
    factor = weight * ratio / (1 - ratio)
    lasting = fine.disagreement - (coarse.disagreement / ratio - fine.disagreement) * ratio / (1 - ratio)
    error += min(factor, 1) * np.minimum(np.maximum(lasting, 0), fine.disagreement)
    if fine.clear and not coarse.clear:  # then the difference is the coarse window's fault, and can be of any size
        error = np.minimum(error, CROWDED_SHARE * abs(fine.tangent) + CROWDED_CELLS * cell)
    if last:  # two grids may agree by chance
        error = np.maximum(error, ERROR_MEMORY * last.error)
        position_error = max(position_error, ERROR_MEMORY * last.position_error)
    return Comparison(factor, difference, error, position_error)
