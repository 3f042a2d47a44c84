"""Searches on cases in two dimensions."""

import math

import numpy as np
import pytest
from exact_plane import behind
from helpers import build, solve

import shockad_cli
from shockad_cli.solver.solve import Options
from shockad_cli.solver.solve import solve as solve_with

pytestmark = pytest.mark.slow

LONG = pytest.mark.long


@pytest.mark.parametrize(
    ("cells", "mach", "lip", "limit"),
    [
        (64, 2.5, 0.56, 0.02),
        pytest.param(96, 2.5, 0.56, 0.01, marks=LONG),
        pytest.param(96, 3.2, 0.5, 0.01, marks=LONG),
    ],
)
def test_an_intakes_shock_is_put_on_its_lip(within, cells, mach, lip, limit):
    result = shockad_cli.optimize(build("intake", grid__cells=[cells, cells], mach=mach, lip_y=lip), threads=1)
    within("angle", result.history_parameter[-1, 0], math.degrees(behind(mach, math.atan(lip / 0.8))[0]), limit)
    assert result.attrs["converged"]


def test_a_steady_trial_starts_from_the_last_flow(within):
    first = solve_with(build("probe", grid__cells=[16, 48]), Options(1))
    nearby = build("probe", grid__cells=[16, 48], mach=5.901)
    cold, warm = (solve_with(nearby, Options(1, settled=start)).result for start in ((), first.settled))
    assert warm.attrs["steps"] < 0.8 * cold.attrs["steps"]
    within("gradients", warm.objective_gradient[:, 0], cold.objective_gradient[:, 0], 1e-3)


def test_a_trial_that_folds_the_grid_shortens_the_step():
    """The ramp meets the top of the grid at 16.7°, and the lip asks for 16°."""
    shape = {"x": "s1", "y": "(1 - s2) * tan(angle * pi / 180) * s1 + s2 * (1 - 0.7 * s1^40)"}
    aims = {"miss": "(angle - 16)^2 + 0 * drag", "drag": {"integral": "p * nx", "over": "bottom"}}
    search = {"minimize": "miss", "iterations": 4}
    case = build(
        "intake", grid__cells=[16, 16], angle=15, grid__map=shape, objectives=aims, optimize=search, time__steady=1e-3
    )
    result = shockad_cli.optimize(case, threads=1)
    assert any("step was shortened" in each and "fold" in each for each in result.attrs["warnings"])
    assert result.history_parameter[-1, 0] == pytest.approx(16, abs=0.05)


@LONG
def test_a_designed_nose_beats_the_cone_on_a_finer_grid(record_property):
    case = build("nose", optimize__iterations=20)
    design = shockad_cli.optimize(case, threads=1).history_parameter[-1]
    at, plain = np.array(case.tables["tables"]["radius"]["at"]), {"perturbation": {}, "optimize": {"minimize": "drag"}}
    cone, power, designed = (
        solve("nose", **plain, grid__cells=[156, 128], tables__radius__values=radii.tolist()).objective_value[0]
        for radii in (0.2 * at, 0.2 * at**0.75, design)
    )
    record_property("drag over the cone's", f"{designed / cone:.3f}; the three-quarter power has {power / cone:.3f}")
    assert designed < power < 0.85 * cone


@LONG
def test_the_mach_number_is_recovered_from_a_finer_stand_off(within):
    measured = solve("fit-probe", mach=4.5, grid__cells=[96, 192], perturbation={}).objective_value[0]
    datum = {"objective": "standoff", "value": float(measured), "sigma": 1e-4}
    result = shockad_cli.fit(build("fit-probe", fit__data=[datum]), threads=1)
    within("Mach", result.history_parameter[-1, 0], 4.5, 0.01)
    assert (
        abs(result.history_parameter[-1, 0] - 4.5) < 3 * np.hypot(result.fit_standard_error, result.fit_grid_error)[0]
    )
