"""Tables with interpolation = "cubic", against SciPy's spline and against formulas."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
import tomli
from helpers import build, line, solve, write
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import CubicSpline

import shockad_cli
from shockad_cli.ad.arrays import evaluate, pull, push
from shockad_cli.ad.graph import variable
from shockad_cli.case.load import changed
from shockad_cli.problem.parameters import Parameters
from shockad_cli.problem.tables import CubicTable

PLACES = np.array([-0.1, 0.15, 0.3, 0.55, 0.8, 1.1])
POWERS = ("c0", "c1", "c2", "c3")
FACTORS = [1.0, 0.2, -0.3, 0.25]


def cubic(at, values):
    return {"at": np.asarray(at, float).tolist(), "values": np.asarray(values).tolist(), "interpolation": "cubic"}


def profile(table, **tables):
    return line("burgers", "f(x)", 20, 0.01, tables={"f": table}, **tables)


@given(st.integers(2, 12), st.integers(0, 1000))
def test_the_function_and_its_derivatives_are_scipys(count, seed):
    random = np.random.default_rng(seed)
    at, values = np.cumsum(10 ** random.uniform(-2, 0, count)), random.normal(size=count)
    x = np.append(at, random.uniform(at[0] - 0.2, at[-1] + 0.2, 30))
    chosen = random.permutation(count)[: random.integers(1, count + 1)]
    parameters = Parameters({}, {"f": CubicTable(at, values)}, [f"f[{k}]" for k in chosen])
    formula, known = parameters.scope.tables["f"].build(variable("x")), parameters.values | {"x": x}
    basis = CubicSpline(at, np.eye(count))(x.clip(at[0], at[-1])).T

    assert evaluate([formula], known)[0] == pytest.approx(values @ basis, abs=1e-9)
    assert push([formula], known, parameters.seeds, (len(chosen), len(x)))[:, 0] == pytest.approx(
        basis[chosen], abs=1e-9
    )
    bars = random.normal(size=(2, 1, len(x)))
    gradients = parameters.by_direction(pull([formula], known, bars, ["f"]))
    assert gradients == pytest.approx(bars[:, 0] @ basis[chosen].T, abs=1e-9)


def river(f):
    """`f` gives the text of a function at a place."""
    equation = {"name": "shallow-water", "bed": f"0.1 * {f('x')}", "source": [0, f"0.1 * {f('h / 2')}"]}
    aims = {
        "held": {"integral": f"h^2 * {f('x')}"},
        "passed": {"integral": f"u * {f('t')}", "over": "space-time"},
        "mixed": f"held * derived + {f('passed')}",
    }
    pieces, sides = [{"h": f("x"), "u": "0.1 * derived"}], {"left": {"h": f("3 * t")}}
    case = line(equation, pieces, 40, {"end": 0.2, "steps": 60}, boundary=sides, objectives=aims)
    return case | {"parameters": {"derived": f("0.4")}}


def duct(f):
    equation, sides = {"name": "euler", "area": f("x")}, {"left": {"rho": 1.4, "u": 3, "p": f("0.7")}}
    pieces, aims = [{"rho": 1.4, "u": 3, "p": 1}], {"load": {"integral": "p"}}
    return line(equation, pieces, 30, {"end": 50, "steady": 1e-12}, boundary=sides, objectives=aims)


def channel(f):
    return {
        "parameters": {},
        "equation": {"name": "euler"},
        "grid": {"cells": [12, 8], "map": {"x": "s1", "y": f"s2 + 0.1 * (1 - s2) * {f('s1')}"}},
        "time": {"steady": 1e-11},
        "initial": [{"rho": 1.4, "u": 3, "v": 0, "p": 1}],
        "boundary": {"left": {"rho": 1.4, "u": 3, "v": 0, "p": f("y / 2")}, "bottom": "wall", "top": "wall"},
        "objectives": {"load": {"integral": f"p * {f('x')}", "over": "bottom"}},
    }


@pytest.mark.parametrize(("flow", "limit"), [(river, 1e-11), (duct, 1e-8), (channel, 1e-6)])
def test_a_table_of_a_cubic_gives_the_flow_and_the_gradients_of_its_formula(within, flow, limit):
    plain = {"shocks": {"method": "black-box"}}
    typed = flow(lambda at: f"(c0 + c1 * ({at}) + c2 * ({at})^2 + c3 * ({at})^3)") | plain
    typed["parameters"] |= dict(zip(POWERS, FACTORS, strict=True))
    expected = solve(typed, perturbation__parameters=list(POWERS))
    powers = np.vander(PLACES, 4, increasing=True)
    case = flow(lambda at: f"f({at})") | plain | {"tables": {"f": cubic(PLACES, powers @ FACTORS)}}
    by_tangent, by_adjoint = (
        solve(case, perturbation={"parameters": ["f"], "mode": mode}) for mode in ("tangent", "adjoint")
    )
    unit = abs(expected.objective_gradient).max()
    within("values", by_tangent.objective_value, expected.objective_value, limit)
    within("tangent", by_tangent.objective_gradient @ powers, expected.objective_gradient, limit, unit)
    within("adjoint", by_adjoint.objective_gradient, by_tangent.objective_gradient, limit, unit)


def test_a_long_table_has_the_gradients_of_differences(within):
    at, chosen = np.linspace(-0.1, 1.1, 3000), [2000, 251, 1250]
    values = 1 + 0.1 * np.sin(5 * at)
    case = river(lambda at: f"f({at})") | {"shocks": {"method": "black-box"}, "tables": {"f": cubic(at, values)}}
    whole = solve(case, perturbation={"parameters": ["f"], "mode": "adjoint"}).objective_gradient
    single = solve(case, perturbation__parameters=[f"f[{k}]" for k in chosen]).objective_gradient
    within("single values", single, whole[:, chosen], 1e-10, unit=abs(single).max())
    change = 1e-7 * np.random.default_rng(0).normal(size=len(at))
    above, below = (solve(case, tables__f__values=(values + way * change).tolist()).objective_value for way in (1, -1))
    within("differences", whole @ change, (above - below) / 2, 1e-5)


def test_the_key_survives_in_results_copies_and_sweeps(shockad):
    Path("f.csv").write_text("".join(f"{x},{x**3}\n" for x in PLACES))
    tables = profile({"file": "f.csv", "interpolation": "Cubic"}, objectives={"inside": "f(0.4)"})
    case = shockad_cli.load_case(write("case.toml", tables))
    shockad("run", "case.toml")
    Path("stored.toml").write_text(shockad("show", "case.h5", "--case").stdout)
    for copy in (pickle.loads(pickle.dumps(case)), changed(case, {"time.end": 0.02}), "stored.toml"):
        assert shockad_cli.run(copy).objective_value == pytest.approx([0.4**3])
    sweep = shockad(
        "sweep", "case.toml", "--vary", "tables.f.interpolation=linear,cubic", "-o", "runs", "--jobs", 1, "--json"
    )
    found = [run["inside"] for run in json.loads(sweep.stdout)["runs"]]
    assert found == pytest.approx([np.interp(0.4, PLACES, PLACES**3), 0.4**3])


def test_a_search_keeps_the_spline():
    """A line through the same points would need the value 4."""
    aims = {"objectives": {"miss": "(f(0.25) - 2)^2"}, "optimize": {"minimize": "miss"}}
    case = profile(cubic([0, 0.5, 1], [0, 1, 0]), **aims, perturbation={"parameters": ["f[1]"]})
    result = shockad_cli.optimize(build(case), threads=1)
    assert result.attrs["parameters"] == pytest.approx({"f[1]": 8 / 3}, rel=1e-3)
    assert tomli.loads(result.attrs["case"])["tables"]["f"]["interpolation"] == "cubic"


def test_a_linear_table_is_stored_without_the_key():
    points = {"at": [0.0, 0.5, 1.0], "values": [1.0, 2.0, 0.0]}
    unsaid, said = build(profile(points)), build(profile(points | {"interpolation": "linear"}))
    assert said.tables["tables"] == {"f": points}
    assert said.identity == unsaid.identity != build(profile(cubic(**points))).identity


def test_a_step_in_a_file_gets_a_note_on_its_overshoot(shockad):
    write("case.toml", profile({"file": "f.csv", "interpolation": "cubic"}))
    Path("f.csv").write_text("0,1\n0.25,1\n0.5,1\n0.501,2\n0.75,2\n1,2\n")
    assert "the spline swings to" in shockad("check", "case.toml").stderr
    Path("f.csv").write_text("0,1\n0.25,1\n0.5,1\n0.75,2\n1,2\n")
    assert "swings" not in shockad("check", "case.toml").stderr


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (cubic([0, 1], [0, 1]) | {"interpolation": "cubics"}, "Did you mean 'cubic'"),
        (cubic([0, 1e-300, 1, 2], [0, 1e200, 0, 0]), "too close together"),
        (cubic([-1, 0, 1e-200, 1], [0, 0, 0, 0]), "too close together"),
    ],
)
def test_a_bad_spline_is_refused(table, cause):
    with pytest.raises(shockad_cli.InputError, match=f"tables.f.interpolation: .*{cause}"):
        build(profile(table))
