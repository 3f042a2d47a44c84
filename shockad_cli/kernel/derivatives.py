"""The tangent and the adjoint of a stencil, each again a stencil."""

from collections import defaultdict
from dataclasses import replace

from shockad_cli.ad.graph import ZERO, Node, total
from shockad_cli.ad.modes import forward, reverse
from shockad_cli.ad.state import State
from shockad_cli.kernel.arguments import Arguments, fetch, scalar
from shockad_cli.schemes.stencil import Loop, Row, Stencil, cell, reads, shifted

CHEAP_READS = 2  # an adjoint term made of so few other terms is worked out again, not stored


def _linear(row: Row) -> Row:
    return row._replace(linear=True)


def _activity(stencil: Stencil, arguments: Arguments) -> set[Node | Row]:
    return arguments.active | {Row("source", index) for index in range(stencil.sources)}


def with_tangent(stencil: Stencil, arguments: Arguments) -> Stencil:
    """Each loop also stores the tangent of what it stores."""
    active = _activity(stencil, arguments)

    def seed(node: Node) -> Node | None:
        if node.op == "cell" and node.label[0] in active:
            return cell(_linear(node.label[0]), node.label[1])
        if node in active:
            return fetch(node.args[0], linear=True) if node.op == "fetch" else scalar(node.label[0], linear=True)
        return None

    loops = []
    for loop in stencil.loops:
        dots = dict(zip(loop.stores, forward(loop.stores.values(), seed), strict=True))
        dots = {row: dot for row, dot in dots.items() if dot is not ZERO or row.array == "target"}
        active.update(dots)
        loops.append(Loop(loop.stores | {_linear(row): dot for row, dot in dots.items()}, loop.peaks))
    return replace(stencil, loops=loops)


def scalar_adjoint_rows(arguments: Arguments) -> dict[int, int]:
    """For each active scalar's slot, the row behind the profiles in which its adjoint gathers cell by cell."""
    slots = [slot for slot in arguments.scalars.values() if scalar(slot) in arguments.active]
    return {slot: len(arguments.profiles) + rank for rank, slot in enumerate(slots)}


def adjoint(stencil: Stencil, arguments: Arguments) -> Stencil:
    """The loops again, then their transposes in reverse: from the target's adjoint to the source's.

    A read at offset k leaves a term that its row later gathers from offset −k. No two cells write to one
    place, so the loops are vector code and tiles are independent, as on the way forward.
    """
    active = _activity(stencil, arguments) | {row for loop in stencil.loops for row in loop.stores}
    scalar_rows = scalar_adjoint_rows(arguments)
    terms: dict[Row, list[Node]] = defaultdict(list)
    for row in stencil.loops[-1].stores:
        terms[row].append(cell(_linear(row)))
    loops = [Loop(loop.stores) for loop in stencil.loops[:-1]]
    last = Loop()

    def stored(value: Node, loop: Loop, linear: bool = True) -> Node:
        inputs = reads([value])
        if linear and len(inputs) <= CHEAP_READS and all(row.linear for row, _ in inputs):
            return value
        row = Row("scratch", ("adjoint", len(loops), len(loop.stores)), linear)
        loop.stores[row] = value
        return cell(row)

    for loop in reversed(stencil.loops):
        seeds = [(value, total(terms.pop(row, []))) for row, value in loop.stores.items()]
        back = Loop()
        for node, bar in reverse(seeds, lambda n: (n.label[0] if n.op == "cell" else n) in active).items():
            term = stored(bar, back)
            if node.op == "fetch":
                last.scatters.append((stored(node.args[0], back, linear=False), term))
            else:
                row, offset = node.label if node.op == "cell" else (Row("profile", scalar_rows[node.label[0]]), (0, 0))
                terms[row].append(shifted(shifted(State([term]), -offset[0]), -offset[1], 1)[0])
        loops.append(back)

    for index in range(stencil.sources):
        last.stores[Row("source", index, True)] = total(terms.pop(Row("source", index), []))
    for row, parts in terms.items():
        last.stores[_linear(row)] = cell(_linear(row)) + total(parts)
    return replace(stencil, loops=[*loops, last])
