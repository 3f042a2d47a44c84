"""Turns a finished run into its result."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from shockad_cli import advice
from shockad_cli.ad.arrays import Array
from shockad_cli.case.checks import without_effect
from shockad_cli.case.objectives import Position
from shockad_cli.objectives.measured import Measured, combine
from shockad_cli.objectives.positions import chosen_jump, position
from shockad_cli.results.result import Result
from shockad_cli.shocks.paths import path_arrays
from shockad_cli.shocks.sharpen import sharpened
from shockad_cli.shocks.trust import jump_warnings
from shockad_cli.solver.forward import ForwardRun

STIFF = 0.5  # the most that a source may change the flow while a wave crosses a cell


class Outcome:
    result: Result
    failure = ""  # why an objective has no value

    def __init__(self, forward: ForwardRun) -> None:
        self.forward, self.case = forward, forward.case
        case, times = self.case, forward.history.times
        self.paths = forward.method.paths(times)
        alive = [(k, path) for k, path in enumerate(self.paths) if path.end.sample == len(times) - 1]
        self.alive = dict(sorted(alive, key=lambda entry: float(case.wrapped(entry[1].end.position))))  # by id
        listed = [(path.kind, float(case.wrapped(path.end.position))) for path in self.alive.values()]

        self.measured = dict(forward.integrals.totals)
        self.chosen: dict[str, int] = {}  # the id of each position's jump
        self._adjoint: Array | None = None
        for name, objective in case.objectives.measured.items():
            if isinstance(objective, Position):
                zeros, rank = np.zeros(len(case.parameters.directions)), chosen_jump(objective, listed)
                if rank is None:
                    self.measured[name] = Measured(np.nan, zeros + np.nan, zeros + np.nan, 1)
                    self.failure = self.failure or advice.missing_jump(name, listed)
                    continue
                self.chosen[name] = jump = list(self.alive)[rank]
                end = self.alive[jump].end
                gradient, error = (zeros, zeros) if case.adjoint else (end.tangent, end.error)
                self.measured[name] = Measured(listed[rank][1], gradient, error, float(not end.resolved))

    @property
    def departed(self) -> int:
        """How many jumps ended at a boundary."""
        return sum(path.ends_at_boundary(self.case) for k, path in enumerate(self.paths) if k not in self.alive)

    def identity(self, jump: int) -> tuple[Any, ...]:
        """What a jump is known by in runs with other parameters: its kind, its family and its rank in those."""
        waves = {k: (path.kind, path.family) for k, path in self.alive.items()}
        alike = [k for k, wave in waves.items() if wave == waves[jump]]
        return *waves[jump], alike.index(jump), len(alike)

    def position_seeds(self) -> tuple[Array, Array]:
        """For the reverse sweep, the weights of each measured objective on the state and on the stepper's paths."""
        measured, stepper = list(self.case.objectives.measured), self.forward.stepper
        on_state, on_paths = (
            np.zeros((len(measured), *stepper.state[0].shape)),
            np.zeros((len(measured), len(stepper.followed))),
        )
        for name, jump in self.chosen.items():
            if window := self.paths[jump].window:
                on_state[measured.index(name)] = position(self.case, window).weights
            elif stepper.followed:
                on_paths[measured.index(name), jump] = 1
        return on_state, on_paths

    def add_adjoint(self, gradients: Array, fields: Array) -> None:
        self._adjoint = fields
        for name, gradient in zip(self.case.objectives.measured, gradients, strict=True):
            self.measured[name] = self.measured[name].plus(Measured(0, gradient, 0 * gradient, 0), 1)

    @cached_property
    def sharp(self) -> Array:
        windows = [path.window for path in self.paths if path.window]
        return sharpened(self.case, self.forward.stepper.state[:1], windows)[0]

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

    def _objective_arrays(self) -> dict[str, Array]:
        case, coarse_run = self.case, self.forward.coarse
        combined = combine(case, self.measured)
        arrays = {
            "objective": np.array(list(case.objectives.formulas)),
            "objective_value": combined.values,
            "objective_resolved": combined.resolved.astype(np.int8),
        }
        if case.parameters.directions:
            arrays["objective_gradient"] = combined.gradients
        if self.forward.estimates:
            coarse = combine(case, self.measured | coarse_run.integrals.totals) if coarse_run else combined
            arrays["objective_error"] = combined.errors + abs(coarse.gradients - combined.gradients)
        if self._adjoint is not None:
            arrays["adjoint"] = np.tensordot(combined.by_measured, self._adjoint, 1)
        for name, value, gradient in zip(arrays["objective"], combined.values, combined.gradients, strict=True):
            if not self.failure and not np.isfinite([value, *gradient]).all():
                self.failure = advice.undefined_objective(str(name), value)
        return arrays

    def _run_warnings(self) -> Iterator[str]:
        case, history = self.case, self.forward.history
        yield from map(advice.no_effect, without_effect(case))
        if case.time.steady and not history.change < case.time.steady:
            yield advice.not_steady(case.time.steady, history.change)
        if 0 < STIFF * history.wave_speed < (rate := history.source_rate * case.grid.dx):
            yield advice.stiff_source(history.wave_speed / rate, rate / history.wave_speed / STIFF)
        if self.forward.estimates and self.forward.coarse is None:
            yield advice.NO_COARSE_RUN

    def close(self, seconds: float, resumed_from: float | None) -> None:
        case, forward, times = self.case, self.forward, self.forward.history.times
        arrays: dict[str, Any] = {
            "x": case.grid.centres,
            "time": np.array(forward.frames.times),
            "field": np.array(case.equation.fields),
            **forward.frames.datasets(),
        }
        warnings = list(self._run_warnings())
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
        if case.objectives.formulas:
            arrays |= self._objective_arrays()
            flagged = arrays["objective"][(arrays["objective_resolved"] == 0) & np.isfinite(arrays["objective_value"])]
            warnings += [advice.unresolved_objective(str(name)) for name in flagged]
        facts = {"steps": forward.stepper.steps, "seconds": seconds, "resumed_from": resumed_from}
        warnings += [self.failure] * bool(self.failure)
        status = "failed" if self.failure else "complete"
        self.result = Result.new(
            "run", status, case.toml, arrays, **facts, parameters=case.parameters.reported, warnings=warnings
        )
