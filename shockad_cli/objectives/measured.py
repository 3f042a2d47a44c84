"""The integrals of a run, summed over its samples."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.case.case import Case, LineCase, PlaneCase
from shockad_cli.case.objectives import Integral, PlaneIntegral
from shockad_cli.objectives.crossing import Passage, corrections, has_inner_end, path_between, swept
from shockad_cli.objectives.functional import Functional
from shockad_cli.objectives.integrals import WindowIntegral, cut_ripple, integral
from shockad_cli.objectives.integrand import jumps_between
from shockad_cli.objectives.plane import plane_integral, plane_value
from shockad_cli.results.restart import Record, record_of
from shockad_cli.shocks.line.paths import PathPoint
from shockad_cli.shocks.scan import smearing
from shockad_cli.shocks.thresholds import SHARPEST
from shockad_cli.shocks.window import Window

SMEAR = 4  # cells: the width of a front
ALLOWED = 3  # error estimates: how far a figure may be off


@dataclass
class Measured:
    value: float
    gradient: Array  # in adjoint mode, without the part that the reverse sweep adds
    error: Array
    scale: float = 0.0  # of the value, against which a change counts as small
    unresolved: float = 0.0  # the share of its time for which it rests on an unresolved jump
    at_end: float = 0.0  # the share for which a jump may lie on either side of an end of its range
    value_error: float = 0.0  # what one grid shows of it
    cause: str = "unresolved"  # why it is `unresolved`: a key of `advice.unresolved_objective`

    @classmethod
    def missing(cls, case: Case) -> "Measured":
        unknown = np.full(case.parameters.gradient_length, np.nan)
        return cls(np.nan, unknown, unknown, unresolved=1, value_error=np.nan)

    def plus(self, other: "Measured", weight: float) -> "Measured":
        sums = {name: own + weight * getattr(other, name) for name, own in vars(self).items() if name != "cause"}
        return replace(self, **sums)

    def extrapolated(self, coarse: "Measured", ratio: float) -> "Measured":
        """To Δx = 0, for errors of the first order. `ratio` is the coarse grid's cells over the run's."""
        change = self.plus(coarse, -1)
        factor = ratio / (1 - ratio)
        return replace(
            self, value=self.value + factor * change.value, gradient=self.gradient + factor * change.gradient
        )


class Placed(NamedTuple):
    """A resolved jump."""

    number: int  # of its track
    window: Window
    spread: Array  # of ξ, in the case's units
    position_error: float


@dataclass
class Instant:
    """What the integrals need of one sample."""

    index: int
    time: float
    steps: int
    solution: Array
    tangents: Array  # none in adjoint mode
    contract: Callable[[Array], Array]  # applies weights to the tangents
    differenced: Callable[[Callable[[Array], float], Array], Array | float]  # see `Snapshot.differenced`
    jumps: Sequence[Placed]
    unresolved: Sequence[PathPoint] = ()  # the jumps without a window

    def gradient(self, functional: Functional) -> Array:
        return functional.direct + self.contract(functional.weights)


def _ripple_error(
    case: LineCase, objective: Integral, instant: Instant, parts: list[WindowIntegral], end: float
) -> Array | float:
    """A ripple is no wider than a smeared contact. The search for one keeps clear of boundaries and jumps."""
    grid, smeared = case.grid, smearing(instant.steps, case.scheme.space_order, case.scheme.viscosity > 0)
    gaps = [abs(end - part.place) / grid.dx - 2 * part.window.half for part in parts]
    if (reach := min(smeared, grid.index(end), grid.cells - grid.index(end), *gaps)) <= SHARPEST:
        return 0.0
    return abs(instant.gradient(cut_ripple(case, objective, instant.solution, instant.time, end, reach)))


def _integrate(
    case: Case, objective: Integral | PlaneIntegral, instant: Instant
) -> tuple[Measured, list[WindowIntegral]]:
    if isinstance(case, PlaneCase) and isinstance(objective, PlaneIntegral):
        functional, scale = plane_integral(case, objective, instant.solution, instant.time)
        value_of = partial(plane_value, case, objective, time=instant.time)
        gradient = instant.gradient(functional) + instant.differenced(value_of, functional.weights)
        # Where large terms cancel, as round a front that is only moved, the grids may agree on what is left by chance.
        error = np.zeros(len(gradient))
        error[: len(instant.tangents)] = [np.vdot(abs(functional.weights), abs(each)) for each in instant.tangents]
        return Measured(functional.value, gradient, error * (SMEAR / max(case.shape)) ** 2, scale), []
    assert isinstance(case, LineCase) and isinstance(objective, Integral)
    grid, windows = case.grid, [jump.window for jump in instant.jumps]
    functional, parts, scale = integral(case, objective, instant.solution, instant.time, windows)
    found = Measured(functional.value, instant.gradient(functional), np.zeros(len(case.parameters.directions)), scale)
    ends = [end for end in (objective.low, objective.high) if grid.start < end < grid.end]
    for part, jump in zip(parts, instant.jumps, strict=True):
        if part.in_range:
            found.error[: len(jump.spread)] += abs(part.fall) * jump.spread
            found.value_error += abs(np.nan_to_num(part.fall)) * jump.position_error / ALLOWED
        if any(abs(end - part.place) < max(ALLOWED * jump.position_error, grid.dx) for end in ends):
            found.at_end = 1
            if not objective.over_time:  # the jump's whole term is in doubt
                found.error += np.nan_to_num(abs(instant.gradient(part.move())))
    if not objective.over_time:  # over time, both lobes of a ripple pass the end
        found.error += sum(_ripple_error(case, objective, instant, parts, end) for end in ends)
    for point in instant.unresolved:  # inside the range, its spike still adds up to its term
        sides, place = point.sides[..., None], case.wrapped(point.position)
        if any(abs(end - place) < 2 * point.half_width for end in ends):
            found.unresolved = (
                found.unresolved or jumps_between(case, objective.integrand, sides, {"x": place, "t": instant.time})[0]
            )
    return found, parts


@dataclass
class Integrals:
    """The integrals so far. Those over time are sums of trapezoids, corrected where a jump passes an end."""

    time: float = 0.0
    latest: dict[str, Measured] = field(default_factory=dict)
    totals: dict[str, Measured] = field(default_factory=dict)
    slopes: dict[str, tuple[Array, float]] = field(default_factory=dict)  # of each gradient, over the last interval
    passages: dict[str, list[Passage]] = field(default_factory=dict)  # at the last sample
    # For the reverse sweep: a sample, an objective, a window's rank, and the weights of its step and its move.
    crossings: list[tuple[int, str, int, float, float]] = field(default_factory=list)

    def _follow(
        self, case: LineCase, name: str, objective: Integral, instant: Instant, parts: list[WindowIntegral]
    ) -> Array | float:
        """Correct the last interval for the jumps that passed an end. Returns the gradient's change from all jumps."""
        before, now = {passage.number: passage for passage in self.passages.get(name, ())}, []
        total, change = self.totals[name], np.zeros_like(self.totals[name].gradient)
        for rank, (part, jump) in enumerate(zip(parts, instant.jumps, strict=True)):
            step = part.step()
            if not np.isfinite([step.value, part.fall]).all():
                continue
            now.append(
                Passage(
                    jump.number, rank, part.place, step.value, instant.gradient(step), instant.gradient(part.move())
                )
            )
            if jump.number not in before:
                continue
            pair = before[jump.number], now[-1]
            path = path_between(case, pair[0].place, pair[1].place)
            terms = np.array([[each.step_gradient for each in pair], [each.move_gradient for each in pair]])
            change += np.tensordot(swept(case, objective, path) * [-1, 1], terms)
            if (lacking := corrections(case, objective, path)) is not None:
                lacking *= instant.time - self.time
                total.value += float(lacking[0] @ [each.step for each in pair])
                total.gradient += np.tensordot(lacking, terms)
                self.crossings += [
                    (instant.index - 1 + k, name, pair[k].rank, lacking[0, k], lacking[1, k]) for k in (0, 1)
                ]
        self.passages[name] = now
        return change

    def _sampling_error(self, name: str, change: Array, span: float) -> Array | float:
        """From the bend of the gradient's history."""
        if span <= 0:
            return 0.0
        before, span_before = self.slopes.get(name, (change / span, span))
        self.slopes[name] = change / span, span
        return abs(change / span - before) * span * span_before / 8

    def add(self, case: Case, instant: Instant, final: bool) -> None:
        span = instant.time - self.time
        for name, objective in case.objectives.measured.items():
            if not isinstance(objective, Integral | PlaneIntegral) or not (objective.over_time or final):
                continue
            now, parts = _integrate(case, objective, instant)
            if not objective.over_time:
                self.totals[name] = now
                continue
            last, self.latest[name] = self.latest.get(name, now), now
            total = self.totals[name] = (
                (self.totals.get(name) or now.plus(now, -1)).plus(last, span / 2).plus(now, span / 2)
            )
            followed: Array | float = 0.0
            if isinstance(case, LineCase) and isinstance(objective, Integral) and has_inner_end(case, objective):
                followed = self._follow(case, name, objective, instant, parts)
            total.error += self._sampling_error(name, now.gradient - last.gradient - followed, span)
            if final:
                total.unresolved, total.at_end = total.unresolved / instant.time, total.at_end / instant.time
        self.time = instant.time

    def weights(
        self, case: Case, name: str, instant: tuple[int, float, Array], windows: list[Window], span: float
    ) -> Array:
        """Those of one sample, given by its index, time and solution, which stands for so long a span of time."""
        objective, (index, time, solution) = case.objectives.measured[name], instant
        if isinstance(case, PlaneCase) and isinstance(objective, PlaneIntegral):
            return plane_integral(case, objective, solution, time)[0].weights * (span if objective.over_time else 1)
        assert isinstance(case, LineCase) and isinstance(objective, Integral)
        functional, parts, _ = integral(case, objective, solution, time, windows)
        weights = functional.weights * (span if objective.over_time else 1)
        for sample, owner, rank, on_step, on_move in self.crossings:
            if (sample, owner) == (index, name):
                weights += on_step * parts[rank].step().weights + on_move * parts[rank].move().weights
        return weights

    def saved(self) -> Record:
        latest, totals = (
            {name: record_of("measured", each) for name, each in sums.items()} for sums in (self.latest, self.totals)
        )
        passages = {name: [record_of("passage", each) for each in row] for name, row in self.passages.items()}
        return record_of("integrals", self, latest=latest, totals=totals, passages=passages)

    @classmethod
    def restored(cls, record: Record) -> "Integrals":
        parts: Record = {
            part: {name: Measured(**each) for name, each in record[part].items()} for part in ("latest", "totals")
        }
        parts["passages"] = {name: [Passage(**each) for each in row] for name, row in record["passages"].items()}
        return cls(**record | parts)
