"""The run forward in time, sample by sample."""

import math
from dataclasses import dataclass, field

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.case.case import Case
from shockad_cli.errors import ComputationError
from shockad_cli.objectives.measured import Instant, Integrals
from shockad_cli.problem.initial_jumps import cut_tangents
from shockad_cli.problem.speeds import source_and_wave_rates
from shockad_cli.results.frames import Frames
from shockad_cli.results.restart import Record, record_of
from shockad_cli.shocks.jumps import Sample
from shockad_cli.shocks.methods import method_of
from shockad_cli.shocks.readout import Window
from shockad_cli.shocks.sharpen import in_fields
from shockad_cli.solver.checkpoints import Checkpoints
from shockad_cli.solver.coarse import FEWEST_CELLS, CoarseRun
from shockad_cli.solver.displaced import differenced_steps
from shockad_cli.solver.steady import mixed_seeds, relative_change
from shockad_cli.solver.stepper import TimeStepper

SAMPLES = 200
COMPARED_EVERY = 4  # samples, and at each saved time
SAMPLES_PER_DOUBLING = 30  # of the time, in a run that may stop long before its end


@dataclass
class History:
    """All that a run has gathered, besides its state, its frames, its jumps and its integrals."""

    times: list[float] = field(default_factory=list)  # of the samples
    steps: list[int] = field(default_factory=list)
    source_rate: float = 0.0  # the largest so far
    wave_speed: float = 0.0
    settling: Array | None = None  # the state at the last look for a steady one
    change: float = math.inf  # since the look before
    finished: bool = False
    # For the reverse sweep:
    log: list[Array] = field(default_factory=list)
    windows: list[list[Window]] = field(default_factory=list)
    absorbed_at: int = -1  # the sample at which the displaced runs joined the tangent
    absorbed_slopes: Array | None = None


class ForwardRun:
    def __init__(self, case: Case, threads: int | None, frames: Frames, estimates: bool = True) -> None:
        self.case, self.frames, self.method = case, frames, method_of(case)
        seeds = case.parameters.seeds if not case.adjoint else mixed_seeds(case.parameters) if case.time.steady else {}
        self.stepper = stepper = TimeStepper(case, seeds, threads, self.method.followed, self.method.differenced)
        self.copies = 1 + frames.directions
        self.history, self.integrals = History(), Integrals()
        self._crossing = case.time.end * case.grid.cells / max(stepper.expected_steps, case.grid.cells)
        self.method.begin(min(stepper.expected_steps, 20 * case.grid.cells if case.time.steady else math.inf))
        self.sampled = case.shocks.seeks_jumps or case.objectives.over_time  # else only the saved times are looked at
        self.estimates = estimates and case.shocks.seeks_jumps and self.copies > 1
        self.coarse = CoarseRun(case, threads) if self.estimates and case.grid.cells >= FEWEST_CELLS else None
        self.checkpoints = Checkpoints(stepper) if case.adjoint else None
        self._saved = case.time.saved_on_steps
        self._cut_tangents = cut_tangents(case)

    def _next_sample(self) -> float:
        last, end = self.history.times[-1], self.case.time.end
        if not self.sampled:
            return end
        if self.case.time.steady:
            return last + min(end / SAMPLES, max(last, self._crossing) * math.log(2) / SAMPLES_PER_DOUBLING)
        return (math.floor(last / end * SAMPLES + 1e-6) + 1) * end / SAMPLES

    def _has_settled(self) -> bool:
        """Over as many steps as there are cells, no component of the solution or of a tangent has changed."""
        history, state = self.history, self.stepper.whole_state().copy()
        if history.settling is not None:
            sizes = self.case.parameters.sizes if self.copies > 1 else 1.0
            history.change = relative_change(state, history.settling, sizes)
        history.settling = state
        return history.change < (self.case.time.steady or 0)

    def step(self) -> None:
        """A fraction of a second's work."""
        history, stepper, cells = self.history, self.stepper, self.case.grid.cells
        if not history.times:
            self._sample(saved=True)
            return
        stop, pause, most = self._saved[len(self.frames)], self._next_sample(), stepper.chunk
        if self.case.time.steady:
            most = min(most, cells - stepper.steps % cells)
        if self.checkpoints:
            most = min(most, self.checkpoints.take())
        log = stepper.advance(stop, pause, most)
        if self.case.adjoint:
            history.log.append(log.copy())
        settled = bool(self.case.time.steady) and stepper.steps % cells == 0 and self._has_settled()
        history.finished = settled or stepper.time >= self._saved[-1]
        saved = history.finished or stepper.time >= stop
        if saved or stepper.time >= pause * (1 - 1e-12):
            self._sample(saved)

    def contract(self, weights: Array) -> Array:
        """Σ weights·V in each direction; in adjoint mode, the part that the reverse sweep will not see."""
        stepper, terms = self.stepper, np.zeros(len(self._cut_tangents))
        if self.copies > 1:
            terms += np.tensordot(stepper.state[1:], weights, 2)
        if stepper.displaced:
            terms += self._cut_tangents[:, stepper.differenced] @ np.tensordot(stepper.displaced.slopes(), weights, 2)
        return terms

    def _coarse_state(self) -> Array | None:
        try:
            return self.coarse.state_at(self.stepper.time) if self.coarse else None
        except ComputationError:  # reported with the result: the run itself is sound
            self.coarse = None
            return None

    def _sample(self, saved: bool) -> None:
        case, history, stepper = self.case, self.history, self.stepper
        index, time = len(history.times), stepper.time
        history.times.append(time)
        history.steps.append(stepper.steps)
        if stepper.displaced and (history.finished or stepper.steps >= differenced_steps(case.grid.cells)):
            if case.adjoint:
                history.absorbed_at, history.absorbed_slopes = index, stepper.displaced.slopes()
            stepper.absorb_displaced()
        coarse = None
        if saved or index % COMPARED_EVERY == 0:
            stepper.check_tangents()
            coarse = self._coarse_state()
            if case.equation.source is not None:
                rate, speed = source_and_wave_rates(case, stepper.state[0], time)
                history.source_rate, history.wave_speed = max(history.source_rate, rate), max(history.wave_speed, speed)
        whole, own, paths = (each[: self.copies] for each in (stepper.whole_state(), stepper.state, stepper.paths))
        sample = Sample(index, time, stepper.steps, whole, own, paths, coarse)
        self.method.observe(sample)
        if case.objectives.measured:
            self._measure(sample)
        if saved:
            fields = in_fields(case, sample.state)
            smooth = self.method.smooth_tangent(sample, fields[1:]) if self.copies > 1 else fields[1:]
            self.frames.append(time, np.concatenate([fields[:1], smooth, fields[1:]]))

    def _measure(self, sample: Sample) -> None:
        case, jumps, final = self.case, self.method.jumps, self.history.finished
        readings = [jump.reading for jump in jumps if jump.resolved]
        windows, spreads = [each.window for each in readings], [each.spread * case.grid.dx for each in readings]
        unresolved = [jump.track.points[-1] for jump in jumps if not jump.resolved]
        instant = Instant(sample.time, sample.state[0], self.contract, windows, spreads, unresolved)
        self.integrals.add(case, instant, final)
        if self.coarse and sample.coarse is not None:
            self.coarse.measure(sample.coarse, jumps, final)
        if case.adjoint:
            self.history.windows.append(windows)

    def saved(self) -> Record:
        windows = [[record_of("window", window) for window in sample] for sample in self.history.windows]
        return {
            "stepper": self.stepper.saved(),
            "history": record_of("history", self.history, windows=windows),
            "method": self.method.saved(),
            "integrals": self.integrals.saved(),
            "coarse": self.coarse and self.coarse.saved(),
        }

    def restore(self, record: Record) -> None:
        windows = [[Window(**window) for window in sample] for sample in record["history"]["windows"]]
        self.history = History(**record["history"] | {"windows": windows})
        self.integrals = Integrals.restored(record["integrals"])
        self.stepper.restore(record["stepper"])
        self.method.restore(record["method"])
        if self.coarse and record["coarse"]:
            self.coarse.restore(record["coarse"])
        else:
            self.coarse = None
