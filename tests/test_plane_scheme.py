"""The scheme in two dimensions: against one dimension, on maps, and against its own differences."""

from itertools import count

import numpy as np
import pytest
from helpers import build, line, solve
from test_restart import assert_same, stopping_after

from shockad_cli import open_result, run
from shockad_cli.errors import Interrupted
from shockad_cli.signals import holding_signals
from shockad_cli.solver.solve import solve_to_file

long = pytest.mark.long
SIDES = ("left", "right", "bottom", "top")
WALLS, RING = (dict.fromkeys(SIDES[:2], kind) for kind in ("wall", "periodic"))
EULER, WATER = {"name": "euler"}, {"name": "shallow-water", "gravity": 1.0}
BY = {"a": 1.0, "b": 0.5}  # the same names throughout, so that the tests share their kernels
BLACK_BOX = {"method": "black-box"}


def plane(equation, initial, grid, time, by=BY, **tables):
    return line(equation, initial, None, time, by=by, **tables) | {"grid": grid}


def square(*cells):
    return {"x": [0, 1], "y": [0, 1], "cells": list(cells)}


def warped(*cells, first="s1", second="s2", **keys):
    """Its sides are curved, and `b` moves all of it."""
    x, y = f"{first} + 0.1 * b * sin(5 * {second} + {first})", f"{second} * (1 + 0.3 * b * sin(4 * {first}))"
    return {"cells": list(cells), "map": {"x": x, "y": y}, **keys}


def gas(rho=1, u=0, v=0, p=1, **more):
    return {"rho": rho, "u": u, "v": v, "p": p, **more}


def volumes(result, axial=False):
    """Of the cells, by Green's theorem."""
    corners = (np.s_[:-1, :-1], np.s_[:-1, 1:], np.s_[1:, 1:], np.s_[1:, :-1])
    x, y = (np.array([result[name][corner] for corner in corners]) for name in ("node_x", "node_y"))
    next_x, next_y = np.roll(x, -1, 0), np.roll(y, -1, 0)
    return abs(((x * next_y - next_x * y) * ((y + next_y) / 3 if axial else 1)).sum(axis=0)) / 2


def two(left, right, until="b"):
    return [{"until": until, **left}, right]


def custom(fields, flux, **keys):
    return {"name": "custom", "fields": fields, "flux": flux, **keys}


SOD = {"rho": 1, "u": 0, "p": "a"}, {"rho": 0.125, "u": 0, "p": 0.1}
DAM = {"h": "a", "u": 0}, {"h": 0.4, "u": 0}
WAVE = [{"rho": "1 + 0.2 * sin(2 * pi * X)", "u": "b", "p": "a + 0.1 * cos(2 * pi * X)"}]
PRESSURE = "0.4 * (e - m^2 / (2 * r))"
TYPED_GAS = custom(
    ["r", "m", "e"],
    ["m", f"m^2 / r + {PRESSURE}", f"(e + {PRESSURE}) * m / r"],
    speeds=[f"m / r + {sign} * sqrt(1.4 * {PRESSURE} / r)" for sign in (-1, 0, 1)],
)
RK2 = {"scheme": {"integrator": "rk2"}}
LINES = {  # the equation, the pieces and more tables. X stands for the coordinate along the line
    "gas": (EULER, two(*SOD), {}),
    "gas, cut inside a cell, walls": (EULER, two(*SOD, "b + 0.3012"), {"boundary": WALLS}),
    "gas, periodic": (EULER, WAVE, {"boundary": RING}),
    "gas, imposed and fixed": (EULER, WAVE, {"boundary": {"left": {"u": "b + t", "rho": "a"}, "right": "fixed"}}),
    "gas, rk2": (EULER, two(*SOD, "b + 0.3012"), {"boundary": WALLS, **RK2}),
    "gas, rk2, imposed": (EULER, WAVE, {"boundary": {"left": {"u": "b + t"}, "right": "fixed"}, **RK2}),
    "gas, sources": (EULER | {"source": ["0.1 * X", "-a * rho", "-a * rho * u + t"]}, two(*SOD), {"boundary": WALLS}),
    "water": (WATER, two(*DAM), {"boundary": WALLS}),
    "water, dry": (WATER, two(DAM[0], {"h": 0, "u": 0}), {}),
    "water, bed": (WATER | {"bed": "0.2 * b * sin(7 * X)"}, two(*DAM), {"boundary": WALLS}),
    "water, bed, friction": (
        WATER | {"bed": "0.2 * b * sin(7 * X)", "manning": "0.3 * a"},
        two(*DAM),
        {"boundary": {"left": "fixed"}},
    ),
    "Burgers": ({"name": "burgers"}, two({"u": "a + X"}, {"u": -0.2}), {}),
    "Burgers, source": ({"name": "burgers", "source": ["-b * u * X"]}, two({"u": "a"}, {"u": 0}), {"boundary": RING}),
    "advection": ({"name": "advection", "speed": "a"}, two({"u": "X"}, {"u": 0}), {"boundary": {"left": {"u": "t"}}}),
    "one typed field": (custom(["w"], ["a * w^3 / 3"]), two({"w": 1}, {"w": 0.2}), {}),
    "two typed fields": (
        custom(["r", "m"], ["m", "m^2 / r + a * r"]),
        two({"r": 2, "m": 0}, {"r": 1, "m": 0}),
        {"boundary": WALLS},
    ),
    "three typed fields": (TYPED_GAS, two({"r": 1, "m": 0, "e": "2.5 * a"}, {"r": 0.125, "m": 0, "e": 0.25}), {}),
}


def renamed(value, names):
    if isinstance(value, dict):
        return {names.get(key, key): renamed(entry, names) for key, entry in value.items()}
    if isinstance(value, list):
        return [renamed(entry, names) for entry in value]
    for old, new in names.items() if isinstance(value, str) else ():
        value = value.replace(f"* {old}", f"* {new}") if old == "u" else value.replace(old, new)
    return value


def laid_along(axis, case, across):
    """The case in a plane, and the rows of its own fields there."""
    name, cells = case["equation"]["name"], case["grid"]["cells"]
    flows = name in ("euler", "shallow-water")
    case = renamed(case, {"X": "xy"[axis]} | ({"u": "v"} if flows and axis else {}))
    equation, order = case["equation"], slice(None, None, 1 - 2 * axis)
    for piece in case["initial"]:
        piece |= {"vu"[axis]: 0} if flows else {}
        if "until" in piece:
            piece["region"] = f"{'xy'[axis]} < {piece.pop('until')}"
    if flows and "source" in equation:
        equation["source"].insert(2 - axis, 0)
    if name == "advection":
        equation["speed"] = [equation["speed"], 0][order]
    if name == "custom":
        equation["flux"], equation["flux_y"] = [equation["flux"], [0] * len(equation["flux"])][order]
        if axis and "speeds" in equation:
            equation["speeds"] = [f"({speed}) * ny" for speed in equation["speeds"]]
    ends = [case.get("boundary", {}).get(side, "outflow") for side in SIDES[:2]]
    sides = [ends, ["periodic" if name != "euler" else "wall"] * 2][order]
    case["boundary"] = dict(zip(SIDES, sides[0] + sides[1], strict=True))
    case["grid"] = dict(zip("xy", [[0, 1], [0, 2]][order], strict=True), cells=[cells, across][order])
    return case, {"euler": [0, 1 + axis, 3], "shallow-water": [0, 1 + axis]}.get(name, slice(None))


@pytest.mark.parametrize("axis", [0, 1])
@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[long] * (rank > 3)) for rank, name in enumerate(LINES)]
)  # fmt: skip
def test_a_line_laid_along_an_axis_gives_the_same_numbers(within, name, axis):
    equation, initial, tables = LINES[name]
    # In under 300 steps, the move of the jump comes from displaced runs to the end, in both.
    case = line(equation, initial, 200, {"end": 0.15, "steps": 280}, by=BY, **tables)
    case["scheme"] = build(renamed(case, {"X": "x"})).tables["scheme"]
    flat, (case, rows) = solve(renamed(case, {"X": "x"})), laid_along(axis, case, 4)
    found = solve(case)
    for dataset in ("solution", "tangent_raw"):
        lines = np.moveaxis(found[dataset][..., -1, rows, :, :], -2 + axis, 0)
        within(dataset, lines, flat[dataset][..., -1, :, :], 1e-10, abs(flat[dataset][..., -1, :, :]).max())


@pytest.mark.parametrize("turned", [{}, {"first": "s2", "second": "s1"}], ids=["right-handed", "left-handed"])
@pytest.mark.parametrize("symmetry", ["planar", "axial"])
def test_uniform_flow_stays_so_on_a_moving_map(within, symmetry, turned):
    state = gas(1.4, 2, 0.7 * (symmetry == "planar"), 1)
    sides = dict.fromkeys(SIDES, "fixed") | {"right": "outflow"}
    result = solve(plane(EULER, [state], warped(24, 20, symmetry=symmetry, **turned), 0.3, boundary=sides))
    within("solution", result.solution[-1].T, list(state.values()), 1e-12, 1)
    within("tangent", [result.tangent, result.tangent_raw], 0, 1e-12, 1)


ISLANDS = "0.9 * a * sin(7 * x) * cos(6 * y)"


@pytest.mark.parametrize("grid", [warped(30, 26), pytest.param(square(30, 26), marks=long)], ids=["map", "rectangle"])
def test_a_lake_with_islands_stays_at_rest(within, grid):
    lake = [{"h": f"max(b - {ISLANDS}, 0)", "u": 0, "v": 0}]
    result = solve(plane(WATER | {"bed": ISLANDS}, lake, grid, 0.5, by=BY, boundary=dict.fromkeys(SIDES, "wall")))
    assert 0.05 < (result.solution[-1, 0] == 0).mean() < 0.5
    within("solution", result.solution[-1], result.solution[0], 1e-12, 1)
    within("depth's tangent", result.tangent_raw[:, -1, 0], result.tangent_raw[:, 0, 0], 1e-10, 1)


BLAST = [gas(p="3 * a", region="(x - 0.4)^2 + (y - 0.3)^2 < 0.05"), gas(0.5)]
CLOSED = dict.fromkeys(SIDES, "wall")


@pytest.mark.parametrize("integrator", ["hancock", pytest.param("rk2", marks=long)])
@pytest.mark.parametrize("symmetry", ["planar", pytest.param("axial", marks=long)])
def test_curved_walls_keep_mass_and_energy(within, symmetry, integrator):
    grid = warped(24, 20, symmetry=symmetry)
    result = solve(plane(EULER, BLAST, grid, 0.6, boundary=CLOSED, scheme={"integrator": integrator}))
    rho, u, v, p = result.solution.swapaxes(0, 1)
    for name, density in (("mass", rho), ("energy", p / 0.4 + rho * (u**2 + v**2) / 2)):
        first, last = (density * volumes(result, symmetry == "axial")).sum(axis=(1, 2))
        within(name, last, first, 1e-13)


def vortex(t):
    """It is isentropic, and drifts with the stream (a, 0.5)."""
    x, y = f"(x - 0.4 - a * {t})", f"(y - 0.45 - 0.5 * {t})"
    swirl = f"exp((1 - ({x}^2 + {y}^2) / 0.04) / 2)"
    heat = f"(1 - 0.4 / 2.8 * 0.25 * {swirl}^2)"
    return gas(f"{heat}^2.5", f"a - 2.5 * {y} * {swirl}", f"0.5 + 2.5 * {x} * {swirl}", f"{heat}^3.5")


def test_smooth_flow_on_a_moving_map_converges_at_second_order(within):
    """The flow does not depend on `b`, so its derivative at a fixed point is zero, though a cell's is not."""
    errors = []
    for cells in (64, 128):
        sides, grid = dict.fromkeys(SIDES, vortex("t")), warped(cells, cells)
        found = solve(plane(EULER, [vortex(0)], grid, 0.1, boundary=sides, shocks=BLACK_BOX))
        exact = solve(plane(EULER, [vortex(0.1)], grid, 1e-9, boundary=sides, shocks=BLACK_BOX))
        misses = found.solution[-1] - exact.solution[0], found.tangent[1, -1]
        middle = slice(cells // 4, -cells // 4)  # an imposed side is of first order, as on a line
        errors.append([abs(miss[:, middle, middle]).mean() for miss in misses])
    for name, coarse, fine in zip(("solution", "tangent"), *errors, strict=True):
        within(f"{name}: share of the error that is left on twice the cells", fine, 0, 2**-1.9, coarse)
    within("tangent against the raw one", errors[1][1], 0, 0.03, abs(found.tangent_raw[1, -1]).mean())


BUMP = {"bump": {"at": [0, 0.3, 0.6, 1], "values": [0, 0.06, 0.02, 0.04]}}
STREAM = [gas("1 + 0.2 * sin(3 * x + 2 * y)", "1.5 * a + 0.1 * y", "0.1 * x * y", "1 + 0.3 * exp(-9 * (x - y)^2)")]
FED = {"left": "fixed", "bottom": "wall", "top": {"p": "1 + 0.2 * a * x * t"}}
SHAPES = {
    "planar": plane(EULER, STREAM, warped(20, 16), None, boundary=FED),
    "axial": plane(EULER, STREAM, warped(20, 16, symmetry="axial"), None, boundary=FED),
    "cut cells": plane(EULER, [gas(p=2, region="x^2 + y^2 < 0.4 * a"), *STREAM], warped(20, 16), None, boundary=FED),
    "table": plane(
        EULER,
        STREAM,
        {"cells": [20, 16], "map": {"x": "s1", "y": "s2 + (1 - s2) * bump(s1)"}},
        None,
        boundary=FED,
        tables=BUMP,
        perturbation={"parameters": ["bump"]},
    ),
    "water": plane(
        WATER | {"bed": "0.2 * a * sin(3 * x + y)", "manning": "0.1 * a", "source": ["0.1 * b * x", 0, "-a * v * y"]},
        [{"h": "1 + 0.2 * cos(3 * x * y + x)", "u": "0.3 + 0.1 * y", "v": "0.1 * x"}],
        warped(20, 16),
        None,
        boundary={"left": "fixed", "bottom": "wall"},
    ),
}


@pytest.mark.parametrize("name", [pytest.param(name, marks=[long] * (rank > 2)) for rank, name in enumerate(SHAPES)])
def test_the_raw_tangent_matches_differences(within, name):
    case, step = SHAPES[name] | {"time": {"end": 0.1, "steps": 30}, "shocks": BLACK_BOX}, 1e-7
    result, values = solve(case), BY | {f"bump[{k}]": value for k, value in enumerate(BUMP["bump"]["values"])}
    for label, tangent in zip(result.parameter.tolist(), result.tangent_raw[:, -1], strict=True):
        low, high = (solve(case, **{label: values[label] + way * step}).solution[-1] for way in (-1, 1))
        within(label, tangent, (high - low) / (2 * step), 1e-6, abs(tangent).max())


@pytest.mark.parametrize(
    ("region", "area", "rate"),
    [
        ("(x - 0.5)^2 + (y - 0.45)^2 < (0.3 * a)^2", 0.09 * np.pi, 0.18 * np.pi),
        ("abs(x - 0.5) + abs(y - 0.45) < 0.3 * a", 0.18, 0.36),
        ("x > 0.25 and x < 0.7 * a and y > 0.2 and y < 0.61", 0.45 * 0.41, 0.7 * 0.41),
    ],
    ids=["disc", "diamond", "box"],
)
@pytest.mark.parametrize("grid", [square(40, 32), warped(40, 32)], ids=["rectangle", "map"])
def test_cut_cells_hold_the_area_of_a_region(within, grid, region, area, rate):
    result = solve(plane(EULER, [gas(2, region=region), gas()], grid, 1e-9, boundary=CLOSED, shocks=BLACK_BOX))
    within("area", ((result.solution[0, 0] - 1) * volumes(result)).sum(), area, 1e-3)
    within("its derivative", (result.tangent_raw[0, 0, 0] * volumes(result)).sum(), rate, 0.02)


def test_a_grid_that_closes_on_itself_has_no_seam(within):
    def ring(turn):
        angle = f"2 * pi * (s1 + {turn})"
        grid = {"cells": [48, 16], "map": {"x": f"(b + s2) * cos({angle})", "y": f"(b + s2) * sin({angle})"}}
        blast = [gas(p="3 * a", region="(x - 1)^2 + (y - 0.1)^2 < 0.1"), gas(0.5)]
        return solve(plane(EULER, blast, grid, 0.3, boundary=CLOSED | RING, gauges={"g": {"x": 1.2, "y": 0.01}}))

    through, away = ring(0), ring(0.5)
    for name in ("solution", "tangent_raw", "tangent"):
        within(name, np.roll(away[name], 24, -1), through[name], 1e-9, abs(through[name]).max())
    within("gauge", away.gauge_history, through.gauge_history, 1e-9, 1)


GAUGED = {"gauges": {"g": {"x": 0.7, "y": 0.4}}, "objectives": {"load": {"integral": "p * x", "over": "space-time"}}}
RUNS = {
    "unsteady": plane(
        EULER,
        [gas(p="3 * a", region="x^2 + y^2 < b^2"), gas(0.5)],
        square(48, 100),
        0.15,
        boundary=CLOSED,
        output={"times": 3},
        **GAUGED,
    ),
    "steady": plane(
        EULER,
        [gas(1.4, "3 * a")],
        {"cells": [32, 100], "map": {"x": "s1", "y": "(1 - s2) * 0.5 * b * s1 + 0.9 * s2"}},
        {"end": 50, "steady": 1e-4, "solver": "march"},
        boundary={"left": "fixed", "bottom": "wall", "top": "fixed"},
        gauges=GAUGED["gauges"],
    ),
    "flood": plane(
        {"name": "shallow-water", "bed": "0.2 * b * (1 - x) + (y - 0.5)^2", "manning": 0.01},
        [{"h": 0, "u": 0, "v": 0}],
        square(48, 100) | {"solid": "0.3 < x < 0.4 and 0.45 < y < 0.52"},
        1.0,
        boundary={"left": [{"region": "0.4 < y < 0.6", "discharge": "0.01 * a * max(1 - 2 * t, 0)"}, {"kind": "wall"}]},
        output={"maxima": ["h"]},
        gauges=GAUGED["gauges"],
    ),
}
EACH_RUN = pytest.mark.parametrize("name", ["unsteady", pytest.param("steady", marks=long)])


@EACH_RUN
def test_threads_change_no_bit(name):
    assert_same(*(run(build(RUNS[name]), threads=threads) for threads in (1, 2)))


@pytest.mark.parametrize("name", [*RUNS, "march", "newton"])
def test_a_run_stopped_again_and_again_ends_the_same_to_the_bit(tmp_path, name):
    case = build(RUNS[name]) if name in RUNS else build("probe", grid__cells=[16, 48], time__solver=name)
    path = tmp_path / "pieces.h5"
    whole = solve_to_file(case, tmp_path / "whole.h5", 1, "no").result
    for stops in count():
        try:
            with holding_signals():
                solve_to_file(case, path, 1, "yes", stopping_after(1 + stops**2))
            break
        except Interrupted:
            assert not path.exists()
    assert stops > 2
    assert_same(open_result(path), whole)
