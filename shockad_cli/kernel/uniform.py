"""Skips the stretches of a line in which every row that a step reads is uniform.

All cells there give the same result, to the bit. So one vector of them is worked out, and copied to the others.
"""

from shockad_cli.ad.arrays import Array
from shockad_cli.kernel.cache import helper
from shockad_cli.kernel.launch import launch, read, write
from shockad_cli.kernel.layout import (
    BACKWARD,
    DIRECTIONS,
    MAX_LANES,
    PROFILE,
    PROFILE_LINEAR,
    PROFILE_ROWS,
    REACH,
    SOURCE,
    SOURCE_LINEAR,
    STATE_ROWS,
    STEP,
    TARGET,
    TARGET_LINEAR,
    WIDTH,
)

BLOCK = 64  # cells that are looked at together


@helper
def _are_level(record: Array, slot: int, rows: int, first: int, last: int) -> bool:
    for row in range(rows):
        base = record[slot] + 8 * row * record[WIDTH]
        bits, differences = read((base, first)), 0
        if read((base, last - 1)) != bits:
            return False
        for cell in range(first, last):
            differences |= read((base, cell)) ^ bits
        if differences:
            return False
    return True


@helper
def _is_uniform(record: Array, first: int) -> bool:
    low, high, rows = first - record[REACH], first + BLOCK + record[REACH], record[STATE_ROWS]
    linear = TARGET_LINEAR if record[BACKWARD] else SOURCE_LINEAR
    return (
        _are_level(record, SOURCE, rows, low, high)
        and _are_level(record, linear, rows * record[DIRECTIONS], low, high)
        and _are_level(record, PROFILE, record[PROFILE_ROWS], low, high)
        and _are_level(record, PROFILE_LINEAR, record[PROFILE_ROWS] * record[DIRECTIONS], low, high)
    )


@helper
def _spread(record: Array, slot: int, rows: int, first: int, last: int) -> None:
    for row in range(rows):
        base = record[slot] + 8 * row * record[WIDTH]
        bits = read((base, first))
        for cell in range(first, last):
            write((base, cell, bits))


@helper
def launch_skipping(records: Array, first: int, last: int, scratch: Array, thread: int) -> None:
    """Run the step kernel on the cells [first, last)."""
    record, start = records[STEP], first
    rows, directions = record[STATE_ROWS], record[DIRECTIONS]
    while record[REACH] and start + BLOCK <= last:
        end = start
        while end + BLOCK <= last and _is_uniform(record, end):
            end += BLOCK
        if end > start:
            launch(records, STEP, first, start + MAX_LANES, scratch, thread)
            if record[BACKWARD]:
                _spread(record, SOURCE_LINEAR, rows * directions, start, end)
                _spread(record, PROFILE_LINEAR, record[PROFILE_ROWS] * directions, start, end)
            else:
                _spread(record, TARGET, rows, start, end)
                _spread(record, TARGET_LINEAR, rows * directions, start, end)
            first = end
        start = end + BLOCK
    launch(records, STEP, first, last, scratch, thread)
