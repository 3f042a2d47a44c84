"""The compiled time loops. They only move data and call kernels, so one compilation serves every case.

Copy 0 of an array is the solution, and the others are its tangents or adjoints.
"""

import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numba import from_dtype, types

from shockad_cli.ad.arrays import Array
from shockad_cli.kernel.cache import helper
from shockad_cli.kernel.launch import launch
from shockad_cli.kernel.layout import (
    CONTROL,
    GHOSTS,
    GHOSTS_ADJOINT,
    LINE,
    MAX_LANES,
    NEEDS_HALOS,
    NEEDS_PEAKS,
    PATHS,
    RUNNING,
    SOURCE,
    SOURCE_LINEAR,
    STEP,
    TARGET,
    TARGET_LINEAR,
    TOO_LONG,
    UNPHYSICAL,
)
from shockad_cli.kernel.team import run_step

PROBE_HEAD = 4  # rows of `probes` before the states: position, family, and the centres of the two probed cells
PROBED_CELLS = 5  # at the shock; the left probe and its outer neighbour; the same on the right
RETRIES = 8  # halvings of a step that ends in an unphysical state
OVERSHOOT = 1.1  # how far a step's Courant number may turn out above `cfl`
IN, OUT = range(2)  # a small kernel's source and target


class Team(NamedTuple):
    flags: Array  # by which threads share out a step
    records: Array  # of the calls, by kernel
    scratch: Array  # by thread


class Ghosts(NamedTuple):
    copied: Array  # columns of a state, as (axis, end, ghost)
    filled: Array
    counts: Array  # by axis
    read: Array  # the counts of those that a step reads, which come first. Its adjoint needs more
    work: Array  # as (axis, IN or OUT, copy, end and component, ghost)


class Steps(NamedTuple):
    states: Array  # a ring of (copy, component, padded cell)
    paths: Array  # a ring of (copy, shock), for the paper's method
    log: Array  # the start and the length of each step
    gauged: Array  # the columns that gauges read
    readings: Array  # of those after each step, as (step, copy, component, column), or on the way back their adjoints


def _floats(dimensions: int) -> types.Array:
    return types.Array(types.float64, dimensions, "C")


_ROW, _COLUMNS = types.int64[::1], types.int64[:, :, ::1]
_TEAM = (_ROW, types.int64[:, ::1], _floats(2))
_RUN = (
    types.NamedTuple(_TEAM, Team),
    from_dtype(CONTROL)[::1],
    types.NamedTuple((_COLUMNS, _COLUMNS, _ROW, _ROW, _floats(5)), Ghosts),
    types.NamedTuple((_floats(4), _floats(3), _floats(2), _ROW, _floats(4)), Steps),
)
ASSIST = types.void(*_TEAM, types.int64)


@cache
def signature(loop: Any, has_paths: bool) -> Any:
    """A loop's `probes` are the work array of the paths, as (IN or OUT, copy, row, shock).

    Without paths they are None, and Numba then compiles none of that code.
    """
    run = (*_RUN, _floats(4) if has_paths else types.none)
    return types.int64(*run, _floats(1)) if loop is advance else types.void(*run, _floats(4), _floats(2), _ROW)


@helper
def _cell_address(ring: Array, slot: int, copy: int, pad: int) -> np.int64:
    return np.int64(ring.ctypes.data + slot * ring.strides[0] + copy * ring.strides[1] + 8 * pad)


@helper
def _fill_ghosts(team: Team, ghosts: Ghosts, state: Array) -> None:
    copies, components = state.shape[0], state.shape[1]
    for axis in range(len(ghosts.counts)):
        for copy in range(copies):
            for row in range(2 * components):
                end, component = divmod(row, components)
                for ghost in range(ghosts.counts[axis]):
                    ghosts.work[axis, IN, copy, row, ghost] = state[copy, component, ghosts.copied[axis, end, ghost]]
        launch(team.records, GHOSTS + axis, 0, ghosts.counts[axis], team.scratch, 0)
        for copy in range(copies):
            for row in range(2 * components):
                end, component = divmod(row, components)
                for ghost in range(ghosts.counts[axis]):
                    state[copy, component, ghosts.filled[axis, end, ghost]] = ghosts.work[axis, OUT, copy, row, ghost]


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
                probes[IN, 0, 2 + which // 2, shock] = (index + 0.5) * control[0].dx
            for copy in range(copies):
                probes[IN, copy, 0, shock] = paths[copy, shock]
                for component in range(components):
                    probes[IN, copy, PROBE_HEAD + which * components + component, shock] = state[
                        copy, component, column
                    ]


@helper
def _take_peaks(scratch: Array) -> tuple[float, bool]:
    speed, broken = 0.0, False
    for part in range(len(scratch)):
        for lane in range(MAX_LANES):
            speed, broken = max(speed, scratch[part, lane]), broken or scratch[part, MAX_LANES + lane] > 0
        for lane in range(LINE):
            scratch[part, lane] = 0
    return speed, broken


@helper
def _move_paths(team: Team, control: Array, steps: Steps, probes: Array, old: int, new: int) -> None:
    paths = steps.paths
    _fill_probes(control, steps.states[old], paths[old], probes)
    launch(team.records, PATHS, 0, paths.shape[2], team.scratch, 0)
    for copy in range(paths.shape[1]):
        for shock in range(paths.shape[2]):
            paths[new, copy, shock] = probes[OUT, copy, 0, shock]


def advance(team: Team, control: Array, ghosts: Ghosts, steps: Steps, probes: Array | None, marks: Array) -> int:
    """Take up to len(log) steps, and log the start and the length of each; on a replay, take those of the log.

    A step's length comes from the speed that the step before met. The old state stays whole during a step, so one
    that turns out too long is taken again. No step passes more than one of the `marks`, which end in two infinities.
    An exchange among ranks is left to the caller, where its errors can be raised: `phase` says where to go on.
    """
    run, log = control[0], steps.log
    while run.taken < len(log):
        while marks[run.mark] <= run.time:
            run.mark += 1
        stop = min(run.stop, marks[run.mark + 1])
        old, new = run.current, (run.current + 1) % len(steps.states)
        if run.phase == RUNNING:
            if run.replay:
                run.time, run.dt = log[run.taken, 0], log[run.taken, 1]
            elif run.time >= min(run.stop, run.pause):
                break
            else:
                run.dt = min(min(run.cfl * run.dx / run.speed, run.longest), stop - run.time) / (1 << run.retries)
            run.phase = NEEDS_HALOS
            if run.shared:
                return NEEDS_HALOS
        if run.phase == NEEDS_HALOS:
            _fill_ghosts(team, ghosts, steps.states[old])
            for linear in range(2):
                team.records[STEP, SOURCE + linear] = _cell_address(steps.states, old, linear, run.pad)
                team.records[STEP, TARGET + linear] = _cell_address(steps.states, new, linear, run.pad)
            run_step(team.flags, team.records, team.scratch)
            run.phase = NEEDS_PEAKS
            if run.shared:
                return NEEDS_PEAKS
        run.phase = RUNNING
        speed, broken = _take_peaks(team.scratch)
        courant = speed * run.dt / run.dx
        if speed < math.inf:
            run.speed = max(speed, 1e-100)  # dry ground that is skipped reports none
        if run.replay and (broken or courant > run.courant_limit):
            return TOO_LONG if courant > run.courant_limit else UNPHYSICAL
        if broken or not speed < math.inf:
            run.retries += 1
            if run.retries > RETRIES:
                return UNPHYSICAL
        elif run.replay or courant <= max(min(OVERSHOOT * run.cfl, run.courant_limit), 1.001 * run.cfl):
            if probes is not None:
                _move_paths(team, control, steps, probes, old, new)
            for rank in range(len(steps.gauged)):
                for copy in range(steps.states.shape[1]):
                    for component in range(steps.states.shape[2]):
                        reading = steps.states[new, copy, component, steps.gauged[rank]]
                        steps.readings[run.taken, copy, component, rank] = reading
            log[run.taken, 0], log[run.taken, 1] = run.time, run.dt
            run.time = stop if run.dt == stop - run.time else run.time + run.dt
            run.current, run.taken, run.retries = new, run.taken + 1, 0
    return RUNNING


@helper
def _return_ghosts(team: Team, ghosts: Ghosts, bars: Array) -> None:
    """The transpose of filling the ghosts that a step reads."""
    directions, components = bars.shape[0], bars.shape[1]
    for axis in range(len(ghosts.read) - 1, -1, -1):
        for direction in range(directions):
            for row in range(2 * components):
                end, component = divmod(row, components)
                for ghost in range(ghosts.read[axis]):
                    bar = bars[direction, component, ghosts.filled[axis, end, ghost]]
                    ghosts.work[axis, OUT, 1 + direction, row, ghost] = bar
        launch(team.records, GHOSTS_ADJOINT + axis, 0, ghosts.read[axis], team.scratch, 0)
        for direction in range(directions):
            for row in range(2 * components):
                end, component = divmod(row, components)
                for ghost in range(ghosts.read[axis]):
                    bar = ghosts.work[axis, IN, 1 + direction, row, ghost]
                    bars[direction, component, ghosts.copied[axis, end, ghost]] += bar


@helper
def _return_paths(
    team: Team, control: Array, steps: Steps, probes: Array, step: int, bars: Array, path_bars: Array
) -> None:
    components = bars.shape[1]
    _fill_probes(control, steps.states[step], steps.paths[step], probes)
    for direction in range(len(bars)):
        for shock in range(path_bars.shape[1]):
            probes[OUT, 1 + direction, 0, shock] = path_bars[direction, shock]
    launch(team.records, PATHS, 0, path_bars.shape[1], team.scratch, 0)
    for direction in range(len(bars)):
        for shock in range(path_bars.shape[1]):
            path_bars[direction, shock] = probes[IN, 1 + direction, 0, shock]
            for row in range(PROBED_CELLS * components):
                column = _probed_cell(control, steps.paths[step, 0, shock], row // components)[1]
                bars[direction, row % components, column] += probes[IN, 1 + direction, PROBE_HEAD + row, shock]


def retreat(
    team: Team,
    control: Array,
    ghosts: Ghosts,
    steps: Steps,
    probes: Array | None,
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
    for step in range(len(steps.log) - 1, -1, -1):
        run.time, run.dt = steps.log[step, 0], steps.log[step, 1]
        later, earlier = run.current, 1 - run.current
        for rank, column in enumerate(steps.gauged):
            for direction in range(directions):
                for component in range(components):
                    bars[later, direction, component, column] += steps.readings[step, direction, component, rank]
        _fill_ghosts(team, ghosts, steps.states[step])
        team.records[STEP, SOURCE] = _cell_address(steps.states, step, 0, run.pad)
        team.records[STEP, SOURCE_LINEAR] = _cell_address(bars, earlier, 0, run.pad)
        team.records[STEP, TARGET_LINEAR] = _cell_address(bars, later, 0, run.pad)
        run_step(team.flags, team.records, team.scratch)
        _return_ghosts(team, ghosts, bars[earlier])
        for direction in range(directions):
            for component in range(components):
                for column in outside:
                    bars[earlier, direction, component, column] = 0
        run.current = earlier
        if probes is not None:
            _return_paths(team, control, steps, probes, step, bars[earlier], path_bars)
