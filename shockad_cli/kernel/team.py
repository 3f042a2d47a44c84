"""Threads over tiles.

The thread that runs the time loop posts a ticket each step. Each thread has a part of the grid, which stays in its
cache, and claims it slice by slice. One that is done takes slices from the others, so a helper that is slow to wake,
or has a slower core, delays nobody. No value depends on the split.
"""

import ctypes
import os
import sys
from functools import cache

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.kernel.cache import helper
from shockad_cli.kernel.launch import call, claim, increment, launch, load_atomic
from shockad_cli.kernel.layout import (
    CLAIMED,
    DONE,
    FIRST,
    GRAIN,
    LAST,
    LINE,
    SLICE,
    STEP,
    TICKET,
    YIELD,
)
from shockad_cli.reading.control_groups import cpu_quota

SLICES = 16  # of a long part; a short one has slices of two tiles, or as many lines as make up for starting a sweep
SPINS = 20_000  # checks at a flag before the core is offered to others
YIELDS = 20_000  # enough to outlast the work between two samples: waking a thread can take longer than that work


def granted_threads() -> int:
    """The cores that this process may use: its affinity mask, capped by its CPU quota and by a batch system."""
    limits = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    for name in ("SLURM_CPUS_PER_TASK", "OMP_NUM_THREADS", "NUMBA_NUM_THREADS", "NSLOTS", "NCPUS", "LSB_DJOB_NUMPROC"):
        if (text := os.environ.get(name, "")).isdecimal() and int(text) > 0:
            limits.append(int(text))
    return max(int(min(*limits, cpu_quota())), 1)  # rounded down, because a waiting thread spins and uses up quota


@cache
def yield_address() -> int:
    if sys.platform == "win32":
        function = ctypes.windll.kernel32.SwitchToThread
    else:
        function = ctypes.CDLL(None).sched_yield
    return ctypes.cast(function, ctypes.c_void_p).value or 0


@helper
def _slicing(team: Array, parts: int) -> tuple[int, int, int]:
    """The cells of a part, those of a slice, and the slices of a part."""
    share = -((team[FIRST] - team[LAST]) // (parts * team[GRAIN])) * team[GRAIN]
    size = share if parts == 1 else max(share // (SLICES * team[SLICE]), 2) * team[SLICE]
    return share, size, -(-share // size)


@helper
def _work(team: Array, records: Array, scratch: Array, thread: int, ticket: int) -> None:
    """Take the free slices of this thread's part, then those of the others. The counters run on over all steps."""
    base, parts = np.int64(team.ctypes.data), len(scratch)
    share, size, slices = _slicing(team, parts)
    for turn in range(parts):
        part = (thread + turn) % parts
        line, start = (part + 1) * LINE, team[FIRST] + part * share
        while True:
            taken = load_atomic((base, line + CLAIMED))
            if taken >= ticket * slices:
                break
            if claim((base, line + CLAIMED, taken, taken + 1)):
                first = start + taken % slices * size
                launch(records, STEP, first, min(first + size, start + share, team[LAST]), scratch, thread)
                increment((base, line + DONE))


@helper
def run_step(team: Array, records: Array, scratch: Array) -> None:
    """Run the step kernel on all parts of the grid."""
    base, ticket = np.int64(team.ctypes.data), team[TICKET] + 1
    increment((base, TICKET))
    _work(team, records, scratch, 0, ticket)
    due = ticket * _slicing(team, len(scratch))[2]
    for part in range(len(scratch)):
        waited = 0
        while load_atomic((base, (part + 1) * LINE + DONE)) != due:
            waited += 1
            if waited > SPINS:
                call((team[YIELD],))


def assist(team: Array, records: Array, scratch: Array, thread: int) -> None:
    """Help with each step, until no step has come for some milliseconds."""
    base, seen, waited = np.int64(team.ctypes.data), 0, 0
    while waited < SPINS + YIELDS:
        ticket = load_atomic((base, TICKET))
        waited += 1
        if ticket != seen:
            _work(team, records, scratch, thread, ticket)
            seen, waited = ticket, 0
        elif waited > SPINS:
            call((team[YIELD],))
