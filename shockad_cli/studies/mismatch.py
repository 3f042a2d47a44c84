"""Whether the residuals of a fit look like noise, and how much wider the errors are if they do not."""

from dataclasses import dataclass

import numpy as np

from shockad_cli.ad.arrays import Array

POOR = 3  # a reduced χ² that the noise does not explain, however few the samples
LOOSE = 1.5  # the same for very many, as a stated sigma is itself rough
CORRELATED = 0.25  # the least correlation of neighbouring residuals that counts
CHANCE = 4  # standard deviations of either figure, which pure noise does not reach
GRID_ALLOWANCE = 2  # times the change on the coarse grid: residuals that the grid explains


@dataclass(frozen=True)
class Mismatch:
    chi_square: float = 1.0  # the reduced one, if it is too high for the stated sigma
    run_length: float = 1.0  # the samples that count as one, if neighbours are correlated

    @property
    def widening(self) -> float:
        return float(np.sqrt(self.chi_square * self.run_length))

    @property
    def signs(self) -> str:
        signs = []
        if self.chi_square > 1:
            signs.append(f"the reduced χ² is {self.chi_square:.3g}")
        if self.run_length > 1:
            signs.append(f"the residuals are correlated over about {self.run_length:.0f} samples")
        return ", and ".join(signs)


def _pattern(residuals: Array, counted: Array) -> float:
    """The part of χ² that neighbours share."""
    kept = np.sqrt(counted) * residuals
    return float(kept[1:] @ kept[:-1])


def grid_allowance(residuals: Array, grid_change: Array, counted: Array) -> float:
    """The part of χ² that the grid's error may explain. Scatter from sample to sample is not the grid's."""
    allowance = float(counted @ np.minimum(abs(residuals), GRID_ALLOWANCE * abs(grid_change)) ** 2)
    return float(np.clip(_pattern(residuals, counted), 0, allowance)) if len(residuals) > 1 else allowance


def is_beyond_noise(chi_square: float, freedom: float) -> bool:
    return freedom > 0.5 and chi_square / freedom > min(POOR, LOOSE + CHANCE * (2 / freedom) ** 0.5)


def run_length(residuals: Array, grid_change: Array, counted: Array) -> float:
    """The integrated autocorrelation 1 + 2·Σρ, up to the first ρ that is not positive. It is 1 for noise.

    The residuals are in units of their weight. A pattern far below that, or one that the grid explains, does not count.
    """
    count, kept = float(counted.sum()), np.sqrt(counted) * residuals
    if count <= CHANCE**2:
        return 1.0
    unexplained = _pattern(residuals, counted) - grid_allowance(residuals, grid_change, counted)
    if unexplained <= max(CORRELATED, CHANCE / count**0.5) * max(float(kept @ kept), count):
        return 1.0
    products = np.fft.irfft(abs(np.fft.rfft(kept, 2 * len(kept))) ** 2)[: len(kept)]
    positive = np.logical_and.accumulate(products > 0)
    return float(2 * products[positive].sum() / products[0] - 1)
