"""Where each loop of a stencil runs, and which scratch row holds each value."""

from dataclasses import dataclass
from itertools import count

from shockad_cli.schemes.stencil import Loop, Row, Stencil, reads


@dataclass
class Schedule:
    loops: list[tuple[Loop, int, int]]  # with the cells that each must cover before and after its tile
    slots: dict[Row, int]

    def rows(self, linear: bool) -> int:
        return 1 + max((slot for row, slot in self.slots.items() if row.linear == linear), default=-1)


def schedule(stencil: Stencil) -> Schedule:
    needs: dict[Row, tuple[int, int]] = {}
    last_reader: dict[Row, Loop] = {}
    loops: list[tuple[Loop, int, int]] = []
    for whole in reversed(stencil.loops):
        stores = {row: value for row, value in whole.stores.items() if row.array != "scratch" or row in needs}
        if not stores:
            continue
        loop = Loop(stores, whole.peaks, whole.scatters)
        before, after = (max(needs.get(row, (0, 0))[side] for row in stores) for side in (0, 1))
        for row, offset in reads(loop.formulas()):
            if row.array == "scratch":
                known = needs.get(row, (0, 0))
                needs[row] = (max(known[0], before - offset), max(known[1], after + offset))
                last_reader.setdefault(row, loop)
        loops.insert(0, (loop, before, after))

    slots: dict[Row, int] = {}
    live: set[Row] = set()
    for loop, _, _ in loops:
        for row in loop.stores:
            if row.array == "scratch":
                taken = {slots[other] for other in live if other.linear == row.linear}
                slots[row] = next(slot for slot in count() if slot not in taken)
                live.add(row)
        live = {row for row in live if last_reader[row] is not loop}
    return Schedule(loops, slots)
