"""Searches under constraints, against minima that are known exactly."""

import json

import numpy as np
import pytest
from helpers import build, line, write

import shockad_cli
from shockad_cli import InputError, open_result
from shockad_cli.studies.constrained.descent import ConstrainedDescent
from shockad_cli.studies.constrained.optimality import ConstrainedPoint, Margins, Region


def step_case(*constraints, **optimize):
    """The shock ends at wall + height/4. With no constraints, the best point is (1.2, 0.3), where that is 0.6."""
    pieces = [{"until": "wall", "u": "height"}, {"u": 0}]
    objectives = {"front": {"shock": 0}, "cost": "(height - 1.2)^2 + 16 * (wall - 0.3)^2"}
    search = {"minimize": "cost", "constraints": list(constraints), **optimize}
    return line("burgers", pieces, 400, 0.5, by={"height": 1.0, "wall": 0.2}, objectives=objectives, optimize=search)


def states(summary):
    return [(each["met"], each["active"]) for each in summary["constraints"]]


@pytest.mark.parametrize(
    ("constraints", "best", "active"),
    [
        (["front >= 0.7"], [1.4, 0.35], [True]),
        (["front <= 0.5"], [1.0, 0.25], [True]),
        (["front == 0.5"], [1.0, 0.25], [True]),
        (["0.7 == front"], [1.4, 0.35], [True]),
        (["front <= 0.8"], [1.2, 0.3], [False]),
        (["front >= 0.7", "height <= 4 * wall - 0.4", "wall <= 0.6"], [1.2, 0.4], [True, True, False]),
    ],
)
def test_a_search_finds_the_exact_minimum(within, constraints, best, active):
    summary = shockad_cli.optimize(build(step_case(*constraints)), threads=1).summary()
    within("parameters", [summary["parameters"][name] for name in ("height", "wall")], best, 0.005)
    assert summary["converged"] and states(summary) == [(True, each) for each in active]


def test_bounds_hold_beside_constraints(within):
    case = build(step_case("front >= 0.7", bounds={"wall": [0.1, 0.32]}))
    result = shockad_cli.optimize(case, threads=1)
    within("parameters", result["history_parameter"][-1], [1.52, 0.32], 0.005)
    assert result["history_parameter"][:, 1].max() <= 0.32 and result.summary()["converged"]


@pytest.mark.parametrize(
    "case",
    [
        step_case("front >= 0.7", "front <= 0.5"),
        step_case("front >= 0.9", bounds={"height": [0.5, 1.5], "wall": [0.1, 0.3]}),
    ],
)
def test_constraints_that_cannot_hold_are_reported(case):
    summary = shockad_cli.optimize(build(case), threads=1).summary()
    assert not summary["converged"] and not all(met for met, _ in states(summary))
    assert any("no point that meets the constraints" in warning for warning in summary["warnings"])


def test_the_command_prints_stores_and_draws_the_constraints(shockad):
    write("case.toml", step_case("front >= 0.7", "height <= 3"))
    rows = [row.split() for row in shockad("optimize", "case.toml", "-o", "best.h5").stdout.splitlines()]
    assert [row[-2:] for row in rows if row[1:2] in ([">="], ["<="])] == [["yes", "yes"], ["yes", "no"]]
    summary, result = json.loads(shockad("show", "best.h5", "--json").stdout), open_result("best.h5")
    first = summary["constraints"][0]
    assert (first["text"], first["right"]) == ("front >= 0.7", 0.7)
    assert first["left"] == summary["objectives"]["front"]["value"] == result["history_constraint_left"][-1, 0]
    assert abs(first["left"] - 0.7) <= first["tolerance"] < 1e-4
    shockad("plot", "best.h5", "-o", "best.svg")
    with open("best.svg", encoding="utf-8") as picture:
        assert "met, active" in picture.read()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("front > 0.5", "Write >="),
        ("front = 0.5", "Write >=, <= or =="),
        ("front", "no comparison"),
        ("front >=", "no comparison"),
        ("0.4 <= front <= 0.5", "2 comparisons"),
        ("front >= 0.4 and wall <= 1", "an entry of the list"),
        ("(front >= 0.4", "brackets"),
        ("frnt >= 0.4", "Did you mean 'front'"),
        ("2 >= 1", "nothing can change"),
    ],
)
def test_a_slip_is_named(text, message):
    with pytest.raises(InputError, match=f"(?s)optimize.constraints.*{message}"):
        build(step_case(text))


def test_a_constraint_on_a_parameter_that_is_not_searched_is_refused():
    case = build(step_case("wall >= 0.3"), perturbation__parameters=["height"])
    with pytest.raises(InputError, match="cannot change"):
        shockad_cli.optimize(case, threads=1)


@pytest.mark.parametrize(("ripple", "slack"), [(0, 1e-3), (1e-3, 0.01)])
@pytest.mark.parametrize("equality", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_the_nearest_point_of_a_ball_is_found_though_the_values_ripple(within, seed, equality, ripple, slack):
    random, count = np.random.default_rng(seed), 20
    target, waves = random.normal(size=count), 1e3 * random.normal(size=(2, count))

    def trial(x):
        cost, margin = np.array([(x - target) @ (x - target), 1 - x @ x]) + ripple * np.sin(waves @ x)
        margins = Margins(np.array([margin]), -2 * x[None], errors=np.zeros((1, count)), magnitudes=np.ones(1))
        return ConstrainedPoint(x, cost, 2 * (x - target), np.zeros(count), margins)

    first, far = trial(0.1 * random.normal(size=count)), np.full(count, np.inf)
    region = Region(np.array([equality]), -far, far, first, sizes=np.ones(count))
    descent = ConstrainedDescent(trial, first, region, owners=np.zeros(count, int), smoothing=np.eye(count), most=100)
    descent.run()
    assert region.holds(descent.best)
    within("cost", descent.best.cost, (np.linalg.norm(target) - 1) ** 2, slack)


@pytest.mark.parametrize(("highest", "best"), [(9, [-1, 0, 1, 2]), (1.4, [-0.8, 0.2, 1.2, 1.4])])
def test_the_smoothed_steps_of_a_cubic_table_keep_its_bounds_and_its_minimum(within, highest, best):
    case = line(
        "burgers", "1 + 0.01 * f(x)", 50, 0.01, objectives={"cost": " + ".join(f"(f({k}) - {k})^2" for k in range(4))}
    )
    case["tables"] = {"f": {"at": [0, 1, 2, 3], "values": [0, 0, 0, 0], "interpolation": "cubic"}}
    case["optimize"] = {
        "minimize": "cost",
        "constraints": "f(0) + f(1) + f(2) + f(3) <= 2",
        "bounds": {"f": [-3, highest]},
    }
    result = shockad_cli.optimize(build(case, perturbation__parameters=["f"]), threads=1)
    within("values", result["history_parameter"][-1], best, 0.002, unit=1)
    assert result["history_parameter"].max() <= highest
