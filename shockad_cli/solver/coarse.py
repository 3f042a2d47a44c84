"""The same case on a coarser grid. Its difference from the run estimates the error."""

from dataclasses import replace
from typing import Any

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.case.case import Case, LineCase
from shockad_cli.problem.initial_jumps import initial_jumps
from shockad_cli.problem.problem import DEFAULT_COURANT_SHARE
from shockad_cli.problem.speeds import initial_speeds

FEWEST_ON_LINE = 24
FEWEST_HALVED = 16  # cells along an axis of a plane that is halved
AMPLE_CELLS = 1000  # with these, a line may have a third of the run's cells in place of half, and cost a ninth
LEEWAY = 0.08  # of its cells, by which their number may be changed


def _line_cells(case: LineCase) -> int:
    """The error made at an initial jump depends on its place in its cell, so both grids should give it the same."""
    grid = case.grid
    nominal = max(grid.cells // 3, min(grid.cells // 2, AMPLE_CELLS))
    changes = np.arange(-(most := min(int(LEEWAY * nominal), 100)), most + 1)
    shares = np.array([(jump.position - grid.start) / (grid.end - grid.start) for jump in initial_jumps(case)])
    mismatch = abs((np.outer(nominal + changes - grid.cells, shares) + 0.5) % 1 - 0.5).max(axis=1, initial=0)
    return int(nominal + changes[np.argmin(mismatch.round(6) + 0.1 * abs(changes) / nominal)])


def with_cells(case: Case, cells: Any) -> Case:
    """Equal steps become a Courant number, as another grid cannot take the same ones."""
    coarse, time, limit = case.on_grid(cells), case.time, case.scheme.courant_limit
    if not time.steps:
        return coarse
    cfl = 0.8 * limit
    if isinstance(case, LineCase):
        courant, limit = (
            max(initial_speeds(case)) * time.end / (time.steps * case.grid.dx),
            DEFAULT_COURANT_SHARE * limit,
        )
        cfl = min(max(courant, limit / 10), limit)
    paced = replace(coarse, time=replace(time, steps=None, cfl=cfl))
    return paced if paced.local_steps == case.local_steps else coarse


def coarser(case: Case) -> Case | None:
    if isinstance(case, LineCase):
        return with_cells(case, _line_cells(case)) if case.grid.cells >= FEWEST_ON_LINE else None
    fewest = max(FEWEST_HALVED, 2 * case.scheme.halo)
    cells = tuple(count // 2 if count >= fewest else count for count in case.grid.counts)
    return None if cells == case.grid.counts else with_cells(case, cells)


def on_finer_grid(whole: Array, shape: tuple[int, ...]) -> Array:
    """By linear interpolation."""
    for axis, count in enumerate(shape, -len(shape)):
        place = np.clip((np.arange(count) + 0.5) * whole.shape[axis] / count - 0.5, 0, whole.shape[axis] - 1)
        low, share = place.astype(int), (place % 1).reshape(-1, *[1] * (-1 - axis))
        whole = whole.take(low, axis) * (1 - share) + whole.take(low + 1, axis, mode="clip") * share
    return whole
