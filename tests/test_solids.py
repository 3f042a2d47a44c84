"""Solid cells and sides in segments, against whole sides, conservation and differences."""

import numpy as np
import pytest
from helpers import both_modes, build, objective, solve
from test_plane_scheme import CLOSED, EULER, gas, plane

from shockad_cli import InputError

LONG = pytest.mark.long
BLAST = [gas(p="3 * a", region="(x - 0.55)^2 + (y - 0.4)^2 < 0.04"), gas(0.5)]
SLOSH = [{"h": "1 + 0.3 * a * exp(-30 * ((x - 0.55)^2 + (y - 0.4)^2)) - bed", "u": 0, "v": 0}]
WATER = {"name": "shallow-water", "bed": "0.2 * b * sin(5 * x) * y", "manning": 0.03}


def box(cells, bent=False):
    """Cells of 1/40, so that a smaller box is a part of a larger one."""
    if not bent:
        return {"x": [0, cells[0] / 40], "y": [0, cells[1] / 40], "cells": cells}
    x, y = f"({cells[0] / 40} * s1)", f"({cells[1] / 40} * s2)"
    return {"map": {"x": f"{x} + 0.05 * b * sin(4 * {y})", "y": f"{y} + 0.05 * sin(5 * {x})"}, "cells": cells}


@pytest.mark.parametrize(
    ("equation", "initial", "grid", "more"),
    [
        (EULER, BLAST, {}, {}),
        (WATER, SLOSH, {}, {}),
        pytest.param(EULER, BLAST, {"bent": True}, {}, marks=LONG),
        pytest.param(EULER, BLAST, {}, {"grid.symmetry": "axial"}, marks=LONG),
        pytest.param(EULER, BLAST, {}, {"scheme.integrator": "rk2"}, marks=LONG),
        pytest.param(WATER, SLOSH, {"bent": True}, {"scheme.integrator": "rk2"}, marks=LONG),
    ],
)
def test_a_solid_block_is_a_wall(within, equation, initial, grid, more):
    def run(cells, over, **settings):
        first = "p" if equation is EULER else "h"
        tables = {
            "boundary": CLOSED,
            "gauges": {"near": {"x": 0.77, "y": 0.5}},
            "objectives": {"all": {"integral": f"{first}^2"}, "at": {"value": first, "gauge": "near"}}
            | {f"push{k}": {"integral": f"{first} * (nx + 2 * ny)", "over": side} for k, side in enumerate(over)},
        }
        case = plane(equation, initial, box(cells, **grid), 0.25 if equation is EULER else 0.1, **tables)
        return solve(case, **more, **settings)

    walled, solid = run([32, 24], ["right", "top"]), run([40, 32], ["solid"], grid__solid="s1 > 0.8 or s2 > 0.75")
    for name in ("solution", "tangent_raw", "tangent"):
        within(name, solid[name][..., :24, :32], walled[name], 1e-9, unit=abs(walled[name][..., -1, :, :, :]).max())
        assert np.isnan(solid[name][..., 24:, :]).all() and np.isnan(solid[name][..., 32:]).all()
    for name in ("objective_value", "objective_gradient"):
        within(name, solid[name], [*walled[name][:2], walled[name][2:].sum(axis=0)], 1e-9, unit=1)


def test_a_side_in_equal_segments_is_the_whole_side(within):
    case = plane(EULER, BLAST, box([32, 24]), 0.25, boundary=CLOSED)
    parts = [{"region": "x > 0.79", "kind": "outflow"}, {"kind": "symmetry"}]
    whole, parted = solve(case, time__end=0.02), solve(case, time__end=0.02, boundary__bottom=parts)
    within("before a wave comes", parted.solution, whole.solution, 1e-9, unit=1)
    parts = [{"region": "x > 0.4", "kind": "wall"}, {"kind": "Axis"}]
    within("after", solve(case, boundary__bottom=parts).solution, solve(case).solution, 1e-9, unit=1)


def test_the_adjoint_round_a_block_is_the_tangent(within):
    objectives = {"push": {"integral": "p * nx", "over": "solid"}, "heat": {"integral": "p^2", "over": "space-time"}}
    leak = [{"region": "y < 0.3", "p": "b"}, {"kind": "wall"}]
    case = plane(EULER, BLAST, box([32, 24]), 0.25, boundary=CLOSED | {"right": leak}, objectives=objectives)
    within("gradients", *both_modes(case, grid__solid="0.2 < x < 0.3 and 0.2 < y < 0.45"), 1e-9, unit=0.01)


def test_newtons_method_takes_a_solid_block_for_a_wall(within):
    def run(lines, over, **settings):
        ramp = f"{lines / 32} * s2 + 0.2 * b * max(s1 - 0.25, 0)"
        grid = {"map": {"x": "s1", "y": f"-({ramp})"}, "cells": [64, lines]}
        if lines > 32:
            grid["map"]["y"] += " + 0.25"
        sides = {"left": "fixed", "bottom": "wall", "top": "fixed"}
        aims = {"push": {"integral": "p * nx", "over": over}, "far": {"shock": 0, "line": [[0.9, -0.2], [0.9, -1]]}}
        case = plane(EULER, [gas(1.4, "2.5 * a")], grid, {"steady": 1e-11}, boundary=sides, objectives=aims)
        return solve(case, **settings)

    walled, solid = run(32, "bottom"), run(40, "solid", grid__solid="s2 < 0.2")
    assert solid.summary()["steady"]["solver"] == "newton"
    within("solution", solid.solution[-1, :, 8:], walled.solution[-1], 1e-8, unit=1)
    within("gradients", solid.objective_gradient, walled.objective_gradient, 1e-4)
    adjoint = run(40, "solid", grid__solid="s2 < 0.2", perturbation__mode="adjoint")
    within("adjoint", adjoint.objective_gradient, solid.objective_gradient, 1e-4)


@pytest.mark.parametrize(("cells", "step"), [([120, 40], 0.1), pytest.param([480, 160], 0.2, marks=LONG)])
def test_the_forward_step(within, cells, step):
    """Woodward and Colella's. At t = 4 the bow shock has a Mach stem at the top, and is reflected by the step."""
    result = solve("forward-step", grid__cells=cells)
    low, high = (solve("forward-step", grid__cells=cells, mach=mach, perturbation={}) for mach in (3 - step, 3 + step))
    slope = (objective(high, "standoff")["value"] - objective(low, "standoff")["value"]) / (2 * step)
    within("stand-off by Mach", objective(result, "standoff")["gradient"]["mach"], slope, 0.03)
    last = (result.front_time == 4) & (result.front_kind == "shock")
    for x, y in [(0.33, 0.2), (0.6, 0.9), (1.0, 0.52), (1.9, 0.63), (2.75, 0.78)]:
        assert np.hypot(result.front_x[last] - x, result.front_y[last] - y).min() < 0.1, (x, y)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"grid.solid": "x > 0.5 * a"}, "grid.solid.*perturbed parameter 'a'. Move the grid"),
        ({"grid.solid": "x - 1"}, "no condition"),
        ({"grid.solid": "x > -1"}, "every cell is solid"),
        ({"grid.solid": "x > 7"}, "no cell's centre"),
        ({"grid.solid": "x > 0.5", "gauges.g": {"x": 0.7, "y": 0.3}}, "gauges.g.*inside a solid"),
        ({"objectives.J": {"integral": "p", "over": "solid"}}, "no solid cells"),
        ({"boundary.left": "inflow"}, "does not say what flows in"),
        ({"boundary.left": [{"kind": "wall"}, {"kind": "outflow"}]}, "region.*missing"),
        ({"boundary.left": [{"region": "y < 0.2", "kind": "wall"}]}, "last segment fills the rest"),
        ({"boundary.left": [{"region": "y < 0.2", "kind": "wal"}, {"kind": "wall"}]}, "Did you mean 'wall'"),
        ({"boundary.left": [{"region": "y < 0.2", "kind": "periodic"}, {"kind": "wall"}]}, "whole side"),
        ({"boundary.left": [{"region": "y < 0.2", "kind": "wall", "p": 1}, {"kind": "wall"}]}, "either a `kind`"),
        ({"boundary.left": [{"region": "y < -1", "p": 1}, {"kind": "wall"}]}, "no open face"),
        ({"boundary.left": [{"region": "y < 0.2", "p": -1}, {"kind": "wall"}]}, r"left\[\d\].p.*above 0"),
        ({"boundary.left": [{"region": "y < 0.2 * a", "p": 1}, {"kind": "wall"}]}, "perturbed"),
    ],
)
def test_a_slip_is_named(settings, message):
    with pytest.raises(InputError, match=message):
        build(plane(EULER, BLAST, box([32, 24]), 0.25), **settings)
