"""The AD core against finite differences and its own transpose."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from shockad_cli.ad.arrays import evaluate, number, pull, push
from shockad_cli.ad.graph import apply, custom, interpolate, sqrt, variable, where
from shockad_cli.ad.modes import along
from shockad_cli.ad.rules import PARTIALS

A, B = variable("a"), variable("b")
BINARY = ("add", "sub", "mul", "div", "pow", "atan2", "hypot")
UNARY = sorted(PARTIALS.keys() - {*BINARY, "given", "custom"})


def both_modes(formula, values):
    seeds = {"a": np.array([[1.0], [0.0]]), "b": np.array([[0.0], [1.0]])}
    gradient = pull([formula], values, np.ones((1, 1, 1)), "ab")
    return push([formula], values, seeds, (2, 1))[:, 0, 0], np.array([gradient[name][0, 0] for name in "ab"])


@pytest.mark.parametrize("op", [*BINARY, *UNARY])
def test_each_rule_matches_differences(op):
    formula, values = apply(op, A, B) if op in BINARY else apply(op, A), {"a": 0.7, "b": 1.3}
    steps = [[number(formula, values | {name: values[name] + h}) for h in (1e-6, -1e-6)] for name in "ab"]
    for derivative in both_modes(formula, values):
        assert derivative == pytest.approx(-np.diff(steps)[:, 0] / 2e-6, rel=1e-8)


formulas = st.recursive(
    st.sampled_from([A, B, A * 0.5, B + 2]),
    lambda inner: st.one_of(
        st.builds(apply, st.sampled_from(["add", "sub", "mul"]), inner, inner),
        st.builds(apply, st.sampled_from(["sin", "tanh", "abs", "neg"]), inner),
        st.builds(lambda a, b, c: where(a < b, c, a / (1 + b * b)), inner, inner, inner),
    ),
    max_leaves=12,
)


@given(formulas, st.floats(-2, 2), st.floats(-2, 2))
def test_reverse_mode_is_the_transpose_of_forward_mode(formula, a, b):
    forward, reverse = both_modes(formula, {"a": a, "b": b})
    assert reverse == pytest.approx(forward, rel=1e-10, abs=1e-10)


def test_the_unused_side_of_a_where_leaves_no_nan():
    for derivative in both_modes(where(A > 0, sqrt(A) / A * B, 3 * B), {"a": 0.0, "b": 2.0}):
        assert derivative.tolist() == [0, 3]


def test_a_custom_rule_has_one_value_and_another_derivative():
    formula = custom(A * A, 5 * B)
    assert number(formula, {"a": 3.0, "b": 1.0}) == 9
    assert [mode.tolist() for mode in both_modes(formula, {"a": 3.0, "b": 1.0})] == [[0, 5]] * 2


def test_derivatives_nest():
    first = along([A**3], {A: A * 0 + 1})
    assert number(along(first, {A: A * 0 + 1})[0], {"a": 2.0}) == 12


def test_a_table_interpolates_like_numpy():
    knots, heights, x = np.array([0.0, 1, 3]), np.array([2.0, -1, 5]), np.linspace(-1, 4, 41)
    got = evaluate([interpolate("knots", "heights", A)], {"knots": knots, "heights": heights, "a": x}, len(x))[0]
    assert got == pytest.approx(np.interp(x, knots, heights))
