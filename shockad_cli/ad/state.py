"""A short vector of nodes with elementwise arithmetic, so that formulas read like the textbook."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Sequence

from shockad_cli.ad.graph import Node, Operand, lift, total, variable, where


class State:
    def __init__(self, components: Iterable[Operand]) -> None:
        self.components = tuple(map(lift, components))

    @classmethod
    def named(cls, names: Iterable[Hashable]) -> State:
        return cls(map(variable, names))

    def __iter__(self) -> Iterator[Node]:
        return iter(self.components)

    def __len__(self) -> int:
        return len(self.components)

    def __getitem__(self, index: int) -> Node:
        return self.components[index]

    def __add__(self, other: State) -> State:
        return State(a + b for a, b in zip(self, other, strict=True))

    def __sub__(self, other: State) -> State:
        return State(a - b for a, b in zip(self, other, strict=True))

    def __mul__(self, other: State | Operand) -> State:
        factors = other if isinstance(other, State) else [other] * len(self)
        return State(a * b for a, b in zip(self, factors, strict=True))

    __rmul__ = __mul__

    def __truediv__(self, divisor: Operand) -> State:
        return self * (1 / divisor)

    def dot(self, other: State) -> Node:
        return total(self * other)


def choose(condition: Node, a: State, b: State) -> State:
    return State(where(condition, x, y) for x, y in zip(a, b, strict=True))


def first_that_holds(conditions: Sequence[Node], states: Sequence[State]) -> State:
    """The last state has no condition."""
    chosen = states[-1]
    for condition, state in zip(conditions[::-1], states[-2::-1], strict=True):
        chosen = choose(condition, state, chosen)
    return chosen
