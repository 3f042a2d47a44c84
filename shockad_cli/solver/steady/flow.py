"""A steady flow on one grid, with its tangents and its adjoints as linear solves."""

from collections.abc import Iterator
from dataclasses import asdict, replace
from functools import cached_property
from typing import Any

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.case.case import Case, LineCase, PlaneCase
from shockad_cli.case.objectives import PlaneIntegral
from shockad_cli.objectives.plane import integral_by_nodes
from shockad_cli.results.restart import record_of
from shockad_cli.results.restart_layout import Record
from shockad_cli.shocks.thresholds import LASTING
from shockad_cli.solver.flow import Adjoint, Flow, Seeds, Snapshot
from shockad_cli.solver.kernels.bound import Resources
from shockad_cli.solver.linear.rates import Rates
from shockad_cli.solver.linear.sliding import PlaneSliding
from shockad_cli.solver.linear.system import Jacobian, System
from shockad_cli.solver.recorder import Recorder
from shockad_cli.solver.run import share_done
from shockad_cli.solver.steady.newton import ROUND_OFF, Newton

LOOSEST, TIGHTEST = 1e-6, 1e-11  # residuals of a linear solve
COARSE_TOLERANCE = 1e-5  # the difference between grids is far greater
NOMINAL_CROSSINGS = 10
LINE_SAMPLES = LASTING + 3


def for_newton(case: Case) -> Case:
    """A rectangle becomes a map, as its nodes must be able to slide."""
    if isinstance(case, PlaneCase) and case.grid.rectangle:
        case = replace(case, grid=replace(case.grid, is_rigid=False))
    return replace(case, scheme=case.newton_scheme)


class SteadySnapshot(Snapshot):
    flow: "SteadyFlow"

    def measure(self, final: bool, *jumps: Any) -> None:
        super().measure(final, *jumps)
        for name, weights in self.flow.slid_weights.items():
            self.flow.integrals.totals[name].gradient += self.contract(weights)


class SteadyFlow(Flow):
    is_differentiated = False

    def __init__(self, marched: Case, resources: Resources, tolerance: float) -> None:
        """`marched` is the case with the scheme of explicit steps."""
        super().__init__(for_newton(marched))
        self.marched, self.resources, self.tolerance = marched, resources, tolerance
        self.state = np.zeros((self.copies, len(marched.equation.fields), *marched.shape))
        self.newton: Newton | None = None  # until it has a state to start from
        self.iterations = 0
        self.now: float | None = None  # of the sample that is being read

    @cached_property
    def rates(self) -> Rates:
        return Rates(self.case, self.resources)

    @cached_property
    def recorder(self) -> Recorder:  # type: ignore[override]
        return Recorder(self.case)

    @cached_property
    def jacobian(self) -> Jacobian:
        """Once the flow has settled."""
        self.rates.at(self.state[0])
        return Jacobian(self.rates)

    @property
    def time(self) -> float:
        return self.newton.time if self.now is None and self.newton else self.now or 0.0

    @property
    def steps(self) -> int:
        return max(self.iterations, 1)

    @property
    def age(self) -> int:
        return NOMINAL_CROSSINGS * max(self.case.shape)

    def sample_times(self) -> list[float]:
        """It has no time, and reports that of some explicit steps. The jumps of a line need a history to be known."""
        end = min(self.age / float(self.jacobian.crossing.max()), self.case.time.end)
        return np.linspace(0, end, LINE_SAMPLES).tolist() if isinstance(self.case, LineCase) else [end]

    @property
    def has_settled(self) -> bool:
        return self.newton is not None and self.newton.remaining < self.tolerance

    @property
    def linear_tolerance(self) -> float:
        """A coarse grid's tangents only estimate errors."""
        return (
            float(np.clip(self.tolerance / 10, TIGHTEST, LOOSEST))
            if self.tolerance == self.case.time.steady
            else COARSE_TOLERANCE
        )

    def iterate(self) -> Iterator[float]:
        """Until it has settled or stalled. Yields the share that is done."""
        assert self.newton
        while not (self.has_settled or self.newton.has_stalled):
            with np.errstate(all="ignore"):  # a step that overflows is refused by its residual
                self.newton.step(self.rates, self.state[0])
            self.iterations += 1
            yield share_done(self.newton.remaining, self.tolerance)

    def solve_tangents(self) -> Iterator[float]:
        """Starts from the tangents that it has. Returns early, and not `is_differentiated`, if one stalls."""
        self.is_differentiated = self.copies == 1
        if self.is_differentiated:
            return
        system, sizes = System(self.jacobian), self.case.parameters.sizes
        for direction, forcing in enumerate(self.rates.by_parameter()):
            for left in system.refine(
                self.state[1 + direction], forcing, self.linear_tolerance, ROUND_OFF / sizes[direction]
            ):
                yield (direction + share_done(left, self.linear_tolerance)) / len(sizes)
            if not system.is_solved:
                return
        self.is_differentiated = True

    @cached_property
    def slid_weights(self) -> dict[str, Array]:
        """An integral is differentiated on the sliding grid. This adds to its weights on the tangent at fixed nodes."""
        sliding, found = self.jacobian.sliding, {}
        for name, objective in self.case.objectives.measured.items():
            if isinstance(sliding, PlaneSliding) and isinstance(objective, PlaneIntegral):
                on_state, on_nodes = integral_by_nodes(sliding.problem, objective, self.state[0], self.time)
                on_amounts = sliding.passings @ on_state.ravel() + sliding.motions @ on_nodes
                found[name] = sliding.weights_of(on_amounts).reshape(on_state.shape)
        return found

    def integral_seeds(self, sample: int, solution: Array) -> Array:
        seeds = super().integral_seeds(sample, solution)
        for row, name in enumerate(self.case.objectives.measured):
            seeds[row] += self.slid_weights.get(name, 0)
        return seeds

    def weights(self, seeds: Seeds) -> Array:
        """Of each measured objective on the tangent, as (objective, component, cells)."""
        weights, recorder = (
            seeds.on_state + self.integral_seeds(len(self.history.times) - 1, self.state[0]),
            self.recorder,
        )
        gauged: Any = (..., *recorder.cells[::-1].reshape(len(recorder.cells), -1))
        np.add.at(weights, gauged, recorder.on_cells(seeds.on_gauges.sum(axis=0)))
        return weights

    def snapshot(self) -> Snapshot:
        return SteadySnapshot(self, self.state, self.state)

    def saved(self) -> Record:
        return record_of("steady flow", self, newton=self.newton and asdict(self.newton))

    def restore(self, record: Record) -> None:
        self.state[:], self.iterations = record["state"], record["iterations"]
        self.newton = record["newton"] and Newton(**record["newton"])


class SteadyAdjoint(Adjoint):
    """With F(U, p) = 0 and weights w on the tangent, −(∂F/∂U)ᵀλ = w, and the gradient is λ·∂F/∂p."""

    flow: SteadyFlow

    def __init__(self, flow: SteadyFlow) -> None:
        self.flow, self.bars = flow, np.zeros((len(flow.case.objectives.measured), *flow.state.shape[1:]))

    def solve(self, seeds: Seeds) -> Iterator[float]:
        flow, weights = self.flow, self.flow.weights(seeds)
        system = System(flow.jacobian, transposed=True)
        for rank, (bars, given) in enumerate(zip(self.bars, weights, strict=True)):
            for left in system.refine(bars, given, flow.linear_tolerance):
                yield (rank + share_done(left, flow.linear_tolerance)) / len(weights)
            if not system.is_solved:
                self.unsettled = max(self.unsettled, system.left)

    def gradients(self) -> Array:
        return self.flow.rates.gradient(self.bars)

    def by_nodes(self) -> Array:
        """The derivatives of the integrals by the flat nodes. Those of other objectives are not known."""
        flow, case = self.flow, self.flow.case
        assert isinstance(case, PlaneCase)
        found = flow.rates.by_nodes(moving := case.with_moving_nodes(), self.bars)
        for row, objective in zip(found, case.objectives.measured.values(), strict=True):
            row += (
                integral_by_nodes(moving, objective, flow.state[0], flow.time)[1]
                if isinstance(objective, PlaneIntegral)
                else np.nan
            )
        return found

    def sensitivities(self) -> tuple[Array, Array]:
        """To a change of the state in each local step, as marching gives them."""
        return self.bars * self.flow.jacobian.crossing, self.flow.state[0]

    def saved(self) -> Record:
        return {"bars": self.bars}

    def restore(self, record: Record) -> None:
        self.bars[:] = record["bars"]
