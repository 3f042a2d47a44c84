"""What every algorithm shares: flows on the case's grid and on coarser ones, and an observer of their samples."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, Generic, TypeVar

from shockad_cli.ad.arrays import Array
from shockad_cli.case.case import Case
from shockad_cli.results.frames import Frames
from shockad_cli.results.restart_layout import Record
from shockad_cli.solver.coarse import coarser
from shockad_cli.solver.flow import Adjoint, Flow, Snapshot
from shockad_cli.solver.kernels.bound import Resources

OwnFlow = TypeVar("OwnFlow", bound=Flow)


def share_done(change: float, wanted: float) -> float:
    return min(math.log(min(change + 1e-300, 1)) / math.log(min(wanted, 0.5)), 1)


class Observer:
    """Reads the jumps and the integrals of each sample, and writes the frames. Only the first rank's does."""

    wants_samples = False  # between the saved times

    def __init__(self, case: Case, frames: Frames) -> None:
        self.case, self.frames = case, frames

    def begin(self, steps: float) -> None:
        """Before the first sample of a run of about so many steps."""

    @property
    def is_quiet(self) -> bool:
        """Whether samples may be far apart."""
        return False

    @property
    def has_errors(self) -> bool:
        """Whether there is anything yet for a coarser grid to estimate."""
        return True

    def absorbs(self, flow: Flow, final: bool) -> bool:
        """Whether the waves of a displaced jump are old enough for the tangent to carry them."""
        raise NotImplementedError

    def observe(self, snapshots: list[Snapshot], saved: bool, final: bool, thorough: bool) -> None:
        """The first snapshot is on the case's grid. Only a `thorough` sample has others."""
        raise NotImplementedError

    def saved(self) -> Record:
        raise NotImplementedError

    def restore(self, record: Record) -> None:
        raise NotImplementedError


class Run(Generic[OwnFlow]):
    flows: list[OwnFlow]  # from fine to coarse. One that fails is dropped, and the result says so

    def __init__(self, case: Case, resources: Resources, observer: Observer, estimates: bool) -> None:
        self.case, self.resources, self.ranks, self.observer = case, resources, resources.ranks, observer
        self.estimates, self.finished = estimates and case.shocks.seeks_jumps, False

    @property
    def grids(self) -> list[Case]:
        """The case on its own grid, and on those that estimate its errors: one on a line, and two in a plane."""
        grids = [self.case]
        while self.estimates and len(grids) <= self.case.equation.dimensions and (coarse := coarser(grids[-1])):
            grids.append(coarse)
        return grids

    @property
    def progress(self) -> float:
        raise NotImplementedError

    def step(self) -> None:
        """A fraction of a second's work."""
        raise NotImplementedError

    @property
    def steady(self) -> dict[str, Any]:
        """How it sought a steady state, and whether it found one."""
        raise NotImplementedError

    @property
    def settled(self) -> list[Array]:
        """States from which a steady run with other parameters may start."""
        return []

    def warnings(self) -> Iterator[str]:
        return iter(())

    def adjoints(self) -> list[Adjoint]:
        """One for each flow."""
        raise NotImplementedError

    def last_snapshots(self) -> list[Snapshot]:
        return [flow.snapshot() for flow in self.flows]

    def sample(self, flows: Sequence[Flow], saved: bool, thorough: bool = True) -> None:
        absorb = self.observer.absorbs(flows[0], self.finished)
        for flow in flows:
            flow.note_sample(absorb)
        snapshots = [flow.snapshot() for flow in flows]
        self.ranks.on_first(lambda: self.observer.observe(snapshots, saved, self.finished, thorough))

    def saved(self) -> Record:
        raise NotImplementedError

    def restore(self, record: Record) -> None:
        raise NotImplementedError
