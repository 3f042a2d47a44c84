"""The bundled flood's figures, and its export as rasters and for ParaView."""

from pathlib import Path

import numpy as np
import pytest
import rasterio
from helpers import CASES, build, line, solve
from matplotlib.collections import QuadMesh
from test_plane_plots import altered, artists, drawn
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXML import vtkXMLStructuredGridReader

from shockad_cli.errors import InputError
from shockad_cli.plots import figures
from shockad_cli.plots.plane import runs
from shockad_cli.plots.plane.ground import borders
from shockad_cli.results import rasters, vtk

COARSE = {"grid__cells": [42, 40], "output__maxima": ["h", "h * u", "h + u"]}  # 10 m by 8 m


@pytest.fixture(scope="module")
def flood():
    return solve("flood", **COARSE).in_memory()


@pytest.fixture(scope="module")
def by_terrain(flood):
    """Each cell of the map holds the terrain's own height, so the terrain's file says where it belongs."""
    heights = np.loadtxt(CASES / "flood-terrain.asc", skiprows=5)
    axes = {"row": np.arange(len(heights)), "column": np.arange(heights.shape[1])}
    return altered(flood, gradient_by_terrain=np.array([heights, -1e4 * heights]), **axes)


@pytest.mark.parametrize("kind", ["overview", "fronts", "shift", "gradient", "maxima"])
def test_solids_and_segments_can_be_drawn(shockad, by_terrain, kind):
    altered(by_terrain, epsilon=np.ones(2), shifted=by_terrain.solution).save("a.h5")
    shockad("plot", "a.h5", "--kind", kind, "-o", "a.svg")
    text = Path("a.svg").read_text(encoding="utf-8")
    assert ">solid<" in text and ">412200<" in text


def test_only_wet_ground_is_painted_as_water_and_the_inlet_is_no_wall(flood):
    axes = drawn(runs.maxima, flood).axes[0]
    _, water, solids = (~np.ma.getmaskarray(mesh.get_array()) for mesh in artists(axes, QuadMesh))
    assert water[flood.maximum[0] > 0.01].all() and not water[~(flood.maximum[0] > 0)].any()
    np.testing.assert_array_equal(solids, flood.solid > 0)
    west = [each for each in axes.lines if (each.get_xdata() == 412000).all()]
    assert [each.get_linewidth() > 1 for each in west] == [True, False, True]
    assert west[1].get_ydata()[[0, -1]] == pytest.approx([5623140, 5623180], abs=4.01)


def test_a_block_has_its_perimeter_as_a_border():
    block = np.zeros((5, 6), bool)
    block[1:3, 2:5] = True
    faces = borders(np.array(np.meshgrid(np.arange(7), np.arange(6))), block, ~block)
    assert len(faces) == 10 and faces.min(axis=(0, 1)).tolist() == [2, 1] and faces.max(axis=(0, 1)).tolist() == [5, 3]


def test_the_grid_of_a_case_names_each_segment(tmp_path):
    figures.draw_case(build("flood", **COARSE), tmp_path / "grid.svg")
    text = (tmp_path / "grid.svg").read_text()
    assert (text.count("left: wall"), text.count("left: discharge"), text.count("of them solid")) == (2, 1, 1)


def test_maxima_on_a_line_are_drawn_or_asked_for(tmp_path):
    case = line("burgers", "a * sin(pi * x)", 40, 0.1, by={"a": 1.0})
    figures.draw(solve(case, output__maxima=["u^2"]), tmp_path / "a.svg", "maxima", "u^2")
    assert "∂(max u^2)/∂a" in (tmp_path / "a.svg").read_text()
    with pytest.raises(InputError, match=r"output\.maxima"):
        figures.draw(solve(case), tmp_path / "a.svg", "maxima")


def test_gdal_reads_the_rasters(shockad, by_terrain):
    by_terrain.save("flood.h5")
    for _ in range(2):
        shockad("export", "flood.h5", "--format", "asc")
    wanted = {
        "h": by_terrain.solution[-1, 0],
        "d_v_by_d_roughness": by_terrain.tangent[1, -1, 2],
        "max_h_u": by_terrain.maximum[1],
        "max_h_u-2": by_terrain.maximum[2],
        "d_max_h_by_d_peak": by_terrain.maximum_tangent[0, 0],
    }
    for name, values in wanted.items():
        with rasterio.open(f"flood-asc/flood-{name}.asc") as file:
            assert (file.res, tuple(file.bounds)) == ((10, 8), (412000, 5623000, 412420, 5623320))
            read = file.read(1, masked=True)[::-1]
        np.testing.assert_array_equal(read.mask, by_terrain.solid > 0)
        np.testing.assert_allclose(read.filled(np.nan), values, rtol=1e-6, atol=1e-30)
    for name, factor in (("harm", 1), ("level", -1e4)):
        exported = f"flood-asc/flood-d_{name}_by_d_terrain.asc"
        with rasterio.open(exported) as file, rasterio.open(CASES / "flood-terrain.asc") as terrain:
            assert file.transform == terrain.transform and file.nodata < min(file.read(1).min(), 0)
            np.testing.assert_allclose(file.read(1), factor * terrain.read(1), rtol=1e-6)


def test_rasters_replace_no_other_file_and_need_a_rectangle(flood, tmp_path):
    flood.save(tmp_path / "a.h5")
    (tmp_path / "a-bed.asc").write_text("mine")
    with pytest.raises(InputError, match="will not be overwritten"):
        rasters.export(tmp_path / "a.h5", tmp_path)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a-bed.asc", "a.h5"]
    x, y = np.meshgrid(flood.x, flood.y)
    altered(flood, x=x, y=y, s1=np.arange(42.0), s2=np.arange(40.0)).save(tmp_path / "b.h5")
    with pytest.raises(InputError, match=r"curved.*--format vtk"):
        rasters.export(tmp_path / "b.h5", tmp_path)


def test_vtk_hides_solids_and_holds_the_bed_and_the_maxima(flood, tmp_path):
    flood.save(tmp_path / "a.h5")
    vtk.export(tmp_path / "a.h5", tmp_path)
    reader = vtkXMLStructuredGridReader()
    reader.SetFileName(str(tmp_path / "a-fields-0001.vts"))
    reader.Update()
    grid = reader.GetOutput()
    for name, values in (("solid", flood.solid), ("bed", flood.bed), ("max h", flood.maximum[0])):
        np.testing.assert_array_equal(vtk_to_numpy(grid.GetCellData().GetArray(name)), values.ravel())
    assert [not grid.IsCellVisible(k) for k in range(flood.solid.size)] == (flood.solid.ravel() > 0).tolist()


def test_new_overwrites_no_data_file(shockad):
    Path("flood-houses.geojson").write_text("mine")
    assert "flood-houses.geojson exists" in shockad("new", "flood", code=2).stderr
    assert [path.name for path in Path().iterdir()] == ["flood-houses.geojson"]
