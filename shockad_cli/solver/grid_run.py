"""What the run and the coarse run on a line share: a state on one grid, and its integrals."""

from collections.abc import Sequence

from shockad_cli.ad.arrays import Values
from shockad_cli.case.case import Case
from shockad_cli.objectives.measured import Instant, Integrals, Placed
from shockad_cli.problem.initial_jumps import Followed
from shockad_cli.results.restart import Record, record_of
from shockad_cli.shocks.paths import PathPoint
from shockad_cli.shocks.window import Window
from shockad_cli.solver.line_stepper import TimeStepper
from shockad_cli.solver.logged_run import History, LoggedRun


class GridRun(LoggedRun):
    case: Case
    stepper: TimeStepper

    def __init__(
        self, case: Case, seeds: Values, threads: int | None, followed: Sequence[Followed], differenced: Sequence[int]
    ) -> None:
        super().__init__(case, TimeStepper(case, seeds, threads, followed, differenced), case.adjoint)
        self.integrals = Integrals()

    def measure(self, jumps: Sequence[Placed], unresolved: Sequence[PathPoint], final: bool) -> None:
        index, stepper = len(self.history.times) - 1, self.stepper
        self.integrals.add(
            self.case,
            Instant(index, stepper.time, stepper.steps, stepper.state[0], self.contract, jumps, unresolved),
            final,
        )
        if self.case.adjoint:
            self.history.windows.append([jump.window for jump in jumps])

    def saved(self) -> Record:
        windows = [[record_of("window", window) for window in sample] for sample in self.history.windows]
        history = record_of("history", self.history, windows=windows)
        return record_of(
            "grid run", self, stepper=self.stepper.saved(), history=history, integrals=self.integrals.saved()
        )

    def restore(self, record: Record) -> None:
        windows = [[Window(**window) for window in sample] for sample in record["history"]["windows"]]
        self.history = History(**record["history"] | {"windows": windows})
        self.integrals = Integrals.restored(record["integrals"])
        self.stepper.restore(record["stepper"])
