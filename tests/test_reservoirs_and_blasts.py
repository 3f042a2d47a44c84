"""Gas from a reservoir, cylinders and spheres, and what a typed flux may state."""

import numpy as np
import pytest
from helpers import both_modes, build, jumps, line, objective, solve

from shockad_cli import InputError

TANK = {"total_pressure": "p0", "total_temperature": "T0"}


def pipe(outside, **ends):
    start, by = [{"rho": 1, "u": 0, "p": 1}], {"p0": 1.0, "T0": 1.0}
    boundary, energy = {"left": TANK, "right": {"p": outside}} | ends, {"J": {"integral": "rho * u^2 + p"}}
    return line({"name": "euler", "gas_constant": 1}, start, 100, 3, by=by, boundary=boundary, objectives=energy)


def test_the_laval_nozzle(within):
    result = solve("laval")
    (shock,) = jumps(result)
    within("position, in cells", shock["position"], 7.562, 1, unit=10 / 800)
    within("ξ", shock["tangent"]["ratio"], -11.17, 0.01)
    assert not result.attrs["warnings"]


def test_a_reservoir_on_the_right_is_the_mirror_image():
    left, right = solve(pipe(0.7)), solve(pipe(0.7, left={"p": 0.7}, right=TANK))
    assert left.solution[-1] == pytest.approx(right.solution[-1, :, ::-1] * [[1], [-1], [1]], abs=1e-9)
    rho, u, p = left.solution[-1, :, 0]
    assert p / rho + u * u / 7 == pytest.approx(1, rel=0.005)


def test_a_flow_that_turns_round_meets_the_pressure_of_the_reservoir():
    _, u, p = solve(pipe("where(t < 1, 0.95, 1.1)"), time__end=5).solution[-1, :, 0]
    assert u < -0.1
    assert p == pytest.approx(1, rel=0.005)


def test_a_supersonic_inflow_states_its_pressure_too():
    rho, u, p = solve(pipe(1, left=TANK | {"p": 1}, right="outflow"), p0=(1 + 0.2 * 4) ** 3.5).solution[-1, :, 0]
    assert u / np.sqrt(1.4 * p / rho) == pytest.approx(2, rel=1e-6)


@pytest.mark.parametrize("cells", [400, pytest.param(1600, marks=pytest.mark.long)])
@pytest.mark.parametrize(
    ("symmetry", "volume", "root"), [("spherical", "4 / 3 * pi * core^3", 5), ("cylindrical", "pi * core^2", 4)]
)
def test_sedovs_blast(symmetry, volume, root, cells, within):
    start = [{"until": "core", "rho": 1, "u": 0, "p": f"0.4 / ({volume}) * energy"}, {"rho": 1, "u": 0, "p": 1e-6}]
    (shock,) = jumps(solve("sedov", grid__cells=cells, grid__symmetry=symmetry, initial=start))
    assert (shock["kind"], shock["resolved"]) == ("shock", True)
    within("E·ξ", shock["tangent"]["energy"], shock["position"] / root, 0.03)


def test_a_sphere_keeps_its_mass_and_energy():
    result = solve("sedov", grid__cells=97, boundary__right="wall", time__end=0.05, core=0.0131)
    (rho, u, p), volumes = result.solution[-1], 4 / 3 * np.pi * np.diff(np.linspace(0, 0.2, 98) ** 3)
    assert rho @ volumes == pytest.approx(volumes.sum(), rel=1e-12)
    assert (p / 0.4 + rho * u * u / 2) @ volumes == pytest.approx(1, rel=1e-6)


def test_a_duct_that_narrows_to_a_point_has_a_bounded_tangent():
    result = solve("sedov", grid={"x": [1e-6, 0.2], "cells": 400}, equation__area="x^2", boundary__left="wall")
    (shock,) = jumps(result)
    assert shock["tangent"]["energy"] == pytest.approx(shock["position"] / 5, rel=0.03)


def test_a_scalar_thins_out_as_it_spreads():
    case = line("advection", "a * exp(-100 * (x - 1)^2) / x^2", 800, 1, (0.2, 3), {"a": 1.0})
    result = solve(case | {"objectives": {"J": {"integral": "u * x^2"}}}, grid__symmetry="spherical")
    assert objective(result)["gradient"]["a"] == pytest.approx(np.sqrt(np.pi) / 10, rel=1e-4)


def test_the_adjoint_has_reservoirs_and_spheres(within):
    case = pipe("0.9 + 0.3 * sin(2 * t)")
    case["parameters"]["R"], case["equation"]["gas_constant"] = 1.0, "R"
    within("reservoir", *both_modes(case, perturbation__parameters=["p0", "T0", "R"]), 1e-9)
    blast = {"grid.cells": 200, "perturbation.parameters": ["energy", "core"], "core": 0.03}
    within("sphere", *both_modes("sedov", objectives={"J": {"shock": -1}}, **blast), 1e-9)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"boundary.left": {"total_pressure": 1}}, "too few values.*total_temperature"),
        ({"boundary.left": TANK | {"rho": 1}}, "too many values"),
        ({"boundary.left": TANK | {"p": 1.5}}, "cannot drive"),
        ({"boundary.left": TANK | {"u": 3}}, "cannot drive"),
        ({"p0": -1}, "total_pressure.*above 0"),
        ({"equation": {"name": "euler"}}, "gas_constant.*287"),
        ({"grid.symmetry": "spherical", "grid.x": [-1, 1]}, "radius.*negative"),
        ({"grid.symmetry": "spherical"}, "at the centre"),
        ({"equation.area": "x^2"}, "symmetry"),
    ],
)
def test_bad_input_names_its_fix(settings, words):
    with pytest.raises(InputError, match=words):
        build(pipe(0.8), **settings)


def test_a_flux_in_x_is_refused_with_a_way_that_works():
    with pytest.raises(InputError, match="a field of its own"):
        build(line({"name": "custom", "fields": ["u"], "flux": ["(1 + x) * u"]}, "1", 50, 1))
    equation = {"name": "custom", "fields": ["u", "a"], "flux": ["a * u", "0"]}
    result = solve(line(equation, [{"u": 1, "a": "1 + x"}], 400, 2, boundary={"left": {"u": 1}}))
    assert result.solution[-1, 0] == pytest.approx(1 / (1 + result.x), rel=0.01)


def test_a_typed_flux_may_state_its_positive_fields_and_its_mirror():
    stated = build("isothermal", equation__positive=["rho"], equation__mirror=[1, -1]).equation
    assert (stated.positive, stated.mirror) == ((0,), (1, -1))
    assert build("isothermal", equation__positive=[]).equation.positive == ()
    with pytest.raises(InputError, match=r"mirror.*momenta"):
        build("isothermal", equation__mirror=[1, 1])
