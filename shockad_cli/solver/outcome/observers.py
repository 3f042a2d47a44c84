"""What is read from each sample of a run. Jumps on a line are followed in time; fronts are found at saved times."""

from typing import Any

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.case.case import LineCase, PlaneCase
from shockad_cli.objectives.measured import Placed
from shockad_cli.problem.speeds import source_and_wave_rates
from shockad_cli.results.frames import Frames
from shockad_cli.results.restart import record_of
from shockad_cli.results.restart_layout import Record
from shockad_cli.shocks.line.jumps import Sample
from shockad_cli.shocks.line.methods import method_of
from shockad_cli.shocks.plane.filling import smooth_fields
from shockad_cli.shocks.plane.finding import FrontSet, front_sets
from shockad_cli.shocks.plane.judging import front_columns, judge
from shockad_cli.shocks.sharpen import in_fields
from shockad_cli.solver.flow import Flow, Snapshot
from shockad_cli.solver.marching.displaced import GATHERING_STEPS, differenced_steps
from shockad_cli.solver.run import Observer


class LineObserver(Observer):
    case: LineCase

    def __init__(self, case: LineCase, frames: Frames) -> None:
        super().__init__(case, frames)
        self.method, self.wants_samples = method_of(case), case.shocks.seeks_jumps or case.objectives.over_time
        self.source_rate = self.wave_speed = 0.0  # the largest so far
        self.sharp_at = 0  # the last step at which a jump was as sharp as in the initial data

    def begin(self, steps: float) -> None:
        self.method.begin(steps)

    @property
    def is_quiet(self) -> bool:
        return self.method.is_quiet

    @property
    def has_errors(self) -> bool:
        return bool(self.case.parameters.directions or self.method.jumps or self.case.gauges)

    def absorbs(self, flow: Flow, final: bool) -> bool:
        return final or flow.steps >= self.sharp_at + differenced_steps(self.case.grid.cells)

    def observe(self, snapshots: list[Snapshot], saved: bool, final: bool, thorough: bool) -> None:
        case, own, flow = self.case, snapshots[0], snapshots[0].flow
        if thorough and case.equation.source is not None:
            rate, speed = source_and_wave_rates(case, own.state[0], flow.time)
            self.source_rate, self.wave_speed = max(self.source_rate, rate), max(self.wave_speed, speed)
        index, coarse = len(flow.history.times) - 1, snapshots[1].state if snapshots[1:] else None
        sample = Sample(index, flow.time, flow.age, own.state, own.undisplaced, flow.paths, coarse)
        self.method.observe(sample)
        if any(jump.is_unsmeared for jump in self.method.jumps):
            self.sharp_at = flow.steps
        if case.objectives.measured:
            self._measure(snapshots, final)
        if saved:
            fields = in_fields(case, own.state)
            smooth = self.method.smooth_tangent(sample, fields[1:]) if len(fields) > 1 else fields[1:]
            self.frames.append(flow.time, fields[:1], smooth, fields[1:])

    def _measure(self, snapshots: list[Snapshot], final: bool) -> None:
        resolved, dx = [jump for jump in self.method.jumps if jump.resolved], self.case.grid.dx
        placed = [
            Placed(
                jump.track.number, jump.reading.window, jump.reading.spread * dx, jump.track.points[-1].position_error
            )
            for jump in resolved
        ]
        snapshots[0].measure(final, placed, [jump.track.points[-1] for jump in self.method.jumps if not jump.resolved])
        for coarse in snapshots[1:]:
            pairs = zip(placed, resolved, strict=True)
            coarse.measure(final, [own._replace(window=jump.coarse) for own, jump in pairs if jump.coarse])

    def saved(self) -> Record:
        return record_of("line observer", self, method=self.method.saved())

    def restore(self, record: Record) -> None:
        self.source_rate, self.wave_speed, self.sharp_at = (
            record["source_rate"],
            record["wave_speed"],
            record["sharp_at"],
        )
        self.method.restore(record["method"])


class PlaneObserver(Observer):
    case: PlaneCase

    def __init__(self, case: PlaneCase, frames: Frames) -> None:
        super().__init__(case, frames)
        self.wants_samples = case.objectives.over_time
        self.columns: list[dict[str, Array]] = []  # of the fronts at each saved time
        self.last: list[FrontSet] = []  # at the end, on each grid

    def absorbs(self, flow: Flow, final: bool) -> bool:
        has_time = flow.steps * self.case.time.end >= (flow.steps + GATHERING_STEPS) * flow.time
        return flow.steps >= differenced_steps(max(self.case.shape)) and has_time

    def fronts_of(self, snapshots: list[Snapshot]) -> list[FrontSet]:
        flow = snapshots[0].flow
        problems: list[Any] = [each.flow.case for each in snapshots]
        if not (flow.steps and self.case.shocks.seeks_jumps):
            return [FrontSet(problem, each.state) for problem, each in zip(problems, snapshots, strict=True)]
        found = [each.flow.fronts for each in snapshots if each.flow.fronts]
        found = found or front_sets(problems, [each.state for each in snapshots], flow.steps)
        judge(found, flow.unsettled)
        return found

    def observe(self, snapshots: list[Snapshot], saved: bool, final: bool, thorough: bool) -> None:
        case, own = self.case, snapshots[0]
        for snapshot in snapshots:
            snapshot.measure(final)
        if saved:
            found, fields = self.fronts_of(snapshots if final else snapshots[:2]), in_fields(case, own.state)
            smooth = smooth_fields(
                found[0], fields if own.undisplaced is own.state else in_fields(case, own.undisplaced)
            )
            self.frames.append(own.flow.time, *map(case.blanked, (fields[:1], smooth[1:], fields[1:])))
            if own.flow.steps and case.shocks.seeks_jumps:
                self.columns.append(front_columns(found[0], own.flow.time))
            self.last = found if final else []

    def saved(self) -> Record:
        return record_of("plane observer", self)

    def restore(self, record: Record) -> None:
        self.columns = record["columns"]
        for columns in self.columns:
            if "tangent" in columns:  # older releases had one flag for all parameters
                columns.setdefault("resolved_by", np.broadcast_to(columns["resolved"], columns["tangent"].shape))
