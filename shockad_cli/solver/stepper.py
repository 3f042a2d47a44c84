"""A solution and its tangents, moving forward in time."""

import math
from typing import Any

import numpy as np

from shockad_cli import advice
from shockad_cli.ad.arrays import Array
from shockad_cli.errors import ComputationError
from shockad_cli.problem.setting import Setting
from shockad_cli.reading import limits
from shockad_cli.results.restart import Record, record_of
from shockad_cli.solver.bound import BoundKernels
from shockad_cli.solver.displaced import DisplacedRuns
from shockad_cli.solver.recorder import Recorder

CHUNK_WORK = 4e6  # cells times steps between returns to Python, where signals and the progress bar are served
LONGEST_CHUNK = 4096


class Stepper:
    """Carries a solution and one tangent for each direction of its kernels."""

    displaced: DisplacedRuns
    recorder: Recorder
    cut_rates: Array  # how fast each displaced jump moves in each of the stepper's directions
    cut_tangents: Array  # the same in each of the case's directions

    def __init__(self, setting: Setting, kernels: BoundKernels, paths: int = 0) -> None:
        self.setting, self.kernels, self.directions, self.steps = setting, kernels, kernels.directions, 0
        copies = 1 + self.directions
        self.control, self.ring, self.path_ring = kernels.control[0], kernels.ring(copies), np.zeros((2, copies, paths))
        self.chunk = int(min(max(CHUNK_WORK / (math.prod(setting.shape) * copies), 1), LONGEST_CHUNK))
        self._log = np.zeros((self.chunk, 2))
        self.control["cfl"], self.control["longest"] = setting.time.cfl or 0, math.inf
        self.control["courant_limit"] = setting.scheme.courant_limit * (1 + 1e-9)

    def _follow_forcing(self) -> None:
        """Still water sets no limit on the step, but what drives it must be followed."""
        self.control["longest"] = self.setting.time.end / max(50, max(self.setting.shape) / 8)

    def _start_recording(self, recorder: Recorder) -> None:
        self.recorder = recorder
        self._tapped = np.zeros((self.chunk, *self.state.shape[:2], len(recorder.taps)))
        self.record_present(0.0)

    def record_present(self, time: float) -> None:
        columns = self.kernels.pad + self.recorder.taps
        own = self.ring[self.control["current"]][..., columns]
        self._record(np.array([time]), np.concatenate([own, self.displaced.tapped(columns)])[None])

    def _record(self, times: Array, tapped: Array) -> None:
        self.recorder.add(times, tapped)

    def _ran_away(self) -> Any:
        """The first place at which a tangent is not finite, if there is one."""
        raise NotImplementedError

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
        if self.setting.time.steps:
            return self.setting.time.steps
        rate = max(self.control["speed"] / (self.control["cfl"] * self.control["dx"]), 1 / self.control["longest"])
        return self.steps + float(rate) * (self.setting.time.end - self.time)

    def whole_state(self) -> Array:
        """The state, with the part of the tangents that comes from the displaced runs."""
        if not self.displaced or not self.directions:
            return self.state
        whole = self.state.copy()
        whole[1:] += np.tensordot(self.cut_rates, self.displaced.slopes(), 1)
        return whole

    def absorb_displaced(self) -> None:
        self.state[:] = self.whole_state()
        self.displaced.stop()

    def advance(self, stop: float, pause: float, most: int) -> Array:
        """Land on `stop`, or go just past `pause`, in at most so many steps. Returns their log."""
        timing, log = self.setting.time, self._log[:most]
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
        if self.displaced or len(self.recorder.taps):
            displaced = self.displaced.replay(log, self.recorder.taps)
            self._record(log.sum(axis=1), np.concatenate([self._tapped[: len(log)], displaced], axis=1))
        return log

    def _take(self, log: Array) -> Array:
        status = self.kernels.run(self.ring, self.path_ring, log, taps=(self.recorder.taps, self._tapped))
        self.steps += int(self.control["taken"])
        self.kernels.check(status, self.ring)
        return log[: self.control["taken"]]

    def check_tangents(self) -> None:
        if (place := self._ran_away()) is not None or not np.isfinite(self.paths).all():
            raise ComputationError(advice.not_finite(self.setting, "tangent", self.time, place))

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
