"""The gradient by a raster, against differences."""

import json

import numpy as np
import pytest
from helpers import build, solve
from maps import CORNER, flood, hump, write_asc
from test_restart import stopping_after

import shockad_cli
from shockad_cli.errors import InputError, Interrupted
from shockad_cli.results.result import read_result
from shockad_cli.signals import holding_signals
from shockad_cli.solver.solve import solve_to_file

pytestmark = pytest.mark.slow

SHAPE = (20, 24)
GROUND = 0.3 * hump(SHAPE, 0.5, 0.4, 0.25)
BUMP = hump(SHAPE, 0.4, 0.65, 0.2)
GAUGES = {"mill": {"x": CORNER[0] + 22.3, "y": CORNER[1] + 25.1}}
STEP = 1e-4


def sloshing(path, heights):
    """The raster enters the bed, the friction, the initial data, an integrand, and the level at a gauge."""
    tables = flood(write_asc(path, heights), parameters={"a": 0.2}, gauges=GAUGES, time={"end": 4, "steps": 60})
    tables["equation"]["manning"] = "0.05 + 0.1 * terrain(x, y)"
    tables["initial"][0]["h"] = f"2 + a * cos((x - {CORNER[0]}) * pi / 48) - 0.5 * bed"
    tables["objectives"] = {
        "energy": {"integral": "h * (u^2 + v^2) + 0.01 * terrain(x, y)"},
        "level": {"gauge": "mill", "integral": "h + bed"},
        "both": "energy * level",
    }
    return tables


def stream(path, heights):
    tables = flood(write_asc(path, heights), time={"steady": 1e-10, "solver": "newton"}, gauges=GAUGES)
    tables["initial"] = [{"h": 1, "u": 8, "v": 0}]
    tables["boundary"] |= {"left": {"h": 1, "u": 8, "v": 0}, "right": "outflow"}
    return tables | {"objectives": {"depth": {"integral": "h^2"}, "speed": {"gauge": "mill", "value": "u"}}}


def by_raster(tables, *others, **settings):
    return solve(tables, perturbation={"parameters": ["terrain", *others], "mode": "adjoint"}, **settings)


def differenced(make, path, heights, bump, **settings):
    up, down = (solve(make(path, heights + way * STEP * bump), **settings)["objective_value"] for way in (1, -1))
    return (up - down) / (2 * STEP)


def test_the_map_gives_the_change_by_a_bump_and_by_one_cell(tmp_path):
    path, heights = tmp_path / "terrain.asc", GROUND.copy()
    heights[3, 4] = np.nan
    result = by_raster(sloshing(path, heights))
    result.save(tmp_path / "run.h5")
    maps = read_result(tmp_path / "run.h5")["gradient_by_terrain"]
    assert (np.isnan(maps) == np.isnan(heights)).all()
    assert "parameter" not in result
    assert len(json.dumps(result.summary())) < 5000
    assert result["row"][0] == CORNER[1] + 39
    under_gauge = np.zeros(SHAPE)
    under_gauge[7, 11] = 1
    for bump in (BUMP, under_gauge):
        assert np.nansum(maps * bump, axis=(1, 2)) == pytest.approx(differenced(sloshing, path, heights, bump), 2e-3)


def test_a_raster_beside_a_parameter_changes_neither_gradient(tmp_path):
    tables = sloshing(tmp_path / "terrain.asc", GROUND)
    together = by_raster(tables, "a")
    assert list(together["parameter"]) == ["a"]
    assert together["gradient_by_terrain"] == pytest.approx(by_raster(tables)["gradient_by_terrain"])
    tangent = solve(tables, perturbation={"parameters": ["a"]})
    assert together["objective_gradient"] == pytest.approx(tangent["objective_gradient"], 1e-6)


@pytest.mark.parametrize("solver", ["newton", "march"])
def test_the_map_of_a_steady_stream(tmp_path, solver):
    path = tmp_path / "terrain.asc"
    result = by_raster(stream(path, GROUND), time__solver=solver)
    assert result.summary()["steady"]["solver"] == solver
    expected = differenced(stream, path, GROUND, BUMP, time__solver=solver)
    assert (result["gradient_by_terrain"] * BUMP).sum(axis=(1, 2)) == pytest.approx(expected, 0.02)


def test_a_search_refuses_a_raster(tmp_path):
    tables = sloshing(tmp_path / "terrain.asc", GROUND) | {"optimize": {"minimize": "energy"}}
    with pytest.raises(InputError, match="cannot change the raster 'terrain'"):
        shockad_cli.optimize(build(tables, perturbation={"parameters": ["terrain", "a"], "mode": "adjoint"}))


def test_the_map_of_a_bores_arrival_and_place(tmp_path):
    """A second parameter moves the dam, so that displaced runs take part."""
    shape, (west, south) = (16, 120), CORNER

    def dam_break(path, heights):
        tables = flood(write_asc(path, heights), parameters={"dam": 60.0}, time={"end": 25})
        tables["initial"].insert(0, {"region": f"x < {west} + dam", "h": "4 - bed", "u": 0, "v": 0})
        tables["grid"]["cells"] = [480, 16]
        tables["gauges"] = {"mill": {"x": west + 150, "y": south + 16}}
        tables["objectives"] = {
            "arrival": {"arrival": "mill"},
            "place": {"shock": 0, "line": [[west, south + 16], [west + 240, south + 16]]},
        }
        return tables

    path, ground = tmp_path / "terrain.asc", np.zeros(shape)
    bar = np.exp(-(((np.indices(shape)[1] - 50) / 12) ** 2))
    maps = by_raster(dam_break(path, ground), "dam")["gradient_by_terrain"]
    up, down = (solve(dam_break(path, way * 0.1 * bar))["objective_value"] for way in (1, -1))
    assert (maps * bar).sum(axis=(1, 2)) == pytest.approx((up - down) / 0.2, 0.05)


def test_a_resumed_run_gives_the_same_map(tmp_path):
    tables, path = sloshing(tmp_path / "terrain.asc", GROUND), tmp_path / "run.h5"
    tables["objectives"]["energy"]["over"] = "space-time"
    case = build(tables, perturbation={"parameters": ["terrain"], "mode": "adjoint"})
    with pytest.raises(Interrupted), holding_signals():
        solve_to_file(case, path, 1, "no", stopping_after(5))
    resumed = solve_to_file(case, path, 1, "yes").result
    assert resumed.attrs["resumed_from"] > 0
    assert (resumed["gradient_by_terrain"] == shockad_cli.run(case, 1)["gradient_by_terrain"]).all()
