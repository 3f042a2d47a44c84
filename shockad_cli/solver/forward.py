"""The run forward in time, sample by sample."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.case.case import Case
from shockad_cli.errors import ComputationError
from shockad_cli.problem.initial_jumps import cut_tangents, followed_jumps
from shockad_cli.problem.speeds import source_and_wave_rates
from shockad_cli.shocks.probes import ProbedShock, record_probed
from shockad_cli.shocks.readout import Window
from shockad_cli.shocks.survey import Jump, Survey
from shockad_cli.solver.checkpoints import Checkpoints
from shockad_cli.solver.companion import FEWEST_CELLS, Companion
from shockad_cli.solver.frames import Frame, frame_of
from shockad_cli.solver.marcher import Marcher, young_steps
from shockad_cli.solver.objectives import Integrals, Scene

SAMPLES = 200
COMPARED_EVERY = 4  # samples, and at each saved time
SAMPLES_PER_DOUBLING = 30  # of the time, in a run that may stop long before its end


@dataclass
class History:
    """All that a run has gathered, besides its state and its tracks."""

    times: list[float] = field(default_factory=list)  # of the samples
    steps: list[int] = field(default_factory=list)
    frames: list[Frame] = field(default_factory=list)
    integrals: Integrals = field(default_factory=Integrals)
    probed: list[ProbedShock] = field(default_factory=list)
    source_rate: float = 0.0  # the largest so far
    wave_speed: float = 0.0
    settling: Array | None = None  # the state at the last look for a steady one
    change: float = math.inf  # since the look before
    finished: bool = False
    # For the reverse sweep:
    log: list[Array] = field(default_factory=list)
    windows: list[list[Window]] = field(default_factory=list)
    grown_at: int = -1  # the sample at which the twins' slopes joined the tangent
    grown_slopes: Array | None = None


def _probe_seeds(case: Case) -> dict[str, Array]:
    """One mixed direction, whose tangent tells an adjoint run when the derivatives have settled too."""
    parameters = case.parameters
    mixture = np.random.default_rng(0).uniform(0.5, 1, len(parameters.directions)) * parameters.sizes
    names: dict[str, Array] = {name: np.zeros((1, np.size(parameters.values[name]))) for name in parameters.perturbed}
    for direction, share in zip(parameters.directions, mixture, strict=True):
        names[direction.name][0, direction.index or 0] = share
    return names


class Forward:
    def __init__(self, case: Case, threads: int | None, estimates: bool = True) -> None:
        self.case, probing = case, case.method == "rankine-hugoniot"
        seeds = case.parameters.seeds if not case.adjoint else _probe_seeds(case) if case.time.steady else {}
        self.marcher = Marcher(case, seeds, threads, follows=probing)
        self.copies = 1 if case.adjoint else 1 + self.marcher.directions
        self.history = History(probed=[ProbedShock(kind) for _, kind, _ in followed_jumps(case)] if probing else [])
        self._crossing = case.time.end * case.grid.cells / max(self.marcher.expected_steps, case.grid.cells)
        expected = min(self.marcher.expected_steps, 20 * case.grid.cells if case.time.steady else math.inf)
        self.survey = None if case.method == "black-box" else Survey(case, expected)
        self.sampled = self.survey is not None or case.objectives.over_time  # else only the saved times are looked at
        self.wants_companion = estimates and self.survey is not None and self.copies > 1
        self.companion = Companion(case, threads) if self.wants_companion and case.grid.cells >= FEWEST_CELLS else None
        self.checkpoints = Checkpoints(self.marcher) if case.adjoint else None
        self.jumps: list[Jump] = []  # at the last sample
        self.unfollowed: list[Jump] = []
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
        history, state = self.history, self.marcher.view().copy()
        if history.settling is not None:
            sizes = abs(state).sum(axis=2)
            units = sizes[0] + 1e-3 * math.sqrt(sizes[0, 0] * sizes[0, -1]) + 1e-300  # a momentum may be zero
            changes = (abs(state - history.settling).sum(axis=2) / units).max(axis=1)
            sizes = (sizes / units).max(axis=1)
            if self.copies > 1:  # a tangent that decays to nothing has settled too
                sizes[1:] += 1e-3 / self.case.parameters.sizes
            history.change = float((changes / np.maximum(sizes, 1e-3 if self.copies == 1 else 1e-300)).max())
        history.settling = state
        return history.change < (self.case.time.steady or 0)

    def step(self) -> None:
        """A fraction of a second's work."""
        history, marcher, cells = self.history, self.marcher, self.case.grid.cells
        if not history.times:
            self._sample(saved=True)
            return
        stop, pause, most = self._saved[len(history.frames)], self._next_sample(), marcher.chunk
        if self.case.time.steady:
            most = min(most, cells - marcher.steps % cells)
        if self.checkpoints:
            most = min(most, self.checkpoints.take())
        log = marcher.march(stop, pause, most)
        if self.case.adjoint:
            history.log.append(log.copy())
        settled = bool(self.case.time.steady) and marcher.steps % cells == 0 and self._has_settled()
        history.finished = settled or marcher.time >= self._saved[-1]
        saved = history.finished or marcher.time >= stop
        if saved or marcher.time >= pause * (1 - 1e-12):
            self._sample(saved)

    def contract(self, weights: Array) -> Array:
        """Σ weights·V in each direction; in adjoint mode, the part that the reverse sweep will not see."""
        marcher, terms = self.marcher, np.zeros(len(self._cut_tangents))
        if self.copies > 1:
            terms += np.tensordot(marcher.state[1:], weights, 2)
        if marcher.twins:
            terms += self._cut_tangents[:, marcher.twinned] @ np.tensordot(marcher.young_slopes(), weights, 2)
        return terms

    def _compare(self, survey: Survey, companion: Companion) -> None:
        try:
            companion.catch_up(self.marcher.time)
            companion.compare(survey, self.jumps, self.history.finished)
        except ComputationError:  # reported with the result: the run itself is sound
            self.companion = None

    def _sample(self, saved: bool) -> None:
        case, history, marcher, survey = self.case, self.history, self.marcher, self.survey
        sample, time = len(history.times), marcher.time
        history.times.append(time)
        history.steps.append(marcher.steps)
        if marcher.twins and (history.finished or marcher.steps >= young_steps(case.grid.cells)):
            if case.adjoint:
                history.grown_at, history.grown_slopes = sample, marcher.young_slopes()
            marcher.grow_up()
        if saved or sample % COMPARED_EVERY == 0:
            marcher.check_tangents()
        state = marcher.view()[: self.copies]
        if case.equation.source is not None and (saved or sample % COMPARED_EVERY == 0):
            rate, speed = source_and_wave_rates(case, state[0], time)
            history.source_rate, history.wave_speed = max(history.source_rate, rate), max(history.wave_speed, speed)
        if survey:
            self.jumps = survey(state, time, marcher.steps)
            if self.companion and (saved or sample % COMPARED_EVERY == 0):
                self._compare(survey, self.companion)
            for jump in self.jumps:
                survey.record(jump, sample)
            if case.method == "rankine-hugoniot":
                self.unfollowed = record_probed(
                    survey, history.probed, marcher.paths[: self.copies], state[0], self.jumps, sample
                )
        if case.objectives.measured:
            self._measure(state[0])
        if saved:
            probed = [shock.sightings[-1].position for shock in history.probed if not shock.gone]
            windows = [jump.reading.window for jump in self.jumps if sample and case.method == "conservative"]
            history.frames.append(frame_of(case, time, state, windows, probed))
            if sample == 0 and case.method == "conservative":  # the initial data's own tangent has no spikes
                history.frames[0].tangent = frame_of(case, time, marcher.state[: self.copies], [], []).raw

    def _measure(self, solution: Array) -> None:
        case, readings = self.case, [jump.reading for jump in self.jumps if jump.resolved]
        last = [jump.track.sightings[-1] for jump in self.jumps if not jump.resolved]
        unresolved = [(float(case.wrapped(sighting.position)), sighting.half_width) for sighting in last]
        windows, doubts = (
            [reading.window for reading in readings],
            [reading.doubt * case.grid.dx for reading in readings],
        )
        scene = Scene(self.marcher.time, solution, self.contract, windows, doubts, unresolved)
        self.history.integrals.add(case, scene, self.history.finished)
        if case.adjoint:
            self.history.windows.append(windows)

    def snapshot(self) -> dict[str, Any]:
        companion = self.companion and (self.companion.marcher.snapshot(), self.companion.integrals)
        return {
            "marcher": self.marcher.snapshot(),
            "history": self.history,
            "tracks": (self.survey and self.survey.tracker, self.jumps, self.unfollowed),
            "companion": companion,
        }

    def restore(self, snapshot: dict[str, Any]) -> None:
        self.marcher.restore(snapshot["marcher"])
        self.history, (tracker, self.jumps, self.unfollowed) = snapshot["history"], snapshot["tracks"]
        if self.survey:
            self.survey.tracker = tracker
        if self.companion and snapshot["companion"]:
            self.companion.marcher.restore(snapshot["companion"][0])
            self.companion.integrals = snapshot["companion"][1]
        else:
            self.companion = None
