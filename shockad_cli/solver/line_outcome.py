"""Turns a finished run on a line into its result."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from shockad_cli import advice
from shockad_cli.ad.arrays import Array, number
from shockad_cli.case.case import Case
from shockad_cli.objectives.arrivals import path_crossings
from shockad_cli.objectives.gauges import Gauges
from shockad_cli.shocks.paths import path_arrays
from shockad_cli.shocks.sharpen import in_fields, sharpened
from shockad_cli.shocks.trust import flag_unusable, jump_warnings
from shockad_cli.solver.characteristic_count import boundary_warnings
from shockad_cli.solver.coarse import CoarseRun
from shockad_cli.solver.forward import ForwardRun
from shockad_cli.solver.grid_run import GridRun
from shockad_cli.solver.line_objectives import FinalObjectives
from shockad_cli.solver.logged_run import LoggedRun
from shockad_cli.solver.outcome import Outcome

STIFF = 0.5  # the most that a source may change the flow while a wave crosses a cell


class LineOutcome(Outcome):
    case: Case
    objectives: FinalObjectives

    def __init__(self, forward: ForwardRun) -> None:
        super().__init__(forward.case, forward.frames, forward.stepper.steps)
        self.forward = forward
        case, times = self.case, forward.history.times
        self.paths = forward.method.paths(times)
        alive = [(k, path) for k, path in enumerate(self.paths) if path.end.sample == len(times) - 1]
        self.alive = dict(sorted(alive, key=lambda entry: float(case.wrapped(entry[1].end.position))))  # by id
        crossings = {
            name: list(
                path_crossings(case, number(gauge.place[0], case.parameters.values), self.paths, np.array(times))
            )
            for name, gauge in case.gauges.items()
        }
        traces, cells = (self._coarse.traces(), self._coarse.case.grid.cells) if self._coarse else ({}, 0)
        self.gauges = Gauges(case, forward.traces(), traces, crossings, cells / case.grid.cells)
        self.objectives = FinalObjectives(forward, self.alive, self.gauges)
        flag_unusable(case, self.paths)
        self.has_coarse = self._coarse is not None

    @property
    def _coarse(self) -> CoarseRun | None:
        """If it has come to the end too."""
        coarse = self.forward.coarse
        return coarse if coarse and coarse.stepper.time >= self.forward.stepper.time else None

    def profiles(self) -> list[tuple[Array, Array]]:
        runs = [run for run in (self.forward, self._coarse) if run]
        return [(run.case.grid.centres, in_fields(self.case, run.stepper.state[: run.copies])) for run in runs]

    def smears(self) -> list[tuple[float, float, float]]:
        ends = [path.end for path in self.alive.values()]
        return [(float(self.case.wrapped(end.position)), end.half_width, end.position_error) for end in ends]

    def position_seeds(self, run: LoggedRun) -> tuple[Array, Array]:
        assert isinstance(run, GridRun)
        return self.objectives.position_seeds(run)

    @property
    def departed(self) -> int:
        """How many jumps ended at a boundary."""
        return sum(path.ends_at_boundary(self.case) for k, path in enumerate(self.paths) if k not in self.alive)

    @cached_property
    def sharp(self) -> Array:
        windows = [path.window for path in self.paths if path.window]
        return sharpened(self.case, self.forward.stepper.state[:1], windows, self.case.periodic)[0]

    def predicted(self, direction: int, epsilon: float) -> tuple[Array, list[str]]:
        """The tangential shift at the end, as (field, cell), and its warnings."""
        case, grid, clipped = self.case, self.case.grid, []
        moved = self.sharp + epsilon * self.forward.frames.read(-1, slice(1 + direction, 2 + direction))[0]
        moves = [
            (k, float(case.wrapped(path.end.position)), epsilon * path.end.tangent[direction])
            for k, path in self.alive.items()
        ]
        # The leader of those that go one way goes first, so that each continues its own side.
        for k, place, distance in sorted(moves, key=lambda move: -np.sign(move[2]) * move[1]):
            self.forward.method.shift(moved, self.alive[k], distance)
            if not case.periodic and not grid.start <= place + distance <= grid.end:
                clipped.append(advice.clipped(case.parameters.labels[direction], epsilon, k, place + distance))
        return moved, clipped

    def _run_warnings(self) -> Iterator[str]:
        case, watch = self.case, self.forward.watch
        yield from boundary_warnings(case, self.forward.stepper.state[0], self.forward.stepper.time)
        if case.time.steady and not watch.change < case.time.steady:
            yield advice.not_steady(case.time.steady, watch.change)
        if 0 < STIFF * watch.wave_speed < (rate := watch.source_rate * case.grid.dx):
            yield advice.stiff_source(watch.wave_speed / rate, rate / watch.wave_speed / STIFF)
        if self.forward.estimates and self.forward.copies > 1 and self.forward.coarse is None:
            yield advice.NO_COARSE_RUN

    def _runaway(self) -> str:
        case, forward = self.case, self.forward
        states = [run.stepper.state[: run.copies] for run in (forward, forward.coarse) if run]
        found = self._grown(states, case.initial_state, case.grid.end - case.grid.start)
        return advice.runaway(case, found[0], case.grid.centres[found[1]], case.adjoint) if found else ""

    def _own_datasets(self) -> tuple[dict[str, Any], list[str]]:
        case, forward, times = self.case, self.forward, self.forward.history.times
        arrays, warnings = {"x": case.grid.centres}, []
        if forward.sampled:
            arrays["shock_time"] = np.array(forward.path_times)
        if forward.frames.directions and case.epsilon is not None:
            shifts = [self.predicted(direction, epsilon) for direction, epsilon in enumerate(case.epsilon)]
            arrays |= {"epsilon": case.epsilon, "shifted": np.array([fields for fields, _ in shifts])}
            warnings += [warning for _, clipped in shifts for warning in clipped]
        if case.shocks.seeks_jumps:
            arrays |= path_arrays(case, self.paths, times, arrays["shock_time"], forward.frames.directions)
            warnings += [*jump_warnings(case, self.alive), *forward.method.warnings(self.paths)]
        return arrays, warnings
