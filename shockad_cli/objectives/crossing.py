"""A jump that passes an end of a range between two samples, integrated over time along its path.

A jump at x adds −Δg·L(x) to an integral over a range, where L is the length of the range left of x. Its derivative
is −Δ(g′v)·L(x) − Δg·ξ·L′(x). The trapezoidal rule suits all of that but L and L′, which have kinks and steps.
"""

from dataclasses import dataclass

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.case.objectives import Integral
from shockad_cli.problem.line import LineProblem

GAUSS = 0.5 + np.array([-1, 1]) / 12**0.5


@dataclass
class Passage:
    """A resolved jump at one sample, as an integral sees it."""

    number: int  # of its track
    rank: int  # among the windows of the sample
    place: float
    step: float  # −Δg
    step_gradient: Array
    move_gradient: Array  # −Δg·ξ


def has_inner_end(problem: LineProblem, objective: Integral) -> bool:
    return bool(objective.low > problem.grid.start or objective.high < problem.grid.end)


def swept(problem: LineProblem, objective: Integral, x: Array) -> Array:
    """L and L′, as (which, point). On a ring, L grows by the range's length with each turn."""
    grid, low, high = problem.grid, objective.low, objective.high
    wrapped = problem.wrapped(x)
    turns = np.round((x - wrapped) / (grid.end - grid.start))
    return np.array([np.clip(wrapped, low, high) - low + turns * (high - low), (low <= wrapped) & (wrapped <= high)])


def path_between(problem: LineProblem, start: float, end: float) -> Array:
    """The two places, the second not wrapped."""
    length = problem.grid.end - problem.grid.start
    return np.array([start, end - problem.periodic * length * round((end - start) / length)])


def corrections(problem: LineProblem, objective: Integral, path: Array) -> Array | None:
    """What the trapezoidal weights of L and L′ at both samples lack, for an interval of 1. None if no end is passed."""
    length = (problem.grid.end - problem.grid.start) * problem.periodic
    ends = np.unique([end + turn * length for end in (objective.low, objective.high) for turn in (-1, 0, 1)])
    ends = ends[(path.min() <= ends) & (ends <= path.max())]
    if not len(ends) or path[0] == path[1]:
        return None
    breaks = np.sort([0, 1, *(ends - path[0]) / (path[1] - path[0])])
    times, weights = (breaks[:-1] + np.outer(GAUSS, np.diff(breaks))).ravel(), np.tile(np.diff(breaks) / 2, 2)
    hats = np.array([1 - times, times]) * weights
    return (
        swept(problem, objective, path[0] + times * (path[1] - path[0])) @ hats.T - swept(problem, objective, path) / 2
    )
