import csv
import importlib.util
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
import tomli_w
from helpers import CASES, line

from shockad_cli.case.case import LineCase
from shockad_cli.parallel.pool import Pool, pool_of
from shockad_cli.signals import holding_signals, note_signal, pending_signal
from shockad_cli.studies import rows as row_files
from shockad_cli.studies.lists import parse_list
from shockad_cli.studies.sweep import Sweep

SLOPES = ["--vary", "grid.cells=500,1000", "--vary", "slope=0.5:0.9:3"]
SWEEP = ["sweep", CASES / "ramp.toml", *SLOPES, "--set", "objectives.mass={integral='u'}"]
MPIEXEC = shutil.which("mpiexec", path=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")


def rows_in(folder):
    with Path(folder, "summary.csv").open(newline="", encoding="utf-8") as file:
        return [row | {"seconds": None} for row in csv.DictReader(file)]


def test_lists():
    assert parse_list("", "1,2.5,hll,[0, 1],min(1, 2)") == [1, 2.5, "hll", [0, 1], "min(1, 2)"]
    assert parse_list("", "0:0.3:4") == [0, 0.1, 0.2, 0.3]
    assert parse_list("", "1e-4:1:3:log") == [1e-4, 1e-2, 1]


def test_the_numbers_are_right_and_the_same_in_processes_and_in_shards(shockad):
    shockad(*SWEEP, "-o", "serial")
    rows = rows_in("serial")
    assert [float(row["slope"]) for row in rows] == [0.5, 0.7, 0.9] * 2
    for row in rows:
        assert float(row["d_shock_0/d_slope"]) == pytest.approx((1 + 2 * float(row["slope"])) ** -0.5, rel=1e-3)
        assert float(row["d_mass/d_slope"]) == pytest.approx(0.5, rel=1e-3)
    shockad(*SWEEP, "-o", "jobs", "--jobs", 2)
    for shard in (2, 0, 1):
        shockad(*SWEEP, "-o", "shards", "--shard", f"{shard}/3")
    assert rows_in("jobs") == rows_in("shards") == rows


@pytest.mark.skipif(not (MPIEXEC and importlib.util.find_spec("mpi4py")), reason="needs the extra mpi and mpiexec")
def test_the_numbers_are_the_same_under_mpi(shockad):
    shockad(*SWEEP, "-o", "serial")
    words = [MPIEXEC, "-n", "3", sys.executable, "-m", "shockad_cli", *SWEEP, "-o", "mpi", "--mpi", "--json"]
    assert json.loads(subprocess.run(words, check=True, capture_output=True, timeout=200).stdout)["computed"] == 6
    assert rows_in("mpi") == rows_in("serial")


def test_a_failed_run_is_a_row_and_only_what_changed_is_done_again(shockad):
    def sweep(pressures, code=0):
        words = "sweep", CASES / "sod.toml", "--vary", f"p_left={pressures}", "-o", "out", "--json"
        return json.loads(shockad(*words, code=code).stdout)

    sweep("1,-1,2", code=1)
    assert [row["status"] for row in rows_in("out")] == ["complete", "failed", "complete"]
    assert "above 0" in rows_in("out")[1]["message"]
    assert sweep("1,1.5,2")["computed"] == 1
    Path("out/run-0002.h5").unlink()
    assert sweep("1,1.5,2")["computed"] == 1
    assert sweep("1,1.5,2")["computed"] == 0
    assert sweep("1,nan", code=1)["runs"][1]["p_left"] is None
    assert sorted(path.name for path in Path("out").glob("*0001.h5")) == ["stale-run-0001.h5"]


def test_a_killed_worker_fails_only_its_own_task():
    tasks = ["__import__('time').sleep(0.5) or 1", "__import__('os')._exit(9)", "3"]
    with pool_of(2, False, None) as pool:
        answers = dict(pool.each(eval, tasks))
    assert (answers[0], answers[2]) == (1, 3)
    assert "killed" in str(answers[1])


def test_a_killed_worker_leaves_an_idle_one_alone():
    own_id, die = "__import__('os').getpid()", "__import__('os')._exit(9)"
    with pool_of(2, False, None) as pool:
        before = set(dict(pool.each(eval, [own_id] * 2)).values())
        assert "killed" in str(dict(pool.each(eval, [die]))[0])
        after = set(dict(pool.each(eval, [own_id] * 2)).values())
    assert len(before & after) == 1


def test_a_signal_to_one_worker_ends_one_task():
    pending = "__import__('shockad_cli.signals').signals.pending_signal()"
    with pool_of(2, False, None) as pool:
        assert dict(pool.each(eval, [f"__import__('signal').raise_signal(15) or {pending}"])) == {0: 15}
        assert dict(pool.each(eval, [pending] * 2)) == {0: None, 1: None}


def work_until_stopped(seconds):
    deadline = time.monotonic() + seconds
    while not pending_signal() and time.monotonic() < deadline:
        time.sleep(0.01)
    return pending_signal()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_workers_are_stopped_where_any_signal_would_kill_them(monkeypatch, number):
    """As on Windows. The stop comes while they start, and one of them replaces a worker that died."""

    def interrupt_once():
        if not pending_signal():
            note_signal(number)

    with holding_signals(), pool_of(2, False, None) as pool:
        assert "killed" in str(dict(pool.each(os._exit, [9]))[0])
        monkeypatch.setattr(os, "kill", lambda process, sent, kill=os.kill: kill(process, signal.SIGKILL))
        assert dict(pool.each(work_until_stopped, [60] * 3, interrupt_once)) == {0: number, 1: number}


def test_someone_elses_summary_is_left_alone(shockad):
    Path("summary.csv").write_text("run_id,notes\n")
    shockad(*SWEEP, "-o", ".", code=2)
    assert Path("summary.csv").read_text() == "run_id,notes\n"


def test_users_text_stays_text_in_the_script_and_in_the_summary(shockad):
    name = "it's $(mkdir a)\n#SBATCH `mkdir b`.toml"
    shutil.copy(CASES / "ramp.toml", name)
    titles = ["=1+1", "$(mkdir c) 'd' \"e\"\nf"]
    varied = "title=" + ",".join(map(json.dumps, titles))
    Path("job.sh").write_text(shockad("sweep", name, "--vary", varied, "-o", "$out", "--slurm").stdout)
    for task in "10":
        subprocess.run(["bash", "job.sh"], env=os.environ | {"SLURM_ARRAY_TASK_ID": task}, check=True)
    assert [row["title"] for row in rows_in("$out")] == ["'=1+1", titles[1]]
    assert set(os.listdir()) == {name, "job.sh", "$out"}


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--vary", "slope=0:1:1000", "--vary", "grid.cells=100:1000:1000"], "limit"),
        (["--vary", "slop=1,2"], "Did you mean 'slope'"),
        (["--vary", "parameters.slop=1,2"], "Did you mean 'slope'"),
        (["--vary", "slope=1,2", "--vary", "Parameters.slope=3,4"], "twice"),
        (["--vary", "slope=1:2"], "first:last:count"),
        (["--vary", "slope=1,2", "--shard", "3/3"], "from 0"),
    ],
)
def test_a_bad_sweep_is_refused(shockad, words, cause):
    assert cause in shockad("sweep", CASES / "ramp.toml", *words, "-o", "out", code=2).stderr


@pytest.mark.parametrize(
    ("runs", "words", "tasks", "jobs", "cores"),
    [
        (64, [], 64, 1, 1),
        (64, ["--jobs", 8], 8, 8, 8),
        (9, ["--jobs", 8], 2, 5, 5),
        (3, ["--jobs", 8, "--threads", 2], 1, 3, 6),
        (20000, ["--jobs", 8], 1000, 8, 8),
    ],
)
def test_an_array_asks_for_the_cores_that_it_uses(shockad, runs, words, tasks, jobs, cores):
    script = shockad("sweep", CASES / "ramp.toml", "--vary", f"slope=1:2:{runs}", "-o", "out", "--slurm", *words).stdout
    assert f"--array=0-{tasks - 1}\n#SBATCH --cpus-per-task={cores}\n" in script
    assert f"--jobs {jobs} " in script if jobs > 1 else "--jobs" not in script


@pytest.fixture
def shard(tmp_path, monkeypatch):
    """Does a shard of 24 made-up runs, but does not end it with its summary."""

    def made_up(task):
        task.result.touch()
        return {"status": "complete", "numbers": {"twice": 2 * task.varied["slope"]}, "seconds": 1, "message": ""}

    def run(index, count, folder="out"):
        sweep = Sweep(CASES / "ramp.toml", {}, ["slope=1:24:24"], Path(folder))
        sweep.run(Pool(), (index, count), lambda share: None)
        return sweep

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("shockad_cli.studies.sweep._one_run", made_up)
    return run


def test_a_shard_opens_no_row_that_another_has_read(shard, monkeypatch):
    opened, read = [], row_files._read
    monkeypatch.setattr(row_files, "_read", lambda path: opened.append(path) or read(path))
    for index in range(24):
        shard(index, 24).write_summary()
        assert sum(row["status"] == "complete" for row in rows_in("out")) == index + 1
    assert len(opened) <= 24


def test_shards_that_overlap_and_end_at_once_leave_the_whole_summary(shard, monkeypatch):
    shard(0, 1, "serial").write_summary()
    slow, others = shard(0, 2), [(2, 3), (1, 2), (0, 4)]
    save = slow._save_summary

    def overtaken(rows):
        while others:
            shard(*others.pop()).write_summary()
        save(rows)

    monkeypatch.setattr(slow, "_save_summary", overtaken)
    slow.write_summary()
    assert Path("out/summary.csv").read_bytes() == Path("serial/summary.csv").read_bytes()
    assert len(list(Path("out/.rows").glob("0*.json"))) == 24


@pytest.mark.parametrize("index", ["{", "[]", '{"0001.json": 1}'])
def test_rows_of_the_first_release_count_and_a_damaged_index_does_not(shard, index):
    shard(1, 2)
    for path in list(Path("out/.rows").iterdir()):
        path.rename(path.with_name(f"{path.name[:4]}.json"))
    Path("out/.rows/index.json").write_text(index)
    assert {row["status"] for row in shard(0, 2).write_summary()} == {"complete"}


def test_results_stored_with_regrouped_objectives_are_kept(shockad, monkeypatch):
    def computed(*names):
        lines = {"mass": 'mass = { integral = "u" }\n', "twice": 'twice = "2 * mass"\n'}
        text = tomli_w.dumps(line("burgers", "a * x", 50, 0.1, by={"a": 1}))
        Path("case.toml").write_text(f"{text}[objectives]\n{''.join(map(lines.get, names))}")
        return json.loads(shockad("sweep", "case.toml", "--vary", "a=1,2", "-o", "out", "--json").stdout)["computed"]

    with monkeypatch.context() as release:
        text = property(lambda case: tomli_w.dumps({name: table for name, table in case.tables.items() if table != {}}))
        release.setattr(LineCase, "toml", text)
        assert computed("mass", "twice") == 2
    assert computed("mass", "twice") == 0
    assert computed("twice", "mass") == 2
