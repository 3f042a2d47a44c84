"""Averages over the cells of a plane, of formulas in x and y that may jump inside a cell.

A comparison a < b has the level set b − a. Taken as straight, that gives the share of a small box on which the
comparison holds. The share is a formula too, so a jump that moves has a derivative.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from itertools import product

import numpy as np

from shockad_cli.ad.graph import (
    ALWAYS,
    COMPARISONS,
    NEVER,
    ONE,
    ZERO,
    Node,
    dependents,
    maximum,
    substitute,
    total,
    walk,
    where,
)
from shockad_cli.ad.modes import along
from shockad_cli.ad.state import State, choose
from shockad_cli.equations.base import TINY, X, Y
from shockad_cli.errors import InputError
from shockad_cli.schemes.cell_shape import CORNERS, DY, cross
from shockad_cli.schemes.stencil import DX

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)
POINTS, WEIGHTS = ((_NODES + 1) / 2).tolist(), (_WEIGHTS / 2).tolist()
MIDDLES = (np.cumsum(WEIGHTS) - np.array(WEIGHTS) / 2).tolist()  # each Gauss point stands for a box of its weight
SNAP = 1e-8  # of a box: a jump nearer than this to its edge lies on it
MOST_BRANCHES = 2000
CENTRE = State.named(("box", "centre", axis) for axis in "xy")
EDGES = [State.named(("box", edge, axis) for axis in "xy") for edge in (0, 1)]

Edge = Mapping[Node, Node]  # how far x, y or t change along it
Chooser = Callable[[Node], bool]


def switches(formulas: Sequence[Node], varying: Sequence[Node] = (X, Y)) -> list[Node]:
    """The comparisons at which the formulas may jump, innermost first. Those of min and max make only kinks."""
    nodes, moving = walk(formulas), dependents(formulas, lambda node: node in varying)
    parents = [node for node in nodes if not (node.op == "where" and {*node.args[1:]} == {*node.args[0].args})]
    used = {*formulas, *(arg for node in parents for arg in node.args)}
    return [node for node in nodes if node.op in COMPARISONS and node in moving and node in used]


def _cut(level: Node, first: Node, second: Node = ZERO) -> tuple[Node, Node]:
    """Whether a straight level set cuts a box along whose edges it rises so much, and the share above zero."""
    steeper = maximum(abs(first), abs(second))
    depth, slant = (each / (steeper + TINY) for each in (level, abs(first) + abs(second) - steeper))
    # On an edge, the derivative is the mean of the two one-sided ones.
    strip = where(abs(depth) > 0.5 - SNAP, (depth + 0.5 + where(depth > 0, 1, 0)) * 0.5, depth + 0.5)
    slanted, corner = slant > 2 * SNAP, (1 + slant) * 0.5 - abs(depth)
    triangle = corner * corner / (2 * maximum(slant, SNAP))
    share = where(slanted & (corner < slant), where(depth > 0, 1 - triangle, triangle), strip)
    return (corner > where(slanted, 0, -SNAP)) & (steeper > 0), share


def blended(formulas: State, edges: Sequence[Edge], centre: Edge, chosen: Chooser = lambda switch: True) -> State:
    """The mean of the formulas' branches over a box with these two edges, or over one edge.

    Each switch is settled once for all formulas, so regions that share a border leave no gap there.
    """

    @cache
    def expand(nodes: tuple[Node, ...]) -> State:
        switch = next(filter(chosen, switches(nodes, [name for edge in edges for name in edge])), None)
        if switch is None:
            return State(nodes)
        if expand.cache_info().misses > MOST_BRANCHES:
            raise InputError(f"the conditions make more cases than the limit of {MOST_BRANCHES}. Use fewer regions.")
        a, b = switch.args
        inside, outside = (
            expand(tuple(substitute(nodes, {a < b: one, a <= b: one, b < a: other, b <= a: other})))
            for one, other in ((ALWAYS, NEVER), (NEVER, ALWAYS))
        )
        level, holds, *rises = substitute([b - a, switch, *(along([b - a], edge)[0] for edge in edges)], centre)
        cut, share = _cut(level, *rises)
        return choose(cut, outside + (inside - outside) * share, choose(holds, inside, outside))

    return expand(formulas.components)


def _point(a: float, b: float, uniform: bool) -> tuple[State, State, State]:
    """A point of a cell, and the cell's edges there."""
    origin = CORNERS[0, 0]
    if uniform:
        return origin + State([a * DX, b * DY]), State([DX, 0]), State([0, DY])
    first, second = CORNERS[1, 0] - origin, CORNERS[0, 1] - origin
    twist = CORNERS[1, 1] - CORNERS[1, 0] - second
    return origin + first * a + (second + twist * a) * b, first + twist * b, second + twist * a


def cell_average(formulas: State, rectangle: bool, axial: bool, chosen: Chooser = lambda switch: True) -> State:
    """By Gauss quadrature of degree 5, as formulas in the corners. Round an axis, the weight is the radius."""
    if not dependents(formulas, lambda node: node in (X, Y)):
        return formulas
    edges = [dict(zip((X, Y), edge, strict=True)) for edge in EDGES]
    template, samples, weights = blended(formulas, edges, dict(zip((X, Y), CENTRE, strict=True)), chosen), [], []
    for i, j in product(range(len(POINTS)), repeat=2):
        point, first, second = _point(POINTS[i], POINTS[j], rectangle)
        centre, *sides = _point(MIDDLES[i], MIDDLES[j], rectangle)
        box = [*point, *centre, *sides[0] * WEIGHTS[i], *sides[1] * WEIGHTS[j]]
        samples.append(State(substitute(template, dict(zip([X, Y, *CENTRE, *EDGES[0], *EDGES[1]], box, strict=True)))))
        weights.append(
            WEIGHTS[i] * WEIGHTS[j] * (ONE if rectangle else cross(first, second)) * (point[1] if axial else 1)
        )
    middle = samples[len(samples) // 2]  # summing differences from it keeps a constant exact
    changes = [(sample - middle) * weight for sample, weight in zip(samples, weights, strict=True)]
    return middle + State(map(total, zip(*changes, strict=True))) / total(weights)
