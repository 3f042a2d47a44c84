"""Where steps must be short because a boundary value or a source changes quickly. Slow waves set no such limit."""

import math

import numpy as np

from shockad_cli.ad.arrays import Array, evaluate
from shockad_cli.ad.graph import Node, dependents, names_in, walk
from shockad_cli.equations.base import T
from shockad_cli.grids.switches import switch_points
from shockad_cli.problem.line import LineProblem

SAMPLES = 32_769
PLACES = 5  # at which a source is watched
MOST_MARKS = 10**6
INSTANT = 1e-10  # of the run
GROWTH = 1.15  # of the gaps between marks, away from a quick change


def _signals(problem: LineProblem) -> list[Node]:
    """The largest parts of the imposed values and the sources that vary in time and do not depend on the flow."""
    imposed = [value for side in problem.sides for value in side.formulas]
    roots, fields = [*imposed, *(problem.equation.source or ())], problem.equation.symbols.components
    flowing = dependents(roots, lambda node: node in fields)
    timed = dependents(roots, lambda node: node is T) - flowing
    parts = [*roots, *(arg for node in walk(roots) if node in flowing for arg in node.args)]
    return [node for node in dict.fromkeys(parts) if node in timed]


def _graded(marks: Array) -> Array:
    """With more marks in each gap that is far longer than the one beside it."""
    gaps, more = np.diff(marks), [marks]
    for beside, ends, way in ((np.append(0, gaps[:-1]), marks[:-1], 1), (np.append(gaps[1:], 0), marks[1:], -1)):
        for k in np.flatnonzero((beside > 0) & (gaps > 4 * beside)):
            distances = np.cumsum(beside[k] * GROWTH ** np.arange(170))
            more.append(ends[k] + way * distances[distances < gaps[k] / 2])
    return np.sort(np.concatenate(more))


def forcing_marks(problem: LineProblem) -> Array:
    """Ascending times, of which a step may pass one. A switch is marked many times over, so a step ends on it."""
    signals, end = _signals(problem), problem.time.end
    marks: Array = np.empty(0)
    if signals and not problem.time.steps:
        places = problem.grid.at((np.arange(PLACES) + 0.5) / PLACES * problem.grid.cells)
        scenes = [problem.parameters.values | {"x": x} for x in places[: PLACES if "x" in names_in(signals) else 1]]
        times = np.linspace(0, end, SAMPLES)
        switches = np.concatenate([switch_points(signals, "t", times, values) for values in scenes])
        times = np.union1d(times, np.maximum([switches, switches - 1e-3 * INSTANT * end], 0))
        rows = np.vstack([evaluate(signals, values | {"t": times}, len(times)) for values in scenes])
        rows = np.nan_to_num(rows, posinf=0, neginf=0)
        ranges = np.maximum(np.ptp(rows, axis=1), 1e-6 * abs(rows).max(axis=1)) + 1e-300
        variation = np.cumsum(np.append(0, (abs(np.diff(rows)) / ranges[:, None]).max(axis=0)))
        spacing = max(0.5 / math.sqrt(problem.grid.cells), variation[-1] / MOST_MARKS)  # errors go with its square
        levels = np.interp(np.arange(spacing / 2, variation[-1], spacing), variation, times)
        marks = _graded(np.concatenate([[0], np.round(levels / (INSTANT * end)) * (INSTANT * end), [end]]))
    return np.append(marks[marks < end * (1 - INSTANT)], [math.inf] * 2)
