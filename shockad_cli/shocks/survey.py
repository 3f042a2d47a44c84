"""One sample of the conservative method: find the fronts, follow them, and read out those that are jumps."""

import math
from dataclasses import dataclass

import numpy as np

from shockad_cli.ad.arrays import Array, evaluate
from shockad_cli.ad.graph import ZERO
from shockad_cli.case.case import Case
from shockad_cli.problem.initial_jumps import initial_jumps, single_wave
from shockad_cli.shocks.fronts import Finder, Front
from shockad_cli.shocks.gauge import Gauge
from shockad_cli.shocks.readout import NEEDED, Reader, Reading, Window, half_widths
from shockad_cli.shocks.scan import WEAKEST
from shockad_cli.shocks.tracks import Sighting, Track, Tracker, smearing

IN_VIEW = 1.5  # times the widest jump that the run can have: smooth fronts are followed from this width on
RIPPLE = 0.3  # of a front's own slope: the steepest that the flow beside a jump may be
CUSP = 0.07  # the same in the initial data, where nothing is smeared
OFF_CENTRE = 0.3  # of its width: a jump whose mass lies further from its steepest place has a bump on it
DISTURBING = 0.1  # of a jump's strength: a neighbour that its window must keep clear of


@dataclass
class Jump:
    track: Track
    reading: Reading
    room: float
    resolved: bool
    obstacle: str  # what keeps it from being resolved


def _is_centred(front: Front, reading: Reading) -> bool:
    return abs(reading.window.position - front.centre) < OFF_CENTRE * front.width + 1


def _side_slope(front: Front, window: Window) -> float:
    return float((abs(window.lines[..., 1]).max(axis=1) / front.sizes).max())


class Survey:
    def __init__(self, case: Case, steps: float) -> None:
        """`steps` is about how many the run will take."""
        self.case, self.gauge = case, Gauge(case.equation, case.parameters.values)
        grid, order = case.grid, case.scheme.space_order
        paired = case.scheme.flux == "lax-friedrichs"
        imposed = [boundary.imposed.get(0, ZERO) for boundary in case.boundaries]
        inflow = abs(evaluate(imposed, case.parameters.values | {"t": np.linspace(0, case.time.end, 1001)[1:]})).max()
        self.finder = Finder(self.gauge, grid.cells, case.periodic, paired, float(np.nan_to_num(inflow, posinf=0)))
        self.read = Reader(case.periodic)
        inlets = [bool(boundary.imposed) for boundary in case.boundaries]
        bursts = [
            float(grid.index(jump.position)) for jump in initial_jumps(case) if single_wave(case, jump)[0] == "split"
        ]
        self.tracker = Tracker(grid.cells, grid.dx, case.periodic, order, case.scheme.viscosity > 0, inlets, bursts)
        self._expected_steps = steps
        chosen = case.half_width if case.method == "conservative" else None
        self._chosen = None if chosen is None else chosen / grid.dx

    def _room(self, track: Track, others: list[Track]) -> tuple[float, str]:
        """The largest δ, in cells, and what bounds it. Neighbours share a gap by what each needs."""
        front, cells = track.front, self.case.grid.cells
        bounds = [
            (cells / 4 if self.case.periodic else min(round(front.centre), cells - round(front.centre)) / 2, "boundary")
        ]
        for other in others:
            likely = other.moves_as_a_wave or other.front.kind == "shock"
            if other is not track and (
                other.confirmed or (likely and other.front.strength > DISTURBING * front.strength)
            ):
                mine, theirs = (NEEDED * each.front.width + 1 for each in (track, other))
                gap = abs(self.tracker.apart(round(front.centre), round(other.front.centre)))
                bounds.append((gap / 2 * mine / (mine + theirs), "neighbour"))
        return min(bounds)

    def _is_ripple(self, front: Front, window: Window | None) -> bool:
        """A fan's undershoot and a start-up pulse close up like shocks, but open out as steeply on one side."""
        slopes = [
            other.strength / other.width
            for other in (track.front for track in self.tracker.alive)
            if (other.kind, other.family) == ("fan", front.family)
            and abs(self.tracker.apart(front.centre, other.centre)) < 1.5 * (front.width + other.width)
        ]
        if window:
            slopes.append(_side_slope(front, window))
        return bool(max(slopes, default=0) * front.width > RIPPLE * front.strength)

    def _is_cusp(self, front: Front, window: Window) -> bool:
        """The foot of a root in the initial data is as narrow as a jump, but the data is continuous there."""
        if front.kind != "contact" or _side_slope(front, window) * front.width < CUSP * front.strength:
            return False
        places = (float(self.case.grid.index(jump.position)) for jump in initial_jumps(self.case))
        return all(abs(self.tracker.apart(front.centre, place)) > front.width for place in places)

    def _read(self, track: Track, others: list[Track], state: Array) -> Jump:
        front, (room, bound) = track.front, self._room(track, others)
        halves, roomy = half_widths(front, 1, room, self._chosen)
        # A wave that left it at the start may show in the tangent alone, so the window must not reach that far.
        lead = front.parting * self.tracker.time / self.case.grid.dx / 2 if self.tracker.time else math.inf
        halves = tuple(half for half in halves if half <= lead) or halves
        reading = self.read(state, front.centre, halves, roomy, front)
        whole = reading.strength > max(WEAKEST, front.strength / 2) and track.is_one_wave
        resolved = reading.clear and whole and _is_centred(front, reading)
        if not self.tracker.time and self._is_cusp(front, reading.window):
            track.born_sharp = False
        elif not track.confirmed and not self._is_ripple(front, reading.window if roomy else None):
            track.confirm(resolved, not self.case.periodic and (front.low < 2 or front.high > self.case.grid.cells - 3))
        if resolved and halves[0] > lead:
            return Jump(track, reading, room, False, "wave")
        too_narrow = self._chosen is not None and self._chosen < room
        return Jump(track, reading, room, resolved, "rough" if roomy else "setting" if too_narrow else bound)

    def __call__(self, state: Array, time: float, steps: int) -> list[Jump]:
        """The jumps of a state given as (copy, component, cell), from left to right."""
        widest = IN_VIEW * smearing(max(steps, self._expected_steps), self.tracker.order, self.tracker.viscous)
        fronts = self.finder(state[0], min(widest, self.case.grid.cells / 2))
        tracks = [
            track for track in self.tracker.update(fronts, time, steps) if track.sharp and track.front.kind != "fan"
        ]
        jumps = [self._read(track, tracks, state) for track in tracks]
        return [jump for jump in jumps if jump.track.confirmed]

    def on_coarser(self, jump: Jump, state: Array) -> Reading:
        """The same jump in a run on fewer cells, where it is about as many cells wide."""
        front, ratio = jump.track.front, state.shape[-1] / self.case.grid.cells
        halves, roomy = half_widths(front, ratio ** (1 / 3), jump.room * ratio, self._chosen)
        return self.read(state, jump.reading.window.position * ratio, halves, roomy, front)

    def record(self, jump: Jump, sample: int) -> None:
        track, reading, grid = jump.track, jump.reading, self.case.grid
        states = reading.window.states if jump.resolved else track.front.states
        place = track.place + (reading.window.position - track.front.centre) * _is_centred(track.front, reading)
        error = reading.doubt * grid.dx + (0 if track.grid_error is None else track.grid_error)
        numbers = reading.window.half * grid.dx, jump.resolved, reading.tangent * grid.dx, error
        track.sightings.append(Sighting(sample, grid.at(place), *numbers, states))
