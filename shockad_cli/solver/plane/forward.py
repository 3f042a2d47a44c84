"""The run in a plane, forward in time or to its steady state, with the coarse run beside it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.case.common import AnyCase
from shockad_cli.case.plane import PlaneCase
from shockad_cli.errors import ComputationError, InputError
from shockad_cli.results.frames import Frames
from shockad_cli.results.restart import Record
from shockad_cli.shocks.fronts.filling import smooth_fields
from shockad_cli.shocks.fronts.judging import Snapshot, front_columns, snapshot
from shockad_cli.shocks.sharpen import in_fields
from shockad_cli.solver.forward import SAMPLES
from shockad_cli.solver.plane.outcome import PlaneOutcome
from shockad_cli.solver.plane.reverse import PlaneSweep, SteadySweep
from shockad_cli.solver.plane.run import PlaneGridRun
from shockad_cli.solver.ranks import Ranks
from shockad_cli.solver.sweep import Sweep

FEWEST_CELLS = 16  # along an axis that is halved
COARSE_SHARE = 0.15  # of the work of a steady run


def halved(case: PlaneCase) -> PlaneCase | None:
    fewest = max(FEWEST_CELLS, 2 * case.scheme.halo)
    first, second = (count // 2 if count >= fewest else count for count in case.grid.cells)
    if (first, second) == case.grid.cells:
        return None
    time = case.time
    if time.steps:  # it cannot take half as many, as an axis may not be halved
        time = replace(time, steps=None, cfl=0.8 * case.scheme.courant_limit)
    coarse = replace(case.on_grid((first, second)), time=time)
    return coarse if coarse.local_steps == case.local_steps else replace(coarse, time=case.time)


class PlaneRun(PlaneGridRun):
    last: list[Snapshot]  # at the end, on this grid and on the coarse one

    def __init__(self, case: PlaneCase, threads: int | None, frames: Frames, estimates: bool, ranks: Ranks) -> None:
        lines = (halved(case) or case).grid.cells[1]
        if ranks.size > (most := max(lines // case.scheme.halo, 1)):
            cause = f"{ranks.size} ranks are too many for {case.grid.cells[1]} lines of cells"
            raise InputError(f"--mpi: {cause}. Use {most} or fewer.")
        super().__init__(case, threads, ranks)
        self.frames, self.estimates, self._saved = (
            frames,
            estimates and case.shocks.seeks_jumps,
            case.time.saved_on_steps,
        )
        coarse = halved(case) if self.estimates else None
        self.coarse = PlaneGridRun(coarse, threads, ranks) if coarse else None
        self.fronts: list[dict[str, Array]] = []  # their columns at each saved time
        self.last, self.sequenced, self._written = [], case.local_steps, 0

    @property
    def progress(self) -> float:
        if not self.case.local_steps:
            return self.stepper.time / self.case.time.end
        run, first, last = (
            (self.coarse, 0, COARSE_SHARE) if self.coarse and not self.stepper.steps else (self, COARSE_SHARE, 1)
        )
        share = math.log(min(run.watch.change + 1e-300, 1)) / math.log(min(self.case.time.steady or 0, 0.5))
        return first + (last - first) * min(share, 1)

    def _coarse_advances(self) -> bool:
        """With local steps it settles first, and the run starts from it. Otherwise it follows the run."""
        coarse, local = self.coarse, self.case.local_steps
        if not coarse or (coarse.watch.finished if local else coarse.stepper.time >= self.stepper.time):
            return False
        try:
            coarse.advance(self.case.time.end if local else self.stepper.time)
        except ComputationError:  # reported with the result: the run itself may be sound
            self.coarse = None
            return False
        if local and coarse.watch.finished and self.sequenced:
            self.start_from(np.concatenate(self.ranks.each(coarse.stepper.state), axis=-2))
        return True

    def step(self) -> None:
        """A fraction of a second's work."""
        case, stepper = self.case, self.stepper
        if not self.history.times:
            self._sample(saved=True)
            return
        if case.local_steps and self._coarse_advances():
            return
        stop, pause = case.time.end if case.local_steps else self._saved[self._written], math.inf
        if case.objectives.over_time:
            pause = (math.floor(self.history.times[-1] / case.time.end * SAMPLES + 1e-6) + 1) * case.time.end / SAMPLES
        self.advance(stop, pause)
        while (
            not case.local_steps
            and stepper.time >= min(stop, pause * (1 - 1e-12)) * (not self.watch.finished)
            and self._coarse_advances()
        ):
            pass
        saved = self.watch.finished or stepper.time >= stop
        if saved or stepper.time >= pause * (1 - 1e-12):
            self._sample(saved)

    def _sample(self, saved: bool) -> None:
        self.sample()
        if self.coarse:
            self.coarse.watch.finished = self.watch.finished or (self.case.local_steps and self.coarse.watch.finished)
            try:
                self.coarse.sample()
            except ComputationError:
                self.coarse = None
        if saved:
            states = [run.whole() for run in (self, self.coarse) if run]
            # The initial data's v leaves out the move of its jumps.
            moved = self.stepper.displaced and not self._written
            own = self.ranks.gathered(self.stepper.state[: self.copies]) if moved else states[0]
            self.ranks.on_first(lambda: self._write(states, own))
            self._written += 1

    def _snapshots(self, states: list[Array], found: bool) -> list[Snapshot]:
        runs = [run for run in (self, self.coarse) if run]
        return snapshot([run.case for run in runs], states, self.stepper.steps, found, self.doubt)

    @property
    def doubt(self) -> float:
        """The relative error of a steady run that has not settled."""
        return (
            self.watch.change if self.case.local_steps and not self.watch.change < (self.case.time.steady or 0) else 0.0
        )

    def _write(self, states: list[Array], own: Array) -> None:
        case, found = self.case, bool(self._written) and self.case.shocks.seeks_jumps
        snapshots, fields = self._snapshots(states, found), in_fields(case, states[0])
        smooth = smooth_fields(snapshots[0], fields if own is states[0] else in_fields(case, own))
        self.frames.append(self.stepper.time, fields[:1], smooth[1:], fields[1:])
        if found:
            self.fronts.append(front_columns(snapshots[0], self.stepper.time))
        if self.watch.finished:
            self.last = snapshots

    def outcome(self) -> PlaneOutcome:
        runs = [run for run in (self, self.coarse) if run]
        return PlaneOutcome(runs, self.last, self.frames, self.fronts, self.estimates, self.doubt)

    def sweeps(self, threads: int | None) -> Sequence[Sweep]:
        if not self.case.local_steps:
            return [PlaneSweep(run, threads) for run in (self, self.coarse) if run]
        coarse = [SteadySweep(self.coarse, threads)] if self.coarse else []
        return [SteadySweep(self, threads, *coarse), *coarse]

    def saved(self) -> Record:
        return super().saved() | {"method": self.fronts, "coarse": self.coarse and self.coarse.saved()}

    def restore(self, record: Record) -> None:
        super().restore(record)
        self.fronts, self._written = record["method"], self.ranks.of_first(lambda: len(self.frames))
        if self.coarse and record["coarse"]:
            self.coarse.restore(record["coarse"])
        else:
            self.coarse = None
        if self.watch.finished:
            states, found = [run.whole() for run in (self, self.coarse) if run], self.case.shocks.seeks_jumps
            self.last = self.ranks.on_first(lambda: self._snapshots(states, found)) or []


def plane_run(
    case: AnyCase, threads: int | None, frames: Frames, estimates: bool, ranks: Ranks, settled: Sequence[Array]
) -> PlaneRun:
    assert isinstance(case, PlaneCase)
    run = PlaneRun(case, threads, frames, estimates, ranks)
    for each, state in zip((run, run.coarse), settled if case.local_steps else (), strict=False):
        if each:
            each.start_from(state)
            run.sequenced = False
    return run
