"""Signals, closed terminals and killed ranks, in real processes."""

import importlib.util
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest
from helpers import CASES
from test_sweep import MPIEXEC, rows_in

from shockad_cli import open_result
from shockad_cli.signals import holding_signals, pending_signal

pty = pytest.importorskip("pty")
needs_mpi = pytest.mark.skipif(not (MPIEXEC and importlib.util.find_spec("mpi4py")), reason="needs mpi4py and mpiexec")

SHOCKAD = [sys.executable, "-m", "shockad_cli"]
RAMP = CASES / "ramp.toml"
ENDLESS = ["--set", "grid.cells=200000", "--threads", "1"]
OFTEN = ["--set", "output.checkpoint=0.01"]
SWEEP = ["sweep", RAMP, "--vary", "slope=0.5,0.6,0.7", "-o", "out", *ENDLESS, *OFTEN]


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@contextmanager
def started(*words, **options):
    with subprocess.Popen(words, start_new_session=True, text=True, **options) as process:
        try:
            yield process
        finally:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)


def wait_until(condition, process):
    deadline = time.monotonic() + 200
    while not condition():
        assert process.poll() is None
        assert time.monotonic() < deadline
        time.sleep(0.01)


def restart_points():
    return len(list(Path().rglob("*.h5.restart")))


def statuses():
    return [row["status"] for row in rows_in("out")] if Path("out/summary.csv").exists() else []


@pytest.mark.parametrize("name", ["SIGHUP", "SIGUSR1", "SIGUSR2", "SIGXCPU"])
def test_a_signal_leaves_a_restart_point(shockad, monkeypatch, name):
    number = getattr(signal, name)

    @contextmanager
    def signalling_bar(hidden):
        yield lambda share: signal.raise_signal(number)

    monkeypatch.setattr("shockad_cli.cli.computing.progress_bar", signalling_bar)
    before = signal.signal(number, lambda *given: None)
    try:
        assert "--resume" in shockad("run", RAMP, code=128 + number).stderr
    finally:
        signal.signal(number, before)
    assert restart_points() == 1


def test_an_ignored_signal_stays_ignored():
    before = signal.signal(signal.SIGHUP, signal.SIG_IGN)
    try:
        with holding_signals():
            signal.raise_signal(signal.SIGHUP)
            assert pending_signal() is None
        assert signal.getsignal(signal.SIGHUP) is signal.SIG_IGN
    finally:
        signal.signal(signal.SIGHUP, before)


def hang_up(words, ready):
    """Closes the terminal once `ready`, and returns the exit code."""
    terminal, end = pty.openpty()
    os.set_blocking(terminal, False)

    def drained_and_ready():
        with suppress(BlockingIOError):
            os.read(terminal, 2**16)
        return ready()

    def heed_hangups():  # the tests themselves may run under nohup
        signal.signal(signal.SIGHUP, signal.SIG_DFL)

    with started(*SHOCKAD, *words, stdout=end, stderr=end, preexec_fn=heed_hangups) as process:
        os.close(end)
        wait_until(drained_and_ready, process)
        os.close(terminal)
        process.send_signal(signal.SIGHUP)
        return process.wait(200)


def test_a_closed_terminal_leaves_restart_points_and_a_summary():
    assert hang_up(SWEEP, restart_points) == 129
    assert (statuses(), restart_points()) == (["interrupted", "pending", "pending"], 1)


def test_a_closed_terminal_leaves_the_best_point_of_a_search():
    words = ["optimize", CASES / "design-profile.toml", "-o", "best.h5", *OFTEN]
    assert hang_up(words, Path("best.partial.h5").exists) == 129
    assert open_result("best.h5").attrs["status"] == "interrupted"


@pytest.mark.parametrize(("send", "ignored"), [(os.killpg, "HUP"), (os.kill, "TERM")])
def test_workers_stop_with_the_sweep_and_ignore_what_it_does(send, ignored):
    launcher = ["sh", "-c", f'trap "" {ignored}; exec "$@"', "sh"]
    with started(*launcher, *SHOCKAD, *SWEEP, "--jobs", "2", stderr=subprocess.PIPE) as process:
        wait_until(lambda: restart_points() == 2, process)
        os.killpg(process.pid, getattr(signal, f"SIG{ignored}"))
        send(process.pid, signal.SIGUSR2)
        assert process.communicate(timeout=200)[1].splitlines() == [
            "Stopped: the sweep was interrupted. Run the same command to go on."
        ]
    assert process.returncode == 128 + signal.SIGUSR2
    assert statuses() == ["interrupted", "interrupted", "pending"]


@needs_mpi
@pytest.mark.parametrize("name", ["SIGTERM", "SIGUSR1"])
def test_a_single_rank_stops(name):
    with started(*SHOCKAD, *SWEEP, "--mpi") as process:
        wait_until(restart_points, process)
        process.send_signal(getattr(signal, name))
        assert process.wait(200) == 128 + getattr(signal, name)
    assert statuses() == ["interrupted", "pending", "pending"]


@needs_mpi
def test_a_killed_rank_leaves_a_summary_and_a_rerun_finishes_it(shockad):
    sweep = ["sweep", RAMP, "--vary", "slope=0.5,0.6,0.7", "-o", "out"]
    stuck_in_the_second_run = """
import os, pathlib, time
from shockad_cli.cli import main
from shockad_cli.solver import solve

def solve_to_file(case, path, *given, real=solve.solve_to_file, **named):
    if path.name == "run-0001.h5":
        pathlib.Path("rank").write_text(str(os.getpid()))
        time.sleep(200)
    return real(case, path, *given, **named)

solve.solve_to_file = solve_to_file
main()
"""
    with started(MPIEXEC, "-n", "2", sys.executable, "-c", stuck_in_the_second_run, *sweep, "--mpi") as process:
        wait_until(lambda: "complete" in statuses() and Path("rank").exists() and Path("rank").read_text(), process)
        os.kill(int(Path("rank").read_text()), signal.SIGKILL)
        assert process.wait(200) != 0
    assert statuses() == ["complete", "pending", "pending"]
    assert "3 complete (1 kept from before)" in shockad(*sweep).stdout


@needs_mpi
@pytest.mark.parametrize("name", ["OMPI_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS"])
def test_the_launcher_of_another_mpi_is_refused(name):
    words = [*SHOCKAD, "sweep", RAMP, "--vary", "slope=1,2", "-o", "out", "--mpi"]
    ended = subprocess.run(words, env=os.environ | {name: "4"}, capture_output=True, text=True, timeout=200)
    assert ended.returncode == 2
    assert f"started 4 ranks ({name})" in ended.stderr
    assert not Path("out").exists()
