"""The errors of fitted parameters, from the residuals and their Jacobian at the optimum."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.studies.mismatch import Mismatch, grid_allowance, is_beyond_noise, run_length
from shockad_cli.studies.residuals import Comparison, Data, ValueData

SINGULAR = 1e-8  # of the best determined direction: one that only round-off determines
INVOLVED = 0.1  # the least part that a parameter has in a direction, to be named with it
TIED = 0.995  # a correlation that leaves each of two parameters ten times less certain than it would be alone


class Errors:
    """The smoothed residuals are K·r, and the optimum moves with r by A = −(K·J)⁺·K.

    So the noise gives the covariance A·Σ·Aᵀ, which allows for the correlation that smoothing brings in.
    """

    def __init__(self, data: Sequence[Data], kernels: Sequence[Any], comparisons: Sequence[Comparison]) -> None:
        pairs = list(zip(kernels, comparisons, strict=True))
        jacobian = np.vstack([kernel @ each.jacobian for kernel, each in pairs])
        count, norms = jacobian.shape[1], np.linalg.norm(jacobian, axis=0) + 1e-300
        left, singular, right = np.linalg.svd(np.pad(jacobian / norms, ((0, count), (0, 0))), full_matrices=False)

        # A direction is open if its Jacobian is no larger than that Jacobian's own error.
        doubts = np.linalg.norm(
            np.vstack([kernel @ each.jacobian_change for kernel, each in pairs]) / norms @ right.T, axis=0
        )
        determined = singular > np.maximum(SINGULAR * singular[0], doubts)
        self.open = [np.flatnonzero(abs(direction) > INVOLVED) for direction in right[~determined]]
        self.brakes = np.where(determined[:, None], 0, right * norms)  # rows that would pin each open direction
        inverse = (right[determined].T / singular[determined]) @ left[:-count, determined].T / norms[:, None]
        blocks = np.split(inverse, np.cumsum([kernel.shape[0] for kernel in kernels])[:-1], axis=1)
        gains = [(kernel.T @ block.T).T for kernel, block in zip(kernels, blocks, strict=True)]

        self.counted = [each.counted(comparison) for each, comparison in zip(data, comparisons, strict=True)]
        self._weigh(data, comparisons, gains, int(determined.sum()))
        parts = np.array([noise**2 * gain @ gain.T for noise, gain in zip(self.noise, gains, strict=True)])
        covariance = np.tensordot([each.widening**2 for each in self.mismatches], parts, 1)
        self.standard = np.sqrt(np.diag(covariance))
        self.unwidened = np.sqrt(np.diag(parts.sum(axis=0)))  # as if the residuals were noise
        with np.errstate(invalid="ignore", divide="ignore"):
            self.widening = np.nan_to_num(self.standard / self.unwidened, nan=1)
            self.correlation = covariance / np.outer(self.standard, self.standard)

        self.grid = np.zeros(count)
        for changes in (
            [each.grid_change for each in comparisons],
            [each.displaced(comparison) for each, comparison in zip(data, comparisons, strict=True)],
        ):
            shifts = np.array([gain @ change for gain, change in zip(gains, changes, strict=True)])
            self.grid = np.max([self.grid, abs(shifts.sum(axis=0)), np.linalg.norm(shifts, axis=0)], axis=0)
        for each, comparison, gain in zip(data, comparisons, gains, strict=True):
            for change in each.unsampled(comparison):
                self.grid = np.hypot(self.grid, gain @ change)
        if not all(each.has_coarse for each in comparisons):
            self.grid[:] = np.nan
        for members in self.open:
            self.standard[members] = self.unwidened[members] = self.grid[members] = np.inf

    def _weigh(
        self, data: Sequence[Data], comparisons: Sequence[Comparison], gains: Sequence[Array], rank: int
    ) -> None:
        """χ², each data set's noise in units of its weight, and its mismatch. Single values are judged together."""
        squares = np.array([kept @ each.residuals**2 for each, kept in zip(comparisons, self.counted, strict=True)])
        leverages = np.array([np.vdot(gain.T, each.jacobian) for gain, each in zip(gains, comparisons, strict=True)])
        counts = np.array([kept.sum() for kept in self.counted])
        pooled = np.array([isinstance(each, ValueData) and not each.stated for each in data])
        self.noise = np.ones(len(data))
        for index in (index for index, each in enumerate(data) if not each.stated):
            group = pooled if pooled[index] else np.arange(len(data)) == index
            freedom = (counts - leverages)[group].sum()
            self.noise[index] = np.sqrt(squares[group].sum() / freedom) if freedom > 0.5 else np.nan
        singles = np.array([isinstance(each, ValueData) for each in data]) & ~pooled
        # The grid's error at a jump pulls the parameters, and so leaves residuals far from the jump too.
        pull = sum(gain @ each.grid_change for gain, each in zip(gains, comparisons, strict=True))
        of_grid = [np.hypot(each.grid_change, each.jacobian @ pull) for each in comparisons]
        unexplained = squares - [
            grid_allowance(each.residuals, change, kept)
            for each, change, kept in zip(comparisons, of_grid, self.counted, strict=True)
        ]
        self.mismatches: list[Mismatch] = []
        for index, (each, found) in enumerate(zip(data, comparisons, strict=True)):
            group = singles if singles[index] else np.arange(len(data)) == index
            freedom = (counts - leverages)[group].sum()
            is_poor = each.stated and is_beyond_noise(unexplained[group].sum(), freedom)
            self.mismatches.append(
                Mismatch(
                    chi_square=squares[group].sum() / freedom if is_poor else 1.0,
                    run_length=run_length(found.residuals, of_grid[index], self.counted[index]),
                )
            )
        freedom = counts.sum() - rank
        self.chi_square = float((squares / (self.noise**2 + 1e-300)).sum() / freedom) if freedom > 0.5 else np.nan

    @property
    def tied(self) -> list[Array]:
        """Groups of parameters that the data cannot tell apart, or hardly."""
        named = {int(member) for members in self.open for member in members}
        close = np.argwhere(np.triu(abs(np.nan_to_num(self.correlation)) > TIED, 1))
        return [pair for pair in close if named.isdisjoint(pair.tolist())]
