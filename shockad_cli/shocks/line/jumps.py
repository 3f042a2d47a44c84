"""One sample of a run: finds the fronts, follows them, and reads out those that are jumps."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from shockad_cli.ad.arrays import Array, evaluate
from shockad_cli.ad.graph import ZERO, apply
from shockad_cli.equations.base import TINY
from shockad_cli.grids.line import cells_at
from shockad_cli.problem.initial_jumps import initial_jumps, single_wave
from shockad_cli.problem.line import LineProblem
from shockad_cli.shocks import thresholds as limit
from shockad_cli.shocks.characteristics import PointwisePhysics
from shockad_cli.shocks.line.comparison import compare, extrapolation_weight
from shockad_cli.shocks.line.detection import SteepPlace, SteepPlaceFinder
from shockad_cli.shocks.line.life_cycle import SHARP, Event, Track
from shockad_cli.shocks.line.paths import PathPoint
from shockad_cli.shocks.line.tracking import ShockTracker
from shockad_cli.shocks.readout import Reading, WindowReader, half_widths
from shockad_cli.shocks.scan import smearing
from shockad_cli.shocks.window import Window


@dataclass(frozen=True)
class Sample:
    """A run at one time. States are (copy, component, cell): the solution, then its tangents."""

    index: int
    time: float
    steps: int
    state: Array
    undisplaced: Array  # without the part of the tangents that comes from displaced runs
    paths: Array  # that the time stepper integrates, as (copy, jump), counted from the left end
    coarse: Array | None = None  # the state of the coarse run, at the samples where it has caught up


@dataclass(eq=False)
class Jump:
    track: Track
    reading: Reading
    clearance: float
    resolved: bool
    obstacle: str  # what keeps it from being resolved
    coarse: Window | None = None

    @property
    def is_unsmeared(self) -> bool:
        return self.track.front.kind == "contact" and self.track.front.width < limit.UNSMEARED


def _is_centred(front: SteepPlace, reading: Reading) -> bool:
    return abs(reading.window.position - front.centre) < limit.OFF_CENTRE * front.width + 1


def _side_slope(front: SteepPlace, window: Window) -> float:
    return float((abs(window.lines[..., 1]).max(axis=1) / front.sizes).max())


class JumpFinder:
    def __init__(self, problem: LineProblem, steps: float, half_width: float | None) -> None:
        """`steps` is about how many the run will take. `half_width` sets δ, which is otherwise chosen."""
        self.problem, self.physics = problem, PointwisePhysics(problem.equation, problem.parameters.values)
        grid, order = problem.grid, problem.scheme.space_order
        paired = problem.scheme.flux == "lax-friedrichs"
        imposed = [side.segments[0].imposed.get(0, ZERO) for side in problem.sides]
        inflow = abs(
            evaluate(imposed, problem.parameters.values | {"t": np.linspace(0, problem.time.end, 1001)[1:]})
        ).max()
        self.detect = SteepPlaceFinder(
            self.physics, grid.cells, problem.periodic, paired, float(np.nan_to_num(inflow, posinf=0))
        )
        self.read = WindowReader(problem.periodic)
        inlets = [side.is_fed for side in problem.sides]
        count = len(problem.equation.fields)
        self._reflecting = [side.end * grid.cells for side in problem.sides if 0 < len(side.formulas) < count]
        self._origins = {float(grid.index(jump.position)): jump for jump in initial_jumps(problem)}
        splitting = [place for place, jump in self._origins.items() if single_wave(problem, jump)[0] == "split"]
        self.tracker = ShockTracker(
            grid.cells, grid.dx, problem.periodic, order, problem.scheme.viscosity > 0, inlets, splitting
        )
        self._expected_steps, self._cell = steps, 1 / problem.parameter_scales
        self._profiles: dict[int, Array] = {}  # the bed or the area, on each grid
        self._chosen = None if half_width is None else half_width / grid.dx

    def _clearance(self, track: Track, others: list[Track]) -> tuple[float, str]:
        """The largest δ, in cells, and what bounds it. Neighbours share a gap by what each needs."""
        front, cells = track.front, self.problem.grid.cells
        bounds = [
            (
                cells / 4 if self.problem.periodic else min(round(front.centre), cells - round(front.centre)) / 2,
                "boundary",
            )
        ]
        for other in others:
            likely = other.moves_as_a_wave or other.front.kind == "shock"
            if other is not track and (
                other.is_jump or (likely and other.front.strength > limit.DISTURBING * front.strength)
            ):
                mine, theirs = (limit.NEEDED * each.front.width + 1 for each in (track, other))
                gap = abs(self.tracker.apart(round(front.centre), round(other.front.centre)))
                bounds.append((gap / 2 * mine / (mine + theirs), "neighbour"))
        return min(bounds)

    def _is_ripple(self, front: SteepPlace, window: Window | None) -> bool:
        """A fan's undershoot and a start-up pulse close up like shocks, but open out as steeply on one side."""
        slopes = [
            other.strength / other.width
            for other in (track.front for track in self.tracker.alive)
            if (other.kind, other.family) == ("fan", front.family) and self.tracker.touches(front.centre, front, other)
        ]
        if window:
            slopes.append(_side_slope(front, window))
        return bool(max(slopes, default=0) * front.width > limit.RIPPLE * front.strength)

    def _is_cusp(self, front: SteepPlace, window: Window) -> bool:
        """The start of a root in the initial data is as narrow as a jump, but the data is continuous there."""
        if front.kind != "contact" or _side_slope(front, window) * front.width < limit.CUSP * front.strength:
            return False
        return all(abs(self.tracker.apart(front.centre, place)) > front.width for place in self._origins)

    def _is_confirmed(self, track: Track, resolved: bool, window: Window | None) -> bool:
        front, last = track.front, self.problem.grid.cells - 1
        inside = self.problem.periodic or min(front.low, last - front.high) >= limit.BOUNDARY_CELLS
        # An initial jump that splits is known to leave a contact, however rough the start has left its sides.
        expected = front.kind == "contact" and track.matches > limit.LASTING and self._comes_from_the_start(track)
        evident = front.strength > (limit.FADED if expected else limit.STRONG) and track.is_one_wave and inside
        captured = not track.seen or (front.kind == "shock" and front.width <= limit.CAPTURED)
        return (resolved or evident) and (track.moves_as_a_wave or captured) and not self._is_ripple(front, window)

    def _shape(self, front: SteepPlace, state: Array) -> Array | None:
        """The bed in units of the depth, or the logarithm of the area."""
        values, cells = self.problem.equation.values, state.shape[-1]
        if "bed" not in values and "area" not in values:
            return None
        if cells not in self._profiles:
            formula = values["bed"] if "bed" in values else apply("log", values["area"])
            x = replace(self.problem.grid, cells=cells).centres
            self._profiles[cells] = evaluate([formula], self.problem.parameters.values | {"x": x}, cells)[0]
        return self._profiles[cells] / (front.sizes[0] if "bed" in values else 1)

    def _hidden_fan(self, reading: Reading, state: Array) -> Array:
        """The error of ξ from a fan attached to a shock. One lies in the core if characteristics leave a side."""
        states = reading.window.states
        _, (flux,), (speeds,), _ = self.physics(states)
        left, right = speeds - np.diff(flux) / (np.diff(states[0]) + TINY)
        leaving = np.nan_to_num(max(-left, right, 0))
        # Had the fan opened, the tangent would lack that side's value over its width.
        beside = cells_at(state[1:, 0], reading.window.cells[[0 if -left > right else -1]], self.problem.periodic)[:, 0]
        lacking = abs(beside / (np.diff(states[0]) + TINY)) * self.tracker.time / self.problem.grid.dx
        share = np.nan_to_num(abs(reading.tangent) / (abs(left) + abs(right) + TINY))
        return leaving * (share + lacking) + limit.SONIC_CELLS * self._cell[: len(reading.tangent)]

    def _read(self, track: Track, others: list[Track], state: Array) -> Jump:
        front, (clearance, bound) = track.front, self._clearance(track, others)
        halves, wide_enough = half_widths(front, 1, clearance, self._chosen)
        # A wave that left it at the start may show in the tangent alone, so the window must not reach that far.
        lead = front.parting * self.tracker.time / self.problem.grid.dx / 2 if self.tracker.time else math.inf
        halves = tuple(half for half in halves if half <= lead) or halves
        reading = self.read(state, front.centre, halves, wide_enough, front, self._shape(front, state))
        if self.detect.irregular and front.kind == "shock":
            reading.spread += self._hidden_fan(reading, state)
        whole = reading.strength > max(limit.WEAKEST, front.strength / 2) and track.is_one_wave
        resolved = reading.clear and whole and _is_centred(front, reading)
        if not self.tracker.time and self._is_cusp(front, reading.window):
            track.note(Event.WIDE)
        elif not track.is_jump and self._is_confirmed(track, resolved, reading.window if wide_enough else None):
            track.note(Event.CONFIRMED)
        if track.formed_later and self.tracker.time < track.breaks_at < math.inf:
            return Jump(track, reading, clearance, False, "neighbour")
        if resolved and halves[0] > lead:
            return Jump(track, reading, clearance, False, "wave")
        too_narrow = self._chosen is not None and self._chosen < clearance
        return Jump(
            track,
            reading,
            clearance,
            resolved,
            "kink" if reading.kinked else "rough" if wide_enough else "setting" if too_narrow else bound,
        )

    def _find(self, state: Array, time: float, steps: int) -> list[Jump]:
        """The jumps of a state given as (copy, component, cell), from left to right."""
        smeared = smearing(max(steps, self._expected_steps), self.tracker.order, self.tracker.viscous)
        widest = max(limit.IN_VIEW * smeared, smeared + limit.SAMPLE_STEPS)  # it narrows by under a cell a step
        fronts = self.detect(state[0], min(widest, self.problem.grid.cells / 2))
        tracks = [
            track
            for track in self.tracker.update(fronts, time, steps)
            if track.stage in SHARP and track.front.kind != "fan"
        ]
        jumps = [self._read(track, tracks, state) for track in tracks]
        return [jump for jump in jumps if jump.track.is_jump]

    def _starts_at(self, track: Track, places: Iterable[float]) -> bool:
        travel = track.front.speed * self.tracker.time / self.problem.grid.dx
        slack = limit.TRACING_SLACK * abs(travel) + track.front.width
        return any(abs(self.tracker.apart(track.place - travel, place)) < slack for place in places)

    def _comes_from_the_start(self, track: Track) -> bool:
        """Only an initial jump has the same place in its cell on both grids, which extrapolation needs."""
        return self._starts_at(track, self._origins)

    def _compare(self, jump: Jump, state: Array) -> None:
        """With the same jump in the coarse run, where it is about as many cells wide."""
        track, ratio = jump.track, state.shape[-1] / self.problem.grid.cells
        halves, wide_enough = half_widths(track.front, ratio ** (1 / 3), jump.clearance * ratio, self._chosen)
        halves = tuple(half for half in halves if half >= limit.COMPARABLE * jump.reading.window.half) or halves[-1:]
        place, shape = jump.reading.window.position * ratio, self._shape(track.front, state)
        coarse = self.read(state, place, halves, wide_enough, track.front, shape)
        weight = extrapolation_weight(track.front.kind, jump.reading, coarse)
        weight *= jump.resolved and not self.problem.time.steady and self._comes_from_the_start(track)
        last = track.comparison if track.points and track.points[-1].resolved else None
        track.comparison = compare(jump.reading, coarse, ratio, weight, self._cell[: len(coarse.tangent)], last)
        jump.coarse = coarse.window if coarse.clear else None

    def _record(self, jump: Jump, sample: int) -> None:
        track, reading, grid = jump.track, jump.reading, self.problem.grid
        states = reading.window.states if jump.resolved else track.front.states
        place = track.place + (reading.window.position - track.front.centre) * _is_centred(track.front, reading)
        tangent, error, misplaced = reading.tangent, reading.spread + reading.disagreement, reading.position_spread
        if compared := track.comparison:
            tangent = tangent + compared.factor * compared.difference
            # The components disagree by the mass that was traded at birth, whose effect is extrapolated away.
            error = error + compared.error - min(compared.factor, 1) * reading.disagreement
            misplaced += compared.position_error
            if self._starts_at(track, self._reflecting):  # the errors of its birth go to and fro, and fade slowly
                error, misplaced = error / (limit.SLOWEST_GAIN - 1), misplaced / (limit.SLOWEST_GAIN - 1)
        if track.formed_later and len(states) > 1:
            error = error + limit.INTERACTION_CELLS * self._cell[: len(error)]
        if not (compared and jump.resolved):
            misplaced = max(misplaced, track.front.width / 2)
        lengths = grid.at(place), (misplaced + limit.FINEST) * grid.dx, reading.window.half * grid.dx
        # With too little room or rough sides, ξ can still be used where both grids and all windows agree on it.
        agreed = compared and len(error) and track.is_one_wave and (error <= limit.AGREEMENT * abs(tangent)).all()
        resolved = jump.resolved or bool(agreed and jump.obstacle in ("rough", "neighbour") and not track.formed_later)
        track.points.append(PathPoint(sample, *lengths, resolved, tangent * grid.dx, error * grid.dx, states))

    def observe(self, sample: Sample) -> list[Jump]:
        """The jumps of a sample from left to right, each added to its track's path."""
        jumps = self._find(sample.state, sample.time, sample.steps)
        for jump in jumps:
            if sample.coarse is not None:
                self._compare(jump, sample.coarse)
            self._record(jump, sample.index)
        return jumps
