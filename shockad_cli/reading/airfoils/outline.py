"""The geometry of a list of points. A point is the complex number x + iy."""

from dataclasses import dataclass, replace

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.errors import InputError

PAIRS_AT_ONCE = 2**20


@dataclass(frozen=True)
class Outline:
    """Points that remember where they came from, so that a message can name them."""

    z: Array
    numbers: Array  # of their lines, or in their list
    source: str
    counted: str  # what `numbers` count: "line" or "point"

    def part(self, kept: slice | Array) -> "Outline":
        return replace(self, z=self.z[kept], numbers=self.numbers[kept])

    def place(self, index: int) -> str:
        return f"{self.counted} {self.numbers[index]}"

    def refusal(self, index: int, message: str) -> InputError:
        return InputError(f"{self.source}, {self.place(index)}: {message}")

    @property
    def chord(self) -> float:
        return float(np.ptp(self.z.real))

    @property
    def nose(self) -> int:
        return int(self.z.real.argmin())


def cross(a: Array, b: Array) -> Array:
    return a.real * b.imag - a.imag * b.real


def area(z: Array) -> float:
    """Positive if the points run anticlockwise."""
    z = z - z[0]
    return float(cross(z[:-1], z[1:]).sum() / 2)


def _straddles(start: Array, end: Array, a: Array, b: Array) -> Array:
    return cross(end - start, a - start) * cross(end - start, b - start) <= 0


def crossing(z: Array) -> tuple[int, int] | None:
    """The first two sides of a closed polygon that cross or touch, and are not neighbours."""
    start, end = z[:-1], z[1:]
    left, right = np.sort([start.real, end.real], axis=0)
    low, high = np.sort([start.imag, end.imag], axis=0)
    count = len(start)
    for rows in np.array_split(np.arange(count), count**2 // PAIRS_AT_ONCE + 1):
        first, second = np.nonzero((left[rows, None] <= right) & (right[rows, None] >= left))
        first = rows[first]
        apart = (second > first + 1) & (second - first < count - 1)
        near = apart & (low[first] <= high[second]) & (high[first] >= low[second])
        first, second = first[near], second[near]
        one, other = (start[first], end[first]), (start[second], end[second])
        met = np.flatnonzero(_straddles(*one, *other) & _straddles(*other, *one))
        if len(met):
            return int(first[met[0]]), int(second[met[0]])
    return None
