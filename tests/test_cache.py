"""What the kernel cache depends on and keeps, and what the surroundings grant."""

import math
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest
from helpers import CASES

from shockad_cli.kernel import cache, pruning, team
from shockad_cli.kernel.imports import files_behind
from shockad_cli.reading import control_groups, limits

PROBE = """
from shockad_cli.equations.base import TINY
from shockad_cli.shocks.sibling import FACTOR

def probe():
    return TINY * FACTOR
"""
CALL = """
from numba import types
from shockad_cli.kernel.cache import compiled
from shockad_cli.shocks.probe_of_cache import probe
print(compiled(probe, types.float64())())
"""


def python(*words, cwd=None, **environment):
    environment = os.environ | {name: str(value) for name, value in environment.items()}
    return subprocess.run([sys.executable, *words], cwd=cwd, env=environment, capture_output=True, text=True)


def make_files(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def test_a_changed_constant_is_compiled_anew_and_other_changes_are_not(tmp_path):
    def value_after(file, line):
        with (package / file).open("a") as source:
            source.write(f"{line}\n")
        return float(python("-c", CALL, cwd=tmp_path, SHOCKAD_CACHE=tmp_path / "cache").stdout)

    package = shutil.copytree(cache.PACKAGE, tmp_path / "shockad_cli")
    make_files(package, {"shocks/probe_of_cache.py": PROBE, "shocks/sibling.py": "from ..far import FACTOR"})
    make_files(package, {"far.py": "FACTOR = 2\n"})
    assert value_after("equations/base.py", "TINY = 1.0") == 2
    assert value_after("equations/base.py", "TINY = 3.0") == 6
    assert value_after("far.py", "FACTOR = 5") == 15
    assert value_after("plots/runs.py", "FACTOR = 7") == 15
    assert len(list((tmp_path / "cache").iterdir())) == 3


def test_every_form_of_import_is_followed(tmp_path):
    source = "import numpy\nimport top.a as a\nfrom top import (\n    b,\n    c,\n)\nif a:\n    from .inner import X\n"
    files = dict.fromkeys(["a.py", "b.py", "d.py"], "") | {
        "c.py": "import top.c",
        "inner/__init__.py": "from .. import d",
    }
    make_files(tmp_path / "top", files | {"unused.py": "", "__init__.py": ""})
    assert files_behind(source, tmp_path / "top", tmp_path / "top") == {tmp_path / "top" / name for name in files}


@pytest.mark.skipif(sys.platform != "linux", reason="other systems have other folders")
@pytest.mark.parametrize(
    ("variables", "folder"),
    [
        (["HOME"], "HOME/.cache/shockad"),
        (["HOME", "XDG_CACHE_HOME"], "XDG_CACHE_HOME/shockad"),
        (["HOME", "XDG_CACHE_HOME", "SHOCKAD_CACHE"], "SHOCKAD_CACHE"),
    ],
)
def test_the_folder_follows_the_environment(tmp_path, monkeypatch, variables, folder):
    monkeypatch.setattr(os, "environ", {name: str(tmp_path / name) for name in variables})
    assert cache.cache_folder() == tmp_path / folder


def test_a_user_with_no_home_gets_a_private_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(os, "environ", {})
    monkeypatch.setattr(pytest.importorskip("pwd"), "getpwuid", {}.__getitem__)
    monkeypatch.setattr(cache, "_private_folder", lambda: tmp_path / "private")
    assert cache.cache_folder() == tmp_path / "private"


def age(path, days):
    os.utime(path, (time.time() - days * pruning.DAY,) * 2)


def test_building_prunes_what_is_long_unused_and_nothing_else(tmp_path, monkeypatch):
    def load(name):
        cache._prune_once.cache_clear()
        cache._load(name, "", "", lambda path: None)
        return next(tmp_path.glob(f"{name}-*"))

    monkeypatch.setenv("SHOCKAD_CACHE", str(tmp_path))
    used, unused = load("used"), load("unused")
    foreign, abandoned, building = (tmp_path / name for name in ("data-" + "0" * 24, ".building-a", ".building-b"))
    for folder in (foreign, abandoned, building):
        folder.mkdir()
    for folder in (used, unused, foreign, abandoned):
        age(folder, 40)
    load("used")
    new = load("new")
    assert set(tmp_path.iterdir()) == {used, new, foreign, building}
    age(used, 2)
    monkeypatch.setattr(pruning, "MOST_ENTRIES", 1)
    pruning.prune(tmp_path)
    assert set(tmp_path.iterdir()) == {new, foreign, building}


def test_without_numbas_jit_the_command_runs_and_the_library_says_why_not(tmp_path):
    ramp = CASES / "ramp.toml"
    assert python("-m", "shockad_cli", "run", ramp, cwd=tmp_path, NUMBA_DISABLE_JIT=1).returncode == 0
    called = python("-c", "import sys, shockad_cli as s; s.run(s.load_case(sys.argv[1]))", ramp, NUMBA_DISABLE_JIT=1)
    assert "InputError: NUMBA_DISABLE_JIT is set" in called.stderr


@pytest.fixture
def groups(tmp_path, monkeypatch):
    def join(membership, files):
        make_files(tmp_path, files | {"membership": membership})

    monkeypatch.setattr(control_groups, "MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(control_groups, "MOUNT", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda process: range(64), raising=False)
    monkeypatch.setattr(os, "environ", {})
    return join


def version_1(group, quota):
    return {Path("cpu", group, "cpu.cfs_quota_us"): quota, Path("cpu", group, "cpu.cfs_period_us"): "100000"}


@pytest.mark.parametrize(
    ("membership", "files", "threads"),
    [
        ("0::/", {"cpu.max": "250000 100000"}, 2),
        ("0::/", {"cpu.max": "50000 100000"}, 1),
        ("0::/", {"cpu.max": "max 100000"}, 64),
        ("0::/job/step", {"job/cpu.max": "400000 100000", "job/step/cpu.max": "800000 100000"}, 4),
        ("3:cpu,cpuacct:/job\n0::/", version_1("job", "300000"), 3),
        ("3:cpu,cpuacct:/hidden/by/container", version_1("", "300000"), 3),
        ("3:cpu:/\n4:memory:/job", version_1("", "-1") | version_1("job", "100000"), 64),
        ("nonsense", {}, 64),
    ],
)
def test_threads_stay_within_a_cpu_quota(groups, membership, files, threads):
    groups(membership, files)
    assert team.granted_threads() == threads


def test_memory_stays_within_a_control_group(groups):
    groups("0::/job", {"job/memory.max": "max"})
    assert control_groups.memory_limit() == math.inf
    groups("0::/job", {"memory.max": "5000"})
    assert limits.available_memory() == 5000
    groups("4:memory:/job", {"memory/job/memory.limit_in_bytes": "7000"})
    assert limits.available_memory() == 7000
