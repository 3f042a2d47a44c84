"""Airfoil sections from files and names, and the grids round them."""

import numpy as np
import pytest

from shockad_cli import InputError
from shockad_cli.grids.airfoil import o_grid
from shockad_cli.reading.airfoils import naca_section, read_section, section_of

X = (1 - np.cos(np.linspace(0, np.pi, 31))) / 2
THICKNESS, CAMBER = 0.15 * np.sqrt(X) * (1 - X), 0.08 * X * (1 - X)
UPPER, LOWER = np.column_stack([X, CAMBER + THICKNESS]), np.column_stack([X, CAMBER - THICKNESS])
SELIG = np.vstack([UPPER[::-1], LOWER[1:]])


def lines(points, form="{:.9f} {:.9f}"):
    return "".join(form.format(*point) + "\n" for point in points)


def read(tmp_path, text):
    (tmp_path / "section.dat").write_text(text)
    return read_section(tmp_path / "section.dat")


def enclosed(x, y):
    return abs(x[:-1] @ y[1:] - x[1:] @ y[:-1]) / 2


FORMS = {
    "Selig": "Wing 2412\n" + lines(SELIG),
    "backwards, with no title": lines(SELIG[::-1]),
    "Lednicer": f"Wing\n31. 31.\n\n{lines(UPPER)}\n{lines(LOWER)}",
    "CSV in millimetres": "x (mm),y (mm)\n" + lines(250 * SELIG + [40, 0], "{:.9f},{:.9f}"),
    "decimal commas": "x;y\n" + lines(SELIG, "{:.9f};{:.9f}").replace(".", ","),
    "no leading zeros, and a note": "Wing\n" + lines(SELIG).replace("0.", ".") + "\nmeasured in 1987\n",
    "repeated points": lines(np.repeat(SELIG, 2, axis=0)),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_points(tmp_path, form):
    assert read(tmp_path, FORMS[form]).points == pytest.approx(SELIG[::-1].T, abs=1e-6)


def test_an_open_trailing_edge_is_closed_with_a_note(tmp_path):
    gap = np.outer(X, [0, 0.002])
    section = read(tmp_path, lines(np.vstack([(UPPER + gap)[::-1], (LOWER - gap)[1:]])))
    assert np.array_equal(section.points[:, 0], section.points[:, -1])
    assert any("closed" in note for note in section.notes)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (lines(np.vstack([UPPER[:15:-1], LOWER[15::-1], UPPER[1:16], LOWER[16:]])), r"line \d+.*crosses"),
        (lines(SELIG) + "999.0 999.0\n" + lines(SELIG * 0.3 + [1, -0.1]), "line 62.*second element"),
        (lines(SELIG) + "\nflap\n" + lines(SELIG * 0.3 + [1, -0.1]), r"line \d+.*element"),
        (lines(SELIG[:20]) + "0.3 O.05\n" + lines(SELIG[21:]), "line 21"),
        ("x,y\n,0\n" + lines(SELIG[1:], "{:.9f},{:.9f}"), "line 2"),
        (lines(UPPER), "both surfaces"),
    ],
)
def test_a_bad_section_is_refused_with_its_place(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


@pytest.mark.parametrize(("name", "camber", "place"), [("naca2412", 0.02, 0.4), ("NACA 23012", 0.0184, 0.15)])
def test_a_naca_name_gives_its_thickness_and_camber(name, camber, place):
    points = naca_section(name).points
    nose, x = points[0].argmin(), np.linspace(0.05, 0.95, 181)
    lower, upper = np.interp(x, *points[:, nose::-1]), np.interp(x, *points[:, nose:])
    assert (upper - lower).max() == pytest.approx(0.12, abs=1e-3)
    assert (upper + lower).max() / 2 == pytest.approx(camber, abs=1e-3)
    assert x[(upper + lower).argmax()] == pytest.approx(place, abs=0.03)


@pytest.mark.parametrize("seed", range(12))
def test_the_grid_round_a_random_section_has_no_fold_and_keeps_its_area(seed):
    random = np.random.default_rng(seed)
    nose, tail = random.choice([0.5, 1]), random.uniform(1, 1.5)  # round or sharp; a wedge or nearly a cusp
    thickness = random.uniform(0.05, 0.3) * X**nose * (1 - X) ** tail
    camber = X * (1 - X) * (random.uniform(0, 0.2) + random.uniform(-0.1, 0.1) * X)
    x, y = np.r_[X[::-1], X[1:]], np.r_[(camber + thickness)[::-1], (camber - thickness)[1:]]
    nodes = o_grid(section_of(x, y).points, (128, 64), 100)
    z = nodes[0] + 1j * nodes[1]
    assert (((z[1:, 1:] - z[:-1, :-1]).conj() * (z[1:, :-1] - z[:-1, 1:])).imag > 0).all()
    assert enclosed(*nodes[:, 0]) == pytest.approx(enclosed(x, y), rel=0.01)
    assert abs(z[-1] - 0.5) == pytest.approx(100, rel=0.02)
