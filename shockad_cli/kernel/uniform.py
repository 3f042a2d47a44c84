"""Skips the stretches of a line in which every row that a step reads is uniform.

All cells there give the same result, to the bit. So one vector of them is worked out, and copied to the others.
"""

from shockad_cli.kernel.cache import helper
from shockad_cli.kernel.launch import call, read, write
from shockad_cli.kernel.layout import (
    BACKWARD,
    DIRECTIONS,
    INNER_FUNCTION,
    MAX_LANES,
    PROFILE,
    PROFILE_LINEAR,
    PROFILE_ROWS,
    REACH,
    SOURCE,
    SOURCE_LINEAR,
    STATE_ROWS,
    TARGET,
    TARGET_LINEAR,
    WIDTH,
)

BLOCK = 64  # cells that are looked at together


@helper
def _are_level(record: int, slot: int, rows: int, first: int, last: int) -> bool:
    for row in range(rows):
        base = read((record, slot)) + 8 * row * read((record, WIDTH))
        bits, differences = read((base, first)), 0
        if read((base, last - 1)) != bits:
            return False
        for cell in range(first, last):
            differences |= read((base, cell)) ^ bits
        if differences:
            return False
    return True


@helper
def _spread(record: int, slot: int, rows: int, first: int, last: int) -> None:
    for row in range(rows):
        base = read((record, slot)) + 8 * row * read((record, WIDTH))
        bits = read((base, first))
        for cell in range(first, last):
            write((base, cell, bits))


@helper
def skip_uniform(record: int, first: int, last: int, scratch: int, peaks: int) -> None:
    """Takes the place of a step's kernel, and calls that for the cells [first, last) that need it."""
    rows, profiles, directions = read((record, STATE_ROWS)), read((record, PROFILE_ROWS)), read((record, DIRECTIONS))
    kernel, reach, backward = read((record, INNER_FUNCTION)), read((record, REACH)), read((record, BACKWARD))
    slots = (SOURCE, TARGET_LINEAR if backward else SOURCE_LINEAR, PROFILE, PROFILE_LINEAR)
    counts = (rows, rows * directions, profiles, profiles * directions)
    start = first
    while start + BLOCK <= last:
        end, is_uniform = start, True
        while is_uniform and end + BLOCK <= last:
            for rank in range(len(slots)):
                is_uniform = is_uniform and _are_level(
                    record, slots[rank], counts[rank], end - reach, end + BLOCK + reach
                )
            end += BLOCK if is_uniform else 0
        if end > start:
            call((kernel, record, first, start + MAX_LANES, scratch, peaks))
            _spread(record, SOURCE_LINEAR if backward else TARGET, counts[1] if backward else rows, start, end)
            _spread(
                record, PROFILE_LINEAR if backward else TARGET_LINEAR, counts[3] if backward else counts[1], start, end
            )
            first = end
        start = end + BLOCK
    call((kernel, record, first, last, scratch, peaks))
