"""Turns a finished run into its result."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from shockad_cli import advice
from shockad_cli.ad.arrays import Array, pull
from shockad_cli.case.case import Case, LineCase, PlaneCase
from shockad_cli.case.map_checks import map_warnings
from shockad_cli.equations.base import TINY, component_sizes
from shockad_cli.errors import ComputationError
from shockad_cli.objectives.gauges import Gauges
from shockad_cli.results.result import Result
from shockad_cli.schemes.cell_shape import cell_area
from shockad_cli.solver.flow import Adjoint, Seeds, Snapshot
from shockad_cli.solver.marching.forward import ForwardRun
from shockad_cli.solver.maxima import maxima_datasets
from shockad_cli.solver.outcome.gradients import Gradients
from shockad_cli.solver.outcome.growth import runaway
from shockad_cli.solver.outcome.sides import SideFault, faults_of_sides
from shockad_cli.solver.run import Run

SIZED_CELLS = 10_000  # from which the natural sizes of the components are taken


class Outcome:
    result: Result
    objectives: Gradients
    gauges: Gauges

    def __init__(self, run: Run[Any], last: list[Snapshot]) -> None:
        """`last` are the flows that have come to the end, from fine to coarse."""
        self.run, self.case, self.last, self.frames = run, run.case, last, run.observer.frames
        self.has_coarse, self.traces = len(last) > 1, [each.flow.traces(each) for each in last]
        self.ratio = max(last[:2][-1].flow.case.shape) / max(self.case.shape)  # of the coarse grid's cells
        self._adjoints: list[Array] = []  # the sensitivities to the fields, on each grid

    @property
    def settled(self) -> list[Array]:
        return self.run.settled

    def profiles(self) -> list[tuple[Array, Array]]:
        """On a line: x and the fields with their raw tangents at the end, on the run's grid and on the coarse one."""
        raise NotImplementedError

    def smears(self) -> list[tuple[float, float, float]]:
        """On a line: the place of each jump at the end, how far it is smeared, and the error of that place."""
        raise NotImplementedError

    def _position_seeds(self, grid: int) -> tuple[Array, Array]:
        """The weights of each measured objective on the last state, and on the paper's paths."""
        raise NotImplementedError

    def _run_warnings(self) -> Iterator[str]:
        raise NotImplementedError

    def _own_datasets(self) -> tuple[dict[str, Any], list[str]]:
        """Those of the grid and the jumps, with their warnings."""
        raise NotImplementedError

    @property
    def failure(self) -> str:
        return self.objectives.failure

    def seeds(self, grid: int) -> Seeds:
        return Seeds(*self._position_seeds(grid), self.gauges.seeds(grid))

    def add_adjoints(self, adjoints: Sequence[Adjoint]) -> None:
        """A coarse one that is not finite is left out: the run itself may be sound."""
        gradients: list[Array] = []
        for adjoint in adjoints:
            gradient, (bars, state) = adjoint.gradients(), adjoint.sensitivities()
            bad = ~np.isfinite(bars).all(axis=(0, 1))
            if bad.any() or not np.isfinite(gradient).all():
                if gradients:
                    break
                place = self.case.centre_of(bad.argmax()) if bad.any() else None
                raise ComputationError(advice.not_finite(self.case, "adjoint", 0, place))
            gradients.append(gradient)
            self._adjoints.append(_by_field(adjoint.flow.case, bars, state))
        self.objectives.add_adjoints(gradients)

    def _runaway(self) -> tuple[Array, str]:
        """Which derivatives have grown without bound, as (measured objective, direction), and the warning."""
        case, solution, equation = self.case, self.last[0].state[0], self.case.equation
        grids = self._adjoints or [each.state[1:] for each in self.last]
        # Perturbed rasters alone still need a column.
        grown = np.zeros((len(case.objectives.measured), max(len(case.parameters.directions), 1)), bool)
        if not len(grids[0]) or (
            case.adjoint and not isinstance(self.run, ForwardRun)
        ):  # that adjoint has no natural size
            return grown, ""
        sample = solution.reshape(len(solution), -1)[:, :: max(solution[0].size // SIZED_CELLS, 1)]
        if isinstance(case, LineCase):
            sample = np.concatenate([case.initial_state, sample], axis=1)
        if self._adjoints:
            names, extent = list(case.objectives.measured), case.grid.size**equation.dimensions
            scales = np.array([self.objectives.measured[name].scale for name in names]) / extent
            squares = equation.on_rows(
                equation.squared_scales(equation.symbols), case.fields_of(sample), case.parameters.values
            )
            units = (scales[:, None] + TINY) / (np.sqrt(np.nanmean(squares, axis=1)) + TINY)
        else:
            sizes = np.nan_to_num(equation.on_rows(component_sizes(equation), sample, case.parameters.values)).mean(
                axis=1
            )
            names, units = case.parameters.labels, np.where(sizes > 0, sizes, np.inf) / case.parameter_scales[:, None]
        copies, cell = runaway(grids[0], grids[1] if grids[1:] else None, units)
        grown |= copies[:, None] if self._adjoints else copies
        return grown, advice.runaway(
            case, names[copies.argmax()], case.centre_of(cell), case.adjoint
        ) if copies.any() else ""

    def _adjoint_datasets(self) -> dict[str, Array]:
        return {"adjoint": self.case.blanked(np.tensordot(self.objectives.combined.by_measured, self._adjoints[0], 1))}

    @cached_property
    def side_faults(self) -> list[SideFault]:
        return list(faults_of_sides(self.case, self.last[0].state[0], self.last[0].flow.time))

    def close(self, seconds: float, resumed_from: float | None, case_text: str) -> None:
        case, frames = self.case, self.frames
        grown, of_growth = self._runaway()
        if any(fault.spoils for fault in self.side_faults):
            self.objectives.flag_all("side")
        arrays, of_jumps = self._own_datasets()
        arrays |= {"time": np.array(frames.times), "field": np.array(case.equation.names)}
        arrays |= frames.datasets() | self.gauges.datasets() | maxima_datasets(case, self.last[0].peaks)
        warnings = [
            *case.notes,
            *map_warnings(case),
            *map(advice.no_effect, case.without_effect()),
            *self.run.warnings(),
        ]
        warnings += [
            *(fault.warning for fault in self.side_faults),
            *self._run_warnings(),
            of_growth,
            *of_jumps,
            *self.gauges.warnings(),
        ]
        if case.parameters.directions:
            arrays["parameter"] = np.array(case.parameters.labels)
        if case.deviations is not None:
            arrays["parameter_std"] = case.deviations
        if case.objectives.formulas:
            datasets, of_objectives = self.objectives.close(grown)
            arrays, warnings = arrays | datasets, warnings + of_objectives
        if self._adjoints:
            arrays |= self._adjoint_datasets()
        self.result = Result.new(
            "run",
            "failed" if self.failure else "complete",
            case_text,
            arrays,
            steps=self.last[0].flow.steps,
            seconds=seconds,
            resumed_from=resumed_from,
            parameters=case.parameters.reported,
            warnings=list(filter(None, [*warnings, self.failure])),
            **({"steady": self.run.steady} if case.time.steady else {}),
        )


def _by_field(case: Case, bars: Array, state: Array) -> Array:
    """From adjoints of the cells' conserved components, to those of the fields per unit length or area."""
    equation, rows = case.equation, case.fields_of(state).reshape(len(state), -1)
    values = case.parameters.values | dict(zip(equation.fields, rows, strict=True))
    by_field = pull(equation.conserved(equation.symbols), values, bars.reshape(-1, *rows.shape), equation.fields)
    sizes = case.patch().evaluate([cell_area()]) if isinstance(case, PlaneCase) else case.grid.size / len(rows.T)
    return np.stack([by_field[name] for name in equation.fields], axis=1).reshape(bars.shape) / sizes
