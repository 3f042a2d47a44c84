"""Turns a finished run into its result."""

from functools import cached_property
from typing import Any

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.case.objectives import Position
from shockad_cli.results.result import Result
from shockad_cli.shocks.paths import Path, ends_at_boundary, path_arrays, tracked_paths, vanishes
from shockad_cli.shocks.shift import shift_by_continuing, shift_by_jump
from shockad_cli.shocks.survey import Jump
from shockad_cli.solver import advice
from shockad_cli.solver.forward import Forward
from shockad_cli.solver.frames import sharpened
from shockad_cli.solver.functionals import position
from shockad_cli.solver.objectives import Measured, chosen_jump, combine

FADED = 0.01  # the strength below which a jump that ends has died away
MOST_LOST = 3  # jumps that are warned of


class Outcome:
    result: Result
    failure = ""  # why an objective has no value

    def __init__(self, forward: Forward) -> None:
        self.forward, self.case = forward, forward.case
        case, history = self.case, forward.history
        self.paths: list[Path] = [(shock.kind, shock.sightings) for shock in history.probed]
        self.jumps: dict[int, Jump] = {}  # by id, those that the conservative method read out at the end
        self._lost: list[int] = []
        if forward.survey and case.method == "conservative":
            tracked = tracked_paths(case, forward.survey.tracker, history.times)
            self.paths = [path for _, path in tracked]
            self._lost = [
                k
                for k, (track, path) in enumerate(tracked)
                if track.front.strength > FADED and vanishes(case, path, self.paths, len(history.times) - 1)
            ]
            self.jumps = {
                k: jump for k, (track, _) in enumerate(tracked) for jump in forward.jumps if jump.track is track
            }
        ends = {k: path[1][-1] for k, path in enumerate(self.paths) if path[1][-1].sample == len(history.times) - 1}
        self.alive = dict(sorted(ends.items(), key=lambda entry: float(case.wrapped(entry[1].position))))
        listed = [(self.paths[k][0], float(case.wrapped(end.position))) for k, end in self.alive.items()]

        self.measured = dict(history.integrals.totals)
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
                end = self.alive[jump]
                gradient, error = (zeros, zeros) if case.adjoint else (end.tangent, end.error)
                self.measured[name] = Measured(listed[rank][1], gradient, error, float(not end.resolved))

    @property
    def departed(self) -> int:
        """How many jumps ended at a boundary."""
        return sum(ends_at_boundary(self.case, path) for k, path in enumerate(self.paths) if k not in self.alive)

    def identity(self, jump: int) -> tuple[Any, ...]:
        """What a jump is known by in runs with other parameters: its kind, its family and its rank in those."""
        waves = {
            k: (self.paths[k][0], self.jumps[k].track.front.family if k in self.jumps else None) for k in self.alive
        }
        alike = [k for k, wave in waves.items() if wave == waves[jump]]
        return *waves[jump], alike.index(jump), len(alike)

    def position_seeds(self) -> tuple[dict[int, Array], dict[int, int]]:
        """For the reverse sweep, by the rank of each position among the measured objectives."""
        ids = {row: self.chosen[name] for row, name in enumerate(self.case.objectives.measured) if name in self.chosen}
        if self.case.method == "rankine-hugoniot":
            return {}, ids
        return {
            row: position(self.case, self.jumps[k].reading.window).weights for row, k in ids.items() if k in self.jumps
        }, {}

    def add_adjoint(self, gradients: Array, fields: Array) -> None:
        self._adjoint = fields
        for name, gradient in zip(self.case.objectives.measured, gradients, strict=True):
            self.measured[name] = self.measured[name].plus(Measured(0, gradient, 0 * gradient, 0), 1)

    @cached_property
    def sharp(self) -> Array:
        windows = [jump.reading.window for jump in self.jumps.values()]
        return sharpened(self.case, self.forward.marcher.state[:1], windows)[0]

    def predicted(self, direction: int, epsilon: float) -> tuple[Array, list[str]]:
        """The tangential shift at the end, as (field, cell), and its warnings."""
        case, grid, frame = self.case, self.case.grid, self.forward.history.frames[-1]
        moved, clipped = self.sharp + epsilon * frame.tangent[direction], []
        moves = [
            (k, float(case.wrapped(end.position)), epsilon * end.tangent[direction]) for k, end in self.alive.items()
        ]
        # The leader of those that go one way goes first, so that each continues its own side.
        for k, place, distance in sorted(moves, key=lambda move: -np.sign(move[2]) * move[1]):
            end, in_cells = self.alive[k], ((place - grid.start) / grid.dx, distance / grid.dx)
            if case.method == "conservative":
                shift_by_continuing(moved, *in_cells, end.half_width / grid.dx, case.periodic)
            else:
                shift_by_jump(moved, *in_cells, np.diff(case.fields_of(end.sides))[:, 0], case.periodic)
            if not case.periodic and not grid.start <= place + distance <= grid.end:
                clipped.append(advice.clipped(case.parameters.labels[direction], epsilon, k, place + distance))
        return moved, clipped

    def _objective_arrays(self) -> dict[str, Array]:
        case, companion = self.case, self.forward.companion
        combined = combine(case, self.measured)
        arrays = {
            "objective": np.array(list(case.objectives.formulas)),
            "objective_value": combined.values,
            "objective_resolved": combined.resolved.astype(np.int8),
        }
        if case.parameters.directions:
            arrays["objective_gradient"] = combined.gradients
        if self.forward.wants_companion:
            coarse = combine(case, self.measured | companion.integrals.totals) if companion else combined
            arrays["objective_error"] = combined.errors + abs(coarse.gradients - combined.gradients)
        if self._adjoint is not None:
            arrays["adjoint"] = np.tensordot(combined.by_measured, self._adjoint, 1)
        for name, value, gradient in zip(arrays["objective"], combined.values, combined.gradients, strict=True):
            if not self.failure and not np.isfinite([value, *gradient]).all():
                self.failure = advice.undefined_objective(str(name), value)
        return arrays

    def close(self, seconds: float, resumed_from: float | None) -> None:
        case, history, directions = self.case, self.forward.history, self.forward.copies - 1
        arrays: dict[str, Any] = {
            "x": case.grid.centres,
            "time": np.array([frame.time for frame in history.frames]),
            "field": np.array(case.equation.fields),
            "solution": np.array([frame.solution for frame in history.frames]),
        }
        warnings = list(advice.about_run(self.forward))
        if self.forward.sampled:
            arrays["shock_time"] = np.array(history.times)
        if case.parameters.directions:
            arrays["parameter"] = np.array(case.parameters.labels)
        if directions:
            arrays["tangent"] = np.stack([frame.tangent for frame in history.frames], axis=1)
            arrays["tangent_raw"] = np.stack([frame.raw for frame in history.frames], axis=1)
        if directions and case.epsilon is not None:
            shifts = [self.predicted(direction, epsilon) for direction, epsilon in enumerate(case.epsilon)]
            arrays |= {"epsilon": case.epsilon, "shifted": np.array([fields for fields, _ in shifts])}
            warnings += [warning for _, clipped in shifts for warning in clipped]
        if self.forward.survey:
            arrays |= path_arrays(case, self.paths, history.times, directions)
            warnings += advice.about_jumps(
                self.forward, {k: (self.paths[k][0], end) for k, end in self.alive.items()}, self.jumps
            )
        for k in self._lost[:MOST_LOST]:
            kind, (*_, last) = self.paths[k]
            warnings.append(advice.lost_jump(k, kind, float(case.wrapped(last.position)), history.times[last.sample]))
        if case.objectives.formulas:
            arrays |= self._objective_arrays()
            flagged = arrays["objective"][(arrays["objective_resolved"] == 0) & np.isfinite(arrays["objective_value"])]
            warnings += [advice.unresolved_objective(str(name)) for name in flagged]
        facts = {"steps": self.forward.marcher.steps, "seconds": seconds, "resumed_from": resumed_from}
        warnings += [self.failure] * bool(self.failure)
        status = "failed" if self.failure else "complete"
        self.result = Result.new(
            "run", status, case.toml, arrays, **facts, parameters=case.parameters.reported, warnings=warnings
        )
