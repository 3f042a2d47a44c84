"""Objectives as functions, against `run` and the other libraries' own checks."""

import multiprocessing
import pickle
import re
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from helpers import build, line, solve, tube
from steady_cases import round_shock

import shockad_cli
from shockad_cli import InputError

SOD = tube(
    (1, 0, 1),
    (0.125, 0, 0.1),
    0.2,
    400,
    by=("p_l", "wall", "heat_ratio"),
    objectives={"place": {"shock": -1}, "load": {"integral": "p^2"}, "both": "place * load", "none": {"shock": 7}},
)
NAMES, AT = ["both", "place"], np.array([1.25, 0.4375, 1.5])
SMOOTH = line(
    "burgers",
    "a + 0.1 * b * sin(2 * pi * x)",
    100,
    {"end": 0.2, "steps": 200},
    by={"a": 1.0, "b": 1.0},
    boundary={"left": "periodic", "right": "periodic"},
    objectives={"J": {"integral": "u^2 * x"}, "K": {"integral": "u^3"}},
)


@pytest.fixture(scope="module")
def run():
    """The values and the gradients of NAMES, from a case that was built with those values."""
    objectives = {name: each for name, each in SOD["objectives"].items() if name != "none"}
    result = solve(SOD | {"objectives": objectives}, p_l=AT[0], wall=AT[1], heat_ratio=AT[2])
    rows = [list(result.objective).index(name) for name in NAMES]
    return {name: result[f"objective_{name}"][rows] for name in ("value", "gradient", "error", "value_error")}


def test_a_function_gives_what_a_run_does(within, run, tmp_path):
    function = shockad_cli.function(SOD, NAMES)
    assert function.errors is None and function.labels == ["p_l", "wall", "heat_ratio"]
    within("values", function(AT), run["value"], 1e-9)
    assert "tangent" not in function.last and function.errors is None
    within("Jacobian", function.jacobian(AT), run["gradient"], 1e-12)
    within("errors", function.errors, run["error"], 1e-9)
    within("errors of the values", function.value_errors, run["value_error"], 1e-9)
    assert function.resolved.tolist() == [True, True]
    function.last.save(tmp_path / "last.h5")
    assert "p_l = 1.25" in shockad_cli.open_result(tmp_path / "last.h5").attrs["case"]


@pytest.mark.parametrize("interpolation", ["linear", "cubic"])
def test_many_values_of_a_table_take_the_adjoint(within, interpolation):
    table = {"at": np.linspace(0, 1, 12).tolist(), "values": [1.0] * 12, "interpolation": interpolation}
    case = line("burgers", "f(x)", 100, 0.1, tables={"f": table}, objectives={"J": {"integral": "u^3 * x"}})
    function, values = shockad_cli.function(case | {"perturbation": {"parameters": ["f"]}}, "J"), np.linspace(1, 2, 12)
    direct = solve(case, perturbation__parameters=["f"], tables__f__values=values.tolist())
    within("gradient", function.jacobian(values), direct.objective_gradient, 1e-9, unit=1)
    assert "adjoint" in function.last


def test_a_grid_moves_with_the_values_and_a_steady_call_starts_from_the_last_flow(within):
    case = round_shock((96, 24), skew="skew")
    case |= {"parameters": case["parameters"] | {"skew": 0.15}, "perturbation": {"parameters": ["back", "skew"]}}
    function, direct = shockad_cli.function(case, ["J"]), solve(case, back=2.601, skew=0.151)
    function([2.6, 0.15])
    within("J", function.value_and_jacobian([2.601, 0.151])[0], direct.objective_value, 1e-6)
    assert function.last.attrs["steady"]["iterations"] < direct.attrs["steady"]["iterations"]
    with pytest.raises(InputError, match="folds"):
        function([2.6, 3])


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([-1, 0.5, 1.4], "above 0"),
        ([1, 2, 1.4], "outside"),
        ([1, 0.5, 0.9], "above 1"),
        ([1, 0.95, 1.4], "does not exist"),
    ],
)
def test_unphysical_values_raise_or_give_nan(values, message):
    case = SOD | {"objectives": {"J": {"shock": 0, "kind": "shock"}}}
    with pytest.raises(InputError, match=message):
        shockad_cli.function(case, ["J"])(values)
    lenient = shockad_cli.function(case, ["J"], unphysical="nan")
    assert np.isnan(lenient(values)).all() and np.isnan(lenient.jacobian(values)).all()
    assert np.isnan(lenient([np.nan, 0.5, 1.4])).all()
    with pytest.raises(InputError, match="got 1"):
        lenient([1])


def test_threads_and_processes_give_the_same_answers():
    function, points = shockad_cli.function(SOD, NAMES, threads=1), AT * np.linspace(0.95, 1.05, 8)[:, None]
    with ThreadPoolExecutor(4) as threads:
        found = list(threads.map(function.jacobian, points))
    assert np.array_equal(found, [function.jacobian(each) for each in points])
    objective = pickle.loads(pickle.dumps(shockad_cli.objective(SOD, "place", threads=1)))
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert np.array_equal(pool.submit(function.jacobian, points[0]).result(), found[0])
        assert pool.submit(objective, points[0]).result()[1] == pytest.approx(found[0][1])


def test_jax(within, run):
    import jax
    import jax.numpy as jnp
    from jax.test_util import check_grads

    function, at = shockad_cli.jax_function(SOD, NAMES), jnp.asarray(AT)
    assert function(at).dtype == jnp.float32
    within("jit", jax.jit(function)(at), run["value"], 1e-6)
    assert function.errors is None
    within("vmap", jax.vmap(function)(jnp.stack([at * 1.01, at]))[1], run["value"], 1e-6)
    within("jacfwd", jax.jacfwd(function)(at), run["gradient"], 1e-6)
    within(
        "all three", jax.jit(jax.vmap(jax.grad(lambda each: function(each)[1])))(at[None])[0], run["gradient"][1], 1e-6
    )
    within("errors", function.errors, run["error"], 1e-6)
    with pytest.raises(NotImplementedError, match="first derivatives only"):
        jax.hessian(lambda each: function(each)[0])(at)
    with pytest.raises(InputError, match="above 0"):
        jax.grad(lambda each: function(each)[0])(-at * jnp.array([1, -1, -1]))
    with jax.enable_x64():
        check_grads(shockad_cli.jax_function(SMOOTH, ["J", "K"]), (jnp.array([1.0, 0.8]),), order=1)


def test_pytorch(within, run):
    import torch

    function, at = shockad_cli.torch_function(SOD, NAMES), torch.tensor(AT, dtype=torch.float32, requires_grad=True)
    with torch.no_grad():
        within("values", function(at).numpy(), run["value"], 1e-6)
    assert function.errors is None
    function(at)[0].backward()
    assert at.grad.dtype == torch.float32
    within("backward", at.grad.numpy(), run["gradient"][0], 1e-6)
    (gradient,) = torch.autograd.grad(function(at)[0] + (at**2).sum(), at, create_graph=True)
    with pytest.raises(NotImplementedError, match="first derivatives only"):
        gradient.sum().backward()
    smooth, start = shockad_cli.torch_function(SMOOTH, ["J", "K"]), torch.tensor([1, 0.8], dtype=torch.float64)
    assert torch.autograd.gradcheck(smooth, start.requires_grad_(), check_forward_ad=True)


def example(library):
    """The names that the manual's example with that library leaves behind."""
    page = (Path(__file__).parents[1] / "docs" / "python.md").read_text(encoding="utf-8")
    (code,) = [block for block in re.findall(r"```python\n(.*?)```", page, re.DOTALL) if f"import {library}" in block]
    names = {}
    exec(code, names)
    return names


def test_the_manuals_sampler_finds_the_driver(within):
    within("mean", example("emcee")["sampler"].get_chain(discard=30).mean(), 6, 0.02)


def test_the_manuals_network_shapes_the_inflow():
    assert example("torch")["loss"].item() < 1e-4


@pytest.mark.parametrize("library", ["jax", "torch"])
def test_a_missing_library_is_named(monkeypatch, library):
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(ImportError, match=rf"shockad\[{library}\]"):
        getattr(shockad_cli, f"{library}_function")(build(SMOOTH), ["J"])


def test_neither_library_is_imported_unless_it_is_used():
    code = "import sys, shockad, shockad_cli.interop.function; sys.exit(bool({'jax', 'torch'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
