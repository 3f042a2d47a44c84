"""Objectives against exact gradients, and the adjoint against the tangent."""

from itertools import pairwise

import numpy as np
import pytest
from exact import Riemann, derivative
from helpers import build, line, solve, tube
from scipy.integrate import quad

import shockad_cli
from shockad_cli import ComputationError
from shockad_cli.solver.marching import checkpoints


def objective(result, name):
    return result.summary()["objectives"][name]


def test_integrals_on_the_ramp(within):
    def power(n, slope, t):
        return (slope / (1 + slope * t)) ** n * (1 + slope * t) ** ((n + 1) / 2) / (n + 1)

    objectives = {
        "fourth": {"integral": "u^4"},
        "history": {"integral": "u^2 * t", "over": "space-time"},
        "part": {"integral": "u", "x": [0.05, 1.05]},
        "mass": {"integral": "u"},
        "front": {"near": 2.0},
        "mixed": "front * fourth + slope^2",
    }
    exact = {
        "fourth": lambda slope: power(4, slope, 2),
        "history": lambda slope: quad(lambda t: t * power(2, slope, t), 0, 2)[0],
        "part": lambda slope: slope / (1 + 2 * slope) / 2,
        "mass": lambda slope: slope / 2,
        "mixed": lambda slope: (0.05 + (1 + 2 * slope) ** 0.5) * power(4, slope, 2) + slope**2,
    }
    result = solve("ramp", objectives=objectives)
    for name, formula in exact.items():
        found = objective(result, name)
        assert found["resolved"]
        assert found["value"] == pytest.approx(formula(1), rel=5e-3)
        within(name, found["gradient"]["slope"], derivative(formula, 1.0), 1e-3)
        assert 0 <= found["error"]["slope"] < 2e-3


def test_an_integral_on_sod(within):
    def exact(p):
        problem = Riemann((1, 0, p), (0.125, 0, 0.1))
        edges = [-2.5, problem.waves[0].slow, problem.waves[0].fast, problem.u, problem.waves[2].slow, 2.5]
        return 0.2 * sum(quad(lambda s: problem.fields(s)[0] ** 2, a, b)[0] for a, b in pairwise(edges))

    result = solve("sod", grid__cells=4000, objectives={"square": {"integral": "rho^2"}, "mass": {"integral": "rho"}})
    found, truth = objective(result, "square"), derivative(exact, 1.0)
    within("gradient", found["gradient"]["p_left"], truth, 0.005)
    assert abs(found["gradient"]["p_left"] - truth) < 3 * found["error"]["p_left"]
    assert objective(result, "mass")["gradient"]["p_left"] == pytest.approx(0, abs=1e-9)


def test_black_box_gives_the_derivative_of_the_discrete_sum():
    settings = {
        "shocks__method": "black-box",
        "grid__cells": 200,
        "time__steps": 400,
        "objectives": {"J": {"integral": "slope * u^4"}},
    }
    difference = derivative(lambda slope: objective(solve("ramp", slope=slope, **settings), "J")["value"], 1.0, 1e-7)
    assert objective(solve("ramp", **settings), "J")["gradient"]["slope"] == pytest.approx(difference, rel=1e-5)


TABLE = {"f": {"at": [0, 0.2, 0.45, 1], "values": [0.1, 0.3, 0.2, 0.4]}}
PULSE = [{"until": "0.1 + b / 2", "u": "a * f(x) + 0.6"}, {"u": "0.1 * x"}]
STILL = (1, 0, 1), (0.125, 0, 0.1)
RING = {"left": "periodic", "right": "periodic"}


def scalar(equation, field="u", **tables):
    pieces = [{field if key == "u" else key: value for key, value in piece.items()} for piece in PULSE]
    case = line(equation, pieces, 150, 0.4, by={"a": 0.9, "b": 0.5}, tables=TABLE, **tables)
    return case | {"perturbation": {"parameters": ["a", "b", "f"]}}


def flat(equation, fields, **tables):
    pieces = [{"until": "b", **fields[0]}, fields[1]]
    case = line(equation, pieces, 150, 0.25, by={"a": 0.9, "b": 0.5}, tables=TABLE, **tables)
    return case | {"perturbation": {"parameters": ["a", "b", "f"]}}


PROBES = {"method": "rankine-hugoniot", "C": 6}
TRANSPOSED = {
    "burgers, source, imposed": scalar(
        {"name": "burgers", "source": ["-a * u * f(x) + b * t * f(u)"]}, boundary={"left": {"u": "a + f(t)"}}
    ),
    "burgers, probes, ring, rk2": scalar("burgers", shocks=PROBES, boundary=RING, scheme={"integrator": "rk2"}),
    "advection, ring, rk3": scalar(
        {"name": "advection", "speed": "-a"}, boundary=RING, scheme={"integrator": "rk3", "reconstruction": "mc"}
    ),
    "traffic, fixed, rk5": scalar(
        {"name": "traffic", "v_max": "a", "rho_max": "3 * b"},
        "rho",
        boundary={"left": "fixed", "right": "fixed"},
        scheme={"integrator": "rk5"},
    )
    | {"initial": [{"until": "b", "rho": "f(x)"}, {"rho": "a"}]},
    "buckley-leverett, black-box, euler": scalar(
        {"name": "buckley-leverett", "mobility_ratio": "b"},
        "s",
        shocks={"method": "black-box"},
        scheme={"integrator": "euler", "reconstruction": "constant"},
    ),
    "euler at rest, walls": tube(
        *STILL, 0.4, 300, ["p_l", "u_r", "wall", "heat_ratio"], boundary={"left": "wall", "right": "wall"}
    ),
    "duct": flat(
        {"name": "euler", "area": "1 + a * f(x)"},
        [{"rho": 1, "u": 0, "p": 1}, {"rho": 0.5, "u": 0, "p": 0.3}],
        boundary={"left": "fixed", "right": {"p": "0.3 * a"}},
    ),
    "bed": flat(
        {"name": "shallow-water", "bed": "f(x)", "gravity": "3 * a"},
        [{"h": 2, "u": 0}, {"h": 1, "u": 0}],
        boundary={"left": "wall"},
    ),
    "custom": flat(
        {"name": "custom", "fields": ["r", "m"], "flux": ["m", "m^2 / r + a * r + f(r / 4)"]},
        [{"r": 3, "m": 0}, {"r": 1, "m": 0}],
    ),
}


def with_objectives(case):
    built = build(case)
    first, last = built.equation.fields[0], built.equation.fields[-1]
    objectives = {
        "end": {"integral": f"{first}^2 * (1 + x) + {last}", "x": [0, 0.93]},
        "path": {"integral": f"{first}^3 * t", "over": "space-time"},
    }
    objectives |= {} if built.method == "black-box" else {"front": {"shock": -1}}
    return case | {"objectives": objectives | {"both": "end * path"}}


@pytest.fixture
def assert_same_gradients(within):
    def check(adjoint, tangent):
        sizes = abs(tangent.objective_gradient).max(axis=1, keepdims=True)
        within("adjoint against tangent", adjoint.objective_gradient, tangent.objective_gradient, 1e-9, unit=sizes)

    return check


@pytest.mark.parametrize("name", TRANSPOSED)
def test_the_adjoint_agrees_with_the_tangent(name, assert_same_gradients):
    case = with_objectives(TRANSPOSED[name])
    adjoint = solve(case, perturbation__mode="adjoint")
    assert_same_gradients(adjoint, solve(case))
    assert not {"tangent", "shock_tangent"} & adjoint.keys()


def test_the_adjoint_of_the_papers_euler_rule(assert_same_gradients):
    settings = {
        "grid__x": [0, 10],
        "grid__cells": 200,
        "time__end": 5,
        "objectives": {"front": {"shock": 0}},
        "perturbation__parameters": ["S", "g"],
    }
    assert_same_gradients(
        solve("paper-moving-shock", perturbation__mode="adjoint", **settings), solve("paper-moving-shock", **settings)
    )


def test_scarce_checkpoints_change_no_bit(monkeypatch):
    case = build(with_objectives(TRANSPOSED["euler at rest, walls"]), perturbation__mode="adjoint")
    usual = shockad_cli.run(case)
    monkeypatch.setattr(checkpoints, "CHECKPOINT_BYTES", 1)
    assert np.array_equal(shockad_cli.run(case).objective_gradient, usual.objective_gradient)


def test_the_adjoint_field_of_a_shock_position_is_its_catchment():
    result = solve("ramp", objectives={"front": {"shock": 0}}, perturbation__mode="adjoint")
    swallowed = (result.x > 0.7) & (result.x < 1.7)  # what starts here ends in the shock, whose height is 1/√3
    assert result.adjoint[0, 0, swallowed] == pytest.approx(3**0.5, rel=1e-3)


def test_an_objective_on_a_missing_or_unresolved_jump_is_named():
    with pytest.raises(ComputationError, match=r"'slip' names a jump that does not exist.*shock at x = 1\.78"):
        solve("ramp", objectives={"slip": {"shock": 0, "kind": "contact"}})
    summary = solve("sod", grid__cells=100, objectives={"front": {"shock": -1}, "twice": "2 * front"}).summary()
    assert not summary["objectives"]["twice"]["resolved"]
    assert "'twice' rests on an unresolved jump" in summary["warnings"][-1]


def test_the_estimate_of_a_space_time_integral_covers_its_sampling():
    sensor = {"integral": "u^2", "x": [0.275, 0.28], "over": "space-time"}
    pieces = [{"until": "start", "u": 1}, {"u": 0}]
    case = line("burgers", pieces, 1000, 0.5, by={"start": 0.15}, objectives={"sensor": sensor})
    found = solve(case).summary()["objectives"]["sensor"]
    assert abs(found["gradient"]["start"] - 0.005 / 0.5) < found["error"]["start"] < 0.003
