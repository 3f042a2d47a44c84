"""The partial derivatives of each operation y(a, b), for forward and reverse mode alike.

`where` passes on the derivative of the side it chose. Operations not listed have none.
"""

from collections.abc import Callable

from shockad_cli.ad.graph import Node, Operand, apply, where


def _share(part: Node, size: Node) -> Node:
    """Zero at the origin, where both vanish."""
    return part / where(size > 0, size, 1)


PARTIALS: dict[str, Callable[..., tuple[Operand, ...]]] = {
    "add": lambda y, a, b: (1, 1),
    "sub": lambda y, a, b: (1, -1),
    "mul": lambda y, a, b: (b, a),
    "div": lambda y, a, b: (1 / b, -(y * (1 / b))),
    "neg": lambda y, a: (-1,),
    "pow": lambda y, a, b: (b * a ** (b - 1), where(abs(y) > 0, y * apply("log", a), 0)),
    "sqrt": lambda y, a: (0.5 / y,),
    "exp": lambda y, a: (y,),
    "log": lambda y, a: (1 / a,),
    "sin": lambda y, a: (apply("cos", a),),
    "cos": lambda y, a: (-apply("sin", a),),
    "tan": lambda y, a: (1 + y * y,),
    "tanh": lambda y, a: (1 - y * y,),
    "sinh": lambda y, a: (apply("cosh", a),),
    "cosh": lambda y, a: (apply("sinh", a),),
    "asin": lambda y, a: (1 / apply("sqrt", (1 - a) * (1 + a)),),
    "acos": lambda y, a: (-1 / apply("sqrt", (1 - a) * (1 + a)),),
    "atan": lambda y, a: (1 / (1 + a * a),),
    "atan2": lambda y, a, b: (_share(b, a * a + b * b), _share(-a, a * a + b * b)),
    "hypot": lambda y, a, b: (_share(a, y), _share(b, y)),
    # Zero at the kink: the only choice that treats a flow and its mirror image alike.
    "abs": lambda y, a: (where(a > 0, 1, where(a < 0, -1, 0)),),
    "given": lambda y, a: (1,),
    "custom": lambda y, value, surrogate: (0, 1),
}


def partials(node: Node) -> list[tuple[Node, Operand]]:
    """Each argument of a node with the node's partial derivative by it."""
    rule = PARTIALS.get(node.op)
    return list(zip(node.args, rule(node, *node.args), strict=True)) if rule else []
