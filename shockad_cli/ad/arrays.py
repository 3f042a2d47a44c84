"""Values and derivatives of a graph on NumPy arrays.

A variable is a number or one value a point. Seeds and adjoints have a leading axis of directions.
"""

from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from shockad_cli.ad.graph import OPERATIONS, Node, variable, walk
from shockad_cli.ad.modes import forward, reverse

Array = NDArray[Any]
Values = Mapping[Any, Any]
PLANS = 128  # graphs that are kept ready, as a run asks for the same few again and again


def _value(node: Node, args: list[Any], values: Values) -> Any:
    match node.op:
        case "number":
            return node.label
        case "variable":
            return values[node.label]
        case "given":
            return args[0]
        case "locate":
            knots = values[node.label]
            return np.clip(np.searchsorted(knots, args[0], side="right") - 1, 0, len(knots) - 2)
        case "inside":
            return values[node.label](*args)
        case "entry":
            return values[node.label][..., np.atleast_1d(args[0]).astype(int)]
    return OPERATIONS[node.op](*args)


@lru_cache(maxsize=PLANS)
def _plan(outputs: tuple[Node, ...]) -> list[tuple[Node, list[Node]]]:
    """The nodes in order, each with those that are not needed after it."""
    order = walk(outputs)
    last_reader = {arg: node for node in order for arg in node.args} | dict.fromkeys(outputs)
    return [(node, [arg for arg in set(node.args) if last_reader[arg] is node]) for node in order]


def _each(outputs: Sequence[Node], values: Values) -> list[Any]:
    results: dict[Node, Any] = {}
    with np.errstate(all="ignore"):
        for node, spent in _plan(tuple(outputs)):
            results[node] = _value(node, [results[arg] for arg in node.args], values)
            for arg in spent:
                del results[arg]
    return [results[output] for output in outputs]


def _stacked(results: list[Any], shape: tuple[int, ...]) -> Array:
    shape = np.broadcast_shapes(shape, *map(np.shape, results))
    stacked = np.empty((*shape[:-1], len(results), shape[-1]))
    for row, result in enumerate(results):
        stacked[..., row, :] = result
    return stacked


def evaluate(outputs: Iterable[Node], values: Values, points: int = 1) -> Array:
    """The outputs, as (output, point)."""
    return _stacked(_each(list(outputs), values), (points,))


def number(output: Node, values: Values) -> float:
    return float(evaluate([output], values)[0, 0])


def _is_named(node: Node, names: Collection[Hashable]) -> bool:
    return node.op in ("variable", "entry") and node.label in names


@lru_cache(maxsize=PLANS)
def _tangents(outputs: tuple[Node, ...], names: frozenset[Hashable]) -> list[Node]:
    def seed(node: Node) -> Node | None:
        return Node(node.op, node.args, ("seed", node.label)) if _is_named(node, names) else None

    return forward(outputs, seed)


def push(outputs: Iterable[Node], values: Values, seeds: Values, shape: tuple[int, int]) -> Array:
    """The tangents of the outputs, as (direction, output, point). `shape` is (directions, points)."""
    named = {("seed", name): value for name, value in seeds.items()}
    return _stacked(_each(_tangents(tuple(outputs), frozenset(seeds)), {**values, **named}), shape)


def pull(outputs: Iterable[Node], values: Values, bars: Array, names: Collection[Hashable]) -> dict[Any, Array]:
    """The adjoints of the named variables and arrays, from those of the outputs as (direction, output, point)."""
    directions, _, points = bars.shape
    seeds = [(output, variable(("bar", row))) for row, output in enumerate(outputs)]
    adjoints = reverse(seeds, lambda node: _is_named(node, names))
    named = {("bar", row): bars[:, row] for row in range(len(seeds))}
    found: dict[Any, Array] = {name: np.zeros((directions, np.size(values[name]))) for name in names}
    for node, result in zip(adjoints, _each(list(adjoints.values()), {**values, **named}), strict=True):
        target, terms = found[node.label], np.broadcast_to(result, (directions, points))
        if node.op == "entry":
            index = evaluate(node.args, values, points)[0].astype(int)
            for row, weights in zip(target, terms, strict=True):
                row += np.bincount(index, weights, len(row))
        else:
            target += terms if target.shape[1] == points else terms.sum(axis=1, keepdims=True)
    return found
