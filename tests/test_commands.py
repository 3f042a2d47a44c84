"""run, show, check, new, plot and schema, and the result file."""

import csv
import errno
import io
import json
import os
from pathlib import Path

import h5py
import jsonschema
import numpy as np
import pytest
import tomli
import xarray
from helpers import CASES, build, line, write

import shockad_cli

RAMP, SOD = CASES / "ramp.toml", CASES / "sod.toml"


def options(*settings):
    return [word for setting in settings for word in ("--set", setting)]


def test_xarray_sees_named_axes(shockad):
    shockad("run", SOD, *options("perturbation.parameters=['p_left', 'diaphragm']", "objectives.front={shock=-1}"))
    with xarray.open_dataset("sod.h5", engine="h5netcdf") as data:
        assert data.tangent.dims == ("parameter", "time", "field", "x")
        assert data.shock_tangent.dims == ("parameter", "shock_time", "shock")
        assert data.objective_gradient.sel(objective="front", parameter="diaphragm") == pytest.approx(1, rel=0.02)
        assert data.solution.sel(field="p", time=0)[0] == pytest.approx(1)
        assert set(data.time.values) <= set(data.shock_time.values)


def test_the_stored_case_and_the_checked_case_run_alone(shockad):
    Path("shape.csv").write_text("x,u\n0,1\n0.5,0.2\n1,0\n")
    write(
        "case.toml", line("burgers", "a * shape(x)", 200, 0.3, by={"a": 1.0}, tables={"shape": {"file": "shape.csv"}})
    )
    shockad("run", "case.toml")
    Path("checked.toml").write_text(shockad("check", "case.toml").stdout)
    Path("stored.toml").write_text(shockad("show", "case.h5", "--case").stdout)
    Path("shape.csv").unlink()
    for name in ("checked", "stored"):
        shockad("run", f"{name}.toml")
        assert np.array_equal(*(shockad_cli.open_result(f"{each}.h5").tangent for each in (name, "case")))


def test_csv_holds_the_last_time(shockad):
    shockad("run", RAMP, "--quiet")
    header, *rows = csv.reader(io.StringIO(shockad("show", "ramp.h5", "--csv").stdout))
    result = shockad_cli.open_result("ramp.h5")
    assert header == ["x", "u", "d_u/d_slope"]
    assert np.array_equal(np.array(rows, float).T, [result.x, result.solution[-1, 0], result.tangent[0, -1, 0]])


@pytest.mark.parametrize(
    ("setting", "absent"),
    [
        ("shocks.method=black-box", "shock_position"),
        ("perturbation.parameters=[]", "tangent"),
        ("perturbation.mode=adjoint", "shock_tangent"),
    ],
)
def test_what_was_not_computed_is_absent_and_the_rest_is_drawn(shockad, setting, absent):
    shockad("run", RAMP, *options(setting, "objectives.mass={integral='u^2'}"))
    assert absent not in shockad_cli.open_result("ramp.h5")
    shockad("plot", "ramp.h5")
    assert Path("ramp.png").read_bytes().startswith(b"\x89PNG")
    assert "--kind overview" in shockad("plot", "ramp.h5", "--kind", "shift", code=2).stderr


@pytest.mark.parametrize("kind", ["overview", "shift", "waves"])
def test_a_title_stays_text_in_a_figure(shockad, kind):
    title = '=$\\bad{$ "quoted" <b>\nsecond line'
    shockad("run", SOD, *options(f"title={json.dumps(title)}"))
    shockad("plot", "sod.h5", "--kind", kind, "--field", "P", "-o", "figure.svg")
    assert '=$\\bad{$ "quoted" &lt;b&gt;' in Path("figure.svg").read_text()


def test_repeated_unsorted_and_close_times(shockad):
    shockad("run", RAMP, *options("output.times=[1.5, 0.5, 0.5, 0.5000000001, 0, 2]"))
    result = shockad_cli.open_result("ramp.h5")
    assert result.time.tolist() == [0, 0.5, 0.5000000001, 1.5, 2]
    assert result.shock_tangent[0, -1, 0] == pytest.approx(3**-0.5, rel=1e-4)


def test_a_file_that_cannot_be_read_is_named_and_left_alone(shockad):
    shockad("run", RAMP, "-o", "newer.h5")
    Path("cut.h5").write_bytes(Path("newer.h5").read_bytes()[:5000])
    Path("text.h5").write_text("my notes")
    with h5py.File("newer.h5", "r+") as newer, h5py.File("foreign.h5", "w") as foreign:
        newer.attrs["format_version"], foreign["data"] = 99, [1, 2]
    causes = {"cut": "truncated", "text": "not an HDF5", "newer": "newer format", "foreign": "another program"}
    for name, cause in causes.items():
        before = Path(f"{name}.h5").read_bytes()
        for words in (["show"], ["plot"], ["run", RAMP, "-o"]):
            assert cause in shockad(*words, f"{name}.h5", code=2).stderr
        assert Path(f"{name}.h5").read_bytes() == before


def test_damage_inside_the_data_is_found(shockad):
    shockad("run", RAMP)
    content, last = Path("ramp.h5").read_bytes(), shockad_cli.open_result("ramp.h5").solution[-1, 0, 500:510].tobytes()
    Path("ramp.h5").write_bytes(content.replace(last, bytes(len(last))))
    assert "damaged" in shockad("show", "ramp.h5", "--csv", code=2).stderr


def test_an_output_that_cannot_be_written_is_found_before_solving(shockad):
    Path("file").write_text("")
    assert "cannot write" in shockad("run", CASES / "paper-moving-shock.toml", "-o", "file/out.h5", code=2).stderr


def test_a_full_disk_leaves_the_older_result_whole(shockad, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "")

    shockad("run", RAMP)
    before = Path("ramp.h5").read_bytes()
    monkeypatch.setattr(os, "fsync", full)
    assert "is full" in shockad("run", RAMP, *options("slope=1.1"), code=1).stderr
    assert os.listdir() == ["ramp.h5"]
    assert Path("ramp.h5").read_bytes() == before


def test_a_state_that_turns_unphysical_is_named_and_leaves_no_result(shockad):
    outcome = shockad("run", SOD, "--json", *options("equation.source=[0, 0, -5]"), code=1)
    assert json.loads(outcome.stdout)["status"] == "failed"
    assert all(words in outcome.stderr for words in ("t = 0.0", "x = ", "p became", "Try"))
    assert not Path("sod.h5").exists()


def test_new_overwrites_nothing(shockad):
    Path("sod.toml").write_text("mine")
    shockad("new", "sod", code=2)
    assert Path("sod.toml").read_text() == "mine"


def test_the_schema_accepts_the_cases_and_refuses_a_slip(shockad):
    schema = json.loads(shockad("schema").stdout)
    validator = jsonschema.validators.validator_for(schema)(schema)
    for path in CASES.glob("*.toml"):
        validator.validate(tomli.loads(path.read_text(encoding="utf-8")))
        validator.validate(tomli.loads(build(path.stem).toml))
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(tomli.loads(SOD.read_text().replace("cells", "cell")), schema)
