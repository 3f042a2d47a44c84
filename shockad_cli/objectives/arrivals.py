"""When jumps pass a gauge.

With x and t swapped, a conservation law conserves its flux. So the read-out of a jump's position and its derivative
serves for its arrival too, on the flux's history. Lengths are in intervals of that history.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.ad.state import State
from shockad_cli.equations.base import TINY, component_sizes, unconserved_weights
from shockad_cli.objectives.functional import Functional
from shockad_cli.objectives.trace import Trace
from shockad_cli.problem.line import LineProblem
from shockad_cli.problem.problem import Problem
from shockad_cli.shocks import thresholds as limit
from shockad_cli.shocks.line.paths import Path
from shockad_cli.shocks.readout import Reading, WindowReader, half_widths
from shockad_cli.shocks.window import Window


@dataclass
class Crossing:
    """A jump that passes the gauge at about this time, to within `leeway`."""

    kind: str
    time: float
    leeway: float
    seen: bool  # on both sides of the gauge. If not, it is on a path continued to a boundary or from one
    sides: Array  # conserved, as (component, side)

    @property
    def jump(self) -> Array:
        return np.diff(self.sides)[:, 0]


@dataclass
class Passing:
    """A crossing, as the history shows it."""

    crossing: Crossing
    centre: float
    width: float
    sizes: Array
    strength: float
    kind: str
    reading: Reading = None  # type: ignore[assignment]
    sides: Window = None  # type: ignore[assignment]  # whose lines give the states before and after
    resolved: bool = False

    @property
    def place(self) -> float:
        moved = self.reading.window.position - self.centre
        return self.centre + moved * (abs(moved) < limit.OFF_CENTRE * self.width + 1)


def path_crossings(problem: LineProblem, x: float, paths: Sequence[Path], times: Array) -> Iterator[Crossing]:
    """A jump is lost from view near a boundary or another jump, so each path is continued at both ends."""
    grid = problem.grid
    length = grid.end - grid.start
    for path in (path for path in paths if len(path.points) > 1):
        when, where = (
            times[[point.sample for point in path.points]],
            np.array([point.position for point in path.points]),
        )
        stride, ends = min(limit.SETTLED_POINTS, len(when) - 1), []
        for end, inner, way in ((0, stride, -1), (-1, -1 - stride, 1)):
            speed = (where[end] - where[inner]) / (when[end] - when[inner])
            span = way * min(2 * path.reach(grid.dx) / (abs(speed) + TINY), times[-1]) * (when[end] > 0)
            ends.append((when[end] + span, where[end] + speed * span))
        when, where = (
            np.concatenate([[first], row, [last]]) for row, first, last in zip((when, where), *ends, strict=True)
        )
        turns = np.floor((where - x) / length) if problem.periodic else (where >= x) - 1.0
        for k in np.flatnonzero(np.diff(turns)).tolist():
            speed, point = (
                (where[k + 1] - where[k]) / (when[k + 1] - when[k]),
                path.points[min(k, len(path.points) - 1)],
            )
            time = when[k] + (x + length * max(turns[k : k + 2]) - where[k]) / speed
            leeway = max(point.half_width, limit.BOUNDARY_LAYER * grid.dx / 2) / abs(speed)
            yield Crossing(path.kind, time, leeway, 0 < k < len(when) - 2, point.sides)


def flux_formulas(problem: Problem) -> State:
    """In a plane no one flux is conserved at a point, and one may not jump at all. There the state stands in."""
    equation = problem.equation
    return equation.flux(equation.primitive(equation.symbols)) if len(equation.normal) == 1 else equation.symbols


def _located(trace: Trace, crossing: Crossing) -> Passing | None:
    """The steepest place near the crossing, of the change that this jump makes."""
    equation, solution = trace.problem.equation, trace.copies[0]
    low, high = (
        int(np.clip((crossing.time + side * crossing.leeway) / trace.interval, 0, len(trace.times) - 1))
        for side in (-1, 1)
    )
    if high - low < 2:
        return None
    w = equation.primitive(equation.symbols)
    rows = abs(trace.values([*equation.flux(w), equation.max_speed(w, w)], solution)[:, low : high + 1]).max(axis=1)
    fastest = rows[-1]
    sizes = np.maximum(rows[:-1], abs(solution[:, low : high + 1]).max(axis=1) * fastest) + TINY
    if equation.dimensions > 1:  # a momentum across the flow may be round-off, and so may its flux along x
        sizes = trace.values(component_sizes(equation), solution)[:, low : high + 1].max(axis=1) * fastest + TINY
        sizes *= unconserved_weights(equation)
    along = crossing.jump / sizes**2
    slopes = abs(np.diff(along @ solution)) / (along @ crossing.jump + TINY)  # as shares of the jump
    top = low + int(slopes[low:high].argmax())
    gentle = np.flatnonzero(np.concatenate([[True], slopes <= slopes[top] / 2, [True]])) - 1
    before, after = gentle[gentle < top].max(), gentle[gentle > top].min()
    share = slopes[before + 1 : after].sum()
    if not crossing.seen and (share < limit.ARRIVED or top in (low, high - 1)):
        return None
    strength = float(abs(crossing.jump / sizes).max() * fastest)
    return Passing(crossing, (before + after) / 2 + 1, share / (slopes[top] + TINY), sizes, strength, crossing.kind)


def read_arrivals(trace: Trace, crossings: Sequence[Crossing], tangents: bool) -> list[Passing]:
    """In the order of time. A shock and its reflection from a wall at the gauge are one arrival."""
    found: list[Passing] = []
    for crossing in sorted(crossings, key=lambda crossing: not crossing.seen):
        passing = _located(trace, crossing)
        if passing and all(abs(passing.centre - other.centre) > other.width / 2 for other in found):
            found.append(passing)
    if not found:
        return []
    found.sort(key=lambda passing: passing.centre)
    flux = trace.pushed(flux_formulas(trace.problem), trace.state if tangents else trace.copies[:1])
    for passing in found:
        clearances = [passing.centre / 2, (len(trace.times) - passing.centre) / 2]
        clearances += [
            abs(other.centre - passing.centre) / 2 * passing.width / (passing.width + other.width)
            for other in found
            if other is not passing
        ]
        halves, wide_enough = half_widths(passing, 1, min(clearances), None)
        passing.reading = WindowReader(False)(flux, passing.centre, halves, wide_enough, passing)
        passing.resolved = passing.reading.clear and passing.place == passing.reading.window.position
        halves, wide_enough = half_widths(passing, limit.CLEAR_OF_SPIKE, min(clearances), None)
        wide = WindowReader(False)(flux[:1], passing.centre, halves, wide_enough, passing)
        passing.sides = (wide if wide.clear else passing.reading).window
    return found


def arrival_time(trace: Trace, passing: Passing) -> Functional:
    window, weights = passing.reading.window, np.zeros_like(trace.copies[0])
    np.add.at(weights.T, np.clip(window.cells, 0, len(trace.times) - 1), trace.interval * window.displacement_weights.T)
    on_state, direct = trace.pulled(flux_formulas(trace.problem), trace.copies[0], weights)
    return Functional((passing.place - 0.5) * trace.interval, on_state, direct)
