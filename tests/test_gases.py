"""Several gases and temperatures, against exact Riemann problems and uniform pressure."""

import numpy as np
import pytest
from exact import Riemann, derivative
from exact_gases import AIR, HELIUM, at_rest, tailored_pressure
from helpers import both_modes, build, jumps, line, objective, solve
from test_plane_scheme import plane, square, warped

import shockad_cli
from shockad_cli import InputError

LONG = pytest.mark.long
NAMES = [f"{name}_{side}" for side in "lr" for name in ("rho", "u", "p", "g")]


def two_gases(values, end, cells, by, **tables):
    pieces = [
        {name: f"{name}_{side}" for name in ("rho", "u", "p")}
        | {"gas": {"gamma": f"g_{side}", "gas_constant": constant}}
        for side, constant in (("l", 2.0), ("r", 1.0))
    ]
    pieces[0]["until"] = 0.5
    return line("euler", pieces, cells, end, **tables) | {"parameters": values, "perturbation": {"parameters": by}}


def exact_tube(values):
    return Riemann(*([values[name] for name in names] for names in (NAMES[:4], NAMES[4:])))


def random_tube(seed, cells):
    random = np.random.default_rng(seed)
    (rho, p), g = 10 ** random.uniform(-1, 1, (2, 2)), random.uniform(1.1, 1.67, 2)
    u = random.uniform(-1, 1, 2) * np.sqrt(g * p / rho).min()
    values = dict(zip(NAMES, np.transpose([rho, u, p, g]).ravel().tolist(), strict=True))
    waves = exact_tube(values).waves
    return two_gases(values, float(0.42 / max(-waves[0].slow, waves[2].fast)), cells, [str(random.choice(NAMES))])


@pytest.mark.parametrize("seeds", [range(8), pytest.param(range(500, 700), marks=LONG)])
def test_random_tubes_of_two_gases(within, record_property, seeds):
    errors, covered, listed = {"shock": [], "contact": []}, [], []
    false = 0
    for seed in seeds:
        case = random_tube(seed, 2000)
        values, end, (name,) = case["parameters"], case["time"]["end"], case["perturbation"]["parameters"]

        def places(value, values=values, name=name, end=end):
            return [0.5 + wave.slow * end for wave in exact_tube(values | {name: value}).waves if wave.kind != "fan"]

        found = jumps(solve(case))
        waves = [wave for wave in exact_tube(values).waves if wave.kind != "fan"]
        for wave, place, rate in zip(waves, places(values[name]), derivative(places, values[name]), strict=True):
            near = [each for each in found if each["kind"] == wave.kind and abs(each["position"] - place) < 0.01]
            listed += [bool(near and near[0]["resolved"])] if wave.strength > 0.03 else []
            for jump in (each for each in near[:1] if each["resolved"]):
                found.remove(jump)
                errors[wave.kind].append(abs(jump["tangent"][name] / rate - 1))
                covered.append(abs(jump["tangent"][name] - rate) < 3 * jump["error"][name])
        false += any(each["resolved"] for each in found)
    within("tubes with a false jump", false / len(seeds), 0, 0.01, unit=1)
    within("shocks", np.median(errors["shock"]), 0, 0.003, unit=1)
    within("contacts", np.median(errors["contact"]), 0, 0.01, unit=1)
    within("within three estimates", np.mean(covered), 1, 0.01)
    within("resolved", np.mean(listed), 1, 0.2)


def test_the_adjoint_is_the_tangent_and_both_are_exact(within):
    values = dict(zip(NAMES, [0.5, 0, 5, 5 / 3, 1, 0, 1, 1.4], strict=True))
    aims = {
        "bore": {"shock": -1},
        "edge": {"shock": 0, "kind": "contact"},
        "hot": {"value": "temperature", "gauge": "g"},
    }
    case = two_gases(values, 0.12, 4000, ["p_l", "g_l", "g_r"], objectives=aims, gauges={"g": {"x": 0.71}})
    adjoint, tangent = both_modes(case)
    within("both modes", adjoint, tangent, 1e-6)
    for column, name in enumerate(["p_l", "g_l", "g_r"]):

        def figures(value, name=name):
            tube = exact_tube(values | {name: value})
            return [0.12 * tube.waves[2].slow, 0.12 * tube.u, tube.p / tube.stars[1]]

        within(name, tangent[:, column], derivative(figures, values[name]), 0.02)


def slab(inside):
    helium = {"gas": "helium", "temperature": 400, "u": "100 * a", "p": 1e5}
    return [helium | inside, {"gas": "sf6", "temperature": 295, "u": "100 * a", "p": 1e5}]


@pytest.mark.parametrize("scheme", [{}, pytest.param({"flux": "hll", "integrator": "rk2"}, marks=LONG)])
def test_an_interface_drifts_in_uniform_pressure(within, scheme):
    result = solve(line("euler", slab({"until": 0.3}), 400, 3e-3, by={"a": 1.0}, scheme=scheme))
    assert list(result.field) == ["rho", "u", "p", "gamma", "temperature"]
    within("pressure", result.solution[:, 2], 1e5, 1e-9)
    within("its tangent", result.tangent_raw[0, :, 2], 0, 1e-9, unit=1e5)
    within("ends", result.solution[-1, 3:, [0, -1]], [[5 / 3, 400], [1.094, 295]], 1e-9)
    (contact,) = jumps(result)
    within("place and ξ", [contact["position"], contact["tangent"]["a"]], [0.6, 0.3], 0.005)


def test_gases_of_one_density_meet_at_a_contact(within):
    values = dict(zip(NAMES, [1, 1, 1, 5 / 3, 1, 1, 1, 1.2], strict=True))
    (contact,) = jumps(solve(two_gases(values, 0.2, 400, ["u_l", "u_r"]) | {"perturbation": {}}))
    assert contact["kind"] == "contact"
    within("place", contact["position"], 0.7, 0.005)


def test_a_bubble_drifts_across_a_map(within):
    pieces = [each | {"v": 30} for each in slab({"region": "(x - 0.4)^2 + (y - 0.5)^2 < 0.06"})]
    result = solve(plane("euler", pieces, warped(96, 96), 1e-3, by={"a": 1.0}) | {"parameters": {"a": 1.0, "b": 0.3}})
    within("pressure", result.solution[:, 3], 1e5, 1e-9)
    assert set(result.front_kind) == {"contact"} and result.front_resolved.mean() > 0.5
    kept = result.front_resolved > 0
    found, exact = result.front_tangent[0, kept], 0.1 * result.front_normal[kept, 0]
    within("ξ", np.median(abs(found - exact)), 0, 0.02, unit=0.1)
    within("in estimates", found, exact, 3, unit=result.front_error[0, kept])


def test_a_boundary_lets_in_another_gas(within):
    air = {"gas": "air", "temperature": 295, "u": 100, "p": 1e5}
    sides = {"left": {"gas": "argon", "temperature": "350 * a", "u": 100}, "right": {"p": 1e5}}
    result = solve(line("euler", [air], 200, 5e-3, by={"a": 1.0}, boundary=sides))
    within("inflow", result.solution[-1, 2:, 20], [1e5, 5 / 3, 350], 1e-6)
    within("by its temperature", result.tangent[0, -1, 4, 20], 350, 1e-4)
    assert not result.attrs["warnings"]


def test_one_named_gas_is_the_plain_equation(within):
    def tube(equation, left, right):
        aims = {"J": {"integral": "temperature * rho / p * gamma"}}
        return line(
            equation, [left | {"until": 0.5, "u": 0, "p": 2e5}, right | {"u": 0, "p": 1e5}], 100, 2e-4, objectives=aims
        )

    named = solve(tube("euler", *[{"gas": "Helium", "temperature": 300}] * 2))
    densities = [{"rho": p / 2077.1 / 300} for p in (2e5, 1e5)]
    plain = solve(tube({"name": "euler", "gamma": 5 / 3, "gas_constant": 2077.1}, *densities))
    within("solution", named.solution, plain.solution, 1e-9, unit=abs(plain.solution).max(axis=2, keepdims=True) + 1)
    within("an expression", objective(named)["value"], 5 / 3 / 2077.1, 1e-9)


def test_a_users_own_temperature_and_gamma_win(within):
    case = line(
        "euler", slab({"until": 0.3}), 400, 1e-4, by={"a": 1.0}, objectives={"J": {"integral": "temperature + gamma"}}
    )
    within("J", objective(solve(case | {"parameters": {"a": 1, "temperature": 2, "gamma": 3}}))["value"], 5, 1e-9)


@pytest.mark.parametrize("cells", [600, pytest.param(None, marks=LONG)])
def test_a_search_tailors_a_shock_tunnel(within, cells):
    best = shockad_cli.optimize(build("shock-tunnel", **({"grid__cells": cells} if cells else {})), threads=1)
    within("driver", best.attrs["parameters"]["driver"], tailored_pressure(1e4), 0.02)


def test_the_exact_tube_has_the_textbooks_shock():
    """Anderson's relation between the pressures of the driver and the shock."""
    tube = Riemann(at_rest(HELIUM, 8e5), at_rest(AIR, 1e5))
    rise, sounds = tube.p / 1e5, np.sqrt(1.4 * AIR[1] / (HELIUM[0] * HELIUM[1]))
    assert rise * (1 - 2 / 3 * sounds * (rise - 1) / np.sqrt(2.8 * (2.8 + 2.4 * (rise - 1)))) ** -5 == pytest.approx(8)


@pytest.mark.parametrize(
    ("change", "tables", "message"),
    [
        ({"gas": "helum"}, {}, "Did you mean 'helium'"),
        ({"gas": {"gamma": 0.9}}, {}, "gas.gamma.*above 1"),
        ({"gas": {"gama": 1.3}}, {}, "Did you mean 'gamma'"),
        ({"gas": {"gamma": 1.3}}, {}, "temperature.*needs a gas"),
        ({"rho": 1}, {}, "Keep one"),
        ({"temperature": -5}, {}, "kelvins"),
        ({"u": {"gamma": 1}}, {}, r"\.u"),
        ({}, {"scheme": {"flux": "roe"}}, "two gases"),
        ({}, {"shocks": {"method": "rankine-hugoniot"}}, "one gas"),
        ({}, {"boundary": {"left": {"temperature": 0, "p": 1}}}, "left.temperature.*above 0"),
    ],
)
def test_a_slip_is_named(change, tables, message):
    with pytest.raises(InputError, match=message):
        build(line("euler", slab({"until": 0.3} | change), 100, 1e-4, by={"a": 1.0}, **tables))


@LONG
def test_two_steady_streams_slide_past_each_other(within):
    helium, air = ({"gas": gas, "temperature": 295, "u": "2000 * a", "v": 300, "p": 1e5} for gas in ("helium", "air"))
    sides = {"left": [helium | {"region": "y < 0.3"}, air], "bottom": helium}
    result = solve(plane("euler", [air], square(48, 48), {"steady": 1e-8}, by={"a": 1.0}, boundary=sides))
    within("pressure", result.solution[-1, 3], 1e5, 1e-6)
    within("γ", result.solution[-1, 4, [0, -1], -1], [5 / 3, 1.4], 1e-4)
