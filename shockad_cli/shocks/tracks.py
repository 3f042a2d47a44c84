"""Gives fronts an identity over time, and decides which of them are jumps. Lengths are in cells.

A front that is narrow when first seen was born from a jump, a collision or a boundary. One that was there in
smooth data, or that steepened into view, is smooth: it becomes a shock when its characteristics cross.
It never becomes a contact. A contact that is born inside other waves is judged when it comes out of them.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

from shockad_cli.ad.arrays import Array
from shockad_cli.shocks.fronts import Front

NARROW = 10  # no smooth compression this narrow is told from a captured shock
STRONG = 0.03  # a jump that is reported even if it never has room for a read-out
BALANCED = 0.1  # the largest Rankine–Hugoniot imbalance of a single wave
PROBATION = 3  # samples over which a front must have moved as its states say
LEEWAY = 0.25
LONGEST_COAST = 40  # samples for which a front may be hidden in another


def smearing(steps: float, order: int, viscous: bool) -> float:
    """A bound on the width that a scheme of this order gives a jump in so many steps."""
    return 3 + (3.5 if viscous else 2) * steps ** (1 / (order + 1))


@dataclass
class Sighting:
    """A jump at one sample, in the case's units."""

    sample: int
    position: float  # not wrapped round a periodic domain
    half_width: float
    resolved: bool
    tangent: Array
    error: Array
    sides: Array  # conserved, as (component, side)


@dataclass(eq=False)
class Track:
    front: Front  # as last seen
    place: float  # the front's centre, not wrapped
    seen: float  # when
    born_sharp: bool
    widest: float
    entered: int | None = None  # the step since which it has been coming in through a boundary
    breaks_at: float = math.inf
    drift: float = 0.0  # how far it has moved otherwise than its states say
    travel: float = 0.0
    matches: int = 0
    coasted: int = 0
    broken: bool = False
    blended: bool = False  # a contact that has not yet been seen alone
    confirmed: bool = False
    grid_error: Array | None = None  # the last difference from the run on the coarser grid
    sightings: list[Sighting] = field(default_factory=list)

    @property
    def sharp(self) -> bool:
        return self.born_sharp or self.broken

    @property
    def moves_as_a_wave(self) -> bool:
        return self.matches >= PROBATION and abs(self.drift) < 0.25 * self.travel + 0.2 * self.front.width + 1

    @property
    def is_one_wave(self) -> bool:
        """A source or a duct unbalances the states at a shock's feet. Its characteristics still run together."""
        front = self.front
        lasting = front.kind == "shock" and self.matches > 3 * PROBATION and self.moves_as_a_wave
        return front.imbalance < BALANCED + lasting * front.closing / front.fastest

    def confirm(self, resolved: bool, at_boundary: bool) -> None:
        front = self.front
        evident = front.strength > STRONG and self.is_one_wave and not at_boundary
        captured = not self.seen or (front.kind == "shock" and front.width <= NARROW)
        self.confirmed |= (resolved or evident) and (self.moves_as_a_wave or captured)


@dataclass
class Tracker:
    cells: int
    dx: float
    periodic: bool
    order: int
    viscous: bool
    inlets: list[bool]  # whether each boundary imposes values
    bursts: list[float] = field(default_factory=list)  # the places of the initial jumps that split
    time: float = 0.0
    steps: int = 0
    alive: list[Track] = field(default_factory=list)
    ended: list[Track] = field(default_factory=list)

    def apart(self, a: float, b: float) -> float:
        """From a to b, the short way."""
        return (b - a + self.cells / 2) % self.cells - self.cells / 2 if self.periodic else b - a

    def _miss(self, track: Track, front: Front, time: float) -> tuple[float, float]:
        """How far a track would have to go to become a front, and by how much its speed misses that."""
        expected = (track.front.speed + front.speed) / 2 * (time - track.seen) / self.dx
        miss = self.apart(track.place + expected, front.centre)
        return expected + miss, miss

    def _fits(self, track: Track, front: Front, time: float, leeway: float) -> bool:
        """`leeway` is a share of the fastest wave, by which the speed between the samples may have strayed."""
        known, span = track.front, (time - track.seen) / self.dx
        if (known.kind, known.family) != (front.kind, front.family):
            return False
        turning = abs(known.speed - front.speed) * span / 2 + (0.1 * abs(front.speed) + leeway * front.fastest) * span
        return abs(self._miss(track, front, time)[1]) < 2 + max(known.width, front.width) + turning

    def _nearest(
        self, track: Track, fronts: list[Front], among: Iterable[int], time: float, leeway: float
    ) -> int | None:
        fitting = [index for index in among if self._fits(track, fronts[index], time, leeway)]
        return min(fitting, key=lambda index: abs(self._miss(track, fronts[index], time)[1]), default=None)

    def _continue(self, track: Track, front: Front, time: float) -> None:
        moved, miss = self._miss(track, front, time)
        memory = 0.9  # so that a collision is forgotten
        slack = (
            max(front.closing, 0) / 2 * (time - track.seen) / self.dx
        )  # a shock may go at any speed between its sides'
        track.drift = memory * track.drift + math.copysign(max(abs(miss) - slack, 0), miss)
        track.travel = memory * track.travel + abs(moved - miss)
        track.front, track.place, track.seen, track.coasted = front, track.place + moved, time, 0
        track.matches, track.widest = track.matches + 1, max(track.widest, front.width)

    def _is_narrow(self, front: Front, age: float) -> bool:
        return front.width <= smearing(age, self.order, self.viscous and front.kind == "shock")

    def _newborn(self, front: Front, time: float, steps: int) -> Track:
        reach = 2 * front.width + abs(front.speed) * (time - self.time) / self.dx
        entering = (self.inlets[0] and front.centre < reach) or (self.inlets[1] and front.centre > self.cells - reach)
        track = Track(front, front.centre, time, self._is_narrow(front, steps), front.width)
        track.entered, track.blended = self.steps if entering else None, time > 0 and front.kind == "contact"
        return track

    def _emerge(self, track: Track, time: float, steps: int) -> None:
        """A slow shock leaves the contact of a burst as wide as itself, so there the contact's origin decides."""
        front = track.front
        if track.blended and front.imbalance < BALANCED and track.entered is None:
            origin = front.centre - front.speed * time / self.dx
            burst = front.strength > STRONG and any(abs(self.apart(origin, at)) < front.width / 2 for at in self.bursts)
            track.born_sharp |= burst or self._is_narrow(front, steps)
            track.blended = False

    def _steepen(self, track: Track, time: float) -> None:
        front = track.front
        if front.kind == "shock" and not track.sharp:
            track.breaks_at = min(track.breaks_at, time + front.width * self.dx / front.closing)
            steepened = front.width <= max(0.75 * track.widest, NARROW / 2)
            track.broken = (
                time + (time - self.time) / 2 >= track.breaks_at
                and steepened
                and (track.moves_as_a_wave or front.width <= NARROW / 2)
            )

    def _hidden(self, track: Track, fronts: list[Front], time: float) -> bool:
        """Whether a track that was not found may be crossing another front."""
        known = track.front
        place = track.place + known.speed * (time - track.seen) / self.dx
        inside = self.periodic or 0 < place < self.cells
        others = [other for other in fronts if other.family != known.family and other.strength > 0.3 * known.strength]
        covered = any(abs(self.apart(place, other.centre)) < 1.5 * (known.width + other.width) for other in others)
        return inside and covered and track.coasted < LONGEST_COAST and track.matches > 0

    def update(self, fronts: list[Front], time: float, steps: int) -> list[Track]:
        """The track of each front."""
        claims: dict[int, list[Track]] = {index: [] for index in range(len(fronts))}
        lost: list[Track] = []
        for track in self.alive:
            index = self._nearest(track, fronts, claims, time, 0)
            (lost if index is None else claims[index]).append(track)

        for track in [track for track in lost if track.confirmed and not track.coasted]:
            free = [
                i for i, front in enumerate(fronts) if not claims[i] and 0.5 < front.strength / track.front.strength < 2
            ]
            if (index := self._nearest(track, fronts, free, time, LEEWAY)) is not None:
                claims[index].append(track)
                lost.remove(track)

        found = []
        for index, front in enumerate(fronts):
            rivals = sorted(claims[index], key=lambda track: (track.confirmed, track.front.strength), reverse=True)
            merged = (
                len(rivals) > 1 and rivals[1].confirmed and rivals[1].front.strength > 0.1 * rivals[0].front.strength
            )
            if rivals and not merged:
                track = rivals.pop(0)
                self._continue(track, front, time)
            else:
                track = self._newborn(front, time, steps)
                if merged:
                    track.born_sharp, track.broken, track.confirmed = False, True, True
            if track.entered is not None and not track.confirmed:  # its whole width shows only once it is inside
                track.born_sharp = self._is_narrow(front, steps - track.entered)
                if 2 * front.width < front.centre < self.cells - 2 * front.width:
                    track.entered, track.blended = None, False
            self._emerge(track, time, steps)
            self._steepen(track, time)
            self.ended += [rival for rival in rivals if rival.confirmed]
            found.append(track)

        self.alive = list(found)
        for track in lost:
            if self._hidden(track, fronts, time):
                track.coasted += 1
                self.alive.append(track)
            elif track.confirmed:
                self.ended.append(track)
        self.time, self.steps = time, steps
        return found
