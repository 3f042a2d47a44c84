"""Points in any usual order and at any scale, made into one closed section with a chord of 1."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from shockad_cli.ad.arrays import Array
from shockad_cli.errors import InputError
from shockad_cli.reading import limits
from shockad_cli.reading.airfoils.outline import Outline, area, crossing

# Lengths are in chords.
SAME_POINT = 1e-9
NEAR_END = 0.05  # how far from the nose or the tail a list may start, or come back to its start
WIDEST_GAP, LONGEST_OVERHANG = 0.25, 0.03  # between the two ends of an open trailing edge: in all, and along x
LONGEST_SLIVER = 0.05  # of a tail where rounding has made the two surfaces meet
BASE_SLOPE, BASE_CORNER = 3.0, np.radians(45)  # a blunt edge's base is steeper, and meets each surface at more
THINNING_POWERS = (2, 4, 8, 16, 32, 64)


@dataclass(frozen=True, eq=False)
class Section:
    """`points` are x and y: from the trailing edge along the lower surface to the nose, and back along the upper."""

    points: Array
    notes: tuple[str, ...] = ()


def _without_repeats(outline: Outline) -> Outline:
    return outline.part(np.append(True, abs(np.diff(outline.z)) > SAME_POINT * outline.chord))


def second_surface(z: Array) -> int | None:
    """Where the second surface starts, if both are listed in the same direction, as in Lednicer's format."""
    steps = np.diff(z.real)
    if len(steps) < 3:
        return None
    jump = int(abs(steps).argmax())
    spans = z.real[jump] - z.real[0], z.real[-1] - z.real[jump + 1]
    if all(span * steps[jump] < 0 for span in spans) and abs(steps[jump]) > np.ptp(z.real) / 2:
        return jump + 1
    return None


def _refuse_more_elements(outline: Outline) -> None:
    """One element leaves its first point once, and comes back once."""
    distance = abs(outline.z - outline.z[0])
    reach = np.maximum.accumulate(distance)
    back = np.flatnonzero((distance < NEAR_END * reach) & (reach > NEAR_END * outline.chord))
    if not len(back):
        return
    away = np.flatnonzero(distance[back[0] :] > 2 * NEAR_END * reach[back[0]])
    if len(away):
        last = back[0] + int(distance[back[0] : back[0] + away[0]].argmin())
        raise outline.refusal(
            last + 1,
            "the points have gone once round a section, and here they leave it again. "
            "Only one element can be used: remove the others, or correct this point.",
        )


def _as_loop(outline: Outline) -> Outline:
    """Once round the section, from the trailing edge."""
    index = np.arange(len(outline.z))
    if second := second_surface(outline.z):
        order = np.concatenate([index[:second][::-1], index[second:]])
        outline = _without_repeats(outline.part(order))
        index = np.arange(len(outline.z))
    _refuse_more_elements(outline)
    z = outline.z
    ends_behind = z.real[[0, -1]] > z.real.max() - NEAR_END * outline.chord
    ends_meet = abs(z[0] - z[-1]) <= max(abs(np.diff(z)).max(), NEAR_END * outline.chord)
    if ends_behind.any() or not ends_meet:
        return outline
    tail = int(z.real.argmax())
    return _without_repeats(outline.part(np.concatenate([index[tail:], index[: tail + 1]])))


def _base_sides(z: Array) -> int:
    """How many sides at the start of the list lie on the base of a blunt trailing edge."""
    sides = np.diff(z)
    count = int((abs(sides.imag) > BASE_SLOPE * abs(sides.real)).argmin())
    return count if count and abs(np.angle(sides[count] / sides[count - 1])) > BASE_CORNER else 0


def _without_base(outline: Outline) -> Outline:
    return outline.part(slice(_base_sides(outline.z), len(outline.z) - _base_sides(outline.z[::-1])))


def _check_ends(outline: Outline) -> None:
    gap = (outline.z[-1] - outline.z[0]) / outline.chord
    if outline.z[0].real < outline.z.real.max() - outline.chord / 2 and abs(gap) <= WIDEST_GAP:
        raise outline.refusal(0, "the outline is open at its nose. Put the nose on the left, and close it.")
    if abs(gap.real) > LONGEST_OVERHANG or abs(gap) > WIDEST_GAP:
        raise outline.refusal(
            -1,
            f"this end of the outline is {abs(gap):.3g} chords from the other, at {outline.place(0)}. "
            "List both surfaces up to the trailing edge, with x along the chord in the first column.",
        )


def _check_thickness(outline: Outline) -> None:
    if len(np.unique(outline.z)) < 3 or np.ptp(outline.z.imag) == 0:
        raise InputError(
            f"{outline.source} has no thickness once its trailing edge is closed. "
            "Give both surfaces, with a point between the nose and the tail."
        )


def _thinned(outline: Outline, power: int) -> Outline:
    """Each surface moves towards the other, by half of the gap times a power of x."""
    z, nose = outline.z.copy(), outline.nose
    tail = (z[0] + z[-1]) / 2
    for surface in (z[nose::-1], z[nose:]):
        along = (surface.real - surface[0].real) / (surface[-1].real - surface[0].real)
        surface += (tail - surface[-1]) * along**power
        surface[-1] = tail
    return replace(outline, z=z)


def _without_sliver(outline: Outline, notes: list[str]) -> Outline:
    """Rounding can make the surfaces of a thin tail touch or cross. The points there say nothing of its shape."""
    trimmed, tail = outline, outline.z[0]
    while sides := crossing(trimmed.z):
        kept = np.ones(len(trimmed.z), bool)
        kept[1 : sides[0] + 2] = kept[sides[1] : -1] = False
        length = abs(trimmed.z[~kept] - tail).max() / outline.chord
        if length > LONGEST_SLIVER:
            x = (trimmed.z[sides[0]].real - outline.z.real.min()) / outline.chord
            raise trimmed.refusal(
                sides[0],
                f"the outline crosses or touches itself between here and {trimmed.place(sides[0] + 1)}, at {x:.1%} of "
                f"the chord. It meets the part from {trimmed.place(sides[1])} to {trimmed.place(sides[1] + 1)}. "
                "Correct these points, or their order.",
            )
        trimmed = trimmed.part(kept)
    if dropped := len(outline.z) - len(trimmed.z):
        notes.append(f"The surfaces touch or cross just ahead of the trailing edge, so {dropped} points were left out.")
    return trimmed


def _closed(outline: Outline, notes: list[str]) -> Outline:
    if outline.z[0] == outline.z[-1]:
        return outline
    gap = abs(outline.z[-1] - outline.z[0]) / outline.chord
    # A thin tail needs a thinning that stays further back. It keeps some thickness if half the power would do too.
    fitting = (each for each in THINNING_POWERS if not crossing(_thinned(outline, each // 2).z))
    power = next(fitting, THINNING_POWERS[-1])
    if gap > SAME_POINT:
        notes.append(
            f"The trailing edge was open by {gap:.3g} chords. It was closed by thinning the section as x^{power}."
        )
    return _thinned(outline, power)


def _unit_points(z: Array, notes: list[str]) -> Array:
    nose = z.real.min()
    chord = z[0].real - nose
    y = z.imag
    if max(y.min(), -y.max()) > NEAR_END * chord:
        notes.append(f"The section lay away from y = 0. It was moved by {-y[0]:g}, to put its trailing edge there.")
        y = y - y[0]
    if abs(chord - 1) > 0.01:
        notes.append(f"The chord was {chord:.6g}, and was scaled to 1.")
    return np.array([(z.real - nose) / chord, y / chord])


def section_from(outline: Outline) -> Section:
    if len(outline.z) > limits.SECTION_POINTS:
        raise InputError(f"{outline.source} is over the limit of {limits.SECTION_POINTS} points. Thin them out.")
    if len(wild := np.flatnonzero(~(abs(outline.z) < 1e50))):
        raise outline.refusal(wild[0], "a coordinate is not finite, or is over 1e50. Correct it.")
    if len(np.unique(outline.z)) < 3 or outline.chord < 1e-50:
        raise InputError(f"{outline.source} has too few different points. Give at least three, with x along the chord.")
    notes: list[str] = []
    outline = _without_base(_as_loop(_without_repeats(outline)))
    _check_ends(outline)
    outline = _closed(outline, notes)
    _check_thickness(outline)
    outline = _without_sliver(outline, notes)
    clockwise = outline.z if area(outline.z) < 0 else outline.z[::-1]
    return Section(_unit_points(clockwise, notes), tuple(notes))


def section_of(x: ArrayLike, y: ArrayLike) -> Section:
    """A section's own points come back unchanged."""
    x, y = np.asarray(x, float), np.asarray(y, float)
    if x.ndim != 1 or x.shape != y.shape:
        raise InputError(f"the airfoil has {x.size} values of x and {y.size} of y. Give two lists of the same length.")
    z = x.astype(complex)
    z.imag = y
    return section_from(Outline(z, np.arange(1, len(z) + 1), source="the airfoil", counted="point"))
