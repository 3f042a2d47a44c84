"""One run in a plane over MPI ranks. It shares its kernels with the tests of the scheme."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import CASES, build, solve, write
from test_plane_scheme import CLOSED, EULER, RUNS, gas, plane, square
from test_signals import needs_mpi
from test_sweep import MPIEXEC

from shockad_cli import open_result

pytestmark = [needs_mpi, pytest.mark.slow]
LONG = pytest.mark.long
WRAPPED = {"left": "wall", "right": "wall", "bottom": "periodic", "top": "periodic"}
SPOT = [gas(p="3 * a", region="x^2 + (y - 0.3)^2 < 0.2 * b^2"), gas(0.5, v=0.5)]
ALL = RUNS | {
    "periodic": plane(EULER, SPOT, square(24, 37), 0.2, boundary=WRAPPED),
    "extrapolated": build("probe", grid__cells=[16, 48], time__solver="march").tables,
}
# Runs the command, and has one rank do something at its nth look at the signals.
MEDDLING = """
import os, signal, sys
from mpi4py import MPI
from shockad_cli.solver import solve
from shockad_cli.cli import main
looks, pending = [], solve.pending_signal
def look():
    looks.append(0)
    if MPI.COMM_WORLD.rank == 1 and len(looks) == {}:
        {}
    return pending()
solve.pending_signal = look
main()
"""


# The same, with some ranks failing in the middle of their tenth exchange.
FAILING = """
import os, signal
from shockad_cli.parallel.mpi import MpiRanks
from shockad_cli.cli import main
calls, wait = [], MpiRanks._wait
def failing(self, requests, *more):
    calls.append(len(requests))
    if self.rank in {} and len(requests) > 1 and sum(count > 1 for count in calls) == 10:
        self._pending = requests
        {}
    wait(self, requests, *more)
MpiRanks._wait = failing
main()
"""


def spread(ranks, *words, meddling=None, script=MEDDLING):
    program = ["-c", script.format(*meddling)] if meddling else ["-m", "shockad_cli"]
    command = [MPIEXEC, "-n", ranks, sys.executable, *program, "run", *words, "--mpi"]
    return subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=300, check=False)


def assert_same(path, alone):
    found = open_result(path)
    assert set(found) == set(alone)
    for name in alone:
        assert np.array_equal(found[name], alone[name], equal_nan=alone[name].dtype.kind == "f"), name


@pytest.mark.parametrize(
    ("name", "ranks"),
    [
        pytest.param(name, ranks, marks=[LONG] * ((name, ranks) not in [("steady", 2), ("periodic", 2), ("flood", 2)]))
        for name in ALL
        for ranks in (1, 2, 3, 4)
    ],
)
def test_ranks_change_no_bit(shockad, name, ranks):
    alone = solve(ALL[name])
    done = spread(ranks, write("case.toml", ALL[name]), "--json", "--threads", 1 + (name == "periodic"))
    assert json.loads(done.stdout)["steps"] == alone.attrs["steps"], done.stderr
    assert_same("case.h5", alone)


@pytest.mark.parametrize(
    ("name", "look", "ending"),
    [
        ("unsteady", 40, "SIGKILL"),
        pytest.param("unsteady", 55, "SIGTERM", marks=LONG),
        pytest.param("flood", 40, "SIGTERM", marks=LONG),
        pytest.param("steady", 4, "SIGKILL", marks=LONG),
        pytest.param("steady", 12, "SIGTERM", marks=LONG),
        pytest.param("extrapolated", 45, "SIGKILL", marks=LONG),
    ],
)
def test_a_run_killed_on_three_ranks_resumes_on_two(shockad, name, look, ending):
    alone, case = solve(ALL[name]), write("case.toml", ALL[name])
    meddling = look, f"os.kill(os.getpid(), signal.{ending})"
    stopped = spread(3, case, "--set", "output.checkpoint=1e-9", meddling=meddling)
    assert stopped.returncode and Path("case.h5.restart").exists() and not Path("case.h5").exists()
    assert stopped.stderr.count("Stopped") == (ending == "SIGTERM")
    assert spread(2, case, "--resume").returncode == 0
    assert_same("case.h5", alone)
    assert open_result("case.h5").attrs["resumed_from"] is not None


def test_a_failure_on_one_rank_ends_all_with_one_message(shockad):
    done = spread(2, write("case.toml", ALL["periodic"]), meddling=(2, "raise MemoryError"))
    assert done.returncode == 1 and done.stderr.count("Error: the memory ran out") == 1 == done.stderr.count("Error:")


INSISTING = "[os.kill(os.getpid(), signal.SIGINT) for _ in range(3)]"


@pytest.mark.parametrize(
    ("ranks", "failure"),
    [
        ([0, 1], "raise MemoryError"),
        pytest.param([1], "raise MemoryError", marks=LONG),
        pytest.param([0], INSISTING, marks=LONG),
        pytest.param([0, 1], INSISTING, marks=LONG),
    ],
)
def test_a_failure_inside_an_exchange_ends_all_ranks_with_no_result(shockad, ranks, failure):
    done = spread(2, write("case.toml", ALL["periodic"]), meddling=(ranks, failure), script=FAILING)
    assert done.returncode in (1, 130) and not Path("case.h5").exists()
    assert done.stderr.count("the memory ran out") + done.stderr.count("Stopped: interrupted") == 1


@pytest.mark.parametrize(
    ("case", "message"),
    [
        (CASES / "sod.toml", "only a run in two dimensions"),
        pytest.param("missing.toml", "missing.toml", marks=LONG),
        pytest.param(plane(EULER, SPOT, square(24, 5), 0.2, boundary=CLOSED), "Use 2 or fewer", marks=LONG),
        pytest.param(
            RUNS["unsteady"] | {"perturbation": {"parameters": ["a"], "mode": "adjoint"}}, "no adjoint", marks=LONG
        ),
    ],
)
def test_bad_input_is_named_once(shockad, case, message):
    done = spread(3, write("case.toml", case) if isinstance(case, dict) else case)
    assert done.returncode == 2 and done.stderr.count("Error:") == 1 and message in done.stderr
