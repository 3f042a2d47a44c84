"""The run forward in time, sample by sample."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.case.case import Case
from shockad_cli.errors import ComputationError
from shockad_cli.objectives.measured import Placed
from shockad_cli.problem.speeds import source_and_wave_rates
from shockad_cli.results.frames import Frames
from shockad_cli.results.restart import Record, record_of
from shockad_cli.shocks.jumps import Sample
from shockad_cli.shocks.methods import method_of
from shockad_cli.shocks.sharpen import in_fields
from shockad_cli.shocks.thresholds import SAMPLE_STEPS
from shockad_cli.solver.coarse import FEWEST_CELLS, CoarseRun, coarse_cells
from shockad_cli.solver.displaced import differenced_steps
from shockad_cli.solver.grid_run import GridRun
from shockad_cli.solver.steady import mixed_seeds, relative_change

SAMPLES = 200
LONGEST_STRIDE = 8
COMPARED_EVERY = 4  # samples, and at each saved time. Fewer in long strides, or early errors would be remembered
SAMPLES_PER_DOUBLING = 30  # of the time, in a run that may stop long before its end


@dataclass
class Watch:
    """What a run notes about itself on the way."""

    source_rate: float = 0.0  # the largest so far
    wave_speed: float = 0.0
    settling: Array | None = None  # the state at the last look for a steady one
    change: float = math.inf  # since the look before
    sharp_at: int = 0  # the last step at which a jump was as sharp as in the initial data
    finished: bool = False


class ForwardRun(GridRun):
    def __init__(self, case: Case, threads: int | None, frames: Frames, estimates: bool = True) -> None:
        self.frames, self.method, self.watch, self._threads = frames, method_of(case), Watch(), threads
        seeds = case.parameters.seeds if not case.adjoint else mixed_seeds(case.parameters) if case.time.steady else {}
        super().__init__(case, seeds, threads, self.method.followed, self.method.differenced)
        self._expected = expected = self.stepper.expected_steps
        self._crossing = case.time.end * case.grid.cells / max(expected, case.grid.cells)
        self.method.begin(min(expected, 20 * case.grid.cells if case.time.steady else math.inf))
        self.sampled = case.shocks.seeks_jumps or case.objectives.over_time  # else only the saved times are looked at
        self.estimates = estimates and case.shocks.seeks_jumps
        possible = self.estimates and case.grid.cells >= FEWEST_CELLS
        self.coarse = CoarseRun(case, coarse_cells(case), threads) if possible else None
        self._saved = case.time.saved_on_steps

    @property
    def progress(self) -> float:
        return self.stepper.time / self.case.time.end

    @property
    def _stride(self) -> int:
        """How many of the SAMPLES intervals to take at once. Integrals over time and arrivals need them all."""
        if self.case.objectives.over_time or self.case.gauges or not self.method.is_quiet:
            return 1
        time, steps = self.history.times[-1], self.history.steps[-1]
        in_all = steps * self.case.time.end / time if time else self._expected
        return min(max(round(SAMPLE_STEPS * SAMPLES / max(in_all, 1)), 1), LONGEST_STRIDE)

    @property
    def path_times(self) -> list[float]:
        """Those of the samples, and between them those that a stride passed over."""
        times, interval = self.history.times, self.case.time.end / SAMPLES
        parts = [np.linspace(a, b, max(round((b - a) / interval), 1), endpoint=False) for a, b in pairwise(times)]
        return np.concatenate([*parts, times[-1:]]).tolist()

    def _next_sample(self) -> float:
        last, end = self.history.times[-1], self.case.time.end
        if not self.sampled:
            return end
        if self.case.time.steady:
            return last + min(end / SAMPLES, max(last, self._crossing) * math.log(2) / SAMPLES_PER_DOUBLING)
        return (math.floor(last / end * SAMPLES + 1e-6) + self._stride) * end / SAMPLES

    def _has_settled(self) -> bool:
        """Over as many steps as there are cells, no component of the solution or of a tangent has changed."""
        watch, state = self.watch, self.stepper.whole_state().copy()
        if watch.settling is not None:
            watch.change = relative_change(
                state, watch.settling, self.case.parameters.sizes if self.copies > 1 else 1.0
            )
        watch.settling = state
        return watch.change < (self.case.time.steady or 0)

    def step(self) -> None:
        """A fraction of a second's work."""
        stepper, cells, steady = self.stepper, self.case.grid.cells, bool(self.case.time.steady)
        if not self.history.times:
            self._sample(saved=True)
            return
        stop, pause = self._saved[len(self.frames)], self._next_sample()
        self._advance(stop, pause, min(stepper.chunk, cells - stepper.steps % cells) if steady else stepper.chunk)
        settled = steady and stepper.steps % cells == 0 and self._has_settled()
        self.watch.finished = settled or stepper.time >= self._saved[-1]
        saved = self.watch.finished or stepper.time >= stop
        if saved or stepper.time >= pause * (1 - 1e-12):
            self._sample(saved)

    def _coarse_state(self) -> Array | None:
        """With no derivatives, only the positions of jumps have errors to estimate."""
        if not self.coarse or not (self.case.parameters.directions or self.method.jumps or self.case.gauges):
            return None
        try:
            return self.coarse.sample_at(self.stepper.time, absorb=not self.stepper.displaced)
        except ComputationError:  # reported with the result: the run itself is sound
            self.coarse = None
            return None

    def _sample(self, saved: bool) -> None:
        case, watch, stepper, index = self.case, self.watch, self.stepper, len(self.history.times)
        self._note_sample(watch.finished or stepper.steps >= watch.sharp_at + differenced_steps(case.grid.cells))
        coarse = None
        if saved or index % math.ceil(COMPARED_EVERY / math.sqrt(self._stride)) == 0:
            stepper.check_tangents()
            coarse = self._coarse_state()
            if case.equation.source is not None:
                rate, speed = source_and_wave_rates(case, stepper.state[0], stepper.time)
                watch.source_rate, watch.wave_speed = max(watch.source_rate, rate), max(watch.wave_speed, speed)
        whole, own, paths = (each[: self.copies] for each in (stepper.whole_state(), stepper.state, stepper.paths))
        sample = Sample(index, stepper.time, stepper.steps, whole, own, paths, coarse)
        self.method.observe(sample)
        if any(jump.is_unsmeared for jump in self.method.jumps):
            watch.sharp_at = stepper.steps
        if case.objectives.measured:
            self._measure_both(coarse is not None)
        if saved:
            fields = in_fields(case, sample.state)
            smooth = self.method.smooth_tangent(sample, fields[1:]) if self.copies > 1 else fields[1:]
            self.frames.append(stepper.time, fields[:1], smooth, fields[1:])

    def _measure_both(self, compared: bool) -> None:
        resolved, dx = [jump for jump in self.method.jumps if jump.resolved], self.case.grid.dx
        placed = [
            Placed(
                jump.track.number, jump.reading.window, jump.reading.spread * dx, jump.track.points[-1].position_error
            )
            for jump in resolved
        ]
        unresolved = [jump.track.points[-1] for jump in self.method.jumps if not jump.resolved]
        self.measure(placed, unresolved, self.watch.finished)
        if self.coarse and compared:
            theirs = [
                mine._replace(window=jump.coarse) for mine, jump in zip(placed, resolved, strict=True) if jump.coarse
            ]
            self.coarse.measure(theirs, (), self.watch.finished)

    def saved(self) -> Record:
        coarse = self.coarse and self.coarse.saved()
        return super().saved() | {
            "watch": record_of("watch", self.watch),
            "method": self.method.saved(),
            "coarse": coarse,
        }

    def restore(self, record: Record) -> None:
        super().restore(record)
        self.watch = Watch(**record["watch"])
        self.method.restore(record["method"])
        self.coarse = None
        if coarse := record["coarse"]:
            self.coarse = CoarseRun(self.case, coarse["stepper"]["state"].shape[-1], self._threads)
            self.coarse.restore(coarse)
