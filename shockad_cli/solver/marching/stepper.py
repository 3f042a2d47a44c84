"""A solution and its tangents, moving forward in time."""

import math

import numpy as np

from shockad_cli import advice
from shockad_cli.ad.arrays import Array, Values
from shockad_cli.errors import ComputationError
from shockad_cli.problem.problem import Problem
from shockad_cli.problem.start import Start
from shockad_cli.reading import limits
from shockad_cli.results.restart import record_of
from shockad_cli.results.restart_layout import Record
from shockad_cli.solver.kernels.bound import Kernels, Resources
from shockad_cli.solver.marching.displaced import DisplacedRuns
from shockad_cli.solver.recorder import Recorder

CHUNK_WORK = 4e6  # cells times steps between returns to Python, where signals and the progress bar are served
LONGEST_CHUNK = 4096
BOUNDLESS = 1e150  # a tangent whose square is about to overflow


class Stepper:
    """Carries a solution, one tangent for each row of the `seeds`, and the paths of the jumps that are followed."""

    def __init__(self, problem: Problem, resources: Resources, start: Start, seeds: Values) -> None:
        self.problem, self.ranks, self.start, self.steps = problem, resources.ranks, start, 0
        self.directions = directions = len(next(iter(seeds.values()))) if seeds else 0
        self.kernels = kernels = Kernels(
            problem, resources, "tangent" if seeds else "plain", directions, start.followed
        )
        self.control, self.ring = kernels.control[0], kernels.ring(1 + directions)
        self._clock = kernels.control["time"]
        self.path_ring = np.array([start.paths(seeds, directions)] * 2)
        work = math.prod(problem.shape) / self.ranks.size * (1 + directions)
        self.chunk = int(min(max(CHUNK_WORK / work, 1), LONGEST_CHUNK))
        self._log, lines = np.zeros((self.chunk, 2)), np.array(kernels.padding.lines)
        self.state[0] = start.state(lines)
        if seeds:
            kernels.seed(seeds)
        if seeds and not problem.local_steps:
            self.state[1:] = start.push(seeds, directions, lines)
        self.displaced, self._jump_rates = (
            DisplacedRuns(problem, resources, start, lines),
            start.rates(seeds, directions),
        )
        self._set_pace()
        self._start_recording()

    def _set_pace(self) -> None:
        problem, control = self.problem, self.control
        control["cfl"], control["courant_limit"] = problem.time.cfl or 0, problem.scheme.courant_limit * (1 + 1e-9)
        # Still water sets no limit on the step, but what drives it must be followed.
        driven = problem.is_driven_in_time or (problem.equation.source is not None and not problem.local_steps)
        control["longest"] = problem.time.end / max(50, max(problem.shape) / 8) if driven else math.inf
        speed, self.kernels.marks = self.start.pace()
        if speed is None:
            self.measure_speed()
        else:
            control["speed"] = speed

    def measure_speed(self) -> None:
        """By a step of almost no length, which is then dropped."""
        control, before = self.control, self.control.copy()
        self.kernels.replaying().advance(self.kernels.steps(self.ring, np.array([[self.time, 1e-100]])))
        for name in ("replay", "courant_limit", "current", "time"):
            control[name] = before[name]
        control["speed"] = max(control["speed"], 1e-100)

    def _start_recording(self) -> None:
        self.recorder, padding = Recorder(self.problem), self.kernels.padding
        columns = padding.column(*self.recorder.cells).ravel()
        self._owned = (padding.origin <= columns) & (columns < padding.origin + len(padding.lines) * padding.stride)
        self.gauged = np.where(self._owned, columns, padding.origin)
        self._readings = np.zeros((self.chunk, *self.state.shape[:2], len(columns)))
        own = self.ring[0][..., self.gauged]
        self._record(np.zeros(1), np.concatenate([own, self.displaced.at_start(self.gauged)])[None])

    def _record(self, times: Array, readings: Array) -> None:
        if self.problem.gauges and self.problem.keeps_history:
            self.recorder.add(times, self.ranks.reduced(np.where(self._owned, readings, 0), "SUM"))

    @property
    def time(self) -> float:
        return float(self._clock[0])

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
        rate = max(self.control["speed"] / (self.control["cfl"] * self.control["dx"]), 1 / self.control["longest"])
        return self.steps + float(rate) * (self.problem.time.end - self.time)

    def whole_state(self) -> Array:
        """The state, with the part of the tangents that comes from the displaced runs."""
        if not self.displaced or not self.directions:
            return self.state
        whole = self.state.copy()
        whole[1:] += np.tensordot(self._jump_rates, self.displaced.slopes(), 1)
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
        if self.displaced or len(self.gauged):
            displaced = self.displaced.replay(log, self.gauged)
            self._record(log.sum(axis=1), np.concatenate([self._readings[: len(log)], displaced], axis=1))
        return log

    def _take(self, log: Array) -> Array:
        status = self.kernels.advance(self.kernels.steps(self.ring, log, self.path_ring, (self.gauged, self._readings)))
        self.steps += int(self.control["taken"])
        self.kernels.check(status, self.ring)
        return log[: self.control["taken"]]

    def check_tangents(self) -> None:
        tangents, cells, padding = self.state[1:], [], self.kernels.padding
        if not -BOUNDLESS < tangents.min(initial=0) <= tangents.max(initial=0) < BOUNDLESS:
            cells = [padding.lines.start * padding.columns + int((abs(tangents) < BOUNDLESS).all(axis=(0, 1)).argmin())]
        cells = [cell for own in self.ranks.each(cells) for cell in own]
        if cells or (self.path_ring.size and not np.isfinite(self.paths).all()):
            place = self.problem.centre_of(cells[0]) if cells else None
            raise ComputationError(advice.not_finite(self.problem, "tangent", self.time, place))

    def saved(self) -> Record:
        state, *displaced = map(self.ranks.gathered, [self.state, *self.displaced.states])
        speed, traces = float(self.control["speed"]), self.recorder.saved()
        return record_of("stepper", self, speed=speed, state=state, displaced=displaced, traces=traces)

    def restore(self, record: Record) -> None:
        self.control["time"], self.control["speed"], self.steps = record["time"], record["speed"], record["steps"]
        self.state[:] = self.ranks.scattered(record["state"])[: len(self.state)]
        self.paths[:] = record["paths"][: len(self.state)]
        self.recorder.restore(record["traces"])
        if not record["displaced"]:
            self.displaced.stop()
        for state, saved in zip(self.displaced.states, record["displaced"], strict=True):
            state[:] = self.ranks.scattered(saved)
