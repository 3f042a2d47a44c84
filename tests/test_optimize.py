import itertools
import json
import signal
from pathlib import Path

import numpy as np
import pytest
from helpers import CASES, build, line, tube, write
from random_tubes import exact_positions
from scipy.optimize import rosen, rosen_der

from shockad_cli import open_result
from shockad_cli.signals import holding_signals, note_signal
from shockad_cli.studies.descent import Descent, Point
from shockad_cli.studies.optimize import Search

SOD = (1, 0, 1), (0.125, 0, 0.1)


@pytest.fixture
def optimize(shockad):
    def search(case, *words):
        path = write("case.toml", case) if isinstance(case, dict) else CASES / f"{case}.toml"
        return json.loads(shockad("optimize", path, "-o", "best.h5", "--json", *words).stdout)

    return search


def step_case(cost, height=1.0, **optimize):
    """The shock ends at 0.2 + height/4."""
    pieces = [{"until": 0.2, "u": "height"}, {"u": 0}]
    tables = {"objectives": {"front": {"shock": 0}, "cost": cost}, "optimize": {"minimize": "cost", **optimize}}
    return line("burgers", pieces, 400, 0.5, by={"height": height}, **tables)


def jump_fit(left, right, cells):
    """Seeks p_l and rho_r from the exact positions of the contact and the shock."""
    case = tube(left, right, 0.2, cells, ["p_l", "rho_r"], optimize={"minimize": "miss"})
    contact, shock = exact_positions(case["parameters"], 0.2)
    miss = f"(a - {contact})^2 + (b - {shock})^2"
    return case | {"objectives": {"a": {"shock": 0}, "b": {"shock": -1}, "miss": miss}}


@pytest.mark.parametrize(("pressure", "density"), [(1.3, 0.7), (0.7, 1.3)])
def test_sod_is_recovered_from_its_jumps(optimize, pressure, density, within):
    case = jump_fit(*SOD, 4000)
    found = optimize(case, "--set", f"p_l={pressure}", "--set", f"rho_r={0.125 * density}")
    assert found["converged"]
    within("evaluations", found["evaluations"], 0, 41, unit=1)
    within("parameters", [found["parameters"][name] for name in ("p_l", "rho_r")], [1, 0.125], 0.01)


@pytest.mark.parametrize(("density", "cells"), [(0.2, 400), (0.19, 400), (0.2, 1000)])
def test_a_fit_to_a_faint_contact_is_right_or_says_that_it_is_not(optimize, density, cells):
    found = optimize(jump_fit((1, 0, 1.4), (density, 0, 0.1), cells), "--set", "p_l=1", "--set", "rho_r=0.14")
    right = [found["parameters"][name] for name in ("p_l", "rho_r")] == pytest.approx([1.4, density], rel=0.02)
    if found["converged"]:
        assert right
    elif "the search stalled" in found["warnings"][-1]:
        assert any("'miss' rests on an unresolved jump" in warning for warning in found["warnings"])
    else:
        assert "the errors of the jumps' positions" in found["warnings"][-1]


def test_targets_that_are_met_on_too_coarse_a_grid_are_not_converged(optimize):
    start = "--set", "p_l=1.3", "--set", "rho_r=0.09"
    coarse, fine = (optimize(jump_fit(*SOD, cells), *start) for cells in (400, 1000))
    assert coarse["objectives"]["miss"]["value"] < 1e-7
    assert not coarse["converged"]
    assert "the errors of the jumps' positions" in coarse["warnings"][-1]
    assert fine["converged"]
    assert [fine["parameters"][name] for name in ("p_l", "rho_r")] == pytest.approx([1, 0.125], rel=0.02)


def test_one_target_may_leave_several_parameters_open(optimize):
    """Four parameters take the adjoint."""
    case = tube(*SOD, 0.2, 800, ["p_l", "rho_l", "p_r", "wall"], optimize={"minimize": "miss"})
    found = optimize(case | {"objectives": {"b": {"shock": -1}, "miss": "(b - 0.8)^2"}})
    assert found["converged"]
    assert found["objectives"]["b"]["value"] == pytest.approx(0.8, abs=1e-4)


def test_a_measured_profile_is_fitted(optimize, within):
    search = optimize("fit-tube")
    assert search["converged"]
    assert any("smaller than its own error" in warning for warning in search["warnings"])
    found = search["parameters"]
    within("parameters", [found["p_left"], found["diaphragm"]], [1.5, 0.45], 0.02)


def test_a_designed_profile_reaches_its_target(optimize, within):
    optimize("design-profile")
    first, *_, last = open_result("best.h5").history_objective
    within("share of the misfit left", last, 0, 0.01, unit=first)


def test_the_stored_case_is_the_best_run(shockad, optimize):
    found = optimize(step_case("(front - 0.6)^2"))
    assert found["parameters"]["height"] == pytest.approx(1.6, rel=1e-3)
    Path("fitted.toml").write_text(shockad("show", "best.h5", "--case").stdout)
    assert json.loads(shockad("run", "fitted.toml", "--json").stdout)["objectives"] == found["objectives"]
    costs = open_result("best.h5").history_objective
    assert sorted(costs, reverse=True) == costs.tolist()
    shockad("plot", "best.h5")
    assert Path("best.png").exists()


def test_a_bound_is_a_minimum_and_the_last_iteration_is_not(optimize):
    bounded = optimize(step_case("(front - 0.6)^2", bounds={"height": [0.5, 1.25]}))
    assert (bounded["converged"], bounded["parameters"]["height"]) == (True, 1.25)
    assert not optimize(step_case("(front - 0.9)^4", iterations=1))["converged"]


def test_a_start_far_below_the_answer_is_no_obstacle(optimize):
    found = optimize(step_case("(front - 0.6)^2", height=1e-6))
    assert found["parameters"]["height"] == pytest.approx(1.6, rel=1e-3)
    assert found["evaluations"] < 40


def test_an_unphysical_trial_shortens_the_step(optimize):
    aims = {"load": {"integral": "p"}, "cost": "sqrt(1e-4 + (load - 0.06)^2)"}
    found = optimize(tube(*SOD, 0.1, 200, objectives=aims, optimize={"minimize": "cost"}))
    assert found["objectives"]["load"]["value"] == pytest.approx(0.06, rel=0.01)
    assert any("step was shortened" in warning for warning in found["warnings"])


def test_an_interruption_keeps_the_best_point():
    def report(iteration, *_):
        if iteration == 1:
            note_signal(signal.SIGINT)

    with holding_signals():
        result, interruption = Search(build(step_case("(front - 0.9)^4")), 1, report).run()
    assert (interruption.exit_code, result.attrs["status"], result.attrs["converged"]) == (130, "interrupted", 0)
    assert result.summary()["objectives"]["cost"]["value"] < result.history_objective[0]


def test_an_interruption_leaves_an_older_search_whole(optimize, shockad, monkeypatch):
    optimize(step_case("(front - 0.9)^2"))
    whole, record = Path("best.h5").read_bytes(), Search._record
    monkeypatch.setattr(Search, "_record", lambda *given: record(*given) or note_signal(signal.SIGTERM))
    shockad("optimize", "case.toml", "-o", "best.h5", code=143)
    assert Path("best.h5").read_bytes() == whole
    assert open_result("best.partial.h5").attrs["status"] == "interrupted"


def test_a_parameter_that_starts_near_zero_is_not_taken_for_settled(optimize):
    case = step_case("(front - 0.45)^2 + (height - 1)^2") | {"grid": {"x": [-1, 1], "cells": 400}}
    case["parameters"]["start"], case["initial"][0]["until"] = 1e-6, "start"
    found = optimize(case | {"perturbation": {"parameters": ["height", "start"]}})
    assert found["converged"]
    assert found["parameters"] == pytest.approx({"height": 1, "start": 0.2}, abs=1e-3)


def test_a_jump_that_changes_identity_is_named(optimize):
    case = step_case("(front - 0.7)^2")
    case["initial"][1:] = [{"until": 0.4, "u": 0.4}, {"u": 0}]
    assert any("changed identity" in warning for warning in optimize(case, "--set", "height=0.6")["warnings"])


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ("optimize.bounds.height=[2, 3]", "outside its bounds"),
        ("objectives.front.shock=3", "does not exist"),
        ("initial.0.u=1", "no effect"),
    ],
)
def test_a_bad_search_is_refused(shockad, setting, cause):
    assert cause in shockad("optimize", write("case.toml", step_case("front")), "--set", setting, code=2).stderr


def descend(cost, gradient, start, error=0.0, valid=lambda x: True):
    def trial(x):
        return Point(x, cost(x), gradient(x), error + 0 * x) if valid(x) else None

    start = np.array(start, float)
    descent = Descent(
        trial, trial(start), np.tile([-np.inf, np.inf], (len(start), 1)), abs(start), np.arange(len(start)), most=300
    )
    return descent.run(), descent.best.values


def test_a_descent_outlasts_trials_that_fail():
    trials = itertools.count()
    ending, values = descend(rosen, rosen_der, [-1.2, 1], valid=lambda x: next(trials) not in (1, 2, 10))
    assert (ending, values) == ("settled", pytest.approx([1, 1], abs=0.02))


def test_a_descent_against_points_that_fail_is_blocked():
    ending, values = descend(lambda x: x[0], np.ones_like, [1], valid=lambda x: x[0] > 0.5)
    assert (ending, values) == ("blocked", pytest.approx([0.5], abs=1e-3))


@pytest.mark.parametrize(("error", "ending"), [(0.0, "stalled"), (0.5, "settled")])
def test_a_biased_gradient_settles_only_within_its_error(error, ending):
    assert descend(lambda x: abs(x[0] - 2), lambda x: 0.1 + 0 * x, [2], error)[0] == ending
