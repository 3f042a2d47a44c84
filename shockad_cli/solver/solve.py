"""Runs a case from its start, or from a restart point, to its result."""

import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from shockad_cli import advice
from shockad_cli.ad.arrays import Array
from shockad_cli.case.case import Case, LineCase, PlaneCase
from shockad_cli.errors import ComputationError, InputError, Interrupted
from shockad_cli.parallel.ranks import ALONE, Ranks
from shockad_cli.results.atomic import check_space
from shockad_cli.results.frames import Frames
from shockad_cli.results.restart import load_restart, record_of, save_restart, without_states
from shockad_cli.results.restart_layout import Record
from shockad_cli.signals import pending_signal
from shockad_cli.solver.flow import Adjoint, Snapshot
from shockad_cli.solver.kernels.bound import Resources
from shockad_cli.solver.marching.forward import ForwardRun
from shockad_cli.solver.marching.relaxation import Relaxation
from shockad_cli.solver.marching.run import MarchedRun
from shockad_cli.solver.outcome.line import LineOutcome
from shockad_cli.solver.outcome.observers import LineObserver, PlaneObserver
from shockad_cli.solver.outcome.outcome import Outcome
from shockad_cli.solver.outcome.plane import PlaneOutcome
from shockad_cli.solver.run import Observer, Run
from shockad_cli.solver.steady.run import MarchInstead, NewtonRun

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
    may_march: bool = True  # where Newton's method finds no stable flow
    with_case: bool = True  # whether the result holds the case's text, which takes as long to write as a short run

    @property
    def restart(self) -> Path | None:
        return self.result and self.result.with_name(f"{self.result.name}.restart")


def _start(case: Case, options: Options) -> tuple[Record | None, Frames]:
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


def _frames(case: Case, options: Options) -> Frames:
    directions = 0 if case.adjoint else len(case.parameters.directions)
    return Frames(directions, len(case.equation.fields), case.shape, options.result)


def _marching(case: Case, options: Options, observer: Observer) -> MarchedRun:
    resources = Resources(options.threads, options.ranks)
    if case.local_steps:
        return Relaxation(case, resources, observer, options.estimates, options.settled)
    return ForwardRun(case, resources, observer, options.estimates)


def _algorithm(case: Case, options: Options, observer: Observer, saved: Record | None) -> Run[Any]:
    """This is the one place that chooses among them. A run that was marched goes on so."""
    was_newton = saved is not None and "newton" in saved["flows"][0]
    if case.solver == "newton" and options.ranks.size == 1 and (was_newton or not saved):
        return NewtonRun(case, Resources(options.threads), observer, options.estimates, options.settled)
    if was_newton:
        raise InputError(
            f"{options.restart} is from Newton's method. Resume it with that solver and no --mpi, or delete it."
        )
    run = _marching(case, options, observer)
    if case.time.solver == "newton" and not saved:
        run.in_place_of_newton = advice.NEWTON_ON_RANKS if case.solver == "newton" else advice.CLOSED_DOMAIN
    return run


class _Job:
    """A run with its progress, its restart points and its adjoints."""

    def __init__(self, case: Case, options: Options) -> None:
        self.case, self.options = case, options
        saved, frames = options.ranks.on_first(lambda: _start(case, options)) or (None, _frames(case, options))
        if options.ranks.size > 1:
            told = options.ranks.of_first(lambda: without_states(saved))
            saved = saved or told
        assert isinstance(case, LineCase | PlaneCase)
        self.observer = LineObserver(case, frames) if isinstance(case, LineCase) else PlaneObserver(case, frames)
        self.run = _algorithm(case, options, self.observer, saved)
        if saved:
            self.run.restore(saved)
        self.adjoints = self._new_adjoints()
        self.resumed_from, self._warned = self.run.flows[0].time if saved else None, False
        self._began = self._saved_at = time.perf_counter()
        if saved:
            for adjoint, record in zip(self.adjoints, saved["adjoints"], strict=False):
                adjoint.restore(record)
            self._began -= saved["seconds"]

    def _new_adjoints(self) -> list[Adjoint]:
        return self.run.adjoints() if self.case.adjoint and self.case.objectives.measured else []

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._began

    def _attend(self, share: float) -> None:
        self.options.progress(share)
        path, ranks, now = self.options.restart, self.options.ranks, time.perf_counter()
        own = np.array([pending_signal() or 0, now - self._saved_at > self.case.time.checkpoint])
        signal, due = map(int, ranks.reduced(own, "MAX"))
        if path and (signal or due):
            adjoints = [adjoint.saved() for adjoint in self.adjoints]
            run = record_of("run", self, **self.run.saved(), adjoints=adjoints)
            try:
                ranks.on_first(lambda: save_restart(path, self.case.identity, run, self.observer.frames))
            except ComputationError as error:
                if signal:
                    raise Interrupted(advice.without_restart_point(error, True), signal) from error
                if not self._warned and ranks.is_first:  # space may come free before the end
                    print(advice.without_restart_point(error, False), file=sys.stderr)
                self._warned = True
            self._saved_at = time.perf_counter()
            self._began += self._saved_at - now
        if signal:
            raise Interrupted(advice.interrupted(self.run.flows[0].time, path), signal)

    def go_forward(self) -> list[Snapshot]:
        while not self.run.finished:
            try:
                self.run.step()
            except MarchInstead as reason:
                if not self.options.may_march:
                    raise
                self.run = _marching(self.case, replace(self.options, settled=()), self.observer)
                self.run.in_place_of_newton, self.adjoints = str(reason), self._new_adjoints()
            self._attend((FORWARD_SHARE if self.adjoints else 1) * self.run.progress)
        return self.run.last_snapshots()

    def finish(self, last: list[Snapshot]) -> Outcome:
        outcome: Outcome
        if isinstance(self.observer, LineObserver):
            outcome = LineOutcome(self.run, last, self.observer)
        else:
            outcome = PlaneOutcome(self.run, last, self.observer)
        adjoints = self.adjoints[: len(last)]
        for grid, adjoint in reversed(list(enumerate(adjoints))):  # a finer one may start from a coarser one
            first, share = FORWARD_SHARE, COARSE_SHARE
            if not grid:
                first, share = first + share, 1 - first - share
            for done in adjoint.solve(outcome.seeds(grid)):
                self._attend(first + share * done)
        if adjoints:
            outcome.add_adjoints(adjoints)
        outcome.close(self.seconds, self.resumed_from, self.case.toml if self.options.with_case else "")
        return outcome


def solve(case: Case, options: Options | None = None) -> Outcome:
    job = _Job(case, options or Options())
    return job.finish(job.go_forward())


def _stored(outcome: Outcome, options: Options) -> Outcome:
    """The restart point goes only once the result is whole."""
    assert options.result and options.restart
    outcome.result.save(options.result)
    options.restart.unlink(missing_ok=True)
    return outcome


def solve_to_file(
    case: Case, path: Path, threads: int | None, resume: Resume, progress: Callable[[float], None] = Options.progress
) -> Outcome:
    options = Options(threads, path, resume, progress=progress)
    return _stored(solve(case, options), options)


def solve_on_ranks(case: Case, options: Options) -> Outcome | None:
    """Only the first rank has an outcome, and writes it."""
    if options.ranks.size > 1 and isinstance(case, LineCase):
        raise InputError("--mpi spreads only a run in two dimensions. Use --threads, or spread a sweep.")
    if options.ranks.size > 1 and case.adjoint:
        raise InputError(
            '--mpi spreads the solution and its tangents, but no adjoint. Use mode = "tangent", or --threads.'
        )
    job = _Job(case, options)
    last = job.go_forward()
    return options.ranks.on_first(lambda: _stored(job.finish(last), options))
