"""The figures of results in two dimensions, their tables, and their export for ParaView."""

import re
from itertools import combinations
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from helpers import build, solve
from matplotlib.collections import QuadMesh
from matplotlib.figure import Figure
from matplotlib.quiver import Quiver
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXML import vtkXMLPolyDataReader, vtkXMLStructuredGridReader

from shockad_cli import advice, open_result
from shockad_cli.cli.report import announce
from shockad_cli.plots import figures
from shockad_cli.plots.plane import runs, searches
from shockad_cli.results.curves import curves_at
from shockad_cli.results.result import Result
from shockad_cli.studies.fit import Fit
from shockad_cli.studies.optimize import Search

FRONTS = tuple(f"front_{name}" for name in ("point", "time", "id", "kind", "x", "y", "resolved", "normal"))
DERIVATIVES = ("tangent", "tangent_raw", "front_tangent", "front_error", "front_resolved_by", "gauge_tangent")


def altered(result, without=(), case=None, **arrays):
    kept = {name: values for name, values in result.items() if name not in without}
    return Result(kept | arrays, result.attrs | ({"case": case} if case else {}))


@pytest.fixture(scope="module")
def blast():
    """This grid times no arrival and resolves little, so the verdicts are set: the shock is resolved where x > y."""
    result = solve("round-blast", grid__cells=[48, 40], objectives__hit="reach").in_memory()
    resolved = (result.front_id == 0) & (result.front_x > result.front_y)
    assert 0 < resolved.sum() < len(resolved)
    return altered(result, front_resolved=resolved.astype(np.int8), front_resolved_by=np.int8([resolved, resolved]))


@pytest.fixture(scope="module")
def wedge():
    settings = {"objectives__miss": "(drag - 0.6)^2", "optimize__minimize": "miss", "optimize__iterations": 1}
    return Search(build("wedge", grid__cells=[32, 24], **settings), 1).run()[0].in_memory()


def drawn(drawing, result, row=None, direction=0):
    figure = Figure(layout="constrained")
    drawing(figure, result, row, direction)
    return figure


def artists(axes, kind):
    return [each for each in axes.collections if isinstance(each, kind)]


def points(axes, chosen):
    return np.vstack([line.get_xydata() for line in axes.lines if chosen(line)])


def test_the_overview_shows_the_chosen_field_and_tangent(blast):
    field, tangent, graph = drawn(runs.overview, blast, 3, 1).axes
    assert np.array_equal(artists(field, QuadMesh)[0].get_array(), blast.solution[-1, 3])
    assert np.array_equal(artists(tangent, QuadMesh)[0].get_array(), blast.tangent[1, -1, 3])
    assert field.get_aspect() == tangent.get_aspect() == 1
    arc, xi = points(graph, lambda line: line.get_label() == "shock 0").T
    assert np.array_equal(xi[np.isfinite(xi)], blast.front_tangent[1, blast.front_resolved > 0])
    steps = np.diff([blast.front_x[blast.front_id == 0], blast.front_y[blast.front_id == 0]])
    assert arc[0] == 0 and np.allclose(np.diff(arc), np.hypot(*steps))


def test_arrows_stand_on_resolved_points_and_hollow_dots_on_the_others(blast):
    axes = drawn(runs.field, blast).axes[0]
    (arrows,) = artists(axes, Quiver)
    ranks = [np.hypot(blast.front_x - x, blast.front_y - y).argmin() for x, y in arrows.get_offsets()]
    assert len(ranks) > 5 and blast.front_resolved[ranks].all()
    assert np.allclose([arrows.U, arrows.V], blast.front_tangent[0, ranks] * blast.front_normal[ranks].T)
    dots = points(axes, lambda line: line.get_marker() == "o")
    assert len(dots) > 5 and np.isin(dots[:, 0], blast.front_x[blast.front_resolved == 0]).all()


def test_a_point_is_drawn_as_resolved_by_the_chosen_parameter(blast):
    mixed = altered(
        blast, front_resolved=0 * blast.front_resolved, front_resolved_by=blast.front_resolved_by * [[1], [0]]
    )
    older = altered(blast, ["front_resolved_by"])
    for result, direction, has_arrows in ((mixed, 0, True), (mixed, 1, False), (older, 1, True)):
        assert bool(artists(drawn(runs.field, result, direction=direction).axes[0], Quiver)) == has_arrows


def with_ten_fronts(result, seed, spread):
    """Short and straight, at random angles, from places within `spread` of the domain's corner."""
    random, ids = np.random.default_rng(seed), np.repeat(np.arange(10), 8)
    heading = np.exp(0.5j * np.pi * random.random(10))[ids]
    places = spread * (random.random((10, 2)) @ [1, 1j])[ids] + 0.005 * np.tile(np.arange(8), 10) * heading
    columns = {name: np.take(result[name], 0 * ids, axis=0) for name in FRONTS}
    columns |= {name: result[name][:, 0 * ids] for name in ("front_tangent", "front_error", "front_resolved_by")}
    return altered(result, **columns | {"front_id": ids, "front_x": places.real, "front_y": places.imag})


@pytest.mark.parametrize("drawing", [runs.overview, runs.fronts])
@pytest.mark.parametrize(("seed", "spread", "thinness"), [(0, 0, 1), (1, 0.1, 1), (2, 0.5, 3), (3, 0.5, 120)])
def test_the_numbers_of_ten_fronts_do_not_overlap(blast, tmp_path, drawing, seed, spread, thinness):
    result = with_ten_fronts(blast, seed, spread)
    result = altered(result, node_y=result.node_y / thinness, front_y=result.front_y / thinness)
    with figures.figure_in(tmp_path / "fronts.png", "A title") as figure:
        drawing(figure, result, None, 0)
    labels = figure.axes[0].texts
    assert sorted(int(label.get_text()) for label in labels) == list(range(10))
    boxes = [label.get_bbox_patch().get_window_extent() for label in labels]
    assert min(box.width for box in boxes) > 10  # pixels, as they were saved
    assert not any(first.overlaps(second) for first, second in combinations(boxes, 2))
    for label in labels:  # its leader line ends on its own front
        own = result.front_id == int(label.get_text())
        assert tuple(label.xy) in zip(result.front_x[own], result.front_y[own], strict=True)


def table_of(result, capsys, header):
    announce(result, Path("blast.h5"), as_json=False, quiet=False)
    (table,) = [each for each in capsys.readouterr().out.split("\n\n") if each.startswith(header)]
    return [line.split() for line in table.splitlines()[1:]]


def test_the_table_of_fronts_gives_each_parameter_its_own_share(blast, capsys):
    mixed = altered(
        blast, front_resolved=0 * blast.front_resolved, front_resolved_by=blast.front_resolved_by * [[1], [0]]
    )
    share, rates = blast.front_resolved[blast.front_id == 0].mean(), blast.front_tangent[0, blast.front_resolved > 0]
    first, second, *_ = table_of(mixed, capsys, "front")
    assert first[3:6] == ["drive", f"{rates.min():.4g}", f"{rates.max():.4g}"] and first[-1] == f"{share:.0%}"
    assert second == ["radius", "0%"]


def test_the_table_of_objectives_has_the_values_error_and_hides_no_flag(blast, capsys):
    flags = np.ones((len(blast.objective), 11), np.int8)
    flags[0, [1, 9, 10]] = 0
    numbers = dict.fromkeys(("objective_gradient", "objective_error"), np.ones(flags.shape))
    names = np.array(list("abcdefghijk"))
    many = altered(blast, (*DERIVATIVES, "gauge"), parameter=names, objective_resolved_by=flags, **numbers)
    rows = table_of(many, capsys, "objective")
    assert rows[0][2] == f"{blast.objective_value_error[0]:.1e}"
    assert [row[-1] for row in rows[:3]] == ["yes", "NO", "yes"]
    assert " ".join(rows[8]) == "… 3 more NO for 2" and " ".join(rows[17]) == "… 3 more yes"


def test_the_warning_groups_unresolved_fronts_by_their_cause():
    fronts = [(0, "shock", "rough"), (1, "shock", "crowded"), (2, "shock", "crowded"), (3, "contact", "crowded")]
    assert advice.unresolved_fronts(fronts + [(k, "contact", "slip") for k in range(4, 104)]) == (
        "104 fronts are mostly unresolved. Shocks 1, 2 and contact 3: each is too close to another front or to a "
        "boundary. Shock 0: the flow beside it is not smooth on this grid. Use more cells. Contacts 4, 5, 6, 7, 8, 9, "
        "10, 11 (+92 more): each is a slip line, which is unstable, so its ξ has no limit on finer grids."
    )
    assert "more cells" not in advice.unresolved_fronts([(0, "contact", "slip"), (1, "shock", "unsettled")])


def test_uncertainty_is_a_band_about_the_fronts(blast):
    (band,) = drawn(runs.field, altered(blast, parameter_std=np.array([0, 0.02]))).axes[0].patches
    chosen = blast.front_resolved > 0
    outer, inner = band.get_xy()[:-1].reshape(2, -1, 2)
    assert np.allclose(np.hypot(*(outer - inner[::-1]).T), 2 * 0.02 * abs(blast.front_tangent[1, chosen]))


def test_a_shift_moves_the_fronts_and_shows_the_stored_prediction(blast):
    stored = altered(blast, epsilon=np.array([0.1, 0]), shifted=blast.tangent[:, -1])
    axes = drawn(runs.shift, stored).axes[1]
    assert np.array_equal(artists(axes, QuadMesh)[0].get_array(), stored.shifted[0, 0])
    moved = points(axes, lambda line: line.get_color() == "#d62728" and line.get_alpha())
    assert np.allclose(moved[:, 0], blast.front_x + 0.1 * blast.front_tangent[0] * blast.front_normal[:, 0])
    assert len(drawn(runs.shift, stored, direction=1).axes) == 1


def test_an_axial_domain_is_mirrored_and_its_axis_is_no_wall(blast):
    axial = altered(blast, case=re.sub(r"symmetry = .*\n", "", blast.attrs["case"]))
    axial.attrs["case"] = axial.attrs["case"].replace("[grid]\n", '[grid]\nsymmetry = "axial"\n')
    axes = drawn(runs.field, axial).axes[0]
    assert axes.get_ylim()[0] < -1 and len(artists(axes, QuadMesh)) == 2
    assert not points(axes, lambda line: line.get_linewidth() == 2)[:, 0].any()


def test_a_thin_domain_is_stretched_and_says_so(blast):
    axes = drawn(runs.field, altered(blast, node_y=blast.node_y / 120, front_y=blast.front_y / 120)).axes[0]
    assert axes.get_aspect() == pytest.approx(10) and axes.get_ylabel() == "y (scale × 10)"


def test_curves_close_and_break_at_periodic_sides(blast):
    def pieces(x):
        columns = {"time": 0 * x, "id": np.zeros(len(x), int), "kind": np.full(len(x), "shock"), "x": x % 1}
        front = {f"front_{name}": values for name, values in columns.items()} | {"front_y": 0.5 + 0.2 * np.sin(angles)}
        return [len(piece) for piece in curves_at(dict(blast) | front, 0)[0].pieces()]

    angles = (np.arange(40) + 0.5) * np.pi / 20
    assert pieces(0.5 + 0.2 * np.cos(angles)) == [41]
    assert pieces(0.2 * np.cos(angles)) == [10, 20, 11]


@pytest.mark.parametrize("kind", sorted(figures.PLANE_RUN_KINDS.keys() - {"waves", "maxima", "gradient"}))
def test_each_kind_is_written(shockad, blast, kind):
    altered(blast, adjoint=blast.tangent[:, -1]).save("blast.h5")
    shockad("plot", "blast.h5", "--kind", kind, "-o", "figure.svg")
    assert "A round blast" in Path("figure.svg").read_text(encoding="utf-8")


def test_runs_without_fronts_or_tangents_plot(blast):
    bare = altered(blast, (*FRONTS, "front_tangent", "front_error"))
    black_box = altered(bare, case=blast.attrs["case"].replace("conservative", "black-box"))
    assert "no fronts were found" in drawn(runs.fronts, bare).get_supxlabel()
    assert "black-box" in drawn(runs.overview, black_box).get_supxlabel()
    (axes,) = drawn(runs.overview, altered(blast, DERIVATIVES)).axes
    assert not artists(axes, Quiver) and len(points(axes, lambda line: line.get_marker() == "o"))


@pytest.mark.parametrize(
    ("kind", "reason"),
    [("waves", "two dimensions"), ("tangent", "no tangent"), ("shift", "needs a front"), ("adjoint", "no adjoint")],
)
def test_what_cannot_be_drawn_is_refused(shockad, blast, kind, reason):
    altered(blast, DERIVATIVES).save("blast.h5")
    assert reason in shockad("plot", "blast.h5", "--kind", kind, code=2).output


def test_a_steady_run_has_no_history(shockad, blast):
    altered(blast, case=blast.attrs["case"].replace("[time]\n", "[time]\nsteady = 1e-6\n")).save("blast.h5")
    assert "a steady run has no history" in shockad("plot", "blast.h5", "--kind", "gauges", code=2).output


def test_only_the_last_time_is_read_for_a_figure(shockad, blast, monkeypatch):
    blast.save("blast.h5")
    given = []
    monkeypatch.setattr(figures, "draw", lambda result, *_: given.append(result))
    shockad("plot", "blast.h5")
    assert np.array_equal(given[0].solution, blast.solution[-1:])


def test_a_search_shows_the_shapes_before_and_after(shockad, wedge):
    wedge.save("wedge.h5")
    shockad("plot", "wedge.h5")
    axes = drawn(searches.optimization, open_result("wedge.h5")).axes[0]
    start, best = (points(axes, lambda line, width=width: line.get_linewidth() == width)[-1] for width in (1.1, 2))
    assert np.allclose(np.degrees(np.arctan([start[1], best[1]])), wedge.history_parameter[[0, -1], 1])
    assert start[1] != best[1] and np.array_equal(wedge.best_gradient, wedge.objective_gradient[-1])


def test_the_sensitivity_lies_along_the_perturbed_values_of_a_table(wedge):
    case = wedge.attrs["case"] + "\n[tables.wall]\nat = [0, 0.25, 1]\nvalues = [0, 0, 0]\n"
    figure = drawn(searches.optimization, altered(wedge, case=case, parameter=np.array(["wall[2]", "wall[1]"])))
    shown = points(figure.axes[-1], lambda line: line.get_label() == "start")
    assert np.array_equal(shown.T, [[0.25, 1], wedge.start_gradient[::-1]])


def test_a_fit_keeps_the_gradient_of_its_misfit(wedge):
    data = [{"objective": "drag", "value": 0.6, "sigma": 0.5}]
    result = Fit(build("wedge", grid__cells=[32, 24], fit={"data": data, "iterations": 1}), 1).run()[0]
    assert np.allclose(result.start_gradient, wedge.start_gradient / 0.5**2)
    assert np.array_equal(result.start_node_y, wedge.start_node_y)


def series(path, reader):
    """The times and the data sets of a .pvd file."""
    found = {}
    for entry in ElementTree.parse(path).iter("DataSet"):
        found[float(entry.get("timestep"))] = read(Path(path).parent / entry.get("file"), reader)
    return found


def read(path, reader):
    reader = reader()
    reader.SetFileName(str(path))
    reader.Update()
    assert not reader.GetErrorCode()
    return reader.GetOutput()


def array(data, name):
    return vtk_to_numpy(data.GetArray(name))


def test_vtk_reads_the_fields_back(shockad, wedge):
    altered(wedge, adjoint=np.array([wedge.solution[-1] * k for k in range(3)])).save("wedge.h5")
    shockad("export", "wedge.h5", "-o", "out/")
    grids = series("out/wedge-fields.pvd", vtkXMLStructuredGridReader)
    assert list(grids) == wedge.time.tolist()
    for index, grid in enumerate(grids.values()):
        cells = grid.GetCellData()
        assert np.array_equal(array(cells, "p"), wedge.solution[index, 3].ravel())
        assert np.array_equal(array(cells, "d_u/d_angle"), wedge.tangent[1, index, 1].ravel())
        assert np.array_equal(array(cells, "raw d_rho/d_mach"), wedge.tangent_raw[0, index, 0].ravel())
    corners = vtk_to_numpy(grid.GetCell(5 * 32 + 7).GetPoints().GetData())
    assert np.allclose(corners.mean(axis=0), [wedge.x[5, 7], wedge.y[5, 7], 0])
    adjoint = read("out/wedge-adjoint.vts", vtkXMLStructuredGridReader).GetCellData()
    assert np.array_equal(array(adjoint, "d_drag/d_u"), wedge.solution[-1, 1].ravel())


def test_vtk_reads_the_fronts_back_with_names_as_text(shockad, blast):
    name = 'größe"/><a b="&'
    altered(blast, parameter=np.array(["drive", name])).save("a&b.h5")
    shockad("export", "a&b.h5")
    start, end = series("a&b-vtk/a_b-fronts.pvd", vtkXMLPolyDataReader).values()
    assert start.GetNumberOfPoints() == 0 and end.GetNumberOfLines() == len(set(blast.front_id))
    assert end.GetCell(0).GetNumberOfPoints() == (blast.front_id == 0).sum()
    assert np.array_equal(vtk_to_numpy(end.GetPoints().GetData()).T[:2], [blast.front_x, blast.front_y])
    for label, values in {
        f"xi {name}": blast.front_tangent[1],
        "error drive": blast.front_error[0],
        "resolved": blast.front_resolved,
        "kind": blast.front_kind == "contact",
        "normal": np.pad(blast.front_normal, ((0, 0), (0, 1))),
    }.items():
        assert np.array_equal(array(end.GetPointData(), label), values)


def test_an_export_replaces_its_own_files_and_no_others(shockad, blast):
    blast.save("blast.h5")
    shockad("export", "blast.h5", "-o", "out")
    altered(blast, (*FRONTS, *DERIVATIVES)).save("blast.h5")
    shockad("export", "blast.h5", "-o", "out")
    assert {path.name for path in Path("out").iterdir()} == {
        f"blast-fields{end}" for end in (".pvd", "-0000.vts", "-0001.vts")
    }
    Path("out/blast-fields-0001.vts").write_text("mine")
    before = {path: path.read_bytes() for path in Path("out").iterdir()}
    assert "will not be overwritten" in shockad("export", "blast.h5", "-o", "out", code=2).output
    assert {path: path.read_bytes() for path in Path("out").iterdir()} == before
    assert "not a folder" in shockad("export", "blast.h5", "-o", "blast.h5", code=2).output


def test_one_dimension_is_not_exported(shockad):
    solve("sod").save("sod.h5")
    assert "show --csv" in shockad("export", "sod.h5", code=2).output
    assert not Path("sod-vtk").exists()
