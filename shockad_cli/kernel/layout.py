"""The memory layout that compiled kernels, the time loop and Python agree on."""

import numpy as np

TILE = 256  # the most cells in a tile; its rows stay in the first-level cache
MARGIN = 32  # scratch cells on each side of a tile
ROW = TILE + 2 * MARGIN + 8  # the 8 keeps rows from sharing cache sets
MAX_LANES = 8

# A call record: the addresses and sizes that one kernel needs, as 64-bit integers.
(
    FUNCTION,
    CLOCK,
    SOURCE,
    SOURCE_LINEAR,
    TARGET,
    TARGET_LINEAR,
    PROFILE,
    PROFILE_LINEAR,
    SCALARS,
    SCALARS_LINEAR,
    SCALAR_COUNT,
    WIDTH,
    DIRECTIONS,
    TILE_CELLS,
    STRIDE,  # in a plane: from one line of cells to the next
    FIRST_COLUMN,
    LAST_COLUMN,
    STATE_ROWS,  # of one copy
    PROFILE_ROWS,
    BACKWARD,  # whether it is an adjoint
    # For a FUNCTION that skips uniform stretches or dry ground:
    INNER_FUNCTION,  # the step's own kernel
    REACH,  # how many cells to either side a cell's result depends on
    BUSY,  # a row that marks where water may appear
) = range(23)
RECORD_LENGTH = 24
# The rows of a run's call records. The ghosts have one for each axis.
STEP, PATHS, GHOSTS, GHOSTS_ADJOINT, KERNELS = 0, 1, 2, 4, 6

# Kernels read the first two fields by position.
CONTROL = np.dtype(
    [
        *((name, "f8") for name in ("time", "dt", "dx", "delta", "speed", "cfl", "courant_limit", "longest")),
        *((name, "f8") for name in ("stop", "pause")),  # land on `stop`; return once past `pause`
        *((name, "i8") for name in ("cells", "pad", "periodic", "replay", "current", "taken", "mark")),
        *((name, "i8") for name in ("shared", "phase", "retries")),  # whether ranks share the grid; a step under way
    ],
    align=True,
)
# What the time loop returns. With the last two it waits for an exchange among ranks, and is then called again.
RUNNING, UNPHYSICAL, TOO_LONG, NEEDS_HALOS, NEEDS_PEAKS = range(5)

# The team array: a header line, then one cache line for each thread's part of the grid.
LINE = 16
TICKET, YIELD, FIRST, LAST, GRAIN, SLICE = range(6)  # parts are whole grains, and slices whole SLICEs
CLAIMED, DONE = range(2)
