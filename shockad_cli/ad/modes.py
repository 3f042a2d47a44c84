"""Forward and reverse mode. Both turn a graph into a graph, so derivatives nest."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping

from shockad_cli.ad.graph import ALWAYS, NEVER, ONE, ZERO, Node, Operand, dependents, lift, total, walk, where
from shockad_cli.ad.rules import partials
from shockad_cli.ad.state import State


def _scaled(partial: Operand, value: Node) -> Node:
    partial = lift(partial)
    return -(partial.args[0] * value) if partial.op == "neg" else partial * value


def forward(outputs: Iterable[Node], seed: Callable[[Node], Node | None]) -> list[Node]:
    """The tangents of the outputs. `seed` gives that of each input, and None for other nodes."""
    outputs = list(outputs)
    dots: dict[Node, Node] = {}
    for node in walk(outputs):
        dot = seed(node)
        if dot is not None:
            dots[node] = dot
        elif all(dots[arg] is ZERO for arg in node.args):
            dots[node] = ZERO
        elif node.op == "where":
            dots[node] = where(node.args[0], dots[node.args[1]], dots[node.args[2]])
        else:
            dots[node] = total(_scaled(partial, dots[arg]) for arg, partial in partials(node))
    return [dots[output] for output in outputs]


def reverse(seeds: Iterable[tuple[Node, Node]], is_input: Callable[[Node], bool]) -> dict[Node, Node]:
    """The adjoint of each input, from pairs of an output and its adjoint.

    The unused side of a `where` may hold an infinite partial, and 0 × ∞ is NaN. So each term carries
    the condition under which it is used, and is masked only where it joins terms with other conditions.
    """
    terms: dict[Node, dict[Node, Node]] = defaultdict(lambda: defaultdict(lambda: ZERO))
    for output, bar in seeds:
        terms[output][ALWAYS] += bar
    active = dependents(terms, is_input)
    adjoints = {}
    for node in reversed(walk(terms)):
        parts = {guard: term for guard, term in terms.pop(node, {}).items() if term is not ZERO}
        if node not in active or not parts:
            continue
        used = NEVER
        for guard in parts:
            used |= guard
        if is_input(node):
            used = ALWAYS
        bar = total(term if guard is used else where(guard, term, 0) for guard, term in parts.items())
        if is_input(node):
            adjoints[node] = bar
        elif node.op == "where":
            condition, a, b = node.args
            terms[a][used & condition] += bar
            terms[b][used & ~condition] += bar
        else:
            for arg, partial in partials(node):
                terms[arg][used] += _scaled(partial, bar)
    return adjoints


def along(outputs: Iterable[Node], direction: Mapping[Node, Node]) -> State:
    """The directional derivative of the outputs."""
    return State(forward(outputs, direction.get))


def jacobian(outputs: State, inputs: State) -> list[State]:
    """Row i holds the derivatives of output i by each input."""
    columns = [along(outputs, {node: ONE}) for node in inputs]
    return [State(row) for row in zip(*columns, strict=True)]
