"""A stepper on one grid, with what a reverse sweep will need of its run."""

from dataclasses import dataclass, field

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.case.common import AnyCase
from shockad_cli.objectives.trace import Trace, traces_of
from shockad_cli.shocks.window import Window
from shockad_cli.solver.checkpoints import Checkpoints
from shockad_cli.solver.stepper import Stepper


@dataclass
class History:
    times: list[float] = field(default_factory=list)  # of the samples
    steps: list[int] = field(default_factory=list)
    # For the reverse sweep:
    log: list[Array] = field(default_factory=list)
    windows: list[list[Window]] = field(default_factory=list)
    absorbed_at: int = -1  # the sample at which the displaced runs joined the tangent
    absorbed_slopes: Array | None = None

    def span_of(self, sample: int) -> float:
        """Its weight in the trapezoidal rule."""
        return (self.times[min(sample + 1, len(self.times) - 1)] - self.times[max(sample - 1, 0)]) / 2


class LoggedRun:
    def __init__(self, case: AnyCase, stepper: Stepper, checkpointed: bool) -> None:
        self.case, self.stepper, self.history = case, stepper, History()
        self.copies = 1 if case.adjoint else 1 + stepper.directions
        self.checkpoints = Checkpoints(stepper) if checkpointed else None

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

    def contract(self, weights: Array) -> Array:
        """Σ weights·V in each direction; in adjoint mode, the part that the reverse sweep will not see."""
        stepper, terms = self.stepper, np.zeros(len(self.case.parameters.directions))
        if self.copies > 1:
            terms += np.tensordot(stepper.state[1:], weights, weights.ndim)
        if stepper.displaced:
            terms += stepper.cut_tangents @ np.tensordot(stepper.displaced.slopes(), weights, weights.ndim)
        return terms

    def traces(self) -> dict[str, Trace]:
        """The copies of a reading are the solution, the stepper's tangents, and the slopes of its displaced runs."""
        stepper, recorder = self.stepper, self.stepper.recorder
        own = np.eye(len(stepper.cut_tangents), stepper.directions) * (self.copies > 1)
        return traces_of(self.case, recorder.saved(), np.hstack([own, stepper.cut_tangents]), recorder.places)
