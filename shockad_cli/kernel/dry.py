"""Skips the blocks of a plane in which all that a step reads is dry ground.

A step leaves those as they are, to the bit. An adjoint passes through them unchanged, as no tangent reaches them.
"""

from shockad_cli.kernel.cache import helper
from shockad_cli.kernel.launch import call, read, reserve_record, write
from shockad_cli.kernel.layout import (
    BACKWARD,
    BUSY,
    DIRECTIONS,
    FIRST_COLUMN,
    INNER_FUNCTION,
    LAST_COLUMN,
    REACH,
    RECORD_LENGTH,
    SOURCE,
    SOURCE_LINEAR,
    STATE_ROWS,
    STRIDE,
    TARGET,
    TARGET_LINEAR,
    WIDTH,
)

BAND, BLOCK = 24, 16  # the lines and the columns of a block
Box = tuple[int, int, int, int]  # the first line and the one past the last, then the same for the columns


@helper
def _are_zero(record: int, slot: int, rows: int, box: Box) -> bool:
    reach = read((record, REACH))
    for row in range(rows):
        for line in range(box[0] - reach, box[1] + reach):
            base = read((record, slot)) + 8 * (row * read((record, WIDTH)) + line * read((record, STRIDE)))
            bits = 0
            for column in range(box[2] - reach, box[3] + reach):
                bits |= read((base, column))
            if bits << 1:  # without the sign
                return False
    return True


@helper
def _is_dry(record: int, box: Box) -> bool:
    rows = read((record, STATE_ROWS))
    tangents = 0 if read((record, BACKWARD)) else rows * read((record, DIRECTIONS))
    return (
        _are_zero(record, SOURCE, rows, box)
        and _are_zero(record, BUSY, 1, box)
        and _are_zero(record, SOURCE_LINEAR, tangents, box)
    )


@helper
def _copy(record: int, source: int, target: int, rows: int, box: Box) -> None:
    for row in range(rows):
        for line in range(box[0], box[1]):
            offset = 8 * (row * read((record, WIDTH)) + line * read((record, STRIDE)))
            old, new = read((record, source)) + offset, read((record, target)) + offset
            for column in range(box[2], box[3]):
                write((new, column, read((old, column))))


@helper
def _pass_through(record: int, box: Box) -> None:
    rows = read((record, STATE_ROWS))
    if read((record, BACKWARD)):
        _copy(record, TARGET_LINEAR, SOURCE_LINEAR, rows * read((record, DIRECTIONS)), box)
    else:
        _copy(record, SOURCE, TARGET, rows, box)
        _copy(record, SOURCE_LINEAR, TARGET_LINEAR, rows * read((record, DIRECTIONS)), box)


@helper
def skip_dry(record: int, first: int, last: int, scratch: int, peaks: int) -> None:
    """Takes the place of a step's kernel, and calls that for each stretch of wet blocks."""
    own, end = reserve_record((0,)), read((record, LAST_COLUMN))
    for slot in range(RECORD_LENGTH):
        write((own, slot, read((record, slot))))
    for bottom in range(first, last, BAND):
        top, wet_from = min(bottom + BAND, last), read((record, FIRST_COLUMN))
        for left in range(wet_from, end + BLOCK, BLOCK):
            box = (bottom, top, min(left, end), min(left + BLOCK, end))
            if left >= end or _is_dry(record, box):
                if wet_from < box[2]:
                    write((own, FIRST_COLUMN, wet_from))
                    write((own, LAST_COLUMN, box[2]))
                    call((read((record, INNER_FUNCTION)), own, bottom, top, scratch, peaks))
                _pass_through(record, box)
                wet_from = box[3]
