"""Fronts in a plane and their displacement, against exact solutions and fine radial runs."""

import math

import exact_plane
import numpy as np
import pytest
from exact_plane import front_of
from helpers import build, line, objective, solve

LONG = pytest.mark.long

# One limit for each kind of quantity, whatever the case. Errors are relative, and `cells` is along the shorter axis.
GRADIENT = 0.01  # of an objective
DIFFERENCED = 0.03  # the same, where the reference is a difference of captured positions
PAST_ESTIMATES = 0.03  # the share of a front's points whose error is over three estimates
UNRESOLVED = 0.5  # the share of a front that ends at a tip or another front, where nothing can be read
UNRESOLVED_ROUND = 0.1  # the same for one that meets nothing but walls, squarely


def value_limit(cells):
    return 0.25 / cells


def radius_limit(cells):
    return 2 / cells


def displacement_limit(kind, cells):
    """A contact goes on spreading, so its ξ converges too slowly to tie its limit to the cells."""
    return min(2.5 / cells, 0.02) if kind == "shock" else 0.05


def slopes(function, *at, step=1e-4):
    """Central differences by each argument, as (argument, value)."""
    moves = step * np.eye(len(at))
    return np.array([np.subtract(function(*(at + move)), function(*(at - move))) / (2 * step) for move in moves])


def check_front(within, front, exact, cells, kind="shock", unresolved=UNRESOLVED):
    """`exact` is ξ along the front's normals, as (parameter, point).

    All resolved points must be within their estimates. Those with the smallest ones must also be within the limit.
    """
    kept = front["resolved"]
    within(f"{kind}: unresolved share", kept.mean(), 1, unresolved)
    for rank, (found, known) in enumerate(zip(front["tangent"], exact, strict=True)):
        ranks = np.argsort(np.where(kept, front["error"][rank] / abs(found), np.inf))
        best = ranks[: math.ceil((1 - unresolved) * len(kept))]
        within(f"{kind}: ξ by parameter {rank}", found[best], known[best], displacement_limit(kind, cells))
    missed = abs(front["tangent"] - exact) > 3 * front["error"]
    within(f"{kind}: share past three estimates", missed[:, kept].mean(), 0, PAST_ESTIMATES, unit=1)


def resolved_fronts(result):
    return [front["kind"] for front in result.summary()["fronts"] if front["resolved_share"] > 0]


@pytest.mark.parametrize(
    ("name", "mach", "angle", "cells"),
    [
        ("wedge", 3, 15, 128),
        ("cone", 3, 20, 160),
        pytest.param("wedge", 2.5, 10, 128, marks=LONG),
        pytest.param("wedge", 4, 20, 128, marks=LONG),
        pytest.param("cone", 3, 20, 192, marks=LONG),
        pytest.param("cone", 2.5, 17, 192, marks=LONG),
        pytest.param("cone", 4, 23, 192, marks=LONG),
    ],
)
def test_an_attached_shock_turns_about_the_tip(within, name, mach, angle, cells):
    def exact(mach, angle):
        wave, pressure = getattr(exact_plane, name)(mach, angle)
        height = math.tan(math.radians(angle))
        return wave, 0.8 * math.tan(wave), pressure * (height if name == "wedge" else math.pi * height**2)

    result = solve(name, mach=mach, angle=angle, grid__cells=[cells, cells])
    assert resolved_fronts(result) == ["shock"]
    front, rates, wave = front_of(result), slopes(exact, mach, angle), exact(mach, angle)[0]
    lever = np.hypot(front["x"], front["y"]) * np.sign([-math.sin(wave), math.cos(wave)] @ front["normal"])
    check_front(within, front, np.outer(rates[:, 0], lever), cells)
    within("height", result.objective_gradient[0], rates[:, 1], GRADIENT)
    within("drag", result.objective_gradient[1], rates[:, 2], GRADIENT)
    assert (abs(result.objective_gradient - rates[:, 1:].T) < 3 * result.objective_error).all()


def check_probe(within, result, mach):
    pitot, standoff = objective(result, "pitot"), objective(result, "standoff")
    cells = min(result.solution.shape[-2:])
    within("pitot", pitot["value"], exact_plane.pitot(mach), value_limit(cells))
    within("pitot by Mach", pitot["gradient"]["mach"], slopes(exact_plane.pitot, mach)[0], GRADIENT)
    if mach == 5.9:
        within("stand-off", standoff["value"], 0.1496, value_limit(cells))
    within("stand-off by R", standoff["gradient"]["R"], standoff["value"], GRADIENT)
    assert resolved_fronts(result) == ["shock"] and standoff["resolved"]


def test_the_probe_on_a_small_grid(within):
    check_probe(within, solve("probe", grid__cells=[32, 64]), 5.9)


@LONG
@pytest.mark.parametrize("mach", [5.9, 4.5, 7.0])
def test_the_probe(within, mach):
    def finer(mach):
        result = solve("probe", mach=mach, grid__cells=[96, 256], perturbation__parameters=[])
        return objective(result, "standoff")["value"]

    result = solve("probe", mach=mach)
    check_probe(within, result, mach)
    # The stand-off is almost linear in 1/M², so a wide difference in that variable averages the ripple out.
    rate = slopes(lambda inverse: finer(inverse**-0.5), mach**-2, step=0.3 * mach**-2)[0] * -2 / mach**3
    within("stand-off by Mach", objective(result, "standoff")["gradient"]["mach"], rate, DIFFERENCED)


@pytest.mark.parametrize(
    ("cells", "gap"),
    [([32, 64], 0.3), *(pytest.param([64, 128], gap, marks=LONG) for gap in (0.28, 0.29, 0.3, 0.31, 0.33))],
)
def test_a_shock_that_slips_across_its_grid_has_a_wide_estimate(within, cells, gap):
    radius = f"(R + s2 * (1 + {gap} + 0.5 * s1^2 - R))"
    shape = {"x": f"-{radius} * cos(1.3 * s1)", "y": f"{radius} * sin(1.3 * s1)"}
    result = solve("probe", grid__cells=cells, grid__map=shape)
    standoff, pitot, drag = (objective(result, name) for name in ("standoff", "pitot", "drag"))
    for name, each, exact in (
        ("stand-off", standoff, standoff["value"]),
        ("pitot", pitot, 0),
        ("drag", drag, 2 * drag["value"]),
    ):
        within(f"{name} by R, in estimates", each["gradient"]["R"], exact, 3, unit=each["error"]["R"])
    assert standoff["resolved"]


def radial(name, cells):
    """A round case on a line."""
    tables = build(name).tables
    pieces = [{key: value for key, value in piece.items() if key not in ("region", "v")} for piece in tables["initial"]]
    pieces[0]["until"] = "radius"
    case = line(tables["equation"]["name"], pieces, cells, tables["time"]["end"], tables["grid"]["x"])
    case["grid"]["symmetry"] = "cylindrical"
    return case | {"parameters": tables["parameters"], "perturbation": tables["perturbation"]}


@pytest.mark.parametrize(
    ("name", "cells", "settings", "kinds"),
    [
        ("round-blast", 160, {}, ["shock"]),
        ("round-dam-break", 120, {}, ["shock"]),
        pytest.param("round-blast", 400, {}, ["shock", "contact"], marks=LONG),
        pytest.param("round-blast", 400, {"drive": 0.7, "radius": 0.33}, ["shock", "contact"], marks=LONG),
        pytest.param("round-dam-break", 400, {}, ["shock"], marks=LONG),
        pytest.param("round-dam-break", 400, {"depth": 1.6, "radius": 2.9}, ["shock"], marks=LONG),
    ],
)
def test_round_fronts_move_as_in_a_radial_run(within, name, cells, settings, kinds):
    result = solve(name, grid__cells=[cells, cells], **settings)
    known = solve(radial(name, 8000), **settings).summary()["shocks"]
    assert set(resolved_fronts(result)) <= {jump["kind"] for jump in known}
    for kind in kinds:
        front, jump = front_of(result, kind), [jump for jump in known if jump["kind"] == kind][-1]
        radius = np.hypot(front["x"], front["y"])
        within(f"{kind}: radius", radius[front["resolved"]], jump["position"], radius_limit(cells))
        outward = (front["normal"] * [front["x"], front["y"]]).sum(axis=0) / radius
        check_front(within, front, np.outer(list(jump["tangent"].values()), outward), cells, kind, UNRESOLVED_ROUND)


@pytest.mark.parametrize("cells", [[260, 80], pytest.param([520, 160], marks=LONG)])
def test_double_mach_reflection(within, cells):
    result = solve("double-mach", grid__cells=cells)
    shocks = [front["id"] for front in result.summary()["fronts"] if front["kind"] == "shock"]
    fronts = [front_of(result, rank=rank) for rank in range(len(shocks))]
    incident = max(fronts, key=lambda front: (abs(math.sqrt(3) * (front["x"] - 1 / 6) - front["y"] - 4) < 0.02).sum())
    exact = 0.2 * np.array([[math.sqrt(3) / 2, -0.5]]) @ incident["normal"]
    assert (abs(incident["tangent"] - exact) < 3 * incident["error"])[:, incident["resolved"]].all()
    low = incident["y"] < 0.8  # above, it has felt the top, which states a shock that is not smeared
    check_front(within, {name: row[..., low] for name, row in incident.items()}, exact[:, low], min(cells))
    assert "contact" not in resolved_fronts(result)  # the slip line is unstable


def test_smooth_flow_has_no_front():
    hump = {"rho": "1 + 0.3 * exp(-60 * (x^2 + y^2))", "u": 0, "v": 0, "p": "1 + 0.3 * drive * exp(-60 * (x^2 + y^2))"}
    case = {key: table for key, table in build("round-blast").tables.items() if key not in ("objectives", "gauges")}
    assert not solve(case | {"initial": [hump]}, grid__cells=[96, 96]).summary()["fronts"]


def test_a_line_that_meets_no_front_fails_with_the_reason(shockad):
    shockad("new", "wedge")
    settings = "--set", "grid.cells=[48, 48]", "--set", "objectives.height.line=[[0.2, 0.6], [0.3, 0.8]]"
    assert "height" in shockad("run", "wedge.toml", *settings, code=1).output


def test_a_flow_that_has_not_settled_says_so():
    result = solve(
        "probe",
        grid__cells=[32, 64],
        time={"end": 0.3, "steady": 1e-6, "solver": "march"},
        objectives={"J": {"value": "p", "gauge": "nose"}},
    )
    assert any("steady" in warning for warning in result.attrs["warnings"])
    assert not objective(result)["resolved"] and not result.front_resolved.any()


@pytest.mark.parametrize("cells", [64, pytest.param(96, marks=LONG), pytest.param(128, marks=LONG)])
def test_a_gauges_integral_is_within_its_estimate_of_a_radial_run(cells):
    pieces, end, sums = [{"h": 2, "u": 0}, {"h": 0.7, "u": 0}], 0.11, {"J": {"integral": "h", "gauge": "g"}}
    radial = line("shallow-water", [pieces[0] | {"until": "r"}, pieces[1]], 4000, end, by={"r": 0.3}, objectives=sums)
    round_dam = radial | {
        "grid": {"x": [0, 1], "y": [0, 1], "cells": [cells, cells]},
        "initial": [pieces[0] | {"v": 0, "region": "x^2 + y^2 < r^2"}, pieces[1] | {"v": 0}],
        "boundary": {"left": "wall", "bottom": "wall"},
    }
    found = objective(solve(round_dam, gauges={"g": {"x": 0.35, "y": 0.4}}))
    exact = objective(solve(radial, grid__symmetry="cylindrical", gauges={"g": {"x": math.hypot(0.35, 0.4)}}))
    assert abs(found["gradient"]["r"] - exact["gradient"]["r"]) < 3 * found["error"]["r"] < 0.1 * exact["gradient"]["r"]


def test_a_subsonic_flow_between_reflecting_sides_settles(within):
    case = line("euler", [{"rho": 1.4, "u": "U", "v": 0, "p": 1}], None, {"end": 2000, "steady": 1e-6}, by={"U": 0.4})
    case |= {
        "grid": {"cells": [48, 16], "map": {"x": "3 * s1", "y": "(1 - s2) * 0.04 * exp(-80 * (s1 - 0.5)^2) + s2"}},
        "boundary": {"left": {"rho": 1.4, "u": "U", "v": 0}, "right": {"p": 1}, "bottom": "wall", "top": "wall"},
        "gauges": {"g": {"x": 1.5, "y": 0.3}},
        "objectives": {"J": {"value": "p", "gauge": "g"}},
    }
    result = solve(case)
    assert not result.attrs["warnings"]
    rate = slopes(lambda speed: solve(case, U=speed, perturbation={}).objective_value[0], 0.4, step=0.01)
    within("gradient", result.objective_gradient[0], rate, GRADIENT)
