"""A run against the measurements of a fit.

The squared misfit of two sharp jumps is flat where they do not overlap, and has a kink where they meet. So model and
data are smoothed with the same kernel. A width is a share of the span of the model's x or t.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.sparse import csr_array, eye

from shockad_cli.ad.arrays import Array, evaluate, number, push
from shockad_cli.ad.graph import Node, variable
from shockad_cli.case.case import Case, LineCase
from shockad_cli.case.measurements import Series, SingleValue
from shockad_cli.errors import InputError
from shockad_cli.grids.resampling import Resampling
from shockad_cli.studies.fit_runs import FitRun

SMEAR = 4  # cells: the least width, under which a captured jump differs from a true one
SPARSE = 0.005  # the widest stretch that one sample stands for, once the kernel is narrow
TAILS = 4  # widths
QUIETEST = 1e-3  # of the data's range: the least noise that is assumed for a weight
ROUGH_VALUE = 0.01  # of a single value with no sigma: the same
DELAY_SIZE = 0.25  # of the run's length: the natural size of a delay
SIGNAL = ("fit", "signal")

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


def _with_tangents(case: Case, formula: Node, inputs: Mapping[Any, Array], places: Mapping[str, Any]) -> Array:
    """A formula of the parameters and of some inputs. Those and the result are values and then their tangents."""
    parameters = case.parameters
    points = max((copies.shape[1] for copies in inputs.values()), default=1)
    values = {**parameters.values, **places, **{name: copies[0] for name, copies in inputs.items()}}
    seeds = parameters.seeds | {name: copies[1:] for name, copies in inputs.items()}
    tangents = push([formula], values, seeds, (len(parameters.directions), points))
    return np.concatenate([evaluate([formula], values, points), tangents[:, 0]])


class SeriesData:
    """The samples that lie in the run, at the delay that the case has."""

    def __init__(self, case: Case, index: int, series: Series) -> None:
        table = case.parameters.tables[series.table]
        at, values = table.at, table.values
        low, high = (
            (case.grid.start, case.grid.end) if isinstance(case, LineCase) and not series.gauge else (0, case.time.end)
        )
        delay = number(series.delay, case.parameters.values)
        low, high = low + delay, high + delay
        slack = 1e-9 * (high - low)
        inside = (low - slack <= at) & (at <= high + slack)
        if inside.sum() < 2:
            raise InputError(
                f"fit.data[{index}]: the table '{series.table}' goes from {at[0]:g} to {at[-1]:g}, and the model from "
                f"{low:g} to {high:g}. Give the table a `scale` and an `offset` that bring it there"
                + (", or change the `delay`." if series.gauge else ".")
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

    def sizes(self, case: Case) -> Array:
        """How far each direction may go before the delay or the offset has changed much. Inf if it is in neither."""
        delay, offset = (_with_tangents(case, each, {}, {})[1:, 0] for each in (self.series.delay, self.series.offset))
        height = max(float(np.ptp(self.values)), self.sigma)
        with np.errstate(divide="ignore"):
            return np.minimum(DELAY_SIZE * self.span / abs(delay), height / abs(offset))

    def _curves(self, run: FitRun) -> tuple[list[tuple[Array, Array]], list[Smear]]:
        """The measured expression with its tangents, on each grid."""
        case, outcome, field, curves = run.case, run.outcome, self.series.field, []
        if (gauge := self.series.gauge) is None:
            for x, copies in outcome.profiles():
                fields = dict(zip(case.equation.fields, run.with_all_tangents(copies).swapaxes(0, 1), strict=True))
                curves.append((x, _with_tangents(case, field, fields, {"x": x, "t": outcome.last[0].flow.time})))
            return curves, outcome.smears()
        for trace in (each[gauge] for each in (outcome.gauges.traces, outcome.gauges.coarse_traces) if each):
            copies = replace(trace, problem=case).pushed([field], run.with_all_tangents(trace.signal))
            curves.append((trace.times, copies[:, 0]))
        return curves, list(outcome.gauges.smears(gauge))

    def compare(self, run: FitRun, width: float) -> Comparison:
        """The model is averaged up to halfway to the next sample, so that no jump slips between two."""
        series, delay = self.series, _with_tangents(run.case, self.series.delay, {}, {})
        at = self.at - delay[0]
        reach, middles = max(width, self.narrowest) * self.span, (at[1:] + at[:-1]) / 2
        lows = np.maximum(at - reach, np.append(2 * at[0] - middles[0], middles))
        highs = np.minimum(at + reach, np.append(middles, 2 * at[-1] - middles[-1]))
        curves, smears = self._curves(run)
        calibrated, models = series.gain * variable(SIGNAL) + series.offset, []
        for knots, curve in curves:
            signal = Resampling(knots, lows, highs)(curve)
            if delay[1:].any():  # a mean over a moving interval gains at one end, and loses at the other
                rate = (np.interp(highs, knots, curve[0]) - np.interp(lows, knots, curve[0])) / (highs - lows)
                signal[1:] -= delay[1:] * rate
            models.append(_with_tangents(run.case, calibrated, {SIGNAL: signal}, {}) / self.sigma)
        change = models[-1] - models[0]
        residuals = models[0][0] - self.values / self.sigma
        jumps = [(place + float(delay[0, 0]), smear, move) for place, smear, move in smears]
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

    def compare(self, run: FitRun, width: float) -> Comparison:
        found, row = run.outcome.objectives, [self.row]
        parts = (
            found.combined.values[row] - self.values,
            run.spread(found.combined.gradients[row], axis=1),
            found.value_errors[row],
            run.spread(found.errors[row], axis=1),
        )
        residuals, jacobian, error, jacobian_error = (part / self.sigma for part in parts)
        return Comparison(residuals, jacobian, error, jacobian_error, [], run.outcome.has_coarse)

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
