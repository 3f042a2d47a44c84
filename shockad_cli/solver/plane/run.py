"""A case in a plane on one grid."""

import math
from dataclasses import dataclass, field

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.ad.state import State
from shockad_cli.case.objectives import PlaneIntegral
from shockad_cli.case.plane import PlaneCase
from shockad_cli.objectives.measured import Measured
from shockad_cli.objectives.plane import plane_integral
from shockad_cli.results.restart import Record, record_of
from shockad_cli.solver.displaced import differenced_steps
from shockad_cli.solver.logged_run import History, LoggedRun
from shockad_cli.solver.plane.anderson import Anderson
from shockad_cli.solver.plane.stepper import PlaneStepper
from shockad_cli.solver.ranks import Ranks
from shockad_cli.solver.steady import change_of_sums, component_units, mixed_seeds

NEARLY_LINEAR = 0.03  # the change of the solution from look to look, below which its iterates are extrapolated
FLUSHED, FAST = 5, 10  # looks; the factor by which the change falls in two of them, if it is being flushed out
SLOWEST = 0.95  # a rate from look to look
RINGING, STALLED = 6, 40  # looks without progress, after which the iterates are mixed at any size, or the run gives up


def _stagnates(changes: list[float], looks: int) -> bool:
    """The change has not halved in so many looks, nor in the last half of all."""
    recent = max(looks, len(changes) // 2)
    return len(changes) > recent and min(changes[-recent:]) > min(changes[:-recent]) / 2


@dataclass
class PlaneWatch:
    before: Array | None = None  # the state at the last look for a steady one
    changes: list[float] = field(default_factory=list)  # from each look to the next
    flow_changes: list[float] = field(default_factory=list)  # the same, of the solution alone
    finished: bool = False

    @property
    def change(self) -> float:
        return self.changes[-1] if self.changes else math.inf

    @property
    def remaining(self) -> float:
        """The sum of all changes to come, if they go on falling at the last rate."""
        rate = min(self.change / (self.changes[-2] + 1e-300), SLOWEST) if self.changes[1:] else SLOWEST
        return self.change * rate / (1 - rate)

    @property
    def is_slow(self) -> bool:
        """A supersonic flow is flushed out in a few looks, and extrapolation would only bring old errors back."""
        return len(self.changes) >= FLUSHED and self.change > self.changes[-3] / FAST

    @property
    def has_stalled(self) -> bool:
        """While a flow still rings, its tangent may grow. So it has stalled only if the flow has too."""
        return _stagnates(self.changes, STALLED) and _stagnates(self.flow_changes or self.changes, STALLED)

    @property
    def rings(self) -> bool:
        """Waves go to and fro between sides that reflect them."""
        return _stagnates(self.flow_changes, RINGING)


def on_finer_grid(whole: Array, shape: tuple[int, ...], lines: range) -> Array:
    """Some lines of it, by linear interpolation."""
    for axis, count, cells in zip((-2, -1), shape, (np.array(lines), np.arange(shape[1])), strict=True):
        place = np.clip((cells + 0.5) * whole.shape[axis] / count - 0.5, 0, whole.shape[axis] - 1)
        low, share = place.astype(int), (place % 1).reshape(-1, *[1] * (axis == -2))
        whole = whole.take(low, axis) * (1 - share) + whole.take(low + 1, axis, mode="clip") * share
    return whole


class PlaneGridRun(LoggedRun):
    case: PlaneCase
    stepper: PlaneStepper

    def __init__(self, case: PlaneCase, threads: int | None, ranks: Ranks) -> None:
        settles_in_time = case.time.steady and not case.local_steps
        seeds = case.parameters.seeds if not case.adjoint else mixed_seeds(case.parameters) if settles_in_time else {}
        super().__init__(
            case, PlaneStepper(case, seeds, threads, ranks, case.displaced), case.adjoint and not case.local_steps
        )
        self.ranks, self.watch, self.period = ranks, PlaneWatch(), max(case.grid.cells)
        self.anderson = Anderson()
        self.samples: list[dict[str, Measured]] = []  # of the integrals over space and time

    def whole(self) -> Array:
        """The solution and the case's tangents. Only the first rank gets all lines."""
        return self.ranks.gathered(self.stepper.whole_state()[: self.copies])

    def advance(self, stop: float, pause: float = math.inf) -> None:
        """A fraction of a second's work."""
        stepper, watch, steady = self.stepper, self.watch, self.case.time.steady
        self._advance(
            stop, pause, min(stepper.chunk, self.period - stepper.steps % self.period) if steady else stepper.chunk
        )
        if steady and stepper.steps % self.period == 0:
            self._look()
        settled = steady and (watch.change < steady or (self.case.local_steps and watch.has_stalled))
        watch.finished = bool(settled) or stepper.time >= self.case.time.end

    def _look(self) -> None:
        state, watch, case = self.stepper.state.copy(), self.watch, self.case
        self.stepper.check_tangents()
        if watch.before is not None:
            residual = state - watch.before
            sizes, changes = (self.ranks.summed(abs(each).sum(axis=-1)) for each in (state, residual))
            watch.changes.append(change_of_sums(sizes, changes, case.parameters.sizes if self.copies > 1 else 1.0))
            watch.flow_changes.append(change_of_sums(sizes[:1], changes[:1], 1.0))
            if case.local_steps and not watch.change < (case.time.steady or 0):
                state = self._accelerated(state, residual / component_units(sizes)[:, None, None])
        watch.before = state

    def _accelerated(self, state: Array, residual: Array) -> Array:
        if self.watch.flow_changes[-1] >= NEARLY_LINEAR and not self.watch.rings:
            self.anderson.forget()
        self.anderson.add(state, residual, len(self.watch.changes))
        if self.watch.is_slow:
            mixed, equation = self.anderson.mixed(self.ranks), self.case.equation
            rows = mixed[0].reshape(len(mixed[0]), -1)
            sound = equation.on_rows(State([equation.admissible(equation.symbols)]), rows, self.case.parameters.values)
            if all(self.ranks.each(sound.all() and np.isfinite(mixed).all())):
                self.stepper.state[:] = mixed
                return mixed
            self.anderson.forget()
        return state

    def start_from(self, whole: Array) -> None:
        """A state on any grid of the same map, with as many of its tangents as fit."""
        state = self.stepper.state
        whole = on_finer_grid(whole, self.case.shape, self.stepper.kernels.lines)
        state[: len(whole)] = whole[: len(state)]
        self.stepper.measure_speed()

    def sample(self) -> None:
        case, stepper = self.case, self.stepper
        self._note_sample(self.watch.finished or stepper.steps >= differenced_steps(self.period))
        stepper.check_tangents()
        if case.time.steady and self.watch.finished:
            stepper.record_steady()
        if case.objectives.over_time:
            whole = self.whole()
            self.samples.append(self.ranks.on_first(lambda: self.integrals(whole, over_time=True)) or {})

    def integrals(self, whole: Array, over_time: bool) -> dict[str, Measured]:
        found = {}
        for name, objective in self.case.objectives.measured.items():
            if isinstance(objective, PlaneIntegral) and objective.over_time == over_time:
                functional, scale = plane_integral(self.case, objective, whole[0], self.stepper.time)
                gradient = functional.direct + self.applied(functional.weights, whole)
                found[name] = Measured(functional.value, gradient, np.zeros(len(gradient)), scale)
        return found

    def applied(self, weights: Array, whole: Array) -> Array:
        return self.contract(weights) if self.case.adjoint else np.tensordot(whole[1:], weights, 3)

    def totals(self, whole: Array) -> dict[str, Measured]:
        """All integrals, at the end."""
        found = self.integrals(whole, over_time=False)
        for index, sample in enumerate(self.samples):
            for name, each in sample.items():
                found[name] = (found.get(name) or each.plus(each, -1)).plus(each, self.history.span_of(index))
        return found

    def saved(self) -> Record:
        before = None if self.watch.before is None else self.ranks.gathered(self.watch.before)
        integrals = [{name: record_of("measured", each) for name, each in sample.items()} for sample in self.samples]
        anderson = {name: list(map(self.ranks.gathered, states)) for name, states in vars(self.anderson).items()}
        parts = {
            "history": record_of("history", self.history),
            "watch": record_of("plane watch", self.watch, before=before, anderson=anderson),
        }
        return record_of("plane run", self, stepper=self.stepper.saved(), integrals=integrals, **parts)

    def restore(self, record: Record) -> None:
        watch = dict(record["watch"])
        iterates = watch.pop("anderson")
        self.history, self.watch = History(**record["history"]), PlaneWatch(**watch)
        if self.watch.before is not None:
            self.watch.before = self.ranks.scattered(self.watch.before)
        self.anderson = Anderson(**{name: list(map(self.ranks.scattered, states)) for name, states in iterates.items()})
        self.samples = [{name: Measured(**each) for name, each in sample.items()} for sample in record["integrals"]]
        self.stepper.restore(record["stepper"])
