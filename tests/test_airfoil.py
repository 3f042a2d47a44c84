"""Airfoils as cases: their forces against theory, and their derivatives against the slopes of the values."""

import csv
import math
from pathlib import Path

import exact_plane
import numpy as np
import pytest
from exact import root
from helpers import build, objective, solve
from test_steady import both_modes, is_by_newton

from shockad_cli import InputError

pytestmark = pytest.mark.slow

LONG = pytest.mark.long
SMALL = {"grid__cells": [96, 48]}
FORCES = {"cl": {"airfoil": "lift"}, "cd": {"airfoil": "drag"}, "cm": {"airfoil": "moment"}}
SHAPED = {
    "tables": {"top": {"at": [0, 0.3, 0.6, 1], "values": [0, 0, 0, 0], "interpolation": "cubic"}},
    "grid__displace": {"upper": "top(x) * sqrt(x) * (1 - x)"},
}


def shocks(result):
    return [front for front in result.summary()["fronts"] if front["kind"] == "shock"]


def test_the_transonic_naca_0012(within):
    """SU2 8.5 gives 0.3516 and 0.02224 on as many nodes, for the section that is extended to a chord of 1.0089."""
    result = solve("airfoil", perturbation={})
    within("lift", objective(result, "cl")["value"], 0.3516 / 1.0089, 0.03)
    within("drag", objective(result, "cd")["value"], 0.02224 / 1.0089, 0.04)
    assert sorted(np.sign(result.front_y[result.front_id == each["id"]].mean()) for each in shocks(result)) == [-1, 1]
    normal_force = np.sum(result.surface_cp * -np.diff(result.node_x[0]))
    within("∮Cp dx", normal_force, objective(result, "cl")["value"], 0.01)


def test_a_subsonic_airfoil_has_no_drag_and_no_shock(within):
    result = solve("airfoil", mach=0.5, objectives=FORCES | {"area": {"airfoil": "area"}})
    within("drag", objective(result, "cd")["value"], 0, 0.0005, unit=1)
    within("area", objective(result, "area")["value"], 0.0817, 0.01)
    # By Prandtl and Glauert, with the usual gain of 0.77 times the thickness.
    slope = 2 * math.pi * math.radians(1) / math.sqrt(0.75) * 1.092
    within("lift by the angle", objective(result, "cl")["gradient"]["alpha"], slope, 0.04)
    assert not result.summary()["fronts"] and result.objective_resolved.all()


def diamond_forces(mach, degrees, half_angle):
    """By shock-expansion theory."""

    def turned(state, turn):
        speed, pressure = state
        if turn > 0:
            wave, rise = exact_plane.wedge(speed, turn)
            return exact_plane.behind(speed, wave)[2], pressure * rise

        def fan(speed):
            return math.sqrt(6) * math.atan(math.sqrt((speed**2 - 1) / 6)) - math.atan(math.sqrt(speed**2 - 1))

        after = root(lambda each: fan(each) - fan(speed) + math.radians(turn), 1, 20)
        return after, pressure * ((5 + speed**2) / (5 + after**2)) ** 3.5

    force = 0j
    for side in (1, -1):
        front = turned((mach, 1), half_angle - side * degrees)
        back = turned(front, -2 * half_angle)
        force += ((front[1] - back[1]) * math.tan(math.radians(half_angle)) - 1j * side * (front[1] + back[1])) / 2
    force *= np.exp(-1j * math.radians(degrees)) / (0.7 * mach**2)
    return force.imag, force.real


@pytest.mark.parametrize("cells", [[128, 64], pytest.param([256, 128], marks=LONG)])
def test_a_diamond_at_mach_2(within, cells):
    section = {"x": [1, 0.5, 0, 0.5, 1], "y": [0, 0.025, 0, -0.025, 0]}
    result = solve("airfoil", mach=2, alpha=2, grid__airfoil=section, grid__cells=cells, objectives=FORCES)
    half_angle = math.degrees(math.atan(0.05))
    within("lift and drag", result.objective_value[:2], diamond_forces(2, 2, half_angle), 0.03)
    slopes = np.subtract(diamond_forces(2, 2.01, half_angle), diamond_forces(2, 1.99, half_angle)) / 0.02
    within("by the angle", result.objective_gradient[:2, 1], slopes, 0.03)


@LONG
def test_the_derivatives_do_not_ripple_as_the_shock_crosses_two_cells(within):
    machs = np.linspace(0.8, 0.808, 9)
    results = [solve("airfoil", grid__cells=[160, 80], mach=mach) for mach in machs]
    for name in ("cl", "cd", "xs"):
        found = [objective(result, name) for result in results]
        rates = [each["gradient"]["mach"] for each in found]
        within(f"{name}: scatter", rates, np.polyval(np.polyfit(machs, rates, 1), machs), 0.02)
        within(f"{name}: mean", np.mean(rates), np.polyfit(machs, [each["value"] for each in found], 1)[0], 0.03)
        assert all(each["resolved"] for each in found)


def test_the_derivatives_by_the_shape_and_the_sensitivity_along_the_surface(within):
    settings = SHAPED | SMALL | {"mach": 0.5, "objectives": FORCES | {"area": {"airfoil": "area"}}}
    tangent, adjoint = both_modes(within, "airfoil", **settings, perturbation__parameters=["top"])
    # The scheme has kinks, so a difference needs a short step, and that needs a tight tolerance.
    settings |= {"time__steady": 1e-11, "perturbation": {}}
    low, high = (solve("airfoil", **settings, **{"top[1]": step}) for step in (-1e-6, 1e-6))
    within("objectives", tangent.objective_gradient[:, 1], (high.objective_value - low.objective_value) / 2e-6, 1e-4)
    within("Cp", tangent.surface_cp_tangent[1], (high.surface_cp - low.surface_cp) / 2e-6, 1e-3, unit=1)
    added = (high.surface_y - low.surface_y) / 2e-6 * np.diff(tangent.node_x[0])
    within("sensitivity", (adjoint.surface_sensitivity @ added)[[0, 3]], adjoint.objective_gradient[[0, 3], 1], 0.03)
    within("area by area", np.median(adjoint.surface_sensitivity[3]), 1, 0.01)


def test_an_airfoil_upside_down_has_the_opposite_lift_and_its_shock_below(within):
    feet = {"xs": {"shock": 0, "over": "airfoil"}, "push": {"integral": "p * ny", "over": "upper"}}
    up = solve("airfoil", **SMALL, alpha=2.5, objectives=FORCES | feet)
    feet = {"xs": {"shock": 0, "over": "lower"}, "push": {"integral": "p * ny", "over": "lower"}}
    down = solve("airfoil", **SMALL, alpha=-2.5, objectives=FORCES | feet)
    within("values", down.objective_value * [-1, 1, -1, 1, -1], up.objective_value, 1e-4)
    assert is_by_newton(up) and objective(up, "cm")["value"] < 0


def test_a_result_holds_its_section_without_the_file(tmp_path):
    x = (1 + np.cos(np.linspace(0, 2 * np.pi, 81))) / 2
    y = np.sign(np.arange(40, -41, -1)) * 0.15 * np.sqrt(x) * (1.01 - x)
    np.savetxt(path := tmp_path / "drop.dat", 250 * np.column_stack([x, y]), header="a drop", comments="")
    case = build("airfoil", **SMALL, grid__airfoil=str(path))
    path.unlink()
    assert any("closed" in note for note in case.notes)
    assert np.array_equal(build(case.tables).grid.nodes, case.grid.nodes)


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("airfoil", {"grid.airfoil": "missing.dat"}, "grid.airfoil.*missing.dat"),
        ("airfoil", {"grid.displace.upper": "0.01 * alpha * x"}, "differ at x = 1"),
        ("airfoil", {"grid.displace.upper": "(alpha - 1.25) * (1 - x)"}, "differ at x = 0"),
        ("airfoil", {"grid.displace.upper": "-2 * sqrt(x) * (1 - x)"}, "grid.displace.*cross"),
        ("airfoil", {"grid.displace.uper": "0"}, "Did you mean 'upper'"),
        ("airfoil", {"grid.cells": [16, 8]}, "at least"),
        ("airfoil", {"grid.cells": 100}, "two dimensions"),
        ("airfoil", {"mach": 0}, "free_stream.mach.*above 0"),
        ("airfoil", {"initial": [{"rho": 1}]}, "already gives the initial data"),
        ("airfoil", {"equation.name": "shallow-water"}, "this is a gas"),
        ("wedge", {"objectives.cl": {"airfoil": "lift"}}, "needs an airfoil"),
        ("wedge", {"objectives.drag.over": "upper"}, "needs an airfoil"),
        ("wedge", {"grid.far": 10}, "goes with `airfoil`"),
    ],
)
def test_a_slip_is_named(name, settings, message):
    with pytest.raises(InputError, match=message):
        build(name, **settings)


@LONG
def test_a_design_loses_most_of_its_drag_and_keeps_that_on_a_finer_grid(within, record_property):
    import shockad_cli

    start, best = solve("airfoil-design"), shockad_cli.optimize(build("airfoil-design"), threads=1)
    shape = {name: value for name, value in best.attrs["parameters"].items() if "[" in name}
    record_property("seconds and evaluations", f"{best.attrs['seconds']:.0f} and {best.attrs['evaluations']}")
    within("a run of the design", solve("airfoil-design", **shape).objective_value, best.objective_value, 1e-6)
    cells = [2 * count for count in start.summary()["cells"]]
    finer = [solve("airfoil-design", grid__cells=cells, perturbation={}, **each) for each in ({}, shape)]
    for label, (before, after), slack in (("", (start, best), 1e-3), ("finer: ", finer, 0.02)):
        values = [{name: objective(each, name)["value"] for name in ("cd", "cl", "area")} for each in (before, after)]
        within(f"{label}drag that is left", values[1]["cd"], 0, 0.2, unit=values[0]["cd"])
        assert all(values[1][name] > (1 - slack) * values[0][name] for name in ("cl", "area"))


def test_a_sweep_over_the_mach_number_shows_the_drag_rise(shockad):
    shockad("new", "airfoil")
    settings = ["--set", "grid.cells=[96, 48]", "--set", 'objectives={cd={airfoil="drag"}}']
    shockad("sweep", "airfoil.toml", "--vary", "mach=0.6,0.8", *settings, "-o", "rise")
    low, high = csv.DictReader(Path("rise/summary.csv").read_text().splitlines())
    assert float(low["cd"]) < 0.003 and float(high["cd"]) > 0.02 and float(high["d_cd/d_mach"]) > 0.5
