"""Builds the pieces of [[initial]] and [[exact]]: each but the last ends at `until`, or in a plane has a `region`."""

from typing import Any

from shockad_cli.ad.graph import ONE, ZERO, Node, names_in
from shockad_cli.ad.state import State
from shockad_cli.case.gases import GasTable, refuse_both, stated_keys
from shockad_cli.case.physics import bed_scope, by_field, coordinates
from shockad_cli.equations.base import S1, S2, Equation, X, Y
from shockad_cli.equations.gases import Gases
from shockad_cli.problem.parameters import Parameters
from shockad_cli.reading.expressions import Scope
from shockad_cli.reading.keys import CaseError, Key, matching

LIMITS = {
    "until": ("the last piece runs to the end", "Say where the piece ends."),
    "region": ("the last piece fills the rest", "Say where the piece holds."),
}


def parsed_condition(key: Key, text: Any, scope: Scope) -> Node:
    node = scope.parse(key, text)
    if node.op != "where" or node.args[1:] != (ONE, ZERO):  # which is how a condition is parsed
        raise CaseError(key, 'this is no condition. Write one such as "x^2 + y^2 < 1".')
    return node.args[0]


def fixed_region(key: Key, text: Any, parameters: Parameters) -> Node:
    """A condition on the place that picks whole cells or faces, and so has no derivative."""
    condition = parsed_condition(key, text, parameters.scope.plus({"x": X, "y": Y, "s1": S1, "s2": S2}))
    if moving := [name for name in parameters.perturbed if name in names_in([condition])]:
        cause = f"this picks whole cells, so it may not use the perturbed parameter '{moving[0]}'"
        raise CaseError(key, f"{cause}. Move the grid instead, with `map` or `displace`, and write this in s1 and s2.")
    return condition


def build_pieces(
    name: str, tables: list[dict[str, Any]], equation: Equation, scope: Scope, gases: GasTable
) -> tuple[tuple[State, ...], tuple[Node, ...]]:
    """The fields of each piece, and the limits of all but the last. The tables get our spelling of their keys."""
    (fields, more), limit = stated_keys(equation), "until" if equation.dimensions == 1 else "region"
    in_space, pieces, limits = bed_scope(scope.plus(coordinates(equation.dimensions)), equation), [], []
    for index, table in enumerate(tables):
        key, last = (name, index), index == len(tables) - 1
        if limit == "region" and matching("until", table):
            raise CaseError((*key, "until"), 'this is for one dimension. Write region = "x < …".')
        table = tables[index] = by_field(key, table, (limit, *fields, *more))
        refuse_both(key, table, equation)
        stated = ("temperature", *fields[1:]) if more and "temperature" in table else fields
        if missing := [field for field in stated if field not in table]:
            raise CaseError((*key, missing[0]), f"this is missing. Each piece gives {', '.join(fields)}.")
        if last == (limit in table):
            surplus, fix = LIMITS[limit]
            raise CaseError((*key, limit), f"{surplus}. Remove its `{limit}`." if last else f"this is missing. {fix}")
        w = State(in_space.parse((*key, field), table[field]) for field in stated)
        gas = gases.gas(key, table) if isinstance(equation, Gases) else None
        if stated != fields:
            gases.require_constant(key, table, equation, "temperature")
            constant = gas.gas_constant if gas else equation.values["gas_constant"]
            w = State([w[-1] / (constant * w[0]), *w.components[1:]])
        pieces.append(equation.of_gas(w, gas) if gas and isinstance(equation, Gases) else w)
        if not last and limit == "until":
            limits.append(scope.parse((*key, limit), table[limit]))
        elif not last:
            limits.append(parsed_condition((*key, limit), table[limit], in_space))
    return tuple(pieces), tuple(limits)
