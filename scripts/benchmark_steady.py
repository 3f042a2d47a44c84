"""The part of the benchmark for Newton's method."""

import math

import numpy as np
from benchmark_memory import print_memory
from helpers import build
from steady_cases import bump
from timing import fastest

import shockad_cli

LOAD = {"load": {"integral": "p", "over": "bottom"}}
BUMP_CELLS, TEN_TIMES = (240, 80), (759, 253)
HEIGHTS = 20


def _bump(cells):
    return bump(cells, objectives={"foot": {"shock": 0, "over": "bottom"}} | LOAD)


def _probe(cells):
    return build("probe", grid__cells=list(cells)).tables


def _timer(tables, solver="newton", **settings):
    """It says so if a run falls back on marching or does not settle, as its time then means something else."""
    case = build(tables, time__solver=solver, **settings)

    def timer():
        result = shockad_cli.run(case, 1)
        found = result.summary()["steady"]
        if found["solver"] != solver or not found["converged"]:
            print(f"  (asked for {solver} on {case.shape} cells, and got {found})")
        return result.attrs["seconds"]

    return timer


def _against_marching():
    print("Seconds with tangents and estimates: Newton's method, marching, and their ratio")
    for name, tables in (("transonic bump", _bump(BUMP_CELLS)), ("probe", build("probe").tables)):
        times = fastest(2, newton=_timer(tables), march=_timer(tables, "march"))
        print(f"  {name}: {times['newton']:.2f} {times['march']:.2f} {times['march'] / times['newton']:.1f}×")


def _growth():
    times = fastest(2, small=_timer(_bump(BUMP_CELLS)), large=_timer(_bump(TEN_TIMES)))
    ratio = math.prod(TEN_TIMES) / math.prod(BUMP_CELLS)
    print(f"The bump on {ratio:.1f} times the cells: {times['large']:.1f} s, {times['large'] / times['small']:.1f}×")


def _adjoints():
    """By the inflow's speed, and by the floor's height at many places."""
    tables = bump(BUMP_CELLS, objectives=LOAD)
    tables["tables"] = {"floor": {"at": np.linspace(0.3, 0.7, HEIGHTS).tolist(), "values": [0.0] * HEIGHTS}}
    tables["grid"]["map"]["y"] += " + (1 - s2) * floor(s1)"
    times = fastest(
        3,
        one=_timer(tables, perturbation={"parameters": ["a"], "mode": "adjoint"}),
        many=_timer(tables, perturbation={"parameters": ["floor"], "mode": "adjoint"}),
    )
    print(f"The bump's adjoint: {times['one']:.2f} s by 1 parameter, {times['many']:.2f} s by {HEIGHTS} heights")


def _memory():
    print("Bytes a cell of Newton's method: asked for, measured, and their ratio")
    for name, flow, grids in (("bump", _bump, ((96, 32), (480, 160))), ("probe", _probe, ((32, 48), (192, 384)))):
        for mode in ("tangent", "adjoint"):
            small, large = (build(flow(cells), perturbation__mode=mode).tables for cells in grids)
            print_memory(f"{name}, {mode}", small, large)


def steady():
    _against_marching()
    _growth()
    _adjoints()
    _memory()
