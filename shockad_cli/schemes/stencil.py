"""A stencil: a list of loops over cells, each storing pointwise formulas of rows that came before.

      face i      face i+1
| cell i−1 |  cell i  | cell i+1 |        a face has the index of the cell on its right
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

from shockad_cli.ad.graph import CONDITIONS, Node, dependents, rewrite, substitute, variable, walk
from shockad_cli.ad.state import State
from shockad_cli.equations.base import T, X, Y

DT, DX = variable(("grid", "dt")), variable(("grid", "dx"))
FACING = variable(("grid", "facing"))  # in a profile: 1 in the flow, −1 behind a wall, 0 where a state is imposed


class Row(NamedTuple):
    """One value a cell. A linear row holds a tangent or an adjoint, and has one copy a direction."""

    array: str  # source, target, profile or scratch
    key: Hashable
    linear: bool = False


Offset = tuple[int, int]  # along each axis. A line has only the first


def cell(row: Row, offset: Offset = (0, 0)) -> Node:
    return Node("cell", label=(row, offset))


def reads(values: Iterable[Node]) -> list[tuple[Row, Offset]]:
    return [node.label for node in walk(values) if node.op == "cell"]


def shifted(values: State, cells: int, axis: int = 0) -> State:
    """The same formulas, so many cells further along an axis."""

    def moved(node: Node) -> Node | None:
        if node.op != "cell":
            return None
        row, (i, j) = node.label
        return cell(row, (i, j + cells) if axis else (i + cells, j))

    return State(rewrite(values, moved))


def profile(formula: Node) -> Node:
    """The cell average of a formula in x, worked out once before the run."""
    return cell(Row("profile", formula))


def with_profiles(formulas: State, fields: State) -> State:
    """Formulas in the fields, x and t, with each part that varies in space alone turned into a profile."""
    changing = dependents(formulas, lambda node: node in (T, DT) or node in fields.components)
    fixed = dependents(formulas, lambda node: node in (X, Y)) - changing
    return State(rewrite(formulas, lambda n: profile(n) if n in fixed and n.op not in CONDITIONS else None))


@dataclass
class Loop:
    stores: dict[Row, Node] = field(default_factory=dict)
    peaks: dict[int, Node] = field(default_factory=dict)  # values whose largest is reported, by slot
    scatters: list[tuple[Node, Node]] = field(default_factory=list)  # (index, term) added to table adjoints

    def formulas(self) -> list[Node]:
        return [*self.stores.values(), *self.peaks.values(), *(node for pair in self.scatters for node in pair)]


Nested = TypeVar("Nested")


def _leaves(values: Any) -> list[Node]:
    return [values] if isinstance(values, Node) else [leaf for part in values for leaf in _leaves(part)]


def _rebuilt(values: Any, leaves: Iterator[Node]) -> Any:
    if isinstance(values, Node):
        return next(leaves)
    return getattr(values, "_make", type(values))([_rebuilt(part, leaves) for part in values])


SPEED, BROKEN = 0, 1  # the slots of Loop.peaks
Frozen = tuple[int, int, tuple[Any, ...], int]


@dataclass
class Stencil:
    sources: int
    targets: int = 0
    loops: list[Loop] = field(default_factory=list)
    dimensions: int = 1

    @property
    def source(self) -> State:
        return State(cell(Row("source", index)) for index in range(self.sources))

    def frozen(self) -> Frozen:
        """Equal nodes are one object, so this is a key by which equal stencils can be known."""
        loops = tuple((tuple(loop.stores.items()), tuple(loop.peaks.items())) for loop in self.loops)
        return self.sources, self.targets, loops, self.dimensions

    @staticmethod
    def thawed(frozen: Frozen) -> Stencil:
        sources, targets, loops, dimensions = frozen
        return Stencil(sources, targets, [Loop(dict(stores), dict(peaks)) for stores, peaks in loops], dimensions)

    def keep(self, *states: State, peaks: dict[int, Node] | None = None) -> list[State]:
        """Store the states in one loop, so that their neighbours are read and not worked out again."""
        values = [value for state in states for value in state]
        varying = dependents(values, lambda node: node.op == "cell")
        stored = dict.fromkeys(value for value in values if value in varying and value.op != "cell")
        rows = {value: Row("scratch", (len(self.loops), index)) for index, value in enumerate(stored)}
        if rows or peaks:
            self.loops.append(Loop({row: value for value, row in rows.items()}, peaks or {}))
        return [State(cell(rows[value]) if value in rows else value for value in state) for state in states]

    def keep_together(self, values: Nested) -> Nested:
        """The same for nodes and states in any lists and named tuples."""
        nodes = State(_leaves(values))
        return _rebuilt(values, iter(self.keep(nodes)[0]))

    def keep_after(self, early: State, *states: State, peaks: dict[int, Node] | None = None) -> list[State]:
        """The same, with some values worked out in a loop of their own before. Short loops fit the registers."""
        used = dependents([value for state in states for value in state], lambda node: node.op == "cell")
        early = State(value for value in early if value in used and value.op != "cell")
        if not len(early):  # a loop that stores nothing would not run, and so report no peaks
            return self.keep(*states, peaks=peaks)
        moved = dict(zip(early, self.keep(early, peaks=peaks)[0], strict=True))
        return self.keep(*(State(substitute(state, moved)) for state in states))

    def finish(self, result: State, peaks: dict[int, Node] | None = None) -> Stencil:
        self.targets = len(result)
        self.loops.append(Loop({Row("target", index): value for index, value in enumerate(result)}, peaks or {}))
        return self
