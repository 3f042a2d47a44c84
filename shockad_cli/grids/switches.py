"""Finds the places where a formula switches: its kinks and jumps."""

from collections.abc import Iterable

import numpy as np

from shockad_cli.ad.arrays import Array, Values, evaluate
from shockad_cli.ad.graph import COMPARISONS, Node, dependents, variable, walk

SAMPLES = 4097
BISECTIONS = 60
CLEAR = 1e-9  # of the gap between samples: a step aside from 0/0


def _brackets(condition: Node, name: str, samples: Array, values: Values) -> tuple[Array, Array, Array]:
    """Close bounds on each place where the condition changes, and the index of the sample before it."""

    def holds(at: Array) -> Array:
        return np.asarray(evaluate([condition], {**values, name: at}, len(at))[0])

    truth = holds(samples)
    index = np.flatnonzero(truth[1:] != truth[:-1])
    low, high = samples[index], samples[index + 1]
    for _ in range(BISECTIONS if len(index) else 0):
        middle = (low + high) / 2
        same = holds(middle) == truth[index]
        low, high = np.where(same, middle, low), np.where(same, high, middle)
    return low, high, index


def switch_of(node: Node) -> Node | None:
    """The condition at whose change a node is not smooth. abs(z) / z jumps as a `where` does."""
    return node if node.op in COMPARISONS else node.args[0] > 0 if node.op == "abs" else None


def _varying(formulas: list[Node], name: str) -> list[Node]:
    varying = dependents(formulas, lambda node: node is variable(name))
    return [node for node in walk(formulas) if node in varying]


def switch_points(formulas: Iterable[Node], name: str, samples: Array, values: Values) -> Array:
    """Where the formulas are not smooth in `name`, between the first sample and the last."""
    points: Array = np.empty(0)
    for node in _varying(list(formulas), name):
        if (condition := switch_of(node)) is not None:
            points = np.union1d(points, _brackets(condition, name, np.union1d(samples, points), values)[1])
        elif node.op == "locate":
            argument = evaluate(node.args, {**values, name: samples}, len(samples))[0]
            way = 1 if argument[-1] > argument[0] else -1
            if np.all(np.diff(argument[::way]) > 0):
                points = np.union1d(points, np.interp(values[node.label], argument[::way], samples[::way]))
    return np.asarray(points[(points > samples[0]) & (points < samples[-1])])


def jumps(formulas: Iterable[Node], name: str, samples: Array, values: Values) -> list[tuple[Node, float, float]]:
    """Each switch at which the formulas jump, with close bounds on the place."""
    formulas, found = list(formulas), []
    for node in _varying(formulas, name):
        if (condition := switch_of(node)) is not None:
            low, high, index = _brackets(condition, name, samples, values)
            gap = samples[index + 1] - samples[index]
            low, high = low - CLEAR * gap * (node.op == "abs"), high + CLEAR * gap * (node.op == "abs")
            before, left, right, after = (
                evaluate(formulas, {**values, name: at}, len(at))
                for at in (samples[index], low, high, samples[index + 1])
            )
            with np.errstate(invalid="ignore"):
                least = 1e-4 * np.nansum([abs(after - right), abs(left - before)], axis=0) + 1e-12 * abs(left)
                torn = (abs(right - left) > least).any(axis=0)
            found += [(node, float(a), float(b)) for a, b in zip(low[torn], high[torn], strict=True)]
    return found
