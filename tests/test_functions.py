"""The inverse and hyperbolic functions of expressions, and hypot."""

import math

import pytest
from helpers import both_modes, build, line, objective, solve

from shockad_cli import InputError
from shockad_cli.ad.arrays import number
from shockad_cli.ad.graph import ONE, variable
from shockad_cli.ad.modes import along
from shockad_cli.reading.expressions import Scope

A, B = variable("a"), variable("b")
NAMES = ("asin", "acos", "sinh", "cosh", "atan2", "hypot")


@pytest.mark.parametrize("name", NAMES)
def test_values_and_slopes(name):
    count = 2 if name in ("atan2", "hypot") else 1
    formula = Scope({"a": A, "b": B}).parse((), f"{name}({', '.join('ab'[:count])})")

    def exact(a, b):
        return getattr(math, name)(*(a, b)[:count])

    for a, b in ((0.3, 0.7), (-0.6, 0.2), (0.4, -2.0), (-0.1, -0.5), (0.0, 1.0)):
        values, h = {"a": a, "b": b}, 1e-6
        slopes = [number(along([formula], {each: ONE})[0], values) for each in (A, B)]
        differences = [exact(a + h, b) - exact(a - h, b), exact(a, b + h) - exact(a, b - h)]
        assert number(formula, values) == pytest.approx(exact(a, b), abs=1e-15)
        assert slopes == pytest.approx([each / (2 * h) for each in differences], abs=1e-8)
    if count == 2:
        assert number(along([formula], {A: ONE, B: ONE})[0], {"a": 0.0, "b": 0.0}) == 0


def test_in_kernels():
    """Each term is the identity near u = 0.5, so the source is −k·u."""
    terms = "asin(log(sinh(sin(u)) + cosh(sin(u)))) + acos(cos(u))"
    terms += " + atan2(sin(u), abs(cos(u))) + hypot(0.6 * u, 0.8 * u)"
    equation = {"name": "burgers", "source": f"-k * ({terms}) / 4"}
    case = line(equation, "0.5", 40, 0.5, by={"k": 1.0}, objectives={"J": {"integral": "u"}})
    assert objective(solve(case))["value"] == pytest.approx(0.5 * math.exp(-0.5), rel=1e-3)
    for gradient in both_modes(case):
        assert gradient.item() == pytest.approx(-0.25 * math.exp(-0.5), rel=1e-2)


def test_the_jump_of_atan2_may_not_move():
    with pytest.raises(InputError, match=r"jumps at x = 0\.4"):
        build(line("burgers", "atan2(x - a, -1)", 20, 0.01, by={"a": 0.4}))


def test_a_case_keeps_its_own_names():
    tables = {"sinh": {"at": [0, 1], "values": [5, 7]}}
    equation = {"name": "custom", "fields": ["cosh"], "flux": ["cosh^2 / 2"]}
    objectives = {"hypot": {"integral": "cosh"}, "acos": "2 * hypot"}
    case = line(equation, [{"cosh": "asin"}], 20, 0.01, tables=tables, objectives=objectives)
    case = build(case | {"parameters": {"asin": "sinh(0.5)", "atan2": "asin + 1"}})
    assert case.parameters.numbers == {"asin": 6, "atan2": 7}
    assert set(case.objectives.formulas) == {"hypot", "acos"}
