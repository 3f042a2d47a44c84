"""The adjoint in a plane gives the tangent's gradients, for each kind of objective."""

import numpy as np
import pytest
from helpers import solve
from test_plane_scheme import BUMP, CLOSED, EULER, SHAPES, gas, plane, square, warped

LONG = pytest.mark.long
BLAST = [gas(p="3 * a", region="x^2 + y^2 < 0.3 * b"), gas(0.5)]
AT_THE_END = {
    "area": {"integral": "p * x * a", "y": [0.1, 0.77]},
    "side": {"integral": "y * p * nx + x * p * ny", "over": "bottom"},
    "value": {"value": "p * rho", "gauge": "g"},
    "reach": {"shock": -1, "kind": "shock", "line": [["0.1 * a", 0], [1, 0.9]]},
}
OVER_TIME = {
    "load": {"integral": "p * y * t", "over": "space-time"},
    "hit": {"arrival": "g"},
    "push": {"integral": "p", "gauge": "g"},
    "top": {"peak": "p", "gauge": "g"},
}
UNSTEADY = {"gauges": {"g": {"x": "0.45 * a", "y": 0.4, "rise": 0.005}}, "objectives": AT_THE_END | OVER_TIME}
STEADY = {
    "gauges": {"g": {"x": "0.7 * a", "y": 0.4}},
    "objectives": AT_THE_END | {"reach": {"shock": 0, "line": [["0.8 * a", 0], [0.8, 1]]}},
    "boundary": {"left": "fixed", "bottom": "wall", "top": "fixed"},
}
STREAM, SETTLED = [gas(1.4, "3 * a")], {"end": 50, "steady": 1e-7}
RAMP = {"x": "s1", "y": "(1 - s2) * (0.5 * b * s1 + 0.2 * bump(s1)) + 0.9 * s2"}
CASES = {
    "rectangle": plane(EULER, BLAST, square(64, 56), 0.18, boundary=CLOSED, **UNSTEADY),
    "axial map": plane(EULER, BLAST, warped(64, 56, symmetry="axial"), 0.18, boundary=CLOSED, **UNSTEADY),
    "small axial map": plane(EULER, BLAST, warped(40, 32, symmetry="axial"), 0.18, boundary=CLOSED, **UNSTEADY),
    "steady rectangle": plane(EULER, [gas(1.4, "3 * a", "-1.5 * b")], square(48, 48), SETTLED, **STEADY)
    | {"gauges": {"g": {"x": "0.7 * a", "y": 0.1}}},
    "steady axial map": plane(
        EULER,
        STREAM,
        {"cells": [48, 48], "map": RAMP, "symmetry": "axial"},
        SETTLED,
        tables=BUMP,
        perturbation={"parameters": ["a", "b", "bump"]},
        **STEADY,
    ),
}


def compare(within, case, limit, **settings):
    adjoint, tangent = (solve(case, **settings, perturbation__mode=mode) for mode in ("adjoint", "tangent"))
    for name, found, known in zip(
        tangent.objective, adjoint.objective_gradient, tangent.objective_gradient, strict=True
    ):
        within(name, found, known, limit, abs(known).max())
    return adjoint


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=LONG if name in ("axial map", "steady rectangle") else ()) for name in CASES]
)
def test_each_kind_of_objective(within, name):
    compare(within, CASES[name], 1e-4 if "steady" in name else 1e-9)


@LONG
@pytest.mark.parametrize("name", SHAPES)
@pytest.mark.parametrize("integrator", ["hancock", "rk2"])
def test_sources_beds_and_sides_that_change_in_time(within, name, integrator):
    sums = {"J": {"integral": "u * v * x"}, "K": {"integral": "u * nx + v^2", "over": "bottom"}}
    compare(within, SHAPES[name] | {"time": {"end": 0.2}, "objectives": sums}, 1e-9, scheme__integrator=integrator)


@LONG
def test_periodic_sides(within):
    ring = dict.fromkeys(("left", "right", "bottom", "top"), "periodic")
    wave = [gas("1 + 0.2 * a * sin(2 * pi * (x + y))", "b", 0.3, "1 + 0.2 * cos(2 * pi * x)")]
    compare(
        within,
        plane(EULER, wave, square(21, 13), 0.3, boundary=ring, objectives={"J": {"integral": "rho^2 * x"}}),
        1e-9,
    )


@LONG
def test_the_probe(within):
    adjoint = compare(within, "probe", 1e-4, grid__cells=[32, 64])
    assert any("lies along the grid" in warning for warning in adjoint.attrs["warnings"])


def test_the_adjoint_field_is_the_sensitivity_to_the_initial_data(within):
    shape = "exp(-20 * ((x - 0.5)^2 + (y - 0.4)^2))"
    case = CASES["rectangle"] | {"initial": [gas(p=f"1 + 0.1 * a * {shape}")], "gauges": {}}
    result = solve(
        case, objectives={"J": {"integral": "p * x^2"}}, perturbation={"parameters": ["a"], "mode": "adjoint"}
    )
    x, y = np.meshgrid(result.x, result.y)
    change = 0.1 * np.exp(-20 * ((x - 0.5) ** 2 + (y - 0.4) ** 2))
    within("gradient", (result.adjoint[0, 3] * change).mean(), result.objective_gradient[0, 0], 0.01)
