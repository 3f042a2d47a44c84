"""Runs a case from its start, or from a restart point, to its result."""

import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from shockad_cli import advice
from shockad_cli.ad.arrays import Array
from shockad_cli.case.case import Case
from shockad_cli.case.common import AnyCase
from shockad_cli.errors import ComputationError, InputError, Interrupted
from shockad_cli.results.atomic import check_space
from shockad_cli.results.frames import Frames
from shockad_cli.results.restart import Record, load_restart, record_of, save_restart, without_states
from shockad_cli.signals import pending_signal
from shockad_cli.solver.forward import ForwardRun
from shockad_cli.solver.line_outcome import LineOutcome
from shockad_cli.solver.outcome import Outcome
from shockad_cli.solver.ranks import ALONE, Ranks
from shockad_cli.solver.reverse import ReverseSweep
from shockad_cli.solver.sweep import Sweep

if TYPE_CHECKING:
    from shockad_cli.solver.plane.forward import PlaneRun

Resume = Literal["no", "yes", "if it fits"]
FORWARD_SHARE, COARSE_SHARE = 0.17, 0.13  # of the work of an adjoint run


@dataclass(frozen=True)
class Options:
    threads: int | None = None
    result: Path | None = None  # the file to come, beside which the frames and the restart points go
    resume: Resume = "no"
    estimates: bool = True  # whether to run on a coarser grid as well, for the errors
    progress: Callable[[float], None] = lambda share: None
    ranks: Ranks = ALONE  # among which a run in a plane is spread
    settled: Sequence[Array] = ()  # of an earlier outcome, for a steady run in a plane to start from

    @property
    def restart(self) -> Path | None:
        return self.result and self.result.with_name(f"{self.result.name}.restart")


def _start(case: AnyCase, options: Options) -> tuple[Record | None, Frames]:
    """The record to go on from, if there is one, and the frames so far."""
    frames = _frames(case, options)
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


def _frames(case: AnyCase, options: Options) -> Frames:
    directions = 0 if case.adjoint else len(case.parameters.directions)
    return Frames(directions, len(case.equation.fields), case.shape, options.result)


def _forward_run(case: AnyCase, options: Options, frames: Frames) -> "ForwardRun | PlaneRun":
    if isinstance(case, Case):
        return ForwardRun(case, options.threads, frames, options.estimates)
    from shockad_cli.solver.plane.forward import plane_run

    return plane_run(case, options.threads, frames, options.estimates, options.ranks, options.settled)


def _sweeps(forward: "ForwardRun | PlaneRun", threads: int | None) -> Sequence[Sweep]:
    if isinstance(forward, ForwardRun):
        return [ReverseSweep(run, threads) for run in (forward, forward.coarse) if run]
    return forward.sweeps(threads)


class _Run:
    def __init__(self, case: AnyCase, options: Options) -> None:
        self.case, self.options = case, options
        saved, frames = options.ranks.on_first(lambda: _start(case, options)) or (None, _frames(case, options))
        if options.ranks.size > 1:
            told = options.ranks.of_first(lambda: without_states(saved))
            saved = saved or told
        self.forward = _forward_run(case, options, frames)
        if saved:
            self.forward.restore(saved)
        self.sweeps = _sweeps(self.forward, options.threads) if case.adjoint and case.objectives.measured else []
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
        path, ranks, now = self.options.restart, self.options.ranks, time.perf_counter()
        signal, due = ranks.largest([pending_signal() or 0, now - self._saved_at > self.case.time.checkpoint])
        if path and (signal or due):
            run = record_of("run", self, **self.forward.saved(), reverse=[sweep.saved() for sweep in self.sweeps])
            try:
                ranks.on_first(lambda: save_restart(path, self.case.identity, run, self.forward.frames))
            except ComputationError as error:
                if signal:
                    raise Interrupted(advice.without_restart_point(error, True), signal) from error
                if not self._warned and ranks.is_first:  # space may come free before the end
                    print(advice.without_restart_point(error, False), file=sys.stderr)
                self._warned = True
            self._saved_at = time.perf_counter()
            self._began += self._saved_at - now
        if signal:
            raise Interrupted(advice.interrupted(self.forward.stepper.time, path), signal)

    def go_forward(self) -> None:
        forward = self.forward
        while not forward.watch.finished:
            forward.step()
            self._attend((FORWARD_SHARE if self.sweeps else 1) * forward.progress)

    def finish(self) -> Outcome:
        forward = self.forward
        outcome = LineOutcome(forward) if isinstance(forward, ForwardRun) else forward.outcome()
        sweeps = self.sweeps[: 2 if forward.coarse else 1]
        shares = [FORWARD_SHARE, *[FORWARD_SHARE + COARSE_SHARE] * (len(sweeps) - 1), 1]
        for sweep, (first, last) in zip(sweeps[::-1], pairwise(shares), strict=False):  # the fine one may start from it
            if sweep.at < 0:
                sweep.begin(*outcome.position_seeds(sweep.run))
            for _ in sweep.sweep(outcome.gauges.seeds(coarse=sweep.run is not forward)):
                self._attend(last - (last - first) * sweep.at / max(sweep.run.stepper.steps, 1))
        if sweeps:
            outcome.add_adjoint(*sweeps)
        outcome.close(self.seconds, self.resumed_from)
        return outcome


def solve(case: AnyCase, options: Options | None = None) -> Outcome:
    run = _Run(case, options or Options())
    run.go_forward()
    return run.finish()


def _stored(outcome: Outcome, options: Options) -> Outcome:
    """The restart point goes only once the result is whole."""
    assert options.result and options.restart
    outcome.result.save(options.result)
    options.restart.unlink(missing_ok=True)
    return outcome


def solve_to_file(
    case: AnyCase, path: Path, threads: int | None, resume: Resume, progress: Callable[[float], None] = Options.progress
) -> Outcome:
    options = Options(threads, path, resume, progress=progress)
    return _stored(solve(case, options), options)


def solve_on_ranks(case: AnyCase, options: Options) -> Outcome | None:
    """Only the first rank has an outcome, and writes it."""
    if options.ranks.size > 1 and isinstance(case, Case):
        raise InputError("--mpi spreads only a run in two dimensions. Use --threads, or spread a sweep.")
    if options.ranks.size > 1 and case.adjoint:
        raise InputError(
            '--mpi spreads the solution and its tangents, but no adjoint. Use mode = "tangent", or --threads.'
        )
    run = _Run(case, options)
    run.go_forward()
    return options.ranks.on_first(lambda: _stored(run.finish(), options))
