"""The constraints of an optimisation."""

from dataclasses import dataclass
from itertools import accumulate

from shockad_cli.ad.graph import Node, names_in
from shockad_cli.case.models import OptimizeTable
from shockad_cli.case.objectives import Objectives
from shockad_cli.problem.parameters import Parameters
from shockad_cli.reading.expressions import TOKEN, TYPOGRAPHY, Scope
from shockad_cli.reading.keys import CaseError, Key, quoted

RELATIONS = (">=", "<=", "==")
SLIPS = {
    ">": "Write >=, since the best point may lie on the limit.",
    "<": "Write <=, since the best point may lie on the limit.",
    "=": "Write >=, <= or ==.",
    "!=": "Write >=, <= or ==.",
    **dict.fromkeys(("and", "&"), "Make each condition an entry of the list."),
    **dict.fromkeys(("or", "|"), "Search once for each alternative."),
}


@dataclass(frozen=True)
class Constraint:
    text: str
    left: Node  # in the parameters and the names of the measured objectives
    relation: str
    right: Node

    @property
    def margin(self) -> Node:
        """It is positive where an inequality is met."""
        return self.right - self.left if self.relation == "<=" else self.left - self.right


def _split(key: Key, text: str) -> tuple[str, str, str]:
    """The left side, the relation and the right side. A comparison in brackets belongs to its side."""
    plain = text.translate(TYPOGRAPHY)
    tokens = list(TOKEN.finditer(plain))
    depths = list(accumulate((token[0] == "(") - (token[0] == ")") for token in tokens))
    if depths and (depths[-1] or min(depths) < 0):
        raise CaseError(key, f"the brackets in {quoted(text)} do not match. Close each '(' with one ')'.")
    outer = [token for token, depth in zip(tokens, depths, strict=True) if not depth]
    if slips := [token[0] for token in outer if token[0] in SLIPS]:
        raise CaseError(key, f"a constraint cannot have '{slips[0]}', as {quoted(text)} does. {SLIPS[slips[0]]}")
    relations = [token for token in outer if token[0] in RELATIONS]
    if len(relations) > 1:
        raise CaseError(key, f"{quoted(text)} has {len(relations)} comparisons. Make each an entry of the list.")
    if relations:
        left, right = plain[: relations[0].start()].strip(), plain[relations[0].end() :].strip()
        if left and right:
            return left, relations[0][0], right
    fix = 'Put >=, <= or == between two expressions, as in "lift >= 0.35".'
    raise CaseError(key, f"{quoted(text)} is no comparison. {fix}")


def _constraint(key: Key, text: str, scope: Scope) -> Constraint:
    scope.check_length(key, text)
    left, relation, right = _split(key, text)
    constraint = Constraint(" ".join(text.split()), scope.parse(key, left), relation, scope.parse(key, right))
    if not names_in([constraint.margin]):
        raise CaseError(key, f"nothing can change {quoted(text)}. Compare an objective or a parameter with its limit.")
    return constraint


def build_constraints(
    table: OptimizeTable | None, objectives: Objectives, parameters: Parameters
) -> tuple[Constraint, ...]:
    scope, texts = parameters.scope.plus(objectives.formulas), (table and table.constraints) or ()
    return tuple(_constraint(("optimize", "constraints", index), text, scope) for index, text in enumerate(texts))
