"""What runs by explicit steps share, whether those are in time or local."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from shockad_cli import advice
from shockad_cli.case.case import Case
from shockad_cli.errors import ComputationError, InputError
from shockad_cli.results.restart_layout import Record
from shockad_cli.solver.coarse import with_cells
from shockad_cli.solver.kernels.bound import Resources
from shockad_cli.solver.marching.marched import MarchedFlow
from shockad_cli.solver.run import Observer, Run


class MarchedRun(Run[MarchedFlow]):
    in_place_of_newton = ""  # why it marches, if Newton's method was meant

    def __init__(self, case: Case, resources: Resources, observer: Observer, estimates: bool) -> None:
        super().__init__(case, resources, observer, estimates)
        grids = self.grids
        if self.ranks.size > (most := max(grids[:2][-1].shape[0] // case.scheme.halo, 1)):
            cause = f"{self.ranks.size} ranks are too many for {case.shape[0]} lines of cells"
            raise InputError(f"--mpi: {cause}. Use {most} or fewer.")
        grids = [each for each in grids if self.ranks.size <= max(each.shape[0] // case.scheme.halo, 1)]
        self.flows = [MarchedFlow(each, resources, leader=each is case) for each in grids]
        self.leader = self.flows[0]

    @contextmanager
    def dropping(self, flow: MarchedFlow) -> Iterator[None]:
        """A coarse flow that fails takes the coarser ones with it. The run itself may be sound."""
        try:
            yield
        except ComputationError:
            if flow is self.leader:
                raise
            del self.flows[self.flows.index(flow) :]

    @property
    def steady(self) -> dict[str, Any]:
        return {"solver": "march", "iterations": self.leader.steps, "converged": self.leader.has_settled}

    def warnings(self) -> Iterator[str]:
        yield self.in_place_of_newton
        steady, settling = self.case.time.steady, self.leader.settling
        if steady and not self.leader.has_settled:
            stalled = self.case.local_steps and settling.has_stalled
            yield (advice.never_steady if stalled else advice.not_steady)(steady, settling.change)

    def saved(self) -> Record:
        flows, observer = [flow.saved() for flow in self.flows], self.observer.saved()
        return {
            "finished": self.finished,
            "flows": flows,
            "mixing": [],
            "observer": observer,
            "note": self.in_place_of_newton,
        }

    def restore(self, record: Record) -> None:
        self.finished, self.flows = record["finished"], self.flows[: len(record["flows"])]
        self.in_place_of_newton = record.get("note", "")
        self.observer.restore(record["observer"])
        for rank, saved in enumerate(record["flows"][: len(self.flows)]):
            if not np.array_equal(saved["cells"], self.flows[rank].case.grid.cells):  # an older release's coarse line
                self.flows[rank] = MarchedFlow(with_cells(self.case, saved["cells"]), self.resources, leader=False)
            self.flows[rank].restore(saved)
