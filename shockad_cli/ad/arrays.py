"""Values and derivatives of a graph on NumPy arrays.

A variable is a number or one value a point. Seeds and adjoints have a leading axis of directions.
"""

from collections.abc import Callable, Collection, Hashable, Iterable, Mapping, Sequence
from functools import lru_cache, partial
from operator import itemgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from shockad_cli.ad.graph import OPERATIONS, Node, variable, walk
from shockad_cli.ad.modes import forward, reverse

Array = NDArray[Any]
Values = Mapping[Any, Any]
PLANS = 128  # graphs that are kept ready, as a run asks for the same few again and again


def _from_array(node: Node, array: Any, *args: Any) -> Any:
    if node.op == "locate":
        return np.clip(np.searchsorted(array, args[0], side="right") - 1, 0, len(array) - 2)
    return array(*args) if node.op == "inside" else array[..., np.atleast_1d(args[0]).astype(int)]


class _Plan:
    """A graph as steps on a list of slots. A result takes the slot of a value that is spent, which frees that."""

    def __init__(self, outputs: tuple[Node, ...]) -> None:
        order = walk(outputs)
        last_reader = {arg: node for node in order for arg in node.args} | dict.fromkeys(outputs)
        self.start: list[Any] = []
        self.names: dict[Hashable, int] = {}
        self.steps: list[tuple[Callable[..., Any], Callable[[list[Any]], Any], bool, int]] = []
        slots: dict[Node, int] = {}
        spent: list[int] = []
        for node in order:
            if node.op in ("number", "variable"):
                slots[node] = self._new_slot(node.label) if node.op == "number" else self._named_slot(node.label)
                continue
            args = [slots[arg] for arg in node.args]
            function = _unchanged if node.op == "given" else OPERATIONS.get(node.op)
            if function is None:
                function, args = partial(_from_array, node), [self._named_slot(node.label), *args]
            spent += [slots[arg] for arg in set(node.args) if arg.args and last_reader[arg] is node]
            slots[node] = spent.pop() if spent else self._new_slot(None)
            self.steps.append((function, itemgetter(*args), len(args) > 1, slots[node]))
        self.outputs = [slots[output] for output in outputs]

    def _new_slot(self, value: Any) -> int:
        self.start.append(value)
        return len(self.start) - 1

    def _named_slot(self, name: Hashable) -> int:
        if name not in self.names:
            self.names[name] = self._new_slot(None)
        return self.names[name]


def _unchanged(value: Any) -> Any:
    return value


_plan = lru_cache(maxsize=PLANS)(_Plan)


def _each(outputs: Sequence[Node], values: Values) -> list[Any]:
    plan = _plan(tuple(outputs))
    slots = plan.start.copy()
    for name, slot in plan.names.items():
        slots[slot] = values[name]
    with np.errstate(all="ignore"):
        for function, arguments, are_several, slot in plan.steps:
            slots[slot] = function(*arguments(slots)) if are_several else function(arguments(slots))
    return [slots[slot] for slot in plan.outputs]


def _stacked(results: list[Any], shape: tuple[int, ...]) -> Array:
    if others := {each.shape for each in results if isinstance(each, np.ndarray)} - {shape, shape[-1:]}:
        shape = np.broadcast_shapes(shape, *others)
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


@lru_cache(maxsize=PLANS)
def _adjoints(outputs: tuple[Node, ...], names: frozenset[Hashable]) -> dict[Node, Node]:
    seeds = [(output, variable(("bar", row))) for row, output in enumerate(outputs)]
    return reverse(seeds, lambda node: _is_named(node, names))


def pull(outputs: Iterable[Node], values: Values, bars: Array, names: Collection[Hashable]) -> dict[Any, Array]:
    """The adjoints of the named variables and arrays, from those of the outputs as (direction, output, point)."""
    directions, _, points = bars.shape
    adjoints = _adjoints(outputs := tuple(outputs), frozenset(names))
    named = {("bar", row): bars[:, row] for row in range(len(outputs))}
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
