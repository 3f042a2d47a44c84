"""The gauges at the end of a run: their histories, arrivals and objectives, with errors from the coarse run."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from shockad_cli import advice
from shockad_cli.ad.arrays import Array, number
from shockad_cli.case.case import Case
from shockad_cli.case.gauges import Arrival, Onset, Signal
from shockad_cli.equations.base import T
from shockad_cli.objectives.arrivals import Crossing, Passing, arrival_time, read_arrivals
from shockad_cli.objectives.functional import Functional
from shockad_cli.objectives.integrand import jumps_between
from shockad_cli.objectives.measured import Measured
from shockad_cli.objectives.signals import onset_time, signal_functional
from shockad_cli.objectives.trace import TAILS, Trace
from shockad_cli.shocks.sharpen import sharpened
from shockad_cli.shocks.thresholds import ASYMPTOTIC, CROWDED_SHARE, DAMP, INTERACTION_CELLS, NEEDED
from shockad_cli.shocks.trust import unusable


@dataclass
class _Grid:
    """The gauges on one grid."""

    traces: dict[str, Trace]
    passings: dict[str, list[Passing]]
    functionals: dict[str, Functional] = field(default_factory=dict)  # by objective
    found: dict[str, Measured] = field(default_factory=dict)

    def keep(self, name: str, gauge: str, functional: Functional) -> Measured:
        self.functionals[name], self.found[name] = functional, self.measured(gauge, functional)
        return self.found[name]

    def measured(self, gauge: str, functional: Functional) -> Measured:
        trace = self.traces[gauge]
        through_flow = trace.mix @ np.tensordot(trace.copies[1:], functional.weights, 2)
        gradient = functional.direct + trace.problem.parameters.padded(through_flow)
        return Measured(functional.value, gradient, np.zeros(len(gradient)))


def _is_first_order(passing: Passing, partner: Passing | None) -> bool:
    """Whether an arrival's error goes with Δx. A contact's tails converge faster, so its sides must be straight."""
    if not (partner and passing.resolved and partner.resolved):
        return False
    return passing.kind == "shock" or max(passing.reading.misfit, partner.reading.misfit) < ASYMPTOTIC["contact"]


@dataclass
class _Arrived:
    passing: Passing
    partner: Passing | None  # in the coarse run
    fine: Measured  # with the error that one grid shows
    best: Measured
    error: Array
    time_error: float
    resolved_by: Array  # for each direction that has a tangent

    @property
    def resolved(self) -> bool:
        return not self.fine.unresolved and bool(self.resolved_by.all())

    @property
    def is_clear(self) -> bool:
        return bool(self.passing.resolved and self.partner and self.partner.resolved)


class Gauges:
    failure = ""  # why an objective has no value

    def __init__(
        self, case: Case, traces: Sequence[dict[str, Trace]], crossings: Mapping[str, Sequence[Crossing]], ratio: float
    ) -> None:
        """`traces` are those of each grid, from fine to coarse. `ratio` is the second grid's cells over the first's."""
        self.case, self.ratio, self._crossings = case, ratio, crossings
        self._tangents = bool(case.parameters.directions) and not case.adjoint
        self.grids = [
            _Grid(own, {name: read_arrivals(trace, crossings[name], self._tangents) for name, trace in own.items()})
            for own in traces
        ]
        self._fine, self._coarse = self.grids[0], self.grids[1] if traces[1:] else _Grid({}, {})
        self.traces, self.coarse_traces, self.measured = self._fine.traces, self._coarse.traces, self._fine.found
        self.arrivals = {
            name: [self._arrived(name, each) for each in self._fine.passings[name]] for name in self.traces
        }
        self.first_order: list[str] = []  # objectives whose error comes from jumps that both grids resolve
        for name, objective in case.objectives.measured.items():
            if isinstance(objective, Arrival):
                self._time_arrival(name, objective)
            elif isinstance(objective, Onset):
                self._time_onset(name, objective)
            elif isinstance(objective, Signal):
                self._reduce(name, objective)

    def _time_onset(self, name: str, objective: Onset) -> None:
        for grid in self.grids:
            trace = grid.traces[objective.gauge]
            if (functional := onset_time(trace, objective)) is None:
                break
            grid.keep(name, objective.gauge, functional).scale = trace.times[-1]
        if name not in self.measured:
            self.measured[name] = Measured.missing(self.case)
            self.failure = self.failure or advice.never_holds(name, objective.gauge)
        elif self.coarse_traces and name not in self._coarse.found:
            self.measured[name].unresolved, self.measured[name].cause = 1, "grazing"

    def _arrived(self, gauge: str, passing: Passing) -> _Arrived:
        trace, reading = self.traces[gauge], passing.reading
        fine, scales = self._fine.measured(gauge, arrival_time(trace, passing)), self.case.parameter_scales
        fine.error[: len(reading.spread)] = (reading.spread + reading.disagreement) * trace.interval
        fine.error[: len(scales)] += INTERACTION_CELLS * trace.interval / scales
        fine.scale, fine.unresolved = trace.times[-1], not passing.resolved
        partner = next(
            (each for each in self._coarse.passings.get(gauge, ()) if each.crossing is passing.crossing), None
        )
        error, time_error = (
            fine.error,
            (passing.width / 2 if fine.unresolved else reading.position_spread) * trace.interval,
        )
        best = fine
        if partner:
            theirs = self._coarse.measured(gauge, arrival_time(self.coarse_traces[gauge], partner))
            error, time_error = (
                error + abs(theirs.gradient - fine.gradient),
                time_error + abs(theirs.value - fine.value),
            )
            best = fine.extrapolated(theirs, self.ratio) if _is_first_order(passing, partner) else fine
        elif self.coarse_traces:
            fine.unresolved = True
        swamped = unusable(fine.gradient[: len(scales)], error[: len(scales)], fine.scale / scales) & self._tangents
        fine.value_error = time_error - (abs(theirs.value - fine.value) if partner else 0)
        return _Arrived(passing, partner, fine, best, error, time_error, ~swamped & (not fine.unresolved))

    def _time_arrival(self, name: str, objective: Arrival) -> None:
        equation, gauge = self.case.equation, objective.gauge
        kind = objective.kind or ("shock" if len(equation.contact_families) < len(equation.fields) else "contact")
        eligible = [each for each in self.arrivals[gauge] if each.passing.kind == kind]
        if not -len(eligible) <= objective.rank < len(eligible):
            self.measured[name] = Measured.missing(self.case)
            listed = [(each.passing.kind, each.fine.value) for each in self.arrivals[gauge]]
            self.failure = self.failure or advice.missing_arrival(name, gauge, listed, self._gets_wet(gauge))
            return
        chosen = eligible[objective.rank]
        self.measured[name], self._fine.functionals[name] = (
            chosen.fine,
            arrival_time(self.traces[gauge], chosen.passing),
        )
        if _is_first_order(chosen.passing, chosen.partner):
            self.first_order.append(name)
        if chosen.partner:
            self._coarse.keep(name, gauge, arrival_time(self.coarse_traces[gauge], chosen.partner))

    def _gets_wet(self, gauge: str) -> bool:
        equation, depths = self.case.equation, self.traces[gauge].copies[0, 0]
        return equation.can_vanish and bool(
            depths[0] < DAMP * number(equation.dry, self.case.parameters.values) < depths.max()
        )

    def smears(self, gauge: str) -> Iterator[tuple[float, float, float]]:
        """Of each jump that the scheme smears more than the sensor does: its time, how far the smear reaches, and
        how much later it comes in the coarse run.
        """
        trace = self.traces[gauge]
        for each in self.arrivals[gauge]:
            smear, time = NEEDED * each.passing.width * trace.interval, each.fine.value
            if trace.rise < smear / 2:
                theirs = (each.partner.place - 0.5) * self.coarse_traces[gauge].interval if each.partner else time
                yield time, smear + 2 * trace.rise, theirs - time

    def _is_passing_at(self, objective: Signal, time: float) -> bool:
        """Whether the smear of a jump of the integrand covers an instant, which may then lie on either side."""
        gauge = objective.gauge
        trace, passings = self.traces[gauge], self._fine.passings[gauge]
        spans = [
            ((each.place - 0.5) * trace.interval, NEEDED * each.width * trace.interval, each.crossing)
            for each in passings
        ]
        spans += [(each.time, each.leeway, each) for each in self._crossings[gauge] if each.time > trace.times[-1]]
        at_end = time >= trace.times[-1]  # where a sensor would go on to feel what comes later
        return time > 0 and any(
            abs(time - centre) < smear + at_end * TAILS / 2 * trace.rise
            and (at_end or trace.rise < smear)
            and jumps_between(self.case, objective.integrand, crossing.sides[..., None], {T.label: time})[0]
            for centre, smear, crossing in spans
        )

    def _jump_error(self, name: str, objective: Signal, arrivals: list[_Arrived]) -> Array:
        """What one grid shows of the error that jumps put into a gradient. Two grids may agree by chance."""
        trace, gradient = self.traces[objective.gauge], self.measured[name].gradient
        if objective.reduction == "peak":  # the change with the width of the window
            narrow = [replace(each, sides=each.reading.window) for each in self._fine.passings[objective.gauge]]
            other = signal_functional(trace, objective, narrow)[0]
            return abs(self._fine.measured(objective.gauge, other).gradient - gradient)
        error = np.zeros(len(gradient))
        for each in arrivals if objective.reduction == "integral" else ():
            sides = np.clip(each.passing.reading.window.cells[[0, -1]], 0, len(trace.times) - 1)
            step = np.diff(trace.values([objective.integrand], trace.signal[0])[0, sides])
            # The sum does not need the read-out, so it is not as bad as a crowded one.
            error += abs(np.nan_to_num(step)) * np.fmin(each.fine.error, CROWDED_SHARE * abs(each.fine.gradient))
        return error

    def _reduce(self, name: str, objective: Signal) -> None:
        gauge = objective.gauge
        for grid in self.grids:
            functional, scale, doubtful = signal_functional(grid.traces[gauge], objective, grid.passings[gauge])
            found = grid.keep(name, gauge, functional)
            found.scale, found.unresolved = scale, doubtful
        arrivals = [each for each in self.arrivals[gauge] if objective.low < each.fine.value < objective.high]
        self.measured[name].error += self._jump_error(name, objective, arrivals)
        if objective.reduction == "integral" and arrivals and all(each.is_clear for each in arrivals):
            self.first_order.append(name)
        ends = [objective.high] if objective.reduction == "value" else [objective.low, objective.high]
        self.measured[name].at_end = any(
            self._is_passing_at(objective, min(end, self.traces[gauge].times[-1])) for end in ends
        )

    def seeds(self, rank: int) -> Array:
        """For a reverse sweep: the weights on the gauges' states, as (step, measured objective, component, gauge)."""
        grid, measured = self.grids[rank], self.case.objectives.measured
        steps = next((trace.from_steps.knots for trace in grid.traces.values()), 1)  # the start, at least
        seeds = np.zeros((steps, len(measured), len(self.case.equation.fields), len(grid.traces)))
        for row, (name, objective) in enumerate(measured.items()):
            if name in grid.functionals and isinstance(objective, Arrival | Onset | Signal):
                weights = grid.traces[objective.gauge].from_steps.transposed(grid.functionals[name].weights)
                seeds[:, row, :, list(grid.traces).index(objective.gauge)] = weights.T
        return seeds

    def _history(self, gauge: str) -> Array:
        """As (copy, time, field). An ideal sensor's jumps are sharp, and its tangents have no spikes."""
        trace, windows = self.traces[gauge], [each.reading.window for each in self._fine.passings[gauge]]
        if trace.rise:
            return trace.signal.swapaxes(1, 2)
        smooth = sharpened(self.case, trace.state, windows, False)
        return np.concatenate([trace.signal[:1], smooth[1:]]).swapaxes(1, 2)

    def datasets(self) -> dict[str, Array]:
        if not self.traces:
            return {}
        histories = np.stack([self._history(name) for name in self.traces], axis=1)
        listed = [(rank, each) for rank, name in enumerate(self.traces) for each in self.arrivals[name]]
        arrays = {
            "gauge": np.array(list(self.traces)),
            "gauge_time": next(iter(self.traces.values())).times,
            "gauge_history": histories[0],
            "arrival": np.arange(len(listed)),
            "arrival_gauge": np.array([rank for rank, _ in listed], int),
            "arrival_kind": np.array([each.passing.kind for _, each in listed], str),
            "arrival_time": np.array([each.best.value for _, each in listed]),
            "arrival_time_error": np.array([each.time_error for _, each in listed]),
            "arrival_resolved": np.array([each.resolved for _, each in listed], np.int8),
        }
        if self._tangents:
            shape = len(listed), len(histories) - 1
            arrays["gauge_tangent"] = histories[1:]
            arrays["arrival_tangent"] = np.reshape([each.best.gradient for _, each in listed], shape).T
            arrays["arrival_resolved_by"] = np.reshape([each.resolved_by for _, each in listed], shape).T.astype(
                np.int8
            )
            arrays["arrival_error"] = np.reshape([each.error for _, each in listed], shape).T
        return arrays

    def warnings(self) -> Iterator[str]:
        for gauge, arrivals in self.arrivals.items():
            if doubtful := [each for each in arrivals if not each.resolved]:
                yield advice.unresolved_arrivals(gauge, [each.best.value for each in doubtful])
