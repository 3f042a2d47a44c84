"""Parses an expression into a graph. No text is ever run as Python."""

import math
import operator
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial, reduce

from shockad_cli.ad.graph import CONDITIONS, Node, apply, lift, maximum, minimum, where
from shockad_cli.reading import limits
from shockad_cli.reading.keys import CaseError, Key, quoted, suggestion

TOKEN = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?|[^\W\d]\w*|\*\*|[<>=!]=|\S")
TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "×": "*", "·": "*", "≤": "<=", "≥": ">=", "²": "^2 ", "³": "^3 "})


def _as_number(node: Node) -> Node:
    return where(node, 1, 0) if node.op in CONDITIONS else node


def _as_condition(node: Node) -> Node:
    return node if node.op in CONDITIONS else abs(node) > 0


def _angle(y: Node, x: Node) -> Node:
    """It jumps across the negative x axis. A condition shows that jump to the checks and to the cell averages."""
    return where(y < 0, -apply("atan2", -y, x), apply("atan2", y, x))


@dataclass(frozen=True)
class Function:
    build: Callable[..., Node]
    fewest: int = 1
    most: int = 1


FUNCTIONS = {
    **{
        name: Function(partial(apply, name))
        for name in ("sqrt", "exp", "log", "sin", "cos", "tan", "tanh", "atan", "abs")
    },
    "min": Function(minimum, 2, 100),
    "max": Function(maximum, 2, 100),
    "where": Function(where, 3, 3),
}
RESERVED = frozenset({*FUNCTIONS, "x", "t", "pi", "and", "or"})
FUNCTIONS |= {  # a case may use these names for its own ends, and then they are the case's
    **{name: Function(partial(apply, name)) for name in ("asin", "acos", "sinh", "cosh")},
    "atan2": Function(_angle, 2, 2),
    "hypot": Function(partial(apply, "hypot"), 2, 2),
}
COMPARISONS: dict[str, Callable[[Node, Node], Node]] = {
    "<": operator.lt,
    ">": operator.gt,
    "<=": operator.le,
    ">=": operator.ge,
    "==": lambda a, b: (a <= b) & (a >= b),
    "!=": lambda a, b: (a < b) | (a > b),
}
ARITHMETIC = {"+": "add", "-": "sub", "*": "mul", "/": "div"}


@dataclass(frozen=True)
class Scope:
    """The names that an expression may use."""

    names: Mapping[str, Node] = field(default_factory=dict)
    tables: Mapping[str, Function] = field(default_factory=dict)

    def plus(self, names: Mapping[str, Node]) -> "Scope":
        return Scope({**self.names, **names}, self.tables)

    def parse(self, key: Key, expression: float | str) -> Node:
        if isinstance(expression, dict):
            raise CaseError(key, "expected a number or an expression in quotes, but got a table.")
        if not isinstance(expression, str):
            return lift(expression)
        self.check_length(key, expression)
        return _Parser(self, key, expression).whole()

    @staticmethod
    def check_length(key: Key, expression: str) -> None:
        if len(expression) > limits.EXPRESSION_LENGTH:
            raise CaseError(
                key,
                f"the expression is over the limit of {limits.EXPRESSION_LENGTH} characters. "
                "Name parts of it in [parameters], or use a table.",
            )


class _Parser:
    """Recursive descent, from the loosest operator to the tightest."""

    def __init__(self, scope: Scope, key: Key, text: str) -> None:
        self.scope, self.key, self.text = scope, key, text
        self.tokens = ["", *reversed(TOKEN.findall(text.translate(TYPOGRAPHY)))]
        self.depth = 0

    def error(self, cause: str, fix: str) -> CaseError:
        return CaseError(self.key, f"{cause} in {quoted(self.text)}. {fix}")

    def take(self, *options: str) -> str | None:
        return self.tokens.pop() if self.tokens[-1] in options else None

    def unexpected(self, expected: str) -> CaseError:
        token = self.tokens[-1]
        if token == "," and re.search(r"\d,\d", self.text):
            return self.error("unexpected ','", "Use a decimal point and no thousands separator: 0.5, not 0,5.")
        if token[:1].isalnum() or token == "(":
            return self.error(f"unexpected {quoted(token)}", "Write each product with *, as in 2 * x.")
        return self.error(f"unexpected {quoted(token) if token else 'end'}", f"Expected {expected}.")

    def whole(self) -> Node:
        node = self.either()
        if self.tokens[-1]:
            raise self.unexpected("an operator (+ - * / ** or a comparison)")
        return _as_number(node)

    def either(self) -> Node:
        node = self.both()
        while self.take("or", "|"):
            node = _as_condition(node) | _as_condition(self.both())
        return node

    def both(self) -> Node:
        node = self.comparison()
        while self.take("and", "&"):
            node = _as_condition(node) & _as_condition(self.comparison())
        return node

    def comparison(self) -> Node:
        left, links = self.chain("+", "-"), []
        while symbol := self.take(*COMPARISONS):
            right = self.chain("+", "-")
            links.append(COMPARISONS[symbol](_as_number(left), _as_number(right)))
            left = right
        return reduce(operator.and_, links) if links else left

    def chain(self, *symbols: str) -> Node:
        operand = partial(self.chain, "*", "/") if "+" in symbols else self.signed
        node = operand()
        while symbol := self.take(*symbols):
            node = apply(ARITHMETIC[symbol], _as_number(node), _as_number(operand()))
        return node

    def signed(self) -> Node:
        self.depth += 1
        if self.depth > limits.EXPRESSION_DEPTH:
            raise self.error(
                f"nesting over the limit of {limits.EXPRESSION_DEPTH} levels", "Name parts in [parameters]."
            )
        if sign := self.take("+", "-"):
            node = _as_number(self.signed()) * (-1 if sign == "-" else 1)
        else:
            node = self.atom()
            if self.take("**", "^"):
                node = _as_number(node) ** _as_number(self.signed())
        self.depth -= 1
        return node

    def atom(self) -> Node:
        if self.take("("):
            node = self.either()
            self.close()
            return node
        token = self.tokens[-1]
        if re.match(r"\.?[0-9]", token):
            return lift(float(self.tokens.pop()))
        if not token.isidentifier():
            raise self.unexpected("a number, a name or '('")
        self.tokens.pop()
        return self.call(token) if self.take("(") else self.name(token)

    def close(self) -> None:
        if not self.take(")"):
            raise self.unexpected("')'")

    def name(self, name: str) -> Node:
        if name in self.scope.names:
            return self.scope.names[name]
        if name.lower() in ("pi", "π"):
            return lift(math.pi)
        if name in FUNCTIONS or name in self.scope.tables:
            arguments = "x, y" if (self.scope.tables.get(name) or FUNCTIONS[name]).fewest == 2 else "x"
            raise self.error(f"'{name}' has no argument", f"Write {name}({arguments}).")
        if name in ("x", "t"):
            raise self.error(f"'{name}' cannot be used here, as it is", "This key takes a value that does not vary so.")
        hint = suggestion(name, [*self.scope.names, "pi"])
        raise self.error(f"unknown name {quoted(name)}", f"{hint} A new name belongs in [parameters].")

    def arguments(self) -> Iterator[Node]:
        yield self.either()
        while self.take(","):
            yield self.either()
        self.close()

    def call(self, name: str) -> Node:
        function = self.scope.tables.get(name) or FUNCTIONS.get(name.lower())
        if function is None:
            hint = (
                f"Write {name} * (…)."
                if name in self.scope.names
                else suggestion(name, [*FUNCTIONS, *self.scope.tables])
            )
            raise self.error(f"unknown function {quoted(name)}", hint)
        first, *rest = self.arguments()
        if not function.fewest <= 1 + len(rest) <= function.most:
            wanted = f"{function.fewest} to {function.most}" if function.most > function.fewest else function.fewest
            raise self.error(f"{name} has {1 + len(rest)} arguments", f"It takes {wanted}.")
        return function.build((_as_condition if function.build is where else _as_number)(first), *map(_as_number, rest))
