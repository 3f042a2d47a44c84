"""A flow that is marched on one grid, with what a reverse sweep will need of its run."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.case.case import Case
from shockad_cli.objectives.measured import Integrals
from shockad_cli.objectives.trace import Trace
from shockad_cli.problem.start import start_of
from shockad_cli.results.restart import record_of
from shockad_cli.results.restart_layout import Record
from shockad_cli.shocks.window import Window
from shockad_cli.solver.flow import Flow, History, Snapshot
from shockad_cli.solver.kernels.bound import Resources
from shockad_cli.solver.marching.checkpoints import Checkpoints
from shockad_cli.solver.marching.settling import Settling, mixed_seeds
from shockad_cli.solver.marching.stepper import Stepper
from shockad_cli.solver.maxima import Maxima


class MarchedFlow(Flow):
    """The `leader` is on the case's own grid. It follows the paper's jumps, and says when a run in time is steady."""

    def __init__(self, case: Case, resources: Resources, leader: bool) -> None:
        super().__init__(case)
        self.resources, self.ranks, self.settling = resources, resources.ranks, Settling()
        self._settles = bool(case.time.steady) and (leader or case.local_steps)
        if case.adjoint:
            seeds = mixed_seeds(case.parameters) if self._settles and not case.local_steps else {}
        else:
            seeds = case.parameters.seeds
        self.stepper = Stepper(case, resources, start_of(case, follows=leader), seeds)
        self.recorder = self.stepper.recorder
        self.checkpoints = Checkpoints(self.stepper) if case.adjoint and not case.local_steps else None
        self.maxima = None
        if case.maxima and leader and not case.time.steady:
            self.maxima = Maxima(case, np.array([self.stepper.state[: self.copies]] * len(case.maxima)))

    @property
    def time(self) -> float:
        return self.stepper.time

    @property
    def steps(self) -> int:
        return self.stepper.steps

    @property
    def paths(self) -> Array:
        return self.stepper.paths[: self.copies]

    @property
    def has_settled(self) -> bool:
        return self.settling.change < (self.case.time.steady or 0)

    @property
    def unsettled(self) -> float:
        return self.settling.change if self.case.local_steps and not self.has_settled else 0.0

    @cached_property
    def jump_tangents(self) -> Array:
        """How fast each displaced jump moves in each of the case's directions."""
        return self.stepper.start.rates(self.case.parameters.seeds, len(self.case.parameters.directions))

    def advance(self, stop: float, pause: float = math.inf, most: float = math.inf) -> Array | None:
        """A fraction of a second's work. Returns the change of the state, if that has just been checked."""
        stepper, period, most = self.stepper, max(self.case.shape), int(min(self.stepper.chunk, most))
        if self.maxima:
            most = 1
        if self._settles:
            most = min(most, period - stepper.steps % period)
        if self.checkpoints:
            self.history.log.append(stepper.advance(stop, pause, min(most, self.checkpoints.take())).copy())
        else:
            stepper.advance(stop, pause, most)
        if self.maxima:
            self.maxima.add(stepper.whole_state()[: self.copies])
        if not self._settles or stepper.steps % period:
            return None
        stepper.check_tangents()
        return self.settling.check(
            stepper.whole_state(), self.case.parameters.sizes if self.copies > 1 else 1.0, self.ranks
        )

    def note_sample(self, absorb: bool) -> None:
        history, stepper = self.history, self.stepper
        if absorb and stepper.displaced:
            if self.case.adjoint:
                history.absorbed_at, history.absorbed_slopes = len(history.times), stepper.displaced.slopes()
            stepper.absorb_displaced()
        super().note_sample(absorb)

    def snapshot(self) -> Snapshot:
        stepper = self.stepper
        own = whole = self.ranks.gathered(stepper.whole_state()[: self.copies])
        if stepper.displaced and not stepper.steps:
            own = self.ranks.gathered(stepper.state[: self.copies])
        peaks = self._gathered_peaks() if self.time >= self.case.time.end else None
        if self.case.equation.dimensions == 1 or not self.case.objectives.measured:
            return Snapshot(self, whole, own, earlier_peaks=peaks)
        return Snapshot(self, whole, own, [self.ranks.gathered(state[0]) for state in stepper.displaced.states], peaks)

    def _gathered_peaks(self) -> Array | None:
        return self.ranks.gathered(self.maxima.peaks) if self.maxima else None

    def differenced(self, values: Sequence[float]) -> Array:
        return self.jump_tangents @ self.stepper.displaced.differenced(values)

    def displaced_part(self, weights: Array) -> Array:
        if not self.stepper.displaced:
            return super().displaced_part(weights)
        return self.jump_tangents @ np.tensordot(self.stepper.displaced.slopes(), weights, weights.ndim)

    def traces(self, last: Snapshot) -> dict[str, Trace]:
        """The copies of a reading are the solution, the stepper's tangents, and the slopes of its displaced runs."""
        if not self.case.keeps_history:
            return super().traces(last)
        own = np.zeros((len(self.jump_tangents), self.stepper.directions))
        if self.copies > 1:
            np.fill_diagonal(own, 1)
        return self.recorder.traces(np.hstack([own, self.jump_tangents]))

    def saved(self) -> Record:
        windows, before = self.history.windows, self.settling.before
        return record_of(
            "flow",
            self,
            cells=self.case.grid.cells,
            stepper=self.stepper.saved(),
            peaks=self._gathered_peaks(),
            history=record_of(
                "history", self.history, windows=[[record_of("window", w) for w in row] for row in windows]
            ),
            integrals=self.integrals.saved(),
            settling=record_of(
                "settling", self.settling, before=None if before is None else self.ranks.gathered(before)
            ),
        )

    def restore(self, record: Record) -> None:
        windows = [[Window(**window) for window in sample] for sample in record["history"]["windows"]]
        self.history = History(**record["history"] | {"windows": windows})
        self.integrals, self.settling = Integrals.restored(record["integrals"]), Settling(**record["settling"])
        if self.settling.before is not None:
            self.settling.before = self.ranks.scattered(self.settling.before)
        self.stepper.restore(record["stepper"])
        if self.maxima:
            self.maxima = Maxima(self.case, np.array(self.ranks.scattered(record["peaks"])))
