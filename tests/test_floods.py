"""Water over terrain in a plane: discharges, dry ground, outflow sides and maxima."""

import numpy as np
import pytest
from helpers import both_modes, build, objective, solve
from test_plane_scheme import CLOSED, plane

from shockad_cli.solver.kernels import bound

VALLEY = {
    "name": "shallow-water",
    "bed": "b * (0.02 * (100 - x) + 0.002 * (y - 50)^2) + 0.1 * sin(x / 5)",
    "manning": 0.03,
}
FIELD = {"x": [0, 100], "y": [0, 100], "cells": [64, 80], "solid": "30 < x < 40 and 45 < y < 52"}
DRY = [{"h": 0, "u": 0, "v": 0}]
RIVER = [{"region": "42 < y < 57", "discharge": "a * (10 + t)"}, {"kind": "wall"}]
AIMS = {"volume": {"integral": "h"}, "harm": {"integral": "h^2", "x": [40, 70]}}


def flood(end=20, **tables):
    return plane(VALLEY, DRY, FIELD, end, **{"boundary": CLOSED | {"left": RIVER}, "objectives": AIMS} | tables)


@pytest.mark.parametrize("side", ["left", "right", "bottom", "top"])
def test_a_discharge_onto_dry_ground_keeps_its_volume(within, side):
    river = [{"region": "42 < x < 57 or 42 < y < 57", "discharge": "a * (10 + t)"}, {"kind": "wall"}]
    volume = objective(solve(flood(boundary=CLOSED | {side: river})), "volume")
    within("volume", [volume["value"], volume["gradient"]["a"]], 400, 1e-12)
    within("by the bed", volume["gradient"]["b"], 0, 1e-12, unit=400)


@pytest.mark.long
def test_a_discharge_keeps_its_volume_on_a_grid_that_moves(within):
    grid = {"map": {"x": "100 * s1 + 5 * b * sin(3 * s2)", "y": "100 * b * s2"}, "cells": [40, 40]}
    river = [{"region": "0.4 < s2 < 0.6", "discharge": "a * (10 + t)"}, {"kind": "wall"}]
    volume = objective(solve(flood(boundary=CLOSED | {"left": river}) | {"grid": grid}), "volume")
    within("volume", [volume["value"], volume["gradient"]["a"], 400 + volume["gradient"]["b"]], 400, 1e-12)


def test_a_lake_among_solids_and_islands_stays_at_rest(within):
    lake = [{"h": "max(1.5 * a - bed, 0)", "u": 0, "v": 0}]
    gauged = {"gauges": {"g": {"x": 80.3, "y": 49}}, "objectives": {"level": {"value": "h + bed", "gauge": "g"}}}
    case = flood(boundary={"left": RIVER}, **gauged) | {"initial": lake}
    result = solve(case, boundary__left=[RIVER[0] | {"discharge": "0 * t"}, RIVER[1]])
    assert 0.1 < np.mean(result.solution[0, 0] == 0) < 0.9
    within("change", np.nan_to_num(result.solution[-1] - result.solution[0]), 0, 1e-11, unit=1)
    within("level", [result.objective_value[0], result.objective_gradient[0, 0]], 1.5, 1e-9)


def test_an_outflow_side_lets_no_water_in():
    """A puddle lies against the uphill side. If that copied it, it would feed a river."""
    puddle = [{"region": "x < 10 and 40 < y < 60", "h": 1, "u": 0, "v": 0}, *DRY]
    result = solve(flood(boundary={"left": RIVER}, output={"times": 4}) | {"initial": puddle}, boundary__left="outflow")
    volumes = np.nansum(result.solution[:, 0], axis=(1, 2))
    assert (np.diff(volumes) < 1e-12 * volumes[0]).all()


def test_skipping_dry_ground_changes_no_bit_and_no_gradient(within, monkeypatch):
    case = flood()
    skipped, (adjoint, _) = solve(case), both_modes(case)
    monkeypatch.setattr(bound, "springs", lambda problem: np.ones(problem.shape, bool))
    whole = solve(case)
    assert np.mean(whole.solution[-1, 0] == 0) > 0.5
    for name in ("solution", "tangent_raw"):
        np.testing.assert_array_equal(skipped[name], whole[name])
    within("adjoint", adjoint, whole.objective_gradient, 1e-8, unit=400)


@pytest.mark.long
def test_a_spring_that_starts_late_wets_dry_ground(within):
    spring = "where(hypot(x - 70, y - 70) < 4, 0.1 * a * max(t - 5, 0), 0)"
    case = flood(10, boundary=CLOSED) | {"equation": VALLEY | {"source": [spring, 0, 0]}}
    for gradients in both_modes(case):
        within("volume", gradients[0, 0], 16 * np.pi * 1.25, 0.01)


def test_the_greatest_depth_and_its_tangent(within):
    case = flood(output={"times": 40, "maxima": ["h", "h * u"]})
    case["boundary"]["left"] = [RIVER[0] | {"discharge": "a * 30 * exp(-(t - 6)^2 / 16)"}, RIVER[1]]
    result = solve(case)
    assert list(result.maximum_field) == ["h", "h * u"] and np.isnan(result.maximum[:, 38, 22]).all()
    seen, greatest = np.nan_to_num(result.solution[:, 0].max(axis=0)), np.nan_to_num(result.maximum[0])
    assert (greatest >= seen).all() and greatest.sum() > 1.2 * np.nansum(result.solution[-1, 0])
    within("against the saved times", greatest.sum(), seen.sum(), 0.02)
    low, high = (np.nansum(solve(case, a=a).maximum, axis=(1, 2)) for a in (0.99, 1.01))
    within("tangent", np.nansum(result.maximum_tangent[0], axis=(1, 2)), (high - low) / 0.02, 0.02)


def test_a_users_own_bed_wins():
    case = flood() | {"initial": [{"h": "bed", "u": 0, "v": 0}]}
    case["parameters"] = case["parameters"] | {"bed": 0.25}
    built = build(case)
    assert built.grid.evaluate(built.initial, np.array([[3.0], [4.0]]))[0] == 0.25
