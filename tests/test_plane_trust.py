"""Flows in two dimensions that once gave a wrong number, or hid a shock. Each is right, or flagged with its cause."""

import math

import numpy as np
import pytest
from helpers import build, line, objective, solve
from test_plane_scheme import EULER, gas, plane

from shockad_cli import ComputationError, InputError
from shockad_cli.solver.solve import Options
from shockad_cli.solver.solve import solve as solve_with

LONG = pytest.mark.long
CHANNEL = {"bottom": "wall", "top": "wall"}
STEADY = {"end": 2000, "steady": 1e-6}


def box(width, height, *cells):
    return {"x": [0, width], "y": [0, height], "cells": list(cells)}


def warned(result, *words):
    return any(all(word in warning for word in words) for warning in result.attrs["warnings"])


def shock_tube(grid, end, mach=2.0, start=0.5, **tables):
    ratio = "(6 * a^2 / (a^2 + 5))"
    behind = gas(f"1.4 * {ratio}", f"a * (1 - 1 / {ratio})", p="(7 * a^2 - 1) / 6", region=f"x < {start}")
    return plane(EULER, [behind, gas(1.4)], grid, end, by={"a": mach}, **tables)


def test_an_arrival_on_a_map_whose_cross_flow_is_round_off(within):
    grid = {"map": {"x": "s1", "y": "0.1 * s2"}, "cells": [240, 12]}
    tables = {"boundary": CHANNEL | {"right": "wall"}, "gauges": {"g": {"x": 1, "y": 0.05}}}
    found = objective(solve(shock_tube(grid, 0.6, **tables, objectives={"J": {"arrival": "g"}})))
    assert found["resolved"]
    within("time", found["value"], 0.25, 3, unit=found["value_error"])
    within("gradient", found["gradient"]["a"], -0.125, 0.06)


def test_a_zigzag_grid_raises_no_false_alarm(within):
    zigzag = "20 * s2 + 1e-3 * cos(400 * pi * s1) * max(0, 1 - abs(20 * s2 - 10))"
    tables = {"boundary": CHANNEL | {"left": "fixed"}, "objectives": {"J": {"shock": -1, "line": [[0, 5], [400, 5]]}}}
    result = solve(shock_tube({"cells": [400, 20], "map": {"x": "400 * s1", "y": zigzag}}, 50, 6.0, 10, **tables))
    assert not warned(result, "without bound") and objective(result)["resolved"]
    within("ξ", result.objective_gradient, 50, 0.005)


@pytest.mark.parametrize(("radius", "end"), [(0.06, 0.1), (0.2, 0.025), (0.2, 0.008)])
@pytest.mark.parametrize("cells", [64, pytest.param(128, marks=LONG)])
def test_a_strong_blasts_energy_by_its_radius(within, radius, end, cells):
    pieces = [gas(p=1000, region="x^2 + y^2 < b^2"), gas()]
    tables = {
        "boundary": {"left": "wall", "bottom": "wall"},
        "objectives": {"J": {"integral": "rho * (u^2 + v^2) / 2"}},
    }
    case = plane(EULER, pieces, box(1, 1, cells, cells), end, by={"b": radius}, **tables)
    low, high = (solve(case, b=radius + way / 128, perturbation={}).objective_value[0] for way in (-1, 1))
    within("gradient", solve(case).objective_gradient, (high - low) * 64, 0.03)


def dense_tube(wall, left, end, cells, by, **tables):
    return plane(EULER, [left | {"region": f"x < {wall}"}, gas()], box(1, 0.125, cells, 16), end, by=by, **tables)


def test_a_contact_whose_error_falls_slowly_has_a_wide_estimate():
    result = solve(dense_tube(0.4, gas("a", p=10), 0.2, 300, {"a": 7.0}))
    contact = result.front_kind == "contact"
    along_x = result.front_tangent[0, contact] * result.front_normal[contact, 0]
    assert contact.any() and (abs(along_x + 0.00853) < 3 * result.front_error[0, contact]).all()


def test_a_gauge_or_the_end_of_a_range_in_a_smear_is_flagged_only_if_its_quantity_jumps():
    objectives = {
        "density": {"value": "rho", "gauge": "g"},
        "pressure": {"value": "p", "gauge": "g"},
        "near": {"integral": "rho", "x": [0, 0.685]},
        "far": {"integral": "rho", "x": [0, 0.95]},
    }
    gauges = {"g": {"x": 0.67, "y": 0.06}}
    result = solve(dense_tube("b", gas(2.5, p=12), 0.12, 160, {"b": 0.5}, gauges=gauges, objectives=objectives))
    assert result.objective_resolved.tolist() == [0, 1, 0, 1]
    assert warned(result, "'density'", "smear") and warned(result, "'near'", "smear")


def test_a_parameter_with_no_effect_spoils_no_other():
    result = solve(dense_tube(0.4, gas("a", p=10), 0.2, 128, {"a": 7.0, "b": 1.0}, objectives={"J": {"integral": "p"}}))
    assert objective(result)["resolved_by"] == {"a": True, "b": True}
    assert result.summary()["fronts"][0]["resolved_share_by"] == {"a": 1, "b": 1}


def test_grids_that_agree_on_a_gradient_but_not_on_its_value_are_not_believed():
    grid = {"cells": [128, 128], "map": {"x": "s1", "y": "1.3 * s2 - (1 - s2) * tan(a) * s1"}}
    tables = {"boundary": {"left": "fixed", "bottom": "wall", "top": "fixed"}}
    found = objective(
        solve(
            plane(
                EULER,
                [gas(1.4, 5)],
                grid,
                STEADY,
                by={"a": 0.3},
                **tables,
                objectives={"J": {"integral": "-p * ny", "over": "bottom"}},
            )
        )
    )
    assert abs(found["gradient"]["a"] + 0.7837) < 3 * found["error"]["a"]
    assert abs(found["value"] - 0.0726) < 3 * found["value_error"]


def bump(cells, **tables):
    arc = "max(0, sqrt(max(1e-12, 1.69 - (3 * s1 - 1.5)^2)) - 1.2)"
    grid = {"cells": cells, "map": {"x": "3 * s1", "y": f"s2 + (1 - s2) * {arc}"}}
    tables = {"boundary": CHANNEL | {"left": "fixed", "right": "fixed"}} | tables
    return plane(EULER, [gas(1.4, "a")], grid, STEADY, by={"a": 0.675}, **tables)


@pytest.mark.parametrize("cells", [[96, 32], pytest.param([240, 80], marks=LONG)])
def test_the_shock_on_a_transonic_bump_is_listed_and_v_is_plain_away_from_it(within, cells):
    result = solve(bump(cells, objectives={"J": {"shock": 0, "over": "bottom"}}))
    within("foot", result.objective_value, 1.72, 0.03, unit=1)
    assert 0 < (abs(result.tangent - result.tangent_raw)[0, -1] > 1e-9).any(axis=0).mean() < 0.08


def test_the_reflected_shock_over_a_forward_step_is_listed_and_its_spike_is_taken_out():
    def polyline(*values):
        return {"at": [0, 0.1875, 0.25, 1], "values": list(values)}

    tables = {"bx": polyline(0, 0.6, 0.6, 3), "by": polyline(0, 0, 0.2, 0.2), "tx": polyline(0, 0.3, 0.5, 3)}
    grid = {"cells": [160, 50], "map": {"x": "(1 - s2) * bx(s1) + s2 * tx(s1)", "y": "(1 - s2) * by(s1) + s2"}}
    result = solve(
        plane(EULER, [gas(1.4, "a")], grid, 4, by={"a": 3.0}, tables=tables, boundary=CHANNEL | {"left": "fixed"})
    )
    assert np.hypot(result.front_x - 0.9, result.front_y - 0.6).min() < 0.08
    near = np.hypot(result.x - 0.9, result.y - 0.57) < 0.03
    assert abs(result.tangent[0, -1, 3, near]).max() < 4 < abs(result.tangent_raw[0, -1, 3, near]).max()


def test_a_bow_shock_that_does_not_fit_is_named():
    outcome = solve_with(build("probe", mach=1.5, grid__cells=[24, 48]), Options(1))
    assert warned(outcome.result, "boundary.top", "Widen the grid") and not outcome.result.objective_resolved.any()


def test_a_bow_shock_round_a_sphere_cones_shoulder_is_one_front():
    angle, along = "min(2.2 * s1, 1.3)", "max(2.2 * s1 - 1.3, 0) * 2"
    radius = "(1 + s2 * (0.35 + 1.3 * s1^2))"
    shape = {
        "x": f"-{radius} * cos({angle}) + {along} * sin(1.3)",
        "y": f"{radius} * sin({angle}) + {along} * cos(1.3)",
    }
    fronts = solve("probe", grid__cells=[64, 64], grid__map=shape, objectives={}).summary()["fronts"]
    assert [front["points"] >= 64 for front in fronts if front["kind"] == "shock"] == [True]


def test_a_wave_that_has_not_broken_is_no_front():
    wave, sides = "a - (1 + 0.3 * sin(pi * (x - y) / 2)) * sin(pi * (x + y) / 2)", ("left", "right", "bottom", "top")
    case = plane("burgers", wave, box(4, 4, 96, 96), 0.2, by={"a": 0.2}, boundary=dict.fromkeys(sides, "periodic"))
    assert not solve(case).summary()["fronts"]


def test_an_integral_over_part_of_a_side():
    objectives = {"J": {"integral": "u", "over": "bottom", "x": [0.26, 0.76]}}
    assert solve(
        plane("burgers", "1", box(1, 1, 32, 32), 0.1, by={}, objectives=objectives)
    ).objective_value == pytest.approx(0.5)


def flood(dimensions, **tables):
    pieces = [{"h": 4, "u": 0}, {"h": 0, "u": 0}]
    case = line({"name": "shallow-water", "manning": "a"}, pieces, 100, 90, (0, 500), {"a": 0.035}, **tables)
    if dimensions == 1:
        return case | {
            "initial": [pieces[0] | {"until": 100}, pieces[1]],
            "gauges": {"g": {"x": 300}},
            "boundary": {"left": "wall"},
        }
    pieces = [pieces[0] | {"v": 0, "region": "x < 100"}, pieces[1] | {"v": 0}]
    grid = {"grid": box(500, 100, 100, 20), "boundary": CHANNEL | {"left": "wall"}}
    return case | grid | {"initial": pieces, "gauges": {"g": {"x": 300, "y": 50}}}


@pytest.mark.parametrize("dimensions", [1, 2])
def test_the_time_at_which_a_flood_arrives_and_its_gauges_tangent(within, dimensions):
    case = flood(dimensions, objectives={"J": {"arrival": "g", "when": "h > 0.1"}})
    result, low, high = (solve(case, a=0.035 + step) for step in (0, -1e-3, 1e-3))
    assert objective(result)["resolved"]
    within("wetting time", result.objective_gradient, (high.objective_value - low.objective_value) / 2e-3, 0.05)
    within("adjoint", solve(case, perturbation__mode="adjoint").objective_gradient, result.objective_gradient, 1e-9)
    for time in result.objective_value[0] + np.array([3, 8]):
        depths = [np.interp(time, each.gauge_time, each.gauge_history[0, :, 0]) for each in (low, high)]
        within(
            "dh/dn", np.interp(time, result.gauge_time, result.gauge_tangent[0, 0, :, 0]), np.diff(depths) / 2e-3, 0.1
        )


def test_the_edge_of_the_water_is_no_shock_and_the_error_says_what_to_write():
    with pytest.raises(ComputationError, match='when = "h > 0'):
        solve(flood(2, objectives={"J": {"arrival": "g"}}))
    with pytest.raises(ComputationError, match="never holds"):
        solve(flood(2, objectives={"J": {"arrival": "g", "when": "h > 5 and u > 0"}}))
    with pytest.raises(InputError, match="no condition"):
        build(flood(2, objectives={"J": {"arrival": "g", "when": "h"}}))


def test_a_bore_from_a_side_that_states_its_speed_is_within_its_estimate():
    case = line("shallow-water", [{"h": "a", "u": 0}], 500, 0.09865, by={"a": 1.0}, boundary={"left": {"u": 4.5085}})
    (bore,) = solve(case).summary()["shocks"]
    assert abs(bore["tangent"]["a"] - 0.1394) < 3 * bore["error"]["a"]
    assert abs(bore["position"] - 0.09865 * 4.5085 * 2.7503 / 1.7503) < 3 * bore["position_error"]


def test_a_pressure_beside_a_contact_on_a_line_is_resolved():
    pieces = [{"until": 0.4, "rho": 2.5, "u": 0, "p": "a"}, {"rho": 1, "u": 0, "p": 1}]
    objectives = {name: {"value": name[1:], "gauge": "g"} for name in ("_p", "_rho")}
    result = solve(line("euler", pieces, 400, 0.12, by={"a": 12.0}, gauges={"g": {"x": 0.595}}, objectives=objectives))
    assert result.objective_resolved.tolist() == [1, 0] and not math.isnan(objective(result, "_p")["value_error"])
