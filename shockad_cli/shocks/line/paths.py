"""The path of a jump over the samples of a run, and all paths as arrays over (sample, jump)."""

from dataclasses import dataclass

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.problem.line import LineProblem
from shockad_cli.shocks.thresholds import BOUNDARY_LAYER, SIMILAR
from shockad_cli.shocks.window import Window


@dataclass
class PathPoint:
    """A jump at one sample, in the case's units."""

    sample: int
    position: float  # not wrapped round a periodic domain
    position_error: float
    half_width: float
    resolved: bool
    tangent: Array
    error: Array
    sides: Array  # conserved, as (component, side)


@dataclass(eq=False)
class Path:
    kind: str
    points: list[PathPoint]
    family: int | None = None
    obstacle: str = ""  # what keeps its last point from being resolved: a key of advice.OBSTACLES
    window: Window | None = None  # of its read-out at the end of the run
    coarse_window: Window | None = None
    extrapolation: float = 0.0  # ξ gains this share of its difference from the coarse one
    swamped: int | None = None  # the direction whose error makes the last point unresolved
    lost: bool = False  # it ended for no reason that is known

    @property
    def end(self) -> PathPoint:
        return self.points[-1]

    @property
    def keeps_its_height(self) -> bool:
        """It was resolved, and was not dying away when it last was."""
        heights = [abs(np.diff(point.sides)).sum() for point in self.points if point.resolved]
        return bool(heights) and heights[-1] > max(heights) / SIMILAR

    def reach(self, dx: float) -> float:
        """How far from its last place a jump may have met its end."""
        stride = abs(self.end.position - self.points[-2:][0].position)
        return 2 * stride + max(2 * self.end.half_width, BOUNDARY_LAYER * dx)

    def ends_at_boundary(self, problem: LineProblem) -> bool:
        grid, place = problem.grid, self.end.position
        return not problem.periodic and min(place - grid.start, grid.end - place) < self.reach(grid.dx)


def path_arrays(
    problem: LineProblem, paths: list[Path], samples: list[float], times: Array, directions: int
) -> dict[str, Array]:
    """Paths are interpolated to the `times`, which include the `samples`. Where a jump was hidden, it is unresolved."""
    fields, shape = len(problem.equation.fields), (len(times), len(paths))
    widths = [1, 1, 1, directions, directions, fields, fields]
    table, resolved = np.full((*shape, sum(widths)), np.nan), np.zeros(shape, np.int8)
    for jump, path in enumerate(paths):
        seen = np.array([point.sample for point in path.points])
        rows = np.array(
            [
                np.concatenate([[p.position, p.position_error, p.half_width], p.tangent, p.error, *p.sides.T])
                for p in path.points
            ]
        )
        life = (samples[seen[0]] <= times) & (times <= samples[seen[-1]])
        place = np.interp(times[life], np.array(samples)[seen], np.arange(len(seen)))
        before, share = place.astype(int), (place % 1)[:, None]
        table[life, jump] = rows[before] + share * (rows[np.minimum(before + 1, len(seen) - 1)] - rows[before])
        flags = np.bincount(seen, [point.resolved for point in path.points], len(samples))
        resolved[:, jump] = np.interp(times, samples, flags) == 1
    position, position_error, width, tangent, error, left, right = np.split(table, np.cumsum(widths)[:-1], axis=-1)
    left, right = (problem.fields_of(side.reshape(-1, fields).T).T.reshape(side.shape) for side in (left, right))
    arrays = {
        "shock": np.arange(len(paths)),
        "shock_kind": np.array([path.kind for path in paths], dtype=str),
        "shock_position": problem.wrapped(position[..., 0]),
        "shock_position_error": position_error[..., 0],
        "shock_width": width[..., 0],
        "shock_resolved": resolved,
        "shock_left": left,
        "shock_right": right,
    }
    if directions:
        arrays |= {"shock_tangent": np.moveaxis(tangent, -1, 0), "shock_error": np.moveaxis(error, -1, 0)}
    return arrays
