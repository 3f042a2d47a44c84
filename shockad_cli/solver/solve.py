"""Runs a case from its start, or from a restart point, to its result."""

import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from shockad_cli.case.case import Case
from shockad_cli.errors import ComputationError, InputError, Interrupted
from shockad_cli.signals import pending_signal
from shockad_cli.solver.forward import Forward
from shockad_cli.solver.outcome import Outcome
from shockad_cli.solver.restart import load_restart, save_restart
from shockad_cli.solver.reverse import Reverse

Resume = Literal["no", "yes", "if it fits"]
FORWARD_SHARE = 0.17  # of the work of an adjoint run


@dataclass(frozen=True)
class Options:
    threads: int | None = None
    restart: Path | None = None  # where restart points go
    resume: Resume = "no"
    estimates: bool = True  # whether to run on a coarser grid as well, for the errors
    progress: Callable[[float], None] = lambda share: None


def _saved_state(case: Case, options: Options) -> dict[str, Any] | None:
    try:
        return load_restart(options.restart, case) if options.restart and options.resume != "no" else None
    except InputError:
        if options.resume == "yes":
            raise
        return None


class _Run:
    def __init__(self, case: Case, options: Options) -> None:
        self.case, self.options = case, options
        saved = _saved_state(case, options)
        self.forward = Forward(case, options.threads, options.estimates)
        self.reverse = Reverse(self.forward, options.threads) if case.adjoint and case.objectives.measured else None
        self.resumed_from: float | None = None
        self._warned = False
        self._began = self._saved_at = time.perf_counter()
        if saved:
            self.forward.restore(saved["forward"])
            if self.reverse:
                self.reverse.restore(saved["reverse"])
            self._began -= saved["seconds"]
            self.resumed_from = self.forward.marcher.time

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._began

    def _attend(self, share: float) -> None:
        self.options.progress(share)
        path, signal, now = self.options.restart, pending_signal(), time.perf_counter()
        if path and (signal or now - self._saved_at > self.case.time.checkpoint):
            reverse = self.reverse and self.reverse.snapshot()
            state = {"forward": self.forward.snapshot(), "reverse": reverse, "seconds": self.seconds}
            try:
                save_restart(path, self.case, state)
            except ComputationError as error:
                if signal:
                    raise Interrupted(
                        f"the run was interrupted, and has no new restart point: {error}", signal
                    ) from error
                if not self._warned:  # space may come free before the end
                    print(f"Warning: the run goes on with no new restart point: {error}", file=sys.stderr)
                self._warned = True
            self._saved_at = time.perf_counter()
            self._began += self._saved_at - now
        if signal:
            advice = f" Its restart point is {path}: add --resume to go on." if path else ""
            raise Interrupted(f"the run was interrupted at t = {self.forward.marcher.time:.6g}.{advice}", signal)

    def finish(self) -> Outcome:
        forward, reverse = self.forward, self.reverse
        while not forward.history.finished:
            forward.step()
            self._attend((FORWARD_SHARE if reverse else 1) * forward.marcher.time / self.case.time.end)
        outcome = Outcome(forward)
        if reverse:
            if reverse.at < 0:
                reverse.begin(*outcome.position_seeds())
            for _ in reverse.sweep():
                self._attend(1 - (1 - FORWARD_SHARE) * reverse.at / forward.marcher.steps)
            outcome.add_adjoint(reverse.gradients(), reverse.fields())
        outcome.close(self.seconds, self.resumed_from)
        return outcome


def solve(case: Case, options: Options | None = None) -> Outcome:
    return _Run(case, options or Options()).finish()


def solve_to_file(
    case: Case, path: Path, threads: int | None, resume: Resume, progress: Callable[[float], None] = Options.progress
) -> Outcome:
    """The restart point goes only once the result is whole."""
    restart = path.with_name(f"{path.name}.restart")
    outcome = solve(case, Options(threads, restart, resume, progress=progress))
    outcome.result.save(path)
    restart.unlink(missing_ok=True)
    return outcome
