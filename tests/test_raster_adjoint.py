"""The gradient by a raster, against differences."""

import json

import numpy as np
import pytest
from helpers import build, solve
from maps import CORNER, flood, hump, write_asc

import shockad_cli
from shockad_cli.errors import InputError
from shockad_cli.results.result import read_result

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
