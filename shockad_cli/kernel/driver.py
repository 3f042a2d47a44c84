"""The compiled time loops. They only move data and call kernels, so one compilation serves every case.

`states` is a ring of (copy, component, padded cell) and `paths` one of (copy, shock). Copy 0 is the solution, and the
others are its tangents. `edges` and `probes` are small work arrays: [0] a kernel's source and [1] its target.
`ghosts` holds columns of a state, as (axis, copied or filled, side, ghost), and `edges` has an axis in front.
`tapped` holds the cells `taps` after each step, as (step, copy, component, tap), or on the way back their adjoints.
"""

import math

import numpy as np
from numba import from_dtype, types

from shockad_cli.ad.arrays import Array
from shockad_cli.kernel.cache import helper
from shockad_cli.kernel.launch import call, launch
from shockad_cli.kernel.layout import (
    CONTROL,
    GHOSTS,
    GHOSTS_ADJOINT,
    LINE,
    MAX_LANES,
    PATHS,
    RUNNING,
    SHARE_PEAKS,
    SOURCE,
    SOURCE_LINEAR,
    STEP,
    TARGET,
    TARGET_LINEAR,
    TOO_LONG,
    UNPHYSICAL,
)
from shockad_cli.kernel.team import sweep

PROBE_HEAD = 4  # rows of `probes` before the states: position, family, and the centres of the two probed cells
PROBED_CELLS = 5  # at the shock; the left probe and its outer neighbour; the same on the right
ALL, READ = range(2)  # columns of `counts`. The ghosts that a step reads come first; its adjoint needs more
RETRIES = 8  # halvings of a step that ends in an unphysical state
OVERSHOOT = 1.1  # how far a step's Courant number may turn out above `cfl`


def _floats(dimensions: int) -> types.Array:
    return types.Array(types.float64, dimensions, "C")


_TEAM = (types.int64[::1], types.int64[:, ::1], _floats(2))
_GHOSTS = (types.int64[:, :, :, ::1], types.int64[:, ::1], _floats(5))
_RUN = (from_dtype(CONTROL)[::1], _floats(4), _floats(3), _floats(2), *_GHOSTS, _floats(4))
_TAPS = (types.int64[::1], _floats(4))
ASSIST = types.void(*_TEAM, types.int64)
ADVANCE = types.int64(*_TEAM, *_RUN, *_TAPS, _floats(1))
RETREAT = types.void(*_TEAM, *_RUN, *_TAPS, _floats(4), _floats(2), types.int64[::1])


@helper
def _cell_address(ring: Array, slot: int, copy: int, pad: int) -> np.int64:
    return np.int64(ring.ctypes.data + slot * ring.strides[0] + copy * ring.strides[1] + 8 * pad)


@helper
def _fill_ghosts(records: Array, scratch: Array, state: Array, ghosts: Array, counts: Array, edges: Array) -> None:
    copies, components = state.shape[0], state.shape[1]
    for axis in range(len(ghosts)):
        for copy in range(copies):
            for row in range(2 * components):
                side, component = divmod(row, components)
                for ghost in range(counts[axis, ALL]):
                    edges[axis, 0, copy, row, ghost] = state[copy, component, ghosts[axis, 0, side, ghost]]
        launch(records, GHOSTS + axis, 0, counts[axis, ALL], scratch, 0)
        for copy in range(copies):
            for row in range(2 * components):
                side, component = divmod(row, components)
                for ghost in range(counts[axis, ALL]):
                    state[copy, component, ghosts[axis, 1, side, ghost]] = edges[axis, 1, copy, row, ghost]


@helper
def _probed_cell(control: Array, position: float, which: int) -> tuple[int, int]:
    """A probed cell's index on an endless grid, and its column in the state."""
    run = control[0]
    side = 0 if which == 0 else -1 if which < 3 else 1
    index = math.floor((position + side * run.delta) / run.dx) + (side if which % 2 == 0 else 0)
    return index, run.pad + (index % run.cells if run.periodic else min(max(index, 0), run.cells - 1))


@helper
def _fill_probes(control: Array, state: Array, paths: Array, probes: Array) -> None:
    copies, components = state.shape[0], state.shape[1]
    for shock in range(paths.shape[1]):
        for which in range(PROBED_CELLS):
            index, column = _probed_cell(control, paths[0, shock], which)
            if which % 2:
                probes[0, 0, 2 + which // 2, shock] = (index + 0.5) * control[0].dx
            for copy in range(copies):
                probes[0, copy, 0, shock] = paths[copy, shock]
                for component in range(components):
                    probes[0, copy, PROBE_HEAD + which * components + component, shock] = state[copy, component, column]


@helper
def _take_peaks(scratch: Array) -> tuple[float, bool]:
    speed, broken = 0.0, False
    for part in range(len(scratch)):
        for lane in range(MAX_LANES):
            speed, broken = max(speed, scratch[part, lane]), broken or scratch[part, MAX_LANES + lane] > 0
        for lane in range(LINE):
            scratch[part, lane] = 0
    return speed, broken


def advance(
    team: Array,
    records: Array,
    scratch: Array,
    control: Array,
    states: Array,
    paths: Array,
    log: Array,
    ghosts: Array,
    counts: Array,
    edges: Array,
    probes: Array,
    taps: Array,
    tapped: Array,
    marks: Array,
) -> int:
    """Take up to len(log) steps, and log the start and the length of each; on a replay, take those of the log.

    A step's length comes from the speed that the step before met. The old state stays whole during a step, so one
    that turns out too long is taken again. No step passes more than one of the `marks`, which end in two infinities.
    """
    run = control[0]
    run.taken, retries = 0, 0
    while run.taken < len(log):
        while marks[run.mark] <= run.time:
            run.mark += 1
        stop = min(run.stop, marks[run.mark + 1])
        if run.replay:
            run.time, run.dt = log[run.taken, 0], log[run.taken, 1]
        elif run.time >= min(run.stop, run.pause):
            break
        else:
            run.dt = min(min(run.cfl * run.dx / run.speed, run.longest), stop - run.time) / (1 << retries)
        old, new = run.current, (run.current + 1) % len(states)
        if run.share:
            call((run.share, old))
        _fill_ghosts(records, scratch, states[old], ghosts, counts, edges)
        for linear in range(2):
            records[STEP, SOURCE + linear] = _cell_address(states, old, linear, run.pad)
            records[STEP, TARGET + linear] = _cell_address(states, new, linear, run.pad)
        sweep(team, records, scratch)
        if run.share:
            call((run.share, SHARE_PEAKS))
        speed, broken = _take_peaks(scratch)
        courant = speed * run.dt / run.dx
        if speed < math.inf:
            run.speed = speed
        if run.replay and (broken or courant > run.courant_limit):
            return TOO_LONG if courant > run.courant_limit else UNPHYSICAL
        if broken or not speed < math.inf:
            retries += 1
            if retries > RETRIES:
                return UNPHYSICAL
            continue
        if not run.replay and courant > max(min(OVERSHOOT * run.cfl, run.courant_limit), 1.001 * run.cfl):
            continue
        if paths.shape[2]:
            _fill_probes(control, states[old], paths[old], probes)
            launch(records, PATHS, 0, paths.shape[2], scratch, 0)
            for copy in range(paths.shape[1]):
                for shock in range(paths.shape[2]):
                    paths[new, copy, shock] = probes[1, copy, 0, shock]
        for tap in range(len(taps)):
            for copy in range(states.shape[1]):
                for component in range(states.shape[2]):
                    tapped[run.taken, copy, component, tap] = states[new, copy, component, run.pad + taps[tap]]
        log[run.taken, 0], log[run.taken, 1] = run.time, run.dt
        run.time = stop if run.dt == stop - run.time else run.time + run.dt
        run.current, run.taken, retries = new, run.taken + 1, 0
    return RUNNING


@helper
def _return_ghosts(records: Array, scratch: Array, bars: Array, ghosts: Array, counts: Array, edges: Array) -> None:
    """The transpose of filling the ghosts that a step reads."""
    directions, components = bars.shape[0], bars.shape[1]
    for axis in range(len(ghosts) - 1, -1, -1):
        for direction in range(directions):
            for row in range(2 * components):
                side, component = divmod(row, components)
                for ghost in range(counts[axis, READ]):
                    edges[axis, 1, 1 + direction, row, ghost] = bars[direction, component, ghosts[axis, 1, side, ghost]]
        launch(records, GHOSTS_ADJOINT + axis, 0, counts[axis, READ], scratch, 0)
        for direction in range(directions):
            for row in range(2 * components):
                side, component = divmod(row, components)
                for ghost in range(counts[axis, READ]):
                    bars[direction, component, ghosts[axis, 0, side, ghost]] += edges[
                        axis, 0, 1 + direction, row, ghost
                    ]


def retreat(
    team: Array,
    records: Array,
    scratch: Array,
    control: Array,
    states: Array,
    paths: Array,
    log: Array,
    ghosts: Array,
    counts: Array,
    edges: Array,
    probes: Array,
    taps: Array,
    tapped: Array,
    bars: Array,
    path_bars: Array,
    outside: Array,
) -> None:
    """Carry the adjoints in bars[current] back over the logged steps, whose starts are states[0], states[1] …

    STEP and PATHS are adjoint kernels here. GHOSTS is the plain one, which fills the ghosts of each state.
    `outside` lists the columns that hold no cell, whose adjoints must be zero.
    """
    run = control[0]
    directions, components = bars.shape[1], bars.shape[2]
    for step in range(len(log) - 1, -1, -1):
        run.time, run.dt = log[step, 0], log[step, 1]
        later, earlier = run.current, 1 - run.current
        for tap in range(len(taps)):
            for direction in range(directions):
                for component in range(components):
                    bars[later, direction, component, run.pad + taps[tap]] += tapped[step, direction, component, tap]
        _fill_ghosts(records, scratch, states[step], ghosts, counts, edges)
        records[STEP, SOURCE] = _cell_address(states, step, 0, run.pad)
        records[STEP, SOURCE_LINEAR] = _cell_address(bars, earlier, 0, run.pad)
        records[STEP, TARGET_LINEAR] = _cell_address(bars, later, 0, run.pad)
        sweep(team, records, scratch)
        _return_ghosts(records, scratch, bars[earlier], ghosts, counts, edges)
        for direction in range(directions):
            for component in range(components):
                for column in outside:
                    bars[earlier, direction, component, column] = 0
        run.current = earlier
        if not paths.shape[2]:
            continue
        _fill_probes(control, states[step], paths[step], probes)
        for direction in range(directions):
            for shock in range(paths.shape[2]):
                probes[1, 1 + direction, 0, shock] = path_bars[direction, shock]
        launch(records, PATHS, 0, paths.shape[2], scratch, 0)
        for direction in range(directions):
            for shock in range(paths.shape[2]):
                path_bars[direction, shock] = probes[0, 1 + direction, 0, shock]
                for row in range(PROBED_CELLS * components):
                    column = _probed_cell(control, paths[step, 0, shock], row // components)[1]
                    bars[earlier, direction, row % components, column] += probes[
                        0, 1 + direction, PROBE_HEAD + row, shock
                    ]
