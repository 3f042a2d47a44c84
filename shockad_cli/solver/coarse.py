"""The same case on a coarser grid, beside the run. Its difference from the run estimates the error."""

from dataclasses import replace

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.case.case import Case
from shockad_cli.problem.initial_jumps import initial_jumps
from shockad_cli.problem.setting import DEFAULT_COURANT_SHARE
from shockad_cli.problem.speeds import initial_speeds
from shockad_cli.shocks.methods import method_of
from shockad_cli.solver.grid_run import GridRun

FEWEST_CELLS = 24
AMPLE_CELLS = 1000  # with these, it may have a third of the run's cells in place of half, and cost a ninth
LEEWAY = 0.08  # of its cells, by which their number may be changed


def coarse_cells(case: Case) -> int:
    """The error made at an initial jump depends on its place in its cell, so both grids should give it the same."""
    grid = case.grid
    nominal = max(grid.cells // 3, min(grid.cells // 2, AMPLE_CELLS))
    changes = np.arange(-(most := min(int(LEEWAY * nominal), 100)), most + 1)
    shares = np.array([(jump.position - grid.start) / (grid.end - grid.start) for jump in initial_jumps(case)])
    mismatch = abs((np.outer(nominal + changes - grid.cells, shares) + 0.5) % 1 - 0.5).max(axis=1, initial=0)
    return int(nominal + changes[np.argmin(mismatch.round(6) + 0.1 * abs(changes) / nominal)])


class CoarseRun(GridRun):
    def __init__(self, case: Case, cells: int, threads: int | None) -> None:
        timing = case.time
        if timing.steps:
            courant = max(initial_speeds(case)) * timing.end / (timing.steps * case.grid.dx)
            limit = DEFAULT_COURANT_SHARE * case.scheme.courant_limit
            timing = replace(timing, steps=None, cfl=min(max(courant, limit / 10), limit))
        case = replace(case.on_grid(cells), time=timing)
        super().__init__(case, {} if case.adjoint else case.parameters.seeds, threads, (), method_of(case).differenced)

    def sample_at(self, time: float, absorb: bool) -> Array:
        while self.stepper.time < time:
            self._advance(time, np.inf, self.stepper.chunk)
        self._note_sample(absorb)
        self.stepper.check_tangents()
        return self.stepper.whole_state()
