"""The tracer: arithmetic on nodes builds a graph. It knows values, and no calculus."""

from __future__ import annotations

import operator
import threading
from collections.abc import Callable, Hashable, Iterable, Mapping
from functools import lru_cache, reduce
from typing import Any, ClassVar, TypeAlias
from weakref import WeakValueDictionary

import numpy as np

Operand: TypeAlias = "Node | float"

OPERATIONS: dict[str, Callable[..., Any]] = {
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "div": np.divide,
    "neg": np.negative,
    "pow": np.power,
    "sqrt": np.sqrt,
    "inverse_cbrt": lambda value: 1 / np.cbrt(value),  # of a positive number; in a kernel, far quicker than a power
    "exp": np.exp,
    "log": np.log,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "tanh": np.tanh,
    "sinh": np.sinh,
    "cosh": np.cosh,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "atan2": np.arctan2,
    "hypot": np.hypot,
    "abs": np.abs,
    "less": np.less,
    "at_most": np.less_equal,
    "both": np.logical_and,
    "either": np.logical_or,
    "negate": np.logical_not,
    "where": np.where,
    "custom": lambda value, surrogate: value,
}
_INTERNING = threading.RLock()
COMPARISONS = frozenset({"less", "at_most"})
CONDITIONS = COMPARISONS | {"both", "either", "negate"}


def _binary(op: str, *, swap: bool = False) -> Callable[[Node, Operand], Node]:
    def method(self: Node, other: Operand) -> Node:
        if not isinstance(other, Node | int | float):
            return NotImplemented  # type: ignore[no-any-return]
        return apply(op, other, self) if swap else apply(op, self, other)

    return method


class Node:
    """A value in the graph. Equal nodes are one object, which removes common subexpressions."""

    __slots__ = ("__weakref__", "args", "label", "op")
    _known: ClassVar[WeakValueDictionary[Hashable, Node]] = WeakValueDictionary()
    op: str
    args: tuple[Node, ...]
    label: Any

    def __new__(cls, op: str, args: tuple[Node, ...] = (), label: Hashable = None) -> Node:
        key = (op, label, *map(id, args))
        node = cls._known.get(key)
        if node is None:
            node = super().__new__(cls)
            node.op, node.args, node.label = op, args, label
            with _INTERNING:  # another thread may be making the same node
                node = cls._known.setdefault(key, node)
        return node

    __add__, __radd__ = _binary("add"), _binary("add", swap=True)
    __sub__, __rsub__ = _binary("sub"), _binary("sub", swap=True)
    __mul__, __rmul__ = _binary("mul"), _binary("mul", swap=True)
    __truediv__, __rtruediv__ = _binary("div"), _binary("div", swap=True)
    __pow__ = _binary("pow")
    __lt__, __gt__ = _binary("less"), _binary("less", swap=True)
    __le__, __ge__ = _binary("at_most"), _binary("at_most", swap=True)
    __and__, __or__ = _binary("both"), _binary("either")

    def __neg__(self) -> Node:
        return apply("neg", self)

    def __abs__(self) -> Node:
        return apply("abs", self)

    def __invert__(self) -> Node:
        return apply("negate", self)

    def __bool__(self) -> bool:
        raise TypeError("a traced value cannot steer Python's control flow: use where()")


def lift(value: Operand) -> Node:
    return value if isinstance(value, Node) else Node("number", label=float(value))


ZERO, ONE = lift(0), lift(1)
NEVER, ALWAYS = ZERO, ONE


def variable(name: Hashable) -> Node:
    return Node("variable", label=name)


def given(name: str, value: Operand) -> Node:
    """A value that is kept out of constant folding, so that compiled code takes it as an argument."""
    return Node("given", (lift(value),), name)


def apply(op: str, *operands: Operand) -> Node:
    args = tuple(map(lift, operands))
    if all(arg.op == "number" for arg in args):
        with np.errstate(all="ignore"):
            return lift(float(OPERATIONS[op](*(arg.label for arg in args))))
    simpler = _simplify(op, args)
    return Node(op, args) if simpler is None else simpler


def _simplify(op: str, args: tuple[Node, ...]) -> Node | None:
    a, b = args[0], args[-1]
    if op in ("add", "either") and (a is ZERO or b is ZERO):
        return b if a is ZERO else a
    if op in ("mul", "both") and (a is ZERO or b is ZERO):
        return ZERO
    if op in ("mul", "both") and (a is ONE or b is ONE):
        return b if a is ONE else a
    if op in ("both", "either") and a is b:
        return a
    if op == "either" and (a is ALWAYS or b is ALWAYS or a is ~b):
        return ALWAYS
    if op == "add" and "neg" in (a.op, b.op):
        return a - b.args[0] if b.op == "neg" else b - a.args[0]
    if op == "sub" and (a is ZERO or b is ZERO or a is b):
        return ZERO if a is b else a if b is ZERO else -b
    if op == "mul" and lift(-1) in args:
        return -b if a.op == "number" else -a
    if op == "div" and (a is ZERO or b is ONE):
        return a
    if op == "div" and a.op == "mul" and a.args[0] is b is lift(2):
        return a.args[1]
    if op == "mul" and a.op == "mul" and a.args[0] is lift(2) and b is lift(0.5):
        return a.args[1]
    if op in ("neg", "negate") and a.op == op:
        return a.args[0]
    if op == "where" and (a.op == "number" or args[1] is b):
        return b if a is NEVER else args[1]
    if op in ("sqrt", "pow") and a.op == "where" and ZERO in a.args[1:]:  # keeps 0 × ∞ out of the derivative
        return where(a.args[0], *(apply(op, side, *args[1:]) for side in a.args[1:]))
    if op == "pow" and b.op == "number" and b.label in range(-8, 9):
        product = reduce(operator.mul, [a] * abs(int(b.label)), ONE)
        return product if b.label >= 0 else 1 / product
    return None


def where(condition: Node, a: Operand, b: Operand) -> Node:
    return apply("where", condition, a, b)


def maximum(*values: Operand) -> Node:
    return reduce(lambda a, b: where(a > b, a, b), map(lift, values))


def minimum(*values: Operand) -> Node:
    return reduce(lambda a, b: where(a < b, a, b), map(lift, values))


def sqrt(value: Operand) -> Node:
    return apply("sqrt", value)


def total(values: Iterable[Node]) -> Node:
    return sum(values, ZERO)


def custom(value: Node, surrogate: Node) -> Node:
    """A node with the value of `value` and the derivative of `surrogate`."""
    return apply("custom", value, surrogate)


def entries(name: str, first: Node, count: int) -> list[Node]:
    return [Node("entry", (first + k,), name) for k in range(count)]


def interval(knots: str, at: Node) -> tuple[Node, Node, Node]:
    """The index and the length of the nearest interval between the named knots, and the share of it before `at`."""
    index = Node("locate", (at,), knots)
    x0, x1 = entries(knots, index, 2)
    return index, x1 - x0, maximum(0, minimum(1, (at - x0) / (x1 - x0)))


def interpolate(knots: str, values: str, at: Node) -> Node:
    """The piecewise linear function through two named arrays, constant beyond their ends."""
    index, _, share = interval(knots, at)
    y0, y1 = entries(values, index, 2)
    return y0 + share * (y1 - y0)


def interpolate_hermite(knots: str, values_and_slopes: str, at: Node) -> Node:
    """The same in cubic pieces. The second array holds each knot's value and slope in turn."""
    index, length, share = interval(knots, at)
    y0, slope0, y1, slope1 = entries(values_and_slopes, 2 * index, 4)
    rise, rest = y1 - y0, 1 - share
    return y0 + share * (rise + rest * (rest * (length * slope0 - rise) - share * (length * slope1 - rise)))


def walk(roots: Iterable[Node]) -> list[Node]:
    """Every node under the roots, each after its arguments, in an order fixed by the graph's shape."""
    done: dict[Node, None] = {}
    stack = [(root, False) for root in reversed(list(roots))]
    while stack:
        node, expanded = stack.pop()
        if expanded:
            done[node] = None
        elif node not in done:
            stack.append((node, True))
            stack.extend((arg, False) for arg in reversed(node.args))
    return list(done)


def dependents(roots: Iterable[Node], is_origin: Callable[[Node], bool]) -> set[Node]:
    """The nodes under the roots that are an origin or depend on one."""
    found: set[Node] = set()
    for node in walk(roots):
        if is_origin(node) or not found.isdisjoint(node.args):
            found.add(node)
    return found


@lru_cache(maxsize=256)
def _names_in(roots: tuple[Node, ...]) -> frozenset[Hashable]:
    return frozenset(node.label for node in walk(roots) if node.op in ("variable", "entry"))


def names_in(roots: Iterable[Node]) -> set[Hashable]:
    """The variables and arrays that the roots read."""
    return set(_names_in(tuple(roots)))


def rewrite(roots: Iterable[Node], replace: Callable[[Node], Node | None]) -> list[Node]:
    """Rebuild the roots, with each outermost node for which `replace` has an answer swapped for it."""
    roots = list(roots)
    order = walk(roots)
    new: dict[Node, Node] = {}
    needed = set(roots)
    for node in reversed(order):
        if node in needed:
            replacement = replace(node)
            if replacement is None:
                needed.update(node.args)
            else:
                new[node] = replacement
    for node in order:
        if node in needed and node not in new:
            args = tuple(new[arg] for arg in node.args)
            new[node] = apply(node.op, *args) if node.op in OPERATIONS else Node(node.op, args, node.label)
    return [new[root] for root in roots]


def substitute(roots: Iterable[Node], replacements: Mapping[Node, Node]) -> list[Node]:
    return rewrite(roots, replacements.get)
