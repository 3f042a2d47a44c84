"""Takes everything that is constant over a run out of a stencil, so that values never enter the source."""

import dataclasses
from collections.abc import Collection, Hashable
from dataclasses import dataclass, field

from shockad_cli.ad.graph import CONDITIONS, Node, dependents, names_in, rewrite, variable, where
from shockad_cli.equations.base import T
from shockad_cli.schemes.stencil import DT, Loop, Row, Stencil, cell


def scalar(slot: int, linear: bool = False) -> Node:
    return Node("scalar", label=(slot, linear))


def fetch(index: Node, linear: bool = False) -> Node:
    """The scalar at a computed slot; tables lie behind the numbered ones."""
    return Node("fetch", (index,), linear)


@dataclass
class Arguments:
    """What a stencil's numbered scalars and profiles stand for."""

    scalars: dict[Node, int] = field(default_factory=dict)
    profiles: dict[Node, int] = field(default_factory=dict)
    tables: dict[Hashable, None] = field(default_factory=dict)
    active: set[Node | Row] = field(default_factory=set)  # what depends on a perturbed parameter


def separate(stencil: Stencil, perturbed: Collection[Hashable]) -> tuple[Stencil, Arguments]:
    arguments = Arguments()
    formulas = [node for loop in stencil.loops for node in loop.formulas()]
    varying = dependents(formulas, lambda node: node.op == "cell" or node in (T, DT))

    def is_active(formula: Node) -> bool:
        return not names_in([formula]).isdisjoint(perturbed)

    def as_scalar(formula: Node) -> Node:
        slot = scalar(arguments.scalars.setdefault(formula, len(arguments.scalars)))
        if is_active(formula):
            arguments.active.add(slot)
        return slot

    def as_table_access(node: Node) -> Node:
        arguments.tables[node.label] = None
        (argument,), start = rewrite(node.args, replace), as_scalar(variable(("start", node.label)))
        if node.op == "locate":
            return Node("search", (argument, start, as_scalar(variable(("length", node.label)))))
        entry = fetch(start + argument)
        if node.label in perturbed:
            arguments.active.add(entry)
        return entry

    def replace(node: Node) -> Node | None:
        if node.op == "cell" and node.label[0].array == "profile":
            (_, formula, _), offset = node.label
            row = Row("profile", arguments.profiles.setdefault(formula, len(arguments.profiles)))
            if is_active(formula):
                arguments.active.add(row)
            return cell(row, offset)
        if node in (T, DT):
            return Node("clock", label=int(node is DT))
        if node in varying:
            return as_table_access(node) if node.op in ("locate", "entry") else None
        if node.op in CONDITIONS:
            return as_scalar(where(node, 1, 0)) > 0
        return None if node.op == "number" else as_scalar(node)

    new = dict(zip(formulas, rewrite(formulas, replace), strict=True))
    loops = [
        Loop({row: new[value] for row, value in loop.stores.items()}, {k: new[v] for k, v in loop.peaks.items()})
        for loop in stencil.loops
    ]
    return dataclasses.replace(stencil, loops=loops), arguments
