"""The reverse sweep on a line, started from the transposed read-out."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from shockad_cli import advice
from shockad_cli.ad.arrays import Array
from shockad_cli.case.case import Case
from shockad_cli.case.objectives import Integral
from shockad_cli.errors import ComputationError
from shockad_cli.solver.grid_run import GridRun
from shockad_cli.solver.kernels import Kernels
from shockad_cli.solver.sweep import Sweep


class ReverseSweep(Sweep):
    run: GridRun
    case: Case

    def __init__(self, run: GridRun, threads: int | None) -> None:
        case, self.followed = run.case, run.stepper.followed
        replayer = Kernels(case, "plain", 0, self.followed, threads, {})
        kernels = Kernels(case, "adjoint", len(case.objectives.measured), self.followed, threads, {})
        super().__init__(run, replayer, kernels, len(case.initial.untils), run.stepper.differenced)

    def _seed_integrals(self, sample: int, solution: Array) -> None:
        case, history = self.case, self.run.history
        times, final, trapezoid = history.times, sample == len(history.times) - 1, history.span_of(sample)
        for row, (name, objective) in enumerate(case.objectives.measured.items()):
            if isinstance(objective, Integral) and (objective.over_time or final):
                instant = sample, times[sample], solution
                self.bars[row] += self.run.integrals.weights(case, name, instant, history.windows[sample], trapezoid)

    def _gradient_terms(self) -> Iterator[dict[Any, Array]]:
        yield from self.case.initial_averages.pull(self.bars, self.case.parameters.perturbed)
        yield from self.kernels.gradient_terms()

    def gradients(self) -> Array:
        case, cut_bars = self.case, self.cut_bars.copy()
        for cut in self.run.stepper.spiked:
            cut_bars[:, cut] += np.tensordot(self.bars, case.initial_averages.spike(cut), 2)
        for index, (jump, _, _) in enumerate(self.followed):
            if jump.cut is not None:
                cut_bars[:, jump.cut] += self.path_bars[:, index]
        gradients = sum(map(case.parameters.by_direction, self._gradient_terms()), cut_bars @ case.cut_tangents.T)
        if not (np.isfinite(gradients).all() and np.isfinite(self.bars).all()):
            bad = ~np.isfinite(self.bars).all(axis=(0, 1))
            place = case.grid.centres[bad.argmax()] if bad.any() else None
            raise ComputationError(advice.not_finite(case, "adjoint", 0, place))
        return gradients

    def fields(self) -> Array:
        return self._by_field(self.bars / self.case.grid.dx, self.case.initial_state)
