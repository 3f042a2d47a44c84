"""What the run and the coarse run share: a state on one grid, its integrals, and what a reverse sweep will need."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from shockad_cli.ad.arrays import Array, Values
from shockad_cli.case.case import Case
from shockad_cli.objectives.measured import Instant, Integrals, Placed
from shockad_cli.objectives.trace import Trace, traces_of
from shockad_cli.problem.initial_jumps import Followed
from shockad_cli.results.restart import Record, record_of
from shockad_cli.shocks.paths import PathPoint
from shockad_cli.shocks.window import Window
from shockad_cli.solver.checkpoints import Checkpoints
from shockad_cli.solver.stepper import TimeStepper


@dataclass
class History:
    times: list[float] = field(default_factory=list)  # of the samples
    steps: list[int] = field(default_factory=list)
    # For the reverse sweep:
    log: list[Array] = field(default_factory=list)
    windows: list[list[Window]] = field(default_factory=list)
    absorbed_at: int = -1  # the sample at which the displaced runs joined the tangent
    absorbed_slopes: Array | None = None


class GridRun:
    def __init__(
        self, case: Case, seeds: Values, threads: int | None, followed: Sequence[Followed], differenced: Sequence[int]
    ) -> None:
        self.case, self.stepper = case, TimeStepper(case, seeds, threads, followed, differenced)
        self.copies = 1 if case.adjoint else 1 + self.stepper.directions
        self.history, self.integrals = History(), Integrals()
        self.checkpoints = Checkpoints(self.stepper) if case.adjoint else None
        self._cut_tangents = case.cut_tangents

    def _advance(self, stop: float, pause: float, most: int) -> None:
        if self.checkpoints:
            self.history.log.append(self.stepper.advance(stop, pause, min(most, self.checkpoints.take())).copy())
        else:
            self.stepper.advance(stop, pause, most)

    def _note_sample(self, absorb: bool) -> None:
        history, stepper = self.history, self.stepper
        if absorb and stepper.displaced:
            if self.case.adjoint:
                history.absorbed_at, history.absorbed_slopes = len(history.times), stepper.displaced.slopes()
            stepper.absorb_displaced()
        history.times.append(stepper.time)
        history.steps.append(stepper.steps)

    def _contract(self, weights: Array) -> Array:
        """Σ weights·V in each direction; in adjoint mode, the part that the reverse sweep will not see."""
        stepper, terms = self.stepper, np.zeros(len(self._cut_tangents))
        if self.copies > 1:
            terms += np.tensordot(stepper.state[1:], weights, 2)
        if stepper.displaced:
            terms += self._cut_tangents[:, stepper.differenced] @ np.tensordot(stepper.displaced.slopes(), weights, 2)
        return terms

    def measure(self, jumps: Sequence[Placed], unresolved: Sequence[PathPoint], final: bool) -> None:
        index, stepper = len(self.history.times) - 1, self.stepper
        self.integrals.add(
            self.case, Instant(index, stepper.time, stepper.state[0], self._contract, jumps, unresolved), final
        )
        if self.case.adjoint:
            self.history.windows.append([jump.window for jump in jumps])

    def traces(self) -> dict[str, Trace]:
        """The copies of a reading are the solution, the stepper's tangents, and the slopes of its displaced runs."""
        stepper = self.stepper
        own = np.eye(len(self._cut_tangents), stepper.directions) * (self.copies > 1)
        return traces_of(
            self.case, stepper.recorder.saved(), np.hstack([own, self._cut_tangents[:, stepper.differenced]])
        )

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
