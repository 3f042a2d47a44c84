"""The reverse sweep: the discrete adjoint of the scheme, started from the transposed read-out."""

from bisect import bisect_right
from collections.abc import Iterator
from typing import Any

import numpy as np

from shockad_cli import advice
from shockad_cli.ad.arrays import Array, pull
from shockad_cli.case.objectives import Integral
from shockad_cli.errors import ComputationError
from shockad_cli.kernel import layout
from shockad_cli.kernel.program import aligned
from shockad_cli.problem.initial_jumps import cut_tangents
from shockad_cli.results.restart import Record, record_of
from shockad_cli.schemes.stencil import FACING
from shockad_cli.solver.checkpoints import Point
from shockad_cli.solver.grid_run import GridRun
from shockad_cli.solver.kernels import Kernels

MOST_STEPS_AT_ONCE = 1024


class ReverseSweep:
    """Carries one adjoint for each measured objective."""

    def __init__(self, run: GridRun, threads: int | None) -> None:
        self.run, self.case = run, run.case
        case, self.count = self.case, len(self.case.objectives.measured)
        self.followed = run.stepper.followed
        self.replayer = Kernels(case, "plain", 0, self.followed, threads, {})
        self.replayer.control[["replay", "courant_limit"]] = 1, np.inf
        self.kernels = Kernels(case, "adjoint", self.count, self.followed, threads, {})
        self.bar_ring = self.kernels.ring(self.count)
        self.path_bars = np.zeros((self.count, len(self.followed)))
        self.cut_bars = np.zeros((self.count, len(case.initial.untils)))
        self.at = -1  # the step that the adjoints have come back to, once they are seeded

    @property
    def bars(self) -> Array:
        """As (objective, component, cell)."""
        return self.kernels.current(self.bar_ring)

    def _seed(self, sample: int, solution: Array) -> None:
        case, history = self.case, self.run.history
        times, final = history.times, sample == len(history.times) - 1
        trapezoid = (times[min(sample + 1, len(times) - 1)] - times[max(sample - 1, 0)]) / 2
        for row, (name, objective) in enumerate(case.objectives.measured.items()):
            if isinstance(objective, Integral) and (objective.over_time or final):
                instant = sample, times[sample], solution
                self.bars[row] += self.run.integrals.weights(case, name, instant, history.windows[sample], trapezoid)
        if sample == history.absorbed_at and history.absorbed_slopes is not None:
            self.cut_bars[:, self.run.stepper.differenced] += np.tensordot(
                self.bars, history.absorbed_slopes, ((1, 2), (1, 2))
            )

    def begin(self, on_state: Array, on_paths: Array) -> None:
        """Seed the end, with the weights of the positions and those of the integrals."""
        self.bars[:], self.path_bars[:] = on_state, on_paths
        self._seed(len(self.run.history.times) - 1, self.run.stepper.state[0])
        self.at = self.run.stepper.steps

    def _replay(self, point: Point, log: Array, states: Array, paths: Array) -> Point:
        """Returns the end of the logged steps. A ring as long as they are keeps all that come before."""
        self.replayer.control["current"] = 0
        states[0], paths[0] = point
        self.replayer.run(states, paths, log)
        return states[len(log) % len(states)], paths[len(log) % len(states)]

    def sweep(self, on_gauges: Array) -> Iterator[None]:
        """Go back to step 0, and yield wherever the work can be interrupted.

        `on_gauges` weighs their states at the start and after each step, as (step, objective, component, gauge).
        """
        history, checkpoints, chunk = self.run.history, self.run.checkpoints, self.run.stepper.chunk
        assert checkpoints is not None
        log, points = np.concatenate(history.log), checkpoints.points
        over_time, recorder = self.case.objectives.over_time, self.run.stepper.recorder
        seeded = {step: k for k, step in enumerate(history.steps[:-1]) if over_time or k == history.absorbed_at}
        stops, longest = sorted({0, *seeded}), min(checkpoints.capacity, MOST_STEPS_AT_ONCE)
        states, paths = aligned(longest + 1, *points[0][0].shape), np.zeros((longest + 1, *points[0][1].shape))
        while self.at > 0:
            for step in [step for step in points if step >= self.at]:
                del points[step]
            first = max(points)
            if self.at - first > longest:  # halve the stretch, so that memory grows with the logarithm of the steps
                middle, point = (first + self.at) // 2, points[first]
                for start in range(first, middle, chunk):
                    state, path = self._replay(point, log[start : min(start + chunk, middle)], states[:2], paths[:2])
                    point = state.copy(), path.copy()
                    yield
                points[middle] = point
                continue
            self._replay(points[first], log[first : self.at - 1], states, paths)
            while self.at > first:
                start = max(first, self.at - chunk, stops[bisect_right(stops, self.at - 1) - 1])
                stretch = slice(start - first, self.at - first)
                taps = recorder.taps, recorder.on_taps(on_gauges[start + 1 : self.at + 1])
                self.kernels.run(
                    states[stretch], paths[stretch], log[start : self.at], self.bar_ring, self.path_bars, taps=taps
                )
                if start in seeded:
                    self._seed(seeded[start], states[start - first, 0, :, self.kernels.inside])
                if start == 0:
                    np.add.at(self.bars.T, recorder.taps, recorder.on_taps(on_gauges[:1]).sum(axis=0).T)
                self.at = start
                yield

    def _gradient_terms(self) -> Iterator[dict[Any, Array]]:
        case, kernels, names = self.case, self.kernels, self.case.parameters.perturbed
        yield from case.initial_averages.pull(self.bars, names)
        owned = kernels.owned_columns()
        for kernel, columns in owned.items():
            yield kernels.calls[kernel].scalar_gradients(names, columns)
        step, columns = kernels.step, owned[layout.STEP]
        origins = kernels.column_origins[columns]
        for formula, row in step.program.arguments.profiles.items():
            if formula is not FACING:
                bars = [np.bincount(origins, terms, case.grid.cells) for terms in step.profiles[1:, row, columns]]
                yield from kernels.profile_averages(formula).pull(np.array(bars)[:, None], names)

    def gradients(self) -> Array:
        """As (objective, direction), once the sweep is done."""
        case, cut_bars = self.case, self.cut_bars.copy()
        for cut in self.run.stepper.spiked:
            cut_bars[:, cut] += np.tensordot(self.bars, case.initial_averages.spike(cut), 2)
        for index, (jump, _, _) in enumerate(self.followed):
            if jump.cut is not None:
                cut_bars[:, jump.cut] += self.path_bars[:, index]
        gradients = sum(map(case.parameters.by_direction, self._gradient_terms()), cut_bars @ cut_tangents(case).T)
        if not (np.isfinite(gradients).all() and np.isfinite(self.bars).all()):
            bad = ~np.isfinite(self.bars).all(axis=(0, 1))
            place = case.grid.centres[bad.argmax()] if bad.any() else None
            raise ComputationError(advice.not_finite(case, "adjoint", 0, place))
        return gradients

    def fields(self) -> Array:
        """The sensitivity to the initial fields per unit length, as (objective, field, cell)."""
        case, equation = self.case, self.case.equation
        values = case.parameters.values | dict(zip(equation.fields, case.fields_of(case.initial_state), strict=True))
        by_field = pull(equation.conserved(equation.symbols), values, self.bars / case.grid.dx, equation.fields)
        return np.stack([by_field[name] for name in equation.fields], axis=1)

    def _memory(self) -> list[Array]:
        sums = [array[1:] for call in self.kernels.calls.values() for array in (call.profiles, call.scalars)]
        return [self.bars, self.path_bars, self.cut_bars, *sums]

    def saved(self) -> Record:
        return record_of("sweep", self, sums=self._memory())

    def restore(self, record: Record) -> None:
        self.at = record["at"]
        for array, saved in zip(self._memory(), record["sums"], strict=True):
            array[:] = saved
