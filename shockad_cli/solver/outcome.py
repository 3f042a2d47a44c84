"""Turns a finished run into its result."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from shockad_cli import advice
from shockad_cli.ad.arrays import Array
from shockad_cli.case.common import AnyCase
from shockad_cli.equations.base import TINY
from shockad_cli.errors import ComputationError
from shockad_cli.objectives.gauges import Gauges
from shockad_cli.results.frames import Frames
from shockad_cli.results.result import Result
from shockad_cli.solver.gradients import Gradients
from shockad_cli.solver.growth import mean_sizes, runaway
from shockad_cli.solver.logged_run import LoggedRun
from shockad_cli.solver.sweep import Sweep

STILL = 1e-9  # of the largest component: a momentum that is round-off, and gives its tangent no scale


class Outcome:
    result: Result
    objectives: Gradients
    gauges: Gauges
    has_coarse: bool

    def __init__(self, case: AnyCase, frames: Frames, steps: int) -> None:
        self.case, self._frames, self._steps = case, frames, steps
        self._adjoints: list[Array] = []  # on the run's grid, then on the coarse one
        self.settled: list[Array] = []  # states from which a steady run with other parameters may start

    def profiles(self) -> list[tuple[Array, Array]]:
        """On a line: x and the fields with their raw tangents at the end, on the run's grid and on the coarse one."""
        raise NotImplementedError

    def smears(self) -> list[tuple[float, float, float]]:
        """On a line: the place of each jump at the end, how far it is smeared, and the error of that place."""
        raise NotImplementedError

    def position_seeds(self, run: LoggedRun) -> tuple[Array, Array]:
        """For a reverse sweep, the weights of each measured objective on the last state and on the stepper's paths."""
        raise NotImplementedError

    def _runaway(self) -> str:
        """The warning for a tangent or an adjoint that has grown without bound."""
        raise NotImplementedError

    def _run_warnings(self) -> Iterator[str]:
        raise NotImplementedError

    def _own_datasets(self) -> tuple[dict[str, Any], list[str]]:
        """Those of the grid and the jumps, with their warnings."""
        raise NotImplementedError

    @property
    def failure(self) -> str:
        return self.objectives.failure

    def add_adjoint(self, fine: Sweep, coarse: Sweep | None = None) -> None:
        gradients, theirs = fine.gradients(), None
        with suppress(ComputationError):  # the run itself is sound
            theirs = coarse.gradients() if coarse else None
        self.objectives.add_adjoint(gradients, theirs)
        self._adjoints = [fine.fields(), *([coarse.fields()] if coarse and theirs is not None else [])]

    def _grown(self, states: list[Array], initial: Array, extent: float) -> tuple[str, int] | None:
        """The name of a derivative that has run away, and its cell. `extent` is the domain's length or area."""
        case, grids = self.case, self._adjoints or [each[1:] for each in states]
        if not len(grids[0]):
            return None
        if self._adjoints:
            names = list(case.objectives.measured)
            scales = np.array([self.objectives.measured[name].scale for name in names]) / extent
            units = (scales[:, None] + TINY) / (mean_sizes(case.fields_of(initial)[None]) + TINY)
        else:
            names, sizes = case.parameters.labels, np.maximum(mean_sizes(initial[None]), mean_sizes(states[0][:1]))
            units = np.where(sizes > STILL * sizes.max(), sizes, np.inf) / case.parameter_scales[: len(grids[0]), None]
        found = runaway(grids[0], grids[1] if grids[1:] else None, units)
        return found and (names[found[0]], found[1])

    def close(self, seconds: float, resumed_from: float | None) -> None:
        case, frames, grown = self.case, self._frames, self._runaway()
        arrays, doubts = self._own_datasets()
        arrays |= {"time": np.array(frames.times), "field": np.array(case.equation.fields)}
        arrays |= frames.datasets() | self.gauges.datasets()
        warnings = [*case.notes, *map(advice.no_effect, case.without_effect()), *self._run_warnings()]
        warnings += [*[grown] * bool(grown), *doubts, *self.gauges.warnings()]
        if case.parameters.directions:
            arrays["parameter"] = np.array(case.parameters.labels)
        if case.deviations is not None:
            arrays["parameter_std"] = case.deviations
        if case.objectives.formulas:
            datasets, doubts = self.objectives.close(bool(grown))
            arrays, warnings = arrays | datasets, warnings + doubts
        if self._adjoints:
            arrays["adjoint"] = np.tensordot(self.objectives.combined.by_measured, self._adjoints[0], 1)

        facts = {"steps": self._steps, "seconds": seconds, "resumed_from": resumed_from}
        warnings += [self.failure] * bool(self.failure)
        status = "failed" if self.failure else "complete"
        self.result = Result.new(
            "run", status, case.toml, arrays, **facts, parameters=case.parameters.reported, warnings=warnings
        )
