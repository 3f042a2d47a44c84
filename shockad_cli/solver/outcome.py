"""Turns a finished run into its result."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from shockad_cli import advice
from shockad_cli.ad.arrays import Array, number
from shockad_cli.equations.base import TINY
from shockad_cli.errors import ComputationError
from shockad_cli.objectives.arrivals import path_crossings
from shockad_cli.objectives.gauges import Gauges
from shockad_cli.results.result import Result
from shockad_cli.shocks.paths import path_arrays
from shockad_cli.shocks.sharpen import in_fields, sharpened
from shockad_cli.shocks.trust import flag_unusable, jump_warnings
from shockad_cli.solver.characteristic_count import boundary_warnings
from shockad_cli.solver.coarse import CoarseRun
from shockad_cli.solver.forward import ForwardRun
from shockad_cli.solver.gradients import FinalObjectives
from shockad_cli.solver.growth import runaway
from shockad_cli.solver.reverse import ReverseSweep

STIFF = 0.5  # the most that a source may change the flow while a wave crosses a cell
STILL = 1e-9  # of the largest component: a momentum that is round-off, and gives its tangent no scale


class Outcome:
    result: Result

    def __init__(self, forward: ForwardRun) -> None:
        self.forward, self.case = forward, forward.case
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
        self._adjoints: list[Array] = []  # on the run's grid, then on the coarse one

    @property
    def _coarse(self) -> CoarseRun | None:
        """If it has come to the end too."""
        coarse = self.forward.coarse
        return coarse if coarse and coarse.stepper.time >= self.forward.stepper.time else None

    @property
    def has_coarse(self) -> bool:
        return self._coarse is not None

    def profiles(self) -> list[tuple[Array, Array]]:
        """x and the fields with their raw tangents at the end, on the run's grid and then on the coarse one."""
        runs = [run for run in (self.forward, self._coarse) if run]
        return [(run.case.grid.centres, in_fields(self.case, run.stepper.state[: run.copies])) for run in runs]

    @property
    def departed(self) -> int:
        """How many jumps ended at a boundary."""
        return sum(path.ends_at_boundary(self.case) for k, path in enumerate(self.paths) if k not in self.alive)

    def identity(self, jump: int) -> tuple[Any, ...]:
        """What a jump is known by in runs with other parameters: its kind, its family and its rank in those."""
        waves = {k: (path.kind, path.family) for k, path in self.alive.items()}
        alike = [k for k, wave in waves.items() if wave == waves[jump]]
        return *waves[jump], alike.index(jump), len(alike)

    @property
    def failure(self) -> str:
        return self.objectives.failure

    def add_adjoint(self, fine: ReverseSweep, coarse: ReverseSweep | None = None) -> None:
        gradients, theirs = fine.gradients(), None
        with suppress(ComputationError):  # the run itself is sound
            theirs = coarse.gradients() if coarse else None
        self.objectives.add_adjoint(gradients, theirs)
        self._adjoints = [fine.fields(), *([coarse.fields()] if coarse and theirs is not None else [])]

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

    def _runaway(self) -> str:
        """The warning for a tangent or an adjoint that has grown without bound."""
        case, forward, coarse = self.case, self.forward, self.forward.coarse
        if self._adjoints:
            names, grids = list(case.objectives.measured), self._adjoints
            scales = np.array([self.objectives.measured[name].scale for name in names]) / (
                case.grid.end - case.grid.start
            )
            sizes = abs(case.fields_of(case.initial_state)).mean(axis=1)
            found = runaway(grids[0], grids[-1], (scales[:, None] + TINY) / (sizes + TINY))
        else:
            names, grids = case.parameters.labels, [run.stepper.state[: run.copies] for run in (forward, coarse) if run]
            sizes = np.maximum(*(abs(state).mean(axis=1) for state in (case.initial_state, grids[0][0])))
            units = (
                np.where(sizes > STILL * sizes.max(), sizes, np.inf) / case.parameter_scales[: forward.copies - 1, None]
            )
            found = runaway(grids[0][1:], grids[-1][1:], units)
        return advice.runaway(case, names[found[0]], case.grid.centres[found[1]], case.adjoint) if found else ""

    def _run_warnings(self) -> Iterator[str]:
        case, watch = self.case, self.forward.watch
        yield from case.notes
        yield from map(advice.no_effect, case.without_effect())
        yield from boundary_warnings(case, self.forward.stepper.state[0], self.forward.stepper.time)
        if case.time.steady and not watch.change < case.time.steady:
            yield advice.not_steady(case.time.steady, watch.change)
        if 0 < STIFF * watch.wave_speed < (rate := watch.source_rate * case.grid.dx):
            yield advice.stiff_source(watch.wave_speed / rate, rate / watch.wave_speed / STIFF)
        if self.forward.estimates and self.forward.copies > 1 and self.forward.coarse is None:
            yield advice.NO_COARSE_RUN

    def close(self, seconds: float, resumed_from: float | None) -> None:
        case, forward, times = self.case, self.forward, self.forward.history.times
        arrays: dict[str, Any] = {
            "x": case.grid.centres,
            "time": np.array(forward.frames.times),
            "field": np.array(case.equation.fields),
            **forward.frames.datasets(),
        }
        grown = self._runaway()
        warnings = [*self._run_warnings(), *[grown] * bool(grown)]
        if forward.sampled:
            arrays["shock_time"] = np.array(times)
        if case.parameters.directions:
            arrays["parameter"] = np.array(case.parameters.labels)
        if forward.frames.directions and case.epsilon is not None:
            shifts = [self.predicted(direction, epsilon) for direction, epsilon in enumerate(case.epsilon)]
            arrays |= {"epsilon": case.epsilon, "shifted": np.array([fields for fields, _ in shifts])}
            warnings += [warning for _, clipped in shifts for warning in clipped]
        if case.shocks.seeks_jumps:
            arrays |= path_arrays(case, self.paths, times, forward.frames.directions)
            warnings += [*jump_warnings(case, self.alive), *forward.method.warnings(self.paths)]
        arrays, warnings = arrays | self.gauges.datasets(), [*warnings, *self.gauges.warnings()]
        if case.deviations is not None:
            arrays["parameter_std"] = case.deviations
        if case.objectives.formulas:
            datasets, doubts = self.objectives.close(bool(grown))
            arrays, warnings = arrays | datasets, warnings + doubts
        if self._adjoints:
            arrays["adjoint"] = np.tensordot(self.objectives.combined.by_measured, self._adjoints[0], 1)
        facts = {"steps": forward.stepper.steps, "seconds": seconds, "resumed_from": resumed_from}
        warnings += [self.failure] * bool(self.failure)
        status = "failed" if self.failure else "complete"
        self.result = Result.new(
            "run", status, case.toml, arrays, **facts, parameters=case.parameters.reported, warnings=warnings
        )
