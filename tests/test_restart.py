"""Interrupted runs."""

import json
import signal
import subprocess
import sys
import time
from itertools import count
from pathlib import Path

import numpy as np
import pytest
from helpers import CASES, build, tube

from shockad_cli import open_result
from shockad_cli.errors import InputError, Interrupted
from shockad_cli.signals import holding_signals, note_signal
from shockad_cli.solver.solve import solve_to_file

AIMS = {"front": {"shock": -1}, "load": {"integral": "p * x", "over": "space-time"}}
TUBE = tube((1, 0, 1), (0.125, 0, 0.1), 0.2, 400, ["p_l", "wall"], objectives=AIMS, output={"times": 3})
GAUGED = {"gauges": {"g": {"x": 0.7}}, "objectives.hit": {"arrival": "g"}}
RUNS = {
    "gauges": (TUBE, GAUGED),
    "gauges in adjoint mode": (TUBE, GAUGED | {"perturbation.mode": "adjoint"}),
    "tangent": (TUBE, {}),
    "adjoint": (TUBE, {"perturbation.mode": "adjoint"}),
    "paper": ("paper-ramp", {"grid.cells": 516, "time.steps": 860}),
    "steady": ("nozzle", {"grid.cells": 100}),
    "collisions": ("blast-wave", {"grid.cells": 400}),
}


def assert_same(one, other):
    assert one.keys() == other.keys()
    for name in one:
        np.testing.assert_array_equal(one[name], other[name], name)
    assert [one.attrs[name] == other.attrs[name] for name in ("steps", "warnings")] == [True, True]


def stopping_after(calls):
    counter = count(1)
    return lambda share: next(counter) == calls and note_signal(signal.SIGTERM)


@pytest.mark.parametrize("name", RUNS)
def test_a_run_stopped_again_and_again_ends_the_same_to_the_bit(tmp_path, name):
    case = build(RUNS[name][0], **RUNS[name][1])
    whole, path = solve_to_file(case, tmp_path / "whole.h5", 1, "no").result, tmp_path / "pieces.h5"
    for stops in count():
        try:
            with holding_signals():
                solve_to_file(case, path, 1, "yes", stopping_after(1 + 5 * stops))
            break
        except Interrupted:
            assert not path.exists()
    assert stops > 5
    assert_same(open_result(path), whole)
    assert sorted(file.name for file in tmp_path.iterdir()) == ["pieces.h5", "whole.h5"]


def test_a_restart_point_belongs_to_its_case(tmp_path):
    path = tmp_path / "out.h5"
    with pytest.raises(Interrupted), holding_signals():
        solve_to_file(build(TUBE), path, 1, "no", stopping_after(5))
    with pytest.raises(InputError, match="different case"):
        solve_to_file(build(TUBE, p_l=1.1), path, 1, "yes")
    restart = tmp_path / "out.h5.restart"
    restart.write_bytes(restart.read_bytes()[:-100])
    with pytest.raises(InputError, match="damaged"):
        solve_to_file(build(TUBE), path, 1, "yes")


def heed_sigint():
    """A test run in the background of a script inherits an ignored SIGINT."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


@pytest.mark.parametrize(("sent", "code"), [(signal.SIGTERM, 143), (signal.SIGINT, 130), (signal.SIGKILL, -9)])
def test_a_signalled_process_is_resumed(shockad, sent, code):
    words = ["run", CASES / "sod.toml", "--set", "grid.cells=6000", "--threads", "1", "--resume"]
    assert json.loads(shockad(*words, "--json").stdout)["resumed_from"] is None
    whole, before = open_result("sod.h5"), Path("sod.h5").read_bytes()
    with subprocess.Popen(
        [sys.executable, "-m", "shockad_cli", *words, "--set", "output.checkpoint=0.01"], preexec_fn=heed_sigint
    ) as process:
        while process.poll() is None and not Path("sod.h5.restart").exists():
            time.sleep(0.005)
        process.send_signal(sent)
    assert process.returncode == code
    assert Path("sod.h5").read_bytes() == before
    assert json.loads(shockad(*words, "--json").stdout)["resumed_from"] is not None
    assert_same(open_result("sod.h5"), whole)
