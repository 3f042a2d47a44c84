"""Gives fronts an identity over time, and tells each track what has happened to it. Lengths are in cells."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

from shockad_cli.shocks import thresholds as limit
from shockad_cli.shocks.line.detection import SteepPlace
from shockad_cli.shocks.line.life_cycle import ENTERING, SHARP, Event, Status, Track
from shockad_cli.shocks.scan import smearing


@dataclass
class ShockTracker:
    cells: int
    dx: float
    periodic: bool
    order: int
    viscous: bool
    inlets: list[bool]  # whether each boundary imposes values
    splitting: list[float] = field(default_factory=list)  # the places of the initial jumps that split into waves
    time: float = 0.0
    steps: int = 0
    count: int = 0  # of the tracks so far
    alive: list[Track] = field(default_factory=list)
    ended: list[Track] = field(default_factory=list)

    def apart(self, a: float, b: float) -> float:
        """From a to b, the short way."""
        return (b - a + self.cells / 2) % self.cells - self.cells / 2 if self.periodic else b - a

    def touches(self, place: float, front: SteepPlace, other: SteepPlace) -> bool:
        return abs(self.apart(place, other.centre)) < limit.TOUCHING * (front.width + other.width)

    def _miss(self, track: Track, front: SteepPlace, time: float) -> tuple[float, float]:
        """How far a track would have to go to become a front, and by how much its speed misses that."""
        expected = (track.front.speed + front.speed) / 2 * (time - track.seen) / self.dx
        miss = self.apart(track.place + expected, front.centre)
        return expected + miss, miss

    def _fits(self, track: Track, front: SteepPlace, time: float, slack: float) -> bool:
        """`slack` is a share of the fastest wave, by which the speed between the samples may have strayed."""
        known, span = track.front, (time - track.seen) / self.dx
        if (known.kind, known.family) != (front.kind, front.family):
            return False
        straying = abs(known.speed - front.speed) / 2 + limit.SPEED_SLACK * abs(front.speed) + slack * front.fastest
        allowed = limit.PLACE_SLACK + max(known.width, front.width) + straying * span
        return abs(self._miss(track, front, time)[1]) < allowed

    def _nearest(
        self, track: Track, fronts: list[SteepPlace], among: Iterable[int], time: float, slack: float
    ) -> int | None:
        fitting = [index for index in among if self._fits(track, fronts[index], time, slack)]
        if len(fitting) == 1:
            return fitting[0]
        return min(fitting, key=lambda index: abs(self._miss(track, fronts[index], time)[1]), default=None)

    def _claims(self, fronts: list[SteepPlace], time: float) -> tuple[list[list[Track]], list[Track]]:
        """For each front the tracks that lead to it, and the tracks that lead to none."""
        claims: list[list[Track]] = [[] for _ in fronts]
        lost: list[Track] = []
        for track in self.alive:
            index = self._nearest(track, fronts, range(len(fronts)), time, 0)
            (lost if index is None else claims[index]).append(track)
        for track in [track for track in lost if track.is_jump and not track.hidden_for]:
            ratios = [front.strength / track.front.strength for front in fronts]
            free = [i for i, ratio in enumerate(ratios) if not claims[i] and 1 / limit.SIMILAR < ratio < limit.SIMILAR]
            if (index := self._nearest(track, fronts, free, time, limit.COLLISION_SLACK)) is not None:
                claims[index].append(track)
                lost.remove(track)
        return claims, lost

    def _continue(self, track: Track, front: SteepPlace, time: float) -> None:
        moved, miss = self._miss(track, front, time)
        # A shock may go at any speed between those of its sides.
        slack = max(front.closing, 0) / 2 * (time - track.seen) / self.dx
        track.drift = limit.MEMORY * track.drift + math.copysign(max(abs(miss) - slack, 0), miss)
        track.travel = limit.MEMORY * track.travel + abs(moved - miss)
        track.front, track.place, track.seen, track.hidden_for = front, track.place + moved, time, 0
        track.matches, track.widest = track.matches + 1, max(track.widest, front.width)

    def _width(self, front: SteepPlace, age: float) -> Event:
        widest = smearing(age, self.order, self.viscous and front.kind == "shock")
        return Event.NARROW if front.width <= widest else Event.WIDE

    def _sheds(self, strong: SteepPlace, front: SteepPlace, time: float) -> bool:
        alike = strong.kind == front.kind == "shock" and strong.family == front.family
        gap = self.apart(strong.centre + strong.speed * (time - self.time) / self.dx, front.centre)
        travel = (front.speed - strong.speed) * (time - self.time) / self.dx
        leaving = gap * travel > 0 and abs(gap) < limit.BOUNDARY_LAYER + abs(travel)
        return alike and leaving and front.strength < limit.MERGING * strong.strength

    def _birth(self, front: SteepPlace, time: float, steps: int) -> Event:
        reach = limit.CLEAR_OF_INLET * front.width + abs(front.speed) * (time - self.time) / self.dx
        if (self.inlets[0] and front.centre < reach) or (self.inlets[1] and front.centre > self.cells - reach):
            return Event.AT_INLET
        if any(self._sheds(track.front, front, time) for track in self.alive if track.is_jump):
            return Event.LEAVES
        width = self._width(front, steps)
        return Event.OVERLAPS if width is Event.WIDE and time > 0 and front.kind == "contact" else width

    def _has_broken(self, track: Track, time: float) -> bool:
        front = track.front
        # Neighbouring characteristics meet after Δx over the difference of their speeds.
        meeting = time + self.dx / front.compression if front.compression > 0 else math.inf
        track.breaks_at = meeting if front.width > limit.WELL_RESOLVED else min(track.breaks_at, meeting)
        captured = front.width <= limit.CAPTURED / 2
        steepened = front.width <= limit.STEEPENED * track.widest and track.moves_as_a_wave
        return time >= track.breaks_at and (captured or steepened)

    def _judge(self, track: Track, time: float, steps: int) -> None:
        front = track.front
        if track.stage in ENTERING:
            track.note(self._width(front, steps - track.first_step))
            if min(front.centre, self.cells - front.centre) > limit.CLEAR_OF_INLET * front.width:
                track.note(Event.INSIDE)
        if track.stage is Status.MIXED and front.imbalance < limit.BALANCED:
            # A slow shock leaves the contact of an initial jump as wide as itself, so there the origin decides.
            origin = front.centre - front.speed * time / self.dx
            from_jump = any(abs(self.apart(origin, place)) < front.width / 2 for place in self.splitting)
            track.note(Event.NARROW if from_jump and front.strength > limit.STRONG else self._width(front, steps))
        if front.kind == "shock" and track.stage not in SHARP and self._has_broken(track, time):
            track.note(Event.BREAKS)

    def _meeting(self, a: Track, b: Track) -> float:
        """When two jumps meet. They look like one as soon as their profiles overlap, which is earlier."""
        gap = self.apart(a.place + a.front.speed * (b.seen - a.seen) / self.dx, b.place) * self.dx
        closing = a.front.speed - b.front.speed
        return b.seen + (gap / closing if gap * closing > 0 else 0)

    def _is_hidden(self, track: Track, fronts: list[SteepPlace], time: float) -> bool:
        """Whether a track that was not found may be crossing another front."""
        known = track.front
        place = track.place + known.speed * (time - track.seen) / self.dx
        covered = any(
            self.touches(place, known, other)
            for other in fronts
            if other.family != known.family and other.strength > limit.HIDING * known.strength
        )
        inside = self.periodic or 0 < place < self.cells
        return inside and covered and track.hidden_for < limit.LONGEST_HIDDEN and track.matches > 0

    def update(self, fronts: list[SteepPlace], time: float, steps: int) -> list[Track]:
        """The track of each front."""
        claims, lost = self._claims(fronts, time)
        found = []
        for front, rivals in zip(fronts, claims, strict=True):
            rivals.sort(key=lambda track: (track.is_jump, track.front.strength), reverse=True)
            merged = any(
                rival.is_jump and rival.front.strength > limit.MERGING * rivals[0].front.strength
                for rival in rivals[1:]
            )
            if rivals and not merged:
                track = rivals.pop(0)
                self._continue(track, front, time)
            else:
                track = Track(self.count, front, front.centre, time, front.width, self.steps)
                self.count += 1
                track.note(Event.MERGES if merged else self._birth(front, time, steps))
                track.breaks_at = self._meeting(*rivals[:2]) if merged else math.inf
            self._judge(track, time, steps)
            self.ended += [rival for rival in rivals if rival.is_jump]
            found.append(track)

        self.alive = list(found)
        for track in lost:
            if self._is_hidden(track, fronts, time):
                track.hidden_for += 1
                self.alive.append(track)
            elif track.is_jump:
                self.ended.append(track)
        self.time, self.steps = time, steps
        return found
