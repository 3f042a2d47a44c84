"""The tangential shift: the solution predicted for a changed parameter. Lengths are in cells.

`moved` is u + εv as (field, cell), each jump goes from `position` to `position + distance`, and χ is cell-averaged.
"""

import math

import numpy as np

from shockad_cli.ad.arrays import Array


def _left_share(cells: Array, position: float) -> Array:
    return np.clip(position - cells, 0, 1)


def _inside(cells: Array, count: int, periodic: bool) -> tuple[Array, Array]:
    """Which cells of an endless grid are in the domain, and their indices there."""
    kept = np.full(len(cells), True) if periodic else (cells >= 0) & (cells < count)
    return kept, cells[kept] % count


def _swept(position: float, distance: float, count: int) -> tuple[Array, float]:
    """The cells that a jump passes, and where it ends. It goes no further than the domain is long."""
    target = position + max(-count, min(distance, count))
    return np.arange(math.floor(min(position, target)), math.floor(max(position, target)) + 1), target


def indicator(position: float, distance: float, count: int, periodic: bool) -> Array:
    """χ: the share of each cell that a jump passes, negative if it goes to the left."""
    cells, target = _swept(position, distance, count)
    kept, index = _inside(cells, count, periodic)
    return np.bincount(index, (_left_share(cells, target) - _left_share(cells, position))[kept], count)


def shift_by_jump(moved: Array, position: float, distance: float, jump: Array, periodic: bool) -> None:
    """The paper's shift, in place: subtract χ Δu."""
    moved -= jump[:, None] * indicator(position, distance, moved.shape[1], periodic)


def shift_by_continuing(moved: Array, position: float, distance: float, half: float, periodic: bool) -> None:
    """In place, on a profile whose jump is sharp: continue both sides, and cut between them at the new place."""
    count, cut = moved.shape[1], math.floor(position)
    cells, target = _swept(position, distance, count)

    def at(index: Array | int) -> Array:
        return moved.take(np.atleast_1d(index), axis=1, mode="wrap" if periodic else "clip")

    def side(way: int) -> Array:
        nearest = cut + way
        near, far = (
            (at(nearest + way * span) - at(nearest)) / (way * span) for span in (max(int(half) - 2, 1), len(cells))
        )
        slope = np.where(near * far > 0, np.where(abs(near) < abs(far), near, far), 0)  # a ripple's slope stays local
        return np.where(way * (cells - nearest) >= 0, at(cells), at(nearest) + slope * (cells - nearest))

    share = _left_share(cells, target)
    kept, index = _inside(cells, count, periodic)
    moved[:, index] = (share * side(-1) + (1 - share) * side(1))[:, kept]
