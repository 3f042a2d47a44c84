"""Runs a case from its start, or from a restart point, to its result."""

import sys
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from shockad_cli import advice
from shockad_cli.case.case import Case
from shockad_cli.errors import ComputationError, InputError, Interrupted
from shockad_cli.results.atomic import check_space
from shockad_cli.results.frames import Frames
from shockad_cli.results.restart import Record, load_restart, record_of, save_restart
from shockad_cli.signals import pending_signal
from shockad_cli.solver.forward import ForwardRun
from shockad_cli.solver.outcome import Outcome
from shockad_cli.solver.reverse import ReverseSweep

Resume = Literal["no", "yes", "if it fits"]
FORWARD_SHARE, COARSE_SHARE = 0.17, 0.13  # of the work of an adjoint run


@dataclass(frozen=True)
class Options:
    threads: int | None = None
    result: Path | None = None  # the file to come, beside which the frames and the restart points go
    resume: Resume = "no"
    estimates: bool = True  # whether to run on a coarser grid as well, for the errors
    progress: Callable[[float], None] = lambda share: None

    @property
    def restart(self) -> Path | None:
        return self.result and self.result.with_name(f"{self.result.name}.restart")


def _start(case: Case, options: Options) -> tuple[Record | None, Frames]:
    """The record to go on from, if there is one, and the frames so far."""
    directions = 0 if case.adjoint else len(case.parameters.directions)
    frames = Frames(directions, len(case.equation.fields), case.grid.cells, options.result)
    if options.result and not case.time.steady:
        check_space(options.result, 2 * len(case.time.saved) * frames.frame_bytes)  # the draft, and the result
    if not options.restart or options.resume == "no":
        return None, frames
    try:
        return load_restart(options.restart, case.identity, frames), frames
    except InputError:
        if options.resume == "yes":
            raise
        return _start(case, replace(options, resume="no"))


class _Run:
    def __init__(self, case: Case, options: Options) -> None:
        self.case, self.options = case, options
        saved, frames = _start(case, options)
        self.forward = ForwardRun(case, options.threads, frames, options.estimates)
        if saved:
            self.forward.restore(saved)
        runs = [self.forward, self.forward.coarse] if case.adjoint and case.objectives.measured else []
        self.sweeps = [ReverseSweep(run, options.threads) for run in runs if run]
        self.resumed_from: float | None = None
        self._warned = False
        self._began = self._saved_at = time.perf_counter()
        if saved:
            for sweep, record in zip(self.sweeps, saved["reverse"], strict=False):
                sweep.restore(record)
            self._began -= saved["seconds"]
            self.resumed_from = self.forward.stepper.time

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._began

    def _attend(self, share: float) -> None:
        self.options.progress(share)
        path, signal, now = self.options.restart, pending_signal(), time.perf_counter()
        if path and (signal or now - self._saved_at > self.case.time.checkpoint):
            run = record_of("run", self, **self.forward.saved(), reverse=[sweep.saved() for sweep in self.sweeps])
            try:
                save_restart(path, self.case.identity, run, self.forward.frames)
            except ComputationError as error:
                if signal:
                    raise Interrupted(advice.without_restart_point(error, True), signal) from error
                if not self._warned:  # space may come free before the end
                    print(advice.without_restart_point(error, False), file=sys.stderr)
                self._warned = True
            self._saved_at = time.perf_counter()
            self._began += self._saved_at - now
        if signal:
            raise Interrupted(advice.interrupted(self.forward.stepper.time, path), signal)

    def finish(self) -> Outcome:
        forward = self.forward
        while not forward.watch.finished:
            forward.step()
            self._attend((FORWARD_SHARE if self.sweeps else 1) * forward.stepper.time / self.case.time.end)
        outcome = Outcome(forward)
        sweeps = self.sweeps[: 2 if forward.coarse else 1]
        for sweep, first, last in zip(sweeps, (FORWARD_SHARE, 1 - COARSE_SHARE), (1 - COARSE_SHARE, 1), strict=False):
            if sweep.at < 0:
                sweep.begin(*outcome.objectives.position_seeds(sweep.run))
            for _ in sweep.sweep(outcome.gauges.seeds(coarse=sweep.run is not forward)):
                self._attend(last - (last - first) * sweep.at / sweep.run.stepper.steps)
        if sweeps:
            outcome.add_adjoint(*sweeps)
        outcome.close(self.seconds, self.resumed_from)
        return outcome


def solve(case: Case, options: Options | None = None) -> Outcome:
    return _Run(case, options or Options()).finish()


def solve_to_file(
    case: Case, path: Path, threads: int | None, resume: Resume, progress: Callable[[float], None] = Options.progress
) -> Outcome:
    """The restart point goes only once the result is whole."""
    options = Options(threads, path, resume, progress=progress)
    outcome = solve(case, options)
    outcome.result.save(path)
    if options.restart:
        options.restart.unlink(missing_ok=True)
    return outcome
