"""Steady flows by Newton's method: their values, their derivatives on the sliding grid, and when they march instead."""

import math

import exact_plane
import numpy as np
import pytest
from exact import derivative, root
from helpers import build, line, objective, solve
from steady_cases import CHANNEL, STEADY, bump, diffuser, diffuser_shock, fixed_probe, round_shock
from test_plane_scheme import gas, plane
from test_plane_trust import warned

from shockad_cli import InputError
from shockad_cli.problem.start import start_of
from shockad_cli.solver.solve import Options
from shockad_cli.solver.solve import solve as solve_with

LONG = pytest.mark.long
BY_NEWTON = {"solver": "newton", "converged": True}


def is_by_newton(result):
    return result.summary()["steady"].items() >= BY_NEWTON.items()


def both_modes(within, case, **settings):
    tangent, adjoint = (solve(case, perturbation__mode=mode, **settings) for mode in ("tangent", "adjoint"))
    assert is_by_newton(tangent) and is_by_newton(adjoint) and np.isfinite(adjoint.objective_error).all()
    sizes = abs(tangent.objective_gradient).max(axis=1, keepdims=True)
    within("adjoint", adjoint.objective_gradient, tangent.objective_gradient, 1e-4, unit=sizes)
    return tangent, adjoint


@pytest.mark.parametrize("shift", [0, *(pytest.param(share, marks=LONG) for share in (0.2, 0.4, 0.6, 0.8))])
def test_a_bow_shock_that_moves_through_its_grid_leaves_no_ripple(within, shift):
    for result in both_modes(within, "probe", **fixed_probe(0.3 + shift * 0.3 / 96 * 2)):
        standoff, pitot, drag = (objective(result, name) for name in ("standoff", "pitot", "drag"))
        within("stand-off by R", standoff["gradient"]["R"], standoff["value"], 0.025)
        within("pitot by R", pitot["gradient"]["R"], 0, 0.015, unit=pitot["value"])
        within("pitot by Mach", pitot["gradient"]["mach"], derivative(exact_plane.pitot, 5.9), 0.005)
        within("drag by R", drag["gradient"]["R"], 2 * drag["value"], 0.01)
        assert result.objective_resolved.all() and abs(pitot["gradient"]["R"]) < 3 * pitot["error"]["R"]


@pytest.mark.parametrize("shift", [0, *(pytest.param(share, marks=LONG) for share in (0.2, 0.4, 0.6, 0.8))])
@pytest.mark.parametrize("skew", [0.15, pytest.param(0, marks=LONG)])
def test_the_foot_of_a_round_shock(within, shift, skew):
    back = root(lambda back: diffuser_shock(back) - diffuser_shock(2.6) - shift / 96, 2.5, 2.7)
    for result in both_modes(within, round_shock((96, 32), back, skew)):
        foot, exact = objective(result), derivative(diffuser_shock, back)
        within("place", foot["value"], diffuser_shock(back), 3, unit=foot["value_error"])
        within("by the outlet's pressure", foot["gradient"]["back"], exact, 0.02)
        assert foot["resolved"] and abs(foot["gradient"]["back"] - exact) < 3 * foot["error"]["back"]


@pytest.mark.parametrize("viscosity", [1.5, 0])
def test_a_shock_on_a_line(within, viscosity):
    for back in (2.6, 2.602, 2.604):
        for result in both_modes(within, diffuser(300, back), scheme__viscosity=viscosity):
            within("ξ", objective(result)["gradient"]["back"], derivative(diffuser_shock, back), 0.01)
            assert objective(result)["resolved"]


@pytest.mark.parametrize("name", ["laval", "bump"])
def test_newton_and_marching_agree_on_a_line(within, name):
    newton, marched = (solve(name, time__solver=solver, grid__cells=400) for solver in ("newton", "march"))
    assert is_by_newton(newton) and marched.summary()["steady"]["solver"] == "march"
    within("place", newton.shock_position[-1], marched.shock_position[-1, -1], 1e-3)
    within("ξ", newton.shock_tangent[:, -1, 0], marched.shock_tangent[:, -1, -1], 0.01)


def vortex(across):
    heat = "(1 + 0.2 * a^2 * (1 - 1 / (x^2 + y^2)))"
    flow = gas(f"{heat}^2.5", "-a * y / (x^2 + y^2)", "a * x / (x^2 + y^2)", f"{heat}^3.5 / 1.4")
    shape = {axis: f"(1 + 0.384 * s2) * {turn}(pi / 2 * s1)" for axis, turn in (("x", "cos"), ("y", "sin"))}
    grid = {"cells": [3 * across, across], "map": shape}
    return plane("euler", [flow], grid, STEADY, by={"a": 2.25}, boundary=CHANNEL | {"left": "fixed"})


def test_the_supersonic_vortex_and_its_tangent_are_second_order(record_property):
    errors = []
    for across in (16, 32, 64):
        result = solve(vortex(across))

        def density(mach, squares=result.x**2 + result.y**2):
            return (1 + 0.2 * mach**2 * (1 - 1 / squares)) ** 2.5

        exact = density(2.25), (density(2.2501) - density(2.2499)) / 2e-4
        misses = abs(np.array([result.solution[-1, 0], result.tangent[0, -1, 0]]) - exact)
        errors.append([*misses.mean(axis=(1, 2)), *misses.max(axis=(1, 2))])
        assert not result.summary()["fronts"]
    orders = -np.diff(np.log2(errors), axis=0)
    record_property("orders of ρ and its tangent, mean and largest", orders.round(2).tolist())
    assert orders.min() > 1.8


@pytest.mark.parametrize("angle", [{}, {"angle": 0}])
def test_a_channel_between_a_reservoir_and_a_back_pressure(within, angle):
    sides = CHANNEL | {
        "left": {"total_pressure": "1.357 * a / 0.675", "total_temperature": 1.09} | angle,
        "right": {"p": 1},
    }
    objectives = {"J": {"shock": 0, "over": "bottom"}, "load": {"integral": "p", "over": "bottom"}}
    case = bump((144, 48), boundary=sides, objectives=objectives)
    result, _ = both_modes(within, case)
    within("foot", objective(result)["value"], 1.72, 0.02, unit=1)
    rho, u, _, p = result.solution[-1, :, :, 0]
    within("total pressure", p * (1 + 0.2 * rho * u**2 / (1.4 * p)) ** 3.5, 1.357, 1e-3)
    low, high = (solve(case, a=0.675 + step, perturbation={}).objective_value for step in (-0.002, 0.002))  # a cell
    within("gradients", result.objective_gradient[:, 0], (high - low) / 0.004, 3, unit=result.objective_error[:, 0])
    within("their sizes", result.objective_gradient[:, 0], (high - low) / 0.004, 0.06)
    assert result.objective_resolved.all() and not warned(result, "boundary")


def test_a_reservoir_sends_its_gas_at_its_angle(within):
    tank = {"total_pressure": 1.2, "total_temperature": 1.0, "angle": "a"}
    sides = {"left": tank, "right": {"p": 1}, "bottom": "periodic", "top": "periodic"}
    grid, air = {"x": [0, 1], "y": [0, 1], "cells": [16, 12]}, {"name": "euler", "gas_constant": 1.0}
    case = plane(air, [gas(1, 0.3)], grid, STEADY, by={"a": 20.0}, boundary=sides)
    result, speed = solve(case), math.sqrt(7 * (1 - 1.2 ** (-2 / 7)))
    within("v", result.solution[-1, 2], speed * math.sin(math.radians(20)), 1e-6)
    within("its tangent", result.tangent[0, -1, 2], speed * math.cos(math.radians(20)) * math.pi / 180, 1e-5)
    with pytest.raises(InputError, match="does not lead into the grid"):
        build(case, a=120)


def narrowing(dimensions, solver):
    """The diffuser's shock with a duct that narrows, where it cannot stay. It starts at rest there."""
    inflow, place, g = 2.5 * math.sqrt(1.4), 1.5, 1.4

    def section(mach):
        return (1 + 0.2 * mach**2) ** 3 / mach

    def state(mach, loss=1.0):
        heat = 2.25 / (1 + 0.2 * mach**2)
        return {"rho": loss * heat**2.5, "u": mach * math.sqrt(g * heat), "p": loss * heat**3.5}

    ahead = root(lambda mach: section(mach) / section(2.5) - (3 - 0.3 * place) / 2.7, 1, 5)
    behind = math.sqrt((1 + 0.2 * ahead**2) / (g * ahead**2 - 0.2))
    loss = section(ahead) ** -1 * section(behind)
    outlet = state(root(lambda mach: section(mach) / section(behind) - 2.4 / (3 - 0.3 * place), 0.01, 1), loss)
    pieces, time = [state(ahead), state(behind, loss)], STEADY | {"solver": solver, "end": 300}
    tables = {"boundary": {"left": {"rho": 1, "u": inflow, "p": 1}, "right": {"p": "a"}}, "by": {"a": outlet["p"]}}
    if dimensions == 1:
        pieces[0]["until"] = place
        return line({"name": "euler", "area": "3 - 0.3 * x"}, pieces, 200, time, (1, 2), **tables)

    def inwards(piece):  # towards the point (10, 0)
        return piece | {"v": f"-{piece['u']} * y / (10 - x)"}

    tables["boundary"] |= CHANNEL | {"left": inwards(tables["boundary"]["left"])}
    pieces = [inwards(pieces[0]) | {"region": f"x < {place}"}, inwards(pieces[1])]
    grid = {"cells": [96, 16], "map": {"x": "10 - (9 - s1) * cos(0.02 * s2)", "y": "(9 - s1) * sin(0.02 * s2)"}}
    return plane("euler", pieces, grid, time, **tables)


@pytest.mark.parametrize(("dimensions", "solver"), [(1, "newton"), (2, "newton"), (2, "march")])
def test_a_shock_in_a_narrowing_duct_is_never_given_as_steady(dimensions, solver):
    case = build(narrowing(dimensions, solver))
    start = start_of(case).state(np.arange(case.shape[0]))[None]  # as in a search, it starts from the flow itself
    result = solve_with(case, Options(1, settled=[start] * 4)).result
    places = result.front_x[result.front_resolved > 0] if "front_x" in result else result.shock_position[-1]
    assert not (abs(places - 1.5) < 0.3).any()
    assert result.summary()["steady"]["solver"] == "march"
    assert solver == "march" or warned(result, "unstable" if dimensions == 1 else "Newton's method")


def test_a_typed_law_with_a_source(within):
    """u_x + 0.5·u_y = −a·u, which is 1 on the left and at the bottom where that is exact."""
    law = {"name": "custom", "fields": ["u"], "flux": ["u"], "flux_y": ["u / 2"], "source": ["-a * u"]}
    sides = {side: {"u": "exp(-a * x)"} for side in ("left", "bottom")}
    result = solve(
        plane(law, [{"u": 0}], {"x": [0, 1], "y": [0, 1], "cells": [32, 32]}, STEADY, by={"a": 0.7}, boundary=sides)
    )
    assert is_by_newton(result)
    within("u", result.solution[-1, 0], np.exp(-0.7 * result.x), 1e-3, unit=1)
    within("tangent", result.tangent[0, -1, 0], -result.x * np.exp(-0.7 * result.x), 1e-3, unit=1)


def test_a_river_with_friction_finds_its_normal_depth(within):
    water = {"name": "shallow-water", "bed": "-0.001 * x", "manning": "a"}
    depth = "(a / sqrt(0.001))^0.6"
    sides = CHANNEL | {"left": {"u": f"1 / {depth}", "v": 0}, "right": {"h": depth}}
    grid = {"x": [0, 500], "y": [0, 50], "cells": [100, 8]}
    result = solve(plane(water, [{"h": 1.2, "u": 0.5, "v": 0}], grid, STEADY, by={"a": 0.03}, boundary=sides))
    exact = (0.03 / math.sqrt(0.001)) ** 0.6
    assert is_by_newton(result)
    within("depth", result.solution[-1, 0], exact, 0.01)
    within("tangent", result.tangent[0, -1, 0], 0.6 * exact / 0.03, 0.02)


def test_a_closed_domain_is_marched_and_says_so():
    case = line("burgers", "1 + a * sin(2 * pi * x)", 50, {"steady": 1e-3, "solver": "newton"}, by={"a": 0.1})
    result = solve(case, boundary={"left": "periodic", "right": "periodic"})
    assert result.summary()["steady"]["solver"] == "march" and warned(result, "contents")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"time": {"end": 1, "solver": "newton"}}, "for a steady flow"),
        ({"time": {"cfl": 0.5}}, "time.end: this is required"),
        ({"boundary.right.p": "back + 0.01 * sin(t)"}, "time.end.*course of time"),
        ({"boundary.right.p": "back + 0.01 * sin(t)", "time.end": 10}, 'depend on t. Use "march"'),
        ({"objectives.J": {"integral": "p", "over": "space-time"}, "time.end": 10}, "objectives.J needs a history"),
        ({"scheme.flux": "lax-friedrichs"}, "time step"),
    ],
)
def test_what_newtons_method_cannot_do_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        build(diffuser(50), **settings)


def drawn_body(seed):
    random = np.random.default_rng(seed)
    kind, mach = (
        ("wedge", "cone", "bump", "sphere", "cylinder")[seed % 5],
        math.exp(random.uniform(math.log(1.5), math.log(15))),
    )
    cells, stream = random.integers(40, 100, 2).tolist(), [gas(1.4, "a")]
    sides = {"left": "fixed", "bottom": "wall", "top": "fixed"}
    if kind == "bump":
        return bump((3 * cells[0] // 2, cells[1] // 2), random.uniform(0.02, 0.06), boundary=sides | CHANNEL) | {
            "parameters": {"a": mach}
        }
    grid = {"cells": cells} | ({"symmetry": "axial"} if kind in ("cone", "sphere") else {})
    if kind in ("wedge", "cone"):
        slope = math.tan(math.radians(random.uniform(4, min(11 * mach - 6, 30))))
        grid["map"] = {"x": "s1", "y": f"(1 - s2) * {slope} * s1 + s2 * {2 * (slope + 1 / mach)}"}
    else:  # by Billig's stand-off
        gap = 0.143 * math.exp(3.24 / mach**2) if kind == "sphere" else 0.386 * math.exp(4.67 / mach**2)
        radius = f"(1 + s2 * {gap * random.uniform(1.4, 2)} * (1 + 2.5 * s1^2))"
        grid["map"], sides["left"] = {"x": f"-{radius} * cos(1.57 * s1)", "y": f"{radius} * sin(1.57 * s1)"}, "wall"
    return plane("euler", stream, grid, STEADY, by={"a": mach}, boundary=sides)


@pytest.mark.parametrize("seeds", [range(5), pytest.param(range(7000, 7100), marks=LONG)])
def test_random_bodies_settle_or_say_that_they_did_not(record_property, seeds):
    results = [solve(drawn_body(seed)) for seed in seeds]
    settled = [result.summary()["steady"]["converged"] for result in results]
    record_property(
        "settled, and by Newton's method", f"{sum(settled)} and {sum(map(is_by_newton, results))} of {len(seeds)}"
    )
    assert np.mean(settled) >= 0.95
    assert all(converged or warned(result, "stead") for result, converged in zip(results, settled, strict=True))
