"""Problems whose errors are the same on both grids. Each figure is right within its estimate, or flagged."""

import math

import numpy as np
import pytest
from exact_flows import bump_flow, gas_tube, water_waves
from families import RING, interaction
from helpers import jumps, line, solve, tube

BUMP = "max(0, 0.2 - 0.05 * (x - 10)^2)"


def slope(function, at):
    return (function(at * (1 + 1e-6)) - function(at * (1 - 1e-6))) / (2e-6 * at)


def check_honest(jump, name, exact, warnings, may_be_swamped=False):
    """Its estimate covers its error. It is resolved, or else a warning names it with the one cause that holds for a
    jump in the clear: the estimate is over half of the derivative."""
    found, estimate = jump["tangent"][name], jump["error"][name]
    assert abs(found - exact) < 3 * estimate
    if not jump["resolved"]:
        assert may_be_swamped and estimate > 0.5 * abs(found)
        (own,) = [each for each in warnings if each.startswith(f"jump {jump['id']}, the {jump['kind']} at")]
        assert f"is unresolved: its derivative by '{name}' is uncertain by over 50%" in own


def wave(breaking_times, cells):
    end = breaking_times / (1.6 * math.pi)
    return solve(line("burgers", "0.3 + 0.8 * sin(2 * pi * (x - shift))", cells, end, by={"shift": 0.2}, boundary=RING))


@pytest.mark.parametrize("age", [1.02, 1.1, 1.4])
def test_a_translation_moves_a_young_shock_by_one(age):
    (shock,) = jumps(wave(age, 1000))
    assert shock["tangent"]["shift"] == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize(("age", "cells"), [(0.94, 500), (0.97, 500), (0.99, 1500)])
def test_no_shock_comes_before_characteristics_cross(age, cells):
    assert not [shock for shock in jumps(wave(age, cells)) if shock["resolved"]]


@pytest.mark.parametrize("cells", [240, 320, 400, 640])
def test_a_kink_of_the_bed_beside_a_jump(cells):
    def flow(tail):
        return bump_flow(lambda x: np.maximum(0, 0.2 - 0.05 * (x - 10) ** 2), 10.0, 0.18, tail)

    depth = float(flow(0.33).first(np.array([7.0]))[0])
    pieces = [{"h": f"{level} - {BUMP}", "u": f"0.18 / ({level} - {BUMP})"} for level in (depth, 0.33)]
    ends = {"left": {"h": depth, "u": 0.18 / depth}, "right": {"h": "tail"}}
    equation, timing = {"name": "shallow-water", "bed": BUMP}, {"end": 1000, "steady": 1e-6}
    case = line(
        equation, [{"until": 11, **pieces[0]}, pieces[1]], cells, timing, (7, 15), {"tail": 0.33}, boundary=ends
    )
    summary = solve(case).summary()
    (jump,) = summary["shocks"]
    exact = slope(lambda tail: flow(tail).jumps[0][1], 0.33)
    check_honest(jump, "tail", exact, summary["warnings"], may_be_swamped=cells < 640)


def test_a_shore_is_no_jump():
    lake, walls = [{"h": f"max(0, level - {BUMP})", "u": 0}], {"left": "wall", "right": "wall"}
    result = solve(
        line({"name": "shallow-water", "bed": BUMP}, lake, 400, 30, (2, 20), {"level": 0.12}, boundary=walls)
    )
    assert not jumps(result)
    assert abs(np.prod(result.solution[-1], axis=0)).max() < 1e-3


def test_the_end_of_a_range_beside_a_contact_is_flagged():
    left, right = (1, 0, 1), (0.17, 0, 0.045)
    contact = gas_tube(left, right, 1.4, 0.4, 0.24).jumps[0][1]
    thrust = {"J": {"integral": "rho * u^2", "x": [0, contact + 0.001]}}
    summary = solve(tube(left, right, 0.24, 1000, ["wall"], 0.4, objectives=thrust)).summary()
    assert not summary["objectives"]["J"]["resolved"]
    assert "an end of its range" in summary["warnings"][-1]
    assert abs(summary["shocks"][0]["position"] - contact) < 3 * summary["shocks"][0]["position_error"]


@pytest.mark.parametrize("mode", ["tangent", "adjoint"])
@pytest.mark.parametrize("start", [0.4503, 0.6011])
def test_a_shock_crosses_a_range_between_two_samples(start, mode):
    """J = width·(a·end − 2·distance to the range's middle)."""
    probe = {"J": {"integral": "u", "x": [start, start + 0.0015], "over": "space-time"}}
    case = line("burgers", [{"until": 0.1, "u": "a"}, {"u": 0}], 1000, 1.5, by={"a": 1.0}, objectives=probe)
    found = solve(case, perturbation__mode=mode).summary()["objectives"]["J"]
    assert found["gradient"]["a"] == pytest.approx(0.0015 * 1.5, rel=0.02)


def test_a_weak_shock_beside_a_strong_contact():
    left, right = (0.15, -0.047, 0.33), (6.1, -0.22, 0.1355)
    summary = solve(tube(left, right, 0.218, 2000, ["rho_r"])).summary()
    exact = slope(lambda rho: gas_tube(left, (rho, *right[1:]), 1.4, 0.5, 0.218).jumps[0][1], right[0])
    check_honest(summary["shocks"][0], "rho_r", exact, summary["warnings"], may_be_swamped=True)


@pytest.mark.parametrize("seed", range(6))
def test_the_contact_of_an_interaction_is_right_or_warned_of(seed):
    drawn = interaction(np.random.default_rng(seed), 500)
    parameters, summary = drawn.case["parameters"], solve(drawn.case, perturbation__parameters=["a"]).summary()
    kinds = [kind for kind, _, _ in drawn.flow(parameters).jumps]
    _, place, _ = drawn.flow(parameters).jumps[kinds.index("contact")]
    exact = slope(lambda a: drawn.flow(parameters | {"a": a}).jumps[kinds.index("contact")][1], parameters["a"])
    found = [jump for jump in summary["shocks"] if jump["kind"] == "contact" and abs(jump["position"] - place) < 0.03]
    check_honest(found[0], "a", exact, summary["warnings"], may_be_swamped=True)


def test_the_wavelets_of_a_wobbling_shock_are_no_jumps():
    equation = {"name": "custom", "fields": ["u"], "flux": ["(u^2 - 0.6243) * (u^2 - 4) / 4"]}
    pieces = [{"until": 0.508, "u": -1.4152}, {"u": "r"}]
    (shock,) = jumps(solve(line(equation, pieces, 878, 0.25, by={"r": 1.7582})))
    assert shock["position"] == pytest.approx(0.506, abs=0.004)


def test_two_wave_speeds_cross_at_a_speed_limit():
    """The slow road carries at most 1/4, so the queue before it has the density at which 2ρ(1 − ρ) = 1/4."""
    equation = {"name": "custom", "fields": ["rho", "limit"], "flux": ["limit * rho * (1 - rho)", "0"]}
    pieces = [{"until": 0, "rho": "cars", "limit": 2}, {"rho": "cars", "limit": 1}]
    summary = solve(line(equation, pieces, 1000, 0.5, (-1, 1), {"cars": 0.35})).summary()
    shock, standing = summary["shocks"]
    assert (shock["kind"], standing["kind"]) == ("shock", "contact")
    assert shock["position"] == pytest.approx(1 - 0.35 - (1 + 0.5**0.5) / 2, abs=0.001)
    assert standing["position"] == pytest.approx(0, abs=0.006)
    check_honest(shock, "cars", -1, summary["warnings"])


@pytest.mark.parametrize("mode", ["tangent", "adjoint"])
def test_a_derivative_that_runs_away_is_flagged_with_its_place(mode):
    """The source makes u = 1 an unstable rest where x > 0.7."""
    equation = {"name": "advection", "speed": 0, "source": ["200 * max(0, x - 0.7) * (u - 1) * u * (2 - u)"]}
    case = line(equation, "a", 100, 1, by={"a": 1.0}, objectives={"J": {"integral": "u"}})
    summary = solve(case, perturbation__mode=mode).summary()
    assert not summary["objectives"]["J"]["resolved"]
    (warning,) = [warning for warning in summary["warnings"] if "without bound near x = 0.99" in warning]
    assert "default" not in warning


def crossing_bores(end, cells):
    """A dam break's bore meets a very weak one head-on at t = 0.01115."""
    pieces = [{"until": 0.45, "h": 20, "u": 0}, {"until": 0.65, "h": 1, "u": 0}, {"h": "ahead", "u": 0}]
    return solve(line("shallow-water", pieces, cells, end, by={"ahead": 1.01}))


@pytest.mark.parametrize(("end", "cells"), [(0.0115, 1000), (0.012, 1000), (0.012, 2000)])
def test_a_weak_bore_hidden_in_a_strong_one_shows_in_the_estimate(end, cells):
    def bores(left, right):
        """The speeds of the first and the last wave, and the state between them."""
        h, edges = water_waves(left, right, 9.81)
        first, last = edges[0], edges[-1]
        side, speed = (right, last) if h > right[0] else (left, first)
        return first, last, (h, speed + side[0] * (side[1] - speed) / h)

    def place(ahead):
        (_, strong, behind), (weak, _, beyond) = bores((20, 0), (1, 0)), bores((1, 0), (ahead, 0))
        met = 0.2 / (strong - weak)
        return 0.45 + strong * met + bores(behind, beyond)[1] * (end - met)

    result = crossing_bores(end, cells)
    check_honest(jumps(result)[-1], "ahead", slope(place, 1.01), result.attrs["warnings"])


def test_a_weak_bore_that_is_lost_in_a_crossing_is_warned_of():
    result = crossing_bores(0.025, 1000)
    assert len(jumps(result)) == 2 or any("could not be told" in each for each in result.attrs["warnings"])
