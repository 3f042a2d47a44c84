"""The limits on input. Each is far above ordinary use, and is checked before the work that it guards."""

import os
import sys

from shockad_cli.reading.control_groups import memory_limit

FILE_BYTES = 256 * 2**20
TABLE_ROWS = 2_500_000  # over all tables, so that a resolved case stays under FILE_BYTES
TABLE_LINES = 2 * TABLE_ROWS + 1000  # a blank one may follow each row
TABLE_CELLS = 25_000_000  # in a table's file
PACKED_NUMBERS = 20_000_000  # in one array of a resolved case, which then stays under FILE_BYTES
RASTER_CELLS = 16_000_000  # over all rasters; with the next, a resolved case stays under FILE_BYTES
POLYGON_CORNERS = 2_000_000
VALUES = 500_000  # in a case file, where a key counts as three and the points of tables do not count
EXPRESSION_LENGTH = 20_000
EXPRESSION_DEPTH = 100
FORMULA_TERMS = 100_000  # distinct operations in a case's expressions
ENTRIES = 10_000  # parameters, pieces, objectives or saved times
FREQUENCIES = 2000  # of a response
SEGMENTS = 32  # of one side
SECTION_POINTS = 10_000  # of an airfoil
SECTION_BYTES = 4 * 2**20
GRID_NODES = PACKED_NUMBERS // 2  # in the chosen block of a grid file
GRID_NUMBERS = 4 * GRID_NODES + 100  # in a grid file as text
GRID_BLOCKS = 10_000
GRID_RECORDS = 100_000
FIELDS = 12
GAUGES = 200
CONSTRAINTS = 200
CONSTRAINED_VALUES = 500  # that a search with constraints may change: SLSQP's work goes with the cube
STEPS = 10**9
STUDY_ROWS = 1000
SWEEP_RUNS = 100_000


def available_memory() -> float:
    """Bytes that this process may use: the machine's, or less under a ulimit or a control group."""
    limits: list[float] = [2**40, memory_limit()]
    if sys.platform != "win32":
        import resource

        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
        limits += [
            soft for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA) if (soft := resource.getrlimit(kind)[0]) > 0
        ]
    return min(limits)
