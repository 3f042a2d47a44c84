"""The run forward in time, sample by sample. The coarse flows catch up wherever they are compared with it."""

import math

from shockad_cli.case.case import Case, LineCase
from shockad_cli.results.restart_layout import Record
from shockad_cli.shocks.thresholds import SAMPLE_STEPS
from shockad_cli.solver.flow import Adjoint, Snapshot
from shockad_cli.solver.kernels.bound import Resources
from shockad_cli.solver.marching.displaced import differenced_steps
from shockad_cli.solver.marching.reverse import ReverseSweep
from shockad_cli.solver.marching.run import MarchedRun
from shockad_cli.solver.run import Observer

SAMPLES = 200
LONGEST_STRIDE = 8
COMPARED_EVERY = 4  # samples, and at each saved time. Fewer in long strides, or early errors would be remembered
SAMPLES_PER_DOUBLING = 30  # of the time, in a run that may stop long before its end


class ForwardRun(MarchedRun):
    def __init__(self, case: Case, resources: Resources, observer: Observer, estimates: bool) -> None:
        super().__init__(case, resources, observer, estimates)
        self._expected, cells = self.leader.stepper.expected_steps, max(case.shape)
        self._crossing = case.time.end * cells / max(self._expected, cells)
        self._saved_times, self._written = case.time.saved_on_steps, 0
        observer.begin(min(self._expected, 20 * cells if case.time.steady else math.inf))

    @property
    def progress(self) -> float:
        return self.leader.time / self.case.time.end

    @property
    def _stride(self) -> int:
        """How many of the SAMPLES intervals to take at once. Integrals over time and arrivals need them all."""
        if self.case.objectives.over_time or self.case.gauges or not self.observer.is_quiet:
            return 1
        time, steps = self.leader.history.times[-1:], self.leader.history.steps[-1:]
        in_all = steps[0] * self.case.time.end / time[0] if any(time) else self._expected
        return min(max(round(SAMPLE_STEPS * SAMPLES / max(in_all, 1)), 1), LONGEST_STRIDE)

    def _next_sample(self) -> float:
        last, end = self.leader.history.times[-1], self.case.time.end
        if not self.observer.wants_samples:
            return end
        if self.case.time.steady:
            return last + min(end / SAMPLES, max(last, self._crossing) * math.log(2) / SAMPLES_PER_DOUBLING)
        return (math.floor(last / end * SAMPLES + 1e-6) + self._stride) * end / SAMPLES

    def step(self) -> None:
        leader = self.leader
        if not leader.history.times:
            self._sample(saved=True)
            return
        stop, pause = self._saved_times[self._written], self._next_sample()
        # A line has samples enough. A plane may have none before its end, and takes one to absorb its displaced runs.
        last_step: float = differenced_steps(max(self.case.shape))
        if not leader.stepper.displaced or isinstance(self.case, LineCase) or leader.steps >= last_step:
            last_step = math.inf
        leader.advance(stop, pause, last_step - leader.steps)
        self.finished = leader.has_settled or leader.time >= self._saved_times[-1]
        saved = self.finished or leader.time >= stop
        if saved or leader.time >= pause * (1 - 1e-12) or leader.steps >= last_step:
            self._sample(saved)

    def _sample(self, saved: bool) -> None:
        leader = self.leader
        every = math.ceil(COMPARED_EVERY / math.sqrt(self._stride)) if isinstance(self.case, LineCase) else 1
        thorough = saved or len(leader.history.times) % every == 0
        compared = len(self.flows) if thorough and self.observer.has_errors else 1
        for flow in self.flows[:compared] if thorough else ():
            if flow in self.flows:
                with self.dropping(flow):
                    while flow.time < leader.time:
                        flow.advance(leader.time)
                    flow.stepper.check_tangents()
        self.sample(self.flows[:compared], saved, thorough)
        self._written += saved

    def last_snapshots(self) -> list[Snapshot]:
        return [flow.snapshot() for flow in self.flows if flow.time >= self.leader.time]

    def adjoints(self) -> list[Adjoint]:
        return [ReverseSweep(flow) for flow in self.flows]

    def restore(self, record: Record) -> None:
        super().restore(record)
        self._written = self.ranks.of_first(lambda: len(self.observer.frames))
