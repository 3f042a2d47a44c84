"""The memory check beside the measured peak, in each mode."""

import math
import subprocess
import sys

from helpers import build, line, write

from shockad_cli.case.memory import memory_needed

# Runs a case on a tiny grid, to load the libraries and the kernels. Prints what the run on its own grid then adds.
MEASURING = """
import re, shockad
from pathlib import Path
from shockad_cli.solver.solve import solve_to_file
def size(name):
    return 1024 * int(re.search(name + r":\\s*(\\d+)", Path("/proc/self/status").read_text())[1])
solve_to_file(shockad.load_case("small.toml"), Path("case.h5"), 1, "no")
Path("/proc/self/clear_refs").write_text("5")  # forgets the peak so far
before = size("VmRSS")
solve_to_file(shockad.load_case("large.toml"), Path("case.h5"), 1, "no")
print(size("VmHWM") - before)
"""
STEPS = 30


def gas(grid, cells, steady):
    pieces = [{"rho": 1, "u": 0, "p": "a"}, {"rho": 0.125, "u": 0, "p": "b"}]
    case = line("euler", pieces, cells, STEPS * 0.1 / cells, by={"a": 1.0, "b": 0.1})
    if grid == "line":
        pieces[0]["until"] = 0.5
        return case
    case["initial"] = [pieces[0] | {"v": 0, "region": "x < 0.5"}, pieces[1] | {"v": 0}]
    shape = {"x": [0, 1], "y": [0, 1]} if grid == "rectangle" else {"map": {"x": "s1", "y": "s2 + 0.1 * s1 * (1 - s2)"}}
    if steady:
        case["initial"] = [{"rho": "1.4 * a", "u": "30 * b", "v": 0, "p": 1}]
        case |= {"time": {"end": 50, "steady": 1e-4} | steady, "boundary": {"left": "fixed", "bottom": "wall"}}
    return case | {"grid": shape | {"cells": [cells, cells]}}


MODES = {
    "plain": {"perturbation": {}, "shocks": {"method": "black-box"}},
    "two tangents, black-box": {"shocks": {"method": "black-box"}},
    "two tangents": {},
    "adjoint": {
        "objectives": {"J": {"integral": "p^2"}},
        "perturbation": {"parameters": ["a", "b"], "mode": "adjoint"},
    },
}
GRIDS = {
    "line": ("line", 2_000_000, None),
    "rectangle": ("rectangle", 1200, None),
    "map": ("map", 1000, None),
    "marched steady map": ("map", 400, {"cfl": 0.9, "solver": "march"}),
}


def print_memory(label, small, large):
    """One case on a tiny grid, and on the one to measure."""
    write("small.toml", small)
    write("large.toml", large)
    peak = float(subprocess.run([sys.executable, "-c", MEASURING], capture_output=True, check=True).stdout)
    case = build(large)
    asked, count = memory_needed(case), math.prod(case.shape)
    print(f"  {label}: {asked / count:.0f}, {peak / count:.0f}, {asked / peak:.2f}")


def memory_check():
    print("Bytes a cell: asked for, measured, and their ratio")
    for name, (grid, cells, steady) in GRIDS.items():
        for mode, tables in MODES.items():
            print_memory(f"{name}, {mode}", gas(grid, 48, steady) | tables, gas(grid, cells, steady) | tables)
