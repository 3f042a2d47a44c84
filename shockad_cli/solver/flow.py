"""A case's solution on one grid, as the read-out, the objectives and an adjoint see it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.case.case import Case
from shockad_cli.case.objectives import Integral, PlaneIntegral
from shockad_cli.objectives.measured import Instant, Integrals, Placed
from shockad_cli.objectives.trace import Trace
from shockad_cli.results.restart_layout import Record
from shockad_cli.shocks.line.paths import PathPoint
from shockad_cli.shocks.plane.finding import FrontSet
from shockad_cli.shocks.window import Window
from shockad_cli.solver.recorder import Recorder


@dataclass
class History:
    times: list[float] = field(default_factory=list)  # of the samples
    steps: list[int] = field(default_factory=list)
    # For the reverse sweep:
    log: list[Array] = field(default_factory=list)
    windows: list[list[Window]] = field(default_factory=list)
    absorbed_at: int = -1  # the sample at which the displaced runs joined the tangent
    absorbed_slopes: Array | None = None

    def span_of(self, sample: int) -> float:
        """Its weight in the trapezoidal rule."""
        return (self.times[min(sample + 1, len(self.times) - 1)] - self.times[max(sample - 1, 0)]) / 2


@dataclass
class Snapshot:
    """A flow at one sample. Its states are (copy, component, cells), and only the first rank has all lines."""

    flow: "Flow"
    state: Array  # the solution, then the case's tangents
    undisplaced: Array  # without the part of the tangents that comes from displaced runs
    displaced: Sequence[Array] = ()  # in a plane, their solutions
    earlier_peaks: Array | None = None

    @property
    def peaks(self) -> Array:
        """The states at which the case's maxima were reached. A flow with no history has only its last."""
        if self.earlier_peaks is None:
            return np.broadcast_to(self.state, (len(self.flow.case.maxima), *self.state.shape))
        return self.earlier_peaks

    def differenced(self, value_of: Callable[[Array], float], weights: Array) -> Array | float:
        """What `contract` misses of a nonlinear function: a strong shock of a displaced run is no small change."""
        misses = [value_of(solution) - np.vdot(weights, solution) for solution in self.displaced]
        return self.flow.case.parameters.padded(self.flow.differenced(misses)) if misses else 0.0

    def contract(self, weights: Array) -> Array:
        """Σ weights·V in each direction; in adjoint mode, the part that the adjoint will not see."""
        if self.flow.case.adjoint:
            return self.flow.case.parameters.padded(self.flow.displaced_part(weights))
        return np.tensordot(self.state[1:], weights, weights.ndim)

    def measure(self, final: bool, jumps: Sequence[Placed] = (), unresolved: Sequence[PathPoint] = ()) -> None:
        """Add this sample to the flow's integrals."""
        flow, history = self.flow, self.flow.history
        instant = Instant(
            len(history.times) - 1,
            flow.time,
            flow.age,
            self.state[0],
            self.state[1:],
            self.contract,
            self.differenced,
            jumps,
            unresolved,
        )
        flow.integrals.add(flow.case, instant, final)
        if flow.case.adjoint or flow.case.scheme.steady:
            history.windows.append([jump.window for jump in jumps])


class Flow:
    recorder: Recorder
    fronts: FrontSet | None = None  # in a plane, if they were found before its tangents

    def __init__(self, case: Case) -> None:
        self.case, self.history, self.integrals = case, History(), Integrals()
        self.copies = 1 if case.adjoint else 1 + len(case.parameters.directions)

    @property
    def time(self) -> float:
        raise NotImplementedError

    @property
    def steps(self) -> int:
        raise NotImplementedError

    @property
    def age(self) -> int:
        """The explicit steps that have smeared its jumps."""
        return self.steps

    @property
    def paths(self) -> Array:
        """Of the jumps that the paper's method follows, as (copy, jump)."""
        return np.zeros((self.copies, 0))

    @property
    def unsettled(self) -> float:
        """The relative error of a flow that has no time, and has not settled."""
        return 0.0

    def snapshot(self) -> Snapshot:
        """All ranks must ask for it together."""
        raise NotImplementedError

    def displaced_part(self, weights: Array) -> Array:
        return np.zeros(len(self.case.parameters.directions))

    def differenced(self, values: Sequence[float]) -> Array:
        """The derivative in each direction, of a number that each displaced run gives."""
        raise NotImplementedError

    def note_sample(self, absorb: bool) -> None:
        """With `absorb`, any displaced runs join the tangents."""
        self.history.times.append(self.time)
        self.history.steps.append(self.steps)

    def traces(self, last: Snapshot) -> dict[str, Trace]:
        if self.case.gauges:
            self.recorder.hold(last.state, self.time)
        return self.recorder.traces(np.eye(len(self.case.parameters.directions), self.copies - 1))

    def integral_seeds(self, sample: int, solution: Array) -> Array:
        """The weights of each measured objective on the tangent at a sample, as (objective, component, cells)."""
        case, history = self.case, self.history
        seeds, final = np.zeros((len(case.objectives.measured), *solution.shape)), sample == len(history.times) - 1
        for row, (name, objective) in enumerate(case.objectives.measured.items()):
            if isinstance(objective, Integral | PlaneIntegral) and (objective.over_time or final):
                instant, windows = (
                    (sample, history.times[sample], solution),
                    history.windows[sample] if isinstance(objective, Integral) else [],
                )
                seeds[row] = self.integrals.weights(case, name, instant, windows, history.span_of(sample))
        return seeds


class Seeds(NamedTuple):
    """The weights of the measured objectives that are not integrals, from which an adjoint starts."""

    on_state: Array  # at the end, as (objective, component, cells)
    on_paths: Array
    on_gauges: Array  # at the start and after each step, as (step, objective, component, gauge)


class Adjoint:
    """The gradients of all measured objectives on one grid."""

    flow: Flow
    unsettled = 0.0  # the relative error of an adjoint that has not settled

    def solve(self, seeds: Seeds) -> Iterator[float]:
        """Yields the share that is done, wherever the work can be interrupted."""
        raise NotImplementedError

    def gradients(self) -> Array:
        """As (objective, direction)."""
        raise NotImplementedError

    def sensitivities(self) -> tuple[Array, Array]:
        """To the conserved components of each cell, as (objective, component, cells), and their state."""
        raise NotImplementedError

    def saved(self) -> Record:
        return {}

    def restore(self, record: Record) -> None:
        """Go on from what `saved` gave."""
