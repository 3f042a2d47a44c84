"""The life of a front that is followed over time. Lengths are in cells.

A front that is narrow when first seen was born from a jump, a collision or a boundary. One that was there in smooth
data, or that steepened into view, is smooth: it becomes a shock when its characteristics cross, and never a contact.
"""

from dataclasses import dataclass, field
from enum import Enum

from shockad_cli.shocks.line.comparison import Comparison
from shockad_cli.shocks.line.detection import SteepPlace
from shockad_cli.shocks.line.paths import PathPoint
from shockad_cli.shocks.thresholds import BALANCED, DRIFT_BY_TRAVEL, DRIFT_BY_WIDTH, LASTING, PROBATION


class Status(Enum):
    NEW = "new"
    SMOOTH = "smooth"  # steep, but continuous
    MIXED = "mixed"  # a contact born inside other waves, which is judged when it comes out of them
    ENTERING_WIDE = "entering wide"  # at an inlet, where its whole width does not show yet
    ENTERING_NARROW = "entering narrow"
    CANDIDATE = "candidate"  # as narrow as a jump, but perhaps a ripple
    JUMP = "jump"
    SHED = "shed"  # by the scheme, from a shock that wobbles


class Event(Enum):
    NARROW = "is no wider than a jump of its age"
    WIDE = "is wider than a jump of its age"
    OVERLAPS = "lies inside other waves"
    AT_INLET = "appears at a boundary with imposed values"
    LEAVES = "comes out of a much stronger shock of its own family, which no true jump can"
    INSIDE = "has come clear of the inlet"
    BREAKS = "has characteristics that have crossed"
    MERGES = "is what two jumps became"
    CONFIRMED = "moves as one wave, and has sides of its own"


TRANSITIONS = {
    Status.NEW: {
        Event.NARROW: Status.CANDIDATE,
        Event.WIDE: Status.SMOOTH,
        Event.OVERLAPS: Status.MIXED,
        Event.AT_INLET: Status.ENTERING_WIDE,
        Event.MERGES: Status.JUMP,
        Event.LEAVES: Status.SHED,
    },
    Status.SMOOTH: {Event.BREAKS: Status.CANDIDATE},
    Status.MIXED: {Event.NARROW: Status.CANDIDATE, Event.WIDE: Status.SMOOTH},
    Status.ENTERING_WIDE: {
        Event.NARROW: Status.ENTERING_NARROW,
        Event.INSIDE: Status.SMOOTH,
        Event.BREAKS: Status.CANDIDATE,
    },
    Status.ENTERING_NARROW: {
        Event.WIDE: Status.ENTERING_WIDE,
        Event.INSIDE: Status.CANDIDATE,
        Event.CONFIRMED: Status.JUMP,
    },
    Status.CANDIDATE: {Event.WIDE: Status.SMOOTH, Event.CONFIRMED: Status.JUMP},
    Status.JUMP: {},
    Status.SHED: {},
}
ENTERING = (Status.ENTERING_WIDE, Status.ENTERING_NARROW)
SHARP = (Status.ENTERING_NARROW, Status.CANDIDATE, Status.JUMP)


@dataclass(eq=False)
class Track:
    number: int
    front: SteepPlace  # as last seen
    place: float  # the front's centre, not wrapped
    seen: float  # when
    widest: float
    first_step: int  # the last step at which it was not there
    stage: Status = Status.NEW
    formed_later: bool = False  # by breaking or merging, so it does not go back to an initial jump
    breaks_at: float = float("inf")  # when its characteristics cross, or the two jumps that make it meet
    drift: float = 0.0  # how far it has moved otherwise than its states say
    travel: float = 0.0
    matches: int = 0
    hidden_for: int = 0  # samples
    comparison: Comparison | None = None  # the last one with the coarse run
    points: list[PathPoint] = field(default_factory=list)

    def note(self, event: Event) -> None:
        """The one place where a stage changes. An event that means nothing at this stage is passed over."""
        if event in TRANSITIONS[self.stage]:
            self.stage = TRANSITIONS[self.stage][event]
            self.formed_later |= event in (Event.BREAKS, Event.MERGES)

    @property
    def is_jump(self) -> bool:
        return self.stage is Status.JUMP

    @property
    def is_eventful(self) -> bool:
        """It may be about to break, is coming in, or is meeting another front or a boundary."""
        if self.is_jump:
            crowded = not self.points[-1].resolved and (self.formed_later or any(each.resolved for each in self.points))
            return bool(self.hidden_for) or crowded
        return self.stage in ENTERING or (self.stage is Status.SMOOTH and self.front.kind == "shock")

    @property
    def moves_as_a_wave(self) -> bool:
        allowed = DRIFT_BY_TRAVEL * self.travel + DRIFT_BY_WIDTH * self.front.width + 1
        return self.matches >= PROBATION and abs(self.drift) < allowed

    @property
    def is_one_wave(self) -> bool:
        """A source or a duct unbalances the states at a shock's edges. Its characteristics still run together."""
        front = self.front
        lasting = front.kind == "shock" and self.matches > LASTING and self.moves_as_a_wave
        return front.imbalance < BALANCED + lasting * front.closing / front.fastest
