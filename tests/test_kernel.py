"""The compiled code: tiles, threads, vectors and the cache."""

import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import CASES, build, solve, tube

import shockad_cli
from shockad_cli.kernel import cache, layout, team
from shockad_cli.solver.kernels.bound import Kernels, Resources


def same_bits(a, b):
    return a.keys() == b.keys() and all(a[name].tobytes() == b[name].tobytes() for name in a)


@pytest.mark.parametrize("mode", ["tangent", "adjoint"])
def test_results_depend_neither_on_tiles_nor_on_threads(mode, monkeypatch):
    case = build("sod", grid__cells=701, perturbation__mode=mode, objectives={"square": {"integral": "rho^2"}})
    usual = shockad_cli.run(case, threads=1)
    assert same_bits(usual, shockad_cli.run(case, threads=3))
    monkeypatch.setattr(layout, "TILE", 40)
    assert same_bits(usual, shockad_cli.run(case, threads=1))


@pytest.mark.parametrize("threads", [2, 5])
def test_threads_that_take_each_others_slices_change_nothing(threads):
    case = build("sod", grid__cells=5003, time__end=0.02, output={})
    assert same_bits(shockad_cli.run(case, threads=1), shockad_cli.run(case, threads=threads))


def test_tangents_do_not_change_the_solution_or_each_other():
    plain, one = solve("sod", grid__cells=300, perturbation={}), solve("sod", grid__cells=300)
    three = solve("sod", grid__cells=300, perturbation__parameters=["rho_right", "p_left", "diaphragm"])
    assert plain.solution.tobytes() == one.solution.tobytes() == three.solution.tobytes()
    assert np.array_equal(one.tangent_raw[0], three.tangent_raw[1])


def test_the_step_with_its_tangent_is_vector_code(monkeypatch):
    case = build("sod")
    source = Kernels(case, Resources(1), "tangent", 1).step.program.source
    monkeypatch.setattr(cache, "cache_folder", lambda: None)
    code = cache.compiled_kernel.__wrapped__("step", source).inspect_llvm()
    assert len(re.findall(r"= f(?:mul|div|add|sub) <\d+ x double>", code)) > 100
    assert len(re.findall(r"= f(?:mul|div|add|sub) double", code)) < 10  # Δt/Δx and the like, outside the loops


@pytest.mark.parametrize("mode", ["tangent", "adjoint"])
@pytest.mark.parametrize("source", [None, [0, "-0.3 * rho * t", 0]])
def test_skipping_uniform_stretches_changes_no_bit(monkeypatch, mode, source):
    def run():
        case = tube(
            (1, 0, 1), (0.125, 0, 0.1), 0.03, 1500, ["p_l", "heat_ratio"], objectives={"J": {"integral": "p^2"}}
        )
        return solve(case, perturbation__mode=mode, **({"equation__source": source} if source else {}))

    skipping = run()
    monkeypatch.setattr(Kernels, "_wrap_step", lambda self, skipper: None)
    whole = run()
    assert all(np.array_equal(skipping[name], whole[name], skipping[name].dtype.kind == "f") for name in whole)


def test_other_values_and_grids_compile_nothing():
    solve("sod", grid__cells=100)
    before = cache.compiled_kernel.cache_info().misses
    solve("sod", grid__cells=173, p_left=3.0, equation__gamma=1.3, scheme__viscosity=2, time__cfl=0.5)
    assert cache.compiled_kernel.cache_info().misses == before


def test_threads_stay_within_what_a_batch_system_granted(monkeypatch):
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "1")
    assert team.granted_threads() == 1


TINY_KERNEL = """
import numpy as np
from shockad_cli.equations import EQUATIONS
from shockad_cli.shocks.characteristics import PointwisePhysics
print(PointwisePhysics(EQUATIONS["burgers"]({}), {})(np.array([[3.0]])).flux[0, 0])
"""


def start(**environment):
    variables = {**os.environ, **{name: str(value) for name, value in environment.items()}}
    return subprocess.Popen([sys.executable, "-c", TINY_KERNEL], env=variables, stdout=subprocess.PIPE, text=True)


def test_processes_share_an_empty_cache_and_mend_a_damaged_one(tmp_path):
    assert [process.communicate()[0] for process in [start(SHOCKAD_CACHE=tmp_path) for _ in range(4)]] == ["4.5\n"] * 4
    (code,) = tmp_path.rglob("*.nbc")
    whole = code.stat().st_size
    code.write_bytes(code.read_bytes()[: whole // 2])
    assert start(SHOCKAD_CACHE=tmp_path).communicate()[0] == "4.5\n"
    assert code.stat().st_size > 0.9 * whole


def test_an_unusable_cache_folder_gives_way_to_a_private_one(tmp_path):
    assert start(SHOCKAD_CACHE=Path(__file__) / "cache", TMPDIR=tmp_path).communicate()[0] == "4.5\n"
    assert list(tmp_path.glob("shockad-*/physics*"))


def test_light_commands_never_import_numba(tmp_path):
    solve("ramp", grid__cells=100).save(tmp_path / "ramp.h5")
    commands = [
        ["--help"],
        ["run", "--help"],
        ["new", "sod"],
        ["check", str(CASES / "nozzle.toml")],
        ["show", "ramp.h5"],
    ]
    script = f"""
import sys
from shockad_cli.cli import shockad
for words in {commands}:
    shockad(words, standalone_mode=False)
sys.exit("numba" in sys.modules)
"""
    assert subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True).returncode == 0
