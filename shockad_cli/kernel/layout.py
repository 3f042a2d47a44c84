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
) = range(14)
RECORD_LENGTH = 16
KERNELS = STEP, GHOSTS, PATHS, GHOSTS_ADJOINT = range(4)  # the rows of a run's call records

# Kernels read the first two fields by position.
CONTROL = np.dtype(
    [
        *((name, "f8") for name in ("time", "dt", "dx", "delta", "speed", "cfl", "courant_limit", "longest")),
        *((name, "f8") for name in ("stop", "pause")),  # land on `stop`; return once past `pause`
        *((name, "i8") for name in ("cells", "pad", "halo", "periodic", "replay", "current", "taken", "mark")),
    ],
    align=True,
)
RUNNING, UNPHYSICAL, TOO_LONG = range(3)

# The team array: a header line, then one cache line for each thread's part of the grid.
LINE = 16
TICKET, YIELD, FIRST, LAST = range(4)
CLAIMED, DONE = range(2)
