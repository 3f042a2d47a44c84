"""A steady run by Newton's method: the flow on ever finer grids, then its shocks, stability and tangents."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import pairwise, takewhile
from typing import Any

import numpy as np

from shockad_cli import advice
from shockad_cli.ad.arrays import Array
from shockad_cli.case.case import Case
from shockad_cli.errors import ComputationError
from shockad_cli.problem.start import start_of
from shockad_cli.results.restart_layout import Record
from shockad_cli.shocks.sharpen import in_fields
from shockad_cli.solver.coarse import coarser, on_finer_grid
from shockad_cli.solver.flow import Adjoint
from shockad_cli.solver.kernels.bound import Resources
from shockad_cli.solver.linear.stability import growth_rate
from shockad_cli.solver.marching.stepper import Stepper
from shockad_cli.solver.run import Observer, Run
from shockad_cli.solver.steady.flow import COARSE_TOLERANCE, SteadyAdjoint, SteadyFlow
from shockad_cli.solver.steady.newton import WARM_COURANT, Newton
from shockad_cli.solver.steady.shocks import let_grids_slide

FEWEST_CELLS = {1: 100, 2: 24}  # along any axis of a grid that starts from a coarser one, by its dimensions
MARCHED = 10, 40  # explicit steps for each cell along the grid: before Newton's first try, and before its second
FLOW_SHARE = 0.6  # of the work


class MarchInstead(Exception):
    """Its text says why."""


class NewtonRun(Run[SteadyFlow]):
    """It may start from the states at which an earlier run `settled`, one for each grid."""

    def __init__(
        self, case: Case, resources: Resources, observer: Observer, estimates: bool, settled: Sequence[Array]
    ) -> None:
        super().__init__(case, resources, observer, estimates)
        grids, self._estimated = [case], len(self.grids)
        while (len(grids) < max(self._estimated, 2) or min(grids[-1].shape) >= FEWEST_CELLS[len(case.shape)]) and (
            coarse := coarser(grids[-1])
        ):
            grids.append(coarse)
        steady = case.time.steady or 0
        self.ladder = [
            SteadyFlow(grid, resources, max(steady, COARSE_TOLERANCE) if rank else steady)
            for rank, grid in enumerate(grids)
        ]
        self.flows, self._progress, self._work = self.ladder[: self._estimated], 0.0, self._all_work()
        for flow, state in zip(self.ladder, settled, strict=False):
            flow.state[: len(state)], flow.newton = (
                on_finer_grid(state[: flow.copies], flow.case.shape),
                Newton(WARM_COURANT),
            )

    @property
    def progress(self) -> float:
        return self._progress

    @property
    def steady(self) -> dict[str, Any]:
        return {"solver": "newton", "iterations": self.flows[0].iterations, "converged": True}

    @property
    def settled(self) -> list[Array]:
        return [flow.state for flow in takewhile(lambda flow: flow.has_settled, self.ladder)]

    def step(self) -> None:
        self._progress = max(self._progress, next(self._work, 1.0))

    def _marched(self, flow: SteadyFlow, start: Array | None, crossings: int) -> Iterator[float]:
        """Explicit steps follow a strong transient where Newton's would go astray."""
        stepper = Stepper(flow.marched, self.resources, start_of(flow.marched, follows=False), {})
        if start is not None:
            stepper.state[0] = start
            stepper.measure_speed()
        while (left := crossings * max(flow.case.shape) - stepper.steps) > 0:
            stepper.advance(np.inf, np.inf, min(left, stepper.chunk))
            yield 0.0
        flow.state[0], flow.newton = stepper.state[0], Newton()

    def _settle(self, flow: SteadyFlow, neighbour: SteadyFlow | None) -> Iterator[float]:
        """From the state that it has, or from that of another grid, or by marching: each if the last has failed."""
        start = None if neighbour is None else on_finer_grid(neighbour.case.filled(neighbour.state[0]), flow.case.shape)
        if flow.newton:
            yield from flow.iterate()
        if start is not None and not flow.has_settled:
            flow.state[0], flow.newton = start, Newton()
            yield from flow.iterate()
        for crossings in MARCHED:
            with suppress(ComputationError):
                if not flow.has_settled:
                    yield from self._marched(flow, start, crossings)
                    yield from flow.iterate()

    def _find_flows(self) -> Iterator[float]:
        ladder, needed = self.ladder, max(self._estimated, 2)
        sizes = np.array([flow.state[0].size for flow in ladder]) / sum(flow.state[0].size for flow in ladder)
        for rank in reversed(range(len(ladder))):
            if rank < needed or not ladder[rank - 1].newton:
                below = next((flow for flow in ladder[rank + 1 :] if flow.has_settled), None)
                yield from (sizes[rank + 1 :].sum() + sizes[rank] * done for done in self._settle(ladder[rank], below))
        if not ladder[0].has_settled:
            raise MarchInstead(advice.NEWTON_STALLED)
        for finer, flow in pairwise(ladder[:needed]):
            if finer.has_settled and not flow.has_settled:
                flow.state[0], flow.newton = on_finer_grid(finer.case.filled(finer.state[0]), flow.case.shape), Newton()
                yield from flow.iterate()

    def _check_stability(self, flows: list[SteadyFlow]) -> None:
        """On the coarsest grid that still has the shocks."""
        flow = next((flow for flow in flows[::-1] if flow.jacobian.sliding), flows[-1])
        rate = float(np.median(flow.jacobian.crossing)) / max(flow.case.shape)
        if growth := growth_rate(flow.jacobian, rate):
            raise MarchInstead(advice.unstable(growth))

    def _all_work(self) -> Iterator[float]:
        yield from (FLOW_SHARE * done for done in self._find_flows())
        flows = list(takewhile(lambda flow: flow.has_settled, self.ladder[: max(self._estimated, 2)]))
        if self.case.shocks.seeks_jumps:
            let_grids_slide(flows)
        self._check_stability(flows)
        self.flows = flows[: self._estimated]
        for rank, flow in reversed(list(enumerate(self.flows))):
            yield from (FLOW_SHARE + (1 - FLOW_SHARE) * done * (not rank) for done in flow.solve_tangents())
            if not flow.is_differentiated:
                del self.flows[rank:]
        if not self.flows:
            raise MarchInstead(advice.TANGENT_STALLED)
        self._report()

    def _report(self) -> None:
        case, leader = self.case, self.flows[0]
        start = in_fields(case, start_of(case).state(np.arange(case.shape[0]))[None])
        tangents = np.zeros((2 * (leader.copies - 1), *start.shape[1:]))
        self.observer.frames.append(0.0, case.blanked(start), case.blanked(tangents))
        self.observer.begin(leader.age)
        for time in (times := leader.sample_times()):
            self.finished = time == times[-1]
            for flow in self.flows:
                flow.now = time
            self.sample(self.flows, saved=self.finished)

    def adjoints(self) -> list[Adjoint]:
        return [SteadyAdjoint(flow) for flow in self.flows]

    def saved(self) -> Record:
        return {
            "finished": False,
            "flows": [flow.saved() for flow in self.ladder],
            "mixing": [],
            "observer": {},
            "note": "",
        }

    def restore(self, record: Record) -> None:
        """The flows are read out again, even if they had been."""
        self.observer.frames.times.clear()
        for flow, saved in zip(self.ladder, record["flows"], strict=True):
            flow.restore(saved)
