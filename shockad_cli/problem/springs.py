"""Where water may appear on dry ground: under a source, and at a side that is fed."""

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.ad.graph import ALWAYS, NEVER, Node, dependents, walk, where
from shockad_cli.ad.state import State
from shockad_cli.equations.base import T
from shockad_cli.problem.plane import PlaneProblem


def _may_be_nonzero(problem: PlaneProblem, formula: Node) -> Node:
    """A condition on x and y, under which a source or its derivative can act on dry ground at some time."""
    fields, perturbed = problem.equation.symbols.components, problem.parameters.perturbed
    changing = dependents([formula], lambda node: node is T or node in fields)
    moving = dependents([formula], lambda node: node.op in ("variable", "entry") and node.label in perturbed)
    found: dict[Node, Node] = {}
    for node in walk([formula]):
        parts = [found[arg] for arg in node.args]
        if node not in changing and node not in moving:
            found[node] = abs(node) > 0
        elif node.op == "where" and node.args[0] not in changing:
            found[node] = (node.args[0] & parts[1]) | (~node.args[0] & parts[2])
        elif node.op in ("where", "add", "sub"):
            found[node] = parts[-2] | parts[-1]
        elif node.op == "mul":
            found[node] = parts[0] & parts[1]
        elif node.op in ("div", "neg", "abs", "sqrt", "given"):
            found[node] = parts[0]
        else:
            found[node] = NEVER if node in fields else ALWAYS
    return found[formula]


def springs(problem: PlaneProblem) -> Array:
    """Whether each cell is such a place."""
    found = np.zeros(problem.shape, bool)
    for formula in problem.equation.source or ():
        found |= (
            problem.patch().evaluate(problem.averaged(State([where(_may_be_nonzero(problem, formula), 1, 0)])))[0] > 0
        )
    for side in problem.sides:
        found.swapaxes(0, 1 - side.axis)[-side.end] |= problem.faces_where(side, lambda segment: segment.is_fed)
    return found
