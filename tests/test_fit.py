"""Fits to exact solutions with seeded noise."""

import json
import re
import runpy
from pathlib import Path

import numpy as np
import pytest
from exact import Riemann
from helpers import CASES, build, tube, write
from scipy.special import ndtr

from shockad_cli import InputError, fit, open_result
from shockad_cli.studies.fit import Fit

TRUTH = {"p_l": 1.0, "rho_r": 0.125}
HELIUM_TRUTH = [8e5, -1.5e-3, 5e-6, 0.03]
PLACES, END = {"near": 0.7, "far": 0.85}, 0.25
TRUE = Riemann((1.0, 0.0, 1.0), (0.125, 0.0, 0.1))


def traces(seed=0, start=(1.3, 0.7), cells=1000, rise=0.0, noise=0.003, sigma=True, by=tuple(TRUTH), samples=600):
    random, times = np.random.default_rng(seed), np.linspace(0, END, samples)
    tables = {}
    for name, x in PLACES.items():
        passed = ndtr((times - (x - 0.5) / TRUE.waves[2].fast) / (rise or 1e-12))
        values = 0.1 + (TRUE.p - 0.1) * passed + noise * random.standard_normal(samples)
        tables[f"{name}_trace"] = {"at": times.tolist(), "values": values.tolist()}
    data = [{"gauge": name, "field": "p", "table": f"{name}_trace"} | {"sigma": noise} for name in PLACES]
    data = [{key: value for key, value in each.items() if sigma or key != "sigma"} for each in data]
    gauges = {name: {"x": x, "rise": rise} for name, x in PLACES.items()}
    left, right = (1.0, 0.0, start[0]), (0.125 * start[1], 0.0, 0.1)
    return tube(left, right, END, cells, by, gauges=gauges, tables=tables, fit={"data": data})


def figures(result):
    return result.history_parameter[-1], result.fit_standard_error, result.fit_grid_error


@pytest.mark.parametrize("rise", [0, 0.004])
@pytest.mark.parametrize("start", [(1.3, 0.7), (0.7, 1.3), (1.3, 1.3), (0.7, 0.7)])
def test_two_traces_give_the_driver_pressure(within, start, rise):
    result = fit(traces(start=start, rise=rise, sigma=start[0] > 1), 1)
    found, noise, grid = figures(result)
    within("pressure", found[0], 1.0, 0.02)
    within("evaluations", result.attrs["evaluations"], 0, 31, unit=1)
    assert result.attrs["converged"]
    assert (abs(found - list(TRUTH.values())) < 3 * np.hypot(noise, grid)).all()
    assert result.attrs["reduced_chi_square"] == pytest.approx(1, abs=0.15)


@pytest.mark.long
@pytest.mark.parametrize("rise", [0, 0.004])
def test_the_stated_errors_match_the_scatter(record_property, rise):
    found, noise, grid = np.array([figures(fit(traces(seed, rise=rise), 1)) for seed in range(100, 140)]).swapaxes(0, 1)
    misses = abs(found - list(TRUTH.values()))
    covered, ratio = (misses < 2 * np.hypot(noise, grid)).sum(axis=0), noise.mean(axis=0) / found.std(axis=0, ddof=1)
    record_property("covered of 40, and by the noise alone", str((covered, (misses < 2 * noise).sum(axis=0))))
    record_property(
        "standard error over scatter; noise; grid; bias", str((ratio, noise.mean(0), grid.mean(0), found.mean(0)))
    )
    assert covered.min() >= 34
    assert ((ratio > 0.5) & (ratio < 2)).all()


def test_jumps_that_start_far_apart_are_drawn_together(within):
    within("pressure", figures(fit(traces(start=(6, 0.5), cells=400), 1))[0][0], 1.0, 0.03)


def test_a_profile_and_single_values_are_fitted_together(shockad, within):
    x = np.linspace(0.55, 0.99, 90)
    rho = np.select([x < 0.5 + wave.fast * END for wave in TRUE.waves[1:]], TRUE.stars, 0.125)
    case = traces(cells=500) | {"objectives": {"hit": {"arrival": "far"}}}
    case["tables"] = {"photo": {"at": x.tolist(), "values": rho.tolist()}}
    case["fit"]["data"] = [
        {"field": "rho", "table": "photo", "sigma": 0.005},
        {"objective": "hit", "value": 0.35 / TRUE.waves[2].fast, "sigma": 0.001},
    ]
    summary = json.loads(shockad("fit", write("c.toml", case), "--json").stdout)
    assert summary["converged"]
    assert summary["fit"].keys() == {"standard_error", "grid_error", "correlation", "reduced_chi_square"}
    within("parameters", [summary["parameters"][name] for name in TRUTH], list(TRUTH.values()), 0.02)
    assert open_result("c-fit.h5").attrs["kind"] == "fit"
    assert "± grid" in shockad("show", "c-fit.h5").stdout
    for kind in ("fit", "optimization", "gauges"):
        shockad("plot", "c-fit.h5", "--kind", kind)


def test_parameters_that_only_enter_together_are_named():
    case = traces(cells=300, by=("p_l", "gain", "rho_r"))
    case["parameters"]["gain"] = 1.0
    case["initial"][0]["p"] = "gain * p_l"
    result = fit(case, 1)
    assert any("cannot tell apart p_l, gain:" in warning for warning in result.attrs["warnings"])
    assert [error is None for error in result.summary()["fit"]["standard_error"].values()] == [True, True, False]


def test_a_bound_that_holds_the_fit_back_is_named():
    result = fit(build(traces(cells=300), fit__bounds={"p_l": [1.2, 2]}), 1)
    assert result.history_parameter[-1, 0] == pytest.approx(1.2, rel=2e-3)
    assert any("p_l: at a bound" in warning for warning in result.attrs["warnings"])


@pytest.mark.parametrize(
    "bounds",
    [{"rho_r": [0.125 - gap, 1]} for gap in (0, 1e-12, 1e-4)]
    + [{"rho_r": [0, 0.125 + gap]} for gap in (0, 1e-12, 1e-4)]
    + [{"p_l": [0.2, 1e6]}, {"p_l": [0, 1e6]}],
    ids=str,
)
def test_bounds_do_not_lift_the_limit_on_the_first_step(within, monkeypatch, bounds):
    tried, solve = [], Fit._solve
    monkeypatch.setattr(Fit, "_solve", lambda self, values, mode: tried.append(values) or solve(self, values, mode))
    result = fit(build(traces(start=(0.2, 1), cells=300), fit__bounds=bounds), 1)
    assert 0.3 < abs(tried[1] / tried[0] - 1).max() < 0.4001
    assert result.attrs["converged"]
    within("pressure", result.history_parameter[-1, 0], 1.0, 0.02)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"fit.data.0.table": "none"}, "unknown table"),
        ({"fit.data.0.field": "q"}, "unknown field"),
        ({"fit.data.1.sigma": 0}, "above 0"),
        ({"fit.data.0.value": 1}, "give either"),
        ({"tables.near_trace": {"at": [5, 6], "values": [1, 1]}}, "`scale` and an `offset`"),
    ],
)
def test_bad_measurements_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        fit(build(traces(cells=100), **settings))


def test_with_no_coarse_run_the_grid_error_is_unknown():
    summary = fit(build(traces(cells=200), shocks__method="black-box"), 1).summary()
    assert summary["fit"]["grid_error"] == dict.fromkeys(TRUTH)
    assert any("the grid's error is unknown" in warning for warning in summary["warnings"])


@pytest.mark.parametrize("late", [0, 0.02])
def test_a_wrong_trigger_is_noticed_with_no_sigma(late):
    offsets = {f"tables.{name}_trace.offset": [late, 0] for name in PLACES}
    result = fit(build(traces(cells=400, sigma=False, by=("p_l",), start=(1.3, 1)), **offsets), 1)
    assert any("does not match the data" in warning for warning in result.attrs["warnings"]) == bool(late)


@pytest.mark.parametrize("samples", [12, 100])
def test_the_errors_allow_for_sparse_samples(samples):
    found, noise, grid = figures(fit(traces(cells=400, samples=samples), 1))
    assert (abs(found - list(TRUTH.values())) < 2 * np.hypot(noise, grid)).all()


@pytest.mark.parametrize("cells", [500, 1000])
def test_the_tutorial_covers_its_truth(shockad, cells):
    """Its shock is smeared far more than its sensors' rise, so the grid's error rules."""
    page = (CASES.parent / "docs" / "tutorial.md").read_text(encoding="utf-8")
    for language, name in (("python", "scope.py"), ("toml", "tube.toml")):
        Path(name).write_text(re.search(f"```{language}\n(.*?)```", page, re.DOTALL)[1], encoding="utf-8")
    runpy.run_path("scope.py")
    shockad("fit", "tube.toml", "--set", f"grid.cells={cells}")
    result = open_result("tube-fit.h5")
    found, noise, grid = figures(result)
    assert (abs(found - HELIUM_TRUTH) < np.hypot(noise, grid)).all()
    assert found[:3] == pytest.approx(HELIUM_TRUTH[:3], rel=0.02)
    assert np.hypot(noise, grid)[0] < 20 / cells * 8e5
    assert result.attrs["converged"]
    assert not result.attrs["warnings"]


def test_the_bundled_raw_traces_give_their_truth():
    result = fit(build("fit-helium"), 1)
    found, noise, grid = figures(result)
    assert (abs(found - HELIUM_TRUTH) < 2 * np.hypot(noise, grid)).all()
    assert found[:3] == pytest.approx(HELIUM_TRUTH[:3], rel=0.03)
    assert not result.attrs["warnings"]


def test_a_sigma_that_is_too_small_widens_the_errors():
    case = traces(cells=400)
    honest = fit(case, 1)
    result = fit(build(case, **{f"fit.data.{k}.sigma": 0.001 for k in (0, 1)}), 1)
    assert any("does not match" in warning and "reduced χ²" in warning for warning in result.attrs["warnings"])
    assert result.fit_standard_error == pytest.approx(honest.fit_standard_error, rel=0.15)


def test_the_bundled_traces_give_their_driver_pressure():
    result = fit(build("fit-gauges"), 1)
    found, noise, grid = figures(result)
    assert abs(found - 8e5) < 2 * np.hypot(noise, grid) < 0.02 * 8e5
    assert not result.attrs["warnings"]
