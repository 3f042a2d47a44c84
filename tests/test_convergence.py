import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import CASES, jumps, solve, tube
from random_tubes import exact_tangents

from shockad_cli import open_result
from shockad_cli.studies.convergence import _dagger
from shockad_cli.studies.reference import Profile

RAMP, SOD = CASES / "ramp.toml", CASES / "sod.toml"


@pytest.fixture
def study(shockad):
    return lambda *words, code=0: json.loads(shockad("convergence", *words, "--json", code=code).stdout)


def test_both_studies_run_by_default_and_are_shown_again(shockad, study):
    found = study(RAMP)
    assert found["reference"] == "exact"
    assert 0.8 < found["orders"]["solution"] < 1.5  # a captured shock holds L1 to first order
    assert found["orders"]["shock_position"] > 1.5
    assert len(found["epsilon"]) > 3
    assert found == json.loads(shockad("show", "ramp-convergence.h5", "--json").stdout)
    assert "black-box AD" in shockad("show", "ramp-convergence.h5").stdout
    shockad("plot", "ramp-convergence.h5", "-o", "figure.svg")
    assert "ε† = δ/ξ" in Path("figure.svg").read_text(encoding="utf-8")


def test_the_papers_four_curves(study):
    sizes = "--set", "grid.cells=8250", "--set", "time.steps=13750"
    small, large = study(CASES / "paper-ramp.toml", *sizes, "--epsilon", "0.02,0.2")["epsilon"]
    assert [small["no_ad"], large["no_ad"]] == pytest.approx([0.5, 0.5], rel=0.1)
    assert min(small["black_box"], large["black_box"]) > 0.4
    assert small["shock_ad"] < 0.05
    assert 0.2 * large["shock_ad"] == pytest.approx(0.0120, rel=0.05)


def test_the_sharp_shift_is_below_the_smearing(study, within):
    (row,) = study(RAMP, "--set", "grid.cells=2062", "--epsilon", "1e-3")["epsilon"]
    within("shift over base", row["shock_ad"], 0, 0.25, unit=row["base"])


def test_a_finer_run_gives_the_error_of_the_displacement(study, within):
    found = study(SOD, "--cells", "500,1000,2000")
    exact = exact_tangents(tube((1, 0, 1), (0.125, 0, 0.1), 0.2, 10)["parameters"], 0.2, "p_l")
    assert found["reference"] == "finer"
    for row in found["grid"]:
        true = max(abs([jump["tangent"]["p_left"] for jump in jumps(solve("sod", grid__cells=row["cells"]))] - exact))
        within("factor", max(row["shock_tangent"] / true, true / row["shock_tangent"]), 0, 3, unit=1)


def test_the_paper_is_reproduced_in_quick_mode(tmp_path):
    words = [sys.executable, CASES.parent / "scripts" / "reproduce_paper", tmp_path, "--quick"]
    subprocess.run(words, check=True, capture_output=True)
    assert len(list(tmp_path.glob("*.png"))) == 16
    printed, default = (open_result(tmp_path / f"ramp-{name}-grid.h5") for name in ("printed", "default"))
    assert printed.grid_shock_tangent[-1] > 0.05 > 1e-4 > default.grid_shock_tangent[-1]


def test_one_failed_row_loses_no_other(study):
    failed, *others = study(RAMP, "--cells", "2,200,400", "--jobs", 2, code=1)["grid"]
    assert failed["solution"] is None
    assert "cells" in failed["message"]
    assert others[0]["solution"] > others[1]["solution"] > 0
    good, bad = study(SOD, "--set", "grid.cells=300", "--epsilon", "0.1,-2", code=1)["epsilon"]
    assert good["shock_ad"] < good["no_ad"]
    assert "unphysical" in bad["message"]


@pytest.mark.parametrize(
    ("words", "code", "cause"),
    [
        (["--cells", "200"], 0, "single grid"),
        (["--epsilon", "0.5"], 0, "true shock is outside"),
        (["--epsilon", "0.205"], 0, "clipped"),
        (["--set", "exact.1.u=x"], 2, "disagrees with the initial data"),
    ],
)
def test_a_doubtful_study_says_so(shockad, words, code, cause):
    assert cause in shockad("convergence", RAMP, *words, code=code).stderr


def test_epsilon_dagger_comes_from_the_resolved_jumps(study):
    study(CASES / "blast-wave.toml", "--set", "grid.cells=1200", "--epsilon", "1")
    run, facts = solve("blast-wave", grid__cells=1200), open_result("blast-wave-convergence.h5").attrs
    sizes, resolved = run.shock_width[-1] / abs(run.shock_tangent[0, -1]), run.shock_resolved[-1] > 0
    assert facts["epsilon_dagger"] == pytest.approx(sizes[resolved].min())
    assert facts["epsilon_dagger_resolved"]


def test_an_unresolved_spike_does_not_set_epsilon_dagger():
    run = Profile(1, np.zeros(1), jumps=[(1 / 3, 50, 0.01), (0.8, 0.5, 0.01)], unresolved=[1 / 3])
    assert _dagger(run) == {"epsilon_dagger": 0.02, "epsilon_dagger_resolved": 1}
