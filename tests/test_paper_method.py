"""The paper's shock AD, and its shift."""

import numpy as np
import pytest
from exact import TORO
from helpers import build, jumps, line, relative_l1, solve, tube

from shockad_cli import InputError
from shockad_cli.shocks.line.shift import indicator

PROBES = {"method": "rankine-hugoniot", "C": 10}
SHORT = {"grid__x": [0, 21], "grid__cells": 1050, "time__end": 50}


def test_the_ramp(within):
    result = solve("paper-ramp", grid__cells=4125, time__cfl=0.63)
    (shock,), x = jumps(result), result.x
    within("position, in cells", shock["position"], 0.05 + 3**0.5, 2, unit=x[1] - x[0])
    within("ξ", shock["tangent"]["slope"], 3**-0.5, 0.015)
    assert abs(shock["tangent"]["slope"] - 3**-0.5) == pytest.approx(shock["error"]["slope"], rel=0.1)
    assert shock["resolved"]
    outside, v = abs(x - shock["position"]) > result.shock_width[-1, 0], result.tangent[0, -1, 0]
    exact = np.where((x > 0.05) & (x < 0.05 + 3**0.5), (x - 0.05) / 9, 0)
    within("v", relative_l1(v[outside], exact[outside]), 0, 0.01, unit=1)
    assert not v[~outside].any()


def test_the_moving_shock_and_its_mirror_image():
    (shock,) = jumps(solve("paper-moving-shock", **SHORT))
    assert shock["position"] == pytest.approx(10, abs=0.1)
    assert shock["tangent"]["S"] == pytest.approx(50, rel=0.03)
    pieces = [{"until": 16, "rho": "rho_r", "u": "-u_r", "p": "p_r"}, {"rho": "rho_l", "u": "-u_l", "p": "p_l"}]
    (mirrored,) = jumps(solve("paper-moving-shock", **SHORT, initial=pieces))
    assert mirrored["position"] == pytest.approx(21 - shock["position"], abs=0.02)
    assert mirrored["tangent"]["S"] == pytest.approx(-shock["tangent"]["S"], rel=1e-3)


def two_shocks(end, **tables):
    pieces = [{"until": "start", "u": "a"}, {"until": 0.4, "u": 1}, {"u": 0}]
    return line("burgers", pieces, 1000, end, by={"a": 2.0, "start": 0.2}, shocks=PROBES, **tables)


def test_each_of_several_shocks_has_its_own_displacement():
    first, second = jumps(solve(two_shocks(0.1)))
    assert first["tangent"] == pytest.approx({"a": 0.05, "start": 1}, abs=1e-4)
    assert second["tangent"] == pytest.approx({"a": 0, "start": 0}, abs=1e-4)


@pytest.mark.parametrize(
    ("case", "words"),
    [
        (two_shocks(0.3), "probes met"),
        (
            line("burgers", [{"until": 0.9, "u": "a"}, {"u": 0}], 400, 0.17, by={"a": 1.0}, shocks=PROBES),
            "left the domain",
        ),
        (
            line("burgers", [{"until": 0.9, "u": "a"}, {"u": 0}], 400, 0.4, by={"a": 1.0}, shocks=PROBES),
            "left the domain",
        ),
        (line("burgers", "-a * tanh(20 * x - 10)", 400, 0.4, by={"a": 1.0}, shocks=PROBES), "not followed"),
    ],
)
def test_it_says_where_it_does_not_apply(case, words):
    summary = solve(case).summary()
    assert words in " ".join(summary["warnings"])
    assert not any(shock["resolved"] for shock in summary["shocks"])


def test_failed_probes_are_named():
    scheme = {"flux": "lax-friedrichs", "reconstruction": "constant", "integrator": "euler"}
    summary = solve("ramp", scheme=scheme, time__cfl=0.63, shocks={"method": "rankine-hugoniot"}).summary()
    assert not summary["shocks"][0]["resolved"]
    assert "disagree" in summary["warnings"][0]


def test_a_jump_that_splits_is_refused():
    with pytest.raises(InputError, match="splits"):
        build(tube(*TORO[1], 100, shocks=PROBES))


@pytest.mark.parametrize("distance", [2.6, -2.6, 0.1, -0.1])
def test_the_indicator_is_cell_averaged(distance):
    fine = (np.arange(10_000) + 0.5) / 1000
    expected = (1.0 * (fine < 4.25 + distance) - (fine < 4.25)).reshape(10, -1).mean(axis=1)
    assert indicator(4.25, distance, 10, periodic=False) == pytest.approx(expected)


@pytest.mark.parametrize("method", ["conservative", "rankine-hugoniot"])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("epsilon", [0.2, -0.2])
def test_the_shift_works_for_either_sign(method, sign, epsilon):
    pieces = [{"until": 0.3, "u": f"1 + {sign} * a"}, {"u": 0}]
    result = solve(
        line("burgers", pieces, 2000, 0.6, by={"a": 0.0}), shocks__method=method, perturbation__epsilon=epsilon
    )
    height = 1 + sign * epsilon
    assert np.abs(result.shifted[0, 0] - height * (result.x < 0.3 + 0.3 * height)).mean() < 0.015
