"""The reverse sweep: the discrete adjoint of the scheme, from checkpoints."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence

import numpy as np

from shockad_cli.ad.arrays import Array, pull
from shockad_cli.kernel import layout
from shockad_cli.kernel.program import aligned
from shockad_cli.results.restart import Record, record_of
from shockad_cli.solver.bound import BoundKernels
from shockad_cli.solver.checkpoints import Point
from shockad_cli.solver.logged_run import LoggedRun

MOST_STEPS_AT_ONCE = 1024


class Sweep:
    """Carries one adjoint for each measured objective. Of so many `cuts`, those listed have displaced runs."""

    def __init__(
        self, run: LoggedRun, replayer: BoundKernels, kernels: BoundKernels, cuts: int, differenced: Sequence[int]
    ) -> None:
        self.run, self.case, self.replayer, self.kernels = run, run.case, replayer, kernels
        self.count, self._differenced = kernels.directions, list(differenced)
        replayer.control[["replay", "courant_limit"]] = 1, np.inf
        self.bar_ring = kernels.ring(self.count)
        self.path_bars, self.cut_bars = np.zeros((self.count, run.stepper.paths.shape[1])), np.zeros((self.count, cuts))
        self.doubt = 0.0  # the relative error of an adjoint that has not settled
        self.at = -1  # the step that the adjoints have come back to, once they are seeded

    @property
    def bars(self) -> Array:
        """As (objective, component, cell)."""
        return self.kernels.current(self.bar_ring)

    def _seed_integrals(self, sample: int, solution: Array) -> None:
        raise NotImplementedError

    def gradients(self) -> Array:
        """As (objective, direction), once the sweep is done."""
        raise NotImplementedError

    def fields(self) -> Array:
        """The sensitivity to the initial fields per unit length or area, as (objective, field, cell)."""
        raise NotImplementedError

    def _by_field(self, bars: Array, state: Array) -> Array:
        """From adjoints of the conserved components of a state, to those of its fields."""
        case, equation = self.case, self.case.equation
        rows = case.fields_of(state).reshape(len(state), -1)
        values = case.parameters.values | dict(zip(equation.fields, rows, strict=True))
        by_field = pull(equation.conserved(equation.symbols), values, bars.reshape(-1, *rows.shape), equation.fields)
        return np.stack([by_field[name] for name in equation.fields], axis=1).reshape(bars.shape)

    def _seed(self, sample: int, solution: Array) -> None:
        self._seed_integrals(sample, solution)
        history, axes = self.run.history, range(1, self.bars.ndim)
        if sample == history.absorbed_at and history.absorbed_slopes is not None:
            self.cut_bars[:, self._differenced] += np.tensordot(self.bars, history.absorbed_slopes, (axes, axes))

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
                    self._seed(seeded[start], self.kernels.cells_of(states[start - first, 0]))
                if start == 0:
                    padded = self.bar_ring[self.kernels.control["current"][0]]
                    np.add.at(padded.T, self.kernels.pad + recorder.taps, recorder.on_taps(on_gauges[:1]).sum(axis=0).T)
                self.at = start
                yield

    def _memory(self) -> list[Array]:
        order = layout.STEP, layout.GHOSTS, layout.PATHS, layout.GHOSTS_ADJOINT, layout.GHOSTS_ADJOINT + 1
        calls = [self.kernels.calls[kernel] for kernel in order if kernel in self.kernels.calls]
        sums = [array[1:] for call in calls for array in (call.profiles, call.scalars)]
        return [self.bars, self.path_bars, self.cut_bars, *sums]

    def saved(self) -> Record:
        return record_of("sweep", self, sums=self._memory())

    def restore(self, record: Record) -> None:
        self.at = record["at"]
        for array, saved in zip(self._memory(), record["sums"], strict=True):
            array[:] = saved
