"""Where each loop of a stencil runs, and which scratch row holds each value."""

from dataclasses import dataclass
from itertools import count
from typing import NamedTuple

from shockad_cli.schemes.stencil import Loop, Row, Stencil, reads


class Margins(NamedTuple):
    """The cells that a loop must cover beyond its tile: along the first axis, and then along the second."""

    before: int = 0
    after: int = 0
    below: int = 0
    above: int = 0


@dataclass
class Schedule:
    """In a plane, a tile is swept line by line, and each loop runs `above` lines ahead of the last.

    A scratch row keeps as many lines as are still to be read, in a ring, so nothing is worked out twice.
    """

    loops: list[tuple[Loop, Margins]]
    slots: dict[Row, int]
    depths: dict[Row, int]

    def rows(self, linear: bool) -> int:
        return max((slot + self.depths[row] for row, slot in self.slots.items() if row.linear == linear), default=0)


def schedule(stencil: Stencil) -> Schedule:
    needs: dict[Row, Margins] = {}
    oldest: dict[Row, int] = {}  # the line that is read last
    last_reader: dict[Row, Loop] = {}
    loops: list[tuple[Loop, Margins]] = []
    for whole in reversed(stencil.loops):
        stores = {row: value for row, value in whole.stores.items() if row.array != "scratch" or row in needs}
        if not stores:
            continue
        loop = Loop(stores, whole.peaks, whole.scatters)
        own = Margins(*map(max, zip(*(needs.get(row, Margins()) for row in stores), strict=True)))
        for row, (i, j) in reads(loop.formulas()):
            if row.array == "scratch":
                wanted = own.before - i, own.after + i, own.below - j, own.above + j
                needs[row] = Margins(*map(max, needs.get(row, Margins()), wanted))
                oldest[row] = min(oldest.get(row, own.above + j), own.above + j)
                last_reader.setdefault(row, loop)
        loops.insert(0, (loop, own))

    depths = {row: own.above - oldest[row] + 1 for loop, own in loops for row in loop.stores if row.array == "scratch"}
    slots: dict[Row, int] = {}
    rings = {False: 0, True: 0}  # the slots that they take, by whether they are linear
    for row in (row for row, depth in depths.items() if depth > 1):
        slots[row], rings[row.linear] = rings[row.linear], rings[row.linear] + depths[row]
    live: set[Row] = set()
    for loop, _ in loops:
        for row in (row for row in loop.stores if depths.get(row) == 1):
            taken = {slots[other] for other in live if other.linear == row.linear}
            slots[row] = next(slot for slot in count(rings[row.linear]) if slot not in taken)
            live.add(row)
        live = {row for row in live if last_reader[row] is not loop}
    return Schedule(loops, slots, depths)
