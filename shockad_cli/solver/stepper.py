"""A solution and its tangents, moving forward in time."""

import math
from collections.abc import Sequence

import numpy as np

from shockad_cli import advice
from shockad_cli.ad.arrays import Array, Values, push
from shockad_cli.ad.graph import names_in
from shockad_cli.errors import ComputationError
from shockad_cli.problem.forcing import forcing_marks
from shockad_cli.problem.initial_jumps import Followed, moving_cuts
from shockad_cli.problem.problem import Problem
from shockad_cli.problem.speeds import initial_speeds
from shockad_cli.reading import limits
from shockad_cli.results.restart import Record, record_of
from shockad_cli.solver.displaced import DisplacedRuns
from shockad_cli.solver.kernels import Kernels
from shockad_cli.solver.recorder import line_recorder

CHUNK_WORK = 4e6  # cells times steps between returns to Python, where signals and the progress bar are served
LONGEST_CHUNK = 4096


class TimeStepper:
    """Carries one tangent for each row of the `seeds`, and the paths of the `followed` jumps.

    The move of each `differenced` cut comes from displaced runs. Any other cut that moves leaves a spike.
    """

    def __init__(
        self,
        problem: Problem,
        seeds: Values,
        threads: int | None,
        followed: Sequence[Followed] = (),
        differenced: Sequence[int] = (),
    ) -> None:
        self.problem, self.steps, self.followed = problem, 0, followed
        self.directions = directions = len(next(iter(seeds.values()))) if seeds else 0
        self.kernels = Kernels(problem, "tangent" if seeds else "plain", directions, followed, threads, seeds)
        self.control, self.ring = self.kernels.control[0], self.kernels.ring(1 + directions)
        self.path_ring = np.zeros((2, 1 + directions, len(followed)))
        self.chunk = int(min(max(CHUNK_WORK / (problem.grid.cells * (1 + directions)), 1), LONGEST_CHUNK))
        self._log = np.zeros((self.chunk, 2))
        self._set_clock()
        self.differenced = list(differenced)
        self.spiked = [cut for cut in moving_cuts(problem) if cut not in differenced]
        self.displaced = DisplacedRuns(problem, differenced, threads)
        self._cut_rates = rates = push(problem.initial.untils, problem.parameters.values, seeds, (directions, 1))[
            ..., 0
        ]
        self.state[0] = problem.initial_state
        if seeds:
            self.state[1:] = problem.initial_averages.push(seeds, directions)
            for cut in self.spiked:
                self.state[1:] += rates[:, cut, None, None] * problem.initial_averages.spike(cut)
        for index, (jump, _, _) in enumerate(followed):
            self.paths[0, index] = jump.position - problem.grid.start
            self.paths[1:, index] = 0 if jump.cut is None else rates[:, jump.cut]
        self.recorder = line_recorder(problem)
        self._tapped = np.zeros((self.chunk, *self.state.shape[:2], len(self.recorder.taps)))
        copies = [self.state, self.displaced.slopes()] if self.displaced else [self.state]
        self.recorder.add(np.zeros(1), np.concatenate([each[..., self.recorder.taps] for each in copies])[None])

    def _set_clock(self) -> None:
        problem, control = self.problem, self.control
        control["speed"], control["cfl"] = max(initial_speeds(problem)), problem.time.cfl or 0
        control["courant_limit"] = problem.scheme.courant_limit * (1 + 1e-9)
        imposed = [value for boundary in problem.boundaries for value in boundary.formulas]
        driven = problem.equation.source is not None or "t" in names_in(imposed)
        # Still water sets no limit, but what drives it must be followed.
        control["longest"] = problem.time.end / max(50, problem.grid.cells / 8) if driven else math.inf
        self.kernels.marks = forcing_marks(problem)

    @property
    def time(self) -> float:
        return float(self.control["time"])

    @property
    def state(self) -> Array:
        """As (copy, component, cell)."""
        return self.kernels.current(self.ring)

    @property
    def paths(self) -> Array:
        return self.path_ring[self.control["current"]]

    @property
    def expected_steps(self) -> float:
        if self.problem.time.steps:
            return self.problem.time.steps
        rate = max(self.control["speed"] / (self.control["cfl"] * self.problem.grid.dx), 1 / self.control["longest"])
        return self.steps + float(rate) * (self.problem.time.end - self.time)

    def whole_state(self) -> Array:
        """The state, with the part of the tangents that comes from the displaced runs."""
        if not self.displaced or not self.directions:
            return self.state
        whole = self.state.copy()
        whole[1:] += np.tensordot(self._cut_rates[:, self.differenced], self.displaced.slopes(), 1)
        return whole

    def absorb_displaced(self) -> None:
        self.state[:] = self.whole_state()
        self.displaced.stop()

    def advance(self, stop: float, pause: float, most: int) -> Array:
        """Land on `stop`, or go just past `pause`, in at most so many steps. Returns their log."""
        timing, log = self.problem.time, self._log[:most]
        if timing.steps:
            dt = timing.end / timing.steps
            last = min(round(stop / dt), max(math.ceil(min(pause, stop) / dt - 1e-6), self.steps + 1))
            log = log[: last - self.steps]
            log[:, 0], log[:, 1] = timing.time_of(np.arange(self.steps, self.steps + len(log))), dt
            self.control["replay"] = 1
            self._take(log)
            self.control["time"] = timing.time_of(self.steps)
        else:
            self.control["stop"], self.control["pause"] = stop, pause
            log = self._take(log)
            if len(log) == most and (self.steps if timing.steady else self.expected_steps / 100) > limits.STEPS:
                raise ComputationError(advice.step_shrunk(self.time, self.control["dt"]))
        if self.displaced or self.problem.gauges:
            displaced = self.displaced.replay(log, self.recorder.taps)
            self.recorder.add(log.sum(axis=1), np.concatenate([self._tapped[: len(log)], displaced], axis=1))
        return log

    def _take(self, log: Array) -> Array:
        status = self.kernels.run(self.ring, self.path_ring, log, taps=(self.recorder.taps, self._tapped))
        self.steps += int(self.control["taken"])
        self.kernels.check(status, self.ring)
        return log[: self.control["taken"]]

    def check_tangents(self) -> None:
        padded = self.ring[self.control["current"], 1:]
        if np.vdot(padded, padded) + np.vdot(self.paths, self.paths) < 1e300:
            return
        bad = ~(abs(self.state[1:]) < 1e150).all(axis=(0, 1))
        if bad.any() or not np.isfinite(self.paths).all():
            place = self.problem.grid.centres[bad.argmax()] if bad.any() else None
            raise ComputationError(advice.not_finite(self.problem, "tangent", self.time, place))

    def saved(self) -> Record:
        speed, traces = float(self.control["speed"]), self.recorder.saved()
        return record_of("stepper", self, speed=speed, displaced=self.displaced.states, traces=traces)

    def restore(self, record: Record) -> None:
        self.control["time"], self.control["speed"], self.steps = record["time"], record["speed"], record["steps"]
        self.state[:], self.paths[:] = record["state"], record["paths"]
        self.recorder.restore(record["traces"])
        if not record["displaced"]:
            self.displaced.stop()
        for state, saved in zip(self.displaced.states, record["displaced"], strict=True):
            state[:] = saved
