import copy
import sys
from pathlib import Path

import numpy as np
import pytest
import tomli
import xarray
from helpers import line, write
from scipy.optimize import minimize

import shockad
import shockad_cli
from shockad import InputError


@pytest.fixture
def step():
    """The shock ends at start + height/4."""
    objectives = {"front": {"shock": 0}, "mass": {"integral": "u"}, "cost": "(front - 0.6)^2 + (mass - 0.96)^2"}
    pieces = [{"until": "start", "u": "height"}, {"u": 0}]
    by = {"height": 1.2, "start": 0.25}
    return line("burgers", pieces, 400, 0.5, x=(0, 2), by=by, objectives=objectives, optimize={"minimize": "cost"})


def test_both_packages_offer_the_same_names_and_are_in_the_wheel():
    assert all(getattr(shockad, name) is getattr(shockad_cli, name) for name in shockad_cli.__all__)
    project = tomli.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())
    assert {"shockad", "shockad_cli"} <= set(project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"])


def test_a_mapping_a_path_and_a_case_run_alike(step, tmp_path):
    untouched, path = copy.deepcopy(step), write(tmp_path / "step.toml", step)
    first, *others = (shockad.run(case).tangent for case in (step, path, str(path), shockad.load_case(step)))
    assert all(np.array_equal(first, other) for other in others)
    assert shockad.load_case(step, {"grid.cells": 50}).grid.cells == 50
    assert step == untouched


def test_numpy_stands_for_numbers_and_lists(step):
    given = step | {
        "grid": {"x": np.array([0, 2]), "cells": np.int32(400)},
        "time": {"end": np.float32(0.5)},
        "perturbation": {"parameters": np.array(["height", "start"])},
    }
    case = shockad.load_case(given, {"height": np.array(1.2)})
    assert case.toml == shockad.load_case(step).toml
    assert shockad.run(case, threads=np.int64(1)).attrs["status"] == "complete"


def test_the_objective_takes_the_parameters_in_order(step):
    front = shockad.objective(step, "front")
    value, gradient = front((1.6, np.float32(0.5)))
    assert (value, gradient) == (pytest.approx(0.9, abs=2e-3), pytest.approx([0.25, 1], rel=0.01))


def test_scipy_minimises_an_objective_of_a_mapping(step, within):
    found = minimize(shockad.objective(step, "cost"), [1.2, 0.25], jac=True)
    assert found.success
    within("parameters", found.x, [1.6, 0.2], 0.01)


def test_optimize_returns_the_best_run_and_the_history(step):
    result = shockad.optimize(step)
    assert result.summary()["converged"]
    assert result.history_parameter[-1] == pytest.approx([1.6, 0.2], rel=0.01)
    assert result.to_xarray().history_parameter.dims == ("iteration", "parameter")


def test_to_xarray_agrees_with_the_file(step, tmp_path):
    result = shockad.run(step)
    result.save(tmp_path / "step.h5")
    dataset = result.to_xarray()
    with xarray.open_dataset(tmp_path / "step.h5", engine="h5netcdf") as stored:
        assert {name: stored[name].dims for name in result} == {name: dataset[name].dims for name in result}
    assert np.array_equal(dataset.tangent.sel(parameter="start", field="u"), result.tangent[1, :, 0])
    assert dataset.equals(shockad.open_result(tmp_path / "step.h5").to_xarray())
    dataset.to_netcdf(tmp_path / "step.nc", engine="h5netcdf")


def test_to_xarray_names_the_missing_package(step, monkeypatch):
    result = shockad.run(step)
    monkeypatch.setitem(sys.modules, "xarray", None)
    with pytest.raises(ImportError, match="pip install xarray"):
        result.to_xarray()


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda case: shockad.load_case(3), "case: expected"),
        (lambda case: shockad.run(None), "case: expected"),
        (lambda case: shockad.optimize("absent.toml"), "absent.toml"),
        (lambda case: shockad.load_case(case, ["grid.cells=3"]), "settings: expected"),
        (lambda case: shockad.load_case(case, {"height": 1j}), "height"),
        (lambda case: shockad.load_case(case, {"height": None}), "height"),
        (lambda case: shockad.load_case(case, {"height": np.ones(2)}), "height"),
        (lambda case: shockad.load_case(case | {1: {}}), "not text"),
        (lambda case: shockad.load_case(case | {"time": {"end": np.nan}}), "time.end"),
        (lambda case: shockad.load_case(case | {"time": {"end": object()}}), "time.end"),
        (lambda case: shockad.load_case(case.update(grid=case) or case), "contains itself"),
        (lambda case: shockad.run(case, threads=0), "threads"),
        (lambda case: shockad.run(case, threads=1.5), "threads"),
        (lambda case: shockad.run(case).save(None), "path"),
        (lambda case: shockad.open_result(3), "path"),
        (lambda case: shockad.objective(case, "cots"), "Did you mean 'cost'"),
        (lambda case: shockad.objective(case, None), "unknown objective"),
        (lambda case: shockad.objective(case | {"perturbation": {}}, "cost"), "perturbs nothing"),
        (lambda case: shockad.objective(case, "cost")([1]), "height, start"),
        (lambda case: shockad.objective(case, "cost")([1, np.inf]), "finite"),
        (lambda case: shockad.objective(case, "cost")(np.ones((2, 2))), "flat list"),
        (lambda case: shockad.objective(case, "cost")("1, 2"), "flat list"),
    ],
)
def test_a_wrong_argument_is_named(step, call, cause):
    with pytest.raises(InputError, match=cause):
        call(step)
