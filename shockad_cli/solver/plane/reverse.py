"""The adjoint in a plane: back through the steps, or iterated at a steady state."""

import math
from collections.abc import Iterator

import numpy as np

from shockad_cli import advice
from shockad_cli.ad.arrays import Array
from shockad_cli.case.objectives import PlaneIntegral
from shockad_cli.case.plane import PlaneCase
from shockad_cli.errors import ComputationError
from shockad_cli.objectives.plane import plane_integral
from shockad_cli.schemes.metric import cell_area
from shockad_cli.solver.plane.anderson import Anderson
from shockad_cli.solver.plane.kernels import PlaneKernels
from shockad_cli.solver.plane.run import PlaneGridRun, PlaneWatch, on_finer_grid
from shockad_cli.solver.ranks import ALONE
from shockad_cli.solver.steady import component_units
from shockad_cli.solver.sweep import Sweep

ADJOINT_ERROR = 2e-5  # what a steady adjoint may have left to go, and so about the error of its gradient


class PlaneSweep(Sweep):
    run: PlaneGridRun
    case: PlaneCase

    def __init__(self, run: PlaneGridRun, threads: int | None) -> None:
        case, moved = run.case, len(run.case.displaced)
        kernels = PlaneKernels(case, "adjoint", len(case.objectives.measured), threads, {}, frozen=case.local_steps)
        replayer = kernels if case.local_steps else PlaneKernels(case, "plain", 0, threads, {})
        super().__init__(run, replayer, kernels, moved, range(moved))

    def _seed_integrals(self, sample: int, solution: Array) -> None:
        history = self.run.history
        for row, objective in enumerate(self.case.objectives.measured.values()):
            if isinstance(objective, PlaneIntegral) and (objective.over_time or sample == len(history.times) - 1):
                weights = plane_integral(self.case, objective, solution, history.times[sample])[0].weights
                self.bars[row] += weights * (history.span_of(sample) if objective.over_time else 1)

    def _terms(self) -> Array:
        case, parameters = self.case, self.case.parameters
        terms = [case.patch().pull(case.initial_cells, self.bars, parameters.perturbed), *self.kernels.gradient_terms()]
        return sum(map(parameters.by_direction, terms), self.cut_bars @ self.run.stepper.cut_tangents.T)

    def gradients(self) -> Array:
        if not (np.isfinite(self.bars).all() and np.isfinite(gradients := self._terms()).all()):
            raise ComputationError(advice.not_finite(self.case, "adjoint", 0, None))
        return gradients

    def _start(self) -> Array:
        return self.case.patch().evaluate(self.case.initial_cells)

    def fields(self) -> Array:
        return self._by_field(self.bars / self.case.patch().evaluate([cell_area()]), self._start())


class SteadySweep(PlaneSweep):
    """A steady state has U = G(U, p), for a step G. So λ = G_Uᵀ(λ + w), and the gradient is (λ + w)·G_p.

    The adjoint is iterated like the flow, and settles at the same rate. Nothing of the run's history is needed.
    """

    def begin(self, on_state: Array, on_paths: Array) -> None:
        super().begin(on_state, on_paths)
        self._weights[:], self.bars[:] = self.bar_ring[self.kernels.control["current"][0]], 0
        if self._coarse and self._coarse.at >= 0 and not self._coarse.doubt:
            share = math.sqrt(self._coarse.bars.size / self.bars.size)  # it goes as a cell's area over its step
            self.bars[:] = share * on_finer_grid(self._coarse.bars, self.case.shape, range(self.case.shape[0]))

    def __init__(self, run: PlaneGridRun, threads: int | None, coarse: "SteadySweep | None" = None) -> None:
        super().__init__(run, threads)
        steady, self._coarse = run.case.time.steady or 0, coarse
        self._wanted = min(max(20 * steady, 1e-9), max(steady, ADJOINT_ERROR))
        self._weights, self.watch = np.zeros_like(self.bar_ring[0]), PlaneWatch()
        self._gathering = PlaneKernels(self.case, "adjoint", self.count, threads, {})  # for the last step

    def _iterate(self, kernels: PlaneKernels, ring: Array) -> None:
        stepper = self.run.stepper
        current, length = stepper.control["current"], stepper.control["cfl"] / stepper.control["speed"]
        ring[kernels.control["current"][0]] += self._weights
        state = stepper.ring[current : current + 1]
        kernels.run(
            state, stepper.path_ring[:1], np.array([[stepper.time, length]]), ring, self.path_bars, taps=self._taps
        )

    def sweep(self, on_gauges: Array) -> Iterator[None]:
        run, watch, recorder = self.run, self.watch, self.run.stepper.recorder
        assert isinstance(self.kernels, PlaneKernels)
        self._taps = recorder.taps, recorder.on_taps(on_gauges.sum(axis=0, keepdims=True))
        wanted = self._wanted
        anderson, units = Anderson(), component_units(abs(run.stepper.state).sum(axis=(2, 3)))[:, None, None]
        while not (watch.remaining < wanted or watch.has_stalled):
            before = self.bars.copy()
            for count in range(run.period):
                self._iterate(self.kernels, self.bar_ring)
                if count % max(run.stepper.chunk // 4, 1) == 0:
                    yield
            changes, sizes = (abs(each * units).sum(axis=(1, 2, 3)) for each in (self.bars - before, self.bars))
            if not np.isfinite(sizes).all():
                break
            watch.changes.append(float((changes / (sizes + 1e-300)).max()))
            anderson.add(self.bars.copy(), (self.bars - before) * units, len(watch.changes))
            if watch.is_slow and watch.remaining >= wanted:
                self.bars[:] = anderson.mixed(ALONE)
            self.at = int(
                run.stepper.steps * (1 - min(np.log(min(watch.change + 1e-300, 1)) / np.log(min(wanted, 0.5)), 1))
            )
        self.doubt = 0.0 if watch.remaining < wanted else watch.change

    def _terms(self) -> Array:
        kernels = self._gathering
        ring = kernels.ring(self.count)
        kernels.current(ring)[:] = self.bars
        self._iterate(kernels, ring)
        return sum(map(self.case.parameters.by_direction, kernels.gradient_terms()), np.zeros(1))

    def _start(self) -> Array:
        return self.run.stepper.state[0]

    def _memory(self) -> list[Array]:
        return [self.bars, self._weights]
