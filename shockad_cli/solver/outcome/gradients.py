"""The objectives at the end of a run: their gradients and errors from all grids, and whether they can be used."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress, takewhile
from typing import Any

import numpy as np

from shockad_cli import advice
from shockad_cli.ad.arrays import Array
from shockad_cli.case.case import Case
from shockad_cli.equations.base import TINY
from shockad_cli.objectives.combined import Combined, combine
from shockad_cli.objectives.gauges import Gauges
from shockad_cli.objectives.measured import Measured
from shockad_cli.results.layout import GRADIENT_BY
from shockad_cli.shocks import thresholds as limit
from shockad_cli.shocks.thresholds import UNUSABLE
from shockad_cli.shocks.trust import unusable
from shockad_cli.solver.coarse import FEWEST_HALVED
from shockad_cli.solver.flow import Snapshot

ROUND_OFF = 1e-12  # of a natural size: the least error that is claimed
VALUE_SHARE = 0.25


def grid_error(on_grids: Sequence[Any], slowest_gain: float = limit.SLOWEST_GAIN) -> Any:
    """From a number on the run's grid and on up to two others, each with half the cells of the last.

    Two grids give the error of a scheme of first order. A third shows the true rate, and whether they agree by chance.
    """
    changes = np.diff(on_grids, axis=0)
    if len(changes) < 2:
        return abs(changes).sum(axis=0)
    last, before = changes
    gain = np.where(np.real(last * np.conj(before)) > 0, np.clip(abs(before) / (abs(last) + TINY), slowest_gain, 2), 2)
    return np.maximum(abs(last) / (gain - 1), abs(before) / 4)


def _map_datasets(case: Case, maps: Array) -> dict[str, Array]:
    """The perturbed rasters share their rows and columns."""
    arrays, names = {}, case.parameters.mapped
    for rank, name in enumerate(names):
        raster = case.parameters.rasters[name]
        gradient = maps.reshape(len(maps), len(names), *raster.values.shape)[:, rank]
        arrays[GRADIENT_BY + name] = np.where(raster.gaps, np.nan, gradient)
        arrays |= {"row": raster.flipped(raster.centres[1]), "column": raster.centres[0]}
    return arrays


class Gradients:
    """`grids` holds the measured objectives on each grid, from fine to coarse. A coarse one may lack some."""

    def __init__(self, case: Case, last: Sequence[Snapshot], gauges: Gauges, estimates: bool) -> None:
        self.case, self._ratio, self._estimates = case, gauges.ratio, estimates
        self.grids = [each.flow.integrals.totals | own.found for each, own in zip(last, gauges.grids, strict=True)]
        self.measured = self.grids[0]
        self.failure = gauges.failure  # why an objective has no value
        self.first_order = list(gauges.first_order)
        self.identities: dict[str, Any] = {}  # for each position, what its jump is known by in other runs

    def _on_grids(self, name: str) -> list[Measured]:
        return [grid[name] for grid in takewhile(lambda grid: name in grid, self.grids)]

    def _value_error(self, name: str) -> float:
        return float(self.measured[name].value_error + grid_error([each.value for each in self._on_grids(name)]))

    @property
    def position_errors(self) -> dict[str, float]:
        return {name: self._value_error(name) for name in self.identities}

    def extrapolation(self, name: str) -> float:
        """The share of its difference from the coarser grid's that a measured objective's gradient gains."""
        return self._ratio / (1 - self._ratio) if name in self.first_order and self._on_grids(name)[1:] else 0.0

    def flag_all(self, cause: str) -> None:
        for each in self.measured.values():
            each.unresolved, each.cause = 1, cause

    def add_adjoints(self, gradients: Sequence[Array]) -> None:
        """What the adjoints give on the first grids, as (measured objective, direction)."""
        del self.grids[len(gradients) :]
        for grid, own in zip(self.grids, gradients, strict=True):
            for row, name in enumerate(self.case.objectives.measured):
                if name in grid:
                    grid[name] = replace(grid[name], gradient=grid[name].gradient + own[row])

    def _extrapolate(self) -> None:
        """To Δx = 0. The coarse grids move along, so that the differences stay as the error."""
        for name in self.first_order:
            if len(known := self._on_grids(name)) > 1:
                change = known[0].extrapolated(known[1], self._ratio).plus(known[0], -1)
                for grid, own in zip(self.grids, known, strict=False):
                    grid[name] = replace(own, value=own.value + change.value, gradient=own.gradient + change.gradient)

    def _estimate(self) -> Combined:
        """An expression of objectives is differenced as a whole, as their errors may cancel in it."""
        case, names = self.case, list(self.case.objectives.measured)
        combined = combine(case, self.measured)
        depths = np.array([len(self._on_grids(name)) for name in names], int)
        gradients = [
            combine(
                case,
                {
                    name: replace(own, gradient=self._on_grids(name)[: rank + 1][-1].gradient)
                    for name, own in self.measured.items()
                },
            ).gradients
            for rank in range(1, len(self.grids))
        ]
        gradients.insert(0, combined.gradients)
        shallow = (combined.uses & (depths < len(self.grids))).any(axis=1, keepdims=True)
        # A sliding grid needs more cells than the coarsest then has, before its error shows an order.
        slowest_gain = 2 if case.time.steady and min(case.shape) < 4 * FEWEST_HALVED else limit.SLOWEST_GAIN
        by_grid = np.where(shallow, grid_error(gradients[:2]), grid_error(gradients, slowest_gain))
        self.units = combined.scales[:, None] / case.parameter_scales
        parts = np.where(combined.uses, abs(combined.by_measured) * [self._value_error(name) for name in names], 0)
        self.value_errors = parts.sum(axis=1) + ROUND_OFF * combined.scales
        # The gradients may agree on grids whose values are far apart. They are then hardly better than those values.
        by_value = VALUE_SHARE * (self.value_errors / (combined.scales + TINY))[:, None] * abs(combined.gradients)
        if (
            case.time.steady and len(case.shape) > 1
        ):  # a parameter that moves a shock to other cells changes the value's error too
            by_value = np.maximum(by_value, VALUE_SHARE * 2 * self.value_errors[:, None] / case.parameter_scales)
        self.errors = combined.errors + np.maximum(by_grid, by_value) + ROUND_OFF * self.units
        return combined

    def close(self, runaway: Array) -> tuple[dict[str, Array], list[str]]:
        """The datasets and the warnings. `runaway` marks what has grown without bound, as (measured, direction)."""
        case, names = self.case, list(self.case.objectives.formulas)
        self._extrapolate()
        self.combined = combined = self._estimate()
        grown: Array = (combined.uses[..., None] & runaway).max(axis=1, initial=False)
        swamped = unusable(combined.gradients, self.errors, self.units) & self._estimates
        clear = ~(combined.unresolved | combined.at_end)
        self.sound = clear & ~grown.any(axis=1)  # whatever the size of its gradient
        arrays = {
            "objective": np.array(names),
            "objective_value": combined.values,
            "objective_resolved": (self.sound & ~swamped.any(axis=1)).astype(np.int8),
        }
        if self._estimates:
            arrays["objective_value_error"] = self.value_errors
        if case.parameters.directions:
            arrays["objective_gradient"] = combined.gradients
            arrays["objective_resolved_by"] = (clear[:, None] & ~grown & ~swamped).astype(np.int8)
            if self._estimates:
                arrays["objective_error"] = self.errors
        arrays |= _map_datasets(case, combined.maps)
        warnings = []
        for row, (name, value) in enumerate(zip(names, combined.values, strict=True)):
            if not np.isfinite(np.r_[value, combined.gradients[row], combined.maps[row]]).all():
                self.failure = self.failure or advice.undefined_objective(name, value)
            elif grown[row].any():
                warnings.append(advice.unresolved_objective(name, "runaway"))
            elif not clear[row]:
                used = [self.measured[each] for each in compress(case.objectives.measured, combined.uses[row])]
                cause = max(used, key=lambda each: each.unresolved).cause if combined.unresolved[row] else "end"
                warnings.append(advice.unresolved_objective(name, cause))
            elif swamped[row].any():
                label = case.parameters.labels[swamped[row].argmax()]
                warnings.append(advice.uncertain(case, f"the objective '{name}'", label, UNUSABLE, resolved=False))
        return arrays, warnings
