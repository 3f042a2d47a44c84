"""Short ways to state and to run a case."""

from pathlib import Path

import numpy as np
import tomli_w

import shockad_cli
from shockad_cli.case.load import case_from_text

CASES = Path(__file__).parents[1] / "cases"
GAS = ("rho", "u", "p")


def build(tables, /, **settings):
    """In `settings`, a double underscore stands for a dot."""
    settings = {key.replace("__", "."): value for key, value in settings.items()}
    if isinstance(tables, str):
        return shockad_cli.load_case(CASES / f"{tables}.toml", settings)
    return case_from_text(tomli_w.dumps(tables), "case.toml", Path(), settings)


def solve(tables, /, **settings):
    return shockad_cli.run(build(tables, **settings), threads=1)


def jumps(result):
    return result.summary()["shocks"]


def relative_l1(computed, exact):
    return np.abs(computed - exact).sum() / np.abs(exact).sum()


def line(equation, initial, cells, end, x=(0.0, 1.0), by=None, **tables):
    """`by` gives the parameters, all of them perturbed. `initial` is pieces, or one expression for u."""
    return {
        "parameters": by or {},
        "equation": {"name": equation} if isinstance(equation, str) else equation,
        "grid": {"x": list(x), "cells": cells},
        "time": end if isinstance(end, dict) else {"end": end},
        "initial": [{"u": initial}] if isinstance(initial, str) else initial,
        "perturbation": {"parameters": list(by or {})},
        **tables,
    }


def tube(left, right, end, cells, by=("p_l",), wall=0.5, **tables):
    """A shock tube with the parameters rho_l … p_r, `wall` and `heat_ratio`."""
    parameters = {
        f"{name}_{side}": float(value)
        for side, state in zip("lr", (left, right), strict=True)
        for name, value in zip(GAS, state, strict=True)
    }
    pieces = [{"until": "wall", **{name: f"{name}_l" for name in GAS}}, {name: f"{name}_r" for name in GAS}]
    case = line({"name": "euler", "gamma": "heat_ratio"}, pieces, cells, end, **tables)
    return case | {
        "parameters": parameters | {"wall": wall, "heat_ratio": 1.4},
        "perturbation": {"parameters": list(by)},
    }


def write(path, tables):
    Path(path).write_text(tomli_w.dumps(tables), encoding="utf-8")
    return path


def objective(result, name="J"):
    return result.summary()["objectives"][name]


def both_modes(case, /, **settings):
    """The gradients of all objectives by the adjoint, then by the tangent."""
    return [solve(case, **settings, perturbation__mode=mode).objective_gradient for mode in ("adjoint", "tangent")]
