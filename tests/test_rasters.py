"""Rasters and polygons: their files, their values, and the grids and cases made from them."""

import json
import pickle
import sys

import numpy as np
import pytest
from click.testing import CliRunner
from helpers import build
from maps import CORNER, flood, write_asc, write_polygons
from matplotlib.path import Path as Outline
from scipy.interpolate import RegularGridInterpolator

import shockad_cli
from shockad_cli.ad.arrays import evaluate
from shockad_cli.case.load import changed
from shockad_cli.case.map_checks import map_warnings
from shockad_cli.cli.reading import check
from shockad_cli.equations.base import X, Y
from shockad_cli.errors import InputError
from shockad_cli.problem.polygons import Polygons
from shockad_cli.reading.toml_writer import as_toml

HEIGHTS = np.random.default_rng(0).uniform(0, 1, (5, 6)).round(3)
BODY = "\n".join(" ".join(map(str, row)) for row in HEIGHTS)
HEADER = "ncols 6\nnrows 5\nxllcorner 382000\nyllcorner 6354000\ncellsize 2\n"
EAST, NORTH = CORNER[0] + 1 + 2 * np.arange(6), CORNER[1] + 9 - 2 * np.arange(5)
POINTS = [(x, y, z) for y, row in zip(NORTH, HEIGHTS, strict=True) for x, z in zip(EAST, row, strict=True)]
FILES = {
    "plain.asc": HEADER + BODY,
    "capitals.txt": HEADER.upper() + "NODATA_VALUE -9999\n\n" + BODY,
    "centre.asc": "ncols 6\nnrows 5\nxllcenter 382001\nyllcenter 6354001\ndx 2\ndy 2\n" + BODY,
    "swapped.asc": "".join(" ".join(line.split()[::-1]) + "\n" for line in HEADER.splitlines()) + BODY,
    "wrapped.asc": HEADER + BODY.replace(" ", "\n"),
    "commas.asc": HEADER + BODY.replace(".", ","),
    "plain.xyz": "".join(f"{x} {y} {z}\n" for x, y, z in POINTS),
    "sorted.xyz": "X,Y,Z\n" + "".join(f"{x},{y},{z}\n" for x, y, z in sorted(POINTS)),
    "named.xyz": "Northing Easting Height\n" + "".join(f"{y} {x} {z}\n" for x, y, z in POINTS),
    "german.xyz": "".join(f"{x};{y};{z}\n" for x, y, z in POINTS).replace(".", ","),
}


def values_at(case, text, x, y):
    formula = case.parameters.scope.plus({"x": X, "y": Y}).parse(("test",), text)
    return evaluate([formula], case.parameters.values | {X.label: x, Y.label: y}, len(x))[0]


def assert_is_the_terrain(case):
    x, y = np.array(CORNER)[:, None] + np.random.default_rng(1).uniform(-3, 15, (2, 500))
    inside = np.clip(y, NORTH[-1], NORTH[0]), np.clip(x, EAST[0], EAST[-1])
    exact = RegularGridInterpolator((NORTH, EAST), HEIGHTS)(inside)
    assert values_at(case, "terrain(x, y)", x, y) == pytest.approx(exact, abs=1e-12)
    assert case.grid.cells == (6, 5)
    assert case.grid.rectangle == ((382000, 382012), (6354000, 6354010))


def square(west, south, size):
    return (np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]]) * size + [west, south] + CORNER).tolist()


@pytest.fixture
def town(tmp_path):
    tables = flood(write_asc(tmp_path / "terrain.asc", HEIGHTS))
    tables["tables"]["houses"] = {"file": write_polygons(tmp_path / "houses.geojson", [[square(4, 4, 4)]])}
    return tables


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_each_way_to_write_a_raster_gives_the_bilinear_function(tmp_path, name, encoding):
    (tmp_path / name).write_text(FILES[name], encoding, newline="\r\n")
    assert_is_the_terrain(build(flood(tmp_path / name)))


def test_geotiff_is_read_unless_it_is_in_degrees(tmp_path):
    rasterio = pytest.importorskip("rasterio")
    layout = {"width": 6, "height": 5, "count": 1, "transform": rasterio.Affine(2, 0, 382000, 0, -2, 6354010)}
    for name, system in (("metres.tif", "EPSG:32756"), ("degrees.tif", "EPSG:4326")):
        with rasterio.open(tmp_path / name, "w", dtype="float64", crs=system, **layout) as file:
            file.write(HEIGHTS, 1)
    assert_is_the_terrain(build(flood(tmp_path / "metres.tif")))
    with pytest.raises(InputError, match="degrees of longitude"):
        build(flood(tmp_path / "degrees.tif"))


def test_geotiff_without_rasterio_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "rasterio", None)
    (tmp_path / "terrain.tif").write_bytes(b"II*\0")
    with pytest.raises(InputError, match="pip install rasterio"):
        build(flood(tmp_path / "terrain.tif"))


def test_degrees_are_refused_and_a_laboratory_model_is_not(tmp_path):
    build(flood(write_asc(tmp_path / "flume.asc", HEIGHTS, corner=(0, -0.01), size=0.005)))
    tables = flood(write_asc(tmp_path / "degrees.asc", HEIGHTS, corner=(151.7, -32.9), size=1 / 3600))
    with pytest.raises(InputError, match=r"degrees.*gdalwarp"):
        build(tables)
    build(tables, tables__terrain__projected=True)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("short.asc", HEADER + BODY[:-12], "promises 6 × 5"),
        ("word.asc", HEADER + BODY + " end", "'end' is not a number"),
        ("huge.asc", HEADER.replace("ncols 6", "ncols 1e9"), "over the limit"),
        ("sizeless.asc", HEADER.replace("cellsize 2\n", "") + BODY, "cellsize"),
        ("empty.asc", HEADER + "-9999 " * 30, "no cell of the raster has data"),
        ("survey.xyz", "0 0 1\n1 0.3 1\n2.4 1 1\n", "not evenly spaced"),
        ("slip.xyz", "n/a 6354009 1\n" + FILES["plain.xyz"], "neither a heading nor a point"),
        ("twice.xyz", FILES["plain.xyz"] + "382001 6354001 7\n", "two values"),
        ("cut.geojson", '{"type": "Polygon"', "not valid GeoJSON"),
        ("line.geojson", '{"type": "LineString", "coordinates": [[0, 0], [1, 1]]}', "holds no polygon"),
        ("far.geojson", '{"type": "Polygon", "coordinates": [[[9, 48], [9.001, 48], [9, 48.001]]]}', "ogr2ogr"),
    ],
)
def test_a_bad_file_gets_its_cause(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=rf"tables\.terrain\.file.*{message}"):
        build(flood(tmp_path / name))


def test_cells_with_no_data_are_solid_or_else_warned_of(tmp_path):
    heights = HEIGHTS.copy()
    heights[0, :2] = -9999
    tables = flood(write_asc(tmp_path / "gaps.asc", heights))
    case = build(tables)
    assert (case.solids.mask[::-1] == (heights < 0)).all()
    assert not list(map_warnings(case))
    assert values_at(case, "terrain(x, y)", EAST[:1], NORTH[:1]) == HEIGHTS[1, 0]
    rectangle = {"x": [382000, 382012], "y": [6354000, 6354010], "cells": [12, 10]}
    assert "no data in 8 fluid cells" in next(map_warnings(build(tables | {"grid": rectangle})))
    assert "covers none" in next(map_warnings(build(tables | {"grid": rectangle | {"x": [0, 12]}})))


def test_polygons_unite_and_keep_their_holes(town, tmp_path):
    court = {"type": "MultiPolygon", "coordinates": [[square(0, 0, 6), square(2, 2, 2)], [square(5, 5, 3)[::-1]]]}
    members = [court, {"type": "Polygon", "coordinates": [square(3, 3, 1)]}]
    feature = {"type": "Feature", "geometry": {"type": "GeometryCollection", "geometries": members}}
    (tmp_path / "houses.geojson").write_text(json.dumps(feature))
    x, y = np.random.default_rng(2).integers(-2, 20, (2, 3000)) / 2  # many lie on edges and corners

    def within(low, high):
        return (low <= x) & (x < high) & (low <= y) & (y < high)

    exact = (within(0, 6) & ~within(2, 4)) | within(5, 8) | within(3, 4)
    assert (values_at(build(town), "houses(x, y)", x + CORNER[0], y + CORNER[1]) == exact).all()


@pytest.mark.parametrize(("count", "corners", "radius"), [(1, 3000, 50), (200, 7, 4), (30, 40, 30)])
def test_random_polygons_agree_with_matplotlib(count, corners, radius):
    random = np.random.default_rng(count)
    turns = np.exp(2j * np.pi * np.arange(corners) / corners) * radius * random.uniform(0.3, 1, (count, corners))
    rings = np.stack([turns.real, turns.imag], axis=-1) + random.uniform(0, 100, (count, 1, 2))
    points = random.uniform(-20, 120, (4000, 2))
    exact = np.any([Outline(ring).contains_points(points) for ring in rings], axis=0)
    assert (Polygons(rings.reshape(-1, 2), np.full(count, corners)).contains(*points.T) == exact).all()


def test_a_built_case_needs_no_file(town, tmp_path):
    case = build(town, grid__solid="houses(x, y) > 0.5")
    for path in tmp_path.iterdir():
        path.unlink()
    (tmp_path / "case.toml").write_text(case.toml)
    for copy in (pickle.loads(pickle.dumps(case)), changed(case, {}), shockad_cli.load_case(tmp_path / "case.toml")):
        assert_is_the_terrain(copy)
        assert copy.identity == case.identity
        assert np.argwhere(copy.solids.mask).tolist() == [[2, 2], [2, 3], [3, 2], [3, 3]]


def test_check_leaves_out_the_numbers_of_a_large_raster(tmp_path):
    heights = np.random.default_rng(3).uniform(size=(60, 70))
    (tmp_path / "case.toml").write_text(as_toml(flood(write_asc(tmp_path / "terrain.asc", heights))))
    printed = CliRunner().invoke(check, [str(tmp_path / "case.toml")]).output
    assert "60x70" in printed
    assert len(printed) < 2000


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"equation__manning": "houses(x)"}, "It takes 2"),
        ({"equation__manning": "terrain"}, r"Write terrain\(x, y\)"),
        ({"equation__source": ["houses(x - t, y)", 0, 0]}, "cannot move with 't'"),
        ({"equation__bed": "houses(x - a, y)", "perturbation__parameters": ["a"]}, "cannot move with 'a'"),
        ({"perturbation__parameters": ["houses"]}, "have no derivative"),
        ({"perturbation__parameters": ["terrain"]}, 'mode = "adjoint"'),
        ({"perturbation__parameters": ["terrain[3]"]}, "as a whole"),
        ({"grid__raster": "houses"}, "names no raster"),
        ({"tables__terrain__scale": [1, 2]}, "write it in the formula"),
    ],
)
def test_a_use_that_cannot_work_is_refused(town, settings, message):
    with pytest.raises(InputError, match=message):
        build(town | {"parameters": {"a": 0}}, **settings)


def test_polygons_act_as_the_condition_that_they_stand_for(town):
    def run(shape):
        settings = {
            "equation__bed": f"terrain(x, y) + 0.2 * {shape}",
            "equation__manning": f"0.02 + 0.1 * {shape}",
            "equation__source": [f"0.1 * t * {shape}", 0, 0],
            "initial": [{"region": f"{shape} > 0.5", "h": 2, "u": 0, "v": 0}, {"h": 1, "u": 0, "v": 0}],
            "boundary__left": {"h": f"1 + {shape.replace('x', '(x + 5)')}", "u": 1, "v": 0},
            "objectives": {"J": {"integral": f"h * {shape}"}},
        }
        return shockad_cli.run(build(town, shocks__method="black-box", **settings), threads=1)

    drawn, typed = run("houses(x, y)"), run("(382004 < x < 382008 and 6354004 < y < 6354008)")
    assert drawn["solution"] == pytest.approx(typed["solution"], abs=1e-7)
    assert drawn["objective_value"] == pytest.approx(typed["objective_value"])
