"""The loops and memory accesses that generated kernels are written in.

A generated `sweep` runs once, while Numba compiles: each of its `for` statements opens a machine loop.
"""

from __future__ import annotations

import platform
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from shockad_cli.kernel import layout
from shockad_cli.kernel.lanes import DOUBLE, INDEX, LANE, Lanes, each_lane, lane_count, splat

SIGNATURE = types.void(*[types.int64] * 5)  # record, first cell, last cell, scratch, peaks
ARRAYS = {"source": layout.SOURCE, "target": layout.TARGET, "profile": layout.PROFILE}
FLUSH_TO_ZERO = 0x8040


class Tile:
    """The cells [first, last), taken through all loops while their rows are in cache."""

    def __init__(self, builder: Any, record: list[Any], rows: Mapping[str, int], buffers: list[Any]) -> None:
        self.builder, self.record, self.rows = builder, record, rows
        self.scratch, self.peaks, self.first, self.last, self.bottom, self.top = buffers
        self.scalars = self.pointer(layout.SCALARS)
        self.vector = ir.VectorType(DOUBLE, lane_count())

    def pointer(self, slot: int) -> Any:
        return self.builder.inttoptr(self.record[slot], DOUBLE.as_pointer())

    def uniform(self, base: Any, index: int) -> Lanes:
        return Lanes(self.builder, splat(self.builder, self.builder.load(self.builder.gep(base, [INDEX(index)]))))

    def number(self, text: str) -> Lanes:
        return Lanes(self.builder, ir.Constant(self.vector, [float(text)] * lane_count()))

    def clock(self, index: int) -> Lanes:
        return self.uniform(self.pointer(layout.CLOCK), index)

    def scalar(self, slot: int) -> Lanes:
        return self.uniform(self.scalars, slot)

    def element(self, base: Any, index: Any) -> Any:
        return self.builder.gep(base, [self.builder.fptosi(index, INDEX)])

    def fetch(self, index: Lanes, base: Any = None) -> Lanes:
        builder, base = self.builder, self.scalars if base is None else base
        return Lanes(builder, each_lane(builder, lambda at: builder.load(self.element(base, at)), index.value))

    def search(self, at: Lanes, start: Lanes, length: Lanes) -> Lanes:
        """The interval of a table that holds `at`, by a bisection that takes all lanes the same number of turns."""
        builder = self.builder
        intervals = builder.sub(builder.fptosi(builder.extract_element(length.value, LANE(0)), INDEX), INDEX(1))
        left, low = cgutils.alloca_once_value(builder, intervals), cgutils.alloca_once_value(builder, start.value)
        turn, done = builder.append_basic_block("bisect"), builder.append_basic_block("found")
        builder.branch(turn)
        builder.position_at_end(turn)
        half, lower = builder.lshr(builder.load(left), INDEX(1)), Lanes(builder, builder.load(low))
        middle = lower + Lanes(builder, splat(builder, builder.sitofp(half, DOUBLE)))
        builder.store((self.fetch(middle) <= at).choose(middle, lower).value, low)
        builder.store(builder.sub(builder.load(left), half), left)
        builder.cbranch(builder.icmp_signed(">", builder.load(left), INDEX(1)), turn, done)
        builder.position_at_end(done)
        return Lanes(builder, builder.load(low)) - start

    def lines(self, lead: int) -> Iterator[Line]:
        """In a plane. The sweep starts `lead` lines early, to fill the scratch rows."""
        start = self.builder.sub(self.bottom, INDEX(lead))
        with cgutils.for_range_slice(self.builder, start, self.top, INDEX(1)) as (index, _):
            yield Line(self, index)

    def cells(self, before: int, after: int, line: Any = None) -> Iterator[Cells]:
        """Whole, aligned vectors that cover the tile and its margins. Surplus lanes hold values that nothing uses."""
        builder, lanes = self.builder, lane_count()
        start = builder.sub(self.first, INDEX(-(-before // lanes) * lanes))
        stop = builder.add(self.last, INDEX(after))
        with cgutils.for_range_slice(builder, start, stop, INDEX(lanes)) as (index, _):
            yield Cells(self, index, builder.add(self.last, INDEX(min(after, 1))), line)


class Line:
    def __init__(self, tile: Tile, index: Any) -> None:
        self.tile, self.index = tile, index

    def cells(self, before: int, after: int, below: int, above: int) -> Iterator[Cells]:
        builder = self.tile.builder
        line = builder.add(self.index, INDEX(above))
        with builder.if_then(builder.icmp_signed(">=", line, builder.sub(self.tile.bottom, INDEX(below)))):
            yield from self.tile.cells(before, after, line)


class Cells:
    """One vector of cells: in the solution's rows or, with a direction, in that copy of the linear rows."""

    def __init__(self, tile: Tile, index: Any, owned_end: Any, line: Any, direction: Any = None) -> None:
        self.tile, self.builder = tile, tile.builder
        self.index, self.owned_end, self.line, self.direction = index, owned_end, line, direction

    def directions(self) -> Iterator[Cells]:
        count = INDEX(1) if self.tile.rows["one_direction"] else self.tile.record[layout.DIRECTIONS]
        self.builder.assume(self.builder.icmp_signed(">", count, INDEX(0)))
        with cgutils.for_range(self.builder, count) as loop:
            yield Cells(self.tile, self.index, self.owned_end, self.line, loop.index)

    def _address(self, array: str, row: int, offset: int, rise: int = 0, depth: int = 1) -> Any:
        builder, tile, linear = self.builder, self.tile, self.direction is not None
        if array == "scratch":
            base, width = tile.scratch, INDEX(layout.ROW)
            column = builder.add(builder.sub(self.index, tile.first), INDEX(layout.MARGIN))
            row += linear * tile.rows["solution_scratch"]
            if depth > 1:
                turn = builder.urem(builder.add(self.line, INDEX(rise + depth * layout.MARGIN * 2)), INDEX(depth))
                base = builder.gep(base, [builder.mul(turn, width)])
        else:
            base, width, column = tile.pointer(ARRAYS[array] + linear), tile.record[layout.WIDTH], self.index
            if self.line is not None:
                base = builder.gep(base, [builder.mul(builder.add(self.line, INDEX(rise)), tile.record[layout.STRIDE])])
        if linear:
            column = builder.add(column, builder.mul(self.direction, builder.mul(width, INDEX(tile.rows[array]))))
        place = builder.add(builder.mul(width, INDEX(row)), INDEX(offset))
        return builder.bitcast(builder.gep(builder.gep(base, [column]), [place]), tile.vector.as_pointer())

    def load(self, array: str, row: int, offset: int, rise: int = 0, depth: int = 1) -> Lanes:
        return Lanes(self.builder, self.builder.load(self._address(array, row, offset, rise, depth), align=8))

    def store(self, array: str, row: int, value: Lanes, depth: int = 1) -> None:
        self.builder.store(value.value, self._address(array, row, 0, 0, depth), align=8)

    def _owned(self) -> Lanes:
        builder, lanes = self.builder, lane_count()
        steps = ir.Constant(ir.VectorType(INDEX, lanes), list(range(lanes)))
        offsets = builder.add(splat(builder, builder.sub(self.index, self.tile.first)), steps)
        length = splat(builder, builder.sub(self.owned_end, self.tile.first))
        return Lanes(builder, builder.icmp_unsigned("<", offsets, length))

    def peak(self, slot: int, value: Lanes) -> None:
        """Only the vectors at the ends of a tile have lanes to leave out."""
        builder, tile, place = self.builder, self.tile, self.tile.peaks[slot]
        counted = cgutils.alloca_once_value(builder, value.value)
        early = builder.icmp_signed("<", self.index, tile.first)
        late = builder.icmp_signed(">", builder.add(self.index, INDEX(lane_count())), self.owned_end)
        with builder.if_then(builder.or_(early, late), likely=False):
            builder.store(self._owned().choose(value, tile.number("0")).value, counted)
        known, value = (Lanes(builder, builder.load(each)) for each in (place, counted))
        builder.store((known < value).choose(value, known).value, place)

    def _scalars(self) -> Any:
        offset = self.builder.mul(self.direction, self.tile.record[layout.SCALAR_COUNT])
        return self.builder.gep(self.tile.pointer(layout.SCALARS_LINEAR), [offset])

    def scalar(self, slot: int) -> Lanes:
        return self.tile.uniform(self._scalars(), slot)

    def fetch(self, index: Lanes) -> Lanes:
        return self.tile.fetch(index, self._scalars())

    def scatter(self, index: Lanes, term: Lanes) -> None:
        builder, base, zero = self.builder, self._scalars(), self.tile.number("0")

        def add(at: Any, value: Any) -> Any:
            place = self.tile.element(base, at)
            builder.store(builder.fadd(builder.load(place), value), place)
            return value

        each_lane(builder, add, *(self._owned().choose(vector, zero).value for vector in (index, term)))


@contextmanager
def _without_denormals(builder: Any) -> Iterator[None]:
    """A tangent decays into denormals ahead of a wave, and many x86 processors are slow on those."""
    if platform.machine().lower() not in ("x86_64", "amd64"):
        yield
        return

    def control(name: str, word: Any) -> None:
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t])
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.x86.sse.{name}")
        builder.call(function, [builder.bitcast(word, cgutils.voidptr_t)])

    saved = cgutils.alloca_once(builder, LANE)
    control("stmxcsr", saved)
    control("ldmxcsr", cgutils.alloca_once_value(builder, builder.or_(builder.load(saved), LANE(FLUSH_TO_ZERO))))
    yield
    control("ldmxcsr", saved)


@contextmanager
def _peaks_in_registers(builder: Any, reported: Any) -> Iterator[list[Any]]:
    """Kept in memory, they would become masked stores, which are slow on AMD's processors."""
    vector, slots = ir.VectorType(DOUBLE, lane_count()), range(0, layout.LINE, layout.MAX_LANES)
    places = [builder.bitcast(builder.gep(reported, [INDEX(slot)]), vector.as_pointer()) for slot in slots]
    peaks = [cgutils.alloca_once_value(builder, builder.load(place, align=8)) for place in places]
    # A vector that must lie on the stack makes LLVM align the stack, and with it every spilled register.
    builder.asm(
        ir.FunctionType(ir.VoidType(), [vector.as_pointer()]), "", "r", [cgutils.alloca_once(builder, vector)], True
    )
    yield peaks
    for peak, place in zip(peaks, places, strict=True):
        builder.store(builder.load(peak), place, align=8)


def vectorised(sweep: Callable[[Tile], None], rows: Mapping[str, int]) -> Any:
    """A Numba intrinsic that runs `sweep` on each tile of the cells [first, last), or in a plane of those lines."""

    def generate(context: Any, builder: Any, signature: Any, args: list[Any]) -> Any:
        address, first, last, *buffers = args
        fields = builder.inttoptr(address, INDEX.as_pointer())
        record = [builder.load(builder.gep(fields, [INDEX(slot)])) for slot in range(layout.RECORD_LENGTH)]
        scratch, reported = (builder.inttoptr(buffer, DOUBLE.as_pointer()) for buffer in buffers)
        size, lines = record[layout.TILE_CELLS], (first, last)
        if rows["dimensions"] > 1:
            first, last = record[layout.FIRST_COLUMN], record[layout.LAST_COLUMN]
        with (
            _without_denormals(builder),
            _peaks_in_registers(builder, reported) as peaks,
            cgutils.for_range_slice(builder, first, last, size) as (start, _),
        ):
            end = builder.add(start, size)
            end = builder.select(builder.icmp_signed("<", end, last), end, last)
            sweep(Tile(builder, record, rows, [scratch, peaks, start, end, *lines]))
        return context.get_dummy_value()

    def run(context: Any, record: Any, first: Any, last: Any, scratch: Any, peaks: Any) -> Any:
        return SIGNATURE, generate

    return intrinsic(run)
