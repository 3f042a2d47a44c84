"""Fits with a delay, a gain and an offset, and fits whose model is wrong."""

import numpy as np
import pytest
from exact import Riemann
from exact_gases import AIR, HELIUM, at_rest
from helpers import build, line, solve, write
from scipy.signal import lfilter
from scipy.special import ndtr

from shockad_cli import InputError, fit, open_result
from shockad_cli.results.layout import axes_of
from shockad_cli.studies import search
from shockad_cli.studies.fit import Fit
from shockad_cli.studies.mismatch import is_beyond_noise, run_length

TRUTH = {"driver": 8e5, "lag": -1.5e-3, "k": 5e-6}
TUBE = Riemann(at_rest(HELIUM, TRUTH["driver"]), at_rest(AIR, 1e5))
PLACES, RISE, NOISE = {"near": 3.0, "far": 3.8}, 2e-5, 0.01
MISMATCH = "the model does not match the data"


def exact_pressure(x, times):
    """It holds until a reflected wave comes."""
    if x < 2:
        return TUBE.fields((x - 2) / times)[2]
    return 1e5 + (TUBE.p - 1e5) * ndtr((times - (x - 2) / TUBE.waves[2].fast) / RISE)


def laboratory(seed=0, start=(1.25, 0.75, 1.25), cells=400, places=PLACES, end=4e-3, pressure=exact_pressure, **keys):
    random, times = np.random.default_rng(seed), np.linspace(0.1 * end, 0.9 * end, 601)
    pieces = [{"until": 2.0, "gas": "helium", "p": "driver"}, {"gas": "air", "p": 1e5}]
    tables = {}
    for name, x in places.items():
        volts = TRUTH["k"] * (pressure(x, times) - 1e5) + random.normal(0, NOISE, len(times))
        tables[f"{name}_scope"] = {"at": (times + TRUTH["lag"]).tolist(), "values": volts.tolist()}
    keys = {"field": "p - 1e5", "delay": "lag", "gain": "k"} | keys
    return line(
        "euler",
        [piece | {"temperature": 295, "u": 0} for piece in pieces],
        cells,
        end,
        x=(0, 5),
        by={name: value * factor for (name, value), factor in zip(TRUTH.items(), start, strict=True)},
        boundary={"left": "wall", "right": "wall"},
        gauges={name: {"x": x, "rise": RISE} for name, x in places.items()},
        tables=tables,
        fit={"data": [{"gauge": name, "table": f"{name}_scope"} | keys for name in places]},
    )


def with_the_gamma_of_air(case):
    case["initial"][0]["gas"] = {"gamma": AIR[0], "gas_constant": HELIUM[1]}
    return case


def misses_and_errors(result):
    errors = np.hypot(result.fit_standard_error, result.fit_grid_error)
    return abs(result.history_parameter[-1] - list(TRUTH.values())), errors


def says(result, words):
    return any(words in warning for warning in result.attrs["warnings"])


@pytest.mark.parametrize("start", [(1.25, 0.75, 1.25), (0.75, 1.25, 0.75), (0.75, 0.75, 1.25), (1.25, 1.25, 0.75)])
def test_raw_traces_give_the_pressure_the_delay_and_the_gain(within, start):
    result = fit(laboratory(start=start), 1)
    within("ratios", result.history_parameter[-1] / list(TRUTH.values()), [1, 1, 1], 0.03)
    misses, errors = misses_and_errors(result)
    assert (misses < 2 * errors).all()
    assert result.attrs["converged"]
    assert not says(result, "data")


@pytest.mark.parametrize(("cells", "draws"), [(300, 4), pytest.param(1000, 40, marks=pytest.mark.long)])
def test_twice_the_error_covers_the_truth(record_property, cells, draws):
    results = [fit(laboratory(seed, cells=cells), 1) for seed in range(100, 100 + draws)]
    misses, errors = np.array([misses_and_errors(each) for each in results]).swapaxes(0, 1)
    covered, sizes = (misses < 2 * errors).sum(axis=0), np.abs(list(TRUTH.values()))
    ratio = np.mean([each.fit_standard_error for each in results], axis=0)
    ratio /= np.std([each.history_parameter[-1] for each in results], axis=0, ddof=1)
    figures = covered, misses.max(axis=0) / sizes, errors.mean(axis=0) / sizes, ratio
    record_property("covered; largest miss; stated error; standard error over scatter", str(figures))
    assert covered.min() >= 0.9 * draws
    assert (misses < 0.03 * sizes).all()
    assert not any(says(each, MISMATCH) for each in results)


def test_the_runs_carry_no_tangent_for_a_calibration(shockad, monkeypatch):
    carried, run = [], search.solve
    monkeypatch.setattr(search, "solve", lambda case, how: carried.append(case.parameters.labels) or run(case, how))
    case = laboratory(offset="zero") | {"uncertainty": {"k": 1e-7}, "objectives": {"hit": {"arrival": "far"}}}
    case["parameters"]["zero"] = 0.0
    case["perturbation"] = {"parameters": ["lag", "driver", "k", "zero"], "epsilon": 1e-3}
    case["fit"]["bounds"] = {"lag": [-3e-3, 0]}
    result = fit(case, 1)
    assert {tuple(labels) for labels in carried} == {("driver",)}
    assert abs(result.history_parameter[-1, 3]) < 2 * result.fit_grid_error[3] < 0.1
    for name, axes in axes_of("fit").items():
        if name in result and "parameter" in axes:
            assert result[name].shape[axes.index("parameter")] == 4
    assert result.tangent.any(axis=(1, 2, 3)).tolist() == [False, True, False, False]
    result.save("c.h5")
    assert "k = " in shockad("show", "c.h5", "--case").stdout
    assert open_result("c.h5").summary()["parameters"]["lag"] == result.history_parameter[-1, 0]
    for kind in ("fit", "optimization", "gauges"):
        shockad("plot", "c.h5", "--kind", kind)
    assert not says(solve(case), "no effect")


def test_a_calibration_alone_takes_one_run(shockad, within):
    case = laboratory(start=(1, 0, 1.25), end=4e-3) | {"perturbation": {"parameters": ["lag", "k"]}}
    case["objectives"] = {"hit": {"arrival": "far"}}
    case["fit"]["data"].append({"objective": "hit", "value": 1.8 / TUBE.waves[2].fast, "sigma": 1e-4})
    shockad("fit", write("c.toml", case))
    result = open_result("c-fit.h5")
    within("ratios", result.history_parameter[-1] / [TRUTH["lag"], TRUTH["k"]], [1, 1], 0.01)
    assert result.attrs["evaluations"] == 1
    for kind in ("fit", "optimization", "gauges"):
        shockad("plot", "c-fit.h5", "--kind", kind)


def test_the_jacobian_agrees_with_differences():
    case = laboratory(field="log(p / 1e5) * temperature + k * 1e6 * x", delay="lag + 10 * k", offset="driver * k")
    study = Fit(build(case), 1)
    study._narrow_to(0.04, study.case)
    at_start = study._compared(study.start, study._run_at(study.start))
    for column, step in zip(at_start.jacobian[:-3].T, np.diag(1e-4 * study.start), strict=True):
        up, down = (study._compared(at, study._run_at(at)).residuals for at in (study.start + step, study.start - step))
        assert np.linalg.norm((up - down)[:-3] / (2 * step.sum()) - column) < 0.02 * np.linalg.norm(column)


def test_an_expression_of_a_custom_law_is_fitted_to_a_profile(within):
    x = np.linspace(0.0125, 0.9875, 196)
    u = np.where(x < 0.3 + 0.4 * 1.5 / 2, 1.5, 0)
    law = {"name": "custom", "fields": ["w"], "flux": ["w^2 / 2"]}
    case = line(law, [{"until": 0.3, "w": "a"}, {"w": 0}], 2000, 0.4, by={"a": 1.2, "k": 1.5, "zero": 0.0})
    case["tables"] = {"photo": {"at": x.tolist(), "values": (2 * (u**2 + x) + 0.5).tolist()}}
    case["fit"] = {"data": [{"field": "w^2 + x", "table": "photo", "gain": "k", "offset": "zero", "sigma": 0.01}]}
    within("ratios", fit(case, 1).history_parameter[-1] / [1.5, 2, 0.5], [1, 1, 1], 0.02)


def test_one_trace_cannot_tell_the_pressure_from_the_calibration():
    result = fit(laboratory(places={"far": 3.8}), 1)
    assert says(result, "tell apart driver, lag, k")
    assert result.attrs["evaluations"] < 20


def test_a_delay_cannot_be_told_from_the_place_of_the_diaphragm():
    case = laboratory()
    case["parameters"]["diaphragm"], case["initial"][0]["until"] = 2.0, "diaphragm"
    case["perturbation"]["parameters"].append("diaphragm")
    assert says(fit(case, 1), "tell apart lag, diaphragm")


@pytest.mark.parametrize("keys", [{}, {"sigma": NOISE}], ids=["estimated", "stated"])
def test_the_wrong_gamma_shows_in_the_exact_fan(shockad, keys):
    case = laboratory(places={"inside": 1.0, "near": 3.0}, end=2.4e-3, **keys)
    assert not says(fit(case, 1), MISMATCH)
    assert "does NOT match" in shockad("fit", write("c.toml", with_the_gamma_of_air(case))).stdout
    result = open_result("c-fit.h5")
    assert says(result, MISMATCH)
    assert result.fit_widening.max() > 3
    shockad("plot", "c-fit.h5")


@pytest.mark.parametrize("cells", [300, pytest.param(1000, marks=pytest.mark.long)])
def test_the_wrong_gamma_shows_in_full_traces(record_property, cells):
    """They hold the waves from both walls. No exact solution does, so they come from a finer run."""
    fine = solve(laboratory(start=(1, 1, 1), cells=4 * cells, end=1e-2), perturbation__parameters=[])

    def pressure(x, times):
        return np.interp(times, fine.gauge_time, fine.gauge_history[list(PLACES.values()).index(x), :, 2])

    case = laboratory(cells=cells, end=1e-2, pressure=pressure)
    right = fit(case, 1)
    wrong = fit(with_the_gamma_of_air(case), 1)
    figures = [(each.history_parameter[-1, 0], misses_and_errors(each)[1][0]) for each in (right, wrong)]
    record_property("right and wrong; widening", str((figures, wrong.fit_widening)))
    assert not says(right, MISMATCH)
    assert says(wrong, MISMATCH)
    assert wrong.fit_widening.min() > 3


@pytest.mark.parametrize("count", [20, 100, 5000])
def test_noise_is_not_taken_for_a_mismatch(count):
    for noise in np.random.default_rng(count).standard_normal((100, count)):
        assert run_length(noise, np.zeros(count), np.ones(count)) == 1
        assert not is_beyond_noise(noise @ noise, count)


def test_the_run_length_of_filtered_noise_is_the_exact_one():
    count, memory = 200_000, 0.8
    noise = lfilter([1], [1, -memory], np.random.default_rng(0).standard_normal(count))
    assert run_length(noise, np.zeros(count), np.ones(count)) == pytest.approx((1 + memory) / (1 - memory), rel=0.1)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"tables.far_scope.scale": [1, "2 / k"]}, "cannot use parameters, and 'k' is one.*`gain`.*`delay`"),
        ({"tables.far_scope.offset": ["lag", 0]}, "cannot use parameters, and 'lag' is one"),
        ({"fit.data.0.gain": 0}, "a gain of 0"),
        ({"fit.data.0.gain": "1 / 0"}, "finite"),
        ({"fit.data.0.delay": "p"}, "unknown name 'p'"),
        ({"fit.data.0.delay": 1}, "change the `delay`"),
        ({"fit.data.0.field": "2 * k"}, "does not depend on the flow"),
        ({"fit.data.0": {"field": "p", "table": "far_scope", "delay": 0}}, "only a trace has a delay"),
        ({"fit.data.0": {"objective": "hit", "value": 1, "gain": 2}}, "a single value has no gain"),
    ],
)
def test_a_bad_calibration_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        fit(build(laboratory(), **settings))
