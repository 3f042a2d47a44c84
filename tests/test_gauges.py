"""Gauges against exact Riemann solutions, differences of runs, and the other mode."""

import json

import numpy as np
import pytest
from exact import Riemann, derivative
from helpers import both_modes, build, line, objective, solve, tube, write
from scipy.special import ndtr

from shockad_cli import ComputationError, InputError, open_result

SOD = (1.0, 0.0, 1.0), (0.125, 0.0, 0.1)
WALLS = {"left": "wall", "right": "wall"}


def arrivals(result, gauge="g"):
    return result.summary()["gauges"][gauge]["arrivals"]


def passage(left, right, x, end):
    """The arrival time and the impulse at x, of the shock from x = 0.5 and its reflection at x = 1."""
    first = Riemann(left, right)
    speed, behind = first.waves[2].fast, (first.stars[1], first.u, first.p)
    second = Riemann(behind, (behind[0], -behind[1], behind[2]))
    times = (x - 0.5) / speed, 0.5 / speed + (x - 1) / second.waves[0].slow
    impulse = (first.p - right[2]) * (end - times[0]) + (second.p - first.p) * max(end - times[1], 0)
    return *times, impulse, second.p if end > times[1] else first.p


def gauged(left, right, x, end, cells, by=("p_l",), rise=0, **more):
    objectives = {
        "hit": {"arrival": "g"},
        "push": {"integral": "p - p_r", "gauge": "g"},
        "last": {"value": "p", "gauge": "g"},
        "top": {"peak": "p", "gauge": "g"},
    }
    gauges = {"g": {"x": x, "rise": rise}}
    return tube(left, right, end, cells, by, gauges=gauges, objectives=objectives | more, boundary=WALLS)


@pytest.mark.parametrize("seed", [0, 1, *(pytest.param(seed, marks=pytest.mark.long) for seed in range(2, 20))])
@pytest.mark.parametrize("x", [0.8, 0.96, 1.0])
def test_arrivals_and_impulses_of_a_shock_and_its_reflection(within, x, seed):
    random = np.random.default_rng(seed)
    left, right = (1.0, 0.0, random.uniform(0.8, 1.5)), (random.uniform(0.1, 0.16), 0.0, 0.1)
    reflected = x > 0.9
    times = passage(left, right, x, 1)
    end = 1.15 * times[reflected]
    exact = passage(left, right, x, end)
    rates = derivative(lambda p: passage((1.0, 0.0, p), right, x, end), left[2])
    result = solve(gauged(left, right, x, end, 2000))
    found = arrivals(result)
    assert [(each["kind"], each["resolved"]) for each in found] == [("shock", True)] * (1 + (x == 0.96))
    for each, time, rate in zip(found, exact, rates, strict=False):
        within("time", each["time"], time, 3e-3)
        within("arrival", each["tangent"]["p_l"], rate, 0.005)
        assert abs(each["tangent"]["p_l"] - rate) < 3 * each["error"]["p_l"]
    assert objective(result, "hit")["gradient"] == pytest.approx(found[0]["tangent"])
    for name, rank, limit in (("push", 2, 0.005), ("last", 3, 0.01), ("top", 3, 0.02)):
        within(name, objective(result, name)["gradient"]["p_l"], rates[rank], limit)
        within(f"{name} value", objective(result, name)["value"], exact[rank], 0.01)
    assert abs(result.gauge_tangent[0, 0, :, 2]).max() < 1.5 * rates[3]


@pytest.mark.parametrize("step", [1e-4, 1e-3, 1e-2])
def test_an_impulse_is_smooth(within, step):
    def impulse(p):
        return objective(solve(gauged((1.0, 0.0, p), SOD[1], 0.8, 0.2, 2000, by=())), "push")["value"]

    gradient = objective(solve(gauged(*SOD, 0.8, 0.2, 2000)), "push")["gradient"]["p_l"]
    within("differences", derivative(impulse, 1.0, step), gradient, 0.02)


@pytest.mark.parametrize("rise", [0, 0.004])
@pytest.mark.parametrize("x", ["place", 1.0])
def test_the_adjoint_agrees_with_the_tangent(x, rise):
    more = {"part": {"integral": "rho * u * t * x", "gauge": "g", "t": [0.05, 0.3]}, "mass": {"integral": "rho^2"}}
    case = gauged(*SOD, x, 0.33, 500, ("p_l", "wall", "place", "heat_ratio"), rise, **more)
    case["parameters"]["place"] = 0.6
    adjoint, tangent = both_modes(case)
    assert adjoint == pytest.approx(tangent, rel=1e-9, abs=1e-11)


def test_moving_the_gauge_is_moving_the_diaphragm_back():
    case = gauged(*SOD, "place", 0.2, 1000, ("wall", "place"))
    case["parameters"]["place"] = 0.6
    result, waves = solve(case), Riemann(*SOD).waves
    for each, wave in zip(arrivals(result), waves[:0:-1], strict=True):
        assert each["kind"] == wave.kind
        assert list(each["tangent"].values()) == pytest.approx([-1 / wave.fast, 1 / wave.fast], rel=0.01)


def test_a_sensor_shows_a_gaussian_step():
    result, rise = solve(gauged(*SOD, 0.8, 0.22, 2000, rise=0.005)), 0.005

    def trace(p):
        tube = Riemann((1.0, 0.0, p), SOD[1])
        return 0.1 + (tube.p - 0.1) * ndtr((result.gauge_time - 0.3 / tube.waves[2].fast) / rise)

    assert result.gauge_history[0, :, 2] == pytest.approx(trace(1.0), abs=0.005)
    assert result.gauge_tangent[0, 0, :, 2] == pytest.approx(derivative(trace, 1.0), abs=0.05)


def test_the_peak_behind_a_decaying_shock_moves_with_it():
    """u = a·x/(1 + a·t) behind a shock at √(1 + a·t), so the peak at x is a/x, at t = (x² − 1)/a."""
    pieces = [{"until": 1, "u": "a * x"}, {"u": 0}]
    objectives = {"top": {"peak": "u", "gauge": "g"}, "hit": {"arrival": "g"}, "sum": {"integral": "u", "gauge": "g"}}
    case = line("burgers", pieces, 1000, 2, (0, 2), {"a": 1.2}, gauges={"g": {"x": 1.5}}, objectives=objectives)
    result = solve(case)
    assert result.objective_value[:2] == pytest.approx([1.2 / 1.5, 1.25 / 1.2], rel=3e-3)
    assert result.objective_gradient[1:, 0] == pytest.approx([-1.25 / 1.2**2, 3 / 3.4], rel=5e-3)
    assert abs(result.objective_gradient[0, 0] - 1 / 1.5) < min(result.objective_error[0, 0], 0.015)
    assert result.objective_resolved.all()


def test_a_shock_arrives_again_on_each_turn_of_a_ring():
    ring = {"left": "periodic", "right": "periodic"}
    case = line("advection", "where(x < 0.5, a, 0)", 600, 1.9, by={"a": 1}, gauges={"g": {"x": 0.75}}, boundary=ring)
    assert [each["time"] for each in arrivals(solve(case))] == pytest.approx([0.25, 0.75, 1.25, 1.75], abs=2e-3)


def test_a_jump_that_is_passing_at_the_end_is_flagged():
    result = solve(gauged(*SOD, 0.8, passage(*SOD, 0.8, 1)[0] + 5e-4, 500))
    assert not result.objective_resolved.any()


def test_a_jump_that_never_comes_is_named():
    with pytest.raises(ComputationError, match="does not reach the gauge 'g'"):
        solve(gauged(*SOD, 0.95, 0.2, 200))


def test_uncertainty_is_carried_to_first_order(shockad):
    case = gauged(*SOD, 0.8, 0.2, 400, ("p_l", "rho_r")) | {"uncertainty": {"p_l": 0.02, "rho_r": "0.04 * rho_r"}}
    summary = json.loads(shockad("run", write("c.toml", case), "--json").stdout)
    for entry in (*summary["shocks"], *summary["objectives"].values(), *summary["gauges"]["g"]["arrivals"]):
        rates = entry.get("tangent") or entry["gradient"]
        assert entry["std"] == pytest.approx(np.hypot(0.02 * rates["p_l"], 0.005 * rates["rho_r"]))
    assert open_result("c.h5").gauge_tangent.shape == (2, 1, len(open_result("c.h5").gauge_time), 3)
    assert "std" in shockad("show", "c.h5").stdout
    for kind in ("gauges", "overview"):
        shockad("plot", "c.h5", "--kind", kind)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"gauges.g.x": 1.5}, "outside the flow"),
        ({"gauges.g.rise": -1}, "negative"),
        ({"objectives.hit.arrival": "h"}, "unknown gauge"),
        ({"objectives.push.t": [0.1, 5]}, "lie in the run"),
        ({"objectives.last.x": [0, 1]}, "give either"),
        ({"uncertainty.rho_l": 0.1}, "not perturbed"),
    ],
)
def test_bad_gauges_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        build(gauged(*SOD, 0.8, 0.2, 100), **settings)


def test_a_steady_flow_is_held_until_the_end():
    late = {"gauge": "g", "t": [1800, 2000]}
    objectives = {"last": {"value": "p", "gauge": "g"}, "sum": {"integral": "p"} | late, "top": {"peak": "p"} | late}
    settings = {f"objectives.{name}": each for name, each in (objectives | {"timed": {"integral": "t"} | late}).items()}
    result = solve("nozzle", grid__cells=100, gauges={"g": {"x": 8}}, **settings)
    assert result.time[-1] < 1800
    last = objective(result, "last")
    for name, factor in (("sum", 200), ("top", 1)):
        assert objective(result, name)["value"] == pytest.approx(factor * last["value"])
        assert objective(result, name)["gradient"]["p_out"] == pytest.approx(factor * last["gradient"]["p_out"])
    assert not objective(result, "timed")["resolved"]


def test_the_time_in_a_peak_moves_with_the_shock(within):
    """A step of height a reaches x = 1 at t = 1/a, where u/(1 + t) peaks at a²/(a + 1)."""
    pieces, top = [{"until": 0.5, "u": "a"}, {"u": 0}], {"top": {"peak": "u / (1 + t)", "gauge": "g"}}
    result = solve(line("burgers", pieces, 800, 1.5, (0, 2), {"a": 1.0}, gauges={"g": {"x": 1}}, objectives=top))
    within("gradient", result.objective_gradient[0, 0], 0.75, 0.01)
