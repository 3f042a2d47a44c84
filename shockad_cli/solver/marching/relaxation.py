"""To a steady state by local steps: the coarsest grid first, with Anderson's acceleration of the slowest modes."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.ad.state import State
from shockad_cli.case.case import Case
from shockad_cli.parallel.ranks import ALONE
from shockad_cli.results.restart_layout import Record
from shockad_cli.solver.coarse import on_finer_grid
from shockad_cli.solver.flow import Adjoint, Seeds
from shockad_cli.solver.kernels.bound import Kernels, Resources
from shockad_cli.solver.marching.anderson import Anderson
from shockad_cli.solver.marching.marched import MarchedFlow
from shockad_cli.solver.marching.run import MarchedRun
from shockad_cli.solver.marching.settling import Settling, component_units
from shockad_cli.solver.run import Observer, share_done

NEARLY_LINEAR = 0.03  # the change of the solution from check to check, below which its iterates are extrapolated
COARSE_SHARE = 0.15  # of the work
ADJOINT_ERROR = 2e-5  # what a steady adjoint may have left to go, and so about the error of its gradient


class Relaxation(MarchedRun):
    """It may start from the states at which an earlier run `settled`, one for each grid."""

    def __init__(
        self, case: Case, resources: Resources, observer: Observer, estimates: bool, settled: Sequence[Array]
    ) -> None:
        super().__init__(case, resources, observer, estimates)
        self._mixing, self._is_warm = [Anderson() for _ in self.flows], bool(settled)
        for flow, state in zip(self.flows, settled, strict=False):
            self._start_from(flow, state)

    def _start_from(self, flow: MarchedFlow, whole: Array) -> None:
        """A state on any grid of the same source, with as many of its tangents as fit. The first rank has it."""
        state = flow.stepper.state
        finer = self.ranks.scattered(on_finer_grid(whole, flow.case.shape) if self.ranks.is_first else whole)
        state[: len(finer)] = finer[: len(state)]
        flow.stepper.measure_speed()

    def _is_done(self, flow: MarchedFlow) -> bool:
        return flow.has_settled or flow.settling.has_stalled or flow.time >= self.case.time.end

    @property
    def _current(self) -> MarchedFlow:
        return next((flow for flow in self.flows[::-1] if not self._is_done(flow)), self.leader)

    @property
    def progress(self) -> float:
        share = share_done(self._current.settling.change, self.case.time.steady or 0)
        return COARSE_SHARE + (1 - COARSE_SHARE) * share if self._current is self.leader else COARSE_SHARE * share

    @property
    def settled(self) -> list[Array]:
        return [flow.stepper.state for flow in self.flows] if self.leader.has_settled else []

    def step(self) -> None:
        if not self.leader.history.times:
            self.sample(self.flows, saved=True)
            return
        flow = self._current
        rank = self.flows.index(flow)
        with self.dropping(flow):
            change = flow.advance(self.case.time.end)
            if change is not None and not flow.has_settled:
                self._accelerate(flow, self._mixing[rank], change)
            if self._is_done(flow):
                flow.stepper.check_tangents()
                self._mixing[rank].forget()
                if rank and not self._is_warm:
                    whole = self.ranks.gathered(flow.stepper.state)
                    self._start_from(self.flows[rank - 1], flow.case.filled(whole) if self.ranks.is_first else whole)
        if self._is_done(self.leader):
            self.finished = True
            self.sample(self.flows, saved=True)

    def _accelerate(self, flow: MarchedFlow, mixing: Anderson, change: Array) -> None:
        settling, equation = flow.settling, self.case.equation
        if settling.flow_changes[-1] >= NEARLY_LINEAR and not settling.rings:
            mixing.forget()
        mixing.add(flow.stepper.state.copy(), change, len(settling.changes))
        if settling.is_slow:
            mixed = mixing.mixed(self.ranks)
            rows = mixed[0].reshape(len(mixed[0]), -1)
            sound = equation.on_rows(State([equation.admissible(equation.symbols)]), rows, self.case.parameters.values)
            if all(self.ranks.each(sound.all() and np.isfinite(mixed).all())):
                flow.stepper.state[:] = settling.before = mixed
            else:
                mixing.forget()

    def adjoints(self) -> list[Adjoint]:
        found: list[RelaxedAdjoint] = []
        for flow in self.flows[::-1]:
            found.insert(0, RelaxedAdjoint(flow, found[0] if found else None))
        return list(found)

    def saved(self) -> Record:
        mixing = [
            {name: list(map(self.ranks.gathered, row)) for name, row in vars(each).items()} for each in self._mixing
        ]
        return super().saved() | {"mixing": mixing}

    def restore(self, record: Record) -> None:
        super().restore(record)
        self._mixing = [
            Anderson(**{name: list(map(self.ranks.scattered, row)) for name, row in each.items()})
            for each in record["mixing"]
        ]


class RelaxedAdjoint(Adjoint):
    """A steady state has U = G(U, p), for a step G. So λ = G_Uᵀ(λ + w), and the gradient is (λ + w)·G_p.

    The adjoint is iterated like the flow, and settles at the same rate. It starts from that of the `coarse` grid.
    """

    flow: MarchedFlow

    def __init__(self, flow: MarchedFlow, coarse: "RelaxedAdjoint | None") -> None:
        self.flow, self._coarse, self._count = flow, coarse, len(flow.case.objectives.measured)
        self._kernels = Kernels(flow.case, flow.resources, "adjoint", self._count, names=())
        self._ring, self._is_begun = self._kernels.ring(self._count), False

    @property
    def bars(self) -> Array:
        return self._kernels.current(self._ring)

    def _iterate(self, kernels: Kernels, ring: Array) -> None:
        stepper = self.flow.stepper
        current, length = stepper.control["current"], stepper.control["cfl"] / stepper.control["speed"]
        kernels.current(ring)[:] += self._weights
        log = np.array([[stepper.time, length]])
        kernels.retreat(kernels.steps(stepper.ring[current : current + 1], log, gauged=self._gauged), ring)

    def solve(self, seeds: Seeds) -> Iterator[float]:
        flow, stepper, coarse, steady = self.flow, self.flow.stepper, self._coarse, self.flow.case.time.steady or 0
        self._weights = seeds.on_state + flow.integral_seeds(len(flow.history.times) - 1, stepper.state[0])
        self._gauged = stepper.gauged, flow.recorder.on_cells(seeds.on_gauges.sum(axis=0, keepdims=True))
        if coarse and not coarse.unsettled and not self._is_begun:
            share = math.sqrt(coarse.bars.size / self.bars.size)  # it goes as a cell's area over its step
            self.bars[:] = share * on_finer_grid(coarse.bars, flow.case.shape)
        self._is_begun, wanted = True, min(max(20 * steady, 1e-9), max(steady, ADJOINT_ERROR))
        settling, mixing = Settling(), Anderson()
        units = component_units(abs(stepper.state).sum(axis=(2, 3)))[:, None, None]
        while not (settling.remaining < wanted or settling.has_stalled):
            before = self.bars.copy()
            for count in range(max(flow.case.shape)):
                self._iterate(self._kernels, self._ring)
                if count % max(stepper.chunk // 4, 1) == 0:
                    yield share_done(settling.change, wanted)
            changes, sizes = (abs(each * units).sum(axis=(1, 2, 3)) for each in (self.bars - before, self.bars))
            if not np.isfinite(sizes).all():
                break
            settling.changes.append(float((changes / (sizes + 1e-300)).max()))
            mixing.add(self.bars.copy(), (self.bars - before) * units, len(settling.changes))
            if settling.is_slow and settling.remaining >= wanted:
                self.bars[:] = mixing.mixed(ALONE)
        self.unsettled = 0.0 if settling.remaining < wanted else settling.change

    def gradients(self) -> Array:
        """Only this last step gathers the adjoints of the parameters."""
        case = self.flow.case
        kernels = Kernels(case, self.flow.resources, "adjoint", self._count)
        ring = kernels.ring(self._count)
        kernels.current(ring)[:] = self.bars
        self._iterate(kernels, ring)
        return sum(map(case.parameters.by_direction, kernels.gradient_terms()), np.zeros(1))

    def sensitivities(self) -> tuple[Array, Array]:
        return self.bars, self.flow.stepper.state[0]

    def saved(self) -> Record:
        return {"bars": self.bars if self._is_begun else None}

    def restore(self, record: Record) -> None:
        if record["bars"] is not None:
            self.bars[:], self._is_begun = record["bars"], True
