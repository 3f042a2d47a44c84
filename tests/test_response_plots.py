"""The figures and the table of a frequency response."""

import csv
import io
from pathlib import Path

import numpy as np
import pytest
from helpers import build
from matplotlib.collections import QuadMesh
from matplotlib.figure import Figure

import shockad_cli
from shockad_cli.plots.response.bode import bode, phase_error
from shockad_cli.plots.response.wave import nearest, wave
from shockad_cli.results.result import Result

FREQUENCIES = np.array([0, 0.1, 0.2, 0.3, 0.4, 0.5])


@pytest.fixture(scope="module")
def duct():
    return shockad_cli.response(build("diffuser", grid__cells=150, response__frequencies=FREQUENCIES), threads=1)


@pytest.fixture(scope="module")
def probe():
    return shockad_cli.response(build("probe-response", grid__cells=[16, 32], response__frequencies=[0.5]), threads=1)


def drawn(drawing, result, *choices):
    figure = Figure(layout="constrained")
    drawing(figure, result, *choices)
    return figure


def delayed(duct):
    """A pure delay of 3, by the first parameter alone. f = 0.3 is not done, and f = 0.5 is unresolved."""
    done = FREQUENCIES != 0.3
    amplitudes = np.where(done, [[2 * np.exp(-6j * np.pi * FREQUENCIES), 0 * FREQUENCIES]], np.nan)
    amplitudes[..., 4:] *= np.exp(0.6j * np.pi)  # so that the gap hides less than half a turn
    arrays = {
        "response_done": done.astype(np.int8),
        "response_gain": abs(amplitudes),
        "response_phase": np.angle(amplitudes, deg=True),
        "response_error": 0.1 * abs(amplitudes),
        "response_resolved": np.tile(done & (FREQUENCIES < 0.5), (1, 2, 1)).astype(np.int8),
    }
    return Result(duct.arrays | arrays, duct.attrs)


def test_bode_unwraps_the_phase_and_marks_what_is_missing(duct):
    figure = drawn(bode, delayed(duct), None, None)
    gain, phase = figure.axes
    steady, whole, resolved, hollow = phase.lines[:4]
    assert (gain.get_xscale(), gain.get_yscale()) == ("log", "log")
    assert gain.lines[0].get_ydata() == pytest.approx([2]) and steady.get_ydata() == pytest.approx([0])
    np.testing.assert_allclose(whole.get_ydata(), [-108, -216, np.nan, -324, -432])
    assert np.isnan(resolved.get_ydata()[-1]) and hollow.get_ydata()[-1] == pytest.approx(-432)
    assert "no gain at 5" in gain.get_title()
    assert "1 of 6 frequencies are not done" in figure.legends[0].get_title().get_text()


def test_the_error_of_a_phase_is_the_angle_that_its_disc_covers():
    assert phase_error(np.array([2.0, 1.0]), np.array([1.0, 3.0])) == pytest.approx([30, 180])


def test_a_wave_is_drawn_at_the_nearest_finished_frequency(duct):
    assert nearest(delayed(duct), 0.31) == 4


def test_the_wave_at_rest_is_the_steady_tangent(duct):
    figure = drawn(wave, duct, 2, 1, 0)
    np.testing.assert_allclose(figure.axes[0].lines[0].get_ydata(), duct.tangent[1, -1, 2], atol=1e-3)
    assert f"|ξ| = {abs(duct.shock_tangent[1, -1, 0]):.4g}" in figure.legends[0].get_texts()[-1].get_text()


def test_the_free_stream_carries_a_wave_of_unit_pressure(probe):
    figure = drawn(wave, probe, 3, 0, None)
    (amplitude,) = (each for each in figure.axes[1].collections[:1] if isinstance(each, QuadMesh))
    assert np.asarray(amplitude.get_array())[-1] == pytest.approx(1, abs=0.05)


def test_the_commands_draw_and_tabulate_a_response(duct, shockad):
    delayed(duct).save("duct.h5")
    shockad("plot", "duct.h5", "--objective", "place", "--parameter", "inlet")
    shockad("plot", "duct.h5", "--frequency", "0.2")
    shockad("plot", "duct.h5", "--kind", "overview")
    assert {path.name for path in Path().glob("*.png")} == {"duct.png", "duct-wave.png", "duct-overview.png"}
    rows = list(csv.DictReader(io.StringIO(shockad("show", "duct.h5", "--csv").stdout)))
    assert [row["parameter"] for row in rows] == ["back"] * 6 + ["inlet"] * 6
    assert [float(rows[1][name]) for name in list(rows[1])[2:]] == pytest.approx([0.1, 2, -108, 0.2, 1])
    assert list(rows[3].values()) == ["place", "back", "0.3", "", "", "", "0"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--kind wave", "needs --frequency"),
        ("--frequency nan", "finite number"),
        ("--kind bode --frequency 1", "is for --kind wave"),
        ("--kind overview --objective place", "is for the Bode diagram"),
        ("--objective plaice", "place"),
        ("--field p", "not fields"),
    ],
)
def test_a_wrong_choice_is_refused(duct, shockad, options, message):
    duct.save("duct.h5")
    assert message in shockad("plot", "duct.h5", *options.split(), code=2).stderr


def test_an_export_keeps_the_table_of_another_result(probe, shockad):
    probe.save("one.h5")
    probe.save("other.h5")
    shockad("export", "one.h5", "-o", "out")
    shockad("export", "one.h5", "-o", "out")
    assert Path("out/response.csv").read_text() == shockad("show", "one.h5", "--csv").stdout
    assert "will not be overwritten" in shockad("export", "other.h5", "-o", "out", code=2).stderr
