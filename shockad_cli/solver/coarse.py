"""The same case on a coarser grid, beside the run. Its difference from the run estimates the error."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.case.case import Case
from shockad_cli.objectives.measured import Instant, Integrals
from shockad_cli.problem.problem import DEFAULT_COURANT_SHARE
from shockad_cli.problem.speeds import initial_speeds
from shockad_cli.results.restart import Record
from shockad_cli.shocks.jumps import Jump
from shockad_cli.shocks.methods import method_of
from shockad_cli.solver.displaced import differenced_steps
from shockad_cli.solver.stepper import TimeStepper

FEWEST_CELLS = 24
AMPLE_CELLS = 1000  # with these, it may have a third of the run's cells in place of half, and cost a ninth


class CoarseRun:
    def __init__(self, case: Case, threads: int | None) -> None:
        timing = case.time
        if timing.steps:
            courant = max(initial_speeds(case)) * timing.end / (timing.steps * case.grid.dx)
            limit = DEFAULT_COURANT_SHARE * case.scheme.courant_limit
            timing = replace(timing, steps=None, cfl=min(max(courant, limit / 10), limit))
        cells = max(case.grid.cells // 3, min(case.grid.cells // 2, AMPLE_CELLS))
        self.case = replace(case.on_grid(cells), time=timing)
        self._absorb_at = differenced_steps(case.grid.cells) * cells / case.grid.cells
        self.stepper = TimeStepper(self.case, case.parameters.seeds, threads, (), method_of(self.case).differenced)
        self.integrals = Integrals()

    def state_at(self, time: float) -> Array:
        stepper = self.stepper
        while stepper.time < time:
            stepper.advance(time, np.inf, stepper.chunk)
        if stepper.displaced and stepper.steps >= self._absorb_at:
            stepper.absorb_displaced()
        stepper.check_tangents()
        return stepper.whole_state()

    def measure(self, state: Array, jumps: Sequence[Jump], final: bool) -> None:
        windows = [jump.coarse for jump in jumps if jump.resolved and jump.coarse]
        instant = Instant(self.stepper.time, state[0], lambda weights: np.tensordot(state[1:], weights, 2), windows)
        self.integrals.add(self.case, instant, final)

    def saved(self) -> Record:
        return {"stepper": self.stepper.saved(), "integrals": self.integrals.saved()}

    def restore(self, record: Record) -> None:
        self.stepper.restore(record["stepper"])
        self.integrals = Integrals.restored(record["integrals"])
