"""Shores, friction and inflows of shallow water."""

import math

import numpy as np
import pytest
from exact_flows import bump_flow
from helpers import both_modes, build, jumps, line, objective, solve

from shockad_cli import InputError

LONG = pytest.mark.long
WATER = {"name": "shallow-water"}


def dry_dam_break(**equation):
    pieces = [{"until": 1000, "h": "depth", "u": 0}, {"h": 0, "u": 0}]
    reach = {"J": {"integral": "h * max(0, x - 1100)"}}
    return line(WATER | equation, pieces, 500, 40, (0, 2000), {"depth": 6.0, "n": 0.03}, objectives=reach)


@pytest.mark.parametrize(("cells", "limit"), [(400, 0.03), (1000, 0.01), pytest.param(4000, 0.001, marks=LONG)])
def test_the_sloshing_bowl(cells, limit, within):
    result = solve("bowl", grid__cells=cells)
    within("gradient", objective(result, "moment")["gradient"]["shift"], -2 / 3, limit)
    assert not result.shock_resolved.any()
    assert not result.attrs["warnings"]


@pytest.mark.parametrize("symmetry", ["planar", "cylindrical"])
@pytest.mark.parametrize("bed", ["max(0, 0.2 - 0.05 * (x - 10.03)^2)", "0.15 * sin(x)^2", "where(x > 7.31, 1, 0)"])
def test_a_lake_with_islands_stays_at_rest(bed, symmetry):
    lake, walls = [{"h": f"max(0, level - {bed})", "u": 0}], {"left": "wall", "right": "wall"}
    case = line(WATER | {"bed": bed}, lake, 250, 20, (0, 25), {"level": 0.1}, boundary=walls)
    result = solve(case, grid__symmetry=symmetry)
    assert abs(result.solution[-1] - result.solution[0]).max() < 1e-11
    assert not jumps(result)
    wet = result.solution[0, 0] > 0
    assert result.tangent[0, -1, 0, wet] == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("friction", [{}, {"manning": 0.02}])
@pytest.mark.parametrize("end", [6, 9])
def test_a_bore_runs_up_a_beach(end, friction, within):
    bed, flooded = "max(0, 0.1 * (x - 10))", {"J": {"integral": "h * max(0, x - 15)"}}
    pieces = [{"until": 4, "h": "depth", "u": 0}, {"h": f"max(0, 0.5 - {bed})", "u": 0}]
    case = line(WATER | {"bed": bed} | friction, pieces, 1000, end, (0, 30), {"depth": 1.0}, objectives=flooded)
    case["boundary"] = {"left": "wall"}
    above, below = (objective(solve(case, depth=depth))["value"] for depth in (1.01, 0.99))
    within("gradient", objective(solve(case))["gradient"]["depth"], (above - below) / 0.02, 0.02)


@pytest.mark.parametrize("cells", [400, pytest.param(1600, marks=LONG)])
def test_rain_on_a_slope(cells, within):
    within("gradient", objective(solve("rain", grid__cells=cells), "runoff")["gradient"]["rain"], 150, 1e-3)


def test_friction_gives_the_normal_depth():
    equation, start = WATER | {"bed": "-0.002 * x", "manning": "n"}, [{"h": 0, "u": 0}]
    normal = (0.5 * 0.03 / math.sqrt(0.002)) ** 0.6
    ends, timing = {"left": {"q": 0.5}, "right": {"h": normal}}, {"end": 1e5, "steady": 1e-7}
    result = solve(line(equation, start, 200, timing, (0, 2000), {"n": 0.03}, boundary=ends))
    h, u = result.solution[-1, :, 80]
    assert (h, h * u) == pytest.approx((normal, 0.5), rel=0.01)
    assert result.tangent[0, -1, 0, 80] == pytest.approx(0.6 * normal / 0.03, rel=0.02)


def test_friction_does_not_shorten_the_step(record_property):
    rough, smooth = (solve(dry_dam_break(**keys)).attrs["steps"] for keys in ({"manning": "n"}, {}))
    record_property("steps with and without friction", f"{rough}, {smooth}")
    assert rough < 1.5 * smooth


@pytest.mark.parametrize(("cells", "limit"), [(640, 0.02), pytest.param(1200, 0.01, marks=LONG)])
def test_the_bump_fed_by_discharge(cells, limit, within):
    def place(flow=0.18, tail=0.33):
        return bump_flow(lambda x: np.maximum(0, 0.2 - 0.05 * (x - 10) ** 2), 10.0, flow, tail).jumps[0][1]

    (jump,) = jumps(solve("bump", grid__cells=cells))
    for name, value in (("flow", 0.18), ("tail", 0.33)):
        exact = (place(**{name: value + 1e-6}) - place(**{name: value - 1e-6})) / 2e-6
        within(f"ξ by {name}", jump["tangent"][name], exact, limit)


@pytest.mark.parametrize(("side", "q"), [("left", 0.2), ("right", -0.2), ("left", -0.1), ("right", 0.1)])
def test_a_discharge_fills_or_drains_a_channel(side, q):
    ends = {"left": "wall", "right": "wall", side: {"q": "q"}}
    case = line(
        WATER, [{"h": 1, "u": 0}], 400, 2, (0, 10), {"q": q}, boundary=ends, objectives={"J": {"integral": "h"}}
    )
    found, inward = objective(solve(case)), 1 if side == "left" else -1
    assert (found["value"] - 10, found["gradient"]["q"]) == pytest.approx((2 * inward * q, 2 * inward), rel=1e-3)


def test_the_adjoint_has_friction_shores_and_discharge(within):
    equation = WATER | {"bed": "slope * x", "manning": "n * (1 + x / 10)"}
    start, ends = [{"h": "max(0, level - slope * x)", "u": 0}], {"left": {"q": "flow * min(t, 1)"}}
    by = {"slope": 0.1, "n": 0.03, "level": 0.52, "flow": 0.3}
    case = line(equation, start, 150, 4, (0, 10), by, boundary=ends, objectives={"J": {"integral": "h * x"}})
    within("adjoint against tangent", *both_modes(case), 1e-9)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"equation.manning": "n - 1e-4 * x"}, "equation.manning.*at least 0"),
        ({"equation.source": [0, "-n * u * abs(u) / h^(1/3)"]}, r"dry ground.*manning.*max\(h, 1e-6\)"),
        ({"boundary.left": {"q": 1, "u": 1}}, "too many values.*q alone"),
    ],
)
def test_bad_input_names_its_fix(settings, words):
    with pytest.raises(InputError, match=words):
        build(dry_dam_break(), **settings)


@pytest.mark.parametrize(
    ("u", "left", "words"), [(5, {"h": 1}, "too few"), (0.5, {"h": 1.5, "u": 0.5}, "too many"), (0.5, {"q": 0.6}, "")]
)
def test_a_boundary_with_the_wrong_number_of_values_is_warned_of(u, left, words):
    warnings = solve(line(WATER, [{"h": 1, "u": u}], 100, 0.1, boundary={"left": left})).attrs["warnings"]
    assert [words in text for text in warnings if "boundary.left" in text] == [True] * bool(words)
