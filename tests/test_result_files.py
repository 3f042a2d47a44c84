"""How result files meet their surroundings: other readers, memory, full disks and permissions."""

import io
import os
import stat
import subprocess
import sys
import tempfile
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import xarray
from helpers import CASES, build, solve

import shockad_cli
from shockad_cli.reading import limits
from shockad_cli.results import hdf5
from shockad_cli.results.frames import Frames
from shockad_cli.results.result import read_result
from shockad_cli.solver.solve import solve_to_file


def test_a_result_that_xarray_has_open_is_read_and_replaced(tmp_path):
    path, first = tmp_path / "ramp.h5", solve("ramp", grid__cells=100)
    first.save(path)
    with xarray.open_dataset(path, engine="h5netcdf") as data:
        assert np.array_equal(shockad_cli.open_result(path).solution, data.solution)
        solve("ramp", grid__cells=120).save(path)
        assert len(shockad_cli.open_result(path).x) == 120


def many_frames(count):
    return build("sod", grid__cells=6000, time__end=0.002, output__times=count, output__checkpoint=0.1)


def test_memory_does_not_grow_with_the_saved_times(tmp_path):
    def peak(count):
        tracemalloc.start()
        solve_to_file(many_frames(count), tmp_path / "out.h5", 1, "no")
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    few, many = [peak(count) for count in (1, 20, 80)][1:]
    assert many - few < 0.05 * 60 * 3 * 3 * 6000 * 8
    stored, whole = shockad_cli.open_result(tmp_path / "out.h5"), shockad_cli.run(many_frames(80), 1)
    assert all(np.array_equal(stored[name], whole[name]) for name in ("solution", "tangent", "tangent_raw"))
    assert np.array_equal(read_result(tmp_path / "out.h5", most_times=3).tangent, whole.tangent[:, ::40])


def test_frames_that_do_not_fit_the_memory_are_refused_in_python_alone(monkeypatch):
    monkeypatch.setattr(limits, "available_memory", lambda: 2**26)
    with pytest.raises(shockad_cli.InputError, match=r"1001 saved times.*shockad run"):
        shockad_cli.run(many_frames(1000))


def test_frames_that_do_not_fit_the_disk_are_refused_before_solving(shockad, monkeypatch):
    monkeypatch.setattr("shutil.disk_usage", lambda path: type("Usage", (), {"free": 10**6}))
    assert "the disk has free" in shockad("run", CASES / "sod.toml", "--set", "output.times=100", code=2).stderr


@pytest.mark.parametrize(("times", "size"), [(1, 100_000), (40, 1_500_000)], ids=["the result", "the frames"])
def test_a_write_that_fails_half_way_is_named_and_leaves_nothing(tmp_path, times, size):
    solve("sod")  # the kernels must be in the cache before files are limited
    words = [*with_file_limit(size), "run", CASES / "sod.toml", "--set", f"output.times={times}"]
    done = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, os.listdir(tmp_path)) == (1, [])
    assert done.stderr.startswith("Error: cannot write sod.h5") and done.stderr.count("\n") == 1


class Piecemeal(io.FileIO):
    """Moves at most 1001 bytes in a call, as Linux moves at most 2 GiB."""

    def read(self, size):
        return super().read(min(size, 1001))

    def readinto(self, buffer):
        return super().readinto(memoryview(buffer)[:1001])

    def write(self, data):
        return super().write(memoryview(data)[:1001])

    def rollover(self):
        pass


@pytest.fixture
def piecemeal_drafts(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "SpooledTemporaryFile", lambda *given, **named: Piecemeal(tmp_path / "draft", "w+"))
    monkeypatch.setattr(hdf5, "_Draft", type("Draft", (hdf5._Draft, Piecemeal), {}))


def test_short_reads_and_writes_lose_nothing(tmp_path, request):
    whole = shockad_cli.run(many_frames(3), 1)
    request.getfixturevalue("piecemeal_drafts")
    solve_to_file(many_frames(3), tmp_path / "out.h5", 1, "no")
    stored = shockad_cli.open_result(tmp_path / "out.h5")
    assert all(np.array_equal(stored[name], whole[name]) for name in ("solution", "tangent", "tangent_raw"))


def test_hdf5_reads_back_all_that_it_asks_for(tmp_path, piecemeal_drafts):
    content, buffer = np.random.default_rng(0).bytes(5000), bytearray(6000)
    (tmp_path / "file").write_bytes(content)
    with hdf5._Draft(tmp_path / "file") as draft:
        assert buffer[: draft.readinto(buffer)] == content


def test_a_draft_that_was_cut_short_is_an_error(tmp_path, piecemeal_drafts):
    frames = Frames(0, 1, (500,))
    frames.append(0.0, np.ones(500))
    os.truncate(tmp_path / "draft", 3000)
    with pytest.raises(shockad_cli.ComputationError, match="cut short"):
        frames.read(0)


def with_file_limit(size, *flags):
    limit = f"import resource; resource.setrlimit(resource.RLIMIT_FSIZE, ({size}, {size}))"
    return [sys.executable, "-B", *flags, "-c", f"{limit}\nfrom shockad_cli.cli import main; main()"]


def test_unbuffered_output_that_is_cut_short_is_an_error(tmp_path):
    with (tmp_path / "schema.json").open("w") as file:
        done = subprocess.run([*with_file_limit(1000, "-u"), "schema"], stdout=file, stderr=subprocess.PIPE, text=True)
    assert done.returncode != 0
    assert "File too large" in done.stderr


def test_a_replaced_file_keeps_its_permissions(shockad):
    shockad("run", CASES / "ramp.toml")
    Path("ramp.h5").chmod(0o640)
    shockad("run", CASES / "ramp.toml")
    assert stat.S_IMODE(Path("ramp.h5").stat().st_mode) == 0o640


def test_the_folder_is_synced_before_the_restart_point_goes(shockad, monkeypatch):
    seen = []

    def note(descriptor):
        if stat.S_ISDIR(os.fstat(descriptor).st_mode):
            seen.append(sorted(os.listdir()))

    Path("ramp.h5.restart").touch()
    monkeypatch.setattr(os, "fsync", note)
    shockad("run", CASES / "ramp.toml")
    assert (seen, os.listdir()) == ([["ramp.h5", "ramp.h5.restart"]], ["ramp.h5"])
