"""The same case on a coarser grid, beside the run. Its difference from the run estimates the error."""

from dataclasses import replace

import numpy as np

from shockad_cli.case.case import Case
from shockad_cli.problem.problem import DEFAULT_COURANT_SHARE
from shockad_cli.problem.speeds import initial_speeds
from shockad_cli.shocks.survey import Jump, Survey
from shockad_cli.solver.marcher import Marcher, young_steps
from shockad_cli.solver.objectives import Integrals, Scene

FEWEST_CELLS = 24
AMPLE_CELLS = 1000  # with these, it may have a third of the run's cells in place of half, and cost a ninth


class Companion:
    def __init__(self, case: Case, threads: int | None) -> None:
        timing = case.time
        if timing.steps:
            courant = max(initial_speeds(case)) * timing.end / (timing.steps * case.grid.dx)
            limit = DEFAULT_COURANT_SHARE * case.scheme.courant_limit
            timing = replace(timing, steps=None, cfl=min(max(courant, limit / 10), limit))
        cells = max(case.grid.cells // 3, min(case.grid.cells // 2, AMPLE_CELLS))
        self.case = replace(case.on_grid(cells), time=timing)
        self._grown_at = young_steps(case.grid.cells) * cells / case.grid.cells
        self.marcher = Marcher(self.case, case.parameters.seeds, threads)
        self.integrals = Integrals()

    def catch_up(self, time: float) -> None:
        while self.marcher.time < time:
            self.marcher.march(time, np.inf, self.marcher.chunk)
        if self.marcher.twins and self.marcher.steps >= self._grown_at:
            self.marcher.grow_up()
        self.marcher.check_tangents()

    def compare(self, survey: Survey, jumps: list[Jump], final: bool) -> None:
        """Note each jump's difference between the two grids, and add this sample to the integrals."""
        state, windows = self.marcher.view(), []
        for jump in jumps:
            coarse = survey.on_coarser(jump, state)
            jump.track.grid_error = abs(coarse.tangent * self.case.grid.dx - jump.reading.tangent * survey.case.grid.dx)
            windows += [coarse.window] * jump.resolved
        scene = Scene(self.marcher.time, state[0], lambda weights: np.tensordot(state[1:], weights, 2), windows, [], [])
        self.integrals.add(self.case, scene, final)
