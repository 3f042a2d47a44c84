"""The result of a run on a line: its jumps and their paths."""

from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from shockad_cli import advice
from shockad_cli.ad.arrays import Array, number
from shockad_cli.case.case import LineCase
from shockad_cli.objectives.arrivals import path_crossings
from shockad_cli.objectives.gauges import Gauges
from shockad_cli.shocks.line.paths import path_arrays
from shockad_cli.shocks.sharpen import in_fields, sharpened
from shockad_cli.shocks.trust import flags_by_parameter, jump_warnings, note_swamped
from shockad_cli.solver.flow import Snapshot
from shockad_cli.solver.marching.forward import SAMPLES
from shockad_cli.solver.outcome.line_objectives import FinalObjectives
from shockad_cli.solver.outcome.observers import LineObserver
from shockad_cli.solver.outcome.outcome import Outcome
from shockad_cli.solver.run import Run

STIFF = 0.5  # the most that a source may change the flow while a wave crosses a cell


class LineOutcome(Outcome):
    case: LineCase
    objectives: FinalObjectives

    def __init__(self, run: Run[Any], last: list[Snapshot], observer: LineObserver) -> None:
        super().__init__(run, last)
        case, self.observer, self._times = self.case, observer, last[0].flow.history.times
        self.paths = observer.method.paths(self._times)
        alive = [(k, path) for k, path in enumerate(self.paths) if path.end.sample == len(self._times) - 1]
        self.alive = dict(sorted(alive, key=lambda entry: float(case.wrapped(entry[1].end.position))))  # by id
        places = {name: number(gauge.place[0], case.parameters.values) for name, gauge in case.gauges.items()}
        crossings = {
            name: list(path_crossings(case, x, self.paths, np.array(self._times))) for name, x in places.items()
        }
        self.gauges = Gauges(case, self.traces, crossings, self.ratio)
        self.objectives = FinalObjectives(last, self.alive, self.gauges, run.estimates)
        note_swamped(case, self.paths)

    def profiles(self) -> list[tuple[Array, Array]]:
        return [(each.flow.case.grid.centres, in_fields(self.case, each.state)) for each in self.last]

    def smears(self) -> list[tuple[float, float, float]]:
        ends = [path.end for path in self.alive.values()]
        return [(float(self.case.wrapped(end.position)), end.half_width, end.position_error) for end in ends]

    def _position_seeds(self, grid: int) -> tuple[Array, Array]:
        return self.objectives.position_seeds(self.last[grid])

    @property
    def departed(self) -> int:
        """How many jumps ended at a boundary."""
        return sum(path.ends_at_boundary(self.case) for k, path in enumerate(self.paths) if k not in self.alive)

    @cached_property
    def sharp(self) -> Array:
        windows = [path.window for path in self.paths if path.window]
        return sharpened(self.case, self.last[0].state[:1], windows, self.case.periodic)[0]

    def predicted(self, direction: int, epsilon: float) -> tuple[Array, list[str]]:
        """The tangential shift at the end, as (field, cell), and its warnings."""
        case, grid, clipped = self.case, self.case.grid, []
        moved = self.sharp + epsilon * self.frames.read(-1, slice(1 + direction, 2 + direction))[0]
        moves = [
            (k, float(case.wrapped(path.end.position)), epsilon * path.end.tangent[direction])
            for k, path in self.alive.items()
        ]
        # The leader of those that go one way goes first, so that each continues its own side.
        for k, place, distance in sorted(moves, key=lambda move: -np.sign(move[2]) * move[1]):
            self.observer.method.shift(moved, self.alive[k], distance)
            if not case.periodic and not grid.start <= place + distance <= grid.end:
                clipped.append(advice.clipped(case.parameters.labels[direction], epsilon, k, place + distance))
        return moved, clipped

    def _run_warnings(self) -> Iterator[str]:
        case, observer, own = self.case, self.observer, self.last[0]
        if 0 < STIFF * observer.wave_speed < (rate := observer.source_rate * case.grid.dx):
            yield advice.stiff_source(observer.wave_speed / rate, rate / observer.wave_speed / STIFF)
        if self.run.estimates and len(own.state) > 1 and not self.has_coarse:
            yield advice.NO_COARSE_RUN

    @property
    def _path_times(self) -> Array:
        """Those of the samples, and between them those that a stride passed over."""
        times, interval = self._times, self.case.time.end / SAMPLES
        counts = ((a, b, max(round((b - a) / interval), 1)) for a, b in pairwise(times))
        return np.array([*(a + k * ((b - a) / count) for a, b, count in counts for k in range(count)), times[-1]])

    def _own_datasets(self) -> tuple[dict[str, Any], list[str]]:
        case, times = self.case, self._times
        arrays, warnings = {"x": case.grid.centres}, []
        if self.observer.wants_samples:
            arrays["shock_time"] = self._path_times
        if self.frames.directions and case.epsilon is not None:
            shifts = [self.predicted(direction, epsilon) for direction, epsilon in enumerate(case.epsilon)]
            arrays |= {"epsilon": case.epsilon, "shifted": np.array([fields for fields, _ in shifts])}
            warnings += [warning for _, clipped in shifts for warning in clipped]
        if case.shocks.seeks_jumps:
            arrays |= path_arrays(case, self.paths, times, arrays["shock_time"], self.frames.directions)
            if self.frames.directions:
                arrays |= flags_by_parameter(case, arrays)
            warnings += [*jump_warnings(case, self.alive), *self.observer.method.warnings(self.paths)]
        return arrays, warnings
