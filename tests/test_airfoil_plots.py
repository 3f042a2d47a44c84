"""The figures of an airfoil, the figure of a case's grid, and the export of a surface."""

import csv
from pathlib import Path

import numpy as np
import pytest
from helpers import build, solve
from matplotlib.collections import QuadMesh
from matplotlib.figure import Figure

from shockad_cli.plots import figures
from shockad_cli.plots.airfoil.design import design
from shockad_cli.plots.airfoil.mach import critical_cp, mach_number, mach_tangent
from shockad_cli.plots.airfoil.surface import surface
from shockad_cli.plots.plane import runs
from shockad_cli.results.result import Result
from shockad_cli.studies.optimize import Search

SHAPED = {
    "grid__cells": [64, 32],
    "tables__top": {"at": [0, 0.5, 1], "values": [0, 0.02, 0]},
    "grid__displace": {"upper": "top(x) * sqrt(x) * (1 - x)"},
    "objectives": {"cd": {"airfoil": "drag"}, "area": {"airfoil": "area"}},
    "perturbation__parameters": ["mach", "top"],
}


@pytest.fixture(scope="module")
def wing():
    return solve("airfoil", **SHAPED).in_memory()


def drawn(drawing, result, *choices):
    figure = Figure(layout="constrained")
    drawing(figure, result, *choices)
    return figure


def curves(axes):
    return {line.get_label(): line.get_xydata().T for line in axes.lines}


def test_the_mach_number_far_upstream_is_that_of_the_stream(wing):
    assert mach_number(wing)[-1, 32] == pytest.approx(0.8, abs=2e-3)
    assert mach_tangent(wing, 0)[-1, 32] == pytest.approx(1, abs=1e-2)
    assert critical_cp(wing) == pytest.approx(-0.4346, abs=1e-4)  # from the isentropic tables


def test_the_mach_number_s_tangent_is_its_slope_along_the_fields_tangent(wing):
    step = 1e-6 * wing.tangent[2]
    above, below = (Result(wing.arrays | {"solution": wing.solution + sign * step}, wing.attrs) for sign in (1, -1))
    assert np.allclose(mach_tangent(wing, 2), (mach_number(above) - mach_number(below)) / 2e-6, atol=1e-6)


@pytest.mark.parametrize("kind", ["overview", "field", "tangent", "fronts", "shift"])
def test_each_view_is_near_the_section(wing, kind):
    axes = drawn(figures.PLANE_RUN_KINDS[kind], wing, None, 0).axes[0]
    (left, right), (low, high) = axes.get_xlim(), axes.get_ylim()
    assert -1 < left < 0 and 1 < right < 2 and -1.5 < low < 0 < high < 1.5


def test_the_overview_shows_the_mach_number_unless_a_field_is_chosen(wing):
    for row, values in ((None, mach_number(wing)), (3, wing.solution[-1, 3])):
        figure = drawn(runs.overview, wing, row, 0)
        mesh = next(each for each in figure.axes[0].collections if isinstance(each, QuadMesh))
        assert np.array_equal(mesh.get_array(), values)
        assert ("sonic line" in [text.get_text() for text in figure.legends[0].texts]) == (row is None)


def test_a_front_beyond_the_view_is_counted(wing):
    figure = drawn(runs.field, Result(wing.arrays | {"front_x": wing.front_x + 20}, wing.attrs), None, 0)
    count = len(wing.summary()["fronts"])
    assert figure.legends[0].get_title().get_text() == f"{count} of {count} fronts out of view"


def test_the_surface_has_suction_upwards_and_one_panel_for_a_table(wing):
    pressure, by_mach, by_table = drawn(surface, wing, None).axes
    x, upper = curves(pressure)["upper"]
    assert pressure.yaxis_inverted() and (np.diff(x) > 0).all()
    assert upper.min() == wing.surface_cp.min() and wing.surface_y[wing.surface_cp.argmin()] > 0
    assert np.array_equal(curves(by_mach)["lower"][1], wing.surface_cp_tangent[0, 31::-1])
    assert np.array_equal(by_table.collections[0].get_array(), wing.surface_cp_tangent[1:, 32:])
    assert drawn(surface, wing, 2).axes[1].get_ylabel() == "∂Cp/∂top[1]"


def test_a_search_shows_its_start_and_its_best(wing):
    settings = SHAPED | {"perturbation__parameters": ["top"], "optimize": {"minimize": "cd", "iterations": 1}}
    settings["optimize"]["bounds"] = {"top": [-0.03, 0.03]}
    result = Search(build("airfoil", **settings), 1).run()[0].in_memory()
    lines = {name: line for axes in drawn(design, result, None, 0).axes[:3] for name, line in curves(axes).items()}
    assert np.allclose(lines["start upper"][1], wing.surface_cp[32:], atol=1e-5)
    assert np.array_equal(lines["best upper"][1], result.surface_cp[32:])
    assert np.array_equal(lines["start"][1], wing.node_y[0]) and not np.allclose(lines["best"], lines["start"])


def test_an_adjoint_run_shows_the_sensitivity():
    of_area = drawn(surface, solve("airfoil", perturbation__mode="adjoint", **SHAPED), None).axes[-1]
    assert of_area.get_ylabel() == "sensitivity of area"
    assert np.median(curves(of_area)["upper"][1]) == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize(
    ("name", "labels"),
    [("wedge", ["left: fixed", "right: outflow", "bottom: wall"]), ("airfoil", ["top: fixed", "upper (bottom: wall)"])],
)
def test_a_case_s_grid_is_drawn_with_its_sides(shockad, name, labels):
    shockad("new", name)
    shockad("plot", f"{name}.toml", "--kind", "grid", "--set", "grid.cells=[32,16]", "-o", "grid.svg")
    assert all(text in Path("grid.svg").read_text(encoding="utf-8") for text in [*labels, "32 × 16 cells"])
    assert "only --kind grid" in shockad("plot", f"{name}.toml", "--kind", "surface", code=2).output


def test_what_cannot_be_drawn_is_refused(shockad, wing):
    shockad("new", "sod")
    assert "one dimension" in shockad("plot", "sod.toml", code=2).output
    Result({name: wing[name] for name in wing if not name.startswith("surface")}, wing.attrs).save("bare.h5")
    assert "[free_stream]" in shockad("plot", "bare.h5", "--kind", "surface", code=2).output
    assert "--set changes a case" in shockad("plot", "bare.h5", "--set", "mach=1", code=2).output


def test_the_exported_section_reads_back_and_the_sheet_holds_the_pressure(shockad, wing):
    wing.save("wing.h5")
    for _ in range(2):  # an export replaces its own files
        shockad("export", "wing.h5", "-o", "out")
    with Path("out/surface.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [float(row["cp"]) for row in rows] == wing.surface_cp.tolist()
    assert [float(row["d_cp/d_top[1]"]) for row in rows] == wing.surface_cp_tangent[2].tolist()
    assert all((row["side"] == "upper") == (float(row["y"]) > 0) for row in rows)
    x, y = np.loadtxt("out/airfoil.dat", skiprows=1).T
    assert x[0] == x[-1] == 1 and (y[1:32] > 0).all()
    again = build("airfoil", grid__airfoil=str(Path("out/airfoil.dat").resolve()), grid__cells=[64, 32])
    x, y = (each[0] for each in again.grid.nodes)
    assert not again.notes
    assert np.sum((y[1:] + y[:-1]) / 2 * np.diff(x)) == pytest.approx(wing.objective_value[1], rel=1e-3)


@pytest.mark.parametrize("name", ["airfoil.dat", "surface.csv"])
def test_an_export_spares_the_user_s_own_file(shockad, wing, name):
    wing.save("wing.h5")
    Path(name).write_text("mine")
    assert "will not be overwritten" in shockad("export", "wing.h5", "-o", ".", code=2).output
    assert Path(name).read_text() == "mine" and not list(Path().glob("*.vts"))
