"""A run against the measurements of a fit.

The squared misfit of two sharp jumps is flat where they do not overlap, and has a kink where they meet. So model and
data are smoothed with the same kernel. A width is a share of the span of the model's x or t.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_array, eye

from shockad_cli.ad.arrays import Array
from shockad_cli.case.case import Case, LineCase
from shockad_cli.case.measurements import Series, SingleValue
from shockad_cli.errors import InputError
from shockad_cli.grids.resampling import Resampling
from shockad_cli.solver.outcome.outcome import Outcome

SMEAR = 4  # cells: the least width, under which a captured jump differs from a true one
SPARSE = 0.005  # the widest stretch that one sample stands for, once the kernel is narrow
TAILS = 4  # widths
QUIETEST = 1e-3  # of the data's range: the least noise that is assumed for a weight
ROUGH_VALUE = 0.01  # of a single value with no sigma: the same

Smear = tuple[float, float, float]  # a jump's place, how far it is smeared, and how far the grid may displace it


@dataclass
class Comparison:
    """Model and data at the samples, in units of the noise that weighs them."""

    residuals: Array
    jacobian: Array  # as (sample, direction)
    grid_change: Array  # of the residuals, on the coarse grid
    jacobian_change: Array
    jumps: list[Smear]
    has_coarse: bool  # if not, the changes are zero and the grid's error is unknown


class SeriesData:
    def __init__(self, case: Case, index: int, series: Series) -> None:
        table = case.parameters.tables[series.table]
        at, values = table.at, table.values
        low, high = (
            (case.grid.start, case.grid.end) if isinstance(case, LineCase) and not series.gauge else (0, case.time.end)
        )
        slack = 1e-9 * (high - low)
        inside = (low - slack <= at) & (at <= high + slack)
        if inside.sum() < 2:
            raise InputError(
                f"fit.data[{index}]: the table '{series.table}' goes from {at[0]:g} to {at[-1]:g}, and the model from "
                f"{low:g} to {high:g}. Give the table a `scale` and an `offset` that bring it there."
            )
        self.series, self.span, self.left_out = series, high - low, int((~inside).sum())
        self.at, self.values, self.stated = at[inside], values[inside], series.sigma
        # A second difference of noise has 6 times its variance, and 0.6745 is the median of |z|.
        noise = np.median(abs(np.diff(self.values, 2))) / (0.6745 * 6**0.5) if len(self.at) > 2 else 0
        self.sigma = series.sigma or max(float(noise), QUIETEST * float(np.ptp(self.values) or abs(values).max() or 1))
        self.narrowest = max(SMEAR / max(case.shape), min(np.median(np.diff(self.at)) / self.span, SPARSE))

    def kernel(self, width: float) -> Any:
        """Gaussians a width apart, scaled so that smooth residuals keep their sum of squares."""
        place = (self.at - self.at[0]) / (max(width, self.narrowest) * self.span)
        centres = place.round()[:, None] + np.arange(-TAILS, TAILS + 1)
        bells = np.exp(-0.5 * (place[:, None] - centres) ** 2)
        rows = np.unique(centres, return_inverse=True)[1].reshape(centres.shape)
        weights = bells / np.sqrt(np.bincount(rows.ravel(), bells.ravel())[rows] * bells.sum(axis=1, keepdims=True))
        return csr_array((weights.ravel(), (rows.ravel(), np.repeat(np.arange(len(place)), rows.shape[1]))))

    def _curves(self, outcome: Outcome) -> tuple[list[tuple[Array, Array]], list[Smear]]:
        if (gauge := self.series.gauge) is None:
            return outcome.profiles(), outcome.smears()
        traces = [each[gauge] for each in (outcome.gauges.traces, outcome.gauges.coarse_traces) if each]
        return [(trace.times, trace.signal) for trace in traces], list(outcome.gauges.smears(gauge))

    def compare(self, outcome: Outcome, width: float) -> Comparison:
        """The model is averaged up to halfway to the next sample, so that no jump slips between two."""
        reach, middles = max(width, self.narrowest) * self.span, (self.at[1:] + self.at[:-1]) / 2
        lows = np.maximum(self.at - reach, np.append(2 * self.at[0] - middles[0], middles))
        highs = np.minimum(self.at + reach, np.append(middles, 2 * self.at[-1] - middles[-1]))
        curves, jumps = self._curves(outcome)
        models = [Resampling(knots, lows, highs)(copies[:, self.series.field]) / self.sigma for knots, copies in curves]
        change = models[-1] - models[0]
        residuals = models[0][0] - self.values / self.sigma
        return Comparison(residuals, models[0][1:].T, change[0], change[1:].T, jumps, len(models) > 1)

    def counted(self, comparison: Comparison) -> Array:
        """How much each sample counts in χ². One where the grid's error outweighs the noise cannot show the noise."""
        shares = 1 / (1 + comparison.grid_change**2) ** 2
        for place, smear, _ in comparison.jumps:
            shares[abs(self.at - place) <= smear] = 0
        return shares

    def displaced(self, comparison: Comparison) -> Array:
        """The change of the residuals if each jump moves as far as the grid displaces it, and keeps its shape.

        The coarse run's own residuals show only a part of that move, as its jumps are wider too.
        """
        slopes = np.gradient(comparison.residuals + self.values / self.sigma, self.at)
        moves = sum(move * (abs(self.at - place) <= smear) for place, smear, move in comparison.jumps)
        return -slopes * moves

    def unsampled(self, comparison: Comparison) -> list[Array]:
        """A jump may lie anywhere between two samples. For each jump, the change of the residuals that this allows."""
        model, changes = comparison.residuals + self.values / self.sigma, []
        for place, smear, _ in comparison.jumps:
            after = int(np.searchsorted(self.at, place))
            if 0 < after < len(self.at):
                steps = np.where(
                    abs(self.at - place) < smear + self.at[after] - self.at[after - 1], np.gradient(model), 0
                )
                changes.append(steps / 12**0.5)
        return changes


class ValueData:
    left_out = 0

    def __init__(self, case: Case, single: SingleValue) -> None:
        self.row = list(case.objectives.formulas).index(single.objective)
        self.stated = single.sigma
        self.at, self.values = np.full(1, np.nan), np.array([single.value])
        self.sigma = single.sigma or ROUGH_VALUE * (abs(single.value) or 1)

    def kernel(self, width: float) -> Any:
        return csr_array(eye(1))

    def compare(self, outcome: Outcome, width: float) -> Comparison:
        found, row = outcome.objectives, [self.row]
        parts = (
            found.combined.values[row] - self.values,
            found.combined.gradients[row],
            found.value_errors[row],
            found.errors[row],
        )
        residuals, jacobian, error, jacobian_error = (part / self.sigma for part in parts)
        return Comparison(residuals, jacobian, error, jacobian_error, [], outcome.has_coarse)

    def counted(self, comparison: Comparison) -> Array:
        return np.ones(1)

    def displaced(self, comparison: Comparison) -> Array:
        return comparison.grid_change

    def unsampled(self, comparison: Comparison) -> list[Array]:
        return []


Data = SeriesData | ValueData


def data_of(case: Case) -> list[Data]:
    return [
        SeriesData(case, index, each) if isinstance(each, Series) else ValueData(case, each)
        for index, each in enumerate(case.measurements)
    ]
