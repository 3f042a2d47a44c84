"""What the figures and the table of jumps show, above all of what is unresolved."""

import io
from pathlib import Path

import numpy as np
import pytest
from helpers import CASES, jumps, solve
from matplotlib.figure import Figure
from steady_cases import diffuser

from shockad_cli import InputError, open_result
from shockad_cli.cli.report import announce
from shockad_cli.plots import gauges, runs, shift, studies, waves
from shockad_cli.results.result import Result

RELEASED = Path(__file__).parent / "released" / "version-1"


@pytest.fixture(scope="module")
def sod():
    result = solve("sod", output__times=40).in_memory()
    assert [(jump["id"], jump["resolved"]) for jump in jumps(result)] == [(0, True), (1, True)]
    return result


def altered(result, without=(), **arrays):
    kept = {name: values.copy() for name, values in result.items() if name not in without}
    return Result(kept | arrays, result.attrs)


def drawn(drawing, result, row=None):
    figure = Figure(layout="constrained")
    drawing(figure, result, row, 0)
    return figure


def labels(legend):
    return [text.get_text() for text in legend.get_texts()]


def hollow(axes):
    return [line for line in axes.lines if line.get_mfc() == "white" and np.isfinite(line.get_ydata()).any()]


@pytest.mark.parametrize("any_resolved", [True, False])
def test_a_spike_does_not_set_the_scale_of_the_displacement(sod, any_resolved):
    spiked = altered(sod)
    spiked.shock_tangent[0, 20, 0], spiked.shock_resolved[20 if any_resolved else slice(None)] = 500, 0
    panel = drawn(runs.overview, spiked).axes[-1]
    assert np.ptp(panel.get_ylim()) < 2 * sod.shock_tangent[0, -1].max()
    assert "reach 500" in panel.get_title("right")


def test_the_legend_covers_no_panel(sod):
    figure = drawn(runs.overview, sod)
    figure.savefig(io.BytesIO())
    (legend,) = figure.legends
    assert {"contact 0", "shock 1", "unresolved"} <= set(labels(legend))
    assert not any(axes.get_legend() or legend.get_window_extent().overlaps(axes.bbox) for axes in figure.axes)


def test_a_shift_marks_an_unresolved_jump_and_takes_no_epsilon_from_it(sod):
    spiked = altered(sod, without=("shifted", "epsilon"))
    spiked.shock_tangent[0, -1, 0], spiked.shock_resolved[-1, 0] = 5, 0
    figure = drawn(shift.shift, spiked)
    contact, shock = figure.axes[:2]
    assert ["unresolved" in axes.get_title() for axes in (contact, shock)] == [True, False]
    assert [axes.lines[1].get_ls() for axes in (contact, shock)] == ["--", "-"]
    assert "prediction, unresolved" in labels(figure.legends[0])
    assert shock.lines[-1].get_xdata()[0] == pytest.approx(sod.shock_position[-1, 1] + 2 * sod.shock_width[-1, 1])


@pytest.mark.parametrize(
    ("resolved", "field", "chosen"), [((1, 1), 0, "contact"), ((0, 1), 0, "shock"), ((1, 0), 2, "shock")]
)
def test_a_shift_prefers_a_resolved_jump_that_shows_in_the_field(sod, monkeypatch, resolved, field, chosen):
    monkeypatch.setattr(shift, "MOST_CLOSE_UPS", 1)
    result = altered(sod)
    result.shock_resolved[-1] = resolved
    assert drawn(shift.shift, result, field).axes[0].get_title().startswith(chosen)


def test_the_chosen_field_lies_behind_the_waves(sod):
    plane, bar = drawn(waves.waves, sod, 2).axes
    assert bar.get_ylabel() == "p"
    assert np.allclose(plane.collections[0].get_array()[::2], sod.solution[:, 2])
    assert not plane.get_title("right")


def test_no_field_is_made_up_between_distant_times(sod):
    plane = drawn(waves.waves, altered(sod, time=sod.time[[0, -1]], solution=sod.solution[[0, -1]])).axes[0]
    (mesh,) = plane.collections
    assert mesh.get_array().mask[1].all()
    assert np.diff(mesh.get_coordinates()[:, 0, 1])[1] > 0.9 * sod.time[-1]
    assert "output.times" in plane.get_title("right")


def test_only_the_grids_with_an_unresolved_jump_are_hollow(shockad):
    shockad("convergence", CASES / "ramp.toml", "--cells", "65,1000", "--epsilon", "0.01,0.02")
    grid, epsilon = drawn(studies.convergence, open_result("ramp-convergence.h5")).axes
    assert {x for line in hollow(grid) for x in line.get_xdata()} == {65}
    assert "a jump is unresolved" in labels(grid.get_legend())
    assert not hollow(epsilon)
    assert "unresolved" not in "".join(labels(epsilon.get_legend()))


def test_an_epsilon_study_of_an_unresolved_jump_says_so(shockad):
    shockad("convergence", CASES / "ramp.toml", "--set", "grid.cells=65", "--epsilon", "0.01,0.02")
    result = open_result("ramp-convergence.h5")
    (panel,) = drawn(studies.convergence, result).axes
    assert [line.get_ydata().tolist() for line in hollow(panel)] == [result.epsilon_shock_ad.tolist()]
    assert "ε† = δ/ξ, unresolved" in labels(panel.get_legend())


def test_a_released_study_is_marked_too():
    assert hollow(drawn(studies.convergence, open_result(RELEASED / "study.h5")).axes[0])


def test_the_table_gives_the_error_of_a_position_if_it_is_known_and_fits(sod, capsys):
    long_name = altered(sod, parameter=np.array(["pressure_left_of_the_wall"]))
    for result, shown in ((sod, True), (altered(sod, without=("shock_position_error",)), False), (long_name, False)):
        announce(result, Path("sod.h5"), as_json=False, quiet=False)
        header, first, *_ = capsys.readouterr().out.splitlines()[2:]
        assert len(header) <= 80
        assert header.count("± error") == 1 + shown
        assert (first.split()[3] == f"{jumps(sod)[0]['position_error']:.1e}") == shown


def test_a_result_of_newtons_method_is_drawn_with_no_time():
    result = solve(diffuser(300, gauges={"g": {"x": 1.8}})).in_memory()
    figure, (jump,) = drawn(runs.overview, result), jumps(result)
    assert {axes.get_xlabel() for axes in figure.axes} == {"x"}
    assert all(axes.lines[-1].get_xdata()[0] == jump["position"] for axes in figure.axes)
    start, end, shock = labels(figure.legends[0])
    assert (start, end) == ("first guess", "steady") and f"ξ = {jump['tangent']['back']:.4g} ±" in shock
    flagged = drawn(runs.overview, altered(result, shock_resolved=0 * result.shock_resolved))
    assert "unresolved" not in shock and labels(flagged.legends[0])[-1].endswith("unresolved")
    for drawing in (waves.waves, gauges.gauges):
        with pytest.raises(InputError, match="no steps in time"):
            drawn(drawing, result)
    assert (
        drawn(runs.overview, solve(diffuser(300), perturbation__mode="adjoint")).axes[1].get_ylabel()
        == "adjoint of rho"
    )
