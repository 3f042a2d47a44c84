"""The commands on a case in two dimensions. It shares its kernels with the tests of the scheme."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
import xarray
from helpers import write
from test_plane_scheme import CLOSED, EULER, gas, plane, square, warped

from shockad_cli import open_result
from shockad_cli.studies.plane_convergence import front_misses

# A shock of Mach 2 that leaves x = a / 4. It is straight, and so is well resolved on a small grid.
SHOCK = [gas(56 / 15, 1.25, 0, 4.5, region="x < a / 4"), gas(1.4)]
GRIDS = {"rectangle": square(24, 12), "map": warped(24, 12)}


def case_on(grid, **tables):
    sides = CLOSED | {"left": "fixed"}
    return write("case.toml", plane(EULER, SHOCK, grid, 0.15, boundary=sides, **tables))


@pytest.mark.parametrize("kind", GRIDS)
def test_a_result_is_shown_and_opened_with_named_axes(shockad, kind):
    printed = json.loads(shockad("run", case_on(GRIDS[kind]), "--threads", 1, "--json").stdout)
    assert printed["cells"] == [24, 12]
    assert json.loads(shockad("show", "case.h5", "--json").stdout) == printed
    assert "24 × 12 cells" in shockad("show", "case.h5").stdout
    result, rows = open_result("case.h5"), list(csv.DictReader(shockad("show", "case.h5", "--csv").stdout.splitlines()))
    assert [float(row["d_p/d_a"]) for row in rows] == result.tangent[0, -1, 3].ravel().tolist()
    with xarray.open_dataset("case.h5") as stored:
        for dataset in (stored, result.to_xarray()):
            rho = dataset.solution.sel(field="rho").isel(time=-1)
            assert rho.dims == (("y", "x") if kind == "rectangle" else ("s2", "s1"))
            for axis in "xy":
                assert [float(row[axis]) for row in rows] == rho[axis].broadcast_like(rho).values.ravel().tolist()


def test_a_sweep_varies_pairs_of_cells(shockad):
    words = "sweep", case_on(GRIDS["rectangle"]), "--vary", "grid.cells=[16,8],[24,6]", "--vary", "a=1,1.2", "-o", "out"
    shockad(*words, "--threads", 1)
    assert [open_result(f"out/run-000{run}.h5").summary()["cells"] for run in (1, 2)] == [[16, 8], [24, 6]]
    assert "4 kept from before" in shockad(*words).stdout


def study(shockad, *words):
    return json.loads(shockad("convergence", *words, "--threads", 1, "--json").stdout)


def test_the_default_study_halves_the_grid(shockad, within):
    found = study(shockad, case_on(square(256, 16), perturbation={"parameters": ["a", "b"], "epsilon": 0.1}))
    assert [row["cells"] for row in found["grid"]] == [32, 64, 128]
    assert open_result("case-convergence.h5").attrs["reference_cells"] == 256
    assert not found["epsilon"]
    assert found["orders"]["solution"] > 0.7
    within("position", found["grid"][-1]["shock_position"], 0, 0.2, 1 / 128)
    within("ξ", found["grid"][-1]["shock_tangent"], 0, 0.02, 0.25)
    shockad("plot", "case-convergence.h5")
    assert Path("case-convergence.png").stat().st_size


@pytest.mark.long
def test_only_the_shift_predicts_a_large_move(shockad):
    (row,) = study(shockad, case_on(square(1024, 4)), "--epsilon", 0.4)["epsilon"]
    assert row["no_ad"] == pytest.approx((56 / 15 - 1.4) / 4, rel=0.05)  # the jump times ξ
    assert row["shock_ad"] < 0.15 * min(row["no_ad"], row["black_box"])


@pytest.mark.long
def test_a_grid_that_only_slides_changes_nothing_at_fixed_points(shockad):
    grid = {"cells": [96, 8], "map": {"x": "s1 + b * s1 * (1 - s1)", "y": "s2"}}
    case = write("case.toml", plane(EULER, [gas("2 + sin(5 * x)")], grid, 0.05, boundary=CLOSED))
    (row,) = study(shockad, case, "--epsilon", 0.1, "--parameter", "b")["epsilon"]
    assert max(row["no_ad"], row["shock_ad"]) < 0.02  # a cell sees 0.5
    assert row["black_box"] < 0.05


def test_a_grid_too_small_to_halve_needs_cells(shockad):
    assert "Name the grids with --cells" in shockad("convergence", case_on(square(8, 64)), code=2).output


def test_fronts_are_compared_along_the_normal_where_both_are_resolved():
    def circle(points, radius, way, rate):
        angle = np.linspace(0.1, 1.4, points)
        normal, same = np.array([np.cos(angle), np.sin(angle)]), np.zeros(points, int)
        place = dict(zip("xy", radius * normal, strict=True))
        curve = {"id": same, "kind": np.full(points, "shock"), "resolved": angle < 1, "normal": way * normal}
        return place | curve | {"tangent": way * (angle[None] + rate)}

    own = circle(14, 1.01, -1, 0.03) | {"resolved": np.ones(14)}
    assert pytest.approx(np.tile([0.01, 0.03], (9, 1)), abs=1e-4) == front_misses(own, circle(200, 1, 1, 0)).T
    assert not front_misses(own | {"kind": np.full(14, "contact")}, circle(200, 1, 1, 0)).size


def test_check_names_the_scheme_that_a_steady_run_will_use(shockad):
    shockad("new", "wedge")
    newton, marched = (shockad("check", "wedge.toml", *words).stdout for words in ((), ("--set", "time.solver=march")))
    assert "Newton's method" in newton and '# flux = "roe"' in newton
    assert "Newton" not in marched and 'flux = "hll"' in marched
