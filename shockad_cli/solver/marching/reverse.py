"""The reverse sweep: the discrete adjoint of the time steps, from checkpoints."""

from bisect import bisect_right
from collections.abc import Iterator

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.kernel.program import aligned
from shockad_cli.results.restart import record_of
from shockad_cli.results.restart_layout import Record
from shockad_cli.solver.flow import Adjoint, Seeds
from shockad_cli.solver.kernels.bound import Kernels
from shockad_cli.solver.marching.checkpoints import Point
from shockad_cli.solver.marching.marched import MarchedFlow

MOST_STEPS_AT_ONCE = 1024


class ReverseSweep(Adjoint):
    flow: MarchedFlow

    def __init__(self, flow: MarchedFlow) -> None:
        self.flow, self.case, self.start = flow, flow.case, flow.stepper.start
        count, followed = len(self.case.objectives.measured), self.start.followed
        self.replayer = Kernels(self.case, flow.resources, followed=followed).replaying()
        self.kernels = Kernels(self.case, flow.resources, "adjoint", count, followed)
        self.bar_ring = self.kernels.ring(count)
        self.path_bars, self.jump_bars = np.zeros((count, len(followed))), np.zeros((count, len(self.start.moves)))
        self.at = -1  # the step that the adjoints have come back to, once they are seeded

    @property
    def bars(self) -> Array:
        """As (objective, component, cells)."""
        return self.kernels.current(self.bar_ring)

    def _seed(self, sample: int, solution: Array) -> None:
        self.bars[:] += self.flow.integral_seeds(sample, solution)
        history, axes = self.flow.history, range(1, self.bars.ndim)
        if sample == history.absorbed_at and history.absorbed_slopes is not None:
            self.jump_bars += np.tensordot(self.bars, history.absorbed_slopes, (axes, axes))

    def _replay(self, point: Point, log: Array, states: Array, paths: Array) -> Point:
        """Returns the end of the logged steps. A ring as long as they are keeps all that come before."""
        self.replayer.control["current"] = 0
        states[0], paths[0] = point
        self.replayer.advance(self.replayer.steps(states, log, paths))
        return states[len(log) % len(states)], paths[len(log) % len(states)]

    def solve(self, seeds: Seeds) -> Iterator[float]:
        if self.at < 0:
            self.bars[:], self.path_bars[:] = seeds.on_state, seeds.on_paths
            self._seed(len(self.flow.history.times) - 1, self.flow.stepper.state[0])
            self.at = self.flow.steps
        on_gauges = seeds.on_gauges
        if not self.case.keeps_history:  # its gauges show the last state throughout
            on_gauges = np.zeros((1 + self.flow.steps, *on_gauges.shape[1:]))
            on_gauges[-1] = seeds.on_gauges.sum(axis=0)
        for _ in self._sweep(on_gauges):
            yield 1 - self.at / max(self.flow.steps, 1)

    def _sweep(self, on_gauges: Array) -> Iterator[None]:
        history, checkpoints, stepper, kernels = (
            self.flow.history,
            self.flow.checkpoints,
            self.flow.stepper,
            self.kernels,
        )
        assert checkpoints is not None
        log, points, chunk = np.concatenate(history.log), checkpoints.points, stepper.chunk
        over_time, on_cells = self.case.objectives.over_time, self.flow.recorder.on_cells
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
                gauged = stepper.gauged, on_cells(on_gauges[start + 1 : self.at + 1])
                steps = kernels.steps(states[stretch], log[start : self.at], paths[stretch], gauged)
                kernels.retreat(steps, self.bar_ring, self.path_bars)
                if start in seeded:
                    self._seed(seeded[start], kernels.padding.cells(states[start - first, 0]))
                if start == 0:
                    padded = self.bar_ring[kernels.control["current"][0]]
                    np.add.at(padded.T, stepper.gauged, on_cells(on_gauges[0]).T)
                self.at = start
                yield

    def gradients(self) -> Array:
        by_jumps = self.case.parameters.padded(self.jump_bars @ self.flow.jump_tangents.T)
        own = self.start.pull(self.bars, self.path_bars) + by_jumps
        return sum(map(self.case.parameters.by_direction, self.kernels.gradient_terms()), own)

    def sensitivities(self) -> tuple[Array, Array]:
        return self.bars, self.start.state(np.array(self.kernels.padding.lines))

    def _sums(self) -> list[Array]:
        sums = [array[1:] for _, call in sorted(self.kernels.calls.items()) for array in (call.profiles, call.scalars)]
        return [self.bars, self.path_bars, self.jump_bars, *sums]

    def saved(self) -> Record:
        return record_of("reverse sweep", self, sums=self._sums())

    def restore(self, record: Record) -> None:
        """The sums are laid out as the kernels are. If those have changed, the sweep starts again from the end."""
        if [each.shape for each in record["sums"]] == [each.shape for each in self._sums()]:
            self.at = record["at"]
            for array, saved in zip(self._sums(), record["sums"], strict=True):
                array[:] = saved
