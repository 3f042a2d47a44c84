"""Frequency responses, against the linearised equations, steady derivatives and forced runs."""

import json
import signal

import numpy as np
import pytest
from helpers import build, line, solve, write
from steady_cases import STEADY, diffuser, diffuser_response, fixed_probe, round_shock
from test_plane_scheme import gas, plane

import shockad_cli
from shockad_cli import ComputationError, InputError, open_result
from shockad_cli.signals import note_signal
from shockad_cli.studies.response import Responder

pytestmark = pytest.mark.slow

LONG = pytest.mark.long
FREQUENCIES = [0, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6]


def respond(case, frequencies=None, **settings):
    settings |= {} if frequencies is None else {"response__frequencies": list(frequencies)}
    return shockad_cli.response(build(case, **settings), threads=1)


def amplitudes(result):
    return result.response_gain * np.exp(1j * np.radians(result.response_phase))


@pytest.mark.parametrize(
    ("case", "limit"),
    [(diffuser(600), 0.01), (round_shock((96, 24)), 0.03), pytest.param(round_shock((200, 40)), 0.03, marks=LONG)],
)
def test_the_diffusers_shock(within, case, limit):
    result, exact = respond(case, FREQUENCIES), np.transpose([diffuser_response(each) for each in FREQUENCIES])
    within("amplitude", amplitudes(result)[0], exact, limit)
    within("in estimates", amplitudes(result)[0], exact, 3, unit=result.response_error[0])
    within("at rest", amplitudes(result)[0, :, 0], solve(case).objective_gradient[0], 1e-4)
    assert result.response_resolved.all() and not result.attrs["warnings"]
    if "response_shock_tangent" in result:
        within("ξ", result.response_shock_tangent[..., 0] @ [1, 1j], exact, limit)
        assert abs(result.response_tangent[0, :, :, 2]).max() < 2 * abs(exact).max() * 3  # no spike of ξ·Δp/Δx


def test_a_slow_oscillation_tends_to_the_steady_derivatives_of_all_objectives(within):
    objectives = {"J": {"shock": 0}, "load": {"integral": "p * x"}, "at": {"value": "p * back", "gauge": "g"}}
    case = diffuser(200, objectives=objectives | {"ratio": "load / at + J * inlet"}, gauges={"g": {"x": 1.7}})
    result = respond(case, [1e-6], perturbation__mode="adjoint")
    within("amplitudes", amplitudes(result)[..., 0], result.objective_gradient, 1e-3, unit=1)


def stream(cells, by="sound"):
    """Sound that runs with a uniform stream at Mach 2."""
    piece = {"rho": "1.4 + sound", "u": "2 + sound / 1.4", "p": "1 + sound"}
    gauged = {"gauges": {"g": {"x": 0.8}}, "objectives": {"J": {"value": "p", "gauge": "g"}}}
    return line("euler", [piece], cells, STEADY, by={by: 0.0}, boundary={"left": "fixed"}, **gauged)


def test_a_delay_makes_a_plane_wave_of_a_side(within):
    """It enters through three sides, and must be one wave inside."""
    grid = {"x": [0, 1], "y": [0, 1], "cells": [48, 48]}
    piece = gas("1.4 + sound", "2 + 0.8 * sound / 1.4", "0.6 * sound / 1.4", "1 + sound")
    tables = {"gauges": {"g": {"x": 0.7, "y": 0.4}}, "objectives": {"J": {"value": "p", "gauge": "g"}}}
    case = plane(
        "euler", [piece], grid, STEADY, {"sound": 0.0}, boundary={"left": "fixed", "bottom": "fixed"}, **tables
    )
    result = respond(case, [2], response__delay={"sound": "(0.8 * x + 0.6 * y) / 2.6"})
    within("wave", amplitudes(result), np.exp(-4j * np.pi * 0.8 / 2.6), 0.02)


def test_a_wave_that_the_grid_cannot_carry_is_unresolved_and_the_cells_are_named(within):
    result = respond(stream(200), [1, 60])
    within("slow wave", amplitudes(result)[0, 0, 0], np.exp(-2j * np.pi * 0.8 / 3), 0.005)
    assert result.response_resolved.ravel().tolist() == [1, 0]
    (warning,) = result.attrs["warnings"]
    finer = respond(stream(int(warning.split("about ")[1].split()[0])), [60])
    within("fast wave", amplitudes(finer), np.exp(-120j * np.pi * 0.8 / 3), 0.05)


def test_a_duct_that_swells_thins_its_gas(within):
    """Far above the duct's own frequencies the gas has no time to move, so p goes as A^−γ."""
    case = stream(400) | {"equation": {"name": "euler", "area": "1 + swell"}}
    case = case | {"parameters": {"sound": 0, "swell": 0}, "perturbation": {"parameters": ["swell"]}}
    sounds = np.exp(-2j * np.pi * 0.8 / np.array([1, 3])).mean()  # from the inlet, which holds p
    within("pressure", amplitudes(respond(case, [1])), -1.4 * (1 - sounds), 0.01)


@pytest.mark.parametrize(("mach", "cells"), [(0.5, [96, 48]), pytest.param(0.8, [256, 128], marks=LONG)])
def test_an_airfoil_that_plunges_slowly_has_the_lift_of_the_equal_angle(within, mach, cells):
    settings = {"free_stream__mach": mach, "grid__cells": cells, "objectives": {"cl": {"airfoil": "lift"}}}
    by_pitch, by_plunge = amplitudes(respond("pitching-airfoil", [0, 1e-4], **settings))[0]
    angle = -360j * 1e-4 / mach
    within("lift", (by_plunge[1] - by_plunge[0]) / angle, by_pitch[0], 0.03)
    within("at rest", by_plunge[0], 0, 1e-4, unit=1)


def probe(gap, cells=(48, 96)):
    return build(
        "probe-response",
        parameters__R=1,
        perturbation__parameters=["fast"],
        response__delay={"fast": "(x + 1) / 6.9"},
        **fixed_probe(gap, cells),
    )


def forced_pitot(case, frequency, size=1e-3):
    """By a run in time, and a fit to its last periods."""
    tables = {name: table for name, table in case.tables.items() if name not in ("response", "objectives", "scheme")}
    wave = f"{size} * min(t, 1) * cos(2 * pi * {frequency} * (t - (x + 1) / 6.9))"
    top = gas(f"1.4 + {wave}", f"5.9 + {wave} / 1.4", 0, f"1 + {wave}")
    end = 5 + 2 / frequency
    result = solve(tables | {"time": {"end": end}, "perturbation": {}}, boundary__top=top, shocks__method="black-box")
    late = result.gauge_time > end - 2 / frequency
    times, angles = result.gauge_time[late], 2 * np.pi * frequency * result.gauge_time[late]
    basis = np.transpose([np.cos(angles), -np.sin(angles), np.ones_like(times), times])
    return np.linalg.lstsq(basis, result.gauge_history[0, late, -1], rcond=None)[0][:2] @ [1, 1j] / size


@LONG
def test_the_probes_response_does_not_ripple_and_is_that_of_forced_runs(within):
    frequencies, limit = [0.8, 2, 3.5], 0.1
    for cells in ((24, 48), (48, 96)):
        cases = [probe(gap, cells) for gap in 0.3 + np.arange(5) / 5 * 0.3 / cells[1]]
        found = np.array([amplitudes(respond(case.tables, frequencies))[0, 0] for case in cases])
        forced = np.mean([[forced_pitot(case, each) for each in frequencies] for case in cases], axis=0)
        within(f"{cells}: spread", found[:, None], found, 0.02, unit=abs(found).mean(axis=0))
        within(f"{cells}: against forced runs", found.mean(axis=0), forced, limit)
        limit = abs(found.mean(axis=0) / forced - 1).max()


def test_the_command_keeps_what_is_done_and_shares_out_the_rest(shockad, monkeypatch):
    write("duct.toml", diffuser(200, response={"frequencies": {"from": 0.1, "to": 0.8, "count": 4}}))
    whole = json.loads(shockad("response", "duct.toml", "--json", "-o", "whole.h5").stdout)
    assert whole["response"]["frequencies"] == pytest.approx([0.1, 0.2, 0.4, 0.8])
    assert whole["response"]["objectives"]["J"]["back"].keys() == {"gain", "phase", "error", "resolved"}
    assert (
        whole == json.loads(shockad("show", "whole.h5", "--json").stdout)
        and "phase" in shockad("show", "whole.h5").stdout
    )
    at = Responder.at
    with monkeypatch.context() as patch:
        patch.setattr(Responder, "at", lambda self, f: (f > 0.3 and note_signal(signal.SIGTERM)) or at(self, f))
        shockad("response", "duct.toml", code=143)
    assert open_result("duct-response.h5").response_done.tolist() == [1, 1, 0, 0]
    shockad("response", "duct.toml", "--resume", "--jobs", 2)
    for name in ("response_gain", "response_tangent"):
        assert open_result("duct-response.h5")[name] == pytest.approx(open_result("whole.h5")[name], abs=1e-3)


def test_a_flow_that_does_not_settle_has_no_response():
    """A steady u would be 3·tan(6x), which does not reach the outlet."""
    equation = {"name": "advection", "speed": 0.5, "source": ["a + u^2"]}
    case = line(equation, "0", 100, STEADY, by={"a": 9}, boundary={"left": {"u": 0}})
    with pytest.raises(ComputationError, match="does not settle"):
        respond(case, [0.1])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"boundary.right.p": "back + 0.1 * sin(t)", "time": {"steady": 1e-6, "end": 9}}, "depends on t"),
        ({"time": {"end": 1}}, "needs a steady flow"),
        ({"perturbation": {}}, "perturbs nothing"),
        ({"response.delay.bak": "x"}, "Did you mean 'back'"),
        ({"response.delay.back": "x", "equation.area": "x * back"}, "enters equation.area"),
        ({"response.delay.back": "x", "boundary.right.p": 2.6}, "no boundary uses"),
        ({"response.delay.back": "t"}, "response.delay.back"),
        ({"response.frequencies": [-1]}, "negative"),
        ({"response.frequencies": {"from": 0, "to": 1, "count": 3}}, "above 0"),
        ({"response.frequencies": {"from": 0.1, "to": 1}}, "count.*missing"),
        ({"response.frequencies": {"from": 0.1, "to": 1, "count": 1e9}}, "limit"),
    ],
)
def test_a_slip_is_named(settings, message):
    with pytest.raises(InputError, match=message):
        respond("diffuser", **settings)
